"""The studies of one analysis, or of a batch of analyses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pvfmeta.numerics import Array, take_rows


@dataclass(frozen=True, eq=False, repr=False)
class Studies:
    """The data that a provider is given. Studies lie along the last axis.

    Attributes
    ----------
    effect, variance, se : ndarray
        On the analysis scale, and not adjusted for heterogeneity. Read-only.
    labels : tuple of str
        Empty for a batch.
    measure : str or None
        Such as "OR".
    data : mapping of str to ndarray
        What the effects were computed from, by role: ``events1``, ``total1`` and so on.
    """

    effect: Array
    variance: Array
    labels: tuple[str, ...] = ()
    measure: str | None = None
    data: Mapping[str, Array] = field(default_factory=dict)
    _notes: tuple[str, ...] = ()
    _kept: Array | None = None  # each study's position in the input
    _input_size: int = 0
    _columns: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # the whole input table
    _source: str | None = None  # the file

    def __post_init__(self) -> None:
        for values in (self.effect, self.variance, *self.data.values()):
            values.flags.writeable = False

    @cached_property
    def se(self) -> Array:
        se = np.sqrt(self.variance)
        se.flags.writeable = False
        return se

    @property
    def k(self) -> int:
        """The number of studies in a data set."""
        return self.effect.shape[-1]

    def _rows(self, rows: Array) -> "Studies":
        """Some data sets of a batch. A single data set broadcasts against any rows."""
        if self.effect.ndim == 1:
            return self
        return Studies(take_rows(self.effect, rows), take_rows(self.variance, rows))

    def _subset(self, chosen: Array) -> "Studies":
        """Some studies of a single data set."""
        return replace(
            self,
            effect=self.effect[chosen],
            variance=self.variance[chosen],
            labels=tuple(self.labels[i] for i in chosen),
            data={role: values[chosen] for role, values in self.data.items()},
            _kept=None if self._kept is None else self._kept[chosen],
            _notes=(),
        )
