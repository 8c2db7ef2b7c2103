"""The confidence distribution of tau2, as a mixture to average over."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pvfmeta._errors import FitError
from pvfmeta.contracts.heterogeneity import Block, Heterogeneity
from pvfmeta.contracts.parts import Adjuster
from pvfmeta.effects.statistics import QProfile, tau2_quantile
from pvfmeta.numerics import CACHE_ELEMENTS, Array
from pvfmeta.numerics.quadrature import gauss_legendre, highest_coefficients

_ROUGH_NODES, _FINER_NODES = 10, 64
# The nodes in a panel and the panels in a block, for a single fit and for a batch.
_NODES_AND_PANELS = {True: (20, 4), False: (10, 1)}
# Variances further apart than this can give tau2 a second mode, which rough nodes would miss.
_SINGLE_SCALE = 40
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
        self._profile = profile = QProfile.of(effect, variance)
        self._half_df = (effect.shape[-1] - 1) / 2
        self._infinite_mean_tau = effect.shape[-1] == 2
        self._median = tau2_quantile(effect, variance, 0.5)
        self._single_scale = profile.excess.max(axis=-1) < _SINGLE_SCALE * (
            1 + self._median.ravel() / profile.unit
        )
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
            self._blocks[thorough] = [], self._make_blocks(*_NODES_AND_PANELS[thorough])
        made, maker = self._blocks[thorough]
        for position in itertools.count():
            if position == len(made):
                made.append(next(maker))
            yield made[position]

    def _weight_above(self, q: Array) -> Array:
        return special.gammainc(self._half_df, q / 2)

    def _make_blocks(self, nodes: int, count: int) -> Iterator[Block]:
        source = self._panels()
        roughness = np.kron(np.eye(count), highest_coefficients(nodes))
        while True:
            panels = list(itertools.islice(source, count))
            lumped = len(panels[0].lump)
            yield self._block(panels, nodes, None)._replace(
                roughness=np.pad(roughness, ((0, 0), (lumped, 0))),
                finer=partial(self._block, panels, _FINER_NODES),
            )

    def _panels(self) -> Iterator["_Panel"]:
        profile = self._profile
        edge = profile.where_q_is(special.chdtri(2 * self._half_df, _LOWER_TAIL), 1e-4)
        q, decay = profile.q_and_decay(edge)
        above = self._weight_above(q)
        lump = (1 - above)[None]
        while True:
            # The decay grows no faster than exp(u), which bounds the fall of log Q in a panel.
            width = np.fmin(np.log1p(_PANEL_SPREAD / (self._half_df**0.5 * decay)), _WIDEST_PANEL)
            end = np.minimum(edge + width, _LAST_U)
            next_q, decay = profile.q_and_decay(end)
            remaining = np.where(end < _LAST_U, self._weight_above(next_q), 0.0)
            yield _Panel(edge, width, q, above - remaining, remaining, lump)
            edge, q, above, lump = end, next_q, remaining, lump[:0]

    def _block(self, panels: list["_Panel"], count: int, rows: Array | None) -> Block:
        """Gauss-Legendre nodes in u, weighted by tau2's density and scaled to each exact weight."""
        profile = self._profile if rows is None else self._profile.take(rows)
        nodes, rule = (values[:, None] for values in gauss_legendre(count))
        all_u, all_weights = [], []
        for panel in panels:
            edge, width, q, weight, remaining, lump = (
                v if rows is None else v[..., rows] for v in panel
            )
            u = edge + width * nodes
            pieces = np.array_split(
                u, min(count, 1 + count * profile.effect.size // CACHE_ELEMENTS)
            )
            qs, decays = np.concatenate([profile.q_and_decay(piece) for piece in pieces], axis=1)
            shape = rule * decays * np.exp(self._half_df * np.log(qs / q) + (q - qs) / 2)
            share = np.where(shape.sum(axis=0) > 0, shape / shape.sum(axis=0), rule)
            all_u += [np.broadcast_to(edge, lump.shape), u]
            all_weights += [lump, weight * share]
        tau2 = profile.tau2(np.vstack(all_u))
        return Block(tau2, np.ones_like(tau2), np.vstack(all_weights), remaining)


class _Panel(NamedTuple):
    """A stretch of u for each data set."""

    edge: Array
    width: Array
    q: Array  # at the edge
    weight: Array
    remaining: Array
    lump: Array  # the first panel has one row of weight on its edge; the others have none
