"""What the authors of a review pooled: a total, subtotals only, or nothing."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

Pooling = Literal["total", "subtotals", "none"]

# Weights that are rounded to a tenth each add up to within this of 100.
_SLACK = 0.5
_ROUNDING = 0.05


def weight_of(text: str) -> float:
    """A cell of the column Weight; 0 if it holds no number."""
    try:
        value = float(text.replace(",", ".").rstrip("% "))
    except ValueError:
        return 0.0
    return value if math.isfinite(value) else 0.0


def _is_whole(weights: Sequence[float]) -> bool:
    return abs(sum(weights) - 100) <= _SLACK + _ROUNDING * len(weights) ** 0.5


def by_weights(in_total: Sequence[float], groups: Sequence[Sequence[float]]) -> Pooling:
    """Sums that fit nothing leave the analysis pooled."""
    weighted = [weights for weights in groups if any(weights)]
    if _is_whole(in_total):
        return "total"
    if not (any(in_total) or weighted):
        return "none"
    return "subtotals" if weighted and all(map(_is_whole, weighted)) else "total"


def subgroups_by_name(names: dict[int, str], weights: Sequence[float]) -> list[list[int]]:
    """The rows of each subgroup, in the order of their first rows.

    Two subgroups can have one name. Their weights then reach 100 twice.
    """
    named = defaultdict(list)
    for row, name in names.items():
        named[name].append(row)
    groups = []
    for rows in named.values():
        runs: list[list[int]] = [[]]
        for row in rows:
            if weights[row] and abs(sum(weights[r] for r in runs[-1]) - 100) < 1e-3:
                runs.append([])
            runs[-1].append(row)
        groups += runs if all(_is_whole([weights[row] for row in run]) for run in runs) else [rows]
    return sorted(groups)
