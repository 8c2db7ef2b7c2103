"""The summary of a finished study."""

import html
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pvfmeta._engine.many import CELL_KEYS
from pvfmeta._errors import InputError, unknown_name
from pvfmeta._files import PathLike, check_writable, write_atomically
from pvfmeta.simulation import _ranking
from pvfmeta.simulation._growth import cell_names
from pvfmeta.simulation._measures import Tally, measures
from pvfmeta.simulation._repetitions import Repetitions
from pvfmeta.simulation._store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        self,
        study: dict[str, Any],
        summary: pd.DataFrame,
        failures: pd.DataFrame,
        _folder: PathLike = "",
    ) -> None:
        self._folder = Path(_folder).absolute()
        self._study, self.summary, self.failures = study, summary, failures
        self.notes = tuple(study["notes"])

    def __repr__(self) -> str:
        return "\n".join([*self._verdict(), self.ranking().to_string(float_format="{:.3f}".format)])

    def _repr_html_(self) -> str:
        table = self.ranking().to_html(float_format="{:.3f}".format)
        return f"<p>{html.escape(' '.join(self._verdict()))}</p>\n{table}"

    def _verdict(self) -> list[str]:
        design = self._study["design"]
        return list(_ranking.verdict(self.summary, list(design["factors"]), design["level"]))

    def ranking(self) -> pd.DataFrame:
        """Rank the methods over all scenarios: by holding their level, then by interval score.

        Returns
        -------
        DataFrame
            A row for each method, adjuster and provider, the best first. ``under_level`` is the
            share of scenarios more than two points under the level. ``relative_width`` and
            ``relative_interval_score`` are medians over the scenarios, each relative to its best.
        """
        design = self._study["design"]
        return _ranking.ranking(self.summary, list(design["factors"]), design["level"])

    def repetitions(self, **levels: Any) -> pd.DataFrame:
        """Return the result of every repetition, for a design with ``keep=True``.

        Parameters
        ----------
        **levels
            Only those with this level, or one of these, of a factor, ``method``, ``heterogeneity``
            or ``provider``.

        Returns
        -------
        DataFrame
            Those columns, then ``repetition``, the true ``mean``, ``estimate``, ``ci_low``,
            ``ci_upp``, ``pvalue`` and the estimated ``tau2``. A factor of that name becomes
            ``true_tau2``.
        """
        frames = list(Repetitions(self._study, Store(self._folder)).selected(levels))
        if not frames:
            raise InputError(f"No scenario and method has all of {levels}. Drop one of them.")
        return pd.concat(frames, ignore_index=True)

    def score(self, function: Callable[[pd.DataFrame], Any], reference: Any = None) -> pd.DataFrame:
        """Average a measure of your own over the repetitions, for a design with ``keep=True``.

        Parameters
        ----------
        function : callable
            Takes some rows of `repetitions`, and returns a number for each. NaN does not count,
            nor does a repetition without an answer.
        reference : str or tuple, optional
            A method, or (method, heterogeneity, provider). Scores are then paired differences
            from it, under the same adjuster and provider where it has those.

        Returns
        -------
        DataFrame
            ``score``, ``score_mcse`` and the number ``scored``, for each row of `summary`.
        """
        return Repetitions(self._study, Store(self._folder)).score(function, reference)

    def save_report(self, path: PathLike) -> None:
        """Write one self-contained HTML file with the ranking, the design, plots and tables.

        Parameters
        ----------
        path : path-like
            The file to write.
        """
        from pvfmeta.simulation._report import render_report

        check_writable(path)
        tables = self.summary, self.ranking(), self.failures
        write_atomically(
            path, render_report(self._study, *tables, self._verdict(), Store(self._folder))
        )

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

        Listed scenarios stand side by side instead, as a nested-loop plot.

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
        from pvfmeta._outputs.plots.facets import Panels, facets
        from pvfmeta._outputs.plots.scenarios import nested_loop

        design, at = self._study["design"], dict(at or {})
        at |= {"distribution": distribution} if distribution else {}
        adjusters, factors = adjusters_of(self._study), design["factors"]
        heterogeneity = heterogeneity or adjusters[-1]
        for what, value, known in (
            ("measure", measure, [c for c in self.summary if c not in (*factors, *CELL_KEYS)]),
            ("heterogeneity", heterogeneity, adjusters),
            *(("factor", name, factors) for name in at),
            *((name, level, factors.get(name, ())) for name, level in at.items()),
        ):
            if value not in known:
                raise unknown_name(what, value, map(str, known))
        free = {name: levels for name, levels in factors.items() if name not in at}
        drawn = list(free) if design["listed"] else drawn_factors(free)
        held = {
            name: at.get(name, levels[0]) for name, levels in factors.items() if name not in drawn
        }
        rows = self.summary
        for name, level in held.items():
            rows = rows[rows[name].isna() if level is None else rows[name] == level]
        if design["listed"]:
            return nested_loop(
                rows, drawn, _series(self._study, heterogeneity), measure, design["level"]
            )
        x, others = drawn[0] if drawn else None, drawn[1:]
        panels = Panels(x, *[None] * (2 - len(others)), *others)
        title = ", ".join(
            f"{name}: {level}" for name, level in (held | {"heterogeneity": heterogeneity}).items()
        )
        return facets(
            rows, panels, _series(self._study, heterogeneity), measure, title, design["level"]
        )


def drawn_factors(factors: Mapping[str, list[Any]]) -> list[str]:
    """Numbers that vary come first. Names are drawn only if no number does."""
    varied = [name for name, levels in factors.items() if len(levels) > 1]
    numeric = [name for name in factors if not any(isinstance(v, str) for v in factors[name])]
    return ([name for name in varied if name in numeric] or numeric[:1] or varied)[:3]


def adjusters_of(study: dict[str, Any]) -> list[str]:
    """The design's adjusters, without any whose combinations were all left out."""
    used = {cell_names(cell)[1] for cell in study["cells"]}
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
        cells = [study["cells"][position] for position in scenario["cells"]]
        for cell, total, errors in zip(cells, *_add_up(store, scenario, cells), strict=True):
            keys = scenario["factors"] | dict(zip(CELL_KEYS, cell_names(cell), strict=True))
            found = measures(
                total, design["n_sim"], scenario["median_offset"], prediction=design["prediction"]
            )
            rows.append(keys | truth | found)
            failures += [keys | {"count": n, "error": error} for error, n in errors.items()]
    columns = [*design["factors"], *CELL_KEYS, "count", "error"]
    return SimulationResults(
        study, pd.DataFrame(rows), pd.DataFrame(failures, columns=columns), folder
    )


def _add_up(
    store: Store, scenario: dict[str, Any], cells: list[dict[str, Any]]
) -> tuple[list[Tally], list[Counter[str]]]:
    """Add a scenario's chunks in their own order, so that rounding is always the same."""
    totals: list[Tally] = []
    errors: list[Counter[str]] = [Counter() for _ in cells]
    for name in scenario["chunks"]:
        chunk = store.read(name)
        if not all(cell["id"] in chunk for cell in cells):
            raise InputError(
                f"The study in {store.folder} is not finished. Run it again to resume."
            )
        tallies = [chunk[cell["id"]].tally for cell in cells]
        totals = list(map(Tally.__add__, totals, tallies)) or tallies
        for counter, cell in zip(errors, cells, strict=True):
            counter.update(chunk[cell["id"]].failures)
    return totals, errors
