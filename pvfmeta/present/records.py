"""Results as plain data: dictionaries for JSON, and DataFrames."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pvfmeta._version import __version__
from pvfmeta.contracts.studies import Studies
from pvfmeta.engine.fit import Analysis, Fit, Homogeneity, tau2_interval
from pvfmeta.engine.sensitivity import Steps
from pvfmeta.numerics import Array
from pvfmeta.present.escaping import csv_text

# Keys may be added under one schema number, but never removed or given another meaning.
SCHEMA = 1


def study_intervals(studies: Studies, alpha: float) -> Array:
    """Each study's effect and normal limits, shape (studies, 3)."""
    margin = -special.ndtri(alpha / 2) * studies.se
    return np.column_stack([studies.effect, studies.effect - margin, studies.effect + margin])


def all_notes(analysis: Analysis, alpha: float, steps: Sequence[Steps]) -> list[str]:
    """The notes of an analysis, then those of its sensitivity analyses."""
    return [*analysis.notes(alpha), *(note for step in steps for note in step.notes)]


def analysis_record(
    analysis: Analysis, alpha: float, steps: Sequence[Steps] = ()
) -> dict[str, Any]:
    """The JSON form of an analysis."""
    studies, settings, lead = analysis.studies, analysis.settings, analysis.lead
    test = Homogeneity.of(studies)
    heterogeneity = {
        "tau2": float(lead.heterogeneity.tau2),
        "phi": float(lead.heterogeneity.phi),
        **test._asdict(),
        "data_skewness": lead.data_skewness,
    }
    each = zip(studies.labels, studies.effect.tolist(), studies.se.tolist(), strict=True)
    return {
        "schema": SCHEMA,
        "version": __version__,
        "measure": studies.measure,
        "settings": {
            "methods": [fit.method.name for fit in analysis.fits],
            "heterogeneity": settings.adjuster.name,
            "provider": settings.provider.name,
            "alternative": settings.alternative,
            "alpha": alpha,
            "parts": [part.record() for part in analysis.parts],
        },
        "heterogeneity": {
            "adjuster": lead.outcome.adjuster.name,
            **_strict(heterogeneity),
            "tau2_ci": list(tau2_interval(studies, alpha)) if test.df else None,
        },
        "notes": all_notes(analysis, alpha, steps),
        "studies": [{"label": label, "effect": effect, "se": se} for label, effect, se in each],
        "results": [_result_record(fit, alpha) for fit in analysis.fits],
        **{step.kind: _steps_records(step) for step in steps},
    }


def _steps_records(steps: Steps) -> list[dict[str, Any]]:
    """The JSON form of a leave-one-out or cumulative analysis."""
    return [
        {"method": steps.whole.method.name, "label": label, **_strict(row)}
        for label, row in zip(steps.labels, steps.rows, strict=True)
    ]


def results_csv(analysis: Analysis, alpha: float, steps: Sequence[Steps]) -> str:
    """The result columns at full precision. Sensitivity analyses add rows and two columns."""
    records = [{"method": fit.method.name, **fit.row(alpha)} for fit in analysis.fits]
    if steps:
        records = [{**record, "analysis": "all", "label": ""} for record in records]
    records += [
        {"method": step.whole.method.name, **row, "analysis": step.kind, "label": label}
        for step in steps
        for label, row in zip(step.labels, step.rows, strict=True)
    ]
    cells = (["" if pd.isna(cell) else str(cell) for cell in record.values()] for record in records)
    return csv_text([records[0], *cells])


def steps_frame(steps: Steps) -> pd.DataFrame:
    """The result columns at each step."""
    frame = pd.DataFrame(steps.rows, index=pd.Index(steps.labels, name=steps.verb))
    frame.attrs["notes"] = list(steps.notes)
    return frame


def studies_and_pooled(fit: Fit, alpha: float) -> pd.DataFrame:
    """The columns of statsmodels' ``summary_frame``."""
    studies, distribution = fit.studies, fit.distribution
    frame = pd.DataFrame(
        np.vstack([study_intervals(studies, alpha), fit.interval(alpha)]),
        index=[*studies.labels, fit.method.name],
        columns=["eff", "ci_low", "ci_upp"],
    )
    frame.insert(1, "sd_eff", [*studies.se, distribution.curve.standard_error()])
    return frame


def _result_record(fit: Fit, alpha: float) -> dict[str, Any]:
    row, prediction = fit.row(alpha), fit.prediction(alpha)
    if prediction is not None:
        row["pi_low"], row["pi_upp"] = map(float, prediction)
    return {"method": fit.method.name, **_strict(row)}


def _strict(numbers: dict[str, float]) -> dict[str, float | None]:
    return {name: value if math.isfinite(value) else None for name, value in numbers.items()}
