"""One method fitted to one data set, and several such fits side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pvfmeta import registry
from pvfmeta._errors import FitError
from pvfmeta.contracts.heterogeneity import Heterogeneity
from pvfmeta.contracts.studies import Studies
from pvfmeta.effects.dataset import Dataset
from pvfmeta.effects.statistics import cochran_q, data_skewness, tau2_quantile
from pvfmeta.engine.combined import CombinedCurve
from pvfmeta.engine.pipeline import Outcome, Pipeline, Settings
from pvfmeta.engine.prediction import prediction_limits
from pvfmeta.inference.curve import SINGLE
from pvfmeta.inference.distribution import ConfidenceDistribution
from pvfmeta.numerics import Array
from pvfmeta.registry.parts import Entry

_FEW_STUDIES = 5
SMALLEST_PVALUE = 1e-300
# The smallest tail that can be trusted when it is 1 minus a number near 1.
SMALLEST_COMPLEMENT = 1e-12


class Homogeneity(NamedTuple):
    """Cochran's Q and what follows from it."""

    q: float
    df: int
    pvalue: float
    i2: float
    h2: float

    @classmethod
    def of(cls, studies: Studies) -> "Homogeneity":
        q, df = float(cochran_q(studies.effect, studies.variance)), studies.k - 1
        if not df:
            return cls(q, df, np.nan, 0.0, np.nan)
        return cls(q, df, float(special.chdtrc(df, q)), 1 - df / max(q, df), q / df)


def tau2_interval(studies: Studies, alpha: float) -> tuple[float, float]:
    """The Q-profile interval, for two studies or more."""
    low, high = (
        tau2_quantile(studies.effect, studies.variance, q) for q in (alpha / 2, 1 - alpha / 2)
    )
    return float(low), float(high)


class _Uncached:
    """Pickles a dataclass without its cached values, which hold closures."""

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Fit(_Uncached):
    """Costly values are computed on first use."""

    studies: Studies
    settings: Settings
    method: Entry

    @classmethod
    def run(cls, pipeline: Pipeline, method: Entry) -> "Fit":
        """Fit now, so that a method that fails does so here and not at some later use."""
        fit = cls(pipeline.studies, pipeline.settings, method)
        fit.__dict__["outcome"] = pipeline.run(method)
        fit.distribution.screen()
        return fit

    @cached_property
    def outcome(self) -> Outcome:
        return Pipeline(self.studies, self.settings, SINGLE).run(self.method)

    @property
    def distribution(self) -> ConfidenceDistribution:
        return self.outcome.distribution

    @cached_property
    def heterogeneity(self) -> Heterogeneity:
        return self.outcome.heterogeneity._typical()

    @property
    def is_combiner(self) -> bool:
        return self.method.kind == "combiner"

    @property
    def label(self) -> str:
        if self.is_combiner or not self.heterogeneity._additive:
            return self.method.label
        return f"{self.method.label} ({self.outcome.adjuster.label})"

    @property
    def parts(self) -> list[Entry]:
        provider = [self.settings.provider] if self.is_combiner else []
        return [self.method, self.outcome.adjuster, *provider]

    @property
    def data_skewness(self) -> float:
        adjusted = self.heterogeneity.adjust(self.studies.variance)
        return float(data_skewness(self.studies.effect, adjusted))

    def interval(self, alpha: float) -> Array:
        """The estimate, the lower limit and the upper limit."""
        return np.array([self.distribution.anchors[1, 0], *self.distribution.limits(alpha)[:, 0]])

    def row(self, alpha: float) -> dict[str, float]:
        """The result columns."""
        values = {name: float(v[0]) for name, v in self.distribution.columns(alpha).items()}
        return {**values, "tau2": float(self.heterogeneity.tau2)}

    @cached_property
    @np.errstate(all="ignore")
    def pvalue_floor(self) -> float:
        """Below this, the p-value is only known to be smaller."""
        curve = self.distribution.curve
        curve = getattr(curve, "base", curve)
        if not isinstance(curve, CombinedCurve):
            return SMALLEST_PVALUE
        cdf = curve.cdf(np.zeros((1, 1)))
        by_subtraction = cdf._given == (("p",) if cdf.p[0, 0] > 0.5 else ("q",))
        return SMALLEST_COMPLEMENT if by_subtraction else SMALLEST_PVALUE

    @property
    def why_no_prediction(self) -> str | None:
        if self.studies.k < 3:
            return f"it needs three studies or more, and there are {self.studies.k}"
        if not self.heterogeneity._additive:
            return "it needs additive heterogeneity, such as 'reml' or 'marginal'"
        return None

    @cached_property
    def _predictions(self) -> dict[float, Array | None]:
        return {}

    def prediction(self, alpha: float) -> Array | None:
        if self.why_no_prediction:
            return None
        if alpha not in self._predictions:
            tau2 = float(self.heterogeneity.tau2)
            self._predictions[alpha] = prediction_limits(self.distribution, tau2, alpha)
        return self._predictions[alpha]

    def notes(self, alpha: float) -> Iterator[str]:
        row, k = self.row(alpha), self.studies.k
        plug_in = self.heterogeneity._additive and self.outcome.heterogeneity.weights is None
        if k == 1:
            yield "There is one study, so the result is that study's own."
        elif k <= _FEW_STUDIES and plug_in:
            yield (
                f"With {k} studies tau2 is uncertain, and an interval that treats it as known may "
                "be too narrow. Heterogeneity 'marginal' carries that uncertainty into any "
                "combiner."
            )
        names = {"estimate": "estimate", "ci_low": "lower limit", "ci_upp": "upper limit"}
        infinite = [name for column, name in names.items() if np.isinf(row[column])]
        if infinite:
            yield (
                f"{self.label}: infinite {' and '.join(infinite)}. The combined curve never "
                "reaches that level, as can happen when studies have an empty cell."
            )
        if np.isinf(row["aucc"]):
            cause = "does not fall to 0 on both sides"
            if k == 2 and not infinite and self.settings.provider.name == "normal":
                cause = "has tails as heavy as a Cauchy's with two studies"
            yield f"{self.label}: the AUCC is infinite, because the confidence curve {cause}."
        if row["pvalue"] < self.pvalue_floor == SMALLEST_COMPLEMENT:
            yield (
                f"{self.label}: the p-value is only known to be below {SMALLEST_COMPLEMENT:g}. "
                "The combiner would need to return PValues for an accurate upper tail."
            )
        if self.method.name == "hartung_knapp":
            usual = Fit(self.studies, self.settings, registry.resolve("method", "random"))
            if row["ci_width"] < np.ptp(usual.distribution.limits(alpha)):
                yield (
                    "The Hartung-Knapp interval is narrower than the random-effects one, because "
                    "the effects scatter less than their standard errors suggest. Treat it with "
                    "caution."
                )


