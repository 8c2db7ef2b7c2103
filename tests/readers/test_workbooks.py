"""What workbooks and zip files hold beside their cells, and the limits on them."""

import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest
import xlwt
from references import DATA

import pvfmeta as pm

ROWS = [["Outcome", "Study", "yi", "sei"], ["Pain", "A", 0.1, 0.2], ["", "B", 0.3, 0.2]]
ODS = (
    '<office:document-content xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0" '
    'xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0" '
    'xmlns:text="urn:oasis:names:tc:opendocument:xmlns:text:1.0">'
    "<office:body><office:spreadsheet>{}</office:spreadsheet></office:body>"
    "</office:document-content>"
)


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def xlsx(path, far=None, sheets=1, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for sheet in [book.active, *(book.create_sheet() for _ in range(sheets - 1))]:
        for row in ROWS:
            sheet.append([cell or None for cell in row])
        if far:
            sheet.cell(*far, "x")
        else:
            sheet.merge_cells("A2:A3")
            sheet.row_dimensions[3].hidden = True
    change(book)
    book.save(path)


def xls(path, far=None, sheets=1):
    book = xlwt.Workbook()
    for sheet in [book.add_sheet(f"S{number}") for number in range(sheets)]:
        for number, row in enumerate(ROWS):
            for column, cell in list(enumerate(row))[bool(number) :]:
                sheet.write(number, column, cell)
        sheet.write_merge(1, 2, 0, 0, "Pain")
        sheet.row(2).hidden = True
        if far:
            sheet.write(far[0] - 1, far[1] - 1, "x")
    book.save(path)


def ods(path, far=None, sheets=1):
    def cell(value):
        span = ' table:number-rows-spanned="2"' * (value == "Pain")
        typed = f'<table:table-cell{span} office:value-type="string"><text:p>{value}</text:p>'
        return f"{typed}</table:table-cell>" if value else "<table:covered-table-cell/>"

    def row(cells, attributes=""):
        return f"<table:table-row{attributes}>{cells}</table:table-row>"

    rows = [row("".join(map(cell, r)), ' table:visibility="filter"' * (not r[0])) for r in ROWS]
    gap = '<table:table-cell table:number-columns-repeated="{}"/>'
    # Spreadsheet programs close every sheet with empty rows to its very end.
    rows.append(row(gap.format(1024), f' table:number-rows-repeated="{(far or [10**6])[0]}"'))
    rows += [row(gap.format(far[1] - 1) + cell("x"))] if far else []
    tables = (
        f'<table:table table:name="S{n}">{"".join(rows)}</table:table>' for n in range(sheets)
    )
    members = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}
    members |= {"content.xml": ODS.format("".join(tables)), "META-INF/manifest.xml": "<a/>"}
    path.write_bytes(zipped(members))


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_merged_cells_and_hidden_rows(tmp_path, write):
    write(tmp_path / "book")
    model = pm.MetaAnalysis.from_file(tmp_path / "book", where={"Outcome": "Pain"})
    assert model.labels == ["A", "B"]
    assert "were read too: row 3." in " ".join(model.notes)


@pytest.mark.parametrize("write", [xlsx, xls, ods])
@pytest.mark.parametrize(("far", "sheets"), [((65_000, 250), 1), ((20_000, 200), 9)])
def test_the_limit_on_cells_holds_over_all_sheets(tmp_path, write, far, sheets):
    write(tmp_path / "book", far, sheets)
    with pytest.raises(pm.InputError, match="limit of 10,000,000 cells"):
        pm.MetaAnalysis.from_file(tmp_path / "book")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
@pytest.mark.parametrize("write", [xlsx, ods])
def test_a_workbook_just_within_the_limit_is_read_in_2_gb(tmp_path, write):
    write(tmp_path / "book", (39_000, 250))
    command = f"ulimit -v 2000000; {sys.executable} -m pvfmeta analyze {tmp_path}/book --format csv"
    done = subprocess.run(
        ["bash", "-c", f"export OMP_NUM_THREADS=1; {command}"], capture_output=True
    )
    assert (done.returncode, done.stdout[:6]) == (0, b"method"), done.stderr


def test_too_many_rows_of_text(tmp_path):
    (tmp_path / "long.csv").write_text("yi,sei\n" + "1,1\n" * 3_000_000)
    with pytest.raises(pm.InputError, match="100,000 studies"):
        pm.MetaAnalysis.from_file(tmp_path / "long.csv")


def test_a_formula_without_its_value(tmp_path):
    xlsx(tmp_path / "book", change=lambda book: book.active.cell(3, 4, "=D2*2"))
    with pytest.raises(pm.InputError, match=r"Row 3.*formula.*no stored value"):
        pm.MetaAnalysis.from_file(tmp_path / "book")


def test_a_hidden_sheet_with_the_only_data_is_offered(tmp_path):
    def hide(book):
        book.create_sheet("Cover").append(["Our review"])
        book["Sheet"].sheet_state, book.active = "hidden", 1

    xlsx(tmp_path / "book", change=hide)
    with pytest.raises(pm.InputError, match=r'hidden sheet.*--sheet "Sheet"'):
        pm.MetaAnalysis.from_file(tmp_path / "book")
    assert pm.MetaAnalysis.from_file(tmp_path / "book", sheet="Sheet").nobs == 2


def test_a_data_package_inside_another_zip(tmp_path):
    inner = DATA / "inputs" / "CD000001-dataPackage.zip"
    (tmp_path / "a.zip").write_bytes(zipped({"x/data.zip": inner.read_bytes(), "refs.csv": "a,b"}))
    outer, plain = (
        pm.MetaAnalysis.from_file(p, analysis="1.1") for p in (tmp_path / "a.zip", inner)
    )
    assert (outer.measure, list(outer.effect)) == ("OR", list(plain.effect))


def test_zip_files_share_the_limits(tmp_path):
    inner = zipped({"a.bin": bytes(45_000_000)})
    for members, limit in (
        ({f"{number}.zip": inner for number in range(5)}, "200 MB"),
        ({"x-data-rows.csv": bytes(51_000_000)}, "50 MB"),
    ):
        (tmp_path / "a.zip").write_bytes(zipped(members))
        with pytest.raises(pm.InputError, match=limit):
            pm.MetaAnalysis.from_file(tmp_path / "a.zip")
