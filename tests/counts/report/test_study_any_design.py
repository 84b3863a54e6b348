"""A study's summary and report with other methods than samplers, and other truths than one."""

import re

import pandas as pd
import pytest

from simstudy.counts.measures.standings import random_sources
from simstudy.counts.report.study.methods import methods
from simstudy.counts.study.loading import load_study
from simstudy.report.blocks import Text
from tests.counts.report.test_study_report import RUN, all_have_content, blocks, figures, rows_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
QUICK = {"models": ["SMR", "mid-p", "EB"], "scenarios": {"constant": {}}, "replicates": 12}


def words(report):
    text = " ".join(block.text for block in blocks(report, Text))
    assert not re.search(r"\b(nan|inf|None)\b", text)
    return text


def test_comparators_are_reported_on_their_own_terms(cli, small_study, undrawn):
    small_study(**QUICK)
    cli(*RUN)
    (report,) = undrawn
    found, text = figures(report), words(report)
    assert "Markov chain" not in text
    assert "In SMR and mid-p the overall level was held" in text
    assert "1 - mid-p for mid-p" in found["loss"].caption
    assert not {"dic", "convergence"} & found.keys()
    cutoffs = pd.read_csv("out/tables/fdr.csv")
    assert set(cutoffs[cutoffs.rule == "fdr_0.05"].model) == {"EB"}
    for cell, chart in found["precision_recall"].by_cell.items():
        areas = {marks.label: marks.y.mean() for marks in chart.marks if marks.label}
        assert areas == pytest.approx(rows_of("auc", cell).pr_auc.to_dict(), abs=0.03)
    assert all_have_content(report)


@pytest.mark.parametrize(
    ("threshold", "phrase"), [(1, "above the map's overall"), (1.5, "above 1.5 times the map's")]
)
def test_the_methods_say_what_an_exceedance_is_relative_to(small_study, threshold, phrase):
    path = small_study(models=["BYM", "SMR"], relative_to="overall", threshold=threshold)
    study = load_study(path)
    found = methods(study, study.spec.evaluation, {"simstudy": "1"})
    text = " ".join(block.text for block in found if isinstance(block, Text))
    assert phrase in text
    assert "overall level was held" not in text
    assert "scores of SMR were relative to the map's total" in text
    assert "Each fit of BYM used Markov chain" in text


def test_a_study_without_hot_spots_reports_false_alarms(cli, small_study, undrawn):
    small_study(**QUICK, hot_spots=None, truths={"none": {}}, relative_risks=[2])
    printed = cli(*RUN).stdout
    (report,) = undrawn
    row = rows_of("false_alarms", report.cells[0]).loc["mid-p"]
    assert "Area under the ROC curve" not in printed
    assert f"{row.any_false_alarm:.3f} ({row.any_false_alarm_mcse:.3f})" in printed
    text = words(report)
    assert text.startswith("1 cell has no hot spots")
    assert f"{row.any_false_alarm:.0%} for mid-p" in text
    assert "ROC curve" not in text
    assert "false_alarms" in figures(report)
    assert not {"roc_curves", "precision_recall", "auc_heat_map"} & figures(report).keys()
    assert all_have_content(report)


def test_cells_with_no_moving_and_fixed_hot_spots_together(cli, small_study, undrawn):
    truths = {"none": {}, "moving": {"count": 1, "redraw": True}, "fixed": {"areas": [1, 5]}}
    small_study(**QUICK, hot_spots=None, truths=truths)
    printed = cli(*RUN).stdout
    assert "Area under the ROC curve" in printed
    assert "False alarms where there are no hot spots" in printed
    text = words(undrawn[0])
    for phrase in "in the 4 cells with hot spots", "1 hot spot among 9", "2 cells have no":
        assert phrase in text
    assert all_have_content(undrawn[0])


@pytest.mark.parametrize(
    ("truth", "sources"),
    [
        ({"count": 2}, 2),
        ({"count": 2, "redraw": True}, 1),
    ],
)
def test_cells_that_share_redrawn_hot_spots_are_not_independent(small_study, truth, sources):
    study = load_study(small_study(hot_spots=truth))
    assert len(set(random_sources(study, study.cells))) == sources
