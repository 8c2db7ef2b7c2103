"""Sets from two-sided p-values, against a fine grid and the formulas of their rules."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pvfmeta as pm

COMBINERS = list(pm.available().query("kind == 'combiner'")["name"])
APART = pm.MetaAnalysis([-1.0, 0.0, 1.0], se=[0.1] * 3)


@pytest.mark.parametrize("method", COMBINERS)
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(2, 6), st.sampled_from([0.1, 0.4, 2.0]), st.booleans())
def test_a_set_equals_that_on_a_fine_grid(method, seed, k, spread, is_tied):
    rng = np.random.default_rng(seed)
    effect, se = rng.normal(0, spread, k), rng.uniform(0.08, 0.4, k)
    effect[0] = effect[-1] if is_tied else effect[0]
    model = pm.MetaAnalysis(effect, se=se, data={"n": np.ceil(4 / se**2)})
    found = model.confidence_set(method, heterogeneity="none")
    grid = np.r_[np.linspace(effect.min() - 3, effect.max() + 3, 4001), effect]
    low, high = found.intervals.T[..., None]
    inside, p = ((low <= grid) & (grid <= high)).any(axis=0), found.pvalue(grid)
    is_at_an_end = (abs(grid - found.intervals.reshape(-1, 1)) < 1e-8).any(axis=0)
    assert ((inside == (p >= 0.05)) | is_at_an_end).all()
    assert (np.diff(found.intervals.ravel()) >= 0).all()
    assert p.max() < 1e-300 or found.pvalue(found.maxima).min() >= p.max() * (1 - 1e-7)


@pytest.mark.parametrize(("method", "name"), [("fisher", "fisher"), ("tippett", "tippett")])
def test_the_p_value_is_scipys_for_two_sided_p_values(steroids, method, name):
    two_sided = 2 * stats.norm.sf(abs(steroids.effect + 0.2) / steroids.se)
    found = steroids.confidence_set(method, heterogeneity="none").pvalue(-0.2)
    assert found == pytest.approx(stats.combine_pvalues(two_sided, name).pvalue)


def test_a_set_can_be_empty_or_in_pieces_and_says_so():
    empty, pieces = (APART.confidence_set(m, heterogeneity="none") for m in ("fisher", "wilkinson"))
    assert empty.intervals.shape == (0, 2)
    assert "is empty" in str(empty.summary())
    # The largest p-value is the nearest study's, and its cube is 0.05 at each end.
    margin = 0.1 * stats.norm.isf(0.05 ** (1 / 3) / 2)
    expected = APART.effect[:, None] + [-margin, margin]
    np.testing.assert_allclose(pieces.intervals, expected, atol=1e-8)
    np.testing.assert_array_equal(pieces.maxima, APART.effect)
    assert "in 3 pieces" in str(pieces.summary())
    assert "3 pieces" in pieces.plot().axes[0].get_title("left")


def test_a_set_follows_the_units_and_survives_pickling(steroids):
    moved = pm.MetaAnalysis((steroids.effect + 1e3) * 1e-9, se=steroids.se * 1e-9)
    found = pickle.loads(pickle.dumps(moved.confidence_set()))
    np.testing.assert_allclose(found.intervals * 1e9 - 1e3, steroids.confidence_set().intervals)
    assert found.pvalue(found.intervals) == pytest.approx(0.05)


def test_one_study_gives_its_own_interval():
    found = pm.MetaAnalysis([1.0], se=[0.5]).confidence_set("harmonic_mean").intervals
    np.testing.assert_allclose(found, [stats.norm.interval(0.95, 1, 0.5)], atol=1e-8)


def test_a_set_is_unbounded_where_no_study_bounds_it():
    model = pm.MetaAnalysis.from_counts([0, 0], [30, 40], [4, 5], [30, 40])
    ((low, high),) = model.confidence_set("fisher", heterogeneity="none", provider="midp").intervals
    assert low == -np.inf
    assert high < 0


def test_the_harmonic_mean_has_its_formula(steroids):
    z = (steroids.effect - 0.1) / steroids.se
    found = steroids.confidence_set("harmonic_mean", heterogeneity="none").pvalue(0.1)
    assert found == pytest.approx(stats.chi2.sf(7**2 / np.sum(1 / z**2), 1))


def test_the_truncated_product_is_fishers_rule_without_truncation(steroids):
    ours, fishers = (steroids.confidence_set(m) for m in ("truncated_product(tau=1)", "fisher"))
    np.testing.assert_allclose(ours.intervals, fishers.intervals, atol=1e-8)


def test_the_truncated_product_of_two_has_the_area_of_its_region():
    # One p-value up to w and the other above tau; or both up to tau, with a product up to w.
    tau, w = 0.05, 0.001
    expected = 2 * (1 - tau) * w + w * (1 + np.log(tau**2 / w))
    model = pm.MetaAnalysis([stats.norm.isf(w / 2), 0.0], se=[1.0, 1.0])
    found = model.confidence_set("truncated_product", heterogeneity="none").pvalue(0.0)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.confidence_set(heterogeneity="marginal"), "adjuster 'marginal'"),
        (lambda m: m.confidence_set(heterogeneity="profile"), "adjuster 'profile'"),
        (lambda m: m.confidence_set("random"), "comparator 'random'"),
        (lambda m: m.fit("harmonic_mean"), "two-sided.*confidence_set"),
        (lambda m: pm.fit_many([m.effect], se=m.se, methods="harmonic_mean"), "two-sided"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(steroids, call, message):
    with pytest.raises(pm.InputError, match=message):
        call(steroids)
