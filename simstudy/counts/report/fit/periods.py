"""Risks over time: of the whole map, of the most elevated areas, and mapped by period."""

import numpy as np
import pandas as pd

from simstudy.core.text import joined
from simstudy.counts.report.fit import drawing
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.fit.suppression import overall_smr
from simstudy.fitting.report.figures import map_figure
from simstudy.report.blocks import Block, Drawing, Text
from simstudy.report.charts import Axis, Chart
from simstudy.report.style import ColourScale

MAX_AREAS = 9
MAX_MAPS = 6


def risks(fit: FitResults) -> list[Block]:
    if "periods" not in fit.tables:
        return []
    varying = [model for model in fit.ranked if fit.models[model].has_terms_in_time]
    blocks: list[Block] = []
    if constant := [model for model in fit.ranked if model not in varying]:
        blocks.append(Text(f"There is no term in time in {joined(constant)}.", "note"))
    blocks.append(_whole_map(fit, varying))
    blocks += _overall_odds(fit)
    blocks += [_elevated_areas(fit, model) for model in fit.ranked if model not in fit.detectors]
    if fit.outlines:
        blocks += [_maps(fit, model) for model in varying]
    return blocks


def _whole_map(fit: FitResults, models: list[str]) -> Drawing:
    smr = overall_smr(fit.rows("periods", fit.ranked[0])).reindex(fit.periods)
    curves = [
        drawing.curve(fit.label(model), fit.colours[model], by_period(fit, "overall", model))
        for model in models
    ]
    chart = drawing.over_time(fit.periods, [("", [*curves, drawing.smrs(smr)])])
    caption = "The whole map's SMR in each period"
    caption += ", and its relative risk with 95% intervals." if models else "."
    return Drawing("risk-over-time", caption, chart)


def _overall_odds(fit: FitResults) -> list[Block]:
    if "odds_mean" not in fit.tables.get("overall", ()):
        return []
    by_model = {model: by_period(fit, "overall", model) for model in fit.ranked}
    curves = [
        drawing.curve(fit.label(model), fit.colours[model], rows, "odds_")
        for model, rows in by_model.items()
        if rows["odds_mean"].notna().any()
    ]
    caption = (
        "The overall odds in each period, from the terms that all areas share: posterior means "
        f"with 95% {fit.interval_name} intervals."
    )
    chart = Chart(drawing.period_axis(fit.periods), Axis("Overall odds"), curves)
    return [Drawing("overall-odds", caption, {"": chart})]


def _elevated_areas(fit: FitResults, model: str) -> Drawing:
    areas = fit.most_elevated(model).head(MAX_AREAS)
    panels = []
    for area, name in zip(areas["area"], areas["name"], strict=True):
        rows = by_period(fit, "periods", model, area)
        curve = drawing.curve(fit.label(model), fit.colours[model], rows)
        panels.append((name, [curve, drawing.smrs(rows["smr"])]))
    return Drawing(
        f"areas-over-time-{model}",
        f"Relative risks with 95% intervals under {fit.label(model)}, in the {len(areas)} areas "
        "of highest score. periods.csv has every area.",
        drawing.over_time(fit.periods, panels),
        model,
    )


def by_period(fit: FitResults, table: str, model: str, area: str | None = None) -> pd.DataFrame:
    rows = fit.rows(table, model)
    rows = rows if area is None else rows[rows["area"] == area]
    return rows.set_index("period").reindex(fit.periods)


def periods_to_map(periods: list[str]) -> tuple[list[str], str]:
    """A few that are evenly spread, and a caption's words for them."""
    spread = np.linspace(0, len(periods) - 1, min(len(periods), MAX_MAPS)).round().astype(int)
    which = "each period" if len(spread) == len(periods) else f"{len(spread)} of the periods"
    return [periods[k] for k in spread], which


def _maps(fit: FitResults, model: str) -> Drawing:
    risks = fit.rows("periods", model).pivot(index="area", columns="period", values="rr_mean")
    risks, (shown, which) = risks.reindex(fit.ids), periods_to_map(fit.periods)
    return map_figure(
        fit,
        f"risk-by-period-{model}",
        f"Smoothed relative risk in {which} under {fit.label(model)}.",
        ColourScale.of_risks("Relative risk", fit.tables["periods"]["rr_mean"].to_numpy()),
        {period: risks[period] for period in shown},
        model,
    )
