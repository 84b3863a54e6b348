"""Every rule for flagging in one cell, and what a flag is worth under each."""

import numpy as np

from simstudy.core.text import joined
from simstudy.counts.measures.settings import LossWeights
from simstudy.counts.report.study.context import ReportContext
from simstudy.counts.report.study.false_alarms import (
    MAX_DRAWN_RULES,
    false_alarms,
)
from simstudy.counts.report.study.recommendation import BALANCED
from simstudy.counts.report.study.scores import scales_note
from simstudy.numerics.roc import loss_curve, ppv_at_prevalence
from simstudy.report.blocks import Block, Drawing, cell_figure
from simstudy.report.charts import SHARES, Axis, Chart, Marks

AT_RULE = "at each model's cut-off nearest the top left of its ROC curve"
PREVALENCES = np.geomspace(0.001, 1, 31)


def cutoffs(context: ReportContext) -> list[Block]:
    if not context.comparisons:
        return false_alarms(context)
    headings = {
        "model": "Model",
        "rule": "Rule",
        "cutoff": "Cut-off",
        "sensitivity": "Sensitivity",
        "specificity": "Specificity",
        "ppv": "PPV",
        "npv": "NPV",
        "fdr": "FDR",
        "fdr_mcse": "FDR SE",
    }
    caption = (
        "An area is flagged when its score is above the cut-off. Rule nearest takes the point "
        "nearest the top left of the ROC curve; loss_A:B minimises A times the false negative "
        "rate plus B times the false positive rate; fixed_C uses C. PPV is the share of flagged "
        f"areas that are {context.sought.many}, and NPV the share of the rest that are not. "
        "FDR is the mean "
        "share of a data set's flags that are false, given with its Monte Carlo standard error."
    )
    if context.tables["rules"]["rule"].isin(context.settings.fdr_rules).any():
        caption += " Rule fdr_Q aims at an FDR of Q, with a cut-off of its own in each data set."
    if rules := context.settings.target_rules:
        caption += (
            f" The figures of {joined(rules)} are cross-validated, and blank where no cut-off "
            "meets the target in this cell."
        )
    caption += scales_note(context.study)
    return [
        *_loss(context, probabilities=True),
        *_loss(context, probabilities=False),
        *_ppv(context),
        *_achieved_fdr(context),
        *context.cell_table(context.tables["rules"], headings, caption),
        *false_alarms(context),
    ]


def _achieved_fdr(context: ReportContext) -> list[Block]:
    rows, settings, panels = context.tables["rules"], context.settings, {}
    for level, rule in zip(settings.fdr_levels[:MAX_DRAWN_RULES], settings.fdr_rules, strict=False):
        if len(of_rule := rows[rows["rule"] == rule]):
            axis = Axis("False discovery rate achieved", SHARES, reference=level)
            panels[f"Aiming at {level:g}"] = context.strip_chart(of_rule, "fdr", axis)
    caption = (
        "The false discovery rate that the Bayesian rule achieves, with a point for each cell. In "
        "each data set the rule flags as many top-scoring areas as keeps their mean posterior "
        "probability of being false within the aim (the line). To the right of the line, more of "
        f"a model's flags fall outside the {context.sought.many} than the aim allows."
    )
    return [Drawing("achieved_fdr", caption, panels)] if panels else []


def _loss(context: ReportContext, probabilities: bool) -> list[Block]:
    equal = LossWeights(false_negative=1, false_positive=1)
    weights = next(iter(context.settings.loss_weights), equal)
    unbounded, rows = context.unbounded, context.tables["rules"]
    models = context.colours.keys() - unbounded if probabilities else unbounded
    axes = Axis("Cut-off", (0, 1) if probabilities else None), Axis("Loss")
    minima = dict(context.by_cell(rows[rows["rule"] == weights.rule]))
    charts = {}
    for cell, curves in context.curves.items():
        marks = []
        best = {row.model: row for row in minima[cell].itertuples()} if cell in minima else {}
        for model, curve in curves.items():
            if model not in models or not (curve.n_hot and curve.n_background):
                continue
            colour, x, y = context.colours[model], curve.cutoffs, loss_curve(curve, weights)
            if row := best.get(model):  # Thinning may have dropped the minimum.
                least = weights.false_negative * (1 - row.sensitivity)
                least += weights.false_positive * (1 - row.specificity)
                at = x.searchsorted(row.cutoff)
                x, y = np.insert(x, at, row.cutoff), np.insert(y, at, least)
                marks.append(Marks("", colour, [row.cutoff], [least], "points"))
            marks.append(Marks(model, colour, x, y))
        if marks:
            charts[cell] = Chart(*axes, marks)
    scope = "" if probabilities else ", for scores that are not probabilities"
    caption = (
        f"Loss against the cut-off{scope}: {weights.false_negative:g} times the share of "
        f"{context.sought.many} missed, "
        f"plus {weights.false_positive:g} times the share of background areas flagged. "
        f"A point marks the least loss, which is the rule {weights.rule}. A flat bottom means that "
        f"the exact choice matters little.{scales_note(context.study)}"
    )
    return cell_figure("loss" if probabilities else "loss_other_scores", caption, charts)


def _ppv(context: ReportContext) -> list[Block]:
    rows, charts = context.tables["rules"], {}
    for cell, group in context.by_cell(rows[rows["rule"] == BALANCED]):
        marks = [
            Marks(
                row.model,
                context.colours[row.model],
                PREVALENCES,
                ppv_at_prevalence(row.sensitivity, row.specificity, PREVALENCES),
            )
            for row in group.itertuples()
        ]
        planted = context.curves[cell][group["model"].iloc[0]].prevalence
        x = Axis(
            f"Prevalence of {context.sought.many}",
            (PREVALENCES[0], 1),
            log=True,
            reference=planted,
        )
        charts[cell] = Chart(x, Axis("PPV", (0, 1), reference=0.5), marks)
    caption = (
        f"The share of flags that would be true (PPV) if {context.sought.many} were rarer or "
        f"commoner, {AT_RULE}. The vertical line is the prevalence simulated. Below the "
        "horizontal line, most flags are false."
    )
    return cell_figure("ppv", caption, charts)
