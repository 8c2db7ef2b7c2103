"""The four kinds of part that make up an analysis."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol, TypeVar

import pluggy

from pvfmeta.contracts.heterogeneity import Heterogeneity
from pvfmeta.contracts.pvalues import PValues
from pvfmeta.contracts.studies import Studies
from pvfmeta.numerics import Array

hookimpl = pluggy.HookimplMarker("pvfmeta")
_Method = TypeVar("_Method", bound=Callable[..., Any])


class Distribution(Protocol):
    """What a comparator returns. A frozen scipy distribution will do.

    It may also have ``se``; ``logcdf`` and ``logsf`` for the far tails; and ``side_areas()``, which
    gives the areas under the confidence curve below and above the median.
    """

    def cdf(self, x: Array, /) -> Any: ...
    def sf(self, x: Array, /) -> Any: ...
    def pdf(self, x: Array, /) -> Any: ...
    def ppf(self, q: Array, /) -> Any: ...


class Finding(NamedTuple):
    """The result of a single fit, as `Step.cautions` is shown it."""

    studies: Studies
    heterogeneity: Heterogeneity  # the plug-in values that are reported
    alpha: float
    estimate: float
    ci_low: float
    ci_upp: float


class Part:
    """What all kinds share. The first line of a part's docstring describes it."""

    name: str = ""
    label: str = ""
    citation: str = ""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"


class Step(Part):
    """A part that takes part in a fit."""

    def cautions(self, finding: Finding) -> Iterable[str]:
        """Optional: sentences to add to the notes of a result that this part helped to make.

        Parameters
        ----------
        finding : object
            With ``studies``, the reported ``heterogeneity``, ``alpha``, ``estimate``, ``ci_low``
            and ``ci_upp``.
        """
        return ()


def _needed_unless_studies_form(method: _Method) -> _Method:
    """Abstract when run, but not to a type checker, which cannot see it being filled in."""
    return abstractmethod(method)


def _inherits(cls: type, base: type, name: str) -> bool:
    return getattr(cls, name) is getattr(base, name)


class Combiner(Step, ABC):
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

    def log_slopes(self, p: PValues, se: Array) -> Array | None:
        """Optional: the log of the result's derivative in each study's z, up to a constant.

        Without it the studies' weights come from differences, at a cost of studies squared.
        """
        return None


class Adjuster(Step, ABC):
    """An estimator of the heterogeneity between studies.

    Attributes
    ----------
    name, label, citation : str
        As for `Combiner`.
    equivariant : bool, default True
        False if it has a setting in the units of the effects, such as the scale of a prior.
    """

    equivariant: bool = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if _inherits(cls, Adjuster, "estimate") and not _inherits(
            cls, Adjuster, "estimate_studies"
        ):
            cls.estimate = _estimate_from_arrays  # type: ignore[method-assign]

    def estimate_studies(self, studies: Studies) -> Heterogeneity:
        """What the engine calls. Define it in place of `estimate` to see counts or the measure."""
        return self.estimate(studies.effect, studies.variance)

    @_needed_unless_studies_form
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
        raise NotImplementedError


def _estimate_from_arrays(self: Adjuster, effect: Array, variance: Array) -> Heterogeneity:
    return self.estimate_studies(Studies(effect.view(), variance.view()))


class Provider(Step, ABC):
    """The source of each study's p-value function.

    Attributes
    ----------
    name, label, citation : str
        As for `Combiner`.
    has_own_null : bool, default False
        True if it assumes other studies than the conformance check of uniformity can draw.
    """

    has_own_null: bool = False

    @abstractmethod
    def bind(self, studies: Studies, heterogeneity: Heterogeneity) -> Callable[[Array], PValues]:
        """Return the studies' p-value functions for the alternative "greater".

        Parameters
        ----------
        studies : Studies
            The data.
        heterogeneity : Heterogeneity
            Always a plug-in one. Its values broadcast against mu.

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

    def cautions(self, finding: Finding) -> Iterable[str]:
        """By default, says which results do not use this provider."""
        return [
            f"Only combiners use the {self.label or self.name} p-values. Study intervals, "
            "heterogeneity and comparators rest on each study's effect and standard error."
        ]


class Comparator(Step, ABC):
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

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if _inherits(cls, Comparator, "fit") and not _inherits(cls, Comparator, "fit_studies"):
            cls.fit = _fit_from_arrays  # type: ignore[method-assign]

    def fit_studies(self, studies: Studies, tau2: Array) -> Distribution:
        """What the engine calls. Define this in place of `fit` to see counts or the measure."""
        return self.fit(studies.effect, studies.variance, tau2)

    @_needed_unless_studies_form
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
        raise NotImplementedError

    def predict(self, effect: Array, variance: Array, tau2: Array) -> Distribution | None:
        """Optional: the distribution of a new study's true effect, with `fit`'s arguments."""
        return None

    def study_weights(self, studies: Studies, tau2: Array) -> Array | None:
        """Optional: the studies' weights, up to a factor.

        Without it they are the changes in the estimate as each effect is shifted.
        """
        return None


def _fit_from_arrays(self: Comparator, effect: Array, variance: Array, tau2: Array) -> Distribution:
    return self.fit_studies(Studies(effect.view(), variance.view()), tau2)
