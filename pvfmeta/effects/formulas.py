"""Effects and their variances, from each kind of study data."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from pvfmeta._errors import InputError
from pvfmeta.effects import counts
from pvfmeta.effects.counts import COUNT_MEASURES
from pvfmeta.effects.dataset import Dataset
from pvfmeta.effects.intake import Intake
from pvfmeta.effects.measures import MEASURES, measure_code
from pvfmeta.numerics import Array

RATE_ROLES = ("events1", "time1", "events2", "time2")
MEAN_ROLES = ("mean1", "sd1", "n1", "mean2", "sd2", "n2")
INTERVAL_ROLES = ("estimate", "lower", "upper")
MEAN_MEASURES = ("SMD", "MD")

_quiet = np.errstate(all="ignore")


def spread_argument(se: object, variance: object) -> dict[str, object]:
    """Return whichever of the two was given, by name."""
    if (se is None) == (variance is None):
        given = "Neither was given" if se is None else "Both were given"
        raise InputError(f"Give exactly one of se and variance. {given}.")
    return {"variance": variance} if se is None else {"se": se}


@_quiet
def from_effects(data: Intake, measure: str | None) -> Dataset:
    """Effects on the analysis scale, with an ``se`` or a ``variance`` column."""
    role = "se" if "se" in data.values else "variance"
    data.require(role, data[role] > 0, "it must be positive")
    variance = data[role] ** 2 if role == "se" else data[role]
    return data.finish(data["effect"], variance, measure_code(measure), "effects")


@_quiet
def from_counts(data: Intake, measure: str | None) -> Dataset:
    """Log odds ratios, log risk ratios or risk differences of arm 1 against arm 2."""
    measure = _one_of(measure, COUNT_MEASURES, "counts")
    tables = _informative_tables(data, measure)
    use = "variance" if measure == "RD" else "effect and variance"
    data.note(
        counts.has_empty_cell(*tables),
        f"A cell is empty, so 0.5 was added to the four cells for the {use} of",
    )
    return data.finish(*counts.table_effects(*tables, measure), measure, "counts")


@_quiet
def from_counts_by_peto(data: Intake) -> Dataset:
    """Peto's log odds ratios, (O - E) / V with variance 1 / V."""
    excess, information = counts.observed_minus_expected(*_informative_tables(data, "OR"))
    return data.finish(excess / information, 1 / information, "OR", "peto")


@_quiet
def from_proportions(data: Intake, measure: str | None) -> Dataset:
    """The logits of single proportions."""
    measure = _one_of(measure, ("PLO",), "the events and total of one group")
    _require_events(data, "events", "total")
    events, others = _with_half_for_zeros(data, data["events"], data["total"] - data["events"])
    return data.finish(np.log(events / others), 1 / events + 1 / others, measure, "proportions")


@_quiet
def from_rates(data: Intake, measure: str | None) -> Dataset:
    """Log rate ratios of arm 1 against arm 2."""
    measure = _one_of(measure, ("IRR",), "events and times")
    for arm in "12":
        _require_whole(data, f"events{arm}", 0)
        data.require(f"time{arm}", data[f"time{arm}"] > 0, "it must be positive")
    data.leave_out(data["events1"] + data["events2"] == 0, "there are no events in either arm")
    first, second = _with_half_for_zeros(data, data["events1"], data["events2"])
    effect = np.log(first / second) + np.log(data["time2"]) - np.log(data["time1"])
    return data.finish(effect, 1 / first + 1 / second, measure, "rates")


@_quiet
def from_means(data: Intake, measure: str | None, *, one_zero_sd: bool = False) -> Dataset:
    """Hedges' g or the mean difference, arm 1 minus arm 2."""
    measure = _one_of(measure, MEAN_MEASURES, "means")
    lone_zero = ((data["sd1"] == 0) != (data["sd2"] == 0)) & one_zero_sd
    for sd, n in ("sd1", "n1"), ("sd2", "n2"):
        data.require(sd, (data[sd] > 0) | (lone_zero & (data[sd] == 0)), "it must be positive")
        _require_whole(data, n, 1)
    data.note(lone_zero, "The SD of one arm is 0, so check that it is not a missing value in")
    if measure == "SMD":
        data.require("n1", data["n1"] + data["n2"] >= 4, "Hedges' g needs n1 + n2 of 4 or more")
    return data.finish(*mean_effects(data.values, measure), measure, "means")


@_quiet
def mean_effects(values: Mapping[str, Array], measure: str) -> tuple[Array, Array]:
    """The effects and variances of `from_means`, without its checks."""
    mean1, sd1, n1, mean2, sd2, n2 = (values[role] for role in MEAN_ROLES)
    if measure == "MD":
        return mean1 - mean2, sd1**2 / n1 + sd2**2 / n2
    from statsmodels.stats.meta_analysis import effectsize_smd

    return effectsize_smd(mean1, sd1, n1, mean2, sd2, n2)


