"""The checks of a comparator."""

import contextlib
from typing import Any

import numpy as np

from pvfmeta._contracts.pvalues import PValues
from pvfmeta._contracts.studies import Studies
from pvfmeta._engine import guards
from pvfmeta._errors import FitError, InputError
from pvfmeta._numerics import Array
from pvfmeta._registry.parts import Entry
from pvfmeta.testing import _common, _null
from pvfmeta.testing._common import BATCH_SHAPE, NO_ROWS, STUDY_COUNTS, close, require, sample

_LEVELS = np.array([0.025, 0.3, 0.6, 0.975])
_NULL_DRAWS, _NULL_STUDIES = 1000, 10
# Published methods cover 93% or more of these easy data sets. This is six standard errors below.
_LEAST_COVERAGE = 0.88


def _maker(entry: Entry) -> _common.Maker:
    return _common.maker_for(lambda studies: entry.part.fit_studies(studies, np.array(0.1)))


def _studies(entry: Entry, effect: Array, variance: Array) -> Studies:
    return _maker(entry)(effect, variance)


def _fit(entry: Entry, effect: Array, variance: Array) -> Any:
    tau2 = np.asarray(effect.var(axis=-1) / 2)
    return entry.part.fit_studies(_studies(entry, effect, variance), tau2)


def _ask(entry: Entry, method: str, values: Array, effect: Array, variance: Array) -> Array:
    """A method of the distribution at the same values for each data set, which come last.

    The cdf stands in for one that it does not have.
    """
    batch, fitted = effect.shape[:-1], _fit(entry, effect, variance)
    if not hasattr(fitted, method) and method != "cdf":
        cdf = _ask(entry, "cdf", values, effect, variance)
        return 1 - cdf if method == "sf" else cdf
    answer = getattr(fitted, method)(values.reshape(-1, *[1] * len(batch)))
    return np.moveaxis(guards.as_numbers(entry, answer, (values.size, *batch), NO_ROWS), 0, -1)


def shapes(entry: Entry) -> None:
    for batch in (), (1,), (7,), BATCH_SHAPE:
        for method in "cdf", "sf", "pdf", "ppf":
            _ask(entry, method, _LEVELS[:2], *sample(*batch, 5))


def batches(entry: Entry) -> None:
    _common.require_rows_agree(
        lambda *data: _ask(entry, "ppf", _LEVELS, *data), *sample(*BATCH_SHAPE, 5)
    )


def value_range(entry: Entry) -> None:
    for k in STUDY_COUNTS:
        p, q = (
            _ask(entry, method, np.linspace(-4, 4, 33), *sample(7, k)) for method in ("cdf", "sf")
        )
        guards.as_pvalues(entry, PValues(p, q), p.shape, NO_ROWS)
        require(close(p + q, 1), "Its cdf and sf do not add up to 1. Correct one.")
    # One study and tied effects are ordinary input: they need a value, or a FitError.
    for k in 1, 3:
        with contextlib.suppress(FitError, InputError):
            _ask(entry, "ppf", _LEVELS, np.full(k, 0.5), sample(k)[1])


def monotonicity(entry: Entry) -> None:
    for k in STUDY_COUNTS:
        require(
            np.diff(_ask(entry, "cdf", np.linspace(-4, 4, 81), *sample(7, k))) > -1e-9,
            "Its cdf falls as mu grows. It must be the confidence that the effect is below mu.",
        )


def inputs_unchanged(entry: Entry) -> None:
    studies, tau2 = _studies(entry, *sample(7, 5)), sample(7)[1]
    arrays = studies.effect, studies.variance, tau2, *studies.data.values()
    _common.require_unchanged(lambda: entry.part.fit_studies(studies, tau2), *arrays)


def pickling(entry: Entry) -> None:
    _common.require_same_after_pickling(entry, lambda part: _ask(part, "ppf", _LEVELS, *sample(5)))


def tails(entry: Entry) -> None:
    fitted = _fit(entry, *sample(5))
    if not entry.part.smooth:
        return  # a permutation test has a least p-value
    far = fitted.cdf(np.array([-1e12])), _ask(entry, "sf", np.array([1e12]), *sample(5))
    require(np.array(far) < 1e-6, "Its cdf does not tend to 0 and 1. Do not clip it.")
    if not all(hasattr(fitted, method) for method in ("sf", "pdf", "ppf")):
        return
    low, high = fitted.ppf(np.array([1e-9, 1 - 1e-9]))
    require(
        fitted.sf(np.array([high + (high - low) / 4])) > 0
        or fitted.pdf(np.array([high + (high - low) / 4])) == 0,
        "Its sf is exactly 0 where its density is not. Compute it directly, not as 1 - cdf.",
    )


def equivariance(entry: Entry) -> None:
    if not _common.has_units(_maker(entry)):
        return
    effect, variance = sample(7, 5)
    has_ppf = hasattr(_fit(entry, effect, variance), "ppf")

    def moved(shift: float, factor: float) -> Array:
        data = (effect + shift) * factor, variance * factor**2
        if has_ppf:
            return _ask(entry, "ppf", _LEVELS, *data) / factor - shift
        return _ask(entry, "cdf", (_LEVELS + shift) * factor, *data)

    _common.require_equivariant(moved)


def fast_path(entry: Entry) -> None:
    for k in STUDY_COUNTS if entry.part.smooth else ():
        fitted, mu = _fit(entry, *sample(k)), _LEVELS
        if hasattr(fitted, "ppf"):
            mu = fitted.ppf(_LEVELS)
            require(
                close(fitted.cdf(mu), _LEVELS, 1e-6), "Its ppf does not undo its cdf. Correct one."
            )
        if hasattr(fitted, "pdf"):
            slope = (fitted.cdf(mu + 1e-5) - fitted.cdf(mu - 1e-5)) / 2e-5
            require(
                close(fitted.pdf(mu), slope, 1e-3),
                "Its pdf is not the slope of its cdf. Correct one.",
            )


def level(entry: Entry) -> None:
    if entry.part.has_own_null:
        return
    # Studies with one true effect suit every method, the fixed-effect ones too.
    for whole, _ in _null.studies_around(_null.TRUE_MEAN):
        shape = _NULL_DRAWS, _NULL_STUDIES
        effect, variance, *data = (
            values[: shape[0] * shape[1]].reshape(shape)
            for values in (whole.effect, whole.variance, *whole.data.values())
        )
        studies = Studies(
            effect,
            variance,
            (),
            whole.measure,
            dict(zip(whole.data, data, strict=True)),
            whole.kind,
        )
        try:
            fitted = entry.part.fit_studies(studies, np.zeros(_NULL_DRAWS))
        except (InputError, KeyError):
            continue
        covered = np.mean(
            abs(fitted.cdf(np.full((1, _NULL_DRAWS), _null.TRUE_MEAN)) - 0.5) <= 0.475
        )
        require(
            covered >= _LEAST_COVERAGE,
            f"Its 95% interval holds the true mean of {_NULL_STUDIES} homogeneous studies in a "
            f"share of {covered:.3f}, so it is far too narrow or biased. Look for a variance in "
            "place of a standard error, or set has_own_null.",
        )
        return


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
    level,
)
