"""Tables that are read by their structure, and the measures that only tables have."""

import json
import math
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from references import METAFOR

import pvfmeta as pm

TABLES = pm.MetaAnalysis.from_counts([3, 4], [20, 30], [5, 6], [21, 31])
BODY = "\nA,3,20,5,21\nB,4,30,6,31"


@pytest.fixture
def save(tmp_path):
    def saved(text):
        (tmp_path / "a.csv").write_text(text + "\n")
        return tmp_path / "a.csv"

    return saved


@pytest.mark.parametrize(
    "text",
    [
        "Study,Deaths (zorbamab 10 mg),N (zorbamab 10 mg),Deaths (usual care),N (usual care)"
        + BODY,
        "Trial,Placebo n,Placebo N,Statin n,Statin N\nA,5,21,3,20\nB,6,31,4,30",
        "Trial,zorb_events,zorb_n,placebo_events,placebo_n" + "\nX,NR,9,n/a,9" * 6 + BODY,
        "Trial,Statin n/N,Placebo n/N\nA,3/20,5/21\nB,4/30,6/31",
        "Author,Year,Group,Events,Total\nLi,2001,Usual care,5,21\nLi,2001,Yoga,3,20\n"
        "Li,2004,Yoga,4,30\nLi,2004,Usual care,6,31",
        "    study ai n1i ci n2i\n1 Al 2011  3  20  5  21\n2   Bo Li  4  30  6  31",
    ],
)
def test_plain_arms_are_read_without_flags(save, text):
    model = pm.MetaAnalysis.from_file(save(text))
    np.testing.assert_allclose([model.effect, model.se], [TABLES.effect, TABLES.se])


@pytest.mark.parametrize(
    ("text", "signs"),
    [
        ("study,aspirin_events,aspirin_total,heparin_events,heparin_total" + BODY, [1, -1]),
        ("study,treat,events,n\nA,1,3,20\nA,0,5,21\nB,1,4,30\nB,0,6,31", [-1, 1]),
        (
            "Paper,Drug,relapsed,randomised\nA,Z,3,20\nA,Placebo,5,21\nB,Z,4,30\nB,Placebo,6,31",
            [1],
        ),
    ],
)
def test_what_is_unclear_is_offered_as_flags_that_work(cli, save, text, signs):
    refusal = cli("analyze", path := save(text))
    assert refusal.exit_code == 2
    for flags, sign in zip(re.findall(r"\n  (--.*)", refusal.stderr), signs, strict=True):
        found = json.loads(cli("analyze", path, *shlex.split(flags), "--format", "json").stdout)
        assert [study["effect"] for study in found["studies"]] == pytest.approx(
            sign * TABLES.effect
        )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("study,sample,r\nA,101,0.2\nB,102,0.3\nC,103,0.1", {}, "n=sample"),
        ("study,effect,SE,variance\nA,0.2,2.5,0.04\nB,0.3,3.5,0.01", {}, "disagree"),
        ("Study,Best,SE\nA,12,3\nB,11,2", {}, "effect=Best"),
        ("study,events1,total1,events2,total2\nA,3,20,5.5,21\nB,4,30,6,31", {}, "whole number"),
        ("Study,median1,q1_1,q3_1,n1,median2,q1_2,q3_2,n2\nA,12,16,10,24,14,11,18,26", {}, "order"),
        ("Study,mean1,sd1,n1,mean2,sd2,n2\nA,-1,1,9,2,1,9", {"measure": "ROM"}, "'A'.*positive"),
        ("study,arm,events,n\nA,Z,3,20\nA,Placebo,5,21\nB,Z,4,30\nB,Y,6,31", {}, "'B'.*control"),
        ("Trial,O-E,V\nA,-4.1,22.5", {}, "--measure HR"),
    ],
)
def test_what_is_refused(save, text, options, message):
    with pytest.raises(pm.InputError, match=message):
        pm.MetaAnalysis.from_file(save(text), **options)


def test_the_events_of_a_divided_control_arm(save):
    text = "study,events1,total1,events2,total2\nA low,8,40,7.5,21\nA high,11,44,7.5,21"
    model = pm.MetaAnalysis.from_file(save(text))
    assert model.effect[0] == pytest.approx(math.log(8 / 32 * 13.5 / 7.5))


def assert_as_metafor(model, expected, rtol=1e-10):
    np.testing.assert_allclose(model.effect, expected["effect"], rtol=rtol)
    np.testing.assert_allclose(model.variance, expected["variance"], rtol=rtol)


def test_ratios_of_means_and_single_means():
    data = METAFOR["ROM"]["data"]
    assert_as_metafor(pm.MetaAnalysis.from_means(**data, measure="ROM"), METAFOR["ROM"])
    single = pm.MetaAnalysis.from_single_means(data["mean1"], data["sd1"], data["n1"])
    assert_as_metafor(single, METAFOR["MN"])
    assert single.fit().pvalues.isna().all()


def test_medians(save, tmp_path):
    case = METAFOR["fivenum"]
    path = save(pd.DataFrame({"study": list("ABC"), **case["data"]}).to_csv(index=False))
    model = pm.MetaAnalysis.from_file(path, measure="MN")
    variance = np.square(case["sd"]) / case["data"]["n"]
    assert_as_metafor(model, {"effect": case["mean"], "variance": variance})
    model.compare("edgington").save_report(tmp_path / "a.html")
    assert "Luo" in (tmp_path / "a.html").read_text(encoding="utf-8").partition(">Methods")[2]


def test_cohens_d_with_sizes_is_the_smd_of_its_means():
    case = METAFOR["cohen"]
    frame = pd.DataFrame({"Cohen's d": case["d"], "n1": case["n1"], "n2": case["n2"]})
    model = pm.MetaAnalysis.from_frame(frame)
    means = pm.MetaAnalysis.from_means(case["d"], [1, 1], case["n1"], [0, 0], [1, 1], case["n2"])
    assert_as_metafor(model, {"effect": means.effect, "variance": means.variance})
    # metafor's correction is the exact one, of which RevMan's is an approximation.
    np.testing.assert_allclose(model.effect, case["effect"], rtol=1e-4)


def test_values_of_a_file_that_are_merged_or_dropped_earn_a_note(save):
    rows = [f"S{i},0.{i},0.2,{group}" for i, group in enumerate(["Asia", "asia ", "-", "Europe"])]
    model = pm.MetaAnalysis.from_file(save("\n".join(["study,yi,sei,region", *rows])))
    groups = model.fit().subgroups("region")
    assert list(groups) == ["Asia", "Europe"]
    assert all(word in " ".join(groups.notes) for word in ("'asia'", "'S2'"))
