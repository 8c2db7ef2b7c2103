"""``pvfmeta simulate``."""

from pathlib import Path
from typing import Any

import click

import pvfmeta as pm


@click.command()
@click.argument("design_file", metavar="[DESIGN.toml]", required=False)
@click.option("--preset", type=click.Choice(["paper", "paper-skewed"]), help="The paper's study.")
@click.option(
    "--out", metavar="DIR", required=True, help="Where results are kept and resumed from."
)
@click.option("--k", type=int, multiple=True, help="The number of studies.")
@click.option("--n-large", type=int, multiple=True, help="How many of them are large.")
@click.option("--i2", type=float, multiple=True, help="Relative heterogeneity, from 0 to below 1.")
@click.option(
    "--distribution", metavar="NAME", multiple=True, help="normal, left_skew or right_skew."
)
@click.option(
    "--method", "methods", metavar="NAME", multiple=True, help="A combiner or comparator."
)
@click.option("--heterogeneity", metavar="NAME", multiple=True, help="An adjuster.")
@click.option("--n-sim", type=int, help="Repetitions of each scenario.")
@click.option("--seed", type=int, help="The seed of all random numbers.")
@click.option("--jobs", type=int, help="Worker processes. Default: all cores.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def simulate(
    design_file: str | None,
    preset: str | None,
    out: str,
    jobs: int | None,
    scheduler: str | None,
    **factors: Any,
) -> None:
    """Compare methods by simulation.

    Flags from --k to --heterogeneity can be repeated. They override the design file or preset.
    What is not given anywhere is as in the paper, with exact edgington.
    """
    design_type = pm.simulation.Design
    if design_file and preset:
        raise pm.InputError("Give either a design file or --preset, not both.")
    given = {name: value for name, value in factors.items() if value not in (None, ())}
    if design_file:
        design = design_type.from_toml(design_file, **given)
    else:
        design = design_type.preset(preset, **given) if preset else design_type(**given)
    try:
        results = pm.simulation.run(design, out, jobs=jobs, scheduler=scheduler)
    except KeyboardInterrupt:
        click.echo(f"\nStopped. Finished work is in {out}; the same command resumes it.", err=True)
        raise SystemExit(130) from None
    click.echo(results.overview().to_string(float_format=lambda value: f"{value:.3f}"))
    click.echo(f"Wrote {Path(out) / 'summary.csv'} and the figures beside it.", err=True)
