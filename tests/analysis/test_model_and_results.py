"""The statsmodels-style interface."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from references import PUBLISHED, model_of, row_of
from scipy import stats
from statsmodels.regression.linear_model import WLS
from statsmodels.stats.meta_analysis import combine_effects

import pvfmeta as pm

RESULT_COLUMNS = "estimate ci_low ci_upp pvalue ci_width aucc ci_skewness aucc_ratio tau2"
EFFECT, SE = np.array([-0.35, 0.12, -0.48, 0.6]), np.array([0.2, 0.31, 0.15, 0.25])


def test_shapes_are_those_of_statsmodels(steroids):
    results = steroids.fit()
    theirs = WLS(pd.Series(steroids.effect), pd.DataFrame({"edgington": np.ones(7)})).fit()
    for name in "params", "pvalues", "bse", "tvalues":
        pd.testing.assert_index_equal(getattr(results, name).index, getattr(theirs, name).index)
    for name in "conf_int", "cov_params":
        ours, own = (getattr(each, name)() for each in (results, theirs))
        assert (list(ours.index), list(ours.columns)) == (list(own.index), list(own.columns))
    combined = combine_effects(steroids.effect, steroids.variance).summary_frame()
    assert list(results.summary_frame()) == list(combined)
    np.testing.assert_allclose(results.summary_frame().w_fe[:7], combined.w_fe[:7])
    assert list(results.summary_frame().index) == [*steroids.labels, "edgington"]
    assert results.model is steroids
    assert results.cdf(np.zeros((2, 3))).shape == (2, 3)
    assert isinstance(results.pdf(0), float)
    np.testing.assert_array_equal(results.cdf([-np.inf, np.inf, np.nan]), [0, 1, np.nan])
    np.testing.assert_array_equal(results.ppf([0, 1]), [-np.inf, np.inf])


def test_heterogeneity_matches_statsmodels():
    theirs, ours = combine_effects(EFFECT, SE**2), pm.MetaAnalysis(EFFECT, se=SE).fit()
    assert (ours.q, ours.i2, ours.h2) == pytest.approx((theirs.q, theirs.i2, theirs.h2))
    assert tuple(ours.test_homogeneity()) == pytest.approx(tuple(theirs.test_homogeneity()))


def test_a_comparison_maps_names_to_results(steroids):
    comparison = steroids.compare()
    names = [
        "edgington",
        "fisher",
        "pearson",
        "tippett",
        "wilkinson",
        "fixed",
        "random",
        "hartung_knapp",
    ]
    assert list(comparison) == list(comparison.summary_frame().index) == names
    assert list(comparison.summary_frame()) == RESULT_COLUMNS.split()
    assert row_of(comparison["fisher"]) == row_of(steroids.fit("fisher"))
    batch = pm.fit_many([EFFECT], se=SE)
    assert list(batch) == ["dataset", "method", *RESULT_COLUMNS.split()]


@pytest.mark.parametrize(
    ("adjuster", "used"),
    [("pm", "pm"), ("marginal", "reml"), ("multiplicative", "reml"), ("none", "reml")],
)
def test_comparators_use_a_plug_in_additive_tau2(adjuster, used):
    model = pm.MetaAnalysis(EFFECT, se=SE)
    comparison = model.compare(["random", "dersimonian_laird"], heterogeneity=adjuster)
    assert comparison["random"].tau2 == model.fit(heterogeneity=used).tau2
    assert comparison["dersimonian_laird"].tau2 == model.fit(heterogeneity="dl").tau2
    assert f"Random effects ({used.upper()})" in str(comparison.summary())


@pytest.mark.parametrize("options", [{}, {"heterogeneity": "marginal"}, {"provider": "midp"}])
def test_results_are_picklable_and_immutable(steroids, options):
    results = steroids.fit(**options)
    before = row_of(results)
    assert row_of(pickle.loads(pickle.dumps(results))) == before
    with pytest.raises(AttributeError, match="immutable"):
        results.tau2 = 1
    limits = results.conf_int()
    limits.iloc[0, 0] = 9.0
    assert row_of(results) == before


def test_the_model_keeps_its_own_copy():
    effect = EFFECT.copy()
    model = pm.MetaAnalysis(effect, se=SE)
    effect[0] = 99
    assert model.effect[0] == EFFECT[0]


def test_a_series_gives_labels_and_missing_studies_can_be_dropped():
    effect = pd.Series([0.1, None, 0.3], index=["a", "b", "c"], dtype="Float64")
    model = pm.MetaAnalysis(effect, variance=[1, 1, 4], missing="drop")
    assert (model.labels, list(model.se)) == (["a", "c"], [1, 2])
    assert "'b'" in model.notes[0]


def test_intervals_and_correlations():
    model = pm.MetaAnalysis.from_intervals([2, 1.2], [1, 1], [4, 4], measure="HR", level=0.9)
    np.testing.assert_allclose(model.effect, np.log([2, 1.2]))
    np.testing.assert_allclose(model.se, np.log(2) / stats.norm.ppf(0.95))
    assert "'Study 2'" in model.notes[0]
    assert "'Study 1'" not in model.notes[0]
    model = pm.MetaAnalysis.from_correlations([0.5], [28])
    assert (model.effect[0], model.se[0]) == pytest.approx((np.log(3) / 2, 0.2))


def test_from_statsmodels():
    combined = combine_effects(EFFECT, SE**2, row_names=list("abcd"))
    model = pm.MetaAnalysis.from_statsmodels(combined)
    assert model.labels == list("abcd")
    np.testing.assert_allclose([model.effect, model.se], [EFFECT, SE])
    rng, fits = np.random.default_rng(0), {}
    for site in "north", "south":
        x = sm.add_constant(pd.DataFrame(rng.normal(size=(30, 2)), columns=["dose", "age"]))
        fits[site] = sm.OLS(rng.normal(size=30), x).fit()
    model = pm.MetaAnalysis.from_statsmodels(fits, param="dose")
    assert model.labels == ["north", "south"]
    assert list(model.se) == pytest.approx([fit.bse["dose"] for fit in fits.values()])
    with pytest.raises(pm.InputError, match="Set param to one of: const, dose, age"):
        pm.MetaAnalysis.from_statsmodels(list(fits.values()))


@pytest.mark.parametrize(
    "name", ["corticosteroids", "nielweise2007", "normand1999", "raudenbush1985"]
)
def test_examples_hold_the_published_data(name):
    frame = pm.datasets.load(name)
    (key,) = (key for key in PUBLISHED if key.startswith(name))
    model = pm.MetaAnalysis.from_frame(frame, measure=PUBLISHED[key].get("measure"))
    np.testing.assert_allclose([model.effect, model.se], [model_of(key).effect, model_of(key).se])
    assert frame.attrs["source"]


def test_the_json_form_keeps_the_keys_of_schema_1(steroids):
    record = json.loads(json.dumps(steroids.compare().to_dict(), allow_nan=False))
    assert record["schema"] == 1
    for part, keys in (
        (record, "version measure settings heterogeneity notes studies results"),
        (record["settings"], "methods heterogeneity provider alternative alpha parts"),
        (record["heterogeneity"], "adjuster tau2 phi q df pvalue i2 h2 data_skewness tau2_ci"),
        (record["studies"][0], "label effect se"),
        (record["results"][0], f"method {RESULT_COLUMNS} pi_low pi_upp"),
    ):
        assert set(keys.split()) <= set(part)


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        (
            "import pvfmeta as pm; pm.MetaAnalysis([1, 2], se=[1, 1]).fit()",
            {"matplotlib", "joblib"},
        ),
        (
            "from pvfmeta.cli import main; main(['--help'], standalone_mode=False)",
            {"pandas", "numpy"},
        ),
    ],
)
def test_heavy_libraries_load_only_when_used(code, absent):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    assert not absent & set(subprocess.check_output(command, text=True).split())
