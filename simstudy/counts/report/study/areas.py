"""Results area by area in one cell: each hot spot's sensitivity, and mean scores and risks."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from simstudy.core.cells import Cell
from simstudy.counts.measures.areas import SPREAD
from simstudy.counts.models.entries import EXCEEDANCE
from simstudy.counts.report.model_text import own_thresholds
from simstudy.counts.report.study.context import ReportContext, by_model
from simstudy.counts.report.study.own_data import map_noun
from simstudy.counts.report.study.recommendation import Flagging
from simstudy.counts.report.study.scores import usable_cutoff
from simstudy.counts.simulate.truth import HOT_SPOT
from simstudy.numerics.monte_carlo import normal_margin
from simstudy.report.blocks import Block, Drawing, Table, Text, cell_figure
from simstudy.report.charts import SHARES, Axis, Chart, Choropleths, Marks
from simstudy.report.style import ColourScale

MAX_NAMED = 30
MAX_LISTED = 100
MAX_RANKED = 15

ByModel = Mapping[str, pd.DataFrame]
"""Each model's rows of the table `area_means`, one for each area."""


def areas(context: ReportContext) -> list[Block]:
    blocks, means = _sensitivity(context), dict(context.by_cell(context.tables["area_means"]))
    if len(means) < len(context.curves):
        text = (
            "To keep the page small, mean scores and risks are shown for only the first "
            f"{len(means):,} of the {context.evaluated:,} cells with results."
        )
        blocks.append(Text(text, "note"))

    def means_of(what: str, models: Collection[str]) -> dict[Cell, ByModel]:
        return {
            cell: dict(by_model(rows[(rows["of"] == what) & rows["model"].isin(list(models))]))
            for cell, rows in means.items()
        }

    for label, models in _by_label(context).items():
        scores = means_of("score", models)
        what = label
        if label == EXCEEDANCE.label:
            spec = context.study.spec
            scale = ColourScale.diverging("Mean exceedance probability", 0.5, 0.5)
            what = f"probability that its relative risk exceeds {spec.threshold:g}"
            what += " times the map's overall level" if spec.relative_to == "overall" else ""
            what += own_thresholds(entry for entry in spec.models if entry.name in models)
        else:
            low, high = np.quantile(_extremes(scores), [0, 1])
            scale = ColourScale(f"Mean {label}", low, high)
        blocks += _means(
            context, "_".join(["mean", *re.findall(r"\w+", label)]), what, scores, scale
        )
    risks = means_of("risk", context.colours)
    scale = ColourScale.of_risks("Mean relative risk", _extremes(risks))
    return blocks + _means(context, "mean_risk", "estimated relative risk", risks, scale, 1)


def _by_label(context: ReportContext) -> dict[str, list[str]]:
    """The models that can share a colour scale. A score outside 0 to 1 is no probability."""
    groups: dict[str, list[str]] = {}
    for entry in context.study.spec.models:
        belied = entry.score.is_posterior and entry.name in context.unbounded
        groups.setdefault("score" if belied else entry.score.label, []).append(entry.name)
    return groups


def _sensitivity(context: ReportContext) -> list[Block]:
    advised, positive, charts, tables = context.recommendation, context.sought, {}, []
    for cell in context.curves:
        if not (chosen := advised.chosen.get(cell)):
            continue
        spots = advised.hot_spots(cell)
        if (own := spots[spots["model"] == chosen.model]).empty:
            continue
        stay_put = advised.stay_put(cell, own)
        charts[cell] = _by_hot_spot(context, chosen, own, stay_put and len(own) <= MAX_NAMED)
        if stay_put:
            tables.append((cell, _side_by_side(context, spots, own.head(MAX_LISTED))))
    caption = (
        f"The share of {map_noun(context.study)}s in which each {positive.one} is flagged, by the "
        "recommended model at the recommended cut-off."
    )
    if any(chart.y.categories for chart in charts.values()):
        caption += " Names run from the fewest expected cases to the most."
    if any(context.study.truth_of(cell).moves for cell in charts):
        caption += f" Where {positive.many} move from map to map, each point rests on few maps."
    blocks = cell_figure("hot_spot_sensitivity", caption, charts)
    if tables:
        rows = pd.concat([part for _, part in tables], ignore_index=True)
        about = (
            f"The same for every model, each at its own cut-off by the same rule. "
            f"The {positive.many} that the recommended model misses most come first"
        ) + (f", up to {MAX_LISTED}." if any(len(p) == MAX_LISTED for _, p in tables) else ".")
        cells = [cell for cell, part in tables for _ in range(len(part))]
        formats = dict.fromkeys(rows.columns[2:], "{:.0%}") | {"Expected cases": "{:,.1f}"}
        blocks.append(Table(rows, about, cells, formats=formats))
    return blocks


