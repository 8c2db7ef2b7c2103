"""A combiner's interval for the true effect of a new study."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from pvfmeta._contracts.heterogeneity import plug_in
from pvfmeta._engine.combined import CombinedCurve
from pvfmeta._engine.components import Block, Components, Quadrature
from pvfmeta._errors import FitError
from pvfmeta._inference.curve import BATCH, SINGLE
from pvfmeta._inference.distribution import ConfidenceDistribution
from pvfmeta._numerics import Array
from pvfmeta._numerics.quadrature import integrate
from pvfmeta._numerics.roots import solve

_ELEMENTS_AT_ONCE = 20_000  # each grows thirteenfold in the integral over the noise
_ROUGH_TOLERANCE = 2e-2  # of a first guess from the rough components
_LEAST_TAIL = 1e-4  # down to which the cdf of a new effect keeps its relative accuracy


def prediction_cdf(base: CombinedCurve, components: Components, x: Array, below: Array) -> Array:
    """The cdf of one data set's new effect. ``below`` marks the x that are below its median."""
    tail = _Predictive(base, components.blocks(BATCH), _LEAST_TAIL, SINGLE.prediction)
    return special.ndtr(tail.probit(x, np.zeros(x.size, int), ~below))


def prediction_limits(
    base: CombinedCurve, components: Components, distribution: ConfidenceDistribution, alpha: float
) -> Array:
    """Quantiles of mu + N(0, tau2), shape (2, data sets). Under a mixture, tau2 is drawn first."""
    limits, accuracy = distribution.limits(alpha).copy(), distribution.accuracy
    # Adding noise leaves the weight at infinity where it is.
    sides, rows = np.nonzero(np.isfinite(limits) & (components.rough.tau2 > 0).any(axis=0))
    if not rows.size:
        return limits
    base = base.within(accuracy.z)
    z = special.ndtri(alpha / 2) * (1 - 2 * sides)
    limit, median = limits[sides, rows], distribution.anchors[1, rows]
    median = np.where(np.isfinite(median), median, limit)
    tau2 = np.broadcast_to(base.heterogeneity.tau2, base.rows.shape)[rows]
    spread = np.hypot((limit - median) / z, np.sqrt(tau2)) + distribution.landmarks.scale[rows] / 4
    x, slope = median + z * spread, 1 / spread
    stages = [(components.blocks(BATCH), accuracy.prediction, 1e-4)]
    if isinstance(components, Quadrature):
        stages.insert(0, (iter([components.rough]), _ROUGH_TOLERANCE, 3e-3))
    for blocks, tolerance, step in stages:
        tail = _Predictive(base, blocks, alpha / 2, tolerance)

        def problems(index: Array, tail: _Predictive = tail) -> Callable[[Array], Array]:
            return lambda effect: tail.probit(effect, rows[index], sides[index] == 1) - z[index]

        x, slope, *_ = solve(problems, x, slope, spread, tolerance=step, accept_step=step * spread)
    limits[sides, rows] = x
    if np.isnan(limits).any():
        raise base.fail("has no prediction interval that can be found.", np.isnan(limits), FitError)
    return limits


class _Predictive:
    """The cdf of a new effect: an integral over its noise for each component that matters."""

    def __init__(
        self, base: CombinedCurve, blocks: Iterable[Block], level: float, tolerance: float
    ) -> None:
        self.level, self.tolerance = level, tolerance
        self.base = replace(base, slack=tolerance * level / 20)
        taken = []
        for block in blocks:
            taken.append(np.stack([block.tau2, block.phi, block.weights]))
            if block.remaining.max() <= 2e-5 * level:
                break
        self.tau2, self.phi, self.weights = np.concatenate(taken, axis=1)
        self.matters = self.weights > 2e-5 * level / len(self.weights)

    def probit(self, x: Array, rows: Array, upper: Array) -> Array:
        component, point = np.nonzero(self.matters[:, rows])
        pieces = np.array_split(
            np.arange(point.size), 1 + point.size * self.base.cost // _ELEMENTS_AT_ONCE
        )
        tails = [
            self._tails(x[point[i]], rows[point[i]], upper[point[i]], component[i])
            for i in pieces
            if i.size
        ]
        tail = np.bincount(
            point, np.concatenate(tails) * self.weights[component, rows[point]], x.size
        )
        return np.where(upper, -1, 1) * special.ndtri(tail)

    def _tails(self, x: Array, rows: Array, upper: Array, component: Array) -> Array:
        tau2, phi, weights = (
            values[component, rows] for values in (self.tau2, self.phi, self.weights)
        )

        def integrand(noise: Array, owner: Array) -> Array:
            given = plug_in("additive", tau2[owner], phi[owner])
            cdf = (
                self.base.take(rows[owner]).given(given).cdf(x[owner] - np.sqrt(given.tau2) * noise)
            )
            return (
                np.where(upper[owner], cdf.q, cdf.p) * np.exp(-(noise**2) / 2) / np.sqrt(2 * np.pi)
            )

        edge = np.full(x.size, -special.ndtri(1e-5 * self.level))
        # A light component may be wrong by more.
        share = self.level / (len(self.weights) * weights)
        return integrate(integrand, -edge, edge, self.tolerance, beside=share)[0]
