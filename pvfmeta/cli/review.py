"""``pvfmeta review``."""

import json
from typing import Any

import click

import pvfmeta as pm
from pvfmeta.cli import options, outputs


@click.command(cls=options.Command)
@click.argument("file")
@options.group(
    "Choosing the studies",
    ("--split", "The column that tells a table's analyses apart.", options.named("HEADER")),
    ("--totals", "Also pool what the review's authors did not.", options.FLAG),
)
@options.READING
@options.MERGING
@options.METHODS
@options.group(
    "Output", options.output_format("text", "csv", "json"), options.REPORT, *options.FINDINGS
)
def review(
    file: str,
    split: str | None,
    totals: bool,
    output_format: str,
    report: str | None,
    table: str | None,
    **given: Any,
) -> None:
    """Run every analysis in FILE.

    FILE is a Cochrane export, or a table with several outcomes and --split. An analysis that has
    no answer is listed with the reason, and does not stop the rest.
    """
    from pvfmeta._api.presentation import check_outputs

    if totals and given["recommended"]:
        raise pm.InputError(
            "--recommended never pools what the review's authors did not. Drop --totals, or ask "
            "for one analysis with `pvfmeta analyze --analysis`."
        )
    check_outputs(file, report=report, table=table)
    fit, merge = options.take_methods(given), options.take_merging(given)
    found = merge(pm.Review.from_file(file, split, **options.take_reading(given)))
    shown = fit(found, progress=True, **({"totals": True} if totals else {})).present(**given)
    if output_format == "json":
        output = json.dumps(shown.to_dict(), indent=2, allow_nan=False)
    else:
        output = shown.to_csv() if output_format == "csv" else shown.summary()
    shown.save(report=report, table=table, command=click.get_current_context().meta["command"])
    outputs.deliver(output, [report, table], shown.notes if output_format != "text" else [])
