"""More methods for pvfmeta, written against its public interface only."""

import pvfmeta as pm
from pvfmeta_extras._best_of import BestOf
from pvfmeta_extras._combiners import Cauchy, EdgingtonWeighted
from pvfmeta_extras._henmi_copas import HenmiCopas
from pvfmeta_extras._sidik_jonkman import SidikJonkman

__all__ = ["BestOf", "Cauchy", "EdgingtonWeighted", "HenmiCopas", "SidikJonkman"]


@pm.hookimpl
def pvfmeta_combiners() -> list[pm.Combiner]:
    """Offer the combiners."""
    return [EdgingtonWeighted(), EdgingtonWeighted("inverse_variance"), Cauchy()]


@pm.hookimpl
def pvfmeta_adjusters() -> list[pm.Adjuster]:
    """Offer the adjuster."""
    return [SidikJonkman()]


@pm.hookimpl
def pvfmeta_providers() -> list[pm.Provider]:
    """Offer the provider."""
    return [BestOf()]


@pm.hookimpl
def pvfmeta_comparators() -> list[pm.Comparator]:
    """Offer the comparator."""
    return [HenmiCopas()]
