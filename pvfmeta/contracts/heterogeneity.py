"""What an adjuster returns: one (tau2, phi) per data set, or a weighted mixture of them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pvfmeta.numerics import Array


class _Default(float):
    """A default value, which can be told from the same number given on purpose."""


_NO_TAU2, _NO_PHI = _Default(0.0), _Default(1.0)


class Block(NamedTuple):
    """Some components of a mixture. Arrays have shape (components, data sets)."""

    tau2: Array
    phi: Array
    weights: Array
    remaining: Array  # the weight of all later blocks, for each data set
    # For a quadrature rule: rows that give an integrand's roughness from its values, and a way
    # to get the same block with many more nodes, for some data sets.
    roughness: Array | None = None
    finer: "Callable[[Array], Block] | None" = None


class Heterogeneity:
    """The variation between studies. A study's adjusted variance is ``phi * variance + tau2``.

    Parameters
    ----------
    tau2 : array_like, optional
        The additive part, one value per data set.
    phi : array_like, optional
        The multiplicative part, one value per data set.
    weights : array_like, optional
        Makes this a mixture. All three arguments then have a last axis that runs over its
        components, along which the weights sum to 1. Combined p-values are averaged over it.
    """

    _infinite_mean_tau = False
    _single_scale: Array | None = None  # the data sets on which a few components are enough

    def __init__(
        self,
        tau2: ArrayLike = _NO_TAU2,
        phi: ArrayLike = _NO_PHI,
        *,
        weights: ArrayLike | None = None,
    ) -> None:
        self.tau2: Array = np.asarray(tau2, dtype=float)
        self.phi: Array = np.asarray(phi, dtype=float)
        self.weights: Array | None = None if weights is None else np.asarray(weights, dtype=float)
        self._additive = tau2 is not _NO_TAU2 and bool(np.all(self.phi == 1))
        self._multiplicative = phi is not _NO_PHI and not self._additive

    def adjust(self, variance: Array) -> Array:
        """Return ``phi * variance + tau2``, for variances with studies along the last axis."""
        scaled = self.phi[..., None] * variance if self._multiplicative else variance
        return scaled + self.tau2[..., None]

    def __repr__(self) -> str:
        weights = "" if self.weights is None else f", weights={self.weights!r}"
        return f"Heterogeneity(tau2={self.tau2!r}, phi={self.phi!r}{weights})"

    def _with(self, tau2: Array, phi: Array) -> "Heterogeneity":
        """A plug-in heterogeneity of the same kind, with other values."""
        other = Heterogeneity(tau2)
        other.phi = np.asarray(phi)
        other._additive, other._multiplicative = self._additive, self._multiplicative
        return other

    def _take(self, rows: Array) -> "Heterogeneity":
        tau2, phi = (v.take(rows, axis=-1) if v.ndim else v for v in (self.tau2, self.phi))
        return self._with(tau2, phi)

    def _typical(self) -> "Heterogeneity":
        """The values to report: a mixture's medians."""
        if self.weights is None:
            return self
        return self._with(_median(self.tau2, self.weights), _median(self.phi, self.weights))

    def _own_block(self) -> Block:
        assert self.weights is not None
        tau2, phi, weights = (
            np.ascontiguousarray(np.atleast_2d(values).T)
            for values in np.broadcast_arrays(self.tau2, self.phi, self.weights)
        )
        return Block(tau2, phi, weights, np.zeros(weights.shape[1]))

    def _refined(self, thorough: bool) -> Iterator[Block] | None:
        """If the components only approximate a continuous mixture, yield that without end."""
        return None


def _median(values: Array, weights: Array) -> Array:
    values, weights = np.broadcast_arrays(values, weights)
    order = np.argsort(values, axis=-1)
    middle = (np.take_along_axis(weights, order, -1).cumsum(-1) >= 0.5).argmax(-1)
    return np.take_along_axis(np.take_along_axis(values, order, -1), middle[..., None], -1)[..., 0]
