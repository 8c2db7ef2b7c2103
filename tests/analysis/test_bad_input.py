"""Each mistake gets an error that names the study or the argument, and the remedy."""

import numpy as np
import pandas as pd
import pytest

import pvfmeta as pm

M = pm.MetaAnalysis
AB = {"labels": ["Ann", "Bob"]}
GOOD = M([0.1, 0.4, 0.2], se=[0.2, 0.3, 0.1])
COUNTS = ([3, 5], [10, 10], [4, 2], [10, 10])

CASES = {
    "nan": (lambda: M([1, np.nan], se=[1, 1], **AB), "'Bob'.*missing='drop'"),
    "none": (lambda: M([1, 2], se=[None, 1], **AB), "'Ann'.*se.*missing='drop'"),
    "infinity": (lambda: M([np.inf, 2], se=[1, 1], **AB), "'Ann'.*finite"),
    "infinity is not missing": (lambda: M([np.inf, 2], se=[1, 1], missing="drop"), "finite"),
    "zero se": (lambda: M([1, 2], se=[1, 0], **AB), "'Bob'.*se is 0.*positive"),
    "negative variance": (lambda: M([1, 2], variance=[-1, 1], **AB), "'Ann'.*positive"),
    "lengths": (lambda: M([1, 2], se=[1, 1, 1]), "effect has 2, se has 3"),
    "labels": (lambda: M([1], se=[1], **AB), "labels has length 2"),
    "no studies": (lambda: M([], se=[]), "no studies"),
    "all dropped": (lambda: M([np.nan], se=[1], missing="drop"), "No study is left"),
    "both": (lambda: M([1], se=[1], variance=[1]), "exactly one of se and variance"),
    "neither": (lambda: M([1]), "exactly one of se and variance"),
    "text": (lambda: M(["a"], se=[1]), "effect must hold real numbers"),
    "matrix": (lambda: M([[1, 2]], se=[[1, 1]]), "fit_many"),
    "too many": (lambda: M(np.ones(100_001), se=np.ones(100_001)), "limit is 100,000"),
    "unaligned": (lambda: M(pd.Series([1, 2]), se=pd.Series([1, 2], [1, 0])), "different indexes"),
    "events": (lambda: M.from_counts([3, 11], *COUNTS[1:], **AB), "'Bob'.*11.*exceed total1"),
    "fraction": (lambda: M.from_counts([0.3, 1], *COUNTS[1:], **AB), "'Ann'.*whole number"),
    "measure of counts": (lambda: M.from_counts(*COUNTS, measure="SMD"), "OR, RR, RD"),
    "sd": (lambda: M.from_means([1], [0], [9], [1], [1], [9]), "sd1 is 0.*positive"),
    "ratio": (lambda: M.from_intervals([1], [-1], [2], measure="HR"), "lower is -1.*positive"),
    "outside": (lambda: M.from_intervals([3], [1], [2], measure="MD"), "within its limits"),
    "level": (lambda: M.from_intervals([1], [0], [2], measure="MD", level=95), "use 0.95"),
    "r": (lambda: M.from_correlations([1], [20]), "between -1 and 1"),
    "n": (lambda: M.from_correlations([0.1], [3]), "4 or more"),
    "alpha": (lambda: GOOD.fit().conf_int(95), "alpha=0.05"),
    "alpha of summary": (lambda: GOOD.compare().summary(0), "alpha=0.05"),
    "q": (lambda: GOOD.fit().ppf(97.5), "use 0.975"),
    "method": (lambda: GOOD.fit("edginton"), "Did you mean 'edgington'.*fisher"),
    "adjuster": (lambda: GOOD.fit(heterogeneity="RELM"), "Did you mean 'reml'"),
    "alternative": (lambda: GOOD.fit(alternative="two-sided"), "greater, less"),
    "class": (lambda: GOOD.fit(pm.Combiner), "with brackets"),
    "example": (lambda: pm.datasets.load("steroids"), "corticosteroids"),
    "midp without counts": (lambda: GOOD.fit(provider="midp"), "odds ratios from counts"),
    "midp for RD": (
        lambda: M.from_counts(*COUNTS, measure="RD").fit(provider="midp"),
        "odds ratios.*measure RD",
    ),
    "midp multiplicative": (
        lambda: M.from_counts(*COUNTS).fit(provider="midp", heterogeneity="multiplicative"),
        "additive adjuster",
    ),
    "batch value": (lambda: pm.fit_many([[1, 2], [3, np.nan]], se=1), "Data set 1, study 1"),
    "batch se": (lambda: pm.fit_many([[1, 2]], se=[1, 0]), "study 1: se is 0"),
    "batch shape": (lambda: pm.fit_many([1, 2], se=[1, 1]), "data sets, studies"),
}


@pytest.mark.parametrize("case", CASES)
def test_mistake(case):
    mistake, message = CASES[case]
    with pytest.raises(pm.InputError, match=message) as raised:
        mistake()
    assert isinstance(raised.value, ValueError)
