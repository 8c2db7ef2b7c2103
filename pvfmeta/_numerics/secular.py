"""Solving sum(c / (d + x)) = target for x, where every c is positive.

The reciprocal of the sum is concave and nearly straight, so Newton's method on it rises to the
root from below in a few steps, and needs no bracket.
"""

from collections.abc import Callable

import numpy as np

from pvfmeta._numerics import Array

# Takes x, and a mask of the problems that it is for or None for all. Returns the sums and minus
# their derivatives.
Sums = Callable[[Array, Array | None], tuple[Array, Array]]

_MAX_STEPS = 500
# Convergence is quadratic, so the error after such a step is about its square.
_LAST_STEP = 3e-5
# Below this share of unsolved problems, picking them out costs less than carrying the rest.
_FEW, _MANY = 0.15, 200


def solve_secular(sums: Sums, start: Array, target: Array | float) -> Array:
    """Return the roots, or ``start`` where it is not below them. All x and x + d are positive."""
    x, target = np.array(start, dtype=float), np.broadcast_to(target, np.shape(start))
    unsolved = None
    for _ in range(_MAX_STEPS):
        some = ... if unsolved is None else unsolved
        total, fall = sums(x[some], unsolved)
        step = np.fmax(total / fall * (total / target[some] - 1), 0)
        x[some] += step
        moving = step > _LAST_STEP * x[some]
        count = np.count_nonzero(moving)
        if not count:
            return x
        if unsolved is not None:
            unsolved[unsolved] = moving
        elif count < _FEW * x.size and x.size > _MANY:
            unsolved = moving
    x[moving if unsolved is None else unsolved] = np.nan
    return x
