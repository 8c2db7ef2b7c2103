"""Every installed part passes the kit, and each check catches a part built to fail it."""

import textwrap

import numpy as np
import pytest
from scipy import special, stats

import pvfmeta as pm


@pm.testing.parametrize_with_checks(pm.available()["name"])
def test_installed_parts(part, check):
    check(part)


class Steps:
    """A sound part. A fault replaces one of its steps, and is found by name so that it pickles."""

    name = "faulty"

    def __init__(self, check=None):
        self.check = check
        if check == "pickling":
            self.handle = lambda: None

    def step(self, name, sound):
        return self.faults.get(self.check, {}).get(name, sound)


def stouffer(z):
    return pm.PValues(z=z.sum(axis=-1) / z.shape[-1] ** 0.5)


def doubled_in_place(values):
    values *= 2
    return values / 2


class Combiner(Steps, pm.Combiner):
    faults = {  # noqa: RUF012
        "shapes": {"combine": lambda z, se: special.ndtr(z)},
        "batches": {"combine": lambda z, se: stouffer(z - z.mean() / 100)},
        "value_range": {"combine": lambda z, se: special.ndtr(z).sum(axis=-1)},
        "monotonicity": {"combine": lambda z, se: stouffer(-z)},
        "uniformity": {"combine": lambda z, se: stouffer(1.1 * z)},
        "inputs_unchanged": {"combine": lambda z, se: stouffer(doubled_in_place(z))},
        "tails": {"combine": lambda z, se: stouffer(z).p.clip(1e-4, 1 - 1e-4)},
        "equivariance": {"combine": lambda z, se: stouffer(z * (se + 1e-9) / se)},
        "study_order": {"combine": lambda z, se: stouffer(z[..., :2])},
        "fast_path": {"quantile": lambda each: each.mean(axis=-1)},
        "slopes": {"slopes": lambda z: z},
    }

    def combine(self, p, se):
        return self.step("combine", lambda z, se: stouffer(z))(p.z, se)

    def quantile(self, level, invert, se):
        return self.step("quantile", lambda each: None)(invert(level))

    def log_slopes(self, p, se):
        return self.step("slopes", np.zeros_like)(p.z)


class Adjuster(Steps, pm.Adjuster):
    faults = {  # noqa: RUF012
        "shapes": {"tau2": lambda y: y.var(axis=0)},
        "batches": {"tau2": lambda y: np.full(y.shape[:-1], y.var())},
        "value_range": {"tau2": lambda y: y.var(axis=-1) - 0.01},
        "inputs_unchanged": {"tau2": lambda y: doubled_in_place(y).var(axis=-1)},
        "equivariance": {"tau2": lambda y: y.var(axis=-1) + 1e-10},
        "study_order": {"tau2": lambda y: y[..., :3].var(axis=-1)},
    }

    def estimate(self, effect, variance):
        if self.check == "varying":
            return pm.Heterogeneity.varying(lambda mu: pm.Heterogeneity((mu - mu.mean()) ** 2))
        if self.check == "distribution":
            law = stats.expon(scale=effect.var(axis=-1))
            law.pdf = law.cdf
            return pm.Heterogeneity.distributed(law)
        return pm.Heterogeneity(self.step("tau2", lambda y: y.var(axis=-1))(effect))


class Provider(Steps, pm.Provider):
    faults = {  # noqa: RUF012
        "shapes": {"p": lambda z: stouffer(z)},
        "batches": {"p": lambda z: pm.PValues(z=z / z.size)},
        "value_range": {"p": lambda z: pm.PValues(2 * special.ndtr(z))},
        "monotonicity": {"p": lambda z: pm.PValues(z=-z)},
        "inputs_unchanged": {"mu": doubled_in_place},
        "tails": {"p": lambda z: pm.PValues(z=z.clip(-3, 3))},
        "equivariance": {"mu": lambda mu: mu + 1e-10},
        "fast_path": {"z": lambda p: p.p},
        "uniformity": {"p": lambda z: pm.PValues(z=1.1 * z)},
        "heterogeneity": {"variance": lambda studies, _: studies.variance},
        "data_set_batches": {"se": lambda se: se * 0 + se.mean()},
    }

    def bind(self, studies, heterogeneity):
        variance = self.step("variance", lambda s, h: h.adjust(s.variance))(studies, heterogeneity)
        se = self.step("se", np.asarray)(np.sqrt(variance))
        move, convert = self.step("mu", np.asarray), self.step("p", lambda z: pm.PValues(z=z))
        return lambda mu: convert((move(mu)[..., None] - studies.effect) / se)

    def bind_inverse(self, studies, heterogeneity):
        se = np.sqrt(heterogeneity.adjust(studies.variance))
        return lambda p: studies.effect + se * self.step("z", lambda p: p.z)(p)


