"""The code in a report gives the report's numbers."""

import html
import re

import pandas as pd
import pytest
from references import DATA

import pvfmeta as pm

COUNTS = [3, 0, 12, 9, 4], [40, 25, 90, 70, 33], [8, 3, 20, 7, 9], [41, 24, 88, 72, 30]
MEANS = [3.1, 4.4, 2.2], [1.0, 2.0, 1.5], [20, 30, 25], [4.0, 4.1, 3.9], [1.2, 2, 1], [22, 28, 24]
MODEL = pm.MetaAnalysis
PETO = """Analysis group,Analysis number,Analysis name,Subgroup,Applicability,Study,\
Experimental cases,Experimental N,Control cases,Control N
1,1,Death,,SUBGROUP_AND_OVERALL,A,0,40,8,41
1,1,Death,,SUBGROUP_AND_OVERALL,B,12,90,20,88
"""
SETTINGS = "Analysis group,Analysis number,Statistical method,Effect measure\n1,1,Peto,Odds Ratio\n"


def rerun(results, folder):
    results.save_report(folder / "first.html")
    page = (folder / "first.html").read_text(encoding="utf-8")
    code = re.search(r"<pre[^>]*>(?:<code>)?(.*?)<", page.partition("To reproduce")[2], re.DOTALL)
    exec(html.unescape(code[1]), names := {})
    (again,) = (value for value in names.values() if isinstance(value, type(results)))
    pd.testing.assert_frame_equal(again.summary_frame(), results.summary_frame())


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (MODEL([0.1, 0.5], se=[0.2, 0.3]), {"heterogeneity": pm.HalfNormal(0.1)}),
        (MODEL([0.1, 0.5], se=[0.2, 0.3], data={"n": [9, 40]}), {"methods": "lancaster"}),
        (MODEL([0.1, 0.5], se=[0.2, 0.3], data={"df": [3, 4]}), {"provider": "t"}),
        (MODEL.from_counts(*COUNTS, measure="RR"), {"provider": "auto"}),
        (MODEL.from_counts(*COUNTS, measure="RD"), {"methods": ["ordered(r=3)", "ordered"]}),
        (MODEL.from_counts(*COUNTS, labels=list("AABCD")).aggregate(rho=0.2), {}),
        (MODEL.from_rates(*COUNTS), {"provider": "midp"}),
        (MODEL.from_proportions(*COUNTS[:2]), {"provider": "midp"}),
        (MODEL.from_means(*MEANS, measure="ROM"), {}),
        (MODEL.from_means(*MEANS), {"alternative": "less", "methods": "fisher"}),
        (MODEL.from_single_means(*MEANS[:3]), {}),
        (MODEL.from_correlations([0.2, 0.4], [30, 50]), {}),
        (MODEL.from_intervals([0.8, 0.7], [0.6, 0.4], [1.07, 1.22], measure="HR"), {}),
    ],
)
def test_every_kind_of_data(tmp_path, model, settings):
    rerun(model.compare(**{"methods": "edgington"} | settings), tmp_path)


def test_the_recommended_analysis(tmp_path):
    results = MODEL.from_counts(*COUNTS, measure="RR").recommended()
    assert {part["origin"] for part in results.to_dict()["settings"]["parts"]} == {"pvfmeta"}
    rerun(results, tmp_path)


def test_a_peto_analysis_of_an_export(tmp_path):
    (tmp_path / "a-data-rows.csv").write_text(PETO)
    (tmp_path / "a-overall-estimates-and-settings.csv").write_text(SETTINGS)
    model = MODEL.from_file(tmp_path / "a-data-rows.csv", analysis="1.1")
    assert model.effect[0] != pytest.approx(MODEL.from_counts([0], [40], [8], [41]).effect[0])
    rerun(model.compare("fixed"), tmp_path)


def test_a_review(tmp_path):
    (tmp_path / "rows.csv").write_bytes((DATA / "inputs/review-data-rows.csv").read_bytes())
    review = pm.Review.from_file(tmp_path / "rows.csv").aggregate(rho=0.3)
    rerun(review.compare("edgington", heterogeneity="half_normal(scale=0.1)"), tmp_path)
