"""P-values of studies that reported only the best of several experiments."""

import numbers
from collections.abc import Callable

import numpy as np

import pvfmeta as pm


class BestOf(pm.Provider):
    """Normal p-values for the most significant of m experiments: 1 - (1 - p)^m.

    The experiments are independent, each with its own random effect.

    Parameters
    ----------
    m : int, default 2
        The number of experiments behind each study.
    direction : {"greater", "less"}, default "greater"
        Whether the studies picked their largest or their smallest effect. This is a fact about
        the studies, so it does not follow the ``alternative`` of a fit.
    """

    name = "best_of"

    def __init__(self, m: int = 2, direction: str = "greater") -> None:
        if not isinstance(m, numbers.Integral) or m < 1:
            raise pm.InputError(f"m must be a whole number, 1 or more, not {m!r}.")
        if direction not in ("greater", "less"):
            raise pm.InputError(f"direction must be 'greater' or 'less', not {direction!r}.")
        self.m: int = m
        self.direction: str = direction
        self.label = f"{'largest' if direction == 'greater' else 'smallest'} of {m}"

    def bind(
        self, studies: pm.Studies, heterogeneity: pm.Heterogeneity
    ) -> Callable[[np.ndarray], pm.PValues]:
        se = np.sqrt(heterogeneity.adjust(studies.variance))

        def pvalues(mu: np.ndarray) -> pm.PValues:
            single = self._oriented(pm.PValues(z=(mu[..., None] - studies.effect) / se))
            log_q = self.m * single.log_q
            # Where p is too small for q to differ from 1, the result is m * p.
            with np.errstate(divide="ignore"):
                log_p = np.where(
                    single.log_p < -50, single.log_p + np.log(self.m), pm.PValues(log_q=log_q).log_p
                )
            return self._oriented(pm.PValues(log_p=log_p, log_q=log_q))

        return pvalues

    def _oriented(self, p: pm.PValues) -> pm.PValues:
        return p if self.direction == "greater" else p.flipped()
