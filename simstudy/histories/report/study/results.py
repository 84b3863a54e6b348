"""The figures and tables of a study of histories, a function for each section."""

import numpy as np
import pandas as pd

from simstudy.histories.measures import CONFIDENCE
from simstudy.histories.report.study.context import (
    HistoryContext,
    cell_label,
    target_label,
    with_margins,
)
from simstudy.report.blocks import Block, Drawing, Table, cell_figure
from simstudy.report.charts import SHARES, Axis, Chart, Marks
from simstudy.report.style import FAINT
from simstudy.runner.tally import STATUSES, Tally

MAX_PANELS = 6
ACCURACY = {
    "bias": "Bias",
    "bias_mcse": "Bias SE",
    "rmse": "RMSE",
    "rmse_mcse": "RMSE SE",
    "coverage": "Coverage",
    "coverage_mcse": "Coverage SE",
}


def parameters(context: HistoryContext) -> list[Block]:
    known = context.tables["parameters"].dropna(subset="bias")
    scale = known["rmse"].where(known["rmse"] > 0)
    known = known.assign(bias=known["bias"] / scale, bias_mcse=known["bias_mcse"] / scale)
    blocks: list[Block] = []
    for measure, axis, bounds, caption in [
        (
            "coverage",
            Axis("Coverage of 95% intervals", SHARES, reference=CONFIDENCE),
            (0, 1),
            "The share of each parameter's 95% intervals that hold its true value",
        ),
        (
            "bias",
            Axis("Bias over RMSE", (-1.05, 1.05), reference=0),
            (-1, 1),
            "Each parameter's bias as a share of its root mean squared error, which puts them all "
            "on one scale, from -1 to 1 where the error is all bias",
        ),
    ]:
        ready = with_margins(known, measure, *bounds)
        for model, of_model in ready.groupby("model", sort=False):
            panels = {
                cell_label(cell): context.dot_chart(
                    group, "parameter", axis, measure, ("low", "high")
                )
                for cell, group in list(context.by_cell(of_model))[:MAX_PANELS]
            }
            text = f"{model}. {caption}. Bars are 95% Monte Carlo intervals."
            if len(context.study.cells) > MAX_PANELS:
                text += f" These are the first {MAX_PANELS} cells; “Every parameter” has them all."
            blocks.append(Drawing(f"{measure}-{model}", text, panels, str(model)))
    return blocks


def every_parameter(context: HistoryContext) -> list[Block]:
    rows = context.tables["parameters"].dropna(subset="true")
    headings = {"parameter": "Parameter", "true": "True", "lower": "Lower", "upper": "Upper"}
    about = (
        "The mean ends of each 95% interval; then bias, root mean squared error and coverage, each "
        "with its Monte Carlo standard error. Parameters that mean something else in the model "
        "than in the simulation have no true value, and are only in parameters.csv."
    )
    return context.cell_table(rows, headings | ACCURACY, about)


def stayer_test(context: HistoryContext) -> list[Block]:
    groups = list(context.by_cell(context.tables["stayer_test"]))
    if not groups:
        return []
    rows = pd.concat(group.assign(cell=cell_label(cell)) for cell, group in groups)
    spread = Axis("P(p_mover = 1): median and quartiles", SHARES, reference=0.5)
    right = Axis("Share of data sets", SHARES)
    panels = {
        "The probability of no stayers": context.dot_chart(
            rows, "cell", spread, "median", ("q25", "q75")
        ),
        "The test is right": context.dot_chart(
            with_margins(rows, "right", 0, 1), "cell", right, "right", ("low", "high")
        ),
    }
    caption = (
        "The test finds stayers when the posterior probability that p_mover is 1 is below one "
        "half. In the second panel, bars are 95% Monte Carlo intervals."
    )
    headings = {"cell": "Cell", "model": "Model", "right": "Right", "right_mcse": "SE"}
    headings |= {"mean": "Mean", "min": "Least", "q25": "Lower quartile", "median": "Median"}
    headings |= {"q75": "Upper quartile", "max": "Greatest"}
    about = "How often the test is right, and the spread of P(p_mover = 1) over data sets."
    return [
        Drawing("stayer_test", caption, panels),
        Table(rows[list(headings)].rename(columns=headings), about),
    ]


