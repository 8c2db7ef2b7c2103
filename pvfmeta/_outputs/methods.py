"""A methods paragraph that can be pasted into a paper, with its references."""

import re
from collections import Counter
from collections.abc import Iterator

from pvfmeta._analyses import asymmetry
from pvfmeta._analyses.companions import PRIOR_SCALE
from pvfmeta._builtin.half_normal import HalfNormal
from pvfmeta._effects import medians
from pvfmeta._notes import of_kind
from pvfmeta._outputs import numbers
from pvfmeta._outputs.document import Document
from pvfmeta._outputs.numbers import counted, listed
from pvfmeta._registry.parts import Entry
from pvfmeta._version import __version__

PAPER = (
    "Held L, Hofmann F, Pawel S (2025). A comparison of combined p-value functions for "
    "meta-analysis. Research Synthesis Methods 16:758-785. doi:10.1017/rsm.2025.26"
)
# Any other first word of a part's description may be a name, and keeps its capital.
_COMMON_OPENINGS = ("The", "A", "An", "Averages", "Multiplies", "Mid-p")
_SOURCES = {
    "counts": "the events and participants of its arms",
    "rates": "the events and times at risk of its arms",
    "means": "the means, standard deviations and sizes of its arms",
    "proportions": "its events and participants",
    "single_means": "its mean, standard deviation and size",
    "correlations": "its correlation, with variance 1/(n - 3)",
}


class Methods:
    """The paragraph, and the references that its numbers point to."""

    def __init__(self, document: Document) -> None:
        self.document, self.analysis = document, document.analysis
        self.references: list[str] = []
        sentences = [*self._effects(), *self._combiners(), *self._comparators(), *self._further()]
        self.text = " ".join([*sentences, f"The analysis used pvfmeta {__version__}."])

    def _cite(self, *citations: str) -> str:
        self.references += [c for c in citations if c and c not in self.references]
        cited = ", ".join(str(self.references.index(c) + 1) for c in citations if c)
        return f" [{cited}]" if cited else ""

    def _named(self, part: Entry) -> str:
        return part.label + self._cite(part.part.citation)

    def _explained(self, part: Entry, opening: str) -> str:
        if part.part.methods_sentence:
            return f"{part.part.methods_sentence}{self._cite(part.part.citation)}."
        said = part.description.removeprefix("Additive: ").rstrip(".")
        if said.partition(" ")[0] in _COMMON_OPENINGS:
            said = said[0].lower() + said[1:]
        return f"{opening} {self._named(part)}{f' ({said})' * bool(said)}."

    def _effects(self) -> Iterator[str]:
        dataset, measure = self.analysis.dataset, self.document.measure
        title, kind = measure.estimator or measure.analysis_title, dataset.studies.kind
        arms = self.document.look.arms or dataset.arms
        against = f" ({arms[0]} against {arms[1]})" if arms and measure.has_null else ""
        if kind in _SOURCES:
            yield f"Each study's {title}{against} was computed from {_SOURCES[kind]}."
        elif dataset.basis == "intervals":
            yield (
                f"The standard error of each study's {title} was derived from its confidence "
                "interval."
            )
        else:
            yield (
                f"Each study contributed its {measure.analysis_title}{against} and standard error."
            )
        for how in dict.fromkeys(note.brief for note in of_kind(dataset.notes, "conversion")):
            is_medians = how == f"{medians.HOW}."
            yield f"{medians.HOW}{self._cite(*medians.CITATIONS)}." if is_medians else how
        if dataset.reversed_rows:
            studies = counted(len(dataset.reversed_rows))
            yield f"The effect was reversed in {studies}, so that all point the same way."
        for reason, count in Counter(row.reason for row in dataset.omitted).items():
            reason = (
                re.sub(r" \(column .*\)", "", reason)
                .replace(" are ", " were ")
                .replace(" is ", " was ")
            )
            yield f"{counted(count)} contributed no estimate because {reason}."

    def _combiners(self) -> Iterator[str]:
        fits, settings = [f for f in self.analysis.fits if f.is_combiner], self.analysis.settings
        if not fits:
            return
        if self.analysis.studies.k == 1:
            yield "As there was one study, its own estimate and confidence interval are reported."
            return
        side = " for an effect below each value" * (settings.alternative == "less")
        yield (
            f"The studies' one-sided p-value functions{side} were combined{self._cite(PAPER)} by "
            f"the rule{'s' * (len(fits) > 1)} of "
            f"{listed([self._named(fit.method) for fit in fits])}."
        )
        yield self._explained(fits[0].provider, "Each study's p-value function was of the type")
        if fits[0].adjustment.kind == "none":
            yield "They were not adjusted for heterogeneity."
        else:
            yield self._explained(settings.adjuster, "The adjustment for heterogeneity was")
        yield (
            "The estimate is the median of the resulting confidence distribution, and the "
            f"{numbers.percent(self.document.alpha)} confidence interval lies between its "
            "equal-tailed quantiles."
        )

    def _comparators(self) -> Iterator[str]:
        described = [
            self._named(fit.method)
            + (
                f" with τ² by {self._named(fit.adjuster)}"
                if fit.adjuster and fit.adjustment.kind == "additive"
                else ""
            )
            for fit in self.analysis.fits
            if not fit.is_combiner
        ]
        if described:
            opening = "For comparison, the effects" if self.analysis.lead.is_combiner else "They"
            ways = "these methods:" if described[1:] else "the method"
            yield f"{opening} were pooled by {ways} {'; '.join(described)}."

    def _further(self) -> Iterator[str]:
        document, first = self.document, self.analysis.fits[0]
        if first.studies.k > 1:
            yield "Heterogeneity is described by I²."
        if first.is_combiner and first.prediction(document.alpha) is not None:
            yield (
                "The prediction interval adds a normal random effect with variance τ² to the "
                "confidence distribution."
            )
        if document.prior:
            yield (
                "As a sensitivity analysis, τ was given a half-normal prior with scale "
                f"{PRIOR_SCALE:g}{self._cite(HalfNormal.citation)}."
            )
        if first.is_combiner and first.studies.k > 1:
            yield "A study's weight is the change in the estimate as that study is shifted."
        if absolute := document.findings.absolute:
            source = "an assumed" if document.baseline_risk else "the pooled"
            yield (
                f"Absolute risks apply the effect to {source} control risk of "
                f"{numbers.significant(100 * absolute['baseline'])}%."
            )
        if document.subgroups:
            yield (
                f"Each subgroup was analysed alone by the {first.label} method. The test for "
                "differences is the least sum, over a common mean, of the squared z-values of the "
                "groups' confidence distributions."
            )
        for step in document.steps:
            yield (
                f"The {step.whole.label} analysis was repeated with each study {step.verb} in "
                "turn, treating heterogeneity afresh each time."
            )
        if first.studies.k >= asymmetry.FEWEST_STUDIES:
            cited = self._cite(asymmetry.CITATION)
            yield f"Small-study effects were examined by a funnel plot and Egger's test{cited}."
