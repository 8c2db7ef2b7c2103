"""What the outputs say at a glance, and the forest plot for a journal."""

import numpy as np
import pytest

import pvfmeta as pm


def opening(results):
    return " ".join(results.summary().as_text().partition("\n\n")[0].split())


def test_the_text_opens_with_the_result_and_the_profile_interval(steroids):
    profile = steroids.fit(heterogeneity="profile")
    limits, predicted = np.exp(profile.conf_int().iloc[0]), np.exp(profile.prediction_interval())
    text = opening(steroids.compare())
    assert text.startswith(
        "Across 7 studies, the Edgington method estimates the odds ratio as 0.77"
    )
    assert (
        "gives {:.2f} to {:.2f}, with a prediction interval of {:.2f} to {:.2f}".format(
            *limits, *predicted
        )
        in text
    )
    assert "allows for" not in opening(profile)


@pytest.mark.parametrize(
    ("k", "advice"), [(1, None), (2, "half_normal"), (3, "profile"), (20, "profile"), (21, None)]
)
def test_the_advice_depends_on_the_number_of_studies(k, advice):
    text = opening(pm.MetaAnalysis(np.sin(np.arange(k)), se=np.full(k, 0.4)).fit())
    assert [name for name in ("half_normal", "profile") if name in text] == [advice] * bool(advice)


@pytest.mark.parametrize(
    ("heterogeneity", "narrow"), [("reml", True), ("profile", False), ("marginal", False)]
)
def test_plug_in_predictions_are_marked_wherever_they_are_shown(steroids, heterogeneity, narrow):
    results = steroids.fit(heterogeneity=heterogeneity)
    assert results.to_dict()["results"][0]["pi_too_narrow"] is narrow
    assert ("too narrow" in results.summary().tables[-1].as_text()) is narrow
    assert (
        any("Too narrow" in text.get_text() for text in results.plot_forest().axes[0].texts)
        is narrow
    )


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
