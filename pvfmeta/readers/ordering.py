"""The order in which a cumulative analysis adds the studies."""

from typing import Any

import numpy as np
import pandas as pd

from pvfmeta._errors import InputError
from pvfmeta.contracts.studies import Studies
from pvfmeta.numerics import Array
from pvfmeta.readers import cells
from pvfmeta.readers.table import find_header, text_of


def study_order(studies: Studies, order: Any) -> Array:
    """Return the studies' positions, from a header, labels or values to sort by. Ties stay."""
    if order is None:
        return np.arange(studies.k)
    if isinstance(order, str):
        headers = list(studies._columns)
        if not headers:
            raise InputError(
                f"order={order!r} names a column, but the studies came from no table. Pass one "
                "value per study."
            )
        order = studies._columns[headers[find_header(headers, order)]]
    elif isinstance(order, pd.Series) and _are_labels(list(order.index), studies):
        order = order[list(studies.labels)]
    elif np.ndim(order) == 1 and _are_labels(list(order), studies):
        position = {label: index for index, label in enumerate(studies.labels)}
        return np.array([position[label] for label in order])
    keys = list(order) if np.ndim(order) == 1 else [order]
    if studies._kept is not None and len(keys) == studies._input_size:
        keys = [keys[position] for position in studies._kept]
    if len(keys) != studies.k:
        raise InputError(
            f"order has {len(keys)} values for {studies.k} studies. Give one for each."
        )
    return np.argsort(_sortable(keys, studies.labels), kind="stable")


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
