"""The distribution of S, a weighted sum of uniform variables, for any number and any weights.

The textbook formula has 2^k terms, and serves where they are few and do not cancel. Elsewhere
G(x, n) = E[(x - S)+^n] / n! is found in one of two ways.
Many comparable weights make S smooth, and its Laplace transform is inverted.
Otherwise the largest weight w is integrated out, which barely cancels because it is the largest:
G(x, n) = (G'(x, n + 1) - G'(x - w, n + 1)) / w, where G' belongs to the other weights.
"""

import math

import numpy as np
from scipy import special

_MOST_TERMS, _TRUNCATION = 160, 1e-12
# With fewer weights the transform never decays fast enough.
_FEWEST_TO_INVERT = 7
_POINTS_AT_ONCE = 2000
_MOST_FOR_CORNERS, _MOST_CANCELLED = 10, 1e5


@np.errstate(all="ignore")
def lower_tail(total: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """P(S <= total), with weights along the last axis, for totals up to the median."""
    k = weights.shape[-1]
    result = _by_corners(total, weights) if k <= _MOST_FOR_CORNERS else np.full(total.shape, np.nan)
    if (left := np.isnan(result)).any():
        columns = -np.sort(-np.broadcast_to(weights, (*total.shape, k))[left]).T
        x, count = total[left], 1 + left.sum() // _POINTS_AT_ONCE
        pieces = zip(np.array_split(x, count), np.array_split(columns, count, axis=1), strict=True)
        result[left] = np.concatenate([_integrated_cdf(x, own.copy(), 0) for x, own in pieces])
    return result


def _by_corners(total: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The textbook formula, or NaN where it cancels. Points with one set of weights share work."""
    k = weights.shape[-1]
    chosen = np.arange(2 ** (k - 1)) >> np.arange(k)[:, None] & 1
    own, other = weights @ chosen, weights @ (1 - chosen)
    # Of two opposite corners, only the nearer can lie below the median.
    signs = (-1.0) ** chosen.sum(axis=0) * np.where(own <= other, 1, (-1) ** k)
    gaps = np.maximum(total[..., None] - np.minimum(own, other), 0)
    terms = gaps.copy()
    for bit in f"{k:b}"[1:]:
        terms *= terms
        if bit == "1":
            terms *= gaps
    found = np.einsum("...j,...j->...", terms, signs)
    is_sound = (terms.sum(axis=-1) < _MOST_CANCELLED * found) & (found > 1e-280) | (total <= 0)
    return np.where(is_sound, found / (math.factorial(k) * weights.prod(axis=-1)), np.nan)


def _integrated_cdf(x: np.ndarray, weights: np.ndarray, order: int) -> np.ndarray:
    """G(x, order), for weights of shape (k, points) that fall along the first axis."""
    result = np.zeros(x.size)
    past = x >= weights.sum(axis=0)
    result[past] = _moment(x[past], weights.compress(past, axis=1), order)
    todo = np.flatnonzero((x > 1e-200) & ~past)
    if not todo.size:
        return result
    unit = weights[0, todo]
    x, weights = x[todo] / unit, weights.take(todo, axis=1) / unit
    values = np.full(x.size, np.nan)
    if len(weights) >= _FEWEST_TO_INVERT:
        values = _by_inversion(x, weights, order)
    rest = np.flatnonzero(np.isnan(values))
    if rest.size:
        shifted, others = (
            np.concatenate([x[rest], x[rest] - 1]),
            weights[1:].take(np.tile(rest, 2), axis=1),
        )
        values[rest] = np.subtract(*np.split(_integrated_cdf(shifted, others, order + 1), 2))
    result[todo] = values * unit**order
    return result


def _moment(x: np.ndarray, weights: np.ndarray, order: int) -> np.ndarray:
    """E[(x - S)^order] / order!, from the cumulants."""
    if not len(weights) or not x.size:
        return x**order / math.factorial(order)
    bernoulli, squares = special.bernoulli(order), weights**2
    cumulants, powers = {1: x - weights.sum(axis=0) / 2}, squares
    for n in range(2, order + 1, 2):
        cumulants[n], powers = (
            bernoulli[n] / math.factorial(n) * powers.sum(axis=0),
            powers * squares,
        )
    series = [np.ones(x.size)]
    for n in range(1, order + 1):
        series.append(
            np.sum([c * series[n - j] for j, c in cumulants.items() if j <= n], axis=0) / n
        )
    return series[order]


def _by_inversion(x: np.ndarray, weights: np.ndarray, order: int) -> np.ndarray:
    """Integrate along a line near the saddle point; NaN where that would take too many terms."""
    tilt, sd = _saddle_point(x, weights, order)
    # In units of the tilt: this step keeps the trapezoid rule's aliasing below 1e-12.
    step, rates = 2 * np.pi / (28 + 7 * sd), weights * tilt
    ceilings = 1 / np.tanh(rates / 2)

    def envelope(term: int, chosen: np.ndarray) -> np.ndarray:
        size = np.hypot(1, term * step[chosen])
        return np.minimum(ceilings[:, chosen] / size, 1).prod(axis=0) / size ** (order + 1)

    result = np.full(x.size, np.nan)
    # The envelope is loose for many small weights, which give a bell curve all the same.
    smooth = (weights**2).sum(axis=0) > 12
    chosen = np.flatnonzero(smooth | (envelope(_MOST_TERMS, np.arange(x.size)) < _TRUNCATION))
    rates, step, reach = rates.take(chosen, axis=1), step[chosen], (x * tilt)[chosen]
    mass = -np.expm1(-rates)
    log_peak = reach + np.log(mass / rates).sum(axis=0) - order * np.log(tilt[chosen])
    total = _trapezoid(rates, mass, step, reach, order)
    result[chosen] = np.exp(log_peak) * total * step / np.pi
    return result


def _trapezoid(
    rates: np.ndarray, mass: np.ndarray, step: np.ndarray, reach: np.ndarray, order: int
) -> np.ndarray:
    """Sum the transform along the line, relative to its peak, until it has died away."""
    # Each factor is 1 - exp(-rate * (1 + i t)), advanced by a recurrence that does not cancel.
    turn = np.exp(-1j * rates * step)
    gain, factors = -special.expm1(-1j * rates * step) / mass, np.ones(rates.shape, complex)
    total, quiet = np.full(step.size, 0.5), 0
    for term in range(1, 4 * _MOST_TERMS):
        factors *= turn
        factors += gain
        inverse = 1 / (1 + 1j * term * step)
        value = (factors * inverse).prod(axis=0) * inverse ** (order + 1)
        total += (value * np.exp(1j * term * step * reach)).real
        # The transform dips to near 0 between its lobes, so one small term proves nothing.
        quiet = quiet + 1 if abs(value).max(initial=0) < _TRUNCATION else 0
        if quiet > 3 + term // 3:
            break
    return total


def _saddle_point(x: np.ndarray, weights: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The tilt, kept three sd from the pole at 0, and the tilted sd of S in units of 1 / tilt."""
    pole = order + 9
    tilt = (len(weights) + pole) / x
    for _ in range(60):
        rates = weights * tilt
        ratio = rates / np.expm1(rates)
        mean, variance = (1 - ratio).sum(axis=0), (1 - ratio * (ratio + rates)).sum(axis=0)
        # Newton's method on a convex function, from above.
        change = (x * tilt - mean - pole) / (x * tilt - mean + variance)
        if not (change > 2e-3).any():
            break
        tilt = tilt * (1 - change)
    return tilt, np.sqrt(np.maximum(variance, 0))
