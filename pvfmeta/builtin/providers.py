"""Each study's p-value function: normal, or exact for its counts."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pvfmeta._errors import InputError
from pvfmeta.contracts.heterogeneity import Heterogeneity
from pvfmeta.contracts.parts import Finding, Provider
from pvfmeta.contracts.pvalues import PValues
from pvfmeta.contracts.studies import Studies
from pvfmeta.numerics import Array, midp
from pvfmeta.numerics.averaged_midp import Curves
from pvfmeta.numerics.midp import Cells

_LARGEST_SUPPORT = 20_000_000


class Normal(Provider):
    """A normal approximation from each study's effect and standard error."""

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

    def cautions(self, finding: Finding) -> Iterable[str]:
        return ()


class ExactMidP(Provider):
    """Mid-p values of exact tests, for odds ratios, rate ratios and proportions from counts."""

    name = "midp"
    label = "exact mid-p"
    citation = "Lancaster HO (1961). Journal of the American Statistical Association 56:223-234."

    def bind(self, studies: Studies, heterogeneity: Heterogeneity) -> Callable[[Array], PValues]:
        if heterogeneity.kind == "multiplicative":
            raise InputError(
                "Provider 'midp' has no variance for multiplicative heterogeneity to scale. "
                "Use an additive adjuster such as 'reml', or 'none', or provider 'normal'."
            )
        (cells, offset), tau = _tables(studies), np.sqrt(heterogeneity.tau2)[..., None]

        @np.errstate(all="ignore")
        def pvalues(mu: Array) -> PValues:
            log_odds = np.asarray(mu)[..., None] + offset
            logit = (
                _averaged(cells, log_odds, tau) if tau.any() else midp.exact_logit(cells, log_odds)
            )
            log_p, log_q = midp.log_tails(cells, logit)
            return PValues(log_p=log_p, log_q=log_q)

        return pvalues

    def cautions(self, finding: Finding) -> Iterator[str]:
        yield from super().cautions(finding)
        if finding.heterogeneity.kind == "additive":
            yield (
                "Each mid-p value is averaged over a normal random effect, with tau2 estimated "
                "from the effects and their standard errors. This goes beyond the published method."
            )


def _averaged(cells: Cells, log_odds: Array, tau: Array) -> Array:
    curves, tables = Curves.covering(cells)
    log_odds, tau, tables = np.broadcast_arrays(log_odds, tau, tables)
    logit, fixed = np.empty_like(log_odds), tau == 0
    if fixed.any():
        logit[fixed] = midp.exact_logit(Cells(*curves.cells[:, tables[fixed]]), log_odds[fixed])
    logit[~fixed] = curves.averaged_logit(tables[~fixed], log_odds[~fixed], tau[~fixed])
    return logit


def _tables(studies: Studies) -> tuple[Cells, Array]:
    """Each study's law given its margins, and its log odds when mu is 0."""
    data, offset = studies.data, np.zeros_like(studies.effect)
    if "total1" in data and studies.measure == "OR":
        a, c = data["events1"], data["events2"]
        cells = Cells(a, data["total1"] - a, c, data["total2"] - c)
    elif "time1" in data:
        cells = Cells(data["events1"], data["events2"])
        offset = np.log(data["time1"]) - np.log(data["time2"])
    elif "events" in data:
        cells = Cells(data["events"], data["total"] - data["events"])
    else:
        have = f"measure {studies.measure}" if "events1" in data else "no counts"
        raise InputError(
            "Provider 'midp' is for odds ratios from counts, rate ratios and proportions only, and "
            f"these studies have {have}. Give counts for one of those, such as events and totals "
            "with measure 'OR', or use provider 'normal'."
        )
    vast = cells.room() + cells.mirrored().room() > _LARGEST_SUPPORT
    if vast.any():
        which = f"study {studies.labels[vast.argmax()]!r}" if studies.labels else "a study"
        raise InputError(
            f"Provider 'midp' takes at most {_LARGEST_SUPPORT:,} events, and {which} has more. Use "
            "provider 'normal'."
        )
    return cells, offset
