"""Whether the conclusion holds, in a sentence or two."""

import numpy as np

from pvfmeta._analyses.findings import totals_of
from pvfmeta._analyses.robustness import COUNTED, Check, Robustness
from pvfmeta._effects.dataset import Dataset
from pvfmeta._outputs.numbers import Rounding, listed

_MOST_NAMED = 3


def verdict(found: Robustness, dataset: Dataset, show: Rounding) -> str:
    """It speaks only of the checks that were run. A measure with no null value has none."""
    if not show.measure.has_null:
        return ""
    if not found.checks:
        return "With one study, the conclusion cannot be checked."
    said = [*_by_method(found, show), *_by_study(found, dataset, show)] or _holds(found, show)
    failed = [check for check in found.checks if check.problem and check.kind in COUNTED]
    if failed:
        names = [
            check.title if check.kind == "method" else f"the analysis {check.name}"
            for check in failed
        ]
        said[-1:] = [f"{''.join(said[-1:]) or 'No check agrees'}; {_some(names)} could not be run"]
    return " ".join(f"{sentence}." for sentence in said)


def brief(found: Robustness) -> str:
    """The verdict in a word or two, for a table."""
    counted = [check for check in found.checks if check.kind in COUNTED]
    if found.depends_on:
        return "depends on " + " and ".join(
            "the method" if kind == "method" else "one study" for kind in found.depends_on
        )
    if not any(check.agrees for check in counted):
        return ""
    return "holds, but a check failed" if any(check.problem for check in counted) else "holds"


def _some(names: list[str]) -> str:
    more = [f"{len(names) - _MOST_NAMED:,} more"] * (len(names) > _MOST_NAMED)
    return listed([*names[:_MOST_NAMED], *more])


def _holds(found: Robustness, show: Rounding) -> list[str]:
    methods = [check.title for check in found.checks if check.kind == "method" and check.agrees]
    studies = [check for check in found.checks if check.kind == "study"]
    tried = [f"under {listed(methods)}"] if methods else []
    if any(check.agrees for check in studies):
        which = "of the other studies" if any(check.problem for check in studies) else "study"
        tried.append(f"when any one {which} is left out")
    where = {-1: "lies below", 0: "includes", 1: "lies above"}[found.fit.conclusion(found.alpha)]
    claim = f"The conclusion, that the interval {where} {show.measure.to_natural(0.0):g},"
    return [f"{claim} holds {', and '.join(tried)}"] if tried else []


def _by_method(found: Robustness, show: Rounding) -> list[str]:
    results = [
        f"{c.title} gives {show.with_span(*c.interval)}" for c in found.disagreeing("method")
    ]
    return [f"The conclusion depends on the method: {listed(results)}"] if results else []


def _by_study(found: Robustness, dataset: Dataset, show: Rounding) -> list[str]:
    checks = found.disagreeing("study")
    if not checks:
        return []
    results = [
        f"without {c.title}{_share(c, dataset)} the result is {show.with_span(*c.interval)}"
        for c in checks[:_MOST_NAMED]
    ]
    if (more := len(checks) - _MOST_NAMED) > 0:
        others = "one other study" if more == 1 else f"each of {more:,} others"
        results.append(f"it also changes without {others}")
    opening = "It also depends" if found.disagreeing("method") else "The conclusion depends"
    return [f"{opening} on {'single studies' if checks[1:] else 'one study'}: {'; '.join(results)}"]


def _share(check: Check, dataset: Dataset) -> str:
    if (sizes := dataset.studies.sizes) is None:
        return ""
    own = sizes[np.array(dataset.studies.labels) == check.title].sum()
    everyone = totals_of(dataset)["participants"]
    share = own / everyone
    percent = "under 0.1%" if share < 0.001 else f"{share:.{1 if share < 0.1 else 0}%}"
    return f" ({own:,.0f} of {everyone:,.0f} participants, {percent})"
