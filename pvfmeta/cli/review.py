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
)
@options.READING
@options.METHODS
@options.group("Output", options.output_format("text", "csv", "json"), options.REPORT)
def review(
    file: str, split: str | None, alpha: float, output_format: str, report: str | None, **given: Any
) -> None:
    """Run every analysis in FILE.

    FILE is a Cochrane export, or a table with several outcomes and --split. An analysis that has
    no answer is listed with the reason, and does not stop the rest.
    """
    from pvfmeta.engine.settings import check_alpha
    from pvfmeta.present import records
    from pvfmeta.present.review import plain
    from pvfmeta.results.review import overview_of, with_own_subgroups

    check_alpha(alpha)
    outputs.check_outputs(file, None, report)
    found = pm.Review.from_file(file, split, **options.take_reading(given))
    results = found.compare(**options.take_methods(given), progress=True)
    overview, files = overview_of(results), {}
    if output_format == "json":
        output = json.dumps(results.to_dict(alpha), indent=2, allow_nan=False)
    elif output_format == "csv":
        output = records.records_csv(plain.COLUMNS, plain.rows(overview, alpha))
    else:
        output = plain.text(overview, alpha)
    if report:
        from pvfmeta.present.review.page import render_review

        command = click.get_current_context().meta["command"]
        files[report] = render_review(overview, alpha, with_own_subgroups, command)
    caution = overview.caution() if output_format != "text" else ""
    outputs.deliver(output, files, [caution] if caution else [])
