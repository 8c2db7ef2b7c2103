"""What can be presented: one analysis or a whole review, each under one set of options."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from pvfmeta._analyses import sensitivity
from pvfmeta._analyses.coverage import simulate_coverage
from pvfmeta._analyses.findings import check_baseline
from pvfmeta._analyses.subgroups import Subgroups
from pvfmeta._effects.measures import MEASURES
from pvfmeta._engine.settings import USUAL
from pvfmeta._engine.single import Analysis
from pvfmeta._errors import InputError, PvfmetaError, unknown_name
from pvfmeta._outputs import analysis as analysis_blocks
from pvfmeta._outputs import findings_table, records, reproduce
from pvfmeta._outputs.blocks import Block
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.look import Look, check_digits
from pvfmeta._outputs.review import blocks as review_blocks
from pvfmeta._outputs.review import records as review_records
from pvfmeta._outputs.review.overview import Item, Overview, progress
from pvfmeta._outputs.writers import text
from pvfmeta._readers.per_study import study_groups, study_order

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REVIEW_OPTIONS = ("alpha", "digits", "baseline_risk")


@dataclass(frozen=True)
class Options:
    """All that can be chosen about an output. `Comparison.present` describes them."""

    alpha: float = USUAL
    by: Any = False  # None takes any subgroup column
    leave_one_out: bool = False
    cumulative: Any = False
    coverage: bool = False
    arms: Any = None
    favours: Any = None
    xlim: Any = None
    digits: int | None = None
    baseline_risk: float | None = None

    @classmethod
    def of(cls, given: dict[str, Any], known: tuple[str, ...] = ()) -> "Options":
        known = known or tuple(each.name for each in fields(cls))
        for name in given.keys() - known:
            raise unknown_name("option", name, known)
        return cls(**given)


def compose(analysis: Analysis, options: Options) -> Document:
    """Run the further analyses of the first method."""
    alpha, fit, dataset = analysis.level(options.alpha), analysis.fits[0], analysis.dataset
    look = Look.of(
        MEASURES[fit.studies.measure], options.arms, options.favours, options.xlim, options.digits
    )
    baseline = check_baseline(options.baseline_risk, has_counts=fit.studies.kind == "counts")
    steps = [sensitivity.leave_one_out(fit, alpha)] if options.leave_one_out else []
    if options.cumulative is not False and options.cumulative is not None:
        order = study_order(dataset, None if options.cumulative is True else options.cumulative)
        steps.append(sensitivity.cumulative(fit, order, alpha))
    subgroups = coverage = None
    if options.by is not False and (options.by is not None or dataset.subgroup_column):
        subgroups = Subgroups.run(analysis, *study_groups(dataset, options.by))
        subgroups = subgroups if subgroups.groups or options.by is not None else None
    if options.coverage:
        coverage = simulate_coverage(analysis, alpha)
    return Document(analysis, alpha, steps, subgroups, coverage, look, baseline)


class AnalysisSubject:
    """The content of each output of one analysis."""

    def __init__(self, found: Analysis, options: Options) -> None:
        self.options, self.document = options, compose(found, options)
        self.source = found.dataset.source

    def notes(self) -> list[str]:
        return self.document.notes

    def cautions(self) -> list[str]:
        return list(map(str, self.document.cautions))

    def summary(self) -> Any:
        from pvfmeta._outputs.summary import SafeSummary

        return SafeSummary(analysis_blocks.summary(self.document))

    def frame(self) -> pd.DataFrame:
        return records.methods_frame(self.document.analysis, self.document.alpha)

    def record(self) -> dict[str, Any]:
        return records.analysis_record(self.document)

    def csv(self) -> str:
        # A program that expects one row for each method must not meet others unasked.
        is_asked = self.options.by is not None
        return records.results_csv(
            self.document if is_asked else replace(self.document, subgroups=None)
        )

    def findings_rows(self) -> tuple[Sequence[str], list[dict[str, Any]]]:
        row = {
            "name": findings_table.name_of(self.document),
            **findings_table.record(self.document),
        }
        return list(row), [row]

    def findings(self) -> list[Block]:
        return analysis_blocks.findings(self.document)

    def report(self, command: str | None) -> tuple[str, list[Block]]:
        command = command or reproduce.python_code(self.document)
        return analysis_blocks.report_title(self.document), analysis_blocks.report(
            self.document, command
        )

    def plot(self, figure: str | None) -> "Figure":
        from pvfmeta._outputs.plots import figures

        return figures.by_name(self.document, figure)


class ReviewSubject:
    """The same for a review. ``code`` reads and fits it again."""

    def __init__(self, overview: Overview, options: Options, code: str) -> None:
        has_counts = any(i.dataset and i.dataset.studies.kind == "counts" for i in overview.items)
        check_baseline(options.baseline_risk, has_counts=has_counts)
        check_digits(options.digits)
        self.overview = replace(overview, alpha=options.alpha, baseline_risk=options.baseline_risk)
        self.options, self.code, self.source = options, code, overview.source

    def _composed(self, by: Any) -> Overview:
        def composed(item: Item) -> Item:
            if item.analysis is None:
                return item
            risk = self.options.baseline_risk if item.analysis.studies.kind == "counts" else None
            try:
                options = replace(self.options, by=by, baseline_risk=risk)
                return replace(item, document=compose(item.analysis, options))
            except PvfmetaError as error:
                return replace(item, analysis=None, problem=str(error))

        shown = self.overview.shows_progress and by is None
        items = progress(self.overview.items, "Fitting subgroups", shown)
        return replace(self.overview, items=list(map(composed, items)))

    @cached_property
    def plain(self) -> Overview:
        return self._composed(False)

    @cached_property
    def with_subgroups(self) -> Overview:
        return self._composed(None)

    def notes(self) -> list[str]:
        return list(filter(None, [self.overview.caution()]))

    def cautions(self) -> list[str]:
        answered = self.plain.each(lambda document: document.cautions)
        return [f"{item.key}: {caution}" for item, own in answered for caution in own or ()]

    def summary(self) -> Any:
        return text.as_text(review_blocks.summary(self.plain))

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame(review_records.rows(self.plain), columns=list(review_records.COLUMNS))
        return frame.astype({"k": "Int64", "n_studies": "Int64"})

    def record(self) -> dict[str, Any]:
        return review_records.record(self.with_subgroups)

    def csv(self) -> str:
        return records.records_csv(review_records.COLUMNS, review_records.rows(self.plain))

    def findings_rows(self) -> tuple[Sequence[str], list[dict[str, Any]]]:
        return review_records.FINDINGS_COLUMNS, review_records.findings_rows(self.plain)

    def findings(self) -> list[Block]:
        return review_blocks.findings(self.plain)

    def report(self, command: str | None) -> tuple[str, list[Block]]:
        chosen = {name: getattr(self.options, name) for name in REVIEW_OPTIONS}
        options = ", ".join(f"{name}={v!r}" for name, v in chosen.items() if v is not None)
        command = command or f"{self.code}\nresults.present({options}).save(report='report.html')"
        overview = self.with_subgroups
        return review_blocks.report_title(overview), review_blocks.report(overview, command)

    def plot(self, figure: str | None) -> "Figure":
        raise InputError("A review has no single plot. Choose an analysis, as in results['1.1'].")
