"""The sample files, as they are and as other people would have saved them."""

import csv
import io
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from references import DATA

import pvfmeta as pm

INPUTS = DATA / "inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text(encoding="utf-8"))
CLEAN = ["counts.csv", "metafor_variance.csv", "hazard_ratios.csv", "second_sheet.xlsx"]


def assert_reads_as(path, sample):
    expected = next(case for case in EXPECTED if case["file"] == sample)
    model = pm.MetaAnalysis.from_file(path)
    assert model.labels == expected["labels"]
    np.testing.assert_allclose([model.effect, model.se], [expected["effect"], expected["se"]], 1e-7)


def rows_of(sample):
    if sample.endswith(".xlsx"):
        sheet = pd.read_excel(
            INPUTS / sample, sheet_name=1, header=None, dtype=str, engine="openpyxl"
        )
        return sheet.dropna(thresh=3).dropna(axis=1).to_numpy().tolist()
    return list(csv.reader((INPUTS / sample).read_text(encoding="utf-8-sig").splitlines()))


def as_text(rows, delimiter=",", ending="\n", quoting=csv.QUOTE_MINIMAL):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(rows)
    return stream.getvalue()


def respelt(rows, old, new):
    return [rows[0], *([cell.replace(old, new) for cell in row] for row in rows[1:])]


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: " ".join([case["file"], *case["args"]]))
def test_expected_reading(cli, case):
    run = cli("analyze", INPUTS / case["file"], *case["args"], "--format", "json")
    if "error_mentions" in case:
        assert (run.exit_code, run.stdout) == (2, "")
        assert all(word in run.stderr for word in case["error_mentions"])
        return
    if run.exit_code and case.get("first_offer"):
        offer = shlex.split(re.search(r"(?m)^  (--.*)", run.stderr)[1])
        run = cli("analyze", INPUTS / case["file"], *case["args"], *offer, "--format", "json")
    elif run.exit_code and case.keys() & {"may_stop", "never_measure"}:
        assert (run.exit_code, run.stdout) == (2, "")
        assert all(word in run.stderr for word in case.get("may_stop", ["--"]))
        return
    record = json.loads(run.stdout)
    if "never_measure" in case:
        assert record["measure"] != case["never_measure"]
        return
    studies, notes = pd.DataFrame(record["studies"]), " ".join(record["notes"])
    assert list(studies["label"]) == case["labels"]
    np.testing.assert_allclose(studies[["effect", "se"]].T, [case["effect"], case["se"]], 1e-7)
    assert all(word in notes for word in ["Columns read", *case.get("notes_mention", [])])


@pytest.mark.parametrize("sample", CLEAN)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(("delimiter", "ending"), [(",", "\r\n"), (";", "\r"), ("\t", "\n")])
def test_encodings_separators_and_line_ends(tmp_path, sample, encoding, delimiter, ending):
    (tmp_path / "data").write_bytes(as_text(rows_of(sample), delimiter, ending).encode(encoding))
    assert_reads_as(tmp_path / "data", sample)


RETYPED = {
    "decimal commas": lambda rows: as_text(respelt(rows, ".", ","), ";"),
    "quoted decimal commas": lambda rows: as_text(respelt(rows, ".", ",")),
    "no leading zero": lambda rows: as_text(respelt(rows, "0.", ".")),
    "unicode minus": lambda rows: as_text(respelt(rows, "-", "−")),
    "no-break spaces": lambda rows: as_text(respelt(rows, " ", "\xa0")),
    "wide digits": lambda rows: as_text(respelt(rows, "2", "２")),
    "all quoted": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL),
    "padded": lambda rows: as_text([[f" {cell}\xa0" for cell in row] for row in rows]),
    "upper case": lambda rows: as_text([[cell.upper() for cell in rows[0]], *rows[1:]]),
    "lower case": lambda rows: as_text([[cell.lower() for cell in rows[0]], *rows[1:]]),
    "titles": lambda rows: as_text([["Table 2: study, effect"], [], ["Updated", "2024"], *rows]),
    "empty rows": lambda rows: as_text([x for row in rows for x in (row, [], [""] * len(row))]),
    "empty columns": lambda rows: as_text([["", *row[:2], "", *row[2:], ""] for row in rows]),
    "columns reversed": lambda rows: as_text([row[::-1] for row in rows]),
    "separator line": lambda rows: "sep=;\n" + as_text(rows, ";"),
    "footnote": lambda rows: as_text([*rows, [], ["* From the second report"]]),
}


@pytest.mark.parametrize("sample", CLEAN)
@pytest.mark.parametrize("change", RETYPED)
def test_other_ways_of_typing(tmp_path, sample, change):
    (tmp_path / "data.csv").write_text(RETYPED[change](rows_of(sample)), encoding="utf-8")
    assert_reads_as(tmp_path / "data.csv", sample)


def typed(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


@pytest.mark.parametrize("sample", CLEAN)
@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
@pytest.mark.parametrize("cell_type", [typed, str])
def test_workbooks(tmp_path, sample, suffix, cell_type):
    path, rows = tmp_path / f"data.{suffix}", [list(map(cell_type, r)) for r in rows_of(sample)]
    if suffix == "xls":
        import xlwt

        book = xlwt.Workbook()
        sheet = book.add_sheet("Data")
        for (row, column), cell in np.ndenumerate(np.array(rows, dtype=object)):
            sheet.write(row + 2, column + 1, cell)
        book.save(path)
    else:
        pd.DataFrame(rows).to_excel(path, header=False, index=False, startrow=2, startcol=1)
    assert_reads_as(path, sample)


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        ("cp1252", "Müller–Peña"),
        ("mac_roman", "Pérez 2019"),
        ("cp1251", "Иванов и соавторы"),
        ("cp932", "東京における臨床試験"),
    ],
)
def test_legacy_code_pages_are_guessed_with_a_note(tmp_path, encoding, label):
    (tmp_path / "data.csv").write_bytes(f"study,yi,sei\n{label},0.1,0.2\n".encode(encoding))
    model = pm.MetaAnalysis.from_file(tmp_path / "data.csv")
    assert model.labels == [label]
    assert "--encoding" in " ".join(model.notes)


def test_a_stray_byte_does_not_garble_a_utf8_file(tmp_path):
    content = "study,yi,sei\nGröße für Étude,1,1\n".encode() + b"\xe9,1,1"
    (tmp_path / "data.csv").write_bytes(content)
    model = pm.MetaAnalysis.from_file(tmp_path / "data.csv")
    assert model.labels == ["Größe für Étude", "\ufffd"]
    assert any("line 3" in note for note in model.notes)


def test_standard_input(cli):
    run = cli("analyze", "-", "--format", "json", stdin=(INPUTS / "counts.csv").read_bytes())
    assert len(json.loads(run.stdout)["studies"]) == 4
