"""Design files and folders that users have stored must keep opening. Never rewrite the samples."""

import json
import shutil

import pandas as pd
import pytest
from references import DATA

import pvfmeta as pm
from pvfmeta.simulation import Design, load

STORED = DATA / "format-1"


def test_a_design_file_of_format_1():
    design = Design.from_toml(STORED / "design.toml", seed=8)
    assert (design.k, design.distribution, design.level) == ((3, 5), ("left_skew",), 0.9)
    assert design.seed == 8


def test_a_folder_of_format_1():
    stored = pd.read_csv(STORED / "study" / "summary.csv")
    pd.testing.assert_frame_equal(load(STORED / "study").summary[stored.columns], stored, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*begun with other versions")
def test_a_folder_of_format_1_resumes(cli, tmp_path):
    folder = shutil.copytree(STORED / "study", tmp_path / "study")
    min(folder.glob("chunks/*")).unlink()
    assert cli("simulate", STORED / "design.toml", "--out", folder, "--jobs", 1).exit_code == 0
    before, after = (pd.read_csv(path / "summary.csv") for path in (STORED / "study", folder))
    assert after["width"].tolist() == pytest.approx(before["width"].tolist(), rel=1e-6)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "design.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(pm.InputError, match="Upgrade pvfmeta"):
        load(tmp_path)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("n_sims = 10", "'n_sims'. Did you mean 'n_sim'"),
        ("k = [3, 0]", "'k'"),
        ("k = 1", "'n_large'"),
        ('n_sim = "many"', "'n_sim'"),
        ("level = 95", "'level'"),
        ("methods = []", "'methods'"),
        ('heterogeneity = "rem"', "'heterogeneity'.*Did you mean 'reml'"),
        ('distribution = "skewed"', "'distribution'"),
        ("format = 2", "'format'"),
        ("k = ", "not valid TOML"),
    ],
)
def test_a_mistake_names_the_key(tmp_path, line, message):
    (tmp_path / "design.toml").write_text(line)
    with pytest.raises(pm.InputError, match=message):
        Design.from_toml(tmp_path / "design.toml")
