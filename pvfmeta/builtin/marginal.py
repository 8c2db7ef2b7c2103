"""The confidence distribution of tau2, as a mixture to average over."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from pvfmeta._errors import FitError
from pvfmeta.core.contracts import Adjuster
from pvfmeta.core.heterogeneity import Block, Heterogeneity
from pvfmeta.core.statistics import Profile, tau2_quantile
from pvfmeta.numerics import Array
from pvfmeta.numerics.quadrature import gauss_legendre

_ROUGH_NODES = 10
# Weight below the first panel goes to its lower end, with the atom at 0.
_LOWER_TAIL = 1e-6
# A panel spans at most this many standard deviations of log Q, and this much of u.
_PANEL_SPREAD, _WIDEST_PANEL = 2.5, 2.5
_LAST_U = 600.0


class Marginal(Adjuster):
    """Additive: averages the result over the uncertainty in tau2."""

    name = "marginal"
    label = "marginal"
    citation = "Kronthaler D. edgemeta, an R package (the CD-Edgington method)."

    def estimate(self, effect: Array, variance: Array) -> Heterogeneity:
        if effect.shape[-1] < 2:
            raise FitError(
                "Heterogeneity 'marginal' needs two studies or more: one study says nothing "
                "about tau2. Use 'none'."
            )
        return _Tau2Distribution(effect, variance)


class _Tau2Distribution(Heterogeneity):
    """P(tau2 <= t) = P(chi2[k-1] >= Q(t)), with an atom at 0.

    Its own components are a few nodes on the probability scale, enough for a first guess. A
    small p-value comes from far in the upper tail, which `_refined` follows as far as is asked.
    """

    def __init__(self, effect: Array, variance: Array) -> None:
        self._profile = profile = Profile.of(effect, variance)
        self._half_df = (effect.shape[-1] - 1) / 2
        self._infinite_mean_tau = effect.shape[-1] == 2
        self._median = tau2_quantile(effect, variance, 0.5)
        self._blocks: dict[bool, tuple[list[Block], Iterator[Block]]] = {}
        positive = self._weight_above(profile.q(np.zeros(profile.unit.size)))
        # This map flattens both ends, where tau2 is singular in the probability.
        nodes, weights = (values[:, None] for values in gauss_legendre(_ROUGH_NODES))
        above, weights = nodes**2 * (3 - 2 * nodes), weights * 6 * nodes * (1 - nodes)
        u = profile.where_q_is(2 * special.gammaincinv(self._half_df, positive * above), 1e-4)
        tau2 = np.vstack([np.zeros_like(positive), profile.tau2(u)])
        weights = np.vstack([1 - positive, positive * weights])
        shape = (*effect.shape[:-1], -1)
        super().__init__(tau2.T.reshape(shape), weights=weights.T.reshape(shape))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_blocks": {}}

    def _typical(self) -> Heterogeneity:
        return Heterogeneity(tau2=self._median)

    def _refined(self, thorough: bool) -> Iterator[Block]:
        if thorough not in self._blocks:
            nodes, panels = (24, 4) if thorough else (10, 1)
            self._blocks[thorough] = [], self._make_blocks(nodes, panels)
        made, maker = self._blocks[thorough]
        for position in itertools.count():
            if position == len(made):
                made.append(next(maker))
            yield made[position]

    def _weight_above(self, q: Array) -> Array:
        return special.gammainc(self._half_df, q / 2)

    def _make_blocks(self, nodes: int, panels: int) -> Iterator[Block]:
        source = self._panels(nodes)
        while True:
            u, weights, remaining = zip(*itertools.islice(source, panels), strict=True)
            tau2 = self._profile.tau2(np.vstack(u))
            yield Block(tau2, np.ones_like(tau2), np.vstack(weights), remaining[-1])

    def _panels(self, count: int) -> Iterator[tuple[Array, Array, Array]]:
        """Yield nodes in u, their weights and the weight still above, panel after panel."""
        profile, half_df = self._profile, self._half_df
        nodes, rule = (values[:, None] for values in gauss_legendre(count))
        edge = profile.where_q_is(special.chdtri(2 * half_df, _LOWER_TAIL), 1e-4)
        q, decay = profile.q_and_decay(edge)
        above = self._weight_above(q)
        for position in itertools.count():
            # The decay grows no faster than exp(u), which bounds the fall of log Q in a panel.
            width = np.fmin(np.log1p(_PANEL_SPREAD / (half_df**0.5 * decay)), _WIDEST_PANEL)
            u = np.vstack([edge + width * nodes, edge + width])
            qs, decays = profile.q_and_decay(u)
            ratio = qs[:-1] / q
            shape = rule * decays[:-1] * np.exp(half_df * np.log(ratio) + q * (1 - ratio) / 2)
            remaining = np.where(u[-1] < _LAST_U, self._weight_above(qs[-1]), 0.0)
            share = np.where(shape.sum(axis=0) > 0, shape / shape.sum(axis=0), rule)
            weights = (above - remaining) * share
            if position:
                yield u[:-1], weights, remaining
            else:
                yield np.vstack([edge, u[:-1]]), np.vstack([1 - above, weights]), remaining
            edge, q, decay, above = np.minimum(u[-1], _LAST_U), qs[-1], decays[-1], remaining
