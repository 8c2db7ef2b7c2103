"""Profile, the further parts, weights, subgroups and Egger's test, against reference values."""

import json

import numpy as np
import pytest
from references import DATA, row_of

import pvfmeta as pm

ADDITIONS = json.loads((DATA / "additions.json").read_text(encoding="utf-8"))
LIMITS = ("estimate", "ci_low", "ci_upp")
FITS = [
    pytest.param(name, fit, id=f"{name}-{fit['method']}-{fit['heterogeneity']}-{fit['provider']}")
    for name, entry in ADDITIONS.items()
    for fit in entry["fits"]
]


def having(key):
    return [name for name, entry in ADDITIONS.items() if key in entry]


def model_of(name):
    entry = ADDITIONS[name]
    if entry["kind"] == "effects":
        return pm.MetaAnalysis(**entry["data"])
    measure = {"measure": entry["measure"]} if entry["measure"] else {}
    return getattr(pm.MetaAnalysis, f"from_{entry['kind']}")(**entry["data"], **measure)


def settings_of(fit):
    return {key: fit[key] for key in ("heterogeneity", "provider", "alternative")}


def assert_agrees(found, fit, model):
    """The accuracy of docs/methods.md. An infinite interval is held to the data's range."""
    integrated = fit["heterogeneity"] == "half_normal" or (
        fit["provider"] == "midp" and fit["heterogeneity"] != "none"
    )
    width = min(fit["ci_upp"] - fit["ci_low"], np.ptp(model.effect) + 4 * model.se.max())
    for column in LIMITS:
        allowed = (1e-4 if integrated else 1e-6) * width
        assert found[column] == pytest.approx(fit[column], rel=0, abs=allowed), column
    if "pvalue" in fit and "pvalue" in found:
        assert found["pvalue"] == pytest.approx(
            fit["pvalue"], rel=1e-3 if integrated else 1e-6, abs=0
        )


@pytest.mark.parametrize(("name", "fit"), FITS)
def test_single_fits(name, fit):
    model = model_of(name)
    results = model.fit(fit["method"], **settings_of(fit))
    assert_agrees(row_of(results), fit, model)
    if "tau2" in fit:
        allowed = 1e-6 * (fit["tau2"] + model.variance.mean())
        assert results.tau2 == pytest.approx(fit["tau2"], abs=allowed)


@pytest.mark.parametrize(
    ("name", "fit"), [f for f in FITS if ADDITIONS[f.values[0]]["kind"] in ("counts", "effects")]
)
def test_batches(name, fit):
    entry, model = ADDITIONS[name], model_of(name)
    data = {"effect": [model.effect] * 2, "se": model.se}
    if entry["kind"] == "counts":
        data = {
            "counts": [[column] * 2 for column in entry["data"].values()],
            "measure": entry["measure"],
        }
    assert_agrees(
        pm.fit_many(**data, methods=fit["method"], **settings_of(fit)).iloc[1], fit, model
    )


@pytest.mark.parametrize(("shift", "factor"), [(0, 1e-9), (0, 1e9), (1e5, 1)])
@pytest.mark.parametrize("name", having("weights"))
def test_other_units_change_nothing(name, shift, factor):
    model = model_of(name)
    moved = pm.MetaAnalysis((model.effect + shift) * factor, se=model.se * factor)
    for fit in ADDITIONS[name]["fits"]:
        if fit["provider"] == "normal" and (
            fit["heterogeneity"] == "profile" or "knapp" in fit["method"]
        ):
            found = row_of(moved.fit(fit["method"], **settings_of(fit)))
            assert_agrees({column: found[column] / factor - shift for column in LIMITS}, fit, model)


@pytest.mark.parametrize("name", having("weights"))
def test_weights(name):
    for method, expected in ADDITIONS[name]["weights"].items():
        np.testing.assert_allclose(model_of(name).fit(method).weights, expected, atol=1e-6)


@pytest.mark.parametrize("name", having("asymmetry"))
def test_eggers_test(name):
    test = model_of(name).fit().test_asymmetry()
    found = {key: getattr(test, key) for key in ("statistic", "df", "pvalue")}
    assert found == pytest.approx(ADDITIONS[name]["asymmetry"], rel=1e-8)


@pytest.mark.parametrize("name", having("subgroups"))
def test_subgroup_tests(name):
    for method, expected in ADDITIONS[name]["subgroups"].items():
        test = model_of(name).fit(method).subgroups(ADDITIONS[name]["by"]).test()
        assert {key: getattr(test, key) for key in expected} == pytest.approx(expected, rel=1e-5)
