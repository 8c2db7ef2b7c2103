"""Testing whether several confidence distributions are about one and the same mean."""

from collections.abc import Sequence

import numpy as np

from pvfmeta._inference.distribution import ConfidenceDistribution
from pvfmeta._numerics import Array

_ZOOMS, _MOST_VALLEYS = 6, 3


def least_squared_probits(distributions: Sequence[ConfidenceDistribution]) -> float:
    """The minimum over mu of the sum of each cdf's squared normal quantile.

    It is infinite if some tail is below the smallest double at every mu.
    """

    def squares(mu: Array) -> Array:
        return np.sum([each.probit(mu[:, None])[:, 0] ** 2 for each in distributions], axis=0)

    medians = np.array([each.anchors[1, 0] for each in distributions])
    marks = np.array([each.landmarks for each in distributions])[..., 0]
    centres = np.where(np.isfinite(medians), medians, marks[:, 0])
    # Each cdf rises, so the minimum lies between the medians. It need not be the only one there.
    steps = np.sinh(np.linspace(-5, 5, 1 + 2 * max(4, 60 // len(distributions))))
    near = centres[:, None] + marks[:, 1:2] * steps
    far = centres[:, None] + marks[:, 1:2] * np.array([-1e9, -1e6, -1e3, 1e3, 1e6, 1e9])
    mu = np.concatenate([near.ravel(), far.ravel(), np.linspace(centres.min(), centres.max(), 41)])
    mu = np.unique(np.clip(mu, *np.clip([medians.min(), medians.max()], mu.min(), mu.max())))
    values = squares(mu)
    padded = np.pad(values, 1, constant_values=np.inf)
    valleys = np.flatnonzero((values <= padded[:-2]) & (values <= padded[2:]))
    valleys = valleys[np.argsort(values[valleys])[:_MOST_VALLEYS]]
    low, high = mu[np.maximum(valleys - 1, 0)], mu[np.minimum(valleys + 1, mu.size - 1)]
    least, columns = values.min(), np.arange(valleys.size)
    for _ in range(_ZOOMS):
        grid = np.linspace(low, high, 21)
        values = squares(grid.ravel()).reshape(grid.shape)
        best, least = values.argmin(axis=0), min(least, values.min())
        low, high = grid[np.maximum(best - 1, 0), columns], grid[np.minimum(best + 1, 20), columns]
    return float(least)
