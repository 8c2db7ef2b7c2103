"""``pvfmeta analyze``."""

import json
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

import pvfmeta as pm
from pvfmeta.cli import options, outputs
from pvfmeta.cli.options import FLAG, named

if TYPE_CHECKING:
    from pvfmeta.present.document import Document


@click.command(cls=options.Command)
@click.argument("file", required=False)
@options.group(
    "Choosing the studies",
    ("--example", "Use corticosteroids, nielweise2007, normand1999 or raudenbush1985.", named()),
    ("--analysis", "The analysis of a Cochrane export.", named("1.2")),
)
@options.READING
@options.METHODS
@options.group(
    "Further analyses",
    (
        "--by",
        "Fit the first method in each subgroup. Default: any subgroup column.",
        named("HEADER"),
    ),
    ("--coverage", "Simulate how often each interval holds the truth in studies like these.", FLAG),
    ("--leave-one-out", "Refit the first method without each study.", FLAG),
    (
        "--cumulative",
        "Refit the first method as studies are added, in the order of COLUMN or of the file.",
        named("[COLUMN]", is_flag=False, flag_value=""),
    ),
)
@options.group(
    "Output",
    options.output_format("text", "json", "csv", "latex"),
    options.REPORT,
    ("--plot", "Write the drapery and forest plots: .png, .svg or .pdf.", named("FILE")),
    (
        "--figure",
        "Write only this figure to --plot.",
        {"type": click.Choice(["forest", "drapery", "density", "funnel"])},
    ),
    ("--arms", "The names of arms 1 and 2.", named("NAME NAME", nargs=2)),
    (
        "--favours",
        "The labels under the two sides of the forest plot.",
        named("LEFT RIGHT", nargs=2),
    ),
    (
        "--xlim",
        "The ends of the axis, on the natural scale.",
        named("LOW HIGH", nargs=2, type=float),
    ),
)
def analyze(
    file: str | None,
    alpha: float,
    coverage: bool,
    output_format: str,
    plot: str | None,
    figure: str | None,
    report: str | None,
    **given: Any,
) -> None:
    """Analyse the studies in FILE.

    FILE is a CSV, TSV, xlsx, xls or ods table, a Cochrane export, or - for standard input.
    """
    from pvfmeta.engine.settings import check_alpha
    from pvfmeta.results.base import analysis_of, compose

    check_alpha(alpha)
    if figure and not plot:
        raise pm.InputError("--figure chooses what --plot writes. Add --plot FILE.")
    outputs.check_outputs(file, plot, report)
    settings = options.take_methods(given)
    further = {
        key: given.pop(key)
        for key in ("leave_one_out", "cumulative", "by", "arms", "favours", "xlim")
    }
    further["cumulative"] = further["cumulative"] or further["cumulative"] is not None
    analysis = analysis_of(_read(file, **given).compare(**settings))
    document = compose(analysis, alpha, **further)
    if coverage:
        from pvfmeta.simulation._coverage import simulate_coverage

        document = replace(document, coverage=simulate_coverage(analysis, alpha))
    output, files = _formatted(output_format, document, further["by"] is not None), {}
    if plot:
        files[plot] = _picture(document, figure, plot)
    if report:
        from pvfmeta.present.report import render_report

        files[report] = render_report(document, click.get_current_context().meta["command"])
    # On a terminal, the text summary has just shown the notes.
    shown = output_format == "text" and sys.stdout.isatty()
    outputs.deliver(output, files, [] if shown else document.notes)


def _read(
    file: str | None, example: str | None, analysis: str | None, **given: Any
) -> "pm.MetaAnalysis":
    reading = options.take_reading(given)
    if file is not None and example is None:
        return pm.MetaAnalysis.from_file(file, analysis=analysis, **reading)
    if file is not None or example is None:
        raise pm.InputError(
            "Give either a FILE or --example NAME, such as --example corticosteroids."
        )
    if reading.keys() & {"sheet", "encoding", "header"}:
        raise pm.InputError(
            "--sheet, --encoding and --no-header are for files. Drop them with --example."
        )
    return pm.MetaAnalysis.from_frame(pm.datasets.load(example), analysis=analysis, **reading)


def _formatted(output_format: str, document: "Document", asked_for_groups: bool) -> str:
    from pvfmeta.present import records

    if output_format == "json":
        return json.dumps(records.analysis_record(document), indent=2, allow_nan=False)
    if output_format == "csv":
        # A program that expects one row for each method must not meet others unasked.
        return records.results_csv(
            document if asked_for_groups else replace(document, subgroups=None)
        )
    from pvfmeta.present.summary import summarise

    summary = summarise(document)
    return summary.as_latex() if output_format == "latex" else summary.as_text()


def _picture(document: "Document", figure: str | None, path: str) -> bytes:
    from pvfmeta.present.plots import curves, figures, funnel, style

    alone = {
        "forest": figures.forest,
        "drapery": curves.drapery,
        "density": curves.density,
        "funnel": funnel.funnel,
    }
    drawn = alone[figure](document) if figure else figures.drapery_above_forest(document)
    return style.render(drawn, style.format_of(path))
