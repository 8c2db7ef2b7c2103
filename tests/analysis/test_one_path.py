"""A batch and a single fit have the same checks and the same row of results."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import pvfmeta as pm


class Both(pm.Adjuster):
    name = "both"

    def estimate(self, effect, variance):
        # Each data set has one kind of heterogeneity or the other.
        spread, is_additive = effect.var(axis=-1), effect[..., 0] > effect[..., 1]
        return pm.Heterogeneity(spread * is_additive, 1 + spread * ~is_additive)


def names(*kinds):
    return list(pm.available().query("kind in @kinds")["name"])


def draw(measure, rng, shape):
    """The constructor of one data set, and the columns of several."""
    size, model = rng.integers(15, 80, (2, *shape)), pm.MetaAnalysis
    events, mean = rng.binomial(size, 0.15), rng.normal(5, 0.5, size.shape)
    if measure in ("OR", "RR", "RD"):
        roles = {"events1": events[0], "total1": size[0], "events2": events[1], "total2": size[1]}
        return lambda **own: model.from_counts(**own, measure=measure), roles
    if measure in ("SMD", "MD", "ROM"):
        roles = {"mean1": mean[0], "sd1": mean[1] / 4, "n1": size[0]}
        roles |= {"mean2": mean[1], "sd2": mean[0] / 4, "n2": size[1]}
        return lambda **own: model.from_means(**own, measure=measure), roles
    return {
        "IRR": (
            model.from_rates,
            {"events1": events[0], "time1": size[0], "events2": events[1], "time2": size[1]},
        ),
        "PLO": (model.from_proportions, {"events": events[0], "total": size[0]}),
        "MN": (model.from_single_means, {"mean": mean[0], "sd": mean[1], "n": size[0]}),
        "ZCOR": (model.from_correlations, {"r": np.tanh(mean[0] - 5), "n": size[0]}),
    }[measure]


@settings(max_examples=150)
@given(
    st.sampled_from(["OR", "RR", "RD", "SMD", "MD", "ROM", "IRR", "PLO", "MN", "ZCOR"]),
    st.sampled_from(names("combiner", "comparator")),
    st.sampled_from([*names("adjuster"), Both()]),
    st.sampled_from(["normal", "normal", "auto", "midp", "t"]),
    st.integers(2, 6),
    st.integers(0, 10**6),
)
def test_each_row_equals_the_single_fit(measure, method, heterogeneity, provider, k, seed):
    if heterogeneity == "half_normal" and measure in ("RD", "MN"):
        heterogeneity = "half_normal(scale=0.2)"  # these have units, and so no default scale
    build, data = draw(measure, np.random.default_rng(seed), (3, k))
    parts = {"heterogeneity": heterogeneity, "provider": provider}

    def single(row):
        try:
            model = build(**{role: values[row] for role, values in data.items()})
            return model.compare(method, **parts).summary_frame().iloc[0]
        except pm.PvfmetaError:
            return None

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pm.PvfmetaWarning)
        singles = [single(row) for row in range(3)]
        try:
            batch = pm.fit_many(data=data, measure=measure, methods=method, **parts)
        except pm.PvfmetaError:
            assert any(each is None for each in singles)
            return
    for (_, row), expected in zip(batch.iterrows(), singles, strict=True):
        if expected is None:
            assert np.isnan(row.estimate)
            continue
        width = np.nan_to_num(expected.ci_width, posinf=1)
        for column in "estimate", "ci_low", "ci_upp":
            assert row[column] == pytest.approx(expected[column], abs=1e-3 * width), column
        assert row.pvalue == pytest.approx(expected.pvalue, rel=5e-3, abs=1e-6, nan_ok=True)


class WrongShortcut(pm.Combiner):
    name = "wrong_shortcut"

    def combine(self, p, se):
        return pm.PValues(z=self.statistic(p, se))

    def statistic(self, p, se):
        return p.z.sum(axis=-1) / p.shape[-1] ** 0.5

    def critical_value(self, level, se):
        return 0.8 * special.ndtri(level)


def test_a_wrong_critical_value_is_refused_everywhere():
    effect = np.random.default_rng(0).normal(size=(50, 4))
    design = pm.simulation.Design(k=4, n_large=0, i2=0, methods=WrongShortcut(), n_sim=50)
    for attempt in (
        lambda: pm.MetaAnalysis(effect[0], se=[1] * 4).fit(WrongShortcut()),
        lambda: pm.fit_many(effect, se=[1] * 4, methods=WrongShortcut()),
    ):
        with pytest.raises(pm.PluginError, match="wrong_shortcut"):
            attempt()
    with pytest.warns(pm.PvfmetaWarning, match="wrong_shortcut"):
        results = pm.simulation.run(design, jobs=1, progress=False)
    assert results.summary["coverage"].isna().all()
