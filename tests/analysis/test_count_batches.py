"""Batches of counts, whose data sets lose different studies."""

import numpy as np
import pytest
from references import assert_matches

import pvfmeta as pm

RNG = np.random.default_rng(11)
EVENTS1, EVENTS2 = RNG.binomial(40, 0.04, (6, 7)), RNG.binomial(50, 0.03, (6, 7))


@pytest.mark.parametrize(
    ("measure", "method", "heterogeneity", "provider", "accuracy"),
    [
        ("OR", "edgington", "reml", "normal", 1e-6),
        ("OR", "edgington", "none", "midp", 1e-6),
        ("OR", "edgington", "reml", "midp", 1e-4),
        ("OR", "edgington", "marginal", "normal", 1e-4),
        ("OR", "edgington", "reml", "best_of", 1e-6),
        ("OR", "peto", "none", "normal", 1e-6),
        ("RR", "mantel_haenszel", "none", "normal", 1e-6),
        ("RD", "fisher", "dl", "normal", 1e-6),
    ],
)
def test_each_row_equals_its_single_fit(measure, method, heterogeneity, provider, accuracy):
    settings, sizes = {"heterogeneity": heterogeneity, "provider": provider}, set()
    batch = pm.fit_many(
        counts=(EVENTS1, 40, EVENTS2, 50), measure=measure, methods=method, **settings
    )
    for row, (first, second) in enumerate(zip(EVENTS1, EVENTS2, strict=True)):
        model = pm.MetaAnalysis.from_counts(first, [40] * 7, second, [50] * 7, measure=measure)
        single = model.compare(method, **settings).summary_frame().iloc[0]
        assert_matches(batch.iloc[row], single, limits=accuracy, pvalue=10 * accuracy, aucc=2e-3)
        sizes.add(model.nobs)
    assert len(sizes) > 1 or measure == "RD"


def test_a_data_set_without_events_has_no_result():
    with pytest.warns(pm.PvfmetaWarning, match="no result for 1 of 2"):
        batch = pm.fit_many(counts=([[0, 0], [3, 4]], 20, [[0, 0], [5, 2]], 20), methods="fixed")
    assert list(batch.estimate.isna()) == [True, False]


def test_impossible_counts_are_named():
    with pytest.raises(pm.InputError, match="Data set 1, study 0: events1 is 30"):
        pm.fit_many(counts=([[1, 2], [30, 4]], 20, 3, 20))
