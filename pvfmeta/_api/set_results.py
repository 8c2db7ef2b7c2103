"""The result of `MetaAnalysis.confidence_set`."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pvfmeta._analyses.two_sided import TwoSided
from pvfmeta._effects import overlap
from pvfmeta._effects.dataset import Dataset
from pvfmeta._effects.intake import as_floats
from pvfmeta._numerics import Array
from pvfmeta._outputs import sets

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class ConfidenceSet:
    """The mean effects that the combined two-sided p-values do not reject.

    Attributes
    ----------
    intervals : ndarray
        The pieces of the set in rising order, on the analysis scale. The shape is (m, 2), and m
        is 0 if the set is empty.
    alpha : float
        The set has the confidence level 1 - alpha.
    """

    def __init__(self, dataset: Dataset, curve: TwoSided, alpha: float) -> None:
        self._dataset, self._curve, self.alpha = dataset, curve, alpha
        self.intervals = curve.intervals(alpha)

    @property
    def maxima(self) -> Array:
        """The values of mu at which the p-value is highest; none if it rounds to 0 everywhere."""
        return self._curve.maxima.copy()

    def pvalue(self, mu: ArrayLike = 0.0) -> Any:
        """Return the combined p-value for each mean effect ``mu``, on the analysis scale."""
        values = as_floats("mu", mu)
        finite = self._curve.adjustment.landmarks.within_reach(values.ravel())
        found = np.exp(self._curve.log_pvalue(finite)).reshape(values.shape)
        return np.where(np.isnan(values), np.nan, found)[()]

    def summary(self) -> Any:
        """Return the pieces on the natural scale, with a caution unless there is exactly one."""
        from pvfmeta._outputs.summary import SafeSummary

        notes = list(map(str, [*overlap.cautions(self._dataset), *self._dataset.notes]))
        return SafeSummary(sets.summary(self._curve, self.intervals, self.alpha, notes))

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the combined p-value and the set, in ``ax`` or in a new figure."""
        return sets.plot(self._curve, self.intervals, self.alpha, ax)

    def __repr__(self) -> str:
        return f"<ConfidenceSet by {self._curve.combiner.key}: {self.intervals.tolist()}>"
