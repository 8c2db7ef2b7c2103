"""The checks of a comparator."""

from typing import Any

import numpy as np

from pvfmeta._contracts.pvalues import PValues
from pvfmeta._contracts.studies import Studies, take_studies
from pvfmeta._engine import guards
from pvfmeta._errors import InputError
from pvfmeta._numerics import Array
from pvfmeta._registry.parts import Entry
from pvfmeta.testing import _cases, _common, _null
from pvfmeta.testing._common import (
    BATCH_SHAPE,
    EACH_COUNT,
    EACH_SHAPE,
    FEW,
    MANY,
    NO_ROWS,
    STEPS,
    STUDY_COUNTS,
    TIED,
    close,
    require,
    sample,
)

_LEVELS = np.array([0.025, 0.3, 0.6, 0.975])
_NULL_DRAWS, _NULL_STUDIES = 1000, 10
# Published methods cover 93% or more of these easy data sets. This is six standard errors below.
_LEAST_COVERAGE = 0.88
_LEAST_TAIL = 1e-6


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


def _code(entry: Entry, effect: Array, variance: Array) -> str:
    return (
        f"{_cases.studies_code(lambda: _studies(entry, effect, variance), effect, variance)}\n"
        f"fitted = part.fit_studies(studies, {_cases.array_code(effect.var(axis=-1) / 2)})\n"
        "print([fitted.cdf(mu) for mu in (-4.0, -1.0, 0.0, 1.0, 4.0)])"
    )


on = _cases.runner(_code)


@on(*EACH_SHAPE, or_else=MANY)
def shapes(entry: Entry, effect: Array, variance: Array) -> None:
    for method in "cdf", "sf", "pdf", "ppf":
        _ask(entry, method, _LEVELS[:2], effect, variance)


@on(sample(*BATCH_SHAPE, 5), or_else=MANY)
def batches(entry: Entry, effect: Array, variance: Array) -> None:
    _common.require_rows_agree(lambda *data: _ask(entry, "ppf", _LEVELS, *data), effect, variance)


@on(*EACH_COUNT, *TIED)
def value_range(entry: Entry, effect: Array, variance: Array) -> None:
    _ask(entry, "ppf", _LEVELS, effect, variance)
    p, q = (_ask(entry, name, np.linspace(-4, 4, 33), effect, variance) for name in ("cdf", "sf"))
    guards.as_pvalues(entry, PValues(p, q), p.shape, NO_ROWS)
    require(close(p + q, 1), "Its cdf and sf do not add up to 1. Correct one.")


@on(*EACH_COUNT)
def monotonicity(entry: Entry, effect: Array, variance: Array) -> None:
    require(
        np.diff(_ask(entry, "cdf", np.linspace(-4, 4, 81), effect, variance)) > -1e-9,
        "Its cdf falls as mu grows. It must be the confidence that the effect is below mu.",
    )


@on(FEW, or_else=MANY)
def inputs_unchanged(entry: Entry, effect: Array, variance: Array) -> None:
    studies, tau2 = _studies(entry, effect, variance), sample(len(effect))[1]
    arrays = studies.effect, studies.variance, tau2, *studies.data.values()
    _common.require_unchanged(lambda: entry.part.fit_studies(studies, tau2), *arrays)


@on(sample(5), or_else=sample(20))
def pickling(entry: Entry, *data: Array) -> None:
    _common.require_same_after_pickling(entry, lambda part: _ask(part, "ppf", _LEVELS, *data))


@on(sample(5), or_else=sample(20))
def tails(entry: Entry, *data: Array) -> None:
    fitted = _fit(entry, *data)
    if not entry.part.smooth:
        return  # a permutation test has a least p-value
    far = fitted.cdf(np.array([-1e12])), _ask(entry, "sf", np.array([1e12]), *data)
    require(
        np.array(far) < _LEAST_TAIL, f"Its cdf does not tend to 0 and 1. Do not clip it.{STEPS}"
    )
    if not all(hasattr(fitted, method) for method in ("sf", "pdf", "ppf")):
        return
    low, high = fitted.ppf(np.array([1e-9, 1 - 1e-9]))
    beyond = np.array([high + (high - low) / 4])
    require(
        fitted.sf(beyond) > 0 or fitted.pdf(beyond) == 0,
        "Its sf is exactly 0 where its density is not. Compute it directly, not as 1 - cdf.",
    )


@on(FEW, or_else=MANY)
def equivariance(entry: Entry, effect: Array, variance: Array) -> None:
    has_ppf = hasattr(_fit(entry, effect, variance), "ppf")

    def moved(shift: float, factor: float) -> Array:
        data = (effect + shift) * factor, variance * factor**2
        if has_ppf:
            return _ask(entry, "ppf", _LEVELS, *data) / factor - shift
        return _ask(entry, "cdf", (_LEVELS + shift) * factor, *data)

    if _common.has_units(_maker(entry)):
        _common.require_equivariant(entry, moved)


@on(*map(sample, STUDY_COUNTS))
def fast_path(entry: Entry, *data: Array) -> None:
    fitted, mu = _fit(entry, *data), _LEVELS
    if entry.part.smooth and hasattr(fitted, "ppf"):
        mu = fitted.ppf(_LEVELS)
        require(
            close(fitted.cdf(mu), _LEVELS, 1e-6),
            f"Its ppf does not undo its cdf. Correct one.{STEPS}",
        )
    if entry.part.smooth and hasattr(fitted, "pdf"):
        slope = (fitted.cdf(mu + 1e-5) - fitted.cdf(mu - 1e-5)) / 2e-5
        require(
            close(fitted.pdf(mu), slope, 1e-3), "Its pdf is not the slope of its cdf. Correct one."
        )


@on(sample(_NULL_STUDIES))
def level(entry: Entry, *_: Array) -> None:
    if entry.part.has_own_null:
        return
    chosen = np.arange(_NULL_DRAWS * _NULL_STUDIES).reshape(_NULL_DRAWS, _NULL_STUDIES)
    # Studies with one true effect suit every method, the fixed-effect ones too.
    for whole, _is_discrete in _null.studies_around(_null.TRUE_MEAN):
        try:
            fitted = entry.part.fit_studies(take_studies(whole, chosen), np.zeros(_NULL_DRAWS))
        except (InputError, KeyError):
            continue
        distance = abs(np.ravel(fitted.cdf(np.full((1, _NULL_DRAWS), _null.TRUE_MEAN))) - 0.5)
        if (covered := np.mean(distance <= 0.475)) >= _LEAST_COVERAGE:
            return
        error = _common.ConformanceError(
            f"Its 95% interval holds the true mean of {_NULL_STUDIES} homogeneous studies in a "
            f"share of {covered:.3f}, so it is far too narrow or biased. Look for a variance in "
            "place of a standard error, or set has_own_null."
        )
        worst = take_studies(whole, chosen[distance.argmax()])
        call = f"print(part.fit_studies(studies, np.array(0.0)).cdf({_null.TRUE_MEAN}))"
        raise _cases.show(error, entry, f"{_cases.code_of(worst)}\n{call}")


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
