"""What the two Cochrane exports hold beyond the sample files."""

import shutil

import numpy as np
import pandas as pd
import pytest
from references import DATA

import pvfmeta as pm

ROWS, REVMAN = DATA / "inputs" / "review-data-rows.csv", DATA / "inputs" / "revman5.csv"
PACKAGE_HEADER = (
    "Analysis group,Analysis number,Analysis name,Subgroup,Applicability,Study,GIV Mean,GIV SE,"
    "Experimental mean,Experimental SD,Experimental cases,Experimental N,Control mean,Control SD,"
    "Control cases,Control N"
)


def package(folder, *rows, measure=None):
    path = folder / "CD1-data-rows.csv"
    path.write_text("\n".join([PACKAGE_HEADER, *(f"1,1,Pain,{row}" for row in rows)]))
    if measure:
        (folder / "CD1-overall-estimates-and-settings.csv").write_text(
            f"Analysis group,Analysis number,Effect measure\n1,1,{measure}\n1,10,Risk Difference"
        )
    return path


def test_the_measure_comes_from_the_sibling_file(tmp_path):
    path = shutil.copy(ROWS, package(tmp_path, measure="Risk Ratio"))
    assert pm.MetaAnalysis.from_file(path, analysis="1.1").measure == "RR"
    assert pm.MetaAnalysis.from_file(path, analysis="1.10").measure == "RD"
    assert pm.MetaAnalysis.from_file(path, analysis="1.1", measure="OR").measure == "OR"


def test_without_the_sibling_the_default_measure_is_noted():
    model = pm.MetaAnalysis.from_file(ROWS, analysis="1.10")
    assert model.measure == "OR"
    assert all(word in " ".join(model.notes) for word in ("--measure", "SUBGROUP_ONLY"))


def test_an_analysis_number_is_text():
    with pytest.raises(pm.InputError, match="as text"):
        pm.MetaAnalysis.from_file(ROWS, analysis=1.10)
    with pytest.raises(pm.InputError, match=r"(?s)no analysis 1\.3.*1\.2  Pain score"):
        pm.MetaAnalysis.from_file(REVMAN, analysis="1.3")


def test_generic_estimates_are_logs_and_a_zero_among_them_is_a_value(tmp_path):
    rows = ",,A,-0.3,0.2,0,0,0,50,0,0,0,50", ",,B,0,0.1,0,0,0,0,0,0,0,0", ",,C,0,0,0,0,0,0,0,0,0,0"
    model = pm.MetaAnalysis.from_file(package(tmp_path, *rows, measure="Hazard Ratio"))
    assert (model.measure, list(model.effect), list(model.se)) == ("HR", [-0.3, 0], [0.2, 0.1])
    assert "'C' (row 4)" in " ".join(model.notes)


def test_rows_without_participants_or_an_sd_are_left_out(tmp_path):
    rows = ",,A,0,0.5,5,2,0,32,4,2,0,32", ",,B,0,0,5,0,0,32,4,2,0,32", ",,C,0,0,0,0,0,0,4,2,0,32"
    model = pm.MetaAnalysis.from_file(package(tmp_path, *rows, measure="Mean Difference"))
    assert (list(model.effect), list(model.se)) == ([1], [0.5])
    assert all(label in " ".join(model.notes) for label in ("'B'", "'C'"))


def test_an_analysis_of_subgroups_only_needs_one_to_be_chosen(tmp_path):
    path = package(tmp_path, *(f"{dose},SUBGROUP_ONLY,A,0,1,0,0,3,9,0,0,4,9" for dose in "LH"))
    with pytest.raises(pm.InputError, match="--where Subgroup=NAME: 'L', 'H'"):
        pm.MetaAnalysis.from_file(path)
    assert pm.MetaAnalysis.from_file(path, where={"Subgroup": "H"}).nobs == 1


@pytest.mark.parametrize(
    "dropped",
    [
        ["Events 1", "Events 2"],
        ["Events 1", "Events 2", "SE"],
        ["Data Type", "Statistical Method", "Analysis Model"],
        ["Subgroup Number"],
    ],
)
def test_revman_with_fewer_columns(tmp_path, dropped):
    pd.read_csv(REVMAN, dtype=str).drop(columns=dropped).to_csv(tmp_path / "r.csv", index=False)
    whole, part = (
        pm.MetaAnalysis.from_file(p, analysis="1.1") for p in (REVMAN, tmp_path / "r.csv")
    )
    assert (part.measure, part.labels) == ("RR", whole.labels)
    np.testing.assert_allclose([part.effect, part.se], [whole.effect, whole.se], rtol=1e-4)


def test_revman_subgroup_rows_are_not_studies():
    frame = pd.read_csv(REVMAN)
    subgroup = frame.iloc[[1]].assign(**{"Name": "Adults", "Subgroup Number": 1})
    model = pm.MetaAnalysis.from_frame(pd.concat([frame[:2], subgroup, frame[2:6]]))
    assert model.nobs == 4
    assert "'Adults'" in " ".join(model.notes)
