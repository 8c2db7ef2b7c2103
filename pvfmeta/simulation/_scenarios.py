"""A generator's factors, the scenarios that they span, and the data sets of each."""

import hashlib
import itertools
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pvfmeta._errors import InputError, PluginError, PvfmetaError, unknown_name
from pvfmeta.contracts.generators import Sample
from pvfmeta.effects.batches import Batch
from pvfmeta.effects.intake import as_floats
from pvfmeta.engine import guards
from pvfmeta.numerics import Array
from pvfmeta.registry.parts import Entry

_NO_ROWS = np.zeros(1, int)


def levels_of(name: str, given: Any, default: Any = None) -> tuple[Any, ...]:
    """One level or several, as distinct plain values of the default's type."""
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    as_float = default is not None and isinstance(levels_of(name, default)[0], float)
    levels: list[Any] = []
    for level in given if several else [given]:
        level = level.item() if isinstance(level, np.generic) else level
        if as_float and isinstance(level, numbers.Real) and not isinstance(level, bool):
            level = float(level) + 0.0  # adding 0 turns -0.0 into 0.0
        if level not in levels:
            levels.append(level)
    if not levels:
        raise InputError(f"'{name}' is empty. Give at least one value.")
    if len(set(map(level_name, levels))) < len(levels):
        raise InputError(f"Two levels of '{name}' have the same name. Rename one.")
    return tuple(levels)


def level_name(level: Any) -> Any:
    """What the summary calls a level."""
    if level is None or isinstance(level, str | int | float):
        return level
    return getattr(level, "__name__", "custom").strip("<>") if callable(level) else str(level)


class Grid(NamedTuple):
    """A generator with the levels of its factors, and the values of its constants."""

    generator: Entry
    factors: dict[str, tuple[Any, ...]]
    constants: dict[str, Any]

    @classmethod
    def of(cls, generator: Entry, chosen: Mapping[str, Any]) -> "Grid":
        own = generator.part
        if not (isinstance(own.factors, Mapping) and isinstance(own.constants, Mapping)):
            raise PluginError(
                f"The {generator} must have its factors in a dict, such as {{'k': (5, 10)}}."
            )
        defaults = {**own.factors, **own.constants}
        for name in chosen.keys() - defaults.keys():
            raise unknown_name(f"factor of the {generator}:", name, defaults)
        levels = {n: levels_of(n, chosen.get(n, value), value) for n, value in defaults.items()}
        factors = {n: values for n, values in levels.items() if n in own.factors or len(values) > 1}
        return cls(
            generator, factors, {n: values[0] for n, values in levels.items() if n not in factors}
        )

    def scenarios(self) -> list["Scenario"]:
        """Every combination of levels. Factors that are not numbers change most slowly."""
        names = sorted(
            self.factors, key=lambda name: isinstance(self.factors[name][0], numbers.Real)
        )
        combinations = (
            dict(zip(names, c, strict=True))
            for c in itertools.product(*map(self.factors.__getitem__, names))
        )
        return [
            Scenario(self.generator, {name: c[name] for name in self.factors}, self.constants)
            for c in combinations
        ]


class Drawn(NamedTuple):
    """A checked sample."""

    batch: Batch
    mean: Array
    new_effect: Array | None


@dataclass(frozen=True)
class Scenario:
    """One way of generating data sets."""

    generator: Entry
    levels: dict[str, Any]
    constants: dict[str, Any]

    @property
    def factors(self) -> dict[str, Any]:
        return {name: level_name(level) for name, level in self.levels.items()}

    @property
    def key(self) -> str:
        """Depends on this scenario alone, so its data do not change with the rest of a design."""
        return hashlib.sha256(repr(tuple(self.factors.values())).encode()).hexdigest()[:16]

    def ask(self, method: str, *arguments: Any) -> Any:
        """Call a method of the generator with these levels."""
        function = getattr(self.generator.part, method)
        try:
            return guards.call(
                self.generator,
                lambda: function(*arguments, **self.levels, **self.constants),
                rows=_NO_ROWS,
            )
        except InputError as error:
            raise InputError(f"The {self.generator}: {error}") from None

    def draw(self, seed: int, chunk: int, count: int) -> Drawn:
        """The data sets of a chunk, from a random stream of its own."""
        stream = np.random.SeedSequence(seed, spawn_key=(int(self.key, 16), chunk))
        sample = self.ask("draw", np.random.default_rng(stream), count)
        try:
            return _checked(sample, count)
        except PvfmetaError as error:
            where = ", ".join(f"{name} = {level}" for name, level in self.factors.items())
            raise PluginError(
                f"The {self.generator} drew a sample that cannot be used ({where}). {error}"
            ) from None


def _checked(sample: Any, count: int) -> Drawn:
    if not isinstance(sample, Sample):
        raise InputError(
            f"It is {sample!r:.60}. Return pvfmeta.Sample(mean=..., effect=..., variance=...)."
        )
    given = [part is not None for part in (sample.effect, sample.variance, sample.counts)]
    if given == [True, True, False]:
        batch = Batch.of_effects(sample.effect, "variance", sample.variance, sample.measure)
    elif given == [False, False, True]:
        batch = Batch.of_counts(sample.counts, sample.measure)
    else:
        raise InputError("Give it either effect and variance, or counts.")
    if batch.size != count:
        raise InputError(
            f"It has shape {batch.shape} for n = {count}. Give it the shape (n, studies)."
        )

    def each(name: str, values: Any) -> Array:
        array = as_floats(name, values)
        if array.shape not in ((), (count,)):
            raise InputError(
                f"{name} has shape {array.shape}. Give one value, or one for each data set."
            )
        if not np.isfinite(array).all():
            raise InputError(f"{name} holds NaN or infinity. Give finite values.")
        return np.broadcast_to(array, count)

    new_effect = None if sample.new_effect is None else each("new_effect", sample.new_effect)
    return Drawn(batch, each("mean", sample.mean), new_effect)
