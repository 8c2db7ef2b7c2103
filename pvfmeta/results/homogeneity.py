"""The result of a chi-squared test."""

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class HomogeneityTest:
    """A test of equal effects. As in statsmodels, it unpacks to the statistic and the p-value."""

    statistic: float
    pvalue: float
    df: int
    distribution: str = "chi2"

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __getitem__(self, index: int) -> float:
        return (self.statistic, self.pvalue)[index]
