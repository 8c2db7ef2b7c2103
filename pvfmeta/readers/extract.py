"""From a table and its layout to studies."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from pvfmeta._errors import InputError
from pvfmeta.contracts.studies import Studies
from pvfmeta.effects import formulas
from pvfmeta.effects.intake import MAX_STUDIES, Intake
from pvfmeta.effects.measures import MEASURES
from pvfmeta.numerics import Array
from pvfmeta.readers import cells
from pvfmeta.readers.aliases import meaning_of
from pvfmeta.readers.layout import Layout
from pvfmeta.readers.pooled_rows import leave_out_pooled_rows
from pvfmeta.readers.table import Table, normalise, text_of

_COUNT = re.compile(r"(non)?events[12]|total[12]|n[12]?")


@dataclass(frozen=True)
class Request:
    """The user's choices for reading a table."""

    measure: str | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    analysis: str | None = None
    labels: Any = None
    missing: str = "drop"


def extract(table: Table, layout: Layout, request: Request) -> Studies:
    """Read the numbers, leave out the rows that are no studies, and compute the effects."""
    if not table.rows:
        raise InputError("There are no studies: the table has no rows below its header.")
    if len(table.rows) > MAX_STUDIES:
        raise InputError(
            f"The table has {len(table.rows):,} rows, and the limit is {MAX_STUDIES:,} studies. "
            "Choose some with --where."
        )
    labels = row_labels(table, layout.label)
    if layout.limits and _limits_are_ratios(table, layout, labels):
        layout = replace(layout, kind="intervals", columns=layout.limits)
    values, headers = read_columns(table, layout.columns, labels, layout.level)
    read_as = _describe(table, layout, headers)
    for arm in "12":
        if f"nonevents{arm}" in values:
            values[f"total{arm}"] = values[f"events{arm}"] + values.pop(f"nonevents{arm}")
    renamed = _renamed(layout)
    data = Intake(
        {renamed.get(role, role): column for role, column in values.items()},
        labels if request.labels is None else request.labels,
        request.missing,
        places=[f"row {number}" for number in table.numbers],
        headers={renamed.get(role, role): header for role, header in headers.items()},
    )
    if layout.zero_is_absent:
        _leave_out_absent(data)
    else:
        leave_out_pooled_rows(data, values)
    studies = _build(data, layout)
    measure = MEASURES[studies.measure]
    scale = f" The effect is the {measure.analysis_title}." if studies.measure else ""
    scale = scale.replace("the Fisher", "Fisher")
    notes = (read_as + scale, *table.notes, *studies._notes, *_stacked(table, studies))
    whole = {header: table.column(i) for i, header in enumerate(table.headers) if header}
    return replace(studies, _notes=notes, _columns=whole)


def row_labels(table: Table, column: int | None) -> list[str]:
    """Each row's label, or its number where it has none."""
    if column is None:
        return [f"Study {number}" for number in range(1, len(table.rows) + 1)]
    pairs = zip(table.texts(column), table.numbers, strict=True)
    return [text or f"Row {number}" for text, number in pairs]


def read_columns(
    table: Table, columns: Mapping[str, int], labels: list[str], level: float = 0.95
) -> tuple[dict[str, Array], dict[str, str]]:
    """Return the numbers for each role, NaN where missing, and the header that each came from."""

    def each(function: Callable[[Any], Any], items: Any, column: int) -> list[Any]:
        results = []
        try:
            for item in items:
                results.append(function(item))
        except cells.CellError as error:
            row = len(results)
            raise InputError(
                f"Row {table.numbers[row]} ('{labels[row]:.80}'), column "
                f"'{table.headers[column]}': the cell '{text_of(table.rows[row][column]):.80}' "
                f"{error}."
            ) from None
        return results

    numerals, origin = {}, {}
    for role, column in columns.items():
        roles, parser = _parser(role, level)
        parsed = each(parser, table.column(column), column)
        for position, name in enumerate(roles):
            numerals[name], origin[name] = [parts[position] for parts in parsed], column
    counts = set(filter(_COUNT.fullmatch, numerals))
    notation = cells.Notation.of(
        (numeral for role in numerals if role not in counts for numeral in numerals[role]),
        (numeral for role in counts for numeral in numerals[role]),
        table.delimiter,
    )
    values = {
        role: np.array(each(partial(notation.read, is_count=role in counts), found, origin[role]))
        for role, found in numerals.items()
    }
    return values, {role: table.headers[column] for role, column in origin.items()}


def _parser(role: str, level: float) -> tuple[tuple[str, ...], Callable[[Any], Any]]:
    arm = role[-2:-1]
    if role == "estimate+":
        return formulas.INTERVAL_ROLES, partial(cells.estimate_with_interval, level=level)
    if role == "interval":
        return ("lower", "upper"), partial(cells.interval, level=level)
    if role == f"events{arm}+":
        return (f"events{arm}", f"total{arm}"), cells.fraction
    if role == f"mean{arm}+":
        return (f"mean{arm}", f"sd{arm}"), cells.mean_and_sd
    return (role,), cells.count if _COUNT.fullmatch(role) else cells.number


