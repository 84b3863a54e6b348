"""Charts as matplotlib figures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from matplotlib.path import Path
from numpy.typing import ArrayLike

from simstudy.core.text import shortened
from simstudy.report.charts import Axis, Chart, Marks, legend_entries, limits
from simstudy.report.drawing.keys import Legend
from simstudy.report.drawing.sheet import (
    MARGIN,
    MIDDLE,
    NO_PEN,
    TITLE_SIZE,
    TYPE_SIZE,
    WIDTH,
    Box,
    Pen,
    Sheet,
    text_width,
)
from simstudy.report.style import FAINT

TICK, GAP, LINE = 3.5, 7.0, 13.0
"""In points: a tick's length, the way from an axis to its ticks' labels, and a line of text."""
SLANT = math.sqrt(0.5)
"""How far a label at 45 degrees reaches either way, as a share of its length."""


@dataclass(frozen=True)
class Ruler:
    """An axis with its ends chosen."""

    axis: Axis
    ends: tuple[float, float]
    ticks: Mapping[float, str]

    @classmethod
    def of(cls, charts: Sequence[Chart], name: Literal["x", "y"]) -> Self:
        axis, ends = getattr(charts[0], name), limits(charts, name)
        return cls(axis, ends, axis.ticks(ends))

    def place(self, values: ArrayLike, start: float, length: float) -> np.ndarray:
        low, high = self.axis.stretched(self.ends)
        return start + length * (self.axis.stretched(values) - low) / (high - low)

    @property
    def widths(self) -> np.ndarray:
        """Of the ticks' labels."""
        return np.array([text_width(label) for label in self.ticks.values()])

    def is_crowded(self, length: float) -> bool:
        """Whether the labels would touch, side by side."""
        steps, widths = abs(np.diff(self.place(list(self.ticks), 0, length))), self.widths
        return bool((steps < (widths[1:] + widths[:-1]) / 2 + 2).any())

    def overhang(self, length: float) -> tuple[float, float]:
        """How far the labels of a horizontal axis reach past its two ends."""
        places, widths = self.place(list(self.ticks), 0, length), self.widths
        before, after = (SLANT * widths + 4, 0) if self.is_crowded(length) else (widths / 2,) * 2
        return (before - places).max(initial=0), (places + after - length).max(initial=0)

    def depth(self, length: float) -> float:
        """What the labels take beneath a horizontal axis."""
        return GAP + TYPE_SIZE + (SLANT * self.widths.max() if self.is_crowded(length) else 0)


