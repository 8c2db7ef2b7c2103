"""The normal cdf and its log along straight pieces, several times faster than SciPy's.

Each value is the exact one at a z that is off by at most 4e-8 * (1 + |z|).
"""

from functools import cache

import numpy as np
from scipy import special

from pvfmeta._numerics import Array

ERROR = 4e-8
_STEPS_PER_UNIT, _REACH = 2048, 36
_CELLS = _REACH * _STEPS_PER_UNIT
# Adding this rounds z to a whole step, and leaves the step's number in the last bits of the sum.
_ROUNDER = np.float64(1.5 * 2.0**52 / _STEPS_PER_UNIT)
_FIRST = int(_ROUNDER.view(np.int64)) - _CELLS


@cache
def _lines(sign: int, log: bool) -> tuple[Array, Array]:
    edges = (np.arange(-_CELLS, _CELLS + 2) - 0.5) / _STEPS_PER_UNIT
    values = (special.log_ndtr if log else special.ndtr)(sign * edges)
    slopes = np.diff(values) * _STEPS_PER_UNIT
    if not log:
        # Near 1 the values have lost the digits that their differences need.
        rises = np.diff(special.ndtr(-abs(edges)))
        slopes = np.where(values[1:] > 0.9, sign * abs(rises) * _STEPS_PER_UNIT, slopes)
    return values[:-1] - slopes * edges[:-1], slopes


def cdf(z: Array, sign: int, *, log: bool) -> Array:
    """The cdf at ``sign * z``, or its log, for an array with at least one axis."""
    intercepts, slopes = _lines(sign, log)
    # `take` is fast only in memory order, and the caller's layout is worth keeping.
    order = sorted(range(z.ndim), key=z.strides.__getitem__, reverse=True)
    z = z.transpose(order)
    cell = (z + _ROUNDER).view(np.int64)
    cell -= _FIRST
    result = slopes.take(cell, mode="clip")
    result *= z
    result += intercepts.take(cell, mode="clip")
    if cell.view(np.uint64).max(initial=0) > 2 * _CELLS:
        outside = ~(abs(z) <= _REACH)
        result[outside] = (special.log_ndtr if log else special.ndtr)(sign * z[outside])
    return result.transpose(np.argsort(order))
