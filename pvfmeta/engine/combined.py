"""The curve of a combiner, given one heterogeneity for each data set."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pvfmeta._errors import PluginError
from pvfmeta.contracts.heterogeneity import Heterogeneity
from pvfmeta.contracts.pvalues import PValues, TabulatedPValues
from pvfmeta.contracts.studies import Studies, take_data_sets
from pvfmeta.engine import guards
from pvfmeta.inference.curve import Curve
from pvfmeta.numerics import CACHE_ELEMENTS, Array
from pvfmeta.registry.parts import Entry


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

    def __post_init__(self) -> None:
        self.name, self.cost = str(self.combiner), self.studies.k
        if self.provider.name != "normal":
            self.name += f" with the {self.provider}"

    def take(self, rows: Array) -> "CombinedCurve":
        if self.rows.size == 1:
            return self
        return replace(
            self,
            studies=take_data_sets(self.studies, rows),
            heterogeneity=self.heterogeneity._take(rows),
            rows=self.rows[rows],
        )

    def for_area(self) -> "CombinedCurve":
        return replace(self, from_table=True)

    def cdf(self, mu: Array) -> PValues:
        pieces = [self._combine(piece) for piece in self._pieces(mu)]
        if len(pieces) > 1:
            forms = pieces[0]._given
            if any(piece._given != forms for piece in pieces):
                forms = ("p", "q")
            pieces = [PValues(**{n: np.concatenate([p._form(n) for p in pieces]) for n in forms})]
        return pieces[0].flipped() if self.less else pieces[0]

    def statistic(self, mu: Array) -> Array:
        part = self.combiner.part
        values = [self._run(part.statistic, self._oriented(piece)) for piece in self._pieces(mu)]
        pairs = zip(values, self._pieces(mu), strict=True)
        checked = [guards.as_numbers(self.combiner, v, at.shape, self.rows) for v, at in pairs]
        return np.concatenate(checked) * (-1 if self.less else 1)

    def critical_value(self, level: float) -> Array | None:
        if self.studies.k == 1:
            return None
        value = self._run(self.combiner.part.critical_value, 1 - level if self.less else level)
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
            found = self._run(
                self.combiner.part.quantile, level.flipped(), lambda p: -invert(p.flipped())
            )
            found = None if found is None else -found
        else:
            found = self._run(self.combiner.part.quantile, level, invert)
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
    def _se(self) -> Array:
        se = np.sqrt(self.heterogeneity.adjust(self.studies.variance))
        se.flags.writeable = False
        return se

    def _pieces(self, mu: Array) -> list[Array]:
        points = max(1, CACHE_ELEMENTS * len(mu) // max(mu.size * self.cost, 1))
        return [mu[start : start + points] for start in range(0, max(len(mu), 1), points)]

    def _oriented(self, mu: Array) -> PValues:
        p = self.study_pvalues(mu)
        p = p.flipped() if self.less else p
        return TabulatedPValues(z=p.z) if self.from_table and p._given == ("z",) else p

    def _run(self, method: Callable[..., object], *arguments: object) -> Array | None:
        return guards.call(self.combiner, method, *arguments, self._se, rows=self.rows)

    def _combine(self, mu: Array) -> PValues:
        p = self._oriented(mu)
        # Every valid rule is the identity for one study, even if its formula is approximate.
        if self.studies.k == 1:
            return guards.as_pvalues(self.provider, p[..., 0], mu.shape, self.rows)
        try:
            combined = self._run(self.combiner.part.combine, p)
            return guards.as_pvalues(self.combiner, combined, mu.shape, self.rows)
        except PluginError:
            # The fault may lie one step earlier. Checking the provider always would be slow.
            for study in range(self.studies.k):
                guards.as_pvalues(self.provider, p[..., study], mu.shape, self.rows)
            raise
