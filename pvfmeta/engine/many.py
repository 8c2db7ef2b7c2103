"""Fitting many data sets, block by block, without letting a few failures stop the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pvfmeta._errors import PvfmetaError
from pvfmeta.contracts.studies import Studies
from pvfmeta.effects.statistics import data_skewness
from pvfmeta.engine.pipeline import Pipeline, Settings
from pvfmeta.inference.curve import BATCH
from pvfmeta.inference.distribution import RESULT_COLUMNS
from pvfmeta.numerics import Array, take_rows
from pvfmeta.registry.parts import Entry

# Blocks are large enough to hide Python's overhead, and small enough to keep memory flat.
_BLOCK_ROWS, _BLOCK_ELEMENTS = 4000, 100_000


@dataclass
class Table:
    """One method's results, NaN where it failed, and the data sets that each error hit."""

    columns: dict[str, Array]
    failures: list[tuple[PvfmetaError, Array]] = field(default_factory=list)


@dataclass
class BatchFitter:
    """Fits methods to (data sets, studies) arrays."""

    settings: Settings
    alpha: float
    tolerated: type[PvfmetaError]  # errors that cost only the data sets that caused them
    columns: Sequence[str] = RESULT_COLUMNS  # may also hold "data_skewness"

    def fit(self, effect: Array, variance: Array, methods: Sequence[Entry]) -> list[Table]:
        size, k = effect.shape
        tables = [Table({name: np.full(size, np.nan) for name in self.columns}) for _ in methods]
        block = min(_BLOCK_ROWS, max(1, _BLOCK_ELEMENTS // k))
        for start in range(0, size, block):
            rows = np.arange(start, min(start + block, size))
            # With columns contiguous, a sum over a few studies is ten times faster.
            studies = Studies(np.asfortranarray(effect[rows]), np.asfortranarray(variance[rows]))
            pipeline = Pipeline(studies, self.settings, BATCH)
            for method, table in zip(methods, tables, strict=True):
                self._fill(table, method, pipeline, rows)
        return tables

    def _fill(self, table: Table, method: Entry, whole: Pipeline, rows: Array) -> None:
        pending = [np.arange(rows.size)]
        while pending:
            chosen = pending.pop()
            try:
                values = self._results(method, self._part_of(whole, chosen))
            except self.tolerated as error:
                guilty = error._rows
                if guilty is None and chosen.size > 1:
                    pending += np.array_split(chosen, 2)
                    continue
                guilty = [0] if guilty is None else guilty
                table.failures.append((type(error)(str(error)), rows[chosen[guilty]]))
                if len(guilty) < chosen.size:
                    pending.append(np.delete(chosen, guilty))
            else:
                for name, column in table.columns.items():
                    column[rows[chosen]] = values[name]

    def _part_of(self, whole: Pipeline, chosen: Array) -> Pipeline:
        if chosen.size == whole.rows.size:
            return whole
        data = (take_rows(v, chosen) for v in (whole.studies.effect, whole.studies.variance))
        return Pipeline(Studies(next(data), next(data)), self.settings, BATCH)

    def _results(self, method: Entry, pipeline: Pipeline) -> dict[str, Array]:
        distribution, _, heterogeneity = pipeline.run(method)
        values = distribution.columns(self.alpha, pvalue="pvalue" in self.columns)
        typical, studies = heterogeneity._typical(), pipeline.studies
        values["tau2"] = typical.tau2
        if "data_skewness" in self.columns:
            adjusted = typical.adjust(studies.variance)
            values["data_skewness"] = data_skewness(studies.effect, adjusted)
        return values
