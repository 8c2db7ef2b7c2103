"""A forest plot for a web page's table, in which each row has a strip of the axis."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pvfmeta._numerics import Array
from pvfmeta._outputs import forest
from pvfmeta._outputs.plots import axis, style


@dataclass(frozen=True)
class Strips:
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
