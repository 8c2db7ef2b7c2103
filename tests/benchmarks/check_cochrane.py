"""Check pvfmeta against the results that Cochrane exports carry.

Run ``python tests/benchmarks/check_cochrane.py FOLDER``. It reads every ``*-data-rows.csv`` there
without naming a measure. It compares each study with the review's Mean, CI start and CI end, and
what is pooled with the review's Weight. Where RevMan's pooled results lie beside the rows, it
compares those too.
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


def read(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def studies(path, review):
    frame = read(path)
    frame[OWN] = frame[OWN].apply(pd.to_numeric, errors="coerce")
    frame = frame[(frame["CI end"] > frame["CI start"]) & (frame.Applicability != "SUBGROUP_ONLY")]
    for numbers, rows in frame.groupby(["Analysis group", "Analysis number"], sort=False):
        key = ".".join(numbers)
        if key in review:
            model = review[key]
            reasons = [note for note in model.notes if note.startswith(("Left out", "No reading"))]
            yield key, verdict(model, rows[["Study", *OWN]]), " ".join(reasons)
        else:
            yield key, "is refused", review.problems[key]


def totals(path, review):
    """There is no total where the weights are all 0, or reach 100 in each of several subgroups."""
    if Path(str(path).replace("data-rows", "overall-estimates-and-settings")).exists():
        return
    frame, results = read(path), review.compare("fixed")
    frame["Weight"] = pd.to_numeric(frame["Weight"], errors="coerce").fillna(0)
    for numbers, rows in frame.groupby(["Analysis group", "Analysis number"], sort=False):
        if (key := ".".join(numbers)) in review and review[key].nobs > 1:
            whole = rows.Weight[rows.Applicability != "SUBGROUP_ONLY"].sum()
            hundreds = rows.groupby("Subgroup").Weight.sum() / 100
            has_total = abs(whole - 100) < 0.5 or (abs(hundreds - hundreds.round()) > 0.005).any()
            yield key, "agrees" if has_total == (key in results) else "is pooled otherwise", ""


def pooled(path, review):
    stem = str(path).removesuffix("data-rows.csv")
    wholes, parts = (
        read(file) if (file := Path(stem + name)).exists() else pd.DataFrame()
        for name in ("overall-estimates-and-settings.csv", "subgroup-estimates.csv")
    )
    settings = {f"{r['Analysis group']}.{r['Analysis number']}": r for _, r in wholes.iterrows()}
    rows = [(key, row, row) for key, row in settings.items()]
    for _, row in parts.iterrows():
        key = f"{row['Analysis group']}.{row['Analysis number']}"
        rows.append((f"{key}.{row['Subgroup number']}", row, settings[key]))
    for key, row, chosen in rows:
        theirs = pd.to_numeric(row[OWN], errors="coerce").to_numpy(float)
        if not theirs[2] > theirs[1] or chosen["Analysis model"] != "Random effect":
            continue
        if key not in review:
            yield key, "is refused", ""
            continue
        model = review[key]
        is_t = chosen["CI method"] == "HKSJ" and model.nobs > 1
        adjuster = "reml" if chosen["Heterogeneity estimator"] == "REML" else "dl"
        fit = model.fit("hartung_knapp" if is_t else "random", heterogeneity=adjuster)
        ours = np.array([fit.estimate, *fit.conf_int().iloc[0]])
        theirs = np.log(theirs) if model.measure in RATIOS else theirs
        gap = abs(ours - theirs).max() / (theirs[2] - theirs[1])
        yield key, "agrees" if gap < 1e-3 else f"differs by {gap:.1%} of the width", ""


def main(folder):
    reviews = {p: pm.Review.from_file(p) for p in sorted(Path(folder).glob("*-data-rows.csv"))}
    if not reviews:
        sys.exit(f"{folder} holds no *-data-rows.csv.")
    failed = False
    for check in studies, totals, pooled:
        verdicts = Counter()
        for path, review in reviews.items():
            for key, found, reason in check(path, review):
                verdicts[found] += 1
                if found != "agrees":
                    failed |= not reason
                    print(f"{path.name} {key}: {found}. {reason or 'NO REASON IS GIVEN.'}")
        print(f"{check.__name__.title()}, in {verdicts.total():,} analyses:")
        for found, count in verdicts.most_common():
            print(f"{count:8,} {count / verdicts.total():7.2%}  {found}")
        failed |= verdicts["agrees"] < 0.99 * verdicts.total()
    sys.exit(int(failed))


if __name__ == "__main__":
    main(*sys.argv[1:])
