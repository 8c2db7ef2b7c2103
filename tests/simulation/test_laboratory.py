"""Folders that grow, kept repetitions, listed scenarios and the designs of real data."""

import dataclasses
import shutil

import numpy as np
import pandas as pd
import pytest
from references import DATA

import pvfmeta as pm
from pvfmeta.simulation import Design, load, run

START = Design(k=3, n_large=0, i2=0.3, methods=["edgington"], heterogeneity=["reml"], n_sim=2000)
KEPT = dataclasses.replace(
    START, k=[3, 6], methods=["edgington", "random", "hartung_knapp"], n_sim=2500, keep=True
)


def quietly(design, out=None, **options):
    return run(design, out, **{"jobs": 1, "progress": False} | options)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.fixture(scope="module")
def kept():
    return quietly(KEPT)


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("pvfmeta.simulation._run.save", lambda *_: None)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    "more",
    [
        {"methods": ["fisher", "edgington", "random"]},
        {"heterogeneity": ["none", "reml"]},
        {"providers": ["normal", "auto"]},
        {"k": [5, 3]},
        {"n_sim": 4300},
        {"keep": True},
    ],
)
def test_a_grown_folder_equals_a_fresh_run(tmp_path, more):
    quietly(START, tmp_path)
    whole = dataclasses.replace(START, **more)
    assert_same(quietly(whole, tmp_path).summary, quietly(whole).summary)
    assert_same(load(tmp_path).summary, quietly(whole).summary)


class Watched(pm.Combiner):
    def __init__(self, name):
        self.name = name

    def combine(self, p, se):
        # Before a run, every method is tried on a few data sets.
        if se.ndim > 1 and len(se) > 100:
            COMPUTED.add((self.name, p.shape[-1]))
            if {("second", 3), ("second", 6)} == COMPUTED:
                raise KeyboardInterrupt
        return pm.PValues(z=p.z.sum(axis=-1) / p.shape[-1] ** 0.5)


COMPUTED = set()


@pytest.mark.usefixtures("no_figures")
def test_growth_computes_only_what_is_missing_and_a_stop_loses_nothing(tmp_path):
    first = dataclasses.replace(START, k=[3, 6], methods=[Watched("first")], n_sim=300)
    before = quietly(first, tmp_path).summary
    COMPUTED.clear()
    whole = dataclasses.replace(first, methods=[Watched("first"), Watched("second")])
    with pytest.raises(KeyboardInterrupt):
        quietly(whole, tmp_path)
    assert_same(load(tmp_path).summary, before)
    COMPUTED.clear()
    grown = quietly(whole, tmp_path).summary
    assert {("second", 6)} == COMPUTED
    assert_same(grown, quietly(whole).summary)


def test_the_summary_is_the_mean_over_the_repetitions(kept):
    rows = kept.repetitions(k=6, method="edgington")
    assert list(rows["repetition"]) == list(range(2500))
    below, above = (rows.ci_low - rows["mean"]).clip(0), (rows["mean"] - rows.ci_upp).clip(0)
    measures = {
        "miss_low": below > 0,
        "miss_upp": above > 0,
        "interval_score": rows.ci_upp - rows.ci_low + 2 / 0.05 * (below + above),
        "tau2_bias": rows.tau2 - 0.3 / 0.7 * 2 / 50,
    }
    summary = kept.summary.query("k == 6 and method == 'edgington'").iloc[0]
    for name, values in measures.items():
        assert summary[name] == pytest.approx(values.mean()), name
        assert summary[f"{name}_mcse"] == pytest.approx(values.astype(float).sem(), 1e-3), name


def test_paired_differences(kept):
    def width(rows):
        return rows.ci_upp - rows.ci_low

    assert kept.score(width)["score"].tolist() == pytest.approx(kept.summary["width"].tolist())
    ours, theirs = (width(kept.repetitions(k=3, method=m)) for m in ("edgington", "random"))
    found = kept.score(width, "random").query("k == 3 and method == 'edgington'").iloc[0]
    assert [found.score, found.score_mcse] == pytest.approx(
        [(ours - theirs).mean(), (ours - theirs).sem()]
    )


