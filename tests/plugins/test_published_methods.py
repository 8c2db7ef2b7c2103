"""Published methods, written as their authors would write them from the docs."""

import numpy as np
import pytest
from scipy import stats

import pvfmeta as pm


class KenwardRoger(pm.Comparator):
    """With the expected information, as in Partlett and Riley (2017)."""

    name = "kenward_roger"
    heterogeneity = "reml"

    def fit(self, effect, variance, tau2):
        if effect.shape[-1] < 3:
            raise pm.FitError("Kenward-Roger needs three studies.")
        w = 1 / (variance + tau2[..., None])
        w1, w2, w3 = ((w**n).sum(axis=-1) for n in (1, 2, 3))
        information = w2 / 2 - w3 / w1 + (w2 / w1) ** 2 / 2
        adjusted = 1 / w1 + 2 * (w3 / w1 - (w2 / w1) ** 2) / information / w1
        df = 2 * information / (adjusted * w2) ** 2
        return stats.t(df, (w * effect).sum(axis=-1) / w1, np.sqrt(adjusted))


class PetPeese(pm.Comparator):
    """The intercept on the variance if that on the standard error is significant, else that one."""

    name = "pet_peese"
    equivariant = False

    def fit(self, effect, variance, tau2):
        df, w = effect.shape[-1] - 2, 1 / variance
        if df < 1 or (np.ptp(effect, axis=-1) == 0).any():
            raise pm.FitError("PET-PEESE needs three studies, with different effects.")

        def intercept(x):
            mx, my = (np.average(v, -1, w, keepdims=True) for v in (x, effect))
            sxx = (w * (x - mx) ** 2).sum(axis=-1, keepdims=True)
            slope = (w * (x - mx) * effect).sum(axis=-1, keepdims=True) / sxx
            scale = (w * (effect - my - slope * (x - mx)) ** 2).sum(axis=-1, keepdims=True) / df
            spread = scale * (1 / w.sum(axis=-1, keepdims=True) + mx**2 / sxx)
            return np.array([my - slope * mx, np.sqrt(spread)])[..., 0]

        pet, peese = intercept(np.sqrt(variance)), intercept(variance)
        return stats.t(df, *np.where(stats.t.sf(pet[0] / pet[1], df) < 0.05, peese, pet))


class Bonferroni(pm.Combiner):
    name = "bonferroni"
    sides = 2

    def combine(self, p, se):
        return np.minimum(p.shape[-1] * p.p.min(axis=-1), 1)


class Liberal(Bonferroni):
    def combine(self, p, se):
        return p.p.min(axis=-1)


class ClaimsEquivariance(PetPeese):
    equivariant = True


class NeverDefined(KenwardRoger):
    def fit(self, effect, variance, tau2):
        raise pm.FitError("No.")


class SampleVariance(pm.Comparator):
    name = "sample_variance"

    def fit(self, effect, variance, tau2):
        return stats.norm(effect.mean(axis=-1), effect.std(axis=-1) / effect.shape[-1] ** 0.5)


def failures(part):
    return pm.testing.check(part, raise_on_failure=False).failures


@pytest.mark.parametrize(
    ("part", "faults"),
    [
        (KenwardRoger(), set()),
        (PetPeese(), set()),
        (Bonferroni(), set()),
        (Liberal(), {"uniformity"}),
        (ClaimsEquivariance(), {"equivariance"}),
        (NeverDefined(), {"shapes"}),
    ],
)
def test_the_kit_faults_only_what_is_true(part, faults):
    assert set(failures(part)) == faults


def test_bonferronis_set_is_where_all_the_widened_intervals_meet(steroids):
    low, high = stats.norm.interval(1 - 0.05 / 7, steroids.effect, steroids.se)
    found = steroids.confidence_set(Bonferroni(), heterogeneity="none").intervals
    np.testing.assert_allclose(found, [[low.max(), high.min()]], atol=1e-8)


def test_they_run_on_the_papers_design_with_methods_that_need_sizes():
    methods = [KenwardRoger(), PetPeese(), "lancaster", "edgington_weighted(column='n1')"]
    parts = {"methods": methods, "providers": "t", "heterogeneity": "none"}
    design = pm.simulation.Design(k=10, n_large=1, i2=0.0, n_sim=2000, **parts)
    frame = pm.simulation.run(design, jobs=1, progress=False).summary
    assert len(frame) == 4
    assert (frame.converged > 0.9).all()
    # Without heterogeneity each study's t test is exact, and so are both combiners.
    np.testing.assert_allclose(frame.coverage[2:], 0.95, atol=0.015)


def test_the_standard_error_of_a_frozen_t_is_its_scale(steroids):
    results = steroids.fit(KenwardRoger())
    assert results.bse.iloc[0] == pytest.approx(0.171, abs=5e-4)
    assert "P>|t|" in str(results.summary())


def test_a_nan_on_equal_effects_is_explained_with_its_data():
    said = failures(SampleVariance())["value_range"]
    assert "effects are equal" in said
    assert "p-values" not in said
    with pytest.raises(pm.PluginError, match=r"effect=\[0.5, 0.5\]"):
        pm.MetaAnalysis([0.5, 0.5], se=[0.1, 0.2]).fit(SampleVariance())


def test_a_curve_with_a_jump_is_pointed_to_smooth():
    class Jumping(pm.Combiner):
        def combine(self, p, se):
            z = p.z.mean(axis=-1)
            return pm.PValues(z=np.where(z > 1, z - 0.8, z))

    with pytest.raises(pm.PvfmetaError, match="smooth = False") as caught:
        pm.MetaAnalysis([0.1, 0.3], se=[0.1, 0.2]).fit(Jumping())
    assert "critical_value" not in str(caught.value)
