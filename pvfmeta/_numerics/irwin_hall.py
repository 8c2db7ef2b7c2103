"""The distribution of a sum of k uniform variables, to full relative accuracy for every k."""

from functools import cache, lru_cache
from math import comb, factorial

import numpy as np
from scipy import special

from pvfmeta._numerics import Array
from pvfmeta._numerics.roots import solve

# Polynomials cost k operations a point; the contour integral has a fixed cost but needs large k.
_LARGEST_POLYNOMIAL = 60
_CONTOUR_NODES = 28
_CONTOUR_STEP = 0.45


def lower_tail(total: Array, k: int) -> Array:
    """P(sum <= total) for totals up to k / 2. The other half follows by symmetry."""
    if k > _LARGEST_POLYNOMIAL:
        return _by_contour(total, k)
    piece = np.fmin(total, k // 2).astype(np.intp)
    offset = total - piece
    result = np.zeros_like(offset)
    for coefficients in _polynomials(k):
        result *= offset
        result += coefficients.take(piece, mode="clip")
    return result


@lru_cache(maxsize=1024)
def lower_quantile(probability: float, k: int) -> float:
    """The total whose lower tail is ``probability``, which is at most 1/2."""
    if probability == 0.5:
        return k / 2
    target, sd = special.ndtri(probability), np.array([(k / 12) ** 0.5])
    roots = solve(
        lambda _: lambda total: special.ndtri(lower_tail(total, k)) - target,
        np.maximum(k / 2 + target * sd, k / 20),
        1 / sd,
        sd * 1e-4,
        bracket=(np.zeros(1), np.full(1, k / 2)),
    )
    return float(roots.x[0])


@cache
def _polynomials(k: int) -> Array:
    """Taylor coefficients at each whole number, highest power first.

    The textbook alternating sum cancels in floating point, so it is done here in integers.
    """
    signed = [(-1) ** i * comb(k, i) for i in range(k // 2 + 1)]

    def coefficient(power: int, knot: int) -> float:
        terms = sum(signed[i] * (knot - i) ** (k - power) for i in range(knot + 1))
        return comb(k, power) * terms / factorial(k)

    return np.array(
        [[coefficient(power, knot) for knot in range(k // 2 + 1)] for power in range(k, -1, -1)]
    )


def _by_contour(total: Array, k: int) -> Array:
    """Invert the Laplace transform along a line through its saddle point.

    There the integrand is a smooth bump with no cancellation, and the trapezoid rule converges
    geometrically.
    """
    inner = np.maximum(total, 1.0)
    tilt = _saddle_point(inner / k, least=3 / (k / 12) ** 0.5)
    step = _CONTOUR_STEP / np.sqrt(k * _tilted_variance(tilt))
    line = tilt[..., None] + 1j * step[..., None] * (np.arange(_CONTOUR_NODES) + 0.5)
    exponent = k * np.log(-special.expm1(-line) / line) + line * inner[..., None]
    peak = exponent[..., 0].real
    bump = (np.exp(exponent - peak[..., None]) / line).real.sum(axis=-1)
    simplex = special.xlogy(k, total) - special.gammaln(k + 1)
    return np.exp(np.where(total < 1, simplex, peak + np.log(bump * step / np.pi)))


def _saddle_point(mean: Array, least: float) -> Array:
    """The tilt that gives a uniform variable this mean, kept away from the pole at 0."""
    gap = 1 - 2 * mean
    # Cohen's approximation to the inverse Langevin function, then Newton steps.
    tilt = np.maximum(gap * (3 - gap**2) / (2 * mean * (1 - mean)), least)
    for _ in range(2):
        excess = 1 / tilt - 1 / np.expm1(tilt) - mean
        tilt = np.maximum(tilt + excess / _tilted_variance(tilt), least)
    return tilt


def _tilted_variance(tilt: Array) -> Array:
    return 1 / tilt**2 - 1 / (2 * np.sinh(tilt / 2)) ** 2
