"""Pairing pandas objects with studies by their index, never silently by position."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pvfmeta._errors import InputError


def is_default(index: pd.Index) -> bool:
    """Whether an index only counts positions."""
    return bool(index.equals(pd.RangeIndex(len(index))))


def aligned(name: str, values: Any, index: pd.Index | None, axis: int = 0) -> Any:
    """A Series or DataFrame in the order of ``index``. What has no index is left as it is."""
    if index is None or not isinstance(values, pd.Series | pd.DataFrame):
        return values
    own = values.axes[axis]
    if own.equals(index):
        return values
    if own.is_unique and index.isin(own).all():
        return values.take(own.get_indexer(index), axis=axis)
    # Values that only count their positions say nothing against the order of named studies.
    if is_default(own) and not pd.api.types.is_numeric_dtype(index):
        return values
    raise InputError(
        f"{name} has an index that does not match the studies', so its values cannot be paired "
        "with them. Take both from one DataFrame, or pass .to_numpy() to pair them by position."
    )


def by_labels(values: Any, labels: Sequence[str]) -> list[Any] | None:
    """The values of a Series whose index holds the studies' labels, one for each study."""
    if not isinstance(values, pd.Series) or not values.index.is_unique:
        return None
    if not pd.Index(labels).isin(values.index).all():
        return None
    return list(values.take(values.index.get_indexer(list(labels))))
