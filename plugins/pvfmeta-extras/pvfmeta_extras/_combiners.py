"""Smooth combination rules: weighted Edgington, Cauchy, Lancaster and the ordered p-value."""

import numbers

import numpy as np
from scipy import special

import pvfmeta as pm
from pvfmeta_extras._uniform_sum import lower_tail

_WEIGHTINGS = {
    "inverse_se": (1, "edgington_weighted", "Edgington (1/se)"),
    "inverse_variance": (2, "edgington_weighted_variance", "Edgington (1/variance)"),
}


def _positive_column(part: str, studies: pm.Studies, name: str) -> np.ndarray:
    try:
        values = studies.data[name]
    except KeyError:
        values = studies.sizes if name == "n" else None  # type: ignore[assignment]
    if values is None or not ((values > 0) & (values < np.inf)).all():
        raise pm.InputError(
            f"{part!r} needs a column {name!r} with a positive number for each study. Add it to "
            f"the table, or pass data={{{name!r}: ...}}. The columns are: "
            f"{', '.join(studies.data) or 'none'}."
        )
    return values


class EdgingtonWeighted(pm.Combiner):
    """The weighted sum of the p-values, against its exact distribution.

    Parameters
    ----------
    weights : {"inverse_se", "inverse_variance"}, default "inverse_se"
        1/se or 1/se^2, from the adjusted standard errors.
    column : str, optional
        A column of the studies' data, such as "n", whose values are the weights instead.
    """

    def __init__(self, weights: str = "inverse_se", column: str | None = None) -> None:
        if weights not in _WEIGHTINGS:
            raise pm.InputError(
                f"weights must be {' or '.join(map(repr, _WEIGHTINGS))}, not {weights!r}."
            )
        self._power, self.name, self.label = _WEIGHTINGS[weights]

        self.column = column
        self.label = self.label if column is None else f"Edgington ({column})"

    @np.errstate(all="ignore")
    def combine_studies(self, p: pm.PValues, se: np.ndarray, studies: pm.Studies) -> pm.PValues:
        weights = (se.min(axis=-1, keepdims=True) / se) ** self._power
        if self.column is not None:
            weights = _positive_column(self.name, studies, self.column)
            weights = weights / weights.max(axis=-1, keepdims=True)
        centred = p.centred_sum(weights)
        smaller = (weights * np.where(centred[..., None] > 0, p.q, p.p)).sum(axis=-1)
        z = np.copysign(special.ndtri(lower_tail(smaller, weights)), centred)
        # Beside the median the cdf rounds to 1/2, but the sum still knows which side it is on.
        score = centred / np.sqrt((weights**2).sum(axis=-1) / 12)
        return pm.PValues(z=np.where(abs(score) < 1e-9, score, z))


class Cauchy(pm.Combiner):
    """The mean of the p-values' Cauchy quantiles, which is Cauchy itself."""

    name = "cauchy"
    label = "Cauchy"
    citation = (
        "Liu Y, Xie J (2020). Cauchy combination test: a powerful test with analytic p-value "
        "calculation under arbitrary dependency structures. Journal of the American Statistical "
        "Association 115:393-402."
    )

    @np.errstate(all="ignore")
    def combine(self, p: pm.PValues, se: np.ndarray) -> pm.PValues:
        # The quantile of a tail t is cot(pi t). It overflows early, so the sum is taken in logs.
        log_tail = np.minimum(p.log_p, p.log_q)
        cotangent = np.maximum(1 / np.tan(np.pi * np.exp(log_tail)), 1e-300)
        log_size = np.where(log_tail < -30, -log_tail - np.log(np.pi), np.log(cotangent))
        largest = log_size.max(axis=-1)
        mean = (np.sign(p.log_p - p.log_q) * np.exp(log_size - largest[..., None])).mean(axis=-1)
        log_mean = largest + np.log(abs(mean))
        small = np.where(log_mean > 30, -log_mean, np.log(np.arctan(np.exp(-log_mean))))
        small = np.minimum(small - np.log(np.pi), np.log(0.5))
        large = np.log1p(-np.exp(small))
        return pm.PValues(
            log_p=np.where(mean < 0, small, large), log_q=np.where(mean < 0, large, small)
        )


class Lancaster(pm.Combiner):
    """Fisher's rule with each study's size as its degrees of freedom, in place of 2."""

    name = "lancaster"
    label = "Lancaster"
    citation = (
        "Lancaster HO (1961). The combination of probabilities: an application of orthonormal "
        "functions. Australian Journal of Statistics 3:20-33."
    )

    def combine_studies(self, p: pm.PValues, se: np.ndarray, studies: pm.Studies) -> pm.PValues:
        shape = _positive_column(self.name, studies, "n") / 2
        halves, is_small = np.empty(p.shape), p.p < 0.5
        each = np.broadcast_to(shape, p.shape)
        # Half of each chi-squared quantile, from whichever tail is the accurate one.
        halves[is_small] = special.gammainccinv(each[is_small], p.p[is_small])
        halves[~is_small] = special.gammaincinv(each[~is_small], p.q[~is_small])
        # Where p underflows, the Wilson-Hilferty cube continues the quantile.
        far = p.p < 1e-300
        halves[far] = (
            each[far] * (1 - 1 / (9 * each[far]) - p.z[far] / (3 * np.sqrt(each[far]))) ** 3
        )
        total = shape.sum(axis=-1), halves.sum(axis=-1)
        return pm.PValues(p=special.gammaincc(*total), q=special.gammainc(*total))


class Ordered(pm.Combiner):
    """The r-th smallest p-value, against its beta distribution.

    Parameters
    ----------
    r : int, default 2
        1 is Tippett's rule, and the number of studies gives the rule of the largest.
    """

    name = "ordered"
    citation = (
        "Wilkinson B (1951). A statistical consideration in psychological research. Psychological "
        "Bulletin 48:156-158."
    )

    def __init__(self, r: int = 2) -> None:
        if isinstance(r, bool) or not isinstance(r, numbers.Integral) or r < 1:
            raise pm.InputError(f"r must be a whole number, 1 or more, not {r!r}.")
        self.r: int = int(r)
        self.label = f"Ordered (r = {r})"

    def combine(self, p: pm.PValues, se: np.ndarray) -> pm.PValues:
        r, above = self.r, p.shape[-1] + 1 - self.r
        if above < 1:
            raise _TooFewError(
                f"'ordered' with r = {r} needs {r} studies or more. Lower r.",
                data_sets=np.arange(p.shape[-2] if se.ndim > 1 else 1),
            )
        own = pm.PValues(z=np.partition(p.z, r - 1, axis=-1)[..., r - 1])
        return pm.PValues(p=special.betainc(r, above, own.p), q=special.betainc(above, r, own.q))


class _TooFewError(pm.FitError, pm.InputError):
    """The rule does not suit these studies, which need not stop the others of a comparison."""
