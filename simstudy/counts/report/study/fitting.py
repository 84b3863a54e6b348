"""What the fits say about themselves: which model DIC picks, and whether chains converged."""

import numpy as np
import pandas as pd

from simstudy.core.cells import PRIOR
from simstudy.core.text import joined
from simstudy.counts.models.entries import fitted_by
from simstudy.counts.report.study.comparisons import cell_rows, own_replicates_note
from simstudy.counts.report.study.context import ReportContext
from simstudy.fitting.report.dic import FEWER_WITH_DIC
from simstudy.numerics.verdicts import judge
from simstudy.report.blocks import Block, Drawing, Table, Text
from simstudy.report.charts import SHARES, Axis
from simstudy.runner.tally import STATUSES


def dic(context: ReportContext) -> list[Block]:
    rows = context.tables["dic"]
    if rows.empty:
        return []
    cell = rows.groupby(context.factors, sort=False, dropna=False).ngroup()

    def in_cell(values: pd.Series, summary: str) -> pd.Series:
        return values.groupby(cell).transform(summary)

    shortfall = pd.concat(_behind_the_best(context, group) for _, group in rows.groupby(cell))
    best, data_sets = shortfall == 0, in_cell(rows["picks"], "sum")
    weight = rows["picks"] / rows["picks"].sum()
    at_random = data_sets / in_cell(rows["picks"], "size") / rows["picks"].sum()
    unit = "pairs of a data set and a prior" if PRIOR in context.factors else "data sets"
    text = (
        f"The model with the lowest DIC was the one with its cell's highest "
        f"{context.statistic.name} in "
        f"{weight[best].sum():.0%} of {rows['picks'].sum():,.0f} {unit}; picking at random "
        f"would give {at_random[best].sum():.0%}. On average the AUC of DIC's pick was "
        f"{(weight * shortfall).sum():.3f} below the best, against "
        f"{(at_random * shortfall).sum():.3f} for a random pick. Only models with a DIC compete."
    )
    planned = [len(context.study.replicates_of(one)) for one, _ in cell_rows(context.study, rows)]
    if (data_sets.round() < planned).any():
        text += f" {FEWER_WITH_DIC}"
    text += own_replicates_note(context.comparisons.values())
    rows = rows.assign(share=rows["picks"] / data_sets, shortfall=shortfall)
    panels = {
        "Picked by DIC": context.strip_chart(rows, "share", Axis("Share of data sets", SHARES)),
        "Distance from the best classifier": context.strip_chart(
            rows, "shortfall", Axis("Highest AUC minus the model's", reference=0)
        ),
    }
    caption = (
        "How often each model has the lowest DIC, and how far its AUC falls short of the highest, "
        f"with a point for each cell. If DIC were a good guide to finding {context.sought.many}, "
        "the models that it picks most often would lie at 0 in the second panel."
    )
    headings = {"model": "Model", "percent": "Lowest DIC in", "auc": context.statistic.name}
    rows = rows.assign(percent=rows["share"].map("{:.0%}".format))
    return [
        Text(text),
        Drawing("dic", caption, panels),
        *context.cell_table(rows, headings, "The share of data sets in which DIC picks a model."),
    ]


def _behind_the_best(context: ReportContext, rows: pd.DataFrame) -> pd.Series:
    """Of one cell's competitors, on the replicates that each shares with the best of them."""
    ((cell, _),) = cell_rows(context.study, rows.head(1))
    among = set(rows["model"])
    leads = judge(context.comparisons[cell], context.settings.confidence, among).leads
    gaps = [leads[model].difference if model in leads else 0.0 for model in rows["model"]]
    return pd.Series(gaps, rows.index).clip(lower=0)


def convergence(context: ReportContext) -> list[Block]:
    rows, sampler = context.tables["convergence"], context.study.spec.sampler
    models, tally = list(context.colours), context.tally
    counts = {
        status.replace("_", " ").capitalize(): [tally.by_model[model][status] for model in models]
        for status in STATUSES
    }
    table = pd.DataFrame({"Model": models, **counts})
    about = "Fits by status. A fit that serves several cells counts once."
    if len(context.study.spec.term_models) < len(models):
        about += " For a method without chains, converged means only that it gave its scores."
    if approximated := fitted_by("inla", context.study.spec.models):
        about += (
            f" For {joined(approximated)}, converged means that the numerical integration was "
            "completed, not that the approximation is close."
        )
    if rows.empty:
        return [Table(table, about)]
    worst = rows.groupby("model").agg({"min_ess": "min", "max_rhat": "max"}).reindex(models)
    table["Lowest ESS"] = _formatted(worst["min_ess"], ",.0f")
    table["Highest R-hat"] = _formatted(worst["max_rhat"], ".4f")
    ess = Axis("Lowest effective sample size (ESS)", reference=sampler.min_ess)
    rhat = Axis("Highest R-hat", reference=sampler.max_rhat)
    panels = {
        "Effective sample size": context.strip_chart(rows, "min_ess", ess),
        "Agreement between chains": context.strip_chart(rows, "max_rhat", rhat),
    }
    caption = (
        "The worst MCMC fit of each model in each cell. A fit runs until its effective sample size "
        f"is at least {sampler.min_ess:,.0f} and its R-hat at most {sampler.max_rhat:g} "
        "(the lines), so points gather beside them. A point beyond a line is a cell with an "
        "unconverged fit."
    )
    return [Table(table, about), Drawing("convergence", caption, panels)]


def _formatted(values: pd.Series, style: str) -> list[str]:
    return ["-" if np.isnan(value) else format(value, style) for value in values]
