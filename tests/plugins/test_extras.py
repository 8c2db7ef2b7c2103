"""The numbers of pvfmeta-extras, against peers and mathematics."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from pvfmeta_extras import BestOf, Cauchy, EdgingtonWeighted
from references import METAFOR, PUBLISHED, assert_matches, model_of, row_of
from scipy import stats

import pvfmeta as pm


@pytest.mark.parametrize("name", PUBLISHED)
def test_henmi_copas_matches_metafor(name):
    expected = PUBLISHED[name]["comparators"]["henmi_copas"]
    assert_matches(row_of(model_of(name).fit("henmi_copas")), expected, limits=1e-3)


@pytest.mark.parametrize("weights", ["inverse_se", "inverse_variance"])
def test_weighted_edgington_matches_confmeta(steroids, weights):
    expected = PUBLISHED["corticosteroids"]["weighted_edgington_cdf"]
    results = steroids.fit(EdgingtonWeighted(weights), heterogeneity="none")
    assert results.cdf(expected["mu"]) == pytest.approx(expected[weights], rel=1e-6)


def exact_cdf(total, groups):
    """The inclusion-exclusion formula in fractions, for {weight: number of studies}."""
    k, result = sum(groups.values()), Fraction(0)
    for taken in itertools.product(*(range(count + 1) for count in groups.values())):
        rest = total - sum(n * weight for n, weight in zip(taken, groups, strict=True))
        ways = math.prod(map(math.comb, groups.values(), taken))
        result += (-1) ** sum(taken) * ways * max(rest, 0) ** k
    return result / (math.factorial(k) * math.prod(w**count for w, count in groups.items()))


@pytest.mark.parametrize(
    "groups",
    [
        {1: 1, 3: 1},
        dict.fromkeys([1, 2, 5, 11, 17, 30, 31, 90, 400], 1),
        {10**8: 1, 10**4: 2, 1: 5},
        {10**6: 1, 1: 60},
        {1000: 3, 30: 10, 1: 25},
        {7: 80, 2: 40},
    ],
)
@pytest.mark.parametrize("p", [1e-3, 0.1, 0.42, 0.5, 0.7, 0.99])
def test_weighted_edgington_for_many_studies_and_unequal_weights(groups, p):
    weights = np.repeat(list(groups), list(groups.values()))
    expected = exact_cdf(Fraction(p) * int(weights.sum()), groups)
    found = EdgingtonWeighted().combine(pm.PValues(np.full((1, weights.size), p)), 1 / weights)
    assert found.p[0] == pytest.approx(float(expected), rel=1e-7, abs=1e-290)
    assert found.q[0] == pytest.approx(float(1 - expected), rel=1e-7, abs=1e-290)


@pytest.mark.parametrize(
    "z", [[0.3, -1.2, 0.8], [-9, 1, 2], [30, 2, -29.9], [-37, -36, 5], [45, -45.01, 1]]
)
def test_cauchy_matches_its_formula(z):
    with mpmath.workdps(1500):
        mean = sum(mpmath.tan(mpmath.pi * (mpmath.ncdf(value) - 0.5)) for value in z) / len(z)
        p = 0.5 + mpmath.atan(mean) / mpmath.pi
        expected = [float(mpmath.log(tail)) for tail in (p, 1 - p)]
    found = Cauchy().combine(pm.PValues(z=[z]), np.ones(3))
    assert [found.log_p[0], found.log_q[0]] == pytest.approx(expected, rel=1e-9)


# From rma(yi, vi, method="SJ") in metafor 3.8-1.
@pytest.mark.parametrize(
    ("name", "tau2"),
    [
        ("hackshaw1998", 0.0523352413864),
        ("raudenbush1985", 0.0771409967298),
        ("molloy2014", 0.0129961244432),
    ],
)
def test_sidik_jonkman_matches_metafor(name, tau2):
    assert model_of(name).fit(heterogeneity="sidik_jonkman").tau2 == pytest.approx(tau2, rel=1e-9)


@pytest.mark.parametrize("m", [1, 2, 5])
def test_best_of_matches_its_formula(m):
    mu = np.array([-30.0, -2, 0, 1.5])
    results = pm.MetaAnalysis([0.0], se=[1.0]).fit(provider=BestOf(m))
    assert results.cdf(mu) == pytest.approx(-np.expm1(m * stats.norm.logsf(mu)), rel=1e-9, abs=0)


@pytest.mark.parametrize(("direction", "pick"), [("greater", np.max), ("less", np.min)])
def test_best_of_is_uniform_for_selected_studies(direction, pick):
    effect = pick(np.random.default_rng(1).normal(0.2, 0.5, (5000, 3)), axis=1)
    studies = pm.Studies(effect, np.full(5000, 0.16))
    pvalues = BestOf(3, direction).bind(studies, pm.Heterogeneity(0.09))(np.array(0.2))
    assert stats.kstest(pvalues.p, "uniform").pvalue > 0.01


BCG = pm.MetaAnalysis(**METAFOR["bcg"], data={"n": np.arange(10, 140, 10)})
POINTS = np.array([-1.3, -0.8, -0.4, 0.0])
Z = (POINTS[:, None] - BCG.effect) / np.sqrt(BCG.variance + BCG.fit().tau2)


def test_hardy_thompson_matches_r():
    results, expected = BCG.fit("hardy_thompson"), METAFOR["hardy_thompson"]
    assert_matches(row_of(results), expected)
    assert results.tau2 == pytest.approx(expected["tau2"], rel=1e-6)


def test_lancaster_adds_chi_squared_quantiles():
    sizes = np.arange(10, 140, 10)
    expected = stats.chi2.sf(stats.chi2.isf(stats.norm.cdf(Z), sizes).sum(axis=1), sizes.sum())
    assert BCG.fit("lancaster").cdf(POINTS) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("r", [1, 2, 13])
def test_the_ordered_p_value_has_a_binomial_tail(r):
    expected = stats.binom.sf(r - 1, 13, np.sort(stats.norm.cdf(Z))[:, r - 1])
    assert BCG.fit(f"ordered(r={r})").cdf(POINTS) == pytest.approx(expected, rel=1e-8)


def test_sign_flip_counts_every_set_of_signs():
    model = pm.MetaAnalysis(BCG.effect[:8], se=BCG.se[:8])
    signs = np.array(list(itertools.product([1, -1], repeat=8)))

    def cdf(mu):
        sums = signs @ ((mu - model.effect) / model.variance)
        return ((sums < sums[0]).mean() + (sums <= sums[0]).mean()) / 2

    results = model.fit("sign_flip", heterogeneity="none")
    assert results.cdf(POINTS) == pytest.approx(list(map(cdf, POINTS)))
    low, high = results.conf_int().iloc[0]
    assert cdf(low - 1e-6) < 0.025 <= cdf(low + 1e-6)
    assert cdf(high - 1e-6) <= 0.975 < cdf(high + 1e-6)


def test_equal_weights_from_a_column_are_edgingtons_rule():
    model = pm.MetaAnalysis(**METAFOR["bcg"], data={"w": [3] * 13})
    found = row_of(model.fit("edgington_weighted(column='w')"))
    assert_matches(found, row_of(model.fit("edgington")))


def test_the_new_methods_work_in_the_command_its_plots_and_a_simulation(cli, tmp_path):
    methods = ["lancaster", "sign_flip", "hardy_thompson", "ordered(r=2)", "cauchy"]
    flags = [word for method in methods for word in ("--method", method)]
    files = "--plot", tmp_path / "a.png", "--report", tmp_path / "a.html"
    run = cli("analyze", "--example", "corticosteroids", *flags, *files, "--format", "csv")
    assert len(run.stdout.splitlines()) == 6, run.stderr
    design = pm.simulation.Design(
        k=8, n_large=1, i2=0, methods=methods, heterogeneity="none", n_sim=400
    )
    summary = pm.simulation.run(design, jobs=1, progress=False).summary
    assert summary["coverage"].between(0.91, 0.99).all()
