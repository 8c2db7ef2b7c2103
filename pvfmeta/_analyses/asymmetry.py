"""Egger's test of whether small studies report other effects than large ones."""

from dataclasses import dataclass

import numpy as np

from pvfmeta._contracts.studies import Studies
from pvfmeta._effects.measures import MEASURES
from pvfmeta._errors import FitError

FEWEST_STUDIES = 10
CITATION = (
    "Egger M, Davey Smith G, Schneider M, Minder C (1997). Bias in meta-analysis detected by a "
    "simple, graphical test. BMJ 315:629-634."
)


@dataclass(frozen=True)
class AsymmetryTest:
    """The t test of the intercept in the regression of effect / se on 1 / se."""

    statistic: float
    pvalue: float
    df: int
    intercept: float
    notes: tuple[str, ...]
    distribution: str = "t"


def egger_test(studies: Studies) -> AsymmetryTest:
    """Raise `FitError` where the regression has no answer."""
    from statsmodels.regression.linear_model import OLS

    if studies.k < 3:
        raise FitError(f"Egger's test needs three studies or more, not {studies.k}.")
    # The intercept depends on neither the origin nor the unit of the effects.
    precision, z = studies.se.min() / studies.se, (studies.effect - studies.effect[0]) / studies.se
    if np.ptp(precision) < 1e-8:
        raise FitError("Egger's test is undefined when all studies have the same standard error.")
    fitted = OLS(z, np.column_stack([np.ones(studies.k), precision])).fit()
    if not fitted.ssr > 1e-20 * (z @ z):
        raise FitError("Egger's test is undefined when the studies lie exactly on its line.")
    notes = []
    if studies.k < FEWEST_STUDIES:
        notes.append(
            f"With {studies.k} studies Egger's test has little power, so a large p-value does not "
            "show symmetry. It is advised from ten studies on."
        )
    if MEASURES[studies.measure].se_follows_effect:
        notes.append(
            "With this measure a study's standard error depends on its effect, so Egger's test "
            "rejects too often when the effect is large or events are few."
        )
    found = (float(values[0]) for values in (fitted.tvalues, fitted.pvalues))
    return AsymmetryTest(
        next(found), next(found), studies.k - 2, float(fitted.params[0]), tuple(notes)
    )
