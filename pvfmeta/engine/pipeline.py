"""From studies and settings to a confidence distribution."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvfmeta import registry
from pvfmeta.contracts.heterogeneity import Heterogeneity
from pvfmeta.contracts.studies import Studies
from pvfmeta.engine import weights
from pvfmeta.engine.adjustment import Adjustment, adjust
from pvfmeta.engine.combined import CombinedCurve
from pvfmeta.engine.direct import DirectCurve
from pvfmeta.engine.prediction import prediction_limits
from pvfmeta.engine.settings import PLUG_IN_STAND_IN, PREDICTIVE_STAND_IN, Settings
from pvfmeta.inference.curve import Accuracy
from pvfmeta.inference.distribution import ConfidenceDistribution
from pvfmeta.numerics import Array
from pvfmeta.registry.parts import Entry

FEWEST_FOR_PREDICTION = 3


class Pipeline:
    """Builds each method's distribution for the same studies, running each adjuster once."""

    def __init__(self, studies: Studies, settings: Settings, accuracy: Accuracy) -> None:
        self.studies, self.settings, self.accuracy = studies, settings, accuracy
        self.rows = np.arange(studies.effect.size // studies.k)
        self._adjustments: dict[int, Adjustment] = {}

    def run(self, method: Entry) -> "Outcome":
        if method.kind == "comparator":
            return _Direct(self, method, self.adjustment(self.adjuster_for(method)))
        return _Combined(self, method, self.adjustment(self.settings.adjuster))

    def adjustment(self, adjuster: Entry | str) -> Adjustment:
        adjuster = registry.resolve("heterogeneity", adjuster)
        if id(adjuster.part) not in self._adjustments:
            self._adjustments[id(adjuster.part)] = adjust(adjuster, self.studies, self.rows)
        return self._adjustments[id(adjuster.part)]

    def adjuster_for(self, comparator: Entry) -> Entry:
        """A comparator's own adjuster, or else the chosen one if it gives a plain tau2."""
        own, chosen = comparator.part.heterogeneity, self.settings.adjuster
        if own == chosen.name or (own is None and self.adjustment(chosen).is_plug_in_tau2):
            return chosen
        return registry.resolve("heterogeneity", own or PLUG_IN_STAND_IN)

    def combined(self, combiner: Entry, heterogeneity: Heterogeneity) -> CombinedCurve:
        less, provider = self.settings.alternative == "less", self.settings.provider
        return CombinedCurve(combiner, provider, less, self.studies, heterogeneity, self.rows)


@dataclass(eq=False)
class Outcome(ABC):
    """One method's distribution for each data set, and what else follows from the method."""

    pipeline: Pipeline
    method: Entry
    adjustment: Adjustment

    @property
    @abstractmethod
    def distribution(self) -> ConfidenceDistribution:
        """The confidence distribution of the mean effect."""

    @abstractmethod
    def weights(self) -> Array:
        """The weights of a single data set's studies; NaN if they are undefined."""

    @abstractmethod
    def _predict(self, alpha: float) -> Array | None: ...

    @cached_property
    def heterogeneity(self) -> Heterogeneity:
        """The plug-in values to report."""
        return self.adjustment.reported(self.distribution)

    @np.errstate(all="ignore")
    def prediction(self, alpha: float) -> Array | None:
        """The limits for a new study's true effect, shape (2, data sets), if there are any."""
        enough = self.pipeline.studies.k >= FEWEST_FOR_PREDICTION
        return self._predict(alpha) if enough and self.adjustment.kind == "additive" else None


class _Combined(Outcome):
    @cached_property
    def _base(self) -> CombinedCurve:
        return self.pipeline.combined(self.method, self.adjustment.typical)

    @cached_property
    @np.errstate(all="ignore")
    def distribution(self) -> ConfidenceDistribution:
        accuracy = self.pipeline.accuracy
        curve = self.adjustment.curve(self._base, accuracy)
        return ConfidenceDistribution(curve, self.adjustment.landmarks, accuracy)

    def weights(self) -> Array:
        held = self.pipeline.combined(self.method, self.heterogeneity)
        return weights.of_combiner(held, float(self.distribution.anchors[1, 0]))

    def _predict(self, alpha: float) -> Array | None:
        components = self.adjustment.components
        if components is None:
            stand_in = self.pipeline.adjustment(PREDICTIVE_STAND_IN)
            return _Combined(self.pipeline, self.method, stand_in).prediction(alpha)
        return prediction_limits(self._base, components, self.distribution, alpha)


class _Direct(Outcome):
    @cached_property
    def _curve(self) -> DirectCurve:
        studies = self.pipeline.studies
        tau2 = np.broadcast_to(self.adjustment.typical.tau2, studies.effect.shape[:-1])
        return DirectCurve(self.method, studies, tau2, self.pipeline.rows)

    @cached_property
    def distribution(self) -> ConfidenceDistribution:
        return ConfidenceDistribution(
            self._curve, self.adjustment.landmarks, self.pipeline.accuracy
        )

    @cached_property
    def heterogeneity(self) -> Heterogeneity:
        return self.adjustment.typical

    def weights(self) -> Array:
        return weights.of_comparator(self._curve)

    def _predict(self, alpha: float) -> Array | None:
        return self._curve.predictive_quantiles(np.array([alpha / 2, 1 - alpha / 2]))
