"""The data files of Stata, SPSS and R, and workbooks that no spreadsheet program has calculated."""

import gzip
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlsxwriter
import xlwt

import pvfmeta as pm
from pvfmeta._readers.files import grid

FRAME = pd.DataFrame(
    {"study": list("AABB"), "arm": [1, 2] * 2, "events": [4.0, 8, 5, 20], "total": [40.0] * 4}
)
NAMES = {1: "Drug", 2: "Placebo"}
WORDED = FRAME.assign(arm=pd.Categorical(FRAME.arm.map(NAMES)))
WRITERS = {
    "dta": lambda path: FRAME.to_stata(path, write_index=False, value_labels={"arm": NAMES}),
    "sav": lambda path: pyreadstat.write_sav(FRAME, path, variable_value_labels={"arm": NAMES}),
    "rds": lambda path: rdata.write_rds(path, WORDED),
    "rda": lambda path: rdata.write_rda(
        path, {"trials": WORDED, "k": np.ones(1)}, compression="xz"
    ),
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    WRITERS[request.param](tmp_path / f"data.{request.param}")
    return tmp_path / f"data.{request.param}"


def test_value_labels_are_text(path):
    model = pm.MetaAnalysis.from_file(path, measure="RR")
    assert (model.labels, list(np.exp(model.effect))) == (["A", "B"], pytest.approx([0.5, 0.25]))


def test_the_limit_on_cells_holds(path, monkeypatch):
    monkeypatch.setattr(grid, "MAX_CELLS", 10)
    with pytest.raises(pm.InputError, match="limit of 10 cells"):
        pm.MetaAnalysis.from_file(path)


def test_a_damaged_file_is_refused(path):
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(pm.InputError, match="damaged"):
        pm.MetaAnalysis.from_file(path)


def test_a_file_that_unpacks_too_far_is_refused(tmp_path):
    (tmp_path / "data.rds").write_bytes(gzip.compress(bytes(1_000_000)) * 201)
    with pytest.raises(pm.InputError, match="200 MB"):
        pm.MetaAnalysis.from_file(tmp_path / "data.rds")


def test_a_missing_library_names_its_extra(tmp_path, monkeypatch):
    WRITERS["sav"](tmp_path / "data.sav")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(pm.InputError, match=r"\[spss\]"):
        pm.MetaAnalysis.from_file(tmp_path / "data.sav")


def test_stored_values_of_formulas_are_used_even_if_one_is_0(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["effect", "se"])
        sheet.write_formula(1, 0, "=1-1", None, 0)
        sheet.write_formula(1, 1, "=1/2", None, 0.5)
    model = pm.MetaAnalysis.from_file(tmp_path / "a.xlsx")
    assert (model.effect[0], model.se[0]) == (0, 0.5)


def test_an_xls_formula_without_a_value(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for row, cells in enumerate([["effect", "se"], [1, 1], [xlwt.Formula("1+1"), 1]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "a.xls")
    with pytest.raises(pm.InputError, match="formula with no stored value"):
        pm.MetaAnalysis.from_file(tmp_path / "a.xls")
