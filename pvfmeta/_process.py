"""Tuning for the processes that pvfmeta owns: its command and its workers, never a user's."""

from functools import cache


@cache
def keep_freed_memory() -> None:
    """Stop glibc from returning each temporary array to the system, which slows large batches.

    It keeps blocks up to the largest that it has seen freed. This one is never touched.
    """
    import numpy as np

    np.empty(3_000_000)
