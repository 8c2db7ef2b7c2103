"""Meta-regression. An adjuster estimates tau2, and statsmodels does the rest."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pvfmeta._contracts.studies import Studies, take_studies
from pvfmeta._effects.dataset import Dataset
from pvfmeta._effects.measures import MEASURES
from pvfmeta._effects.residuals import Residuals
from pvfmeta._engine import guards
from pvfmeta._errors import FitError, InputError, PluginError, by_caller
from pvfmeta._notes import some_of
from pvfmeta._numerics import Array
from pvfmeta._registry.parts import Entry

_STUDIES_FOR_EACH_TERM = 10
_RESPONSE = "_effect_"
# As in statsmodels, a formula sees the names of whoever called `MetaAnalysis.regress`.
_FRAMES_TO_CALLER = 4
_ROUNDING = 1e-11  # relative to a column, what is left of it if it depends on the others


class Moderators(NamedTuple):
    """The right side of a formula, and its columns with a row for each study."""

    terms: str
    frame: pd.DataFrame
    titles: Mapping[str, str]  # what people call each column
    notes: Sequence[str] = ()
    available: Sequence[str] = ()  # the names that a formula could have used


class RegressionTest(NamedTuple):
    """A chi-squared test; or an F test, whose ``df`` is a pair."""

    statistic: float
    df: int | tuple[int, int]
    pvalue: float


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted meta-regression of the studies that have every moderator."""

    studies: Studies
    moderators: Moderators
    adjuster: Entry
    use_t: bool
    tau2: float
    tau2_without: float  # the moderators
    model: Any  # statsmodels' WLS
    notes: Sequence[str]
    every_study: pd.DataFrame  # the moderators before any study was left out

    @cached_property
    def _scaled(self) -> tuple[Any, Array]:
        """The fit to columns of length 1, in which no unit can pass for a loss of rank."""
        from statsmodels.regression.linear_model import WLS

        lengths = np.linalg.norm(self.model.wexog, axis=0)
        return WLS(self.model.endog, self.model.exog / lengths, self.model.weights).fit(), lengths

    def results(self, kind: type | None = None) -> Any:
        """The fit as statsmodels' regression results, or as a subclass of them."""
        from statsmodels.regression.linear_model import RegressionResults

        fit, lengths = self._scaled
        self.model.rank = lengths.size
        self.model.pinv_wexog = fit.model.pinv_wexog / lengths[:, None]
        covariance = fit.normalized_cov_params / np.outer(lengths, lengths)
        found = (kind or RegressionResults)(
            self.model,
            fit.params / lengths,
            normalized_cov_params=covariance,
            cov_type="nonrobust" if self.use_t else "fixed scale",
            use_t=self.use_t,
        )
        if not self.use_t:
            # With so many degrees of freedom, statsmodels' F test is the chi-squared test.
            found.scale, found.df_resid_inference = 1.0, 1e10
        return found

    @cached_property
    def _residuals(self) -> Residuals:
        return Residuals.of(self.studies.effect, self.studies.variance, self.model.exog)

    @property
    def names(self) -> list[str]:
        return list(self.model.exog_names)

    @property
    def tested(self) -> list[int]:
        return [i for i, name in enumerate(self.names) if name != "Intercept"]

    @property
    def i2(self) -> float:
        """The share of the unexplained variance that is not sampling error."""
        tau2 = self._residuals.by_moments() if self.adjuster.name == "none" else self.tau2
        return tau2 / (tau2 + self._residuals.typical_variance())

    @property
    def r2(self) -> float:
        """The share of tau2 that the moderators explain. NaN if the design has no constant."""
        basis, ones = self._residuals.basis, np.ones(self.studies.k)
        if not np.allclose(basis @ (basis.T @ ones), ones):
            return math.nan
        if self.adjuster.name == "none":
            # With no tau2 it is, as in metafor, the share of Q per degree of freedom.
            whole = Residuals.of(self.studies.effect, self.studies.variance, ones[:, None])
            left, before = (each.q() / each.df for each in (self._residuals, whole))
        else:
            left, before = self.tau2, self.tau2_without
        return max(1 - left / before, 0.0) if before else 0.0

    def test_homogeneity(self) -> RegressionTest:
        q, df = self._residuals.q(), self._residuals.df
        return RegressionTest(q, df, float(special.chdtrc(df, q)))

    def test_moderators(self) -> RegressionTest:
        """Of all coefficients but the intercept; or of that, if it is alone."""
        fit, count = self._scaled[0], len(self.tested) or 1
        explained = fit.model.wexog @ fit.params
        if self.tested and "Intercept" in self.names:
            constant = fit.model.wexog[:, self.names.index("Intercept")]
            explained -= constant * (constant @ explained)
        wald, df = float(explained @ explained), self._residuals.df
        if not self.use_t:
            return RegressionTest(wald, count, float(special.chdtrc(count, wald)))
        ratio = wald / count / float(fit.scale)
        return RegressionTest(ratio, (count, df), float(special.fdtrc(count, df, ratio)))

    @property
    def cautions(self) -> list[str]:
        labels, terms, found = self.studies.labels, len(self.tested), []
        if (count := len(set(labels))) < _STUDIES_FOR_EACH_TERM * terms:
            found.append(
                f"The meta-regression has {count:,} studies for {terms} "
                f"coefficient{'s' * (terms > 1)} of moderators. With fewer than ten for each, "
                "it can miss an association, or rest on a single study."
            )
        if count < len(labels):
            found.append(
                "Some labels repeat, and the meta-regression takes their rows as independent. If "
                "they share participants, its intervals are too narrow: aggregate them first."
            )
        return found

    def design_of(self, frame: pd.DataFrame) -> Array:
        """The rows of the design for other values of the moderators."""
        from statsmodels.base.model import Results

        # Predicting with each coefficient 1 in turn gives the columns, under any formula engine.
        return np.asarray(Results(self.model, np.eye(len(self.names))).predict(frame), float)