def _by_hot_spot(
    context: ReportContext, chosen: Flagging, spots: pd.DataFrame, named: bool
) -> Chart:
    spots = spots.sort_values(["expected", "area"])  # Alike in all cells, so panels share names.
    shares = Axis(f"Flagged above {usable_cutoff(chosen.cutoff)}", SHARES)
    expected, found = spots[["expected", "sensitivity"]].to_numpy(float).T
    colour, one = context.colours[chosen.model], context.sought.one
    if named:
        names = list(spots["name"])
        marks = Marks(chosen.model, colour, found, np.arange(len(names)), "points")
        return Chart(shares, Axis(one.capitalize(), categories=names), [marks])
    size = Axis(f"Expected cases in the {one}", log=bool(0 < 5 * expected.min() < expected.max()))
    return Chart(size, shares, [Marks(chosen.model, colour, expected, found, "points")])


def _side_by_side(
    context: ReportContext, spots: pd.DataFrame, listed: pd.DataFrame
) -> pd.DataFrame:
    found = spots.pivot(index="area", columns="model", values="sensitivity").loc[listed["area"]]
    return pd.DataFrame(
        {context.sought.one.capitalize(): listed["name"].to_numpy()}
        | {"Expected cases": listed["expected"].to_numpy()}
        | {f"Flagged by {m}": found[m].to_numpy() for m in context.colours if m in found}
    )


def _extremes(by_cell: Mapping[Cell, ByModel]) -> np.ndarray:
    """The ends of every map, so that all share one scale and it reaches the few hot spots."""
    means = [rows["mean"].to_numpy() for models in by_cell.values() for rows in models.values()]
    ends = np.array([[mean.min(), mean.max()] for mean in means]).ravel()
    return ends[np.isfinite(ends)] if np.isfinite(ends).any() else np.ones(1)


def _means(
    context: ReportContext,
    name: str,
    what: str,
    by_cell: Mapping[Cell, ByModel],
    scale: ColourScale,
    reference: float | None = None,
) -> list[Block]:
    """Maps, or ranked intervals for the cells that have no shapes to draw."""
    maps, charts, axis = {}, {}, Axis(scale.label, reference=reference)
    for cell, models in by_cell.items():
        if not models:
            continue
        hot = next(iter(models.values()))["hot"].to_numpy(bool)
        if outlines := context.outlines(cell):
            means = {model: rows["mean"].to_numpy() for model, rows in models.items()}
            maps[cell] = Choropleths(outlines, scale, means, hot)
        else:
            charts[cell] = _ranked(context, cell, models, hot, axis)
    caption = f"Each area's {what}, averaged over replicates"
    moving = any(context.study.truth_of(cell).moves for cell in by_cell)
    if context.settings.hot_above is not None:  # Any risk that is drawn afresh may cross it.
        moving = True
    positive = context.sought
    planted = positive.many.capitalize()
    note = f" {planted} that move between replicates are not marked, and average out." * moving
    smoothing = (
        " Smoothing shows as hot spots that fade into the background, and as raised values in "
        "their neighbours."
    ) * (positive == HOT_SPOT)
    marked = bool(context.tables["area_means"]["hot"].any())
    note *= bool(context.tables["auc"]["prevalence"].any())
    on_maps = f"{caption}." + f" {planted} are outlined.{smoothing}" * marked + note
    on_charts = (
        f"{caption}, with the range of the central {SPREAD:.0%} of replicates. Areas are ranked by "
        f"the mean over models, and at most the top {MAX_RANKED} are shown."
    ) + f" A star marks {positive.article} {positive.one}." * marked
    on_charts += note
    blocks = cell_figure(name, on_maps, maps)
    return blocks + cell_figure(f"{name}_ranked" if maps else name, on_charts, charts)


