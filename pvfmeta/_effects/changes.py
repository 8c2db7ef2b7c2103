"""Values before and after treatment: the change in each of two arms, or in one group."""

import numbers
from typing import Any

import numpy as np
from scipy import special

from pvfmeta._effects import formulas
from pvfmeta._effects.dataset import Dataset
from pvfmeta._effects.intake import Intake
from pvfmeta._errors import InputError
from pvfmeta._notes import Note
from pvfmeta._numerics import Array


def check_correlation(r: Any) -> float:
    """Return the correlation of before and after if it is usable."""
    if isinstance(r, bool) or not isinstance(r, numbers.Real) or not -1 < float(r) < 1:
        raise InputError(
            f"change is the correlation of the values before and after treatment, and must lie "
            f"strictly between -1 and 1, not {r!r}. If it is not known, try 0.5 and then 0.8."
        )
    return float(r)


def assumed(r: float) -> Note:
    """The note, and the sentence of the methods paragraph, on an assumed correlation."""
    return Note(
        "The SD of a change from baseline was computed with an assumed correlation of "
        f"r = {r:g} between the values before and after.",
        "conversion",
    )


def _sd_of_change(before: Array, after: Array, r: Array | float) -> Array:
    return np.sqrt(before**2 + after**2 - 2 * r * before * after)


def of_two_arms(data: Intake, measure: str | None, r: float) -> Dataset:
    """Compare the arms' changes as their means would be."""
    if measure == "ROM":
        raise InputError("Changes have no ratio of means. Drop --change, or use MD or SMD.")
    for arm in "12":
        for role in f"pre_sd{arm}", f"sd{arm}":
            data.require(role, data[role] > 0, "it must be positive")
        values = data.values
        values[f"mean{arm}"] = values[f"mean{arm}"] - values.pop(f"pre_mean{arm}")
        values[f"sd{arm}"] = _sd_of_change(values.pop(f"pre_sd{arm}"), values[f"sd{arm}"], r)
    return formulas.from_raw(data, "means", measure).with_notes(after=[assumed(r)])


@np.errstate(all="ignore")
def of_one_group(data: Intake, measure: str | None) -> Dataset:
    """After minus before, as it is (MC) or over the SD before (SMCR), by metafor's formulas."""
    if measure not in (None, "MC", "SMCR"):
        raise InputError(
            f"The measure {measure} cannot be computed from one group's values before and after. "
            "Choose from: SMCR, MC."
        )
    for role in "pre_sd", "sd":
        data.require(role, data[role] > 0, "it must be positive")
    data.require("r", abs(data["r"]) < 1, "it must lie strictly between -1 and 1")
    n, least = data["n"], 1 if measure == "MC" else 3
    data.require(
        "n", (n >= least) & (n == n.round()), f"it must be a whole number, {least} or more"
    )
    change = data["mean"] - data["pre_mean"]
    if measure == "MC":
        variance = _sd_of_change(data["pre_sd"], data["sd"], data["r"]) ** 2 / n
        how = "Each study's mean change is the mean after minus the mean before."
    else:
        half_df = (n - 1) / 2
        correction = np.exp(special.gammaln(half_df) - special.gammaln(half_df - 0.5))
        change = correction / np.sqrt(half_df) * change / data["pre_sd"]
        variance = 2 * (1 - data["r"]) / n + change**2 / (2 * n)
        how = (
            "Each study's standardised mean change is the mean after minus the mean before, over "
            "the SD before, with a correction for small samples."
        )
    found = data.finish(change, variance, measure or "SMCR", "before_after")
    return found.with_notes(after=[Note(how, "conversion")])
