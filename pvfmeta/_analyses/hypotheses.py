"""The results of tests. As in statsmodels, each unpacks to its statistic and its p-value."""

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class _Test:
    statistic: float
    pvalue: float

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __getitem__(self, index: int) -> float:
        return (self.statistic, self.pvalue)[index]


@dataclass(frozen=True)
class HomogeneityTest(_Test):
    """A test of equal effects."""

    df: int
    distribution: str = "chi2"


@dataclass(frozen=True)
class MeanTest(_Test):
    """A test of the mean effect."""

    df: float | None
    distribution: str