class Comparator(Steps, pm.Comparator):
    faults = {  # noqa: RUF012
        "shapes": {"centre": lambda y: y},
        "batches": {"centre": lambda y: np.full(y.shape[:-1], y.mean())},
        "value_range": {"sf": lambda law: law.cdf},
        "monotonicity": {"cdf": lambda law: law.sf},
        "inputs_unchanged": {"centre": lambda y: doubled_in_place(y).mean(axis=-1)},
        "tails": {"sf": lambda law: lambda x: 1 - law.cdf(x)},
        "equivariance": {"centre": lambda y: 0.99 * y.mean(axis=-1)},
        "fast_path": {"ppf": lambda law: law.isf},
        "level": {"cdf": lambda law: stats.norm(law.mean(), law.std() / 10).cdf},
    }

    def fit(self, effect, variance, tau2):
        centre = self.step("centre", lambda y: y.mean(axis=-1))(effect)
        parameters = centre, np.sqrt(variance.mean(axis=-1) + tau2)
        law = stats.norm(*parameters)
        for name, replace in self.faults.get(self.check, {}).items():
            if name != "centre":
                setattr(law, name, replace(stats.norm(*parameters)))
        return law


class Generator(Steps, pm.Generator):
    factors = {"k": (2, 5)}  # noqa: RUF012
    faults = {  # noqa: RUF012
        "shapes": {"draw": lambda rng, n, k: rng.normal(size=(k, n))},
        "seeding": {"draw": lambda rng, n, k: np.random.default_rng().normal(size=(n, k))},
        "independence": {"draw": lambda rng, n, k: np.tile(rng.normal(size=k), (n, 1))},
    }

    def draw(self, rng, n, *, k):
        effect = self.step("draw", lambda rng, n, k: rng.normal(size=(n, k)))(rng, n, k)
        return pm.Sample(mean=0.0, effect=effect, variance=1.0)


class TooWide(Provider):
    def bind(self, studies, heterogeneity):
        sound = super().bind(studies, heterogeneity)
        return lambda mu: pm.PValues(z=0.8 * sound(mu).z)


class TooWideForCounts(TooWide):
    def bind(self, studies, heterogeneity):
        if "events1" not in studies.data:
            raise pm.InputError("It needs counts.")
        return super().bind(studies, heterogeneity)


@pytest.mark.parametrize(("kind", "fails"), [(TooWide, True), (TooWideForCounts, False)])
def test_only_discrete_p_values_may_be_conservative(kind, fails):
    assert ("uniformity" in pm.testing.check(kind(), raise_on_failure=False).failures) is fails


@pytest.mark.parametrize("kind", [Combiner, Adjuster, Provider, Comparator, Generator])
def test_each_check_catches_its_fault(kind):
    for check in pm.testing.check(kind()).checks:
        assert check in pm.testing.check(kind(check), raise_on_failure=False).failures


def test_a_failure_says_what_is_wrong_and_how_to_mend_it():
    with pytest.raises(pm.testing.ConformanceError, match=r"monotonicity: .*falls.*sign"):
        pm.testing.check(Combiner("monotonicity"))


@pytest.mark.parametrize(("name", "invariant"), [("edgington", True), ("fisher", False)])
def test_orientation_is_reported(name, invariant):
    assert pm.testing.check(name).orientation_invariant is invariant


def test_the_command_exits_1_on_a_failure(cli):
    part = Combiner("uniformity")
    pm.register(part)
    try:
        result = cli("plugins", "--check")
    finally:
        pm.unregister(part)
    assert result.exit_code == 1
    assert result.stdout.count("FAILED") == 1
    assert "uniformity: With" in result.stdout


@pytest.mark.parametrize("kind", [Combiner, Adjuster, Provider, Comparator, Generator])
def test_each_failure_has_short_code_that_runs(kind):
    for check in pm.testing.check(kind()).checks:
        said = pm.testing.check(kind(check), raise_on_failure=False).failures[check]
        code = textwrap.dedent(said.partition("This shows it:")[2])
        assert 100 < len(code) < 1200, check
        names = {}
        try:
            exec(code, names)
        except ValueError as error:
            assert (check, "read-only" in str(error)) == ("inputs_unchanged", True)
        assert names["part"].check == check


def test_the_data_of_a_failure_are_the_fewest_that_show_it():
    said = pm.testing.check(Combiner("monotonicity"), raise_on_failure=False).failures
    names = {}
    exec(textwrap.dedent(said["monotonicity"].partition("This shows it:")[2]), names)
    assert names["p"].shape == (2, 1, 2)
