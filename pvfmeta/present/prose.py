"""The sentences of a report: the result, and a methods paragraph that fits the settings."""

from collections.abc import Iterator

import numpy as np

from pvfmeta._errors import FitError
from pvfmeta._version import __version__
from pvfmeta.effects import asymmetry
from pvfmeta.effects.measures import MEASURES
from pvfmeta.present import notes, numbers
from pvfmeta.present.document import Document
from pvfmeta.present.numbers import Rounding, listed
from pvfmeta.registry.parts import Entry

PAPER = (
    "Held L, Hofmann F, Pawel S (2025). A comparison of combined p-value functions for "
    "meta-analysis. Research Synthesis Methods 16:758-785. doi:10.1017/rsm.2025.26"
)
# Any other first word of a part's description may be a name, and keeps its capital.
_COMMON_OPENINGS = ("The", "A", "An", "Averages", "Multiplies", "Mid-p")


_MOST_FOR_ADVICE = 20


def opening(document: Document) -> list[str]:
    """The first method's result in a sentence, and then how far it can be trusted."""
    coverage = [document.coverage.sentence(document.alpha)] if document.coverage else []
    return [_headline(document), *_advice(document), *coverage]


def _headline(document: Document) -> str:
    analysis, alpha, measure = document.analysis, document.alpha, document.measure
    fit, k = analysis.fits[0], analysis.studies.k
    estimate, low, high = map(Rounding.of(analysis, measure).natural, fit.interval(alpha))
    test = f"; p {numbers.equals(numbers.pvalue_of(fit))}" if measure.has_null else ""
    return (
        f"{'From one study' if k == 1 else f'Across {k:,} studies'}, the {fit.label} method "
        f"estimates the {measure.title} as {estimate} ({numbers.percent(alpha)} confidence "
        f"interval {low} to {high}{test})."
    )


def _advice(document: Document) -> list[str]:
    analysis, alpha, k = document.analysis, document.alpha, document.analysis.studies.k
    if not (analysis.lead.adjustment.is_plug_in_tau2 and 1 < k <= _MOST_FOR_ADVICE):
        return []
    if k == 2:
        return [notes.FOR_TWO_STUDIES]
    why = f"Treating tau2 as known can make an interval too narrow with {k} studies"
    try:
        fit, show = analysis.recommended, Rounding.of(analysis, document.measure).natural
        limits, prediction = fit.interval(alpha)[1:], fit.prediction(alpha)
    except FitError as error:
        return [f"{why}, and the method that allows for that has no answer: {error}"]
    assert prediction is not None
    return [
        f"{why}; {fit.label} with heterogeneity '{fit.settings.adjuster.name}' allows for its "
        f"uncertainty, and gives {' to '.join(map(show, limits))}, with a prediction interval of "
        f"{' to '.join(map(show, prediction))} for a new study."
    ]


def subgroup_test(statistic: float, df: int, pvalue: float) -> str:
    """The test for differences between subgroups."""
    if not df:
        return "none, for want of two subgroups"
    return f"chi2 = {statistic:.2f} on {df} df, p {numbers.equals(numbers.pvalue(pvalue))}"


def asymmetry_test(test: asymmetry.AsymmetryTest) -> str:
    """Egger's test."""
    pvalue = numbers.equals(numbers.pvalue(test.pvalue))
    return f"Egger's test: t = {test.statistic:.2f} on {test.df} df, p {pvalue}"


