from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml

import simstudy
from simstudy.counts.measures.results import Scores, Truths
from simstudy.counts.measures.rules import rule_cutoffs
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.numerics.auc import rank
from tests.counts.measures.cells import evaluate_cell


def power_of(hot, score, **of_scores):
    baseline = SimpleNamespace(trials=None, expected=np.ones((hot.shape[1], 1)))
    generator = SimpleNamespace(part=lambda cell: SimpleNamespace(baseline=baseline))
    study, ones = SimpleNamespace(generator=generator, observed=None), np.ones(hot.shape)
    truths = Truths(list(map(str, range(hot.shape[1]))), hot, ones, ones)
    scores = {"m": Scores(np.arange(len(hot)), score, **of_scores)}
    tables = evaluate_cell(truths, scores, EvaluationSettings(), ["power"], study)
    return tables["power"].set_index("rule")


def test_a_p_value_of_just_the_level_rejects():
    score = np.float32([[0.95, 0], [0.949, 0], [0.951, 0], [0, 0]])
    rows = power_of(np.zeros((4, 2), bool), score, is_scan=True)
    assert rows.loc["p_0.05", "power"] == 0.5
    assert rows.loc["p_0.05", ["touches", "sensitivity", "ppv"]].isna().all()
    assert "p_0.05_likeliest" not in rows.index
    assert "p_0.05" not in power_of(np.zeros((4, 2), bool), score).index


def test_the_likeliest_cluster_is_told_from_one_with_the_same_p_value():
    hot, score = np.array([[True, False, False]]), np.float32([[0.999, 0.999, 0]])
    rows = power_of(hot, score, is_scan=True, cluster=np.array([[2, 1, 0]]))
    assert rows.loc["p_0.05", ["touches", "ppv"]].tolist() == [1, 0.5]
    assert rows.loc["p_0.05_likeliest", ["power", "touches"]].tolist() == [1, 0]


def test_data_sets_that_decide_alike_in_a_block_count_once():
    decisions = np.float32([1, 0, 0, 1, 1])
    score, blocks = decisions.repeat(8)[:, None], np.arange(5.0).repeat(8)
    rows = power_of(np.zeros((40, 1), bool), score, is_scan=True, null_block=blocks)
    assert rows.loc["p_0.05", "power_mcse"] == pytest.approx(decisions.std(ddof=1) / 5**0.5)


@pytest.mark.parametrize("digits", [1, 6])
def test_a_chosen_cutoff_never_saw_the_data_set_that_it_judges(digits):
    hot = np.tile(np.arange(5) < 2, (25, 1))
    score = (np.random.default_rng(1).normal(size=hot.shape) + hot).round(digits)
    rows, folds = power_of(hot, score), np.arange(25) % 10
    curves = (rank(score[folds != fold], hot[folds != fold]).curve for fold in folds)
    cutoffs = pd.DataFrame(rule_cutoffs(curve, EvaluationSettings()) for curve in curves)
    for rule, chosen in cutoffs.items():
        flagged = score > chosen.to_numpy()[:, None]
        found = flagged[flagged.any(axis=1)]
        assert rows.loc[rule, "power"] == pytest.approx(len(found) / 25)
        assert rows.loc[rule, "ppv"] == pytest.approx(np.mean(found[:, :2].sum(1) / found.sum(1)))


def test_the_table_is_what_the_stored_fits_give(cli, small_study, tmp_path):
    people = pd.Series(100 * np.arange(1, 10), pd.Index(list("123456789"), name="area"))
    people.rename("population").to_csv(tmp_path / "people.csv")
    small_study(
        replicates=40,
        baseline={"file": "people.csv", "rate": 0.02},
        hot_spots={"areas": [4, 5]},
        relative_risks=[2],
        scenarios={"constant": {}},
        models=["EB", {"preset": "scan", "permutations": 19}],
    )
    printed = cli("run", "study.yaml", "--out", "out", "--jobs", 1, "--no-report").stdout
    table = pd.read_csv("out/tables/power.csv").set_index(["model", "rule"])
    assert f"{table.loc[('scan', 'p_0.05'), 'power']:.3f} (" in printed.partition("Power: ")[2]
    fits = simstudy.read_fits("out")
    fits = fits.assign(people=fits["area"].map(people), one=1)
    for model, rule, least in ("scan", "p_0.05", 0.949), ("EB", "fixed_0.8", 0.8):
        flags = fits[(fits["model"] == model) & (fits["score"] > least)]
        size = flags.groupby("replicate")[["one", "people"]].sum()
        true = flags[flags["hot_spot"]].groupby("replicate")[["one", "people"]].sum()
        true = true.reindex(size.index, fill_value=0)
        by_data_set = {
            "power": (size["one"] > 0).reindex(range(1, 41), fill_value=False),
            "touches": (true["one"] > 0).reindex(range(1, 41), fill_value=False),
            "sensitivity": true["one"] / 2,
            "ppv": true["one"] / size["one"],
            "population_sensitivity": true["people"] / 900,
            "population_ppv": true["people"] / size["people"],
        }
        row = table.loc[model, rule]
        assert row["weighted_by"] == "population"
        for name, values in by_data_set.items():
            assert row[name] == pytest.approx(values.mean(), rel=1e-4)
            assert row[f"{name}_mcse"] == pytest.approx(values.sem(), rel=0.03)


def test_the_scan_has_the_power_of_the_northeast_benchmark(cli, test_data, tmp_path):
    folder, replicates = test_data / "northeast", 200
    clusters = pd.read_csv(folder / "clusters.csv", index_col="cluster")
    clusters = clusters.loc[["rural04", "mixed16", "urban04"]]
    truths = {
        name: {"areas": row["areas"].split(), "risks": row["relative_risk"]}
        for name, row in clusters.iterrows()
    }
    study = {
        "name": "northeast",
        "seed": 1,
        "replicates": replicates,
        "map": {"file": str(folder / "edges.csv"), "geometry": str(folder / "points.csv")},
        "baseline": {"file": str(folder / "counts.csv")},
        "counts": {"total": 600},
        "truths": truths | {"none": {}},
        "models": ["scan"],
    }
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(study))
    cli("run", "study.yaml", "--out", "out", "--jobs", 1, "--no-report")
    rows = pd.read_csv("out/tables/power.csv").query("rule == 'p_0.05'").set_index("truth")
    for name, known in (clusters["scan_power"].to_dict() | {"none": 0.05}).items():
        # The reference is from 3,000 data sets.
        error = np.sqrt(known * (1 - known) * (1 / replicates + (name != "none") / 3000))
        assert abs(rows.loc[name, "power"] - known) < 3 * error
