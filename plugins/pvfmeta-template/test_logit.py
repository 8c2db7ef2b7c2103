import pytest
from pvfmeta_template import Logit
from scipy import stats

import pvfmeta as pm


@pm.testing.parametrize_with_checks([Logit()])
def test_conformance(part, check):
    check(part)


def test_the_installed_rule_matches_scipy():
    model = pm.MetaAnalysis([0.3, 0.1, 0.7], se=[0.2, 0.25, 0.3])
    pvalues = stats.norm.sf(model.effect / model.se)
    expected = stats.combine_pvalues(pvalues, method="mudholkar_george").pvalue
    assert model.fit("logit", heterogeneity="none").cdf(0) == pytest.approx(expected, rel=1e-10)
