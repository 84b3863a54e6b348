"""Charts as data, so that the page and the figure files draw the same thing."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from simstudy.core.text import shortened
from simstudy.report.outlines import Outlines
from simstudy.report.style import ColourScale, round_ticks


@dataclass(frozen=True)
class Axis:
    label: str
    limits: tuple[float, float] | None = None
    log: bool = False
    categories: Sequence[str] = ()
    """Names for positions 0, 1, ... On a vertical axis they run downwards."""
    reference: float | None = None
    """Where to draw a faint line, such as at no difference."""

    def stretched(self, values: ArrayLike) -> np.ndarray:
        """On the scale along which the axis is even."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log10(values, dtype=float) if self.log else np.asarray(values, float)

    def ticks(self, ends: tuple[float, float]) -> dict[float, str]:
        if self.categories:
            step = 1 + len(self.categories) // 61
            return {k: shortened(self.categories[k]) for k in range(0, len(self.categories), step)}
        return {tick: f"{tick:,g}" for tick in round_ticks(min(ends), max(ends), self.log)}


@dataclass(frozen=True, eq=False)
class Marks:
    """Points that are not finite are left out."""

    label: str
    """For the legend, where equal labels are listed once. Empty for none."""
    colour: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "points", "line and points"] = "line"
    x_interval: tuple[ArrayLike, ArrayLike] | None = None
    y_interval: tuple[ArrayLike, ArrayLike] | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    x: Axis
    y: Axis
    marks: Sequence[Marks]


@dataclass(frozen=True, eq=False)
class Choropleths:
    """Small maps on one colour scale."""

    outlines: Outlines
    scale: ColourScale
    values: Mapping[str, np.ndarray]
    """By each map's title, in the order of the areas."""
    outlined: np.ndarray | None = None
    """True for the areas to mark, such as the hot spots."""


@dataclass(frozen=True, eq=False)
class CategoryMap:
    outlines: Outlines
    labels: Sequence[str]
    """Each area's category."""
    colours: Mapping[str, str]
    """By category, in the order of the legend."""
    marks: Mapping[str, np.ndarray] | None = None
    """Numbers to write on the map, each with a mask of the areas that it stands for."""
    title: str = ""


def limits(charts: Sequence[Chart], name: Literal["x", "y"]) -> tuple[float, float]:
    """The two ends of an axis that these charts share."""
    axis: Axis = getattr(charts[0], name)
    if axis.categories:
        ends = -0.5, len(axis.categories) - 0.5
        return ends if name == "x" else ends[::-1]
    if axis.limits:
        return axis.limits
    arrays = [[] if axis.reference is None else [axis.reference]]
    for marks in (marks for chart in charts for marks in chart.marks):
        arrays += [getattr(marks, name), *(getattr(marks, f"{name}_interval") or ())]
    values = np.concatenate([axis.stretched(array).ravel() for array in arrays])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0, 1)
    margin = 0.05 * (high - low) or 0.5
    low, high = float(low - margin), float(high + margin)
    return (10**low, 10**high) if axis.log else (low, high)


def legend_entries(charts: Iterable[Chart]) -> list[Marks]:
    """The first marks under each label."""
    entries: dict[str, Marks] = {}
    for marks in (marks for chart in charts for marks in chart.marks if marks.label):
        entries.setdefault(marks.label, marks)
    return list(entries.values())


SHARES = (-0.03, 1.03)
"""Limits that leave room for a whole point at 0 or 1."""
