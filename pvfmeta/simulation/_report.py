"""A study as one self-contained web page."""

import math
from typing import Any

import pandas as pd

from pvfmeta._outputs.numbers import UNDEFINED, counted, fixed, listed, share
from pvfmeta._outputs.pages import render_page
from pvfmeta._outputs.plots.style import embedded
from pvfmeta._outputs.tables import Grid
from pvfmeta.simulation._overview_plots import nested_loop, zip_plot
from pvfmeta.simulation._plan import CELL_KEYS
from pvfmeta.simulation._ranking import name_of
from pvfmeta.simulation._repetitions import Repetitions
from pvfmeta.simulation._store import Store

_MOST_DRAWN, _MOST_LEVELS = 8, 12
_MEASURES = {
    "coverage": "Coverage, %",
    "miss_low": "Truth below, %",
    "miss_upp": "Truth above, %",
    "width": "Width",
    "interval_score": "Interval score",
    "bias": "Bias",
    "tau2_bias": "Bias of τ²",
    "prediction_coverage": "Prediction coverage, %",
}


def render_report(
    study: dict[str, Any],
    summary: pd.DataFrame,
    ranking: pd.DataFrame,
    failures: pd.DataFrame,
    verdict: list[str],
    store: Store,
) -> bytes:
    """The verdict and the ranking first, so that one screen answers the question."""
    design, factors = study["design"], list(study["design"]["factors"])
    series = {tuple(row[list(CELL_KEYS)]): name_of(row) for _, row in ranking.iterrows()}
    drawn = dict(list(series.items())[:_MOST_DRAWN])
    images = {
        measure: embedded(nested_loop(summary, factors, drawn, measure, design["level"]))
        for measure in ("coverage", "relative_width")
    }
    by_cell = dict(list(summary.groupby(list(CELL_KEYS))))
    hardest = by_cell[next(iter(series))].sort_values("coverage").iloc[0]
    where = {name: hardest[name] for name in factors if not pd.isna(hardest[name])}
    if design["keep"]:
        first_chunk = next(Repetitions(study, store).selected(where))
        images["zip"] = embedded(zip_plot(first_chunk, drawn, design["level"]), "png")
    varied = [name for name in factors if len(design["factors"][name]) > 1]
    origins = [cell[part] for cell in study["cells"] for part in ("method", "adjuster", "provider")]
    return render_page(
        "simulation.html.j2",
        (),
        versions={
            part["origin"]: part["version"] or "(no version)"
            for part in origins
            if "origin" in part
        }
        | study["versions"],
        verdict=verdict,
        ranking=_ranking(ranking),
        ademp=_ademp(study, list(series.values())),
        notes=study["notes"],
        failures=_failures(failures, design["n_sim"] * len(study["scenarios"])),
        images=images,
        some=f" The best {len(drawn)} of {len(series)} methods are drawn."
        * (len(drawn) < len(series)),
        hardest=", ".join(f"{name} = {level}" for name, level in where.items()),
        tables=[_measures(label, by_cell[cell], varied) for cell, label in series.items()],
        command="",
    )


def _ranking(ranking: pd.DataFrame) -> Grid:
    header = ["Method", "Least coverage", "Scenarios under the level", "Relative width"]
    header += ["Relative interval score", "Finite intervals"]
    rows = [
        [
            f"{place}. {name_of(row)}",
            share(row["least_coverage"]),
            f"{row['under_level'] * row['scenarios']:.0f} of {row['scenarios']}",
            fixed(row["relative_width"], 2),
            fixed(row["relative_interval_score"], 2),
            share(row["converged"]),
        ]
        for place, (_, row) in enumerate(ranking.iterrows(), start=1)
    ]
    return Grid("Ranking", header, rows)


def _ademp(study: dict[str, Any], methods: list[str]) -> dict[str, str]:
    design = study["design"]

    def levels(values: list[Any]) -> str:
        return (
            ", ".join(map(str, values)) if len(values) <= _MOST_LEVELS else f"{len(values)} levels"
        )

    factors = [f"{name}: {levels(values)}" for name, values in design["factors"].items()]
    factors += [f"{name}: {value}" for name, value in design["constants"].items()]
    scenarios = counted(len(study["scenarios"]), "scenario", "scenarios")
    form = "listed one by one" if design["listed"] else "from every combination of the levels"
    return {
        "Aims": f"To compare the {100 * design['level']:g}% confidence intervals and the estimates "
        "of methods for meta-analysis.",
        "Data-generating mechanisms": f"The generator '{design['generator']}'. "
        f"{study.get('generator', {}).get('description', '')} {scenarios}, {form} "
        f"({'; '.join(factors)}). Each has {design['n_sim']:,} repetitions, from the seed "
        f"{design['seed']}, and all methods see the same data sets.",
        "Estimands": "The mean of the true effects; the between-study variance τ², where the "
        "generator states it" + "; the true effect of a new study" * design["prediction"] + ".",
        "Methods": f"{listed(methods)}. In brackets are the adjuster for heterogeneity and any "
        f"provider other than the normal one. The alternative is '{design['alternative']}'.",
        "Performance measures": "Coverage and the misses on each side, over all answers; and the "
        "width, the interval score and the bias, over finite ones. The interval score is the width "
        "plus 2/α times the distance by which the truth is missed, so lower is better. Each has "
        "its Monte Carlo standard error.",
    }


def _failures(failures: pd.DataFrame, total: int) -> Grid:
    counts = failures.groupby([*CELL_KEYS, "error"], sort=False)["count"].sum().reset_index()
    rows = [
        [name_of(row), f"{row['count']:,} of {total:,}", row["error"]]
        for _, row in counts.iterrows()
    ]
    return Grid("", ["Method", "Data sets", "Cause"], rows)


def _measures(label: str, rows: pd.DataFrame, factors: list[str]) -> Grid:
    shown = {
        name: title
        for name, title in _MEASURES.items()
        if name in rows and rows[name].notna().any()
    }

    def cell(row: dict[str, Any], name: str) -> str:
        value, error = (
            row[key] * (100 if "%" in shown[name] else 1) for key in (name, f"{name}_mcse")
        )
        if not math.isfinite(value):
            return UNDEFINED
        decimals = min(max(-math.floor(math.log10(error)), 1), 8) if 0 < error < math.inf else 1
        return f"{fixed(value, decimals)} ({fixed(error, decimals)})"

    cells = [
        [
            ", ".join(str(row[name]) for name in factors) or "All",
            *(cell(row, name) for name in shown),
        ]
        for row in rows.to_dict("records")
    ]
    return Grid(label, [", ".join(factors) or "Scenario", *shown.values()], cells)
