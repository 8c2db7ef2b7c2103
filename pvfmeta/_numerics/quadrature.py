"""Adaptive integration of many functions at once."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from pvfmeta._numerics import Array

_NODES = 13
# The error is judged by the four highest Legendre coefficients: two can vanish by chance.
_ERROR_SHARES = np.array([0.05, 0.1, 0.5, 0.5])
_MOST_HALVINGS = 50
_MAX_PANELS_EACH = 4000


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def gauss_rule(points: Array, masses: Array, count: int) -> tuple[Array, Array]:
    """Fewer points with the same first 2 * count moments, for each column (Golub and Welsch)."""
    total, jacobi = masses.sum(axis=0), np.zeros((points.shape[1], count, count))
    last, current, link = 0.0, np.sqrt(masses / total), np.zeros(points.shape[1])
    for row in range(count):
        jacobi[:, row, row - 1] = link
        jacobi[:, row, row] = centre = (points * current**2).sum(axis=0)
        following = (points - centre) * current - link * last
        link = np.sqrt((following**2).sum(axis=0))
        last, current = current, following / np.maximum(link, 1e-300)
    nodes, vectors = np.linalg.eigh(jacobi)
    return np.clip(nodes.T, points.min(axis=0), points.max(axis=0)), total * vectors[:, 0].T ** 2


@cache
def highest_coefficients(count: int) -> Array:
    """Rows that turn values at the Gauss-Legendre nodes into the last two Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(legendre.leggauss(count)[0], count - 1))[-2:]


@cache
def _lobatto() -> tuple[Array, Array]:
    """Nodes on [0, 1], and rows that give the mean and the terms of its error estimate.

    Lobatto's rule includes both ends, so no step of a monotone function can hide from it.
    """
    inner = np.sort(legendre.Legendre.basis(_NODES - 1).deriv().roots().real)
    nodes = np.concatenate([[-1.0], inner, [1.0]])
    coefficients = np.linalg.inv(legendre.legvander(nodes, _NODES - 1))
    return (nodes + 1) / 2, np.vstack([coefficients[0], coefficients[-4:] * _ERROR_SHARES[:, None]])


def integrate(
    function: Callable[[Array, Array], Array],
    low: Array,
    high: Array,
    tolerance: float,
    *,
    beside: Array | float = 0.0,
    parts: int = 1,
) -> tuple[Array, Array]:
    """Integrate functions, splitting each panel until it is smooth.

    Parameters
    ----------
    function
        Takes points of shape (nodes, panels), and the position of each panel's integral.
    low, high
        The limits of each integral.
    tolerance
        The error allowed in a panel, relative to its integral plus ``beside``.
    beside
        What the integral will be added to.
    parts
        The panels to begin with, and to split a rough one into (at least two). Many are quicker
        where a call of the function costs more than its points.

    Returns
    -------
    integrals, end_values
        The integrals, NaN where one did not settle, and the functions' values at ``high``.
    """
    nodes, rules = _lobatto()
    size = low.size
    owner, width, total = np.arange(size), high - low, np.zeros(size)
    owner, low, width = _split(owner, low, width, parts)
    parts = max(parts, 2)
    for depth in range(int(_MOST_HALVINGS / np.log2(parts))):
        values = function(low + nodes[:, None] * width, owner)
        if not depth:
            end_values = values[-1, -size:]
        # einsum, unlike a matrix product, gives the same bits whatever the number of threads.
        area, *errors = np.einsum("rn,np->rp", rules, values) * width
        allowed = tolerance * abs(total + np.bincount(owner, area, size) + beside)
        rough = np.abs(errors).sum(axis=0) > allowed[owner]
        total += np.bincount(owner, np.where(rough, 0.0, area), size)
        if parts**depth > 1000:
            hopeless = np.bincount(owner[rough], minlength=size) > _MAX_PANELS_EACH
            total[hopeless] = np.nan
            rough &= ~hopeless[owner]
        if not rough.any():
            return total, end_values
        owner, low, width = _split(owner[rough], low[rough], width[rough], parts)
    total[owner] = np.nan
    return total, end_values


def _split(owner: Array, low: Array, width: Array, parts: int) -> tuple[Array, Array, Array]:
    if parts == 1:
        return owner, low, width
    width = width / parts
    lows = (low + np.arange(parts)[:, None] * width).ravel()
    return np.concatenate([owner] * parts), lows, np.concatenate([width] * parts)
