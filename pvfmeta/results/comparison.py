"""The results of several methods, side by side."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pvfmeta._errors import unknown_name
from pvfmeta._files import PathLike, check_writable, write_atomically
from pvfmeta.engine.settings import check_alpha
from pvfmeta.inference.distribution import RESULT_COLUMNS
from pvfmeta.present.notes import on_left_out
from pvfmeta.results.base import BaseResults, Limits, Names, compose
from pvfmeta.results.single import MetaResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class Comparison(BaseResults, Mapping[str, MetaResults]):
    """Several methods on the same studies, as a mapping from name to `MetaResults`.

    Made by `MetaAnalysis.compare`.

    Attributes
    ----------
    model : MetaAnalysis
        The studies.
    """

    def __getitem__(self, name: str) -> MetaResults:
        for fit in self._analysis.fits:
            if fit.method.name == name:
                return MetaResults(self.model, self._analysis.only(fit), self._model_of)
        raise KeyError(
            " ".join([str(unknown_name("method", name, self)), *on_left_out(self._analysis)])
        )

    def __iter__(self) -> Iterator[str]:
        return (fit.method.name for fit in self._analysis.fits)

    def __len__(self) -> int:
        return len(self._analysis.fits)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self)}>"

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the methods.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have confidence level 1 - alpha.

        Returns
        -------
        DataFrame
            Indexed by method, with the result columns ``estimate``, ``ci_low``, ``ci_upp``,
            ``pvalue``, ``ci_width``, ``aucc``, ``ci_skewness``, ``aucc_ratio`` and ``tau2``.
        """
        rows = [fit.row(check_alpha(alpha)) for fit in self._analysis.fits]
        values = np.array([[row[column] for column in RESULT_COLUMNS] for row in rows])
        return pd.DataFrame(values, pd.Index(list(self), name="method"), list(RESULT_COLUMNS))

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarise all the methods, as `MetaResults.summary` does for one."""
        from pvfmeta.present.summary import summarise

        return summarise(compose(self._analysis, alpha))

    def plot(
        self, *, alpha: float = 0.05, arms: Names = None, favours: Names = None, xlim: Limits = None
    ) -> "Figure":
        """Draw the drapery plot above the forest plot, on a shared axis.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have confidence level 1 - alpha.
        arms, favours, xlim
            As in `plot_forest`.

        Returns
        -------
        Figure
        """
        from pvfmeta.present.plots.figures import drapery_above_forest

        return drapery_above_forest(
            compose(self._analysis, alpha, arms=arms, favours=favours, xlim=xlim)
        )

    def save_report(
        self,
        path: PathLike,
        *,
        alpha: float = 0.05,
        leave_one_out: bool = False,
        cumulative: Any = False,
        by: Any = None,
        arms: Names = None,
        favours: Names = None,
        xlim: Limits = None,
    ) -> None:
        """Write one self-contained HTML file with the results, plots, data and methods.

        Parameters
        ----------
        path : path-like
            The file to write.
        alpha : float, default 0.05
            The intervals have confidence level 1 - alpha.
        leave_one_out : bool, default False
            Add the first method's leave-one-out analysis.
        cumulative : bool, array_like or str, default False
            Add its cumulative analysis: True, or an ``order`` for `MetaResults.cumulative`.
        by : array_like, str or False, optional
            Its subgroups, as in `MetaResults.subgroups`. By default, those of the table's subgroup
            column if there is one. False leaves them out.
        arms, favours, xlim
            As in `plot_forest`.
        """
        from pvfmeta.present.report import render_report

        source = self._analysis.dataset.source
        check_writable(path, inputs=[source] if source else [])
        document = compose(
            self._analysis,
            alpha,
            leave_one_out=leave_one_out,
            cumulative=cumulative,
            by=by,
            arms=arms,
            favours=favours,
            xlim=xlim,
        )
        write_atomically(path, render_report(document))
