import dataclasses
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import pvfmeta as pm
from pvfmeta.simulation import Design, load, run


def local_rule():
    """A class that no worker can import, as in a notebook."""

    class Unweighted(pm.Combiner):
        name = "unweighted"

        def combine(self, p, se):
            return pm.PValues(z=p.z.sum(axis=-1) / p.shape[-1] ** 0.5)

    return Unweighted()


DESIGN = Design(
    k=[3, 5], n_large=1, i2=0.6, methods=["edgington", local_rule(), "random"], n_sim=2500
)
SMALL = Design(k=3, n_large=0, i2=0, methods="edgington", heterogeneity="none", n_sim=200)


def summary_of(design, **options):
    return run(design, **{"jobs": 1, "progress": False} | options).summary


def assert_same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.fixture(scope="module")
def serial():
    return summary_of(DESIGN)


def test_two_workers(serial):
    assert_same(summary_of(DESIGN, jobs=2), serial)


def test_a_dask_cluster(serial):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **loopback) as cluster:
        assert_same(summary_of(DESIGN, scheduler=cluster.scheduler_address), serial)


def test_a_row_does_not_depend_on_the_rest_of_the_design(serial):
    alone = summary_of(dataclasses.replace(DESIGN, k=5, methods="edgington"))
    assert_same(alone, serial.query("k == 5 and method == 'edgington'").reset_index(drop=True))


def test_all_methods_see_the_same_data():
    summary = summary_of(dataclasses.replace(SMALL, methods=["stouffer", "fixed"]))
    assert summary["bias"][0] == pytest.approx(summary["bias"][1], abs=1e-7)
    assert summary["relative_width"].tolist() == pytest.approx([1, 1])


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="it needs POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_the_same_command_resumes(tmp_path, stop):
    flags = "--k 20 --n-large 0 --i2 0.3 --method edgington --heterogeneity reml --n-sim 100000"
    command = [sys.executable, "-m", "pvfmeta", "simulate", *flags.split(), "--jobs", "2"]
    command += ["--out", tmp_path]

    def chunks():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("chunks/*.npz")}

    def hear_interrupts():
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with subprocess.Popen(command, stderr=subprocess.DEVNULL, preexec_fn=hear_interrupts) as first:
        while not chunks() and first.poll() is None:
            time.sleep(0.005)
        first.send_signal(getattr(signal, stop))
    done = chunks()
    assert 0 < len(done) < 50
    with pytest.raises(pm.InputError, match="not finished"):
        load(tmp_path)
    subprocess.run(command, check=True, capture_output=True)
    assert done.items() < chunks().items()
    design = dataclasses.replace(SMALL, k=20, i2=0.3, heterogeneity="reml", n_sim=100_000)
    assert_same(load(tmp_path).summary, summary_of(design))


def test_a_folder_is_mended_but_never_given_to_another_design(tmp_path):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*.*")}

    expected = summary_of(SMALL, out=tmp_path)
    before = contents()
    assert tmp_path / "coverage-normal-none.png" in before
    with pytest.raises(pm.InputError, match="different design: seed"):
        summary_of(dataclasses.replace(SMALL, seed=1), out=tmp_path)
    impostor = local_rule()
    impostor.name = "edgington"
    with pytest.raises(pm.InputError, match="has been changed"):
        summary_of(dataclasses.replace(SMALL, methods=impostor), out=tmp_path)
    assert contents() == before
    next(tmp_path.glob("chunks/*")).write_bytes(b"damaged")
    assert_same(summary_of(SMALL, out=tmp_path), expected)


def test_a_plugin_that_fails_sometimes_lowers_converged():
    class Picky(pm.Comparator):
        name = "picky"

        def fit(self, effect, variance, tau2):
            from scipy import stats

            if (effect[..., 0] > 0.2).any():
                raise RuntimeError("too large")
            return stats.norm(effect.mean(axis=-1), np.sqrt(variance.sum(axis=-1)) / 3)

    design = dataclasses.replace(SMALL, methods=[Picky(), "edgington"], n_sim=100)
    with pytest.warns(pm.PvfmetaWarning, match="picky.*too large"):
        results = run(design, jobs=1, progress=False)
    picky, edgington = results.summary["converged"]
    assert (picky, edgington) == (pytest.approx(0.5, abs=0.15), 1)
    assert results.failures["count"].sum() == round(100 * (1 - picky))


def test_the_warning_names_the_commonest_cause_of_failure():
    # With 2 trials, no events at all has the chance e^-2, and none in just one arm 2(e^-1 - e^-2).
    factors = {"k": 2, "size": 50, "risk": 0.01, "tau2": 0.0, "mean_effect": 0.0}
    design = Design(generator="binary", factors=factors, methods=["mantel_haenszel"], n_sim=200)
    with pytest.warns(
        pm.PvfmetaWarning, match=r"commonest cause, in \d+: Mantel-Haenszel is undef"
    ):
        results = run(design, jobs=1, progress=False)
    assert results.failures["error"].str.startswith("No study is left").any()


def test_the_figure_has_a_panel_for_each_i2_and_number_of_large_studies():
    design = dataclasses.replace(SMALL, k=[3, 5], n_large=[0, 1], i2=[0, 0.3, 0.6])
    results = run(design, jobs=1, progress=False)
    axes = results.plot("width").axes
    assert len(axes) == 6
    expected = results.summary.query("n_large == 1 and i2 == 0.6")["width"]
    assert list(axes[-1].lines[0].get_ydata()) == expected.tolist()
