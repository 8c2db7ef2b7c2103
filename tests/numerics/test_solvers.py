"""Batched roots and integrals, on functions whose answers are known."""

import numpy as np
import pytest

from pvfmeta._numerics.quadrature import integrate
from pvfmeta._numerics.roots import solve

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def roots_of(*functions):
    def problems(index):
        return lambda x: np.array([functions[i](at) for i, at in zip(index, x, strict=True)])

    ones = np.ones(len(functions))
    return solve(problems, 0.3 * ones, ones, ones)


def test_each_problem_of_a_batch_finds_its_own_root():
    roots = roots_of(lambda x: x**3 - 8, lambda x: np.tanh(x + 1e4), lambda x: np.exp(x) - 1e-9)
    np.testing.assert_allclose(roots.x, [2, -1e4, np.log(1e-9)], rtol=1e-8)


def test_a_missing_root_is_infinite_and_a_failure_is_nan():
    roots = roots_of(lambda x: np.tanh(x) - 2, lambda x: np.tanh(x) + 2, lambda x: np.nan)
    np.testing.assert_array_equal(roots.x, [np.inf, -np.inf, np.nan])


def test_a_falling_function_is_flagged():
    assert list(roots_of(lambda x: 1 - x, lambda x: x - 1).fell) == [True, False]


def test_a_steep_step_does_not_hide_between_nodes():
    steps = np.array([0.001, 0.37, 0.999])
    areas, _ = integrate(
        lambda x, owner: (1 + np.tanh((steps[owner] - x) * 1e5)) / 2, np.zeros(3), np.ones(3), 1e-8
    )
    np.testing.assert_allclose(areas, steps, rtol=1e-6)


def test_an_integral_that_does_not_settle_is_nan():
    rng = np.random.default_rng(0)
    areas, _ = integrate(lambda x, _: rng.random(x.shape), np.zeros(1), np.ones(1), 1e-12)
    assert np.isnan(areas).all()
