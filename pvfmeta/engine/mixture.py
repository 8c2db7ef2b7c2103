"""The curve of a combiner, averaged over a mixture of heterogeneities."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pvfmeta.contracts.heterogeneity import plug_in
from pvfmeta.contracts.pvalues import PValues
from pvfmeta.engine.combined import CombinedCurve
from pvfmeta.engine.components import Block, Components
from pvfmeta.inference.curve import Accuracy, Curve
from pvfmeta.numerics import CACHE_ELEMENTS, Array

_SMALLEST_WEIGHT = 1e-305
_AREA_LUMP, _AREA_KINK = 2e-3, 4e-3


@dataclass(eq=False)
class MixtureCurve(Curve):
    """Gives the components to a `CombinedCurve` as one more leading axis."""

    base: CombinedCurve
    mixture: Components
    accuracy: Accuracy
    columns: Array  # where the base's data sets lie in the mixture
    only: Block | None = None  # a few components that stand in for all

    def __post_init__(self) -> None:
        self.rows = self.base.rows
        self.cost = self.base.cost * (100 if self.accuracy.thorough and not self.only else 10)

    @property
    def name(self) -> str:
        return self.base.name

    def take(self, rows: Array) -> "MixtureCurve":
        if self.rows.size == 1:
            return self
        return replace(self, base=self.base.take(rows), columns=self.columns[rows])

    def quicker(self) -> "MixtureCurve":
        # Over a range of mu, the errors that kinks cause mostly cancel.
        return replace(self, accuracy=replace(self.accuracy, mixture=_AREA_LUMP, kink=_AREA_KINK))

    def rough(self) -> "MixtureCurve | None":
        return (
            None if self.only or self.mixture.is_exact else replace(self, only=self.mixture.rough)
        )

    def stand_ins(self) -> list[Curve]:
        if self.only or self.mixture.is_exact:
            return []
        thorough = self.accuracy.thorough
        blocks = [self.mixture.condensed(thorough), *[self.mixture.rough] * (not thorough)]
        return [replace(self, only=block) for block in blocks]

    def smallest_pvalue(self) -> float:
        return self.base.smallest_pvalue()

    def side_areas(self) -> Array:
        endless = self.mixture.has_infinite_mean_tau()[self.columns]
        return np.tile(np.where(endless, np.inf, np.nan), (2, 1))

    def components(self) -> Iterator[tuple[Curve, Array | float, Array | float]]:
        if self.only is None:
            yield from super().components()
            return
        variance, block = self.base.studies.variance, self.only
        typical = (1 / self.base.heterogeneity.adjust(variance)).sum(axis=-1)
        for tau2, phi, weight in np.stack(block[:3], axis=1)[..., self.columns]:
            given = plug_in(self.mixture.kind, tau2, phi)
            precision = (1 / given.adjust(variance)).sum(axis=-1)
            yield self.base.given(given), weight, np.sqrt(typical / precision)

    def trusted(self) -> Array:
        return self.mixture.trusted()[self.columns]

    def blocks(self) -> Iterator[Block]:
        return iter([self.only]) if self.only else self.mixture.blocks(self.accuracy.thorough)

    def cdf(self, mu: Array) -> PValues:
        """Add blocks until the weight that is left is small beside the smaller tail."""
        tails, terms = np.zeros((2, *mu.shape)), []
        active, curve = np.arange(mu.shape[1]), self
        for block in self.blocks():
            weights, remaining = block.weights[:, curve.columns], block.remaining[curve.columns]
            each = curve._given(
                block.tau2[:, curve.columns], block.phi[:, curve.columns], mu[:, active]
            )
            term = np.einsum("jn,smjn->smn", weights, each)
            total = tails[..., active] + term
            done = remaining <= self.accuracy.mixture * total.min(axis=(0, 1)) + _SMALLEST_WEIGHT
            # The last component stands in for all that is left.
            tails[..., active] = total + np.where(done, remaining, 0.0) * each[:, :, -1]
            if block.roughness is not None:
                smaller = np.where((term[0] < term[1])[:, None], *each)
                roughness = abs(np.einsum("rj,mjn->rmn", block.roughness, smaller)).sum(axis=0)
                terms.append((block, active, term, roughness * weights.sum(axis=0)))
            if done.all():
                break
            if done.any():
                active, curve = active[~done], curve.take(np.flatnonzero(~done))
        # A rule such as Tippett's has kinks in tau2, which need far more nodes.
        allowed = self.accuracy.kink * tails.min(axis=0) + _SMALLEST_WEIGHT
        for block, active, term, roughness in terms:
            kinked = (roughness > allowed[:, active]).any(axis=0)
            if kinked.any() and block.finer is not None:
                chosen = active[kinked]
                curve = self.take(chosen)
                fine = block.finer(curve.columns)
                each = curve._given(fine.tau2, fine.phi, mu[:, chosen])
                tails[..., chosen] += (fine.weights * each).sum(axis=2) - term[..., kinked]
        return PValues(*np.clip(tails, 0, 1))

    def _given(self, tau2: Array, phi: Array, mu: Array) -> Array:
        """The cdf and the sf given each component, shape (2, points, components, data sets)."""
        each = np.empty((2, len(mu), len(tau2), mu.shape[1]))
        at_once = max(1, CACHE_ELEMENTS // (mu.shape[1] * self.base.cost))
        for start in range(0, len(tau2), at_once):
            some = slice(start, start + at_once)
            given = self.base.given(plug_in(self.mixture.kind, tau2[some], phi[some]))
            cdf = given.cdf(np.broadcast_to(mu[:, None], each[0, :, some].shape))
            each[0, :, some], each[1, :, some] = cdf.p, cdf.q
        return each
