"""What `MetaResults` and `Comparison` share."""

from typing import TYPE_CHECKING, Any

from pvfmeta.engine.fit import Analysis
from pvfmeta.engine.pipeline import check_alpha
from pvfmeta.present import records

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from pvfmeta.model import MetaAnalysis


class BaseResults:
    """The tables and plots of one fit or of several."""

    model: "MetaAnalysis"
    _analysis: Analysis

    def __init__(self, model: "MetaAnalysis", analysis: Analysis) -> None:
        self.__dict__.update(model=model, _analysis=analysis)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Results are immutable. Fit the model again with other settings.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader should know about the data and the 95% results."""
        return tuple(self._analysis.notes(0.05))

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
        return records.analysis_record(self._analysis, check_alpha(alpha))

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

        return drapery(self._analysis, check_alpha(alpha), ax)

    def plot_forest(self, ax: "Axes | None" = None, *, alpha: float = 0.05) -> "Figure":
        """Draw each study's interval, and a diamond for each method.

        Parameters
        ----------
        ax, alpha
            As in `plot_drapery`. The axes shrink to make room for the columns of text.

        Returns
        -------
        Figure
        """
        from pvfmeta.present.plots.figures import forest

        return forest(self._analysis, check_alpha(alpha), ax)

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

        return density(self._analysis, check_alpha(alpha), ax)
