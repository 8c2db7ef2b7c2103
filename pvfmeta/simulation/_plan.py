"""Cutting a design into chunks of work, and doing one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pvfmeta._errors import InputError, PvfmetaError
from pvfmeta.effects.batches import Batch
from pvfmeta.engine.many import BatchFitter, Table
from pvfmeta.engine.settings import Settings
from pvfmeta.registry import resolve_all
from pvfmeta.simulation._cells import Cell, cells_of, probe_like, reference_for
from pvfmeta.simulation._design import Design, grid_of
from pvfmeta.simulation._measures import MEASURE_NAMES, Tally, Truth, tally
from pvfmeta.simulation._scenarios import Drawn, Scenario, level_name

_CHUNK_ROWS, _CHUNK_ELEMENTS = 2000, 1_000_000
LIMITS = ("estimate", "ci_low", "ci_upp")
_COLUMNS = (*LIMITS, "ci_width", "aucc", "ci_skewness", "aucc_ratio", "data_skewness")
_MESSAGES_KEPT = 5
# An odd number, so that it is hardly ever the number of studies too.
_TRIAL_SIZE = 13
CELL_KEYS = ("method", "heterogeneity", "provider")


class ChunkResult(NamedTuple):
    """For each cell, its tally and the count of each error."""

    tallies: list[Tally]
    failures: list[dict[str, int]]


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

    def chunks(self, n_sim: int) -> Iterator["Chunk"]:
        """Cut the repetitions in a way that depends on nothing else."""
        size = max(1, min(_CHUNK_ROWS, _CHUNK_ELEMENTS // self.drawn.batch.shape[1]))
        for number, start in enumerate(range(0, n_sim, size)):
            yield Chunk(self.scenario, number, min(size, n_sim - start), self.median_offset)


class Chunk(NamedTuple):
    """Some repetitions of one scenario."""

    scenario: Scenario
    number: int
    size: int
    median_offset: float

    @property
    def name(self) -> str:
        return chunk_name(self.scenario.key, self.number)


def chunk_name(scenario_key: str, number: int) -> str:
    """The name under which a chunk's result is kept."""
    return f"{scenario_key}-{number}"


@dataclass(frozen=True)
class Plan:
    """All that a worker needs. It holds the parts themselves, so they need not be registered."""

    cells: list[Cell]
    references: list[Cell]  # for each cell, what its width is compared with
    alternative: str
    alpha: float
    seed: int
    columns: Sequence[str] = _COLUMNS

    def work(self, chunk: Chunk) -> ChunkResult:
        batch, mean, new_effect = chunk.scenario.draw(self.seed, chunk.number, chunk.size)
        truth = Truth(mean, mean + chunk.median_offset, new_effect)
        tables = self.fit(batch, [*self.cells, *self.references], self.columns)
        result = ChunkResult([], [])
        for table, reference in zip(tables, tables[len(self.cells) :], strict=False):
            result.tallies.append(tally(table.columns, reference.columns["ci_width"], truth))
            result.failures.append(_count_failures(table))
        return result

    def fit(self, batch: Batch, cells: list[Cell], columns: Sequence[str]) -> list[Table]:
        """Fit the cells, running each adjuster once for each provider."""
        found: dict[tuple[str, ...], Table] = {}
        for shared, first in {cell.names[1:]: cell for cell in cells}.items():
            alike = {cell.names: cell.method for cell in cells if cell.names[1:] == shared}
            settings = Settings(first.adjuster, first.provider, self.alternative)
            tables = BatchFitter(settings, self.alpha, PvfmetaError, columns).fit(
                batch, list(alike.values())
            )
            found |= zip(alike, tables, strict=True)
        return [found[cell.names] for cell in cells]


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
    probe = probe_like(trials[0].drawn.batch)
    cells, notes = cells_of(parts["methods"], parts["heterogeneity"], parts["providers"], probe)
    plan = Plan(
        cells,
        [reference_for(cell, probe) for cell in cells],
        design.alternative,
        round(1 - design.level, 15),
        design.seed,
        (*_COLUMNS, *("pi_low", "pi_upp") * design.prediction),
    )
    study = {
        "design": {
            "generator": grid.generator.name,
            "factors": {name: list(map(level_name, v)) for name, v in grid.factors.items()},
            "constants": {name: level_name(value) for name, value in grid.constants.items()},
            **{key: [entry.name for entry in entries] for key, entries in parts.items()},
            **{
                key: getattr(design, key)
                for key in ("alternative", "level", "n_sim", "seed", "prediction")
            },
        },
        "generator": grid.generator.record(),
        "notes": notes,
        "scenarios": [_describe_scenario(trial, design.n_sim) for trial in trials],
        "cells": list(map(_describe_cell, cells, plan.fit(probe, cells, LIMITS))),
    }
    return plan, trials, study


def _describe_scenario(trial: Trial, n_sim: int) -> dict[str, Any]:
    drawn, is_constant = trial.drawn, np.ptp(trial.drawn.mean) == 0
    return {
        "factors": trial.scenario.factors,
        "key": trial.scenario.key,
        "effect_median": float(drawn.mean[0] + trial.median_offset) if is_constant else None,
        "median_offset": trial.median_offset,
        "chunks": sum(1 for _ in trial.chunks(n_sim)),
        "probe": [
            float(abs(values).mean()) for values in (*drawn.batch.columns.values(), drawn.mean)
        ],
    }


def _describe_cell(cell: Cell, probed: Table) -> dict[str, Any]:
    values = np.ravel([probed.columns[name] for name in LIMITS])
    return {
        **{name: entry.record() for name, entry in zip(cell._fields, cell, strict=True)},
        "label": cell.method.label,
        "probe": [float(value) if np.isfinite(value) else None for value in values],
    }


def _count_failures(table: Table) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for error, rows in table.failures:
        known = str(error) in counts or len(counts) < _MESSAGES_KEPT
        counts[str(error) if known else "Other errors."] += len(rows)
    return dict(counts)
