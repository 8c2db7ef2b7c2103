"""The stored repetitions of a study, which are read and scored one chunk at a time."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pvfmeta._engine.many import CELL_KEYS
from pvfmeta._errors import InputError, unknown_name
from pvfmeta._numerics import Array
from pvfmeta.simulation._growth import cell_names
from pvfmeta.simulation._measures import mean_and_error
from pvfmeta.simulation._plan import KEPT
from pvfmeta.simulation._store import Store

_COLUMNS = ("repetition", "mean", *KEPT)


class Repetitions:
    """Those of one finished folder."""

    def __init__(self, study: dict[str, Any], store: Store) -> None:
        if not study["design"]["keep"]:
            raise InputError(
                "This study did not keep its repetitions. Run it again with keep=True or --keep; "
                "the same folder will do."
            )
        self.study, self.store = study, store
        self.names = [cell_names(cell) for cell in study["cells"]]

    def selected(self, levels: Mapping[str, Any]) -> Iterator[pd.DataFrame]:
        """Each chunk's rows that have these levels, or one of several."""
        known = self.study["design"]["factors"] | {
            key: list(dict.fromkeys(names[i] for names in self.names))
            for i, key in enumerate(CELL_KEYS)
        }
        wanted = {
            n: list(v) if isinstance(v, list | tuple | set) else [v] for n, v in levels.items()
        }
        for name, values in wanted.items():
            if name not in known:
                raise unknown_name("factor", name, known)
            for value in (value for value in values if value not in known[name]):
                raise unknown_name(name, value, map(str, known[name]))
        for scenario in self.study["scenarios"]:
            cells = [
                i
                for i in scenario["cells"]
                if all(self._keys(scenario, i)[name] in values for name, values in wanted.items())
            ]
            yield from self._frames(scenario, cells) if cells else ()

    def _keys(self, scenario: dict[str, Any], cell: int) -> dict[str, Any]:
        return scenario["factors"] | dict(zip(CELL_KEYS, self.names[cell], strict=True))

    def _frames(self, scenario: dict[str, Any], cells: list[int]) -> Iterator[pd.DataFrame]:
        start = 0
        for chunk in scenario["chunks"]:
            stored = self.store.read(chunk, kept=True)
            ids = [self.study["cells"][i]["id"] for i in cells]
            if not all(each in stored for each in ids):
                raise InputError(
                    f"Repetitions are missing from {self.store.folder}. Run the study again."
                )
            values = np.concatenate([stored[each].repetitions for each in ids], axis=1)
            size = values.shape[1] // len(cells)
            keys = pd.DataFrame([self._keys(scenario, i) for i in cells])
            # A factor such as tau2 is the truth, and the column of that name is its estimate.
            keys = keys.rename(columns={name: f"true_{name}" for name in _COLUMNS})
            numbers = np.tile(np.arange(start, start + size), len(cells))
            own = pd.DataFrame(dict(zip(_COLUMNS, [numbers, *values], strict=True)))
            yield keys.loc[keys.index.repeat(size)].reset_index(drop=True).join(own)
            start += size

    def score(self, function: Callable[[pd.DataFrame], Any], reference: Any) -> pd.DataFrame:
        partners = None if reference is None else [self._partner(n, reference) for n in self.names]
        rows = []
        for scenario in self.study["scenarios"]:
            cells, sums = scenario["cells"], np.zeros((3, len(scenario["cells"])))
            for frame in self._frames(scenario, cells):
                scores = _scores(function, frame).reshape(len(cells), -1)
                with np.errstate(invalid="ignore"):
                    if partners is not None:
                        own = dict(zip(cells, scores, strict=True))
                        scores = scores - [own.get(partners[i], np.nan * scores[0]) for i in cells]
                    sums += [np.nansum(v, axis=1) for v in (~np.isnan(scores), scores, scores**2)]
            found = zip(cells, *mean_and_error(*sums), sums[0].astype(int), strict=True)
            rows += [
                self._keys(scenario, i) | {"score": score, "score_mcse": error, "scored": count}
                for i, score, error, count in found
            ]
        return pd.DataFrame(rows)

    def _partner(self, own: tuple[str, ...], reference: Any) -> int:
        """The cell of the reference that shares the most with this one."""
        wanted = (
            tuple(reference)
            if isinstance(reference, tuple | list)
            else (getattr(reference, "name", reference),)
        )
        found = [i for i, names in enumerate(self.names) if names[: len(wanted)] == wanted]
        if not found:
            raise unknown_name(
                "reference", reference, dict.fromkeys(names[0] for names in self.names)
            )
        for place in 1, 2:
            found = [i for i in found if self.names[i][place] == own[place]] or found
        if len(found) > 1:
            raise InputError(
                f"{wanted[0]} ran in several ways, and none is that of {' with '.join(own)}. Name "
                f"one, as in reference={self.names[found[0]]}."
            )
        return found[0]


def _scores(function: Callable[[pd.DataFrame], Any], frame: pd.DataFrame) -> Array:
    size, index = len(frame), frame.index
    remedy = (
        "It must return one number for each row of a DataFrame with the columns "
        f"{', '.join(frame)}."
    )
    failed = frame["ci_low"].isna().to_numpy()
    try:
        found = function(frame)
        if isinstance(found, pd.Series) and len(found) == size and found.index.isin(index).all():
            found = found.reindex(index)
        scores = np.asarray(found, dtype=float)
    except Exception as error:
        raise InputError(f"The scoring function failed with {error!r}. {remedy}") from error
    if scores.shape != (size,):
        raise InputError(
            f"The scoring function returned shape {scores.shape} for {size} rows. {remedy}"
        )
    # A comparison with NaN is False, which would score a repetition that has no answer.
    return np.where(failed, np.nan, scores)
