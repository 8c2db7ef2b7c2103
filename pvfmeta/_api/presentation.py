"""Every output of one comparison or one review, under one set of options."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvfmeta._api.composing import Options, compose, with_companions
from pvfmeta._engine.single import Analysis
from pvfmeta._errors import InputError, PvfmetaError, unknown_name
from pvfmeta._files import PathLike, check_writable, write_atomically
from pvfmeta._outputs import findings, findings_table, prose, records
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.review import plain
from pvfmeta._outputs.review.overview import Item, Overview, progress
from pvfmeta._outputs.view import check_digits

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

_ENDINGS = {
    "report": (".html", ".htm"),
    "table": (".docx", ".csv"),
    "plot": (".png", ".svg", ".pdf", ".tiff", ".tif"),
}


def check_outputs(source: PathLike | None, **paths: PathLike | None) -> None:
    """Refuse a file that cannot be written, before any work is done."""
    for kind, path in paths.items():
        if path is not None:
            check_writable(path, inputs=[source] if source else [])
            if Path(path).suffix.lower() not in (endings := _ENDINGS[kind]):
                usual = endings[:1] if kind == "report" else endings[:4]
                listed = " or ".join(filter(None, [", ".join(usual[:-1]), usual[-1]]))
                raise InputError(f"Cannot write the {kind} {path}. End its name in {listed}.")


def _write(
    source: PathLike | None, makers: Mapping[str, tuple[PathLike | None, Callable[[str], bytes]]]
) -> None:
    """Everything is made before anything is written, so that a failure leaves no file."""
    # In Python a report may have any name.
    check_outputs(source, **{kind: path for kind, (path, _) in makers.items() if kind != "report"})
    if report := makers["report"][0]:
        check_writable(report, inputs=[source] if source else [])
    made = [(path, make(Path(path).suffix.lower()[1:])) for path, make in makers.values() if path]
    for path, content in made:
        write_atomically(path, content)


def _for_excel(text: str) -> bytes:
    # Without the mark, Excel reads UTF-8 as a legacy code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


class Presentation:
    """The outputs of a comparison. Made by `Comparison.present`."""

    def __init__(self, analysis: Analysis, options: Options) -> None:
        self._options = options
        self._document = with_companions(compose(analysis, options), recommended=False)

    @cached_property
    def _in_words(self) -> Document:
        is_done = self._document.analysis.is_recommended
        return self._document if is_done else with_companions(self._document)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know, the cautions included."""
        return tuple(self._document.notes)

    @property
    def cautions(self) -> tuple[str, ...]:
        """The notes that could change the conclusion."""
        return tuple(map(str, self._document.cautions))

    def summary(self) -> "Summary":
        """Return the summary, as `Comparison.summary` does."""
        from pvfmeta._outputs.summary import summarise

        return summarise(self._in_words)

    def to_dict(self) -> dict[str, Any]:
        """Return everything in a form that is strict JSON."""
        return records.analysis_record(self._document)

    def to_csv(self) -> str:
        """Return the result columns of each method, and of any further analyses asked for."""
        # A program that expects one row for each method must not meet others unasked.
        asked = self._options.by is not None
        return records.results_csv(
            self._document if asked else replace(self._document, subgroups=None)
        )

    def plot(self, figure: str | None = None) -> "Figure":
        """Draw "forest", "drapery", "density" or "funnel"; by default drapery above forest."""
        from pvfmeta._outputs.plots import curves, figures, funnel

        drawings = {"forest": figures.forest, "drapery": curves.drapery}
        drawings |= {"density": curves.density, "funnel": funnel.funnel}
        if figure is not None and figure not in drawings:
            raise unknown_name("figure", figure, drawings)
        return (
            drawings[figure](self._document)
            if figure
            else figures.drapery_above_forest(self._document)
        )

    def save(
        self,
        *,
        report: PathLike | None = None,
        table: PathLike | None = None,
        plot: PathLike | None = None,
        figure: str | None = None,
        command: str | None = None,
    ) -> None:
        """Write files. If one cannot be made, none is written.

        Parameters
        ----------
        report, table, plot : path-like, optional
            The HTML report; the summary of findings, as .docx or .csv; and the figure, as .png,
            .svg, .pdf or .tiff.
        figure : str, optional
            As in `plot`.
        command : str, optional
            What the report says to run. By default, Python code that holds the data.
        """

        def page(_: str) -> bytes:
            from pvfmeta._outputs.report import render_report

            return render_report(self._in_words, command)

        def picture(form: str) -> bytes:
            from pvfmeta._outputs.plots.style import render

            return render(self.plot(figure), form)

        makers = {"report": (report, page), "table": (table, self._table), "plot": (plot, picture)}
        _write(self._document.analysis.dataset.source, makers)

    def _table(self, form: str) -> bytes:
        document = self._document
        name, first = findings_table.name_of(document), document.analysis.fits[0]
        if form == "csv":
            row = {"name": name, **findings_table.record(document)}
            return _for_excel(records.records_csv(list(row), [row]))
        method = prose.method(first) if document.analysis.is_recommended else first.label
        notes = [f"Method: {method}. CI, confidence interval."]
        notes += [findings_table.on_risks(document.baseline_risk)] * bool(
            document.findings.absolute
        )
        notes += [f"Caution: {caution}" for caution in document.cautions]
        return findings_table.word_file(
            findings_table.grid([(name, document)], document.alpha), notes
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()


class ReviewPresentation:
    """The outputs of a review. Made by the ``present`` of its results."""

    def __init__(self, overview: Overview, options: Options, code: str) -> None:
        has_counts = any(
            item.dataset and item.dataset.studies.kind == "counts" for item in overview.items
        )
        findings.check_baseline(options.baseline_risk, has_counts=has_counts)
        check_digits(options.digits)
        self._overview = replace(overview, alpha=options.alpha, baseline_risk=options.baseline_risk)
        self._options, self._code = options, code

    def _composed(
        self, task: str, by: Any, add: Callable[[Document], Document] | None = None
    ) -> Overview:
        def composed(item: Item) -> Item:
            if item.analysis is None:
                return item
            risk = self._options.baseline_risk if item.analysis.studies.kind == "counts" else None
            try:
                document = compose(item.analysis, replace(self._options, by=by, baseline_risk=risk))
                return replace(item, document=add(document) if add else document)
            except PvfmetaError as error:
                return replace(item, analysis=None, problem=str(error))

        items = progress(self._overview.items, task, self._overview.shows_progress and bool(task))
        return replace(self._overview, items=list(map(composed, items)))

    @cached_property
    def _plain(self) -> Overview:
        return self._composed("", False)

    @property
    def notes(self) -> tuple[str, ...]:
        """What holds for many of the analyses."""
        return tuple(filter(None, [self._overview.caution()]))

    def summary(self) -> str:
        """Return a block of text for each analysis."""
        task = "Adding priors" * self._overview.is_recommended
        return plain.text(self._composed(task, False, partial(with_companions, recommended=False)))

    def to_dict(self) -> dict[str, Any]:
        """Return each analysis as `Comparison.to_dict` does, in a list under ``analyses``."""
        return plain.record(
            self._composed("Fitting subgroups", None, partial(with_companions, recommended=False))
        )

    def to_csv(self) -> str:
        """Return a row for each analysis and method."""
        return records.records_csv(plain.COLUMNS, plain.rows(self._plain))

    def save(
        self,
        *,
        report: PathLike | None = None,
        table: PathLike | None = None,
        command: str | None = None,
    ) -> None:
        """Write files, as the ``save`` of a comparison's presentation does."""

        def page(_: str) -> bytes:
            from pvfmeta._outputs.review.page import render_review

            chosen = {
                name: getattr(self._options, name) for name in ("alpha", "digits", "baseline_risk")
            }
            options = ", ".join(f"{n}={v!r}" for n, v in chosen.items() if v is not None)
            overview = self._composed("Fitting subgroups", None, with_companions)
            return render_review(
                overview,
                command or f"{self._code}\nresults.present({options}).save(report='report.html')",
            )

        _write(self._overview.source, {"report": (report, page), "table": (table, self._table)})

    def _table(self, form: str) -> bytes:
        overview = self._plain
        if form == "csv":
            return _for_excel(
                records.records_csv(plain.FINDINGS_COLUMNS, plain.findings_rows(overview))
            )
        rows = [
            (item.title, item.document or item.verdict)
            for item, _ in overview.each(findings_table.record)
        ]
        notes = [f"{overview.described()} CI, confidence interval."]
        notes += [findings_table.on_risks(overview.baseline_risk)]
        return findings_table.word_file(findings_table.grid(rows, overview.alpha), notes)
