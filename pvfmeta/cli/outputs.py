"""Printing a command's result, and its notes."""

import os
import stat
import sys
from collections.abc import Iterable

import click


def deliver(
    output: str, files: Iterable[str | None], notes: Iterable[str], cautions: Iterable[str] = ()
) -> None:
    """Results go to standard output, and all else to standard error."""
    click.echo(output.rstrip("\n"))
    cautions = list(cautions)
    remark(cautions, "Caution")
    remark(note for note in notes if note not in cautions)
    for path in filter(None, files):
        click.echo(f"Wrote {path}", err=True)


def remark(notes: Iterable[str], kind: str = "Note") -> None:
    """Write each note on a line of standard error."""
    from pvfmeta._outputs.escaping import one_line

    for note in notes:
        click.echo(f"{kind}: {one_line(note)}", err=True)


def shows_both_streams() -> bool:
    """Whether one reader gets the output and the errors, and so would see a note twice."""
    if sys.stdout.isatty():
        return True
    try:
        output, errors = (os.fstat(stream.fileno()) for stream in (sys.stdout, sys.stderr))
    except (OSError, ValueError):
        return False
    # A pipe from a terminal leads to a pager, or back to that terminal.
    return os.path.samestat(output, errors) or (
        sys.stderr.isatty() and stat.S_ISFIFO(output.st_mode)
    )
