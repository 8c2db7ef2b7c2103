"""One self-contained HTML file."""

import warnings
from pathlib import Path

from pvfmeta._analyses import asymmetry
from pvfmeta._errors import FitError, PvfmetaWarning
from pvfmeta._outputs import findings_table, prose
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.methods import Methods
from pvfmeta._outputs.pages import render_page
from pvfmeta._outputs.plots import coverage, curves, figures, funnel, style
from pvfmeta._outputs.reproduce import python_code
from pvfmeta._outputs.tables import Tables


def render_report(document: Document, command: str | None = None) -> bytes:
    """Return the report. Without a ``command``, it shows Python code that reproduces it."""
    tables, analysis = Tables(document), document.analysis
    plots = {"forest": figures.forest, "drapery": curves.drapery}
    if curves.has_density(analysis):
        plots["density"] = curves.density
    if analysis.studies.k >= asymmetry.FEWEST_STUDIES:
        plots["funnel"] = funnel.funnel
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PvfmetaWarning)
        images = {name: style.embedded(plot(document)) for name, plot in plots.items()}
        if document.coverage:
            images["coverage"] = style.embedded(coverage.coverage(document))
        extras = [
            (tables.steps(s), style.embedded(figures.steps_forest(document, s)))
            for s in document.steps
        ]
    about_fonts = {str(w.message) for w in caught if w.category is PvfmetaWarning}
    for message in about_fonts:
        warnings.warn(message, PvfmetaWarning, stacklevel=3)
    source = analysis.dataset.source
    return render_page(
        "report.html.j2",
        analysis.parts,
        source=source and Path(source).name,
        title=analysis.dataset.title,
        before=prose.cautions(document, opening=True),
        result=prose.result(document),
        cautions=prose.cautions(document, opening=False),
        details=list(prose.details(document)),
        findings=findings_table.grid(
            [(findings_table.name_of(document), document)], document.alpha
        ),
        on_risks=document.findings.absolute and findings_table.on_risks(document.baseline_risk),
        predicted=not analysis.fits[0].takes_tau2_as_known and tables.prediction(),
        has_null=document.measure.has_null,
        tables=tables,
        images=images,
        asymmetry=_on_asymmetry(document) if "funnel" in images else "",
        extras=extras,
        notes=[*document.routine_notes, *sorted(about_fonts)],
        methods=Methods(document),
        command=command or python_code(document),
    )


def _on_asymmetry(document: Document) -> str:
    try:
        test = asymmetry.egger_test(document.analysis.studies)
    except FitError as error:
        return str(error)
    return " ".join([f"{prose.asymmetry_test(test)}.", *test.notes])
