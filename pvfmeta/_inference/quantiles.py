"""Quantiles of a batch of curves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from pvfmeta._errors import FitError
from pvfmeta._inference.curve import IF_STEPS, Curve, Landmarks
from pvfmeta._numerics import Array
from pvfmeta._numerics.roots import Problems, Roots, solve

# Further out, a statistic on the centre's scale runs out of digits.
_LEAST_LEVEL_FOR_STATISTIC = 1e-5
_FAR = 1e12  # spans of the data, at which a curve has reached its limit
TOLERANCE = 1e-6  # the last step, in scales: the promised error, which the true one is far below
Seen = tuple[Array, Array] | None  # rising points of a single curve, and its cdf there


class Quantiles(NamedTuple):
    """Quantiles of shape (levels, data sets), and the slope of what was solved for them."""

    x: Array
    slope: Array


def find_quantiles(
    curve: Curve,
    landmarks: Landmarks,
    levels: Array,
    tolerance: float = TOLERANCE,
    seen: Seen = None,
) -> Quantiles:
    """Solve cdf(mu) = level for levels strictly between 0 and 1. ``seen`` saves steps."""
    closed = curve.quantile(levels)
    if closed is not None:
        return Quantiles(closed, np.full(closed.shape, np.nan))
    search = Search(curve, landmarks, levels, tolerance)
    return (seen and search.from_points(*seen)) or search.from_centre()


class Search:
    """Solves on the method's statistic if it has one, and otherwise on the probit of the cdf."""

    def __init__(self, curve: Curve, landmarks: Landmarks, levels: Array, tolerance: float) -> None:
        self.curve, self.landmarks, self.tolerance = curve, landmarks, tolerance
        self.size = landmarks.centre.size
        self.levels = levels
        central = np.minimum(levels, 1 - levels).min() >= _LEAST_LEVEL_FOR_STATISTIC
        self.on_statistic = bool(central) and curve.critical_value(0.5) is not None

    def from_centre(self) -> Quantiles:
        """Find the median from the weighted mean, then the rest from the median."""
        centre, scale = self.landmarks.centre, self.landmarks.scale
        half = np.array([0.5])
        median = self.run(half, centre[None], 1 / scale[None])
        x, slope = (np.repeat(values, self.levels.size, axis=0) for values in median)
        others = self.levels != 0.5
        if others.any():
            found = np.isfinite(median.x)
            origin = np.where(found, median.x, centre)
            # On a plateau the slope at the median says nothing about the distance to a limit.
            gentlest = 1 / (self.landmarks.high - self.landmarks.low)
            pace = np.where(median.slope > gentlest, np.fmin(median.slope, 10 / scale), 1 / scale)
            gap = self.targets(self.levels[others]) - self.targets(half)
            known = (origin, -gap) if found.all() else None
            x[others], slope[others] = self.run(
                self.levels[others], origin + gap / pace, pace, known=known
            )
        return Quantiles(x, slope)

    def from_points(self, x: Array, cdf: Array) -> Quantiles | None:
        """Start between the points around each level, if the curve rises clearly there."""
        z, goals = special.ndtri(cdf), special.ndtri(self.levels)
        after = np.searchsorted(z, goals)
        if not ((after > 0) & (after < z.size)).all():
            return None
        rise, run = z[after] - z[after - 1], x[after] - x[after - 1]
        if not ((rise > 1e-3) & (rise < 2)).all():
            return None
        start = x[after] - (z[after] - goals) * run / rise
        return self.run(self.levels, start[:, None], (rise / run)[:, None])

    def from_guess(self, guess: Quantiles, share: Array | float) -> Quantiles:
        """Correct a guess. One step is enough if it is below this share of the guesses' range."""
        usable = np.isfinite(guess.x) & (guess.slope > 0)
        start = np.where(usable, guess.x, self.landmarks.centre)
        slope = np.where(usable, guess.slope, 1 / self.landmarks.scale)
        enough = np.where(usable, share * np.ptp(start, axis=0), 0.0)
        return self.run(self.levels, start, slope, accept_step=enough)

    def targets(self, levels: Array) -> Array:
        find = self.curve.critical_value if self.on_statistic else special.ndtri
        targets = np.empty((levels.size, self.size))
        for row, level in enumerate(levels.tolist()):
            targets[row] = find(level)
        return targets

    def run(
        self,
        levels: Array,
        start: Array,
        slope: Array,
        *,
        known: tuple[Array, Array] | None = None,
        accept_step: Array | None = None,
    ) -> Quantiles:
        shape = (levels.size, self.size)

        def flat(values: Array) -> Array:
            filled = np.empty(shape, values.dtype)
            filled[:] = values
            return filled.ravel()

        rows, targets = flat(np.arange(self.size)), self.targets(levels).ravel()

        def problems(index: Array) -> Callable[[Array], Array]:
            # While nothing is solved, the curve serves all levels without being copied.
            whole = index.size == rows.size
            curve, target = self.curve if whole else self.curve.take(rows[index]), targets[index]

            def excess(mu: Array) -> Array:
                mu = mu.reshape(shape if whole else (1, -1))
                score = curve.statistic(mu) if self.on_statistic else curve.cdf(mu).z
                return score.ravel() - target

            return excess

        roots = solve(
            problems,
            flat(start),
            flat(slope),
            flat(self.landmarks.scale),
            known=known and (flat(known[0]), flat(known[1])),
            tolerance=self.tolerance,
            accept_step=None if accept_step is None else flat(accept_step),
        )
        if roots.fell.any():
            raise self.curve.falls(roots.fell.reshape(shape))
        self.mark_unreached(roots.x, rows, flat(levels[:, None]))
        unknown = np.isnan(roots.x) | self.is_flat(roots, problems, rows)
        if unknown.any():
            level = levels[unknown.reshape(shape).any(axis=1)][0]
            raise self.curve.fail(
                f"has no single {level:g} quantile for these studies: to machine precision its "
                "curve stays at that level over a range of mu. Allow for heterogeneity, or use "
                f"another method. {IF_STEPS}",
                unknown.reshape(shape),
                FitError,
            )
        return Quantiles(roots.x.reshape(shape), roots.slope.reshape(shape))

    def mark_unreached(self, x: Array, rows: Array, levels: Array) -> None:
        """Make a root infinite if the curve only tends to its level, and rounding did the rest."""
        low, high = self.landmarks.low[rows], self.landmarks.high[rows]
        outside = np.flatnonzero(((x < low) | (x > high)) & np.isfinite(x))
        if outside.size:
            side = np.where(x[outside] < low[outside], -1.0, 1.0)
            far = x[outside] + side * _FAR * (abs(x - low) + high - low)[outside]
            limit = self.curve.take(rows[outside]).cdf(far[None]).z[0]
            unreached = side * (limit - special.ndtri(levels[outside])) < 1e-12
            x[outside[unreached]] = side[unreached] * np.inf

    def is_flat(self, roots: Roots, problems: Problems, rows: Array) -> Array:
        flat = roots.exact & np.isfinite(roots.x)
        index = np.flatnonzero(flat)
        if index.size:
            x, excess = roots.x[index], problems(index)
            span = (self.landmarks.high - self.landmarks.low)[rows[index]]
            margin = 0.3 * self.tolerance * span + 4 * np.spacing(abs(x))
            flat[index] = (excess(x - margin) >= 0) | (excess(x + margin) <= 0)
        return flat
