"""Doing chunks on this machine's cores or on a Dask cluster, in any order."""

import itertools
import os
import threading
import time
import warnings
from collections.abc import Generator, Sequence
from functools import cache

from pvfmeta._errors import InputError
from pvfmeta.simulation._plan import Chunk, ChunkResult, Plan, chunk_name

Finished = Generator[tuple[str, int, ChunkResult], None, None]

_IN_FLIGHT = 2000


def on_cores(plan: Plan, chunks: Sequence[Chunk], jobs: int | None) -> Finished:
    """Yield each chunk's name, size and result."""
    import joblib

    workers = min(joblib.effective_n_jobs(jobs or -1), len(chunks))
    parallel = joblib.Parallel(workers, return_as="generator_unordered")
    finished = parallel(joblib.delayed(_work)(plan, chunk, os.getpid()) for chunk in chunks)
    try:
        for item in finished:  # noqa: UP028 (`yield from` would close it before the filter is set)
            yield item
    finally:
        with warnings.catch_warnings():
            # After Ctrl-C, joblib would advise on the tasks that were cancelled.
            warnings.simplefilter("ignore")
            finished.close()


def on_cluster(plan: Plan, chunks: Sequence[Chunk], address: str) -> Finished:
    """As `on_cores`, on the cluster whose scheduler has this address."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install the [cluster] extra, or run: pip install distributed"
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start one, or drop --scheduler."
        ) from None
    with client:
        futures = (client.submit(_work, plan, chunk, None, pure=False) for chunk in chunks)
        running = distributed.as_completed(itertools.islice(futures, _IN_FLIGHT), loop=client.loop)
        for future in running:
            running.update(list(itertools.islice(futures, 1)))
            yield future.result()


def _work(plan: Plan, chunk: Chunk, parent: int | None) -> tuple[str, int, ChunkResult]:
    if parent == os.getppid():
        _leave_with(parent)
    return chunk_name(chunk.scenario.key, chunk.number), chunk.size, plan.work(chunk)


@cache
def _leave_with(parent: int) -> None:
    """End this worker if its parent is killed. It would otherwise linger for minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
