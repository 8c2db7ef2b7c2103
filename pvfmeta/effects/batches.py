"""Many data sets: checking them, and cutting them into blocks with equal numbers of studies."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pvfmeta._errors import InputError
from pvfmeta.contracts.studies import Studies
from pvfmeta.effects import counts as tables
from pvfmeta.effects.intake import LARGEST_VALUE, SMALLEST_SE, as_floats
from pvfmeta.effects.measures import measure_code
from pvfmeta.numerics import Array

# Blocks are large enough to hide Python's overhead, and small enough to keep memory flat.
_BLOCK_ROWS, _BLOCK_ELEMENTS = 10_000, 400_000


@dataclass(frozen=True)
class Batch:
    """Arrays of shape (data sets, studies): effects with variances, or else counts."""

    columns: Mapping[str, Array] = field(repr=False)
    measure: str | None

    @classmethod
    def of_effects(cls, effect: Any, role: str, given: Any, measure: str | None) -> "Batch":
        """``role`` says whether ``given`` holds each se or each variance."""
        effects, spread = as_floats("effect", effect), as_floats(role, given)
        _require_two_axes("effect", effects.shape)
        if spread.shape not in (
            effects.shape,
            effects.shape[1:],
            (1, effects.shape[1]),
            (len(effects), 1),
            (1,),
            (),
        ):
            raise InputError(
                f"{role} has shape {spread.shape} and effect {effects.shape}. Give them one shape."
            )
        spread, power = np.broadcast_to(spread, effects.shape), 1 if role == "se" else 2
        _require("effect", effects, abs(effects) < LARGEST_VALUE, "finite")
        valid = (spread > SMALLEST_SE**power) & (spread < LARGEST_VALUE**power)
        _require(role, spread, valid, "positive and finite")
        variance = spread**2 if role == "se" else spread
        return cls({"effect": effects, "variance": variance}, measure_code(measure))

    @classmethod
    def of_counts(cls, counts: Any, measure: str | None) -> "Batch":
        measure = measure_code(measure) or "OR"
        if measure not in tables.COUNT_MEASURES:
            raise InputError(
                f"The measure {measure} cannot be computed from counts. Use OR, RR or RD."
            )
        if not hasattr(counts, "__len__") or len(counts) != 4:
            raise InputError("counts must be four arrays: (events1, total1, events2, total2).")
        given = [as_floats(role, v) for role, v in zip(tables.COUNT_ROLES, counts, strict=True)]
        try:
            columns = dict(zip(tables.COUNT_ROLES, np.broadcast_arrays(*given), strict=True))
        except ValueError:
            shapes = ", ".join(str(values.shape) for values in given)
            raise InputError(f"The counts have the shapes {shapes}. Give them one shape.") from None
        _require_two_axes("counts", columns["events1"].shape)
        for arm in "12":
            events, total = columns[f"events{arm}"], columns[f"total{arm}"]
            valid = (total >= 1) & (total < LARGEST_VALUE) & (np.floor(total) == total)
            _require(f"total{arm}", total, valid, "a whole number, 1 or more")
            valid = (events >= 0) & (events <= total) & (np.floor(events) == events)
            _require(f"events{arm}", events, valid, f"a whole number from 0 to total{arm}")
        return cls(columns, measure)

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.columns.values())).shape

    @property
    def size(self) -> int:
        return self.shape[0]

    @property
    def has_counts(self) -> bool:
        return "events1" in self.columns

    def blocks(self) -> Iterator[tuple[Array, Studies]]:
        """The positions and the studies of some data sets. Each loses what a single fit would."""
        used, counts = None, np.full(self.size, self.shape[1])
        if self.has_counts:
            e1, n1, e2, n2 = self.columns.values()
            used = tables.is_informative(e1, n1, e2, n2, str(self.measure))
            counts = used.sum(axis=1)
        for k in np.unique(counts).tolist():
            alike = np.flatnonzero(counts == k)
            length = min(_BLOCK_ROWS, max(1, _BLOCK_ELEMENTS // max(k, 1)))
            for start in range(0, alike.size, length):
                rows = alike[start : start + length]
                chosen = ... if used is None else used[rows]
                # With columns contiguous, a sum over a few studies is ten times faster.
                own = {
                    role: np.asfortranarray(values[rows][chosen].reshape(rows.size, k))
                    for role, values in self.columns.items()
                }
                yield rows, self._studies(own)

    def _studies(self, own: dict[str, Array]) -> Studies:
        if not self.has_counts:
            return Studies(own["effect"], own["variance"], (), self.measure)
        e1, n1, e2, n2 = own.values()
        return Studies(
            *tables.table_effects(e1, n1, e2, n2, str(self.measure)), (), self.measure, own
        )


def _require_two_axes(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or 0 in shape:
        raise InputError(
            f"{name} has shape {shape}, but a batch needs (data sets, studies) with at least one "
            "of each. For a single data set use MetaAnalysis."
        )


def _require(name: str, values: Array, valid: Array, rule: str) -> None:
    if not valid.all():
        dataset, study = np.argwhere(~valid)[0]
        raise InputError(
            f"Data set {dataset}, study {study}: {name} is {values[dataset, study]:g}, but it "
            f"must be {rule}. Correct it or remove the data set."
        )