def discrimination(context: HistoryContext) -> list[Block]:
    blocks: list[Block] = []
    curves = context.tables["roc"].groupby(["target", "transition"], sort=False)
    for (target, transition), rows in curves:
        charts = {cell: _roc_chart(context, group) for cell, group in context.by_cell(rows)}
        caption = (
            f"{target_label(str(target), str(transition))}: ROC curves, pooled over data sets."
        )
        blocks += cell_figure(f"roc_{target}_{transition}".rstrip("_"), caption, charts)
    auc = context.tables["auc"]
    auc = auc.assign(positive=list(map(target_label, auc["target"], auc["transition"])))
    headings = {"positive": "Finding", "prevalence": "Prevalence", "auc": "AUC", "mcse": "SE"}
    headings |= {"lower": "Lower", "upper": "Upper"}
    about = "Areas under the ROC curves, with Monte Carlo standard errors and 95% intervals."
    if (auc["replicates"] < context.study.spec.replicates).any():
        headings["replicates"] = "Data sets"
        about += " Each is over the model's own data sets: where those differ, it ranks nothing."
    of_effects = (
        "The areas' effects: bias, root mean squared error and coverage over all areas. Where true "
        "and fitted effects both sum to zero, the bias is bound to be 0."
    )
    effects = {"transition": "Transition", **ACCURACY}
    return [
        *context.cell_table(auc, headings, about),
        *blocks,
        *context.cell_table(context.tables["effects"], effects, of_effects),
    ]


def _roc_chart(context: HistoryContext, rows: pd.DataFrame) -> Chart:
    marks = [Marks("", FAINT, [0, 1], [0, 1], "dashed")]
    for model, group in rows.groupby("model", sort=False):
        x, y = 1 - group["specificity"].to_numpy(float), group["sensitivity"].to_numpy(float)
        marks.append(Marks(str(model), context.colours[str(model)], x, y))
    return Chart(Axis("1 - specificity", SHARES), Axis("Sensitivity", SHARES), marks)


def dic(context: HistoryContext) -> list[Block]:
    rows = context.tables["dic"]
    if rows["model"].nunique() < 2:
        return []
    axis = Axis("DIC minus the data set's lowest", reference=0)
    charts = {
        cell: context.dot_chart(group, "model", axis, "excess", ("low", "high"))
        for cell, group in context.by_cell(with_margins(rows, "excess", 0, np.inf))
    }
    caption = "How far each model's DIC is above the lowest: means with 95% Monte Carlo intervals."
    headings = {"dic": "Mean DIC", "p_d": "Mean p_D", "excess": "Above the lowest"}
    headings |= {"excess_mcse": "SE", "wins": "Share lowest", "wins_mcse": "Share SE"}
    about = "Models compete on the data sets in which all of those listed have a DIC."
    if (rows["replicates"] < context.study.spec.replicates).any():
        headings["replicates"] = "Data sets"
    return [*cell_figure("dic", caption, charts), *context.cell_table(rows, headings, about)]


def convergence(context: HistoryContext, tally: Tally) -> list[Block]:
    models, sampler = list(context.colours), context.study.spec.sampler
    counts = {
        status.capitalize(): [tally.by_model[model][status] for model in models]
        for status in STATUSES
        if status != "no_cases"
    }
    worst = (
        context.tables["convergence"].groupby("model").agg({"min_ess": "min", "max_rhat": "max"})
    )
    table = pd.DataFrame({"Model": models, **counts})
    table["Lowest ESS"] = worst["min_ess"][models].to_numpy()
    table["Highest R-hat"] = ["" if np.isnan(r) else f"{r:.4f}" for r in worst["max_rhat"][models]]
    about = (
        "Fits by status. An MCMC fit runs until its effective sample size (ESS) is at least "
        f"{sampler.min_ess:,.0f} and its R-hat at most {sampler.max_rhat:g}, or else is "
        f"unconverged after {sampler.max_sweeps:,} sweeps a chain."
    )
    return [Table(table, about)]
