"""The peaks and troughs of functions that rise almost everywhere."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pvfmeta.numerics import Array

_WINDOW = np.linspace(0, 1, 9)[:, None]
_ZOOMS = 7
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
    owner = np.arange(grid.shape[1])
    for zoom in range(_ZOOMS + 1):
        rises = np.diff(values, axis=0)
        before, after = rises[:-1], rises[1:]
        turns = ((before < -_NOISE) & (after >= -_NOISE)) | (
            (after < -_NOISE) & (before >= -_NOISE)
        )
        steeper = np.maximum(before, after)
        sharpness = np.where(steeper > 1e3 * _NOISE, np.minimum(before, after) / steeper, 1.0)
        suspect = (sharpness < _SHARP) & (zoom < _ZOOMS // 2)
        if zoom:
            # One place in each window is enough, or windows would multiply around a kink.
            sharpest = np.arange(len(turns))[:, None] == sharpness.argmin(axis=0)
            suspect &= sharpest & ~turns.any(axis=0)
        place, column = np.nonzero(turns | suspect)
        owner = owner[column]
        if zoom == _ZOOMS or not owner.size:
            break
        low, high = grid[place, column], grid[place + 2, column]
        grid = low + (high - low) * _WINDOW
        values = function(grid, owner)
    return Turns(owner, grid[place + 1, column], values[place + 1, column])
