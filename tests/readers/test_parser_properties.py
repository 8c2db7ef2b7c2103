"""Any text gives a value or our own error, and what is written reads back equal."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pvfmeta as pm
from pvfmeta._readers import cells

NUMBER_LIKE = st.text("0123456789.,-−–+ '()[]/±%;etoNA\xa0", max_size=24)
ANY_CELL = st.one_of(NUMBER_LIKE, st.text(max_size=12), st.floats().map(str))
PARSERS = [
    cells.number,
    cells.count,
    cells.fraction,
    cells.mean_and_sd,
    cells.interval,
    cells.estimate_with_interval,
]
HEADERS = [
    "study,yi,sei",
    "study,OR,95% CI",
    "study,estimate,se,lower,upper",
    "study,events1,events2",
    "study,mean1,n1,mean2,n2",
    "study,ai,bi,ci,di",
    "Name,Data Type,Effect Measure,Effect Estimate,SE",
    "Analysis group,Analysis number,Study,GIV Mean,GIV SE",
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "data.csv"


def write(path, rows, delimiter=",", encoding="utf-8"):
    with path.open("w", newline="", encoding=encoding) as stream:
        csv.writer(stream, delimiter=delimiter).writerows(rows)


def assert_studies_or_our_error(path):
    try:
        model = pm.MetaAnalysis.from_file(path)
    except pm.InputError as error:
        assert len(str(error)) > 20
    else:
        assert np.isfinite([model.effect, model.se]).all()


@pytest.mark.parametrize("parse", PARSERS)
@settings(max_examples=400)
@given(ANY_CELL, st.booleans())
def test_any_cell(parse, text, is_count):
    try:
        numerals = parse(text)
        notation = cells.Notation.of(numerals, numerals * is_count, ",")
        values = [notation.read(numeral, is_count=is_count) for numeral in numerals]
    except cells.CellError as error:
        assert str(error).startswith(("is ", "can "))
    else:
        assert all(isinstance(value, float) for value in values)


@settings(max_examples=200)
@given(st.one_of(st.binary(max_size=80), st.text(',;\t"\r\n yise1.', max_size=40).map(str.encode)))
def test_any_file(path, content):
    for start in b"", b"study,yi,sei\n":
        path.write_bytes(start + content)
        assert_studies_or_our_error(path)


@settings(max_examples=300)
@given(st.sampled_from(HEADERS), st.data())
def test_any_cells_below_a_known_header(path, header, data):
    headers = header.split(",")
    likely = st.sampled_from(["1", "0", "2.5", "-1", "3/9", "1-4", "4 ± 1", "Total", "", "1e999"])
    row = st.lists(
        st.one_of(likely, likely, ANY_CELL), min_size=len(headers), max_size=len(headers)
    )
    write(path, [headers, *data.draw(st.lists(row, max_size=4))])
    assert_studies_or_our_error(path)


LABELS = st.text(
    st.characters(exclude_categories=["C", "Zl", "Zp"], exclude_characters="\xa0"), max_size=20
).map("#{}.".format)
STUDIES = st.tuples(LABELS, st.floats(-1e9, 1e9), st.floats(1e-9, 1e9))


@settings(max_examples=150)
@given(
    st.lists(STUDIES, min_size=1, max_size=6),
    st.sampled_from([(",", "."), ("\t", "."), (";", ","), (";", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_written_table_reads_back_equal(path, studies, marks, encoding):
    rows = [[label, *(repr(v).replace(".", marks[1]) for v in rest)] for label, *rest in studies]
    write(path, [["label", "effect", "se"], *rows], marks[0], encoding)
    model, (labels, effect, se) = pm.MetaAnalysis.from_file(path), zip(*studies, strict=True)
    assert (tuple(model.labels), tuple(model.effect)) == (labels, effect)
    np.testing.assert_allclose(model.se, se, rtol=1e-15)


@settings(max_examples=200)
@given(
    st.integers(-9999, 9999),
    st.integers(1, 999),
    st.sampled_from(["{} to {}", "{}-{}", "{} – {}", "({}, {})", "[{}; {}]", "{},{}"]),
)
def test_a_written_interval_reads_back_equal(low, width, form):
    limits = low / 100, (low + width) / 100
    numerals = cells.interval(form.format(*(f"{limit:.2f}" for limit in limits)))
    notation = cells.Notation.of(numerals, (), ",")
    assert tuple(notation.read(numeral, is_count=False) for numeral in numerals) == limits
