"""Effects and variances from statsmodels results."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pvfmeta._errors import InputError

_INTERCEPTS = ("const", "Intercept")


def read_statsmodels(results: Any, param: str | int | None) -> tuple[dict[str, Any], Any]:
    """Return the columns, and the labels if the results have any."""
    if hasattr(results, "var_eff"):
        named = list(results.row_names) != list(range(results.k))
        columns = {"effect": results.eff, "variance": results.var_eff}
        return columns, results.row_names if named else None
    if not isinstance(results, Iterable) or isinstance(results, str):
        raise InputError(
            "results must be a CombineResults, or a list or dict with a fitted model for each "
            f"study, not a {type(results).__name__}."
        )
    named = isinstance(results, Mapping)
    models = dict(results) if isinstance(results, Mapping) else dict(enumerate(results, start=1))
    effect, se = [], []
    for label, fitted in models.items():
        names = _coefficient_names(label, fitted)
        if param is None:
            # The first model settles the name, so that unlike coefficients are never pooled.
            param = _only_slope(names)
        position = param if isinstance(param, int) else [*names, param].index(param)
        if not -len(names) <= position < len(names):
            raise InputError(
                f"Study '{label}' has no coefficient {param!r}. Set param to one of: "
                f"{', '.join(names)}."
            )
        effect.append(np.asarray(fitted.params)[position])
        se.append(np.asarray(fitted.bse)[position])
    return {"effect": effect, "se": se}, list(models) if named else None


def _coefficient_names(label: object, fitted: Any) -> list[str]:
    if not (hasattr(fitted, "params") and hasattr(fitted, "bse")) or np.ndim(fitted.params) != 1:
        raise InputError(
            f"Study '{label}' is not a fitted model with one vector of params and bse. Pass the "
            "result of its fit()."
        )
    names = getattr(fitted.params, "index", None)
    return list(map(str, fitted.model.exog_names if names is None else names))


def _only_slope(names: list[str]) -> str:
    slopes = [name for name in names if name not in _INTERCEPTS] or names
    if len(slopes) > 1:
        raise InputError(
            f"The models have several coefficients. Set param to one of: {', '.join(names)}."
        )
    return slopes[0]
