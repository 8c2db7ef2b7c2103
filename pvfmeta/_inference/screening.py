"""Refusing a curve that breaks the contracts, and noticing one with steps, for any batch."""

from typing import NamedTuple

import numpy as np

from pvfmeta._inference.curve import IF_STEPS, Curve, Landmarks
from pvfmeta._numerics import Array

_ACROSS, _AROUND = np.linspace(0, 1, 41)[:, None], np.linspace(-8, 8, 33)[:, None]
# Both are a thousand times the rounding error of a cdf, and far below what a reader could see.
_FALL = _MISS = 1e-6
_MARGIN = 1e-4  # in scales: a hundred times the promised error of a quantile
_TWIN = 1e-6  # in scales: near enough that a step seldom lies between
_LEAST_STEP = 1e-4


class Survey(NamedTuple):
    """A curve on a grid over the whole range of its data."""

    x: Array
    cdf: Array
    is_staircase: bool

    @classmethod
    def of(cls, curve: Curve, landmarks: Landmarks, most: int) -> "Survey":
        """Inspect ``most`` data sets, and all of them if one of those is at fault."""
        size = landmarks.centre.size
        if size > most:
            rows = np.linspace(0, size - 1, most).astype(int)
            found = cls._of_all(curve.take(rows), landmarks.take(rows))
            if found.is_staircase or not any(marked.any() for marked in found._faults(curve)):
                return found
        found = cls._of_all(curve, landmarks)
        fallen, constant = found._faults(curve)
        if fallen.any() and not found.is_staircase:
            raise curve.falls(fallen)
        if constant.any():
            what = "gives the same value for every mu. It must depend on the studies' p-values."
            raise curve.fail(what, constant)
        return found

    @classmethod
    def _of_all(cls, curve: Curve, landmarks: Landmarks) -> "Survey":
        centre, scale, low, high = landmarks
        near = centre + scale * (_AROUND + 0.01)
        x = np.concatenate([low + (high - low) * _ACROSS, near])
        twins = near + _TWIN * scale + 64 * np.spacing(abs(near))
        cdf, beside = np.split(curve.cdf(np.concatenate([x, twins])).p, [len(x)])
        inner = np.where(abs(beside - 0.5) < 0.5 - _LEAST_STEP, beside, np.nan)
        is_level = ((beside == cdf[-len(near) :]) | np.isnan(inner)).all(axis=0)
        rises = np.fmax.reduce(inner) - np.fmin.reduce(inner) > _LEAST_STEP
        order = np.argsort(x, axis=0)
        x, cdf = (np.take_along_axis(values, order, 0) for values in (x, cdf))
        return cls(x, cdf, bool((is_level & rises).any()))

    def _faults(self, curve: Curve) -> tuple[Array, Array]:
        fallen = self.cdf < np.maximum.accumulate(self.cdf, axis=0) - _FALL
        return fallen & (not curve.may_dip), self.cdf[0] == self.cdf[-1]


def check_quantiles(curve: Curve, landmarks: Landmarks, levels: Array, quantiles: Array) -> None:
    """Refuse quantiles from a short cut that are not those of the curve, in any data set."""
    finite, levels = np.isfinite(quantiles), levels[:, None]
    mu = np.where(finite, quantiles, landmarks.centre)
    rows = np.flatnonzero((finite & (abs(curve.cdf(mu).p - levels) > _MISS)).any(axis=0))
    if not rows.size:
        return
    # A curve may be steep there, or jump.
    part, mu = curve.take(rows), mu[:, rows]
    margin = _MARGIN * landmarks.scale[rows] + 1e-12 * abs(mu)
    below, above = np.split(part.cdf(np.concatenate([mu - margin, mu + margin])).p, 2)
    astray = finite[:, rows] & ((below > levels + _MISS) | (above < levels - _MISS))
    if astray.any():
        what = "gives a curve that does not rise steadily through its quantiles."
        if curve.critical_value(0.5) is not None or curve.quantile(levels[:, 0]) is not None:
            what = (
                "gives quantiles that disagree with its own curve. Correct or remove its "
                "statistic, critical_value, quantile or ppf."
            )
        raise part.fail(f"{what} {IF_STEPS}", astray)


def jumps_at(curve: Curve, landmarks: Landmarks, mu: Array) -> bool:
    """Whether a single curve has a jump at one of these points."""
    mu = mu[np.isfinite(mu)][:, None]
    margin = _MARGIN * landmarks.scale + 64 * np.spacing(abs(mu))
    low, high = mu - margin, mu + margin
    # A smooth curve's rise shrinks with the window, and a jump's does not.
    for _ in range(6 if mu.size else 0):
        grid = low + (high - low) * np.linspace(0, 1, 9)
        rises = np.diff(curve.cdf(grid.reshape(-1, 1)).p.reshape(grid.shape), axis=1)
        if rises.max() < _LEAST_STEP:
            return False
        cell = rises.argmax(axis=1)[:, None]
        low, high = (np.take_along_axis(grid, cell + end, 1) for end in (0, 1))
    return bool(mu.size)
