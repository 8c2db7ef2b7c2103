"""Deciding which columns of a table hold the studies, and on which scale."""

import contextlib
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pvfmeta._errors import InputError
from pvfmeta._notes import Note
from pvfmeta.effects.measures import MEASURES, measures_of
from pvfmeta.readers.columns import of_arm
from pvfmeta.readers.table import Table
from pvfmeta.readers.typed import annotations
from pvfmeta.readers.typed.candidates import Candidates
from pvfmeta.readers.typed.headers import SUMMARIES, Scale, confidence_level


def _summaries(arm: str) -> list[str]:
    sets = ("median q1 q3", "median min max", "median iqr", "median range", *SUMMARIES[-2:])
    return [" ".join(of_arm(quantity, arm) for quantity in each.split()) for each in sets]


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
    "proportions": [["events n", "events nonevents", "events+"]],
    "single_means": [["mean sd", "mean+", "mean se"], ["n"]],
    "effects": [["estimate se", "estimate variance"]],
    "intervals": [["estimate lower upper", "estimate interval", "estimate+"]],
    "o-e": [["o_minus_e variance"]],
    "sizes": [["estimate total1 total2"]],
    "medians": [_summaries("1"), ["total1"], _summaries("2"), ["total2"]],
    "single_medians": [_summaries(""), ["n"]],
}
# The kinds of raw data, and the kind of studies that each gives.
RAW = {kind: kind for kind in _KINDS if measures_of(kind)}
RAW |= {"medians": "means", "single_medians": "single_means"}
_ONE_GROUP = ("proportions", "single_means")
_SUMMARY_ROLES = [of_arm(quantity, arm) for arm in ("1", "2", "") for quantity in SUMMARIES]
ASIDE = {"label", "level", "subgroup", "arm"}
_LISTED_COLUMNS = 500  # characters


class NoLayoutError(InputError):
    """The table does not hold a full set of columns."""

    has_one_group = False


@dataclass(frozen=True)
class Source:
    """One full set of columns. A role that ends in "+" is a column of compound cells."""

    kind: str
    columns: dict[str, int]
    measure: str | None = None
    scale: Scale = "unknown"
    level: float = 0.95
    limits: dict[str, int] = field(default_factory=dict)  # beside an se, to check its scale
    summaries: dict[str, int] = field(default_factory=dict)  # medians, for missing means and SDs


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
        raise _incomplete(found, one_group=[])
    stated = annotations.measure_column(found)
    kind, roles = _best_kind(found, measure or stated.only_measure)
    if kind == "effects":
        found.settle_spreads()
        kind, roles = _best_kind(found, measure or stated.only_measure)
    first = Source(kind, found.choose(roles, kind), measure)
    if kind in RAW:
        code = measure or _default_measure(RAW[kind], found, stated.only_measure)
        first = replace(first, kind=RAW[kind], measure=code)
        first = _with_summaries(first, found) if kind != RAW[kind] else first
    elif kind == "o-e":
        headed = {found.meanings[index].measure for index in found.found["estimate"]}
        own = stated.only_measure or (headed.pop() if len(headed) == 1 else None)
        first = replace(first, measure=measure or own)
    else:
        first = _with_scale(first, found, stated)
    notes = list(_unused(first, found, measure))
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
        _results(found, stated) if kind in RAW else [],
        notes,
    )


def _unused(first: Source, found: Candidates, asked: str | None) -> Iterator[str]:
    """Notes on another reading that the user may have meant."""
    if first.kind == "counts" and found.found["time1"] and found.found["time2"]:
        times = " and ".join(repr(found.headers[found.found[f"time{arm}"][0]]) for arm in "12")
        yield Note(
            f"The times at risk in {times} were not used. For rate ratios, give --measure IRR.",
            "reading",
        )
    header = found.headers[first.columns.get("estimate", 0)]
    if (
        "estimate" in first.columns
        and asked is None
        and _is_log_rr(found, first.columns["estimate"])
    ):
        yield Note(
            f"Column '{header}' was taken for log risk ratios. If it holds log response ratios, "
            "as in ecology, give --measure ROM.",
            "reading",
        )


def _is_log_rr(found: Candidates, index: int) -> bool:
    meaning = found.meanings[index]
    is_short = "risk" not in found.headers[index].casefold()
    return is_short and (meaning.measure, meaning.scale) == ("RR", "analysis")


