"""The distribution of S, a weighted sum of uniform variables, for any number and any weights.

The textbook formula has 2^k terms that cancel. Here G(x, n) = E[(x - S)+^n] / n! is found in one
of two ways. Many comparable weights make S smooth, and its Laplace transform is inverted.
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


@np.errstate(all="ignore")
def lower_tail(total: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """P(S <= total), with weights along the last axis, for totals up to the median."""
    k = weights.shape[-1]
    columns = np.broadcast_to(-np.sort(-weights, axis=-1), (*total.shape, k)).reshape(-1, k).T
    x, result = total.ravel(), np.empty(total.size)
    for start in range(0, x.size, _POINTS_AT_ONCE):
        piece = slice(start, start + _POINTS_AT_ONCE)
        result[piece] = _integrated_cdf(x[piece], np.ascontiguousarray(columns[:, piece]), 0)
    return result.reshape(total.shape)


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
