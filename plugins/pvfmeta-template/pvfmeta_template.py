"""The logit rule of Mudholkar and George, as a pvfmeta plugin."""

import numpy as np
from scipy import special

import pvfmeta as pm


class Logit(pm.Combiner):
    """The sum of the p-values' logits, against a scaled t distribution."""

    name = "logit"
    label = "Logit"
    citation = (
        "George EO, Mudholkar GS (1983). On the convolution of logistic random variables. "
        "Metrika 30:1-13."
    )

    def combine(self, p: pm.PValues, se: np.ndarray) -> pm.PValues:
        """Combine along the last axis, which runs over the studies."""
        k = p.shape[-1]
        df = 5 * k + 4
        t = (p.log_p - p.log_q).sum(axis=-1) * np.sqrt(3 * df / (k * (df - 2))) / np.pi
        # Returning both tails keeps a tiny p-value accurate on either side.
        return pm.PValues(p=special.stdtr(df, t), q=special.stdtr(df, -t))


@pm.hookimpl
def pvfmeta_combiners() -> list[pm.Combiner]:
    """Offer the rule to pvfmeta."""
    return [Logit()]
