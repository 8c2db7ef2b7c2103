"""The distribution of a sum of k exponential variables, with each tail accurate."""

import numpy as np
from scipy import special

from pvfmeta._numerics import Array

# Up to here the Poisson sum is several times faster than the incomplete gamma function.
_LARGEST_SUM = 100
# Below this, 1 minus the upper tail has lost too many digits.
_SMALL = 1e-6


def tails(total: Array, k: int) -> tuple[Array, Array]:
    """P(sum <= total) and P(sum > total)."""
    if k > _LARGEST_SUM:
        upper = np.asarray(special.gammaincc(k, total))
    else:
        upper = _poisson_sum(np.minimum(total, 2000.0), k)
    lower = np.asarray(1 - upper)
    cancelled = lower < _SMALL
    if cancelled.any():
        lower[cancelled] = special.gammainc(k, np.asarray(total)[cancelled])
        upper[cancelled] = 1 - lower[cancelled]
    return lower, upper


def _poisson_sum(total: Array, k: int) -> Array:
    result = np.ones(np.shape(total))
    for term in range(k - 1, 0, -1):
        result *= total
        result *= 1 / term
        result += 1
    # In two halves, because exp(-total) can underflow where the product does not.
    half = np.exp(-total / 2)
    result *= half
    result *= half
    return result
