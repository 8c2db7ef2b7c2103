"""The combinations of method, adjuster and provider that a study compares."""

import contextlib
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvfmeta import registry
from pvfmeta._errors import InputError, PvfmetaError
from pvfmeta.effects.batches import Batch
from pvfmeta.engine.pipeline import Pipeline
from pvfmeta.engine.settings import Settings
from pvfmeta.inference.curve import BATCH
from pvfmeta.registry.parts import Entry

# Small data sets, on which a part shows what it can do and whether it has been changed.
_EFFECT = [[-0.6, 0.1, 0.3, 1.2], [0.15, 0.2, 0.3, 0.1], [0.9, -0.2, 0.4, 0.5]]
_VARIANCE = [0.04, 0.02, 0.05, 0.09]
_COUNTS = (
    [[12, 3, 44, 7], [20, 9, 60, 5], [5, 14, 30, 16]],
    [80, 45, 310, 52],
    [21, 5, 59, 6],
    [78, 44, 305, 50],
)


class Cell(NamedTuple):
    """One row of the summary in each scenario."""

    method: Entry
    adjuster: Entry
    provider: Entry

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(entry.name for entry in self)


def probe_like(batch: Batch) -> Batch:
    """The probe data of the same kind as a generator's."""
    if batch.has_counts:
        return Batch.of_counts(_COUNTS, batch.measure)
    return Batch.of_effects(_EFFECT, "variance", _VARIANCE, batch.measure)


def cells_of(
    methods: Sequence[Entry], adjusters: Sequence[Entry], providers: Sequence[Entry], probe: Batch
) -> tuple[list[Cell], list[str]]:
    """Every combination that has a meaning, and a note for each that has none."""
    cells: dict[tuple[str, ...], Cell] = {}
    refused: dict[str, dict[str, None]] = {}
    for provider, adjuster, method in itertools.product(providers, adjusters, methods):
        try:
            cell = _tried(Cell(method, adjuster, provider), probe)
            cells.setdefault(cell.names, cell)
        except InputError as error:
            others = f" with {adjuster.name} and {provider.name}" * (method.kind == "combiner")
            refused.setdefault(str(error), {})[method.name + others] = None
    notes = [f"Left out {', '.join(names)}: {why}" for why, names in refused.items()]
    if not cells:
        raise InputError(f"No method suits these data. {' '.join(notes)}")
    return list(cells.values()), notes


def reference_for(cell: Cell, probe: Batch) -> Cell:
    """What a cell's width is compared with: fixed or random effects."""
    name = "random"
    with contextlib.suppress(PvfmetaError):
        name = "fixed" if _pipeline(cell, probe).adjustment(cell.adjuster).kind == "none" else name
    return _tried(cell._replace(method=registry.resolve("method", name)), probe)


def _pipeline(cell: Cell, probe: Batch) -> Pipeline:
    (_, studies), *_ = probe.blocks()
    return Pipeline(studies, Settings(cell.adjuster, cell.provider, "greater"), BATCH)


@np.errstate(all="ignore")
def _tried(cell: Cell, probe: Batch) -> Cell:
    """The cell with the parts that its method really uses. A refusal is an InputError."""
    if cell.method.kind == "comparator":
        cell = cell._replace(provider=registry.resolve("provider", "normal"))
    try:
        outcome = _pipeline(cell, probe).run(cell.method)
        cell = cell._replace(adjuster=outcome.adjustment.adjuster)
        outcome.distribution.tails(np.zeros((1, probe.size)))
    except InputError:
        raise
    except PvfmetaError:
        pass  # the run itself counts and reports such failures
    return cell
