"""One self-contained HTML file."""

import base64
import textwrap
import warnings
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from pvfmeta._errors import FitError, PvfmetaWarning
from pvfmeta.effects import asymmetry
from pvfmeta.present import prose
from pvfmeta.present.document import Document
from pvfmeta.present.pages import render_page
from pvfmeta.present.plots import coverage, curves, figures, funnel, style
from pvfmeta.present.tables import Tables

# Each constructor that keeps the counts, by a role that only it has.
_CONSTRUCTORS = {"total1": "from_counts", "time1": "from_rates", "total": "from_proportions"}


def render_report(document: Document, command: str | None = None) -> bytes:
    """Return the report. Without a ``command``, it shows Python code that reproduces it."""
    tables, analysis = Tables(document), document.analysis
    plots = {"forest": figures.forest, "drapery": curves.drapery, "density": curves.density}
    if analysis.studies.k >= asymmetry.FEWEST_STUDIES:
        plots["funnel"] = funnel.funnel
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PvfmetaWarning)
        images = {name: _image(plot(document)) for name, plot in plots.items()}
        if document.coverage:
            images["coverage"] = _image(coverage.coverage(document))
        extras = [
            (tables.steps(s), _image(figures.steps_forest(document, s))) for s in document.steps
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
        opening=prose.opening(document),
        has_null=document.measure.has_null,
        tables=tables,
        images=images,
        asymmetry=_on_asymmetry(document) if "funnel" in images else "",
        extras=extras,
        notes=[*document.notes, *sorted(about_fonts)],
        methods=prose.Methods(document),
        command=command or _python_code(document),
    )


def _on_asymmetry(document: Document) -> str:
    try:
        test = asymmetry.egger_test(document.analysis.studies)
    except FitError as error:
        return str(error)
    return " ".join([f"{prose.asymmetry_test(test)}.", *test.notes])


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(style.render(figure, "svg")).decode()


def _python_code(document: Document) -> str:
    analysis, look = document.analysis, document.look
    studies, settings = analysis.studies, analysis.settings
    constructor = next(
        (f".{name}" for role, name in _CONSTRUCTORS.items() if role in studies.data), ""
    )
    columns = {"effect": studies.effect, "se": studies.se}
    if constructor:
        columns = {r: v if r.startswith("time") else v.astype(int) for r, v in studies.data.items()}
    lines = ["import pvfmeta as pm", "", f"model = pm.MetaAnalysis{constructor}("]
    lines += [
        textwrap.fill(
            f"{role}={values.tolist()},",
            92,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
        for role, values in columns.items()
    ]
    measure = [f"    measure={studies.measure!r},"] * (constructor in ("", ".from_counts"))
    lines += [f"    labels={list(studies.labels)!r},", *measure, ")"]
    chosen = {
        "arms": look.arms or analysis.dataset.arms,
        "favours": look.favours or analysis.dataset.favours,
        "xlim": look.view and tuple(float(document.measure.to_natural(x)) for x in look.view),
    }
    options: dict[str, Any] = {"alpha": document.alpha} | {k: v for k, v in chosen.items() if v}
    if document.subgroups and document.subgroups.has_own_rows:
        lines.append("# The subgroups hold other rows than these. Read the export to get them.")
    elif document.subgroups:
        options["by"] = list(document.subgroups.names)
    for step in document.steps:
        ranks = step.order.argsort().tolist()
        options[step.kind] = True if ranks == sorted(ranks) else ranks
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return "\n".join(
        [
            *lines,
            "comparison = model.compare(",
            f"    {[fit.method.name for fit in analysis.fits]},",
            f"    heterogeneity={settings.adjuster.name!r},",
            f"    provider={settings.provider.name!r},",
            f"    alternative={settings.alternative!r},",
            ")",
            f"comparison.save_report('report.html', {arguments})",
        ]
    )
