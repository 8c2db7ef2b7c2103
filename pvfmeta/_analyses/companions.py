"""The fits that outputs set beside a result, though nobody asked for them."""

import contextlib

from pvfmeta import _registry as registry
from pvfmeta._effects.measures import MEASURES
from pvfmeta._engine.settings import RECOMMENDED, RECOMMENDED_METHODS, Settings
from pvfmeta._engine.single import Analysis, Fit
from pvfmeta._errors import FitError

PRIOR_SCALE = 0.5
# Up to here a prior narrows the interval much. Beyond the other, tau2 is as good as known.
_MOST_FOR_PRIOR, _MOST_FOR_ADVICE = 4, 500


def recommended_beside(analysis: Analysis) -> Fit | None:
    """The recommended result, beside a combiner's that treats tau2 as known."""
    first = analysis.fits[0]
    is_due = first.is_combiner and first.takes_tau2_as_known
    return _fit(analysis) if is_due and 1 < analysis.studies.k <= _MOST_FOR_ADVICE else None


def under_a_prior(analysis: Analysis) -> Fit | None:
    """The recommended rule with a prior on tau, for few studies of a measure without units."""
    measure = MEASURES[analysis.studies.measure]
    suits = measure.link == "log" or measure.code == "SMD"
    if analysis.is_recommended and suits and 1 < analysis.studies.k <= _MOST_FOR_PRIOR:
        return _fit(analysis, heterogeneity=f"half_normal(scale={PRIOR_SCALE})")
    return None


def _fit(analysis: Analysis, **changes: str) -> Fit | None:
    method = registry.resolve("method", RECOMMENDED_METHODS[0])
    with contextlib.suppress(FitError):
        return Fit.alone(analysis.studies, Settings.of(**RECOMMENDED | changes), method)
    return None
