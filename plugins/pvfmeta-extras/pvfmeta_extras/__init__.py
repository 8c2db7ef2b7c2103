"""More methods for pvfmeta, written against its public interface only."""

import pvfmeta as pm
from pvfmeta_extras._best_of import BestOf
from pvfmeta_extras._combiners import Cauchy, EdgingtonWeighted
from pvfmeta_extras._half_normal import HalfNormal
from pvfmeta_extras._henmi_copas import HenmiCopas
from pvfmeta_extras._selected import Selected
from pvfmeta_extras._sidik_jonkman import SidikJonkman
from pvfmeta_extras._skew_normal import SkewNormal

__all__ = [
    "BestOf",
    "Cauchy",
    "EdgingtonWeighted",
    "HalfNormal",
    "HenmiCopas",
    "Selected",
    "SidikJonkman",
    "SkewNormal",
]


@pm.hookimpl
def pvfmeta_combiners() -> list[pm.Combiner]:
    """Offer the combiners."""
    return [EdgingtonWeighted(), EdgingtonWeighted("inverse_variance"), Cauchy()]


@pm.hookimpl
def pvfmeta_adjusters() -> list[pm.Adjuster]:
    """Offer the adjusters."""
    return [SidikJonkman(), HalfNormal()]


@pm.hookimpl
def pvfmeta_providers() -> list[pm.Provider]:
    """Offer the providers."""
    return [BestOf(), SkewNormal()]


@pm.hookimpl
def pvfmeta_comparators() -> list[pm.Comparator]:
    """Offer the comparator."""
    return [HenmiCopas()]


@pm.hookimpl
def pvfmeta_generators() -> list[pm.Generator]:
    """Offer the generator."""
    return [Selected()]
