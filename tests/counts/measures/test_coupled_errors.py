"""Errors of figures over several cells, against their spread over many studies."""

from pathlib import Path

import numpy as np
import pytest

from simstudy.core.cells import Cell
from simstudy.counts.measures.discrimination import comparison_of
from simstudy.counts.measures.mean_errors import MeanGaps
from simstudy.counts.measures.results import CellResults, Scores, Truths
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.counts.report.study.design import describe_simulation
from simstudy.counts.study.loading import load_study
from simstudy.runner.findings import read_findings
from simstudy.runner.folder import RunFolder

STUDIES = 200
TOLERANCE = 3.5 / np.sqrt(2 * STUDIES)
"""In standard errors of an estimated spread."""


def cells(seed, replicates, coupled=True):
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(2, max(replicates), 12))
    for shift, count in zip((0.5, 0.8, 2), replicates, strict=True):
        noise = noise if coupled else rng.normal(size=noise.shape)
        hot = np.tile(np.arange(12) < 3, (count, 1))
        scores = {
            model: Scores(np.arange(count), shift * hot + own[:count])
            for model, own in zip("AB", noise, strict=True)
        }
        truths = Truths([*"abcdefghijkl"], hot, 1.0 + hot, np.ones(hot.shape))
        yield CellResults(Cell(relative_risk=shift), truths, scores, EvaluationSettings())


@pytest.mark.parametrize(
    ("replicates", "coupled"), [((30, 30, 30), True), ((60, 35, 15), True), ((60, 35, 15), False)]
)
def test_stated_errors_match_the_spread(replicates, coupled):
    found = []
    for seed in range(STUDIES):
        results, row = list(cells(seed, replicates, coupled)), []
        for within in False, True:
            means = MeanGaps(within)
            for cell in results:
                means.add(cell)
            gap = np.mean([comparison_of(c, within).gap("A", "B").difference for c in results])
            row.append((gap, means.errors()["A", "B"]))
        found.append(row)
    values, errors = np.transpose(found)
    stated = np.sqrt(np.mean(errors**2, axis=1))
    assert stated / values.std(axis=1, ddof=1) == pytest.approx(1, abs=TOLERANCE)


def test_a_cell_that_lacks_a_model_is_left_out_of_the_error():
    whole, _, other = cells(1, (30, 30, 30))
    third = {"C": whole.scores["A"]}
    means = MeanGaps(within=False)
    means.add(CellResults(whole.cell, whole.truths, {**whole.scores, **third}, whole.settings))
    means.add(CellResults(other.cell, other.truths, other.scores, other.settings))
    own = comparison_of(whole, within=False).gap("A", "B").se
    assert means.errors()["A", "B"] == pytest.approx(own)


def test_a_coupled_study_says_so_and_its_verdict_has_the_joint_error(small_study, cli, undrawn):
    # Its two scenarios have the same totals, so together they are as precise as either.
    keys = {"relative_risks": [1.5], "replicates": 20, "models": ["SMR", "EB"]}
    keys["evaluation"] = {"targets": {"false_flags": 1}}
    study = load_study(small_study(common_random_numbers=True, **keys))
    cli("run", "study.yaml", "--out", "out", "--jobs", 1)
    tables = read_findings(RunFolder(Path("out")), "jackknife_differences", "mean_errors")
    assert tables["mean_errors"]["se"][0] == pytest.approx(tables["jackknife_differences"]["se"][0])
    assert "coupled by common random numbers" in describe_simulation(study)
    assert "The data sets are coupled" in str(undrawn)
