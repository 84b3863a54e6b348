"""A study's report shows what its tables hold, however much of the study is there."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.counts.measures.fitting import dic_picks
from simstudy.numerics.roc import roc_curve, thinned
from simstudy.report.blocks import CellFigure, Drawing, Figure, Text
from simstudy.report.charts import Chart, Choropleths
from simstudy.report.live import as_files
from simstudy.report.style import model_colours
from tests.report.test_drawing import has_content
from tests.runner.fakes import FakeMethod

pytestmark = pytest.mark.usefixtures("small_study", "fake_sampler")
RUN = ["run", "study.yaml", "--jobs", 1, "--out", "out"]
MODELS = ["BYM", "LN2", "TRW"]


def blocks(report, kind):
    return [b for section in report.sections for b in section.blocks if isinstance(b, kind)]


def figures(report):
    return {block.name: block for block in blocks(report, Figure | Drawing | CellFigure)}


def all_have_content(report):
    drawn = [file.draw() for block in blocks(report, Figure | Drawing) for file in as_files(block)]
    return all(map(has_content, drawn))


def rows_of(table, cell):
    rows = pd.read_csv(f"out/tables/{table}.csv")
    return rows[(rows[list(cell)] == pd.Series(dict(cell))).all(axis=1)].set_index("model")


def test_run_writes_the_report_unless_told_not_to(cli, small_study):
    small_study(relative_risks=[2], scenarios={"$x^$ <b>": {}})
    assert "Report:" not in cli(*RUN, "--no-report").stdout
    assert not Path("out/report.html").exists()
    assert f"Report: {Path('out/report.html')}" in cli(*RUN).stdout
    assert "$x^$ <b>" not in Path("out/report.html").read_text(encoding="utf-8")
    assert {path.suffix for path in Path("out/figures").glob("auc_heat_map.*")} == {".png", ".pdf"}


def test_the_api_reports_by_default(cli, undrawn):
    simstudy.run("study.yaml", jobs=1, report=False)
    assert not undrawn
    simstudy.run("study.yaml", jobs=1)
    assert undrawn[0].sections[0].title == "The answer"


def test_figures_agree_with_the_tables(cli, undrawn):
    cli(*RUN)
    (report,) = undrawn
    found, colours = figures(report), model_colours(MODELS)
    for cell in report.cells:
        auc, cutoffs = rows_of("auc", cell).auc, rows_of("cutoffs", cell)
        curves = {m.label: m for m in found["roc_curves"].by_cell[cell].marks}
        gaps = {m.colour: m for m in found["auc_differences"].by_cell[cell].marks}
        losses = {m.label: m for m in found["loss_other_scores"].by_cell[cell].marks}
        for model, row in cutoffs[cutoffs.rule == "loss_1:1"].iterrows():
            curve, gap = curves[model], gaps[colours[model]]
            assert curve.colour == colours[model]
            assert -np.trapezoid(curve.y, curve.x) == pytest.approx(auc[model], abs=0.01)
            assert gap.x[0] == pytest.approx(auc[model] - auc.max(), abs=1e-8)
            assert not gap.x_interval or gap.x_interval[0] <= gap.x <= gap.x_interval[1]
            assert losses[model].y.min() == pytest.approx(2 - row.sensitivity - row.specificity)
        maps, bias = found["mean_risk"].by_cell[cell], rows_of("estimation", cell)
        assert isinstance(maps, Choropleths)
        assert list(np.flatnonzero(maps.outlined)) == [0, 4]
        assert maps.values["BYM"][maps.outlined].mean() - cell["relative_risk"] == pytest.approx(
            bias[bias.group == "hot_spots"].bias["BYM"], abs=1e-6
        )
    for figure in blocks(report, Figure):
        assert has_content(pickle.loads(pickle.dumps(figure.draw))())


def test_a_map_without_shapes_gets_ranked_intervals(cli, small_study, undrawn):
    Path("edges.csv").write_text("from,to\n1,2\n2,3\n3,4\n4,5\n")
    small_study(map={"file": "edges.csv"})
    cli(*RUN)
    found = figures(undrawn[0])
    chart = found["mean_risk"].by_cell[undrawn[0].cells[-1]]
    assert isinstance(chart, Chart)
    assert set(chart.y.categories[:2]) == {"1 *", "5 *"}
    assert "hot_spots" not in found


@pytest.mark.parametrize(("shard", "cells"), [("1/8", {1, 2}), ("99/99", {0})])
def test_a_partly_finished_study_shows_what_is_there(cli, undrawn, shard, cells):
    cli(*RUN, "--shard", shard)
    assert not undrawn
    cli("report", "out", status=1)
    roc = figures(undrawn[0]).get("roc_curves")
    assert len(roc.by_cell if roc else []) in cells
    assert any(text.tone == "warning" for text in blocks(undrawn[0], Text))
    assert all_have_content(undrawn[0])


@pytest.mark.parametrize(
    "change",
    [
        {"replicates": 1},
        {"models": ["LN2"], "relative_risks": [2], "scenarios": {"only": {}}},
        {"evaluation": {"loss_weights": [], "fixed_cutoffs": []}},
    ],
)
def test_the_smallest_studies_can_be_drawn(cli, small_study, undrawn, change):
    small_study(**change)
    cli(*RUN)
    assert {"auc_heat_map", "loss_other_scores", "ppv"} <= figures(undrawn[0]).keys()
    assert all_have_content(undrawn[0])


def test_methods_with_nothing_but_scores_get_no_empty_figures(cli, undrawn, monkeypatch):
    fit = FakeMethod._fit_one

    def only_scores(*arguments):
        result = fit(*arguments)
        return type(result)(result.status, {"score": result.per_area["score"]})

    monkeypatch.setattr(FakeMethod, "_fit_one", only_scores)
    cli(*RUN)
    found = figures(undrawn[0]).keys()
    assert {"roc_curves", "precision_recall"} <= found
    assert not {"mean_risk", "bias_and_coverage", "dic", "convergence"} & found


def test_cells_past_the_budgets_are_left_out_and_counted(cli, undrawn, monkeypatch):
    for module in "discrimination", "areas":
        monkeypatch.setattr(f"simstudy.counts.measures.{module}.MAX_DETAILED_CELLS", 3)
    monkeypatch.setattr("simstudy.counts.measures.areas.MAX_MAPPED_VALUES", 2 * 9 * 3)
    cli(*RUN)
    found, text = figures(undrawn[0]), " ".join(b.text for b in blocks(undrawn[0], Text))
    assert [len(found[name].by_cell) for name in ("ppv", "mean_risk")] == [3, 2]
    assert "first 3 of the 4 cells" in text
    assert "first 2 of the 4 cells" in text


def test_dic_is_compared_only_where_every_competitor_has_one():
    dic = {"a": [1, 5, 2, 0], "b": [2, 4, 2, np.nan], "none": [np.nan] * 4}
    fits = pd.DataFrame(dic).rename_axis("replicate").reset_index()
    fits = fits.melt("replicate", var_name="model", value_name="dic")
    assert dic_picks(fits) == {"a": 1.5, "b": 1.5}


@pytest.mark.parametrize("ceiling", [np.inf, 0.5, -9])
def test_a_thinned_curve_keeps_its_ends_and_its_area(ceiling):
    rng = np.random.default_rng(1)
    hot = rng.random((200, 100)) < 0.1
    whole = roc_curve(np.minimum(rng.normal(hot), ceiling), hot)
    thin = thinned(whole)
    assert len(thin.cutoffs) < 100
    assert (thin.n_hot, thin.true_positives[-1], thin.false_positives[-1]) == (hot.sum(), 0, 0)
    areas = [np.trapezoid(curve.sensitivity, curve.specificity) for curve in (whole, thin)]
    assert areas[1] == pytest.approx(areas[0], abs=0.002)
