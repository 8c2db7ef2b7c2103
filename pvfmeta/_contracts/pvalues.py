"""One-sided p-values that stay accurate in both tails."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pvfmeta._errors import InputError
from pvfmeta._numerics import Array, normal_table

_MIRROR = {"p": "q", "q": "p", "log_p": "log_q", "log_q": "log_p"}


class PValues:
    """An array of one-sided p-values, in five forms that are computed on first use.

    Give whichever forms you know accurately. ``z`` alone, or ``log_p`` alone, fixes both tails.
    ``p`` alone cannot tell 1 - 1e-20 from 1, so give ``q`` with it where that matters.

    Parameters
    ----------
    p, q : array_like, optional
        The p-values and 1 - p.
    log_p, log_q : array_like, optional
        Their natural logarithms.
    z : array_like, optional
        The standard normal quantiles of p.
    """

    __slots__ = ("_forms", "_given")

    def __init__(
        self,
        p: ArrayLike | None = None,
        q: ArrayLike | None = None,
        *,
        log_p: ArrayLike | None = None,
        log_q: ArrayLike | None = None,
        z: ArrayLike | None = None,
    ) -> None:
        forms = {"p": p, "q": q, "log_p": log_p, "log_q": log_q, "z": z}
        self._forms = {n: np.asarray(v, dtype=float) for n, v in forms.items() if v is not None}
        self._given = tuple(self._forms)
        if len(self._given) != 1 and len({values.shape for values in self._forms.values()}) != 1:
            raise InputError("PValues needs one or more of p, q, log_p, log_q, z, of one shape.")

    @property
    def given(self) -> dict[str, Array]:
        """The forms that it was built from, by name."""
        return {name: self._forms[name] for name in self._given}

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each form. For studies, the last axis runs over them."""
        return self._forms[self._given[0]].shape

    @property
    def p(self) -> Array:
        """The p-values."""
        return self._form("p")

    @property
    def q(self) -> Array:
        """One minus the p-values."""
        return self._form("q")

    @property
    def log_p(self) -> Array:
        """The logarithm of p."""
        return self._form("log_p")

    @property
    def log_q(self) -> Array:
        """The logarithm of q."""
        return self._form("log_q")

    @property
    def z(self) -> Array:
        """The standard normal quantile of p."""
        return self._form("z")

    def flipped(self) -> "PValues":
        """Return the p-values for the opposite alternative: p and q change places."""
        forms = {_MIRROR[name]: self._forms[name] for name in self._given if name != "z"}
        return type(self)(**forms, z=-self.z if "z" in self._given else None)

    def smallest(self) -> "PValues":
        """Return the smallest p-value along the last axis."""
        return self._extreme(np.minimum, np.maximum)

    def largest(self) -> "PValues":
        """Return the largest p-value along the last axis."""
        return self._extreme(np.maximum, np.minimum)

    def _extreme(self, of_rising: np.ufunc, of_falling: np.ufunc) -> "PValues":
        picks = {name: of_falling if name.endswith("q") else of_rising for name in self._given}
        return type(self)(**{n: pick.reduce(self._forms[n], axis=-1) for n, pick in picks.items()})

    def centred_sum(self, weights: ArrayLike | None = None) -> Array:
        """Sum ``weights * (p - 1/2)`` over the last axis, with the right sign however small.

        Two equal camps of precise studies hold the plain sum at 0, to machine precision, over a
        wide range of mu. The studies' far tails then decide where it really crosses.

        Parameters
        ----------
        weights : array_like, optional
            Positive, and broadcasting against the p-values. By default all 1.
        """
        if weights is None:
            whole: Any = self.shape[-1]
            total = np.asarray(self.p.sum(axis=-1) - whole / 2)
        else:
            whole = np.sum(np.broadcast_to(weights, self.shape), axis=-1)
            total = np.asarray(((self.p - 0.5) * np.asarray(weights)).sum(axis=-1))
        cancelled = abs(total) < 1e-12 * whole
        if cancelled.any():
            each = np.broadcast_to(1.0 if weights is None else weights, self.shape)
            total[cancelled] = self[cancelled]._balance_of_tails(each[cancelled])
        return total

    def _balance_of_tails(self, weights: Array) -> Array:
        high = self.p > 0.5
        surplus = np.where(high, weights, -weights).sum(axis=-1) / 2
        surplus[abs(surplus) < 1e-15 * weights.sum(axis=-1)] = 0
        balance = surplus + (weights * np.where(high, -self.q, self.p)).sum(axis=-1)
        log_tails = np.minimum(self.log_p, self.log_q)
        lows, highs = (
            np.logaddexp.reduce(np.where(camp, log_tails + np.log(weights), -np.inf), axis=-1)
            for camp in (~high, high)
        )
        underflow = (surplus == 0) & (log_tails.max(axis=-1) < -500)
        return np.where(underflow, (1.0 * (lows > highs) - (lows < highs)) * 1e-280, balance)

    def __getitem__(self, index: Any) -> "PValues":
        return PValues(**{name: self._forms[name][index] for name in self._given})

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.p, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"PValues(p={self.p!r})"

    def _form(self, name: str) -> Array:
        if name not in self._forms:
            with np.errstate(all="ignore"):
                if name == "z":
                    values = self._quantile()
                elif name in ("p", "q"):
                    values = self._tail(name)
                else:
                    values = self._log_tail(name[-1])
            self._forms[name] = np.asarray(values)
        return self._forms[name]

    def _signed_z(self, side: str) -> Array:
        return self.z if side == "p" else -self.z

    def _tail(self, side: str) -> Array:
        other = _MIRROR[side]
        if f"log_{side}" in self._given:
            return np.exp(self._forms[f"log_{side}"])
        if "z" in self._given:
            return special.ndtr(self._signed_z(side))
        if f"log_{other}" in self._given:
            return -np.expm1(self._forms[f"log_{other}"])
        return 1 - self._forms[other]

    def _log_tail(self, side: str) -> Array:
        tail = self._form(side)
        result = np.asarray(np.log(tail))
        # The plain logarithm is twice as fast as log_ndtr, and as good except at the two ends.
        near_one = tail > 1 - 1e-5
        if near_one.any():
            result[near_one] = np.log1p(-self[near_one]._form(_MIRROR[side]))
        if "z" in self._given and (tiny := tail < 1e-300).any():
            result[tiny] = special.log_ndtr(self[tiny]._signed_z(side))
        return result

    def _quantile(self) -> Array:
        if "log_p" in self._given or "log_q" in self._given:
            size = special.ndtri_exp(np.minimum(self.log_p, self.log_q))
        else:
            size = special.ndtri(np.minimum(self.p, self.q))
        return np.copysign(size, self.p - self.q)


class TabulatedPValues(PValues):
    """P-values from a table, for batches. They are exact for a z that is off by about 1e-7."""

    __slots__ = ()

    def _tail(self, side: str) -> Array:
        return normal_table.cdf(self.z, 1 if side == "p" else -1, log=False)

    def _log_tail(self, side: str) -> Array:
        return normal_table.cdf(self.z, 1 if side == "p" else -1, log=True)


def from_small_tail(tail: Array, is_upper: Array) -> PValues:
    """P-values whose q is ``tail`` where ``is_upper``, and whose p is ``tail`` elsewhere."""
    rest = 1 - tail
    return PValues(np.where(is_upper, rest, tail), np.where(is_upper, tail, rest))
