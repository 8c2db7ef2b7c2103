"""The summary of a finished study."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pvfmeta._errors import InputError, unknown_name
from pvfmeta._files import PathLike, write_atomically
from pvfmeta.present.escaping import spreadsheet_text
from pvfmeta.simulation._measures import Tally, measures
from pvfmeta.simulation._plan import CELL_KEYS, chunk_name
from pvfmeta.simulation._store import Store, cell_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAVED_FIGURES = ("coverage", "bias", "width", "skew_kappa", "prediction_coverage")
_MOST_SAVED_SLICES = 12


class SimulationResults:
    """The outcome of a study. Made by `run` and `load`.

    Attributes
    ----------
    summary : DataFrame
        One row for each scenario, method, adjuster and provider, as in summary.csv.
    failures : DataFrame
        The ``count`` of each ``error``, for the same.
    notes : tuple of str
        Which combinations were left out, and why.
    """

    def __init__(
        self, study: dict[str, Any], summary: pd.DataFrame, failures: pd.DataFrame
    ) -> None:
        self._study, self.summary, self.failures = study, summary, failures
        self.notes = tuple(study["notes"])

    def overview(self) -> pd.DataFrame:
        """Condense the summary over the scenarios, to one row for each combination of parts."""
        several = self._study["design"]["providers"] != ["normal"]
        columns = {
            "least_converged": ("converged", "min"),
            "least_coverage": ("coverage", "min"),
            "mean_coverage": ("coverage", "mean"),
            "most_coverage": ("coverage", "max"),
            "relative_width": ("relative_width", "mean"),
            "mean_power": ("power", "mean"),
            "least_prediction_coverage": ("prediction_coverage", "min"),
        }
        grouped = self.summary.groupby(
            ["heterogeneity", "method", *["provider"] * several], sort=False
        )
        return grouped.agg(**{name: how for name, how in columns.items() if how[0] in self.summary})

    def plot(
        self,
        measure: str = "coverage",
        *,
        heterogeneity: str | None = None,
        distribution: str | None = None,
        at: Mapping[str, Any] | None = None,
    ) -> "Figure":
        """Draw a measure against the first factor that varies, in panels by the next two.

        Parameters
        ----------
        measure : str, default "coverage"
            A column of `summary`. Bars show two Monte Carlo standard errors.
        heterogeneity : str, optional
            The adjuster to show. By default the design's last.
        distribution : str, optional
            Short for ``at={"distribution": ...}``.
        at : mapping, optional
            Factors to hold at one level. Those that are not drawn are held at their first.

        Returns
        -------
        Figure
        """
        from pvfmeta.simulation._plot import Panels, facets

        design, at = self._study["design"], dict(at or {})
        at |= {"distribution": distribution} if distribution else {}
        adjusters, factors = _adjusters(self._study), design["factors"]
        heterogeneity = heterogeneity or adjusters[-1]
        for what, value, known in (
            ("measure", measure, [c for c in self.summary if c not in (*factors, *CELL_KEYS)]),
            ("heterogeneity", heterogeneity, adjusters),
            *(("factor", name, factors) for name in at),
            *((name, level, factors.get(name, ())) for name, level in at.items()),
        ):
            if value not in known:
                raise unknown_name(what, value, map(str, known))
        drawn = _drawn_factors({name: levels for name, levels in factors.items() if name not in at})
        held = {
            name: at.get(name, levels[0]) for name, levels in factors.items() if name not in drawn
        }
        rows = self.summary
        for name, level in held.items():
            rows = rows[rows[name].isna() if level is None else rows[name] == level]
        x, others = drawn[0] if drawn else None, drawn[1:]
        panels = Panels(x, *[None] * (2 - len(others)), *others)
        title = ", ".join(
            f"{name}: {level}" for name, level in (held | {"heterogeneity": heterogeneity}).items()
        )
        return facets(
            rows, panels, _series(self._study, heterogeneity), measure, title, design["level"]
        )


def _drawn_factors(factors: Mapping[str, list[Any]]) -> list[str]:
    """Numbers that vary come first. Names are drawn only if no number does."""
    varied = [name for name, levels in factors.items() if len(levels) > 1]
    numeric = [name for name in factors if not any(isinstance(v, str) for v in factors[name])]
    return ([name for name in varied if name in numeric] or numeric[:1] or varied)[:3]


def _adjusters(study: dict[str, Any]) -> list[str]:
    """The design's adjusters, without any whose combinations were all left out."""
    used = {cell["adjuster"]["name"] for cell in study["cells"]}
    listed = study["design"]["heterogeneity"]
    return [name for name in listed if name in used or not study["notes"]] or sorted(used)