def can_regress(adjuster: Entry, studies: Studies) -> bool:
    """Whether it can estimate tau2 with moderators."""
    return studies.k > 1 and _tau2(adjuster, studies, np.ones((studies.k, 1))) is not None


def regress(dataset: Dataset, given: Moderators, adjuster: Entry, *, use_t: bool) -> Regression:
    """Fit the studies that have every moderator."""
    whole = given.frame
    studies, given, notes = _complete_rows(dataset, given)
    design = _model(studies, given, 0.0)
    _check_design(design.exog, design.exog_names)
    tau2, without = (_tau2(adjuster, studies, x) for x in (design.exog, np.ones((studies.k, 1))))
    if tau2 is None or without is None:
        raise InputError(
            f"The {adjuster} cannot estimate tau2 with moderators. "
            "Use 'reml', 'dl', 'pm' or 'none'."
        )
    model = _model(studies, given, tau2)
    found = Regression(studies, given, adjuster, use_t, tau2, without, model, notes, whole)
    if use_t and found.test_homogeneity().statistic < 1e-16:
        raise FitError(
            "The moderators fit every effect exactly, so Knapp and Hartung's test has no "
            "variance. That happens if all effects are equal, or a moderator is the effect itself. "
            + by_caller("Drop --moderator.", "Drop that moderator, or pass use_t=False.")
        )
    return found


def _tau2(adjuster: Entry, studies: Studies, design: Array) -> float | None:
    design = design / np.linalg.norm(design, axis=0)

    def estimate() -> float | None:
        tau2 = adjuster.part.residual_tau2(studies.effect, studies.variance, design)
        return None if tau2 is None else float(tau2)

    tau2 = guards.call(adjuster, estimate, rows=np.zeros(1, int))
    if tau2 is not None and not 0 <= tau2 < math.inf:
        raise PluginError(f"The {adjuster} gave a residual tau2 of {tau2}. It must be 0 or more.")
    return tau2


