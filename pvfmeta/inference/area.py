"""The area under a confidence curve, on each side of the median."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special

from pvfmeta._errors import FitError
from pvfmeta.inference.curve import Accuracy, Curve, Landmarks
from pvfmeta.numerics import Array
from pvfmeta.numerics.quadrature import integrate

# A curve that levels off above this has an infinite area. A lower floor counts as 0.
FLOOR = 1e-8
# Panels lie in u = log(1 + distance from the median / distance to the 95% limit).
_FIRST_PANEL, _LATER_PANEL, _MAX_PANELS = np.log(3.4), 3.0, 70
# A curve that is itself an integral is not known better than this.
_MIXTURE_ERROR = 1e-5
_CHEAP = 40
# Only the difference from a normal tail is integrated. It is small, so few nodes resolve it.
_Z = special.ndtri(0.975)
_NORMAL_AREA = 1 / (_Z * np.sqrt(2 * np.pi))


def side_areas(curve: Curve, landmarks: Landmarks, anchors: Array, accuracy: Accuracy) -> Array:
    """Return the areas below and above the median, shape (2, data sets).

    ``anchors`` holds the 2.5%, 50% and 97.5% quantiles.
    """
    known = curve.side_areas()
    unknown = np.ones((2, anchors.shape[1]), bool) if known is None else np.isnan(known)
    areas = np.where(unknown, np.inf, np.inf if known is None else known)
    if not unknown.any():
        return areas
    curve = curve if accuracy.thorough else curve.quicker()
    tolerance = accuracy.area if curve.rough() is None else max(accuracy.area, _MIXTURE_ERROR)
    finite = np.isfinite(anchors[[0, 2]] - anchors[1]) & unknown
    # For one cheap curve, calls cost more than points: both sides and many panels go in one.
    is_cheap = accuracy.thorough and curve.cost <= _CHEAP
    sources = _sources(curve, anchors, accuracy.stand_in)
    for taken, (source, chosen) in itertools.product(
        [[0, 1]] if accuracy.thorough else [[0], [1]], sources
    ):
        sides, rows = np.nonzero(finite[taken] & chosen)
        if not rows.size:
            continue
        sides += taken[0]
        part = source if rows.size == chosen.size and len(taken) == 1 else source.take(rows)
        median = anchors[1, rows]
        unit = np.maximum(abs(anchors[2 * sides, rows] - median), 1e-6 * landmarks.scale[rows])
        reach = abs(np.where(sides, landmarks.high[rows], landmarks.low[rows]) - median) / unit
        areas[sides, rows] = 0
        # Each component has light tails on its own scale, so one panel covers it.
        for component, weight, stretch in part.components():
            tail = _Tail(component, median, stretch * unit * (2 * sides - 1), component is curve)
            area = tail.area(reach / np.minimum(stretch, 1), tolerance, is_cheap)
            areas[sides, rows] += np.where(weight > 0, 2 * weight * stretch * unit * area, 0)
    if np.isnan(areas).any():
        what = "gives a curve that is too ragged to integrate. Make it smooth in the p-values."
        raise curve.fail(what, np.isnan(areas), FitError)
    return areas


def _sources(curve: Curve, anchors: Array, allowed: float) -> Iterator[tuple[Curve, Array]]:
    """Each curve to integrate, with the data sets for which it is the cheapest that will do."""
    left = np.ones(anchors.shape[1], bool)
    for stand_in in curve.stand_ins():
        rows = np.flatnonzero(left & stand_in.trusted() & np.isfinite(anchors).all(axis=0))
        if rows.size:
            error = abs(stand_in.take(rows).cdf(anchors[:, rows]).z - [[-_Z], [0], [_Z]]).max(
                axis=0
            )
            chosen = np.isin(np.arange(left.size), rows[error < allowed])
            left &= ~chosen
            yield stand_in, chosen
    yield curve, left


class _Tail:
    """One tail of each curve, as a function of the distance from the median in units."""

    def __init__(self, curve: Curve, median: Array, unit: Array, is_centred: bool = False) -> None:
        self.curve, self.median, self.unit = curve, median, unit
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

    def area(self, reach: Array, tolerance: float, is_cheap: bool) -> Array:
        """Add panels until what is left cannot matter, even on a plateau out to ``reach``."""
        total, rows = np.full(self.median.size, _NORMAL_AREA), np.arange(self.median.size)
        low, high = 0.0, _FIRST_PANEL * (2 if is_cheap else 1)
        for count in range(_MAX_PANELS):

            def integrand(u: Array, owner: Array, rows: Array = rows) -> Array:
                # Panels of one depth are equally wide, so those that start together share nodes.
                stretch, chosen = np.exp(u[:, :1] if (u[0] == u[0, 0]).all() else u), rows[owner]
                values = self.height(stretch - 1, chosen)
                values -= special.ndtr(_Z * (1 - stretch))
                values -= self.floor[chosen]
                return values * stretch

            ends, parts = (np.full(rows.size, low), np.full(rows.size, high)), 12 if is_cheap else 1
            area, last = integrate(integrand, *ends, tolerance, beside=total[rows], parts=parts)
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
        # A mixture is costly this far out, and a few of its components have the same floor.
        probe = _Tail(self.curve.rough() or self.curve, self.median, self.unit)
        far, farther = probe.height(np.array([[1e6], [1e12]]) * reach, rows)
        level = farther >= far / 2
        self.floor[rows] = np.where(level, farther, 0.0)
        like_cauchy = ~level & (farther > far * 0.5e-6)
        return (farther > FLOOR) | like_cauchy
