"""How far results move between engines, and between sets of priors."""

import pandas as pd

from simstudy.core.cells import PRIOR, Cell, factor_label
from simstudy.core.text import counted, joined, level_label
from simstudy.counts.measures.rules import MIN_EXCEEDANCE
from simstudy.counts.models.entries import fitted_by
from simstudy.counts.report.study.context import ReportContext
from simstudy.report.blocks import Block, Drawing, Table, Text
from simstudy.report.charts import Axis

PAIR = {"model": "INLA", "reference": "MCMC"}
GAPS = {
    "mean_exceedance_gap": "Exceedance, mean gap",
    "largest_exceedance_gap": "Exceedance, largest",
    "mean_estimate_gap": "Risk, mean gap",
    "largest_estimate_gap": "Risk, largest",
}


def engines(context: ReportContext) -> list[Block]:
    rows = context.tables["engines"]
    if rows.empty:
        return []
    rows = rows.assign(percent=100 * rows["flags_differ"], mcse=100 * rows["flags_differ_mcse"])
    panels = {
        title: context.strip_chart(rows, column, Axis(label, reference=0))
        for title, column, label in [
            ("Exceedance, on average", "mean_exceedance_gap", "Mean absolute difference"),
            ("Exceedance, at worst", "largest_exceedance_gap", "Largest absolute difference"),
            ("AUC", "difference", "INLA minus MCMC"),
            ("Flags", "percent", "Areas flagged by only one (%)"),
        ]
        if rows[column].notna().any()
    }
    caption = "Each model under INLA against itself under MCMC, with a point for each cell."
    headings = PAIR | {"difference": "Change in AUC", "se": "Monte Carlo SE"} | GAPS
    headings |= {"percent": "Flags differ (%)", "mcse": "Its SE"}
    about = "The selected cell. The change in AUC is INLA's minus MCMC's, with its paired error."
    return [
        Text(_summary(rows, context.study.spec.sampler.min_ess)),
        _engine_overview(rows),
        Drawing("engines", caption, panels),
        *context.cell_table(rows, headings, about),
    ]


def _summary(rows: pd.DataFrame, min_ess: float) -> str:
    text = (
        "Both engines fitted the same data sets. An area's exceedance differs between them by "
        f"{rows['mean_exceedance_gap'].mean():.3f} on average and by at most "
        f"{rows['largest_exceedance_gap'].max():.3f}. "
    )
    if rows["difference"].notna().any():
        worst = rows.iloc[int(rows["difference"].abs().argmax())]
        error = "" if pd.isna(worst["se"]) else f", Monte Carlo SE {worst['se']:.4f}"
        text += (
            f"The AUC differs by at most {abs(worst['difference']):.4f} ({worst['model']}{error}). "
        )
    if rows["percent"].notna().any():
        text += (
            f"Under the rule {rows['rule'].iloc[0]}, {rows['percent'].mean():.2f}% of areas are "
            "flagged by only one engine. "
        )
    return text + (
        f"The gaps include the sampler's own error: at an effective sample size of {min_ess:,.0f}, "
        f"an exceedance near one half has a standard error of about {0.5 / min_ess**0.5:.3f}."
    )


def _engine_overview(rows: pd.DataFrame) -> Table:
    columns = {
        heading: (column, "max" if column.startswith("largest") else "mean")
        for column, heading in GAPS.items()
    }
    columns |= {
        "Mean change in AUC": ("difference", "mean"),
        "Flags differ (%)": ("percent", "mean"),
    }
    summary = rows.groupby(list(PAIR), sort=False).agg(**columns).reset_index()
    caption = "Over all cells. A gap is the absolute difference for one area in one data set."
    return Table(summary.rename(columns=PAIR), caption)


def prior_sensitivity(context: ReportContext) -> list[Block]:
    rows = context.tables["prior_sensitivity"]
    if rows.empty:
        return []
    reference = rows["reference"].iloc[0]
    panels = {
        "AUC": context.strip_chart(
            rows, "difference", Axis(f"AUC minus that under {reference}", reference=0)
        ),
        "Classes": context.strip_chart(
            rows, "class_changes", Axis("Areas changing class, per data set", reference=0)
        ),
    }
    limits = joined(f"{name} from {least:g}" for name, least in MIN_EXCEEDANCE.items())
    caption = (
        f"Each model under the other priors against itself under {reference}, with a point for "
        f"each cell. An area's class follows its score: {limits}."
    )
    if fitted_by("mcmc", context.study.spec.term_models):
        caption += (
            " The sampler's own error moves some areas that lie at a boundary, even between "
            "priors that hardly differ."
        )
    headings = {
        "model": "Model",
        "difference": "Change in AUC",
        "lower": "Lower",
        "upper": "Upper",
        "class_changes": "Areas changing class",
        "class_changes_mcse": "Monte Carlo SE",
        "most_class_changes": "Most in one data set",
    }
    about = (
        f"The selected cell against the same data sets under {reference}, with "
        f"{context.confidence} jackknife intervals. Select another prior than {reference}."
    )
    return [
        Text(_extremes(context, rows, reference)),
        _prior_overview(rows, reference),
        Drawing("prior_sensitivity", caption, panels),
        *context.cell_table(rows, headings, about),
    ]


def _extremes(context: ReportContext, rows: pd.DataFrame, reference: str) -> str:
    def where(column: pd.Series) -> str:
        row = rows.iloc[int(column.argmax())]
        levels = (f"{factor_label(name)} {level_label(row[name])}" for name in context.factors)
        return f"{row['model']} at {joined(levels)}"

    moves, changes = rows["difference"].abs().fillna(0), rows["class_changes"]
    text = f"Every set of priors was fitted to the same data sets. Against {reference}, "
    if moves.any():
        text += f"the AUC moves by at most {moves.max():.4f} ({where(moves)}). "
    else:
        text += "no AUC moves. " if rows["auc"].notna().any() else "there is no AUC to compare. "
    if not changes.any():
        return text + "No area changes class."
    worst = Cell(rows.iloc[int(changes.argmax())][context.factors].to_dict())
    areas = counted(context.study.map_of(worst).graph.size, "area")
    return text + (
        f"Of {areas}, at most {changes.max():.1f} change "
        f"class in an average data set ({where(changes)})."
    )


def _prior_overview(rows: pd.DataFrame, reference: str) -> Table:
    columns = {
        "Mean change in AUC": ("difference", "mean"),
        "Lowest": ("difference", "min"),
        "Highest": ("difference", "max"),
        "Areas changing class": ("class_changes", "mean"),
        "Most in one data set": ("most_class_changes", "max"),
    }
    summary = rows.groupby(["model", PRIOR], sort=False).agg(**columns).reset_index()
    caption = f"Against {reference}, over all cells. Areas changing class are a mean per data set."
    return Table(summary.rename(columns={"model": "Model", PRIOR: "Prior"}), caption)
