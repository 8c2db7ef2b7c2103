"""Batched numerical routines that know arrays and nothing of meta-analysis."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, np.dtype[Any]]

# Elements per temporary array: several such arrays fit in a core's cache together.
CACHE_ELEMENTS = 100_000


def take_rows(values: Array, rows: Array) -> Array:
    """Select rows of a 2-D array, keeping columns contiguous so that row sums stay fast."""
    return values.T.take(rows, axis=1).T