@pytest.mark.parametrize("function", [lambda rows: [1, 2], lambda rows: rows.absent])
def test_a_scoring_function_that_fails(kept, function):
    with pytest.raises(pm.PvfmetaError, match="for each row"):
        kept.score(function)


def test_scoring_needs_repetitions():
    with pytest.raises(pm.InputError, match="keep=True"):
        quietly(dataclasses.replace(START, n_sim=10)).score(len)


def test_the_ranking_and_its_report(kept, tmp_path):
    ranking = kept.ranking().reset_index().set_index("method")
    coverage = kept.summary.groupby("method")["coverage"]
    assert dict(ranking["least_coverage"]) == dict(coverage.min())
    assert dict(ranking["under_level"]) == dict(coverage.agg(lambda c: (c < 0.93).mean()))
    kept.save_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'src="http' not in page
    places = [page.index(word) for word in ("Aim", "Data-generating", "Estimand", "Performance")]
    assert places == sorted(places)


def test_listed_scenarios_are_those_of_the_grid():
    keys = {"n_large": [0, 1], "methods": "edgington", "heterogeneity": "reml", "n_sim": 100}
    listed = quietly(Design(scenarios=[{"k": 3, "i2": 0.3}, {"k": 20, "i2": 0.9}], **keys))
    grid = quietly(Design(k=[3, 20], i2=[0.3, 0.9], **keys)).summary
    expected = grid.query("(k == 3) == (i2 == 0.3)").reset_index(drop=True)
    assert_same(listed.summary, expected)
    assert listed.plot().axes


def test_two_settings_of_one_part_on_two_workers_and_a_cluster(tmp_path):
    from distributed import LocalCluster

    priors = ["half_normal(scale=0.1)", "half_normal(scale=1)"]
    design = dataclasses.replace(START, k=[3, 4], heterogeneity=priors, n_sim=200, keep=True)
    first = quietly(design, tmp_path, jobs=2)
    expected = first.summary, first.repetitions()
    widths = first.summary.query("k == 3").set_index("heterogeneity")["width"]
    assert widths[priors[0]] < widths[priors[1]]
    assert (tmp_path / "report.html").exists()
    next(tmp_path.glob("chunks/*")).unlink()
    loopback = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=True, **loopback) as cluster:
        resumed = run(design, tmp_path, scheduler=cluster.scheduler_address, progress=False)
    assert_same(resumed.summary, expected[0])
    assert_same(resumed.repetitions(), expected[1])


@pytest.mark.parametrize(
    ("model", "provider"),
    [
        (pm.MetaAnalysis.from_proportions([9, 12, 20], [60, 90, 100]), "midp"),
        (pm.MetaAnalysis.from_rates([9, 12, 20], [60, 90, 99], [14, 12, 25], [60, 80, 99]), "midp"),
        (pm.MetaAnalysis.from_means(*np.transpose([[1, 2, 6, 0, 2, 6]] * 3), measure="MD"), "t"),
    ],
)
def test_data_like_a_models_are_of_its_kind(model, provider):
    keys = {"methods": "edgington", "heterogeneity": "none", "providers": provider, "n_sim": 600}
    summary = quietly(Design.like(model, tau2=0, **keys)).summary
    assert summary["coverage"][0] == pytest.approx(0.95, abs=0.03)


def test_a_folder_of_exports(cli, tmp_path):
    (tmp_path / "in").mkdir()
    for path in (DATA / "inputs").glob("CD000002-*"):
        shutil.copy(path, tmp_path / "in")
    flags = ["--method", "cauchy", "--heterogeneity", "reml", "--n-sim", "50", "--jobs", "1"]
    run = cli("simulate", "--like", tmp_path / "in", *flags, "--out", tmp_path / "out")
    assert run.exit_code == 0, run.stderr
    summary = load(tmp_path / "out").summary
    assert 1 <= len(summary) <= 3
    assert summary["analysis"].str.contains("CD000002").all()
