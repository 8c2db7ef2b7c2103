"""The least coverage of 95% intervals with sparse counts, behind docs/choosing-a-method.md.

Run ``python tests/benchmarks/sparse_counts.py [REPETITIONS]``.
"""

import sys
from typing import ClassVar

import numpy as np
from scipy import special

import pvfmeta as pm
from pvfmeta.simulation import Design, run


class Sparse(pm.Generator):
    name = "sparse"
    factors: ClassVar = {
        "measure": ("RR",),
        "k": (8,),
        "risk": (0.01,),
        "size": (100,),
        "ratio": (1, 3),
        "mean": (-1.0, 0.0),
        "tau2": (0.0, 0.25),
    }

    def draw(self, rng, n, *, measure, k, risk, size, ratio, mean, tau2):
        mean += special.logit(risk) if measure == "PLO" else 0
        true, control = rng.normal(mean, tau2**0.5, (n, k)), size * ratio
        if measure == "PLO":
            counts = rng.binomial(size, special.expit(true)), size
        elif measure == "IRR":
            events = rng.poisson(size * risk * np.exp(true)), rng.poisson(control * risk, (n, k))
            counts = events[0], size, events[1], control
        else:
            treated = rng.binomial(size, np.minimum(risk * np.exp(true), 1))
            counts = treated, size, rng.binomial(control, risk, (n, k)), control
        return pm.Sample(mean=mean, counts=counts, measure=measure, tau2=tau2)


SCENARIOS = [
    *({"k": k, "risk": risk} for k in (8, 40) for risk in (0.01, 0.05)),
    {"k": 40, "risk": 0.97, "size": 20, "mean": 0.0, "tau2": 0.0},
    {"measure": "IRR", "k": 25},
    {"measure": "PLO", "k": 25, "ratio": 1},
]

if __name__ == "__main__":
    design = Design(
        generator=Sparse(),
        scenarios=SCENARIOS,
        methods=["edgington", "hartung_knapp"],
        heterogeneity=["reml", "marginal"],
        providers=["normal", "auto"],
        n_sim=int(*sys.argv[1:] or [2000]),
    )
    rows, parts = ["measure", "k", "risk"], ["method", "heterogeneity", "provider"]
    table = run(design).summary.pivot_table(["coverage", "unbounded"], rows, parts, ["min", "max"])
    print((100 * table["min", "coverage"]).round(1).to_string())
    print((100 * table["max", "unbounded"]).round(1).to_string())
