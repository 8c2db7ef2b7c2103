import numpy as np
import pytest
from scipy import stats

from pvfmeta.simulation import Design
from pvfmeta.simulation._design import grid_of

DRAWS = 200_000


def scenarios_of(design):
    return grid_of(design).scenarios()


@pytest.mark.parametrize(("name", "shape"), [("normal", 0), ("left_skew", -8), ("right_skew", 8)])
def test_moments(name, shape):
    (scenario,) = scenarios_of(Design(k=3, n_large=1, i2=0.9, distribution=name))
    effect, variance = scenario.draw(1, 0, DRAWS).batch.columns.values()
    n = np.array([500, 50, 50])
    tau2 = 9 * np.mean(2 / n)
    law, total = stats.skewnorm(shape), tau2 + 2 / n
    assert effect.mean(axis=0) == pytest.approx(0.2, abs=4 * (total.max() / DRAWS) ** 0.5)
    assert effect.var(axis=0) == pytest.approx(total, rel=0.015)
    assert stats.skew(effect) == pytest.approx(law.stats("s") * (tau2 / total) ** 1.5, abs=0.03)
    # A pooled variance has 2(n - 1) degrees of freedom.
    assert variance.mean(axis=0) == pytest.approx(2 / n, rel=0.002)
    assert variance.var(axis=0) == pytest.approx((2 / n) ** 2 / (n - 1), rel=0.015)
    median = 0.2 + tau2**0.5 * (law.median() - law.mean()) / law.std()
    assert scenario.ask("median") == pytest.approx(median)


def test_a_function_of_the_user_gets_its_median():
    def exponential(rng, size):
        return rng.exponential(size=size) - 1

    (scenario,) = scenarios_of(Design(k=3, n_large=0, i2=0.5, distribution=exponential))
    assert scenario.ask("median") == pytest.approx(0.2 + 0.2 * (np.log(2) - 1), abs=5e-4)


def test_each_seed_scenario_and_chunk_has_its_own_stream():
    scenarios = scenarios_of(Design(k=3, n_large=0, i2=[0, 0.3]))
    firsts = {
        scenario.draw(seed, chunk, 5).batch.columns["variance"][0, 0]
        for scenario in scenarios
        for seed in (1, 2)
        for chunk in (0, 1)
    }
    assert len(firsts) == 8


@pytest.mark.parametrize(("preset", "count"), [("paper", 60), ("paper-skewed", 120)])
def test_presets(preset, count):
    assert len(scenarios_of(Design.preset(preset))) == count
