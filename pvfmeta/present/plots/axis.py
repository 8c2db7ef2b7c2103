"""The horizontal axis: which effects it shows, and on which scale."""

import math

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from pvfmeta.effects.measures import Measure
from pvfmeta.numerics import Array
from pvfmeta.present.numbers import capitalised
from pvfmeta.present.plots.style import DARK_GREY, FONT_SIZE

View = tuple[float, float]

# Beyond these, the natural scale overflows or rounds to 1.
_WIDEST = {"identity": math.inf, "log": 200.0, "fisher": 8.0}


def choose_view(measure: Measure, pooled: Array, studies: Array) -> View:
    """Show every finite pooled limit, and as much of the studies as does not dwarf them."""
    core = pooled[np.isfinite(pooled)]
    core = core if core.size and np.ptp(core) else np.append(core, studies)
    low, high = core.min(), core.max()
    span = high - low
    estimates = np.clip(studies[:, 0], low - 6 * span, high + 6 * span)
    low, high = estimates.min(initial=low), estimates.max(initial=high)
    span = high - low
    limits = np.clip(studies, low - 0.3 * span, high + 0.3 * span)
    low, high = limits.min(initial=low), limits.max(initial=high)
    if low - 3 * span < 0 < high + 3 * span:
        low, high = min(low, 0), max(high, 0)
    margin, widest = 0.05 * (high - low), _WIDEST[measure.link]
    return min(max(low - margin, -widest), widest - 1), max(min(high + margin, widest), 1 - widest)


def effect_axis(ax: Axes, measure: Measure, view: View) -> None:
    """Set up the x axis for values on the natural scale, with a line at no effect."""
    if measure.link == "log":
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(_RatioLocator())
        ax.xaxis.set_minor_locator(ticker.NullLocator())
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}"))
    elif measure.link == "fisher":
        inverse = lambda r: np.arctanh(np.clip(r, -1 + 1e-12, 1 - 1e-12))  # noqa: E731
        ax.set_xscale("function", functions=(inverse, np.tanh))
        ax.xaxis.set_major_locator(_CorrelationLocator())
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    ax.axvline(measure.to_natural(0.0), color=DARK_GREY, linewidth=0.7, zorder=1)
    ax.set_xlim(*measure.to_natural(np.array(view)))
    scale = {"identity": "", "log": " (log scale)", "fisher": " (Fisher's z scale)"}[measure.link]
    ax.set_xlabel(capitalised(measure.title) + scale, size=FONT_SIZE)
    ax.tick_params(labelsize=FONT_SIZE)


class _RatioLocator(ticker.Locator):
    """Ticks such as 0.25, 0.5, 1, 2; powers of ten on a wide axis; even steps on a narrow one."""

    def __call__(self) -> list[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        doublings = math.log2(high / low)
        powers_of_two = math.floor(math.log2(high)) - math.ceil(math.log2(low)) + 1
        if powers_of_two < 3:
            ticks = np.array(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
        elif doublings < 7 and 0.06 < low < high < 130:
            ticks = 2.0 ** np.arange(-4, 8)
        elif doublings < 8:
            ticks = np.outer(10.0 ** np.arange(-90, 90), [1, 2, 5] if doublings < 6 else [1, 3])
        else:
            step = math.ceil(doublings / 20)
            ticks = 10.0 ** (step * np.arange(-90 // step, 90 // step))
        return [float(tick) for tick in ticks.ravel() if low <= tick <= high]


class _CorrelationLocator(ticker.Locator):
    """Round correlations that lie about evenly on the z scale."""

    def __call__(self) -> list[float]:
        assert self.axis is not None
        low, high = sorted(self.axis.get_view_interval())
        if np.arctanh(high) - np.arctanh(low) < 1.6:
            ticks = list(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
        elif max(-low, high) < 0.99:
            ticks = [-0.95, -0.8, -0.5, 0, 0.5, 0.8, 0.95]
        else:
            ticks = [-0.999, -0.9, 0, 0.9, 0.999]
        return [float(tick) for tick in ticks if low <= tick <= high]
