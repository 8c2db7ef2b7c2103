"""What an adjuster returns: one value for each data set, a mixture, or a function of mu."""

from collections.abc import Callable
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pvfmeta._numerics import Array

Kind = Literal["none", "additive", "multiplicative"]


class Tau2Distribution(Protocol):
    """A distribution of tau2 for each data set. A frozen scipy distribution will do."""

    def sf(self, tau2: Array, /) -> Any: ...
    def pdf(self, tau2: Array, /) -> Any: ...
    def isf(self, probability: Array, /) -> Any: ...


class Heterogeneity:
    """The variation between studies. A study's adjusted variance is ``phi * variance + tau2``.

    Parameters
    ----------
    tau2 : array_like, optional
        The additive part, one value per data set. By default 0.
    phi : array_like, optional
        The multiplicative part, one value per data set. By default 1.
    weights : array_like, optional
        Makes this a mixture. All three arguments then have a last axis that runs over its
        components, along which the weights sum to 1. Combined p-values are averaged over it.

    Attributes
    ----------
    kind : {"none", "additive", "multiplicative"}
        It follows from which of ``tau2`` and ``phi`` were given.
    """

    def __init__(
        self,
        tau2: ArrayLike | None = None,
        phi: ArrayLike | None = None,
        *,
        weights: ArrayLike | None = None,
    ) -> None:
        self.tau2: Array = np.asarray(0.0 if tau2 is None else tau2, dtype=float)
        self.phi: Array = np.asarray(1.0 if phi is None else phi, dtype=float)
        self.weights: Array | None = None if weights is None else np.asarray(weights, dtype=float)
        additive = tau2 is not None and (phi is None or bool(np.all(self.phi == 1)))
        self.kind: Kind = "additive" if additive else "none" if phi is None else "multiplicative"

    @staticmethod
    def varying(function: "Callable[[Array], Heterogeneity]") -> "Heterogeneity":
        """Heterogeneity that is estimated anew at every mu.

        The combined curve may then dip, and is made monotone from the outside in.

        Parameters
        ----------
        function : callable
            Takes mu of a shape (...) that broadcasts against the data sets, and returns a plug-in
            `Heterogeneity` of that shape.
        """
        return Varying(function)

    @staticmethod
    def distributed(distribution: Tau2Distribution) -> "Heterogeneity":
        """An uncertain tau2. Combined p-values are averaged over it, as finely as they need.

        Parameters
        ----------
        distribution : object
            With ``sf``, ``pdf`` and ``isf``, whose arguments broadcast against the data sets. The
            weight 1 - sf(0) lies at 0.
        """
        return Distributed(distribution)

    def adjust(self, variance: Array) -> Array:
        """Return ``phi * variance + tau2``, for variances with studies along the last axis."""
        scaled = self.phi[..., None] * variance if self.kind == "multiplicative" else variance
        return scaled + self.tau2[..., None]

    def __repr__(self) -> str:
        weights = "" if self.weights is None else f", weights={self.weights!r}"
        return f"Heterogeneity(tau2={self.tau2!r}, phi={self.phi!r}{weights})"


class Varying(Heterogeneity):
    """What `Heterogeneity.varying` returns. It has no values of its own."""

    def __init__(self, function: Callable[[Array], Heterogeneity]) -> None:
        super().__init__(np.nan)
        self.function = function


class Distributed(Heterogeneity):
    """What `Heterogeneity.distributed` returns. It has no values of its own."""

    def __init__(self, distribution: Tau2Distribution) -> None:
        super().__init__(np.nan)
        self.distribution = distribution


def plug_in(kind: Kind, tau2: Array, phi: Array) -> Heterogeneity:
    """A heterogeneity whose kind does not depend on its values."""
    made = Heterogeneity(tau2)
    made.phi, made.kind = np.asarray(phi), kind
    return made


def take_values(heterogeneity: Heterogeneity, rows: Array) -> Heterogeneity:
    """The plug-in values of some data sets."""
    tau2, phi = (
        v.take(rows, axis=-1) if v.ndim else v for v in (heterogeneity.tau2, heterogeneity.phi)
    )
    return plug_in(heterogeneity.kind, tau2, phi)
