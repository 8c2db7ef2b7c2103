"""What a forest plot says, row by row. Figures and the review's web page both draw it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pvfmeta.contracts.studies import Studies
from pvfmeta.effects.measures import MEASURES, Measure
from pvfmeta.effects.statistics import Homogeneity
from pvfmeta.engine.sensitivity import Steps
from pvfmeta.engine.single import Analysis, Fit
from pvfmeta.engine.subgroups import Subgroups
from pvfmeta.numerics import Array
from pvfmeta.present import numbers, prose
from pvfmeta.present.document import Document
from pvfmeta.present.numbers import Rounding, capitalised, counted, percent, share, significant
from pvfmeta.present.records import study_intervals
from pvfmeta.present.view import View, choose_view

MOST_STUDIES = 300
_TOO_NARROW = "†"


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
    first, subgroups, write = analysis.fits[0], document.subgroups, _Writer(document)
    rows = list(
        write.groups(subgroups) if subgroups else write.studies(first.studies, first.weights)
    )
    totals = [write.pooled(fit, fit.label, predictions) for fit in analysis.fits]
    if subgroups:
        rows.append(Row([f"Overall ({counted(first.studies.k)})"], is_heading=True))
    weights = "in group" if subgroups else f"({first.method.label})" * (len(totals) > 1)
    right = [f"Weight\n{weights:.24}".strip(), _heading(write.show, alpha)]
    footer = [f"Heterogeneity: {heterogeneity_line(analysis.lead)}"]
    if subgroups:
        test = prose.subgroup_test(*subgroups.test).replace("chi2", "χ²")
        footer.append(f"Test for subgroup differences ({first.label}): {test}")
        footer += ["The total is of other rows than the subgroups."] * subgroups.has_own_rows
    predicted = [row.prediction for row in totals if row.prediction is not None]
    right += [f"{percent(alpha)}\nprediction"] * bool(predicted)
    if any(row.right[-1].endswith(_TOO_NARROW) for row in totals):
        footer.append(f"{_TOO_NARROW} Too narrow, because it treats τ² as known.")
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


def of_steps(steps: Steps, whole: Analysis, alpha: float) -> Content:
    """A row for each step, and a diamond for all the studies."""
    measure = MEASURES[whole.studies.measure]
    show, tested = Rounding.of(whole.only(steps.whole), measure), measure.has_null
    results = [*zip(steps.labels, steps.rows, strict=True), ("All studies", steps.whole.row(alpha))]
    rows = [Row([f"Study {steps.verb}"], [_heading(show, alpha), *["p-value"] * tested, "τ²"])]
    for label, result in results:
        interval = np.array([result["estimate"], result["ci_low"], result["ci_upp"]])
        pvalue = numbers.pvalue(result["pvalue"], steps.whole.pvalue_floor)
        texts = [_described(show, interval), *[pvalue] * tested, significant(result["tau2"], 2)]
        rows.append(Row([label], texts, interval))
    rows[-1].method = steps.whole.method.name
    intervals = np.array([row.interval for row in rows[1:]])
    finite = intervals[np.isfinite(intervals).all(axis=1)]
    if not finite.size:
        finite = study_intervals(whole.studies, alpha)
    view = choose_view(measure, intervals[-1:] + (intervals[-1:] - finite[-1, 0]) / 2, finite)
    footer = f"{steps.title}, heterogeneity: {steps.whole.adjustment.adjuster.label}"
    if len(steps.rows) > MOST_STUDIES:
        chosen = np.linspace(1, len(steps.rows), MOST_STUDIES).round().astype(int)
        rows = [rows[0], *(rows[step] for step in chosen), rows[-1]]
        footer += f". {MOST_STUDIES} of {len(steps.rows):,} steps are shown."
    return Content(rows, [footer], measure, view)


class _Writer:
    """Writes the rows of one analysis."""

    def __init__(self, document: Document) -> None:
        self.alpha, dataset = document.alpha, document.analysis.dataset
        self.show = Rounding.of(document.analysis, document.measure)
        self.arms = document.look.arms or dataset.arms or ("Arm 1", "Arm 2")
        listed = (document.subgroups.dataset if document.subgroups else dataset).studies
        self.is_listed = listed.k <= MOST_STUDIES
        forms = _DATA_FORMS if self.is_listed else ()
        self.form = next((f for f in forms if f[0].replace("#", "1") in listed.data), None)
        self.suffixes = () if self.form is None else ("1", "2") if "#" in self.form[0] else ("",)

    def data_headers(self) -> list[str]:
        if self.form is None:
            return []
        return (
            [f"{arm}\n{self.form[1]}" for arm in self.arms]
            if "#" in self.form[0]
            else [self.form[1]]
        )

    def studies(self, studies: Studies, weights: Array) -> Iterator[Row]:
        if not self.is_listed:
            yield Row([f"{counted(studies.k)}, too many to list"])
            return
        areas = np.clip(weights, 0, None) / weights.max()
        for i, interval in enumerate(study_intervals(studies, self.alpha)):
            cells = [
                self.form[2].format(
                    **{r.removesuffix(s): v[i] for r, v in studies.data.items() if r.endswith(s)}
                )
                for s in self.suffixes
                if self.form
            ]
            right = [share(weights[i]), _described(self.show, interval)]
            yield Row([studies.labels[i], *cells], right, interval, area=areas[i])

    def pooled(self, fit: Fit, label: str, predict: bool) -> Row:
        interval, prediction = (
            fit.interval(self.alpha),
            fit.prediction(self.alpha) if predict else None,
        )
        right = ["", _described(self.show, interval)]
        if prediction is not None:
            mark = _TOO_NARROW * fit.adjustment.is_plug_in_tau2
            right.append(self.show.interval(*prediction).replace("inf", "∞") + mark)
        return Row([label], right, interval, fit.method.name, prediction)

    def groups(self, subgroups: Subgroups) -> Iterator[Row]:
        for group in subgroups.groups:
            fit, studies = subgroups.fits.get(group.name), group.dataset.studies
            yield Row([group.name], is_heading=True)
            yield from self.studies(studies, fit.weights if fit else np.full(studies.k, np.nan))
            if fit is None:
                yield Row([f"{subgroups.whole.label} has no result for this group"])
                continue
            yield self.pooled(fit, f"Subtotal ({counted(studies.k)})", predict=False)
            if studies.k > 1:
                yield Row([heterogeneity_line(fit, with_test=False)])
        if subgroups.ungrouped:
            studies = subgroups.ungrouped.studies
            yield Row(["In no subgroup"], is_heading=True)
            yield from self.studies(studies, np.full(studies.k, np.nan))


# A role that marks the kind of data, with # for the arm; the column's header; and its cells.
_DATA_FORMS = (
    ("total#", "events/total", "{events:.0f}/{total:.0f}"),
    ("time#", "events/time", "{events:.0f}/{time:.6g}"),
    ("mean#", "mean (SD), n", "{mean:.4g} ({sd:.3g}), {n:.0f}"),
    ("total", "Events/total", "{events:.0f}/{total:.0f}"),
)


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
        fit.adjustment.adjuster.label,
    )
    if not test.df:
        return "it cannot be estimated from one study"
    if fit.adjustment.kind == "multiplicative":
        used = f"φ = {significant(float(found.phi))} ({used})"
    elif fit.adjustment.kind == "additive":
        used = f"τ² = {significant(float(found.tau2))} ({used})"
    q = f"; Q = {test.q:.2f} on {test.df} df, p {numbers.equals(numbers.pvalue(test.pvalue))}"
    return f"{used}; I² = {100 * test.i2:.0f}%{q * with_test}"
