"""The sentences of a study's report, on scores whose merit is known."""

import json
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from simstudy.counts.measures.results import Scores, Truths
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.counts.models.model import Model
from simstudy.counts.models.presets import presets
from simstudy.counts.report.model_text import knows_background
from simstudy.counts.report.study import answer as opening
from simstudy.counts.report.study.choices import choosing_a_cutoff, models_compared
from simstudy.counts.report.study.context import ReportContext
from simstudy.counts.report.study.methods import methods
from simstudy.counts.report.study.stops import replicates_needed
from simstudy.counts.study.loading import load_study
from simstudy.report.blocks import Table, Text
from simstudy.runner.folder import RunFolder
from simstudy.runner.tally import Tally, shortfalls
from tests.counts.measures.cells import evaluate_cell


def evaluated(study, signals, replicates=30, cells=None, hot_spots=2):
    """Every model sees the same noise, with its own signal added in the hot spots."""
    hot = np.tile(np.arange(9) < hot_spots, (replicates, 1))
    truths = Truths(study.map.graph.ids, hot, 1.0 + hot, np.ones(hot.shape))
    rng, parts = np.random.default_rng(0), []
    for cell in study.cells[:cells]:
        noise = rng.normal(size=hot.shape)
        scores = {
            model: Scores(np.arange(replicates), 1 / (1 + np.exp(-noise - signal * hot)))
            for model, signal in signals.items()
        }
        found = evaluate_cell(truths, scores, study.spec.evaluation)
        parts.append({name: rows.assign(**cell) for name, rows in found.items()})
    tables = {name: pd.concat(part[name] for part in parts) for name in parts[0]}
    return tables | {"evaluation": pd.DataFrame({"json": [study.evaluation.model_dump_json()]})}


def answer(study, tables, tally):
    context = ReportContext(study, tables, tally)
    return opening.answer(context) + models_compared(context) + choosing_a_cutoff(context)


def words(blocks):
    text = " ".join(block.text for block in blocks if isinstance(block, Text))
    assert not re.search(r"\b(nan|inf|None)\b", text)
    return text


@pytest.fixture
def study(small_study):
    return load_study(small_study())


def test_a_clear_winner_comes_with_its_own_cutoff_and_true_flags(small_study):
    study = load_study(small_study(relative_risks=[2], scenarios={"constant": {}}))
    tables = evaluated(study, {"BYM": 0, "LN2": 2, "TRW": 1})
    blocks = answer(study, tables, Tally())
    text = words(blocks)
    assert text.startswith("Use LN2: of the 3 models, it is best")
    assert re.search(r"runner-up, TRW, is \S+ ± \S+ and exceeds Monte Carlo error", text)
    row = tables["cutoffs"].set_index(["model", "rule"]).loc["LN2", "nearest"]
    assert f"above {row.cutoff:.4g}. With 2 hot spots among 9 areas" in text
    assert f"{row.ppv:.0%} of the flags are true" in text
    means, table = (block for block in blocks if isinstance(block, Table))
    assert list(means.rows["Model"]) == list(table.rows["Model"]) == ["LN2", "TRW", "BYM"]
    assert table.cells == study.cells * 3


@pytest.mark.parametrize(
    ("signals", "options", "expected"),
    [
        ({"BYM": 1, "LN2": 1, "TRW": 0}, {}, "BYM and LN2 tie for first place"),
        ({"BYM": 1, "LN2": 3}, {}, "There are no results for TRW"),
        ({"BYM": 1, "LN2": 3}, {}, "ahead of every other model in 4 of the 4"),
        ({"BYM": 1, "LN2": 3}, {"cells": 1}, "in the 1 of 4 cells"),
        ({"BYM": 0, "LN2": 3}, {"replicates": 1}, "too few replicates to judge the lead over BYM"),
        ({"BYM": 1}, {}, "BYM, the only model with results, has"),
        ({}, {}, "no answer yet"),
        ({"BYM": 1, "LN2": 3}, {"hot_spots": 0}, "4 cells have no hot spots, and so no AUC"),
    ],
)
def test_awkward_results_are_stated(study, signals, options, expected):
    tables = evaluated(study, signals, **options)
    assert expected in words(answer(study, tables, Tally()) + replicates_needed(study, tables))


