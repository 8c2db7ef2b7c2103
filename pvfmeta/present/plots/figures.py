"""The forest plots: of an analysis, beneath its drapery plot, and of sensitivity analyses."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pvfmeta.effects.measures import MEASURES
from pvfmeta.engine.fit import Analysis, Homogeneity
from pvfmeta.engine.sensitivity import Steps
from pvfmeta.numerics import Array
from pvfmeta.present import numbers
from pvfmeta.present.numbers import Rounding, capitalised, percent, significant
from pvfmeta.present.plots import style
from pvfmeta.present.plots.axis import choose_view
from pvfmeta.present.plots.curves import MOST_STUDIES, draw_drapery, pooled_intervals
from pvfmeta.present.plots.forest import BELOW_AXIS, MARGIN, PLOT_WIDTH, Forest, Row
from pvfmeta.present.records import study_intervals

_DRAPERY_HEIGHT, _BETWEEN, _Y_AXIS = 250.0, 24.0, 50.0


def forest(analysis: Analysis, alpha: float, ax: Axes | None) -> Figure:
    """Draw the studies and the methods."""
    return _show(_forest_of(analysis, alpha), ax)


def drapery_above_forest(analysis: Analysis, alpha: float) -> Figure:
    """Draw both plots on one x axis, with the legend beside the drapery plot."""
    plot = _forest_of(analysis, alpha)
    left = max(plot.left, _Y_AXIS + max(plot.left_widths[0], 110) + 34)
    height = max(_DRAPERY_HEIGHT, 14.0 * (len(analysis.fits) + 2))
    plot.left_widths[0] += left - plot.left
    plot.left = left
    lower = _own_axes(plot, above=height + _BETWEEN)
    figure = style.figure_of(lower)
    x, y, width, forest_height = lower.get_position().bounds
    point = 1 / (72 * figure.get_figheight())
    upper = figure.add_axes(
        (x, y + forest_height + _BETWEEN * point, width, height * point), sharex=lower
    )
    plot.draw(lower)
    handles, labels = draw_drapery(analysis, alpha, upper, plot.view)
    upper.set_xlabel("")
    corner = (MARGIN / (72 * figure.get_figwidth()), upper.get_position().y1)
    place = {"bbox_to_anchor": corner, "bbox_transform": figure.transFigure, "borderaxespad": 0}
    plot.lettering.legend(upper, handles, labels, loc="upper left", borderpad=0, **place)
    return figure


def steps_forest(steps: Steps, alpha: float, ax: Axes | None) -> Figure:
    """Draw a row for each step, and a diamond for all the studies."""
    whole = Analysis(None, (steps.whole,))
    measure = MEASURES[whole.studies.measure]
    show = Rounding.of(whole, measure)
    results = [*zip(steps.labels, steps.rows, strict=True), ("All studies", steps.whole.row(alpha))]
    rows = [Row([f"Study {steps.verb}"], [_heading(show, alpha), "p-value", "τ²"])]
    for label, result in results:
        interval = np.array([result["estimate"], result["ci_low"], result["ci_upp"]])
        pvalue = numbers.pvalue(result["pvalue"], steps.whole.pvalue_floor)
        texts = [_described(show, interval), pvalue, significant(result["tau2"], 2)]
        rows.append(Row([label], texts, interval))
    rows[-1].colour = style.method_style(steps.whole.method.name)["color"]
    intervals = np.array([row.interval for row in rows[1:]])
    finite = intervals[np.isfinite(intervals).all(axis=1)]
    if not finite.size:
        finite = study_intervals(whole.studies, alpha)
    view = choose_view(measure, intervals[-1:] + (intervals[-1:] - finite[-1, 0]) / 2, finite)
    footer = f"{steps.title}, heterogeneity: {steps.whole.outcome.adjuster.label}"
    if len(steps.rows) > MOST_STUDIES:
        shown = np.linspace(1, len(steps.rows), MOST_STUDIES).round().astype(int)
        rows = [rows[0], *(rows[step] for step in shown), rows[-1]]
        footer += f". {MOST_STUDIES} of {len(steps.rows):,} steps are shown."
    plot = Forest(rows, footer, measure, view)
    figure = _show(plot, ax)
    if np.isfinite(intervals[-1, 0]):
        (ax or figure.axes[0]).vlines(
            measure.to_natural(intervals[-1, 0]),
            plot.header_height,
            plot.height,
            colors=rows[-1].colour,
            linestyles="dotted",
            linewidths=0.8,
        )
    return figure


def _forest_of(analysis: Analysis, alpha: float) -> Forest:
    studies, measure = analysis.studies, MEASURES[analysis.studies.measure]
    show = Rounding.of(analysis, measure)
    singles, pooled = study_intervals(studies, alpha), pooled_intervals(analysis, alpha)
    predictions = [fit.prediction(alpha) for fit in analysis.fits]
    listed, data = studies.k <= MOST_STUDIES, studies.data
    arms = "12" if listed and "events1" in data else ""
    rows = [Row(["Study", *(f"Arm {arm}\nevents/total" for arm in arms)], [_heading(show, alpha)])]
    if any(limits is not None for limits in predictions):
        rows[0].right.append(f"{percent(alpha)}\nprediction")
    for i, interval in enumerate(singles if listed else ()):
        counts = [f"{data['events' + arm][i]:.0f}/{data['total' + arm][i]:.0f}" for arm in arms]
        rows.append(Row([studies.labels[i], *counts], [_described(show, interval)], interval))
    if not listed:
        rows.append(Row([f"{studies.k:,} studies, too many to list"]))
    for fit, interval, prediction in zip(analysis.fits, pooled, predictions, strict=True):
        texts = [
            _described(show, interval),
            "" if prediction is None else show.interval(*prediction),
        ]
        colour = style.method_style(fit.method.name)["color"]
        rows.append(Row([fit.label], texts[: len(rows[0].right)], interval, colour, prediction))
    predicted = [[p.mean(), *p] for p in predictions if p is not None and np.isfinite(p).all()]
    view = choose_view(measure, pooled, np.vstack([singles, *predicted]))
    return Forest(rows, _heterogeneity_line(analysis), measure, view)


def _heading(show: Rounding, alpha: float) -> str:
    title = show.measure.title.replace("standardised mean", "std. mean")
    return f"{capitalised(title)}\n[{percent(alpha)} CI]"


def _described(show: Rounding, interval: Array) -> str:
    if np.isnan(interval).all():
        return numbers.UNDEFINED
    text = f"{show.natural(interval[0])} {show.interval(*interval[1:])}"
    return text.replace("inf", "∞")


def _heterogeneity_line(analysis: Analysis) -> str:
    test, lead = Homogeneity.of(analysis.studies), analysis.lead
    if not test.df:
        return "Heterogeneity cannot be estimated from one study"
    found, used = lead.heterogeneity, lead.outcome.adjuster.label
    if found._multiplicative:
        used = f"φ = {significant(float(found.phi))} ({used})"
    elif found._additive:
        used = f"τ² = {significant(float(found.tau2))} ({used})"
    return (
        f"Heterogeneity: {used}; I² = {100 * test.i2:.0f}%; Q = {test.q:.2f} on {test.df} df, "
        f"p {numbers.equals(numbers.pvalue(test.pvalue))}"
    )


def _own_axes(plot: Forest, above: float = 0.0) -> Axes:
    width = 2 * MARGIN + max(plot.left + PLOT_WIDTH + plot.right, plot.lettering.width(plot.footer))
    height = BELOW_AXIS + plot.height + above + MARGIN
    figure = style.new_figure(width / 72, height / 72, layout="none")
    left, bottom = (MARGIN + plot.left) / width, BELOW_AXIS / height
    return figure.add_axes((left, bottom, PLOT_WIDTH / width, plot.height / height))


def _show(plot: Forest, ax: Axes | None) -> Figure:
    scale = 1.0 if ax is None else plot.fit_into(ax)
    ax = ax or _own_axes(plot)
    plot.draw(ax, scale)
    return style.figure_of(ax)
