"""Turns the flags of the ``pvfmeta`` command into calls. Heavy imports come late."""

import contextlib
import errno
import os
import sys
import warnings
from functools import partial
from typing import Any

import click

from pvfmeta._errors import ON_COMMAND_LINE, PvfmetaError, PvfmetaWarning
from pvfmeta._version import __version__
from pvfmeta.cli.analyze import analyze
from pvfmeta.cli.plugins import plugins
from pvfmeta.cli.review import review
from pvfmeta.cli.simulate import simulate


class _Program(click.Group):
    """Shows a warning as one line, and a user's mistake without a traceback."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        for stream in sys.stdout, sys.stderr:
            # A label that the terminal cannot encode must not cost the whole result.
            if hasattr(stream, "reconfigure"):
                encoding = None if stream.isatty() else "utf-8"
                stream.reconfigure(encoding=encoding, errors="backslashreplace")
        try:
            return super().main(*arguments, **options)
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            remedy = "Free some space, or write elsewhere." if full else "Check the path."
            with contextlib.suppress(OSError):
                what = error.filename or "the output"
                click.echo(
                    f"Error: Cannot use {what}: {error.strerror or error}. {remedy}", err=True
                )
            # Python would try to flush the same output again as it exits.
            with contextlib.suppress(OSError, ValueError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(2)

    def invoke(self, ctx: click.Context) -> Any:
        shown = set()

        def show(message: object, *_: Any, **__: Any) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                click.echo(f"Warning: {message}", err=True)

        with warnings.catch_warnings():
            warnings.simplefilter("always", PvfmetaWarning)
            warnings.showwarning = show
            ctx.call_on_close(partial(ON_COMMAND_LINE.reset, ON_COMMAND_LINE.set(True)))
            try:
                return super().invoke(ctx)
            except PvfmetaError as error:
                from pvfmeta._outputs.escaping import one_line

                click.echo("Error: " + "\n".join(map(one_line, str(error).split("\n"))), err=True)
                ctx.exit(2)


@click.group(
    "pvfmeta",
    cls=_Program,
    commands=[analyze, review, simulate, plugins],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="pvfmeta")
def main() -> None:
    """Meta-analysis by combined p-value functions.

    \b
    For example:
      pvfmeta analyze --example corticosteroids --primary random
      pvfmeta review data-rows.csv --recommended --report review.html
    """  # noqa: D301
