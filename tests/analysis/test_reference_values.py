"""Results against values from the paper, metafor, confMeta and high-precision arithmetic."""

import numpy as np
import pytest
from references import COMPARATORS, PUBLISHED, REFERENCE, assert_matches, model_of, row_of

import pvfmeta as pm

SETTINGS = ("heterogeneity", "provider", "alternative")
INTEGRATED = {"limits": 1e-4, "pvalue": 1e-3}


def having(key):
    return [name for name, entry in REFERENCE.items() if entry.get(key)]


def in_batch(model, method, **settings):
    """The first row of a batch that holds the data set and its mirror image."""
    effect = np.array([model.effect, -model.effect])
    return pm.fit_many(effect, se=model.se, methods=[method], **settings).iloc[0]


@pytest.mark.parametrize("name", having("fits"))
def test_single_fits(name):
    for row in REFERENCE[name]["fits"]:
        results = model_of(name).fit(row["method"], **{key: row[key] for key in SETTINGS})
        integrated = row["provider"] == "midp" and row["heterogeneity"] != "none"
        assert_matches(row_of(results), row, **(INTEGRATED if integrated else {}))


@pytest.mark.parametrize("name", having("fits"))
def test_batched_fits(name):
    for row in REFERENCE[name]["fits"]:
        if row["provider"] == "normal":
            settings = {key: row[key] for key in ("heterogeneity", "alternative")}
            assert_matches(in_batch(model_of(name), row["method"], **settings), row, aucc=2e-3)


@pytest.mark.parametrize("name", having("tau2"))
def test_tau2(name):
    model = model_of(name)
    for adjuster, expected in REFERENCE[name]["tau2"].items():
        tolerance = 1e-7 * (expected + model.variance.mean())
        assert abs(model.fit(heterogeneity=adjuster).tau2 - expected) <= tolerance
        assert abs(in_batch(model, "random", heterogeneity=adjuster).tau2 - expected) <= tolerance


@pytest.mark.parametrize("name", PUBLISHED)
def test_descriptive_statistics(name):
    model, expected = model_of(name), PUBLISHED[name]
    results = model.fit(heterogeneity="none")
    assert results.nobs == expected["nobs"]
    assert results.q == pytest.approx(expected["q"], rel=1e-9)
    assert results.data_skewness == pytest.approx(expected["data_skewness"], rel=1e-9)
    assert model.fit(heterogeneity="multiplicative").phi == pytest.approx(expected["phi"], rel=1e-9)
    for found, limit in zip(results.tau2_conf_int(), expected["tau2_ci"], strict=True):
        assert abs(found - limit) <= 1e-7 * (limit + model.variance.mean())


@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.parametrize("method", COMPARATORS)
def test_comparators_match_metafor(name, method):
    expected = PUBLISHED[name]["comparators"][method]
    assert_matches(row_of(model_of(name).fit(method)), expected)
    assert_matches(in_batch(model_of(name), method), expected)


@pytest.mark.parametrize("name", having("edgington_marginal"))
def test_marginal(name):
    expected = REFERENCE[name]["edgington_marginal"]
    results = model_of(name).fit(heterogeneity="marginal")
    assert_matches(row_of(results), expected, **INTEGRATED)
    batched = in_batch(model_of(name), "edgington", heterogeneity="marginal")
    assert_matches(batched, expected, **INTEGRATED)
    assert_prediction(results, expected)


@pytest.mark.parametrize("name", having("edgington_reml_prediction"))
def test_plug_in_prediction(name):
    assert_prediction(model_of(name).fit(), REFERENCE[name]["edgington_reml_prediction"])


def assert_prediction(results, expected):
    limits = expected["pi_low"], expected["pi_upp"]
    assert results.prediction_interval() == pytest.approx(limits, abs=1e-4 * np.ptp(limits))


def test_marginal_example_of_edgemeta():
    model = pm.MetaAnalysis([1.17, 2.20, 1.10, -0.0019, -1.33], se=[0.52, 0.93, 0.63, 0.30, 0.28])
    results = model.fit(heterogeneity="marginal")
    assert list(results.conf_int().iloc[0].round(3)) == [-0.901, 2.141]
    assert list(np.round(results.prediction_interval(), 3)) == [-3.249, 4.501]
