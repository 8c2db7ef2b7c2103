"""The combinations of method, adjuster and provider that a study compares."""

import contextlib
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pvfmeta import _registry as registry
from pvfmeta._contracts.studies import ROLES
from pvfmeta._effects.batches import Batch
from pvfmeta._engine.many import Cell
from pvfmeta._engine.pipeline import Pipeline
from pvfmeta._engine.settings import Settings
from pvfmeta._errors import InputError, PvfmetaError
from pvfmeta._inference.curve import BATCH
from pvfmeta._registry.parts import Entry

# Small data sets, on which a part shows what it can do and whether it has been changed.
_EFFECT = [[-0.6, 0.1, 0.3, 1.2], [0.15, 0.2, 0.3, 0.1], [0.9, -0.2, 0.4, 0.5]]
_VARIANCE = [0.04, 0.02, 0.05, 0.09]
_EVENTS = [[12, 3, 44, 7], [20, 9, 60, 5], [5, 14, 30, 16]]
_SIZES, _OTHER_SIZES = [80, 45, 310, 52], [78, 44, 305, 50]
_MEANS, _SDS = np.add(_EFFECT, 5), [1.2, 0.9, 1.5, 1.1]
_COUNTS = _EVENTS, _SIZES, [21, 5, 59, 6], _OTHER_SIZES
_RAW: dict[str, tuple[Any, ...]] = {
    "counts": _COUNTS,
    "rates": _COUNTS,
    "proportions": (_EVENTS, _SIZES),
    "means": (_MEANS, _SDS, _SIZES, 5.0, 1.0, _OTHER_SIZES),
    "single_means": (_MEANS, _SDS, _SIZES),
    "correlations": (np.tanh(_EFFECT), _SIZES),
}


def form_of(batch: Batch) -> str:
    """What a part may look at to refuse data: their kind, their measure and their columns."""
    return " ".join([batch.kind, str(batch.measure.code), *sorted(batch.further)])


def probe_like(batch: Batch) -> Batch:
    """The probe data of the same form as a generator's."""
    columns: dict[str, Any] = {"effect": _EFFECT, "variance": _VARIANCE}
    if batch.kind != "effects":
        columns = dict(zip(ROLES[batch.kind], _RAW[batch.kind], strict=True))
    further: dict[str, Any] = dict.fromkeys(batch.further, _SIZES)
    if further.keys() >= {"n", "n1", "n2", "df"}:
        # The arms add up to the study, as stored probes that knew only its size expect.
        further |= dict.fromkeys(("n1", "n2"), np.divide(_SIZES, 2))
    return Batch(columns, batch.measure.code, further)


def cells_of(
    methods: Sequence[Entry],
    adjusters: Sequence[Entry],
    providers: Sequence[Entry],
    samples: Mapping[str, Batch],
) -> tuple[list[tuple[Cell, list[str]]], list[str]]:
    """Every combination with the forms of data that it suits, and a note for each refusal."""
    cells: dict[tuple[str, ...], tuple[Cell, list[str]]] = {}
    refused: dict[tuple[str, bool], dict[str, None]] = {}
    for provider, adjuster, method in itertools.product(providers, adjusters, methods):
        suited, reasons, cell = [], [], Cell(method, adjuster, provider)
        for form, sample in samples.items():
            try:
                found = _suited(cell, sample)
                suited.append(form)
            except InputError as error:
                reasons.append(str(error))
        if suited:
            found = found._replace(adjuster=_as_listed(found.adjuster, adjusters))
            cells.setdefault(found.names, (found, suited))
        if reasons:
            others = f" with {adjuster.key} and {provider.key}" * (method.kind == "combiner")
            refused.setdefault((reasons[0], bool(suited)), {})[method.key + others] = None
    notes = [
        f"Left out {', '.join(names)}{' in some scenarios' * partly}: {why}"
        for (why, partly), names in refused.items()
    ]
    if not cells:
        raise InputError(f"No method suits these data. {' '.join(notes)}")
    return list(cells.values()), notes


def _as_listed(adjuster: Entry, listed: Sequence[Entry]) -> Entry:
    """A comparator's own adjuster must not pass for another of the design with its name."""
    same = next((other for other in listed if other.is_same(adjuster)), None)
    clashes = any(other.key == adjuster.key for other in listed)
    return same or (
        replace(adjuster, alias=f"{adjuster.name} (registered)") if clashes else adjuster
    )


def _suited(cell: Cell, sample: Batch) -> Cell:
    try:
        return _tried(cell, probe_like(sample))
    except InputError as error:
        # The probe's further columns are made up, and may be what was refused.
        if not (sample.further and any(studies.k for _, studies in sample.blocks())):
            raise
        try:
            return _tried(cell, sample)
        except InputError:
            raise error from None


def reference_for(cell: Cell, probe: Batch) -> Cell:
    """What a cell's width is compared with: fixed or random effects."""
    name = "random"
    with contextlib.suppress(PvfmetaError):
        name = "fixed" if _pipeline(cell, probe).adjustment(cell.adjuster).kind == "none" else name
    return _tried(cell._replace(method=registry.resolve("method", name)), probe)


def _pipeline(cell: Cell, probe: Batch) -> Pipeline:
    *_, (_, studies) = probe.blocks()
    return Pipeline(studies, Settings(cell.adjuster, cell.provider, "greater"), BATCH)


@np.errstate(all="ignore")
def _tried(cell: Cell, probe: Batch) -> Cell:
    """The cell with the parts that its method really uses. A refusal is an InputError."""
    if cell.method.kind == "comparator":
        cell = cell._replace(provider=registry.resolve("provider", "normal"))
    try:
        outcome = _pipeline(cell, probe).run(cell.method)
        cell = cell._replace(adjuster=outcome.adjustment.adjuster)
        outcome.distribution.tails(np.zeros((1, outcome.pipeline.rows.size)))
    except InputError:
        raise
    except PvfmetaError:
        pass  # the run itself counts and reports such failures
    return cell
