"""The sections on the accuracy of risks, on criteria for choosing a model, and on own measures."""

from simstudy.core.text import joined
from simstudy.counts.report.study.areas import COVERAGE
from simstudy.counts.report.study.context import ReportContext
from simstudy.counts.report.study.estimates import CRITERIA, MODEL_CHOICE, OWN, RISKS, WORDS, Layout
from simstudy.report.blocks import Block, Drawing, Text
from simstudy.report.charts import SHARES, Axis

IN_FULL = "Models of terms keep WAIC, the log score and risks by period with `fits_in_full: true`."


def shown_by_cell(context: ReportContext, layout: Layout) -> list[Block]:
    rows = layout.shown(context.tables)
    if "group" in rows:
        rows["group"] = rows["group"].replace({"hot_spots": context.sought.many})
    caption = f"{layout.title}, with Monte Carlo standard errors in brackets. {layout.notes}"
    return context.cell_table(rows, {**layout.labels, **layout.estimates}, caption.strip())


def risks(context: ReportContext) -> list[Block]:
    rows = context.tables["risk_accuracy"]
    rows, notes = rows[rows["group"] == "all"], []
    if unkept := list(rows[rows["replicates"] == 0]["model"].unique()):
        notes.append(f"The stored fits of {joined(unkept)} hold no risks by period. {IN_FULL}")
    if rows[rows["replicates"] > 0]["rmse"].isna().any():
        notes.append(
            "Where the true risks are unknown, or an estimate is missing, there is no row."
        )
    axes = {
        "rmse": Axis("RMSE of relative risk"),
        "coverage": COVERAGE,
        "interval_score": Axis("Interval score"),
    }
    panels = {
        f"{RISKS.estimates[name]}, {WORDS.get(str(over), over)}": context.strip_chart(
            group.dropna(subset=name), name, axis
        )
        for over, group in rows.groupby("risks", sort=False)
        for name, axis in axes.items()
        if group[name].notna().any()
    }
    caption = "The estimated risks of all areas against the true ones, with a point for each cell."
    if (rows["risks"] == "by_period").any():
        caption += (
            " Overall, an area has one risk for all periods together. By period, a model without "
            "terms in time has that one estimate for every period."
        )
    figure = Drawing("risk_accuracy", caption, panels)
    blocks = [figure, *shown_by_cell(context, RISKS)] if panels else []
    return [*blocks, *(Text(note, "note") for note in notes)]


def criteria(context: ReportContext) -> list[Block]:
    rows, blocks = context.tables["criteria"], shown_by_cell(context, MODEL_CHOICE)
    panels = {
        f"Picked by {CRITERIA[str(name)]}": context.strip_chart(
            group, "picked", Axis("Share of data sets", SHARES)
        )
        for name, group in rows.dropna(subset="picked").groupby("criterion", sort=False)
    }
    if panels:
        caption = "How often each criterion picks each model, with a point for each cell."
        if rows.dropna(subset="mean")["counts"].nunique() > 1:
            caption += (
                " By WAIC and the log score, models fitted to totals compete only with each other, "
                "and so do those fitted by period."
            )
        blocks.insert(0, Drawing("criteria", caption, panels))
    if len(unkept := rows[rows["replicates"] == 0]):
        names = joined(CRITERIA[name] for name in unkept["criterion"].unique())
        text = (
            f"There is no value of {names} for {joined(unkept['model'].unique())} in at least one "
            f"cell: the stored fits hold none. {IN_FULL}"
        )
        blocks.append(Text(text, "note"))
    return blocks


def own_measures(context: ReportContext) -> list[Block]:
    return shown_by_cell(context, OWN)
