"""Running an adjuster. Each form that it can return has its own way to make a combiner's curve."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from pvfmeta._contracts.heterogeneity import Distributed, Heterogeneity, Kind, Varying, plug_in
from pvfmeta._contracts.studies import Studies
from pvfmeta._effects.statistics import weighted_residuals
from pvfmeta._engine import guards
from pvfmeta._engine.combined import CombinedCurve
from pvfmeta._engine.components import Components, Listed, Quadrature
from pvfmeta._engine.mixture import MixtureCurve
from pvfmeta._engine.varying import VaryingCurve
from pvfmeta._inference.curve import Accuracy, Curve, Landmarks
from pvfmeta._inference.distribution import ConfidenceDistribution
from pvfmeta._inference.envelope import Envelope
from pvfmeta._numerics import Array
from pvfmeta._registry.parts import Entry


@dataclass(eq=False)
class Adjustment:
    """What an adjuster found. This class serves a plug-in value; the other forms extend it."""

    form: ClassVar[Literal["plug-in", "mixture", "varying"]] = "plug-in"

    adjuster: Entry
    studies: Studies
    typical: Heterogeneity  # plug-in values that place and scale the curve
    components: Components | None  # what a prediction averages over, if this adjuster can say

    @property
    def kind(self) -> Kind:
        return self.typical.kind

    @property
    def without_phi(self) -> Array:
        """The data sets in which no variance is scaled."""
        if isinstance(self.components, Listed):
            return (self.components.rough.phi == 1).all(axis=0)
        return np.atleast_1d(self.typical.phi == 1)

    @property
    def is_plug_in_tau2(self) -> bool:
        return self.form == "plug-in" and self.kind == "additive"

    @cached_property
    @np.errstate(all="ignore")
    def landmarks(self) -> Landmarks:
        effect, variance = self.studies.effect, self.typical.adjust(self.studies.variance)
        centre, weights, _ = weighted_residuals(effect, variance)
        margin = 5 * np.sqrt(variance)
        ends = (effect - margin).min(axis=-1), (effect + margin).max(axis=-1)
        return Landmarks(*map(np.atleast_1d, (centre, weights.sum(axis=-1) ** -0.5, *ends)))

    def distribution(self, base: CombinedCurve, accuracy: Accuracy) -> ConfidenceDistribution:
        """The combiner's distribution, from its curve under the typical values."""
        return ConfidenceDistribution(base.within(accuracy.z), self.landmarks, accuracy, base)

    def sketch(self, curve: Curve) -> Curve:
        """That distribution's curve to about 1e-3, at what may be a far lower cost."""
        return curve

    def reported(self, distribution: ConfidenceDistribution) -> Heterogeneity:
        return self.typical


class _Mixture(Adjustment):
    form = "mixture"

    def distribution(self, base: CombinedCurve, accuracy: Accuracy) -> ConfidenceDistribution:
        assert self.components is not None
        curve = MixtureCurve(
            base.within(accuracy.z), self.components, accuracy, self.landmarks, base.rows
        )
        return ConfidenceDistribution(curve.with_slack(0.0), self.landmarks, accuracy)

    def sketch(self, curve: Curve) -> Curve:
        return curve.rough() if isinstance(curve, MixtureCurve) else curve


@dataclass(eq=False)
class _Varying(Adjustment):
    form = "varying"

    found: Varying

    def distribution(self, base: CombinedCurve, accuracy: Accuracy) -> ConfidenceDistribution:
        raw = VaryingCurve(base, self.adjuster, self.found)
        # Steps are read from the outside in anyway, and have no turning points to look for.
        curve = Envelope.of(raw, self.landmarks) if base.is_smooth else raw
        return ConfidenceDistribution(curve, self.landmarks, accuracy)

    @np.errstate(all="ignore")
    def reported(self, distribution: ConfidenceDistribution) -> Heterogeneity:
        estimate, shape = distribution.anchors[1], self.studies.effect.shape[:-1]
        finite = np.isfinite(estimate)
        mu = np.where(finite, estimate, self.landmarks.centre).reshape(shape)
        found = guards.heterogeneity_at(self.adjuster, self.found, mu, distribution.curve.rows)
        return plug_in(found.kind, np.where(finite.reshape(shape), found.tau2, np.nan), found.phi)


@np.errstate(all="ignore")
def adjust(adjuster: Entry, studies: Studies, rows: Array) -> Adjustment:
    """Run an adjuster on the data sets ``rows``."""
    found = guards.estimate_heterogeneity(adjuster, studies, rows)
    if isinstance(found, Varying):
        mean = np.asarray(weighted_residuals(studies.effect, studies.variance)[0])
        return _Varying(
            adjuster, studies, guards.heterogeneity_at(adjuster, found, mean, rows), None, found
        )
    if isinstance(found, Distributed):
        components: Components = Quadrature(adjuster, studies, found.distribution, rows)
    elif found.weights is not None:
        components = Listed(found, studies)
    else:
        return Adjustment(adjuster, studies, found, Listed(found, studies))
    return _Mixture(adjuster, studies, components.median(), components)
