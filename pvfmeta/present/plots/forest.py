"""Drawing rows of intervals between columns of text. Lengths are in points."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from pvfmeta.effects.measures import Measure
from pvfmeta.numerics import Array
from pvfmeta.present.escaping import display_width
from pvfmeta.present.plots import style
from pvfmeta.present.plots.axis import View, effect_axis
from pvfmeta.present.plots.style import FONT_SIZE, Lettering

PLOT_WIDTH, BELOW_AXIS, MARGIN = 290.0, 56.0, 10.0
_GAP, _ROW, _LINE = 12.0, 15.0, 11.0
_LABEL_COLUMNS, _LABEL_LINES = 44, 5


@dataclass
class Row:
    """A line of the plot. A row with a colour is a pooled result, and is drawn as a diamond."""

    left: list[str]
    right: list[str] = field(default_factory=list)
    interval: Array | None = None  # estimate, low, high
    colour: str | None = None
    prediction: Array | None = None


class Forest:
    """The first row is the header."""

    def __init__(self, rows: list[Row], footer: str, measure: Measure, view: View) -> None:
        self.rows, self.measure, self.view = rows, measure, view
        self.lettering = Lettering([footer, *(row.left[0] for row in rows)])
        self.footer = self.lettering.clean(footer)
        for row in rows:
            row.left[0] = _wrap(self.lettering.clean(row.left[0]))
        self.left_widths, self.right_widths = self._widths("left"), self._widths("right")
        lines = [max(text.count("\n") for text in row.left + row.right) for row in rows]
        heights = np.array([_ROW + _LINE * count for count in lines])
        # Some air above the first diamond.
        pooled = np.array([row.colour is not None for row in rows])
        air = 8.0 * (np.diff(pooled, prepend=False) | (np.arange(len(rows)) == 1))
        self.centres = np.cumsum(heights + air) - heights / 2
        self.header_height, self.height = heights[0], float(np.sum(heights + air)) + 4
        self.left = sum(self.left_widths) + _GAP * len(self.left_widths)
        self.right = sum(self.right_widths) + _GAP * len(self.right_widths)

    def _widths(self, side: str) -> list[float]:
        columns = range(len(getattr(self.rows[0], side)))
        return [
            max(
                self.lettering.width(getattr(row, side)[column], "normal" if number else "bold")
                for number, row in enumerate(self.rows)
                if column < len(getattr(row, side))
            )
            for column in columns
        ]

    def fit_into(self, ax: Axes) -> float:
        """Shrink a user's axes so that the text fits in their place. Return the text's scale."""
        width, height = style.size_in_points(ax)
        scale = min(1, 0.65 * width / (self.left + self.right), height / (self.height + 25))
        # A layout engine makes room by itself.
        if style.figure_of(ax).get_layout_engine() is None:
            x, y, w, h = ax.get_position().bounds
            left, right, below = (
                scale * v for v in (self.left / width, self.right / width, 25 / height)
            )
            ax.set_position((x + w * left, y + h * below, w * (1 - left - right), h * (1 - below)))
        return scale

    def draw(self, ax: Axes, scale: float = 1.0) -> None:
        effect_axis(ax, self.measure, self.view)
        ax.lines[-1].set_ydata([0, 1 - self.header_height / self.height])
        ax.set_ylim(self.height, 0)
        ax.set_yticks([])
        for side in "left", "right", "top":
            ax.spines[side].set_visible(False)
        ax.tick_params(labelsize=FONT_SIZE * scale)
        ax.xaxis.label.set_fontsize(FONT_SIZE * scale)
        self.lettering.size = FONT_SIZE * scale
        # The label is set flush left. Every other column is set flush right.
        left_ends = np.cumsum(np.add(self.left_widths, _GAP)) - _GAP - self.left
        right_ends = np.cumsum(np.add(self.right_widths, _GAP))
        for number, (row, y) in enumerate(zip(self.rows, self.centres, strict=True)):
            cells = [(0, -self.left, row.left[0], "left")]
            cells += [(0, x, t, "right") for x, t in zip(left_ends[1:], row.left[1:], strict=False)]
            cells += [(1, x, t, "right") for x, t in zip(right_ends, row.right, strict=False)]
            weight = "normal" if number else "bold"
            for edge, offset, text, align in cells:
                place = offset_copy(
                    ax.get_yaxis_transform(), style.figure_of(ax), offset * scale, 0, "points"
                )
                self._write(ax, edge, y, text, place, ha=align, va="center", weight=weight)
            if row.interval is not None and not np.isnan(row.interval).any():
                self._draw_interval(ax, row, y, scale)
        drop = -(10 + 28 * scale)
        place = offset_copy(ax.transAxes, style.figure_of(ax), -self.left * scale, drop, "points")
        self._write(ax, 0, 0, self.footer, place, va="top")

    def _write(self, ax: Axes, x: float, y: float, text: str, place: Any, **options: Any) -> None:
        if text:
            ax.text(x, y, text, transform=place, **self.lettering.options, **options)

    def _draw_interval(self, ax: Axes, row: Row, y: float, scale: float) -> None:
        assert row.interval is not None
        estimate, low, high = self._shown(row.interval)
        colour = row.colour or "black"
        if row.colour:
            ax.fill(
                [low, estimate, high, estimate],
                [y, y - 5, y, y + 5],
                color=colour,
                lw=0.4,
                zorder=3,
            )
        else:
            ax.plot([low, high], [y, y], color=colour, linewidth=scale, solid_capstyle="butt")
            if self.view[0] <= row.interval[0] <= self.view[1]:
                ax.plot([estimate], [y], "s", color=colour, markersize=4.5 * scale)
        outermost = row.interval[1:]
        if row.prediction is not None:
            outermost = row.prediction
            ax.plot(
                self._shown(outermost), [y, y], "|-", color=colour, lw=0.8 * scale, ms=5 * scale
            )
        beyond = outermost[0] < self.view[0], outermost[1] > self.view[1]
        for leaves, edge, marker in zip(
            beyond, self._shown(np.array(self.view)), "<>", strict=True
        ):
            if leaves:
                ax.plot([edge], [y], marker, color=colour, markersize=5 * scale, clip_on=False)

    def _shown(self, values: Array) -> Array:
        return self.measure.to_natural(np.clip(values, *self.view))


def _wrap(label: str) -> str:
    columns = _LABEL_COLUMNS * max(len(label), 1) // max(display_width(label), 1)
    lines = textwrap.wrap(label, max(columns, 10), max_lines=_LABEL_LINES, placeholder=" ...")
    return "\n".join(lines)
