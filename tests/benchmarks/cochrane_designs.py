"""Coverage on the designs of real analyses: ``python cochrane_designs.py FOLDER [PER_REVIEW]``.

FOLDER holds Cochrane exports. From each, a few analyses of 3 studies or more are drawn at random,
and each is simulated by ``Design.like`` at the REML estimate of tau2.
"""

import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

import pvfmeta as pm

METHODS = ("edgington", "random", "hartung_knapp", "hartung_knapp_modified")


def chosen_models(folder, per_review):
    rng = np.random.default_rng(2025)
    for path in sorted(Path(folder).glob("*data-rows.csv")):
        models = [model for model in pm.Review.from_file(path).values() if model.nobs >= 3]
        yield from (models[i] for i in rng.permutation(len(models))[:per_review])


def simulated(number, model):
    design = pm.simulation.Design.like(
        model,
        model.fit("random").tau2,
        methods=METHODS,
        heterogeneity=("reml", "profile", "marginal"),
        n_sim=2000,
        seed=number,
    )
    rows = pm.simulation.run(design, jobs=1, progress=False).summary
    rows["times_hk"] = rows.width / rows.width[rows.method == "hartung_knapp"].item()
    return rows.assign(studies=model.nobs, counts=model.measure in ("OR", "RR", "RD"))


def table(rows):
    return rows.groupby(["method", "heterogeneity"], sort=False).agg(
        designs=("coverage", "size"),
        median=("coverage", "median"),
        least=("coverage", "min"),
        under_93=("coverage", lambda values: (values < 0.93).mean()),
        width_over_hk=("times_hk", "median"),
        unbounded=("unbounded", "mean"),
    )


if __name__ == "__main__":
    models = chosen_models(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 3)
    rows = pd.concat(
        joblib.Parallel(-1)(joblib.delayed(simulated)(*each) for each in enumerate(models))
    )
    print(f"Median number of studies: {rows.studies.median():g}")
    for name, part in (
        ("All", rows),
        ("From counts", rows[rows.counts]),
        ("Others", rows[~rows.counts]),
    ):
        print(f"\n{name}\n{table(part).round(3).to_string()}")
