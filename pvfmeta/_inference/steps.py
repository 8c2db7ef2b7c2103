"""A curve with steps, such as a permutation test's. Its quantiles are outermost crossings."""

from dataclasses import dataclass

import numpy as np

from pvfmeta._contracts.pvalues import PValues
from pvfmeta._errors import FitError
from pvfmeta._inference.area import FLOOR
from pvfmeta._inference.curve import Accuracy, Curve, Landmarks
from pvfmeta._numerics import Array

# In spans of the data. At the last of these a curve has reached its limit.
_BEYOND = 4.0 ** np.array([1, 2, 3, 5, 8, 12])[:, None]
_POINTS = 25
_PRECISION = 1e-8  # in scales: a hundredth of the promised error
# A step of exactly the level counts as reaching it, however either was rounded.
_ROUNDING = 1e-12
_MOST_PANELS = 2048  # of one side's area


@dataclass(eq=False)
class Stepped(Curve):
    """It has no density, and may dip, as a simulated test does."""

    raw: Curve
    landmarks: Landmarks
    accuracy: Accuracy

    def __post_init__(self) -> None:
        self.may_dip = self.solves_itself = True
        self.rows, self.cost = self.raw.rows, self.raw.cost

    @property
    def name(self) -> str:
        return self.raw.name

    def take(self, rows: Array) -> "Stepped":
        if self.rows.size == 1:
            return self
        return Stepped(self.raw.take(rows), self.landmarks.take(rows), self.accuracy)

    def cdf(self, mu: Array) -> PValues:
        return self.raw.cdf(mu)

    def smallest_pvalue(self) -> float:
        return self.raw.smallest_pvalue()

    def pdf(self, mu: Array) -> Array:
        raise FitError(f"The {self.name} gives a curve with steps, which has no density.")

    def quantile(self, levels: Array) -> Array:
        centre, scale, low, high = self.landmarks
        span = np.maximum(high - centre, centre - low)
        near = scale * np.sinh(np.linspace(-1, 1, _POINTS)[:, None] * np.arcsinh(span / scale))
        grid = centre + np.vstack([-_BEYOND[::-1] * span, near, _BEYOND * span])
        cdf = self.raw.cdf(grid)
        if (cdf.p[0] > cdf.p[-1]).any():
            raise self.falls(cdf.p[0] > cdf.p[-1])
        result = np.empty((levels.size, centre.size))
        for row, level in enumerate(levels.tolist()):
            found = [self._first(grid, cdf.p, level, "p")] if level <= 0.5 else []
            found += [self._first(grid[::-1], cdf.q[::-1], 1 - level, "q")] if level >= 0.5 else []
            result[row] = np.mean(found, axis=0)
        if np.isnan(result).any():
            what = "has no median for these studies: its curve is 1/2 at both ends."
            raise self.fail(what, np.isnan(result), FitError)
        return result

    def _first(self, grid: Array, tail: Array, level: float, form: str) -> Array:
        """Coming from the start of the grid, the first mu at which a tail reaches the level."""
        goal, columns = level * (1 - _ROUNDING), np.arange(grid.shape[1])
        reached = tail >= goal
        after = reached.argmax(axis=0)
        outer, inner = grid[np.maximum(after - 1, 0), columns], grid[after, columns]
        precision = _PRECISION * self.landmarks.scale
        while (open_ := abs(inner - outer) > precision + 4 * np.spacing(abs(inner))).any():
            middle = outer / 2 + inner / 2
            inside = getattr(self.raw.cdf(middle[None]), form)[0] >= goal
            outer = np.where(open_ & ~inside, middle, outer)
            inner = np.where(open_ & inside, middle, inner)
        outwards = -np.inf if form == "p" else np.inf
        return np.where(after > 0, inner, np.where(reached[0], outwards, -outwards))

    def side_areas(self, anchors: Array) -> Array:
        """Infinite above a floor, as for any curve, and otherwise by the midpoint rule."""
        centre, scale, low, high = self.landmarks
        ends = self.raw.cdf(centre + np.array([[-1], [1]]) * _BEYOND[-1] * (high - low))
        finite = np.array([ends.p[0], ends.q[1]]) <= FLOOR
        finite &= np.isfinite(anchors[[0, 2]] - anchors[1])
        areas = np.full(finite.shape, np.inf)
        # The errors of the panels that hold a step mostly cancel.
        count = int(min(0.5 / self.accuracy.area, _MOST_PANELS))
        for side, sign in enumerate((-1, 1)):
            if (rows := np.flatnonzero(finite[side])).size:
                curve, median = self.raw.take(rows), anchors[1, rows]
                unit = np.maximum(abs(anchors[2 * side, rows] - median), 1e-3 * scale[rows]) / 2
                reach = np.arcsinh(_BEYOND[2] * (high - low)[rows] / unit)
                total = np.zeros(rows.size)
                for u in np.array_split((np.arange(count)[:, None] + 0.5) / count, count // 32):
                    cdf = curve.cdf(median + sign * unit * np.sinh(u**2 * reach))
                    heights = np.minimum(cdf.p, cdf.q)
                    total += (heights * np.cosh(u**2 * reach) * 2 * u * reach).sum(axis=0)
                areas[side, rows] = 2 * unit * total / count
        return areas
