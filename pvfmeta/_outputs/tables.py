"""The content of the tables that summaries and reports share, as plain text cells."""

from collections.abc import Sequence
from typing import NamedTuple

from pvfmeta._analyses.sensitivity import Steps
from pvfmeta._contracts.studies import ROLES
from pvfmeta._effects.statistics import Homogeneity, tau2_interval
from pvfmeta._outputs import numbers, prose
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.forest import Writer
from pvfmeta._outputs.numbers import Rounding, capitalised, fixed, percent, share, significant
from pvfmeta._outputs.records import study_intervals

_LIMITS = ("estimate", "ci_low", "ci_upp")
_WHICH_TAU2 = {"plug-in": "", "mixture": "median, ", "varying": "at the estimate, "}


_BESIDE_EFFECTS = {
    "intervals": ("estimate", "lower", "upper", "level"),
    "effects": ("variance",),
    "o-e": ("o_minus_e", "variance"),
    "sizes": ("n1", "n2"),
    "before_after": ("pre_mean", "pre_sd", "mean", "sd", "n", "r"),
}


class Grid(NamedTuple):
    """A table. Its first column is text; so is the rest if it has no header."""

    title: str
    header: Sequence[str]
    rows: list[list[str]]
    is_statsmodels: bool = False  # whether its text is set as theirs is

    def without(self, column: str) -> "Grid":
        kept = [i for i, name in enumerate(self.header) if name != column]
        header, *rows = ([row[i] for i in kept] for row in (self.header, *self.rows))
        return Grid(self.title, header, rows)


