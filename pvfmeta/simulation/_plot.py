"""A measure against the number of studies, in panels as in the paper."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pvfmeta.present.plots import style
from pvfmeta.present.plots.style import FONT_SIZE, Lettering

_TITLES = {
    "coverage": "Coverage of the mean effect",
    "coverage_median": "Coverage of the median effect",
    "bias": "Bias for the mean effect",
    "bias_median": "Bias for the median effect",
    "width": "Mean interval width",
    "relative_width": "Width relative to fixed or random effects",
    "skew_kappa": "Kappa of interval skewness with data skewness",
}
_MARKERS = "osD^vP<>Xph"


def facets(
    rows: pd.DataFrame, series: dict[tuple[str, str], str], measure: str, title: str, level: float
) -> Figure:
    """Draw one line for each (method, adjuster) of ``series``, which also gives its label."""
    ks, larges, i2s = (sorted(set(rows[factor])) for factor in ("k", "n_large", "i2"))
    width = max(6.5, 1 + 2.2 * len(i2s))
    figure = style.new_figure(width, 1.9 + 1.9 * len(larges), layout="constrained")
    axes = figure.subplots(len(larges), len(i2s), sharex=True, sharey=True, squeeze=False)
    target = {"coverage": level, "bias": 0.0, "relative_width": 1.0}.get(
        measure.removesuffix("_median")
    )
    handles = {}
    for (n_large, i2), panel in rows.groupby(["n_large", "i2"]):
        ax = axes[larges.index(n_large), i2s.index(i2)]
        if target is not None:
            ax.axhline(target, color=style.GREY, linewidth=1.5, zorder=0)
        for number, (method, adjuster) in enumerate(series):
            line = panel[(panel["method"] == method) & (panel["heterogeneity"] == adjuster)]
            line = line.sort_values("k").replace([np.inf, -np.inf], np.nan)
            # A small sideways shift keeps equal values of different methods apart.
            x = np.searchsorted(ks, line["k"]) + 0.4 * ((number + 0.5) / len(series) - 0.5)
            error = 2 * line[f"{measure}_mcse"].fillna(0) if f"{measure}_mcse" in line else None
            look = {"marker": _MARKERS[number % len(_MARKERS)], **style.method_style(method)}
            drawn = ax.errorbar(x, line[measure], error, lw=1, markersize=3, elinewidth=0.6, **look)
            handles[method, adjuster] = drawn.lines[0]
        ax.set_title(f"I² = {100 * i2:g}%, {n_large} large", size=FONT_SIZE)
        ax.set_xticks(range(len(ks)), map(str, ks))
        ax.set_xlim(-0.5, len(ks) - 0.5)
        ax.tick_params(labelsize=FONT_SIZE - 1)
        ax.grid(axis="y", color="#eeeeee")
        ax.set_axisbelow(True)
    for ax in axes[-1]:
        ax.set_xlabel("Number of studies", size=FONT_SIZE)
    labels = list(series.values())
    lettering = Lettering([title, *labels])
    figure.supylabel(_TITLES.get(measure, measure), size=FONT_SIZE + 1)
    figure.suptitle(lettering.clean(title), **lettering.options)
    entry = max(lettering.width(lettering.clean(label)) for label in labels) + 48
    columns = math.ceil(len(labels) / math.ceil(len(labels) / max(1, 72 * width // entry)))
    lettering.legend(
        figure, list(handles.values()), labels, loc="outside lower center", ncols=columns
    )
    return figure
