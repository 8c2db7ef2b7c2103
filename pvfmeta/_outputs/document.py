"""All that one output is about."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from pvfmeta._analyses import companions
from pvfmeta._analyses.coverage import Coverage
from pvfmeta._analyses.findings import Findings
from pvfmeta._analyses.regression import Regression
from pvfmeta._analyses.robustness import Robustness
from pvfmeta._analyses.sensitivity import Steps
from pvfmeta._analyses.subgroups import Subgroups
from pvfmeta._effects.measures import MEASURES, Measure
from pvfmeta._effects.overlap import coincidences
from pvfmeta._engine.analysis import Analysis
from pvfmeta._engine.single import Fit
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
    robustness: Robustness | None = None
    regression: Regression | None = None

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
        return self._rounding(2)

    @cached_property
    def show_in_tables(self) -> Rounding:
        """A lone method's table has room for one more digit."""
        return self._rounding(3 if len(self.analysis.fits) == 1 else 2)

    def _rounding(self, digits: int) -> Rounding:
        found = Rounding.of(self.analysis, self.look.digits, digits)
        return replace(found, is_for_journal=self.look.is_for_journal)

    def for_journal(self) -> "Document":
        """The same, with numbers as journals print them."""
        return replace(self, look=replace(self.look, is_for_journal=True))

    @cached_property
    def shown_fits(self) -> list[Fit]:
        return companions.shown_fits(self.analysis)

    @property
    def shown(self) -> Analysis:
        """The analysis with those fits."""
        return replace(self.analysis, fits=tuple(self.shown_fits))

    @property
    def outcome(self) -> str:
        """What to call it."""
        dataset = self.analysis.dataset
        return self.look.title or dataset.title or Path(dataset.source or "Outcome").stem

    @cached_property
    def findings(self) -> Findings:
        return Findings.of(self.analysis, self.alpha, self.baseline_risk)

    @cached_property
    def cautions(self) -> list[Note]:
        """The notes that could change the conclusion."""
        found = of_kind(self._on_analysis, "opening", "caution")
        return [*found, *(self.subgroups.cautions if self.subgroups else ())]

    @cached_property
    def _on_analysis(self) -> list[Note]:
        return list(cautions.on_analysis(self.analysis, self.alpha, self.show))

    @property
    def short_notes(self) -> list[str]:
        """Those of a short output: on the data, the first method and the further analyses."""
        first, is_primary = self.analysis.fits[0], self.analysis.role == "primary"
        found = [*self.data_notes, *of_kind(self._on_analysis, "routine")]
        found += (
            [*notes.on_left_out(self.analysis), *first.cautions(self.alpha)] if is_primary else []
        )
        return [note for note in [*found, *self.further_notes] if note not in self.cautions]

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
        checks = self.robustness.checks if self.robustness else ()
        found += [
            f"The check '{check.name}' failed: {check.problem}" for check in checks if check.problem
        ]
        return found + (on_coverage.notes(self.coverage, self.measure) if self.coverage else [])

    def routine_notes(self, *, is_advised: bool = False) -> list[str]:
        """All but the cautions. Advice is left out beside the recommended result itself."""
        on_results = notes.on_results(self.analysis, self.alpha, is_advised=is_advised)
        sparse = of_kind(self._on_analysis, "routine")
        found = [*self.data_notes, *on_results, *sparse, *self.further_notes]
        return [note for note in dict.fromkeys(found) if note not in self.cautions]

    @property
    def notes(self) -> list[str]:
        """All of them as plain text. Only a caution that must open every output comes first."""
        opening, others = (of_kind(self.cautions, kind) for kind in ("opening", "caution"))
        own = [*self.regression.notes, *self.regression.cautions] if self.regression else []
        return list(map(str, [*opening, *self.routine_notes(), *own, *others]))
