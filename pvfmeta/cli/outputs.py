"""Checking and writing the files of a command."""

from collections.abc import Mapping
from pathlib import Path

import click

from pvfmeta._errors import InputError
from pvfmeta._files import check_writable, write_atomically


def check_outputs(file: str | None, plot: str | None, report: str | None) -> None:
    """Refuse a file that cannot be written, before any work is done."""
    for path in plot, report:
        if path is not None:
            check_writable(path, inputs=[file] if file else [])
    if plot:
        from pvfmeta.present.plots.style import format_of

        format_of(plot)
    if report and Path(report).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot write the report {report}. End its name in .html.")


def deliver(output: str, files: Mapping[str, bytes], notes: list[str]) -> None:
    """Everything is made before anything is written, so that a failure leaves no file."""
    from pvfmeta.present.escaping import one_line

    for path, content in files.items():
        write_atomically(path, content)
    click.echo(output.rstrip("\n"))
    for note in notes:
        click.echo(f"Note: {one_line(note)}", err=True)
    for path in files:
        click.echo(f"Wrote {path}", err=True)
