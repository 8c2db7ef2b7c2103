"""What a simulation study varies, and what it holds fixed."""

import math
import numbers
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from pvfmeta._errors import InputError, unknown_name
from pvfmeta._files import PathLike
from pvfmeta.contracts.parts import Adjuster, Combiner, Comparator
from pvfmeta.effects.intake import MAX_STUDIES
from pvfmeta.engine.pipeline import ALTERNATIVES, PAPER_COMBINERS, resolve_all
from pvfmeta.simulation._data import DISTRIBUTIONS, Draw, distribution_name

FILE_FORMAT = 1
_WITH_CLT = ("edgington_clt", *PAPER_COMBINERS[1:])
_PRESETS: dict[str, dict[str, Any]] = {
    "paper": {"methods": (*_WITH_CLT, "fixed", "random", "hartung_knapp")},
    "paper-skewed": {
        "methods": (*_WITH_CLT, "random", "hartung_knapp"),
        "distribution": ("left_skew", "right_skew"),
        "heterogeneity": ("reml",),
    },
}
_FACTORS = ("k", "n_large", "i2", "distribution", "methods", "heterogeneity")
# Each number's type, its test, and what a message says that it must be.
_NUMBERS: dict[str, tuple[type, Callable[[Any], bool], str]] = {
    "k": (int, lambda v: 1 <= v <= MAX_STUDIES, f"a whole number from 1 to {MAX_STUDIES:,}"),
    "n_large": (int, lambda v: v >= 0, "a whole number, 0 or more"),
    "i2": (float, lambda v: 0 <= v < 1, "a share from 0 to below 1, such as 0.6"),
    "mean_effect": (float, math.isfinite, "a finite number"),
    "small_size": (int, lambda v: 2 <= v <= 10**9, "a whole number from 2 to 1e9"),
    "large_size": (int, lambda v: 2 <= v <= 10**9, "a whole number from 2 to 1e9"),
    "level": (float, lambda v: 0 < v < 1 - 1e-12, "between 0 and 1, such as 0.95"),
    "n_sim": (int, lambda v: v >= 1, "a whole number, 1 or more"),
    "seed": (int, lambda v: v >= 0, "a whole number, 0 or more"),
}
_Method = str | Combiner | Comparator


@dataclass(frozen=True, kw_only=True)
class Design:
    """A simulation study. The defaults are the paper's, with exact Edgington.

    Every combination of ``k``, ``n_large``, ``i2`` and ``distribution`` is a scenario. These
    four, ``methods`` and ``heterogeneity`` each take one value or several, and hold a tuple.

    Parameters
    ----------
    k : int or sequence
        The number of studies.
    n_large : int or sequence
        How many of them are large.
    i2 : float or sequence
        The share of the total variance that lies between studies.
    distribution : str, callable or sequence
        Of the true effects: "normal", "left_skew", "right_skew", or a function ``draw(rng,
        size)`` that returns values with mean 0 and variance 1.
    methods : str, Combiner, Comparator or sequence
        All of them see the same data sets.
    heterogeneity : str, Adjuster or sequence
        Each combiner runs with each adjuster. A comparator is listed under the one it uses.
    mean_effect : float
        The true mean effect.
    small_size, large_size : int
        The participants in each arm of a small and of a large study.
    alternative : {"greater", "less"}
        The side of the one-sided p-values.
    level : float
        The confidence level.
    n_sim : int
        The repetitions of each scenario.
    seed : int
        The seed of all random numbers.
    """

    k: int | Iterable[int] = (3, 5, 10, 20, 50)
    n_large: int | Iterable[int] = (0, 1, 2)
    i2: float | Iterable[float] = (0.0, 0.3, 0.6, 0.9)
    distribution: str | Draw | Iterable[str | Draw] = ("normal",)
    methods: _Method | Iterable[_Method] = (*PAPER_COMBINERS, "fixed", "random", "hartung_knapp")
    heterogeneity: str | Adjuster | Iterable[str | Adjuster] = ("none", "reml")
    mean_effect: float = 0.2
    small_size: int = 50
    large_size: int = 500
    alternative: str = "greater"
    level: float = 0.95
    n_sim: int = 20_000
    seed: int = 2025

    def __post_init__(self) -> None:
        for field in fields(self):
            key, value = field.name, getattr(self, field.name)
            try:
                value = _factor(key, value) if key in _FACTORS else _checked(key, value)
            except InputError as error:
                raise InputError(f"Design key '{key}': {error}") from None
            object.__setattr__(self, key, value)
        if max(self._levels("n_large")) > min(self._levels("k")):
            raise InputError(
                f"Design key 'n_large': {max(self._levels('n_large'))} large studies do not fit "
                f"into k = {min(self._levels('k'))}. Lower n_large or raise k."
            )

    def _levels(self, key: str) -> tuple[Any, ...]:
        return getattr(self, key)

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """Return one of the paper's studies.

        Parameters
        ----------
        name : {"paper", "paper-skewed"}
            The 60 normal scenarios, or the 120 skew-normal ones.
        **changes
            Arguments of `Design` that override the preset's.
        """
        if name not in _PRESETS:
            raise unknown_name("preset", name, _PRESETS)
        return cls(**_PRESETS[name] | changes)

    @classmethod
    def from_toml(cls, path: PathLike, **changes: Any) -> Self:
        """Read a design file.

        Parameters
        ----------
        path : path-like
            A TOML file whose keys are arguments of `Design`, and optionally ``format = 1``.
        **changes
            Arguments of `Design` that override the file's.
        """
        try:
            keys = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        except (tomllib.TOMLDecodeError, UnicodeError) as error:
            raise InputError(f"{path} is not valid TOML in UTF-8: {error}.") from None
        if (found := keys.pop("format", FILE_FORMAT)) != FILE_FORMAT:
            raise InputError(
                f"Design key 'format': this release reads format {FILE_FORMAT}, not {found!r}. "
                "Upgrade pvfmeta."
            )
        known = [field.name for field in fields(cls)]
        for key in keys:
            if key not in known:
                raise unknown_name(f"key in {path}:", key, known)
        return cls(**keys | changes)


def _factor(key: str, given: Any) -> tuple[Any, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str | dict)
    values = [_checked(key, value) for value in (given if several else [given])]
    if not values:
        raise InputError("it is empty. Give at least one value.")
    if key in ("methods", "heterogeneity"):
        resolve_all(key.removesuffix("s"), values)
    distinct = tuple(value for i, value in enumerate(values) if value not in values[:i])
    if key == "distribution" and len(set(map(distribution_name, distinct))) < len(distinct):
        raise InputError("two distributions have the same name. Rename one function.")
    return distinct


def _checked(key: str, value: Any) -> Any:
    if key in _NUMBERS:
        kind, valid, rule = _NUMBERS[key]
        accepted = numbers.Integral if kind is int else numbers.Real
        if isinstance(value, bool) or not isinstance(value, accepted) or not valid(value):
            raise InputError(f"it must be {rule}, not {value!r}.")
        return kind(value) + 0  # adding 0 turns -0.0 into 0.0
    if key == "alternative" and value not in ALTERNATIVES:
        raise unknown_name(key, value, ALTERNATIVES)
    if key == "distribution" and not callable(value) and value not in list(DISTRIBUTIONS):
        raise unknown_name(key, value, DISTRIBUTIONS)
    return value
