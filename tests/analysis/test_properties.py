"""What mathematics says of every data set."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import COMBINERS, COMPARATORS, assert_matches, row_of
from scipy import integrate

import pvfmeta as pm
from pvfmeta import _registry as registry

PLUG_INS = ["reml", "dl", "pm", "multiplicative", "none"]
methods = st.sampled_from(COMBINERS + COMPARATORS)
adjusters = st.sampled_from(PLUG_INS)
alternatives = st.sampled_from(["greater", "less"])


@st.composite
def models(draw, least=2, most=15):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    se = rng.lognormal(-1, draw(st.sampled_from([0, 0.4, 1])), draw(st.integers(least, most)))
    tau = draw(st.sampled_from([0, 0.3, 1.5]))
    return pm.MetaAnalysis(rng.normal(0.3, np.hypot(se, tau)), se=se)


@pytest.mark.parametrize(
    ("greater", "less"),
    [
        ("edgington", "edgington"),
        ("fisher", "pearson"),
        ("pearson", "fisher"),
        ("tippett", "wilkinson"),
        ("wilkinson", "tippett"),
    ],
)
@given(models(), adjusters)
def test_orientation_identities(greater, less, model, adjuster):
    """Appendix B of Held, Hofmann and Pawel (2025)."""
    one = model.fit(greater, heterogeneity=adjuster, alternative="greater")
    other = model.fit(less, heterogeneity=adjuster, alternative="less")
    mu = np.linspace(-6, 6, 25)
    np.testing.assert_allclose(one.cdf(mu), other.cdf(mu), rtol=1e-8, atol=1e-295)
    np.testing.assert_allclose(one.sf(mu), other.sf(mu), rtol=1e-8, atol=1e-295)
    assert_matches(row_of(one), row_of(other))


@pytest.mark.parametrize(("shift", "factor"), [(1e6, 1), (0, 1e-9), (0, 1e9)])
@given(models(least=3), methods, st.sampled_from([*PLUG_INS, "marginal"]), alternatives)
def test_equivariance(shift, factor, model, method, adjuster, alternative):
    shift *= model.se.min()
    moved = pm.MetaAnalysis((model.effect + shift) * factor, se=model.se * factor)
    options = {"heterogeneity": adjuster, "alternative": alternative}
    found, expected = row_of(moved.fit(method, **options)), row_of(model.fit(method, **options))
    for column in "estimate", "ci_low", "ci_upp":
        found[column] = found[column] / factor - shift
    found["aucc"] /= factor
    if shift:
        del expected["pvalue"]
    assert_matches(found, expected)


@given(models(), methods, adjusters, st.randoms(use_true_random=False))
def test_the_order_of_the_studies_does_not_matter(model, method, adjuster, random):
    order = random.sample(range(model.nobs), model.nobs)
    shuffled = pm.MetaAnalysis(model.effect[order], se=model.se[order])
    assert_matches(*(row_of(m.fit(method, heterogeneity=adjuster)) for m in (shuffled, model)))


@given(models(), methods, st.sampled_from([*PLUG_INS, "marginal"]), alternatives)
def test_cdf_undoes_ppf(model, method, adjuster, alternative):
    results = model.fit(method, heterogeneity=adjuster, alternative=alternative)
    levels = np.array([1e-9, 0.001, 0.025, 0.3, 0.5, 0.9, 0.999])
    rtol = 1e-4 if adjuster == "marginal" else 1e-6
    np.testing.assert_allclose(results.cdf(results.ppf(levels)), levels, rtol=rtol)


@given(models(least=3), methods, adjusters)
def test_the_density_integrates_to_one(model, method, adjuster):
    results = model.fit(method, heterogeneity=adjuster)
    edges = results.ppf([1e-6, 1e-4, 0.01, 0.2, 0.5, 0.8, 0.99, 1 - 1e-4, 1 - 1e-6])
    mu = np.unique(np.linspace(edges[:-1], edges[1:], 20_000))
    assert integrate.trapezoid(results.pdf(mu), mu) == pytest.approx(1, abs=2e-4)


class WithoutFastPaths(pm.Combiner):
    def __init__(self, name):
        self.rule = registry.resolve("method", name).part

    def combine(self, p, se):
        return self.rule.combine(p, se)


@pytest.mark.parametrize("name", ["tippett", "wilkinson", "edgington", "fisher", "pearson"])
@given(models(), alternatives)
def test_fast_paths_equal_the_general_solver(name, model, alternative):
    fast, slow = (model.fit(m, alternative=alternative) for m in (name, WithoutFastPaths(name)))
    assert_matches(row_of(fast, 0.1), row_of(slow, 0.1))


@settings(max_examples=25)
@given(
    models(), st.sampled_from([*PLUG_INS, "marginal"]), alternatives, st.sampled_from([0.05, 0.2])
)
def test_a_batch_equals_single_fits(model, adjuster, alternative, alpha):
    effects = np.array([model.effect, model.effect[::-1] * 2, model.effect / 5 - 1])
    options = {"heterogeneity": adjuster, "alternative": alternative}
    names = COMBINERS + COMPARATORS
    batch = pm.fit_many(effects, se=model.se, methods=names, alpha=alpha, **options)
    integrated = {"limits": 1e-4, "pvalue": 1e-3} if adjuster == "marginal" else {}
    for dataset, effect in enumerate(effects):
        singles = (
            pm.MetaAnalysis(effect, se=model.se).compare(names, **options).summary_frame(alpha)
        )
        for _, row in batch[batch["dataset"] == dataset].iterrows():
            assert_matches(row, singles.loc[row["method"]], aucc=2e-3, **integrated)
            assert row["tau2"] == pytest.approx(singles.loc[row["method"], "tau2"], abs=1e-9)


@pytest.mark.parametrize(("adjuster", "comparator"), [("none", "fixed"), ("reml", "random")])
@given(models(least=1))
def test_stouffer_is_the_inverse_variance_result(adjuster, comparator, model):
    assert_matches(
        *(row_of(model.fit(m, heterogeneity=adjuster)) for m in ("stouffer", comparator))
    )


@given(models(least=2, most=8))
def test_reml_is_the_global_maximum(model):
    def log_likelihood(tau2):
        weights = 1 / (model.variance + np.asarray(tau2)[..., None])
        total = weights.sum(axis=-1, keepdims=True)
        residuals = model.effect - (weights * model.effect).sum(axis=-1, keepdims=True) / total
        return (np.log(weights) - weights * residuals**2).sum(axis=-1) - np.log(total[..., 0])

    grid = np.append(0, np.geomspace(1e-6, 1e4, 3000))
    assert log_likelihood(model.fit().tau2) >= log_likelihood(grid).max() - 1e-9
