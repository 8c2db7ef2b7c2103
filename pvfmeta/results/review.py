"""The results of every analysis of a review."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from pvfmeta._errors import unknown_name
from pvfmeta._files import PathLike, check_writable, write_atomically
from pvfmeta.engine.settings import check_alpha
from pvfmeta.present.review import plain
from pvfmeta.present.review.overview import Overview
from pvfmeta.results.base import compose
from pvfmeta.results.comparison import Comparison

with_own_subgroups = partial(compose, by=None)


class ReviewResults(Mapping[str, Comparison]):
    """A mapping from each answered analysis to its `Comparison`. Made by `Review.compare`."""

    def __init__(
        self, overview: Overview, comparisons: Mapping[str, Comparison], reading: str
    ) -> None:
        self._overview, self._comparisons, self._reading = overview, comparisons, reading

    def __getitem__(self, key: str) -> Comparison:
        if key not in self._comparisons:
            raise KeyError(self.problems.get(key) or str(unknown_name("analysis", key, self)))
        return self._comparisons[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._comparisons)

    def __len__(self) -> int:
        return len(self._comparisons)

    def __repr__(self) -> str:
        return f"<Results of {len(self)} analyses; {len(self.problems)} without an answer>"

    @property
    def problems(self) -> dict[str, str]:
        """Why each of the other analyses has no answer."""
        return {item.key: item.problem for item in self._overview.items if item.problem}

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate every analysis and method.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have confidence level 1 - alpha.

        Returns
        -------
        DataFrame
            Columns ``analysis``, ``name``, ``measure``, ``k``, ``method``, the result columns, and
            ``problem``. That is empty unless it says why the row has no result.
        """
        rows = plain.rows(self._overview, check_alpha(alpha))
        return pd.DataFrame(rows, columns=list(plain.COLUMNS)).astype({"k": "Int64"})

    def to_dict(self, alpha: float = 0.05) -> dict[str, Any]:
        """Return each analysis as `Comparison.to_dict` does, in a list under ``analyses``."""
        return plain.record(self._overview, check_alpha(alpha), with_own_subgroups)

    def save_report(self, path: PathLike, *, alpha: float = 0.05) -> None:
        """Write one self-contained HTML file with an overview and each forest plot.

        Parameters
        ----------
        path : path-like
            The file to write.
        alpha : float, default 0.05
            The intervals have confidence level 1 - alpha.
        """
        from pvfmeta.present.review.page import render_review

        overview, settings = self._overview, self._overview.settings
        check_writable(path, inputs=[overview.source] if overview.source else [])
        code = (
            f"import pvfmeta as pm\n\nreview = pm.Review.from_file({self._reading})\n"
            f"results = review.compare({[method.name for method in overview.methods]}, "
            f"heterogeneity={settings.adjuster.name!r}, provider={settings.provider.name!r}, "
            f"alternative={settings.alternative!r})\n"
            f"results.save_report('report.html', alpha={alpha})"
        )
        write_atomically(
            path, render_review(overview, check_alpha(alpha), with_own_subgroups, code)
        )


def overview_of(results: ReviewResults) -> Overview:
    """For the package itself: what results hold."""
    return results._overview
