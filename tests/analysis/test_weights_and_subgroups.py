import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pvfmeta as pm

EFFECT = np.array([0.1, 0.5, -0.2, 0.9, 0.4, 1.3, 0.2])
SE = np.array([0.2, 0.3, 0.25, 0.4, 0.15, 0.5, 0.35])
MODEL = pm.MetaAnalysis(EFFECT, se=SE, labels=list("ABCDEFG"))


class Logits(pm.Combiner):
    """A rule with no code for weights."""

    name = "logits"

    def combine(self, p, se):
        return pm.PValues(z=(p.log_p - p.log_q).sum(axis=-1) / (3.29 * p.shape[-1]) ** 0.5)


@pytest.mark.parametrize("method", ["edgington", "fisher", "pearson", "tippett", Logits(), "fixed"])
@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_a_weight_is_the_derivative_of_the_estimate(method, alternative):
    def fit(effect):
        return pm.MetaAnalysis(effect, se=SE).fit(
            method, heterogeneity="none", alternative=alternative
        )

    slopes = [
        (fit(EFFECT + step).estimate - fit(EFFECT - step).estimate) / 2e-3
        for step in 1e-3 * np.eye(7)
    ]
    np.testing.assert_allclose(fit(EFFECT).weights, slopes, atol=2e-5)


@given(
    st.integers(0, 10**6),
    st.integers(1, 12),
    st.sampled_from(["reml", "profile", "multiplicative"]),
)
def test_stouffers_weights_are_the_inverse_variances(seed, k, heterogeneity):
    rng = np.random.default_rng(seed)
    se = np.exp(rng.normal(0, 1, k))
    results = pm.MetaAnalysis(rng.normal(0, 1, k), se=se).fit(
        "stouffer", heterogeneity=heterogeneity
    )
    precision = 1 / (se**2 + results.tau2)
    np.testing.assert_allclose(results.weights, precision / precision.sum(), rtol=1e-5)


def test_for_fixed_effects_the_test_is_q_between():
    by = np.array(list("aabbbcc"))
    within = sum(pm.MetaAnalysis(EFFECT[by == g], se=SE[by == g]).fit("fixed").q for g in "abc")
    whole = MODEL.fit("fixed")
    test = whole.subgroups(by).test()
    assert (test.statistic, test.df) == pytest.approx((whole.q - within, 2))
    assert test.pvalue == pytest.approx(stats.chi2.sf(whole.q - within, 2))


@pytest.mark.parametrize("heterogeneity", ["reml", "profile", "marginal"])
def test_each_group_is_fitted_alone(heterogeneity):
    groups = MODEL.fit(heterogeneity=heterogeneity).subgroups([1, 1, 1, 2, 2, 2, 2])
    alone = pm.MetaAnalysis(EFFECT[3:], se=SE[3:]).compare("edgington", heterogeneity=heterogeneity)
    np.testing.assert_array_equal(
        groups.summary_frame().loc["2"], [4, *alone.summary_frame().iloc[0]]
    )
    assert groups[2].model.labels == list("DEFG")
    assert pickle.loads(pickle.dumps(groups["1"])).estimate == groups["1"].estimate


def test_missing_values_and_a_group_of_one():
    groups = MODEL.fit().subgroups(["a", None, "a", "b", "a", np.nan, "a"])
    assert groups.summary_frame().k.to_dict() == {"a": 4, "b": 1}
    assert groups["b"].estimate == pytest.approx(0.9)
    assert "no value: 'B', 'F'" in groups.notes[0]
    assert "'b' has one study" in groups.notes[1]


def test_a_group_without_an_answer_is_left_out_of_the_test():
    groups = MODEL.fit("hartung_knapp").subgroups(list("aaabbbc"))
    assert groups.test().df == 1
    assert np.isnan(groups.summary_frame().estimate["c"])
    assert (
        json.loads(json.dumps(groups.to_dict(), allow_nan=False))["groups"][2]["estimate"] is None
    )
    with pytest.raises(KeyError, match="one study"):
        groups["c"]


def test_a_single_group_has_no_test():
    groups = MODEL.fit().subgroups(["all"] * 7)
    assert np.isnan(groups.test().pvalue)
    assert "There is no test" in groups.summary().as_text()


def test_groups_from_a_column():
    frame = pd.DataFrame(
        {"effect": EFFECT, "se": SE, "Subgroup": list("aaabbbb"), "Age": list("xyxyxyx")}
    )
    results = pm.MetaAnalysis.from_frame(frame).fit()
    assert (list(results.subgroups()), list(results.subgroups("age"))) == (["a", "b"], ["x", "y"])
    with pytest.raises(pm.InputError, match="no subgroup column"):
        MODEL.fit().subgroups()


def test_eggers_test_is_a_regression_with_a_caution():
    test, line = MODEL.fit().test_asymmetry(), stats.linregress(1 / SE, EFFECT / SE)
    assert test.statistic == pytest.approx(line.intercept / line.intercept_stderr)
    assert "ten studies" in test.notes[0]
    with pytest.raises(pm.FitError, match="same standard error"):
        pm.MetaAnalysis(EFFECT, se=np.ones(7)).fit().test_asymmetry()
