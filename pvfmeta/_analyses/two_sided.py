"""Confidence sets from combined two-sided p-values, whose curve rises and falls many times.

A combiner rises with each p-value, and each study's two-sided p-value has one peak. So on any
stretch of mu the combined value lies between two bounds that the stretch's ends give. Stretches
are halved until their bounds agree, and so no piece of a set can be missed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvfmeta._contracts.pvalues import PValues
from pvfmeta._contracts.studies import Studies
from pvfmeta._engine import guards
from pvfmeta._engine.adjustment import Adjustment
from pvfmeta._engine.combined import CombinedCurve
from pvfmeta._engine.pipeline import Pipeline
from pvfmeta._engine.settings import Settings
from pvfmeta._engine.single import Uncached
from pvfmeta._errors import FitError, InputError
from pvfmeta._inference.curve import SINGLE
from pvfmeta._numerics import Array
from pvfmeta._registry.parts import Entry

_OUTWARDS = 4.0 ** np.arange(21)  # in spans of the data; at the last a curve has reached its limit
_RESOLUTION = 1e-9  # in standard errors of the inverse-variance mean
_MOST_STRETCHES, _MOST_FOLLOWED = 200_000, 200
_LEAST_LOG = -1e12  # in place of the log of 0, which would give some rules inf - inf
_ROUNDING = 1e-9


@dataclass(eq=False)
class TwoSided(Uncached):
    """The combined two-sided p-value of one data set, as a function of mu."""

    studies: Studies
    settings: Settings
    combiner: Entry

    def __post_init__(self) -> None:
        if self.combiner.kind != "combiner":
            raise InputError(
                f"The {self.combiner} combines no p-values, so it has no confidence set. Use a "
                "combiner such as 'edgington', or fit()."
            )
        if self.adjustment.form != "plug-in":
            raise InputError(
                f"The {self.settings.adjuster} gives no single value of the heterogeneity, which "
                "a confidence set needs. Use 'reml', 'dl', 'pm', 'multiplicative' or 'none'."
            )

    @cached_property
    def _pipeline(self) -> Pipeline:
        return Pipeline(self.studies, self.settings, SINGLE)

    @property
    def adjustment(self) -> Adjustment:
        return self._pipeline.adjustment(self.settings.adjuster)

    @cached_property
    def curve(self) -> CombinedCurve:
        return self._pipeline.combined(self.combiner, self.adjustment.typical)

    @np.errstate(all="ignore")
    def log_pvalue(self, mu: Array) -> Array:
        """At finite values along one axis."""
        return np.concatenate([self._combine(self.each(at)[0]) for at in self.curve.pieces(mu)])

    def each(self, mu: Array) -> tuple[Array, Array]:
        """The log of each study's two-sided p-value, and whether mu lies above its peak."""
        p = self.curve.study_pvalues(mu)
        p = guards.as_pvalues(self.curve.provider, p, p.shape, self.curve.rows)
        log_p = np.minimum(p.log_p, p.log_q) + np.log(2)
        return np.clip(log_p, -1e300, 0), p.log_p > p.log_q

    def _combine(self, log_p: Array) -> Array:
        if self.studies.k == 1:
            return log_p[:, 0]
        log_q = np.maximum(np.log(-np.expm1(log_p)), _LEAST_LOG)
        found = self.curve.combine(PValues(log_p=log_p, log_q=log_q))
        return guards.as_pvalues(self.combiner, found, log_p.shape[:-1], self.curve.rows).log_p

    @cached_property
    def _far(self) -> Array:
        _, _, low, high = (float(values[0]) for values in self.adjustment.landmarks)
        return np.r_[
            low - (high - low) * _OUTWARDS[::-1], low, high, high + (high - low) * _OUTWARDS
        ]

    @cached_property
    @np.errstate(all="ignore")
    def peaks(self) -> Array:
        """Where the studies' two-sided p-values are 1. A study without events has no such place."""
        above = self.each(self._far)[1]
        (own,) = np.nonzero(above[-1] & ~above[0])
        first = above[:, own].argmax(axis=0)
        low, high = self._far[first - 1], self._far[first]
        # The usual peak is the study's effect, and only the others must be sought.
        guess = self.studies.effect[own]
        is_found = self.each(guess)[0][np.arange(own.size), own] > -1e-15
        low[is_found] = high[is_found] = guess[is_found]
        for _ in range(0 if is_found.all() else 60):
            middle = (low + high) / 2
            is_above = self.each(middle)[1][np.arange(own.size), own]
            low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
        return np.unique(high)

    @np.errstate(all="ignore")
    def intervals(self, alpha: float) -> Array:
        """The pieces of the set where the p-value is alpha or more, shape (pieces, 2)."""
        level, points = np.log(alpha), [np.union1d(self._far, self.peaks)]
        low, high = points[0][:-1], points[0][1:]
        while low.size:
            if low.size > _MOST_STRETCHES:
                raise FitError(
                    f"The p-value of the {self.combiner} stays at alpha over a range of mu, so "
                    "the set has no clear ends. Use a slightly different alpha."
                )
            least, most = self._bounds(low, high)
            is_open = (least < level) & (most >= level) & self._can_halve(low, high)
            low, high = low[is_open], high[is_open]
            points.append(middle := (low + high) / 2)
            low, high = np.append(low, middle), np.append(middle, high)
        mu = np.sort(np.concatenate(points))
        changes = np.diff(self.log_pvalue(mu) >= level, prepend=False, append=False)
        first, last = np.flatnonzero(changes).reshape(-1, 2).T
        mu[[0, -1]] = -np.inf, np.inf
        return np.column_stack([mu[first], mu[last - 1]])

    def _can_halve(self, low: Array, high: Array) -> Array:
        return high - low > _RESOLUTION * self.adjustment.landmarks.scale + 4 * np.spacing(abs(low))

    def _bounds(self, low: Array, high: Array) -> Array:
        """The least and the most that the log p-value can be on stretches without a peak inside."""
        found = []
        for a, b in zip(self.curve.pieces(low), self.curve.pieces(high), strict=True):
            ends = self.each(a)[0], self.each(b)[0]
            found.append([self._combine(np.minimum(*ends)), self._combine(np.maximum(*ends))])
        bounds: Array = np.concatenate(found, axis=1)
        least, most = bounds
        if (fallen := np.exp(least) > np.exp(most) + 1e-6).any():
            raise self.curve.falls(fallen[:, None])
        return bounds

    @cached_property
    @np.errstate(all="ignore")
    def maxima(self) -> Array:
        """The values of mu at which the p-value is highest; none if it underflows everywhere."""
        if self.peaks.size < 2:
            return self.peaks
        mu, values = self.peaks, self.log_pvalue(self.peaks)
        low, high = mu[:-1], mu[1:]
        while low.size:
            middle = (low + high) / 2
            mu, values = np.append(mu, middle), np.append(values, self.log_pvalue(middle))
            low, high = np.append(low, middle), np.append(middle, high)
            most = self._bounds(low, high)[1]
            best = np.argsort(-most)[: _MOST_FOLLOWED + self.peaks.size]
            best = best[(most[best] > values.max()) & self._can_halve(low[best], high[best])]
            low, high = low[best], high[best]
        is_highest = (values >= values.max() - _ROUNDING) & (values > -np.inf)
        if is_highest[: self.peaks.size].any():
            return self.peaks[is_highest[: self.peaks.size]]
        # Many points lie on each summit, and the best one stands for it.
        mu = mu[is_highest][np.argsort(-values[is_highest])]
        return mu[np.unique(np.searchsorted(self.peaks, mu), return_index=True)[1]]
