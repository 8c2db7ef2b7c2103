"""P-values of studies whose true effects are skew normal."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.polynomial import laguerre
from scipy import special

import pvfmeta as pm

_MOST_SKEWNESS = 0.99
_NODES, _WEIGHTS = laguerre.laggauss(24)


class SkewNormal(pm.Provider):
    """P-values for skew-normal true effects, with the skewness taken from the studies."""

    name = "skew_normal"
    label = "skew-normal"

    def bind(
        self, studies: pm.Studies, heterogeneity: pm.Heterogeneity
    ) -> Callable[[np.ndarray], pm.PValues]:
        se, k, tau2 = np.sqrt(heterogeneity.adjust(studies.variance)), studies.k, heterogeneity.tau2
        if k < 3 or not tau2.any():
            return lambda mu: pm.PValues(z=(np.asarray(mu)[..., None] - studies.effect) / se)
        centred = studies.effect - studies.effect.mean(axis=-1, keepdims=True)
        cumulant = (centred**3).sum(axis=-1) * k / ((k - 1) * (k - 2))
        # The true effects are a multiple of a half normal, plus a normal. This is its mean.
        third = np.clip(cumulant, -_MOST_SKEWNESS * tau2**1.5, _MOST_SKEWNESS * tau2**1.5)
        mean = np.cbrt(third * 2 / (4 - np.pi))[..., None]
        scale = np.hypot(se, mean)
        shape = mean * np.sqrt(np.pi / 2) / np.sqrt(scale**2 - mean**2 * np.pi / 2)

        def pvalues(mu: np.ndarray) -> pm.PValues:
            x = (np.asarray(mu)[..., None] - studies.effect - mean) / scale
            log_small = _log_lower_tail(-abs(x), np.where(x < 0, -shape, shape))
            log_large = np.log1p(-np.exp(log_small))
            return pm.PValues(
                log_p=np.where(x < 0, log_small, log_large),
                log_q=np.where(x < 0, log_large, log_small),
            )

        return pvalues

    def cautions(self, finding: Any) -> Iterator[str]:
        yield from super().cautions(finding)
        if finding.studies.k <= 10:
            yield "With ten studies or fewer, allowing for skewness does little for the coverage."


def _log_lower_tail(x: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """The log cdf of the standard skew normal at x of 0 or less."""
    # Owen's formula cancels in the short tail, and underflows in the long one.
    short, far = shape * x < -2.5, x < -30
    with np.errstate(all="ignore"):
        result = np.log(special.ndtr(x) - 2 * special.owens_t(x, shape))
        if (hard := short | far).any():
            result[hard] = _by_laguerre(x[hard], shape[hard])
    return result


def _by_laguerre(x: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Integrate the density leftwards, where it falls about exponentially."""

    def log_density(at: np.ndarray) -> np.ndarray:
        return np.log(2 / np.pi) / 2 - at**2 / 2 + special.log_ndtr(shape * at)

    rate = -x * (1 + np.maximum(shape, 0) ** 2)
    terms = log_density(x - _NODES[:, None] / rate) + (_NODES + np.log(_WEIGHTS))[:, None]
    return np.logaddexp.reduce(terms, axis=0) - np.log(rate)
