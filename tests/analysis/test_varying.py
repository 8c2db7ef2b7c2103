"""Heterogeneity that varies with mu, and parts that read counts, written as plugins would be."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import COMBINERS
from scipy import optimize, special, stats

import pvfmeta as pm

LIMITS = ["estimate", "ci_low", "ci_upp"]


class Bisected(pm.Adjuster):
    """The rule of `profile`, through public names only."""

    name = "bisected"

    def estimate(self, effect, variance):
        def at(mu):
            squares = (effect - np.asarray(mu)[..., None]) ** 2
            low, high = np.zeros(squares.shape[:-1]), squares.mean(axis=-1)
            for _ in range(60):
                middle = (low + high) / 2
                above = (squares / (variance + middle[..., None])).mean(axis=-1) > 1
                low, high = np.where(above, middle, low), np.where(above, high, middle)
            return pm.Heterogeneity(tau2=low)

        return pm.Heterogeneity.varying(at)


class Collapsed(pm.Comparator):
    """The odds ratio of the summed table."""

    name = "collapsed"
    heterogeneity = "none"

    def fit_studies(self, studies, tau2):
        a, n1, c, n2 = (
            studies.data[r].sum(axis=-1) for r in ("events1", "total1", "events2", "total2")
        )
        cells = np.array([a, n1 - a, c, n2 - c])
        return stats.norm(np.log(a * (n2 - c) / (c * (n1 - a))), np.sqrt((1 / cells).sum(axis=0)))

    def cautions(self, finding):
        yield f"Summing {finding.studies.k} tables invites Simpson's paradox."


def raw_curve(effect, se, mu):
    """Edgington's combined p-value under `profile`, from scalar SciPy routines."""
    squares = (effect - mu) ** 2

    def excess(tau2):
        return (squares / (se**2 + tau2)).mean() - 1

    tau2 = optimize.brentq(excess, 0, squares.mean(), xtol=1e-14) if excess(0) > 0 else 0
    total, k = special.ndtr((mu - effect) / np.sqrt(se**2 + tau2)).sum(), effect.size
    terms = [(-1) ** j * special.comb(k, j) * (total - j) ** k for j in range(int(total) + 1)]
    return sum(terms) / special.factorial(k)


@pytest.mark.parametrize("provider", ["normal", "midp"])
def test_an_outside_adjuster_reproduces_profile(steroids, provider):
    outside, own = (
        steroids.compare(COMBINERS, heterogeneity=each, provider=provider).summary_frame()
        for each in (Bisected(), "profile")
    )
    np.testing.assert_allclose(outside, own, rtol=1e-6)
    assert pm.testing.check(Bisected()).passed


def test_an_outside_comparator_reads_the_counts():
    counts = [12, 3], [80, 25], [21, 5], [78, 24]
    results = pm.MetaAnalysis.from_counts(*counts).fit(Collapsed())
    assert results.estimate == pytest.approx(np.log(15 * 76 / (26 * 90)))
    assert "Summing 2 tables invites Simpson's paradox." in results.notes
    assert results.weights.isna().all()
    batch = pm.fit_many(counts=[[column] * 3 for column in counts], methods=Collapsed())
    np.testing.assert_allclose(batch.estimate, results.estimate)
    assert pm.testing.check(Collapsed()).passed


def test_with_two_studies_the_curve_levels_off():
    results = pm.MetaAnalysis([0.1, 0.5], se=[0.2, 0.3]).fit(heterogeneity="profile")
    assert list(results.conf_int().iloc[0]) == [-np.inf, np.inf]
    # Far out both z-values are -1, and a sum s of two uniform variables has the cdf s^2 / 2.
    assert results.confidence_curve(-1e9) == pytest.approx((2 * special.ndtr(-1)) ** 2, rel=1e-5)
    assert any("levels off" in note and "half_normal" in note for note in results.notes)


def test_with_one_study_it_is_that_studys_interval():
    results = pm.MetaAnalysis([0.1], se=[0.2]).fit(heterogeneity="profile")
    np.testing.assert_allclose(results.conf_int().iloc[0], stats.norm(0.1, 0.2).interval(0.95))


def test_limits_are_the_outermost_crossings_of_a_curve_that_dips():
    rng, dips = np.random.default_rng(5), 0
    for _ in range(12):
        se = np.exp(rng.normal(0, 1.2, 4))
        effect = rng.normal(0, se)
        grid = effect[se.argmin()] + se.min() * np.sinh(np.linspace(-7, 7, 700))
        raw = np.array([raw_curve(effect, se, mu) for mu in grid])
        dips += np.diff(raw).min() < -1e-6
        results = pm.MetaAnalysis(effect, se=se).fit(heterogeneity="profile")
        rising, falling = np.maximum.accumulate(raw), np.minimum.accumulate(raw[::-1])[::-1]
        expected = np.where(rising < 0.5, rising, np.maximum(falling, 0.5))
        np.testing.assert_allclose(results.cdf(grid), expected, atol=5e-5)
        for alpha in 0.05, 0.3:
            np.testing.assert_allclose(
                results.confidence_curve(results.conf_int(alpha)), alpha, rtol=1e-5
            )
    assert dips


@pytest.mark.parametrize("method", ["edgington", "fisher"])
def test_a_shallow_dip_with_a_smooth_peak_is_levelled(method):
    effect, se = np.array([-0.51, 1.1, -0.1]), np.array([0.11, 1.63, 0.35])
    results = pm.MetaAnalysis(effect, se=se).fit(method, heterogeneity="profile")
    assert np.diff(results.cdf(np.linspace(-1, 0, 20_000))).min() > -1e-8


def test_prediction_is_marginals_and_comparators_use_reml(steroids):
    found = steroids.compare(["edgington", "random"], heterogeneity="profile")
    marginal = steroids.fit(heterogeneity="marginal").prediction_interval()
    assert found["edgington"].prediction_interval() == pytest.approx(marginal, rel=1e-12)
    assert found["random"].estimate == steroids.fit("random").estimate


@given(
    st.integers(0, 10**6), st.integers(2, 9), st.sampled_from(["edgington", "fisher", "tippett"])
)
def test_a_row_of_a_batch_equals_its_single_fit(seed, k, method):
    rng = np.random.default_rng(seed)
    se = np.exp(rng.normal(0, 0.8, (3, k)))
    effect = rng.normal(0, np.hypot(se, rng.choice([0, 1])))
    batch = pm.fit_many(effect, se=se, methods=method, heterogeneity="profile")
    single = (
        pm.MetaAnalysis(effect[1], se=se[1])
        .compare(method, heterogeneity="profile")
        .summary_frame()
    )
    np.testing.assert_allclose(batch[LIMITS].iloc[1], single[LIMITS].iloc[0], atol=1e-6 * se.max())
    assert batch.pvalue[1] == pytest.approx(single.pvalue.item(), rel=1e-6)
