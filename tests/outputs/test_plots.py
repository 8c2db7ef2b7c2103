import itertools
import warnings

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import pvfmeta as pm

PLOTS = "plot_drapery", "plot_forest", "plot_density", "plot_leave_one_out", "plot_cumulative"


def generic(k, labels=None):
    rng = np.random.default_rng(k)
    return pm.MetaAnalysis(rng.normal(0.2, 0.4, k), se=rng.uniform(0.1, 0.5, k), labels=labels)


CASES = {
    "one study": lambda: generic(1).compare(),
    "seven studies": lambda: generic(7).compare(),
    "136 studies": lambda: generic(136).compare(),
    "awkward labels": lambda: generic(4, ["A long name " * 10, "A", "A", r"$\frac$ 5$"]).compare(),
    "infinite limit": lambda: pm.MetaAnalysis.from_counts(
        [0, 0], [20, 30], [3, 4], [20, 30]
    ).compare(provider="midp"),
}


@pytest.mark.parametrize("case", CASES)
def test_no_text_overlaps_or_is_cut_off(case):
    figure = CASES[case]().plot()
    FigureCanvasAgg(figure).draw()
    drapery, forest = sorted(figure.axes, key=lambda ax: -ax.get_position().y0)
    texts = [*forest.texts, forest.xaxis.label, drapery.yaxis.label, drapery.get_legend()]
    boxes = [text.get_window_extent() for text in texts]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("plot", PLOTS)
def test_a_plot_draws_on_the_given_axes_and_changes_no_global_state(steroids, plot):
    before, ax = mpl.rcParams.copy(), Figure(figsize=(9, 5)).subplots()
    assert getattr(steroids.fit(), plot)(ax=ax) is ax.figure
    assert ax.lines
    assert dict.items(mpl.rcParams) == dict.items(before)


def test_ratios_get_a_log_axis(steroids):
    ax = steroids.compare().plot_forest().axes[0]
    assert ax.get_xscale() == "log"
    assert {"0.3", "1", "3"} <= {label.get_text() for label in ax.get_xticklabels()}


def test_a_diamond_has_the_skew_of_its_interval(steroids):
    results = steroids.fit()
    (diamond,) = results.plot_forest().axes[0].patches
    low, high = results.conf_int().iloc[0]
    assert np.unique(diamond.get_xy()[:, 0]) == pytest.approx(np.exp([low, results.estimate, high]))


def test_an_arrow_marks_an_interval_that_leaves_the_axis():
    ax = CASES["infinite limit"]().plot_forest().axes[0]
    assert "<" in {line.get_marker() for line in ax.lines}


def test_the_drapery_plot_shows_each_confidence_curve(steroids):
    comparison = steroids.compare(["edgington", "tippett"])
    lines = {line.get_label(): line for line in comparison.plot_drapery().axes[0].lines}
    for name, results in comparison.items():
        x, y = lines[name.title()].get_data()
        assert y == pytest.approx(results.confidence_curve(np.log(x)), abs=1e-9)


def test_a_colour_stays_with_its_method(steroids):
    def colour(figure):
        return next(
            line.get_color()
            for line in figure.axes[0].lines
            if line.get_label().startswith("Fisher")
        )

    assert colour(steroids.compare().plot_drapery()) == colour(
        steroids.fit("fisher").plot_density()
    )


def test_two_densities_on_one_axes_can_be_told_apart(steroids):
    ax = steroids.fit(heterogeneity="none").plot_density().axes[0]
    steroids.fit(heterogeneity="none", provider="midp").plot_density(ax)
    assert len({text.get_text() for text in ax.get_legend().get_texts()}) == 2
    assert len({line.get_linestyle() for line in ax.lines if line.get_gid()}) == 2


def test_a_character_without_a_font_earns_one_note():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        FigureCanvasAgg(generic(2, ["\U0010fff0", "\U0010fff1"]).compare().plot()).draw()
    assert [warning.category for warning in caught] == [pm.PvfmetaWarning]
