"""The checks of an adjuster."""

import contextlib

import numpy as np

from pvfmeta._contracts.heterogeneity import Distributed, Varying
from pvfmeta._contracts.studies import Studies
from pvfmeta._engine import guards
from pvfmeta._engine.adjustment import adjust
from pvfmeta._errors import FitError, InputError
from pvfmeta._numerics import Array
from pvfmeta._registry.parts import Entry
from pvfmeta.testing import _common
from pvfmeta.testing._common import BATCH_SHAPE, NO_ROWS, STUDY_COUNTS, close, require, sample


def _studies(entry: Entry, effect: Array, variance: Array) -> Studies:
    return _common.maker_for(entry.part.estimate_studies)(effect, variance)


def _estimate(entry: Entry, effect: Array, variance: Array) -> Array:
    """The typical tau2 and phi, along a last axis."""
    studies = _studies(entry, effect, variance)
    if effect.ndim > 2:
        # The contract allows a batch any number of axes, though the engine uses one.
        guards.estimate_heterogeneity(entry, studies, NO_ROWS)
        return np.stack([_estimate(entry, *data) for data in zip(effect, variance, strict=True)])
    found = adjust(entry, studies, np.arange(effect.size // studies.k)).typical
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
        with contextlib.suppress(FitError, InputError):
            _estimate(entry, np.full(k, 0.4), sample(k)[1])


def inputs_unchanged(entry: Entry) -> None:
    studies = _studies(entry, *sample(7, 5))
    arrays = studies.effect, studies.variance, *studies.data.values()
    _common.require_unchanged(lambda: entry.part.estimate_studies(studies), *arrays)


def pickling(entry: Entry) -> None:
    _common.require_same_after_pickling(entry, lambda part: _estimate(part, *sample(7, 5)))


def equivariance(entry: Entry) -> None:
    if not entry.part.equivariant or not _common.has_units(
        _common.maker_for(entry.part.estimate_studies)
    ):
        return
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


def varying(entry: Entry) -> None:
    def values(effect: Array, variance: Array, mu: Array) -> Array | None:
        found = entry.part.estimate_studies(_studies(entry, effect, variance))
        if not isinstance(found, Varying):
            return None
        at = guards.heterogeneity_at(entry, found, mu, NO_ROWS)
        return np.stack(np.broadcast_arrays(at.tau2, at.phi, mu)[:2])

    (effect, variance), mu = (
        sample(7, 5),
        np.array([-1e6, -3, 0, 0.5, 40, 1e9])[:, None] + np.arange(7),
    )
    together = values(effect, variance, mu)
    for point, row in np.ndindex(mu.shape) if together is not None else ():
        assert together is not None
        require(
            close(
                together[:, point, row],
                values(effect[row], variance[row], np.array(mu[point, row])),
                1e-6,
            ),
            "Its function of mu gives another value on a grid than at one point. Give mu an axis "
            "for the studies with mu[..., None], and reduce with axis=-1 only.",
        )


def distribution(entry: Entry) -> None:
    found = entry.part.estimate_studies(_studies(entry, *sample(7, 5)))
    if isinstance(found, Distributed):
        law = found.distribution
        levels = law.sf(np.zeros(7)) * np.array([[0.01], [0.4], [0.9]])
        tau2 = law.isf(levels)
        require(close(law.sf(tau2), levels, 1e-5), "Its isf does not undo its sf. Correct one.")
        slope = (law.sf(tau2 * (1 - 1e-4)) - law.sf(tau2 * (1 + 1e-4))) / 2e-4
        require(
            close(law.pdf(tau2) * tau2, slope, 1e-3),
            "Its pdf is not the fall of its sf. Correct one.",
        )


CHECKS = (
    shapes,
    batches,
    value_range,
    inputs_unchanged,
    pickling,
    equivariance,
    study_order,
    varying,
    distribution,
)
