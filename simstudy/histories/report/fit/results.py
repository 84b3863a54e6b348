"""The folder of a fit of histories, read back for its report."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import pandas as pd

from simstudy.fitting.folder import FitFolder
from simstudy.fitting.report.stored import StoredFit
from simstudy.histories.fit.inputs import HistoryFitSpec
from simstudy.histories.models import HistoryModel
from simstudy.histories.report.fit.answer import HistoryAnswer
from simstudy.report.outlines import Outlines


@dataclass(frozen=True, eq=False)
class HistoryResults(StoredFit[HistoryFitSpec, HistoryModel]):
    drawn_ids: tuple[str, ...]
    """Of the outlines, which have the areas' names."""

    @classmethod
    def read(cls, path: Path) -> Self:
        folder = FitFolder(path)
        manifest, shapes, outlines = folder.manifest(), folder.shapes(), None
        tables, ids = folder.tables(), () if shapes is None else tuple(shapes.index)
        if shapes is not None:
            areas = tables.get("areas", pd.DataFrame(columns=["area", "name"]))
            named = dict(zip(areas["area"], areas["name"], strict=True))
            names = tuple(named.get(area, area) for area in ids)
            outlines = Outlines.of_shapes(shapes.to_numpy(), names, manifest["geographic"])
        models = {model.name: model for model in folder.entries()}
        return cls(manifest, folder.spec(), models, tables, folder.traces(), outlines, ids)

    @cached_property
    def answer(self) -> HistoryAnswer:
        return HistoryAnswer(self.tables, self.entries)

    @property
    def transitions(self) -> list[str]:
        return list(self.tables["transitions"]["transition"])

    @property
    def testing(self) -> list[str]:
        """The models that test for stayers. The others assume their probability of none."""
        entries = self.entries.items()
        return [name for name, one in entries if one.has_stayers and 0 < one.no_stayers < 1]

    def having(self, table: str) -> list[str]:
        """The models with rows in it, from the best."""
        return [model for model in self.answer.ranked if len(self.answer.rows(table, model))]

    def on_map(self, by_area: pd.Series) -> pd.Series:
        return by_area.reindex(self.drawn_ids)
