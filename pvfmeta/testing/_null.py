"""Many studies of each kind of data, all with the same true effect."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from pvfmeta.contracts.studies import Studies
from pvfmeta.effects import formulas
from pvfmeta.effects.counts import COUNT_MEASURES, COUNT_ROLES
from pvfmeta.effects.intake import Intake
from pvfmeta.effects.measures import MEASURES

_STUDIES = 10_000


def studies_around(mean: float) -> Iterator[tuple[Studies, bool]]:
    """Each kind of data, and whether it is discrete. Plain effects come first."""
    rng = np.random.default_rng(_STUDIES)
    n1, n2 = rng.integers(60, 200, (2, _STUDIES))
    se = rng.uniform(0.1, 0.6, _STUDIES)
    yield (
        formulas.from_effects(Intake({"effect": rng.normal(mean, se), "se": se}), None).studies,
        False,
    )
    control = rng.uniform(0.25, 0.5, _STUDIES)
    for code in COUNT_MEASURES:
        scale = MEASURES["PLO" if code == "OR" else code]
        risk = scale.to_natural(scale.to_analysis(control) + mean)
        counts = rng.binomial(n1, risk), n1, rng.binomial(n2, control), n2
        yield (
            formulas.from_counts(Intake(dict(zip(COUNT_ROLES, counts, strict=True))), code).studies,
            True,
        )
    arms = [
        (rng.normal(centre, n**-0.5), np.sqrt(rng.chisquare(n - 1) / (n - 1)), n)
        for centre, n in ((mean, n1), (0, n2))
    ]
    means = dict(zip(formulas.MEAN_ROLES, (*arms[0], *arms[1]), strict=True))
    for code in formulas.MEAN_MEASURES:
        yield formulas.from_means(Intake(means), code).studies, False
    # Bartlett's decomposition draws a sample correlation without its sample.
    across = np.sinh(mean) * np.sqrt(rng.chisquare(n1 - 1)) + rng.standard_normal(_STUDIES)
    r = across / np.sqrt(across**2 + rng.chisquare(n1 - 2))
    yield formulas.from_correlations(Intake({"r": r, "n": n1}), None).studies, False
    yield (
        formulas.from_proportions(
            Intake({"events": rng.binomial(n1, special.expit(mean)), "total": n1}), None
        ).studies,
        True,
    )
    rates = rng.poisson(0.3 * n1 * np.exp(mean)), n1, rng.poisson(0.3 * n2), n2
    yield (
        formulas.from_rates(
            Intake(dict(zip(formulas.RATE_ROLES, rates, strict=True))), None
        ).studies,
        True,
    )


def selected_around(mean: float) -> Iterator[Studies]:
    """Normal estimates that are the largest, or the smallest, of two to ten experiments."""
    rng = np.random.default_rng(_STUDIES)
    se, z = rng.uniform(0.1, 0.6, _STUDIES), rng.standard_normal((10, _STUDIES))
    for best in np.maximum.accumulate(z)[1:]:
        yield from (Studies(mean + sign * se * best, se**2) for sign in (1, -1))
