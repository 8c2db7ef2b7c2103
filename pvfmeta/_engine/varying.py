"""The curve of a combiner whose heterogeneity is estimated anew at every mu."""

from dataclasses import dataclass

import numpy as np

from pvfmeta._contracts.heterogeneity import Varying
from pvfmeta._contracts.pvalues import PValues
from pvfmeta._engine import guards
from pvfmeta._engine.combined import CombinedCurve, joined
from pvfmeta._errors import PluginError
from pvfmeta._inference.curve import Curve
from pvfmeta._numerics import Array
from pvfmeta._registry.parts import Entry


@dataclass(eq=False)
class VaryingCurve(Curve):
    """It can dip. A function cannot be cut into rows, so the adjuster is run again for a subset."""

    base: CombinedCurve
    adjuster: Entry
    found: Varying

    def __post_init__(self) -> None:
        self.rows, self.cost = self.base.rows, self.base.cost

    @property
    def name(self) -> str:
        return f"{self.base.name} and the {self.adjuster}"

    def take(self, rows: Array) -> "VaryingCurve":
        if self.rows.size == 1:
            return self
        base = self.base.take(rows)
        found = guards.estimate_heterogeneity(self.adjuster, base.studies, base.rows)
        if not isinstance(found, Varying):
            raise PluginError(
                f"The {self.adjuster} returned Heterogeneity.varying for a batch, but not for a "
                "part of it. Return the same form whatever the values are."
            )
        return VaryingCurve(base, self.adjuster, found)

    def smallest_pvalue(self) -> float:
        return self._at(np.zeros((1, 1))).smallest_pvalue()

    def cdf(self, mu: Array) -> PValues:
        return joined([self._at(piece).cdf(piece) for piece in self.base.pieces(mu)])

    def _at(self, mu: Array) -> CombinedCurve:
        return self.base.given(guards.heterogeneity_at(self.adjuster, self.found, mu, self.rows))
