"""Reference data sets and the tolerances of docs/methods.md, shared by the tests."""

import json
from functools import cache
from pathlib import Path

import pytest

import pvfmeta as pm

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
PUBLISHED = json.loads((DATA / "published.json").read_text(encoding="utf-8"))
REFERENCE = {**PUBLISHED, **json.loads((DATA / "hard.json").read_text(encoding="utf-8"))}
METAFOR = json.loads((DATA / "metafor.json").read_text(encoding="utf-8"))
COMBINERS = ["edgington", "edgington_clt", "fisher", "pearson", "tippett", "wilkinson", "stouffer"]
COMPARATORS = ["fixed", "random", "dersimonian_laird", "hartung_knapp"]


@cache
def model_of(name):
    entry = REFERENCE[name]
    if entry["kind"] == "effects":
        return pm.MetaAnalysis(**entry["data"])
    build = getattr(pm.MetaAnalysis, f"from_{entry['kind']}")
    return build(**entry["data"], measure=entry["measure"])


def row_of(results, alpha=0.05):
    low, high = results.conf_int(alpha).iloc[0]
    return {
        "estimate": results.estimate,
        "ci_low": low,
        "ci_upp": high,
        "pvalue": results.pvalues.iloc[0],
        "aucc": results.aucc,
        "aucc_ratio": results.aucc_ratio,
    }


def assert_matches(found, expected, *, limits=1e-6, pvalue=1e-6, aucc=1e-5):
    """Limits are held to a share of the interval's width, the p-value and AUCC relatively."""
    width = expected["ci_upp"] - expected["ci_low"]
    for column in "estimate", "ci_low", "ci_upp":
        assert found[column] == pytest.approx(expected[column], rel=0, abs=limits * width), column
    if "pvalue" in expected:
        assert found["pvalue"] == pytest.approx(expected["pvalue"], rel=pvalue, abs=1e-296)
    if "aucc" in expected:
        assert found["aucc"] == pytest.approx(expected["aucc"], rel=aucc, abs=0)
        assert found["aucc_ratio"] == pytest.approx(expected["aucc_ratio"], abs=aucc, nan_ok=True)
