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


ARMS = np.array([[1.0, 1], [1, 0]])


def participants(fits, param=1):
    return pool(fits, param=param).fit("fixed").to_dict()["totals"].get("participants")


@pytest.mark.filterwarnings("ignore")
def test_participants_are_counted_only_where_they_are_known():
    table = sm.GLM(np.array([[10, 40], [20, 32]]), ARMS, sm.families.Binomial()).fit()
    assert participants([table] * 3) == 3 * 102
    cells = sm.GLM(
        [1, 1, 0, 0], np.vstack([ARMS] * 2), sm.families.Binomial(), freq_weights=[10, 20, 40, 32]
    )
    assert participants([cells.fit()]) == 102
    assert participants([smf.ols("y ~ x", FRAME).fit()]) == 90
    ordinal = sm.OrdinalGEE(FRAME["count"].clip(0, 2), FRAME[["x"]], FRAME.g).fit()
    assert participants([ordinal], "x") is None
    assert participants([smf.mixedlm("y ~ x", FRAME, groups="g").fit()]) is None
    rates = sm.GLM([10, 20], ARMS, sm.families.Poisson(), exposure=[100, 120]).fit()
    assert participants([rates]) is None


def test_a_series_of_fits_keeps_its_index():
    frame = FRAME.assign(site=np.repeat(["north", "east", "west"], 30))
    fits = frame.groupby("site").apply(lambda rows: smf.ols("y ~ x", rows).fit())
    assert pool(fits).labels == ["east", "north", "west"]


def unconverged():
    from statsmodels.discrete.conditional_models import ConditionalLogit

    yield sm.PHReg(np.exp(-3 * FRAME.y), FRAME[["x"]]).fit(maxiter=1)
    yield ConditionalLogit(FRAME.y > 0, FRAME[["x"]], groups=FRAME.g).fit(maxiter=1)
    yield sm.GLM(np.array([[0, 40], [20, 32]]), ARMS, sm.families.Binomial()).fit()
    arm = np.arange(90) % 2
    yield sm.GLM((FRAME.y > 0) * arm, sm.add_constant(arm), sm.families.Binomial()).fit()


@pytest.mark.parametrize("number", range(4))
def test_a_fit_short_of_its_maximum_is_warned_of(number):
    with warnings.catch_warnings(action="ignore"):
        fitted = list(unconverged())[number]
    with pytest.warns(pm.PvfmetaWarning, match="did not converge"):
        pool([fitted], param=-1)


@pytest.mark.filterwarnings("ignore:Dropped")
def test_sound_fits_get_no_warning():
    from statsmodels.discrete.conditional_models import ConditionalLogit

    frame = FRAME.assign(event=1.0 * (FRAME.y > 0), days=1e5 * np.exp(FRAME.y))
    fits = [
        smf.glm("event ~ x + w", frame, family=sm.families.Binomial()).fit_constrained("w = 0.3"),
        smf.poisson("count ~ x + w", frame).fit_constrained("w = 0", disp=0),
        smf.glm("days ~ x", frame).fit(),
        smf.phreg("days ~ x", frame).fit(),
        ConditionalLogit(frame.event, frame[["x"]], groups=frame.g).fit(),
    ]
    assert pool(fits, param="x").notes == ()
