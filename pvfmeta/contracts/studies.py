"""The studies of one analysis, or of a batch of analyses."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pvfmeta.numerics import Array, take_rows


@dataclass(frozen=True, eq=False, repr=False)
class Studies:
    """The data that a part is given. Studies lie along the last axis.

    Attributes
    ----------
    effect, variance, se : ndarray
        On the analysis scale, and not adjusted for heterogeneity. Read-only.
    labels : tuple of str
        Empty for a batch.
    measure : str or None
        Such as "OR".
    data : mapping of str to ndarray
        What the effects were computed from, by role: ``events1``, ``total1`` and so on. Each has
        the shape of ``effect``.
    """

    effect: Array
    variance: Array
    labels: tuple[str, ...] = ()
    measure: str | None = None
    data: Mapping[str, Array] = field(default_factory=dict)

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


def take_data_sets(studies: Studies, rows: Array) -> Studies:
    """Some data sets of a batch. A single data set broadcasts against any rows."""
    if studies.effect.ndim == 1:
        return studies
    data = {role: take_rows(values, rows) for role, values in studies.data.items()}
    effect, variance = take_rows(studies.effect, rows), take_rows(studies.variance, rows)
    return Studies(effect, variance, (), studies.measure, data)


def take_studies(studies: Studies, chosen: Array) -> Studies:
    """Some studies of a single data set."""
    labels = tuple(studies.labels[i] for i in chosen)
    data = {role: values[chosen] for role, values in studies.data.items()}
    return Studies(studies.effect[chosen], studies.variance[chosen], labels, studies.measure, data)
