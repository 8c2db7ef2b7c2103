"""Fitting a design onto the study that a folder holds, so that only what is missing is computed.

Each cell has an id and each chunk a name, under which their results are stored. A design takes
over those of the folder. New ones depend on the probes, so that what a killed run left behind is
used again only if its methods and its generator are unchanged.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pvfmeta._engine.scenarios import digest
from pvfmeta.simulation._plan import Chunk, Plan, Trial, levels_key
from pvfmeta.simulation._store import Store

Record = dict[str, Any]

_PARTS = ("method", "adjuster", "provider")
_FIXED = ("generator", "alternative", "level", "seed", "prediction")


class ConflictError(Exception):
    """The design does not include the stored one. The message says how."""


def cell_names(cell: Record) -> tuple[str, ...]:
    """What the summary calls the method, the adjuster and the provider of a cell."""
    return tuple(cell[part].get("key", cell[part]["name"]) for part in _PARTS)


def name_work(study: Record, trials: Sequence[Trial], stored: Record | None) -> None:
    """Give the cells of ``study`` their ids, and its scenarios the names of their chunks."""
    n_sim = study["design"]["n_sim"]
    for cell in study["cells"]:
        parts = [(cell[part]["name"], cell[part]["params"]) for part in _PARTS]
        probes = [next(iter(cell["probes"].values())), *cell.get("on_scenarios", {}).values()]
        cell["id"] = digest((parts, *map(_rounded, probes)))
    for scenario, trial in zip(study["scenarios"], trials, strict=True):
        levels = levels_key(study, scenario)
        plugins = filter(
            None, (cell.get("on_scenarios", {}).get(levels) for cell in study["cells"])
        )
        own = digest((levels, scenario["key"], *map(_rounded, [scenario["probe"], *plugins])))
        sizes = enumerate(trial.chunk_sizes(n_sim))
        scenario["chunks"] = [f"{own}-{number}x{size}" for number, size in sizes]
    if stored is not None:
        _check_settings(stored["design"], study["design"])
        redrawn = _take_over_scenarios(stored, study, trials)
        _take_over_cells(stored, study, redrawn)


def _rounded(values: Sequence[float | None]) -> list[str]:
    return [f"{value or 0:.4g}" for value in values]


def _check_settings(there: Record, here: Record) -> None:
    for key in _FIXED:
        if there[key] != here[key]:
            raise ConflictError(f"{key} is {there[key]} there, and {here[key]} here")
    if there["n_sim"] > here["n_sim"]:
        raise ConflictError(f"n_sim is {there['n_sim']} there, and {here['n_sim']} here")
    before, now = (
        d["factors"] | {n: [v] for n, v in d["constants"].items()} for d in (there, here)
    )
    for name, levels in before.items():
        if lost := [level for level in levels if level not in now.get(name, ())]:
            shown = [(d["factors"] | d["constants"]).get(name) for d in (there, here)]
            if len(levels) > 10:
                raise ConflictError(f"{name} has the level {lost[0]} there, and not here")
            raise ConflictError(f"{name} is {shown[0]} there, and {shown[1]} here")


def _take_over_scenarios(stored: Record, study: Record, trials: Sequence[Trial]) -> set[str]:
    """Return the scenarios whose data are drawn anew."""
    redrawn = set()
    present = {
        levels_key(study, s): (s, t) for s, t in zip(study["scenarios"], trials, strict=True)
    }
    for before in stored["scenarios"]:
        if levels_key(stored, before) not in present:
            raise ConflictError(f"the scenario {before['factors']} is there, and not here")
        now, trial = present[levels_key(stored, before)]
        if abs(before["median_offset"] - now["median_offset"]) > 1e-9:
            raise ConflictError("a distribution has been changed")
        if before["key"] != now["key"]:
            # A constant has become a factor, and so part of the random stream.
            redrawn.add(levels_key(stored, before))
            continue
        probes = before["probe"] or now["probe"], now["probe"]
        if len(probes[0]) != len(probes[1]) or not np.allclose(*probes, rtol=1e-6, atol=0):
            name = study["design"]["generator"]
            raise ConflictError(f"the generator {name} has been changed, and now draws other data")
        # A chunk that was not full is drawn anew at its greater size.
        sizes = (trial.chunk_sizes(each["design"]["n_sim"]) for each in (stored, study))
        for number, (old, new) in enumerate(zip(*sizes, strict=False)):
            if old == new:
                now["chunks"][number] = before["chunks"][number]
    return redrawn


def _take_over_cells(stored: Record, study: Record, redrawn: set[str]) -> None:
    for before in stored["cells"]:
        method, adjuster, provider = cell_names(before)
        named = [cell for cell in study["cells"] if _is_named_alike(before, cell)]
        if not named:
            keys = zip(("methods", "heterogeneity", "providers"), _PARTS, strict=True)
            there, here = stored["design"], study["design"]
            key = next((k for k, _ in keys if not set(there[k]) <= set(here[k])), None)
            raise ConflictError(
                f"{key} is {there[key]} there, and {here[key]} here"
                if key
                else (
                    f"{method} with {adjuster} and {provider} is there, and not here with the same "
                    "settings"
                )
            )
        same = [cell for cell in named if _gives_the_same(before, cell, redrawn)]
        if not same:
            raise _changed(before)
        same[0]["id"] = before["id"]


def _is_named_alike(before: Record, now: Record) -> bool:
    """Folders of formats 1 and 2 have no settings, and leave the matter to the probes."""
    pairs = ((before[part], now[part]) for part in _PARTS)
    return all(
        old["name"] == new["name"]
        and all(new["params"].get(name) == value for name, value in old.get("params", {}).items())
        for old, new in pairs
    )


def _gives_the_same(before: Record, now: Record, redrawn: set[str]) -> bool:
    for levels in (
        before.get("on_scenarios", {}).keys() & now.get("on_scenarios", {}).keys() - redrawn
    ):
        old, new = (
            np.array(c["on_scenarios"][levels], float).reshape(3, -1) for c in (before, now)
        )
        spread = np.nan_to_num(np.fmax.reduce(old) - np.fmin.reduce(old))
        if not np.isclose(old, new, rtol=1e-6, atol=4e-4 * spread, equal_nan=True).all():
            return False
    for form, values in before["probes"].items():
        own = now["probes"].get(form) if form else next(iter(now["probes"].values()))
        # An average over tau2 is known to 1e-4 of a width, and the probe's widths are about 1.
        both = np.array([values, own or values], dtype=float)
        if not np.allclose(both[0], both[1], rtol=0, atol=2e-4, equal_nan=True):
            return False
    return True


def check_unprobed(
    plan: Plan, trials: Sequence[Trial], study: Record, stored: Record, store: Store
) -> None:
    """A folder may hold no probes of its plugins. A chunk of each scenario is then done again."""
    unprobed = {cell["id"] for cell in stored["cells"] if "on_scenarios" not in cell}
    cells = study["cells"]
    for trial, scenario in zip(trials, study["scenarios"], strict=True):
        own = [
            i
            for i in scenario["cells"]
            if cells[i]["id"] in unprobed and "on_scenarios" in cells[i]
        ]
        done = store.read(scenario["chunks"][0]) if own else {}
        if own := [index for index in own if cells[index]["id"] in done]:
            size = trial.chunk_sizes(study["design"]["n_sim"])[0]
            again = plan.work(Chunk("", trial.scenario, 0, size, trial.median_offset, own))
            for index, result in zip(own, again, strict=True):
                # The answers and the intervals that cover. Rounding may move the odd limit.
                stored_tally = done[cells[index]["id"]].tally
                if (abs(result.tally.outcomes[:3] - stored_tally.outcomes[:3]) > 1).any():
                    raise _changed(cells[index])


def _changed(cell: Record) -> ConflictError:
    method, adjuster, _ = cell_names(cell)
    return ConflictError(f"{method} with {adjuster} has been changed, and now gives other results")
