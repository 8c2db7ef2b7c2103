"""Prediction intervals, and refits to subsets of the studies."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvfmeta as pm

FRAME = pd.DataFrame(
    {
        "study": ["A", "B", "none", "C", "A", "E"],
        "year": [2010, 1999, 2001, 2020, 2005, 2003],
        "events1": [10, 0, 0, 30, 7, 25],
        "total1": [50, 20, 10, 90, 40, 60],
        "events2": [20, 3, 0, 18, 9, 11],
        "total2": [50, 20, 10, 95, 41, 60],
    }
)
USED = FRAME[FRAME["study"] != "none"]
LABELS = USED["study"] + " " + USED["year"].astype(str)  # the year joins a name that repeats
SETTINGS = [
    ("edgington", {}),
    ("fisher", {"alternative": "less", "heterogeneity": "pm"}),
    ("edgington", {"provider": "midp"}),
    ("random", {"heterogeneity": "dl"}),
]


def direct_row(frame, method, options):
    return pm.MetaAnalysis.from_frame(frame).compare(method, **options).summary_frame(0.1).iloc[0]


@pytest.mark.parametrize(
    ("method", "options"), [*SETTINGS, ("tippett", {"heterogeneity": "marginal"})]
)
def test_each_leave_one_out_row_is_a_direct_fit(method, options):
    steps = pm.MetaAnalysis.from_frame(FRAME).fit(method, **options).leave_one_out(alpha=0.1)
    assert list(steps.index) == list(LABELS)
    for step, omitted in enumerate(USED.index):
        np.testing.assert_allclose(
            steps.iloc[step], direct_row(USED.drop(omitted), method, options)
        )


@pytest.mark.parametrize(("method", "options"), SETTINGS)
@pytest.mark.parametrize("order", [None, "year", list(FRAME["year"]), list(USED["year"])])
def test_each_cumulative_row_is_a_direct_fit(method, options, order):
    steps = pm.MetaAnalysis.from_frame(FRAME).fit(method, **options).cumulative(order, alpha=0.1)
    ordered = USED if order is None else USED.sort_values("year")
    assert list(steps.index) == list(LABELS[ordered.index])
    for step in range(len(ordered)):
        np.testing.assert_allclose(
            steps.iloc[step], direct_row(ordered[: step + 1], method, options)
        )


def test_an_undefined_step_is_nan_with_its_reason(steroids):
    steps = steroids.fit("hartung_knapp").cumulative(steroids.labels[::-1])
    assert list(steps.index) == steroids.labels[::-1]
    assert list(steps["estimate"].isna()) == [True] + [False] * 6
    assert "one study" in steps.attrs["notes"][0]


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ("yaer", "Did you mean 'year'"),
        ([1, 2], "2 values for 5"),
        ([1, 2, None, 4, 5], "'C 2020' has no value"),
    ],
)
def test_an_unusable_order_is_refused(order, message):
    with pytest.raises(pm.InputError, match=message):
        pm.MetaAnalysis.from_frame(FRAME).fit().cumulative(order)


@pytest.mark.parametrize(("method", "law"), [("random", stats.norm), ("hartung_knapp", stats.t(4))])
def test_comparators_predict_as_metafor_does(method, law):
    results = pm.MetaAnalysis.from_frame(FRAME).fit(method)
    sd = np.sqrt(results.summary_frame()["sd_eff"].iloc[-1] ** 2 + results.tau2)
    expected = results.estimate + sd * law.ppf([0.05, 0.95])
    np.testing.assert_allclose(results.prediction_interval(0.1), expected)


def test_stouffer_predicts_as_random_effects_do():
    model = pm.MetaAnalysis.from_frame(FRAME)
    intervals = [model.fit(method).prediction_interval() for method in ("stouffer", "random")]
    np.testing.assert_allclose(*intervals, rtol=1e-5)


def test_without_heterogeneity_the_prediction_is_the_confidence_interval():
    results = pm.MetaAnalysis([0.1, 0.12, 0.15], se=[0.2, 0.1, 0.3]).fit()
    assert results.prediction_interval() == tuple(results.conf_int().iloc[0])


@pytest.mark.parametrize(
    ("rows", "adjuster", "reason"),
    [(2, "reml", "three studies"), (6, "none", "additive"), (6, "multiplicative", "additive")],
)
def test_no_prediction(rows, adjuster, reason):
    results = pm.MetaAnalysis.from_frame(FRAME[:rows]).fit(heterogeneity=adjuster)
    with pytest.raises(pm.FitError, match=reason):
        results.prediction_interval()
    assert "Prediction" not in str(results.summary())
    assert "pi_low" not in results.to_dict()["results"][0]
