"""Cutting a design into chunks of work, and doing one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pvfmeta._effects.batches import Batch
from pvfmeta._engine.many import CELL_KEYS, Cell, Table, fit_cells
from pvfmeta._engine.scenarios import Drawn, Scenario, chunk_sizes, level_name
from pvfmeta._errors import InputError
from pvfmeta._notes import some_of
from pvfmeta._numerics import Array
from pvfmeta._registry import resolve_all
from pvfmeta.simulation._cells import cells_of, form_of, probe_like, reference_for
from pvfmeta.simulation._design import Design, grid_of
from pvfmeta.simulation._measures import MEASURE_NAMES, Tally, Truth, tally

LIMITS = ("estimate", "ci_low", "ci_upp")
_COLUMNS = (*LIMITS, "ci_width", "aucc", "ci_skewness", "aucc_ratio", "data_skewness", "tau2")
KEPT = (*LIMITS, "pvalue", "tau2")
_MESSAGES_KEPT = 5
# An odd number, so that it is hardly ever the number of studies too.
_TRIAL_SIZE = 13


class CellResult(NamedTuple):
    """One cell in one chunk."""

    tally: Tally
    failures: dict[str, int]  # the count of each error
    repetitions: Array | None = None  # the true mean and the columns `KEPT`, if they are kept


class Trial(NamedTuple):
    """A scenario with a few of its data sets, drawn before any work starts."""

    scenario: Scenario
    drawn: Drawn
    median_offset: float  # the median of the true effects minus their mean

    @classmethod
    def of(cls, scenario: Scenario, seed: int) -> "Trial":
        median = scenario.ask("median")
        drawn = scenario.draw(seed, 0, _TRIAL_SIZE)
        return cls(scenario, drawn, 0.0 if median is None else float(median - drawn.mean[0]))

    def chunk_sizes(self, n_sim: int) -> list[int]:
        return chunk_sizes(n_sim, self.drawn.batch.shape[1])


class Chunk(NamedTuple):
    """Some repetitions of one scenario, for some of the cells."""

    name: str
    scenario: Scenario
    number: int
    size: int
    median_offset: float
    cells: list[int]


@dataclass(frozen=True)
class Plan:
    """All that a worker needs. It holds the parts themselves, so they need not be registered."""

    cells: list[Cell]
    references: list[Cell]  # for each cell, what its width is compared with
    alternative: str
    alpha: float
    seed: int
    columns: Sequence[str] = _COLUMNS

    def work(self, chunk: Chunk) -> list[CellResult]:
        batch, mean, new_effect, tau2, _ = chunk.scenario.draw(self.seed, chunk.number, chunk.size)
        truth = Truth(
            mean, mean + chunk.median_offset, new_effect, tau2, self.alpha, batch.measure.has_null
        )
        cells = [own[i] for own in (self.cells, self.references) for i in chunk.cells]
        tables = self.fit(batch, cells, self.columns)
        return [
            CellResult(
                tally(table.columns, reference.columns["ci_width"], truth),
                _count_failures(table),
                np.array([mean, *map(table.columns.get, KEPT)])
                if "pvalue" in self.columns
                else None,
            )
            for table, reference in zip(tables, tables[len(chunk.cells) :], strict=False)
        ]

    def fit(self, batch: Batch, cells: list[Cell], columns: Sequence[str]) -> list[Table]:
        return fit_cells(batch, cells, self.alternative, self.alpha, columns)


def prepare(design: Design) -> tuple[Plan, list[Trial], dict[str, Any]]:
    """Try out a design. Also describe it as plain data, from which its summary can be built."""
    grid = grid_of(design)
    for name in grid.factors.keys() & {*CELL_KEYS, *MEASURE_NAMES, "n_sim", "count", "error"}:
        raise InputError(
            f"The {grid.generator} has a factor {name!r}, as the summary has. Rename it."
        )
    trials = [Trial.of(scenario, design.seed) for scenario in grid.scenarios()]
    if design.prediction and any(trial.drawn.new_effect is None for trial in trials):
        raise InputError(
            f"The {grid.generator} gives no new_effect, so prediction intervals cannot be scored. "
            "Add one to its Sample, or drop prediction."
        )
    arguments = {"methods": "method", "heterogeneity": "heterogeneity", "providers": "provider"}
    parts = {
        key: resolve_all(argument, getattr(design, key)) for key, argument in arguments.items()
    }
    samples = {form_of(trial.drawn.batch): trial.drawn.batch for trial in reversed(trials)}
    suited, notes = cells_of(parts["methods"], parts["heterogeneity"], parts["providers"], samples)
    cells, probes = [cell for cell, _ in suited], {f: probe_like(b) for f, b in samples.items()}
    plan = Plan(
        cells,
        [reference_for(cell, probes[forms[0]]) for cell, forms in suited],
        design.alternative,
        round(1 - design.level, 15),
        design.seed,
        (*_COLUMNS, *("pi_low", "pi_upp") * design.prediction, *("pvalue",) * design.keep),
    )
    scenarios = [trial.scenario.factors for trial in trials]
    settings = "alternative", "level", "n_sim", "seed", "prediction", "keep"
    study: dict[str, Any] = {
        "design": {
            "generator": grid.generator.name,
            "factors": {n: list(dict.fromkeys(s[n] for s in scenarios)) for n in scenarios[0]},
            "constants": {n: level_name(v) for n, v in trials[0].scenario.constants.items()},
            **{key: [entry.key for entry in entries] for key, entries in parts.items()},
            **{key: getattr(design, key) for key in settings},
            "listed": bool(grid.listed),
        },
        "generator": {**grid.generator.record(), "description": grid.generator.description},
        "notes": [*notes, *_on_samples(trials)],
        "scenarios": [_describe_scenario(trial, suited) for trial in trials],
        "cells": [
            _describe_cell(plan, cell, {f: probes[f] for f in forms}) for cell, forms in suited
        ],
    }
    for trial, scenario in zip(trials, study["scenarios"], strict=True):
        # Built-in parts change only with the version. A plugin may fail on some data alone.
        own = [i for i in scenario["cells"] if any(part.origin != "pvfmeta" for part in cells[i])]
        for index in own:
            probed = _probed(plan, cells[index], trial.drawn.batch)
            study["cells"][index].setdefault("on_scenarios", {})[levels_key(study, scenario)] = (
                probed
            )
    return plan, trials, study


def _on_samples(trials: list[Trial]) -> Iterator[str]:
    for note in dict.fromkeys(trial.drawn.note for trial in trials if trial.drawn.note):
        own = [trial.scenario.factors for trial in trials if trial.drawn.note == note]
        names = [", ".join(f"{name} = {level}" for name, level in s.items()) for s in own]
        yield f"In {len(own)} of {len(trials)} scenarios ({some_of(names, 3)}): {note}"


def _describe_scenario(trial: Trial, suited: list[tuple[Cell, list[str]]]) -> dict[str, Any]:
    drawn, is_constant = trial.drawn, np.ptp(trial.drawn.mean) == 0
    return {
        "factors": trial.scenario.factors,
        "key": trial.scenario.key,
        "effect_median": float(drawn.mean[0] + trial.median_offset) if is_constant else None,
        "median_offset": trial.median_offset,
        "probe": [
            float(abs(values).mean()) for values in (*drawn.batch.columns.values(), drawn.mean)
        ],
        "cells": [i for i, (_, forms) in enumerate(suited) if form_of(drawn.batch) in forms],
        "note": drawn.note,
    }


def levels_key(study: dict[str, Any], scenario: dict[str, Any]) -> str:
    """What tells a scenario from all others, however its design grows."""
    return repr(sorted((study["design"]["constants"] | scenario["factors"]).items()))


def _probed(plan: Plan, cell: Cell, probe: Batch) -> list[float | None]:
    (table,) = plan.fit(probe, [cell], LIMITS)
    values = np.ravel([table.columns[name] for name in LIMITS])
    return [float(value) if np.isfinite(value) else None for value in values]


def _describe_cell(plan: Plan, cell: Cell, probes: dict[str, Batch]) -> dict[str, Any]:
    return {
        **{name: {**e.record(), "key": e.key} for name, e in zip(cell._fields, cell, strict=True)},
        "label": cell.method.label,
        "probes": {form: _probed(plan, cell, probe) for form, probe in probes.items()},
    }


def _count_failures(table: Table) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for error, rows in table.failures:
        known = str(error) in counts or len(counts) < _MESSAGES_KEPT
        counts[str(error) if known else "Other errors."] += len(rows)
    return dict(counts)
