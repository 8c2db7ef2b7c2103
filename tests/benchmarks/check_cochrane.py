"""Check the reader against the results that Cochrane exports carry for each study.

Run ``python tests/benchmarks/check_cochrane.py FOLDER``. It reads every ``*-data-rows.csv`` there
without naming a measure, and compares each study with the review's Mean, CI start and CI end.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pvfmeta as pm

RATIOS = ("OR", "RR", "HR", "IRR", "RATIO")
OWN = ["Mean", "CI start", "CI end"]


def verdict(model, rows):
    """Pair the studies with the review's rows in their order, and say how they differ."""
    show = np.exp if model.measure in RATIOS else np.positive
    left, estimates, limits = list(rows.itertuples(index=False)), True, True
    for label, effect, se in zip(model.labels, model.effect, model.se, strict=True):
        own = [row for row in left if " ".join(row[0].split()) == " ".join(label.split())]
        same = [row for row in own if np.isclose(show(effect), row[1], rtol=1e-4, atol=2e-6)]
        if not same:
            estimates = False
            continue
        left.remove(same[0])
        margins = se * stats.norm.ppf([[0.975], [0.95], [0.995]]) * [-1, 1]
        limits &= np.isclose(show(effect + margins), same[0][2:], 1e-3, 2e-6).all(axis=1).any()
    if not estimates:
        return "an estimate differs"
    if left:
        return "a study of the review is left out"
    return "agrees" if limits else "the estimates agree, and a limit differs"


def check(path):
    frame = pd.read_csv(path, dtype=str, keep_default_na=False)
    frame[OWN] = frame[OWN].apply(pd.to_numeric, errors="coerce")
    frame = frame[(frame["CI end"] > frame["CI start"]) & (frame.Applicability != "SUBGROUP_ONLY")]
    review = pm.Review.from_file(path)
    for numbers, rows in frame.groupby(["Analysis group", "Analysis number"], sort=False):
        key = ".".join(numbers)
        if key in review:
            model = review[key]
            reasons = [note for note in model.notes if note.startswith(("Left out", "No reading"))]
            yield key, verdict(model, rows[["Study", *OWN]]), " ".join(reasons)
        else:
            yield key, "is refused", review.problems[key]


def main(folder):
    verdicts, unexplained = Counter(), 0
    for path in sorted(Path(folder).glob("*-data-rows.csv")):
        for key, found, reason in check(path):
            verdicts[found] += 1
            if found != "agrees":
                unexplained += not reason
                print(f"{path.name} {key}: {found}. {reason or 'NO REASON IS GIVEN.'}")
    total = verdicts.total()
    if not total:
        sys.exit(f"{folder} holds no *-data-rows.csv with results.")
    print(f"\n{total:,} analyses have results of their own:")
    for found, count in verdicts.most_common():
        print(f"{count:8,} {count / total:7.2%}  {found}")
    sys.exit(int(unexplained > 0 or verdicts["agrees"] < 0.99 * total))


if __name__ == "__main__":
    main(*sys.argv[1:])
