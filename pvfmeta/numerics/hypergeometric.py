"""Mid-p tails of Fisher's noncentral hypergeometric law, as functions of the log odds."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from pvfmeta.numerics import CACHE_ELEMENTS, Array

_LOG_HALF = np.log(0.5)
_KNOTS = np.sinh(np.linspace(-24, 24, 1601))
_AVERAGING_NODES = np.linspace(-1, 1, 49)


class MidP:
    """P(X > x) + P(X = x) / 2 for the first cell x of a 2 x 2 table with fixed margins.

    If x is the least possible value, that is 1/2 + P(X > x) / 2, and likewise at the greatest.
    The work is done on the part that runs from 0 to 1, on the logit scale.
    """

    def __init__(self, a: int, b: int, c: int, d: int) -> None:
        self._cells = a, b, c, d
        self._least, self._most = -min(a, d), min(b, c)  # the range of X - x
        self._share_of_tie = 0.0 if not self._least else 1.0 if not self._most else 0.5
        padded = np.array(self._cells) + 0.5
        self._centre = float(np.log(padded[0] * padded[3] / (padded[1] * padded[2])))
        self._se = float(np.sqrt((1 / padded).sum()))
        # The variance of X is at most a quarter of its range; nine sd hold all but 1e-18.
        span = self._most - self._least
        self._window = min(span, int(4.5 * span**0.5) + 20)

    def log_tails(self, mu: Array, tau: Array) -> tuple[Array, Array]:
        """Log of the mid-p and of its complement, averaged over log odds from N(mu, tau^2)."""
        mu, tau = np.broadcast_arrays(mu, tau)
        logit, fixed = np.empty(mu.shape), tau == 0
        logit[fixed] = self._logit(mu[fixed])
        if not fixed.all():
            logit[~fixed] = self._averaged_logit(mu[~fixed], tau[~fixed])
        log_p, log_q = special.log_expit(logit), special.log_expit(-logit)
        if not self._least:
            return np.log1p(-np.exp(log_q) / 2), log_q + _LOG_HALF
        if not self._most:
            return log_p + _LOG_HALF, np.log1p(-np.exp(log_p) / 2)
        return log_p, log_q

    @cached_property
    def _log_weights(self) -> Array:
        """Log of P(X = x + j) / P(X = x) at even odds, with a window of -inf at each end."""
        a, b, c, d = self._cells
        j = np.arange(self._least, self._most, dtype=float)
        ratios = np.log((b - j) * (c - j) / ((a + j + 1) * (d + j + 1)))
        below, above = ratios[: -self._least], ratios[-self._least :]
        padding = np.full(self._window + 1, -np.inf)
        weights = [-np.cumsum(below[::-1])[::-1], np.zeros(1), np.cumsum(above)]
        return np.concatenate([padding, *weights, padding])

    @cached_property
    def _turning_points(self) -> Array:
        """The log odds at which the mode moves up by one."""
        return -np.diff(self._log_weights[self._window + 1 : -self._window - 1])

    def _logit(self, mu: Array) -> Array:
        pieces = np.array_split(mu, 1 + mu.size * self._window // CACHE_ELEMENTS)
        return np.concatenate([self._logit_of_piece(piece) for piece in pieces])

    def _logit_of_piece(self, mu: Array) -> Array:
        mode = self._least + np.searchsorted(self._turning_points, mu)
        above = self._log_sum(mu, np.maximum(mode - self._window, 1), +1)
        below = self._log_sum(mu, np.minimum(mode + self._window, -1), -1)
        tie = self._share_of_tie
        return np.logaddexp(above, np.log(tie)) - np.logaddexp(below, np.log(1 - tie))

    def _log_sum(self, mu: Array, first: Array, direction: int) -> Array:
        """Log of the sum of the weights that matter, walking away from x from ``first``."""
        count = min(2 * self._window + 1, self._most if direction > 0 else -self._least)
        if not count:
            return np.full(mu.shape, -np.inf)
        j = first[:, None] + direction * np.arange(count)
        terms = self._log_weights.take(j - self._least + self._window + 1, mode="clip")
        return _log_sum_exp(terms + j * mu[:, None])

    @cached_property
    def _table(self) -> tuple[Array, Any, Array, Array]:
        """Knots, a spline of the logit, and the slopes of log p and of log q at the knots."""
        from scipy.interpolate import CubicSpline

        knots = self._centre + self._se * _KNOTS
        logit = self._logit(knots)
        spline = CubicSpline(knots, logit)
        slope = spline(knots, 1)
        return knots, spline, slope * special.expit(-logit), -slope * special.expit(logit)

    def _averaged_logit(self, mu: Array, tau: Array) -> Array:
        pieces = 1 + mu.size * _AVERAGING_NODES.size // CACHE_ELEMENTS
        pairs = zip(np.array_split(mu, pieces), np.array_split(tau, pieces), strict=True)
        return np.concatenate([self._average_piece(*pair) for pair in pairs])

    def _average_piece(self, mu: Array, tau: Array) -> Array:
        """Average the smaller tail on nodes that spread out from the integrand's peak.

        Gauss-Hermite nodes would step over the rise of a study that is far narrower than tau.
        """
        knots, spline, _, _ = self._table
        side = np.where(mu < self._centre, 1.0, -1.0)
        # Beyond the knots the tail is far below the smallest double.
        mu = np.clip(mu, knots[1], knots[-2])
        inner = np.minimum(tau, 2 * self._se)
        extent = np.arcsinh(8 * tau / inner)
        u = extent[:, None] * _AVERAGING_NODES
        shift = self._peak_shift(mu, tau, side)[:, None] + inner[:, None] * np.sinh(u)
        logit = side[:, None] * spline(np.clip(mu[:, None] + shift, knots[0], knots[-1]))
        log_tail = np.minimum(logit, 0) - np.log1p(np.exp(-abs(logit)))
        terms = log_tail - (shift / tau[:, None]) ** 2 / 2 + np.log(np.cosh(u))
        step = inner * extent * (_AVERAGING_NODES[1] - _AVERAGING_NODES[0])
        log_mean = _log_sum_exp(terms) + np.log(step / (tau * np.sqrt(2 * np.pi)))
        return side * (log_mean - np.log1p(-np.exp(log_mean)))

    def _peak_shift(self, mu: Array, tau: Array, side: Array) -> Array:
        """Solve theta - mu = tau^2 * (log tail)'(theta) for theta - mu, by bisecting the knots."""
        knots, _, slope_p, slope_q = self._table

        def pull(index: Array) -> Array:
            return tau**2 * np.where(side > 0, slope_p[index], slope_q[index])

        low, high = np.zeros(mu.size, int), np.full(mu.size, knots.size - 1)
        for _ in range(knots.size.bit_length()):
            middle = (low + high) // 2
            beyond = knots[middle] - pull(middle) > mu
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
        before, after = knots[low] - pull(low), knots[high] - pull(high)
        fraction = np.clip(np.nan_to_num((mu - before) / (after - before)), 0, 1)
        return knots[low] - mu + fraction * (knots[high] - knots[low])


def _log_sum_exp(terms: Array) -> Array:
    # scipy's version spends 100 microseconds a call on checks.
    peak = terms.max(axis=-1)
    return peak + np.log(np.exp(terms - peak[..., None]).sum(axis=-1))
