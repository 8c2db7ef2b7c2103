"""The weighted Edgington and the Cauchy combination."""

import numpy as np
from scipy import special

import pvfmeta as pm
from pvfmeta_extras._uniform_sum import lower_tail

_WEIGHTINGS = {
    "inverse_se": (1, "edgington_weighted", "Edgington (1/se)"),
    "inverse_variance": (2, "edgington_weighted_variance", "Edgington (1/variance)"),
}


class EdgingtonWeighted(pm.Combiner):
    """The weighted sum of the p-values, against its exact distribution.

    Parameters
    ----------
    weights : {"inverse_se", "inverse_variance"}, default "inverse_se"
        1/se or 1/se^2, from the adjusted standard errors.
    """

    def __init__(self, weights: str = "inverse_se") -> None:
        if weights not in _WEIGHTINGS:
            raise pm.InputError(
                f"weights must be {' or '.join(map(repr, _WEIGHTINGS))}, not {weights!r}."
            )
        self._power, self.name, self.label = _WEIGHTINGS[weights]

    @np.errstate(all="ignore")
    def combine(self, p: pm.PValues, se: np.ndarray) -> pm.PValues:
        weights = (se.min(axis=-1, keepdims=True) / se) ** self._power
        centred = p.centred_sum(weights)
        smaller = (weights * np.where(centred[..., None] > 0, p.q, p.p)).sum(axis=-1)
        z = np.copysign(special.ndtri(lower_tail(smaller, weights)), centred)
        # Beside the median the cdf rounds to 1/2, but the sum still knows which side it is on.
        score = centred / np.sqrt((weights**2).sum(axis=-1) / 12)
        return pm.PValues(z=np.where(abs(score) < 1e-9, score, z))


class Cauchy(pm.Combiner):
    """The mean of the p-values' Cauchy quantiles, which is Cauchy itself."""

    name = "cauchy"
    label = "Cauchy"
    citation = "Liu Y, Xie J (2020). Journal of the American Statistical Association 115:393-402."

    @np.errstate(all="ignore")
    def combine(self, p: pm.PValues, se: np.ndarray) -> pm.PValues:
        # The quantile of a tail t is cot(pi t). It overflows early, so the sum is taken in logs.
        log_tail = np.minimum(p.log_p, p.log_q)
        cotangent = np.maximum(1 / np.tan(np.pi * np.exp(log_tail)), 1e-300)
        log_size = np.where(log_tail < -30, -log_tail - np.log(np.pi), np.log(cotangent))
        largest = log_size.max(axis=-1)
        mean = (np.sign(p.log_p - p.log_q) * np.exp(log_size - largest[..., None])).mean(axis=-1)
        log_mean = largest + np.log(abs(mean))
        small = np.where(log_mean > 30, -log_mean, np.log(np.arctan(np.exp(-log_mean))))
        small = np.minimum(small - np.log(np.pi), np.log(0.5))
        large = np.log1p(-np.exp(small))
        return pm.PValues(
            log_p=np.where(mean < 0, small, large), log_q=np.where(mean < 0, large, small)
        )
