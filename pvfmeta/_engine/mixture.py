"""The curve of a combiner, averaged over a mixture of heterogeneities.

The whole mixture is costly, so a few components first guess its quantiles, and give its area
wherever they prove to match it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pvfmeta._contracts.heterogeneity import plug_in
from pvfmeta._contracts.pvalues import PValues
from pvfmeta._engine.combined import CombinedCurve
from pvfmeta._engine.components import Block, Components, Quadrature
from pvfmeta._inference.area import checked_areas, sides_in
from pvfmeta._inference.curve import Accuracy, Curve, Landmarks
from pvfmeta._inference.quantiles import TOLERANCE, Search
from pvfmeta._numerics import CACHE_ELEMENTS, Array

_SMALLEST_WEIGHT = 1e-305  # below this, a weight underflows
_NEGLIGIBLE = 5e-10  # in the cdf, for an area or a plot
_GUESS_TOLERANCE = 3e-3  # a guess need be no better than the rough components are
# A curve that is itself an integral is not known better than this.
_LEAST_AREA_ERROR = 1e-5
# Over a range of mu the errors of lumps and kinks mostly cancel, so an area allows larger ones.
_LUMP_IN_AREA, _KINK_IN_AREA = 4 / 3, 8 / 3  # multiples of the area's own error
_ANCHOR_PROBITS = special.ndtri([[0.025], [0.5], [0.975]])


@dataclass(eq=False)
class MixtureCurve(Curve):
    """Gives the components to a `CombinedCurve` as one more leading axis."""

    base: CombinedCurve
    mixture: Components
    accuracy: Accuracy
    landmarks: Landmarks  # of the whole mixture's data sets
    columns: Array  # where the base's data sets lie in the mixture
    only: Block | None = None  # a few components that stand in for all

    looseness: float = 0.0  # the relative error of an area, if this curve serves for that alone

    def __post_init__(self) -> None:
        self.rows, self.solves_itself = self.base.rows, True
        self.cost = self.base.cost * (
            10 if self.only else self.accuracy.nodes * self.accuracy.panels
        )

    @property
    def name(self) -> str:
        return self.base.name

    def take(self, rows: Array) -> "MixtureCurve":
        if self.rows.size == 1:
            return self
        return replace(self, base=self.base.take(rows), columns=self.columns[rows])

    def rough(self) -> "MixtureCurve":
        return replace(self.with_slack(_NEGLIGIBLE), only=self.mixture.rough)

    def with_slack(self, error: float) -> "MixtureCurve":
        return replace(self, base=replace(self.base, slack=error))

    def smallest_pvalue(self) -> float:
        return self.base.smallest_pvalue()

    def quantile(self, levels: Array) -> Array:
        landmarks, accuracy = self.landmarks.take(self.columns), self.accuracy
        curve = self.with_slack(accuracy.root / 10 * np.minimum(levels, 1 - levels).min())
        if not isinstance(self.mixture, Quadrature):
            return Search(curve, landmarks, levels, TOLERANCE).from_centre().x
        guide = replace(curve, only=self.mixture.guide(accuracy))
        guess = Search(guide, landmarks, levels, _GUESS_TOLERANCE).from_centre()
        # A trusted guess has its slope right to a few percent, and so has a step along it.
        trusted = self.mixture.trusted()[self.columns]
        share = np.where(trusted, accuracy.first_step, min(accuracy.first_step, accuracy.root))
        return Search(curve, landmarks, levels, accuracy.root).from_guess(guess, share).x

    def side_areas(self, anchors: Array) -> Array | None:
        if not isinstance(self.mixture, Quadrature):
            return None
        tolerance = max(self.accuracy.area, _LEAST_AREA_ERROR)
        finite = np.isfinite(anchors[[0, 2]] - anchors[1])
        finite &= ~self.mixture.has_infinite_mean_tau()[self.columns]
        areas, landmarks = np.full(finite.shape, np.inf), self.landmarks.take(self.columns)
        for source, chosen in self.with_slack(_NEGLIGIBLE)._sources(anchors, finite.any(axis=0)):
            for sides in sides_in(finite & chosen, landmarks, anchors):
                part = source if sides.is_whole else source.take(sides.rows)
                if part.only is None:
                    found = sides.area(part, tolerance, 1, far=part.rough())
                else:
                    # Each component has light tails on its own scale, so one panel covers it.
                    found = np.sum(
                        [
                            np.where(w > 0, w * sides.area(each, tolerance, 1, stretch=s), 0)
                            for each, w, s in part._components(part.only)
                        ],
                        axis=0,
                    )
                areas[sides.sides, sides.rows] = found
        return checked_areas(self, areas)

    def _sources(self, anchors: Array, left: Array) -> Iterator[tuple["MixtureCurve", Array]]:
        """Each curve to integrate, with the data sets for which it is the cheapest that will do."""
        assert isinstance(self.mixture, Quadrature)
        hopeful = self.mixture.trusted()[self.columns] & np.isfinite(anchors).all(axis=0)
        for block in self.mixture.stand_ins(self.accuracy):
            stand_in, rows = replace(self, only=block), np.flatnonzero(left & hopeful)
            if rows.size:
                error = abs(stand_in.take(rows).cdf(anchors[:, rows]).z - _ANCHOR_PROBITS)
                chosen = np.zeros_like(left)
                chosen[rows[error.max(axis=0) < self.accuracy.stand_in]] = True
                left = left & ~chosen
                yield stand_in, chosen
        yield replace(self, looseness=self.accuracy.area), left

    def _components(self, block: Block) -> Iterator[tuple[Curve, Array, Array]]:
        """Curves that add up to the block's, each with its weight and its relative spread."""
        variance = self.base.studies.variance
        typical = (1 / self.base.heterogeneity.adjust(variance)).sum(axis=-1)
        for tau2, phi, weight in np.stack(block[:3], axis=1)[..., self.columns]:
            given = plug_in(self.mixture.kind, tau2, phi)
            precision = (1 / given.adjust(variance)).sum(axis=-1)
            yield self.base.given(given), weight, np.sqrt(typical / precision)

    def cdf(self, mu: Array) -> PValues:
        """Add blocks until the weight that is left is small beside the smaller tail."""
        tails, terms = np.zeros((2, *mu.shape)), []
        active, curve = np.arange(mu.shape[1]), self
        lump = max(self.accuracy.lump, _LUMP_IN_AREA * self.looseness)
        kink = max(self.accuracy.kink, _KINK_IN_AREA * self.looseness)
        for block in [self.only] if self.only else self.mixture.blocks(self.accuracy):
            weights, remaining = block.weights[:, curve.columns], block.remaining[curve.columns]
            each = curve._given(
                block.tau2[:, curve.columns], block.phi[:, curve.columns], mu[:, active]
            )
            term = np.einsum("jn,smjn->smn", weights, each)
            total = tails[..., active] + term
            done = remaining <= lump * total.min(axis=(0, 1)) + _SMALLEST_WEIGHT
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
        allowed = kink * tails.min(axis=0) + _SMALLEST_WEIGHT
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
