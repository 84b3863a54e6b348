"""The plots that any fit can have, and the grids, labels and axes from which all are made."""

import math
import re
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from simstudy.core.text import shortened
from simstudy.report.style import FAINT, PAGE_WIDTH, round_ticks

GUIDE: dict[str, Any] = {"color": FAINT, "linewidth": 0.7, "linestyle": "--", "zorder": 0}
MAX_CHARACTERS = 32
_UNLABELLED = re.compile(r"|_child[0-9]+|_nolegend_")


def grid(
    count: int, height: float, columns: int = 3, share_y: bool = False
) -> tuple[Figure, list[Axes]]:
    """`height` is each row's, in inches."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(PAGE_WIDTH, rows * height + 0.6), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, sharey=share_y).flat)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def short(name: str) -> str:
    return shortened(name, MAX_CHARACTERS)


def log_axis(axes: Axes, which: Literal["x", "y"]) -> None:
    """Call it after plotting. Matplotlib's own labels need the mathematics that is turned off."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axes.autoscale_view()
    low, high = axis.get_view_interval()
    ticks = [tick for tick in round_ticks(low, high, log=True) if tick > 0]
    axis.set_ticks(ticks, [f"{tick:,.10g}" for tick in ticks])
    axis.set_minor_locator(NullLocator())


def legend(figure: Figure, axes: Axes) -> None:
    """Matplotlib's own search for labels would pass over a model named `_under`."""
    drawn = {*axes.lines, *axes.collections, *axes.patches}
    marks = [one for one in axes.get_children() if one in drawn]
    handles = [one for one in marks if not _UNLABELLED.fullmatch(str(one.get_label() or ""))]
    labels = [str(one.get_label()) for one in handles]
    columns = min(len(labels), 5)
    key = figure.legend(handles, ["-"] * len(labels), loc="outside upper center", ncols=columns)
    for text, label in zip(key.get_texts(), labels, strict=True):
        text.set_text(label)


def traces(draws: Mapping[str, np.ndarray], colour: str) -> Figure:
    """`draws` has [draw, chain] for each parameter."""
    figure = Figure(figsize=(PAGE_WIDTH, 0.5 + 1.05 * len(draws)), layout="constrained")
    rows = figure.subplots(len(draws), 2, squeeze=False, sharey="row", width_ratios=[6, 1])
    for (trace, spread), (name, values) in zip(rows, draws.items(), strict=True):
        trace.set_prop_cycle(color=colormaps["viridis"](np.linspace(0, 0.9, values.shape[1])))
        trace.plot(np.arange(1, len(values) + 1), values, linewidth=0.35, alpha=0.7)
        trace.set_title(short(name), loc="left")
        trace.set_ylabel("Value")
        trace.margins(x=0)
        spread.hist(values.ravel(), bins=40, orientation="horizontal", color=colour)
        spread.set_xticks([])
    rows[-1, 0].set_xlabel("Kept draw")
    rows[-1, 1].set_xlabel("Density")
    figure.align_ylabels()
    return figure
