"""The summary of a finished study."""

import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pvfmeta._errors import InputError, unknown_name
from pvfmeta._files import PathLike, write_atomically
from pvfmeta.present.escaping import spreadsheet_text
from pvfmeta.simulation._measures import Tally, measures
from pvfmeta.simulation._plan import chunk_name
from pvfmeta.simulation._store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYS = ["k", "n_large", "i2", "distribution", "method", "heterogeneity"]
_SAVED_FIGURES = ("coverage", "bias", "width", "skew_kappa")


class SimulationResults:
    """The outcome of a study. Made by `run` and `load`.

    Attributes
    ----------
    summary : DataFrame
        One row for each scenario, method and adjuster, as in summary.csv.
    failures : DataFrame
        The ``count`` of each ``error``, by scenario, method and adjuster.
    """

    def __init__(
        self, study: dict[str, Any], summary: pd.DataFrame, failures: pd.DataFrame
    ) -> None:
        self._study, self.summary, self.failures = study, summary, failures

    def overview(self) -> pd.DataFrame:
        """Condense the summary over the scenarios, to one row for each method and adjuster."""
        return self.summary.groupby(["heterogeneity", "method"], sort=False).agg(
            least_converged=("converged", "min"),
            least_coverage=("coverage", "min"),
            mean_coverage=("coverage", "mean"),
            most_coverage=("coverage", "max"),
            relative_width=("relative_width", "mean"),
        )

    def plot(
        self,
        measure: str = "coverage",
        *,
        heterogeneity: str | None = None,
        distribution: str | None = None,
    ) -> "Figure":
        """Draw a measure against k, in panels by I2 and by the number of large studies.

        Parameters
        ----------
        measure : str, default "coverage"
            A column of `summary`. Bars show two Monte Carlo standard errors.
        heterogeneity : str, optional
            The adjuster to show. By default the design's last.
        distribution : str, optional
            The distribution of the effects. By default the design's first.

        Returns
        -------
        Figure
        """
        from pvfmeta.simulation._plot import facets

        design = self._study["design"]
        heterogeneity = heterogeneity or design["heterogeneity"][-1]
        distribution = distribution or design["distribution"][0]
        for what, value, known in (
            ("measure", measure, [name for name in self.summary if name not in _KEYS]),
            ("heterogeneity", heterogeneity, design["heterogeneity"]),
            ("distribution", distribution, design["distribution"]),
        ):
            if value not in known:
                raise unknown_name(what, value, known)
        rows = self.summary[self.summary["distribution"] == distribution]
        title = f"Effects: {distribution}. Heterogeneity: {heterogeneity}."
        return facets(rows, self._series(heterogeneity), measure, title, design["level"])

    def _series(self, heterogeneity: str) -> dict[tuple[str, str], str]:
        """The methods of one adjuster, with the comparators that have no figure of their own."""
        cells = {(c["method"]["name"], c["adjuster"]["name"]): c for c in self._study["cells"]}
        comparators = [key for key, cell in cells.items() if cell["method"]["kind"] == "comparator"]
        alone = all(used != heterogeneity for _, used in comparators)
        guests = [
            k for k in comparators if alone or k[1] not in self._study["design"]["heterogeneity"]
        ]
        series = {key: cell["label"] for key, cell in cells.items() if key[1] == heterogeneity}
        series |= {key: f"{cells[key]['label']} ({key[1]})" for key in guests}
        order = self._study["design"]["methods"]
        return dict(sorted(series.items(), key=lambda item: order.index(item[0][0])))

    def _save(self, folder: Path) -> None:
        from pvfmeta.present.plots.style import render

        write_atomically(folder / "summary.csv", _csv(self.summary))
        if len(self.failures):
            write_atomically(folder / "failures.csv", _csv(self.failures))
        for distribution in self._study["design"]["distribution"]:
            for adjuster in self._study["design"]["heterogeneity"]:
                for measure in _SAVED_FIGURES:
                    figure = self.plot(measure, heterogeneity=adjuster, distribution=distribution)
                    name = re.sub(r"[^\w.+-]", "_", f"{measure}-{distribution}-{adjuster}.png")
                    write_atomically(folder / name, render(figure, "png", dpi=130))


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
    n_sim, mean = study["design"]["n_sim"], study["design"]["mean_effect"]
    for scenario in study["scenarios"]:
        median = scenario["effect_median"]
        for cell, total, errors in zip(study["cells"], *_add_up(store, scenario), strict=True):
            names = {"method": cell["method"]["name"], "heterogeneity": cell["adjuster"]["name"]}
            keys = scenario["factors"] | names
            truth = {"n_sim": n_sim, "effect_median": median}
            rows.append(keys | truth | measures(total, n_sim, median - mean))
            failures += [keys | {"count": n, "error": error} for error, n in errors.items()]
    return SimulationResults(
        study, pd.DataFrame(rows), pd.DataFrame(failures, columns=[*_KEYS, "count", "error"])
    )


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
