"""The area under a confidence curve, on each side of the median."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from pvfmeta._errors import FitError
from pvfmeta._inference.curve import Accuracy, Curve, Landmarks
from pvfmeta._numerics import Array
from pvfmeta._numerics.quadrature import integrate

# A curve that levels off above this has an infinite area. A lower floor counts as 0.
FLOOR = 1e-8
# Panels lie in u = log(1 + distance from the median / distance to the 95% limit).
_FIRST_PANEL, _LATER_PANEL, _MAX_PANELS = np.log(3.4), 3.0, 70
_CHEAP = 40  # array elements for one point, below which Python's overhead is the larger cost
# A curve with jumps is integrated to this, where the finer tolerance is out of reach.
_RAGGED_TOLERANCE = 1e-4
# Only the difference from a normal tail is integrated. It is small, so few nodes resolve it.
_Z = special.ndtri(0.975)
_NORMAL_AREA = 1 / (_Z * np.sqrt(2 * np.pi))


def side_areas(curve: Curve, landmarks: Landmarks, anchors: Array, accuracy: Accuracy) -> Array:
    """Return the areas below and above the median, shape (2, data sets).

    ``anchors`` holds the 2.5%, 50% and 97.5% quantiles.
    """
    known = curve.side_areas(anchors)
    areas = np.full((2, anchors.shape[1]), np.nan) if known is None else known.copy()
    areas[np.isnan(areas) & ~np.isfinite(anchors[[0, 2]] - anchors[1])] = np.inf
    panels = accuracy.area_panels if curve.cost <= _CHEAP else 1
    for tolerance in accuracy.area, _RAGGED_TOLERANCE:
        for sides in sides_in(np.isnan(areas), landmarks, anchors):
            part = curve if sides.is_whole else curve.take(sides.rows)
            areas[sides.sides, sides.rows] = sides.area(part, tolerance, panels)
    return checked_areas(curve, areas)


def checked_areas(curve: Curve, areas: Array) -> Array:
    """Refuse areas that could not be found."""
    if np.isnan(areas).any():
        what = "gives a curve that is too ragged to integrate. Declare smooth = False on the part."
        raise curve.fail(what, np.isnan(areas), FitError)
    return areas


class Sides(NamedTuple):
    """Some tails of some data sets: 0 for the lower and 1 for the upper."""

    sides: Array
    rows: Array
    is_whole: bool  # one for each data set, in order
    median: Array
    unit: Array  # the distance to the 95% limit
    reach: Array  # the distance to the end of the data, in units

    def area(
        self,
        curve: Curve,
        tolerance: float,
        panels: int,
        *,
        stretch: Array | float | None = None,
        far: Curve | None = None,
    ) -> Array:
        """Twice the integral of each tail.

        A curve with another median is so many times as wide as ``stretch`` says. ``far`` is a
        cheaper curve with the same limits.
        """
        unit = self.unit * (1 if stretch is None else stretch)
        tail = _Tail(curve, self.median, unit * (2 * self.sides - 1), stretch is None, far)
        reach = self.reach / np.minimum(1 if stretch is None else stretch, 1)
        return 2 * unit * tail.area(reach, tolerance, panels)


def sides_in(wanted: Array, landmarks: Landmarks, anchors: Array) -> Iterator[Sides]:
    """The marked tails. Those of one curve go together, and a batch's side by side."""
    size = anchors.shape[1]
    for taken in [[0, 1]] if size == 1 else [[0], [1]]:
        sides, rows = np.nonzero(wanted[taken])
        if rows.size:
            sides += taken[0]
            median = anchors[1, rows]
            unit = np.maximum(abs(anchors[2 * sides, rows] - median), 1e-6 * landmarks.scale[rows])
            reach = abs(np.where(sides, landmarks.high[rows], landmarks.low[rows]) - median) / unit
            yield Sides(sides, rows, rows.size == size, median, unit, reach)


class _Tail:
    """One tail of each curve, as a function of the distance from the median in units."""

    def __init__(
        self,
        curve: Curve,
        median: Array,
        unit: Array,
        is_centred: bool = False,
        far: Curve | None = None,
    ) -> None:
        self.curve, self.median, self.unit, self.far = curve, median, unit, far or curve
        self.is_centred = is_centred  # whether the median is this curve's own
        self.floor = np.zeros(median.size)

    def height(self, distance: Array, rows: Array) -> Array:
        whole = rows.size == self.median.size and (rows[1:] > rows[:-1]).all()
        curve, unit = self.curve if whole else self.curve.take(rows), self.unit[rows]
        known = int(self.is_centred and distance.shape[1] == 1 and distance[0, 0] == 0)
        cdf, upper = curve.cdf(self.median[rows] + unit * distance[known:]), unit > 0
        height = np.full((len(distance), rows.size), 0.5)
        height[known:] = (
            cdf.q if upper.all() else np.where(upper, cdf.q, cdf.p) if upper.any() else cdf.p
        )
        rising = height[1:] > 1.001 * height[:-1] + 1e-9
        if rising.any() and not curve.may_dip:
            raise curve.falls(rising)
        return height

    def area(self, reach: Array, tolerance: float, panels: int) -> Array:
        """Add panels until what is left cannot matter, even on a plateau out to ``reach``."""
        total, rows = np.full(self.median.size, _NORMAL_AREA), np.arange(self.median.size)
        low, high = 0.0, _FIRST_PANEL * min(panels, 2)
        for count in range(_MAX_PANELS):

            def integrand(u: Array, owner: Array, rows: Array = rows) -> Array:
                # Panels of one depth are equally wide, so those that start together share nodes.
                stretch, chosen = np.exp(u[:, :1] if (u[0] == u[0, 0]).all() else u), rows[owner]
                values = self.height(stretch - 1, chosen)
                values -= special.ndtr(_Z * (1 - stretch))
                values -= self.floor[chosen]
                return values * stretch

            ends = np.full(rows.size, low), np.full(rows.size, high)
            area, last = integrate(integrand, *ends, tolerance, beside=total[rows], parts=panels)
            total[rows] += area
            left = (last + special.ndtr(-_Z * np.expm1(high)) * np.exp(high)) * np.maximum(
                1, reach[rows] / np.exp(high) - 1
            )
            rows = rows[left > tolerance / 4 * total[rows]]
            if rows.size and not count:
                endless = self.look_far(rows, np.maximum(reach[rows], 1))
                total[rows[endless]], rows = np.inf, rows[~endless]
            if not rows.size:
                return total
            low, high = high, high + _LATER_PANEL
        total[rows] = np.nan
        return total

    def look_far(self, rows: Array, reach: Array) -> Array:
        """Record each tail's floor, and return which tails enclose an infinite area."""
        probe = _Tail(self.far, self.median, self.unit)
        far, farther = probe.height(np.array([[1e6], [1e12]]) * reach, rows)
        level = farther >= far / 2
        self.floor[rows] = np.where(level, farther, 0.0)
        like_cauchy = ~level & (farther > far * 0.5e-6)
        return (farther > FLOOR) | like_cauchy
