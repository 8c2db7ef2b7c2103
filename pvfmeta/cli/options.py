"""The options that several commands share, and their groups in ``--help``."""

import shlex
from collections.abc import Callable, Sequence
from typing import Any

import click

from pvfmeta._errors import InputError

Decorator = Callable[[Any], Any]


class Command(click.Command):
    """Lists its options by group, and keeps its arguments as they were typed, for the report."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["command"] = shlex.join(["pvfmeta", str(self.name), *args])
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                groups.setdefault(getattr(parameter, "group", "Other"), []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records)


class _Option(click.Option):
    def __init__(self, *names: Any, group: str, **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.group = group


def group(title: str, *options: tuple[str, str, dict[str, Any]]) -> Decorator:
    """Add options, each given as its names, its help and its other settings."""

    def decorate(function: Any) -> Any:
        for names, text, settings in reversed(options):
            add = click.option(*names.split(), cls=_Option, group=title, help=text, **settings)
            function = add(function)
        return function

    return decorate


def named(metavar: str = "NAME", **settings: Any) -> dict[str, Any]:
    """The settings of an option that takes a value."""
    return {"metavar": metavar, **settings}


def output_format(*choices: str) -> tuple[str, str, dict[str, Any]]:
    """The option ``--format``, whose first choice is its default."""
    settings = {"type": click.Choice(choices), "default": choices[0]}
    return "--format output_format", f"Default: {choices[0]}.", settings


FLAG = {"is_flag": True}
REPORT = ("--report", "Write a self-contained report.", named("FILE.html"))
METHODS = group(
    "Methods",
    (
        "--method methods",
        "Repeat for several. Default: the paper's five combiners and three classical methods.",
        named(multiple=True),
    ),
    (
        "--heterogeneity",
        "reml (default), profile, marginal, dl, pm, multiplicative or none.",
        named(default="reml"),
    ),
    (
        "--provider",
        "normal (default), or midp for odds ratios, rates and proportions from counts.",
        named(default="normal"),
    ),
    (
        "--alternative",
        "The side of the one-sided p-values. Default: greater.",
        {"type": click.Choice(["greater", "less"]), "default": "greater"},
    ),
    ("--alpha", "The default, 0.05, gives 95% intervals.", {"type": float, "default": 0.05}),
)
READING = group(
    "Reading the file",
    ("--measure", "OR, RR, RD, HR, IRR, MD, SMD, ZCOR or PLO.", named("M")),
    (
        "--column columns",
        "Say which column has a role, such as se=Error or se=#3.",
        named("ROLE=HEADER", multiple=True),
    ),
    (
        "--where",
        "Use only these rows. HEADER!=VALUE leaves rows out.",
        named("HEADER=VALUE", multiple=True),
    ),
    ("--reverse", "Change the sign of these rows' effects.", named("HEADER=VALUE", multiple=True)),
    ("--sheet", "The sheet of a workbook.", named()),
    ("--encoding", "The encoding of a text file, such as cp1250.", named()),
    ("--no-header", "The table has no header row.", FLAG),
)
READING_KEYS = ("measure", "columns", "where", "reverse", "sheet", "encoding", "no_header")


def pairs(flag: str, form: str, items: Sequence[str]) -> dict[str, list[str]]:
    """The values of a repeated ``--flag KEY=VALUE``, by key."""
    found: dict[str, list[str]] = {}
    for item in items:
        key, equals, value = item.partition("=")
        if not (key and equals):
            raise InputError(f"{flag} takes {form}, not {item!r}.")
        found.setdefault(key.strip(), []).append(value)
    return found


def take_methods(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the options of `METHODS` but alpha, and return them for ``compare``."""
    settings = {key: options.pop(key) for key in ("heterogeneity", "provider", "alternative")}
    return {"methods": options.pop("methods") or None, **settings}


def take_reading(options: dict[str, Any]) -> dict[str, Any]:
    """Remove the options of `READING`, and return those that were given, for ``from_file``."""
    given = {key: options.pop(key) for key in READING_KEYS}
    roles = pairs("--column", "ROLE=HEADER", given["columns"])
    for role, headers in roles.items():
        if len(set(headers)) > 1:
            raise InputError(f"--column names {role} twice. Give each role one column.")
    conditions = pairs("--where", "HEADER=VALUE or HEADER!=VALUE", given["where"])
    given |= {
        "columns": {role.lower(): headers[0] for role, headers in roles.items()},
        "where": {key: values for key, values in conditions.items() if key[-1:] != "!"},
        "exclude": {key[:-1].strip(): v for key, v in conditions.items() if key[-1:] == "!"},
        "reverse": pairs("--reverse", "HEADER=VALUE", given["reverse"]),
    }
    header = {"header": False} if given.pop("no_header") else {}
    return {key: value for key, value in given.items() if value not in (None, {})} | header
