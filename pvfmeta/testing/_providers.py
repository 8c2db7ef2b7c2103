"""The checks of a provider."""

from dataclasses import replace

import numpy as np

from pvfmeta._contracts.heterogeneity import Heterogeneity
from pvfmeta._contracts.pvalues import PValues
from pvfmeta._contracts.studies import Studies
from pvfmeta._engine import guards
from pvfmeta._errors import InputError, PvfmetaError
from pvfmeta._numerics import Array
from pvfmeta._registry.parts import Entry
from pvfmeta.testing import _common, _null
from pvfmeta.testing._common import BATCH_SHAPE, NO_ROWS, close, require, sample

_TAU2, _TRUE_MEAN = (0.0, 0.2), _null.TRUE_MEAN


def _studies(entry: Entry) -> Studies:
    """Counts if the provider takes them, and otherwise the first kind of data that it does."""

    def run(studies: Studies) -> object:
        return entry.part.bind(studies, Heterogeneity())(np.zeros(1))

    maker: _common.Maker = _common.with_counts
    try:
        run(maker(*sample(5)))
    except (InputError, KeyError):
        maker = _common.maker_for(run)
    return replace(maker(*sample(5)), labels=tuple("ABCDE"))


def _pvalues(
    entry: Entry, mu: Array, tau2: Array | float, studies: Studies | None = None
) -> PValues:
    studies = studies or _studies(entry)
    p = entry.part.bind(studies, Heterogeneity(tau2))(mu)
    require(isinstance(p, PValues), "Its function must return PValues, such as PValues(z=...).")
    return guards.as_pvalues(entry, p, (*mu.shape, studies.k), NO_ROWS)


def shapes(entry: Entry) -> None:
    for shape in (1,), (7,), BATCH_SHAPE:
        mu, tau2 = sample(*shape)
        _pvalues(entry, mu, 0.0)
        _pvalues(entry, mu[None], tau2)


def batches(entry: Entry) -> None:
    _common.require_rows_agree(
        lambda mu, tau2: _pvalues(entry, mu, tau2).p[..., 0, :], *sample(*BATCH_SHAPE, 1)
    )


def value_range(entry: Entry) -> None:
    for tau2 in _TAU2:
        p = _pvalues(entry, np.linspace(-5, 5, 41), tau2)
        require(close(p.p + p.q, 1), "Its p and q do not add up to 1. Correct one.")


def monotonicity(entry: Entry) -> None:
    for tau2 in _TAU2:
        require(
            np.diff(_pvalues(entry, np.linspace(-5, 5, 101), tau2).p, axis=0) > -1e-9,
            'A p-value falls as mu grows. Return those for "greater": z = (mu - effect) / se.',
        )


def inputs_unchanged(entry: Entry) -> None:
    studies, mu = _studies(entry), sample(7)[0]
    arrays = mu, studies.effect, studies.variance, studies.se
    _common.require_unchanged(lambda: _pvalues(entry, mu, 0.2, studies), *arrays)


def pickling(entry: Entry) -> None:
    _common.require_same_after_pickling(entry, lambda part: _pvalues(part, sample(7)[0], 0.2).p)


def tails(entry: Entry) -> None:
    for tau2 in _TAU2:
        p = _pvalues(entry, np.array([-1e12, -1e3, 1e3, 1e12]), tau2)
        require(
            (p.p[0] < 1e-6) & (p.q[-1] < 1e-6),
            "Its p-values do not tend to 0 and 1 far from ordinary studies. Do not clip them.",
        )


def equivariance(entry: Entry) -> None:
    (effect, variance), mu = sample(5), sample(7)[0]

    def moved(shift: float, factor: float) -> Array:
        studies = Studies((effect + shift) * factor, variance * factor**2, tuple("ABCDE"))
        return _pvalues(entry, (mu + shift) * factor, 0.2 * factor**2, studies).p

    try:
        moved(0.0, 1.0)
    except (InputError, KeyError):
        return  # it needs raw data, which have no units to change
    _common.require_equivariant(moved)


def fast_path(entry: Entry) -> None:
    levels = np.array([0.01, 0.5, 0.9])[:, None]
    for tau2 in _TAU2:
        invert = entry.part.bind_inverse(_studies(entry), Heterogeneity(tau2))
        if invert is not None:
            own = np.diagonal(_pvalues(entry, invert(PValues(levels)), tau2).p, axis1=1, axis2=2)
            require(
                close(own, levels), "Its bind_inverse does not undo bind. Correct or remove it."
            )


def uniformity(entry: Entry) -> None:
    if entry.part.has_own_null:
        return
    for studies, is_discrete in _null.studies_around(_TRUE_MEAN):
        try:
            fault = _misfit(entry, studies, is_discrete)
        except (InputError, KeyError):
            continue
        # A provider of plain effects may be a correction for selection, and cannot be asked.
        selected = () if studies.data else _null.selected_around(_TRUE_MEAN)
        require(not fault or not all(_misfit(entry, each, False) for each in selected), fault)
        return


def _misfit(entry: Entry, studies: Studies, is_discrete: bool) -> str:
    p, levels = (
        _pvalues(entry, np.array([_TRUE_MEAN]), 0.0, studies),
        np.array([0.01, 0.025, 0.1, 0.3, 0.5]),
    )
    # Four Monte Carlo standard errors, and a little for a good approximation.
    allowed = 4 * np.sqrt(levels * (1 - levels) / studies.k) + 0.003 + 0.03 * levels
    for name, values in ("p", p.p[0]), ("1 - p", p.q[0]):
        rates = (values[:, None] <= levels).mean(axis=0)
        excess = (rates - levels if is_discrete else abs(rates - levels)) / allowed
        if excess.max() >= 1:
            return (
                f"At the true mean {name} is below {levels[excess.argmax()]:g} in a share of "
                f"{rates[excess.argmax()]:.4f} of the studies. It must be uniform, or for counts "
                "conservative. Check the null distribution and its scale, or set has_own_null."
            )
    return ""


def heterogeneity(entry: Entry) -> None:
    studies = _studies(entry)
    # A random effect ten times as wide as a study must make its curve several times as wide.
    tau = 10 * studies.se.max()
    mu = studies.effect.mean() + tau * np.array([-1.0, 1.0])
    without, within = (np.diff(_pvalues(entry, mu, tau2).p, axis=0) for tau2 in (0.0, tau**2))
    require(
        within < 0.95 * without,
        "Its p-values hardly change with tau2, so random-effects intervals would be far too "
        "narrow. Use heterogeneity.adjust(studies.variance), or define curves in place of bind.",
    )


def data_set_batches(entry: Entry) -> None:
    effect, variance = sample(7, 5)
    try:
        together = _pvalues(
            entry, np.zeros((1, 7)), np.full(7, 0.2), _common.with_counts(effect, variance)
        ).p[0]
    except (PvfmetaError, ValueError, TypeError, LookupError):
        return  # it serves single fits only, and fit_many will say so
    for row in range(7):
        alone = _pvalues(entry, np.zeros(1), 0.2, _common.with_counts(effect[row], variance[row]))
        require(
            close(together[row], alone.p[0], 1e-6),
            "A data set gives other p-values in a batch than alone. Reduce with axis=-1 only.",
        )


CHECKS = (
    shapes,
    batches,
    value_range,
    monotonicity,
    inputs_unchanged,
    pickling,
    tails,
    equivariance,
    fast_path,
    uniformity,
    heterogeneity,
    data_set_batches,
)
