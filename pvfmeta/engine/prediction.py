"""The interval for the true effect of a new study."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from pvfmeta._errors import FitError
from pvfmeta.engine.combined import CombinedCurve
from pvfmeta.engine.direct import DirectCurve
from pvfmeta.engine.mixture import MixtureCurve
from pvfmeta.inference.distribution import ConfidenceDistribution
from pvfmeta.numerics import Array
from pvfmeta.numerics.quadrature import integrate
from pvfmeta.numerics.roots import solve

_TOLERANCE = 1e-5


@np.errstate(all="ignore")
def prediction_limits(
    distribution: ConfidenceDistribution, tau2: float, alpha: float
) -> Array | None:
    """Quantiles of mu + N(0, tau2) for one data set; None if the method has no such interval."""
    curve, levels = distribution.curve, np.array([alpha / 2, 1 - alpha / 2])
    if isinstance(curve, DirectCurve):
        predictive = curve.predictive()
        return None if predictive is None else np.asarray(predictive.ppf(levels), dtype=float)
    assert isinstance(curve, CombinedCurve | MixtureCurve)
    limits = distribution.limits(alpha)[:, 0].copy()
    # Adding noise leaves the weight at infinity where it is.
    sides = np.flatnonzero(np.isfinite(limits))
    if not sides.size or (isinstance(curve, CombinedCurve) and tau2 == 0):
        return limits
    z = special.ndtri(levels[sides])
    median = np.nan_to_num(distribution.anchors[1], posinf=limits[0], neginf=limits[1])
    spread = np.hypot((limits[sides] - median) / z, np.sqrt(tau2)) + distribution.landmarks.scale
    x, slope = median + z * spread, 1 / spread
    rough = curve.rough() if isinstance(curve, MixtureCurve) else None
    for stage in [curve] if rough is None else [rough, curve]:
        tail = _Predictive(stage, alpha / 2)

        def problems(index: Array, tail: _Predictive = tail) -> Callable[[Array], Array]:
            return lambda effect: tail.probit(effect, sides[index] == 1) - z[index]

        x, slope, *_ = solve(problems, x, slope, spread, tolerance=1e-4, accept_step=1e-4 * spread)
    if np.isnan(x).any():
        raise FitError(f"The prediction interval of the {curve.name} could not be found.")
    limits[sides] = x
    return limits


class _Predictive:
    """The cdf of a new effect. The components of the mixture serve as the rows of a batch."""

    def __init__(self, curve: CombinedCurve | MixtureCurve, level: float) -> None:
        self.level = level
        self.base = curve if isinstance(curve, CombinedCurve) else curve.base
        given = self.base.heterogeneity
        tau2, phi, weights = (np.atleast_1d(v) for v in (given.tau2, given.phi, 1.0))
        if isinstance(curve, MixtureCurve):
            blocks = []
            for block in curve.blocks():
                blocks.append(np.stack([block.tau2, block.phi, block.weights])[..., 0])
                if block.remaining[0] <= _TOLERANCE * level:
                    break
            tau2, phi, weights = np.hstack(blocks)
        kept = weights > _TOLERANCE * level / weights.size
        self.tau2, self.phi, self.weights = tau2[kept], phi[kept], weights[kept]

    def probit(self, x: Array, upper: Array) -> Array:
        count = self.weights.size
        point, component = np.divmod(np.arange(x.size * count), count)

        def integrand(noise: Array, owner: Array) -> Array:
            tau2, phi = self.tau2[component[owner]], self.phi[component[owner]]
            curve = replace(self.base, heterogeneity=self.base.heterogeneity._with(tau2, phi))
            cdf = curve.cdf(x[point[owner]] - np.sqrt(tau2) * noise)
            tail = np.where(upper[point[owner]], cdf.q, cdf.p)
            return tail * np.exp(-(noise**2) / 2) / np.sqrt(2 * np.pi)

        edge = np.full(point.size, -special.ndtri(_TOLERANCE * self.level / 10))
        share = self.level / (count * self.weights[component])
        tails, _ = integrate(integrand, -edge, edge, _TOLERANCE, beside=share)
        tail = (tails.reshape(x.size, count) * self.weights).sum(axis=1)
        return np.where(upper, -1, 1) * special.ndtri(tail)
