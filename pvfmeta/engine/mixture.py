"""The curve of a combiner, averaged over a mixture of heterogeneities."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pvfmeta.core.curve import Accuracy, Curve
from pvfmeta.core.heterogeneity import Block, Heterogeneity
from pvfmeta.core.pvalues import PValues
from pvfmeta.engine.combined import CombinedCurve
from pvfmeta.numerics import Array

_SMALLEST_WEIGHT = 1e-305


@dataclass(eq=False)
class MixtureCurve(Curve):
    """Gives the components to a `CombinedCurve` as one more leading axis."""

    base: CombinedCurve
    mixture: Heterogeneity
    accuracy: Accuracy
    columns: Array  # where the base's data sets lie in the mixture
    refine: bool = True

    def __post_init__(self) -> None:
        self.name, self.rows = self.base.name, self.base.rows
        self.cost = self.base.cost * (100 if self.accuracy.thorough else 10)
        self.infinite_area = self.mixture._infinite_mean_tau

    def take(self, rows: Array) -> "MixtureCurve":
        if self.rows.size == 1:
            return self
        return replace(self, base=self.base.take(rows), columns=self.columns[rows])

    def rough(self) -> "MixtureCurve | None":
        if self.refine and self.mixture._refined(self.accuracy.thorough) is not None:
            return replace(self, refine=False)
        return None

    def blocks(self) -> Iterator[Block]:
        refined = self.mixture._refined(self.accuracy.thorough) if self.refine else None
        return refined or iter([self.mixture._own_block()])

    def cdf(self, mu: Array) -> PValues:
        """Add blocks until the weight that is left is small beside the smaller tail."""
        p, q = np.zeros(mu.shape), np.zeros(mu.shape)
        active, curve = np.arange(mu.shape[1]), self
        for block in self.blocks():
            tau2, phi, weights, remaining = (values[..., curve.columns] for values in block)
            given = replace(curve.base, heterogeneity=self.mixture._with(tau2, phi))
            points = mu[:, None, active]
            each = given.cdf(np.broadcast_to(points, (len(mu), len(tau2), active.size)))
            lower = p[:, active] + (weights * each.p).sum(axis=1)
            upper = q[:, active] + (weights * each.q).sum(axis=1)
            smaller = np.minimum(lower, upper).min(axis=0, initial=1.0)
            done = remaining <= self.accuracy.mixture * smaller + _SMALLEST_WEIGHT
            # The last component stands in for all that is left.
            lumped = np.where(done, remaining, 0.0)
            p[:, active] = lower + lumped * each.p[:, -1]
            q[:, active] = upper + lumped * each.q[:, -1]
            if done.all():
                break
            if done.any():
                active, curve = active[~done], curve.take(np.flatnonzero(~done))
        return PValues(np.minimum(p, 1), np.minimum(q, 1))
