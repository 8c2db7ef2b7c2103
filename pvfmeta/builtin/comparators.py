"""The classical inverse-variance methods."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pvfmeta._errors import FitError
from pvfmeta.builtin import adjusters
from pvfmeta.contracts.parts import Comparator
from pvfmeta.effects.statistics import weighted_residuals
from pvfmeta.numerics import Array


@dataclass(frozen=True)
class LocationScale:
    """A normal or t distribution. Freezing one of scipy's takes longer than a whole fit."""

    centre: Array
    se: Array
    df: int | None = None

    def cdf(self, x: Array) -> Array:
        return self._standard_cdf((x - self.centre) / self.se)

    def sf(self, x: Array) -> Array:
        return self._standard_cdf((self.centre - x) / self.se)

    def pdf(self, x: Array) -> Array:
        squared = ((x - self.centre) / self.se) ** 2
        if self.df is None:
            return np.exp(-squared / 2) / (np.sqrt(2 * np.pi) * self.se)
        kernel = np.exp(-(self.df + 1) / 2 * np.log1p(squared / self.df))
        return kernel / (np.sqrt(self.df) * special.beta(0.5, self.df / 2) * self.se)

    def ppf(self, q: Array) -> Array:
        tail = np.minimum(q, 1 - q)
        size = special.ndtri(tail) if self.df is None else special.stdtrit(self.df, tail)
        return self.centre - self.se * size * np.sign(q - 0.5)

    def _standard_cdf(self, z: Array) -> Array:
        return special.ndtr(z) if self.df is None else special.stdtr(self.df, z)


class Fixed(Comparator):
    """The inverse-variance mean, with one effect common to all studies."""

    name = "fixed"
    label = "Fixed effect"
    heterogeneity = "none"

    def fit(self, effect: Array, variance: Array, tau2: Array) -> LocationScale:
        mean, se, _ = _pool(effect, variance)
        return LocationScale(mean, se)


class Random(Comparator):
    """The inverse-variance mean with tau2 added to each variance."""

    name = "random"
    label = "Random effects"
    citation = adjusters.DerSimonianLaird.citation

    def fit(self, effect: Array, variance: Array, tau2: Array) -> LocationScale:
        mean, se, _ = _pool(effect, variance + tau2[..., None])
        return LocationScale(mean, se)

    def predict(self, effect: Array, variance: Array, tau2: Array) -> LocationScale:
        mean = self.fit(effect, variance, tau2)
        return replace(mean, se=np.sqrt(mean.se**2 + tau2))


class DerSimonianLaird(Random):
    """Random effects, always with the moment estimate of tau2."""

    name = "dersimonian_laird"
    label = "DerSimonian-Laird"
    heterogeneity = "dl"


class HartungKnapp(Random):
    """Random effects with an estimated scale and t quantiles, without ad hoc correction."""

    name = "hartung_knapp"
    label = "Hartung-Knapp"
    citation = "Hartung J, Knapp G (2001). Statistics in Medicine 20:3875-3889."

    def fit(self, effect: Array, variance: Array, tau2: Array) -> LocationScale:
        tied = np.ptp(effect, axis=-1) == 0
        if tied.any():
            cause = "there is one study" if effect.shape[-1] == 1 else "all effects are equal"
            raise FitError(
                f"Hartung-Knapp is undefined when {cause}: it takes its standard error from the "
                "scatter of the effects. Use 'random' or 'fixed'."
            )._at(np.flatnonzero(tied))
        mean, _, scatter_se = _pool(effect, variance + tau2[..., None])
        return LocationScale(mean, scatter_se, effect.shape[-1] - 1)


def _pool(effect: Array, variance: Array) -> tuple[Array, Array, Array]:
    """The weighted mean, its standard error, and its standard error from the scatter."""
    k = effect.shape[-1]
    mean, weights, residuals = weighted_residuals(effect, variance)
    se = 1 / np.sqrt(weights.sum(axis=-1))
    if effect.ndim > 1 or not residuals.any():
        return mean, se, se * np.sqrt((weights * residuals**2).sum(axis=-1) / max(k - 1, 1))
    from statsmodels.stats.meta_analysis import combine_effects

    # Its sums cancel unless the effects are centred. Only its fixed-effect row is used, because
    # its own tau2 can be negative.
    pooled = combine_effects(residuals / se, variance / se**2, method_re="chi2")
    return (
        mean + se * pooled.mean_effect_fe,
        se * pooled.sd_eff_w_fe,
        se * pooled.sd_eff_w_fe_hksj,
    )
