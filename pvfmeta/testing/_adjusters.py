"""The checks of an adjuster."""

import numpy as np

from pvfmeta._contracts.heterogeneity import Distributed, Varying
from pvfmeta._contracts.studies import Studies
from pvfmeta._engine import guards
from pvfmeta._engine.adjustment import adjust
from pvfmeta._numerics import Array
from pvfmeta._registry.parts import Entry
from pvfmeta.testing import _cases, _common
from pvfmeta.testing._common import (
    BATCH_SHAPE,
    EACH_SHAPE,
    FEW,
    MANY,
    NO_ROWS,
    STUDY_COUNTS,
    TIED,
    close,
    require,
    sample,
)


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


def _code(entry: Entry, effect: Array, variance: Array) -> str:
    studies = _cases.studies_code(lambda: _studies(entry, effect, variance), effect, variance)
    return f"{studies}\nprint(part.estimate_studies(studies))"


on = _cases.runner(_code)
_SPREADS = np.geomspace(0.01, 100, 50)[:, None]


@on(*EACH_SHAPE, or_else=MANY)
def shapes(entry: Entry, effect: Array, variance: Array) -> None:
    _estimate(entry, effect, variance)


@on(sample(*BATCH_SHAPE, 5), or_else=MANY)
def batches(entry: Entry, effect: Array, variance: Array) -> None:
    _common.require_rows_agree(lambda *data: _estimate(entry, *data), effect, variance)


@on(*((sample(50, k)[0] * _SPREADS, sample(50, k)[1]) for k in STUDY_COUNTS), *TIED)
def value_range(entry: Entry, effect: Array, variance: Array) -> None:
    _estimate(entry, effect, variance)


@on(FEW, or_else=MANY)
def inputs_unchanged(entry: Entry, effect: Array, variance: Array) -> None:
    studies = _studies(entry, effect, variance)
    arrays = studies.effect, studies.variance, *studies.data.values()
    _common.require_unchanged(lambda: entry.part.estimate_studies(studies), *arrays)


@on(FEW, or_else=MANY)
def pickling(entry: Entry, effect: Array, variance: Array) -> None:
    _common.require_same_after_pickling(entry, lambda part: _estimate(part, effect, variance))


@on(FEW, or_else=MANY)
def equivariance(entry: Entry, effect: Array, variance: Array) -> None:
    def moved(shift: float, factor: float) -> Array:
        return _estimate(entry, (effect + shift) * factor, variance * factor**2) / [factor**2, 1]

    if _common.has_units(_common.maker_for(entry.part.estimate_studies)):
        _common.require_equivariant(entry, moved)


@on(FEW, or_else=MANY)
def study_order(entry: Entry, effect: Array, variance: Array) -> None:
    rolled = np.roll([effect, variance], 2, axis=-1)
    require(
        close(_estimate(entry, *rolled), _estimate(entry, effect, variance), 1e-6),
        "It depends on the order of the studies. Treat them all alike.",
    )


@on(FEW, or_else=MANY)
def varying(entry: Entry, effect: Array, variance: Array) -> None:
    def values(effect: Array, variance: Array, mu: Array) -> Array | None:
        found = entry.part.estimate_studies(_studies(entry, effect, variance))
        if not isinstance(found, Varying):
            return None
        at = guards.heterogeneity_at(entry, found, mu, NO_ROWS)
        return np.stack(np.broadcast_arrays(at.tau2, at.phi, mu)[:2])

    mu = np.array([-1e6, -3, 0, 0.5, 40, 1e9])[:, None] + np.arange(len(effect))
    if (together := values(effect, variance, mu)) is None:
        return
    for point, row in np.ndindex(mu.shape):
        alone = values(effect[row], variance[row], np.array(mu[point, row]))
        require(
            close(together[:, point, row], alone, 1e-6),
            "Its function of mu gives another value on a grid than at one point. Give mu an axis "
            "for the studies with mu[..., None], and reduce with axis=-1 only.",
        )


@on(FEW, or_else=MANY)
def distribution(entry: Entry, effect: Array, variance: Array) -> None:
    found = entry.part.estimate_studies(_studies(entry, effect, variance))
    if isinstance(found, Distributed):
        law = found.distribution
        levels = law.sf(np.zeros(len(effect))) * np.array([[0.01], [0.4], [0.9]])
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
