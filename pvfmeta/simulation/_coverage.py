"""How often each method of an analysis would cover the truth, in studies like the user's."""

from typing import Any

import numpy as np

from pvfmeta import registry
from pvfmeta.engine.many import Table
from pvfmeta.engine.settings import RECOMMENDED, RECOMMENDED_METHODS
from pvfmeta.engine.single import Analysis
from pvfmeta.model import model_of
from pvfmeta.present.coverage import Coverage, CoverageRow
from pvfmeta.simulation._cells import Cell
from pvfmeta.simulation._design import Design, grid_of
from pvfmeta.simulation._like import Like
from pvfmeta.simulation._measures import Truth, count_outcomes, shares
from pvfmeta.simulation._plan import CELL_KEYS, LIMITS, Plan, Trial
from pvfmeta.simulation._run import progress_bar

REPETITIONS = 2000


def simulate_coverage(analysis: Analysis, alpha: float, *, progress: bool = True) -> Coverage:
    """Simulate the data sets of `Design.like`, and fit only what coverage needs."""
    like = Like(model_of(analysis.dataset))
    design, cells = Design(generator=like, n_sim=REPETITIONS), _cells(analysis)
    plan = Plan(cells, [], analysis.settings.alternative, alpha, design.seed)
    trials, rows = [Trial.of(scenario, design.seed) for scenario in grid_of(design).scenarios()], []
    with progress_bar(REPETITIONS * len(trials), 0, progress) as bar:
        for trial in trials:
            pieces, mean = [], np.asarray(like.mean)
            for number, size in enumerate(trial.chunk_sizes(REPETITIONS)):
                batch = trial.scenario.draw(design.seed, number, size).batch
                pieces.append(plan.fit(batch, cells, (*LIMITS, "ci_width")))
                bar.update(size)
            truth, tau2 = Truth(mean, mean, None), trial.scenario.levels["tau2"]
            rows += [
                _row(cell, tables, truth, tau2)
                for cell, *tables in zip(cells, *pieces, strict=True)
            ]
    caveats = list(dict.fromkeys(trial.drawn.note for trial in trials if trial.drawn.note))
    return Coverage(
        rows, len(analysis.fits), like.mean, like.assumed, caveats, REPETITIONS, design.seed
    )


def _row(cell: Cell, tables: list[Table], truth: Truth, tau2: float) -> CoverageRow:
    results = {
        name: np.concatenate([t.columns[name] for t in tables]) for name in tables[0].columns
    }
    found, answered = shares(count_outcomes(results, truth)), ~np.isnan(results["ci_low"])
    widths = results["ci_width"][np.isfinite(results["ci_width"])]
    return CoverageRow(
        *cell,
        tau2=tau2,
        coverage=found["coverage"],
        coverage_mcse=found["coverage_mcse"],
        width=float(widths.mean()) if widths.size else np.inf if answered.any() else np.nan,
        unbounded=found["unbounded"],
        answered=float(answered.mean()),
        problem=next((str(error) for table in tables for error, _ in table.failures), ""),
    )


def _cells(analysis: Analysis) -> list[Cell]:
    """The user's methods, and then those that might serve better."""
    settings, lead, studies = analysis.settings, analysis.lead, analysis.studies
    normal = registry.resolve("provider", "normal")
    cells = [
        Cell(fit.method, fit.adjustment.adjuster, settings.provider if fit.is_combiner else normal)
        for fit in analysis.fits
    ]
    others: list[tuple[Any, str]] = [("profile", "normal")]
    if (studies.kind, studies.measure) == ("counts", "OR"):
        is_plain = (
            lead.is_combiner
            and lead.adjustment.form == "plug-in"
            and lead.adjustment.kind != "multiplicative"
        )
        others.append((settings.adjuster if is_plain else "reml", "midp"))
    others.append((RECOMMENDED["heterogeneity"], RECOMMENDED["provider"]))
    cells += [
        Cell(*map(registry.resolve, CELL_KEYS, (RECOMMENDED_METHODS[0], *other)))
        for other in others * (not analysis.is_recommended)
    ]
    return list({cell.names: cell for cell in cells}.values())
