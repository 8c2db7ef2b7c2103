"""From a provider's curves without heterogeneity to their average over the random effect."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from pvfmeta._contracts.heterogeneity import Heterogeneity
from pvfmeta._contracts.pvalues import PValues
from pvfmeta._contracts.studies import Studies, origin, superset, take_data_sets
from pvfmeta._errors import InputError, PluginError
from pvfmeta._numerics import Array
from pvfmeta._numerics.smoothing import Smoothed

_FAR_Z = 1e6  # in place of an infinite bound, which would give some rules inf - inf


class HasCurves(Protocol):
    """What is used here of a provider."""

    name: str

    def curves(self, studies: Studies) -> Callable[[Array], PValues]: ...


def bind_curves(
    provider: HasCurves, studies: Studies, heterogeneity: Heterogeneity
) -> Callable[[Array], PValues]:
    """What `Provider.bind` is for a provider that defines `curves`."""
    if heterogeneity.kind == "multiplicative":
        raise InputError(
            f"Provider {provider.name!r} has no variance for multiplicative heterogeneity to "
            "scale. Use an additive adjuster such as 'reml', or 'none', or provider 'normal'."
        )
    tau2 = heterogeneity.tau2
    if not tau2.any():
        return provider.curves(studies)
    return Averaged(provider, studies, tau2)


class Bracket(NamedTuple):
    """Each study's z, of which some in the far tails are only known to lie within bounds."""

    low: Array
    high: Array
    exactly: Callable[[Array], Array]  # takes marks of the values of mu at which z is needed


class Averaged:
    """The studies' p-value functions, each averaged over the random effect."""

    def __init__(self, provider: HasCurves, studies: Studies, tau2: Array) -> None:
        self.tau2, (self.smoothed, self.positions) = tau2, _tabulated(provider, studies)
        # A data set with a plain tau2 of 0 gets its exact curves, as it would alone.
        self.exact = np.flatnonzero(tau2 == 0) if tau2.ndim == 1 else np.zeros(0, int)
        if self.exact.size:
            self.curves = provider.curves(take_data_sets(studies, self.exact))

    @np.errstate(all="ignore")
    def __call__(self, mu: Array) -> PValues:
        mu = np.broadcast_to(mu, np.broadcast_shapes(np.shape(mu), self.tau2.shape))
        z = self.smoothed.probit(self.positions, mu[..., None], self.tau2[..., None])
        if self.exact.size:
            z[..., self.exact, :] = self.curves(mu[..., self.exact]).z
        return PValues(z=z)

    def bracket(self, mu: Array) -> Bracket:
        """A far tail costs twenty times as much as the rest, and most results do not feel it."""
        z, far, finish = self.smoothed.bracket(self.positions, mu[..., None], self.tau2[..., None])

        def exactly(wanted: Array) -> Array:
            finish((far != 0) & wanted[..., None])
            return z

        if not far.any():
            return Bracket(z, z, exactly)
        least, most = np.clip(self.smoothed.limits[:, self.positions], -_FAR_Z, _FAR_Z)
        return Bracket(np.where(far < 0, least, z), np.where(far > 0, most, z), exactly)


@np.errstate(all="ignore")
def _tabulated(provider: HasCurves, studies: Studies) -> tuple[Smoothed, Array]:
    """The table of the whole batch, which is made once, and where these studies are in it."""
    whole, rows = origin(studies)
    smoothed, positions, _ = _table_of(provider, whole)
    return smoothed, positions if rows is None else positions[rows]


def _table_of(provider: HasCurves, studies: Studies) -> tuple[Smoothed, Array, bool]:
    """Subsets share the table of their superset, if each curve rests on its own study alone."""
    if parent := superset(studies):
        smoothed, positions, is_separable = _table_of(provider, parent[0])
        if is_separable:
            return smoothed, positions[parent[1]], True
    tables = studies.__dict__.setdefault("_tables", {})
    if id(provider) not in tables:
        tables[id(provider)] = provider, _tabulate(provider, studies)
    return tables[id(provider)][1]


def _tabulate(provider: HasCurves, whole: Studies) -> tuple[Smoothed, Array, bool]:
    together, shape = provider.curves(whole), whole.effect.shape
    columns = np.array([v.ravel() for v in (whole.effect, whole.variance, *whole.data.values())])
    order = np.lexsort(columns)
    is_new = np.append(True, np.nan_to_num(np.diff(columns[:, order]), nan=0).any(axis=0))
    first, positions = order[is_new], np.empty_like(order)
    positions[order] = is_new.cumsum() - 1

    def alone(mu: Array, chosen: Array) -> Array:
        """Each distinct study is a data set of its own."""
        effect, variance, *data = columns[:, first[chosen], None]
        named = dict(zip(whole.data, data, strict=True))
        each = Studies(effect, variance, (), whole.measure, named, whole.kind)
        return _logit(provider, provider.curves(each), mu, 1)[..., 0]

    def in_company(mu: Array, chosen: Array) -> Array:
        logit, (rows, places) = np.empty(mu.shape), np.divmod(chosen, whole.k)
        for place in np.unique(places):
            own = places == place
            curves = provider.curves(take_data_sets(whole, rows[own]))
            logit[:, own] = _logit(provider, curves, mu[:, own], whole.k)[..., place]
        return logit

    # A curve that rests on the other studies, or on its label, cannot be tabulated alone.
    at = whole.effect.mean(axis=-1)[None]
    expected = _logit(provider, together, at, whole.k).ravel()
    try:
        found = alone(np.repeat(at.ravel(), whole.k)[None], positions)[0]
        is_separable = np.allclose(found, expected, rtol=1e-8, atol=1e-8)
    except Exception:
        is_separable = False
    effect, se = columns[0], np.sqrt(columns[1])
    if is_separable:
        return Smoothed(alone, effect[first], se[first]), positions.reshape(shape), True
    return Smoothed(in_company, effect, se), np.arange(effect.size).reshape(shape), False


def _logit(provider: HasCurves, curves: Callable[[Array], PValues], mu: Array, k: int) -> Array:
    p = curves(mu)
    if not isinstance(p, PValues) or p.shape != (*mu.shape, k):
        raise PluginError(
            f"The provider {provider.name!r} must return PValues of shape {(*mu.shape, k)} for mu "
            f"of shape {mu.shape}. Give mu an axis for the studies with mu[..., None]."
        )
    logit = p.log_p - p.log_q
    if np.isnan(logit).any():
        raise PluginError(f"The provider {provider.name!r} returned NaN or no p-value from curves.")
    if len(mu) > 1 and (logit[0] > logit[-1]).any():
        raise PluginError(
            f"The provider {provider.name!r} gives a curve that falls as mu grows. Return the "
            'p-values for "greater".'
        )
    return logit
