"""The peaks and troughs of functions that rise almost everywhere."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pvfmeta._numerics import Array

# It reaches a step beyond each end, or a turn in its outermost step would be lost.
_WINDOW = np.arange(-1, 10)[:, None] / 8
_ZOOMS, _SEARCHES = 9, 4
# A dip between two grid points leaves the slope on one side this much smaller than on the other.
_SHARP = 0.4
_NOISE = 1e-10


class Turns(NamedTuple):
    """Turning points: which function has each, where, and its value there."""

    owner: Array
    x: Array
    value: Array


def turning_points(function: Callable[[Array, Array], Array], grid: Array, values: Array) -> Turns:
    """Zoom in wherever the slope changes sharply, until it has turned or proved not to.

    ``grid`` and ``values`` have shape (points, functions), with even steps. ``function`` takes
    points of that form, and the position of the function for each column.
    """
    owner, found = np.arange(grid.shape[1]), []
    has_turned = np.zeros(owner.size, bool)
    for zoom in range(_ZOOMS + 1):
        rises = np.diff(values, axis=0)
        turns = np.diff(rises < -_NOISE, axis=0) & (zoom < _ZOOMS)
        # A smooth peak ends here once it is flat to within the noise.
        ended, middle = has_turned & ~turns.any(axis=0), len(grid) // 2
        found.append(Turns(owner[ended], grid[middle, ended], values[middle, ended]))
        place, column = np.nonzero(turns | _suspects(rises, turns, zoom))
        if not place.size:
            break
        owner, has_turned = owner[column], turns[place, column]
        low, high = grid[place, column], grid[place + 2, column]
        grid = low + (high - low) * _WINDOW
        values = function(grid, owner)
    return Turns(*map(np.concatenate, zip(*found, strict=True)))


def _suspects(rises: Array, turns: Array, zoom: int) -> Array:
    """Mark the places where the slope changes so sharply that a dip may hide."""
    before, after = rises[:-1], rises[1:]
    steeper = np.maximum(before, after)
    sharpness = np.where(steeper > 1e3 * _NOISE, np.minimum(before, after) / steeper, 1.0)
    suspect = (sharpness < _SHARP) & (zoom < _SEARCHES)
    if zoom:
        # One place in each window is enough, or windows would multiply around a kink.
        suspect &= (np.arange(len(turns))[:, None] == sharpness.argmin(axis=0)) & ~turns.any(axis=0)
    return suspect
