"""`review` pools what the review's authors pooled, and nothing else."""

import json
import pickle

import pytest

import pvfmeta as pm

HEADER = "Analysis group,Analysis number,Analysis name,Subgroup,Applicability,Study,GIV Mean,GIV SE"
ROWS = [("Pain", "A", 0.1), ("Pain", "B", 0.3), ("Sleep", "A", 0.5), ("Sleep", "C", 0.9)]
WEIGHTS = {"total": [25] * 4, "subtotals": [50] * 4, "none": [0] * 4, "odd": [10, 20, 30, 5]}


def export(folder, weights):
    lines = [
        f"2,52,Scales,{group},SUBGROUP_AND_OVERALL,{study},{effect},0.2,{weight}"
        for (group, study, effect), weight in zip(ROWS, WEIGHTS[weights], strict=True)
    ]
    (path := folder / "a-data-rows.csv").write_text("\n".join([f"{HEADER},Weight", *lines]))
    return path


@pytest.mark.parametrize(
    ("weights", "answered"),
    [("total", ["2.52"]), ("odd", ["2.52"]), ("subtotals", ["2.52.1", "2.52.2"]), ("none", [])],
)
def test_the_weights_say_what_was_pooled(tmp_path, weights, answered):
    review = pickle.loads(pickle.dumps(pm.Review.from_file(export(tmp_path, weights))))
    for results in review.compare("fixed"), review.recommended():
        assert list(results) == answered
        assert ("2.52" in results.problems) == ("2.52" not in answered)
    assert review["2.52.2"].fit("fixed").estimate == pytest.approx(0.7)
    assert review.compare("fixed", totals=True)["2.52"]["fixed"].estimate == pytest.approx(0.45)


def test_the_settings_outrank_the_weights(tmp_path):
    (tmp_path / "a-overall-estimates-and-settings.csv").write_text(
        "Analysis group,Analysis number,Effect measure,Subgroup estimates,Overall estimates\n"
        "2,52,Mean Difference,true,false\n"
    )
    results = pm.Review.from_file(export(tmp_path, "total")).compare("fixed")
    assert list(results) == ["2.52.1", "2.52.2"]


def test_no_output_has_the_total(cli, tmp_path):
    path, report = export(tmp_path, "subtotals"), tmp_path / "report.html"
    for form in "text", "csv", "json":
        text = cli("review", path, "--method", "fixed", "--format", form, "--report", report).stdout
        assert ("2.52.2" in text, "subtotals" in text, "0.45" in text) == (True, True, False)
    assert "0.45 [" not in report.read_text(encoding="utf-8")


def test_a_total_asked_for_by_number_opens_with_a_caution(cli, tmp_path):
    command = "analyze", export(tmp_path, "subtotals"), "--analysis"
    assert cli(*command, "2.52").stdout.startswith("Caution: The review does not pool")
    found = json.loads(cli(*command, "2.52", "--format", "json").stdout)
    assert "does not pool" in found["cautions"][0]
    assert (found["totals"]["rows"], found["totals"]["studies"]) == (4, 3)
    unknown = cli(*command, "2.52.3")
    assert (unknown.exit_code, "2.52.2" in unknown.stderr) == (2, True)
