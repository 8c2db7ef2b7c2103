"""The confidence distribution: every result of every method is read off it here."""

from collections.abc import Callable, Container
from functools import cached_property

import numpy as np

from pvfmeta._contracts.pvalues import PValues
from pvfmeta._inference.area import side_areas
from pvfmeta._inference.curve import Accuracy, Curve, Landmarks
from pvfmeta._inference.quantiles import Seen, find_quantiles
from pvfmeta._inference.screening import Survey, check_quantiles
from pvfmeta._inference.steps import Stepped
from pvfmeta._numerics import Array

RESULT_COLUMNS = (
    "estimate",
    "ci_low",
    "ci_upp",
    "pvalue",
    "ci_width",
    "aucc",
    "ci_skewness",
    "aucc_ratio",
    "tau2",
)
_ANCHOR_LEVELS = np.array([0.025, 0.5, 0.975])
_ELEMENTS_AT_ONCE = 500_000  # 4 MB in an array, which keeps memory small
# Asymmetry below this is rounding, and must not give a symmetric interval a sign.
_NO_SKEW = 1e-8

quiet = np.errstate(all="ignore")


class ConfidenceDistribution:
    """A batch of confidence distributions. Arrays have shape (points, data sets).

    ``exact`` gives the p-value, if ``curve`` is good only for quantiles and areas.
    """

    def __init__(
        self, curve: Curve, landmarks: Landmarks, accuracy: Accuracy, exact: Curve | None = None
    ) -> None:
        self.curve, self.landmarks, self.accuracy = curve, landmarks, accuracy
        self.size, self._exact = landmarks.centre.size, exact or curve
        self._limits: dict[float, Array] = {}
        self._seen: Seen = None

    @property
    def has_steps(self) -> bool:
        return isinstance(self.curve, Stepped)

    @quiet
    def screened(self, sketch: Curve, *, smooth: bool) -> "ConfidenceDistribution":
        """Refuse a faulty curve, and read one with steps as such.

        ``sketch`` is a cheaper curve that has any fault of this one.
        """
        if smooth:
            survey = Survey.of(sketch, self.landmarks, self.accuracy.screened)
            if not survey.is_staircase:
                self._seen = (survey.x[:, 0], survey.cdf[:, 0]) if self.size == 1 else None
                if not self.curve.solves_itself:
                    check_quantiles(self.curve, self.landmarks, _ANCHOR_LEVELS, self.anchors)
                return self
        stepped = Stepped(self._exact, self.landmarks, self.accuracy)
        Survey.of(stepped, self.landmarks, self.accuracy.screened)
        return ConfidenceDistribution(stepped, self.landmarks, self.accuracy)

    @quiet
    def tails(self, mu: Array) -> PValues:
        """The cdf as ``p`` and the survival function as ``q``, for any mu."""

        def both(piece: Array) -> Array:
            cdf = self._exact.cdf(piece)
            pair = np.empty((*cdf.shape, 2))
            pair[..., 0], pair[..., 1] = cdf.p, cdf.q
            return pair

        values = self._over(mu, both)
        return PValues(values[..., 0], values[..., 1])

    @quiet
    def probit(self, mu: Array) -> Array:
        """The normal quantile of the cdf."""
        return self._over(mu, lambda piece: self.curve.cdf(piece).z)

    @quiet
    def pdf(self, mu: Array) -> Array:
        return self._over(mu, self._density)

    @quiet
    def ppf(self, levels: Array) -> Array:
        result = np.full((levels.size, self.size), np.nan)
        result[levels == 0], result[levels == 1] = -np.inf, np.inf
        inner = np.flatnonzero((levels > 0) & (levels < 1))
        for piece in self._pieces(inner) if inner.size else ():
            result[piece] = find_quantiles(
                self.curve, self.landmarks, levels[piece], seen=self._seen
            ).x
        return result

    @cached_property
    def anchors(self) -> Array:
        """The 2.5%, 50% and 97.5% quantiles."""
        anchors = self.ppf(_ANCHOR_LEVELS)
        disordered = anchors[1:] < anchors[:-1] - 1e-6 * self.landmarks.scale
        if disordered.any():
            raise self.curve.falls(disordered)
        return anchors

    def limits(self, alpha: float) -> Array:
        if alpha == 0.05:
            return self.anchors[[0, 2]]
        if alpha not in self._limits:
            levels = np.array([alpha / 2, 1 - alpha / 2])
            limits = self.ppf(levels)
            if not self.curve.solves_itself:
                quiet(check_quantiles)(self.curve, self.landmarks, levels, limits)
            self._limits[alpha] = limits
        return self._limits[alpha]

    def confidence_curve(self, mu: Array) -> Array:
        cdf = self.tails(mu)
        return np.minimum(2 * np.minimum(cdf.p, cdf.q), 1.0)

    @cached_property
    def pvalue(self) -> Array:
        return self.confidence_curve(np.zeros((1, self.size)))[0]

    @cached_property
    @quiet
    def areas(self) -> Array:
        return side_areas(self.curve, self.landmarks, self.anchors, self.accuracy)

    @property
    def aucc(self) -> Array:
        return self.areas.sum(axis=0)

    @property
    def aucc_ratio(self) -> Array:
        return _asymmetry(*self.areas)

    @quiet
    def ci_skewness(self, alpha: float) -> Array:
        low, high = self.limits(alpha)
        return _asymmetry(self.anchors[1] - low, high - self.anchors[1])

    @quiet
    def columns(self, alpha: float, wanted: Container[str] = RESULT_COLUMNS) -> dict[str, Array]:
        """The result columns that the curve alone gives. Those not wanted may be missing."""
        low, high = self.limits(alpha)
        values = {"estimate": self.anchors[1], "ci_low": low, "ci_upp": high}

        values["ci_width"] = high - low
        if "aucc" in wanted:
            values["aucc"] = self.aucc
        values["ci_skewness"] = self.ci_skewness(alpha)
        if "aucc_ratio" in wanted:
            values["aucc_ratio"] = self.aucc_ratio
        return values

    def _pieces(self, values: Array) -> list[Array]:
        count = values.shape[0] * self.size * self.curve.cost // _ELEMENTS_AT_ONCE
        # A median and its limits are found faster together.
        count = min(count, values.shape[0] // 3)
        return np.array_split(values, count) if count > 1 else [values]

    def _over(self, mu: Array, function: Callable[[Array], Array]) -> Array:
        """Apply a function of finite mu to any mu, in pieces that keep memory small."""
        missing, mu = np.isnan(mu), self.landmarks.within_reach(mu)
        values = np.concatenate([function(piece) for piece in self._pieces(mu)])
        values[missing] = np.nan
        return values

    def _density(self, mu: Array) -> Array:
        own = self.curve.pdf(mu)
        if own is not None:
            return own
        # The probit of the cdf is nearly straight, so its differences are accurate in the tails.
        step = 1e-4 * self.landmarks.scale + 1e-7 * abs(mu - self.landmarks.centre)
        step += 4 * np.spacing(abs(mu))
        before, after = mu - step, mu + step
        z_before, z_after = np.split(self.curve.cdf(np.concatenate([before, after])).z, 2)
        normal = np.exp(-((z_before + z_after) ** 2) / 8) / np.sqrt(2 * np.pi)
        density = normal * (z_after - z_before) / (after - before)
        return np.where(density > 0, density, 0.0)


@quiet
def _asymmetry(below: Array, above: Array) -> Array:
    ratio = (above - below) / (above + below)
    return np.where(abs(ratio) < _NO_SKEW, 0.0, ratio)
