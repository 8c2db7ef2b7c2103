"""The studies of one analysis, with the account of where they came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pvfmeta.contracts.studies import Studies, take_studies
from pvfmeta.numerics import Array


class Published(NamedTuple):
    """A review's own pooled result, on the analysis scale."""

    estimate: float
    ci_low: float
    ci_upp: float
    method: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """What a model holds. Parts see only its `studies`."""

    studies: Studies
    basis: str  # what the effects were computed from, such as "counts"; or "mixed"
    notes: tuple[str, ...]
    kept: Array  # each study's position in the input
    input_size: int
    columns: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # the whole input table
    source: str | None = None  # the file
    title: str = ""
    arms: tuple[str, str] | None = None
    favours: tuple[str, str] | None = None  # what the left and the right of a plot mean
    published: Published | None = None
    subgroup_column: str | None = None
    subgroup_rows: "Dataset | None" = None  # if other rows count in the subgroups than in the total

    def take(self, chosen: Array) -> "Dataset":
        """Some of the studies, without the notes on all of them."""
        studies, kept = take_studies(self.studies, chosen), self.kept[chosen]
        return replace(self, studies=studies, kept=kept, notes=(), subgroup_rows=None)

    def with_notes(self, before: Sequence[str] = (), after: Sequence[str] = ()) -> "Dataset":
        return replace(self, notes=(*before, *self.notes, *after))


def merge(parts: Sequence[Dataset], measure: str | None) -> Dataset:
    """Join the studies that different rows of one input gave, in the input's order."""
    if len(parts) == 1:
        return parts[0]
    kept = np.concatenate([part.kept for part in parts])
    studies = Studies(
        np.concatenate([part.studies.effect for part in parts]),
        np.concatenate([part.studies.variance for part in parts]),
        tuple(label for part in parts for label in part.studies.labels),
        measure,
    )
    notes, order = tuple(note for part in parts for note in part.notes), np.argsort(kept)
    return Dataset(take_studies(studies, order), "mixed", notes, kept[order], parts[0].input_size)
