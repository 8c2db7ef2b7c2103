"""Generating data sets as in section 3.1 of Held, Hofmann and Pawel (2025)."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pvfmeta._errors import InputError
from pvfmeta.numerics import Array

Draw = Callable[[np.random.Generator, tuple[int, ...]], Array]

_SHAPES = {"normal": 0.0, "left_skew": -8.0, "right_skew": 8.0}
_DRAWS_FOR_MEDIAN = 4_000_000


def _skew_normal_moments(shape: float) -> tuple[float, float, float]:
    delta = shape / np.hypot(1, shape)
    mean = delta * np.sqrt(2 / np.pi)
    return delta, mean, np.sqrt(1 - mean**2)


def _skew_normal(shape: float, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
    delta, mean, sd = _skew_normal_moments(shape)
    folded, plain = abs(rng.standard_normal(size)), rng.standard_normal(size)
    return (delta * folded + np.sqrt(1 - delta**2) * plain - mean) / sd


DISTRIBUTIONS: dict[str, Draw] = {name: partial(_skew_normal, a) for name, a in _SHAPES.items()}


def distribution_name(distribution: str | Draw) -> str:
    """What the summary calls a distribution."""
    if isinstance(distribution, str):
        return distribution
    return getattr(distribution, "__name__", "custom").strip("<>")


def standard_median(distribution: str | Draw) -> float:
    """The median at mean 0 and variance 1. For a user's function it comes from a large sample."""
    if isinstance(distribution, str):
        from scipy.stats import skewnorm

        shape = _SHAPES[distribution]
        _, mean, sd = _skew_normal_moments(shape)
        return float((skewnorm.median(shape) - mean) / sd) if shape else 0.0
    name, size = distribution_name(distribution), (_DRAWS_FOR_MEDIAN // 4, 4)
    contract = "It must be draw(rng, size), and return that shape with mean 0 and variance 1."
    try:
        sample = np.asarray(distribution(np.random.default_rng(0), size), dtype=float)
        repeats = np.array_equal(sample, distribution(np.random.default_rng(0), size))
    except Exception as error:
        raise InputError(f"The distribution {name} failed with {error!r}. {contract}") from error
    if sample.shape != size or not (abs(sample.mean()) < 0.01 and 0.9 < sample.std() < 1.1):
        raise InputError(
            f"The distribution {name} gave shape {sample.shape} for {size}, with mean "
            f"{sample.mean():.3g} and variance {sample.var():.3g}. {contract}"
        )
    if not repeats:
        raise InputError(f"The distribution {name} is not reproducible. Draw from its rng only.")
    return float(np.median(sample))


@dataclass(frozen=True)
class Scenario:
    """One way of generating data sets."""

    k: int
    n_large: int
    i2: float
    distribution: str | Draw
    mean_effect: float
    small_size: int
    large_size: int
    standard_median: float

    @property
    def sizes(self) -> Array:
        return np.where(np.arange(self.k) < self.n_large, self.large_size, self.small_size)

    @property
    def tau2(self) -> float:
        return float(np.mean(2 / self.sizes) * self.i2 / (1 - self.i2))

    @property
    def effect_median(self) -> float:
        return self.mean_effect + self.tau2**0.5 * self.standard_median

    @property
    def factors(self) -> dict[str, object]:
        name = distribution_name(self.distribution)
        return {"k": self.k, "n_large": self.n_large, "i2": self.i2, "distribution": name}

    @property
    def key(self) -> str:
        """Depends on this scenario alone, so its data do not change with the rest of a design."""
        return hashlib.sha256(repr(tuple(self.factors.values())).encode()).hexdigest()[:16]

    def generate(self, seed: int, chunk: int, count: int) -> tuple[Array, Array]:
        """Return the effects and variances of a chunk, shape (count, k)."""
        stream = np.random.SeedSequence(seed, spawn_key=(int(self.key, 16), chunk))
        rng, n, size = np.random.default_rng(stream), self.sizes, (count, self.k)
        given = self.distribution
        draw = DISTRIBUTIONS[given] if isinstance(given, str) else given
        true_effects = self.mean_effect + self.tau2**0.5 * draw(rng, size)
        effect = rng.normal(true_effects, np.sqrt(2 / n))
        return effect, rng.chisquare(2 * (n - 1), size) / ((n - 1) * n)
