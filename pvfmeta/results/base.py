"""What `MetaResults` and `Comparison` share."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pvfmeta.effects.asymmetry import AsymmetryTest, egger_test
from pvfmeta.effects.measures import MEASURES
from pvfmeta.engine import sensitivity
from pvfmeta.engine.settings import check_alpha
from pvfmeta.engine.single import Analysis
from pvfmeta.engine.subgroups import Subgroups
from pvfmeta.present import records
from pvfmeta.present.document import Document
from pvfmeta.present.view import Look
from pvfmeta.readers.per_study import study_groups, study_order

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from pvfmeta.effects.dataset import Dataset
    from pvfmeta.model import MetaAnalysis

    ModelOf = Callable[[Dataset], MetaAnalysis]

Names = tuple[str, str] | None
Limits = tuple[float, float] | None


def compose(
    analysis: Analysis,
    alpha: float,
    *,
    leave_one_out: bool = False,
    cumulative: Any = False,
    by: Any = False,
    arms: Names = None,
    favours: Names = None,
    xlim: Limits = None,
) -> Document:
    """Run the further analyses of the first method. ``by=None`` takes any subgroup column."""
    alpha, fit, dataset = check_alpha(alpha), analysis.fits[0], analysis.dataset
    look = Look.of(MEASURES[fit.studies.measure], arms, favours, xlim)
    steps = [sensitivity.leave_one_out(fit, alpha)] if leave_one_out else []
    if cumulative is not False and cumulative is not None:
        order = study_order(dataset, None if cumulative is True else cumulative)
        steps.append(sensitivity.cumulative(fit, order, alpha))
    subgroups = None
    if by is not False and (by is not None or dataset.subgroup_column):
        subgroups = Subgroups.run(fit, *study_groups(dataset, by))
        subgroups = subgroups if subgroups.groups or by is not None else None
    return Document(analysis, alpha, steps, subgroups, look=look)


def analysis_of(results: "BaseResults") -> Analysis:
    """For the package itself: what results hold."""
    return results._analysis


class BaseResults:
    """The tables and plots of one fit or of several."""

    model: "MetaAnalysis"
    _analysis: Analysis
    _model_of: "ModelOf"  # makes the model of a subgroup, which lies a layer above

    def __init__(self, model: "MetaAnalysis", analysis: Analysis, model_of: "ModelOf") -> None:
        self.__dict__.update(model=model, _analysis=analysis, _model_of=model_of)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Results are immutable. Fit the model again with other settings.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know about the data and the 95% results."""
        return tuple(Document(self._analysis, 0.05).notes)

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        """Return the settings, studies and results in a form that is strict JSON.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have confidence level 1 - alpha.

        Returns
        -------
        dict
            Numbers are on the analysis scale, and None where they are not finite.
        """
        return records.analysis_record(compose(self._analysis, alpha))

    def plot_drapery(self, ax: "Axes | None" = None, *, alpha: float = 0.05) -> "Figure":
        """Draw the confidence curves of the studies, in grey, and of each method.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default, on a new figure that pyplot does not manage.
        alpha : float, default 0.05
            The intervals have confidence level 1 - alpha.

        Returns
        -------
        Figure
        """
        from pvfmeta.present.plots.curves import drapery

        return drapery(compose(self._analysis, alpha), ax)

    def plot_forest(
        self,
        ax: "Axes | None" = None,
        *,
        alpha: float = 0.05,
        arms: Names = None,
        favours: Names = None,
        xlim: Limits = None,
    ) -> "Figure":
        """Draw each study's interval and weight, and a diamond for each method.

        Parameters
        ----------
        ax, alpha
            As in `plot_drapery`. The axes shrink to make room for the columns of text.
        arms : pair of str, optional
            The names of arms 1 and 2. By default, those of a Cochrane export.
        favours : pair of str, optional
            What the left and the right side mean, such as ("Favours drug", "Favours placebo").
        xlim : pair of float, optional
            The ends of the axis, on the natural scale.

        Returns
        -------
        Figure
        """
        from pvfmeta.present.plots.figures import forest

        return forest(compose(self._analysis, alpha, arms=arms, favours=favours, xlim=xlim), ax)

    def plot_funnel(self, ax: "Axes | None" = None, *, alpha: float = 0.05) -> "Figure":
        """Draw the effects against their standard errors, with contours of significance.

        Parameters
        ----------
        ax, alpha
            As in `plot_drapery`.

        Returns
        -------
        Figure
        """
        from pvfmeta.present.plots.funnel import funnel

        return funnel(compose(self._analysis, alpha), ax)

    def test_asymmetry(self) -> AsymmetryTest:
        """Test for an asymmetric funnel plot, by Egger's regression.

        Returns
        -------
        object
            With ``statistic``, ``df``, ``pvalue``, ``intercept`` and ``notes``. The notes hold a
            caution below ten studies.

        Raises
        ------
        FitError
            With fewer than three studies, or if all have the same standard error.
        """
        return egger_test(self._analysis.studies)

    def plot_density(self, ax: "Axes | None" = None, *, alpha: float = 0.05) -> "Figure":
        """Draw the confidence density. Pass the same axes to several fits to overlay them.

        Parameters
        ----------
        ax, alpha
            As in `plot_drapery`.

        Returns
        -------
        Figure
        """
        from pvfmeta.present.plots.curves import density

        return density(compose(self._analysis, alpha), ax)
