"""What a reader can select, a cell and a model, and which blocks each choice shows."""

from collections.abc import Iterable
from typing import Any

from simstudy.core.cells import factor_label
from simstudy.core.text import level_label
from simstudy.report.blocks import Block, Report, Text


class Selection:
    """The page opens at `cell` and `model`, and stays there without JavaScript."""

    def __init__(self, report: Report, models: Iterable[str]) -> None:
        self.numbers = {cell: k for k, cell in enumerate(report.cells)}
        self.factors = list(report.cells[0]) if report.cells else []
        self.levels = [[level_label(cell[name]) for name in self.factors] for cell in report.cells]
        self.models = list(dict.fromkeys(models))
        self.cell = self.numbers[report.first_cell] if report.first_cell else 0
        offered = report.first_model in self.models
        self.model = report.first_model if offered else next(iter(self.models), None)

    def attributes(self, block: Block) -> dict[str, str]:
        """For the block's element, which selectors.js hides and shows."""
        found, shown = {}, True
        if model := getattr(block, "model", None):
            found["data-model"], shown = model, model == self.model
        if isinstance(block, Text) and block.cell:
            cells = [k for cell, k in self.numbers.items() if block.cell.items() <= cell.items()]
            found["data-cell"], shown = " ".join(map(str, cells)), shown and self.cell in cells
        return found if shown else found | {"hidden": ""}

    @property
    def descriptions(self) -> list[str]:
        """Of each cell, for captions."""
        labels = list(map(factor_label, self.factors))
        said = (", ".join(map("{} {}".format, labels, levels)) for levels in self.levels)
        return [f"{text[:1].upper()}{text[1:]}." if text else "" for text in said]

    @property
    def description(self) -> str:
        return self.descriptions[self.cell] if self.levels else ""

    def data(self) -> dict[str, Any]:
        return {
            "factors": [factor_label(name).capitalize() for name in self.factors],
            "factorKeys": [f"cell.{name}" for name in self.factors],
            "cells": self.levels,
            "cellDescriptions": self.descriptions,
            "firstCell": self.cell,
            "models": self.models,
            "firstModel": self.model,
        }
