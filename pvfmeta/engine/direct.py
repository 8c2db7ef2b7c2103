"""The curve of a comparator, which brings its own distribution."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pvfmeta._errors import PluginError
from pvfmeta.contracts.pvalues import PValues
from pvfmeta.contracts.studies import Studies, take_data_sets
from pvfmeta.engine import guards
from pvfmeta.inference.curve import Curve
from pvfmeta.numerics import Array
from pvfmeta.registry.parts import Entry


@dataclass(eq=False)
class DirectCurve(Curve):
    """A distribution cannot be cut into rows, so a subset of the data sets is fitted again."""

    comparator: Entry
    studies: Studies
    tau2: Array
    rows: Array

    @property
    def name(self) -> str:
        return str(self.comparator)

    def take(self, rows: Array) -> "DirectCurve":
        if self.rows.size == 1:
            return self
        studies = take_data_sets(self.studies, rows)
        return DirectCurve(self.comparator, studies, self.tau2[rows], self.rows[rows])

    def cdf(self, mu: Array) -> PValues:
        p = self._ask("cdf", mu)
        q = 1 - p
        if (q < 1e-5).any():
            q = self._ask("sf", mu)
        forms = {"p": p, "q": q}
        has_logs = hasattr(self._distribution, "logcdf") and hasattr(self._distribution, "logsf")
        if has_logs and not (p * q).all():
            forms |= {"log_p": self._ask("logcdf", mu), "log_q": self._ask("logsf", mu)}
        return guards.as_pvalues(self.comparator, PValues(**forms), mu.shape, self.rows)

    def side_areas(self) -> Array | None:
        own = getattr(self._distribution, "side_areas", None)
        if own is None:
            return None
        areas = np.reshape(guards.call(self.comparator, own, rows=self.rows), (2, -1))
        return guards.as_numbers(self.comparator, areas, (2, self.rows.size), self.rows)

    def pdf(self, mu: Array) -> Array:
        return self._ask("pdf", mu)

    def quantile(self, levels: Array) -> Array:
        return self._ask("ppf", levels[:, None])

    def standard_error(self) -> float:
        return float(getattr(self._distribution, "se", np.nan))

    def predictive_quantiles(self, levels: Array) -> Array | None:
        data = self.studies.effect, self.studies.variance, self.tau2
        law = guards.call(self.comparator, self.comparator.part.predict, *data, rows=self.rows)
        return None if law is None else self._ask("ppf", levels[:, None], law)

    @cached_property
    def _distribution(self) -> Any:
        fit = self.comparator.part.fit_studies
        found = guards.call(self.comparator, fit, self.studies, self.tau2, rows=self.rows)
        if not all(hasattr(found, method) for method in ("cdf", "sf", "pdf", "ppf")):
            raise PluginError(
                f"The {self.comparator} returned {found!r:.60}. Return an object with cdf, sf, pdf "
                "and ppf, such as scipy.stats.norm(estimate, se)."
            )
        return found

    def _ask(self, method: str, values: Array, law: Any = None) -> Array:
        function: Any = getattr(self._distribution if law is None else law, method, None)
        answer = guards.call(self.comparator, function, values, rows=self.rows)
        shape = np.broadcast_shapes(values.shape, self.rows.shape)
        return guards.as_numbers(self.comparator, answer, shape, self.rows)
