"""Drawings with a value for each area: maps, or ranked plots where there are no shapes."""

import numpy as np
import pandas as pd

from simstudy.counts.measures.rules import MIN_EXCEEDANCE, NONE
from simstudy.counts.models.model import OWN_EXCESS
from simstudy.counts.report.fit import drawing
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.fit.suppression import hidden_totals
from simstudy.fitting.report.figures import NO_SHAPES, map_figure
from simstudy.report.blocks import Block, Drawing, Text
from simstudy.report.charts import CategoryMap
from simstudy.report.style import ColourScale

CLASS_COLOURS = dict(
    zip([NONE, *MIN_EXCEEDANCE], ["#E4E4E4", "#FDCC8A", "#FC8D59", "#B30000"], strict=True)
)
AS_POINTS = CLASS_COLOURS | {NONE: "#A8A8A8"}
"""The maps' pale grey would vanish as a point or a thin line."""
REDS = "#F7F7F7", "#FEE0D2", "#FC9272", "#DE2D26"
"""For scores: light enough that the outlines of flagged areas show."""
CLASSES = ", ".join(f"{name} from {least}" for name, least in MIN_EXCEEDANCE.items())
SMR = "SMR (observed over expected count)"


def counts(fit: FitResults) -> list[Block]:
    areas, best = fit.rows("areas", fit.best), fit.label(fit.best)
    counted = areas.dropna(subset="observed")
    cases, in_all = counted["observed"].sum(), counted["expected"].sum()
    totals = f"There are {cases:,.0f} cases against {in_all:,.1f} expected."
    if hidden := hidden_totals(areas):
        totals = f"{hidden} In all, {in_all:,.1f} cases are expected."
    totals += f" The median area expects {areas['expected'].median():,.1f}."
    if len(counted) < len(areas):
        totals += f" Areas with no count, whose risk is predicted: {len(areas) - len(counted):,}."
    if not fit.models:
        return [Text(totals)]
    shrinkage = Drawing(
        "smr-against-expected",
        f"Each area's {SMR} and its smoothed risk under {best}, against its expected count.",
        drawing.shrinkage(areas, best, fit.colours[fit.best]),
    )
    if not fit.outlines:
        return [Text(totals), Text(NO_SHAPES, "note"), shrinkage]
    expected = areas["expected"]
    positive = expected[expected > 0]
    sizes = ColourScale("Expected count", positive.min() * 0.99, positive.max() * 1.01, log=True)
    both = {"SMR": areas["smr"], f"Smoothed by {best}": areas["rr_mean"]}
    scale = ColourScale.of_risks("Relative risk", np.concatenate(list(both.values())))
    caption = f"The {SMR} beside the smoothed risk, on one scale."
    return [
        Text(totals),
        map_figure(fit, "expected", "Expected counts.", sizes, {"": expected}),
        map_figure(fit, "smr", caption, scale, both),
        shrinkage,
    ]


def main_picture(fit: FitResults, model: str) -> list[Block]:
    """For the first screen: a model's risks, or the scores of what has another purpose."""
    if model in fit.models and model not in fit.detectors:
        return [_risks(fit, model)]
    return [score_map(fit, model)] if fit.outlines else []


def risks(fit: FitResults) -> list[Block]:
    """What the first screen leaves out."""
    blocks: list[Block] = []
    for model in fit.ranked:
        blocks += [_risks(fit, model)] if model in fit.detectors else []
        blocks += _classes(fit, model)
    return blocks


def score_map(fit: FitResults, model: str) -> Drawing:
    areas, entry, label = fit.rows("areas", model), fit.entries[model], fit.label(model)
    values = {"": (scores := areas["score"])}
    scale = ColourScale(fit.score_label(model), min(scores.min(), 0), max(scores.max(), 1), REDS)
    caption = f"Each area's {fit.score_in_words(model)} under {label}."
    if maps := entry.capabilities.score_maps:
        values = {title: areas[column] for title, column in maps.columns.items()}
        scale = ColourScale(maps.quantity.capitalize(), 0, 1, REDS)
        caption = f"Each area's {maps.quantity} under {label}: {maps.meaning}."
    return _with_flags(fit, model, "score", caption, scale, values)


def _with_flags(
    fit: FitResults,
    model: str,
    name: str,
    caption: str,
    scale: ColourScale,
    values: dict[str, pd.Series],
) -> Drawing:
    flagged = fit.is_flagged(model)
    caption += " Flagged areas are outlined." * bool(flagged.any())
    return map_figure(fit, f"{name}-{model}", caption, scale, values, model, flagged)


