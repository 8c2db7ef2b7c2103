"""Keeping the memory of temporary arrays, so that a batch need not ask for it again."""

from functools import cache


@cache
def keep_freed_memory() -> None:
    """Allocate and free one large array, which is never touched and so costs nothing.

    glibc keeps freed blocks up to the largest size that it has seen. Otherwise it returns each
    temporary array to the system, and a batch spends a third of its time on page faults.
    """
    import numpy as np

    np.empty(3_000_000)
