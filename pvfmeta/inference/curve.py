"""The interface between a method and the code that reads results off it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvfmeta._errors import PluginError, PvfmetaError
from pvfmeta.contracts.pvalues import PValues
from pvfmeta.numerics import Array

SMALLEST_PVALUE = 1e-300
# The smallest tail that can be trusted when it is 1 minus a number near 1.
SMALLEST_COMPLEMENT = 1e-12


@dataclass(frozen=True)
class Accuracy:
    """How hard to work on integrals. Quantiles and plug-in p-values do not depend on it."""

    area: float  # relative error of a panel of the AUCC
    mixture: float  # weight of a mixture that may be lumped together, relative to the tail
    kink: float  # roughness of a panel of a mixture that earns more nodes, relative to the tail
    prediction: float  # relative error of a panel of a predictive tail
    stand_in: float  # error of a cheaper curve's probit, at the anchors, that its area may have
    thorough: bool


SINGLE = Accuracy(area=5e-7, mixture=1e-7, kink=2e-5, prediction=1e-4, stand_in=3e-6, thorough=True)
BATCH = Accuracy(
    area=1.5e-3, mixture=3e-4, kink=4e-4, prediction=2e-3, stand_in=2.5e-3, thorough=False
)


class Landmarks(NamedTuple):
    """Where to look for each data set's curve, so that no bracket or tolerance is absolute."""

    centre: Array
    scale: Array  # the inverse-variance standard error: no study bends more sharply
    low: Array  # every study's curve has all but ended below this
    high: Array


def fault(
    part: object, what: str, where: Array, rows: Array, error: type[PvfmetaError] = PluginError
) -> PvfmetaError:
    """Build the error for bad values, whose last axis runs over the data sets ``rows``."""
    where = np.atleast_1d(where)
    marked, rows = np.broadcast_arrays(where.reshape(-1, where.shape[-1]).any(axis=0), rows)
    return error(f"The {part} {what}", data_sets=np.unique(rows[marked]))


class Curve(ABC):
    """The cdf of one method for each data set of a batch. The last axis of mu runs over those.

    Only `take` and `cdf` are needed. The rest are short cuts, which may decline with None.
    """

    rows: Array  # each data set's position in the whole batch
    cost: int = 1  # array elements touched for one value of mu
    may_dip: bool = False  # whether a slight fall is in its nature, and no fault of a part

    @property
    @abstractmethod
    def name(self) -> str:
        """Such as "combiner 'fisher'"."""

    @abstractmethod
    def take(self, rows: Array) -> "Curve":
        """The curves of some data sets, which may repeat."""

    @abstractmethod
    def cdf(self, mu: Array) -> PValues:
        """The cdf at finite mu of shape (points, data sets)."""

    def pdf(self, mu: Array) -> Array | None:
        return None

    def quantile(self, levels: Array) -> Array | None:
        """Quantiles of shape (levels, data sets)."""
        return None

    def critical_value(self, level: float) -> Array | None:
        """Where `statistic` crosses ``level``, if there is a statistic."""
        return None

    statistic: Callable[[Array], Array]

    def side_areas(self) -> Array | None:
        """The areas below and above the median, shape (2, data sets); NaN where not known."""
        return None

    def standard_error(self) -> float:
        """The standard error of a single data set's estimate, if the method has one."""
        return np.nan

    def smallest_pvalue(self) -> float:
        """Below this, a single data set's p-value is only known to be smaller."""
        return SMALLEST_PVALUE

    def quicker(self) -> "Curve":
        """A faster curve that is good enough for a batch, but for its p-values."""
        return self

    def rough(self) -> "Curve | None":
        """A much cheaper curve that is good to about 1e-3, if there is one."""
        return None

    def stand_ins(self) -> list["Curve"]:
        """Curves that may match the bulk of this one, and so its area, the cheapest first."""
        return []

    def components(self) -> Iterator[tuple["Curve", Array | float, Array | float]]:
        """Curves that add up to this one, each with its weight and its relative spread."""
        yield self, 1.0, 1.0

    def trusted(self) -> Array:
        """For a rough curve: the data sets whose far tails it gets right too."""
        return np.ones(self.rows.size, bool)

    def fail(
        self, what: str, where: Array, error: type[PvfmetaError] = PluginError
    ) -> PvfmetaError:
        """Build an error that names the method and the data sets that ``where`` marks."""
        return fault(self.name, what, where, self.rows, error)

    def falls(self, where: Array) -> PvfmetaError:
        return self.fail(
            "gives a curve that falls as mu grows. A combined p-value must rise with each "
            "study's p-value, and each of those with mu: look for a sign or a tail the wrong "
            "way round.",
            where,
        )
