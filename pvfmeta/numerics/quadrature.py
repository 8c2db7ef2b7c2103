"""Adaptive integration of many functions at once."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from pvfmeta.numerics import Array

_NODES = 13
# The error is judged by the four highest Legendre coefficients: two can vanish by chance.
_ERROR_SHARES = np.array([0.05, 0.1, 0.5, 0.5])
_MAX_DEPTH = 50
_MAX_PANELS_EACH = 4000


@cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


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
) -> tuple[Array, Array]:
    """Integrate functions, halving each panel until it is smooth.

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

    Returns
    -------
    integrals, end_values
        The integrals, NaN where one did not settle, and the functions' values at ``high``.
    """
    nodes, rules = _lobatto()
    size = low.size
    owner, width, total = np.arange(size), high - low, np.zeros(size)
    for depth in range(_MAX_DEPTH):
        values = function(low + nodes[:, None] * width, owner)
        if not depth:
            end_values = values[-1]
        # einsum, unlike a matrix product, gives the same bits whatever the number of threads.
        area, *errors = np.einsum("rn,np->rp", rules, values) * width
        allowed = tolerance * abs(total + np.bincount(owner, area, size) + beside)
        rough = np.abs(errors).sum(axis=0) > allowed[owner]
        total += np.bincount(owner, np.where(rough, 0.0, area), size)
        if depth > 10:
            hopeless = np.bincount(owner[rough], minlength=size) > _MAX_PANELS_EACH
            total[hopeless] = np.nan
            rough &= ~hopeless[owner]
        if not rough.any():
            return total, end_values
        owner, low, width = owner[rough], low[rough], width[rough] / 2
        owner, low, width = np.tile(owner, 2), np.concatenate([low, low + width]), np.tile(width, 2)
    total[owner] = np.nan
    return total, end_values
