"""Whole reviews, and the options of `analyze` that finish one."""

import csv
import html
import io
import json
import re
import shutil

import numpy as np
import pytest
from references import DATA

import pvfmeta as pm

EXPORT = DATA / "inputs" / "CD000002-data-rows.csv"
HOSTILE = '=1+1 <script>alert("x")</script> $a_b$ & 50%'
ROWS = [
    ("Sleep", "A", HOSTILE, 0.5, 0.2),
    ("Sleep", "B", HOSTILE, 0.1, 0.3),
    ("Sleep", "C", "Adults", 0.9, 0.4),
    ("Sleep", "D", "Adults", 0.2, 0.25),
    ("Broken", "A", "", 0.3, -1),
    (HOSTILE, HOSTILE, "", 0.4, 0.1),
]


@pytest.fixture
def stacked(tmp_path):
    with (path := tmp_path / "stacked.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows([("outcome", "study", "subgroup", "effect", "se"), *ROWS])
    return path


def rows_of(result):
    assert result.exit_code == 0, result.stderr
    return list(csv.DictReader(io.StringIO(result.stdout)))


def test_each_row_equals_analyze(cli):
    rows = [row for row in rows_of(cli("review", EXPORT, "--format", "csv")) if not row["problem"]]
    assert rows
    for key in {row["analysis"] for row in rows}:
        alone = rows_of(cli("analyze", EXPORT, "--analysis", key, "--format", "csv"))
        assert [{c: row[c] for c in alone[0]} for row in rows if row["analysis"] == key] == alone


def test_an_analysis_without_an_answer_does_not_stop_the_rest(cli, stacked):
    rows = rows_of(
        cli(
            "review",
            stacked,
            "--split",
            "outcome",
            "--format",
            "csv",
            "--method",
            "fixed",
            "--method",
            "hartung_knapp",
        )
    )
    assert list(rows[0])[:6] == ["analysis", "name", "measure", "k", "method", "estimate"]
    assert [bool(row["problem"]) for row in rows] == [False, False, True, False, True]
    assert (rows[2]["analysis"], rows[2]["estimate"]) == ("Broken", "")
    assert rows[3]["name"] == f"'{HOSTILE}"
    assert float(rows[3]["estimate"]) == pytest.approx(0.4)


def test_a_plugin_that_fails_late_costs_one_analysis(stacked):
    class Moody(pm.Adjuster):
        name = "moody"

        def estimate(self, effect, variance):
            return pm.Heterogeneity(tau2=np.zeros(effect.shape[:-1]))

        def cautions(self, finding):
            return [str(1 / (finding.studies.k - 1))]

    review = pm.Review.from_file(stacked, split="outcome")
    assert (list(review), list(review.problems)) == (["Sleep", HOSTILE], ["Broken"])
    analyses = review.compare("edgington", heterogeneity=Moody()).to_dict()["analyses"]
    assert analyses[0]["problem"] is None
    assert "ZeroDivisionError" in analyses[2]["problem"]


def test_the_report_is_offline_and_keeps_text_as_text(stacked, tmp_path):
    pm.Review.from_file(stacked, split="outcome").compare().save_report(path := tmp_path / "r.html")
    page = path.read_text(encoding="utf-8")
    assert page.count("<script") == 1
    assert HOSTILE in html.unescape(page)
    assert not re.search(r'src=|url\(|href="[^#]', page)
    assert re.findall(r'href="#(analysis-\d)"', page) == re.findall(r'<section id="(.*?)"', page)
    assert page.count('<table class="forest">') == 2


def test_differing_conclusions_are_marked(cli, tmp_path):
    path = tmp_path / "two.csv"
    path.write_text("outcome,effect,se\nx,0.1,0.1\nx,0.9,0.1\ny,0.1,1\ny,0.2,1\n")
    flags = "--split outcome --method fixed --method hartung_knapp --report"
    text = cli("review", path, *flags.split(), tmp_path / "r.html").stdout
    assert [line.split()[0] for line in text.splitlines() if line.endswith("*")] == [
        "Hartung-Knapp"
    ]
    assert (tmp_path / "r.html").read_text().count('<tr class="differs">') == 1


def test_the_reviews_own_result_is_shown(cli, tmp_path):
    rows = shutil.copy(EXPORT, tmp_path)
    (tmp_path / "CD000002-overall-estimates-and-settings.csv").write_text(
        "Analysis group,Analysis number,Analysis name,Effect measure,Mean,CI start,CI end\n"
        "1,1,Survival,Hazard Ratio,0.8,0.5,1.28\n"
    )
    assert re.search(r"The review's own +0.80 \[0.50, 1.28\]", cli("review", rows).stdout)
    first, second, *_ = json.loads(cli("review", rows, "--format", "json").stdout)["analyses"]
    assert first["published"]["estimate"] == pytest.approx(np.log(0.8))
    assert second["published"] is None


def test_subgroups_and_weights_in_the_json(cli, stacked):
    record = json.loads(
        cli(
            "analyze", stacked, "--where", "outcome=Sleep", "--method", "fixed", "--format", "json"
        ).stdout
    )
    precision = np.array([row[4] for row in ROWS[:4]]) ** -2
    assert [study["weight"] for study in record["studies"]] == pytest.approx(
        precision / precision.sum()
    )
    assert [(group["name"], group["k"]) for group in record["subgroups"]["groups"]] == [
        (HOSTILE, 2),
        ("Adults", 2),
    ]
    assert record["subgroups"]["df"] == 1


def test_a_csv_gains_the_groups_only_when_asked(cli, stacked):
    flags = stacked, "--where", "outcome=Sleep", "--method", "fixed", "--format", "csv"
    assert len(rows_of(cli("analyze", *flags))) == 1
    assert [row["label"] for row in rows_of(cli("analyze", *flags, "--by", "subgroup"))] == [
        "",
        f"'{HOSTILE}",
        "Adults",
    ]


@pytest.mark.parametrize("figure", ["forest", "drapery", "density", "funnel"])
def test_one_figure_alone(cli, tmp_path, figure):
    flags = "--example", "corticosteroids", "--method", "edgington", "--xlim", 0.1, 10
    cli("analyze", *flags, "--figure", figure, "--plot", path := tmp_path / "a.svg")
    marks = {
        "forest": "RECOVERY",
        "drapery": "Confidence level",
        "density": "Confidence density",
        "funnel": "Egger",
    }
    assert [name for name, mark in marks.items() if mark in path.read_text()] == [figure]


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--xlim 0 2", "above 0"), ("--xlim 3 2", "rising"), ("--figure forest", "--plot")],
)
def test_a_mistake_about_the_figure(cli, flags, message):
    result = cli("analyze", "--example", "corticosteroids", *flags.split())
    assert result.exit_code == 2
    assert message in result.stderr
