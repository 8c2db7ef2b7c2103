import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import pvfmeta as pm

RNG = np.random.default_rng(3)
FRAME = pd.DataFrame({"x": RNG.normal(size=90), "w": RNG.normal(size=90), "g": np.arange(90) // 9})
FRAME["y"] = FRAME.x + RNG.normal(size=10)[FRAME.g] + RNG.normal(size=90)
FRAME["count"] = RNG.negative_binomial(2, 0.3, 90)
pool = pm.MetaAnalysis.from_statsmodels


@pytest.mark.parametrize("integer", [int, np.int64, np.uint8])
def test_any_integer_names_a_coefficient(integer):
    fitted = smf.ols("y ~ x + w", FRAME).fit()
    assert pool([fitted], param=integer(1)).effect[0] == fitted.params["x"]


def test_a_variance_parameter_is_no_coefficient():
    mixed = smf.mixedlm("y ~ 1", FRAME, groups="g").fit()
    counts = smf.negativebinomial("count ~ x", FRAME).fit(disp=0)
    assert pool([mixed]).effect[0] == mixed.params["Intercept"]
    assert pool([counts]).effect[0] == pool([counts], param=-1).effect[0] == counts.params["x"]
    with pytest.raises(pm.InputError, match="variance parameter"):
        pool([counts], param="alpha")


def test_a_coefficient_that_is_not_identified():
    with warnings.catch_warnings(action="ignore"):
        fitted = smf.ols("y ~ x + I(2 * x) + w", FRAME).fit()
    with pytest.raises(pm.InputError, match=r"'B'.*not identified"):
        pool({"B": fitted}, param="x")
    assert pool([fitted], param="w").nobs == 1


def test_a_model_that_did_not_converge():
    with warnings.catch_warnings(action="ignore"):
        fitted = sm.Logit(FRAME.y > 0, FRAME.x).fit(disp=0, maxiter=1)
    with pytest.warns(pm.PvfmetaWarning, match="did not converge"):
        assert "did not converge" in pool([fitted]).notes[0]