def _renamed(layout: Layout) -> dict[str, str]:
    names = {"means": {"total1": "n1", "total2": "n2"}, "effects": {"estimate": "effect"}}
    return names.get(layout.kind, {})


def _describe(table: Table, layout: Layout, headers: Mapping[str, str]) -> str:
    roles: dict[str, list[str]] = {}
    if layout.label is not None:
        roles[table.headers[layout.label] or "(unnamed)"] = ["label"]
    for role, header in headers.items():
        roles.setdefault(header, []).append(_renamed(layout).get(role, role))
    listed = ", ".join(f"'{header}' as {' and '.join(names)}" for header, names in roles.items())
    level = f" The intervals are {100 * layout.level:g}% ones." if "lower" in headers else ""
    return f"Columns read: {listed}.{level}"


@np.errstate(all="ignore")
def _limits_are_ratios(table: Table, layout: Layout, labels: list[str]) -> bool:
    """Whether limits beside a bare estimate show it to be a ratio with the SE of its log."""
    try:
        values, _ = read_columns(table, layout.columns | layout.limits, labels, layout.level)
    except InputError:
        return False
    se = values["se"] if "se" in values else np.sqrt(values["variance"])
    width = 2 * special.ndtri((1 + layout.level) / 2) * se
    estimate, lower, upper = (values[role] for role in formulas.INTERVAL_ROLES)
    plain = np.nansum(abs(upper - lower - width) + abs(upper + lower - 2 * estimate))
    log_gap = np.minimum(*(abs(np.log(upper / lower) - w) for w in (width, width / estimate)))
    logged = np.nansum(estimate * (log_gap + abs(np.log(upper * lower / estimate**2))))
    return bool(not (lower <= 0).any() and logged < plain / 2)


def _leave_out_absent(data: Intake) -> None:
    for roles, reason in (
        (("total1", "total2", "n1", "n2"), "an arm has no participants"),
        (("sd1", "sd2"), "an SD is 0"),
        (("se", "v"), "there is no standard error"),
        (("upper",), "there is no interval"),
    ):
        zeros = [data[role] == 0 for role in roles if role in data.values]
        if "upper" in roles and zeros:
            zeros[0] &= data["lower"] == 0
        if zeros:
            data.leave_out(np.any(zeros, axis=0), reason)


def _build(data: Intake, layout: Layout) -> Studies:
    measure = layout.measure
    if layout.kind == "observed-expected":
        data.require("v", data["v"] > 0, "it must be positive")
        return data.finish(data["o-e"] / data["v"], 1 / data["v"], measure)
    if layout.kind == "intervals":
        _check_interval_scale(data, layout)
        transformed = layout.scale == "analysis"
        return formulas.from_intervals(data, measure, layout.level, transformed=transformed)
    if layout.kind == "effects":
        header, ratio = data.headers["effect"], MEASURES[measure].link == "log"
        unclear = layout.scale == "unknown" and normalise(header) != "effect"
        if layout.scale == "natural" and ratio:
            data.require("effect", data["effect"] > 0, "a ratio is positive")
            data.values["effect"] = np.log(data["effect"])
        elif unclear and ratio and (data["effect"] > 0).all():
            raise InputError(
                f"Column '{header}' could hold ratios or their logs. If they are logs, add "
                f'--column "effect={header}". If they are ratios, give their limits instead of a '
                "standard error."
            )
    build = getattr(formulas, f"from_{layout.kind}")
    return build(data, measure)


def _check_interval_scale(data: Intake, layout: Layout) -> None:
    if layout.scale != "unknown":
        return
    header = data.headers["estimate"]
    if layout.measure is None and (data["lower"] >= 0).all():
        raise InputError(
            f"Column '{header}' and its limits are all positive, so they could be ratios or "
            "differences. Say which with --measure (OR, RR, HR, MD, SMD or RD)."
        )
    if MEASURES[layout.measure].link == "log":
        rule = f'a ratio is positive. If these are logs, add --column "effect={header}"'
        data.require("lower", data["lower"] > 0, rule)


def _stacked(table: Table, studies: Studies) -> list[str]:
    if len(set(studies.labels)) == studies.k:
        return []
    for index, header in enumerate(table.headers):
        meaning = meaning_of(header)
        if meaning and meaning.role == "outcome" and len(set(table.texts(index)) - {""}) > 1:
            return [
                f"Labels repeat, and column '{header}' has several values, so different outcomes "
                f'may have been pooled. Choose one with --where "{header}={table.texts(index)[0]}".'
            ]
    return []
