"""The hooks. docs/hooks.md describes them for plugin authors."""

from collections.abc import Iterable

import pluggy

from pvfmeta._contracts.generators import Generator
from pvfmeta._contracts.parts import Adjuster, Combiner, Comparator, Provider

hookspec = pluggy.HookspecMarker("pvfmeta")


@hookspec
def pvfmeta_combiners() -> Iterable[Combiner] | None:
    """Return rules that combine one-sided p-values."""


@hookspec
def pvfmeta_adjusters() -> Iterable[Adjuster] | None:
    """Return estimators of heterogeneity."""


@hookspec
def pvfmeta_providers() -> Iterable[Provider] | None:
    """Return sources of the studies' p-value functions."""


@hookspec
def pvfmeta_comparators() -> Iterable[Comparator] | None:
    """Return methods that give a confidence distribution directly."""


@hookspec
def pvfmeta_generators() -> Iterable[Generator] | None:
    """Return sources of data for simulations."""