def _series(study: dict[str, Any], heterogeneity: str) -> dict[tuple[str, ...], str]:
    """The methods of one adjuster, with the comparators that have no figure of their own."""
    design, cells = study["design"], {cell_names(cell): cell for cell in study["cells"]}
    comparators = [key for key, cell in cells.items() if cell["method"]["kind"] == "comparator"]
    alone = all(key[1] != heterogeneity for key in comparators)
    series = {}
    for key, cell in cells.items():
        if key[1] == heterogeneity:
            named = key not in comparators and design["providers"] != ["normal"]
            series[key] = cell["label"] + f" ({key[2]})" * named
        elif key in comparators and (alone or key[1] not in design["heterogeneity"]):
            series[key] = f"{cell['label']} ({key[1]})"
    return dict(sorted(series.items(), key=lambda item: design["methods"].index(item[0][0])))


def save(results: SimulationResults, store: Store) -> None:
    """Write the tables, and a figure of the main measures for each slice of the design."""
    from pvfmeta.present.plots.style import render

    study, folder = store.manifest(), Path(store.folder)
    write_atomically(folder / "summary.csv", _csv(results.summary))
    if len(results.failures):
        write_atomically(folder / "failures.csv", _csv(results.failures))
    factors = study["design"]["factors"]
    drawn = _drawn_factors(factors)
    held = {
        n: v for n, v in factors.items() if n not in drawn and (len(v) > 1 or isinstance(v[0], str))
    }
    slices = itertools.islice(itertools.product(*held.values()), _MOST_SAVED_SLICES)
    shown = [measure for measure in _SAVED_FIGURES if measure in results.summary]
    for levels, adjuster, measure in itertools.product(slices, _adjusters(study), shown):
        at = dict(zip(held, levels, strict=True))
        where = "_".join(v if isinstance(v, str) else f"{n}{v}" for n, v in at.items())
        name = f"{measure}-{where or study['design']['generator']}-{adjuster}"
        image = render(results.plot(measure, heterogeneity=adjuster, at=at), "png", dpi=130)
        write_atomically(folder / (re.sub(r"[^\w.+-]", "_", name)[:200] + ".png"), image)


def load(folder: PathLike) -> SimulationResults:
    """Open a finished study. The plugins that it used need not be installed.

    Parameters
    ----------
    folder : path-like
        The ``out`` of `run`.

    Returns
    -------
    SimulationResults
    """
    store = Store(folder)
    study, rows, failures = store.manifest(), [], []
    design = study["design"]
    for scenario in study["scenarios"]:
        median = scenario["effect_median"]
        truth = {
            "n_sim": design["n_sim"],
            "effect_median": float("nan") if median is None else median,
        }
        for cell, total, errors in zip(study["cells"], *_add_up(store, scenario), strict=True):
            keys = scenario["factors"] | dict(zip(CELL_KEYS, cell_names(cell), strict=True))
            found = measures(
                total, design["n_sim"], scenario["median_offset"], prediction=design["prediction"]
            )
            rows.append(keys | truth | found)
            failures += [keys | {"count": n, "error": error} for error, n in errors.items()]
    columns = [*design["factors"], *CELL_KEYS, "count", "error"]
    return SimulationResults(study, pd.DataFrame(rows), pd.DataFrame(failures, columns=columns))


def _add_up(store: Store, scenario: dict[str, Any]) -> tuple[list[Tally], list[Counter[str]]]:
    """Add a scenario's chunks in their own order, so that rounding is always the same."""
    totals: list[Tally] = []
    errors: list[Counter[str]] = []
    for number in range(scenario["chunks"]):
        chunk = store.read(chunk_name(scenario["key"], number))
        if chunk is None:
            raise InputError(
                f"The study in {store.folder} is not finished. Run it again to resume."
            )
        totals = list(map(Tally.__add__, totals, chunk.tallies)) or chunk.tallies
        errors = errors or [Counter() for _ in totals]
        for counter, more in zip(errors, chunk.failures, strict=True):
            counter.update(more)
    return totals, errors


def _csv(frame: pd.DataFrame) -> bytes:
    safe = frame.map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
    return safe.to_csv(index=False, lineterminator="\n").encode()
