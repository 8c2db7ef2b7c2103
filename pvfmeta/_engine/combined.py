"""The curve of a combiner, given one heterogeneity for each data set."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pvfmeta._contracts.averaging import Averaged
from pvfmeta._contracts.heterogeneity import Heterogeneity, take_values
from pvfmeta._contracts.pvalues import PValues, TabulatedPValues
from pvfmeta._contracts.studies import Studies, take_data_sets
from pvfmeta._engine import guards
from pvfmeta._errors import PluginError
from pvfmeta._inference.curve import SMALLEST_COMPLEMENT, SMALLEST_PVALUE, Curve
from pvfmeta._numerics import CACHE_ELEMENTS, Array, normal_table
from pvfmeta._registry.parts import Entry

# Relative to the smaller tail. The averaged p-values themselves are thirty times less exact.
_BRACKET_ERROR = 2e-6


@dataclass(eq=False)
class CombinedCurve(Curve):
    """For "less", the combiner sees flipped p-values and its result is flipped back."""

    combiner: Entry
    provider: Entry
    less: bool
    studies: Studies
    heterogeneity: Heterogeneity
    rows: Array
    from_table: bool = False
    slack: float | None = None  # an absolute error in the cdf that may be spent on speed

    def __post_init__(self) -> None:
        self.cost = self.studies.k

    @property
    def name(self) -> str:
        return f"{self.combiner} with the {self.provider}"

    def given(self, heterogeneity: Heterogeneity) -> "CombinedCurve":
        """The same curve under another plug-in heterogeneity."""
        fixed = self.combiner, self.provider, self.less, self.studies
        return CombinedCurve(*fixed, heterogeneity, self.rows, self.from_table, self.slack)

    def take(self, rows: Array) -> "CombinedCurve":
        if self.rows.size == 1:
            return self
        studies, values = take_data_sets(self.studies, rows), take_values(self.heterogeneity, rows)
        return replace(self, studies=studies, heterogeneity=values, rows=self.rows[rows])

    @property
    def is_smooth(self) -> bool:
        return bool(
            self.provider.part.smooth and (self.combiner.part.smooth or self.studies.k == 1)
        )

    def within(self, error: float) -> "CombinedCurve":
        """The fastest curve whose studies' z are off by no more than this."""
        return replace(self, from_table=True) if error >= normal_table.ERROR else self

    def combine(self, p: PValues) -> object:
        """The combiner's result for p-values as it sees them."""
        combine = self.combiner.part.combine_studies
        return guards.call(self.combiner, combine, p, self.se, self.studies, rows=self.rows)

    def cdf(self, mu: Array) -> PValues:
        cdf = joined([self._combine(piece) for piece in self.pieces(mu)])
        return cdf.flipped() if self.less else cdf

    def smallest_pvalue(self) -> float:
        cdf = self.cdf(np.zeros((1, 1)))
        by_subtraction = list(cdf.given) == ["p" if cdf.p[0, 0] > 0.5 else "q"]
        return SMALLEST_COMPLEMENT if by_subtraction else SMALLEST_PVALUE

    def statistic(self, mu: Array) -> Array:
        part = self.combiner.part
        values = [self.run(part.statistic, self.oriented(piece)) for piece in self.pieces(mu)]
        pairs = zip(values, self.pieces(mu), strict=True)
        checked = [guards.as_numbers(self.combiner, v, at.shape, self.rows) for v, at in pairs]
        return np.concatenate(checked) * (-1 if self.less else 1)

    def critical_value(self, level: float) -> Array | None:
        if self.studies.k == 1:
            return None
        value = self.run(self.combiner.part.critical_value, 1 - level if self.less else level)
        return None if value is None else np.asarray(value) * (-1 if self.less else 1)

    def quantile(self, levels: Array) -> Array | None:
        bind = self.provider.part.bind_inverse
        invert = guards.call(self.provider, bind, self.studies, self.heterogeneity, rows=self.rows)
        if invert is None:
            return None
        level = PValues(levels[:, None, None])
        if self.studies.k == 1:
            found = invert(level)[..., 0]
        elif self.less:
            # The flipped p-values rise with -mu.
            found = self.run(
                self.combiner.part.quantile, level.flipped(), lambda p: -invert(p.flipped())
            )
            found = None if found is None else -found
        else:
            found = self.run(self.combiner.part.quantile, level, invert)
        if found is None:
            return None
        return guards.as_numbers(self.combiner, found, (levels.size, self.rows.size), self.rows)

    def study_pvalues(self, mu: Array) -> PValues:
        """The studies' own p-values for "greater", shape (*mu.shape, studies)."""
        p = guards.call(self.provider, self._bound, mu, rows=self.rows)
        shape = (*mu.shape, self.studies.k)
        if not isinstance(p, PValues) or p.shape != shape:
            raise PluginError(
                f"The {self.provider} must return PValues of shape {shape} for mu of shape "
                f"{mu.shape}. Give mu an axis for the studies with mu[..., None]."
            )
        return p

    @cached_property
    def _bound(self) -> Callable[[Array], PValues]:
        bind = self.provider.part.bind
        return guards.call(self.provider, bind, self.studies, self.heterogeneity, rows=self.rows)

    @cached_property
    def se(self) -> Array:
        se = np.sqrt(self.heterogeneity.adjust(self.studies.variance))
        se.flags.writeable = False
        return se

    def pieces(self, mu: Array) -> list[Array]:
        """Cut mu along its first axis, so that the work on a piece stays in the cache."""
        if mu.size * self.cost <= CACHE_ELEMENTS:
            return [mu]
        points = max(1, CACHE_ELEMENTS * len(mu) // max(mu.size * self.cost, 1))
        return [mu[start : start + points] for start in range(0, max(len(mu), 1), points)]

    def oriented(self, mu: Array) -> PValues:
        """The p-values as the combiner sees them."""
        return self._as_seen(self.study_pvalues(mu))

    def _as_seen(self, p: PValues) -> PValues:
        p = p.flipped() if self.less else p
        return TabulatedPValues(z=p.z) if self.from_table and list(p.given) == ["z"] else p

    def run(self, method: Callable[..., object], *arguments: object) -> Array | None:
        """Call one of the combiner's methods, whose last argument is the adjusted se."""
        return guards.call(self.combiner, method, *arguments, self.se, rows=self.rows)

    def _combine(self, mu: Array) -> PValues:
        if self.slack is None or not isinstance(self._bound, Averaged):
            return self._combined(self.oriented(mu), mu)
        # The combiner rises with each z. Where the bounds give one result, they are enough.
        low, high, exactly = self._bound.bracket(mu)
        first = self._combined(self._as_seen(PValues(z=low)), mu)
        if high is low:
            return first
        second = self._combined(self._as_seen(PValues(z=high)), mu)
        p, q = np.minimum(first.p, second.p), np.minimum(first.q, second.q)
        gap = np.where(p < q, abs(first.p - second.p), abs(first.q - second.q))
        if (is_open := gap > _BRACKET_ERROR * np.minimum(p, q) + self.slack).any():
            found = self._combined(self._as_seen(PValues(z=exactly(is_open))), mu)
            p, q = np.where(is_open, found.p, p), np.where(is_open, found.q, q)
        return PValues(p, q)

    def _combined(self, p: PValues, mu: Array) -> PValues:
        # Every valid rule is the identity for one study, even if its formula is approximate.
        if self.studies.k == 1:
            return guards.as_pvalues(self.provider, p[..., 0], mu.shape, self.rows)
        try:
            return guards.as_pvalues(self.combiner, self.combine(p), mu.shape, self.rows)
        except PluginError:
            # The fault may lie one step earlier. Checking the provider always would be slow.
            for study in range(self.studies.k):
                guards.as_pvalues(self.provider, p[..., study], mu.shape, self.rows)
            raise


def joined(pieces: list[PValues]) -> PValues:
    """Join p-values along their first axis."""
    if len(pieces) == 1:
        return pieces[0]
    forms = list(pieces[0].given)
    if any(list(piece.given) != forms for piece in pieces):
        forms = ["p", "q"]
    return PValues(**{n: np.concatenate([getattr(piece, n) for piece in pieces]) for n in forms})
