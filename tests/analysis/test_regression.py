"""Meta-regression, against metafor and against its own invariances."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import DATA
from statsmodels.iolib.summary2 import summary_col
from statsmodels.regression.linear_model import RegressionResultsWrapper

import pvfmeta as pm

REFERENCE = json.loads((DATA / "moderators.json").read_text())["regressions"]
ESTIMATORS = {"REML": "reml", "DL": "dl", "PM": "pm", "EE": "none"}
CASES = [
    pytest.param(name, fit, id=f"{name}-{fit['formula']}-{fit['method']}-{fit['test']}")
    for name, entry in REFERENCE.items()
    for fit in entry["fits"]
]


def model_of(name, **columns):
    frame = pd.DataFrame(REFERENCE[name]["data"]).assign(**columns)
    return pm.MetaAnalysis(frame.yi, variance=frame.vi, measure="RR"), frame


def sheet(folder, doses, header="dose"):
    effects = np.sin(np.arange(len(doses)))
    labels = [f"S{i}" for i in range(len(doses))]
    frame = pd.DataFrame({"study": labels, "yi": effects, "sei": 0.2, header: doses})
    frame.to_csv(folder / "trials.csv", index=False)
    return folder / "trials.csv"


@pytest.mark.parametrize(("name", "expected"), CASES)
def test_everything_equals_metafor(name, expected):
    model, frame = model_of(name)
    estimator, use_t = ESTIMATORS[expected["method"]], expected["test"] == "knha"
    found = model.regress(expected["formula"], heterogeneity=estimator, use_t=use_t, data=frame)

    def close(values, key, unit=1):
        # R and patsy order the terms differently.
        ours, theirs = (np.sort(np.ravel(each)) for each in (values, expected[key]))
        np.testing.assert_allclose(ours, theirs / unit, rtol=1e-6, atol=1e-10, err_msg=key)

    assert found.nobs == expected["k"]
    for values, key in (found.params, "b"), (found.bse, "se"), (found.pvalues, "p"):
        close(values, key)
    close(found.tau2, "tau2")
    close(found.i2, "i2", 100)
    if expected["r2"] is not None:
        close(found.r2, "r2", 100)
    for test, key in (found.test_moderators(), "qm"), (found.test_homogeneity(), "qe"):
        close(test.statistic, key)
        close(test.pvalue, f"{key}p")
    first = found.get_prediction(found.model.data.frame[:1]).summary_frame().iloc[0]
    # Without tau2, metafor gives no prediction interval.
    close(first.drop("mean_se").to_numpy()[: 3 if estimator == "none" else 5], "first")


@pytest.mark.parametrize("heterogeneity", ["reml", "dl", "pm"])
@pytest.mark.parametrize(("use_t", "method"), [(True, "hartung_knapp"), (False, "random")])
def test_an_intercept_alone_is_the_pooled_result(heterogeneity, use_t, method):
    model, _ = model_of("bcg")
    found = model.regress("1", heterogeneity=heterogeneity, use_t=use_t)
    pooled = model.fit(method, heterogeneity=heterogeneity)
    np.testing.assert_allclose(found.conf_int(), pooled.conf_int(), rtol=1e-7)


@given(st.integers(-9, 9), st.integers(-12, 12), st.sampled_from(["reml", "dl", "pm"]))
def test_results_do_not_depend_on_units(of_effect, of_moderator, heterogeneity):
    model, frame = model_of("bcg")
    a, b = 10.0**of_effect, 10.0**of_moderator
    scaled = pm.MetaAnalysis(a * model.effect, se=a * model.se)
    usual, other = (
        each.regress("ablat + year", heterogeneity=heterogeneity, data=data)
        for each, data in [(model, frame), (scaled, frame.assign(ablat=b * frame.ablat))]
    )
    np.testing.assert_allclose(other.params / [a, a / b, a], usual.params, rtol=1e-7)
    np.testing.assert_allclose(other.pvalues, usual.pvalues, rtol=1e-7)
    assert other.test_moderators().pvalue == pytest.approx(usual.test_moderators().pvalue)


@pytest.mark.parametrize("use_t", [True, False])
def test_statsmodels_tools_agree_with_use_t(use_t):
    model, frame = model_of("bcg")
    own_function = np.log  # noqa: F841 (the formula uses it)
    found = model.regress("ablat + own_function(year)", use_t=use_t, data=frame)
    assert isinstance(found, RegressionResultsWrapper)
    for test in found.t_test("ablat = 0"), found.f_test("ablat = 0"):
        assert float(test.pvalue) == pytest.approx(found.pvalues["ablat"], rel=1e-6)
    assert found.f_pvalue == pytest.approx(found.test_moderators().pvalue, rel=1e-6)
    influence = found.get_influence()
    assert influence.hat_matrix_diag.sum() == pytest.approx(3)
    spread = np.sqrt(found.scale * (1 - influence.hat_matrix_diag) / found.model.weights)
    np.testing.assert_allclose(influence.resid_studentized_internal, found.resid / spread)
    assert len(influence.summary_frame()) == 13
    for text in str(found.summary()), str(found.summary2()), str(summary_col([found])):
        assert "ablat" in text
        assert "R-squared" not in text
        assert "Likelihood" not in text


def test_a_result_survives_pickling():
    model, frame = model_of("bcg")
    found = model.regress("ablat + alloc", data=frame)
    again = pickle.loads(pickle.dumps(found))
    assert str(again.summary()) == str(found.summary())
    np.testing.assert_allclose(again.predict(frame), found.fittedvalues)


def test_a_shuffled_frame_is_matched_by_its_index():
    model, frame = model_of("bcg")
    shuffled = model.regress("ablat", data=frame.sample(frac=1, random_state=1))
    np.testing.assert_allclose(shuffled.params, model.regress("ablat", data=frame).params)


def test_moderators_follow_the_rows_that_are_chosen_dropped_and_merged(tmp_path):
    rows = ["A,1,.2,1,x", "A,3,.2,1,x", "B,,.2,50,x", "C,9,.2,70,y", "D,3,.2,2,x", "E,4.1,.2,3,x"]
    (tmp_path / "a.csv").write_text("\n".join(["study,yi,sei,dose,kind", *rows, "F,5,.2,4,x"]))
    model = pm.MetaAnalysis.from_file(tmp_path / "a.csv", where={"kind": "x"}, missing="drop")
    found = model.aggregate().regress("dose").model
    assert (found.exog[:, 1].tolist(), found.endog.tolist()) == (
        [1, 2, 3, 4],
        pytest.approx([2, 3, 4.1, 5]),
    )


@pytest.mark.parametrize(
    ("doses", "message"),
    [
        ([5] * 6, "'dose' has the same value"),
        ([1, 2, "", "NR", "", ""], "'dose' is missing for 4 of 6"),
        ([10, 20, "high", 30, 40, 15], "'dose' holds numbers, but also 'high'"),
        (list("abcdef"), "more studies than coefficients"),
    ],
)
def test_an_unusable_moderator_is_named(cli, tmp_path, doses, message):
    result = cli("analyze", sheet(tmp_path, doses), "--moderator", "dose")
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("ablat + twice", {}, "'twice' is collinear with 'ablat'"),
        ("year ~ ablat", {}, "not the model's effect"),
        ("ablatt", {}, "ablatt.*The columns are"),
        ("np.log(ablat - 13)", {}, "finite"),
        ("ablat", {"heterogeneity": "marginal"}, "'marginal' cannot estimate tau2 with"),
    ],
)
def test_a_bad_formula_is_explained(formula, options, message):
    model, frame = model_of("bcg", twice=lambda frame: 2 * frame.ablat)
    with pytest.raises(pm.InputError, match=message):
        model.regress(formula, data=frame, **options)


def test_a_header_is_never_run_as_code(cli, tmp_path):
    header = f"open({str(tmp_path / 'made')!r}, 'w') + $x$"
    path = sheet(tmp_path, [10, 20, 35, 30, 40, "NA"], header)
    result = cli("analyze", path, "--moderator", header, "--format", "json")
    record = json.loads(result.stdout)["regression"]
    assert [row["name"] for row in record["coefficients"]] == ["Intercept", header]
    assert (record["k"], len(record["cautions"])) == (5, 1)
    assert not (tmp_path / "made").exists()


def test_every_output_has_the_coefficients_and_the_folder_reproduces_them(tmp_path):
    model, frame = model_of("bcg")
    moderators = {"Latitude": frame.ablat, "Allocation": frame.alloc}
    shown = model.primary("random").present(moderators=moderators)
    shown.save(folder=tmp_path / "out")
    command = [sys.executable, "-X", "utf8", tmp_path / "out" / "reproduce.py"]
    printed = subprocess.run(command, capture_output=True, check=True).stdout.decode()
    assert str(shown.summary()).strip() in printed
    for text in printed, (tmp_path / "out" / "report.html").read_text(encoding="utf-8"):
        assert "Factor on the risk ratio" in text
        assert "is not a cause" in " ".join(text.split())
    assert (tmp_path / "out" / "bubble.pdf").exists()


def test_the_bubble_plot_draws_the_fitted_line():
    model, frame = model_of("bcg")
    found = model.regress("ablat", data=frame)
    x, y = found.plot("ablat").axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, found.params["Intercept"] + found.params["ablat"] * x)


def test_a_plugin_can_estimate_the_residual_tau2():
    class Known(pm.Adjuster):
        name = "known"

        def estimate(self, effect, variance):
            return pm.Heterogeneity(tau2=0.3)

        def residual_tau2(self, effect, variance, design):
            return 0.3

    model, frame = model_of("bcg")
    found = model.regress("ablat", heterogeneity=Known(), data=frame)
    np.testing.assert_allclose(found.model.weights, 1 / (model.variance + 0.3))


def test_a_category_is_one_however_it_was_typed(tmp_path):
    typed = ["Zo\u00eb", "zoe\u0308", "Zo\u00eb.", "adult", "\uff41dult", "Adult"]
    found = pm.MetaAnalysis.from_file(sheet(tmp_path, typed)).regress("dose")
    assert list(found.params.index) == ["Intercept", "dose[T.Zo\u00eb]"]
    assert "taken as one value" in found.notes[0]


def test_a_year_of_0_is_no_value_but_a_dose_of_0_is_one(tmp_path):
    for header, count in ("Study year", 4), ("dose", 5):
        model = pm.MetaAnalysis.from_file(sheet(tmp_path, [1999, 0, 2004, 2010, 2000], header))
        assert model.regress(f"Q({header!r})").nobs == count


def test_the_summary_takes_statsmodels_arguments():
    model, frame = model_of("bcg")
    text = str(model.regress("ablat", data=frame).summary("TB", ["Equator", "Degree"], "BCG", 0.1))
    assert all(word in text for word in ("TB", "Degree", "BCG", "[0.05"))
