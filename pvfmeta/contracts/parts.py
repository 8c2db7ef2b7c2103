"""The four kinds of part that a plugin can supply."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import pluggy

from pvfmeta.contracts.heterogeneity import Heterogeneity
from pvfmeta.contracts.pvalues import PValues
from pvfmeta.contracts.studies import Studies
from pvfmeta.numerics import Array

hookimpl = pluggy.HookimplMarker("pvfmeta")


class Distribution(Protocol):
    """What a comparator returns. A frozen scipy distribution will do."""

    def cdf(self, x: Array, /) -> Any: ...
    def sf(self, x: Array, /) -> Any: ...
    def pdf(self, x: Array, /) -> Any: ...
    def ppf(self, q: Array, /) -> Any: ...


class Part:
    """What all four kinds share. The first line of a part's docstring describes it."""

    name: str = ""
    label: str = ""
    citation: str = ""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"


class Combiner(Part, ABC):
    """A rule that turns the studies' one-sided p-values into one.

    Attributes
    ----------
    name : str
        What ``method=`` and ``--method`` call it.
    label, citation : str, optional
        Its title in tables and plots, and its source for the report.
    """

    @abstractmethod
    def combine(self, p: PValues, se: Array) -> Array | PValues:
        """Combine the p-values along the last axis.

        Parameters
        ----------
        p : PValues
            Shape (..., studies).
        se : ndarray
            The adjusted standard errors. They broadcast against ``p``.

        Returns
        -------
        ndarray or PValues
            Shape (...). It must rise with each p-value. `PValues` keeps both tails accurate.
        """

    def statistic(self, p: PValues, se: Array) -> Array | None:
        """Optional: a cheap rising function of the combined p-value, to solve for quantiles on.

        It works best with a standard deviation near 1 under the null. Define
        `critical_value` with it. The arguments and the shape are those of `combine`.
        """
        return None

    def critical_value(self, level: float, se: Array) -> Array | float | None:
        """Optional: the value of `statistic` at which the combined p-value is ``level``."""
        return None

    def quantile(
        self, level: PValues, invert: Callable[[PValues], Array], se: Array
    ) -> Array | None:
        """Optional: the mu at which the combined p-value is ``level``, in closed form.

        Parameters
        ----------
        level : PValues
            Shape (..., 1).
        invert : callable
            Takes p-values; returns the mu at which each study has them, shape (..., studies).
        se : ndarray
            The adjusted standard errors.

        Returns
        -------
        ndarray or None
            Shape (...), or None to use the general solver.
        """
        return None


class Adjuster(Part, ABC):
    """An estimator of the heterogeneity between studies.

    Attributes
    ----------
    name, label, citation : str
        As for `Combiner`.
    """

    @abstractmethod
    def estimate(self, effect: Array, variance: Array) -> Heterogeneity:
        """Estimate the heterogeneity of each data set.

        Parameters
        ----------
        effect, variance : ndarray
            Shape (..., studies).

        Returns
        -------
        Heterogeneity
            With values of shape (...).
        """


class Provider(Part, ABC):
    """The source of each study's p-value function.

    Attributes
    ----------
    name, label, citation : str
        As for `Combiner`.
    """

    @abstractmethod
    def bind(self, studies: Studies, heterogeneity: Heterogeneity) -> Callable[[Array], PValues]:
        """Return the studies' p-value functions for the alternative "greater".

        Parameters
        ----------
        studies : Studies
            The data.
        heterogeneity : Heterogeneity
            Never a mixture. Its values broadcast against mu.

        Returns
        -------
        callable
            Takes mu of shape (...); returns p-values of shape (..., studies) that rise with mu.
        """

    def bind_inverse(
        self, studies: Studies, heterogeneity: Heterogeneity
    ) -> Callable[[PValues], Array] | None:
        """Optional: return the inverse of `bind`'s function, which closed-form quantiles need."""
        return None


class Comparator(Part, ABC):
    """A method that gives its confidence distribution directly, without combining p-values.

    Attributes
    ----------
    name, label, citation : str
        As for `Combiner`.
    heterogeneity : str, optional
        The name of an adjuster that it always uses. Without one it gets the tau2 of the chosen
        adjuster if that is a plug-in additive one, and REML's otherwise.
    """

    heterogeneity: str | None = None

    @abstractmethod
    def fit(self, effect: Array, variance: Array, tau2: Array) -> Distribution:
        """Return the confidence distribution of the mean effect.

        Parameters
        ----------
        effect, variance : ndarray
            Shape (..., studies). The variances are not adjusted.
        tau2 : ndarray
            Shape (...).

        Returns
        -------
        object
            With ``cdf``, ``sf``, ``pdf`` and ``ppf``, and parameters of shape (...).

        Raises
        ------
        FitError
            If the method is undefined for these studies.
        """

    def predict(self, effect: Array, variance: Array, tau2: Array) -> Distribution | None:
        """Optional: the distribution of a new study's true effect, with `fit`'s arguments."""
        return None
