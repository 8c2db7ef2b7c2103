"""``pvfmeta analyze``."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pvfmeta as pm
from pvfmeta._files import check_writable, write_atomically
from pvfmeta.cli import options

if TYPE_CHECKING:
    from pvfmeta.engine.fit import Analysis
    from pvfmeta.engine.sensitivity import Steps


@click.command(cls=options.Command)
@click.argument("file", required=False)
@click.option(
    "--example",
    metavar="NAME",
    help="Use corticosteroids, nielweise2007, normand1999 or raudenbush1985.",
)
@options.METHODS
@options.READING
@click.option("--analysis", metavar="1.2", help="The analysis of a Cochrane export.")
@click.option("--leave-one-out", is_flag=True, help="Refit the first method without each study.")
@click.option(
    "--cumulative",
    metavar="[COLUMN]",
    is_flag=False,
    flag_value="",
    help="Refit the first method as studies are added, in the order of COLUMN or of the file.",
)
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["text", "json", "csv", "latex"]),
    default="text",
    help="Default: text.",
)
@click.option(
    "--plot", metavar="FILE", help="Write the drapery and forest plots: .png, .svg or .pdf."
)
@click.option("--report", metavar="FILE.html", help="Write a self-contained report.")
def analyze(
    file: str | None,
    methods: tuple[str, ...],
    heterogeneity: str,
    provider: str,
    alternative: str,
    alpha: float,
    leave_one_out: bool,
    cumulative: str | None,
    output_format: str,
    plot: str | None,
    report: str | None,
    **reading: Any,
) -> None:
    """Analyse the studies in FILE.

    FILE is a CSV, TSV, xlsx, xls or ods table, a Cochrane export, or - for standard input.
    """
    from pvfmeta.engine.pipeline import check_alpha
    from pvfmeta.present.escaping import one_line
    from pvfmeta.present.records import all_notes

    check_alpha(alpha)
    _check_outputs(file, plot, report)
    comparison = _read(file, **reading).compare(
        methods or None, heterogeneity=heterogeneity, provider=provider, alternative=alternative
    )
    analysis = comparison._analysis
    steps = comparison._steps(alpha, leave_one_out, cumulative or cumulative is not None)
    notes = all_notes(analysis, alpha, steps)
    # Everything is made before anything is written, so that a failure leaves no file.
    output, files = _formatted(output_format, analysis, alpha, steps), {}
    if plot:
        from pvfmeta.present.plots import style

        files[plot] = style.render(comparison.plot(alpha=alpha), style.format_of(plot))
    if report:
        from pvfmeta.present.report import render_report

        command = click.get_current_context().meta["command"]
        files[report] = render_report(analysis, alpha, steps, command).encode(errors="replace")
    for path, content in files.items():
        write_atomically(path, content)
    click.echo(output.rstrip("\n"))
    # On a terminal, the text summary has just shown the notes.
    for note in () if output_format == "text" and sys.stdout.isatty() else notes:
        click.echo(f"Note: {one_line(note)}", err=True)
    for path in files:
        click.echo(f"Wrote {path}", err=True)


def _check_outputs(file: str | None, plot: str | None, report: str | None) -> None:
    for path in plot, report:
        if path is not None:
            check_writable(path, inputs=[file] if file else [])
    if plot:
        from pvfmeta.present.plots.style import format_of

        format_of(plot)
    if report and Path(report).suffix.lower() not in (".html", ".htm"):
        raise pm.InputError(f"Cannot write the report {report}. End its name in .html.")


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


def _formatted(output_format: str, analysis: "Analysis", alpha: float, steps: "list[Steps]") -> str:
    from pvfmeta.present import records

    if output_format == "json":
        record = records.analysis_record(analysis, alpha, steps)
        return json.dumps(record, indent=2, allow_nan=False)
    if output_format == "csv":
        return records.results_csv(analysis, alpha, steps)
    from pvfmeta.present.summary import summarise

    summary = summarise(analysis, alpha, steps)
    return summary.as_latex() if output_format == "latex" else summary.as_text()
