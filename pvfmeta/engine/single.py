"""One method fitted to one data set, and several such fits side by side."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from pvfmeta import registry
from pvfmeta._errors import FitError, PluginError
from pvfmeta.contracts.heterogeneity import Heterogeneity
from pvfmeta.contracts.parts import Finding
from pvfmeta.contracts.studies import Studies
from pvfmeta.effects.dataset import Dataset
from pvfmeta.effects.measures import MEASURES
from pvfmeta.effects.statistics import data_skewness
from pvfmeta.engine import guards
from pvfmeta.engine.adjustment import Adjustment
from pvfmeta.engine.pipeline import FEWEST_FOR_PREDICTION, Outcome, Pipeline
from pvfmeta.engine.settings import RECOMMENDED, Settings
from pvfmeta.inference.curve import SINGLE
from pvfmeta.inference.distribution import ConfidenceDistribution
from pvfmeta.numerics import Array
from pvfmeta.registry.parts import Entry


class _Uncached:
    """Pickles a dataclass without its cached values, which hold closures."""

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Fit(_Uncached):
    """Costly values are computed on first use."""

    studies: Studies
    settings: Settings
    method: Entry

    @classmethod
    def run(cls, pipeline: Pipeline, method: Entry) -> "Fit":
        """Fit now, so that a method that fails does so here and not at some later use."""
        fit = cls(pipeline.studies, pipeline.settings, method)
        fit.__dict__["outcome"] = pipeline.run(method)
        fit.distribution.screen()
        return fit

    @classmethod
    def alone(cls, studies: Studies, settings: Settings, method: Entry) -> "Fit":
        return cls.run(Pipeline(studies, settings, SINGLE), method)

    @cached_property
    def outcome(self) -> Outcome:
        outcome = Pipeline(self.studies, self.settings, SINGLE).run(self.method)
        outcome.distribution.screen()
        return outcome

    @property
    def distribution(self) -> ConfidenceDistribution:
        return self.outcome.distribution

    @property
    def adjustment(self) -> Adjustment:
        return self.outcome.adjustment

    @property
    def heterogeneity(self) -> Heterogeneity:
        return self.outcome.heterogeneity

    @property
    def is_combiner(self) -> bool:
        return self.method.kind == "combiner"

    @property
    def label(self) -> str:
        if self.is_combiner or self.adjustment.kind != "additive":
            return self.method.label
        return f"{self.method.label} ({self.adjustment.adjuster.label})"

    @property
    def parts(self) -> list[Entry]:
        provider = [self.settings.provider] if self.is_combiner else []
        return [self.method, self.adjustment.adjuster, *provider]

    @property
    def data_skewness(self) -> float:
        adjusted = self.heterogeneity.adjust(self.studies.variance)
        return float(data_skewness(self.studies.effect, adjusted))

    @cached_property
    def weights(self) -> Array:
        return self.outcome.weights()

    @property
    def pvalue(self) -> float:
        """Two-sided, for no effect; NaN for a measure that has no such value."""
        has_null = MEASURES[self.studies.measure].has_null
        return float(self.distribution.pvalue[0]) if has_null else np.nan

    @cached_property
    @np.errstate(all="ignore")
    def pvalue_floor(self) -> float:
        """Below this, the p-value is only known to be smaller."""
        return self.distribution.curve.smallest_pvalue()

    def interval(self, alpha: float) -> Array:
        """The estimate, the lower limit and the upper limit."""
        return np.array([self.distribution.anchors[1, 0], *self.distribution.limits(alpha)[:, 0]])

    def row(self, alpha: float) -> dict[str, float]:
        """The result columns."""
        values = {name: float(v[0]) for name, v in self.distribution.columns(alpha).items()}
        return {**values, "pvalue": self.pvalue, "tau2": float(self.heterogeneity.tau2)}

    @property
    def why_no_prediction(self) -> str:
        if self.studies.k < FEWEST_FOR_PREDICTION:
            return f"it needs three studies or more, and there are {self.studies.k}"
        if self.adjustment.kind != "additive":
            return "it needs additive heterogeneity, such as 'reml' or 'marginal'"
        return "the method does not define one"

    @cached_property
    def _predictions(self) -> dict[float, Array | None]:
        return {}

    def prediction(self, alpha: float) -> Array | None:
        if alpha not in self._predictions:
            limits = self.outcome.prediction(alpha)
            self._predictions[alpha] = None if limits is None else limits[:, 0]
        return self._predictions[alpha]

    def cautions(self, alpha: float) -> Iterator[str]:
        """What the parts have to say about this result."""
        finding = Finding(self.studies, self.heterogeneity, alpha, *self.interval(alpha).tolist())
        for entry in self.parts:

            def listed(entry: Entry = entry) -> list[Any]:
                said = entry.part.cautions(finding)
                return [said] if isinstance(said, str) else list(said or ())

            for caution in guards.call(entry, listed, rows=np.zeros(1, int)):
                if not isinstance(caution, str):
                    raise PluginError(
                        f"The {entry} gave the caution {caution!r:.60}. Give sentences."
                    )
                yield caution


@dataclass(frozen=True, eq=False)
class Analysis(_Uncached):
    """Fits of the same studies under the same settings."""

    dataset: Dataset
    fits: tuple[Fit, ...]
    left_out: Mapping[str, str] = field(default_factory=dict)  # why, by the method's name

    @classmethod
    def run(cls, dataset: Dataset, settings: Settings, methods: Sequence[Entry]) -> "Analysis":
        """Fit each method, and leave out those that are undefined unless all are."""
        pipeline = Pipeline(dataset.studies, settings, SINGLE)
        pipeline.adjustment(settings.adjuster)
        fits, errors = [], {}
        for method in methods:
            try:
                fits.append(Fit.run(pipeline, method))
            except FitError as error:
                errors[method.name] = error
        if not fits:
            raise next(iter(errors.values()))
        return cls(dataset, tuple(fits), {name: str(why) for name, why in errors.items()})

    @property
    def studies(self) -> Studies:
        return self.dataset.studies

    @property
    def settings(self) -> Settings:
        return self.fits[0].settings

    @property
    def lead(self) -> Fit:
        """The fit whose heterogeneity describes the analysis: the first combiner's, if any."""
        return max(self.fits, key=lambda fit: (fit.is_combiner, fit.adjustment.kind == "additive"))

    @cached_property
    def recommended(self) -> Fit:
        """The same studies by the method whose intervals hold with few of them."""
        method, adjuster = RECOMMENDED
        provider = self.settings.provider if self.lead.is_combiner else "normal"
        settings = Settings.of(adjuster, provider, self.settings.alternative)
        return Fit.alone(self.studies, settings, registry.resolve("method", method))

    def only(self, fit: Fit) -> "Analysis":
        return replace(self, fits=(fit,), left_out={})

    @property
    def parts(self) -> list[Entry]:
        return list({part.key: part for fit in self.fits for part in fit.parts}.values())

    def study_pvalues(self, mu: Array, chosen: Array) -> Array:
        """The two-sided p-value functions under the reported heterogeneity, shape (mu, chosen)."""
        lead, settings = self.lead, self.settings
        if not lead.is_combiner:
            settings = Settings.of(settings.adjuster, "normal", settings.alternative)
        held = (
            lead.heterogeneity if np.isfinite(lead.heterogeneity.tau2) else lead.adjustment.typical
        )
        curve = Pipeline(self.studies, settings, SINGLE).combined(lead.method, held)
        pieces = np.array_split(mu, 1 + mu.size * self.studies.k // 1_000_000)
        with np.errstate(all="ignore"):
            p = np.concatenate([curve.study_pvalues(piece)[:, chosen].p for piece in pieces])
        return 2 * np.minimum(p, 1 - p)
