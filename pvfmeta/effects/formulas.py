"""Effects and their variances, from each kind of study data."""

import numpy as np
from scipy import special

from pvfmeta._errors import InputError
from pvfmeta.contracts.studies import Studies
from pvfmeta.effects.intake import Intake
from pvfmeta.effects.measures import MEASURES, measure_code
from pvfmeta.numerics import Array

COUNT_ROLES = ("events1", "total1", "events2", "total2")
MEAN_ROLES = ("mean1", "sd1", "n1", "mean2", "sd2", "n2")
INTERVAL_ROLES = ("estimate", "lower", "upper")
COUNT_MEASURES, MEAN_MEASURES = ("OR", "RR", "RD"), ("SMD", "MD")

_quiet = np.errstate(all="ignore")


def spread_argument(se: object, variance: object) -> dict[str, object]:
    """Return whichever of the two was given, by name."""
    if (se is None) == (variance is None):
        given = "Neither was given" if se is None else "Both were given"
        raise InputError(f"Give exactly one of se and variance. {given}.")
    return {"variance": variance} if se is None else {"se": se}


@_quiet
def from_effects(data: Intake, measure: str | None) -> Studies:
    """Effects on the analysis scale, with an ``se`` or a ``variance`` column."""
    role = "se" if "se" in data.values else "variance"
    data.require(role, data[role] > 0, "it must be positive")
    variance = data[role] ** 2 if role == "se" else data[role]
    return data.finish(data["effect"], variance, measure_code(measure))


@_quiet
def from_counts(data: Intake, measure: str | None) -> Studies:
    """Log odds ratios, log risk ratios or risk differences of arm 1 against arm 2."""
    measure = _one_of(measure, COUNT_MEASURES, "counts")
    for events, total in ("events1", "total1"), ("events2", "total2"):
        _require_whole(data, events, 0)
        _require_whole(data, total, 1)
        data.require(events, data[events] <= data[total], f"it cannot exceed {total}")
    if measure != "RD":
        events_sum = data["events1"] + data["events2"]
        only_events = (events_sum == data["total1"] + data["total2"])[events_sum > 0]
        data.leave_out(events_sum == 0, "there are no events in either arm")
        data.leave_out(only_events, "there are only events in both arms")
    e1, n1, e2, n2 = (data[role] for role in COUNT_ROLES)
    cells = np.array([e1, n1 - e1, e2, n2 - e2])
    empty = (cells == 0).any(axis=0)
    use = "variance" if measure == "RD" else "effect and variance"
    data.note(empty, f"A cell is empty, so 0.5 was added to the four cells for the {use} of")
    a, b, c, d = cells + 0.5 * empty
    if measure == "OR":
        return data.finish(np.log(a * d / (b * c)), 1 / a + 1 / b + 1 / c + 1 / d, measure)
    if measure == "RR":
        effect = np.log(a * (c + d) / (c * (a + b)))
        return data.finish(effect, b / (a * (a + b)) + d / (c * (c + d)), measure)
    return data.finish(e1 / n1 - e2 / n2, a * b / (a + b) ** 3 + c * d / (c + d) ** 3, measure)


@_quiet
def from_means(data: Intake, measure: str | None) -> Studies:
    """Hedges' g or the mean difference, arm 1 minus arm 2."""
    measure = _one_of(measure, MEAN_MEASURES, "means")
    for sd, n in ("sd1", "n1"), ("sd2", "n2"):
        data.require(sd, data[sd] > 0, "it must be positive")
        _require_whole(data, n, 1)
    mean1, sd1, n1, mean2, sd2, n2 = (data[role] for role in MEAN_ROLES)
    if measure == "MD":
        return data.finish(mean1 - mean2, sd1**2 / n1 + sd2**2 / n2, measure)
    from statsmodels.stats.meta_analysis import effectsize_smd

    data.require("n1", n1 + n2 >= 4, "Hedges' g needs n1 + n2 of 4 or more")
    effect, variance = effectsize_smd(mean1, sd1, n1, mean2, sd2, n2)
    return data.finish(effect, variance, measure)


@_quiet
def from_intervals(
    data: Intake, measure: str | None, level: float, *, transformed: bool = False
) -> Studies:
    """Estimates with confidence limits, on the natural scale unless ``transformed``."""
    measure = measure_code(measure)
    if not isinstance(level, int | float) or not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, not {level!r}. For 95% use 0.95.")
    scale = MEASURES[None if transformed else measure]
    domain = "positive" if scale.link == "log" else "between -1 and 1"
    for role in INTERVAL_ROLES:
        valid = np.isfinite(scale.to_analysis(data[role]))
        data.require(role, valid, f"any {scale.title} is {domain}")
    given = np.array([data[role] for role in INTERVAL_ROLES])
    estimate, lower, upper = scale.to_analysis(given)
    data.require("lower", lower < upper, "it must be below the upper limit")
    data.require(
        "estimate", (lower <= estimate) & (estimate <= upper), "it must be within its limits"
    )
    rounding = _half_last_digit(given)
    least = np.nan_to_num(scale.to_analysis(given - rounding), nan=-np.inf)
    most = np.nan_to_num(scale.to_analysis(given + rounding), nan=np.inf)
    gap = np.maximum(least[0] - (most[1] + most[2]) / 2, (least[1] + least[2]) / 2 - most[0])
    data.note(
        gap > 0.005 * (upper - lower),
        "The interval is more asymmetric than rounding explains, so check the values and their "
        "scale in",
    )
    se = (upper - lower) / (2 * special.ndtri((1 + level) / 2))
    return data.finish(estimate, se**2, measure)


@_quiet
def from_correlations(data: Intake, measure: str | None) -> Studies:
    """Fisher's z."""
    measure = _one_of(measure, ("ZCOR",), "correlations")
    data.require("r", abs(data["r"]) < 1, "it must lie strictly between -1 and 1")
    _require_whole(data, "n", 4)
    return data.finish(np.arctanh(data["r"]), 1 / (data["n"] - 3), measure)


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


def _half_last_digit(given: Array) -> Array:
    """How far each printed value can be from the true one. Trailing zeros have been lost."""
    decimals = np.full(given.shape, 8.0)
    for count in range(7, -1, -1):
        decimals[np.isclose(np.round(given, count), given, rtol=1e-12, atol=0)] = count
    three_figures = 2 - np.floor(np.log10(abs(given)))
    return 0.5 * 10 ** -np.maximum(decimals, np.minimum(decimals.max(axis=0), three_figures))
