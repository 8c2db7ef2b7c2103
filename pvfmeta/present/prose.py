"""The sentences of a report: the result, and a methods paragraph that fits the settings."""

from collections.abc import Iterator, Sequence

import numpy as np

from pvfmeta._version import __version__
from pvfmeta.effects.measures import MEASURES
from pvfmeta.engine.fit import Analysis
from pvfmeta.engine.sensitivity import Steps
from pvfmeta.present import numbers
from pvfmeta.registry.parts import Entry

PAPER = (
    "Held L, Hofmann F, Pawel S (2025). A comparison of combined p-value functions for "
    "meta-analysis. Research Synthesis Methods 16:758-785. doi:10.1017/rsm.2025.26"
)
# Any other first word of a part's description may be a name, and keeps its capital.
_COMMON_OPENINGS = ("The", "A", "An", "Averages", "Multiplies", "Mid-p")


def headline(analysis: Analysis, alpha: float) -> str:
    """The first method's result in one sentence."""
    fit, k, measure = analysis.fits[0], analysis.studies.k, MEASURES[analysis.studies.measure]
    estimate, low, high = map(numbers.Rounding.of(analysis, measure).natural, fit.interval(alpha))
    return (
        f"{'From one study' if k == 1 else f'Across {k:,} studies'}, the {fit.label} method "
        f"estimates the {measure.title} as {estimate} ({numbers.percent(alpha)} confidence "
        f"interval {low} to {high}; p {numbers.equals(numbers.pvalue_of(fit))})."
    )


class Methods:
    """The methods paragraph, and the references that its numbers point to."""

    def __init__(self, analysis: Analysis, alpha: float, steps: Sequence[Steps]) -> None:
        self.analysis, self.level = analysis, numbers.percent(alpha)
        self.references: list[str] = []
        sentences = [*self._effects(), *self._combiners(), *self._comparators()]
        predicted = [fit for fit in analysis.fits if fit.prediction(alpha) is not None]
        if any(fit.is_combiner for fit in predicted):
            sentences.append(
                "A combination rule's prediction interval adds a normal random effect with "
                "variance τ² to its confidence distribution."
            )
        sentences += [
            f"The {step.whole.label} analysis was repeated with each study {step.verb} in turn, "
            "treating heterogeneity afresh each time."
            for step in steps
        ]
        self.text = " ".join([*sentences, f"The analysis used pvfmeta {__version__}."])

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
        if "events1" in data:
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
            yield f"Of {self.analysis.dataset.input_size} rows, {studies.k} were analysed; see the notes."

    def _combiners(self) -> Iterator[str]:
        fits, settings = [f for f in self.analysis.fits if f.is_combiner], self.analysis.settings
        if not fits:
            return
        yield (
            f"The studies' one-sided p-value functions (alternative '{settings.alternative}') were "
            f"combined{self._cite(PAPER)} by the rule{'s' * (len(fits) > 1)} of "
            f"{_listed([self._named(fit.method) for fit in fits])}."
        )
        if settings.provider.name != "normal":
            yield f"Their type was {self._explained(settings.provider)}."
        else:
            yield "They rested on a normal approximation for each study."
        found = fits[0].heterogeneity
        if found._additive or found._multiplicative:
            yield f"The adjustment for heterogeneity was {self._explained(settings.adjuster)}."
        else:
            yield "They were not adjusted for heterogeneity."
        if settings.provider.name == "midp" and found._additive:
            yield (
                "Each mid-p value was averaged over a normal random effect, with τ² estimated from "
                "the log odds ratios; this extends the published method."
            )
        yield (
            "The estimate is the median of the resulting confidence distribution, and the "
            f"{self.level} interval lies between its equal-tailed quantiles."
        )

    def _comparators(self) -> Iterator[str]:
        described = [
            self._named(fit.method)
            + (f" with τ² by {self._named(fit.outcome.adjuster)}" * fit.heterogeneity._additive)
            for fit in self.analysis.fits
            if not fit.is_combiner
        ]
        if described:
            opening = "For comparison, the effects" if self.analysis.lead.is_combiner else "They"
            yield f"{opening} were pooled by: {'; '.join(described)}."


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
