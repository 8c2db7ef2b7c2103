"""Private. Tables in, studies out. docs/input-files.md says what is read, and how."""

import os
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pvfmeta._errors import InputError, unknown_name
from pvfmeta._files import PathLike
from pvfmeta.contracts.studies import Studies
from pvfmeta.effects.measures import MEASURES, measure_code
from pvfmeta.readers import cochrane
from pvfmeta.readers.aliases import meaning_of
from pvfmeta.readers.extract import Request, extract
from pvfmeta.readers.layout import NoLayoutError, recognise
from pvfmeta.readers.sheets import HeaderScore, Row, Sheet, read_sheets
from pvfmeta.readers.table import (
    Table,
    apply_where,
    find_table,
    normalise,
    table_of_frame,
    text_of,
)

__all__ = ["Request", "read_file", "read_frame"]


def read_frame(frame: pd.DataFrame, request: Request) -> Studies:
    """Read the studies of a DataFrame."""
    table, stated = table_of_frame(frame), frame.attrs.get("measure")
    if request.measure is None and isinstance(stated, str) and stated in MEASURES:
        request = replace(request, measure=stated)
    return _read_table(table, request, None)


def read_file(
    path: PathLike, request: Request, *, sheet: str | None, encoding: str | None
) -> Studies:
    """Read the studies of a file, or of standard input for "-"."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must name a file, not be a {type(path).__name__}. See from_frame.")
    named = set(map(normalise, request.columns.values()))

    def score(row: Row) -> int:
        texts = {text for text in map(text_of, row[:500]) if text}
        known = sum(bool(meaning_of(text)) or normalise(text) in cochrane.HEADERS for text in texts)
        return known + 2 * len(named & set(map(normalise, texts)))

    table = _choose_table(read_sheets(path, encoding, score), sheet, request, score)
    source = None if str(path) == "-" else Path(path).absolute()
    return replace(_read_table(table, request, source), _source=str(source) if source else None)


def _read_table(table: Table, request: Request, path: Path | None) -> Studies:
    request = replace(request, measure=measure_code(request.measure))
    table = apply_where(table, request.where)
    if cochrane.is_cochrane(table):
        table, layout = cochrane.select(table, request, path)
        if request.columns:
            layout = recognise(table, request.columns, layout.measure)
            layout.zero_is_absent = True
    elif request.analysis is not None:
        raise InputError(
            "--analysis is for Cochrane exports, and this table is not one. To choose rows, use "
            "--where HEADER=VALUE."
        )
    else:
        layout = recognise(table, request.columns, request.measure)
    return extract(table, layout, request)


def _choose_table(
    sheets: list[Sheet], wanted: str | None, request: Request, score: HeaderScore
) -> Table:
    if sheets and sheets[0].name is None:
        if wanted is not None:
            raise InputError("--sheet is for workbooks, and this is a text file. Drop the flag.")
        return find_table(sheets[0], score)
    if wanted is None:
        chosen = [s for s in sheets if not s.hidden and any(map(any, s.rows))] or sheets[:1]
    else:
        chosen = [s for s in sheets if s.name == wanted]
        chosen = chosen or [s for s in sheets if normalise(s.name) == normalise(wanted)]
    if not chosen:
        raise unknown_name("sheet", wanted, (str(sheet.name) for sheet in sheets))
    tables = {sheet.name: find_table(sheet, score) for sheet in chosen}
    usable = [name for name, table in tables.items() if _holds_studies(table, request)]
    if len(usable) > 1:
        raise InputError(
            f"Several sheets hold studies: {', '.join(map(repr, usable))}. Choose one with --sheet."
        )
    name = usable[0] if usable else max(tables, key=lambda name: score(tables[name].headers))
    return replace(tables[name], notes=[f"Sheet read: '{name}'.", *tables[name].notes])


def _holds_studies(table: Table, request: Request) -> bool:
    keys = set(map(normalise, table.headers))
    if not table.rows or not set(map(normalise, request.columns.values())) <= keys:
        return False
    try:
        return cochrane.is_cochrane(table) or bool(recognise(table, request.columns, None))
    except InputError as error:
        return not isinstance(error, NoLayoutError)
