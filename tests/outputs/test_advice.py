"""What the outputs say at a glance, and the forest plot for a journal."""

import numpy as np
import pytest

import pvfmeta as pm


def opening(results):
    return " ".join(results.summary().as_text().partition("\n\n")[0].split())


def test_the_second_sentence_gives_the_recommended_result(steroids):
    advised = steroids.fit(heterogeneity="marginal", provider="midp")
    numbers = np.exp([advised.estimate, *advised.conf_int().iloc[0]])
    first, second, *_ = opening(steroids.compare()).split("). ")
    assert first.startswith(
        "Across 7 studies, the Edgington method estimates the odds ratio as 0.77"
    )
    assert "--recommended" in second
    assert "gives {:.2f} ({:.2f} to {:.2f};".format(*numbers) in second


@pytest.mark.parametrize(
    ("k", "options", "advised"),
    [(1, {}, False), (2, {}, True), (30, {}, True), (5, {"heterogeneity": "marginal"}, False)],
)
def test_there_is_no_advice_where_tau2_is_not_taken_as_known(k, options, advised):
    text = str(
        pm.MetaAnalysis(np.sin(np.arange(k)), se=np.full(k, 0.4)).compare(**options).summary()
    )
    assert text.count("--recommended") == advised
    assert text.count("Prediction interval") == (k > 2)


@pytest.mark.parametrize(
    ("heterogeneity", "narrow"), [("reml", True), ("profile", False), ("marginal", False)]
)
def test_plug_in_predictions_are_marked_wherever_they_are_shown(steroids, heterogeneity, narrow):
    results = steroids.fit(heterogeneity=heterogeneity)
    assert results.to_dict()["results"][0]["pi_too_narrow"] is narrow
    assert ("too narrow" in results.summary().tables[-2].as_text()) is narrow
    drawn = " ".join(text.get_text() for text in results.plot_forest().axes[0].texts)
    assert ("prediction interval" in drawn) is not narrow
    assert "narrow" not in drawn


def test_sparse_counts_earn_a_note(steroids):
    sparse = pm.MetaAnalysis.from_frame(pm.datasets.load("nielweise2007"))
    assert [
        any("sparse" in n and "midp" in n for n in m.fit().notes) for m in (sparse, steroids)
    ] == [True, False]


def test_a_proportion_has_no_p_value_and_no_null_line():
    results = pm.MetaAnalysis.from_proportions([3, 9, 14, 0], [20, 31, 35, 12]).fit()
    assert results.to_dict()["results"][0]["pvalue"] is None
    assert "p =" not in opening(results)
    assert "p-value" not in results.summary().tables[3].as_text()
    assert not any(
        list(line.get_xdata()) == [0.5, 0.5] for line in results.plot_forest().axes[0].lines
    )


def test_a_forest_plot_for_a_journal(steroids):
    results = steroids.fit()
    ax = results.plot_forest(
        arms=("$teroid$", "Usual care"), favours=("Better", "Worse"), xlim=(0.2, 5)
    ).axes[0]
    assert ax.get_xlim() == pytest.approx((0.2, 5))
    assert {"$teroid$\nevents/total", "Better", "Worse"} <= {text.get_text() for text in ax.texts}
    areas = np.array([line.get_markersize() ** 2 for line in ax.lines if line.get_marker() == "s"])
    np.testing.assert_allclose(areas / areas.sum(), results.weights)
