"""From a table to the data set of one analysis, or to those of all its analyses."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvfmeta._errors import InputError
from pvfmeta.effects import formulas
from pvfmeta.effects.dataset import Dataset
from pvfmeta.effects.measures import MEASURES
from pvfmeta.readers import remarks
from pvfmeta.readers.cochrane import extract as cochrane
from pvfmeta.readers.cochrane.export import Export, is_cochrane, open_export, texts
from pvfmeta.readers.columns import check_size
from pvfmeta.readers.opening import Opened
from pvfmeta.readers.request import Request
from pvfmeta.readers.table import (
    Table,
    choose_rows,
    find_header,
    matching_rows,
    normalise,
    table_of_frame,
    text_of,
)
from pvfmeta.readers.typed.extract import extract
from pvfmeta.readers.typed.layout import NoLayoutError, recognise


class Pending(NamedTuple):
    """An analysis that has been found but not yet read."""

    name: str
    read: Callable[[], Dataset]


def read_frame(frame: pd.DataFrame, request: Request) -> Dataset:
    """Read the studies of a DataFrame."""
    table, stated = table_of_frame(frame), frame.attrs.get("measure")
    if request.measure is None and isinstance(stated, str) and stated in MEASURES:
        request = replace(request, measure=stated)
    return read_one(Opened(table), request)


def read_one(opened: Opened, request: Request) -> Dataset:
    """Read the table as one analysis, or the chosen analysis of an export."""
    if is_cochrane(opened.table):
        export = _export(opened, request)
        return _read_cochrane(opened, export, export.choose(request.analysis), request)
    if request.analysis is not None:
        raise InputError(
            "--analysis is for Cochrane exports, and this table is not one. To choose rows, use "
            "--where HEADER=VALUE."
        )
    return _read_typed(opened, _chosen(opened.table, request), request)


def find_all(opened: Opened, request: Request, split: str | None) -> dict[str, Pending]:
    """Every analysis of an export by its number, or of a table by its value in a column."""
    if is_cochrane(opened.table):
        if split is not None:
            raise InputError("A Cochrane export is split by its own analyses. Drop --split.")
        export = _export(opened, request)
        return {
            number: Pending(outline.name, partial(_read_cochrane, opened, export, number, request))
            for number, outline in export.analyses.items()
        }
    table = _chosen(opened.table, request)
    if split is None:
        raise InputError(
            "The table is not a Cochrane export. Name the column that tells its analyses apart "
            f"with --split: {', '.join(repr(header) for header in table.headers if header)}."
        )
    groups: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for position, text in enumerate(table.texts(find_header(table.headers, split))):
        groups.setdefault(spellings.setdefault(text.casefold(), text or "(blank)"), []).append(
            position
        )
    try:
        recognise(table.take(range(min(len(table.rows), 2000))), request.columns, request.measure)
    except NoLayoutError:
        raise
    except InputError:
        pass  # each analysis may settle by its own rows what the whole table leaves open

    def read(name: str) -> Dataset:
        rows = table.take(groups[name], f"The rows in which {split} is {name}.")
        return replace(_read_typed(opened, rows, request), title=name)

    return {name: Pending(name, partial(read, name)) for name in groups}


def _chosen(table: Table, request: Request) -> Table:
    chosen = choose_rows(table, request.where, request.exclude)
    for header, values in request.reverse.items():
        matching_rows(table, "--reverse", header, values)
    return chosen


def _export(opened: Opened, request: Request) -> Export:
    export = open_export(opened.table, opened.settings)
    if not (request.where or request.exclude or request.reverse):
        return export
    # RevMan 5's pooled rows hold the settings, so rows are chosen after those have been read.
    chosen, table = set(map(id, _chosen(export.table, request).rows)), export.table
    for number, outline in list(export.analyses.items()):
        kept = [position for position in outline.rows if id(table.rows[position]) in chosen]
        outline.unchosen, outline.rows = sorted(set(outline.rows) - set(kept)), kept
        if not kept:
            del export.analyses[number]
    if not export.analyses:
        raise InputError("No study meets the conditions of --where. Drop one of them.")
    return export


def _read_typed(opened: Opened, table: Table, request: Request) -> Dataset:
    if len(table.rows) > 1:
        check_size(table)
    layout = recognise(table, request.columns, request.measure)
    return _finish(opened, table, extract(table, layout, request), request)


def _read_cochrane(opened: Opened, export: Export, number: str, request: Request) -> Dataset:
    def read(table: Table, request: Request) -> Dataset:
        if set(request.columns) - {"label", "subgroup"}:
            measure = request.measure or export.analyses[number].settings.measure
            return _read_typed(opened, table, replace(request, measure=measure))
        columns = {role: find_header(table.headers, h) for role, h in request.columns.items()}
        own = (
            replace(export, columns=export.columns | {"label": columns["label"]})
            if "label" in columns
            else export
        )
        dataset = _finish(opened, table, cochrane.extract(own, number, table, request), request)
        if "subgroup" in columns:
            return replace(dataset, subgroup_column=table.headers[columns["subgroup"]])
        header = next((h for h in table.headers if normalise(h) == "subgroup"), None)
        return replace(dataset, subgroup_column=header if any(texts(table, "subgroup")) else None)

    total, grouped = cochrane.rows_of(export, number, request)
    dataset = replace(read(total, request), title=f"{number} {export.analyses[number].name}")
    if grouped is total:
        return dataset
    try:
        rows = read(grouped, replace(request, labels=None))
    except InputError as error:
        return replace(dataset, subgroup_column=None).with_notes(after=[f"No subgroups: {error}"])
    return replace(dataset, subgroup_rows=rows, subgroup_column=rows.subgroup_column)


def _finish(opened: Opened, table: Table, dataset: Dataset, request: Request) -> Dataset:
    """What every kind of table gets: reversed rows, remarks, and its other columns."""
    notes = [*remarks.on_independence(table, dataset), *remarks.on_hidden_rows(table, dataset)]
    marked = np.zeros(len(table.rows), bool)
    for header, values in request.reverse.items():
        wanted = values if isinstance(values, list | tuple | set) else [values]
        keys = {text_of(value).casefold() for value in wanted}
        marked |= [t.casefold() in keys for t in table.texts(find_header(table.headers, header))]
    if (marked := marked[dataset.kept]).any():
        named = [label for label, m in zip(dataset.studies.labels, marked, strict=True) if m]
        notes.append(
            f"Reversed, so that the effect changes its sign: {', '.join(map(repr, named))}."
        )
        dataset = replace(formulas.reverse(dataset, marked), published=None)
    return replace(dataset, columns=table.by_header(), source=opened.source).with_notes(after=notes)
