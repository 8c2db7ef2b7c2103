"""The one answer that a review can report."""

import csv
import json

import docx
import numpy as np
import pandas as pd
import pytest
from references import DATA, assert_matches, row_of
from scipy import special

import pvfmeta as pm

RISK_RATIOS = json.loads((DATA / "risk_ratios.json").read_text())
STEROIDS = RISK_RATIOS["corticosteroids"]["data"]
EXAMPLE = "analyze", "--example", "corticosteroids"


def risk_ratios(name):
    return pm.MetaAnalysis.from_counts(**RISK_RATIOS[name]["data"], measure="RR")


@pytest.mark.parametrize(
    ("name", "fit"), [(name, fit) for name, entry in RISK_RATIOS.items() for fit in entry["fits"]]
)
def test_midp_for_risk_ratios_matches_the_reference(name, fit):
    settings = {key: fit[key] for key in ("method", "heterogeneity", "provider", "alternative")}
    limits = {"none": 1e-6, "reml": 1e-4, "marginal": 1e-3}[fit["heterogeneity"]]
    assert_matches(row_of(risk_ratios(name).fit(**settings)), fit, limits=limits)


@pytest.mark.parametrize(
    "table", [(20, 20, 19, 20), (19, 20, 60, 60), (5, 5, 0, 5), (3, 40, 9, 38)]
)
@pytest.mark.parametrize("tau2", [1e-6, 1e-4, 1e-3, 0.1, 2])
def test_the_average_over_the_random_effect_holds_beside_a_kink(table, tau2):
    class Known(pm.Adjuster):
        def estimate(self, effect, variance):
            return pm.Heterogeneity(np.full(effect.shape[:-1], tau2))

    # The curve of a table with only events in an arm has a kink. Of two copies, the cdf is p^2.
    model = pm.MetaAnalysis.from_counts(*([n, n] for n in table), measure="RR")
    plain, averaged = (
        model.fit("wilkinson", heterogeneity=h, provider="midp") for h in ("none", Known())
    )
    mu, noise = model.effect[0] + model.se[0] * np.linspace(-2, 2, 21), np.linspace(-7, 7, 2001)
    curves = np.sqrt(plain.cdf(mu[:, None] + noise * tau2**0.5))
    expected = np.average(curves, axis=1, weights=np.exp(-(noise**2) / 2))
    np.testing.assert_allclose(np.sqrt(averaged.cdf(mu)), expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize(("k", "provider"), [(4, "normal"), (5, "midp")])
@pytest.mark.parametrize("measure", ["OR", "RR"])
def test_auto_uses_the_counts_from_five_studies_on(k, provider, measure):
    model = pm.MetaAnalysis.from_counts(**{r: v[:k] for r, v in STEROIDS.items()}, measure=measure)
    expected = model.fit(heterogeneity="marginal", provider=provider)
    assert row_of(model.recommended()["edgington"]) == pytest.approx(row_of(expected))


def test_auto_uses_the_counts_of_rates_and_proportions_but_not_of_differences():
    counts, model = list(STEROIDS.values()), pm.MetaAnalysis
    for each, provider in (
        (model.from_rates(*counts), "midp"),
        (model.from_proportions(*counts[:2]), "midp"),
        (model.from_counts(*counts, measure="RD"), "normal"),
    ):
        assert each.fit(provider="auto").estimate == each.fit(provider=provider).estimate


def test_one_study_has_its_own_interval():
    found = pm.MetaAnalysis([0.5], se=[0.2]).recommended()["edgington"].conf_int().iloc[0]
    assert list(found) == pytest.approx(0.5 + 0.2 * special.ndtri([0.025, 0.975]))


def test_two_studies_have_finite_limits_and_a_sentence_on_the_prior():
    results = pm.MetaAnalysis([0.5, 0.1], se=[0.2, 0.3], measure="SMD").recommended()
    assert np.isfinite(results["edgington"].conf_int()).all(axis=None)
    assert "half-normal" in str(results.summary())


def test_the_flag_is_short_for_its_four_flags(cli):
    flags = "--method edgington --method hartung_knapp_modified --heterogeneity marginal"
    spelt = cli(*EXAMPLE, *flags.split(), "--provider", "auto", "--format", "csv")
    assert cli(*EXAMPLE, "--recommended", "--format", "csv").stdout == spelt.stdout
    assert len(cli(*EXAMPLE, "--recommended").stdout.splitlines()) <= 45


@pytest.mark.parametrize(
    ("measure", "treated"),
    [
        ("RR", lambda risk, y: risk * np.exp(y)),
        ("OR", lambda risk, y: special.expit(special.logit(risk) + y)),
        ("RD", lambda risk, y: np.clip(risk + y, 0, 1)),
    ],
)
@pytest.mark.parametrize("given", [None, 0.02])
def test_absolute_risks(measure, treated, given):
    counts = {role: [*values, 0 if "events" in role else 30] for role, values in STEROIDS.items()}
    results = pm.MetaAnalysis.from_counts(**counts, measure=measure).compare("random")
    found = results.present(baseline_risk=given).to_dict()
    # The trial without events counts, as in RevMan.
    assert found["totals"].items() >= {role: sum(v) for role, v in counts.items()}.items()
    risk = given or sum(counts["events2"]) / sum(counts["total2"])
    limits = results.summary_frame().iloc[0][["estimate", "ci_low", "ci_upp"]]
    assert found["absolute"] == pytest.approx({"baseline": risk, **treated(risk, limits)})
    assert len(results.findings(given)) == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--baseline-risk 12", "between 0 and 1"),
        ("--recommended --method fixed", "--method"),
        ("--table a.pdf", ".docx"),
        ("--digits -1", "digits"),
    ],
)
def test_a_mistake_gets_its_remedy(cli, flags, message):
    run = cli(*EXAMPLE, *flags.split())
    assert (run.exit_code > 0, message in run.stderr) == (True, True), run.stderr


def test_a_baseline_risk_needs_counts():
    with pytest.raises(pm.InputError, match="counts"):
        pm.MetaAnalysis([1, 2], se=[1, 1]).compare("fixed").findings(0.1)


def test_labels_stay_text_in_the_tables(cli, tmp_path):
    name = "=1+1 <b>&"
    pd.DataFrame(STEROIDS).assign(outcome=name).to_csv(tmp_path / "a.csv", index=False)
    for table in "t.docx", "t.csv":
        run = cli("review", tmp_path / "a.csv", "--split", "outcome", "--table", tmp_path / table)
        assert run.exit_code == 0, run.stderr
    row = docx.Document(tmp_path / "t.docx").tables[0].rows[-1]
    assert name in row.cells[0].text
    assert "1,703" in " ".join(cell.text for cell in row.cells)
    cells = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))[1]
    assert f"'{name}" in cells
    assert name not in cells


def test_small_study_effects_earn_a_caution():
    effect, se = [-1.2, -0.9, -1.0, -1.4, -0.8, -1.1, 0.06], [0.5, 0.4, 0.6, 0.7, 0.4, 0.5, 0.03]
    cautions = pm.MetaAnalysis(effect, se=se, measure="OR").recommended().cautions
    common = np.exp(np.average(effect, weights=np.power(se, -2.0)))
    assert any("mall" in caution and f"{common:.2f}" in caution for caution in cautions)


def test_rounding_shows_the_side_of_no_effect():
    results = pm.MetaAnalysis([-0.3925], se=[0.2], measure="RR").compare("fixed")
    assert "0.999" in str(results.summary()).splitlines()[0] + str(results.summary())
    assert "1.00" not in str(results.summary())
    assert "1.0" in str(results.present(digits=1).summary())
