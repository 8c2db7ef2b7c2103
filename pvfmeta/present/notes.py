"""What a reader should know about the data and the results."""

from collections.abc import Iterator

import numpy as np

from pvfmeta.contracts.studies import Studies
from pvfmeta.engine.single import Analysis, Fit
from pvfmeta.engine.subgroups import Subgroups
from pvfmeta.inference.curve import SMALLEST_COMPLEMENT
from pvfmeta.present.numbers import counted, listed

FOR_TWO_STUDIES = (
    "With two studies tau2 is all but unknown, so an interval that treats it as known may be much "
    "too narrow. Use heterogeneity 'half_normal' from pvfmeta-extras, which puts a prior on it, or "
    "the far wider 'marginal' or 'hartung_knapp_modified'."
)
NARROW_PREDICTION = (
    "Prediction intervals that treat tau2 as known are too narrow: with 3 to 10 studies a 95% "
    "interval can cover less than 85%. A combiner with heterogeneity 'profile' "
    "allows for its uncertainty."
)
_FEW_STUDIES, _FEW_EVENTS = 5, 5


def on_analysis(analysis: Analysis, alpha: float) -> list[str]:
    """The notes on the data, then those on each method, without repeats."""
    notes = [*analysis.dataset.notes, *on_sparse_counts(analysis.studies), *on_left_out(analysis)]
    if analysis.studies.k == 1:
        notes.append("There is one study, so the result is that study's own.")
    notes += [note for fit in analysis.fits for note in (*_on_tau2(fit), *_on_result(fit, alpha))]
    return list(dict.fromkeys(notes))


def on_left_out(analysis: Analysis) -> list[str]:
    """Why methods have no result."""
    return [f"Left out {name}: {why}" for name, why in analysis.left_out.items()]


def has_sparse_counts(studies: Studies) -> bool:
    """Whether a study has an empty cell, or half of them have a cell below five."""
    data = studies.data
    arms = [arm for arm in ("", "1", "2") if f"events{arm}" in data]
    cells = [data[f"events{arm}"] for arm in arms]
    cells += [data[f"total{arm}"] - data[f"events{arm}"] for arm in arms if f"total{arm}" in data]
    smallest = np.min(cells, axis=0) if cells else np.array([np.inf])
    return bool(smallest.min() == 0 or np.mean(smallest < _FEW_EVENTS) >= 0.5)


def on_sparse_counts(studies: Studies) -> Iterator[str]:
    """The advice rests on the simulations of rare events in the guide to choosing a method."""
    if not has_sparse_counts(studies):
        return
    switch = ", which needs the measure OR," if studies.measure in ("RR", "RD") else ""
    yield (
        "The counts are sparse, so intervals that rest on each study's normal approximation can be "
        f"biased and too narrow. Edgington's method with provider 'midp'{switch} held its level "
        "best in simulations of trials with rare events."
    )


def _on_tau2(fit: Fit) -> Iterator[str]:
    k = fit.studies.k
    if k == 1 or not fit.adjustment.is_plug_in_tau2:
        return
    if k == 2:
        yield FOR_TWO_STUDIES
    elif k <= _FEW_STUDIES:
        yield (
            f"With {k} studies tau2 is uncertain, and an interval that treats it as known may be "
            "too narrow. Heterogeneity 'profile' or 'marginal' carries that uncertainty into any "
            "combiner."
        )


def on_infinite_limits(fit: Fit, alpha: float) -> Iterator[str]:
    """Why a limit is infinite, and what to use instead."""
    named = zip(("estimate", "lower limit", "upper limit"), fit.interval(alpha), strict=True)
    infinite = [name for name, value in named if np.isinf(value)]
    if not infinite:
        return
    reason = "The combined curve never reaches that level, as can happen with empty cells."
    if fit.adjustment.form == "varying":
        reason = (
            "Far from the data the heterogeneity grows to explain every study, so the curve levels "
            f"off, and with {counted(fit.studies.k)} this rule never reaches that level. Use "
            "heterogeneity 'marginal', 'half_normal' from pvfmeta-extras, or the method "
            "'hartung_knapp_modified'."
        )
    yield f"{fit.label}: infinite {listed(infinite)}. {reason}"


def _on_result(fit: Fit, alpha: float) -> Iterator[str]:
    row = fit.row(alpha)
    yield from on_infinite_limits(fit, alpha)
    if np.isinf(row["aucc"]):
        cause = "does not fall to 0 on both sides"
        if fit.studies.k == 2 and np.isfinite(fit.distribution.limits(1e-6)).all():
            cause = "has tails as heavy as a Cauchy's with two studies"
        yield f"{fit.label}: the AUCC is infinite, because the confidence curve {cause}."
    if row["pvalue"] < SMALLEST_COMPLEMENT and fit.pvalue_floor == SMALLEST_COMPLEMENT:
        yield (
            f"{fit.label}: the p-value is only known to be below {SMALLEST_COMPLEMENT:g}. "
            "The combiner would need to return PValues for an accurate upper tail."
        )
    yield from fit.cautions(alpha)


def on_subgroups(subgroups: Subgroups, alpha: float) -> Iterator[str]:
    """Which studies and groups take no part, and how far the test can be trusted."""
    fits = subgroups.fits
    if subgroups.has_own_rows:
        yield (
            "The review counts other rows in its subgroups than in its total: "
            f"{subgroups.dataset.studies.k} against {subgroups.whole.studies.k}."
        )
        yield from (
            f"In the subgroups: {note}"
            for note in subgroups.dataset.notes
            if note.startswith("Left out")
        )
    if subgroups.ungrouped:
        labels = ", ".join(map(repr, subgroups.ungrouped.studies.labels))
        yield f"In no subgroup, because '{subgroups.title}' has no value: {labels}."
    for group in subgroups.groups:
        if group.problem:
            yield f"Subgroup '{group.name}' has no result, and is not in the test: {group.problem}"
        elif group.dataset.studies.k == 1:
            yield f"Subgroup '{group.name}' has one study, so it allows for no heterogeneity."
    for name, fit in fits.items():
        yield from (f"Subgroup '{name}', {note}" for note in on_infinite_limits(fit, alpha))
    if len(fits) < 2:
        yield "There is no test for differences, because it needs two subgroups with a result."
    elif (
        subgroups.whole.adjustment.is_plug_in_tau2
        and min(f.studies.k for f in fits.values()) <= _FEW_STUDIES
    ):
        yield (
            "The test for subgroup differences treats each group's tau2 as known. With few studies "
            "in a group it rejects too often; with heterogeneity 'profile' it is conservative."
        )
