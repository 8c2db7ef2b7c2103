"""``pvfmeta analyze``."""

import json
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pvfmeta as pm
from pvfmeta._files import check_writable, write_atomically

if TYPE_CHECKING:
    from pvfmeta.engine.fit import Analysis
    from pvfmeta.engine.sensitivity import Steps


class _Recorded(click.Command):
    """Keeps the arguments as they were typed, for the report."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["command"] = shlex.join(["pvfmeta", "analyze", *args])
        return super().parse_args(ctx, args)


@click.command(cls=_Recorded)
@click.argument("file", required=False)
@click.option(
    "--example",
    metavar="NAME",
    help="Use corticosteroids, nielweise2007, normand1999 or raudenbush1985.",
)
@click.option(
    "--method",
    "methods",
    metavar="NAME",
    multiple=True,
    help="Repeat for several. Default: the paper's five combiners and three classical methods.",
)
@click.option(
    "--heterogeneity",
    metavar="NAME",
    default="reml",
    help="reml (default), dl, pm, multiplicative, none or marginal.",
)
@click.option(
    "--provider",
    metavar="NAME",
    default="normal",
    help="normal (default), or midp for odds ratios from counts.",
)
@click.option(
    "--alternative",
    type=click.Choice(["greater", "less"]),
    default="greater",
    help="The side of the one-sided p-values. Default: greater.",
)
@click.option("--alpha", type=float, default=0.05, help="The default, 0.05, gives 95% intervals.")
@click.option("--measure", metavar="M", help="OR, RR, RD, HR, IRR, MD, SMD or ZCOR.")
@click.option(
    "--column",
    "columns",
    metavar="ROLE=HEADER",
    multiple=True,
    help="Say which column has a role, such as se=Error.",
)
@click.option("--where", metavar="HEADER=VALUE", multiple=True, help="Use only these rows.")
@click.option("--analysis", metavar="1.2", help="The analysis of a Cochrane export.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--encoding", metavar="NAME", help="The encoding of a text file, such as cp1250.")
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
    file: str | None,
    example: str | None,
    columns: Sequence[str],
    where: Sequence[str],
    measure: str | None,
    analysis: str | None,
    **of_file: Any,
) -> "pm.MetaAnalysis":
    roles = _pairs("--column", "ROLE=HEADER", columns)
    for role, headers in roles.items():
        if len(set(headers)) > 1:
            raise pm.InputError(f"--column names {role} twice. Give each role one column.")
    options: dict[str, Any] = {
        "columns": {role.lower(): headers[0] for role, headers in roles.items()},
        "where": _pairs("--where", "HEADER=VALUE", where),
        "analysis": analysis,
    }
    if file is not None and example is None:
        return pm.MetaAnalysis.from_file(file, measure=measure, **options, **of_file)
    if file is not None or example is None:
        raise pm.InputError(
            "Give either a FILE or --example NAME, such as --example corticosteroids."
        )
    if any(of_file.values()):
        raise pm.InputError("--sheet and --encoding are for files. Drop them with --example.")
    frame = pm.datasets.load(example)
    return pm.MetaAnalysis.from_frame(frame, measure=measure, **options)


def _pairs(flag: str, form: str, items: Sequence[str]) -> dict[str, list[str]]:
    pairs: dict[str, list[str]] = {}
    for item in items:
        key, equals, value = item.partition("=")
        if not (key and equals):
            raise pm.InputError(f"{flag} takes {form}, not {item!r}.")
        pairs.setdefault(key.strip(), []).append(value)
    return pairs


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
