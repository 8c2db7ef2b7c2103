"""Generators, providers, prediction, data sets like the user's, and lost workers."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pvfmeta as pm
from pvfmeta import _registry as registry
from pvfmeta.simulation import Design, _workers, load, run

LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
PACKAGE = """
import pvfmeta as pm

class Outlier(pm.Generator):
    name = "outlier"
    factors = {"k": (5, 10), "shift": (0.0, 1.0)}

    def draw(self, rng, n, *, k, shift):
        effect = rng.normal(0.0, 0.2, (n, k))
        effect[:, 0] += shift
        return pm.Sample(mean=0.0, effect=effect, variance=0.04)

@pm.hookimpl
def pvfmeta_generators():
    return [Outlier()]
"""


def summary_of(design, **options):
    return run(design, **{"jobs": 1, "progress": False} | options).summary


def generator_of(draw):
    return type("Made", (pm.Generator,), {"name": "made", "factors": {"k": (4,)}, "draw": draw})()


def test_a_third_party_generator_on_two_workers_and_on_dask(tmp_path, monkeypatch):
    from distributed import LocalCluster

    (tmp_path / "outliers.py").write_text(PACKAGE)
    (info := tmp_path / "outliers-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: outliers\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[pvfmeta]\noutliers = outliers\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)

    def simulate(out, *flags):
        design = "--generator outlier --factor k=5 --method fixed --n-sim 4000".split()
        command = [sys.executable, "-m", "pvfmeta", "simulate", *design, "--out", out, *flags]
        subprocess.run(command, check=True, capture_output=True)
        return load(out).summary

    local = simulate(tmp_path / "local", "--jobs", "2")
    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        pd.testing.assert_frame_equal(
            simulate(tmp_path / "dask", "--scheduler", cluster.scheduler_address), local
        )
    # The fixed-effect mean is off by shift / 5, and has the standard error 0.2 / sqrt(5).
    off = local["shift"] / 5 / (0.2 / 5**0.5)
    covered = special.ndtr(1.96 - off) - special.ndtr(-1.96 - off)
    assert (abs(local.coverage - covered) < 4 * local.coverage_mcse).all()
    np.testing.assert_allclose(local.power, 1 - local.coverage)


def test_the_binary_generator():
    levels = {"k": 3, "size": 50, "ratio": 2.0, "risk": 0.1, "tau2": 0.0, "mean_effect": 0.7}
    generator = registry.resolve("generator", "binary").part
    events1, total1, events2, total2 = generator.draw(
        np.random.default_rng(0), 50_000, **levels
    ).counts
    assert (total1, total2) == (50, 100)
    assert events2.mean() == pytest.approx(10, rel=0.005)
    assert events1.mean() == pytest.approx(50 * special.expit(special.logit(0.1) + 0.7), rel=0.005)


def test_selection_biases_the_mean_as_a_truncated_normal_would():
    design = Design(
        generator="selected",
        factors={"k": 1, "publish": 0.1, "tau2": 0, "mean_effect": 0},
        methods="fixed",
    )
    row = summary_of(design).iloc[0]
    # The mean se is 0.4 / log(5), and selection on z leaves it as it is.
    expected = 0.4 / np.log(5) * 0.9 * stats.norm.pdf(1.96) / (0.1 + 0.9 * 0.025)
    assert row.bias == pytest.approx(expected, abs=4 * row.bias_mcse)


def test_prediction_coverage_where_it_is_known():
    class Known(pm.Adjuster):
        name = "known"

        def estimate(self, effect, variance):
            return pm.Heterogeneity(tau2=np.full(effect.shape[:-1], 0.5))

    def draw(self, rng, n, *, k):
        return pm.Sample(
            mean=0.0,
            effect=rng.normal(0, 1, (n, k)),
            variance=0.5,
            new_effect=rng.normal(0, 0.5**0.5, n),
        )

    design = Design(
        generator=generator_of(draw),
        methods=["stouffer", "random"],
        heterogeneity=Known(),
        prediction=True,
        n_sim=4000,
    )
    rows = summary_of(design)
    np.testing.assert_allclose(rows.prediction_width, 2 * 1.959964 * (0.25 + 0.5) ** 0.5, rtol=1e-4)
    assert (abs(rows.prediction_coverage - 0.95) < 4 * rows.prediction_coverage_mcse).all()


def test_a_combination_without_meaning_is_left_out_with_a_note(cli, tmp_path):
    flags = "--k 3 --n-large 0 --i2 0 --n-sim 20 --jobs 1 --method edgington --method peto"
    result = cli(
        "simulate", *flags.split(), "--provider", "normal", "--provider", "midp", "--out", tmp_path
    )
    assert set(map(tuple, load(tmp_path).summary[["method", "provider"]].to_numpy())) == {
        ("edgington", "normal")
    }
    assert "Left out peto" in result.stderr
    assert "Provider 'midp' is for" in result.stderr


@pytest.mark.parametrize(
    ("effect", "message"),
    [
        (lambda n: np.zeros((4, n)), "has shape"),
        (lambda n: np.full((n, 4), np.nan), "effect is nan"),
    ],
)
def test_a_bad_sample_names_the_generator(effect, message):
    generator = generator_of(lambda _, rng, n, k: pm.Sample(mean=0, effect=effect(n), variance=1))
    with pytest.raises(pm.PluginError, match=f"generator 'made'.*{message}"):
        summary_of(Design(generator=generator, n_sim=20))


@pytest.mark.parametrize(
    ("factors", "message"), [({"risk": 1.5}, "between 0 and 1"), ({"rsk": 0.1}, "risk")]
)
def test_a_bad_factor_names_the_generator(factors, message):
    with pytest.raises(pm.InputError, match=f"generator 'binary'.*{message}"):
        Design(generator="binary", factors=factors)


def test_data_sets_like_a_models_keep_its_standard_errors():
    model = pm.MetaAnalysis([0.1, 0.9, -0.4, 0.6], se=[0.1, 0.2, 0.3, 0.2])
    rows = summary_of(Design.like(model, methods="fixed", n_sim=4000))
    assert list(rows.tau2[:2]) == pytest.approx([0, model.fit().tau2], rel=1e-5)
    weights = model.se**-2 / (model.se**-2).sum()
    spread = [np.sqrt((weights**2 * (model.variance + tau2)).sum()) for tau2 in rows.tau2]
    expected = 2 * special.ndtr(1.96 * spread[0] / np.array(spread)) - 1
    assert (abs(rows.coverage - expected) < 4 * rows.coverage_mcse).all()


def test_the_coverage_flag_is_a_simulation_of_the_like_design(cli, steroids, tmp_path):
    report = tmp_path / "report.html"
    flags = "--example corticosteroids --method random --coverage --format json --report"
    rows = pd.DataFrame(json.loads(cli("analyze", *flags.split(), report).stdout)["coverage"])
    cells = rows[["method", "heterogeneity", "provider"]].drop_duplicates().to_numpy().tolist()
    assert cells == [
        ["random", "reml", "normal"],
        ["edgington", "profile", "normal"],
        ["edgington", "reml", "midp"],
        ["edgington", "marginal", "auto"],
    ]
    expected = summary_of(Design.like(steroids, methods="random", heterogeneity="reml", n_sim=2000))
    columns = ["tau2", "coverage", "coverage_mcse", "width"]
    np.testing.assert_allclose(rows[rows.method == "random"][columns], expected[columns])
    assert 'alt="Coverage and width"' in report.read_text()


def test_a_worker_that_dies_is_reported_with_how_to_resume(tmp_path):
    parent = os.getpid()

    def draw(self, rng, n, *, k):
        if os.getpid() != parent:
            os._exit(1)
        return pm.Sample(mean=0.0, effect=rng.normal(size=(n, k)), variance=1.0)

    design = Design(generator=generator_of(draw), methods="fixed", n_sim=4000)
    with pytest.raises(pm.PvfmetaError, match=r"worker process died.*resume"):
        run(design, tmp_path, jobs=2, progress=False)
    assert run(design, tmp_path, jobs=1, progress=False).summary.converged.item() == 1


@pytest.mark.filterwarnings("ignore:The cluster has no workers")
def test_a_cluster_without_workers_is_reported(tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(_workers, "PATIENCE_SECONDS", 1.5)
    design = Design(k=3, n_large=0, i2=0, methods="fixed", n_sim=20)
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        pytest.raises(pm.PvfmetaError, match=r"no workers.*resume"),
    ):
        run(design, tmp_path, scheduler=cluster.scheduler_address, progress=False)


def test_a_method_that_cannot_be_simulated_is_said_to_have_no_answer():
    class SingleOnly(pm.Comparator):
        name = "single_only"

        def fit(self, effect, variance, tau2):
            if effect.ndim > 1:
                raise pm.FitError("No batches.", data_sets=np.arange(len(effect)))
            return stats.norm(effect.mean(), 1)

    shown = pm.MetaAnalysis([0.1, 0.5], se=[1, 1]).compare(SingleOnly()).present(coverage=True)
    assert "had no answer in simulated studies" in " ".join(str(shown.summary()).split())
    assert any("No batches." in note for note in shown.notes)
