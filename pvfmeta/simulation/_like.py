"""Data sets like the user's own."""

from typing import Any

import numpy as np
from scipy import special

from pvfmeta.builtin.generators import check_numbers
from pvfmeta.contracts.generators import Generator, Sample
from pvfmeta.effects.counts import COUNT_ROLES
from pvfmeta.effects.measures import MEASURES
from pvfmeta.effects.statistics import tau2_quantile
from pvfmeta.model import MetaAnalysis, dataset_of

_LEAST_RISK = 1e-9


class Like(Generator):
    """Studies of the same number and sizes as a model's, around its random-effects estimate."""

    name = "like"

    def __init__(self, model: MetaAnalysis) -> None:
        self.studies, fitted = dataset_of(model).studies, model.fit("random")
        self.mean, upper = fitted.estimate, 0.0
        if model.nobs > 1:
            upper = float(tau2_quantile(model.effect, model.variance, 0.75))
        # Six figures keep a folder's scenarios the same on every machine.
        levels = (float(f"{value:.6g}") for value in (0.0, fitted.tau2, upper))
        self.factors = {"tau2": tuple(sorted(set(levels)))}

    @property
    def has_counts(self) -> bool:
        return set(COUNT_ROLES) <= set(self.studies.data)

    def validate(self, **levels: float) -> None:
        check_numbers(levels)

    def draw(self, rng: np.random.Generator, n: int, *, tau2: float) -> Sample:
        studies, measure = self.studies, self.studies.measure
        effects = rng.normal(self.mean, tau2**0.5, (n, studies.k + 1))
        truth: dict[str, Any] = {"mean": self.mean, "new_effect": effects[:, 0], "measure": measure}
        if not self.has_counts:
            return Sample(
                effect=rng.normal(effects[:, 1:], studies.se), variance=studies.variance, **truth
            )
        _, n1, e2, n2 = (studies.data[role].astype(np.int64) for role in COUNT_ROLES)
        control = (e2 + 0.5) / (n2 + 1)
        if measure == "OR":
            risk = special.expit(special.logit(control) + effects[:, 1:])
        else:
            scale = MEASURES[measure]
            risk = scale.to_natural(scale.to_analysis(control) + effects[:, 1:])
        events1 = rng.binomial(n1, np.clip(risk, _LEAST_RISK, 1 - _LEAST_RISK))
        return Sample(counts=(events1, n1, rng.binomial(n2, control, risk.shape), n2), **truth)
