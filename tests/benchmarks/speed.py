"""Time pvfmeta beside a plain SciPy baseline, in one run on one core.

Run ``python tests/benchmarks/speed.py``. docs/speed.md explains the figures.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import platform
import timeit
import tracemalloc
from functools import partial

import baseline
import numpy as np

import pvfmeta as pm

STUDY_COUNTS = (3, 5, 10, 20, 50)
FIVE = ("edgington", "fisher", "pearson", "tippett", "wilkinson")


def data_sets(count, k):
    """The paper's scenario with one large study and I2 = 60%."""
    rng = np.random.default_rng(k)
    n = np.where(np.arange(k) == 0, 500, 50)
    effect = rng.normal(0.2, np.sqrt(2 / n + 1.5 * np.mean(2 / n)), (count, k))
    return effect, np.sqrt(rng.chisquare(2 * (n - 1), (count, k)) / ((n - 1) * n))


def seconds(*tasks, repeats=5):
    """The best time of each task. They take turns, so that a busy spell slows them alike."""
    return np.min([[timeit.timeit(task, number=1) for task in tasks] for _ in range(repeats)], 0)


def against_baseline():
    print(
        "Errors are the largest on 60 data sets: limits against the baseline, AUCC against fit()."
    )
    print("Five combiners: estimate, limits and AUCC. Microseconds per data set.")
    print(
        f"{'k':>4}{'baseline':>10}{'fit_many':>10}{'ratio':>7}{'limit error':>13}{'AUCC error':>12}"
    )
    slow_sum = fast_sum = 0.0
    for k in STUDY_COUNTS:
        effect, se = data_sets(20_000, k)
        # The baseline has no REML step, so it is given the adjusted standard errors for free.
        ours = pm.fit_many(effect[:60], se=se[:60], methods=FIVE)
        adjusted = np.sqrt(se[:60] ** 2 + ours.tau2.to_numpy()[::5, None])
        slow, fast = seconds(
            partial(baseline.fit_all, effect[:60], adjusted),
            partial(pm.fit_many, effect, se=se, methods=FIVE),
        ) * [1e6 / 60, 1e6 / len(effect)]
        theirs = np.array([r[m] for r in baseline.fit_all(effect[:60], adjusted) for m in FIVE])
        gaps = abs(ours[["estimate", "ci_low", "ci_upp"]].to_numpy() - theirs[:, :3]).max(axis=1)
        models = (pm.MetaAnalysis(e, se=s) for e, s in zip(effect[:60], se[:60], strict=True))
        areas = [fit.aucc for model in models for fit in model.compare(FIVE).values()]
        errors = (gaps / ours.ci_width).max(), abs(ours.aucc / areas - 1).max()
        print(f"{k:4}{slow:10.0f}{fast:10.1f}{slow / fast:7.0f}{errors[0]:13.0e}{errors[1]:12.0e}")
        slow_sum, fast_sum = slow_sum + slow, fast_sum + fast
    print(f" sum{slow_sum:10.0f}{fast_sum:10.1f}{slow_sum / fast_sum:7.0f}")


def marginal_against_plug_in():
    print("\nCost of 'marginal' as a multiple of 'reml' in fit_many, by k, then summed.")
    for name, methods in ("edgington", ["edgington"]), ("five combiners", FIVE):
        times = np.empty((len(STUDY_COUNTS), 2))
        for row, k in enumerate(STUDY_COUNTS):
            effect, se = data_sets(4000, k)
            fit = partial(pm.fit_many, effect, se=se, methods=methods)
            times[row] = seconds(partial(fit, heterogeneity="marginal"), fit, repeats=3)
        ratios = [*(times[:, 0] / times[:, 1]), times[:, 0].sum() / times[:, 1].sum()]
        print(f"{name:>15}", *(f"{ratio:5.1f}" for ratio in ratios))


def single_analyses():
    steroids = pm.MetaAnalysis.from_frame(pm.datasets.load("corticosteroids"))
    registry = pm.MetaAnalysis.from_counts(
        [100_000, 90, 15], [10**6, 900, 200], [104_000, 110, 18], [10**6, 900, 190]
    )
    few, many = (
        pm.MetaAnalysis(e[0], se=s[0]) for e, s in (data_sets(1, k) for k in (2000, 20_000))
    )
    tasks = {
        "compare() on 7 studies": lambda: steroids.compare().summary_frame(),
        "marginal with prediction": lambda: steroids.fit(
            heterogeneity="marginal"
        ).prediction_interval(),
        "mid-p, 100,000 events": lambda: registry.compare("edgington", provider="midp").to_dict(),
        "compare() on 2,000 studies": lambda: few.compare().summary_frame(),
        "compare() on 20,000 studies": lambda: many.compare().summary_frame(),
    }
    plain = partial(baseline.fit_all, steroids.effect[None], steroids.se[None])
    print("\nSingle analyses: milliseconds, and multiples of the baseline on 7 studies.")
    for name, task in tasks.items():
        took, unit = seconds(task, plain)
        print(f"{name:>28}{took * 1e3:8.0f}{took / unit:7.1f}")


def memory():
    print("\nPeak memory of a simulation at k = 50: megabytes, and multiples of the first.")
    peaks = []
    for n_sim in 10_000, 10_000, 100_000:
        design = pm.simulation.Design(k=50, n_large=1, i2=0.6, n_sim=n_sim)
        tracemalloc.start()
        pm.simulation.run(design, jobs=1, progress=False)
        peaks.append((n_sim, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    # The first run also pays for imports.
    for n_sim, peak in peaks[1:]:
        print(f"{n_sim:>16,} repetitions{peak:8.0f}{peak / peaks[1][1]:7.2f}")


if __name__ == "__main__":
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, {platform.machine()}\n")
    against_baseline()
    marginal_against_plug_in()
    single_analyses()
    memory()
