"""Disks, pipes and settings that are not as they should be."""

import os
import shutil
import subprocess
import sys

import pytest
from references import DATA

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses /dev/full and modes")
EXAMPLE = ["--example", "corticosteroids", "--method", "fixed"]


def analyze(*arguments, env=None, **streams):
    command = [sys.executable, "-m", "pvfmeta", "analyze", *map(str, arguments)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(command, env=os.environ | (env or {}), **streams)


def assert_refused(done, words):
    assert (done.returncode, b"Traceback" in done.stderr) == (2, False), done.stderr
    assert words in done.stderr


def test_redirected_output_is_utf8():
    done = analyze(DATA / "inputs/labels.csv", env={"PYTHONIOENCODING": "cp1252"})
    assert "試験 2020" in done.stdout.decode("utf-8")


def test_a_full_disk():
    with open("/dev/full", "w") as full:
        assert_refused(analyze(*EXAMPLE, stdout=full), b"No space left")


def test_a_backend_that_does_not_exist(tmp_path):
    done = analyze(*EXAMPLE, "--plot", tmp_path / "a.png", env={"MPLBACKEND": "nonsense"})
    assert_refused(done, b"MPLBACKEND")


def test_latex_that_is_not_installed(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True")
    env = {"MATPLOTLIBRC": str(tmp_path), "PATH": str(tmp_path)}
    assert_refused(analyze(*EXAMPLE, "--report", tmp_path / "a.html", env=env), b"usetex")


def test_the_file_behind_standard_input_is_not_overwritten(tmp_path):
    path = shutil.copy(DATA / "inputs/counts.csv", tmp_path / "data.html")
    with open(path) as stream:
        assert_refused(analyze("-", "--report", path, stdin=stream), b"is the input")
    assert (tmp_path / "data.html").read_text().startswith("study")


def test_a_replaced_file_keeps_its_permissions(cli, tmp_path):
    (tmp_path / "a.svg").touch(0o600)
    cli("analyze", *EXAMPLE, "--plot", tmp_path / "a.svg")
    assert (
        (tmp_path / "a.svg").stat().st_mode & 0o777,
        (tmp_path / "a.svg").stat().st_size > 0,
    ) == (0o600, True)
