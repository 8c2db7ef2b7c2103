"""Cubic splines through values at even knots, as matrices."""

from functools import cache

import numpy as np

from pvfmeta._numerics import Array


def weights(share: Array) -> list[Array]:
    """The four cubic B-splines that meet in a cell."""
    rest = 1 - share
    return [
        rest * rest * rest / 6,
        2 / 3 - share * share * (1 - share / 2),
        2 / 3 - rest * rest * (1 - rest / 2),
        share * share * share / 6,
    ]


def basis(positions: Array, count: int) -> Array:
    """Rows that turn the coefficients of a spline with so many knots into its values."""
    cell = np.minimum(positions.astype(int), count - 2)
    rows = np.zeros((positions.size, count + 2))
    for offset, weight in enumerate(weights(positions - cell)):
        rows[np.arange(positions.size), cell + offset] = weight
    return rows


@cache
def fitting(count: int) -> Array:
    """Rows that turn values at even knots into the coefficients of their not-a-knot spline."""
    ends = np.zeros((2, count + 2))
    ends[0, :5] = ends[1, -5:] = 1, -4, 6, -4, 1
    return np.linalg.inv(np.vstack([basis(np.arange(float(count)), count), ends]))[:, :count]


def surfaces(values: Array) -> Array:
    """The coefficients of a spline over the last two axes."""
    *_, rows, columns = values.shape
    # One large product is far quicker than one for each surface.
    across = values.reshape(-1, columns) @ fitting(columns).T
    return fitting(rows) @ across.reshape(*values.shape[:-1], -1)


def on_surfaces(coefficients: Array, which: Array, place: Array) -> Array:
    """The values of the surfaces ``which`` at ``place``, a row and a column, which is used up."""
    from scipy import ndimage

    place[0] += which * coefficients.shape[1]
    stacked = coefficients.reshape(-1, coefficients.shape[2])
    values = ndimage.map_coordinates(stacked, place.reshape(2, -1) + 1, float, prefilter=False)
    return values.reshape(place.shape[1:])
