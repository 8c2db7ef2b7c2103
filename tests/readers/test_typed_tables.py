"""Headers, compound cells, and the files that must be refused."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

import pvfmeta as pm

Z = 1.959963984540054
ODDS = np.log(0.375), (1 / 10 + 1 / 40 + 1 / 20 + 1 / 30) ** 0.5  # 10/50 against 20/50
RATIO = np.log(2), np.log(2) / Z
MEANS = 1.0, 0.5

READABLE = [
    ("studlab,event.e,n.e,event.c,n.c\nA,10,50,20,50", ODDS),
    ("slab,ai,n1i,ci,n2i\nA,10,50,20,50", ODDS),
    ("Trial,exp_events,experimental_total,control_events,control_total\nA,10,50,20,50", ODDS),
    ("Study,Treatment,,Control,\n,Events,Total,Events,Total\nA,10,50,20,50", ODDS),
    ("Study,Treatment n/N,Control n/N\nA,10/50 (20%),20/50 (40.0%)", ODDS),
    ("study,ai,bi,ci,di,yi,vi\nA,10,40,20,30,9,9", ODDS),
    ('study,ai,n1i,ci,n2i\nA,"1,000","5,000",20,50', (ODDS[0], (1 / 800 + 1 / 12) ** 0.5)),
    ("study;ai;n1i;ci;n2i\nA;1.000;5 000;20;50", (ODDS[0], (1 / 800 + 1 / 12) ** 0.5)),
    ("Author,mean.e,sd.e,n.e,mean.c,sd.c,n.c,MD\nA,5,2,32,4,2,32,7", MEANS),
    ("study,mean1,n1,mean2,n2,MD\nA,5 ± 2,32,4 (2),32,7", MEANS),
    ("_meta_studylabel,_meta_es,_meta_se\nA,1,.5", MEANS),
    ("Study name,Hedges's g,Std Err\nA,1,0.5", MEANS),
    ("study,computed effect size,computed standard error\nA,1,5e-1", MEANS),
    (",eff,sd_eff\nA,1,0.5", MEANS),
    ("studlab,TE,seTE,lower,upper\nA,1,0.5,0.02,1.98", MEANS),
    ("study,logOR,SE,OR\nA,1,0.5,2.718", MEANS),
    ("study,Hazard ratio,LL,UL\nA,2,1,4", RATIO),
    ("study,RR,low95,up95\nA,2,1,4", RATIO),
    ("study,OR,95% CI\nA,2,1–4", RATIO),
    ("study,OR,SE,CI Lower,CI Upper\nA,2,0.7,1,4", RATIO),
    ("study;OR (95% CI)\nA;2,0 (1,0 to 4,0)", RATIO),
    ("study,HR,90% CI\nA,2,1 to 4", (np.log(2), np.log(2) / 1.6448536269514722)),
    ('study,MD [95% CI]\nA,"-2.31 (-3.63, -0.99)"', (-2.31, 1.32 / Z)),
    ("study,estimate,ci\nA,-2,-3--1", (-2, 1 / Z)),
    ("study,logHR,lower,upper\nA,2,1,3", (2, 1 / Z)),
    ("slab,ri,ni\nA,0.5,28", (np.log(3) / 2, 0.2)),
]
REFUSED = [
    ("", "empty"),
    ("study,yi,sei", "no rows"),
    ("study,yi,sei\nA,0.1,0.2\nB,0.3x,0.2", r"Row 3 \('B'\), column 'yi'.*'0.3x'"),
    ("study,yi,sei\nA,<0.01,0.2", "'<0.01' is not a number"),
    ("study,yi,sei\nA,0,1,0,2", "Row 2.*5 cells"),
    ('study,yi,sei\n"A,0.1,0.2\nB,0.1,0.2', "quotation mark"),
    ('study,yi,sei\nA,"1,402",0.2', "decimals or thousands"),
    ("study,yi,TE,sei\nA,0.1,0.3,0.2", "--column"),
    ("study,OR,SE\nA,2,0.3", "log scale"),
    ("study,OR,RR,lower,upper\nA,2,1.5,1,4", "--column"),
    ("study,estimate,lower,upper\nA,2,1,4", "--measure"),
    ("study,events1,total1,events2,total2\nA,0.2,50,0.4,50", "whole number"),
    ("study,events1 (%),total1,events2 (%),total2\nA,20,50,40,50", "--column"),
    ("\x00\x01\x02\x03binary", "binary|not valid|--column"),
    ("PK\x03\x04 torn", "workbook"),
]


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return pm.MetaAnalysis.from_file(tmp_path / "data.csv", **options)

    return run


@pytest.mark.parametrize(("text", "expected"), READABLE)
def test_readable(read, text, expected):
    model = read(text)
    assert model.labels == ["A"]
    assert (model.effect[0], model.se[0]) == pytest.approx(expected)


@pytest.mark.parametrize(("text", "message"), REFUSED)
def test_refused(read, text, message):
    with pytest.raises(pm.InputError, match=message):
        read(text)


@pytest.mark.parametrize("mark", ["NA", "N/A", "NR", "-", "?", "", "n/a", "#N/A"])
def test_a_missing_value_leaves_its_row_out_with_a_note(read, mark):
    model = read(f"study,yi,sei\n#1,0.1,0.2\nB,{mark},0.2\nNA,0.3,0.1")
    assert model.labels == ["#1", "NA"]
    assert "'B' (row 3)" in " ".join(model.notes)


def test_a_trial_called_total_is_kept_unless_it_is_the_sum(read):
    table = "study,ai,n1i,ci,n2i\nA,1,10,2,10\nB,3,20,4,20\nTOTAL,{},30,6,30"
    assert read(table.format(4)).labels == ["A", "B"]
    assert read(table.format(5)).labels == ["A", "B", "TOTAL"]


@pytest.mark.parametrize(("effect", "kept"), [(0.4, False), (0.9, False), (1.2, True)])
def test_a_last_row_called_total_is_left_out_if_it_pools_or_adds_the_effects(read, effect, kept):
    model = read(f"study,yi,vi\nA,0.3,0.1\nB,0.6,0.2\nTotal,{effect},0.3")
    assert ("Total" in model.labels) is kept
    assert "'Total'" in " ".join(model.notes)


def test_stacked_outcomes_earn_a_note_until_one_is_chosen(read):
    table = "study,outcome,yi,sei\nA,pain,1,1\nA,sleep,2,1\nB,pain,3,1"
    assert "--where" in " ".join(read(table).notes)
    model = read(table, where={"Outcome": "Pain"})
    assert list(model.effect) == [1, 3]
    assert "Left out because Outcome is not Pain: row 3." in model.notes


def test_two_sheets_of_studies_need_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        for name, effect in ("Pain", 1), ("Sleep", 2):
            pd.DataFrame({"yi": [effect], "sei": [1]}).to_excel(book, sheet_name=name)
    with pytest.raises(pm.InputError, match=r"'Pain', 'Sleep'.*--sheet"):
        pm.MetaAnalysis.from_file(tmp_path / "two.xlsx")
    assert pm.MetaAnalysis.from_file(tmp_path / "two.xlsx", sheet="sleep").effect == [2]


def test_a_count_that_a_spreadsheet_turned_into_a_date_is_refused(tmp_path):
    cells = {"study": ["A", "B"], "events1": ["3/40", pd.Timestamp(2024, 3, 12)], "events2": "4/40"}
    pd.DataFrame(cells).to_excel(tmp_path / "dates.xlsx", index=False)
    with pytest.raises(pm.InputError, match=r"Row 3.*date"):
        pm.MetaAnalysis.from_file(tmp_path / "dates.xlsx")


def test_the_limit_on_studies(read):
    with pytest.raises(pm.InputError, match="limit is 100,000"):
        read("yi,sei\n" + "1,1\n" * 100_001)


def test_the_limits_on_size(tmp_path):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(60_000_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for part in range(22):
            archive.writestr(f"xl/{part}.xml", bytes(10_000_000))
    (tmp_path / "big.xlsx").write_bytes(packed.getvalue())
    for name, limit in ("big.csv", "50 MB"), ("big.xlsx", "200 MB"):
        with pytest.raises(pm.InputError, match=limit):
            pm.MetaAnalysis.from_file(tmp_path / name)
