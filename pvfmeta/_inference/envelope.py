"""A curve that may dip or level off, made monotone from the outside in.

Below the median the cdf is the highest value that the curve has had to the left, and above it the
lowest that it will have to the right. So every quantile is an outermost crossing.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from pvfmeta._contracts.pvalues import PValues
from pvfmeta._errors import FitError
from pvfmeta._inference.area import FLOOR
from pvfmeta._inference.curve import Curve, Landmarks
from pvfmeta._numerics import Array
from pvfmeta._numerics.roots import solve
from pvfmeta._numerics.turning_points import Turns, turning_points

# In spans of the data. At the last of these a curve has reached its limit.
_BEYOND = np.array([[4.0], [40.0], [1e3], [1e7]])
# The fewest points that missed no dip above 1e-6 on real reviews. One cheap curve gets more.
_LEAST_POINTS, _MOST_POINTS, _MOST_ELEMENTS = 31, 201, 200_000
_LARGEST_PROBIT = 40.0


@dataclass(eq=False)
class Envelope(Curve):
    """``x`` and ``z`` are points of the raw curve and their probits, shape (points, data sets)."""

    raw: Curve
    scale: Array
    x: Array  # in order: a grid, and every turning point
    z: Array
    dips: Array  # the data sets whose curves do

    @classmethod
    def of(cls, raw: Curve, landmarks: Landmarks) -> "Envelope":
        centre, scale, low, high = landmarks
        span = np.maximum(high - centre, centre - low)
        count = _LEAST_POINTS
        if centre.size == 1:
            count = int(np.clip(_MOST_ELEMENTS // raw.cost, count + 10, _MOST_POINTS))
        # The features of such a curve grow with their distance from the centre.
        grid = np.linspace(-1, 1, count)[:, None] * np.arcsinh(span / scale)
        x = centre + np.vstack([-_BEYOND[::-1] * span, scale * np.sinh(grid), _BEYOND * span])

        def probit(u: Array, owner: Array) -> Array:
            return _probit(raw.take(owner), centre[owner] + scale[owner] * np.sinh(u))

        z = _probit(raw, x)
        if (z[0] > z[-1]).any():
            raise raw.falls(z[0] > z[-1])
        turns = turning_points(probit, grid, z[len(_BEYOND) : -len(_BEYOND)])
        turns = turns._replace(x=centre[turns.owner] + scale[turns.owner] * np.sinh(turns.x))
        x, z = _with_turns(x, z, turns)
        return cls(raw, scale, x, z, np.diff(z, axis=0).min(axis=0) < 0)

    def __post_init__(self) -> None:
        self.may_dip = self.solves_itself = True
        self.rows, self.cost = self.raw.rows, self.raw.cost + len(self.x) * bool(self.dips.any())

    @property
    def name(self) -> str:
        return self.raw.name

    def take(self, rows: Array) -> "Envelope":
        if self.rows.size == 1:
            return self
        own = self.scale[rows], self.x[:, rows], self.z[:, rows], self.dips[rows]
        return Envelope(self.raw.take(rows), *own)

    def smallest_pvalue(self) -> float:
        return self.raw.smallest_pvalue()

    def side_areas(self, anchors: Array) -> Array:
        floor = special.ndtr(np.maximum(self.z[0], -self.z[-1]))
        return np.tile(np.where(floor > FLOOR, np.inf, np.nan), (2, 1))

    def cdf(self, mu: Array) -> PValues:
        mu = np.clip(mu, self.x[0], self.x[-1])
        cdf = self.raw.cdf(mu)
        if not self.dips.any():
            return cdf
        columns = slice(None) if self.rows.size == 1 else np.flatnonzero(self.dips)
        p, q, own = np.array(cdf.p), np.array(cdf.q), self.z[:, None, columns]
        is_left = self.x[:, None, columns] <= mu[:, columns]
        highest = special.ndtr(np.where(is_left, own, -np.inf).max(axis=0))
        lowest = special.ndtr(-np.where(is_left, np.inf, own).min(axis=0))
        below, above = np.maximum(p[:, columns], highest), np.maximum(q[:, columns], lowest)
        p[:, columns] = np.where(below < 0.5, below, 1 - np.minimum(above, 0.5))
        q[:, columns] = np.where(below < 0.5, 1 - below, np.minimum(above, 0.5))
        return PValues(p, q)

    def quantile(self, levels: Array) -> Array:
        size = self.rows.size
        targets, owner = (
            np.repeat(special.ndtri(levels), size),
            np.tile(np.arange(size), levels.size),
        )
        # A median has two outermost crossings if the curve dips.
        twice = np.flatnonzero((targets == 0) & self.dips[owner])
        from_left = np.concatenate([targets <= 0, np.zeros(twice.size, bool)])
        found = self._crossings(
            np.append(targets, targets[twice]), np.append(owner, owner[twice]), from_left
        )
        x = found[: targets.size]
        x[twice] = x[twice] / 2 + found[targets.size :] / 2
        if np.isnan(x).any():
            what = "has no quantiles for these studies: its curve is flat. Use other heterogeneity."
            raise self.fail(what, np.isnan(x).reshape(levels.size, size), FitError)
        return x.reshape(levels.size, size)

    def _crossings(self, targets: Array, owner: Array, from_left: Array) -> Array:
        excess, count = self.z[:, owner] - targets, len(self.z)
        # The position of the point just after the crossing; 0 or count if there is none.
        first = np.where((excess >= 0).any(axis=0), (excess >= 0).argmax(axis=0), count)
        last = np.where((excess <= 0).any(axis=0), count - (excess <= 0)[::-1].argmax(axis=0), 0)
        after = np.where(from_left, first, last)
        found = np.where(after == 0, -np.inf, np.inf)
        inner = np.flatnonzero((after > 0) & (after < count))
        after, rows, goals = after[inner], owner[inner], targets[inner]
        low, high = self.x[after - 1, rows], self.x[after, rows]
        below, above = excess[after - 1, inner], excess[after, inner]
        slope = (above - below) / (high - low)
        nearer = -below < above

        def problems(index: Array) -> Callable[[Array], Array]:
            curve = self.raw.take(rows[index])
            return lambda mu: _probit(curve, mu[None])[0] - goals[index]

        if inner.size:
            known = np.where(nearer, low, high), np.where(nearer, below, above)
            start, scale = low - below / slope, self.scale[rows]
            found[inner] = solve(problems, start, slope, scale, bracket=(low, high), known=known).x
        return found


def _probit(curve: Curve, mu: Array) -> Array:
    return np.clip(curve.cdf(mu).z, -_LARGEST_PROBIT, _LARGEST_PROBIT)


def _with_turns(x: Array, z: Array, turns: Turns) -> tuple[Array, Array]:
    """Sort the turning points in among the others. Data sets with fewer repeat their last point."""
    if not turns.owner.size:
        return x, z
    order = np.argsort(turns.owner, kind="stable")
    owner = turns.owner[order]
    slot = len(x) + np.arange(owner.size) - np.searchsorted(owner, owner)
    x, z = (np.pad(values, ((0, slot.max() + 1 - len(x)), (0, 0)), "edge") for values in (x, z))
    x[slot, owner], z[slot, owner] = turns.x[order], turns.value[order]
    changed = np.unique(owner)
    positions = np.argsort(x[:, changed], axis=0)
    x[:, changed], z[:, changed] = (np.take_along_axis(v[:, changed], positions, 0) for v in (x, z))
    return x, z
