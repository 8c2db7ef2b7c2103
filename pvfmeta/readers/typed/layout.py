"""Deciding which columns of a table hold the studies, and on which scale."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pvfmeta._errors import InputError
from pvfmeta.effects.counts import COUNT_MEASURES
from pvfmeta.effects.formulas import MEAN_MEASURES
from pvfmeta.effects.measures import MEASURES
from pvfmeta.readers.table import Table
from pvfmeta.readers.typed import annotations
from pvfmeta.readers.typed.candidates import Candidates
from pvfmeta.readers.typed.headers import Scale, confidence_level

# Kinds of data, best first. Each needs one choice from every group; "+" marks compound cells.
_KINDS = {
    "counts": [
        ["events1 total1", "events1 nonevents1", "events1+"],
        ["events2 total2", "events2 nonevents2", "events2+"],
    ],
    "means": [
        ["mean1 sd1", "mean1+", "mean1 se1"],
        ["total1"],
        ["mean2 sd2", "mean2+", "mean2 se2"],
        ["total2"],
    ],
    "rates": [["events1 time1 events2 time2"]],
    "correlations": [["r n"]],
    "proportions": [["events n", "events+"]],
    "effects": [["estimate se", "estimate variance"]],
    "intervals": [["estimate lower upper", "estimate interval", "estimate+"]],
}
# The kinds of raw data, and the measures that they give. The first is the default.
MEASURES_OF = {
    "counts": COUNT_MEASURES,
    "means": MEAN_MEASURES,
    "rates": ("IRR",),
    "correlations": ("ZCOR",),
    "proportions": ("PLO",),
}
_ASIDE = {"label", "level", "subgroup"}


class NoLayoutError(InputError):
    """The table does not hold a full set of columns."""


@dataclass(frozen=True)
class Source:
    """One full set of columns. A role that ends in "+" is a column of compound cells."""

    kind: str
    columns: dict[str, int]
    measure: str | None = None
    scale: Scale = "unknown"
    level: float = 0.95
    limits: dict[str, int] = field(default_factory=dict)  # beside an se, to check its scale


@dataclass(frozen=True)
class Layout:
    """The columns to read. Each row uses the first source that it fills."""

    sources: list[Source]
    label: int | None
    year: int | None
    level: int | None
    subgroup: int | None
    results: list[Source]  # the table's own results beside raw data, to check ours against
    notes: list[str]


def recognise(table: Table, named: Mapping[str, Any], measure: str | None) -> Layout:
    """Choose the complete sets of columns, best first. ``named`` are the user's own choices."""
    found = Candidates(table, named)
    if table.seems_headless and any(str(header).startswith("#") for header in named.values()):
        raise _incomplete(found, one_group=False)
    stated = annotations.measure_column(found)
    kind, roles = _best_kind(found, measure or stated.only_measure)
    notes: list[str] = []
    first = Source(kind, found.choose(roles, kind), measure)
    if kind in MEASURES_OF:
        first = replace(
            first, measure=measure or _default_measure(kind, found, stated.only_measure)
        )
    else:
        first = _with_scale(first, found, stated)
    others = _other_sources(first, found, stated, measure)
    if stated.column is not None and stated.only_measure == first.measure:
        notes.append(f"Column '{table.headers[stated.column]}' gives the measure.")
    used = {index for source in (first, *others) for index in source.columns.values()}
    label = annotations.label_column(found, used | {stated.column})
    return Layout(
        [first, *others],
        label,
        annotations.year_column(found, label),
        annotations.level_column(found),
        next((i for i in found.plainest(found.found["subgroup"]) if i != label), None),
        _results(found, stated) if kind in MEASURES_OF else [],
        notes,
    )


def _choices(found: Candidates, kind: str) -> list[list[list[str]]]:
    groups = [[choice.split() for choice in group] for group in _KINDS[kind]]
    return [[c for c in group if all(found.has(role, kind) for role in c)] for group in groups]


def _roles_for(found: Candidates, kind: str) -> list[str] | None:
    """A complete set of roles, with as many of those that the user named as can be."""
    groups = _choices(found, kind)
    if not all(groups):
        return None
    best = (max(group, key=lambda c: sum(role in found.named for role in c)) for group in groups)
    return [role for choice in best for role in choice]


def _best_kind(found: Candidates, measure: str | None) -> tuple[str, list[str]]:
    complete = {
        kind: roles
        for kind in _KINDS
        if (roles := _roles_for(found, kind))
        and set(found.named) - _ASIDE <= {role.rstrip("+") for role in roles}
    }
    one_group = (
        measure != "PLO" and "events" not in found.named and complete.pop("proportions", False)
    )
    if not complete:
        raise _incomplete(found, bool(one_group))
    # A form may have columns for kinds of data that no row has.
    filled = [
        kind
        for kind, roles in complete.items()
        if any(any(found.table.texts(i)) for i in found.of(roles[0].rstrip("+"), kind))
    ]
    usable = [k for k in filled if measure is None or measure in MEASURES_OF.get(k, [measure])]
    kind, *others = usable or filled or complete
    if (kind, others[:1]) == ("counts", ["means"]):
        raise InputError(
            "The table holds both counts and means. Choose with --measure (OR, RR, RD, SMD or MD) "
            "or with --column."
        )
    return kind, complete[kind]


