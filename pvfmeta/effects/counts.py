"""Effects and variances of 2 x 2 tables, for arrays of any shape."""

import numpy as np

from pvfmeta.numerics import Array

COUNT_ROLES = ("events1", "total1", "events2", "total2")
COUNT_MEASURES = ("OR", "RR", "RD")


def has_empty_cell(e1: Array, n1: Array, e2: Array, n2: Array) -> Array:
    """Whether an arm has no events, or only events."""
    return (e1 == 0) | (e1 == n1) | (e2 == 0) | (e2 == n2)


def is_informative(e1: Array, n1: Array, e2: Array, n2: Array, measure: str) -> Array:
    """No events, or only events, in both arms say nothing about a ratio."""
    return ((e1 + e2 > 0) & (e1 + e2 < n1 + n2)) | (measure == "RD")


@np.errstate(all="ignore")
def table_effects(e1: Array, n1: Array, e2: Array, n2: Array, measure: str) -> tuple[Array, Array]:
    """A table with an empty cell gets 0.5 added to each; for RD, in the variance only."""
    half = 0.5 * has_empty_cell(e1, n1, e2, n2)
    a, b, c, d = e1 + half, n1 - e1 + half, e2 + half, n2 - e2 + half
    if measure == "OR":
        return np.log(a * d / (b * c)), 1 / a + 1 / b + 1 / c + 1 / d
    if measure == "RR":
        return np.log(a * (c + d) / (c * (a + b))), b / (a * (a + b)) + d / (c * (c + d))
    return e1 / n1 - e2 / n2, a * b / (a + b) ** 3 + c * d / (c + d) ** 3


@np.errstate(all="ignore")
def observed_minus_expected(e1: Array, n1: Array, e2: Array, n2: Array) -> tuple[Array, Array]:
    """O - E for the events of arm 1, and its hypergeometric variance V."""
    events, total = e1 + e2, n1 + n2
    return e1 - events * n1 / total, n1 * n2 * events * (total - events) / (total**2 * (total - 1))
