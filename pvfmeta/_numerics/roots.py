"""Roots of many rising functions at once, by a safeguarded secant method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pvfmeta._numerics import Array

# Takes the positions of the unsolved problems; returns their functions, as one.
Problems = Callable[[Array], Callable[[Array], Array]]

_MAX_STEPS = 400
_TRUSTED_STEPS = 8
_HORIZON = 1e30
_FALL = 1e-3
_ULPS = 2 * np.finfo(float).eps


class Roots(NamedTuple):
    """Roots, infinite where a function never crosses zero and NaN where the search failed."""

    x: Array
    slope: Array
    exact: Array  # the function was exactly 0 at x, so it may be flat there
    fell: Array  # the function was seen to fall


def solve(
    problems: Problems,
    start: Array,
    slope: Array,
    scale: Array,
    *,
    bracket: tuple[Array, Array] | None = None,
    known: tuple[Array, Array] | None = None,
    tolerance: float = 1e-6,
    accept_step: Array | None = None,
) -> Roots:
    """Find where each function crosses zero.

    Parameters
    ----------
    problems
        The functions. Their values should be of order 1 at a distance ``scale`` from the root.
    start, slope
        First guesses of the roots and of the slopes there.
    scale
        The shortest distance over which a function can bend.
    bracket
        Points below and above each root.
    known
        Points already evaluated, and their values: the first secant runs through them.
    tolerance
        The last step is at most this many scales. The error is usually a thousand times less.
    accept_step
        A first step along ``slope`` that is shorter than this ends the search.
    """
    size = start.size
    roots = Roots(
        np.full(size, np.nan), np.full(size, np.nan), np.zeros(size, bool), np.zeros(size, bool)
    )
    index, x = np.arange(size), start
    low, high = bracket or (np.full(size, -np.inf), np.full(size, np.inf))
    last_x, last_value = known or (np.full(size, np.nan), np.full(size, np.nan))
    function = problems(index)
    for count in range(_MAX_STEPS if size else 0):
        value = function(x)
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        run, rise = x - last_x, value - last_value
        if count or known:
            slope = rise / run
            suspects = np.flatnonzero(slope < 0)
            if suspects.size:
                visible = np.minimum(abs(value[suspects]), abs(last_value[suspects])) < 3
                roots.fell[index[suspects[visible & (abs(rise[suspects]) > _FALL)]]] = True
        step = -value / slope
        length, grain = abs(step), _ULPS * abs(x)
        # A short step proves little unless it comes from a short secant.
        done = (length <= tolerance * scale + grain) & (slope < np.inf)
        done &= abs(run) <= tolerance**0.5 * scale + 4 * grain
        if accept_step is not None and not count:
            done |= length < accept_step
        following = x + step
        stride = 4 * (abs(x - start) + scale + grain)
        safe = (following > low) & (following < high) & (length <= stride)
        if count >= _TRUSTED_STEPS and count % 2:
            safe &= abs(value) < 0.1 * abs(last_value)
        odd = np.flatnonzero(~(safe | done) | (value == 0))
        if odd.size:
            following[odd], done[odd] = _fall_back(
                x[odd], value[odd], low[odd], high[odd], stride[odd], tolerance * scale[odd]
            )
            roots.exact[index[odd]] = value[odd] == 0
        if count >= _TRUSTED_STEPS:
            lost = stride > _HORIZON * (scale + _ULPS * abs(start))
            following[lost], done[lost] = -np.sign(value[lost]) * np.inf, True
        last_x, last_value, x = x, value, following
        if done.any():
            finished, left = np.flatnonzero(done), np.flatnonzero(~done)
            roots.x[index[finished]], roots.slope[index[finished]] = x[finished], slope[finished]
            if not left.size:
                break
            index, x, start, scale = index[left], x[left], start[left], scale[left]
            low, high, last_x, last_value = low[left], high[left], last_x[left], last_value[left]
            function = problems(index)
    return roots


def _fall_back(
    x: Array, value: Array, low: Array, high: Array, stride: Array, precision: Array
) -> tuple[Array, Array]:
    """Bisect, or stride outwards while there is no bracket. Return the points, and which end."""
    following = np.where(np.isfinite(high - low), low / 2 + high / 2, x - np.sign(value) * stride)
    following = np.where(value == 0, x, np.where(np.isnan(value), np.nan, following))
    closed = high - low <= 1e-3 * precision + _ULPS * abs(x)
    return following, closed | (value == 0) | np.isnan(value)
