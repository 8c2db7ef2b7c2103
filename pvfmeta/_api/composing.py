"""Running what an output needs beyond the fits themselves."""

from dataclasses import dataclass, fields, replace
from typing import Any

from pvfmeta._analyses import companions, sensitivity
from pvfmeta._analyses.coverage import simulate_coverage
from pvfmeta._analyses.subgroups import Subgroups
from pvfmeta._effects.measures import MEASURES
from pvfmeta._engine.settings import USUAL
from pvfmeta._engine.single import Analysis
from pvfmeta._errors import unknown_name
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.findings import check_baseline
from pvfmeta._outputs.view import Look
from pvfmeta._readers.per_study import study_groups, study_order


@dataclass(frozen=True)
class Options:
    """All that can be chosen about an output. `Comparison.present` describes them."""

    alpha: float = USUAL
    by: Any = False  # None takes any subgroup column
    leave_one_out: bool = False
    cumulative: Any = False
    coverage: bool = False
    arms: Any = None
    favours: Any = None
    xlim: Any = None
    digits: int | None = None
    baseline_risk: float | None = None

    @classmethod
    def of(cls, given: dict[str, Any], known: tuple[str, ...] = ()) -> "Options":
        known = known or tuple(each.name for each in fields(cls))
        for name in given.keys() - known:
            raise unknown_name("option", name, known)
        return cls(**given)


def compose(analysis: Analysis, options: Options) -> Document:
    """Run the further analyses of the first method."""
    alpha, fit, dataset = analysis.level(options.alpha), analysis.fits[0], analysis.dataset
    look = Look.of(
        MEASURES[fit.studies.measure], options.arms, options.favours, options.xlim, options.digits
    )
    baseline = check_baseline(options.baseline_risk, has_counts=fit.studies.kind == "counts")
    steps = [sensitivity.leave_one_out(fit, alpha)] if options.leave_one_out else []
    if options.cumulative is not False and options.cumulative is not None:
        order = study_order(dataset, None if options.cumulative is True else options.cumulative)
        steps.append(sensitivity.cumulative(fit, order, alpha))
    subgroups = coverage = None
    if options.by is not False and (options.by is not None or dataset.subgroup_column):
        subgroups = Subgroups.run(analysis, *study_groups(dataset, options.by))
        subgroups = subgroups if subgroups.groups or options.by is not None else None
    if options.coverage:
        coverage = simulate_coverage(analysis, alpha)
    return Document(analysis, alpha, steps, subgroups, coverage, look, baseline)


def with_companions(document: Document, *, recommended: bool = True) -> Document:
    """Add the fits that the opening sentences mention."""
    return replace(
        document,
        recommended=companions.recommended_beside(document.analysis) if recommended else None,
        prior=companions.under_a_prior(document.analysis),
    )
