"""Rows are not studies: merging them, cautions about them, and pairing them rightly."""

import json

import numpy as np
import pandas as pd
import pytest
from references import METAFOR
from statsmodels.stats.meta_analysis import combine_effects

import pvfmeta as pm

FRAME = pd.DataFrame(
    {
        "name": list("abcdef"),
        "y": [0.9, 0.1, 0.7, 0.2, 0.8, 0.0],
        "se": [0.1, 0.2, 0.3, 0.15, 0.25, 0.35],
        "g": list("xyxyxy"),
    }
)
SORTED = FRAME.sort_values("y")


def test_aggregate_is_metafors_weighted_mean():
    case = METAFOR["aggregate"]
    model = pm.MetaAnalysis(
        [*case["effect"], 1], variance=[*case["variance"], 2], labels=list("AAAB")
    )
    assert (model.nobs, model.n_studies) == (4, 2)
    merged = model.aggregate(rho=case["rho"])
    assert merged.labels == ["A", "B"]
    np.testing.assert_allclose(merged.effect, [case["pooled"], 1])
    np.testing.assert_allclose(merged.variance, [case["pooled_variance"], 2])
    assert any("0.6" in note for note in merged.notes)
    assert not any("aggregate" in caution for caution in merged.fit().cautions)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"rho": 1.5}, "rho"), ({"by": ["A", None]}, "'B'"), ({"by": ["A"]}, "2")],
)
def test_a_mistake_in_aggregating(arguments, message):
    with pytest.raises(pm.InputError, match=message):
        pm.MetaAnalysis([1, 2], se=[1, 1], labels=["A", "B"]).aggregate(**arguments)


def test_combined_arms_are_the_merged_sample():
    low, high, control = np.random.default_rng(1).normal([[1], [3], [0]], 1, (3, 12))

    def arms(*samples):
        return np.array([[s.mean(), s.std(ddof=1), len(s)] for s in samples]).T

    model = pm.MetaAnalysis.from_means(
        *arms(low, high[:7]), *arms(control, control), labels=["A", "A"]
    )
    expected = pm.MetaAnalysis.from_means(*arms(np.r_[low, high[:7]]), *arms(control))
    merged = model.combine_arms()
    np.testing.assert_allclose([merged.effect, merged.se], [expected.effect, expected.se])


def test_a_shared_control_arm_is_counted_once(cli, tmp_path):
    path = tmp_path / "arms.csv"
    path.write_text(
        "study,events1,total1,events2,total2\nA,8,40,15,42\nA,11,44,15,42\nB,20,100,31,98\n"
    )
    text = cli("analyze", path).stdout
    assert "3 estimates from 2 studies" in text
    assert 0 < text.index("--combine-arms") < text.index("Hartung")
    found = json.loads(cli("analyze", path, "--combine-arms", "--format", "json").stdout)
    assert found["totals"].items() >= {"events1": 39, "total1": 184, "total2": 140}.items()
    assert not any("--combine-arms" in caution for caution in found["cautions"])


def test_unrelated_trials_whose_counts_coincide_earn_no_caution():
    model = pm.MetaAnalysis.from_counts(
        [12, 14, 22], [50, 50, 90], [15, 15, 25], [50, 50, 88], labels=["Ash", "Oak", "Elm"]
    )
    assert model.fit().cautions == ()


def test_series_are_paired_by_their_index():
    model = pm.MetaAnalysis(SORTED.y, se=SORTED.se, labels=FRAME.name)
    assert (model.labels, list(model.se)) == (list(SORTED.name), list(SORTED.se))
    for each in model, pm.MetaAnalysis.from_frame(SORTED, columns={"effect": "y"}):
        assert sorted(each.fit().subgroups(FRAME.g)["x"].model.effect) == [0.7, 0.8, 0.9]
        assert list(each.aggregate(FRAME.g).labels) == ["y", "x"]
    effects = pd.DataFrame([SORTED.y])
    batch = pm.fit_many(effects, se=FRAME.se, methods="fixed")
    assert batch.estimate[0] == pytest.approx(np.average(FRAME.y, weights=FRAME.se**-2))


@pytest.mark.parametrize("se", [SORTED.se, FRAME.se.set_axis(range(3, 9))])
def test_series_that_are_not_paired_are_refused(se):
    with pytest.raises(pm.InputError, match="index"):
        pm.MetaAnalysis(FRAME.y, se=se)


def test_groups_given_in_python_stand_as_given():
    groups = ["AA", "Aa", "aa", "-", "NA", "AA"]
    assert list(pm.MetaAnalysis(FRAME.y, se=FRAME.se).fit().subgroups(groups)) == groups[:5]


@pytest.mark.parametrize("method", [None, "edgington", "hartung_knapp", "fixed"])
def test_the_pooled_rows_of_a_results_table_are_no_studies(method):
    theirs = combine_effects(FRAME.y.to_numpy(), FRAME.se.to_numpy() ** 2)
    results = pm.MetaAnalysis(FRAME.y, se=FRAME.se).fit(method) if method else theirs
    model = pm.MetaAnalysis.from_frame(results.summary_frame())
    np.testing.assert_allclose(model.effect, FRAME.y)


def test_effects_that_differ_by_rounding_are_equal():
    rounded, equal = (pm.MetaAnalysis(y, se=[1, 2]) for y in ([1.3 - 1.1, 5.4 - 5.2], [0.2, 0.2]))
    with pytest.raises(pm.FitError, match="all effects are equal"):
        rounded.fit("hartung_knapp")
    assert str(rounded.compare().summary()) == str(equal.compare().summary())
    with pytest.warns(pm.PvfmetaWarning):
        batch = pm.fit_many([rounded.effect] * 2, se=[1, 2], methods="hartung_knapp")
    assert batch.pvalue.isna().all()
