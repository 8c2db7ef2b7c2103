"""Hardy and Thompson's profile likelihood. It gives a cdf, and the engine finds the rest."""

from collections.abc import Callable

import numpy as np
from scipy import special

import pvfmeta as pm

_GRID, _NEWTON_STEPS = 24, 5


class HardyThompson(pm.Comparator):
    """The signed root of the likelihood ratio, with tau2 profiled out."""

    name = "hardy_thompson"
    label = "Hardy-Thompson"
    citation = (
        "Hardy RJ, Thompson SG (1996). A likelihood approach to meta-analysis with random effects. "
        "Statistics in Medicine 15:619-629."
    )
    heterogeneity = "dl"  # only to place the search

    def fit(self, effect: np.ndarray, variance: np.ndarray, tau2: np.ndarray) -> "_Profile":
        if effect.shape[-1] < 2:
            raise pm.FitError(
                "Hardy-Thompson needs two studies or more. Use 'fixed' for one.",
                data_sets=np.arange(effect.size),
            )
        return _Profile(effect, variance)


class _Profile:
    def __init__(self, effect: np.ndarray, variance: np.ndarray) -> None:
        self.origin, self.variance = effect[..., 0], variance
        self.effect = effect - effect[..., :1]
        self.least, self.tau2 = self._minimum(self._mean, np.ptp(effect, axis=-1) ** 2)
        self.estimate = self._mean(1 / (variance + self.tau2[..., None]))

    def cdf(self, mu: np.ndarray) -> np.ndarray:
        return special.ndtr(self._root(mu))

    def sf(self, mu: np.ndarray) -> np.ndarray:
        return special.ndtr(-self._root(mu))

    def _root(self, mu: np.ndarray) -> np.ndarray:
        mu = np.asarray(mu - self.origin)
        deviance, _ = self._minimum(lambda _: mu, ((self.effect - mu[..., None]) ** 2).max(axis=-1))
        # Beside the estimate the difference is lost in rounding, and Wald's statistic equals it.
        wald = (mu - self.estimate) * np.sqrt((1 / (self.variance + self.tau2[..., None])).sum(-1))
        root = np.sign(wald) * np.sqrt(np.maximum(deviance - self.least, 0))
        return np.where(abs(wald) < 1e-4, wald, root)

    def _mean(self, weights: np.ndarray) -> np.ndarray:
        return (weights * self.effect).sum(axis=-1) / weights.sum(axis=-1)

    def _minimum(
        self, mean: Callable[[np.ndarray], np.ndarray], largest: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The least deviance over tau2 up to ``largest``, and its place. Valleys can be two."""
        unit = self.variance.min(axis=-1)

        def deviance(u: np.ndarray) -> np.ndarray:
            weights = 1 / (self.variance + (unit * np.expm1(u))[..., None])
            squares = weights * (self.effect - mean(weights)[..., None]) ** 2
            return (squares - np.log(weights * unit[..., None])).sum(axis=-1)

        step = np.log1p(largest / unit) / _GRID + 1e-3
        u = step * np.argmin([deviance(step * i) for i in range(_GRID + 1)], axis=0)
        low, high = np.maximum(u - step, 0), u + step
        for _ in range(_NEWTON_STEPS + int(step.max())):
            before, here, after = (deviance(u + h) for h in (-1e-4, 0, 1e-4))
            slope, bend = (after - before) / 2e-4, (after - 2 * here + before) / 1e-8
            low, high = np.where(slope < 0, u, low), np.where(slope > 0, u, high)
            u = np.clip(u - slope / np.maximum(bend, abs(slope) / step + 1e-300), low, high)
        return deviance(u), unit * np.expm1(u)
