"""One self-contained HTML file."""

import base64
import platform
import textwrap
import warnings
from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from pvfmeta._errors import PvfmetaWarning
from pvfmeta._version import __version__
from pvfmeta.engine.fit import Analysis
from pvfmeta.engine.sensitivity import Steps
from pvfmeta.present import prose
from pvfmeta.present.escaping import one_line
from pvfmeta.present.plots import curves, figures, style
from pvfmeta.present.records import all_notes
from pvfmeta.present.tables import Tables

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "matplotlib")


def render_report(
    analysis: Analysis, alpha: float, steps: Sequence[Steps], command: str | None = None
) -> str:
    """Return the report. Without a ``command``, it shows Python code that reproduces it."""
    tables = Tables(analysis, alpha)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PvfmetaWarning)
        images = {
            "drapery": _image(curves.drapery(analysis, alpha, None)),
            "forest": _image(figures.forest(analysis, alpha, None)),
            "density": _image(curves.density(analysis, alpha, None)),
        }
        extras = [(tables.steps(s), _image(figures.steps_forest(s, alpha, None))) for s in steps]
    about_fonts = {str(w.message) for w in caught if w.category is PvfmetaWarning}
    for message in about_fonts:
        warnings.warn(message, PvfmetaWarning, stacklevel=3)
    versions = {"pvfmeta": __version__, "Python": platform.python_version()}
    versions |= {library: metadata.version(library) for library in _LIBRARIES}
    versions |= {part.origin: part.version or "(no version)" for part in analysis.parts}
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["one_line"] = one_line
    template = (resources.files(__package__) / "report.html.j2").read_text(encoding="utf-8")
    source = analysis.dataset.source
    return environment.from_string(template).render(
        source=source and Path(source).name,
        headline=prose.headline(analysis, alpha),
        tables=tables,
        images=images,
        extras=extras,
        notes=[*all_notes(analysis, alpha, steps), *sorted(about_fonts)],
        methods=prose.Methods(analysis, alpha, steps),
        command=command or _python_code(analysis, alpha, steps),
        versions=versions,
    )


def _image(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(style.render(figure, "svg")).decode()


def _python_code(analysis: Analysis, alpha: float, steps: Sequence[Steps]) -> str:
    studies, settings = analysis.studies, analysis.settings
    constructor, columns = "", {"effect": studies.effect, "se": studies.se}
    if "events1" in studies.data:
        constructor, columns = ".from_counts", {r: v.astype(int) for r, v in studies.data.items()}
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
    lines += [f"    labels={list(studies.labels)!r},", f"    measure={studies.measure!r},", ")"]
    options: dict[str, Any] = {"alpha": alpha}
    for step in steps:
        ranks = step.order.argsort().tolist()
        options[step.kind] = True if ranks == sorted(ranks) else ranks
    arguments = ", ".join(f"{name}={value}" for name, value in options.items())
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
