"""One value for each study, to order or to group them by."""

from typing import Any

import numpy as np
import pandas as pd

from pvfmeta._errors import InputError
from pvfmeta.contracts.studies import Studies
from pvfmeta.effects.dataset import Dataset
from pvfmeta.numerics import Array
from pvfmeta.readers import cells
from pvfmeta.readers.table import find_header, text_of

_NO_GROUP = ("", "na", "n/a", "#n/a", "nan", "nr", "-", "?")


def study_order(dataset: Dataset, order: Any) -> Array:
    """Return the studies' positions, from a header, labels or values to sort by. Ties stay."""
    studies = dataset.studies
    if order is None:
        return np.arange(studies.k)
    is_list = np.ndim(order) == 1 and not (
        isinstance(order, pd.Series) and _are_labels(list(order.index), studies)
    )
    if is_list and _are_labels(list(order), studies):
        position = {label: index for index, label in enumerate(studies.labels)}
        return np.array([position[label] for label in order])
    return np.argsort(_sortable(_values(dataset, order, "order"), studies.labels), kind="stable")


def study_groups(dataset: Dataset, by: Any) -> tuple[Dataset, list[str | None], str]:
    """The studies that count in subgroups, the group of each, and what the groups are of."""
    if by is None and (by := dataset.subgroup_column) is None:
        raise InputError(
            "The studies have no subgroup column. Name a column, or give one value per study."
        )
    title = getattr(by, "name", None) or "Subgroup"
    if isinstance(by, str) and dataset.columns:
        title = list(dataset.columns)[find_header(list(dataset.columns), by)]
        if title == dataset.subgroup_column:
            dataset = dataset.subgroup_rows or dataset
    spellings: dict[str, str] = {}
    texts = ["" if pd.isna(value) else text_of(value) for value in _values(dataset, by, "by")]
    names = [
        None if t.casefold() in _NO_GROUP else spellings.setdefault(t.casefold(), t) for t in texts
    ]
    return dataset, names, str(title)


def _values(dataset: Dataset, given: Any, argument: str) -> list[Any]:
    studies = dataset.studies
    if isinstance(given, str):
        headers = list(dataset.columns)
        if not headers:
            raise InputError(
                f"{argument}={given!r} names a column, but the studies came from no table. Pass "
                "one value per study."
            )
        given = dataset.columns[headers[find_header(headers, given)]]
    elif isinstance(given, pd.Series) and _are_labels(list(given.index), studies):
        return list(given[list(studies.labels)])
    values = list(given) if np.ndim(given) == 1 else [given]
    if len(values) == dataset.input_size:
        return [values[position] for position in dataset.kept]
    if len(values) != studies.k:
        raise InputError(
            f"{argument} has {len(values)} values for {studies.k} studies. Give one for each."
        )
    return values


def _are_labels(values: list[Any], studies: Studies) -> bool:
    return len(values) == len(set(values)) == studies.k and set(values) == set(studies.labels)


def _sortable(keys: list[Any], labels: tuple[str, ...]) -> Array:
    """Numbers if all keys are numbers, and otherwise text, in which dates sort correctly."""
    numerals = []
    for key, label in zip(keys, labels, strict=True):
        try:
            (numeral,) = cells.number("" if pd.isna(key) else key)
        except cells.CellError:
            continue
        if pd.isna(numeral):
            raise InputError(f"Study '{label}' has no value to be ordered by. Fill it in.")
        numerals.append(numeral)
    if len(numerals) == len(keys):
        notation = cells.Notation.of(numerals, (), None)
        return np.array([notation.read(numeral, is_count=False) for numeral in numerals])
    texts = [text_of(key).casefold() for key in keys]
    for text, label in zip(texts, labels, strict=True):
        # As text, 10/2019 would come before 9/2019.
        if text[:1].isdigit() and not (text[:4].isdigit() and "/" not in text):
            raise InputError(
                f"Study '{label}' cannot be ordered by '{text}'. Use numbers, or dates like "
                "2019-10-31."
            )
    return np.array(texts)
