"""The results of several methods, side by side."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from pvfmeta._errors import unknown_name
from pvfmeta._files import PathLike, check_writable, write_atomically
from pvfmeta.engine.fit import Analysis
from pvfmeta.engine.pipeline import check_alpha
from pvfmeta.engine.sensitivity import Steps
from pvfmeta.results.base import BaseResults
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
                return MetaResults(self.model, Analysis(self._analysis.dataset, (fit,)))
        raise KeyError(
            " ".join([str(unknown_name("method", name, self)), *self._analysis.left_out])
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
        return pd.DataFrame(rows, index=pd.Index(list(self), name="method"))

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Summarise all the methods, as `MetaResults.summary` does for one."""
        from pvfmeta.present.summary import summarise

        return summarise(self._analysis, check_alpha(alpha))

    def plot(self, *, alpha: float = 0.05) -> "Figure":
        """Draw the drapery plot above the forest plot, on a shared axis.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have confidence level 1 - alpha.

        Returns
        -------
        Figure
        """
        from pvfmeta.present.plots.figures import drapery_above_forest

        return drapery_above_forest(self._analysis, check_alpha(alpha))

    def save_report(
        self,
        path: PathLike,
        *,
        alpha: float = 0.05,
        leave_one_out: bool = False,
        cumulative: Any = False,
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
        """
        from pvfmeta.present.report import render_report

        source = self._analysis.dataset.source
        check_writable(path, inputs=[source] if source else [])
        steps = self._steps(check_alpha(alpha), leave_one_out, cumulative)
        write_atomically(path, render_report(self._analysis, alpha, steps).encode())

    def _steps(self, alpha: float, leave_one_out: bool, cumulative: Any) -> list[Steps]:
        first = next(iter(self.values()))
        steps = [first._leave_one_out(alpha)] if leave_one_out else []
        if cumulative is not False and cumulative is not None:
            steps.append(first._cumulative(None if cumulative is True else cumulative, alpha))
        return steps
