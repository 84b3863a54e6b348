"""The first screen of a study's page says what its CSV tables hold."""

import re

import numpy as np
import pandas as pd
import pytest

from simstudy.report.blocks import Table, Text
from simstudy.report.explorers import CutoffExplorer
from tests.counts.report.test_study_report import RUN, blocks, figures, rows_of

DESIGN = {"models": ["mid-p", "EB"], "scenarios": {"constant": {}}, "replicates": 30}


def said(report, cell):
    texts = (block for block in report.sections[0].blocks if isinstance(block, Text))
    return " ".join(t.text for t in texts if dict(t.cell or {}).items() <= dict(cell).items())


def recommended_rates(report, cell):
    (explorer,) = blocks(report, CutoffExplorer)
    by_model = explorer.by_cell[cell].items()
    ((model, rates),) = (pair for pair in by_model if "Recommended" in pair[1].rules)
    at = list(rates.cutoffs).index(cutoff := rates.rules["Recommended"])
    return model, [cutoff, *(values[at] for values in rates.rates.values())]


def test_the_recommendation_is_that_of_the_tables(cli, small_study, undrawn):
    small_study(**DESIGN, relative_risks=[1.3, 1.6])
    cli(*RUN)
    (report,) = undrawn
    means = pd.read_csv("out/tables/auc.csv").groupby("model").auc.mean()
    model, table = "EB", report.sections[0].blocks[-1]
    assert table.rows.set_index("Model")["Mean AUC"].to_dict() == pytest.approx(means.to_dict())
    cutoffs = []
    for cell in report.cells:
        row = rows_of("cutoffs", cell).query("rule == 'nearest'").loc[model]
        text = said(report, cell)
        assert text.startswith(f"Use {model}")
        assert ("mid-p is told the background risk" in text) == (means.idxmax() == "mid-p")
        assert re.findall(r"is above (\S+)\.", text) == [f"{row.cutoff:.4g}"]
        assert f"finds {row.sensitivity:.0%} of them, and {row.ppv:.0%} of the flags" in text
        assert ("Most of these flags are false" in text) == (row.ppv < 0.5)
        spots = rows_of("area_sensitivity", cell).query("rule == 'nearest'").loc[model]
        spots = spots.sort_values("sensitivity")
        assert f"flagged in {round(30 * spots.sensitivity.iloc[0])} of 30" in text
        if spots.sensitivity.nunique() > 1:
            assert f"to detect is area {spots.area.iloc[0]}," in text
        chart = figures(report)["hot_spot_sensitivity"].by_cell[cell]
        assert chart.x.label.endswith(f"{row.cutoff:.4g}")
        drawn = dict(zip(map(int, chart.y.categories), chart.marks[0].x, strict=True))
        assert drawn == pytest.approx(spots.set_index("area").sensitivity.to_dict())
        rates = pytest.approx([row.cutoff, row.sensitivity, row.ppv])
        assert recommended_rates(report, cell) == (model, rates)
        cutoffs.append(row.cutoff)
    everything = " ".join(block.text for block in blocks(report, Text))
    assert len(set(cutoffs)) == 2
    assert f"own balancing cut-off is {np.mean(cutoffs):.4g} (" in everything


def test_under_targets_hot_spots_are_shown_at_the_common_cutoff(cli, small_study, undrawn):
    evaluation = {"targets": {"false_flags": 0.5}}
    small_study(**DESIGN, relative_risks=[1.5, 3], evaluation=evaluation)
    cli(*RUN)
    (report,) = undrawn
    (advised,) = pd.read_csv("out/tables/recommendation.csv").itertuples()
    for cell in report.cells:
        rows = rows_of("targets", cell)
        row = rows[(rows.rule == advised.rule) & (rows.scope == "all")].loc[advised.model]
        assert re.findall(r"is above (\S+)", said(report, cell)) == [f"{advised.cutoff:.4g}"]
        chart = figures(report)["hot_spot_sensitivity"].by_cell[cell]
        assert chart.x.label.endswith(f"{advised.cutoff:.4g}")
        assert np.mean(chart.marks[0].x) == pytest.approx(row.sensitivity)
        rates = pytest.approx([advised.cutoff, row.sensitivity, row.ppv])
        assert recommended_rates(report, cell) == (advised.model, rates)


def test_a_study_of_estimates_says_nothing_of_flags(cli, small_study, undrawn):
    truths = {"varied": {"background": {"noise": 0.5}}}
    small_study(**DESIGN, hot_spots=None, truths=truths, relative_risks=[2])
    cli(*RUN)
    (report,) = undrawn
    rows = pd.read_csv("out/tables/risk_accuracy.csv").query("group == 'all' and model == 'EB'")
    assert f"{rows.rmse.iloc[0]:.3g} for EB" in report.sections[0].blocks[0].text
    assert not {"Cut-offs", "Power", "Choosing a cut-off"} & {s.title for s in report.sections}
    assert not any("Rule" in table.rows for table in blocks(report, Table))
