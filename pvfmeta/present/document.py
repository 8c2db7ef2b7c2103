"""All that one output is about."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pvfmeta.effects.measures import MEASURES, Measure
from pvfmeta.engine.sensitivity import Steps
from pvfmeta.engine.single import Analysis
from pvfmeta.engine.subgroups import Subgroups
from pvfmeta.present import notes
from pvfmeta.present.coverage import Coverage
from pvfmeta.present.view import Look


@dataclass(frozen=True, eq=False)
class Document:
    """An analysis at one confidence level, with the further analyses that were asked for."""

    analysis: Analysis
    alpha: float
    steps: Sequence[Steps] = ()
    subgroups: Subgroups | None = None
    coverage: Coverage | None = None
    look: Look = field(default_factory=Look)

    @property
    def measure(self) -> Measure:
        return MEASURES[self.analysis.studies.measure]

    @cached_property
    def notes(self) -> list[str]:
        analysis, found = self.analysis, notes.on_analysis(self.analysis, self.alpha)
        if any(
            f.adjustment.is_plug_in_tau2 and f.prediction(self.alpha) is not None
            for f in analysis.fits
        ):
            found.append(notes.NARROW_PREDICTION)
        if np.isnan(analysis.fits[0].weights).any():
            found.append(
                f"{analysis.fits[0].label} gives these studies no weights, "
                "because its estimate is infinite or does not follow their effects."
            )
        found += [note for step in self.steps for note in step.notes]
        if self.subgroups:
            found += notes.on_subgroups(self.subgroups, self.alpha)
        if self.coverage:
            found += self.coverage.notes(self.measure)
        return found
