"""What a plugin may leave out, and what the engine then supplies."""

import subprocess
import sys
import types

import numpy as np
import pytest
from references import METAFOR, assert_matches, row_of
from scipy import special, stats

import pvfmeta as pm

BCG = pm.MetaAnalysis(**METAFOR["bcg"])


class Weighted(pm.Combiner):
    name = "by_size"

    def combine_studies(self, p, se, studies):
        root = np.sqrt(studies.data["size"])
        return pm.PValues(z=(root * p.z).sum(axis=-1) / np.sqrt((root**2).sum(axis=-1)))


class Curves(pm.Provider):
    name = "curves"

    def curves(self, studies):
        return lambda mu: pm.PValues(z=(mu[..., None] - studies.effect) / studies.se)


class CdfAlone(pm.Comparator):
    name = "cdf_alone"

    def fit(self, effect, variance, tau2):
        weights = 1 / (variance + tau2[..., None])
        total = weights.sum(axis=-1)
        normal = stats.norm((weights * effect).sum(axis=-1) / total, total**-0.5)
        return types.SimpleNamespace(cdf=normal.cdf)


class Jumps(pm.Combiner):
    name = "jumps"

    def combine(self, p, se):
        return special.ndtr(np.floor(2 * p.z.sum(axis=-1) / p.shape[-1] ** 0.5) / 2 + 0.25)


def test_a_column_follows_its_studies():
    # With these sizes the rule is the common-effect analysis.
    model = pm.MetaAnalysis(**METAFOR["bcg"], data={"size": 1 / BCG.variance})
    ours, fixed = (model.fit(method, heterogeneity="none") for method in (Weighted(), "fixed"))
    groups = [0, 1] * 6 + [0]
    for part in (
        lambda results: results.leave_one_out()["ci_low"],
        lambda results: results.subgroups(groups).summary_frame()["ci_low"],
    ):
        np.testing.assert_allclose(part(ours), part(fixed), rtol=1e-6)
    batch = pm.fit_many(
        [BCG.effect],
        se=BCG.se,
        data={"size": 1 / BCG.variance},
        methods=Weighted(),
        heterogeneity="none",
    )
    assert batch["estimate"][0] == pytest.approx(fixed.estimate)
    with pytest.raises(pm.InputError, match="size"):
        pm.MetaAnalysis([1, 2], se=[1, 1], data={"size": [1, 2, 3]})


@pytest.mark.parametrize("heterogeneity", ["none", "reml", "marginal", "profile"])
def test_averaged_normal_curves_are_the_papers_adjusted_z(heterogeneity):
    model = pm.MetaAnalysis([*BCG.effect, -0.5], se=[*BCG.se, 0.003])
    found, expected = (
        row_of(model.fit(heterogeneity=heterogeneity, provider=each))
        for each in (Curves(), "normal")
    )
    assert_matches(found, expected, limits=1e-4, pvalue=1e-2, aucc=1e-3)


def test_a_comparator_needs_only_a_cdf():
    assert_matches(row_of(BCG.fit(CdfAlone())), row_of(BCG.fit("random")), aucc=1e-4)


def test_a_jump_that_is_not_declared_earns_a_caution():
    assert any("smooth" in caution for caution in BCG.fit(Jumps()).cautions)
    declared = type("Declared", (Jumps,), {"smooth": False})()
    results = BCG.fit(declared, heterogeneity="none")
    assert not any("smooth" in caution for caution in results.cautions)
    # The cdf first reaches 0.025 where the scaled sum of z is -2, and last has sf of 0.025 at 2.
    slope, centre = (1 / BCG.se).sum() / 13**0.5, np.average(BCG.effect, weights=1 / BCG.se)
    assert list(results.conf_int().iloc[0]) == pytest.approx(centre + np.array([-2, 2]) / slope)


def test_a_name_takes_settings():
    named = BCG.fit(heterogeneity="half_normal(scale=0.2)")
    assert row_of(named) == row_of(BCG.fit(heterogeneity=pm.HalfNormal(0.2)))
    assert named.to_dict()["settings"]["parts"][1]["params"] == {"scale": 0.2}
    assert list(BCG.compare(["ordered(r=2)", "ordered(r=3)"])) == ["ordered(r=2)", "ordered(r=3)"]
    assert list(BCG.compare(["ordered(r=3)"])) == ["ordered"]


@pytest.mark.parametrize("settings", ["width=1", "scale=print(1)", "scale=-1", "scale="])
def test_a_bad_setting_names_the_part_and_what_it_takes(settings):
    with pytest.raises(pm.InputError, match=r"(?s)half_normal.*scale"):
        BCG.fit(heterogeneity=f"half_normal({settings})")


def test_a_hook_may_return_none():
    plugin = types.SimpleNamespace(
        pvfmeta_combiners=pm.hookimpl(lambda: [Weighted()]),
        pvfmeta_adjusters=pm.hookimpl(lambda: None),
    )
    pm.register(plugin)
    try:
        assert "by_size" in set(pm.available()["name"])
    finally:
        pm.unregister(plugin)


def test_a_subclass_overrides_either_form_and_takes_no_name():
    class Parent(pm.Adjuster):
        name = "dl"

        def estimate_studies(self, studies):
            return pm.Heterogeneity(np.full(studies.effect.shape[:-1], 1.0))

    class Child(Parent):
        def estimate(self, effect, variance):
            return pm.Heterogeneity(2 * super().estimate(effect, variance).tau2)

    results = BCG.compare(["edgington", "dersimonian_laird"], heterogeneity=Child())
    assert results["edgington"].tau2 == 2
    assert results["dersimonian_laird"].tau2 == pytest.approx(BCG.to_statsmodels().tau2)


def test_one_cause_of_failure_is_counted_once():
    class Fails(CdfAlone):
        def fit(self, effect, variance, tau2):
            self.kept = [*getattr(self, "kept", []), object()]
            raise RuntimeError(self.kept[-1])

    design = pm.simulation.Design(
        k=3, n_large=0, i2=0, methods=Fails(), heterogeneity="none", n_sim=20
    )
    with pytest.warns(pm.PvfmetaWarning):
        assert pm.simulation.run(design, jobs=1, progress=False).failures["count"].tolist() == [20]


def test_the_kit_catches_narrow_intervals_and_ignored_heterogeneity():
    class Narrow(CdfAlone):
        def fit(self, effect, variance, tau2):
            return super().fit(effect, variance / 9, tau2 / 9)

    class Deaf(pm.Provider):
        name = "deaf"

        def bind(self, studies, heterogeneity):
            return Curves().curves(studies)

    for sound, faulty, check in (CdfAlone, Narrow, "level"), (Curves, Deaf, "heterogeneity"):
        assert pm.testing.check(sound()).passed
        assert check in pm.testing.check(faulty(), raise_on_failure=False).failures


def test_importing_changes_nothing_in_the_process():
    program = """
import os, warnings, numpy, pandas, scipy.stats, scipy.special, pluggy
def state(): return dict(os.environ), numpy.geterr(), list(warnings.filters)
before = state()
import pvfmeta, sys
assert state() == before
assert "pvfmeta.cli" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)
