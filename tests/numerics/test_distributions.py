"""The null distributions, against SciPy and exact arithmetic."""

from fractions import Fraction
from math import comb, factorial

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import pvfmeta as pm
from pvfmeta._builtin.providers import ExactMidP
from pvfmeta._numerics import erlang, irwin_hall, normal_table

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def exact_irwin_hall(total, k):
    x = Fraction(total)
    return float(
        sum((-1) ** i * comb(k, i) * (x - i) ** k for i in range(int(x) + 1)) / factorial(k)
    )


@pytest.mark.parametrize("k", [1, 2, 3, 7, 12, 33, 60, 61, 150, 400])
def test_irwin_hall_in_the_body_and_the_far_tail(k):
    totals = np.append(np.linspace(0, k / 2, 14), [0.3, 0.49])
    expected = [exact_irwin_hall(total, k) for total in totals]
    np.testing.assert_allclose(irwin_hall.lower_tail(totals, k), expected, rtol=1e-9, atol=1e-300)


def test_irwin_hall_for_thousands_of_studies():
    totals = np.array([700.0, 900.5, 990.0, 1000.0])
    expected = stats.irwinhall(2000).cdf(totals)
    np.testing.assert_allclose(irwin_hall.lower_tail(totals, 2000), expected, rtol=1e-8)


@pytest.mark.parametrize("k", [2, 5, 50, 300])
@pytest.mark.parametrize("level", [1e-5, 0.025, 0.4])
def test_irwin_hall_quantile(k, level):
    assert exact_irwin_hall(irwin_hall.lower_quantile(level, k), k) == pytest.approx(level, 1e-8)


@pytest.mark.parametrize("k", [1, 2, 9, 100, 101, 5000])
def test_erlang_is_accurate_in_both_tails(k):
    totals = np.concatenate([[0, 1e-30, 700, 900, 1e9, np.inf], k * np.geomspace(0.01, 8, 60)])
    expected = special.gammainc(k, totals), special.gammaincc(k, totals)
    np.testing.assert_allclose(erlang.tails(totals, k), expected, rtol=1e-8, atol=1e-300)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_normal_table_inside_and_beyond_its_reach(sign):
    z = np.asfortranarray(
        np.append(np.linspace(-45, 45, 997), [-np.inf, np.inf, 1e9]).reshape(-1, 4)
    )
    for log, exact in (True, special.log_ndtr), (False, special.ndtr):
        slack = np.where(np.isfinite(z), 4e-8 * (1 + np.minimum(abs(z), 50)), 0)
        found = normal_table.cdf(z, sign, log=log)
        assert (exact(sign * z - slack) - 3e-16 * (not log) <= found).all()
        assert (found <= exact(sign * z + slack) + 3e-16 * (not log)).all()


def scipy_mid_p(cells, log_odds):
    a, b, c, d = cells
    law = stats.nchypergeom_fisher(a + b + c + d, a + b, a + c, np.exp(log_odds))
    return law.sf(a) + law.pmf(a) / 2


def our_mid_p(cells, mu, tau=0.0):
    a, b, c, d = (np.array([cell], float) for cell in cells)
    data = {"events1": a, "total1": a + b, "events2": c, "total2": c + d}
    studies = pm.Studies(np.zeros(1), np.ones(1), ("A",), "OR", data)
    p = ExactMidP().bind(studies, pm.Heterogeneity(tau**2))(mu)
    return p.log_p[..., 0], p.log_q[..., 0]


TABLES = [(12, 68, 21, 57), (0, 25, 3, 21), (4, 0, 2, 9), (1, 1, 1, 1), (300, 700, 350, 640)]


@pytest.mark.parametrize("cells", TABLES)
def test_mid_p(cells):
    mu = np.linspace(-1.5, 1.5, 7)
    log_p, log_q = our_mid_p(cells, mu)
    np.testing.assert_allclose(np.exp(log_p), [scipy_mid_p(cells, x) for x in mu], atol=1e-9)
    np.testing.assert_allclose(np.exp(log_p) + np.exp(log_q), 1)


@pytest.mark.parametrize("cells", TABLES)
@pytest.mark.parametrize("tau", [0.05, 1.5])
def test_mid_p_averaged_over_a_random_effect(cells, tau):
    noise = np.linspace(-6, 6, 241)
    given = [scipy_mid_p(cells, 0.2 + tau * z) for z in noise]
    expected = integrate.trapezoid(given * stats.norm.pdf(noise), noise)
    log_p, _ = our_mid_p(cells, np.array([0.2]), tau)
    assert np.exp(log_p[0]) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("z", [-38.0, -9.0, -0.3, 0.0, 5.0, 30.0])
@pytest.mark.parametrize("given", [("z",), ("log_p",), ("log_q",), ("p", "q")])
def test_every_form_of_a_pvalue_is_accurate_in_its_own_tail(z, given):
    with mpmath.workdps(400):
        p, q = mpmath.ncdf(z), mpmath.ncdf(-z)
        forms = {"p": p, "q": q, "log_p": mpmath.log(p), "log_q": mpmath.log(q), "z": z}
    forms = {name: float(value) for name, value in forms.items()}
    pvalues = pm.PValues(**{name: forms[name] for name in given})
    for name, expected in forms.items():
        assert getattr(pvalues, name) == pytest.approx(expected, rel=1e-7, abs=1e-300), name
    assert pvalues.flipped().log_q == pytest.approx(forms["log_p"], rel=1e-7, abs=1e-300)
