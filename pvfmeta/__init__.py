"""Meta-analysis by combined p-value functions.

The names in ``__all__``, with those of ``datasets``, ``simulation`` and ``testing``, are the
public interface. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pvfmeta._errors import FitError, InputError, PluginError, PvfmetaError, PvfmetaWarning
from pvfmeta._version import __version__

if TYPE_CHECKING:
    from pvfmeta import datasets, simulation, testing
    from pvfmeta.batch import fit_many
    from pvfmeta.builtin.half_normal import HalfNormal
    from pvfmeta.contracts.generators import Generator, Sample
    from pvfmeta.contracts.heterogeneity import Heterogeneity
    from pvfmeta.contracts.parts import Adjuster, Combiner, Comparator, Provider, hookimpl
    from pvfmeta.contracts.pvalues import PValues
    from pvfmeta.contracts.studies import Studies
    from pvfmeta.model import MetaAnalysis
    from pvfmeta.registry import available, register, unregister
    from pvfmeta.results.comparison import Comparison
    from pvfmeta.results.single import MetaResults
    from pvfmeta.review import Review

__all__ = [
    "Adjuster",
    "Combiner",
    "Comparator",
    "Comparison",
    "FitError",
    "Generator",
    "HalfNormal",
    "Heterogeneity",
    "InputError",
    "MetaAnalysis",
    "MetaResults",
    "PValues",
    "PluginError",
    "Provider",
    "PvfmetaError",
    "PvfmetaWarning",
    "Review",
    "Sample",
    "Studies",
    "__version__",
    "available",
    "datasets",
    "fit_many",
    "hookimpl",
    "register",
    "simulation",
    "testing",
    "unregister",
]

# Names load on first use, so that the command line starts without waiting for pandas.
_HOMES = {
    "batch": ["fit_many"],
    "builtin.half_normal": ["HalfNormal"],
    "contracts.parts": ["Adjuster", "Combiner", "Comparator", "Provider", "hookimpl"],
    "contracts.heterogeneity": ["Heterogeneity"],
    "contracts.pvalues": ["PValues"],
    "contracts.studies": ["Studies"],
    "contracts.generators": ["Generator", "Sample"],
    "review": ["Review"],
    "model": ["MetaAnalysis"],
    "registry": ["available", "register", "unregister"],
    "results.comparison": ["Comparison"],
    "results.single": ["MetaResults"],
}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "simulation", "testing"):
        return importlib.import_module(f"pvfmeta.{name}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"pvfmeta.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'pvfmeta' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
