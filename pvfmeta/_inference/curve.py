"""The interface between a method and the code that reads results off it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pvfmeta._contracts.pvalues import PValues
from pvfmeta._errors import PluginError, PvfmetaError
from pvfmeta._numerics import Array

SMALLEST_PVALUE = 1e-300
# The smallest tail that can be trusted when it is 1 minus a number near 1.
SMALLEST_COMPLEMENT = 1e-12
IF_STEPS = "A plugin whose curve has steps or jumps must declare smooth = False."


@dataclass(frozen=True)
class Accuracy:
    """The errors that are allowed. They keep the promises of the table in docs/methods.md."""

    z: float  # in each study's z, where only quantiles and areas depend on it
    area: float  # of a panel of the AUCC, relative
    area_panels: int  # to start with; for one cheap curve, a call costs more than its points
    prediction: float  # of a panel of a predictive tail, relative
    screened: int  # the data sets of a block whose whole curves are inspected for faults
    # The rest are for a mixture over tau2.
    lump: float  # weight that may be put on one component, relative to the tail
    kink: float  # roughness of a panel that earns more nodes, relative to the tail
    nodes: int  # in each panel
    panels: int  # evaluated together
    root: float  # the last step to a quantile, in scales
    first_step: float  # a correction to a good guess that needs no check, in widths
    stand_in: float  # in the probit of a few components, at the anchors, if they give the area


# Each is the loosest that kept the promised error on the reference data and on real reviews.
SINGLE = Accuracy(
    z=0.0, area=5e-7, area_panels=12, prediction=1e-4, screened=1,
    lump=1e-7, kink=2e-5, nodes=20, panels=4, root=1e-6, first_step=0.0, stand_in=3e-6,
)  # fmt: skip
BATCH = Accuracy(
    z=1e-7, area=1.5e-3, area_panels=1, prediction=2e-3, screened=12,
    lump=3e-4, kink=4e-4, nodes=10, panels=1, root=6e-5, first_step=3e-4, stand_in=2.5e-3,
)  # fmt: skip
# Subsets of one data set are as accurate as single fits, but only a few are screened.
SUBSETS = replace(SINGLE, screened=2)
# Without areas, the accuracy of a batch keeps the promises for single fits too.
SUBSET_LIMITS = replace(BATCH, screened=2)


class Landmarks(NamedTuple):
    """Where to look for each data set's curve, so that no bracket or tolerance is absolute."""

    centre: Array
    scale: Array  # the inverse-variance standard error: no study bends more sharply
    low: Array  # every study's curve has all but ended below this
    high: Array

    def within_reach(self, mu: Array) -> Array:
        """Finite values in place of any mu. So far out, every curve has reached its limit."""
        reach = 1e100 * self.scale
        return np.fmin(np.fmax(mu, self.centre - reach), self.centre + reach)

    def take(self, rows: Array) -> "Landmarks":
        return Landmarks(*(values[rows] for values in self))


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
    solves_itself: bool = False  # whether `quantile` searches the cdf, and so cannot disagree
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

    def side_areas(self, anchors: Array) -> Array | None:
        """The areas below and above the median, shape (2, data sets); NaN where not known.

        ``anchors`` holds the 2.5%, 50% and 97.5% quantiles.
        """
        return None

    def smallest_pvalue(self) -> float:
        """Below this, a single data set's p-value is only known to be smaller."""
        return SMALLEST_PVALUE

    def fail(
        self, what: str, where: Array, error: type[PvfmetaError] = PluginError
    ) -> PvfmetaError:
        """Build an error that names the method and the data sets that ``where`` marks."""
        return fault(self.name, what, where, self.rows, error)

    def falls(self, where: Array) -> PvfmetaError:
        return self.fail(
            "gives a curve that falls as mu grows. A combined p-value must rise with each "
            "study's p-value, and each of those with mu: look for a sign or a tail the wrong "
            f"way round. {IF_STEPS}",
            where,
        )
