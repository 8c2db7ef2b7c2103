"""Refitting one method to subsets of the studies."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pvfmeta._contracts.studies import take_studies
from pvfmeta._engine.single import Fit
from pvfmeta._errors import FitError, InputError
from pvfmeta._inference.distribution import RESULT_COLUMNS
from pvfmeta._numerics import Array

Kind = Literal["leave_one_out", "cumulative"]


@dataclass(frozen=True)
class Steps:
    """One row of result columns for each study that was omitted or added."""

    kind: Kind
    whole: Fit
    order: Array
    rows: list[dict[str, float]]
    notes: list[str]

    @property
    def labels(self) -> list[str]:
        return [self.whole.studies.labels[study] for study in self.order]

    @property
    def verb(self) -> str:
        return "omitted" if self.kind == "leave_one_out" else "added"

    @property
    def title(self) -> str:
        name = "Leave-one-out" if self.kind == "leave_one_out" else "Cumulative"
        return f"{name} analysis: {self.whole.label}"


def leave_one_out(fit: Fit, alpha: float) -> Steps:
    """Refit without each study in turn."""
    if fit.studies.k < 2:
        raise InputError("Leave-one-out needs two studies or more, and there is one.")
    everyone = np.arange(fit.studies.k)
    subsets = (np.delete(everyone, study) for study in everyone)
    return _refit("leave_one_out", fit, everyone, subsets, alpha)


def cumulative(fit: Fit, order: Array, alpha: float) -> Steps:
    """Refit as each study of ``order`` is added."""
    subsets = (order[: count + 1] for count in range(order.size))
    return _refit("cumulative", fit, order, subsets, alpha)


def _refit(kind: Kind, fit: Fit, order: Array, subsets: Iterable[Array], alpha: float) -> Steps:
    steps = Steps(kind, fit, order, [], [])
    for label, subset in zip(steps.labels, subsets, strict=True):
        try:
            steps.rows.append(
                Fit.alone(take_studies(fit.studies, subset), fit.settled, fit.method).row(alpha)
            )
        except FitError as error:
            steps.rows.append(dict.fromkeys(RESULT_COLUMNS, np.nan))
            steps.notes.append(f"No result with '{label}' {steps.verb}: {error}")
    return steps