def chart_figure(charts: Mapping[str, Chart], columns: int | None = None) -> Sheet:
    """Titled panels under one legend. Panels with the same axes share their limits and labels."""
    panels = list(charts.values())
    columns = columns or min(len(panels), 2 if len(panels) == 4 else 3)
    rows = math.ceil(len(panels) / columns)
    alike = all((chart.x, chart.y) == (panels[0].x, panels[0].y) for chart in panels)
    groups = [panels] if alike else [[chart] for chart in panels]
    xs, ys = ([Ruler.of(group, name) for group in groups] for name in ("x", "y"))

    beside = GAP + max(y.widths.max(initial=0) for y in ys) + LINE
    same_rows = alike or all(one.y.categories and one.y == panels[0].y for one in panels)
    lefts, width = _columns(xs, columns, beside, same_rows)
    beneath = max(x.depth(width) for x in xs) + LINE
    heading = 16 * any(charts) + 2
    listed = min(max(len(chart.y.categories) for chart in panels), 60)
    height = max(min(230, 0.9 * WIDTH / columns) - (20 if alike else 45), 9.4 * listed + 8)
    pitch = heading + height + (GAP if alike else beneath + 4)
    entries = legend_entries(panels)
    legend = Legend([marks.label for marks in entries])
    grid_top = MARGIN + beneath + height + (rows - 1) * pitch
    sheet = Sheet(top := grid_top + heading + legend.height + MARGIN)

    for k, (title, chart) in enumerate(charts.items()):
        box = Box(lefts[k % columns], grid_top - height - k // columns * pitch, width, height)
        x, y = (xs[0], ys[0]) if alike else (xs[k], ys[k])
        _draw_marks(sheet, box, chart, x, y)
        _draw_x_axis(sheet, box, x, labelled=not alike or k + columns >= len(panels))
        _draw_y_axis(sheet, box, y, labelled=not same_rows or k % columns == 0)
        sheet.write(box.centre, box.top + 6, shortened(title, 140 // columns), size=TITLE_SIZE)
        if not alike:
            _name_axes(sheet, box, x, y if not same_rows or k % columns == 0 else None, width)
    if alike:
        bottom = MARGIN + beneath
        whole = Box(lefts[0], bottom, lefts[-1] + width - lefts[0], grid_top - bottom)
        _name_axes(sheet, whole, xs[0], ys[0], width)

    def sample(k: int, box: Box) -> None:
        middle = box.bottom + box.height / 2
        _draw_line(sheet, entries[k], [box.left, box.right], [middle, middle])
        _draw_points(sheet, entries[k], [box.centre], [middle])

    legend.draw(sheet, top - MARGIN, sample)
    return sheet


def _columns(
    xs: Sequence[Ruler], columns: int, beside: float, alike: bool
) -> tuple[list[float], float]:
    """Each column's left edge, and their width. `beside` is what a vertical axis's labels take."""
    width = (WIDTH - beside) / columns
    for _ in range(3):  # The labels' overhang and the width depend on each other.
        before, after = np.max([x.overhang(width) for x in xs], axis=0)
        first = MARGIN + max(beside, before)
        between = max(10, before + after + 4) if alike else after + max(beside, before) + 6
        spare = WIDTH - first - after - MARGIN - (columns - 1) * between
        width = max(spare / columns, 20)
    return [first + k * (width + between) for k in range(columns)], width


def _draw_marks(sheet: Sheet, box: Box, chart: Chart, x: Ruler, y: Ruler) -> None:
    def across(values: ArrayLike) -> np.ndarray:
        return x.place(values, box.left, box.width)

    def up(values: ArrayLike) -> np.ndarray:
        return y.place(values, box.bottom, box.height)

    if chart.x.reference is not None:
        at = across(chart.x.reference)
        sheet.segments(at, box.bottom, at, box.top, Pen(FAINT), box)
    if chart.y.reference is not None:
        at = up(chart.y.reference)
        sheet.segments(box.left, at, box.right, at, Pen(FAINT), box)
    for marks in chart.marks:
        at_x, at_y, bar = across(marks.x), up(marks.y), Pen(marks.colour, 0.8)
        if marks.x_interval:
            low, high = map(across, marks.x_interval)
            sheet.segments(low, at_y, high, at_y, bar, box)
        if marks.y_interval:
            low, high = map(up, marks.y_interval)
            sheet.segments(at_x, low, at_x, high, bar, box)
        _draw_line(sheet, marks, at_x, at_y, box)
        # Points are left out and not clipped, which would cut those on an edge in half.
        inside = abs(at_x - box.centre) <= box.width / 2 + 1e-6
        inside &= (box.bottom - 1e-6 <= at_y) & (at_y <= box.top + 1e-6)
        _draw_points(sheet, marks, at_x[inside], at_y[inside])


def _draw_line(
    sheet: Sheet, marks: Marks, x: ArrayLike, y: ArrayLike, clip: Box | None = None
) -> None:
    if marks.style != "points":
        dashed = marks.style == "dashed"
        sheet.line(x, y, Pen(marks.colour, 1.2, dashed, "butt" if dashed else "projecting"), clip)


_DOT, _SMALL_DOT = Path.circle(radius=2), Path.circle(radius=1.1)


def _draw_points(sheet: Sheet, marks: Marks, x: ArrayLike, y: ArrayLike) -> None:
    if "points" in marks.style:
        places = np.column_stack([x, y])
        sheet.stamp(_DOT if len(places) < 100 else _SMALL_DOT, places, NO_PEN, marks.colour)


def _draw_x_axis(sheet: Sheet, box: Box, x: Ruler, labelled: bool) -> None:
    places = x.place(list(x.ticks), box.left, box.width)
    sheet.segments(box.left, box.bottom, box.right, box.bottom, Pen(cap="projecting"))
    sheet.segments(places, box.bottom, places, box.bottom - TICK, Pen(width=0.8))
    if labelled:
        slanted = x.is_crowded(box.width)
        for place, label in zip(places, x.ticks.values(), strict=True):
            if slanted:
                sheet.write(place + 3, box.bottom - GAP - 3, label, align=1, angle=45)
            else:
                sheet.write(place, box.bottom - GAP - 6, label)


def _draw_y_axis(sheet: Sheet, box: Box, y: Ruler, labelled: bool) -> None:
    places = y.place(list(y.ticks), box.bottom, box.height)
    sheet.segments(box.left, box.bottom, box.left, box.top, Pen(cap="projecting"))
    sheet.segments(box.left, places, box.left - TICK, places, Pen(width=0.8))
    if labelled:
        for place, label in zip(places, y.ticks.values(), strict=True):
            sheet.write(box.left - GAP, place - MIDDLE * TYPE_SIZE, label, align=1)


def _name_axes(sheet: Sheet, box: Box, x: Ruler, y: Ruler | None, panel_width: float) -> None:
    sheet.write(box.centre, box.bottom - x.depth(panel_width) - LINE + 2, x.axis.label)
    if y is not None:
        beside = box.left - GAP - y.widths.max(initial=0) - LINE / 2
        sheet.write(beside, box.bottom + box.height / 2, y.axis.label, angle=90)
