"""All that one output is about."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pvfmeta._analyses import companions
from pvfmeta._analyses.coverage import Coverage
from pvfmeta._analyses.findings import Findings
from pvfmeta._analyses.sensitivity import Steps
from pvfmeta._analyses.subgroups import Subgroups
from pvfmeta._effects.measures import MEASURES, Measure
from pvfmeta._effects.overlap import coincidences
from pvfmeta._engine.single import Analysis, Fit
from pvfmeta._notes import Note, of_kind
from pvfmeta._outputs.look import Look
from pvfmeta._outputs.numbers import Rounding
from pvfmeta._outputs.remarks import cautions, notes
from pvfmeta._outputs.remarks import coverage as on_coverage


@dataclass(frozen=True, eq=False)
class Document:
    """An analysis at one confidence level, with the further analyses that were asked for."""

    analysis: Analysis
    alpha: float
    steps: Sequence[Steps] = ()
    subgroups: Subgroups | None = None
    coverage: Coverage | None = None
    look: Look = field(default_factory=Look)
    baseline_risk: float | None = None

    @property
    def measure(self) -> Measure:
        return MEASURES[self.analysis.studies.measure]

    @property
    def arms(self) -> tuple[str, str]:
        return self.look.arms or self.analysis.dataset.arms or ("Arm 1", "Arm 2")

    @cached_property
    def recommended(self) -> Fit | None:
        """The recommended result, beside a first method that treats tau2 as known."""
        return companions.recommended_beside(self.analysis)

    @cached_property
    def prior(self) -> Fit | None:
        """The recommended rule with a prior on tau."""
        return companions.under_a_prior(self.analysis)

    @cached_property
    def show(self) -> Rounding:
        return Rounding.of(self.analysis, self.look.digits)

    @cached_property
    def show_in_tables(self) -> Rounding:
        """A lone method's table has room for one more digit."""
        return Rounding.of(
            self.analysis, self.look.digits, 3 if len(self.analysis.fits) == 1 else 2
        )

    @cached_property
    def findings(self) -> Findings:
        return Findings.of(self.analysis, self.alpha, self.baseline_risk)

    @cached_property
    def cautions(self) -> list[Note]:
        """The notes that could change the conclusion."""
        found = cautions.on_analysis(self.analysis, self.alpha, self.show)
        return [*found, *(self.subgroups.cautions if self.subgroups else ())]

    @property
    def data_notes(self) -> list[str]:
        """How the data were read, and what was left out or converted."""
        dataset = self.analysis.dataset
        own = of_kind(dataset.notes, "routine", "reading", "rows", "conversion")
        return list(dict.fromkeys([*own, *coincidences(dataset)]))

    @cached_property
    def further_notes(self) -> list[str]:
        """Those on the further analyses."""
        found = [note for step in self.steps for note in step.notes]
        found += notes.on_subgroups(self.subgroups, self.alpha) if self.subgroups else ()
        return found + (on_coverage.notes(self.coverage, self.measure) if self.coverage else [])

    def routine_notes(self, *, is_advised: bool = False) -> list[str]:
        """All but the cautions. Advice is left out beside the recommended result itself."""
        on_results = notes.on_results(self.analysis, self.alpha, is_advised=is_advised)
        found = [*self.data_notes, *on_results, *self.further_notes]
        return [note for note in dict.fromkeys(found) if note not in self.cautions]

    @property
    def notes(self) -> list[str]:
        """All of them as plain text. Only a caution that must open every output comes first."""
        opening, others = (of_kind(self.cautions, kind) for kind in ("opening", "caution"))
        return list(map(str, [*opening, *self.routine_notes(), *others]))
