"""Inverse-variance statistics of a batch of data sets, and the Q profile."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from pvfmeta.numerics import Array, take_rows
from pvfmeta.numerics.roots import solve


def weighted_residuals(effect: Array, variance: Array) -> tuple[Array, Array, Array]:
    """Return the inverse-variance mean, the weights and the residuals."""
    weights = 1 / variance
    # Differences from one study are exact for ties and survive any shift of the data.
    offset = effect - effect[..., :1]
    mean = (weights * offset).sum(axis=-1) / weights.sum(axis=-1)
    return effect[..., 0] + mean, weights, offset - mean[..., None]


def cochran_q(effect: Array, variance: Array) -> Array:
    """The weighted sum of squared residuals."""
    _, weights, residuals = weighted_residuals(effect, variance)
    return (weights * residuals**2).sum(axis=-1)


@np.errstate(all="ignore")
def data_skewness(effect: Array, variance: Array) -> Array:
    """Fisher's weighted skewness of the effects; NaN if they are all equal."""
    _, weights, residuals = weighted_residuals(effect, variance)
    weights = weights / weights.sum(axis=-1, keepdims=True)
    scores = residuals / np.sqrt((weights * residuals**2).sum(axis=-1, keepdims=True))
    return (weights * scores * scores * scores).sum(axis=-1)


class QProfile(NamedTuple):
    """Data sets in rows, in units of each one's most precise study.

    Functions of tau2 are smooth on a scale of 1 in u = log(1 + tau2 / unit), for any data.
    """

    effect: Array
    excess: Array  # variance / unit - 1
    unit: Array  # the smallest variance

    @classmethod
    def of(cls, effect: Array, variance: Array) -> "QProfile":
        k = effect.shape[-1]
        effect, variance = effect.reshape(-1, k), variance.reshape(-1, k)
        unit = variance.min(axis=-1, keepdims=True)
        anchor = np.where(variance == unit, effect, -np.inf).max(axis=-1, keepdims=True)
        return cls((effect - anchor) / np.sqrt(unit), variance / unit - 1, unit[:, 0])

    def take(self, rows: Array) -> "QProfile":
        return QProfile(take_rows(self.effect, rows), take_rows(self.excess, rows), self.unit[rows])

    def tau2(self, u: Array) -> Array:
        return self.unit * np.expm1(u)

    def weigh(self, u: Array) -> tuple[Array, Array, Array]:
        """The weights, their sum and the residuals, at u of shape (..., rows)."""
        weights = 1 / (self.excess + np.exp(u)[..., None])
        total = weights.sum(axis=-1)
        mean = (weights * self.effect).sum(axis=-1) / total
        return weights, total, self.effect - mean[..., None]

    def q(self, u: Array) -> Array:
        weights, _, residuals = self.weigh(u)
        return (weights * residuals * residuals).sum(axis=-1)

    def q_and_decay(self, u: Array) -> tuple[Array, Array]:
        """Q, and -d log Q / du, which lies between 0 and 1."""
        weights, _, residuals = self.weigh(u)
        terms = weights * residuals * residuals
        q = terms.sum(axis=-1)
        return q, (terms * (weights * np.exp(u)[..., None])).sum(axis=-1) / q

    def where_q_is(self, target: Array | float, tolerance: float = 1e-8) -> Array:
        """The u at which Q falls to ``target``, shape (..., rows); 0 if Q starts below it."""
        at_zero = self.q(np.zeros(self.unit.size))
        target, at_zero = np.broadcast_arrays(target, at_zero)
        u = np.zeros(target.shape)
        sought = (at_zero > target) & (target > 0)
        rows, wanted = np.nonzero(sought)[-1], target[sought]
        # Q falls no faster than exp(-u), and never exceeds its unweighted sum times exp(-u).
        squares = self.effect.var(axis=-1) * self.effect.shape[-1]
        low, high = np.log(at_zero[sought] / wanted), np.log(squares[rows] / wanted)

        def problems(index: Array) -> Callable[[Array], Array]:
            part, level = self.take(rows[index]), wanted[index]
            return lambda u: np.log(level / part.q(u))

        ones = np.ones(rows.size)
        bracket = (low - 1e-9, high + 1e-9)
        found = solve(problems, (low + high) / 2, ones, ones, bracket=bracket, tolerance=tolerance)
        u[sought] = np.maximum(found.x, 0)
        return u


@np.errstate(all="ignore")
def tau2_quantile(effect: Array, variance: Array, probability: float) -> Array:
    """A quantile of tau2's confidence distribution, P(tau2 <= t) = P(chi2 >= Q(t))."""
    profile = QProfile.of(effect, variance)
    u = profile.where_q_is(special.chdtri(effect.shape[-1] - 1, probability))
    return profile.tau2(u).reshape(effect.shape[:-1])
