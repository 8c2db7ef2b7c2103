import json
import os
import subprocess
import sys
import types

import numpy as np
import pytest
from scipy import stats

import pvfmeta as pm

CELL = """
import pvfmeta as pm
from scipy import stats

class Logit(pm.Combiner):
    name = "my_logit"

    def combine(self, p, se):
        k = p.p.shape[-1]
        scale = (3 * (5 * k + 4) / (k * (5 * k + 2))) ** 0.5 / 3.141592653589793
        return stats.t.cdf(scale * (p.log_p - p.log_q).sum(axis=-1), 5 * k + 4)

@pm.hookimpl
def pvfmeta_combiners():
    return [Logit()]
"""
# Each distribution's module, and what the message about it must say.
STRANGERS = {
    "crashes": ("import absent_library", "absent_library"),
    "exits": ("raise SystemExit(3)", "SystemExit"),
    "misspells": (CELL.replace("combiners(", "combiner("), "Did you mean 'pvfmeta_combiners'"),
    "unmarked": (CELL.replace("@pm.hookimpl", ""), "hookimpl"),
    "returns-a-class": (CELL.replace("[Logit()]", "[Logit]"), "list of instances"),
    "takes-a-name": (CELL.replace("my_logit", "fisher"), "combiner from pvfmeta, which keeps it"),
}


def run_cell(source=CELL, name="notebook"):
    module = types.ModuleType(name)
    exec(source, module.__dict__)
    return module


@pytest.fixture
def registered():
    module = run_cell()
    pm.register(module)
    yield module
    pm.unregister(module)


def test_a_rule_works_without_registration(steroids):
    pvalues = stats.norm.sf(steroids.effect / steroids.se)
    expected = stats.combine_pvalues(pvalues, method="mudholkar_george").pvalue
    results = steroids.fit(run_cell().Logit())
    assert results.cdf(0) == pytest.approx(expected, rel=1e-10)
    assert results.cdf(results.conf_int().to_numpy()[0]) == pytest.approx([0.025, 0.975])
    assert "my_logit" in str(results.summary())


def test_a_registered_rule_works_by_name_and_leaves_the_default_alone(steroids, registered):
    assert steroids.fit("my_logit").estimate == steroids.fit(registered.Logit()).estimate
    assert pm.available().set_index("name").loc["my_logit", "origin"] == "notebook"
    assert "my_logit" not in steroids.compare()


@pytest.mark.parametrize("what", ["module", "hook", "part"])
def test_running_a_cell_again_replaces_its_parts(steroids, what):
    for label in "First", "Second":
        module = run_cell()
        module.Logit.label = label
        plugin = {"module": module, "hook": module.pvfmeta_combiners, "part": module.Logit()}[what]
        pm.register(plugin)
    try:
        assert "Second" in str(steroids.fit("my_logit").summary())
    finally:
        pm.unregister(plugin)
    with pytest.raises(pm.InputError, match="Unknown method"):
        steroids.fit("my_logit")


@pytest.mark.parametrize(("name", "owner"), [("my_logit", "notebook"), ("random", "pvfmeta")])
def test_a_taken_name_is_refused_with_both_origins(registered, name, owner):
    with pytest.raises(pm.PluginError, match=f"from rival .* from {owner}, which keeps it"):
        pm.register(run_cell(CELL.replace("my_logit", name), "rival"))


@pytest.fixture(scope="module")
def among_strangers(tmp_path_factory):
    """Run the command where real distributions, faulty and sound, are on the path."""
    site = tmp_path_factory.mktemp("site")
    for name, (source, _) in {**STRANGERS, "sound": (CELL, "")}.items():
        module = name.replace("-", "_")
        (site / f"{module}.py").write_text(source)
        info = site / f"{module}-1.2.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[pvfmeta]\nplugin = {module}\n")

    def run(arguments, **variables):
        environment = {**os.environ, "PYTHONPATH": str(site), **variables}
        command = [sys.executable, "-m", "pvfmeta", *arguments.split()]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    return run


def test_a_faulty_distribution_is_skipped_with_one_warning(among_strangers):
    done = among_strangers(
        "analyze --example corticosteroids --format json --method my_logit --method fisher"
    )
    for name, (_, message) in STRANGERS.items():
        (warning,) = [line for line in done.stderr.splitlines() if f"plugin {name} 1.2" in line]
        assert message in warning
    parts = {part["name"]: part for part in json.loads(done.stdout)["settings"]["parts"]}
    assert (parts["my_logit"]["origin"], parts["my_logit"]["version"]) == ("sound", "1.2")
    assert parts["fisher"]["origin"] == "pvfmeta"


def test_the_listing_shows_each_error(among_strangers):
    listing = among_strangers("plugins").stdout
    for name, (_, message) in STRANGERS.items():
        assert any(f"from {name} 1.2" in line and message in line for line in listing.splitlines())


def test_entry_points_can_be_turned_off(among_strangers):
    done = among_strangers("plugins", PVFMETA_DISABLE_PLUGINS="1")
    assert "edgington" in done.stdout
    assert "1.2" not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda p: np.where(p.p[..., 0] > 0.6, np.nan, p.p[..., 0]), "NaN"),
        (lambda p: p.p.sum(axis=-1), r"outside \[0, 1\]"),
        (lambda p: p.p, "shape"),
        (lambda p: p.q.mean(axis=-1), "falls"),
        (lambda p: 1 / 0, "ZeroDivisionError"),
    ],
)
@pytest.mark.parametrize("heterogeneity", ["reml", "marginal"])
def test_a_faulty_combiner_gets_an_error_that_names_it(steroids, rule, message, heterogeneity):
    class Faulty(pm.Combiner):
        name = "culprit"

        def combine(self, p, se):
            return rule(p)

    with pytest.raises(pm.PluginError, match=f"'culprit'.*{message}"):
        steroids.fit(Faulty(), heterogeneity=heterogeneity)
    with pytest.raises(pm.PluginError, match=f"'culprit'.*{message}"):
        pm.fit_many(
            [steroids.effect], se=steroids.se, methods=Faulty(), heterogeneity=heterogeneity
        )