def _ranked(
    context: ReportContext, cell: Cell, models: ByModel, hot: np.ndarray, axis: Axis
) -> Chart:
    overall = np.nansum([rows["mean"] for rows in models.values()], axis=0)
    top = np.argsort(-overall, kind="stable")[:MAX_RANKED]
    names = [context.area_names(cell)[area] + (" *" if hot[area] else "") for area in top]
    offsets = np.linspace(-0.35, 0.35, len(models) + 2)[1:-1]
    marks = [
        Marks(
            model,
            context.colours[model],
            rows["mean"].to_numpy()[top],
            np.arange(len(top)) + offset,
            "points",
            x_interval=(rows["lower"].to_numpy()[top], rows["upper"].to_numpy()[top]),
        )
        for offset, (model, rows) in zip(offsets, models.items(), strict=True)
    ]
    return Chart(axis, Axis("Area", categories=names), marks)


NOMINAL = 0.95
BIAS = Axis("Bias in relative risk", reference=0)
COVERAGE = Axis("Coverage of 95% intervals", SHARES, reference=NOMINAL)


def estimation(context: ReportContext) -> list[Block]:
    rows = context.tables["estimation"]
    if rows["bias"].isna().all():
        return []
    groups = {"hot_spots": context.sought.many.capitalize(), "background": "Background"}
    panels = {
        f"{groups[group]}: {measure}": context.strip_chart(of_group, measure, axis)
        for group, of_group in rows.groupby("group", sort=False)
        for measure, axis in [("bias", BIAS), ("coverage", COVERAGE)]
        if of_group[measure].notna().any()
    }
    caption = (
        "Bias (estimated minus true relative risk) and the share of 95% intervals that hold the "
        "true risk, with a point for each cell. The lines mark no bias and 95%."
    )
    if context.sought == HOT_SPOT and (rows["group"] == "hot_spots").any():
        caption += (
            " Smoothing pulls hot spots towards the background, which gives negative bias and low "
            "coverage there."
        )
    headings = {"model": "Model", "group": "Areas"}
    for measure, heading in [("bias", "Bias"), ("rmse", "RMSE"), ("coverage", "Coverage")]:
        headings |= {measure: heading, f"{measure}_mcse": f"{heading} SE"}
    about = "Bias, root mean squared error and coverage, each with its Monte Carlo standard error."
    return [
        Drawing("bias_and_coverage", caption, panels),
        *_in_hot_spots(context, "bias", BIAS),
        *_in_hot_spots(context, "coverage", COVERAGE),
        *context.cell_table(rows.assign(group=rows["group"].map(groups)), headings, about),
    ]


def _in_hot_spots(context: ReportContext, measure: str, axis: Axis) -> list[Block]:
    rows = context.tables["estimation"].dropna(subset=measure)
    rows = rows[rows["group"] == "hot_spots"]
    estimating = set(rows["model"])
    models = [model for model in context.colours if model in estimating]
    reach = normal_margin(1, context.settings.confidence) * np.array([[-1], [1]])
    possible = (0, 1) if measure == "coverage" else (-np.inf, np.inf)
    charts = {}
    for cell, group in context.by_cell(rows):
        marks = []
        for model, value, mcse in zip(
            group["model"], group[measure], group[f"{measure}_mcse"], strict=True
        ):
            lower, upper = np.clip(value + reach * mcse, *possible)
            colour, row = context.colours[model], models.index(model)
            marks.append(Marks("", colour, [value], [row], "points", (lower, upper)))
        charts[cell] = Chart(axis, Axis("Model", categories=models), marks)
    caption = (
        f"{axis.label} in the {context.sought.many}, give or take Monte Carlo error "
        f"({context.confidence} intervals). A model that estimated their risk well would lie on "
        "the line."
    )
    return cell_figure(f"hot_spot_{measure}", caption, charts)
