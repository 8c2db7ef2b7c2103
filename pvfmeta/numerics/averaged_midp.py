"""The logit of a mid-p that is averaged over log odds from N(mu, tau^2)."""

from collections import deque

import numpy as np

from pvfmeta.numerics import CACHE_ELEMENTS, Array
from pvfmeta.numerics.midp import Cells, exact_logit

# Knots in units of _UNIT standard errors. They are even in x / (1 + |x|), so they are found
# without a search.
_HALF, _UNIT = 128, 6.0
_EVEN = np.arange(-_HALF, _HALF + 1) / _HALF
_KNOTS = _EVEN / np.maximum(1 - abs(_EVEN), 1e-15)
_ORIGINS = np.clip(_KNOTS, _KNOTS[1], _KNOTS[-2])  # where each cell is expanded
# The trapezoid rules, by the largest tau that each serves, in widths of the study's own rise: the
# number of nodes, and whether they spread out from the peak.
_RULES = (
    (0.6, 9, False),
    (1.1, 13, False),
    (2.2, 21, False),
    (4.5, 41, False),
    (50, 65, True),
    (np.inf, 161, True),
)
_REACH = 4.8
# A fit asks for the same tables many times.
_recent: deque["Curves"] = deque(maxlen=2)


class Curves:
    """The logits of some distinct tables, as piecewise cubics."""

    @classmethod
    def covering(cls, cells: Cells) -> tuple["Curves", Array]:
        """Curves for these tables, and the position of each among them."""
        given = [cell for cell in cells if cell is not None]
        keys = sum(
            cell * factor
            for cell, factor in zip(given, (1, np.pi, 1e3 * np.e, 2**10.5), strict=False)
        )
        for curves in list(_recent):
            index = np.minimum(np.searchsorted(curves.keys, keys), curves.keys.size - 1)
            if np.array_equal(curves.cells[:, index], given):
                return curves, index
        flat = np.reshape(given, (len(given), -1))
        order = np.lexsort([*flat, np.ravel(keys)])
        is_new = np.append(True, np.diff(flat[:, order]).any(axis=0))
        index = np.empty_like(order)
        index[order] = is_new.cumsum() - 1
        _recent.appendleft(curves := cls(flat[:, order[is_new]], np.ravel(keys)[order[is_new]]))
        return curves, index.reshape(np.shape(keys))

    def __init__(self, cells: Array, keys: Array) -> None:
        self.cells, self.keys = cells, keys
        self.centre, self.se = Cells(*cells).log_odds()
        pieces = np.array_split(np.arange(keys.size), 1 + keys.size * _KNOTS.size // CACHE_ELEMENTS)
        self.cubics = np.concatenate([self._cubics(piece) for piece in pieces], axis=1)
        value, slope = self.cubics[:2]
        # The slopes of log p and then of log q, for finding an integrand's peak.
        self.log_slopes = np.concatenate(
            [slope / (1 + np.exp(value)), -slope / (1 + np.exp(-value))]
        )

    def _cubics(self, tables: Array) -> Array:
        """Taylor coefficients at the left knot of each cell, from the four knots around it."""
        x = _KNOTS[1:-1, None]
        y = exact_logit(
            Cells(*self.cells[:, tables]), self.centre[tables] + _UNIT * self.se[tables] * x
        )
        first = np.diff(y, axis=0) / np.diff(x, axis=0)
        second = np.diff(first, axis=0) / (x[2:] - x[:-2])
        third = np.diff(second, axis=0) / (x[3:] - x[:-3])
        left, right = (x[1:-2] - x[:-3]), (x[2:-1] - x[1:-2])
        square = second[:-1] + third * (left - right)
        cubics = np.zeros((4, _KNOTS.size, tables.size))
        cubics[:, 2:-3] = y[1:-2], first[1:-1] - right * (square + third * right), square, third
        # Outside, the logit is straight.
        cubics[0, [0, 1, -3, -2, -1]] = y[[0, 0, -2, -1, -1]]
        cubics[1, [0, 1, -3, -2, -1]] = first[[0, 0, -1, -1, -1]]
        return cubics.transpose(0, 2, 1).reshape(4, -1)

    def averaged_logit(self, tables: Array, mu: Array, tau: Array) -> Array:
        """For arrays with one axis, and tau above 0."""
        se = self.se[tables]
        x, spread = (mu - self.centre[tables]) / (_UNIT * se), tau / (_UNIT * se)
        # With few events the rise is sharper, somewhere, than its standard error says.
        width = 1 / np.sqrt(1 + se**2) / _UNIT
        rule, logit = (
            np.searchsorted([limit for limit, *_ in _RULES], spread / width),
            np.empty(mu.size),
        )
        for number, (_, count, spreads_out) in enumerate(_RULES):
            chosen, at_once = np.flatnonzero(rule == number), CACHE_ELEMENTS // (4 * count)
            for start in range(0, chosen.size, at_once):
                some = chosen[start : start + at_once]
                inner = 2 * width[some] if spreads_out else None
                logit[some] = self._average(
                    tables[some] * _KNOTS.size, x[some], spread[some], count, inner
                )
        return logit

    def _average(
        self, first: Array, x: Array, spread: Array, count: int, inner: Array | None
    ) -> Array:
        """Average the smaller tail, on nodes around the integrand's peak."""
        side, even = np.where(x < 0, 1.0, -1.0), np.linspace(-1, 1, count)[:, None]
        if inner is None:
            offsets, steps = _REACH * even, np.full((1, 1), 2 * _REACH / (count - 1))
        else:
            # Even nodes would step over the rise of a study that is far narrower than tau.
            extent = np.arcsinh(1.2 * _REACH * spread / inner)
            grown = np.exp(extent * even)
            offsets = (grown - 1 / grown) * (inner / spread / 2)
            steps = (grown + 1 / grown) * (inner / spread * extent / (count - 1))
        noise = self._peak(first, x, spread, side) / spread + offsets
        logit = self._logit(first, x + spread * noise)
        logit *= side
        exponent = np.minimum(logit, 0) - noise * noise / 2
        highest = exponent.max(axis=0)
        exponent -= highest
        # An exponential that underflows takes many times as long.
        terms, odds = (np.exp(np.maximum(values, -50)) for values in (exponent, -abs(logit)))
        total = (terms * steps / (1 + odds)).sum(axis=0)
        log_mean = highest + np.log(total / np.sqrt(2 * np.pi))
        return side * (log_mean - np.log1p(-np.exp(log_mean)))

    def _logit(self, first: Array, x: Array) -> Array:
        cell = ((x / (1 + abs(x)) + 1) * _HALF).astype(np.intp)
        x = x - _ORIGINS.take(cell, mode="clip")
        cell += first
        logit = self.cubics[3].take(cell, mode="clip")
        for power in 2, 1, 0:
            logit *= x
            logit += self.cubics[power].take(cell, mode="clip")
        return logit

    def _peak(self, first: Array, x: Array, spread: Array, side: Array) -> Array:
        """Solve shift = spread^2 * (log tail)'(x + shift), by bisecting the knots."""
        first, variance = first + (side < 0) * (self.log_slopes.size // 2), spread**2
        low, step = np.zeros(x.size, np.intp), _HALF
        while step:
            low += step * (
                _KNOTS.take(low + step) - variance * self.log_slopes.take(first + low + step) <= x
            )
            step //= 2
        pull, next_pull = (variance * self.log_slopes.take(first + low + i) for i in (0, 1))
        before, after = _KNOTS.take(low) - pull, _KNOTS.take(low + 1) - next_pull
        return pull + np.clip((x - before) / (after - before), 0, 1) * (next_pull - pull)