def test_only_the_jackknife_decides(study):
    tables = evaluated(study, {"BYM": 1, "LN2": 3})
    tables["auc_differences"]["se"], tables["jackknife_differences"]["se"] = 1e-6, 1
    assert "lead over BYM is within Monte Carlo error" in words(answer(study, tables, Tally()))


def test_a_pinned_winner_gives_way_to_the_best_honest_model(small_study):
    study = load_study(small_study(models=["BYM", "TLT", "TLT-pinned"]))
    text = words(answer(study, evaluated(study, {"BYM": 0, "TLT": 1, "TLT-pinned": 3}), Tally()))
    assert "TLT-pinned is told the background risk" in text
    assert text.startswith("Use TLT: of the 2 models that can be recommended")
    assert "These figures are for TLT," in text


def test_which_models_know_the_background():
    assert [name for name, model in presets().items() if knows_background(model)] == ["TLT-pinned"]
    assert knows_background(Model(name="no intercept", terms={"v": presets()["LN1"].terms["v"]}))


def test_each_kind_of_trouble_is_a_warning():
    tally = Tally()
    tally.by_model["BYM"] = Counter(converged=10)
    assert [block.tone for block in shortfalls(tally)] == ["note"]
    tally.by_model["LN2"] = Counter(missing=4, failed=3, unconverged=2, no_cases=1)
    tally.causes["LN2", "no {luck}"] = 3
    blocks = shortfalls(tally)
    assert [block.tone for block in blocks] == ["warning"] * 4
    for phrase in [
        "not finished: 4 of 20 fits have not been run",
        "3 of 20 fits have failed (3 of LN2)",
        "no {luck}",
        "2 of 20 fits have not converged",
        "1 of 20 fits has no cases",
    ]:
        assert phrase in words(blocks)


def test_replicates_needed_follow_the_square_root_law(study):
    tables = evaluated(study, {"BYM": 1}, replicates=32)
    tables["auc"]["mcse"] = [1 / 64, 1 / 32, 1 / 32, 1 / 16]
    _, table = replicates_needed(study, tables)
    assert list(table.rows["Replicates, median cell"]) == [79, 313, 1250]
    assert list(table.rows["Replicates, worst cell"]) == [313, 1250, 5000]


def test_methods_follow_the_study_and_the_recorded_versions(small_study, tmp_path):
    model = {"preset": "LN2", "priors": {"v": {"gamma": {"shape": 3, "rate": 0.25}}}}
    study = load_study(small_study(models=[model], threshold=1.2, seed=41))
    run = RunFolder(tmp_path / "out")
    with run.running(study):
        pass
    blocks = methods(study, EvaluationSettings(fixed_cutoffs=[0.9]), run.versions())
    text = words(blocks)
    for phrase in "9 areas over 3 periods", "108 cases", "1:2:5", "above 1.2", "fixed at 0.9":
        assert phrase in text
    assert "seed was 41" in text
    assert f"NumPy {np.__version__}" in text
    (table,) = (block for block in blocks if isinstance(block, Table))
    assert "Gamma(shape 3, rate 0.25)" in table.rows["Terms and priors"][0]


def test_a_folder_from_before_versions_were_recorded(study, tmp_path):
    run = RunFolder(tmp_path / "out")
    with run.running(study):
        pass
    manifest = json.loads((run.path / "run.json").read_text()) | {"version": "0.0.1"}
    del manifest["versions"]
    (run.path / "run.json").write_text(json.dumps(manifest))
    assert run.versions() == {"simstudy": "0.0.1"}
