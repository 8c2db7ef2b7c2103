"""Fitting many data sets, block by block, without letting a few failures stop the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pvfmeta._errors import FitError, PvfmetaError
from pvfmeta.contracts.studies import take_data_sets
from pvfmeta.effects.batches import Batch
from pvfmeta.engine import guards
from pvfmeta.engine.pipeline import Pipeline
from pvfmeta.engine.settings import Settings
from pvfmeta.inference.curve import BATCH
from pvfmeta.inference.distribution import RESULT_COLUMNS
from pvfmeta.numerics import Array
from pvfmeta.registry.parts import Entry


@dataclass
class Table:
    """One method's results, NaN where it failed, and the data sets that each error hit."""

    columns: dict[str, Array]
    failures: list[tuple[PvfmetaError, Array]] = field(default_factory=list)


@dataclass
class BatchFitter:
    """Fits methods to every data set of a batch."""

    settings: Settings
    alpha: float
    tolerated: type[PvfmetaError]  # errors that cost only the data sets that caused them
    columns: Sequence[str] = RESULT_COLUMNS  # may also hold data_skewness, pi_low and pi_upp

    def fit(self, batch: Batch, methods: Sequence[Entry]) -> list[Table]:
        tables = [
            Table({name: np.full(batch.size, np.nan) for name in self.columns}) for _ in methods
        ]
        for rows, studies in batch.blocks():
            if not studies.k:
                why = "No study is left: each has no events, or only events, in both arms."
                for table in tables:
                    table.failures.append((FitError(why), rows))
                continue
            pipeline = Pipeline(studies, self.settings, BATCH)
            for method, table in zip(methods, tables, strict=True):
                self._fill(table, method, pipeline, rows)
        return tables

    def _fill(self, table: Table, method: Entry, whole: Pipeline, rows: Array) -> None:
        pending = [np.arange(rows.size)]
        while pending:
            chosen = pending.pop()
            try:
                pipeline = self._part_of(whole, chosen)
                if (plain := self._without_phi(method, pipeline)).any() and not plain.all():
                    pending += [chosen[plain], chosen[~plain]]
                    continue
                values = pipeline.run(method).columns(self.alpha, self.columns)
            except self.tolerated as error:
                guilty = error.data_sets
                if guilty is None and chosen.size > 1:
                    pending += np.array_split(chosen, 2)
                    continue
                guilty = [0] if guilty is None else guilty
                table.failures.append((FitError(guards.cause_of(error)), rows[chosen[guilty]]))
                if len(guilty) < chosen.size:
                    pending.append(np.delete(chosen, guilty))
            else:
                for name, column in table.columns.items():
                    column[rows[chosen]] = values.get(name, np.nan)

    def _part_of(self, whole: Pipeline, chosen: Array) -> Pipeline:
        if chosen.size == whole.rows.size:
            return whole
        return Pipeline(take_data_sets(whole.studies, chosen), self.settings, BATCH)

    def _without_phi(self, method: Entry, pipeline: Pipeline) -> Array:
        """The data sets whose heterogeneity would be additive if they were fitted alone."""
        if method.kind == "comparator" and method.part.heterogeneity is not None:
            return np.ones(1, bool)
        return pipeline.adjustment(self.settings.adjuster).without_phi
