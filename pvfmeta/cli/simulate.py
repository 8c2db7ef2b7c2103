"""``pvfmeta simulate``."""

import contextlib
from pathlib import Path
from typing import Any

import click

import pvfmeta as pm
from pvfmeta.cli import options
from pvfmeta.cli.options import FLAG, named

_WHOLE: dict[str, Any] = {"type": int}
_SEVERAL: dict[str, Any] = {"multiple": True}


@click.command(cls=options.Command)
@click.argument("design_file", metavar="[DESIGN.toml]", required=False)
@options.group(
    "The data",
    ("--preset", "One of the paper's studies.", {"type": click.Choice(["paper", "paper-skewed"])}),
    ("--generator", "normal (default), binary, or a plugin's.", named()),
    (
        "--factor factors",
        "Levels of a factor, such as risk=0.01,0.1.",
        named("NAME=VALUE", **_SEVERAL),
    ),
    ("--k", "The number of studies.", _WHOLE | _SEVERAL),
    ("--n-large", "How many of them are large.", _WHOLE | _SEVERAL),
    ("--i2", "Relative heterogeneity, from 0 to below 1.", {"type": float, **_SEVERAL}),
    ("--distribution", "normal, left_skew or right_skew.", named(**_SEVERAL)),
    ("--like", "Imitate the studies in this file.", named("FILE")),
    ("--analysis", "With --like: the analysis of a Cochrane export.", named("1.2")),
)
@options.group(
    "What to compare",
    ("--method methods", "A combiner or comparator.", named(**_SEVERAL)),
    ("--heterogeneity", "An adjuster.", named(**_SEVERAL)),
    ("--provider providers", "A source of p-values, such as midp.", named(**_SEVERAL)),
    ("--prediction", "Score prediction intervals too.", FLAG),
)
@options.group(
    "Running",
    ("--out", "Where results are kept and resumed from.", named("DIR", required=True)),
    ("--n-sim", "Repetitions of each scenario.", _WHOLE),
    ("--seed", "The seed of all random numbers.", _WHOLE),
    ("--jobs", "Worker processes. Default: all cores.", _WHOLE),
    ("--scheduler", "Run on this Dask cluster.", named("ADDRESS")),
)
@options.READING
def simulate(out: str, jobs: int | None, scheduler: str | None, **given: Any) -> None:
    """Compare methods by simulation.

    Factors, methods, adjusters and providers can be repeated. Flags override the design file or
    preset. What is not given anywhere is as in the paper, with exact edgington.
    """
    design = _design(**given)
    try:
        results = pm.simulation.run(design, out, jobs=jobs, scheduler=scheduler)
    except KeyboardInterrupt:
        click.echo(f"\nStopped. Finished work is in {out}; the same command resumes it.", err=True)
        raise SystemExit(130) from None
    click.echo(results.overview().to_string(float_format=lambda value: f"{value:.3f}"))
    click.echo(f"Wrote {Path(out) / 'summary.csv'} and the figures beside it.", err=True)


def _design(
    design_file: str | None,
    preset: str | None,
    like: str | None,
    analysis: str | None,
    **given: Any,
) -> "pm.simulation.Design":
    design_type, reading = pm.simulation.Design, options.take_reading(given)
    if sum(start is not None for start in (design_file, preset, like)) > 1:
        raise pm.InputError("Give only one of a design file, --preset and --like.")
    if like is None and (reading or analysis):
        raise pm.InputError(
            "The options for reading a file go with --like FILE. Add it, or drop them."
        )
    factors = options.pairs("--factor", "NAME=VALUE", given.pop("factors"))
    keys = {
        k: value for k, value in given.items() if value not in (None, ()) and value is not False
    }
    keys["factors"] = {
        name: [*keys.pop(name, ()), *(_level(text) for item in items for text in item.split(","))]
        for name, items in factors.items()
    }
    if like is not None:
        model = pm.MetaAnalysis.from_file(like, analysis=analysis, **reading)
        from pvfmeta.present.escaping import one_line

        for note in model.notes:
            click.echo(f"Note: {one_line(note)}", err=True)
        return design_type.like(model, **keys)
    if design_file:
        return design_type.from_toml(design_file, **keys)
    return design_type.preset(preset, **keys) if preset else design_type(**keys)


def _level(text: str) -> Any:
    for number in int, float:
        with contextlib.suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text.strip().lower(), text.strip())
