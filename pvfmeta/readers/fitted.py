"""Effects and variances from statsmodels results."""

import numbers
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pvfmeta._errors import InputError, PvfmetaWarning

_INTERCEPTS = ("const", "Intercept")
# What statsmodels calls the parameters of spread that follow the coefficients.
_SPREAD = re.compile(r"alpha|sigma2?|scale|precision(-.*)?|.* (Var|Cov)")


class Fitted(NamedTuple):
    """The columns, the labels if the results have any, and notes."""

    columns: dict[str, Any]
    labels: Any
    notes: list[str]
    data: dict[str, Any]
    coefficient: str = "effect"


def read_statsmodels(results: Any, param: str | int | None) -> Fitted:
    """Read a CombineResults, or one coefficient of each fitted model."""
    if hasattr(results, "var_eff"):
        named = list(results.row_names) != list(range(results.k))
        columns = {"effect": results.eff, "variance": results.var_eff}
        return Fitted(columns, results.row_names if named else None, [], {})
    if not isinstance(results, Iterable) or isinstance(results, str):
        raise InputError(
            "results must be a CombineResults, or a list or dict with a fitted model for each "
            f"study, not a {type(results).__name__}."
        )
    named = isinstance(results, Mapping)
    models = dict(results) if isinstance(results, Mapping) else dict(enumerate(results, start=1))
    effect, se, notes, coefficient = [], [], [], "effect"
    df = [_degrees_of_freedom(fitted) for fitted in models.values()]
    for label, fitted in models.items():
        names = _coefficient_names(label, fitted)
        if param is None:
            # The first model settles the name, so that unlike coefficients are never pooled.
            param = _only_slope(names)
        position = _position(label, names, param)
        _require_identified(label, fitted, names, position)
        coefficient = names[position]
        effect.append(np.asarray(fitted.params)[position])
        se.append(np.asarray(fitted.bse)[position])
        if not _has_converged(fitted):
            notes.append(
                f"The model of study '{label}' did not converge, so its coefficient and standard "
                "error may be meaningless. Fit it again, or leave it out."
            )
            warnings.warn(notes[-1], PvfmetaWarning, stacklevel=3)
    data = {"df": df} if np.isfinite(df).any() else {}
    if all(hasattr(fit, "nobs") for fit in models.values()):
        data["n"] = [fit.nobs for fit in models.values()]
    labels = list(models) if named else None
    return Fitted({"effect": effect, "se": se}, labels, notes, data, coefficient)


def _degrees_of_freedom(fitted: Any) -> float:
    """Those of the model's own tests: infinite for z, and fewer with clustered errors."""
    if not getattr(fitted, "use_t", False):
        return np.inf
    return getattr(fitted, "df_resid_inference", None) or getattr(fitted, "df_resid", np.inf)


def _coefficient_names(label: object, fitted: Any) -> list[str]:
    if not (hasattr(fitted, "params") and hasattr(fitted, "bse")) or np.ndim(fitted.params) != 1:
        raise InputError(
            f"Study '{label}' is not a fitted model with one vector of params and bse. Pass the "
            "result of its fit()."
        )
    index = getattr(fitted.params, "index", None)
    if index is None:
        index = getattr(fitted.model, "param_names", None) or fitted.model.exog_names
    names, design = list(map(str, index)), _design(fitted)
    regressors = 0 if design is None else design.shape[1]
    while len(names) > regressors and _SPREAD.fullmatch(names[-1]):
        names.pop()
    return names[: getattr(fitted, "k_fe", None)]


def _design(fitted: Any) -> Any:
    design: Any = getattr(getattr(fitted, "model", None), "exog", None)
    return np.asarray(design, dtype=float) if np.ndim(design) == 2 else None


def _position(label: object, names: list[str], param: str | int) -> int:
    position = int(param) if isinstance(param, numbers.Integral) else [*names, param].index(param)
    if not -len(names) <= position < len(names):
        raise InputError(
            f"Study '{label}' has no coefficient {param!r}; a variance parameter is none. Set "
            f"param to one of: {', '.join(names)}."
        )
    return position % len(names)


def _require_identified(label: object, fitted: Any, names: list[str], position: int) -> None:
    """Collinear regressors share their effect in statsmodels, without a word."""
    design = _design(fitted)
    if design is None or design.shape[1] > len(names) or not np.isfinite(design).all():
        return
    # Some models put other coefficients first, or last.
    column = position - sum(name.startswith("inflate_") for name in names)
    if not 0 <= column < design.shape[1]:
        return
    design = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    others = np.delete(design, column, axis=1)
    if np.linalg.matrix_rank(design) == (np.linalg.matrix_rank(others) if others.size else 0):
        raise InputError(
            f"Study '{label}': the coefficient {names[position]!r} is not identified, because its "
            "regressor is constant or follows from the others. Change the model, or leave it out."
        )


def _has_converged(fitted: Any) -> bool:
    outcome = getattr(fitted, "mle_retvals", None)
    by_optimiser = outcome.get("converged", True) if isinstance(outcome, Mapping) else True
    return bool(by_optimiser and getattr(fitted, "converged", True))


def _only_slope(names: list[str]) -> str:
    slopes = [name for name in names if name not in _INTERCEPTS] or names
    if len(slopes) != 1:
        raise InputError(
            f"The models have several coefficients. Set param to one of: {', '.join(names)}."
        )
    return slopes[0]
