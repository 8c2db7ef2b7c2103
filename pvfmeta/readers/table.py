"""Finding the table in a grid of cells, and choosing among its rows."""

import itertools
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from pvfmeta._errors import InputError, unknown_name
from pvfmeta.readers.sheets import HeaderScore, Row, Sheet

_HEADER_SEARCH_ROWS = 200


def text_of(cell: Any) -> str:
    """A cell as its user sees it. Workbooks store the year 2019 as 2019.0."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    return str(cell).strip().replace("\xa0", " ")


def normalise(header: Any) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text_of(header)).casefold())


@dataclass(frozen=True)
class Table:
    """Headers, and rows of the same length."""

    headers: list[str]
    rows: list[Row]
    numbers: list[Any]  # what the user calls each row
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)

    def column(self, index: int) -> list[Any]:
        return [row[index] for row in self.rows]

    def texts(self, index: int) -> list[str]:
        return [text_of(row[index]) for row in self.rows]

    def select(self, keep: Sequence[bool], *notes: str) -> "Table":
        rows, numbers = (list(itertools.compress(v, keep)) for v in (self.rows, self.numbers))
        return replace(self, rows=rows, numbers=numbers, notes=[*self.notes, *notes])

    def named(self, labels: Sequence[str], marked: Sequence[bool]) -> str:
        """List the marked rows for a note."""
        pairs = itertools.compress(zip(labels, self.numbers, strict=True), marked)
        return ", ".join(f"'{label}' (row {number})" for label, number in pairs)


def find_header(headers: Sequence[str], wanted: Any) -> int:
    """The position of the column that the user named."""
    for form in text_of, normalise:
        found = [index for index, header in enumerate(headers) if form(header) == form(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{len(found)} columns are called '{wanted}'. Rename all but one.")
    raise unknown_name("column", wanted, filter(None, headers))


def find_table(sheet: Sheet, score: HeaderScore) -> Table:
    """Take the row that looks most like a header, and the rows below it that are not empty."""
    filled = [(n, row) for n, row in enumerate(sheet.rows, start=1) if any(map(text_of, row))]
    if not filled:
        raise InputError("The table is empty. It needs a header row and a row for each study.")
    start, headers = _header([row for _, row in filled[:_HEADER_SEARCH_ROWS]], score)
    body, width = filled[start + 1 :], len(headers)
    notes = list(sheet.notes)
    if sheet.delimiter:
        notes += _check_widths(body, width, sheet.delimiter)
    numbers_above = [n for n, row in filled[:start] if sum(map(_looks_numeric, row)) > 1]
    if numbers_above:
        notes.append(f"Not read, being above the header: row {_ranges(numbers_above)}.")
    rows = [row if len(row) == width else [*row, *[""] * width][:width] for _, row in body]
    return Table(headers, rows, [number for number, _ in body], sheet.delimiter, notes)


def table_of_frame(frame: pd.DataFrame) -> Table:
    """A DataFrame as a table. An index of names becomes its first column."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"frame must be a pandas DataFrame, not a {type(frame).__name__}. For a path, use "
            "from_file."
        )
    headers = [" ".join(map(str, h)) if isinstance(h, tuple) else text_of(h) for h in frame.columns]
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    index = frame.index
    numeric = pd.api.types.is_numeric_dtype(index)
    if index.name not in headers and (index.name is not None or not numeric):
        headers = ["" if index.name is None else str(index.name), *headers]
        rows = [[label, *row] for label, row in zip(index, rows, strict=True)]
    return Table(headers, rows, list(index if numeric else range(len(rows))))


def apply_where(table: Table, where: Mapping[str, Any]) -> Table:
    """Keep the rows that have one of the wanted values in each named column."""
    for header, values in where.items():
        wanted = list(values) if isinstance(values, list | tuple | set) else [values]
        texts = table.texts(find_header(table.headers, header))
        present = {text.casefold() for text in texts}
        for value in wanted:
            if text_of(value).casefold() not in present:
                known = list(dict.fromkeys(texts))[:50]
                raise unknown_name(f"value for --where {header}:", text_of(value), known)
        keys = {text_of(value).casefold() for value in wanted}
        keep = [text.casefold() in keys for text in texts]
        others = [number for number, kept in zip(table.numbers, keep, strict=True) if not kept]
        condition = f"{header} is not {' or '.join(map(text_of, wanted))}"
        notes = [f"Left out because {condition}: row {_ranges(others)}."] if others else []
        table = table.select(keep, *notes)
    return table


def _header(rows: list[Row], score: HeaderScore) -> tuple[int, list[str]]:
    candidates = [(position, list(map(text_of, row))) for position, row in enumerate(rows)]
    for (_, upper), (position, lower) in itertools.pairwise(list(candidates)):
        # Arms named once above their columns: "Treatment" over "Events" and "Total".
        arm, joined = "", []
        for above, own in zip(itertools.chain(upper, itertools.repeat("")), lower, strict=False):
            arm = above or arm
            joined.append(f"{arm} {own}".strip())
        if not any(map(_looks_numeric, lower)):
            candidates.append((position, joined))
    best = max(candidates, key=lambda candidate: score(candidate[1]))
    if score(best[1]) > 1:
        return best
    widths = [sum(map(bool, row)) for _, row in candidates[: len(rows)]]
    return candidates[next(i for i, width in enumerate(widths) if width > max(widths) / 2)]


def _check_widths(body: list[tuple[int, Row]], width: int, delimiter: str) -> list[str]:
    """A delimiter too many or too few would move numbers into the wrong columns."""
    usual = max([width, *(n for n, _ in Counter(len(row) for _, row in body).most_common(1))])
    short = []
    for number, row in body:
        if len(row) > usual or any(map(text_of, row[width:])):
            raise InputError(
                f"Row {number} ('{text_of(row[0]):.60}') has {len(row)} cells, but the header has "
                f"{width}. Put quotation marks around any cell that holds {delimiter!r}, such as "
                "a label or a number with a comma."
            )
        if len(row) < width:
            short.append(number)
        if any(cell.count(delimiter) >= width - 1 > 0 for cell in row if "\n" in cell):
            raise InputError(
                f"Row {number} has a quoted cell that runs on into the next rows. Remove the "
                "stray quotation marks."
            )
    if not short:
        return []
    return [
        f"Fewer cells than the header has, so check that none is shifted: row {_ranges(short)}."
    ]


def _looks_numeric(cell: Any) -> bool:
    return bool(re.fullmatch(r"[-−+]?[\d.,]*\d", text_of(cell)[:40]))


def _ranges(row_numbers: list[Any]) -> str:
    runs: list[list[Any]] = []
    for number in row_numbers:
        if runs and isinstance(number, numbers.Integral) and number == runs[-1][-1] + 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    return ", ".join("-".join(map(str, run)) for run in runs)
