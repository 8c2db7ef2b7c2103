"""Which blocks each output of one analysis has."""

import platform
from collections.abc import Iterable, Mapping
from functools import partial
from importlib import metadata
from pathlib import Path

import numpy as np

from pvfmeta._analyses import asymmetry
from pvfmeta._errors import FitError
from pvfmeta._outputs import findings_table, prose, regression_style, tables
from pvfmeta._outputs.blocks import Block, Code, Figure, Listing, Paragraph, Section
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.methods import Methods
from pvfmeta._outputs.numbers import percent
from pvfmeta._outputs.remarks import notes
from pvfmeta._registry.parts import Entry
from pvfmeta._version import __version__

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "matplotlib")
_NO_STANDARD_ERROR = (
    "The interval need not be symmetric. std err is half the central 68.27% interval, and z is the "
    "normal quantile of the p-value."
)


def summary(document: Document) -> list[Block]:
    """The summary of a comparison. That of a primary or recommended analysis is short."""
    if document.analysis.role:
        return [
            *prose.opening(document),
            tables.studies_in_brief(document),
            *tables.further(document),
            Listing("Notes", document.short_notes),
        ]
    return [
        *prose.opening(document),
        tables.settings(document),
        tables.heterogeneity(document),
        tables.studies(document),
        tables.pooled(document),
        *tables.pooled_natural(document),
        *tables.prediction(document, document.recommended),
        *tables.further(document),
        Paragraph(tables.legend(document), "small"),
        Listing("Notes", document.routine_notes(is_advised=bool(document.recommended))),
    ]


def summary_of_fit(document: Document, title: str | None) -> list[Block]:
    """The summary of one fit, in the look of statsmodels."""
    head, coefficient, diagnostics = regression_style.tables(document, title)
    has_no_se = bool(np.isnan(document.analysis.fits[0].standard_error))
    return [
        *prose.cautions(document, opening=True),
        head,
        coefficient,
        *prose.cautions(document, opening=False),
        diagnostics,
        *tables.pooled_natural(document),
        *tables.prediction(document, None),
        tables.studies(document),
        Listing("Notes", [_NO_STANDARD_ERROR] * has_no_se + document.routine_notes()),
    ]


def summary_of_subgroups(document: Document) -> list[Block]:
    """The subgroups alone."""
    assert document.subgroups is not None
    said = list(notes.on_subgroups(document.subgroups, document.alpha))
    return [tables.settings(document), *tables.subgroups(document), Listing("Notes", said)]


def findings(document: Document) -> list[Block]:
    """The summary of findings with its footnotes, and any further tables."""
    table, *footnotes = _findings_table(document)
    said = [*prose.cautions(document, opening=True), *prose.under_the_result(document)]
    return [table, *said, *footnotes, *tables.further(document)]


def _findings_table(document: Document) -> list[Block]:
    outcomes = [(document.outcome, document)]
    return [findings_table.table(outcomes, document.alpha), *findings_table.footnotes(outcomes)]


def report_title(document: Document) -> str:
    """The user's own, or one that names the file and the outcome."""
    source, title = document.analysis.dataset.source, document.analysis.dataset.title
    file = f" of {Path(source).name}" if source else ""
    return document.look.title or f"Meta-analysis{file}" + f": {title}" * bool(title)


def report(document: Document, command: str) -> list[Block]:
    """Everything, for co-authors."""
    methods = Methods([document])
    results: list[Block] = [
        *tables.pooled_natural(document),
        tables.pooled(document),
        Paragraph(tables.legend(document), "small"),
        *tables.prediction(document, document.recommended),
        tables.heterogeneity(document),
        *tables.further(document),
    ]
    return [
        *prose.opening(document),
        *_findings_table(document),
        forest_figure(document),
        Section("Results", results),
        Listing("Notes", document.routine_notes(is_advised=bool(document.recommended))),
        Section("Figures", _figures(document)),
        Section("Data as read", [tables.studies(document, with_data=True)]),
        Section("Methods", [*methods.paragraphs, Listing("", methods.references)]),
        *closing(command, document.analysis.parts),
    ]


def closing(command: str, parts: Iterable[Entry]) -> list[Block]:
    """How to make a report again, and with which versions."""
    versions = {"pvfmeta": __version__, "Python": platform.python_version()}
    versions |= {library: metadata.version(library) for library in _LIBRARIES}
    plugins = {part.origin: part.version for part in parts}
    return [Section("To reproduce this report", [Code(command)]), list_versions(versions | plugins)]


def list_versions(versions: Mapping[str, str | None]) -> Paragraph:
    """The small print at the foot of a report."""
    listed = (f"{name} {version or '(no version)'}" for name, version in versions.items())
    return Paragraph(f"{', '.join(listed)}.", "small")


def forest_figure(document: Document) -> Figure:
    """The forest plot with its caption."""
    from pvfmeta._outputs.plots import figures

    first = document.analysis.fits[0]
    is_predicted = not first.takes_tau2_as_known and first.prediction(document.alpha) is not None
    caption = (
        f"Squares and lines are the studies' estimates and {percent(document.alpha)} intervals, "
        "and a square's area is the study's weight. A diamond spans a method's interval and is "
        "tallest at its estimate."
        + " The thin line through it is the prediction interval." * is_predicted
        + " An arrow marks an interval that leaves the axis."
    )
    return Figure("Forest plot", caption, partial(figures.forest, document))


def _figures(document: Document) -> list[Block]:
    from pvfmeta._outputs.plots import coverage, curves, figures, funnel

    caption = (
        "Each curve gives the two-sided p-value for every possible mean effect. It peaks at the "
        f"estimate, and crosses the dotted line at the {percent(document.alpha)} limits. The bars "
        "beneath repeat those intervals."
    )
    found: list[Block] = [Figure("Drapery plot", caption, partial(curves.drapery, document))]
    if curves.has_density(document.analysis):
        caption = (
            "The area under a curve between two values is the confidence level of that interval."
        )
        found.append(Figure("Confidence density", caption, partial(curves.density, document)))
    if document.analysis.studies.k >= asymmetry.FEWEST_STUDIES:
        found.append(Figure("Funnel plot", _on_funnel(document), partial(funnel.funnel, document)))
    if document.regression:
        caption = "Each bubble is a study, and its area is the study's weight in the regression."
        found.append(Figure("Bubble plot", caption, partial(figures.bubble, document)))
    if document.coverage:
        caption = (
            "We simulated many meta-analyses like this one, in which the true mean is known. A "
            "method keeps its promise if its marks lie on the line or to its right. Among those "
            "that do, a narrower interval is better. Whiskers show the error of the simulation."
        )
        found.append(Figure("Coverage and width", caption, partial(coverage.coverage, document)))
    caption = "The diamond and the dotted line show the result for all studies."
    found += [
        Figure(s.title, caption, partial(figures.steps_forest, document, s)) for s in document.steps
    ]
    return found


def _on_funnel(document: Document) -> str:
    reading = (
        "Studies between the two grey bands are not significant on their own. A gap there, on one "
        "side, suggests unpublished studies; heterogeneity and chance cause asymmetry too."
        if document.measure.has_null
        else "The contours show how far each study lies from the estimate."
    )
    if (method := asymmetry.usual_method(document.analysis.studies)) is None:
        return reading
    try:
        test = asymmetry.run_test(document.analysis.studies, method)
    except FitError as error:
        return f"{reading} {error}"
    return " ".join([reading, f"{prose.asymmetry_test(test)}.", *test.notes])
