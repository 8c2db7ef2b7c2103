"""One study, ties, empty cells and heavy tails are ordinary input."""

import numpy as np
import pytest
from references import COMBINERS
from scipy import stats

import pvfmeta as pm

ONE = pm.MetaAnalysis([0.4], se=[0.25])
TIED = pm.MetaAnalysis([0.3] * 4, se=[0.1, 0.2, 0.3, 0.4], labels=["A"] * 4)
NO_EVENTS_IN_ARM_1 = pm.MetaAnalysis.from_counts([0, 0], [20, 30], [3, 4], [20, 30])


@pytest.mark.parametrize("method", [*COMBINERS, "fixed", "random"])
@pytest.mark.parametrize("adjuster", ["reml", "dl", "pm", "multiplicative", "none"])
def test_one_study_gives_its_own_interval(method, adjuster):
    results = ONE.fit(method, heterogeneity=adjuster, alternative="less")
    np.testing.assert_allclose(results.conf_int().iloc[0], stats.norm.interval(0.95, 0.4, 0.25))
    assert results.aucc == pytest.approx(4 * 0.25 / np.sqrt(2 * np.pi), rel=1e-5)
    assert (results.tau2, results.phi, results.i2) == (0, 1, 0)


@pytest.mark.parametrize(("model", "cause"), [(ONE, "one study"), (TIED, "effects are equal")])
def test_hartung_knapp_says_why_it_is_undefined(model, cause):
    with pytest.raises(pm.FitError, match=cause):
        model.fit("hartung_knapp")
    comparison = model.compare()
    assert "hartung_knapp" not in comparison
    assert cause in str(comparison.summary()).replace("\n    ", " ")


def test_an_undefined_method_costs_a_batch_only_those_rows():
    with pytest.warns(pm.PvfmetaWarning, match="1 of 3 data sets.*Data set 1"):
        rows = pm.fit_many([[1, 2], [1, 1], [0, 3]], se=1, methods=["hartung_knapp", "fixed"])
    assert list(rows["estimate"].isna()) == [False, False, True, False, False, False]


def test_tied_effects():
    results = TIED.fit()
    assert results.estimate == pytest.approx(0.3)
    assert (results.tau2, results.q, results.ci_skewness()) == (0, 0, 0)
    assert np.isnan(results.data_skewness)
    assert results.tau2_conf_int() == (0, 0)
    assert TIED.fit(heterogeneity="marginal").conf_int().values == pytest.approx(
        results.conf_int().values
    )


def test_a_narrow_hartung_knapp_interval_earns_a_note():
    notes = pm.MetaAnalysis([0.10, 0.11, 0.12], se=[0.2, 0.1, 0.3]).fit("hartung_knapp").notes
    assert any("narrower than the random-effects" in note for note in notes)


@pytest.mark.parametrize(
    ("k", "adjuster", "noted"),
    [
        (5, "reml", True),
        (2, "dl", True),
        (6, "reml", False),
        (5, "marginal", False),
        (5, "none", False),
    ],
)
def test_few_studies_with_a_plug_in_tau2_earn_a_note(k, adjuster, noted):
    summary = pm.MetaAnalysis(np.arange(k), se=np.ones(k)).fit(heterogeneity=adjuster).summary()
    assert ("too narrow" in summary.extra_txt and "'marginal'" in summary.extra_txt) == noted


def test_empty_cells_are_corrected_or_left_out_with_a_note():
    counts = [10, 0, 0, 5], [50, 20, 10, 5], [20, 3, 0, 7], [50, 20, 10, 7]
    model = pm.MetaAnalysis.from_counts(*counts, labels=["plain", "zero", "none", "all"])
    assert model.labels == ["plain", "zero"]
    np.testing.assert_allclose(model.effect, np.log([0.375, 0.5 * 17.5 / (20.5 * 3.5)]))
    assert all(f"'{label}'" in " ".join(model.notes) for label in ("zero", "none", "all"))
    differences = pm.MetaAnalysis.from_counts(*counts, measure="RD")
    np.testing.assert_allclose(differences.effect, [-0.2, -0.15, 0, 0])
    assert differences.variance[2] == pytest.approx(2 * 0.5 * 10.5 / 11**3)


@pytest.mark.parametrize("adjuster", ["none", "reml", "marginal"])
def test_a_level_that_is_never_reached_is_infinite(adjuster):
    results = NO_EVENTS_IN_ARM_1.fit(provider="midp", heterogeneity=adjuster)
    low, high = results.conf_int().iloc[0]
    assert (results.estimate, low, results.aucc) == (-np.inf, -np.inf, np.inf)
    assert results.cdf(high) == pytest.approx(0.975, abs=1e-5)
    assert any("infinite estimate and lower limit" in note for note in results.notes)
    assert results.to_dict()["results"][0]["ci_low"] is None


def test_marginal_with_two_studies_has_an_infinite_aucc():
    results = pm.MetaAnalysis([0.1, 0.9], se=[0.2, 0.3]).fit(heterogeneity="marginal")
    assert results.aucc == np.inf
    assert np.isfinite(results.conf_int()).all(axis=None)
    assert any("Cauchy" in note for note in results.notes)


def test_marginal_gives_one_study_its_own_interval():
    limits = ONE.effect + ONE.se * 1.959963984540054 * np.array([-1, 1])
    np.testing.assert_allclose(ONE.fit(heterogeneity="marginal").conf_int().iloc[0], limits)


def test_marginal_stouffer_is_students_t_when_the_studies_are_exact():
    effect = np.array([0.3, -1.2, 2.0, 0.9, 0.5])
    results = pm.MetaAnalysis(effect, se=[1e-5] * 5).fit("stouffer", heterogeneity="marginal")
    student = stats.t(4, effect.mean(), stats.sem(effect))
    np.testing.assert_allclose(results.conf_int().iloc[0], student.interval(0.95), rtol=1e-5)
    assert results.sf(1e3) == pytest.approx(student.sf(1e3), rel=1e-3)
    new_study = stats.t(4, effect.mean(), effect.std(ddof=1) * np.sqrt(1.2))
    np.testing.assert_allclose(results.prediction_interval(), new_study.interval(0.95), rtol=1e-4)


def test_marginal_with_two_equal_effects_has_no_heterogeneity():
    model = pm.MetaAnalysis([0.3, 0.3], se=[0.1, 0.2])
    found, plain = (
        model.compare("edgington", heterogeneity=h).summary_frame() for h in ("marginal", "none")
    )
    np.testing.assert_allclose(found, plain, rtol=1e-5, atol=1e-6)
    batch = pm.fit_many(
        [[0.3, 0.3], [0, 1]], se=model.se, methods="edgington", heterogeneity="marginal"
    )
    assert batch.ci_low[0] == pytest.approx(plain.ci_low.item(), abs=1e-5)
