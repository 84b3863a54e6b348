"""How well parameters are estimated, with the plots of Morris, White and Crowther (2019)."""

import numpy as np
import pandas as pd

from simstudy.core.cells import Cell
from simstudy.core.text import joined, level_label
from simstudy.counts.measures.parameters import MAX_ZIPPED
from simstudy.counts.report.study.accuracy import shown_by_cell
from simstudy.counts.report.study.areas import COVERAGE
from simstudy.counts.report.study.context import ReportContext, by_model
from simstudy.counts.report.study.estimates import PARAMETERS
from simstudy.numerics.monte_carlo import normal_margin
from simstudy.report.blocks import Block, Drawing, Text, cell_figure
from simstudy.report.charts import Axis, Chart, Marks
from simstudy.report.style import FAINT, model_colours

MAX_DRAWN_PARAMETERS = 6
ZIP_COLOURS = model_colours(["Holds the true value", "Misses it"])


def parameters(context: ReportContext) -> list[Block]:
    rows, blocks = context.tables["parameters"], list[Block]()
    if absent := list(context.tables["unestimated"]["parameter"].unique()):
        text = (
            f"The truth gives a value to {joined(absent)}, but in at least one cell no stored fit "
            "has a parameter of that name."
        )
        blocks.append(Text(text, "note"))
    if rows.empty:
        return blocks
    return [
        *blocks,
        *shown_by_cell(context, PARAMETERS),
        *_lollipops(context, rows, "bias", Axis("Bias", reference=0)),
        *_lollipops(context, rows, "coverage", COVERAGE),
        *_zips(context),
    ]


def _lollipops(context: ReportContext, rows: pd.DataFrame, measure: str, axis: Axis) -> list[Block]:
    rows = rows.dropna(subset=measure)
    rows = rows.assign(label=rows["parameter"] + ", " + rows["model"])
    by_parameter = rows.groupby("parameter", sort=False)["label"]
    labels = [label for _, group in by_parameter for label in group.unique()]
    reach = normal_margin(1, context.settings.confidence) * np.array([[-1], [1]])
    charts = {}
    for cell, group in context.by_cell(rows):
        marks = []
        for row in group.to_dict("records"):
            value, at = row[measure], labels.index(row["label"])
            ends = np.clip(value + reach * row[f"{measure}_mcse"], *axis.limits or (None, np.inf))
            marks += [
                Marks("", FAINT, [axis.reference or 0, value], [at, at]),
                Marks("", context.colours[row["model"]], [value], [at], "points", tuple(ends)),
            ]
        charts[cell] = Chart(axis, Axis("Parameter and model", categories=labels), marks)
    caption = (
        f"Lollipop plot of the {measure} of each parameter. A stem runs from the ideal to the "
        f"estimate, and the coloured bar is its {context.confidence} Monte Carlo interval."
    )
    return cell_figure(f"parameter_{measure}", caption, charts)


def _zips(context: ReportContext) -> list[Block]:
    axes = (
        Axis("Interval minus the true value", reference=0),
        Axis("Centile", (0, 100), reference=95),
    )
    groups = list(context.tables["zips"].groupby("parameter", sort=False))
    known = context.tables["parameters"].dropna(subset="coverage")["parameter"]
    blocks = list[Block]()
    for name, rows in groups[:MAX_DRAWN_PARAMETERS]:
        panels = {
            _title(context, cell, model): Chart(*axes, _intervals(intervals))
            for cell, of_cell in context.by_cell(rows)
            for model, intervals in by_model(of_cell)
        }
        caption = (
            f"Zip plot of {name}: each data set's 95% interval, ranked by how far the estimate is "
            "from the true value as a share of the way to the interval's end. With 95% coverage, "
            "the misses begin at the horizontal line. Misses on one side show bias. "
            "A point marks an interval's middle."
        )
        if context.study.most_replicates > MAX_ZIPPED:
            caption += f" At most {MAX_ZIPPED} intervals are drawn, at evenly spaced ranks."
        if len(panels) < (pairs := (known == name).sum()):
            caption += f" These are the first {len(panels)} of {pairs:,} pairs of cell and model."
        if panels:
            blocks.append(Drawing(f"zip_{name}", caption, panels))
    if len(groups) > MAX_DRAWN_PARAMETERS:
        text = f"Only the first {MAX_DRAWN_PARAMETERS} parameters have a zip plot."
        blocks.append(Text(text, "note"))
    return blocks


def _title(context: ReportContext, cell: Cell, model: str) -> str:
    varying = [name for name, levels in context.study.spec.factors.items() if len(levels) > 1]
    return ", ".join([model, *(level_label(cell[name]) for name in varying)])


def _intervals(rows: pd.DataFrame) -> list[Marks]:
    marks = []
    for (label, colour), covers in zip(ZIP_COLOURS.items(), (1, 0), strict=True):
        lower, upper, y = rows[rows["covers"] == covers][["lower", "upper", "centile"]].to_numpy().T
        marks.append(Marks(label, colour, (lower + upper) / 2, y, "points", (lower, upper)))
    return marks
