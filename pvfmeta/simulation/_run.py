"""Running a study, or the part of it that is not yet done."""

import contextlib
import numbers
import tempfile
import warnings

from pvfmeta._errors import InputError, PvfmetaWarning
from pvfmeta._files import PathLike
from pvfmeta.simulation import _workers
from pvfmeta.simulation._design import Design
from pvfmeta.simulation._plan import Plan, chunk_name, chunks_of, describe, scenarios_of
from pvfmeta.simulation._results import SimulationResults, load
from pvfmeta.simulation._store import Store


def run(
    design: Design,
    out: PathLike | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> SimulationResults:
    """Run a simulation study. The results do not depend on how or where it runs.

    Parameters
    ----------
    design : Design
        The study.
    out : path-like, optional
        A folder for the finished work, summary.csv and the figures. A run that was interrupted
        resumes from it. Without one, nothing is kept.
    jobs : int, optional
        The number of worker processes. By default, one for each core.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    progress : bool, default True
        Show a progress bar on standard error.

    Returns
    -------
    SimulationResults

    Warns
    -----
    PvfmetaWarning
        If a method failed on some data sets.
    """
    if not isinstance(design, Design):
        raise InputError(
            f"design must be a Design, not {design!r}. See Design.preset and from_toml."
        )
    if jobs is not None and (not isinstance(jobs, numbers.Integral) or jobs == 0 or jobs < -1):
        raise InputError(f"jobs must be 1 or more, or -1 for all cores, not {jobs!r}.")
    with contextlib.ExitStack() as stack:
        store = Store(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        _complete(design, store, jobs, scheduler, progress)
        results = load(store.folder)
    if out is not None:
        results._save(store.folder)
    for (method, adjuster), rows in results.failures.groupby(
        ["method", "heterogeneity"], sort=False
    ):
        warnings.warn(
            f"{method} with {adjuster} failed on {rows['count'].sum():,} data sets, which its "
            f"measures leave out. {rows['error'].iloc[0]}",
            PvfmetaWarning,
            stacklevel=2,
        )
    return results


def _complete(
    design: Design, store: Store, jobs: int | None, scheduler: str | None, progress: bool
) -> None:
    from tqdm import tqdm

    plan, scenarios = Plan.of(design), scenarios_of(design)
    store.claim(describe(design, plan, scenarios))
    chunks = [
        chunk
        for scenario in scenarios
        for chunk in chunks_of(scenario, design.n_sim)
        if store.read(chunk_name(scenario.key, chunk.number)) is None
    ]
    if not chunks:
        return
    if scheduler is None:
        finished = _workers.on_cores(plan, chunks, jobs)
    else:
        finished = _workers.on_cluster(plan, chunks, scheduler)
    total = design.n_sim * len(scenarios)
    done = total - sum(chunk.size for chunk in chunks)
    options = {"unit": " data sets", "unit_scale": True, "mininterval": 1.0}
    with (
        contextlib.closing(finished),
        tqdm(total=total, initial=done, disable=not progress, **options) as bar,
    ):
        for name, size, result in finished:
            store.save(name, result)
            bar.update(size)