class Tables:
    """The tables of one analysis."""

    def __init__(self, document: Document) -> None:
        self.document, self.measure, self.alpha = document, document.measure, document.alpha
        self.analysis = analysis = document.analysis
        self.level = percent(self.alpha)
        self.round = Rounding.of(
            analysis, document.look.digits, 3 if len(analysis.fits) == 1 else 2
        )
        self.limit_headers = [f"{self.level} low", f"{self.level} high"]

    def settings(self) -> Grid:
        analysis, settings = self.analysis, self.analysis.settings
        scale = f", analysed as {self.measure.analysis_title}" if self.measure.transformed else ""
        rows = [
            ["Studies", numbers.count_for_a_table(analysis.studies.labels)],
            ["Measure", f"{self.measure.title}{scale}" if analysis.studies.measure else "as given"],
            ["Heterogeneity", analysis.lead.heterogeneity_label],
        ]
        if len(analysis.fits) == 1:
            rows.insert(0, ["Method", analysis.lead.label])
        if analysis.lead.is_combiner:
            sides = f"one-sided, alternative '{settings.alternative}'"
            rows.append(["Study p-values", f"{analysis.lead.provider.label}, {sides}"])
        rows += [
            [f"Plugin {part.form}", f"{part.origin} {part.version or ''}".strip()]
            for part in analysis.parts
            if part.origin != "pvfmeta"
        ]
        title = "by combined p-value functions" if analysis.lead.is_combiner else "results"
        return Grid(f"Meta-analysis {title}", (), rows)

    def heterogeneity(self) -> Grid:
        studies, lead = self.analysis.studies, self.analysis.lead
        test, found, rows = Homogeneity.of(studies), lead.heterogeneity, []
        if not test.df:
            return Grid("Heterogeneity", (), [["tau2", "cannot be estimated from one study"]])
        if found.kind == "multiplicative":
            rows.append(["phi (factor on each variance)", significant(float(found.phi))])
        if found.kind == "additive" or found.tau2:
            which = _WHICH_TAU2[lead.adjustment.form] + lead.heterogeneity_label
            rows.append([f"tau2 ({which})", significant(float(found.tau2))])
        low, high = map(significant, tau2_interval(studies, self.alpha))
        test_result = f"on {test.df} df, p {numbers.equals(numbers.pvalue(test.pvalue))}"
        rows += [
            [f"tau2, {self.level} Q-profile interval", f"{low} to {high}"],
            ["Cochran's Q", f"{fixed(test.q, 2)} {test_result}"],
            ["I2", f"{100 * test.i2:.1f}%"],
            ["Data skewness", fixed(lead.data_skewness, 2)],
        ]
        return Grid("Heterogeneity", (), rows)

    def studies(self, *, with_data: bool = False) -> Grid:
        studies, show, first = self.analysis.studies, self.round, self.analysis.fits[0]
        weights = first.weights.tolist()
        shown = ROLES[studies.kind] or _BESIDE_EFFECTS.get(self.analysis.dataset.basis, ())
        data = {role: studies.data[role] for role in shown if with_data and role in studies.data}
        natural = show.natural if self.measure.transformed else show.analysis
        header = [*data, capitalised(self.measure.analysis_title), "SE"]
        header += [capitalised(self.measure.title)] * self.measure.transformed
        rows = [
            [
                studies.labels[i],
                *(f"{values[i]:.10g}" for values in data.values()),
                show.analysis(effect),
                show.analysis(se) if se >= 10 ** (1 - show.decimals) else significant(se, 2),
                *[natural(effect)] * self.measure.transformed,
                show.limit(low),
                show.limit(high),
                share(weights[i]),
            ]
            for i, (se, (effect, low, high)) in enumerate(
                zip(studies.se.tolist(), study_intervals(studies, self.alpha).tolist(), strict=True)
            )
        ]
        about = [f"limits of the {self.measure.title}"] * self.measure.transformed
        about += [f"weights by {first.label}"] * (len(self.analysis.fits) > 1)
        title = f"Studies ({'; '.join(about)})" if about else "Studies"
        return Grid(title, ["Study", *header, *self.limit_headers, "Weight"], rows)

    def studies_in_brief(self) -> Grid:
        """Each study on the natural scale, as a forest plot lists it."""
        document, title = self.document, capitalised(self.measure.title)
        write, first = Writer(document), self.analysis.fits[0]
        arms = [header.replace("\n", ": ") for header in write.data_headers()]
        rows = [
            [*row.left, *[""] * (1 + len(arms) - len(row.left)), *(row.right or ["", ""])[::-1]]
            for row in write.studies(self.analysis.dataset, first.weights, most=None)
        ]
        arms = [header.partition(":")[0] for header in arms]
        return Grid("Studies", ["Study", *arms, f"{title} [{self.level} CI]", "Weight"], rows)

    def pooled(self) -> Grid:
        rows = []
        for fit in self.analysis.fits:
            row = fit.row(self.alpha)
            rows.append(
                [
                    fit.label,
                    self.round.analysis(row["estimate"]),
                    *(self.round.limit(row[column], natural=False) for column in _LIMITS[1:]),
                    numbers.pvalue_of(fit),
                    *(self.round.analysis(row[column]) for column in ("ci_width", "aucc")),
                    *(fixed(row[column], 2) for column in ("ci_skewness", "aucc_ratio")),
                ]
            )
        header = ["Method", "Estimate", *self.limit_headers, "p-value", "Width", "AUCC"]
        title = f"Pooled {self.measure.analysis_title}"
        return self._tested(Grid(title, [*header, "CI skewness", "AUCC ratio"], rows))

    def pooled_natural(self) -> list[Grid]:
        """The pooled results once more, if the natural scale is another one."""
        if not self.measure.transformed:
            return []
        rows = [
            [fit.label, *self.round.cells(*fit.interval(self.alpha)), numbers.pvalue_of(fit)]
            for fit in self.analysis.fits
        ]
        header = ["Method", "Estimate", *self.limit_headers, "p-value"]
        return [self._tested(Grid(f"Pooled {self.measure.title}", header, rows))]

    def prediction(self) -> list[Grid]:
        """One interval: the recommended analysis's, if the first method's would be too narrow."""
        fit = self.document.recommended or self.analysis.fits[0]
        if (limits := fit.prediction(self.alpha)) is None:
            return []
        label = "Recommended analysis" if self.document.recommended else fit.label
        row = [label, *map(self.round.limit, limits), "too narrow"]
        title = f"Prediction interval for a new study's {self.measure.title}"
        grid = Grid(title, ["Method", *self.limit_headers, "Caution"], [row])
        return [grid if fit.takes_tau2_as_known else grid.without("Caution")]

    def subgroups(self) -> list[Grid]:
        subgroups, rows = self.document.subgroups, []
        if subgroups is None:
            return []
        for group in subgroups.groups:
            cells = [numbers.UNDEFINED] * 6
            if fit := subgroups.fits.get(group.name):
                cells = [*self.round.cells(*fit.interval(self.alpha)), numbers.pvalue_of(fit)]
                test = Homogeneity.of(fit.studies)
                cells += (
                    [significant(float(fit.heterogeneity.tau2)), share(test.i2)]
                    if test.df
                    else [numbers.UNDEFINED] * 2
                )
            rows.append(
                [group.name, numbers.count_for_a_table(group.dataset.studies.labels), *cells]
            )
        header = [subgroups.title, "Studies", capitalised(self.measure.title), *self.limit_headers]
        grid = Grid(f"Subgroups: {subgroups.whole.label}", [*header, "p-value", "tau2", "I2"], rows)
        test_row = ["Test", prose.subgroup_test(*subgroups.test)]
        return [self._tested(grid), Grid("Differences between subgroups", (), [test_row])]

    def coverage(self) -> list[Grid]:
        coverage = self.document.coverage
        if coverage is None:
            return []
        header = ["Method", *(f"tau2 = {significant(tau2, 2)}" for tau2 in coverage.levels)]
        methods = coverage.by_method
        shares = [[rows[0].label, *(share(row.coverage) for row in rows)] for rows in methods]
        widths = [
            [rows[0].label, *(self.round.analysis(r.width) for r in rows)] for rows in methods
        ]
        return [
            Grid(f"Coverage of {self.level} intervals in studies like these", header, shares),
            Grid(f"Their mean width ({self.measure.analysis_title})", header, widths),
        ]

    def steps(self, steps: Steps) -> Grid:
        rows = [
            [
                label,
                *self.round.cells(*(row[column] for column in _LIMITS)),
                numbers.pvalue(row["pvalue"], steps.whole.pvalue_floor),
                significant(row["tau2"]),
            ]
            for label, row in zip(steps.labels, steps.rows, strict=True)
        ]
        header = [f"Study {steps.verb}", capitalised(self.measure.title), *self.limit_headers]
        return self._tested(Grid(steps.title, [*header, "p-value", "tau2"], rows))

    def _tested(self, grid: Grid) -> Grid:
        return grid if self.measure.has_null else grid.without("p-value")

    def legend(self) -> str:
        null = f"a true {self.measure.title} of {self.measure.to_natural(0.0):g}"
        test = f" The p-value is two-sided, for {null}." if self.measure.has_null else ""
        return (
            f"The estimate is the median of the confidence distribution.{test} "
            "AUCC is the area under the confidence curve, a width that does not depend on the "
            "level. CI skewness and AUCC ratio run from -1 to 1, and are positive when the "
            "uncertainty reaches further above the estimate."
        )
