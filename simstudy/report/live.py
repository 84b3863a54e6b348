"""The blocks that scripts draw, as data for the page. Their markup is in assets/live.html."""

from collections.abc import Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from markupsafe import Markup

from simstudy.report.blocks import Block, CellFigure, Drawing, Figure, Report
from simstudy.report.charts import CategoryMap, Chart, Choropleths
from simstudy.report.drawing.maps import category_map, choropleth_figure
from simstudy.report.drawing.plots import chart_figure
from simstudy.report.drawing_data import category_data, charts_data, choropleths_data, outline_data
from simstudy.report.explorer_data import area_data, cutoff_data
from simstudy.report.explorers import AreaExplorer, CutoffExplorer
from simstudy.report.figure_files import as_grids
from simstudy.report.outlines import Outlines
from simstudy.report.selection import Selection

STILL_MAPS_BYTES = 1_500_000
"""The most to spend on the maps that show without JavaScript. The first always does."""
FIRST_ROWS = 12


def as_files(block: Block) -> list[Figure]:
    """What the block adds to the folder of figures."""
    match block:
        case Figure():
            return [block]
        case CellFigure():
            return list(as_grids(block))
        case Drawing(content=content):
            if isinstance(content, Choropleths):
                draw = partial(choropleth_figure, content, block.columns)
            elif isinstance(content, CategoryMap):
                parts = content.outlines, content.labels, content.colours, content.marks
                draw = partial(category_map, *parts)
            else:
                draw = partial(chart_figure, content, block.columns)
            return [Figure(block.name, block.caption, draw)]
    return []


def is_pictured(block: Block) -> bool:
    """Whether the page holds the block's first file as a picture."""
    return isinstance(block, Figure)


def models_of(block: Block) -> Sequence[str]:
    """The models that the block adds to the selector."""
    match block:
        case _ if block.model:
            return [block.model]
        case AreaExplorer():
            return list(block.by_model)
        case CutoffExplorer():
            return [model for by_model in block.by_cell.values() for model in by_model]
    return []


def plotly_script() -> Markup:
    """Read as a file, since the Python package is slow to import and is not needed."""
    spec = find_spec("plotly")
    if not spec or not spec.origin:
        raise ModuleNotFoundError("The report's charts need plotly: run `pip install plotly`.")
    script = Path(spec.origin).with_name("package_data") / "plotly.min.js"
    return Markup(script.read_text("utf-8").replace("</script", r"<\/script"))


class LiveBlocks:
    def __init__(self, report: Report, selection: Selection) -> None:
        self._cells, self._selection = report.cells, selection
        self._blocks: list[dict[str, Any]] = []
        self._outlines: dict[Outlines, dict[str, Any]] = {}
        self._still_bytes = 0
        self.has_charts = False

    def view(self, block: Block) -> dict[str, Any]:
        """What live.html needs of a block that is no text, table or `Figure`."""
        match block:
            case AreaExplorer():
                data, view = self._areas(block)
            case CutoffExplorer():
                data, view = self._cutoffs(block), {"kind": "cutoffs"}
            case CellFigure() | Drawing():
                data, view = self._figure(block)
            case _:
                raise TypeError(block)
        self._blocks.append(data)
        return view | {"number": len(self._blocks) - 1}

    def data(self) -> dict[str, Any]:
        """What the scripts find in `data`, once every block has been viewed."""
        return {"live": self._blocks, "outlines": list(self._outlines.values())}

    def library(self) -> Markup:
        """Empty for a page without charts."""
        return plotly_script() if self.has_charts else Markup()

    def _figure(self, block: CellFigure | Drawing) -> tuple[dict[str, Any], dict[str, Any]]:
        if isinstance(block, CellFigure):
            drawings = [self._drawing(block.by_cell.get(cell)) for cell in self._cells] or [None]
            first = drawings[self._selection.cell]
        else:
            drawings = [first := self._drawing(block.content)]
        by_cell = isinstance(block, CellFigure)
        still = self._still(first, block) if first and "maps" in first else None
        view = {"kind": "drawing", "by_cell": by_cell, "still": still}
        return {"drawings": drawings, "byCell": by_cell}, view

    def _drawing(
        self, content: Mapping[str, Chart] | Chart | Choropleths | CategoryMap | None
    ) -> dict[str, Any] | None:
        match content:
            case None:
                return None
            case Choropleths():
                return choropleths_data(content) | {"outlines": self._number(content.outlines)}
            case CategoryMap():
                return category_data(content) | {"outlines": self._number(content.outlines)}
        self.has_charts = True
        return charts_data({"": content} if isinstance(content, Chart) else content)

    def _cutoffs(self, block: CutoffExplorer) -> dict[str, Any]:
        self.has_charts = True
        by_cell = [block.by_cell.get(cell, {}) for cell in self._cells]
        return {
            "cells": [
                [cutoff_data(rates) | {"model": model} for model, rates in by_model.items()]
                for by_model in by_cell or block.by_cell.values()
            ]
        }

    def _areas(self, block: AreaExplorer) -> tuple[dict[str, Any], dict[str, Any]]:
        outlines = self._number(block.outlines) if block.outlines else None
        models = {
            model: area_data(results, outlines is not None) | {"model": model}
            for model, results in block.by_model.items()
        }
        self.has_charts |= any(results["course"] for results in models.values())
        ids, names = list(map(str, block.ids)), list(map(str, block.names))
        first: Any = models.get(block.model or self._selection.model or "")
        still = None
        if first and first["layers"]:
            layer = first["layers"][0]
            maps = {"key": layer["key"], "maps": [{"title": "", "shades": layer["shades"]}]}
            placed = {"columns": 1, "outlined": first["flagged"], "outlines": outlines}
            still = self._still(maps | placed, block)
        rows = first and first["order"][: max(FIRST_ROWS, len(first["flagged"]))]
        view = {"kind": "areas", "first": first, "rows": rows, "still": still}
        data = {"ids": ids, "names": names, "outlines": outlines, "firstRows": FIRST_ROWS}
        return data | {"models": list(models.values())}, view

    def _number(self, outlines: Outlines) -> int:
        if outlines not in self._outlines:
            self._outlines[outlines] = outline_data(outlines)
        return list(self._outlines).index(outlines)

    def _still(self, drawing: dict[str, Any], block: Block) -> dict[str, Any] | None:
        """The maps with one path for each colour, if they can be seen and there is room."""
        shapes = list(self._outlines.values())[drawing["outlines"]]
        size = len(drawing["maps"]) * sum(map(len, shapes["paths"]))
        is_too_much = self._still_bytes and self._still_bytes + size > STILL_MAPS_BYTES
        if "hidden" in self._selection.attributes(block) or (
            is_too_much and not isinstance(block, AreaExplorer)
        ):
            return None
        self._still_bytes += size
        maps = []
        for one in drawing["maps"]:
            by_colour: dict[str, list[str]] = {}
            for shade, path in zip(one["shades"], shapes["paths"], strict=True):
                by_colour.setdefault(drawing["key"]["colours"][shade], []).append(path)
            maps.append((one["title"], by_colour))
        outlined = "".join(shapes["paths"][k] for k in drawing["outlined"])
        return drawing | {"maps": maps, "outlined": outlined, "shapes": shapes}
