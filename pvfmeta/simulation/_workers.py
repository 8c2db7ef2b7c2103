"""Doing chunks on this machine's cores or on a Dask cluster, in any order."""

import concurrent.futures
import contextlib
import itertools
import os
import threading
import time
import warnings
from collections.abc import Generator, Sequence
from functools import cache
from typing import Any

from pvfmeta._errors import InputError, PvfmetaError, PvfmetaWarning
from pvfmeta.simulation._plan import CellResult, Chunk, Plan

Finished = Generator[tuple[str, list[CellResult]], None, None]

_IN_FLIGHT = 256  # enough for a large cluster; results that wait to be stored take memory
_POLL_SECONDS, PATIENCE_SECONDS = 1.0, 20.0


class WorkLostError(PvfmetaError):
    """A worker or a cluster is gone."""


def on_cores(plan: Plan, chunks: Sequence[Chunk], jobs: int | None) -> Finished:
    """Yield each chunk's name and results."""
    import joblib

    workers = min(joblib.effective_n_jobs(jobs or -1), len(chunks))
    parallel = joblib.Parallel(workers, return_as="generator_unordered")
    finished = None
    try:
        finished = parallel(joblib.delayed(_work)(plan, chunk, os.getpid()) for chunk in chunks)
        for item in finished:  # noqa: UP028 (`yield from` would close it before the filter is set)
            yield item
    except (concurrent.futures.BrokenExecutor, MemoryError) as error:
        raise WorkLostError(
            f"A worker process died ({type(error).__name__}). It may have run out of memory, or a "
            "plugin may have crashed it: try a smaller --jobs."
        ) from None
    finally:
        with warnings.catch_warnings():
            # After Ctrl-C, joblib would advise on the tasks that were cancelled.
            warnings.simplefilter("ignore")
            if finished is not None:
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
    try:
        with client, client.as_current():
            yield from _gather(client, plan, chunks)
    except PvfmetaError:
        raise
    except Exception as error:
        raise WorkLostError(
            f"The cluster at {address} lost the work ({type(error).__name__}: {error!s:.200}). "
            "Check that it runs, and that its workers have pvfmeta and your plugins."
        ) from None


def _gather(client: Any, plan: Plan, chunks: Sequence[Chunk]) -> Finished:
    import distributed

    futures = (client.submit(_work, plan, chunk, 0, pure=False) for chunk in chunks)
    running = set(itertools.islice(futures, _IN_FLIGHT))
    while running:
        try:
            done, running = distributed.wait(running, _POLL_SECONDS, "FIRST_COMPLETED")
        except TimeoutError:
            _require_workers(client)
            continue
        for future in done:
            yield future.result(timeout=PATIENCE_SECONDS)
        running |= set(itertools.islice(futures, len(done)))


def _require_workers(client: Any) -> None:

    if client.status != "running":
        raise ConnectionError("its scheduler has gone away")
    with contextlib.suppress(TimeoutError):
        return client.wait_for_workers(1, timeout=_POLL_SECONDS)
    warnings.warn("The cluster has no workers. Waiting for some.", PvfmetaWarning, stacklevel=1)
    with contextlib.suppress(TimeoutError):
        return client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
    raise WorkLostError(
        f"The cluster has had no workers for {PATIENCE_SECONDS:g} seconds. Start some."
    )


def _work(plan: Plan, chunk: Chunk, parent: int) -> tuple[str, list[CellResult]]:
    """``parent`` is the process that asked, or 0 on a cluster."""
    if parent == os.getppid():
        _leave_with(parent)
    return chunk.name, plan.work(chunk)


@cache
def _leave_with(parent: int) -> None:
    """End this worker if its parent is killed. It would otherwise linger for minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