def _classed_by(fit: FitResults, model: str) -> tuple[str, str]:
    """The column of areas.csv, and its name in words."""
    if fit.entries[model].score == OWN_EXCESS:
        return "score", OWN_EXCESS.label
    return "exceedance", "exceedance probability"


def _risks(fit: FitResults, model: str) -> Drawing:
    areas, label = fit.rows("areas", model), fit.label(model)
    if not fit.outlines:
        caption = (
            f"Smoothed relative risks under {label}: posterior means with 95% intervals, "
            "coloured by class."
        )
        return Drawing(f"risk-{model}", caption, drawing.ranked_risks(areas, AS_POINTS), model)
    whole = " over the whole period" if len(fit.periods) > 1 else ""
    caption = f"Smoothed relative risk{whole} (posterior mean) under {label}."
    caption += " At 1, cases are as expected."
    scale = ColourScale.of_risks("Relative risk", fit.smoothed_risks)
    return _with_flags(fit, model, "risk", caption, scale, {"": areas["rr_mean"]})


def _classes(fit: FitResults, model: str) -> list[Block]:
    areas, label = fit.rows("areas", model), fit.label(model)
    column, probability = _classed_by(fit, model)
    name, caption = f"exceedance-{model}", f"{probability.capitalize()} under {label}"
    if not fit.outlines:
        least = min(MIN_EXCEEDANCE.values())
        chart = drawing.ranked_exceedance(areas, AS_POINTS, fit.class_label(model), least, column)
        return [Drawing(name, f"{caption}, coloured by class: {CLASSES}.", chart, model)]
    scale = ColourScale.diverging(fit.class_label(model), 0.5, 0.5)
    return [
        map_figure(fit, name, f"{caption}.", scale, {"": areas[column]}, model),
        Drawing(
            f"class-{model}",
            f"Class under {label}, by {probability}: {CLASSES}.",
            CategoryMap(
                fit.outlines, list(areas["class"]), CLASS_COLOURS, title="Class of each area"
            ),
            model,
        ),
    ]


def trends(fit: FitResults) -> list[Block]:
    if "slope_mean" not in fit.tables["areas"]:
        return []
    changes = _changes(fit, "slope")
    reach = changes["mean"].abs().quantile(0.99)
    figures: list[Block] = []
    for model in fit.ranked:
        areas = fit.rows("areas", model).join(changes)
        if areas["mean"].isna().all():
            continue
        name, axis = f"trend-{model}", f"Change in {fit.measure([model])} per period (%)"
        caption = f"Each area's linear trend under {fit.label(model)}. {_clear_of_zero(areas)}"
        if fit.outlines:
            scale = ColourScale.diverging(axis, 0, reach)
            figures.append(map_figure(fit, name, caption, scale, {"": areas["mean"]}, model))
        else:
            chart = drawing.ranked_trends(areas, fit.colours[model], axis)
            figures.append(Drawing(name, caption, chart, model))
    return figures


def own_trends(fit: FitResults) -> list[Block]:
    if "own_slope_mean" not in fit.tables["areas"]:
        return []
    figures: list[Block] = []
    for model in fit.ranked:
        areas = fit.rows("areas", model).join(_changes(fit, "own_slope"))
        if areas["mean"].isna().all():
            continue
        caption = (
            f"Each area's own trend under {fit.label(model)}, beyond the trend that all share: "
            f"posterior means with 95% {fit.interval_name} intervals. {_clear_of_zero(areas)}"
        )
        axis = f"Own change in {fit.measure([model])} per period (%)"
        chart = drawing.ranked_trends(areas, fit.colours[model], axis)
        figures.append(Drawing(f"own-trend-{model}", caption, chart, model))
    return figures


def _changes(fit: FitResults, slope: str) -> pd.DataFrame:
    """In percent a period."""
    areas, keys = fit.tables["areas"], ("mean", "lower", "upper")
    return pd.DataFrame({key: 100 * np.expm1(areas[f"{slope}_{key}"]) for key in keys})


def _clear_of_zero(areas: pd.DataFrame) -> str:
    return (
        f"The 95% interval lies above zero in {sum(areas['lower'] > 0):,} of {len(areas):,} areas, "
        f"and below zero in {sum(areas['upper'] < 0):,}."
    )