def _default_measure(kind: str, found: Candidates, stated: str | None) -> str:
    headed = {found.meanings[i].measure for i in found.plainest(found.found["estimate"])}
    for named in {stated}, headed:
        if len(possible := [measure for measure in MEASURES_OF[kind] if measure in named]) == 1:
            return possible[0]
    return MEASURES_OF[kind][0]


def _with_scale(source: Source, found: Candidates, stated: annotations.Stated) -> Source:
    index = source.columns.get("estimate", source.columns.get("estimate+", 0))
    meaning, header = found.meanings[index], found.headers[index]
    own, scale = ("ZCOR", "natural") if meaning.role == "r" else (meaning.measure, meaning.scale)
    if (listed := stated.among(found.table, index)) is not None:
        if own not in (None, listed.measure):
            raise InputError(
                f"Column '{header}' holds the measure {own}, but column '{stated.header}' says "
                f"{listed.measure}. Rename the first, or correct the second."
            )
        if own is None:
            own, header = listed.measure, stated.header
            # Beside a standard error, "Effect" is a log even where the rows say "OR".
            decides = source.kind == "intervals" or listed.scale == "analysis"
            scale = listed.scale if decides and scale == "unknown" else scale
    if own and source.measure not in (None, own):
        raise InputError(
            f"Column '{header}' holds the measure {own}, but --measure says {source.measure}. One "
            "cannot be turned into the other: drop the flag, or rename the column."
        )
    limits: dict[str, int] = {}
    if source.kind == "effects" and scale == "unknown" and "se" not in found.named:
        with contextlib.suppress(InputError):
            roles = _roles_for(found, "intervals")
            limits = found.choose(roles, "intervals") if roles else {}
    used = {*source.columns.values(), *limits.values()}
    levels = {confidence_level(found.headers[column]) for column in used} - {None}
    if len(levels) > 1:
        raise InputError("The headers state different confidence levels. Make them agree.")
    level, measure = next(filter(None, levels), 0.95), source.measure or own
    return replace(source, measure=measure, scale=scale, level=level, limits=limits)


def _other_sources(
    first: Source, found: Candidates, stated: annotations.Stated, asked: str | None
) -> list[Source]:
    """Further sets that give the same measure, for rows that lack the first."""
    sources, later = [], list(_KINDS)[list(_KINDS).index(first.kind) :]
    if first.kind == "means":
        spreads = {
            f"se{arm}": found.found[f"se{arm}"] for arm in "12" if f"sd{arm}" in first.columns
        }
        if len(spreads) == 2 and all(len(columns) == 1 for columns in spreads.values()):
            kept = {role: index for role, index in first.columns.items() if role[:2] != "sd"}
            sources.append(replace(first, columns=kept | {r: c[0] for r, c in spreads.items()}))
    for kind in (kind for kind in later if kind not in MEASURES_OF):
        for roles in _choices(found, kind)[0]:
            with contextlib.suppress(InputError):
                source = _with_scale(Source(kind, found.choose(roles, kind), asked), found, stated)
                if source.measure == first.measure and source.columns != first.columns:
                    sources.append(source)
    return sources


def _results(found: Candidates, stated: annotations.Stated) -> list[Source]:
    results = []
    for index in found.found["estimate"]:
        meaning = found.meanings[index]
        measure = meaning.measure or stated.only_measure
        natural = meaning.scale != "analysis" and MEASURES[measure].transformed
        scale: Scale = "natural" if natural else meaning.scale
        results.append(Source("results", {"estimate": index}, measure, scale))
    return results


def _incomplete(found: Candidates, one_group: bool) -> InputError:
    headers, columns = found.headers, found.found
    if found.table.seems_headless:
        return NoLayoutError(
            f"The table seems to have no header row: it starts with {', '.join(headers):.80}. Add "
            "one, or give --no-header and name the columns by position, as in --column effect=#2."
        )
    if one_group and len(columns["events"]) == 1:
        return InputError(
            "The table has the events and the total of one group only. --measure PLO pools them "
            "as proportions. To compare two arms, name their columns with --column."
        )
    if columns["estimate"] and columns["se"] and not found.has("estimate", "effects"):
        return InputError(
            f"Column '{headers[columns['estimate'][0]]}' holds ratios, and it is not clear "
            f"whether '{headers[columns['se'][0]]}' is on their scale or the log scale. Add "
            "their confidence limits, or a column of logs and choose it with --column "
            "effect=HEADER. If it is the SE of the log, call it, say, SE(logOR)."
        )
    known = [f"{role} ('{headers[own[0]]}')" for role, own in columns.items() if role and own]
    listed = [
        f"{h[:80]!r}" + f" (#{i + 1})" * (headers.count(h) > 1)
        for i, h in enumerate(headers[:2000])
        if h
    ]
    return NoLayoutError(
        f"The columns {', '.join(listed)} do not make a full set of study data. Recognised: "
        f"{', '.join(known) or 'none'}. Name the others with --column ROLE=HEADER or ROLE=#3 (in "
        "Python, columns={role: header}). A full set is one of: effect, se (or variance); events1, "
        "total1, events2, total2; mean1, sd1, n1, mean2, sd2, n2; estimate, lower, upper (or "
        "interval); r, n; events1, time1, events2, time2; events, total."
    )
