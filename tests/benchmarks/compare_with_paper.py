"""Compare full runs of both presets with the results of Held, Hofmann and Pawel (2025).

Run ``python tests/benchmarks/compare_with_paper.py AUTHORS.csv OUT``. The studies are run into
OUT/paper and OUT/paper-skewed, or read from there. docs/simulation.md describes the authors' file
and explains the figures. The exit status is 1 if a difference is beyond Monte Carlo error.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pvfmeta as pm

KEYS = ["k", "n_large", "i2", "distribution", "method", "heterogeneity"]
OF_INTERVALS = ["coverage", "coverage_median", "width", "aucc"]
OF_ESTIMATES = ["bias", "empse", "skew_kappa", "skew_correlation"]
# For the other rules, the authors' code kept the median within the range of the study estimates.
SAME_ESTIMATE = ["edgington_clt", "fixed", "random", "hartung_knapp"]
FALSE_ALARM = 0.01


def read_authors(path):
    frame = pd.read_csv(path)
    # A first column called "bias" may name the publication bias that was simulated.
    if "bias.1" in frame:
        frame = frame[frame["bias"] == "none"].assign(bias=frame["bias.1"])
    return frame


def differences(ours, theirs):
    """Each difference, and its size in standard errors of two independent runs."""
    both = ours.merge(theirs, on=KEYS, suffixes=("", "_paper"), validate="one_to_one")
    if len(both) < len(ours):
        raise SystemExit(f"The authors' file lacks {len(ours) - len(both)} of our rows.")
    both = both[both["converged_paper"] == 1]
    found = []
    for measure in OF_INTERVALS + OF_ESTIMATES:
        rows = both if measure in OF_INTERVALS else both[both["method"].isin(SAME_ESTIMATE)]
        rows = rows[rows[f"{measure}_paper"].notna()]
        own, paper, mcse = (rows[measure + suffix] for suffix in ("", "_paper", "_mcse"))
        if measure.startswith("coverage"):
            # Near 0, a share's own standard error is too noisy to divide by.
            share = (own + paper) / 2
            mcse = np.sqrt(share * (1 - share) / rows["n_sim"])
        z = ((own - paper) / (np.sqrt(2) * mcse)).where(own != paper, 0.0)
        found.append(rows[KEYS].assign(measure=measure, ours=own, paper=paper, z=z))
    return pd.concat(found, ignore_index=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("authors", type=Path, help="the authors' results, as CSV")
    parser.add_argument("out", type=Path, help="the folder for our two studies")
    arguments = parser.parse_args()
    theirs = read_authors(arguments.authors)
    ours = pd.concat(
        pm.simulation.run(pm.simulation.Design.preset(name), arguments.out / name).summary
        for name in ("paper", "paper-skewed")
    )
    found = differences(ours, theirs)
    table = found.groupby("measure", sort=False)["z"].agg(
        compared="size",
        mean="mean",
        sd="std",
        beyond_2=lambda z: (abs(z) > 2).mean(),
        largest=lambda z: abs(z).max(skipna=False),
    )
    print(f"Least share of our repetitions that converged: {ours['converged'].min():g}")
    print("Differences in standard errors. Chance gives mean 0, sd 1 and 0.046 beyond 2.")
    print(table.round(3).to_string())
    bound = stats.norm.isf(FALSE_ALARM / 2 / len(found))
    beyond = found[~(abs(found["z"]) <= bound)]
    print(f"\n{len(beyond)} of {len(found):,} exceed {bound:.1f}, Bonferroni's 1% bound.")
    if len(beyond):
        print(beyond.to_string(index=False))
        raise SystemExit(1)


if __name__ == "__main__":
    main()
