"""Rules for two-sided p-values, which give a confidence set."""

import numbers

import numpy as np
from scipy import special, stats

import pvfmeta as pm


class HarmonicMean(pm.Combiner):
    """The harmonic mean of the studies' squared z-values, against chi-squared on 1 df."""

    name = "harmonic_mean"
    label = "Harmonic mean"
    sides = 2
    citation = (
        "Held L (2020). The harmonic mean chi-squared test to substantiate scientific findings. "
        "Journal of the Royal Statistical Society Series C 69:697-708."
    )

    @np.errstate(all="ignore")
    def combine(self, p: pm.PValues, se: np.ndarray) -> pm.PValues:
        z = np.where(
            p.q < 0.5, 2**0.5 * special.erfinv(p.q), special.ndtri_exp(p.log_p - np.log(2))
        )
        root = p.shape[-1] / np.sqrt((1 / z**2).sum(axis=-1))
        log_p = np.minimum(special.log_ndtr(-root) + np.log(2), 0)
        return pm.PValues(log_p=log_p, q=special.erf(root / 2**0.5))


class TruncatedProduct(pm.Combiner):
    """The product of the p-values up to tau, against its exact distribution.

    Parameters
    ----------
    tau : float, default 0.05
        Larger p-values are left out of the product. With 1 it is Fisher's rule.
    """

    name = "truncated_product"
    sides = 2
    smooth = False
    citation = (
        "Zaykin DV, Zhivotovsky LA, Westfall PH, Weir BS (2002). Truncated product method for "
        "combining P-values. Genetic Epidemiology 22:170-185."
    )

    def __init__(self, tau: float = 0.05) -> None:
        if isinstance(tau, bool) or not isinstance(tau, numbers.Real) or not 0 < tau <= 1:
            raise pm.InputError(f"tau must be above 0 and at most 1, not {tau!r}.")
        self.tau: float = float(tau)
        self.label = f"Truncated product (tau = {tau:g})"

    def combine(self, p: pm.PValues, se: np.ndarray) -> np.ndarray:
        log_product = np.where(p.p <= self.tau, p.log_p, 0.0).sum(axis=-1)
        # Given that j p-values are up to tau, minus the log of their product over tau^j is gamma.
        j = np.arange(1, p.shape[-1] + 1)
        given = special.gammaincc(j, np.maximum(j * np.log(self.tau) - log_product[..., None], 0))
        return np.where(log_product < 0, given @ stats.binom.pmf(j, j.size, self.tau), 1.0)
