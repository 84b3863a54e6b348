"""The plots of a fit of counts: areas by rank, risks over time, scores and strata's rates."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simstudy.fitting.report.plots import GUIDE, grid, legend, log_axis, short
from simstudy.report.style import FAINT, INK

MAX_NAMED_AREAS = 60
RATES_PER = 100_000


def shrinkage(areas: pd.DataFrame, model: str, colour: str) -> Figure:
    figure, [axes] = grid(1, 2.6)
    areas = areas[areas["expected"] > 0]
    size = _dot_size(len(areas))
    expected = areas["expected"]
    axes.vlines(expected, areas["smr"], areas["rr_mean"], color=FAINT, linewidth=0.3, alpha=0.5)
    axes.plot(expected, areas["smr"], "o", ms=size, mfc="none", mec=INK, mew=0.4, label="SMR")
    label = f"Smoothed by {short(model)}"
    axes.plot(expected, areas["rr_mean"], "o", ms=size, mew=0, color=colour, label=label)
    axes.axhline(1, **GUIDE)
    axes.set(xlabel="Expected count (log scale)", ylabel="Relative risk")
    log_axis(axes, "x")
    legend(figure, axes)
    return figure


def ranked_risks(areas: pd.DataFrame, colours: Mapping[str, str]) -> Figure:
    figure, axes, ranked = _ranked(areas, "rr_mean", "Relative risk (log scale)")
    for name, colour in colours.items():
        rows = ranked[ranked["class"] == name]
        width = _line_width(len(areas))
        axes.vlines(rows.index, rows["rr_lower"], rows["rr_upper"], colour, lw=width, label=name)
    axes.plot(ranked["rr_mean"], "o", color=INK, ms=_dot_size(len(areas)) * 0.7, mew=0)
    axes.axhline(1, color=INK, linewidth=0.7, linestyle="--")
    log_axis(axes, "y")
    legend(figure, axes)
    for key in figure.legends[0].get_lines():
        key.set_linewidth(2)
    return figure


def ranked_exceedance(
    areas: pd.DataFrame,
    colours: Mapping[str, str],
    label: str,
    guides: Sequence[float],
    column: str = "exceedance",
) -> Figure:
    figure, axes, ranked = _ranked(areas, column, label)
    for name, colour in colours.items():
        values = ranked.loc[ranked["class"] == name, column]
        axes.plot(values, "o", color=colour, mew=0, label=name)
    for least in guides:
        axes.axhline(least, **GUIDE)
    axes.set_ylim(-0.02, 1.02)
    legend(figure, axes)
    return figure


def ranked_trends(areas: pd.DataFrame, colour: str, label: str) -> Figure:
    figure, axes, ranked = _ranked(areas, "mean", label)
    axes.vlines(ranked.index, ranked["lower"], ranked["upper"], colour, lw=_line_width(len(areas)))
    axes.plot(ranked["mean"], "o", color=INK, ms=_dot_size(len(areas)) * 0.7, mew=0)
    axes.axhline(0, **GUIDE)
    return figure


def _ranked(areas: pd.DataFrame, by: str, label: str) -> tuple[Figure, Axes, pd.DataFrame]:
    """Labelled axes, and the areas indexed by rank."""
    ranked = areas.sort_values(by, ascending=False).set_axis(np.arange(1, len(areas) + 1))
    named = len(areas) <= MAX_NAMED_AREAS
    figure, [axes] = grid(1, 3.2 if named else 2.6)
    axes.set(xlabel="Area, from the highest" if named else "Rank of the area", ylabel=label)
    axes.margins(x=0.015)
    if named:
        axes.set_xticks(ranked.index, map(short, ranked["name"]), rotation=90, fontsize=6.5)
    return figure, axes, ranked


def _dot_size(areas: int) -> float:
    return float(np.clip(40 / np.sqrt(areas), 1.5, 4.5))


def _line_width(areas: int) -> float:
    return float(np.clip(300 / areas, 0.3, 1.5))


@dataclass(frozen=True, eq=False)
class Curve:
    label: str
    colour: str
    risks: pd.DataFrame
    """A row for each period."""


@dataclass(frozen=True, eq=False)
class Subplot:
    title: str
    smr: pd.Series
    curves: Sequence[Curve]


def over_time(periods: Sequence[str], panels: Sequence[Subplot]) -> Figure:
    alone = len(panels) == 1
    figure, all_axes = grid(len(panels), 2.6 if alone else 1.5, share_y=True)
    for axes, panel in zip(all_axes, panels, strict=True):
        _draw_curves(axes, periods, panel.curves, "rr", characters_across=80 if alone else 28)
        axes.plot(
            np.arange(len(periods)), panel.smr, "o", mfc="none", mec=INK, mew=0.6, label="SMR"
        )
        axes.axhline(1, **GUIDE)
        axes.set_title(short(panel.title))
    low, high = all_axes[0].get_ylim()
    all_axes[0].set_ylim(min(low, 0.9), max(high, 1.1))  # Or a change of 1% would fill the plot.
    figure.supxlabel("Period", fontsize="medium")
    figure.supylabel("Relative risk", fontsize="medium")
    legend(figure, all_axes[0])
    return figure


def odds(periods: Sequence[str], curves: Sequence[Curve]) -> Figure:
    figure, [axes] = grid(1, 2.6)
    _draw_curves(axes, periods, curves, "odds", characters_across=80)
    axes.set(xlabel="Period", ylabel="Overall odds")
    legend(figure, axes)
    return figure


def against_common(
    periods: Sequence[str], areas: Sequence[tuple[str, float, pd.DataFrame]], colour: str
) -> Figure:
    """Each area has its name, its score and its rows of periods.csv."""
    alone = len(areas) == 1
    figure, panels = grid(len(areas), 2.6 if alone else 1.6)
    times = np.arange(len(periods))
    for axes, (name, score, rows) in zip(panels, areas, strict=True):
        _draw_curves(axes, periods, [Curve("Fitted", colour, rows)], "rr", 80 if alone else 24)
        axes.plot(times, rows["common"], "--", color=INK, label="Common trend")
        if "own" in rows and rows["own"].notna().any():
            axes.plot(times, rows["own"], ":", color=INK, label="Area-specific model")
        axes.plot(times, rows["smr"], "o", mfc="none", mec=INK, mew=0.6, ms=2.8, label="SMR")
        if "wide" in rows:
            axes.plot(times, rows["smr"].where(rows["wide"] > 0.5), "o", color=INK, ms=2.8)
        axes.set_title(f"{short(name)} ({score:.2f})")
    figure.supxlabel("Period", fontsize="medium")
    figure.supylabel("Relative risk", fontsize="medium")
    legend(figure, panels[0])
    return figure


def _draw_curves(
    axes: Axes, periods: Sequence[str], curves: Sequence[Curve], prefix: str, characters_across: int
) -> None:
    times, labels = np.arange(len(periods)), [short(period) for period in periods]
    step = math.ceil(len(periods) * (max(map(len, labels)) + 1) / characters_across)
    for curve in curves:
        mean, lower, upper = (curve.risks[f"{prefix}_{key}"] for key in ("mean", "lower", "upper"))
        axes.fill_between(times, lower, upper, color=curve.colour, alpha=0.2, linewidth=0)
        axes.plot(times, mean, color=curve.colour, label=short(curve.label))
    axes.set_xticks(times[::step], labels[::step])
    axes.set_xlim(-0.5, len(periods) - 0.5)


def scores(
    areas: pd.DataFrame, colours: Mapping[str, str], scales: Sequence[tuple[str, float]]
) -> Figure:
    """`scales` has each axis's label and cutoff, which is NaN under a false discovery rate."""
    figure, [axes] = grid(1, 3.0)
    for kind, colour in colours.items():
        rows = areas[areas["kind"] == kind]
        label = short(kind)
        axes.plot(rows["score_1"], rows["score_2"], "o", mfc=colour, mec=FAINT, ms=5, label=label)
    (across, first), (up, second) = scales
    axes.axvline(first, **GUIDE)
    axes.axhline(second, **GUIDE)
    axes.set(xlabel=across, ylabel=textwrap.fill(up, 45), xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    legend(figure, axes)
    return figure


def proportionality(rates: pd.DataFrame) -> Figure:
    areas = rates.sort_values("population", ascending=False).groupby("area", sort=False)
    figure, panels = grid(len(areas), 1.55, columns=4, share_y=True)
    ends = RATES_PER * rates["reference_rate"].agg(["min", "max"]).to_numpy() * [0.7, 1.4]
    for axes, (_, strata) in zip(panels, areas, strict=True):
        sizes = 4 + 40 * np.sqrt(strata["observed"] / rates["observed"].max())
        reference, local = RATES_PER * strata["reference_rate"], RATES_PER * strata["rate"]
        axes.scatter(reference, local, s=sizes, color=INK, alpha=0.5, linewidths=0)
        axes.plot(ends, ends, **GUIDE)
        axes.plot(ends, ends * strata["smr"].iloc[0], color=INK, linewidth=0.7)
        axes.set_title(short(strata["name"].iloc[0]))
    for axes in panels:
        log_axis(axes, "x")
        log_axis(axes, "y")
    figure.supxlabel(f"Reference rate per {RATES_PER:,} (log scale)", fontsize="medium")
    figure.supylabel(f"Area's rate per {RATES_PER:,} (log scale)", fontsize="medium")
    return figure
