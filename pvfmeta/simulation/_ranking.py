"""Which method to prefer over all the scenarios of a study, and how sure that is."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pvfmeta._engine.many import CELL_KEYS

SHORTFALL = 0.02  # of coverage, beyond which a scenario counts as under the level
# A method may fall short, or lack a finite interval, in so much more than the best and still lead.
_TOLERATED = 0.05


def ranking(summary: pd.DataFrame, factors: list[str], level: float) -> pd.DataFrame:
    """Methods that hold their level come first, and among those the lower interval score."""
    scenarios = summary.groupby(factors or np.zeros(len(summary)), dropna=False)
    rows = summary.assign(
        under=~(summary["coverage"] >= level - SHORTFALL - 1e-12),
        width=summary["width"] / scenarios["width"].transform("min"),
        score=summary["interval_score"] / scenarios["interval_score"].transform("min"),
    )
    table = rows.groupby(list(CELL_KEYS), sort=False).agg(
        least_coverage=("coverage", "min"),
        under_level=("under", "mean"),
        relative_width=("width", "median"),
        relative_interval_score=("score", "median"),
        converged=("converged", "mean"),
        scenarios=("coverage", "size"),
    )
    lapses = pd.concat([table["under_level"], 1 - table["converged"]], axis=1)
    behind = (lapses - lapses.min()).max(axis=1)
    merit = table[
        "relative_interval_score"
        if rows["score"].notna().sum() >= rows["width"].notna().sum()
        else "relative_width"
    ]
    partial = table["scenarios"] < table["scenarios"].max()
    order = np.lexsort([merit.fillna(np.inf), behind.where(behind > _TOLERATED, 0), partial])
    return table.iloc[order].reset_index()


def name_of(row: pd.Series) -> str:
    """Such as "edgington (marginal, midp)"."""
    parts = [row["heterogeneity"], *[row["provider"]] * (row["provider"] != "normal")]
    return f"{row['method']} ({', '.join(parts)})"


def verdict(summary: pd.DataFrame, factors: list[str], level: float) -> Iterator[str]:
    """The leader of the ranking, and how it compares with the next."""
    table = ranking(summary, factors, level)
    first, count = table.iloc[0], int(table["scenarios"].iloc[0])
    own = _rows_of(summary, first, factors)
    worst = own.iloc[int(own["coverage"].fillna(-1).to_numpy().argmin())]
    if np.isnan(first["least_coverage"]):
        yield "No method gave an answer."
        return
    under = round(first["under_level"] * count)
    lead = (
        "Prefer" if first["under_level"] <= _TOLERATED else "No method holds its level. The best is"
    )
    yield (
        f"{lead if len(table) > 1 else 'The one method is'} {name_of(first)}. Its {100 * level:g}% "
        f"interval covers at least {100 * first['least_coverage']:.1f}% (Monte Carlo error "
        f"{100 * worst['coverage_mcse']:.1f}), and falls more than two points short in {under} of "
        f"{count} scenarios."
    )
    if len(table) < 2:
        return
    second = table.iloc[1]
    both = own.join(_rows_of(summary, second, factors).add_suffix("_2"), how="inner")
    measure = "interval_score" if both["interval_score"].notna().any() else "width"
    # Both saw the same data sets, so this error of their difference is too large if anything.
    z = (both[f"{measure}_2"] - both[measure]) / np.hypot(
        both[f"{measure}_mcse"], both[f"{measure}_mcse_2"]
    )
    better, worse = int((z > 2).sum()), int((z < -2).sum())
    rival_under = round(second["under_level"] * second["scenarios"])
    if second["under_level"] - first["under_level"] > _TOLERATED:
        sure = "The choice rests on coverage, where the lead is clear"
        if 2 * worst["coverage_mcse"] > SHORTFALL:
            sure = "The choice rests on coverage, which needs more repetitions to be sure"
    elif better > max(2 * worse, len(both) / 4):
        sure = "The lead is clear"
    else:
        sure = "The lead is not clear"
    yield (
        f"{sure}: the next, {name_of(second)}, falls short in {rival_under}. Against it, the "
        f"{measure.replace('_', ' ')} of the first is better by over two Monte Carlo errors in "
        f"{better} scenarios, worse in {worse}, and too close to call in "
        f"{len(both) - better - worse}."
    )


def _rows_of(summary: pd.DataFrame, cell: pd.Series, factors: list[str]) -> pd.DataFrame:
    own = summary[(summary[list(CELL_KEYS)] == cell[list(CELL_KEYS)]).all(axis=1)]
    return own.set_index(pd.Index([repr(levels) for levels in own[factors].to_numpy().tolist()]))
