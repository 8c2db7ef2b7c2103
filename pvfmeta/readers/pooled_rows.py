"""Rows of a typed table that sum up the studies instead of being one."""

import re
from collections.abc import Mapping

import numpy as np

from pvfmeta.effects.intake import Intake
from pvfmeta.numerics import Array

_POOLED = re.compile(
    r"(?i)(grand |sub-?)?(totals?|totale|totaal|sum|summe|gesamt|overall|pooled|combined|summary"
    r"|all studies|all trials|(fixed|random|common)[- ]effects?|[fr]e model|合計|合计|итого)"
    r"( (effect|estimate|result|model|events))?\W*(\(.*\))?"
)
_UNLABELLED = re.compile(r"Row \d+")
_ADDITIVE = ("events1", "total1", "events2", "total2", "n")


def leave_out_pooled_rows(data: Intake, whole: Mapping[str, Array]) -> None:
    """Leave out totals and pooled results. ``whole`` still has the rows with missing values.

    A name alone is no proof, because real trials are called TOTAL.
    """
    named = np.array([bool(_POOLED.fullmatch(label)) for label in data.labels])
    last = np.arange(data.size) == data.kept[-1]
    counts = np.nan_to_num([whole[role] for role in _ADDITIVE if role in whole])
    if counts.size:
        candidates = named | (last & bool(_UNLABELLED.fullmatch(data.labels[data.kept[-1]])))
        complete = np.isin(np.arange(data.size), data.kept)
        pooled = _are_sums(counts, candidates) | _are_sums(counts * complete, candidates)
        reason = "the counts are the sums of other rows"
        doubtful = named | (last & _are_sums(counts, last) & (data.size > 2))
    else:
        # A pooled result comes after the studies. It lies among them, unless it is a plain sum.
        estimate, others = whole["estimate"], data.kept[~named[data.kept]]
        pooled = named & (np.arange(data.size) > others.max(initial=-1)) & (others.size > 1)
        if pooled.any():
            among = (estimate >= estimate[others].min()) & (estimate <= estimate[others].max())
            pooled &= among | np.isclose(estimate, estimate[others].sum(), rtol=1e-3, atol=0)
        reason, doubtful = "it looks like a pooled result (rename it if it is a study)", named
    data.leave_out(pooled[data.kept], reason)
    data.note(doubtful[data.kept], "Kept as a study, but remove it if it sums up other rows")


def _are_sums(counts: Array, candidates: Array) -> Array:
    """Whether each candidate is the sum of all the studies, or of those since the last one."""
    studies = counts * ~candidates
    running = studies.cumsum(axis=1)[:, candidates]
    since = np.diff(running, axis=1, prepend=0)
    own, everything = counts[:, candidates], studies.sum(axis=1, keepdims=True)
    sums = np.zeros_like(candidates)
    sums[candidates] = (own == since).all(axis=0) | (own == everything).all(axis=0)
    return sums
