"""Cutting a design into chunks of work, and doing one."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from pvfmeta import registry
from pvfmeta._errors import PvfmetaError
from pvfmeta.contracts.studies import Studies
from pvfmeta.engine.many import BatchFitter, Table
from pvfmeta.engine.pipeline import Pipeline, Settings, resolve_all
from pvfmeta.inference.curve import BATCH
from pvfmeta.numerics import Array
from pvfmeta.registry.parts import Entry
from pvfmeta.simulation._data import Scenario, distribution_name, standard_median
from pvfmeta.simulation._design import Design
from pvfmeta.simulation._measures import Tally, tally

_CHUNK_ROWS, _CHUNK_ELEMENTS = 2000, 1_000_000
_LIMITS = ("estimate", "ci_low", "ci_upp")
_COLUMNS = (*_LIMITS, "ci_width", "aucc", "ci_skewness", "aucc_ratio", "data_skewness")
_MESSAGES_KEPT = 5
# Small data sets, on which a part shows what kind it is and whether it has been changed.
_PROBE_EFFECT = np.array([[-0.6, 0.1, 0.3, 1.2], [0.15, 0.2, 0.3, 0.1], [0.9, -0.2, 0.4, 0.5]])
_PROBE_VARIANCE = np.tile([0.04, 0.02, 0.05, 0.09], (3, 1))


class Cell(NamedTuple):
    """A method with the adjuster that it uses: one row of the summary in each scenario."""

    method: Entry
    adjuster: Entry


class ChunkResult(NamedTuple):
    """For each cell, its tally and the count of each error."""

    tallies: list[Tally]
    failures: list[dict[str, int]]


@dataclass(frozen=True)
class Chunk:
    """Some repetitions of one scenario."""

    scenario: Scenario
    number: int
    size: int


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

    @classmethod
    def of(cls, design: Design) -> "Plan":
        cells: dict[tuple[str, str], Cell] = {}
        for adjuster in resolve_all("heterogeneity", design.heterogeneity):
            for method in resolve_all("method", design.methods):
                cell = _cell(method, adjuster)
                cells.setdefault((method.name, cell.adjuster.name), cell)
        fixed, random = (registry.resolve("method", name) for name in ("fixed", "random"))
        references = [
            _cell(fixed if adjuster.name == "none" else random, adjuster)
            for _, adjuster in cells.values()
        ]
        alpha = round(1 - design.level, 15)
        return cls(list(cells.values()), references, design.alternative, alpha, design.seed)

    def work(self, chunk: Chunk) -> ChunkResult:
        scenario = chunk.scenario
        data = scenario.generate(self.seed, chunk.number, chunk.size)
        tables = self._fit(*data, [*self.cells, *self.references])
        result = ChunkResult([], [])
        for table, reference in zip(tables, tables[len(self.cells) :], strict=False):
            truth = scenario.mean_effect, scenario.effect_median
            result.tallies.append(tally(table.columns, reference.columns["ci_width"], *truth))
            result.failures.append(_count_failures(table))
        return result

    def fingerprint(self) -> list[list[float | None]]:
        """Each cell's results on the probe data."""
        tables = self._fit(_PROBE_EFFECT, _PROBE_VARIANCE, self.cells)
        values = (np.ravel([table.columns[name] for name in _LIMITS]) for table in tables)
        return [[float(v) if np.isfinite(v) else None for v in row] for row in values]

    def _fit(self, effect: Array, variance: Array, cells: list[Cell]) -> list[Table]:
        found: dict[tuple[str, str], Table] = {}
        for name, adjuster in {cell.adjuster.name: cell.adjuster for cell in cells}.items():
            methods = {c.method.name: c.method for c in cells if c.adjuster.name == name}
            settings = Settings.of(adjuster, "normal", self.alternative)
            fitter = BatchFitter(settings, self.alpha, PvfmetaError, _COLUMNS)
            tables = fitter.fit(effect, variance, list(methods.values()))
            found |= {(method, name): table for method, table in zip(methods, tables, strict=True)}
        return [found[cell.method.name, cell.adjuster.name] for cell in cells]


def scenarios_of(design: Design) -> list[Scenario]:
    """Every combination of the design's factors."""
    fixed = design.mean_effect, design.small_size, design.large_size
    return [
        Scenario(k, n_large, i2, distribution, *fixed, median)
        for distribution, median in [
            (d, standard_median(d)) for d in design._levels("distribution")
        ]
        for k, n_large, i2 in itertools.product(*map(design._levels, ("k", "n_large", "i2")))
    ]


def chunks_of(scenario: Scenario, n_sim: int) -> Iterator[Chunk]:
    """Cut a scenario's repetitions in a way that depends on nothing else."""
    size = min(_CHUNK_ROWS, _CHUNK_ELEMENTS // scenario.k)
    for number, start in enumerate(range(0, n_sim, size)):
        yield Chunk(scenario, number, min(size, n_sim - start))


def describe(design: Design, plan: Plan, scenarios: list[Scenario]) -> dict[str, Any]:
    """The study as plain data, from which its summary can be built without any plugin."""
    keys = {field.name: getattr(design, field.name) for field in fields(design)}
    keys["distribution"] = map(distribution_name, keys["distribution"])
    for key, argument in ("methods", "method"), ("heterogeneity", "heterogeneity"):
        keys[key] = [entry.name for entry in resolve_all(argument, keys[key])]
    return {
        "design": {k: list(v) if isinstance(v, tuple | map) else v for k, v in keys.items()},
        "scenarios": [
            {
                "factors": scenario.factors,
                "key": scenario.key,
                "effect_median": scenario.effect_median,
                "chunks": sum(1 for _ in chunks_of(scenario, design.n_sim)),
            }
            for scenario in scenarios
        ],
        "cells": [
            {
                "method": method.record(),
                "adjuster": adjuster.record(),
                "label": method.label,
                "probe": probe,
            }
            for (method, adjuster), probe in zip(plan.cells, plan.fingerprint(), strict=True)
        ],
    }


def _cell(method: Entry, adjuster: Entry) -> Cell:
    if method.kind == "combiner":
        return Cell(method, adjuster)
    probe = Studies(_PROBE_EFFECT[0].copy(), _PROBE_VARIANCE[0].copy())
    try:
        pipeline = Pipeline(probe, Settings.of(adjuster, "normal", "greater"), BATCH)
        return Cell(method, pipeline.adjuster_for(method))
    except PvfmetaError:
        # The run itself will count and report the adjuster's failures.
        return Cell(method, adjuster)


def _count_failures(table: Table) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for error, rows in table.failures:
        known = str(error) in counts or len(counts) < _MESSAGES_KEPT
        counts[str(error) if known else "Other errors."] += len(rows)
    infinite = np.isinf([table.columns[name] for name in _LIMITS]).any(axis=0).sum()
    counts["The estimate or a limit is infinite."] = int(infinite)
    return dict(+counts)
