"""The result of a meta-regression: one of statsmodels' own, with what a meta-analysis adds."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
from statsmodels.regression.linear_model import OLS, RegressionResults, RegressionResultsWrapper

from pvfmeta._analyses.regression import Regression, RegressionTest
from pvfmeta._engine.settings import check_alpha
from pvfmeta._errors import InputError
from pvfmeta._outputs import regression
from pvfmeta._outputs.summary import SafeSummary, SafeSummary2

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class MetaRegressionResults(RegressionResults):
    """The result of `MetaAnalysis.regress`. It has all of statsmodels' regression results.

    Attributes
    ----------
    tau2, i2 : float
        The variance of the true effects that the moderators leave, and its share of all that
        they leave.
    r2 : float
        The share of tau2 that the moderators explain, from 0 to 1.
    notes, cautions : tuple of str
        Which studies were left out, and what could make the result mislead.
    """

    # The weights depend on the moderators, so these figures of WLS cannot compare two models.
    rsquared = rsquared_adj = llf = aic = bic = math.nan

    _found: Regression
    tau2: float
    i2: float
    r2: float
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    @property
    def f_pvalue(self) -> float:
        """The p-value of `test_moderators`."""
        return self.test_moderators().pvalue

    def test_moderators(self) -> RegressionTest:
        """Test that all coefficients but the intercept are 0.

        Returns
        -------
        object
            With ``statistic``, ``df`` and ``pvalue``. With ``use_t`` it is an F test, and ``df``
            is a pair. Otherwise it is a chi-squared test.
        """
        return self._found.test_moderators()

    def test_homogeneity(self) -> RegressionTest:
        """Test that the moderators leave no heterogeneity.

        Returns
        -------
        object
            With ``statistic``, ``df`` and ``pvalue`` of the residual Q.
        """
        return self._found.test_homogeneity()

    def get_prediction(
        self, exog: Any = None, transform: bool = True, weights: Any = None, **options: Any
    ) -> Any:
        """Predict the mean effect, as statsmodels does.

        Without ``weights``, the interval for an observation is that of a new study's true effect.
        """
        found = super().get_prediction(exog, transform, weights, **options)
        if weights is None:
            found.var_resid = self.tau2
        return found

    def get_influence(self) -> Any:
        """Return statsmodels' measures of influence for the weighted studies, with tau2 fixed."""
        data = self.model.data
        design = pd.DataFrame(self.model.wexog, data.row_labels, data.xnames)
        found = OLS(self.model.wendog, design).fit().get_influence()
        found.scale = self.scale
        return found

    def compare_f_test(self, restricted: Any) -> Any:
        """Refuse, because two meta-regressions have different weights."""
        raise InputError("Two meta-regressions have different weights. Use f_test on the larger.")

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> SafeSummary:
        """Return the tables.

        Parameters
        ----------
        yname, xname, title : optional
            As in statsmodels: names for the effect, for each coefficient and for the summary.
        alpha : float, default 0.05
            The limits have the confidence level 1 - alpha.

        Returns
        -------
        Summary
        """
        return SafeSummary(regression.summary(self._found, check_alpha(alpha), yname, xname, title))

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> SafeSummary2:
        """Return the tables of `summary`, with the same arguments, as DataFrames."""
        blocks = regression.summary(self._found, check_alpha(alpha), yname, xname, title)
        return SafeSummary2(blocks)

    def plot(
        self, moderator: str | None = None, ax: "Axes | None" = None, *, alpha: float = 0.05
    ) -> "Figure":
        """Draw the studies as bubbles, with the fitted line and its confidence band.

        Parameters
        ----------
        moderator : str, optional
            The column on the horizontal axis; by default the first. The line is averaged over
            the studies' values of any others.
        ax : Axes, optional
            Where to draw.
        alpha : float, default 0.05
            The band has the confidence level 1 - alpha.

        Returns
        -------
        Figure
        """
        from pvfmeta._outputs.plots.bubble import bubble

        return bubble(self._found, moderator, check_alpha(alpha), ax)


def results_of(found: Regression) -> Any:
    """Wrapped as statsmodels wraps its own, so that arrays have the coefficients' names."""
    results = found.results(MetaRegressionResults)
    results._found, results.tau2, results.i2, results.r2 = found, found.tau2, found.i2, found.r2
    results.cautions = tuple(found.cautions)
    results.notes = (*map(str, found.notes), *results.cautions)
    return RegressionResultsWrapper(results)
