"""A review as one web page. Its forest plots are tables, which stay small by the hundred."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pvfmeta._numerics import Array
from pvfmeta._outputs import findings_table, forest, numbers, prose
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.pages import render_page
from pvfmeta._outputs.plots import axis, style
from pvfmeta._outputs.review.overview import (
    Overview,
    counts_sentence,
    dissenters,
    side,
)


def render_review(overview: Overview, command: str) -> bytes:
    """The overview, and then each analysis."""
    outcomes, alpha = list(overview.each(_section, "Writing the report")), overview.alpha
    rows = [(item.title, item.document) for item, _ in outcomes if item.document]
    return render_page(
        "review.html.j2",
        [*overview.methods, overview.settings.adjuster, overview.settings.provider],
        source=overview.source and Path(overview.source).name,
        headline=counts_sentence(outcomes, alpha),
        overview=overview,
        level=numbers.percent(alpha),
        outcomes=outcomes,
        has_published=any(found and found["published"] for _, found in outcomes),
        findings=findings_table.grid(rows, alpha),
        on_risks=findings_table.on_risks(overview.baseline_risk),
        command=command,
    )


def _section(document: Document) -> dict[str, Any]:
    analysis, alpha, measure = document.analysis, document.alpha, document.measure
    first, published = analysis.fits[0], analysis.dataset.published
    show, interval = document.show, first.interval(alpha)
    differing = [fit.label for fit in dissenters(analysis, alpha)]
    if published and alpha == 0.05 and side(*published[1:3]) != side(*interval[1:]):
        differing.append("the review's own")
    said = [*document.data_notes, *document.further_notes]

    return {
        "measure": analysis.studies.measure or "",
        "k": analysis.studies.k,
        "size": numbers.count_for_a_table(analysis.studies.labels),
        "method": first.label,
        "result": show.result(*interval),
        "estimate": _sort_key(measure.to_natural(interval[0])),
        "pvalue": numbers.pvalue_of(first) if measure.has_null else "",
        "pvalue_key": _sort_key(first.pvalue),
        "published": published and show.result(*published[:3]),
        "published_key": _sort_key(measure.to_natural(published.estimate)) if published else "",
        "published_method": published and published.method,
        "differing": differing,
        "briefs": findings_table.briefs(document),
        "before": prose.cautions(document, opening=True),
        "opening": prose.result(document),
        "cautions": prose.cautions(document, opening=False),
        "details": list(prose.details(document)),
        "forest": _Picture(forest.of_analysis(document, predictions=False)),
        "notes": said if analysis.is_recommended else document.routine_notes,
    }


def _sort_key(value: float) -> str:
    return "" if math.isnan(value) else repr(float(np.clip(value, -1e300, 1e300)))


@dataclass(frozen=True)
class _Picture:
    """Places a forest plot's marks, in percent of the axis."""

    content: forest.Content

    def at(self, values: Array | float) -> Any:
        low, high = self.content.view
        return np.clip(100 * (np.asarray(values) - low) / (high - low), 0, 100).round(1).tolist()

    @property
    def null(self) -> float | None:
        low, high = self.content.view
        return self.at(0.0) if self.content.measure.has_null and low <= 0 <= high else None

    @property
    def title(self) -> str:
        return axis.axis_title(self.content.measure)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        measure = self.content.measure
        ticks = axis.ticks_between(measure, *measure.to_natural(np.array(self.content.view)))
        if len(ticks) > 5:
            null = float(measure.to_natural(0.0))
            ticks = ticks[ticks.index(null) % 2 if null in ticks else 0 :: 2]
        return [(self.at(measure.to_analysis(tick)), f"{tick + 0:.6g}") for tick in ticks]

    def marks(self, row: forest.Row) -> dict[str, Any] | None:
        if row.interval is None or np.isnan(row.interval).any():
            return None
        (estimate, low, high), (start, end) = self.at(row.interval), self.content.view
        return {
            "estimate": estimate if start <= row.interval[0] <= end else None,
            "low": low,
            "high": high,
            "diamond": f"{low},10 {estimate},4 {high},10 {estimate},16",
            "colour": row.method and style.method_style(row.method)["color"],
            "side": 6 if np.isnan(row.area) else round(max(13 * row.area**0.5, 2.5), 1),
            "beyond": (row.interval[1] < start, row.interval[2] > end),
        }
