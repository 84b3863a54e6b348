"""Fits of simulated histories, from the table to the report."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.data.graph import Graph
from simstudy.data.table import table_from_frame
from simstudy.histories.data.event_table import read_event_histories
from simstudy.histories.report.fit.answer import _test_for_stayers
from simstudy.histories.report.fit.assembly import history_report

QUICK = {"min_ess": 100, "max_rhat": 1.1}


@pytest.fixture
def panel(edges):
    """30% are stayers, and x multiplies the odds of 0->1 by e."""
    rng, rows = np.random.default_rng(1), []
    for k in range(240):
        x, state = k // 8 % 2, 0
        for period in range(2001, 2009):
            rows.append((f"s{k}", edges["from"][k % 8], period, state, x))
            if k % 10 >= 3 and rng.random() < (0.5 if state else 1 / (1 + np.exp(-x))):
                state = 1 - state
    return pd.DataFrame(rows, columns=["subject", "area", "period", "state", "x"])


@pytest.fixture
def events(edges):
    """Falling ill has intensity 0.2, tripled by x and in the first area. Dying then has 0.5."""
    rng, rows = np.random.default_rng(2), []
    for k in range(800):
        x = k // 8 % 2
        ill = rng.exponential(5 / 3 ** (x + (k % 8 == 0)))
        path = [(0, "well"), (ill, "ill"), (ill + rng.exponential(2), "dead")]
        path = [step for step in path if step[0] < 4]
        path += [] if len(path) == 3 else [(4, path[-1][1])]
        rows += [(f"s{k}", edges["from"][k % 8], *step, x) for step in path]
    return pd.DataFrame(rows, columns=["id", "area", "years", "state", "x"])


def test_movers_and_stayers_from_the_table_to_the_report(fit, cli, panel):
    panel.to_csv("panel.csv", index=False)
    result = fit("--covariate", "x", models=["mover-stayer"], table="panel.csv")
    assert "very strong evidence that some subjects are stayers" in result.stdout
    tables = simstudy.read_results("out")
    subjects = tables["subjects"].set_index("subject")
    assert (subjects.loc[[f"s{k}" for k in range(0, 240, 10)], "stayer"] > 0.5).all()
    assert (subjects.loc[subjects["periods_in_state_1"] > 0, "stayer"] == 0).all()
    changes = panel.groupby("subject")["state"].diff()
    assert list(tables["transitions"]["events"]) == [sum(changes == 1), sum(changes == -1)]
    assert len(tables["checks"]) == 4
    assert set(tables["areas"]["area"]) == set(panel["area"])
    assert list(tables["curves"]["period"][:7]) == [str(year) for year in range(2002, 2009)]
    assert cli("report", "out").stdout.startswith(result.stdout)
    assert "Predictive checks" in Path("out/report.html").read_text()


def test_a_multi_state_fit_finds_the_covariate_and_the_area(events, edges, tmp_path):
    models = [{"preset": "multi-state", "name": name, "areas": name} for name in ("none", "MVN")]
    options = {"columns": {"subject": "id", "time": "years"}, "covariates": "x", **QUICK}
    tables = simstudy.fit(events, edges, models, out=tmp_path, report=False, **options)
    x = tables["parameters"].set_index(["model", "parameter"]).loc["MVN", "x[well->ill]"]
    assert abs(x["mean"] - np.log(3)) < 4 * x["sd"]
    top = tables["areas"].nlargest(1, "mean").iloc[0]
    assert (top["area"], top["transition"]) == ("01", "well->ill")
    end = tables["curves"].query("model == 'MVN' and transition == 'well->ill'").iloc[-1]
    assert end["lower"] < end["nelson_aalen"] < end["upper"]
    assert end["unadjusted"] > 1.2 * end["nelson_aalen"]
    sections = {section.title: section.blocks for section in history_report(tmp_path).sections}
    said = {
        model: " ".join(
            b.text for b in sections["Findings"] if b.model == model and hasattr(b, "text")
        )
        for model in ("MVN", "none", None)
    }
    assert said[None].startswith("MVN has the lowest DIC")
    assert "going from well to ill in area 01" in said["MVN"]
    assert "typical area" not in said["none"]
    assert "higher x goes with a higher chance of going from well to ill" in said["none"]
    assert "results of MVN, which has converged" in said["MVN"]
    assert len(sections["Cumulative intensities"][0].content) == 2
    cited = [work.key for work in sections["Methods"][-1].works]
    assert cited == ["nathoo2005", "spiegelhalter2002", "vehtari2021"]


def test_an_unconverged_fit_warns_and_a_fit_of_counts_replaces_it(fit, panel):
    panel.to_csv("panel.csv", index=False)
    result = fit("--max-sweeps", 100, "--min-ess", 5000, models=["mover-stayer"], table="panel.csv")
    assert "WARNING: mover-stayer has NOT converged" in result.stderr
    assert "mover-stayer (not converged)" in result.stdout
    fit(models=["SMR"])
    assert not Path("out/subjects.csv").exists()


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        (["mover-stayer"], ["--fdr", 0.1, "--threshold", 2], "histories: --fdr, --threshold"),
        (["mover-stayer"], ["--cutoff", 0, "--engine", "inla"], "--cutoff, --engine inla"),
        (["mover-stayer", "BYM"], [], "BYM is fitted to counts and mover-stayer to"),
        (["mover-stayer", "multi-state"], [], "read different tables"),
        (["mover-stayer"], ["--transition", "0->1"], "--transition is for multi-state"),
        (["mover-stayer"], ["--column", "observed=x"], "not a column of histories"),
        (["mover-stayer"], ["--covariate", "state"], "part of the outcome"),
        (["multi-state"], ["--engine", "mcem"], "only the mover-stayer"),
        (["BYM"], ["--engine", "mcem"], "only the mover-stayer"),
        (["BYM"], ["--transition", "a->b"], "not for models of counts"),
    ],
)
def test_options_of_another_kind_of_model_are_refused(fit, models, options, message):
    assert message in fit(*options, models=models, status=2).stderr


def test_breslows_estimate_matches_a_hand_calculation():
    stays = [("a", "d", 0, 1), ("b", "d", 0, 2), ("c", "d", 1, 2), ("e", None, 0, 3)]
    frame = pd.DataFrame(stays, columns=["subject", "to", "start", "stop"])
    table = table_from_frame(frame.assign(area="1", **{"from": "w"}), "stays")
    data = read_event_histories(table, Graph.from_pairs("12", [("1", "2")]))
    found = data.nelson_aalen(0, np.array([0.5, 1, 2.5]), np.log([1, 2, 3, 4]))
    # c enters just too late for the first event, and is tied with b at the second.
    assert found == pytest.approx([0, 1 / 7, 1 / 7 + 2 / 9])


@pytest.mark.parametrize(
    ("probability", "prior", "verdict"),
    [
        (0.02, 0.5, "finds strong evidence that some subjects are stayers"),
        (0.9, 0.5, "finds some evidence that there are no stayers"),
        (0.9, 0.9, "cannot tell"),
    ],
)
def test_the_evidence_on_stayers_allows_for_the_prior(probability, prior, verdict):
    assert verdict in _test_for_stayers("M", probability, prior)


def test_monte_carlo_em_gives_estimates_without_a_test(fit, panel):
    panel.to_csv("panel.csv", index=False)
    result = fit("--engine", "mcem", models=["mover-stayer"], table="panel.csv")
    assert "has independent CARs" in result.stderr
    assert "without a test" in result.stdout
    titles = {section.title for section in history_report(Path("out")).sections}
    assert "Stayers" in titles
    assert not titles & {"Model comparison", "Predictive checks"}
