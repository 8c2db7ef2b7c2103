"""From studies and settings to a confidence distribution."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pvfmeta import registry
from pvfmeta._errors import InputError, unknown_name
from pvfmeta.contracts.heterogeneity import Heterogeneity
from pvfmeta.contracts.parts import Part
from pvfmeta.contracts.studies import Studies
from pvfmeta.effects.statistics import weighted_residuals
from pvfmeta.engine import guards
from pvfmeta.engine.combined import CombinedCurve
from pvfmeta.engine.direct import DirectCurve
from pvfmeta.engine.mixture import MixtureCurve
from pvfmeta.inference.curve import Accuracy, Curve, Landmarks
from pvfmeta.inference.distribution import ConfidenceDistribution
from pvfmeta.registry.parts import Entry

PAPER_COMBINERS = ("edgington", "fisher", "pearson", "tippett", "wilkinson")
ALTERNATIVES = ("greater", "less")


@dataclass(frozen=True)
class Settings:
    """The choices that all the methods of an analysis share."""

    adjuster: Entry
    provider: Entry
    alternative: str

    @classmethod
    def of(cls, heterogeneity: Any, provider: Any, alternative: str) -> "Settings":
        if alternative not in ALTERNATIVES:
            raise unknown_name("alternative", alternative, ALTERNATIVES)
        adjuster = registry.resolve("heterogeneity", heterogeneity)
        return cls(adjuster, registry.resolve("provider", provider), alternative)


def resolve_all(argument: str, choices: Any) -> list[Entry]:
    """Resolve one choice or several, whose names must differ."""
    single = isinstance(choices, str | Part) or not isinstance(choices, Iterable)
    found: dict[str, Entry] = {}
    for choice in [choices] if single else choices:
        entry = registry.resolve(argument, choice)
        if found.setdefault(entry.name, entry).part is not entry.part:
            raise InputError(f"Two different parts are named {entry.name!r}. Rename one.")
    if not found:
        raise InputError(f"No {argument} was given. Name at least one.")
    return list(found.values())


def check_alpha(alpha: Any) -> float:
    """Return alpha if it is a usable significance level."""
    if isinstance(alpha, numbers.Real) and 1e-12 <= float(alpha) < 1:
        return float(alpha)
    raise InputError(
        f"alpha must be a number between 0 and 1 (at least 1e-12), not {alpha!r}. "
        "For a 95% interval use alpha=0.05."
    )


class Outcome(NamedTuple):
    """A method's distribution, with the adjuster that it used and what that found."""

    distribution: ConfidenceDistribution
    adjuster: Entry
    heterogeneity: Heterogeneity


class Pipeline:
    """Builds each method's distribution for the same studies, estimating heterogeneity once."""

    def __init__(self, studies: Studies, settings: Settings, accuracy: Accuracy) -> None:
        self.studies, self.settings, self.accuracy = studies, settings, accuracy
        self.rows = np.arange(studies.effect.size // studies.k)
        self._estimates: dict[int, tuple[Heterogeneity, Landmarks]] = {}

    @np.errstate(all="ignore")
    def run(self, method: Entry) -> Outcome:
        curve: Curve
        if method.kind == "comparator":
            adjuster = self.adjuster_for(method)
            heterogeneity, landmarks = self.estimate(adjuster)
            tau2 = np.broadcast_to(heterogeneity._typical().tau2, self.studies.effect.shape[:-1])
            curve = DirectCurve(method, self.studies, tau2, self.rows)
        else:
            adjuster = self.settings.adjuster
            heterogeneity, landmarks = self.estimate(adjuster)
            curve = self.combined(method, heterogeneity._typical())
            if heterogeneity.weights is not None:
                shared = heterogeneity._own_block().remaining.size == 1
                curve = replace(curve, from_table=not self.accuracy.thorough)
                curve = MixtureCurve(curve, heterogeneity, self.accuracy, self.rows * (not shared))
        distribution = ConfidenceDistribution(curve, landmarks, self.accuracy)
        return Outcome(distribution, adjuster, heterogeneity)

    def combined(self, combiner: Entry, heterogeneity: Heterogeneity) -> CombinedCurve:
        less, provider = self.settings.alternative == "less", self.settings.provider
        return CombinedCurve(combiner, provider, less, self.studies, heterogeneity, self.rows)

    def adjuster_for(self, comparator: Entry) -> Entry:
        if comparator.part.heterogeneity == self.settings.adjuster.name:
            return self.settings.adjuster
        if comparator.part.heterogeneity is not None:
            return registry.resolve("heterogeneity", comparator.part.heterogeneity)
        chosen, _ = self.estimate(self.settings.adjuster)
        if chosen._additive and chosen.weights is None:
            return self.settings.adjuster
        return registry.resolve("heterogeneity", "reml")

    @np.errstate(all="ignore")
    def estimate(self, adjuster: Entry) -> tuple[Heterogeneity, Landmarks]:
        key = id(adjuster.part)
        if key not in self._estimates:
            found = guards.estimate_heterogeneity(adjuster, self.studies, self.rows)
            effect, variance = self.studies.effect, found._typical().adjust(self.studies.variance)
            centre, weights, _ = weighted_residuals(effect, variance)
            margin = 5 * np.sqrt(variance)
            marks = (
                centre,
                weights.sum(axis=-1) ** -0.5,
                (effect - margin).min(axis=-1),
                (effect + margin).max(axis=-1),
            )
            self._estimates[key] = found, Landmarks(*map(np.atleast_1d, marks))
        return self._estimates[key]