def _complete_rows(dataset: Dataset, given: Moderators) -> tuple[Studies, Moderators, list[str]]:
    lacks, labels = given.frame.isna(), np.array(dataset.studies.labels)
    notes = list(given.notes)
    why = " A merged study has a value only if all its rows agree." * bool(dataset.merged_from)
    for name, title in given.titles.items():
        if 2 * lacks[name].sum() > labels.size:
            raise InputError(
                f"The moderator '{title}' is missing for {lacks[name].sum():,} of "
                f"{labels.size:,} studies.{why} Fill it in, or choose the rows that have it."
            )
        if lacks[name].any():
            notes.append(
                f"The meta-regression leaves out {some_of(labels[lacks[name]].tolist())}, for "
                f"want of a value of '{title}'.{why}"
            )
    kept = np.flatnonzero(~lacks.any(axis=1).to_numpy(bool))
    frame = given.frame.iloc[kept].reset_index(drop=True)
    for name, title in given.titles.items():
        if frame[name].nunique() < 2:
            raise InputError(
                f"The moderator '{title}' has the same value in all {kept.size:,} studies that "
                "can be used, so it explains nothing. Drop it."
            )
        if isinstance(frame[name].dtype, pd.CategoricalDtype):
            frame[name] = frame[name].cat.remove_unused_categories()
    return take_studies(dataset.studies, kept), given._replace(frame=frame), notes


def _model(studies: Studies, given: Moderators, tau2: float) -> Any:
    from statsmodels.regression.linear_model import WLS

    frame = given.frame.assign(**{_RESPONSE: studies.effect}).set_axis(list(studies.labels))
    try:
        with np.errstate(all="ignore"):
            model = WLS.from_formula(
                f"{_RESPONSE} ~ {given.terms}",
                frame,
                weights=1 / (studies.variance + tau2),
                missing="raise",
                eval_env=_FRAMES_TO_CALLER,
            )
    except Exception as error:  # each formula engine has its own kinds
        columns = f" The columns are {some_of(given.available, 30)}." * bool(given.available)
        raise InputError(
            f"The formula cannot be used: {str(error).splitlines()[0]:.300}. Each term must be "
            f"known and finite for every study.{columns}"
        ) from None
    model.data.ynames = MEASURES[studies.measure].analysis_title
    model.data.xnames = [_titled(name, given.titles) for name in model.exog_names]
    return model


def _titled(coefficient: str, titles: Mapping[str, str]) -> str:
    name = re.match(r"\w*", coefficient)[0]  # type: ignore[index]
    title = titles.get(name, name)
    return f"'{title}'" if name != title == "Intercept" else title + coefficient.removeprefix(name)


def _check_design(design: Array, names: Sequence[str]) -> None:
    count, terms = design.shape
    if count <= terms:
        raise InputError(
            f"A meta-regression needs more studies than coefficients, and has {count:,} for "
            f"{terms:,}: {some_of(names)}. Use fewer moderators, or fewer categories."
        )
    lengths = np.linalg.norm(design, axis=0)
    for column in np.flatnonzero(~np.isfinite(lengths))[:1]:
        raise InputError(f"'{names[column]}' is not finite for every study. Use another term.")
    scaled = design / np.where(lengths > 0, lengths, 1)
    for column in np.flatnonzero(abs(np.linalg.qr(scaled).R.diagonal()) < _ROUNDING)[:1]:
        shares = np.linalg.lstsq(scaled[:, :column], scaled[:, column])[0]
        others = [name for name, share in zip(names, shares, strict=False) if abs(share) > 1e-6]
        cause = f"is collinear with {some_of(others)}" if others else "is 0 in every study"
        raise InputError(
            f"'{names[column]}' {cause}, so it has no coefficient of its own. Drop a moderator, "
            "or merge categories."
        )