@dataclass(frozen=True, eq=False)
class Analysis(_Uncached):
    """Fits of the same studies under the same settings."""

    dataset: Dataset
    fits: tuple[Fit, ...]
    left_out: tuple[str, ...] = ()

    @classmethod
    def run(cls, dataset: Dataset, settings: Settings, methods: Sequence[Entry]) -> "Analysis":
        """Fit each method, and leave out those that are undefined unless all are."""
        pipeline = Pipeline(dataset.studies, settings, SINGLE)
        pipeline.estimate(settings.adjuster)
        fits, errors = [], {}
        for method in methods:
            try:
                fits.append(Fit.run(pipeline, method))
            except FitError as error:
                errors[method.name] = error
        if not fits:
            raise next(iter(errors.values()))
        return cls(
            dataset, tuple(fits), tuple(f"Left out {name}: {why}" for name, why in errors.items())
        )

    @property
    def studies(self) -> Studies:
        return self.fits[0].studies

    @property
    def settings(self) -> Settings:
        return self.fits[0].settings

    @property
    def lead(self) -> Fit:
        """The fit whose heterogeneity describes the analysis: the first combiner's, if any."""
        return max(self.fits, key=lambda fit: (fit.is_combiner, fit.heterogeneity._additive))

    @property
    def parts(self) -> list[Entry]:
        return list({part.key: part for fit in self.fits for part in fit.parts}.values())

    def notes(self, alpha: float) -> list[str]:
        notes = [*self.dataset.notes, *self.left_out]
        notes += [note for fit in self.fits for note in fit.notes(alpha)]
        provider = self.settings.provider
        if provider.name != "normal":
            notes.append(
                f"Only combiners use the {provider.label} p-values. Study intervals, heterogeneity "
                "and comparators rest on each study's effect and standard error."
            )
        return list(dict.fromkeys(notes))

    def study_pvalues(self, mu: Array, chosen: Array) -> Array:
        """The two-sided p-value functions that the lead fit combines, shape (mu, chosen)."""
        lead, settings = self.lead, self.settings
        if not lead.is_combiner:
            settings = Settings.of(settings.adjuster, "normal", settings.alternative)
        curve = Pipeline(self.studies, settings, SINGLE).combined(lead.method, lead.heterogeneity)
        pieces = np.array_split(mu, 1 + mu.size * self.studies.k // 1_000_000)
        with np.errstate(all="ignore"):
            p = np.concatenate([curve.study_pvalues(piece)[:, chosen].p for piece in pieces])
        return 2 * np.minimum(p, 1 - p)
