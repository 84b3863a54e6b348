"""The blocks that scripts draw, as data for the page. Their markup is in assets/live.html."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from simstudy.report.blocks import Block, CellFigure, Drawing, Figure, Report
from simstudy.report.charts import Axis, Chart, Choropleths, legend_entries, limits
from simstudy.report.drawing.maps import choropleth_figure
from simstudy.report.drawing.plots import chart_figure
from simstudy.report.figure_files import as_grids
from simstudy.report.outlines import Outlines

STEPS = 1000
"""Positions along an axis or a colour scale run from 0 to this."""


def chart_data(chart: Chart) -> dict[str, Any]:
    x, y = _Ruler(chart, "x"), _Ruler(chart, "y")
    marks = [
        {
            "label": marks.label,
            "colour": marks.colour,
            "style": marks.style,
            "x": x.place(marks.x),
            "y": y.place(marks.y),
            "xInterval": [x.place(end) for end in marks.x_interval or ()],
            "yInterval": [y.place(end) for end in marks.y_interval or ()],
        }
        for marks in chart.marks
    ]
    legend = [(entry.label, entry.colour, entry.style) for entry in legend_entries([chart])]
    return {"x": x.data(), "y": y.data(), "marks": marks, "legend": legend}


class _Ruler:
    def __init__(self, chart: Chart, name: Literal["x", "y"]) -> None:
        self.axis: Axis = getattr(chart, name)
        self.ends = limits([chart], name)

    def place(self, values: ArrayLike) -> list[int | None]:
        low, high = self.axis.stretched(self.ends)
        return _steps((self.axis.stretched(values) - low) / (high - low))

    def data(self) -> dict[str, Any]:
        ticks, reference = self.axis.ticks(self.ends), self.axis.reference
        return {
            "label": self.axis.label,
            "ticks": list(zip(self.place(list(ticks)), ticks.values(), strict=True)),
            "reference": None if reference is None else self.place([reference])[0],
        }


def _steps(shares: np.ndarray) -> list[int | None]:
    return [round(STEPS * share) if np.isfinite(share) else None for share in shares.tolist()]


def choropleth_data(maps: Choropleths) -> dict[str, Any]:
    scale, ticks = maps.scale, maps.scale.ticks()
    return {
        "scale": {
            "label": scale.label,
            "colours": scale.colours,
            "ticks": list(
                zip(
                    _steps(scale.position(np.array(ticks))), map("{:,g}".format, ticks), strict=True
                )
            ),
        },
        "maps": [
            {"title": title, "shades": _steps(scale.position(values)), "values": _rounded(values)}
            for title, values in maps.values.items()
        ],
        "columns": maps.outlines.columns_for(len(maps.values)),
        "outlined": [] if maps.outlined is None else np.flatnonzero(maps.outlined).tolist(),
    }


def _rounded(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.3g}") if np.isfinite(value) else None for value in values.tolist()]


def outline_data(outlines: Outlines) -> dict[str, Any]:
    def path(ring: np.ndarray) -> str:
        points = np.rint([0, outlines.height] + ring[:-1] * [1, -1]).astype(int)
        steps = np.diff(points, axis=0).ravel()
        return "M{} {}l{}z".format(*points[0], " ".join(map(str, steps)))

    paths = ["".join(map(path, rings)) for rings in outlines.rings]
    return {"size": [outlines.width, outlines.height], "paths": paths, "names": outlines.names}


def as_files(block: Block) -> list[Figure]:
    """What the block adds to the folder of figures."""
    match block:
        case Figure():
            return [block]
        case CellFigure():
            return list(as_grids(block))
        case Drawing(content=Choropleths() as maps):
            draw = partial(choropleth_figure, maps, block.columns)
            return [Figure(block.name, block.caption, draw)]
        case Drawing(content=charts) if not isinstance(charts, Choropleths):
            return [Figure(block.name, block.caption, partial(chart_figure, charts, block.columns))]
    return []


def is_pictured(block: Block) -> bool:
    """Whether the page holds the block's first file as a picture."""
    return isinstance(block, Figure | Drawing)


def models_of(block: Block) -> Sequence[str]:
    """The models that the block adds to the selector."""
    return [block.model] if block.model else []


class LiveBlocks:
    def __init__(self, report: Report) -> None:
        self.report = report
        self.figures: list[list[dict[str, Any] | None]] = []
        self.outlines: list[Outlines] = []

    def view(self, block: Block) -> dict[str, Any]:
        """What live.html needs of a block that is no text, table or `Figure`."""
        if not isinstance(block, CellFigure):
            return {"kind": "figure"}
        self.figures.append([self._data(block.by_cell.get(cell)) for cell in self.report.cells])
        return {"kind": "cell figure", "number": len(self.figures) - 1}

    def data(self) -> dict[str, Any]:
        """What the scripts find in `data`, once every block has been viewed."""
        return {"figures": self.figures, "outlines": list(map(outline_data, self.outlines))}

    def _data(self, drawing: Chart | Choropleths | None) -> dict[str, Any] | None:
        if not isinstance(drawing, Choropleths):
            return chart_data(drawing) if drawing else None
        if drawing.outlines not in self.outlines:
            self.outlines.append(drawing.outlines)
        return choropleth_data(drawing) | {"outlines": self.outlines.index(drawing.outlines)}
