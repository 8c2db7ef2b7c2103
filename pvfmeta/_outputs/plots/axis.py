"""The horizontal axis: its scale, its ticks and its title."""

import math

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from pvfmeta._effects.measures import Measure
from pvfmeta._outputs.look import View
from pvfmeta._outputs.numbers import capitalised
from pvfmeta._outputs.plots.style import DARK_GREY, FONT_SIZE

_SCALES = {
    "identity": "",
    "log": " (log scale)",
    "fisher": " (Fisher's z scale)",
    "logit": " (logit scale)",
}


def axis_title(measure: Measure) -> str:
    """The measure, and the scale that it is drawn on."""
    return capitalised(measure.title) + _SCALES[measure.link]


def ticks_between(measure: Measure, low: float, high: float) -> list[float]:
    """Round values on the natural scale that lie about evenly on the axis."""
    choose = {"log": _ratio_ticks, "fisher": _correlation_ticks, "logit": _proportion_ticks}
    ticks = np.ravel(choose.get(measure.link, _even_ticks)(low, high))
    slack = 1e-9 * min(high - low, abs(low) or math.inf)
    return [float(tick) for tick in ticks if low - slack <= tick <= high + 1e-9 * (high - low)]


def effect_axis(ax: Axes, measure: Measure, view: View, null_height: float = 1.0) -> None:
    """Set up the x axis for values on the natural scale, with a line at no effect."""
    if measure.link == "log":
        ax.set_xscale("log")
    elif measure.transformed:
        inside = measure.to_natural(np.array([-17.0, 17.0]))
        forward = lambda x: measure.to_analysis(np.clip(x, *inside))  # noqa: E731
        ax.set_xscale("function", functions=(forward, measure.to_natural))
    ax.xaxis.set_major_locator(_Locator(measure))
    if measure.link in ("log", "logit"):
        ax.xaxis.set_minor_locator(ticker.NullLocator())
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}"))
    if measure.has_null:
        ax.axvline(
            measure.to_natural(0.0), 0, null_height, color=DARK_GREY, linewidth=0.7, zorder=1
        )
    ax.set_xlim(*measure.to_natural(np.array(view)))
    ax.set_xlabel(axis_title(measure), size=FONT_SIZE)
    ax.tick_params(labelsize=FONT_SIZE)


class _Locator(ticker.Locator):
    def __init__(self, measure: Measure) -> None:
        self.measure = measure

    def __call__(self) -> list[float]:
        assert self.axis is not None
        return ticks_between(self.measure, *sorted(self.axis.get_view_interval()))


def _even_ticks(low: float, high: float) -> list[float]:
    return list(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))


def _ratio_ticks(low: float, high: float) -> list[float]:
    """Such as 0.25, 0.5, 1, 2; powers of ten on a wide axis; even steps on a narrow one."""
    doublings = math.log2(high / low)
    if math.floor(math.log2(high)) - math.ceil(math.log2(low)) < 2:
        return _even_ticks(low, high)
    if doublings < 7 and 0.06 < low < high < 130:
        return list(2.0 ** np.arange(-4, 8))
    if doublings < 8:
        return list(
            np.outer(10.0 ** np.arange(-90, 90), [1, 2, 5] if doublings < 6 else [1, 3]).flat
        )
    step = math.ceil(doublings / 20)
    return list(10.0 ** (step * np.arange(-90 // step, 90 // step)))


def _correlation_ticks(low: float, high: float) -> list[float]:
    if np.arctanh(high) - np.arctanh(low) < 1.6:
        return _even_ticks(low, high)
    if max(-low, high) < 0.99:
        return [-0.95, -0.8, -0.5, 0, 0.5, 0.8, 0.95]
    return [-0.999, -0.9, 0, 0.9, 0.999]


def _proportion_ticks(low: float, high: float) -> list[float]:
    span = math.log(high / (1 - high)) - math.log(low / (1 - low))
    if span < 2:
        return _even_ticks(low, high)
    small = np.outer(
        10.0 ** np.arange(-7, 0), [1, 2, 5] if span < 4.5 else [1, 3] if span < 7 else [1]
    ).ravel()
    small = small[small < 0.25][:: 1 + int(span // 16)]
    return [*small, 0.5, *(1 - small[::-1]).round(8)]
