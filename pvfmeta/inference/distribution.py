"""The confidence distribution: every result of every method is read off it here."""

from collections.abc import Callable, Container
from functools import cached_property

import numpy as np

from pvfmeta.contracts.pvalues import PValues
from pvfmeta.inference.area import side_areas
from pvfmeta.inference.curve import Accuracy, Curve, Landmarks
from pvfmeta.inference.quantiles import find_quantiles
from pvfmeta.numerics import Array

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
_ELEMENTS_AT_ONCE = 500_000
_ACROSS, _AROUND = np.linspace(0, 1, 41)[:, None], np.linspace(-8, 8, 33)[:, None]
# Asymmetry below this is rounding, and must not give a symmetric interval a sign.
_NO_SKEW = 1e-8

quiet = np.errstate(all="ignore")


class ConfidenceDistribution:
    """A batch of confidence distributions. Arrays have shape (points, data sets)."""

    def __init__(self, curve: Curve, landmarks: Landmarks, accuracy: Accuracy) -> None:
        self.curve, self.landmarks, self.accuracy = curve, landmarks, accuracy
        self.size = landmarks.centre.size
        self._limits: dict[float, Array] = {}
        self._seen: tuple[Array, Array] | None = None

    @quiet
    def tails(self, mu: Array) -> PValues:
        """The cdf as ``p`` and the survival function as ``q``, for any mu."""

        def both(piece: Array) -> Array:
            cdf = self.curve.cdf(piece)
            pair = np.empty((*cdf.shape, 2))
            pair[..., 0], pair[..., 1] = cdf.p, cdf.q
            return pair

        values = self._over(mu, both)
        return PValues(values[..., 0], values[..., 1])

    @quiet
    def probit(self, mu: Array) -> Array:
        """The normal quantile of the cdf."""
        return self._over(mu, lambda piece: self.curve.cdf(piece).z)

    def rough(self) -> "ConfidenceDistribution":
        """The same distribution to about 1e-3, at what may be a far lower cost."""
        curve = self.curve.rough()
        return (
            self if curve is None else ConfidenceDistribution(curve, self.landmarks, self.accuracy)
        )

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
                self.curve, self.landmarks, levels[piece], self.accuracy, seen=self._seen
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
            self._limits[alpha] = self.ppf(np.array([alpha / 2, 1 - alpha / 2]))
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
        """The result columns other than tau2. Those that are not wanted may be missing."""
        low, high = self.limits(alpha)
        values = {"estimate": self.anchors[1], "ci_low": low, "ci_upp": high}
        if "pvalue" in wanted:
            values["pvalue"] = self.pvalue
        values["ci_width"] = high - low
        if "aucc" in wanted:
            values["aucc"] = self.aucc
        values["ci_skewness"] = self.ci_skewness(alpha)
        if "aucc_ratio" in wanted:
            values["aucc_ratio"] = self.aucc_ratio
        return values

    @quiet
    def screen(self) -> None:
        """Refuse a curve that falls, or whose quantiles are not its own. It is for a single fit."""
        centre, scale, low, high = self.landmarks
        grid = np.sort(
            np.concatenate([low + (high - low) * _ACROSS, centre + scale * _AROUND]), axis=0
        )
        # A mixture falls only if its components do, and a few of them cost far less.
        rough = self.rough()
        tails = rough.tails(np.vstack([grid, [[0.0]]]))
        if rough is self:
            self.pvalue = np.minimum(2 * np.minimum(tails.p[-1], tails.q[-1]), 1.0)
        cdf = tails.p[:-1]
        self._seen = grid[:, 0], cdf[:, 0]
        fallen = cdf < np.maximum.accumulate(cdf, axis=0) - 1e-6
        if fallen.any() and not self.curve.may_dip:
            raise self.curve.falls(fallen)
        if (cdf[0] == cdf[-1]).any():
            what = "gives the same value for every mu. It must depend on the studies' p-values."
            raise self.curve.fail(what, cdf[0] == cdf[-1])
        margin = 1e-4 * scale + 1e-12 * abs(self.anchors)
        around = self.tails(np.concatenate([self.anchors - margin, self.anchors + margin])).p
        levels = _ANCHOR_LEVELS[:, None]
        astray = (around[:3] > levels + 1e-6) | (around[3:] < levels - 1e-6)
        astray &= np.isfinite(self.anchors)
        if astray.any():
            what = (
                "gives quantiles that disagree with its own curve. Correct or remove its "
                "statistic, critical_value, quantile or ppf."
            )
            raise self.curve.fail(what, astray)

    def _pieces(self, values: Array) -> list[Array]:
        count = values.shape[0] * self.size * self.curve.cost // _ELEMENTS_AT_ONCE
        # A median and its limits are found faster together.
        count = min(count, values.shape[0] // 3)
        return np.array_split(values, count) if count > 1 else [values]

    def _over(self, mu: Array, function: Callable[[Array], Array]) -> Array:
        """Apply a function of finite mu to any mu, in pieces that keep memory small."""
        centre, scale = self.landmarks.centre, self.landmarks.scale
        missing = np.isnan(mu)
        mu = np.fmin(np.fmax(mu, centre - 1e100 * scale), centre + 1e100 * scale)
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
