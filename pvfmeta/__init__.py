"""Meta-analysis by combined p-value functions.

The names in ``__all__``, with those of ``datasets``, ``simulation`` and ``testing``, are the
public interface. A module is private if a part of its path starts with an underscore.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pvfmeta._errors import FitError, InputError, PluginError, PvfmetaError, PvfmetaWarning
from pvfmeta._version import __version__

if TYPE_CHECKING:
    from pvfmeta import datasets, simulation, testing
    from pvfmeta._api.batch import fit_many
    from pvfmeta._api.comparison import Comparison
    from pvfmeta._api.fit_results import MetaResults
    from pvfmeta._api.model import MetaAnalysis
    from pvfmeta._api.review import Review
    from pvfmeta._builtin.half_normal import HalfNormal
    from pvfmeta._contracts.generators import Generator, Sample
    from pvfmeta._contracts.heterogeneity import Heterogeneity
    from pvfmeta._contracts.parts import Adjuster, Combiner, Comparator, Provider, hookimpl
    from pvfmeta._contracts.pvalues import PValues
    from pvfmeta._contracts.studies import Studies
    from pvfmeta._registry import available, register, unregister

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
    "_api.batch": ["fit_many"],
    "_api.comparison": ["Comparison"],
    "_api.fit_results": ["MetaResults"],
    "_api.model": ["MetaAnalysis"],
    "_api.review": ["Review"],
    "_builtin.half_normal": ["HalfNormal"],
    "_contracts.generators": ["Generator", "Sample"],
    "_contracts.heterogeneity": ["Heterogeneity"],
    "_contracts.parts": ["Adjuster", "Combiner", "Comparator", "Provider", "hookimpl"],
    "_contracts.pvalues": ["PValues"],
    "_contracts.studies": ["Studies"],
    "_registry": ["available", "register", "unregister"],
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
