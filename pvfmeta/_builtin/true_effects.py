"""Distributions of the true effects, each with mean 0 and variance 1."""

from collections.abc import Callable, Hashable
from functools import lru_cache, partial

import numpy as np

from pvfmeta._errors import InputError
from pvfmeta._numerics import Array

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


def standard_median(distribution: str | Draw) -> float:
    """The median at mean 0 and variance 1. For a user's function it comes from a large sample."""
    if not isinstance(distribution, str):
        hashable = isinstance(distribution, Hashable)
        return (_sampled_median if hashable else _sampled_median.__wrapped__)(distribution)
    if not (shape := _SHAPES[distribution]):
        return 0.0
    from scipy.stats import skewnorm

    _, mean, sd = _skew_normal_moments(shape)
    return float((skewnorm.median(shape) - mean) / sd)


@lru_cache(maxsize=8)
def _sampled_median(distribution: Draw) -> float:
    name, size = getattr(distribution, "__name__", "custom"), (_DRAWS_FOR_MEDIAN // 4, 4)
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
