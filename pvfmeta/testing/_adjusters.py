"""The checks of an adjuster."""

import contextlib

import numpy as np

from pvfmeta._errors import FitError
from pvfmeta.contracts.studies import Studies
from pvfmeta.engine.guards import estimate_heterogeneity
from pvfmeta.numerics import Array
from pvfmeta.registry.parts import Entry
from pvfmeta.testing import _common
from pvfmeta.testing._common import BATCH_SHAPE, NO_ROWS, STUDY_COUNTS, close, require, sample


def _estimate(entry: Entry, effect: Array, variance: Array) -> Array:
    """The reported tau2 and phi, along a last axis."""
    found = estimate_heterogeneity(entry, Studies(effect, variance), NO_ROWS)._typical()
    return np.stack(np.broadcast_arrays(found.tau2, found.phi, effect[..., 0])[:2], axis=-1)


def shapes(entry: Entry) -> None:
    for batch in (), (1,), (7,), BATCH_SHAPE:
        _estimate(entry, *sample(*batch, 5))


def batches(entry: Entry) -> None:
    _common.require_rows_agree(lambda *data: _estimate(entry, *data), *sample(*BATCH_SHAPE, 5))


def value_range(entry: Entry) -> None:
    for k in STUDY_COUNTS:
        effect, variance = sample(50, k)
        _estimate(entry, effect * np.geomspace(0.01, 100, 50)[:, None], variance)
    # One study and tied effects are ordinary input: they need a value, or a FitError.
    for k in 1, 3:
        with contextlib.suppress(FitError):
            _estimate(entry, np.full(k, 0.4), sample(k)[1])


def inputs_unchanged(entry: Entry) -> None:
    data = sample(7, 5)
    _common.require_unchanged(lambda: entry.part.estimate(*data), *data)


def pickling(entry: Entry) -> None:
    _common.require_same_after_pickling(entry, lambda part: _estimate(part, *sample(7, 5)))


def equivariance(entry: Entry) -> None:
    effect, variance = sample(7, 5)
    _common.require_equivariant(
        lambda shift, factor: (
            _estimate(entry, (effect + shift) * factor, variance * factor**2) / [factor**2, 1]
        )
    )


def study_order(entry: Entry) -> None:
    data = sample(7, 5)
    require(
        close(_estimate(entry, *np.roll(data, 2, axis=-1)), _estimate(entry, *data), 1e-6),
        "It depends on the order of the studies. Treat them all alike.",
    )


CHECKS = (shapes, batches, value_range, inputs_unchanged, pickling, equivariance, study_order)
