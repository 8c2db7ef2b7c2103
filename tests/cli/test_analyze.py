import csv
import io
import json
import re
import shutil
import subprocess
import sys

import pytest
from references import DATA, PUBLISHED

EXAMPLE = "analyze", "--example", "corticosteroids"
# Table 2 of Held, Hofmann and Pawel (2025): estimate, limits, p, width, AUCC and both skewnesses.
TABLE_2 = {
    "edgington": "-0.27 -0.53 0.18 0.18 0.71 0.28 0.26 0.17",
    "fisher": "-0.31 -0.54 -0.10 0.003 0.43 0.17 -0.03 -0.02",
    "pearson": "-0.20 -0.58 0.49 0.47 1.07 0.42 0.30 0.19",
    "tippett": "-0.34 -0.69 -0.15 0.002 0.55 0.19 -0.27 -0.18",
    "wilkinson": "0.17 -0.90 1.17 0.77 2.08 0.89 -0.03 -0.05",
    "fixed": "-0.42 -0.63 -0.20 0.0001 0.43 - 0.00 -",
    "random": "-0.42 -0.63 -0.20 0.0001 0.43 - 0.00 -",
    "hartung_knapp": "-0.42 -0.71 -0.13 0.013 0.58 - 0.00 -",
}
COLUMNS = "estimate ci_low ci_upp pvalue ci_width aucc ci_skewness aucc_ratio".split()


def rows_of(output_format, text):
    if output_format == "json":
        return [[row[column] for column in COLUMNS] for row in json.loads(text)["results"]]
    if output_format == "csv":
        return [[row[column] for column in COLUMNS] for row in csv.DictReader(io.StringIO(text))]
    plain = text.replace("$-$", "-").replace("&", " ").replace("\\\\", " ")
    lines = re.findall(r"(?m)^[A-Z].*?((?: +-?\d+\.\d+){8}) *$", plain)
    return [line.split() for line in lines]


@pytest.mark.parametrize("output_format", ["text", "json", "csv", "latex"])
def test_table_2_of_the_paper(cli, output_format):
    result = cli(*EXAMPLE, "--alternative", "less", "--format", output_format)
    for row, printed in zip(rows_of(output_format, result.stdout), TABLE_2.values(), strict=True):
        for found, expected in zip(row, printed.split(), strict=True):
            if expected != "-":
                assert round(float(found), len(expected.partition(".")[2])) == float(expected)


def test_the_summary_shows_the_data_skewness(cli):
    assert re.search(r"Data skewness +3\.72\n", cli(*EXAMPLE).stdout)


def test_json_is_strict_and_notes_go_to_stderr(cli):
    options = "--heterogeneity", "marginal", "--method", "edgington", "--format", "json"
    result = cli("analyze", "-", *options, stdin="study,effect,se\nA,0,1\nB,1,1\nC,NA,1\n")
    record = json.loads(result.stdout, parse_constant=pytest.fail)
    assert [study["label"] for study in record["studies"]] == ["A", "B"]
    assert record["results"][0]["aucc"] is None
    assert "AUCC is infinite" in result.stderr
    assert all(note in result.stderr for note in record["notes"])


def test_prediction_and_tau2_intervals_in_json(cli):
    expected = PUBLISHED["corticosteroids"]
    options = "--heterogeneity", "marginal", "--method", "edgington", "--format", "json"
    record = json.loads(cli(*EXAMPLE, *options).stdout)
    assert record["heterogeneity"]["tau2_ci"] == pytest.approx(expected["tau2_ci"], abs=1e-6)
    for limit in "pi_low", "pi_upp":
        wanted = expected["edgington_marginal"][limit]
        assert record["results"][0][limit] == pytest.approx(wanted, abs=2e-4)


def test_sensitivity_flags(cli, tmp_path):
    table = "study,year,effect,se\nA,2003,0.1,0.2\nB,1999,0.5,0.3\nC,2001,0.2,0.1\n"
    report = tmp_path / "report.html"
    flags = "--leave-one-out", "--cumulative", "year", "--format", "json", "--report", report
    record = json.loads(cli("analyze", "-", *flags, stdin=table).stdout)
    assert [step["label"] for step in record["leave_one_out"]] == ["A", "B", "C"]
    assert [step["label"] for step in record["cumulative"]] == ["B", "C", "A"]
    assert record["cumulative"][0]["estimate"] == pytest.approx(0.5)
    assert "Leave-one-out analysis" in report.read_text(encoding="utf-8")
    assert "Cumulative analysis" in cli("analyze", "-", "--cumulative", stdin=table).stdout


@pytest.mark.parametrize(
    ("suffix", "mark"), [("png", b"\x89PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")]
)
def test_plot_formats(cli, tmp_path, suffix, mark):
    path = tmp_path / f"figure.{suffix}"
    assert cli(*EXAMPLE, "--method", "edgington", "--plot", path).exit_code == 0
    assert mark in path.read_bytes()[:300]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyze"], "FILE or --example"),
        (["analyze", "absent.csv"], "absent.csv"),
        (["analyze", "--example", "steroids"], "Did you mean 'corticosteroids'"),
        ([*EXAMPLE, "--method", "edginton"], "Did you mean 'edgington'"),
        ([*EXAMPLE, "--alpha", "95"], "--alpha 0.05"),
        ([*EXAMPLE, "--column", "effect"], "ROLE=HEADER"),
        ([*EXAMPLE, "--provider", "midp", "--measure", "RD"], "odds ratios"),
        ([*EXAMPLE, "--cumulative", "colour"], "colour"),
        ([*EXAMPLE, "--plot", "figure.bmp"], ".png"),
        ([*EXAMPLE, "--report", "absent/report.html"], "create the folder"),
        ([*EXAMPLE, "--plot", "figure.png", "--method", "nothing"], "Unknown method"),
        (["simulate", "--out", "study", "--i2", "60"], "'i2'"),
    ],
)
def test_a_mistake_exits_2_and_leaves_no_file(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    result = cli(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_the_input_is_never_overwritten(cli, tmp_path):
    source = shutil.copy(DATA / "inputs" / "counts.csv", tmp_path / "data.html")
    result = cli("analyze", source, "--report", tmp_path / "." / "data.html")
    assert "it is the input file" in result.stderr
    assert source.read_bytes() == (DATA / "inputs" / "counts.csv").read_bytes()


def test_python_m_runs_without_a_warning():
    command = [sys.executable, "-W", "error::RuntimeWarning", "-m", "pvfmeta", *EXAMPLE]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "Edgington" in done.stdout
    assert "Warning" not in done.stderr
