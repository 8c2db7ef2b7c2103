"""The tables, the figures and the report that a run leaves in its folder."""

import itertools
import re
from pathlib import Path

import pandas as pd

from pvfmeta._files import write_atomically
from pvfmeta._outputs.escaping import spreadsheet_text
from pvfmeta.simulation._results import SimulationResults, adjusters_of, drawn_factors

_SAVED_FIGURES = ("coverage", "bias", "width", "skew_kappa", "prediction_coverage")
_MOST_SAVED_SLICES = 12


def save(results: SimulationResults, folder: Path) -> None:
    """Write the tables, the report, and a figure of the main measures for each slice."""
    from pvfmeta._outputs.plots.style import render

    design = results._study["design"]
    write_atomically(folder / "summary.csv", _csv(results.summary))
    if len(results.failures):
        write_atomically(folder / "failures.csv", _csv(results.failures))
    results.save_report(folder / "report.html")
    factors = {} if design["listed"] else design["factors"]
    drawn = drawn_factors(factors)
    held = {
        n: v for n, v in factors.items() if n not in drawn and (len(v) > 1 or isinstance(v[0], str))
    }
    slices = itertools.islice(itertools.product(*held.values()), _MOST_SAVED_SLICES)
    shown = [measure for measure in _SAVED_FIGURES if measure in results.summary]
    for levels, adjuster, measure in itertools.product(slices, adjusters_of(results._study), shown):
        at = dict(zip(held, levels, strict=True))
        where = "_".join(v if isinstance(v, str) else f"{n}{v}" for n, v in at.items())
        name = f"{measure}-{where or design['generator']}-{adjuster}"
        image = render(results.plot(measure, heterogeneity=adjuster, at=at), "png", dpi=130)
        write_atomically(folder / (re.sub(r"[^\w.+-]", "_", name)[:200] + ".png"), image)


def _csv(frame: pd.DataFrame) -> bytes:
    safe = frame.map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
    return safe.to_csv(index=False, lineterminator="\n").encode()
