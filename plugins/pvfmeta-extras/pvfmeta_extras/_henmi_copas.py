"""Henmi and Copas's interval, at every level at once.

With R the fixed-effect estimate's error over its fixed-effect standard error, and r that
standardised, the pivot exceeds x when r > x and Q is below a bound that grows with r / x. Given r,
Q is taken to be gamma, with its exact first two moments.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import elementwise

import pvfmeta as pm

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(14)


class HenmiCopas(pm.Comparator):
    """The fixed-effect estimate, with an interval that allows for heterogeneity."""

    name = "henmi_copas"
    label = "Henmi-Copas"
    citation = "Henmi M, Copas JB (2010). Statistics in Medicine 29:2969-2983."
    heterogeneity = "dl"

    def fit(self, effect: np.ndarray, variance: np.ndarray, tau2: np.ndarray) -> "_Distribution":
        k = effect.shape[-1]
        if k < 2:
            raise pm.FitError("Henmi-Copas needs two studies or more. Use 'fixed' for one.")
        total = (1 / variance).sum(axis=-1)
        share = 1 / (variance * total[..., None])
        # Each standardised effect has variance 1 + excess. Conditioning on R takes a rank-one
        # term off their covariance, and moves their mean in proportion to R.
        excess = tau2[..., None] / variance
        average = (share * excess).sum(axis=-1)
        centred = excess - average[..., None]
        second, third = ((share * centred**power).sum(axis=-1) for power in (2, 3))
        inflation = 1 + average
        lost = second / inflation
        coupling = third / inflation + second
        squares = ((1 + excess) ** 2).sum(axis=-1) - inflation**2 - 2 * second
        pivot = _Pivot(
            df=np.full(total.shape, k - 1.0),
            growth=1 / (share**2).sum(axis=-1) - 1,
            mean=k - 1 + excess.sum(axis=-1) - average - lost,
            mean_slope=lost,
            variance=2 * (squares - 2 * coupling + lost**2),
            variance_slope=4 * (coupling - lost**2),
        )
        return _Distribution((share * effect).sum(axis=-1), inflation / np.sqrt(total), pivot)


class _Pivot(NamedTuple):
    """Q's bound is df + growth * ((r / x)^2 - 1). Its moments are linear in r^2."""

    df: np.ndarray
    growth: np.ndarray
    mean: np.ndarray
    mean_slope: np.ndarray
    variance: np.ndarray
    variance_slope: np.ndarray

    def tail(self, x: np.ndarray) -> np.ndarray:
        """P(pivot > x) for x >= 0, by quadrature over log r in panels around Q's bulk."""
        inner = np.clip(x, 1e-12, 40.0)
        mean = self.mean + self.mean_slope * (inner**2 + 1)
        sd = np.sqrt(self.variance + self.variance_slope * (inner**2 + 1))
        last = np.log1p(60 / inner**2) / 2
        bulk = [np.maximum(mean + steps * sd - self.df, 0) for steps in (-5, 0, 5, 25)]
        edges = [0 * last, *(np.minimum(np.log1p(q / self.growth) / 2, last) for q in bulk), last]
        low, width = np.array(edges[:-1]), np.diff(edges, axis=0)
        column = (-1, *[1] * width.ndim)
        log_ratio = low + width * (_NODES.reshape(column) + 1) / 2
        r = inner * np.exp(log_ratio)
        mean, variance = (
            self.mean + self.mean_slope * r**2,
            self.variance + self.variance_slope * r**2,
        )
        bound = self.df + self.growth * np.expm1(2 * log_ratio)
        below = special.gammainc(mean**2 / variance, bound * mean / variance)
        weights = (
            _WEIGHTS.reshape(column) * width / 2 * r * np.exp(-(r**2) / 2) / np.sqrt(2 * np.pi)
        )
        # Near the centre, what is taken off the normal tail is small and so more accurate.
        taken_off = special.ndtr(-x) - (weights * (1 - below)).sum(axis=(0, 1))
        return np.where(
            x < 0.5, np.where(x > 0, taken_off, 0.5), (weights * below).sum(axis=(0, 1))
        )


class _Distribution(NamedTuple):
    centre: np.ndarray
    scale: np.ndarray
    pivot: _Pivot

    def cdf(self, mu: np.ndarray) -> np.ndarray:
        return self._above((self.centre - mu) / self.scale)

    def sf(self, mu: np.ndarray) -> np.ndarray:
        return self._above((mu - self.centre) / self.scale)

    def pdf(self, mu: np.ndarray) -> np.ndarray:
        x, step = abs(mu - self.centre) / self.scale, 1e-5
        return (self._above(x - step) - self._above(x + step)) / (2 * step * self.scale)

    def ppf(self, q: np.ndarray) -> np.ndarray:
        tail = np.minimum(q, 1 - q)
        # The pivot's tail is thinner than the normal one, which brackets the root.
        root = elementwise.find_root(
            lambda x, tail, *pivot: _Pivot(*pivot).tail(x) - tail,
            (0.0, 0.1 - special.ndtri(tail)),
            args=(tail, *self.pivot),
            tolerances={"xrtol": 1e-10},
        )
        return self.centre + np.sign(q - 0.5) * self.scale * np.where(root.success, root.x, np.nan)

    def _above(self, x: np.ndarray) -> np.ndarray:
        tail = self.pivot.tail(abs(x))
        return np.where(x > 0, tail, 1 - tail)
