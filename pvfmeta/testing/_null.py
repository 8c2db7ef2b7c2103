"""Many studies of each kind of data, all with the same true effect."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from pvfmeta._contracts.studies import Studies
from pvfmeta._effects.measures import MEASURES, measures_of, scale_of_risks
from pvfmeta._numerics import Array

TRUE_MEAN = 0.1
_STUDIES = 10_000


def studies_around(mean: float) -> Iterator[tuple[Studies, bool]]:
    """Each kind of data, and whether it is discrete. Plain effects come first."""
    rng = np.random.default_rng(_STUDIES)
    n1, n2 = rng.integers(60, 200, (2, _STUDIES))
    se = rng.uniform(0.1, 0.6, _STUDIES)
    effect = rng.normal(mean, se)
    yield Studies(effect, se**2), False
    control = rng.uniform(0.25, 0.5, _STUDIES)
    for code in measures_of("counts"):
        scale = scale_of_risks(code)
        risk = scale.to_natural(scale.to_analysis(control) + mean)
        yield _raw(code, rng.binomial(n1, risk), n1, rng.binomial(n2, control), n2), True
    arms = [
        (rng.normal(centre, n**-0.5), np.sqrt(rng.chisquare(n - 1) / (n - 1)), n)
        for centre, n in ((mean, n1), (0, n2))
    ]
    yield from ((_raw(code, *arms[0], *arms[1]), False) for code in ("SMD", "MD"))
    # Bartlett's decomposition draws a sample correlation without its sample.
    across = np.sinh(mean) * np.sqrt(rng.chisquare(n1 - 1)) + rng.standard_normal(_STUDIES)
    yield _raw("ZCOR", across / np.sqrt(across**2 + rng.chisquare(n1 - 2)), n1), False
    yield _raw("PLO", rng.binomial(n1, special.expit(mean)), n1), True
    yield _raw("IRR", rng.poisson(0.3 * n1 * np.exp(mean)), n1, rng.poisson(0.3 * n2), n2), True
    yield _raw("MN", *arms[0]), False
    sizes = n1 + n2 + 0.0
    yield Studies(effect, se**2, data={"n": sizes, "df": sizes - 2}), False


def _raw(code: str, *columns: Array) -> Studies:
    measure = MEASURES[code]
    data = {role: values + 0.0 for role, values in zip(measure.roles, columns, strict=True)}
    return Studies(*measure.effects(data), (), code, data, measure.kind)


def selected_around(mean: float) -> Iterator[Studies]:
    """Normal estimates that are the largest, or the smallest, of two to ten experiments."""
    rng = np.random.default_rng(_STUDIES)
    se, z = rng.uniform(0.1, 0.6, _STUDIES), rng.standard_normal((10, _STUDIES))
    for best in np.maximum.accumulate(z)[1:]:
        yield from (Studies(mean + sign * se * best, se**2) for sign in (1, -1))
