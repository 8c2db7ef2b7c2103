"""The few notes that could change a conclusion. They are about the data and the first method."""

import contextlib
from collections.abc import Iterator

import numpy as np

from pvfmeta._analyses import asymmetry
from pvfmeta._contracts.studies import KINDS_WITH_EVENTS, Studies, raw_columns
from pvfmeta._effects import overlap
from pvfmeta._effects.statistics import weighted_residuals
from pvfmeta._engine.single import Analysis
from pvfmeta._errors import FitError
from pvfmeta._notes import Note, of_kind
from pvfmeta._outputs import numbers
from pvfmeta._outputs.numbers import Rounding
from pvfmeta._outputs.remarks import notes

_FEW_EVENTS = 5
_EGGER_LEVEL = 0.1


def on_analysis(analysis: Analysis, alpha: float, show: Rounding) -> Iterator[Note]:
    """The gravest first."""
    first, dataset = analysis.fits[0], analysis.dataset
    yield from of_kind(dataset.notes, "opening")
    yield from overlap.cautions(dataset)
    yield from of_kind(dataset.notes, "caution")
    yield from _on_small_studies(analysis, alpha, show)
    for note in notes.on_infinite_limits(first, alpha):
        yield Note(note, "caution", "a limit is infinite")
    yield from _on_sparse_counts(analysis)
    for fit in analysis.fits:
        if fit.has_undeclared_jump(alpha):
            yield Note(
                f"{fit.label}: the curve jumps past the level of a limit or of the estimate, so "
                "the interval need not have its stated level. If steps are in its nature, declare "
                "smooth = False on the part.",
                "caution",
                "the curve jumps",
            )


def _on_small_studies(analysis: Analysis, alpha: float, show: Rounding) -> Iterator[Note]:
    first, signs = analysis.fits[0], []
    studies, (_, low, high) = first.studies, first.interval(alpha)
    common = float(weighted_residuals(studies.effect, studies.variance)[0])
    if studies.k > 1 and not low <= common <= high:
        signs.append("the large studies point outside the interval")
    if studies.k >= asymmetry.FEWEST_STUDIES:
        with contextlib.suppress(FitError):
            if (pvalue := asymmetry.egger_test(studies).pvalue) < _EGGER_LEVEL:
                signs.append(f"Egger's test gives p {numbers.equals(numbers.pvalue(pvalue))}")
    if signs:
        exposed = " A rule that does not weight its p-values counts a small study like a large one."
        yield Note(
            f"Small-study effects may bias this result: {numbers.listed(signs)}. The common-effect "
            f"estimate, which follows the large studies, is {show.natural(common)}."
            + exposed
            * first.is_combiner,
            "caution",
            "small-study effects",
        )


def _has_sparse_counts(studies: Studies) -> bool:
    """Whether a study has an empty cell, or half of them have a cell below five."""
    if studies.kind not in KINDS_WITH_EVENTS:
        return False
    events, sizes = (np.array(raw_columns(studies)[start::2]) for start in (0, 1))
    smallest = (events if studies.kind == "rates" else np.minimum(events, sizes - events)).min(
        axis=0
    )
    return bool(smallest.min() == 0 or np.mean(smallest < _FEW_EVENTS) >= 0.5)


def _on_sparse_counts(analysis: Analysis) -> Iterator[Note]:
    first, studies = analysis.fits[0], analysis.studies
    if any(entry.part.uses_counts for entry in first.parts) or not _has_sparse_counts(studies):
        return
    advice = " Provider 'midp' uses the counts themselves"
    advice += ", with the measure OR or RR." if studies.measure == "RD" else "."
    yield Note(
        "The counts are sparse, so an interval that rests on each study's normal approximation can "
        "be biased and too narrow." + advice * (not analysis.is_recommended),
        "caution",
        "sparse counts",
    )
