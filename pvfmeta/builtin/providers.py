"""Each study's p-value function: normal, or exact for a 2 x 2 table."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from pvfmeta._errors import InputError
from pvfmeta.contracts.heterogeneity import Heterogeneity
from pvfmeta.contracts.parts import Provider
from pvfmeta.contracts.pvalues import PValues
from pvfmeta.contracts.studies import Studies
from pvfmeta.numerics import Array
from pvfmeta.numerics.hypergeometric import MidP

_LARGEST_SUPPORT = 20_000_000
# A fit binds many times, and a table's log weights are worth keeping for as long as its data.
_TABLES: WeakKeyDictionary[Studies, list[MidP]] = WeakKeyDictionary()


class Normal(Provider):
    """Normal p-values from each study's effect and standard error."""

    name = "normal"
    label = "normal"

    def bind(self, studies: Studies, heterogeneity: Heterogeneity) -> Callable[[Array], PValues]:
        precision = 1 / np.sqrt(heterogeneity.adjust(studies.variance))
        return lambda mu: PValues(z=(np.asarray(mu)[..., None] - studies.effect) * precision)

    def bind_inverse(
        self, studies: Studies, heterogeneity: Heterogeneity
    ) -> Callable[[PValues], Array]:
        se = np.sqrt(heterogeneity.adjust(studies.variance))
        return lambda p: studies.effect + se * p.z


class ExactMidP(Provider):
    """Mid-p values of Fisher's exact test, for odds ratios from counts."""

    name = "midp"
    label = "exact mid-p"
    citation = "Lancaster HO (1961). Journal of the American Statistical Association 56:223-234."

    def bind(self, studies: Studies, heterogeneity: Heterogeneity) -> Callable[[Array], PValues]:
        if heterogeneity._multiplicative:
            raise InputError(
                "Provider 'midp' has no variance for multiplicative heterogeneity to scale. "
                "Use an additive adjuster such as 'reml', or 'none', or provider 'normal'."
            )
        if studies not in _TABLES:
            _TABLES[studies] = _tables(studies)
        tables, tau = _TABLES[studies], np.sqrt(heterogeneity.tau2)

        def pvalues(mu: Array) -> PValues:
            log_p, log_q = np.stack([table.log_tails(mu, tau) for table in tables], axis=-1)
            return PValues(log_p=log_p, log_q=log_q)

        return pvalues


def _tables(studies: Studies) -> list[MidP]:
    if "events1" not in studies.data or studies.measure != "OR":
        have = f"measure {studies.measure}" if "events1" in studies.data else "no counts"
        raise InputError(
            f"Provider 'midp' is for odds ratios from counts only, and these studies have {have}. "
            "Give events and totals with measure 'OR', or use provider 'normal'."
        )
    a, n1, c, n2 = (studies.data[role] for role in ("events1", "total1", "events2", "total2"))
    cells = np.column_stack([a, n1 - a, c, n2 - c])
    vast = np.minimum(a, n2 - c) + np.minimum(n1 - a, c) > _LARGEST_SUPPORT
    if vast.any():
        raise InputError(
            f"Provider 'midp' takes at most {_LARGEST_SUPPORT:,} events, and study "
            f"{studies.labels[vast.argmax()]!r} has more. Use provider 'normal'."
        )
    return [MidP(*map(int, table)) for table in cells]