def _with_summaries(source: Source, found: Candidates) -> Source:
    """The same source, with every column from which a missing mean or SD can be estimated."""
    own = {role: found.plainest(found.found[role]) for role in _SUMMARY_ROLES}
    is_paired = source.kind == "means"
    summaries = {
        role: columns[0]
        for role, columns in own.items()
        if len(columns) == 1 and is_paired == (role not in SUMMARIES)
    }
    columns = {role: index for role, index in source.columns.items() if role not in summaries}
    return replace(source, columns=columns, summaries=summaries)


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
        and set(found.named) - ASIDE - set(_SUMMARY_ROLES) <= {role.rstrip("+") for role in roles}
    }
    if found.named.keys() & set(_SUMMARY_ROLES):
        complete = {k: roles for k, roles in complete.items() if "means" in RAW.get(k, "")}
    if found.found["mean"] and found.found["se"] and not (measure or "r" in found.named):
        # Beside a mean and its standard error, a correlation may be that of paired measurements.
        complete.pop("correlations", None)
    if "sizes" in complete and not _holds_smd(found, measure):
        del complete["sizes"]
    # One group's data compare nothing, so they are pooled only when that is asked for.
    asked = found.named.keys() & {"events", "mean", "median"}
    one_group = [
        complete.pop(kind) and RAW[kind]
        for kind in list(complete)
        if RAW.get(kind) in _ONE_GROUP and measure not in measures_of(RAW[kind]) and not asked
    ]
    if not complete:
        raise _incomplete(found, one_group)
    # A form may have columns for kinds of data that no row has.
    filled = [
        kind
        for kind, roles in complete.items()
        if any(any(found.table.texts(i)) for i in found.of(roles[0].rstrip("+"), kind))
    ]
    usable = [k for k in filled if k not in RAW or measure in (None, *measures_of(RAW[k]))]
    kind, *others = usable or filled or complete
    if (kind, others[:1]) == ("counts", ["means"]):
        raise InputError(
            "The table holds both counts and means. Choose with --measure (OR, RR, RD, SMD or MD) "
            "or with --column: for the counts give --measure OR, and for the means --measure SMD."
        )
    return kind, complete[kind]


def _holds_smd(found: Candidates, measure: str | None) -> bool:
    headed = [found.meanings[index].measure for index in found.of("estimate", "sizes")]
    return measure == "SMD" or (measure is None and "SMD" in headed)


def _default_measure(kind: str, found: Candidates, stated: str | None) -> str:
    headed = {found.meanings[i].measure for i in found.plainest(found.found["estimate"])}
    for named in {stated}, headed:
        if len(possible := [measure for measure in measures_of(kind) if measure in named]) == 1:
            return possible[0]
    return measures_of(kind)[0]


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
    # In ecology, RR is the response ratio.
    own = "ROM" if (own, source.measure) == ("RR", "ROM") else own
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
    later = [kind for kind in later if kind in ("effects", "intervals", "sizes")]
    if first.kind == "means":
        spreads = {
            f"se{arm}": found.found[f"se{arm}"] for arm in "12" if f"sd{arm}" in first.columns
        }
        if len(spreads) == 2 and all(len(columns) == 1 for columns in spreads.values()):
            kept = {role: index for role, index in first.columns.items() if role[:2] != "sd"}
            sources.append(replace(first, columns=kept | {r: c[0] for r, c in spreads.items()}))
    for kind in later:
        for roles in _choices(found, kind)[0]:
            with contextlib.suppress(InputError):
                source = _with_scale(Source(kind, found.choose(roles, kind), asked), found, stated)
                fits = source.measure == first.measure and (
                    kind != "sizes" or first.measure == "SMD"
                )
                if fits and source.columns != first.columns:
                    sources.append(source)
    if first.kind.endswith("means") and not first.summaries:
        source = _with_summaries(first, found)
        sources += [source] * any(role.startswith("median") for role in source.summaries)
    return sources


def _results(found: Candidates, stated: annotations.Stated) -> list[Source]:
    results = []
    for index in found.found["estimate"]:
        meaning = found.meanings[index]
        measure = meaning.measure or stated.only_measure
        measure = "ROM" if _is_log_rr(found, index) and found.found["mean1"] else measure
        natural = meaning.scale != "analysis" and MEASURES[measure].transformed
        scale: Scale = "natural" if natural else meaning.scale
        results.append(Source("results", {"estimate": index}, measure, scale))
    return results


def _incomplete(found: Candidates, one_group: list[Any]) -> InputError:
    headers, columns = found.headers, found.found
    if found.table.seems_headless:
        return NoLayoutError(
            f"The table seems to have no header row: it starts with {', '.join(headers):.80}. Add "
            "one, or give --no-header and name the columns by position, as in --column effect=#2."
        )
    if one_group and len(columns["events"]) < 2:
        what = "events with a total" if one_group[0] == "proportions" else "means"
        error = NoLayoutError(
            f"The table has one set of {what}, as for one group only. To compare two arms, name "
            "their columns with --column, or the column that tells them apart with --column "
            "arm=HEADER."
        )
        error.has_one_group = True
        return error
    ratios = columns["estimate"] and not found.has("estimate", "effects")
    if ratios and columns["se"]:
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
    shown, recognised = (
        textwrap.shorten(", ".join(items), _LISTED_COLUMNS, placeholder=" ...")
        for items in (listed, known)
    )
    return NoLayoutError(
        f"The columns {shown} do not make a full set of study data. Recognised: "
        f"{recognised or 'none'}. Name the others with --column ROLE=HEADER or ROLE=#3 (in "
        "Python, columns={role: header}). A full set is one of: effect, se (or variance); events1, "
        "total1, events2, total2; mean1, sd1, n1, mean2, sd2, n2; estimate, lower, upper (or "
        "interval); r, n; events1, time1, events2, time2; events, total."
    )
