"""What a forest plot says, row by row. Figures and the review's web page both draw it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pvfmeta._analyses.findings import totals_of
from pvfmeta._analyses.sensitivity import Steps
from pvfmeta._analyses.subgroups import Subgroups
from pvfmeta._contracts.studies import ROLES
from pvfmeta._effects.dataset import Dataset, Omitted
from pvfmeta._effects.measures import Measure
from pvfmeta._effects.overlap import control_roles
from pvfmeta._effects.statistics import Homogeneity
from pvfmeta._engine.single import Fit
from pvfmeta._notes import of_kind
from pvfmeta._numerics import Array
from pvfmeta._outputs import numbers, prose
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.look import View, choose_view
from pvfmeta._outputs.numbers import Rounding, capitalised, counted, percent, share, significant
from pvfmeta._outputs.records import study_intervals

MOST_STUDIES = 300


@dataclass
class Row:
    """A study, a pooled result, or a line of text that may run across the columns."""

    left: list[str]
    right: list[str] = field(default_factory=list)
    interval: Array | None = None  # estimate, low, high
    method: str | None = None  # the name of the method, if the row is a pooled result
    prediction: Array | None = None
    area: float = np.nan  # of a study's square, relative to the largest
    is_heading: bool = False


@dataclass
class Content:
    """The first row is the header."""

    rows: list[Row]
    footer: list[str]
    measure: Measure
    view: View
    favours: tuple[str, str] | None = None


def of_analysis(document: Document, *, predictions: bool = True) -> Content:
    """The studies, in their subgroups if there are any, and then each method."""
    analysis, alpha, look = document.analysis, document.alpha, document.look
    first, subgroups, write = analysis.fits[0], document.subgroups, Writer(document)
    rows = [
        Row([f"Caution: {note.brief}"], is_heading=True)
        for note in of_kind(document.cautions, "opening")
    ]
    rows += write.groups(subgroups) if subgroups else write.studies(analysis.dataset, first.weights)
    rows.append(write.total(analysis.dataset, "Total"))
    # A figure for a paper shows one prediction interval, and none that is known to be too narrow.
    totals = [
        write.pooled(fit, fit.label, predictions and fit is first and not fit.takes_tau2_as_known)
        for fit in analysis.fits
    ]
    weights = "in group" if subgroups else f"({first.method.label})" * (len(totals) > 1)
    right = [f"Weight\n{weights:.24}".strip(), _heading(write.show, alpha)]
    footer = [f"Heterogeneity: {heterogeneity_line(analysis.lead)}"]
    if subgroups:
        test = prose.subgroup_test(*subgroups.test).replace("chi2", "χ²")
        footer.append(f"Test for subgroup differences ({first.label}): {test}")
        footer += ["The total is of other rows than the subgroups."] * subgroups.has_own_rows
    predicted = [row.prediction for row in totals if row.prediction is not None]
    for limits in predicted:
        span = write.show.interval(*limits).replace("inf", "∞")
        footer.append(f"{percent(alpha)} prediction interval ({first.label}, thin line): {span}")
    shown = [study_intervals(first.studies, alpha)]
    shown += [
        row.interval for row in rows if row.interval is not None and np.isfinite(row.interval).all()
    ]
    shown += [
        np.array([limits.mean(), *limits]) for limits in predicted if np.isfinite(limits).all()
    ]
    pooled = np.array([row.interval for row in totals])
    view = look.view or choose_view(document.measure, pooled, np.vstack(shown))
    favours = look.favours or analysis.dataset.favours
    header = Row(["Study", *write.data_headers()], right)
    return Content([header, *rows, *totals], footer, document.measure, view, favours)


def of_steps(steps: Steps, document: Document) -> Content:
    """A row for each step, and a diamond for all the studies."""
    whole, alpha, measure = document.analysis, document.alpha, document.measure
    show, tested = Rounding.of(whole.only(steps.whole), document.look.digits), measure.has_null
    results = [*zip(steps.labels, steps.rows, strict=True), ("All studies", steps.whole.row(alpha))]
    rows = [Row([f"Study {steps.verb}"], [_heading(show, alpha), *["p-value"] * tested, "τ²"])]
    for label, result in results:
        interval = np.array([result["estimate"], result["ci_low"], result["ci_upp"]])
        pvalue = numbers.pvalue(result["pvalue"], steps.whole.pvalue_floor)
        texts = [_described(show, interval), *[pvalue] * tested, significant(result["tau2"], 2)]
        rows.append(Row([label], texts, interval))
    rows[-1].method = steps.whole.method.key
    intervals = np.array([row.interval for row in rows[1:]])
    finite = intervals[np.isfinite(intervals).all(axis=1)]
    if not finite.size:
        finite = study_intervals(whole.studies, alpha)
    view = choose_view(measure, intervals[-1:] + (intervals[-1:] - finite[-1, 0]) / 2, finite)
    footer = f"{steps.title}, heterogeneity: {steps.whole.heterogeneity_label}"
    if len(steps.rows) > MOST_STUDIES:
        chosen = np.linspace(1, len(steps.rows), MOST_STUDIES).round().astype(int)
        rows = [rows[0], *(rows[step] for step in chosen), rows[-1]]
        footer += f". {MOST_STUDIES} of {len(steps.rows):,} steps are shown."
    return Content(rows, [footer], measure, view)


class Writer:
    """Writes the rows of one analysis."""

    def __init__(self, document: Document) -> None:
        self.alpha, self.show, self.arms = document.alpha, document.show, document.arms
        studies = (document.subgroups or document.analysis).dataset.studies
        self.form = _DATA_FORMS.get(studies.kind)
        self.suffixes = (
            () if self.form is None else ("1", "2") if control_roles(studies.kind) else ("",)
        )

    def data_headers(self) -> list[str]:
        if self.form is None:
            return []
        is_paired = len(self.suffixes) == 2
        return (
            [f"{arm}\n{self.form[0]}" for arm in self.arms]
            if is_paired
            else [capitalised(self.form[0])]
        )

    def _cells(self, values: Mapping[str, Any], *, is_sum: bool = False) -> list[str]:
        cells = []
        for suffix in self.suffixes:
            own = {
                role.removesuffix(suffix): v for role, v in values.items() if role.endswith(suffix)
            }
            try:
                cell = self.form[1 + is_sum].format(**own) if self.form else ""
            except KeyError:
                cell = ""
            cells.append("" if "nan" in cell else cell)
        return cells

    def studies(
        self, dataset: Dataset, weights: Array, most: int | None = MOST_STUDIES
    ) -> list[Row]:
        """In the order of the input. A study without an estimate keeps its row."""
        studies = dataset.studies
        if most and studies.k > most:
            return [Row([f"{counted(studies.k)}, too many to list"])]
        areas, rows = np.clip(weights, 0, None) / weights.max(), self._omitted(dataset.omitted)
        for i, interval in enumerate(study_intervals(studies, self.alpha)):
            cells = self._cells({role: studies.data[role][i] for role in ROLES[studies.kind]})
            right = [share(weights[i]), _described(self.show, interval)]
            rows[dataset.kept[i]] = Row([studies.labels[i], *cells], right, interval, area=areas[i])
        return [rows[position] for position in sorted(rows)]

    def _omitted(self, rows: Sequence[Omitted]) -> dict[int, Row]:
        return {
            row.position: Row([row.label, *self._cells(row.values)], ["", "Not estimable"])
            for row in rows[:MOST_STUDIES]
        }

    def total(self, dataset: Dataset, name: str) -> Row:
        """The sums, under their columns."""
        totals = totals_of(dataset)
        size = numbers.estimates_from(totals["rows"], totals["studies"])
        return Row([f"{name} ({size})", *self._cells(totals, is_sum=True)], is_heading=True)

    def pooled(self, fit: Fit, label: str, predict: bool) -> Row:
        interval = fit.interval(self.alpha)
        prediction = fit.prediction(self.alpha) if predict else None
        return Row(
            [label], ["", _described(self.show, interval)], interval, fit.method.key, prediction
        )

    def groups(self, subgroups: Subgroups) -> Iterator[Row]:
        unplaced = {row.position: row for row in subgroups.dataset.omitted}
        for group in subgroups.groups:
            fit, k = subgroups.fits.get(group.name), group.dataset.studies.k
            yield Row([group.name], is_heading=True)
            yield from self.studies(group.dataset, fit.weights if fit else np.full(k, np.nan))
            for row in group.dataset.omitted:
                del unplaced[row.position]
            if fit is None:
                yield Row([f"{subgroups.whole.label} has no result for this group"])
                continue
            sums = self.total(group.dataset, "Subtotal").left
            yield replace(self.pooled(fit, "", predict=False), left=sums)
            if k > 1:
                yield Row([heterogeneity_line(fit, with_test=False)])
        if subgroups.ungrouped:
            yield Row(["In no subgroup"], is_heading=True)
            alone = replace(subgroups.ungrouped, omitted=())
            yield from self.studies(alone, np.full(alone.studies.k, np.nan))
        if unplaced:
            yield Row(["Other studies"], is_heading=True)
            yield from self._omitted(list(unplaced.values())).values()


# For each kind of data: the header of an arm's column, a study's cell, and the cell of the sums.
_DATA_FORMS = {
    "counts": ("events/total", *["{events:.10g}/{total:.10g}"] * 2),
    "rates": ("events/time", *["{events:.0f}/{time:.6g}"] * 2),
    "means": ("mean (SD), n", "{mean:.4g} ({sd:.3g}), {n:.10g}", "{n:.10g}"),
}
_DATA_FORMS |= {"proportions": _DATA_FORMS["counts"], "single_means": _DATA_FORMS["means"]}


def _heading(show: Rounding, alpha: float) -> str:
    title = show.measure.title.replace("standardised mean", "std. mean")
    return f"{capitalised(title)}\n[{percent(alpha)} CI]"


def _described(show: Rounding, interval: Array) -> str:
    return show.result(*interval).replace("inf", "∞")


def heterogeneity_line(fit: Fit, *, with_test: bool = True) -> str:
    """What a fit used, and Cochran's Q."""
    test, found, used = (
        Homogeneity.of(fit.studies),
        fit.heterogeneity,
        fit.heterogeneity_label,
    )
    if not test.df:
        return "it cannot be estimated from one study"
    if found.kind == "multiplicative":
        used = f"φ = {significant(float(found.phi))} ({used})"
    elif found.kind == "additive":
        used = f"τ² = {significant(float(found.tau2))} ({used})"
    q = f"; Q = {test.q:.2f} on {test.df} df, p {numbers.equals(numbers.pvalue(test.pvalue))}"
    return f"{used}; I² = {100 * test.i2:.0f}%{q * with_test}"
