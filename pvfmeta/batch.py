"""Private home of `fit_many`."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvfmeta._errors import FitError, InputError, PvfmetaWarning
from pvfmeta.contracts.parts import Adjuster, Combiner, Comparator
from pvfmeta.effects.formulas import spread_argument
from pvfmeta.effects.intake import LARGEST_VALUE, SMALLEST_SE, as_floats
from pvfmeta.engine.many import BatchFitter
from pvfmeta.engine.pipeline import PAPER_COMBINERS, Settings, check_alpha, resolve_all
from pvfmeta.inference.distribution import RESULT_COLUMNS
from pvfmeta.numerics import Array


def fit_many(
    effect: ArrayLike,
    *,
    se: ArrayLike | None = None,
    variance: ArrayLike | None = None,
    methods: Iterable[str | Combiner | Comparator] | str | Combiner | Comparator = PAPER_COMBINERS,
    heterogeneity: str | Adjuster = "reml",
    alternative: str = "greater",
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Fit many data sets with the same number of studies at once.

    Parameters
    ----------
    effect : array_like
        Shape (data sets, studies).
    se, variance : array_like
        Exactly one, of the same shape, or one row that all data sets share.
    methods : sequence of str, Combiner or Comparator, optional
        By default the paper's five combiners.
    heterogeneity, alternative
        As in `MetaAnalysis.fit`.
    alpha : float, default 0.05
        The intervals have confidence level 1 - alpha.

    Returns
    -------
    DataFrame
        One row per data set and method: ``dataset`` (its position), ``method`` and the result
        columns. The AUCC and its ratio are accurate to 2e-3.

    Warns
    -----
    PvfmetaWarning
        If a method is undefined for some data sets. Their rows hold NaN.
    """
    chosen = resolve_all("method", methods)
    settings = Settings.of(heterogeneity, "normal", alternative)
    effects, variances = _checked(effect, se, variance)
    tables = BatchFitter(settings, check_alpha(alpha), FitError).fit(effects, variances, chosen)
    size = len(effects)
    for method, table in zip(chosen, tables, strict=True):
        if table.failures:
            count, (error, rows) = sum(len(rows) for _, rows in table.failures), table.failures[0]
            warnings.warn(
                f"{method.name} has no result for {count} of {size} data sets, whose rows hold "
                f"NaN. Data set {rows[0]}: {error}",
                PvfmetaWarning,
                stacklevel=2,
            )
    names = pd.Series([method.name for method in chosen]).array
    return pd.DataFrame(
        {
            "dataset": np.repeat(np.arange(size), len(chosen)),
            "method": names.take(np.tile(np.arange(len(chosen)), size)),
            **{c: np.column_stack([t.columns[c] for t in tables]).ravel() for c in RESULT_COLUMNS},
        },
        copy=False,
    )


def _checked(effect: object, se: object, variance: object) -> tuple[Array, Array]:
    ((role, given),) = spread_argument(se, variance).items()
    effects, spread = as_floats("effect", effect), as_floats(role, given)
    if effects.ndim != 2 or not effects.size:
        raise InputError(
            f"effect has shape {effects.shape}, but fit_many needs (data sets, studies) with at "
            "least one of each. For a single data set use MetaAnalysis."
        )
    if spread.shape not in (effects.shape, effects.shape[1:], (1, effects.shape[1]), ()):
        raise InputError(
            f"{role} has shape {spread.shape} and effect {effects.shape}. Give them one shape."
        )
    spread, power = np.broadcast_to(spread, effects.shape), 1 if role == "se" else 2
    for name, values, least, most, rule in (
        ("effect", effects, -LARGEST_VALUE, LARGEST_VALUE, "finite"),
        (role, spread, SMALLEST_SE**power, LARGEST_VALUE**power, "positive and finite"),
    ):
        if not least < values.min() <= values.max() < most:
            dataset, study = np.argwhere(~((values > least) & (values < most)))[0]
            raise InputError(
                f"Data set {dataset}, study {study}: {name} is {values[dataset, study]:g}, but it "
                f"must be {rule}. Correct it or remove the data set."
            )
    return effects, spread**2 if role == "se" else spread