@_quiet
def from_intervals(
    data: Intake, measure: str | None, level: float | None, *, transformed: bool = False
) -> Dataset:
    """Estimates with confidence limits, on the natural scale unless ``transformed``.

    If the data have a ``level`` column, each study has its own.
    """
    measure = measure_code(measure)
    if "level" not in data.values and not (isinstance(level, int | float) and 0 < level < 1):
        raise InputError(f"level must lie between 0 and 1, not {level!r}. For 95% use 0.95.")
    scale = MEASURES[None if transformed else measure]
    domain = {"log": "positive", "logit": "between 0 and 1"}.get(scale.link, "between -1 and 1")
    for role in INTERVAL_ROLES:
        valid = np.isfinite(scale.to_analysis(data[role]))
        data.require(role, valid, f"any {scale.title} is {domain}")
    given = np.array([data[role] for role in INTERVAL_ROLES])
    estimate, lower, upper = scale.to_analysis(given)
    data.require("lower", lower < upper, "it must be below the upper limit")
    data.require(
        "estimate", (lower <= estimate) & (estimate <= upper), "it must be within its limits"
    )
    rounding = half_last_digit(given)
    least = np.nan_to_num(scale.to_analysis(given - rounding), nan=-np.inf)
    most = np.nan_to_num(scale.to_analysis(given + rounding), nan=np.inf)
    gap = np.maximum(least[0] - (most[1] + most[2]) / 2, (least[1] + least[2]) / 2 - most[0])
    data.note(
        gap > 0.005 * (upper - lower),
        "The interval is more asymmetric than rounding explains, so check the values and their "
        "scale in",
    )
    levels = np.asarray(data.values.get("level", level))
    se = (upper - lower) / (2 * special.ndtri((1 + levels) / 2))
    return data.finish(estimate, se**2, measure, "intervals")


@_quiet
def from_correlations(data: Intake, measure: str | None) -> Dataset:
    """Fisher's z."""
    measure = _one_of(measure, ("ZCOR",), "correlations")
    data.require("r", abs(data["r"]) < 1, "it must lie strictly between -1 and 1")
    _require_whole(data, "n", 4)
    return data.finish(np.arctanh(data["r"]), 1 / (data["n"] - 3), measure, "correlations")


def reverse(dataset: Dataset, marked: Array) -> Dataset:
    """Change the sign of some effects. Their arms change places, so that the counts agree."""
    studies = dataset.studies
    data = dict(studies.data)
    for role, values in studies.data.items():
        other = {"1": f"{role[:-1]}2", "2": f"{role[:-1]}1"}.get(role[-1])
        if other is not None:
            data[role] = np.where(marked, studies.data[other], values)
    if "events" in data:
        data["events"] = np.where(marked, data["total"] - data["events"], data["events"])
    effect = np.where(marked, -studies.effect, studies.effect) + 0.0
    return replace(dataset, studies=replace(studies, effect=effect, data=data))


def _informative_tables(data: Intake, measure: str) -> tuple[Array, Array, Array, Array]:
    for arm in "12":
        _require_events(data, f"events{arm}", f"total{arm}")
    if measure != "RD":
        data.leave_out(data["events1"] + data["events2"] == 0, "there are no events in either arm")
        full = data["events1"] + data["events2"] == data["total1"] + data["total2"]
        data.leave_out(full, "there are only events in both arms")
    return data["events1"], data["total1"], data["events2"], data["total2"]


def _with_half_for_zeros(data: Intake, first: Array, second: Array) -> tuple[Array, Array]:
    zero = (first == 0) | (second == 0)
    data.note(zero, "A count is 0, so 0.5 was added to both counts for the effect and variance of")
    return first + 0.5 * zero, second + 0.5 * zero


def _require_events(data: Intake, events: str, total: str) -> None:
    _require_whole(data, events, 0)
    _require_whole(data, total, 1)
    data.require(events, data[events] <= data[total], f"it cannot exceed {total}")


def _one_of(measure: str | None, allowed: tuple[str, ...], kind: str) -> str:
    code = measure_code(measure) or allowed[0]
    if code not in allowed:
        raise InputError(
            f"The measure {code} cannot be computed from {kind}. Choose from: {', '.join(allowed)}."
        )
    return code


def _require_whole(data: Intake, role: str, least: int) -> None:
    values = data[role]
    valid = (values >= least) & (values % 1 == 0)
    data.require(role, valid, f"it must be a whole number, {least} or more")


def half_last_digit(given: Array) -> Array:
    """How far each printed value can be from the true one. Trailing zeros have been lost."""
    decimals = np.full(given.shape, 8.0)
    for count in range(7, -1, -1):
        decimals[np.isclose(np.round(given, count), given, rtol=1e-12, atol=0)] = count
    three_figures = 2 - np.floor(np.log10(abs(given)))
    return 0.5 * 10 ** -np.maximum(decimals, np.minimum(decimals.max(axis=0), three_figures))
