"""The two shipped distributions work everywhere, found through their entry points alone."""

import ast
import json

import numpy as np
import pandas as pd
import pytest
from references import ROOT

import pvfmeta as pm

SHIPPED = {
    "logit": "method",
    "edgington_weighted": "method",
    "edgington_weighted_variance": "method",
    "cauchy": "method",
    "henmi_copas": "method",
    "sidik_jonkman": "heterogeneity",
    "best_of": "provider",
}


@pytest.mark.parametrize("name", SHIPPED)
def test_in_analyses_plots_and_reports(cli, steroids, tmp_path, name):
    options = {"method": "edgington", SHIPPED[name]: name}
    flags = [item for key, value in options.items() for item in (f"--{key}", value)]
    files = "--plot", tmp_path / "plot.svg", "--report", tmp_path / "report.html"
    result = cli("analyze", "--example", "corticosteroids", *flags, *files, "--format", "json")
    record = json.loads(result.stdout)
    assert record["results"][0]["estimate"] == steroids.fit(**options).estimate
    (origin,) = [part["origin"] for part in record["settings"]["parts"] if part["name"] == name]
    assert origin in ("pvfmeta-template", "pvfmeta-extras")
    assert origin in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_in_a_simulation(cli, tmp_path):
    methods = [name for name, argument in SHIPPED.items() if argument == "method"]
    flags = [item for name in methods for item in ("--method", name)]
    design = "--k 5 --n-large 1 --i2 0 --n-sim 1000 --jobs 1 --heterogeneity none"
    cli("simulate", *design.split(), "--heterogeneity", "sidik_jonkman", *flags, "--out", tmp_path)
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert set(summary["method"]) == set(methods)
    assert "sidik_jonkman" in set(summary["heterogeneity"])
    assert (summary["converged"] == 1).all()
    # Without heterogeneity every valid rule has its level.
    exact = summary[summary["heterogeneity"] == "none"]
    assert np.allclose(exact["coverage"], 0.95, atol=3.5 * (0.95 * 0.05 / 1000) ** 0.5)


@pytest.mark.parametrize("name", ["logit", "edgington_weighted", "cauchy"])
def test_with_marginal(steroids, name):
    results = steroids.fit(name, heterogeneity="marginal")
    assert results.cdf(results.conf_int().to_numpy()[0]) == pytest.approx([0.025, 0.975], rel=1e-4)


def test_they_use_only_the_public_interface():
    sources = [*ROOT.glob("plugins/*/pvfmeta_*.py"), *ROOT.glob("plugins/*/pvfmeta_*/*.py")]
    used = set()
    for node in (node for path in sources for node in ast.walk(ast.parse(path.read_bytes()))):
        if isinstance(node, ast.ImportFrom):
            assert node.module.partition(".")[0] != "pvfmeta"
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            assert node.value.id == "self" or not node.attr.startswith("_")
            used |= {node.attr} if node.value.id == "pm" else set()
    assert {"Combiner", "Adjuster", "Provider", "Comparator"} <= used <= set(pm.__all__)
