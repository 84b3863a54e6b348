"""Targets from a study file to its tables, its recommendation and its words."""

import re
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy.counts.measures.results import CellResults, Scores, Truths
from simstudy.counts.measures.targets import RECOMMENDATION, TargetCutoffs
from simstudy.counts.report.study.comparisons import two_rankings
from simstudy.counts.study.loading import load_study
from simstudy.report.blocks import Table
from simstudy.runner.folder import RunFolder
from simstudy.runner.plan import Series
from tests.counts.measures.cells import evaluate_cell

pytestmark = pytest.mark.usefixtures("fake_sampler")
RUN = "run", "study.yaml", "--jobs", 1, "--out", "out"
TARGETS = {"ppv": 0.8, "false_flags": 1, "any_false_alarm": 0.05}
ONE = {"scenarios": {"constant": {}}}
HOT = np.tile(np.arange(9) < 2, (60, 1))
TRUTHS = Truths("123456789", HOT, 1.0 + HOT, np.ones(HOT.shape))


def words(report, *titles):
    blocks = [b for s in report.sections if not titles or s.title in titles for b in s.blocks]
    tables = [block.rows.to_csv() for block in blocks if isinstance(block, Table)]
    text = " ".join([getattr(b, "text", "") or getattr(b, "caption", "") for b in blocks] + tables)
    assert not re.search(r"\b(nan|inf|None)\b", text)
    return text


def test_targets_need_no_refit_and_the_answer_is_the_recommendation(cli, small_study, undrawn):
    truths = {"spots": {"areas": [1, 5]}, "none": {}}
    design = ONE | {"replicates": 30, "hot_spots": None, "truths": truths, "models": ["BYM", "LN2"]}
    design |= {"relative_risks": [1.05, 3], "scale_factors": [1, 2]}
    small_study(**design)
    cli(*RUN, "--no-report")
    assert not list(Path("out/tables").glob("targets*"))
    small_study(**design, evaluation={"targets": TARGETS})
    printed = " ".join(cli("report", "out").output.split())
    tables = simstudy.read_results("out")
    by_cell, overall = tables["targets"], tables["targets_overall"]
    assert list(overall)[:3] == ["scale_factor", "model", "rule"] and len(overall) == 2 * 2 * 4
    unmet = overall[overall.rule == "ppv_0.8"]
    assert not unmet.met.any() and unmet[["cutoff", "ppv", "flags_mcse"]].isna().all(axis=None)
    assert unmet.unmet_in.str.contains("truth=spots, relative_risk=1.05").all()

    keys = ["scale_factor", "model", "rule"]
    common = by_cell[by_cell.scope == "all"].groupby(keys)
    pooled = overall.set_index(keys).sort_index()
    assert np.allclose(common.false_flags.mean(), pooled.false_flags, equal_nan=True)
    answer = words(undrawn[-1], "The answer")
    assert "nearest" not in answer and "balances" not in answer
    run = RunFolder(Path("out"))
    study = run.any_study()
    for row in tables["recommendation"].itertuples():
        assert (row.rule, row.met, row.model) == ("false_flags_1", True, row.leader)
        worst = 0
        for cell in (cell for cell in study.cells if cell["scale_factor"] == row.scale_factor):
            score = run.store.read(Series.of(study, cell, row.model).key, 30).scores("score")
            false = score[:, ~study.generator.truth(cell, 1).hot]
            assert (false > np.float32(row.cutoff)).sum() <= 30
            worst = max(worst, (false >= np.float32(row.cutoff)).sum())
        assert worst > 30  # So the cut-off is exactly a stored score, and no lower one would do.
        for text in answer, printed:
            assert f"Use {row.model}, and flag the areas whose probability of a raised" in text
            assert f"above {row.cutoff:.4g} (rule false_flags_1)" in text
            assert f"{row.model} cannot meet the target of at least 80% of flags true at" in text
    assert "not met" in words(undrawn[-1], "Targets")


def test_under_hot_above_the_report_speaks_of_risks_and_keeps_the_planted(
    cli, small_study, undrawn
):
    spots = {"areas": [1, 5], "risks": [1.2, 3]}
    evaluation = {"hot_above": 1.5, "targets": {"false_flags": 1}}
    small_study(**ONE, hot_spots=spots, relative_risks=[2], replicates=20, evaluation=evaluation)
    cli(*RUN)
    rows = simstudy.read_results("out")["targets_overall"].query("rule == 'false_flags_1'")
    assert np.allclose(rows.prevalence, 1 / 9)
    assert (rows.planted_sensitivity < rows.sensitivity).all()
    titles = {section.title for section in undrawn[0].sections} - {
        "Design",
        "The truths on their maps",
        "Methods",
    }
    assert "hot spot" not in words(undrawn[0], *titles).lower()
    text = words(undrawn[0])
    assert "any area whose true risk is above 1.5. These are called" in text
    assert not re.search("whatever (its|an area's) true risk|true only on the", text)


def recommended(study, scores):
    results = CellResults(study.cells[0], TRUTHS, scores, study.evaluation)
    measure = TargetCutoffs(study)
    list(measure.rows(results))
    measure.revisit(results)
    (row,) = (fields for table, fields in measure.final_rows() if table is RECOMMENDATION)
    return row["model"], row["rule"], row["met"], row["leader"]


def made_up(signal, drift=0, near_one=False):
    rng = np.random.default_rng(0)
    score = rng.normal(size=HOT.shape) + signal * HOT + drift * rng.normal(size=(60, 1))
    return Scores(np.arange(60), 1 + (score - 20) / 1e5 if near_one else score, has_chains=near_one)


@pytest.mark.parametrize(
    ("leader", "other", "expected"),
    [
        (made_up(3), made_up(2), ("LN2", "ppv_0.8", True, "LN2")),
        (made_up(0.3), made_up(0), ("LN2", "false_flags_1", True, "LN2")),
        (made_up(3, near_one=True), made_up(2), ("BYM", "ppv_0.8", True, "LN2")),
        (made_up(3, near_one=True), made_up(-3), ("LN2", "fixed_0.8", False, "LN2")),
    ],
)
def test_the_recommendation_falls_back_in_order(small_study, leader, other, expected):
    models, evaluation = ["BYM", "LN2", "TLT-pinned"], {"targets": TARGETS}
    study = load_study(small_study(models=models, evaluation=evaluation))
    assert recommended(study, {"BYM": other, "LN2": leader, "TLT-pinned": made_up(9)}) == expected


def test_with_own_data_the_verdict_is_within_maps(small_study, tmp_path):
    rows = "".join(f"{area},12,1000\n" for area in range(1, 10))
    (tmp_path / "counts.csv").write_text(f"area,observed,population\n{rows}")
    design = ONE | {"models": ["BYM", "LN2"], "relative_risks": [2]}
    scores = {"BYM": made_up(1), "LN2": made_up(2, drift=4)}
    plain = load_study(small_study(**design, evaluation={"targets": TARGETS}))
    own = load_study(small_study(**design, baseline=None, data={"file": "counts.csv"}))
    assert own.evaluation == plain.evaluation
    for study, leader, used in (plain, "BYM", "pooled AUC"), (own, "LN2", "AUC within maps"):
        assert recommended(study, scores)[-1] == leader
        tables = evaluate_cell(TRUTHS, scores, study.evaluation)
        tables = {name: rows.assign(**study.cells[0]) for name, rows in tables.items()}
        text = two_rankings(study, tables, 0.95)
        assert re.search(rf"the order is BYM .* Within maps it is LN2 .* uses the {used}\.", text)
