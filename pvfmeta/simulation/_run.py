"""Running a study, or the part of it that is not yet done."""

import contextlib
import numbers
import sys
import tempfile
import warnings
from typing import Any

from pvfmeta._errors import InputError, PvfmetaWarning
from pvfmeta._files import PathLike
from pvfmeta.simulation import _workers
from pvfmeta.simulation._design import Design
from pvfmeta.simulation._plan import CELL_KEYS, prepare
from pvfmeta.simulation._results import SimulationResults, load, save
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
        Show a progress bar, and any notes, on standard error.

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
        try:
            _complete(design, store, jobs, scheduler, progress)
        except _workers.WorkLostError as error:
            resume = f"Finished work is in {out}; the same command or call resumes it."
            hint = "Give a folder as `out` to keep finished work and resume from it."
            raise _workers.WorkLostError(f"{error} {hint if out is None else resume}") from None
        results = load(store.folder)
    if out is not None:
        save(results, store)
    for (method, adjuster, provider), rows in results.failures.groupby(list(CELL_KEYS), sort=False):
        causes = rows.groupby("error")["count"].sum()
        share = f"The commonest cause, in {causes.max():,}: " if len(causes) > 1 else ""
        warnings.warn(
            f"{method} with {adjuster} and {provider} failed on {causes.sum():,} data sets, "
            f"which its measures leave out. {share}{causes.idxmax()}",
            PvfmetaWarning,
            stacklevel=2,
        )
    return results


def progress_bar(total: int, done: int, shown: bool) -> Any:
    """A bar that counts data sets."""
    from tqdm import tqdm

    options = {"unit": " data sets", "unit_scale": True, "mininterval": 1.0}
    return tqdm(total=total, initial=done, disable=not shown, **options)


def _complete(
    design: Design, store: Store, jobs: int | None, scheduler: str | None, progress: bool
) -> None:
    plan, trials, study = prepare(design)
    store.claim(study)
    for note in study["notes"] if progress else ():
        print(f"Note: {note}", file=sys.stderr)
    chunks = [
        c for trial in trials for c in trial.chunks(design.n_sim) if store.read(c.name) is None
    ]
    if not chunks:
        return
    if scheduler is None:
        finished = _workers.on_cores(plan, chunks, jobs)
    else:
        finished = _workers.on_cluster(plan, chunks, scheduler)
    total = design.n_sim * len(trials)
    done = total - sum(chunk.size for chunk in chunks)
    with contextlib.closing(finished), progress_bar(total, done, progress) as bar:
        for name, size, result in finished:
            store.save(name, result)
            bar.update(size)
