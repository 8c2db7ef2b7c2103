"""The log of the normal cdf by interpolation: three times faster than SciPy's, good to 2e-7."""

from functools import cache

import numpy as np
from scipy import special

from pvfmeta.numerics import Array

_STEPS_PER_UNIT, _REACH = 1024, 40
_CENTRE = _REACH * _STEPS_PER_UNIT


@cache
def _table() -> tuple[Array, Array]:
    values = special.log_ndtr(np.arange(-_CENTRE, _CENTRE + 2) / _STEPS_PER_UNIT)
    return values, np.diff(values)


def log_cdf(z: Array, sign: int) -> Array:
    """Log of the normal cdf at ``sign * z``, for an array with at least one axis."""
    result = z * (sign * _STEPS_PER_UNIT)
    result += _CENTRE
    # `take` is fast only in memory order, and the caller's layout is worth keeping.
    position = result.transpose(np.argsort(result.strides)[::-1])
    inside = position.min() >= 0 and position.max() <= 2 * _CENTRE
    outside = None if inside else ~(abs(z) <= _REACH)
    values, slopes = _table()
    index = position.astype(np.intp)
    position -= index
    position *= slopes.take(index, mode="clip")
    position += values.take(index, mode="clip")
    if outside is not None:
        result[outside] = special.log_ndtr(sign * z[outside])
    return result
