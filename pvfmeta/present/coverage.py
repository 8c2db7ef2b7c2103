"""How the methods fared on data sets like the user's, in words and in a table."""

import math
from dataclasses import dataclass
from typing import Any

from pvfmeta.effects.measures import Measure
from pvfmeta.present.numbers import listed, percent, share, significant
from pvfmeta.registry.parts import Entry


@dataclass(frozen=True)
class CoverageRow:
    """One method at one true tau2."""

    method: Entry
    adjuster: Entry
    provider: Entry
    tau2: float
    coverage: float
    coverage_mcse: float
    width: float  # the mean over the intervals that are finite
    unbounded: float  # the share that are not
    answered: float  # the share of data sets with an answer
    problem: str  # why one of the others has none

    @property
    def label(self) -> str:
        provider = [self.provider.label] if self.method.kind == "combiner" else []
        return f"{self.method.label} ({', '.join([self.adjuster.label, *provider])})"

    def record(self) -> dict[str, Any]:
        names = {
            "method": self.method.key,
            "heterogeneity": self.adjuster.name,
            "provider": self.provider.name,
        }
        numbers = ("tau2", "coverage", "coverage_mcse", "width", "unbounded", "answered")
        values = {name: float(getattr(self, name)) for name in numbers}
        return names | {name: v if math.isfinite(v) else None for name, v in values.items()}


@dataclass(frozen=True)
class Coverage:
    """The user's own methods come first among those of each tau2."""

    rows: list[CoverageRow]
    n_chosen: int
    mean: float
    assumed: str  # what the simulated studies keep of the user's
    caveats: list[str]
    n_sim: int
    seed: int

    @property
    def levels(self) -> list[float]:
        return list(dict.fromkeys(row.tau2 for row in self.rows))

    @property
    def by_method(self) -> list[list[CoverageRow]]:
        """Each method's rows, by rising tau2."""
        count = len(self.rows) // len(self.levels)
        return [self.rows[start::count] for start in range(count)]

    def sentence(self, alpha: float) -> str:
        first, *others = self.by_method[0], *self.by_method[self.n_chosen :]
        beside = listed([f"{_span(rows)} for {rows[0].label}" for rows in others]) if others else ""
        if not any(row.answered for row in first):
            return (
                f"{first[0].label} had no answer in simulated studies like these"
                + f"; coverage was {beside}" * bool(others)
                + "."
            )
        return (
            f"In simulated studies like these, the {percent(alpha)} interval of {first[0].label} "
            f"contained the true mean {_span(first)} of the time"
            + f", against {beside}" * bool(others)
            + "."
        )

    def notes(self, measure: Measure) -> list[str]:
        """What the simulation assumes, and what it could not score."""
        kept = self.assumed
        error = max(
            (r.coverage_mcse for r in self.rows if math.isfinite(r.coverage_mcse)), default=0
        )
        notes = [
            f"The coverage simulation drew {self.n_sim:,} data sets for each tau2 "
            f"(seed {self.seed}), so its coverages have standard errors of up to "
            f"{100 * error:.1f} points. It assumes {kept}; normal true effects around the "
            f"random-effects estimate, {measure.title} "
            f"{significant(float(measure.to_natural(self.mean)))}; and no publication bias. It "
            "tries tau2 at 0, at the REML estimate and at the 75% point of its confidence "
            "distribution."
        ]
        notes += self.caveats
        for rows in self.by_method:
            if (unbounded := max(row.unbounded for row in rows)) > 0:
                notes.append(
                    f"{rows[0].label}: up to {share(unbounded)} of the simulated intervals had an "
                    "infinite limit. They count for the coverage, but not for the width."
                )
            if (answered := min(row.answered for row in rows)) < 0.999:
                notes.append(
                    f"{rows[0].label}: up to {share(1 - answered)} of the simulated data sets had "
                    "no answer, and are not counted. One reason: "
                    + max(row.problem for row in rows)
                )
        return notes


def _span(rows: list[CoverageRow]) -> str:
    coverages = sorted(row.coverage for row in rows if not math.isnan(row.coverage)) or [math.nan]
    return " to ".join(dict.fromkeys([share(coverages[0]), share(coverages[-1])]))