class Methods:
    """The methods paragraph, and the references that its numbers point to."""

    def __init__(self, document: Document) -> None:
        self.analysis, self.level = document.analysis, numbers.percent(document.alpha)
        self.references: list[str] = []
        sentences = [*self._effects(), *self._combiners(), *self._comparators()]
        sentences += self._further_analyses(document)
        self.text = " ".join([*sentences, f"The analysis used pvfmeta {__version__}."])

    def _further_analyses(self, document: Document) -> Iterator[str]:
        fits = self.analysis.fits
        if any(f.is_combiner and f.prediction(document.alpha) is not None for f in fits):
            yield (
                "A combination rule's prediction interval adds a normal random effect with "
                "variance τ² to its confidence distribution."
            )
        if fits[0].is_combiner:
            yield "A study's weight is the change in the estimate as that study is shifted."
        if document.subgroups:
            yield (
                f"Each subgroup was analysed alone by the {fits[0].label} method. The test for "
                "differences is the least sum, over a common mean, of the squared z-values of the "
                "groups' confidence distributions."
            )
        for step in document.steps:
            yield (
                f"The {step.whole.label} analysis was repeated with each study {step.verb} in "
                "turn, treating heterogeneity afresh each time."
            )
        if self.analysis.studies.k >= asymmetry.FEWEST_STUDIES:
            cited = self._cite(asymmetry.CITATION)
            yield f"Asymmetry was examined by a funnel plot and Egger's test{cited}."

    def _cite(self, citation: str) -> str:
        if citation and citation not in self.references:
            self.references.append(citation)
        return f" [{self.references.index(citation) + 1}]" if citation else ""

    def _named(self, part: Entry) -> str:
        return part.label + self._cite(part.part.citation)

    def _explained(self, part: Entry) -> str:
        said = part.description.removeprefix("Additive: ").rstrip(".")
        if said.partition(" ")[0] in _COMMON_OPENINGS:
            said = said[0].lower() + said[1:]
        return f"{self._named(part)} ({said})" if said else self._named(part)

    def _effects(self) -> Iterator[str]:
        studies = self.analysis.studies
        data, title = studies.data, MEASURES[studies.measure].analysis_title
        if "time1" in data or "events" in data:
            zero = any(np.any(data[r] == 0) for r in data if r.startswith("events"))
            zero = zero or ("total" in data and bool(np.any(data["events"] == data["total"])))
            yield f"Each study's {title} was computed from its counts."
            if zero:
                yield "For this, 0.5 was added to both counts of studies with a zero."
        elif "events1" in data:
            yield f"Each study's {title} of arm 1 against arm 2 was computed from its counts."
            arms = [(data[f"events{arm}"], data[f"total{arm}"]) for arm in "12"]
            if any(np.any((events == 0) | (events == total)) for events, total in arms):
                only = ", for the variance only" if studies.measure == "RD" else ""
                yield f"For this, 0.5 was added to the cells of studies with an empty cell{only}."
        elif "mean1" in data:
            title = "Hedges' g" if studies.measure == "SMD" else title
            yield f"Each study's {title}, arm 1 minus arm 2, was computed from means and SDs."
        elif "lower" in data:
            yield f"The standard error of each study's {title} was taken from its interval."
        elif "r" in data:
            yield "Correlations were analysed as Fisher's z, with variance 1/(n - 3)."
        else:
            yield f"Each study contributed its {title} and standard error."
        if self.analysis.dataset.input_size > studies.k:
            rows = self.analysis.dataset.input_size
            yield f"Of {rows} rows, {studies.k} were analysed; see the notes."

    def _combiners(self) -> Iterator[str]:
        fits, settings = [f for f in self.analysis.fits if f.is_combiner], self.analysis.settings
        if not fits:
            return
        yield (
            f"The studies' one-sided p-value functions (alternative '{settings.alternative}') were "
            f"combined{self._cite(PAPER)} by the rule{'s' * (len(fits) > 1)} of "
            f"{listed([self._named(fit.method) for fit in fits])}."
        )
        yield f"Their type was {self._explained(settings.provider)}."
        if fits[0].adjustment.kind != "none":
            yield f"The adjustment for heterogeneity was {self._explained(settings.adjuster)}."
        else:
            yield "They were not adjusted for heterogeneity."
        yield (
            "The estimate is the median of the resulting confidence distribution, and the "
            f"{self.level} interval lies between its equal-tailed quantiles."
        )

    def _comparators(self) -> Iterator[str]:
        described = [
            self._named(fit.method)
            + (
                f" with τ² by {self._named(fit.adjustment.adjuster)}"
                if fit.adjustment.kind == "additive"
                else ""
            )
            for fit in self.analysis.fits
            if not fit.is_combiner
        ]
        if described:
            opening = "For comparison, the effects" if self.analysis.lead.is_combiner else "They"
            yield f"{opening} were pooled by: {'; '.join(described)}."
