"""The plots of a fit of histories. Most have a panel for each transition."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.fitting.report.plots import grid, short
from simstudy.report.charts import Axis, Chart, Marks
from simstudy.report.style import INK

MAX_NAMED = 20
MAX_BINS = 30


def by_transition(rows: pd.DataFrame, chart: Callable[[pd.DataFrame], Chart]) -> dict[str, Chart]:
    return {str(name): chart(group) for name, group in rows.groupby("transition")}


def intervals(rows: pd.DataFrame, names: pd.Series, axis: Axis, colour: str) -> Chart:
    """A named line for each row's `mean`, `lower` and `upper`."""
    mean, lower, upper = rows[["mean", "lower", "upper"]].to_numpy(float).T
    marks = Marks("", colour, mean, np.arange(len(rows)), "points", (lower, upper))
    return Chart(axis, Axis("", categories=list(names)), [marks])


def ranked_effects(areas: pd.DataFrame, colour: str, label: str) -> Chart:
    ranked, axis = areas.sort_values("mean", ascending=False), Axis(label, log=True, reference=1)
    ratios = ranked[["mean", "lower", "upper"]].apply(np.exp)
    if len(ranked) <= MAX_NAMED:
        return intervals(ratios, ranked["name"], axis, colour)
    mean, lower, upper = ratios.to_numpy(float).T
    marks = Marks("", colour, np.arange(1, len(mean) + 1), mean, "points", None, (lower, upper))
    return Chart(Axis("Rank of the area"), axis, [marks])


def cumulative(curves: pd.DataFrame, colour: str) -> Chart:
    rows = curves.sort_values("time", kind="stable")
    time, heights = rows["time"].to_numpy(float), rows["nelson_aalen"].to_numpy(float)
    steps = Marks("Nelson-Aalen, adjusted", INK, time.repeat(2)[1:], heights.repeat(2)[:-1])
    return Chart(Axis("Time"), Axis("Cumulative intensity"), [*_band(time, rows, colour), steps])


def trends(rows: pd.DataFrame, colour: str) -> Chart:
    steps, periods = np.arange(len(rows)), list(map(str, rows["period"]))
    seen = Marks(
        "Observed, in all subjects", INK, steps, rows["observed"].to_numpy(float), "points"
    )
    axes = Axis("Period entered", categories=periods), Axis("Probability", reference=0)
    return Chart(*axes, [*_band(steps, rows, colour), seen])


def stayers(probabilities: np.ndarray, colour: str) -> Figure:
    figure, [axes] = grid(1, 1.6)
    axes.hist(probabilities, bins=40, range=(0, 1), color=colour)
    axes.set(xlabel="Probability of being a stayer", ylabel="Subjects", xlim=(0, 1))
    return figure


def checks(observed: pd.DataFrame, replicated: pd.DataFrame, colour: str) -> Figure:
    figure, panels = grid(len(observed), 1.6, columns=2)
    for axes, name, count in zip(panels, observed["statistic"], observed["observed"], strict=True):
        rows = replicated[replicated["statistic"] == name]
        low, high = rows["value"].min(), rows["value"].max()
        width = 1 + (high - low) // MAX_BINS  # Whole, so that each bin holds as many counts.
        edges = np.arange(low - 0.5, high + width, width).tolist()
        axes.hist(rows["value"], edges, weights=rows["draws"], color=colour)
        axes.axvline(count, color=INK)
        axes.set(title=short(name), xlabel="Count", ylabel="Data sets")
    return figure


def iterations(paths: Mapping[str, np.ndarray], colour: str) -> Figure:
    figure, panels = grid(len(paths), 1.3)
    for axes, (name, values) in zip(panels, paths.items(), strict=True):
        axes.plot(np.arange(1, len(values) + 1), values, color=colour)
        axes.set(title=short(name), xlabel="Iteration")
    return figure


def _band(x: np.ndarray, rows: pd.DataFrame, colour: str) -> list[Marks]:
    mean, *ends = rows[["mean", "lower", "upper"]].to_numpy(float).T
    edges = (Marks("95% interval", colour, x, end, "dashed") for end in ends)
    return [Marks("Fitted", colour, x, mean), *edges]


CURVES = {"mover-stayer": trends, "multi-state": cumulative}
"""What draws the table `curves`, by a model's `preset`."""
