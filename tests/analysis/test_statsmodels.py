"""statsmodels supplies the classical methods, and its own tools work on our results."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from references import DATA, METAFOR
from scipy import integrate, stats
from statsmodels.iolib import summary2
from statsmodels.stats import meta_analysis

import pvfmeta as pm

BCG = pm.MetaAnalysis(**METAFOR["bcg"])
CLASSICAL = ["fixed", "random", "dersimonian_laird", "hartung_knapp", "hartung_knapp_modified"]


def regressions(count=4, rows=8):
    rng, fits = np.random.default_rng(5), {}
    for site in range(count):
        frame = pd.DataFrame({"const": 1.0, "dose": rng.normal(size=rows)})
        fits[f"Site {site}"] = sm.OLS(0.6 * frame.dose + rng.normal(size=rows), frame).fit()
    return fits


@pytest.mark.parametrize("method", CLASSICAL)
def test_a_single_fit_takes_its_numbers_from_combine_effects(monkeypatch, method):
    expected, original = BCG.fit(method).estimate, meta_analysis.combine_effects
    monkeypatch.setattr(
        meta_analysis, "combine_effects", lambda y, *a, **k: original(y + 1, *a, **k)
    )
    assert BCG.fit(method).estimate != pytest.approx(expected, abs=0.01)


@given(st.integers(0, 10**6), st.integers(2, 12), st.floats(0, 2), st.integers(-8, 8))
def test_the_closed_forms_of_batches_equal_statsmodels(seed, k, spread, power):
    rng = np.random.default_rng(seed)
    effect, se = (3 + rng.normal(0, spread + 0.01, (2, k))), rng.uniform(0.05, 1, (2, k))
    effect, se = effect * 10.0**power, se * 10.0**power
    batch = pm.fit_many(effect, se=se, methods=CLASSICAL).query("dataset == 0").set_index("method")
    single = pm.MetaAnalysis(effect[0], se=se[0]).compare(CLASSICAL).summary_frame()
    columns = ["estimate", "ci_low", "ci_upp", "pvalue"]
    np.testing.assert_allclose(batch[columns], single[columns], rtol=1e-7)


def test_hartung_knapp_is_weighted_least_squares():
    ours = BCG.fit("hartung_knapp")
    theirs = sm.WLS(BCG.effect, np.ones(BCG.nobs), weights=1 / (BCG.variance + ours.tau2)).fit()
    for name in "params", "bse", "tvalues", "pvalues":
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-9)
    assert (ours.use_t, ours.df_resid) == (True, theirs.df_resid)
    np.testing.assert_allclose(ours.cov_params(), theirs.cov_params())
    margin = theirs.t_test(([[1]], [-0.5]))
    assert ours.test(-0.5).statistic == pytest.approx(margin.statistic.item())
    assert ours.test(-0.5).pvalue == pytest.approx(margin.pvalue.item())
    assert ours.test(-0.5, "smaller").pvalue == pytest.approx(margin.pvalue.item() / 2)
    assert ours.test(-0.5, "larger").pvalue == pytest.approx(1 - margin.pvalue.item() / 2)


@pytest.mark.parametrize("method", ["fixed", "stouffer"])
def test_a_common_effect_is_weighted_least_squares_with_a_known_scale(method):
    ours = BCG.fit(method, heterogeneity="none")
    wls = sm.WLS(BCG.effect, np.ones(BCG.nobs), weights=1 / BCG.variance)
    theirs = wls.fit(cov_type="fixed scale")
    np.testing.assert_allclose([ours.bse, ours.tvalues], [theirs.bse, theirs.tvalues], rtol=1e-5)
    assert not ours.use_t


def test_the_interval_for_i2_is_metafors():
    assert BCG.fit().i2_conf_int() == pytest.approx(METAFOR["i2"], rel=1e-6)


def test_the_prediction_cdf_has_the_intervals_levels():
    results = BCG.fit(heterogeneity="marginal")
    found = results.prediction_cdf(results.prediction_interval())
    assert found == pytest.approx([0.025, 0.975], abs=1e-4)


def test_the_studies_rows_are_those_of_statsmodels():
    theirs = BCG.to_statsmodels().summary_frame()
    ours = BCG.fit("dersimonian_laird").summary_frame()
    pd.testing.assert_frame_equal(ours[: BCG.nobs], theirs[: BCG.nobs], check_names=False)
    assert pm.MetaAnalysis([0.1, 0.11, 0.12], se=[1, 1, 1]).to_statsmodels().tau2 == 0


def test_summary_col_sets_us_beside_a_regression():
    fits = regressions()
    model = pm.MetaAnalysis.from_statsmodels(fits, param="dose")
    results = [fits["Site 0"], model.fit(), model.fit("hartung_knapp")]
    table = summary2.summary_col(results, stars=True).tables[0]
    cells = [float(cell.rstrip("*")) for cell in table.loc["dose"]]
    expected = [results[0].params["dose"], results[1].estimate, results[2].estimate]
    assert cells == pytest.approx(expected, abs=1e-4)


def test_the_summary_has_the_head_and_the_table_of_a_regression():
    summary = BCG.fit("hartung_knapp").summary(title="BCG & <co>")
    theirs = regressions()["Site 0"].summary()
    assert [cell.strip() for cell in summary.tables[1].data[0]] == theirs.tables[1].data[0]
    assert len(summary.tables[0].data[0]) == len(theirs.tables[0].data[0]) == 4
    assert "<co>" not in summary.as_html()
    assert r"\&" in summary.as_latex()
    assert "coef" in str(BCG.fit().summary2()).lower()


def test_the_provider_t_gives_a_regression_its_own_p_value():
    fit = regressions(rows=5)["Site 0"]
    model = pm.MetaAnalysis.from_statsmodels([fit], param="dose")
    results = model.fit(provider="t")
    assert results.pvalues.iloc[0] == pytest.approx(fit.pvalues["dose"])
    np.testing.assert_allclose(results.conf_int().iloc[0], fit.conf_int().loc["dose"], rtol=1e-6)
    assert any("'t'" in note or '"t"' in note for note in model.fit().notes)


def test_the_provider_t_is_averaged_over_the_random_effect():
    class Known(pm.Adjuster):
        name = "known"

        def estimate(self, effect, variance):
            return pm.Heterogeneity(np.full(effect.shape[:-1], 0.25))

    model = pm.MetaAnalysis([0.0, 1.0], se=[0.3, 0.004], data={"df": [3, 8]})

    def p(effect, se, df):
        def integrand(t):
            return stats.t.pdf(t, df) * stats.norm.cdf(-0.2, effect + se * t, 0.5)

        return integrate.quad(integrand, -np.inf, np.inf)[0]

    expected = (p(0, 0.3, 3) + p(1, 0.004, 8)) ** 2 / 2
    assert model.fit(heterogeneity=Known(), provider="t").cdf(-0.2) == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize(
    ("guess", "remedy"),
    [
        (lambda: BCG.fit("chi2"), "dersimonian_laird"),
        (lambda: BCG.fit(method_re="dl"), "heterogeneity="),
        (lambda: BCG.fit(use_t=True), "hartung_knapp"),
        (lambda: pm.MetaAnalysis([1, 2], [1, 1]), "variance="),
    ],
)
def test_a_guess_gets_the_right_call(guess, remedy):
    with pytest.raises(pm.InputError, match=remedy):
        guess()


def test_everything_shows_itself_in_a_notebook():

    review = pm.Review.from_file(DATA / "inputs" / "CD000002-data-rows.csv")
    study = pm.simulation.load(DATA / "release-0.1.0" / "study")
    shown = BCG.fit(), BCG.compare(), review, review.compare(), study, pm.testing.check("fisher")
    assert [type(each) for each in shown if len(each._repr_html_()) < 60] == []


def test_summary2_can_be_added_to_and_pickled():
    summary = BCG.fit().summary2()
    summary.add_text("A <remark>")
    summary.add_dict({"Protocol": "CRD42"})
    summary.add_df(pd.DataFrame({"share": [0.123456]}, index=["women"]))
    summary.add_title("Vaccine & tuberculosis")
    summary = pickle.loads(pickle.dumps(summary))
    for text in "A <remark>", "CRD42", "women  0.1235", "Vaccine & tuberculosis":
        assert text in summary.as_text()
    assert "A &lt;remark&gt;" in summary.as_html()
    assert r"\caption{Vaccine \& tuberculosis}\label{tab:bcg}" in summary.as_latex(label="tab:bcg")


def test_signatures_are_the_true_ones():
    for function in pm.MetaAnalysis, pm.MetaAnalysis.fit:
        kinds = {
            parameter.kind.name for parameter in inspect.signature(function).parameters.values()
        }
        assert kinds == {"POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY"}
