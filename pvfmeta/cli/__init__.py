"""Private. The ``pvfmeta`` command. Heavy imports wait until a command runs."""

import sys
import warnings
from typing import Any

import click

from pvfmeta._errors import PvfmetaError, PvfmetaWarning
from pvfmeta._version import __version__
from pvfmeta.cli.analyze import analyze
from pvfmeta.cli.plugins import plugins
from pvfmeta.cli.simulate import simulate


class _Program(click.Group):
    """Shows a warning as one line, and a user's mistake without a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        for stream in sys.stdout, sys.stderr:
            # A label that the terminal cannot encode must not cost the whole result.
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="backslashreplace")
        shown = set()

        def show(message: object, *_: Any, **__: Any) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                click.echo(f"Warning: {message}", err=True)

        with warnings.catch_warnings():
            warnings.simplefilter("always", PvfmetaWarning)
            warnings.showwarning = show
            try:
                return super().invoke(ctx)
            except PvfmetaError as error:
                from pvfmeta.present.escaping import one_line

                click.echo("Error: " + "\n".join(map(one_line, str(error).split("\n"))), err=True)
                ctx.exit(2)


@click.group(
    "pvfmeta",
    cls=_Program,
    commands=[analyze, simulate, plugins],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="pvfmeta")
def main() -> None:
    """Meta-analysis by combined p-value functions."""
