"""The one model and cut-off that a study's report recommends in each cell, and what they find."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from simstudy.core.cells import Cell
from simstudy.counts.measures.targets import group_of
from simstudy.counts.report.study.comparisons import cell_rows
from simstudy.counts.report.study.targets import recommendations
from simstudy.counts.study.study import Study

BALANCED = "nearest"
"""The one rule that every cell with hot spots has, and that `fit` takes if there are no targets."""
Tables = Mapping[str, pd.DataFrame]


class Flagging(NamedTuple):
    """A model under the recommended rule in one cell."""

    model: str
    rule: str
    cutoff: float
    sensitivity: float
    ppv: float


class Recommendation:
    """With targets it is that of recommendation.csv, and otherwise `model` under `BALANCED`."""

    def __init__(self, study: Study, tables: Tables, model: str | None) -> None:
        advised = recommendations(study, tables)
        if advised:
            rows, spots = tables["targets"].query("scope == 'all'"), "common_area_sensitivity"
        else:
            rows, spots = tables["rules"].dropna(subset="sensitivity"), "first_area_sensitivity"
        self.flaggings: dict[Cell, dict[str, Flagging]] = {}
        """Of every model that has a cut-off under the rule."""
        self.chosen: dict[Cell, Flagging] = {}
        for cell, row in cell_rows(study, rows):
            choice = advised[group_of(cell)] if advised else {"model": model, "rule": BALANCED}
            if row["rule"] == choice["rule"] and not math.isnan(row["cutoff"]):
                flagging = Flagging(*(row[name] for name in Flagging._fields))
                self.flaggings.setdefault(cell, {})[flagging.model] = flagging
                if flagging.model == choice["model"]:
                    self.chosen[cell] = flagging
        self._study, factors = study, list(study.cells[0])
        used = tables[spots][
            tables[spots]["rule"].isin([row["rule"] for row in advised.values()] or [BALANCED])
        ]
        self._spots = dict(iter(used.groupby(factors, sort=False, dropna=False)))
        self._named: dict[Cell, pd.DataFrame] = {}

    def hot_spots(self, cell: Cell) -> pd.DataFrame:
        """How often each is flagged by the models of `flaggings`, hardest first, with its name."""
        if cell not in self._named:
            self._named[cell] = self._hot_spots(cell)
        return self._named[cell]

    def _hot_spots(self, cell: Cell) -> pd.DataFrame:
        rows, flaggings = self._spots.get(tuple(cell.values())), self.flaggings.get(cell)
        if rows is None or not flaggings:
            return pd.DataFrame(columns=["model", "area", "name", "expected", "sensitivity"])
        rule = next(iter(flaggings.values())).rule
        rows = rows[(rows["rule"] == rule) & rows["model"].isin(list(flaggings))]
        area_map = self._study.map_of(cell)
        names = dict(zip(area_map.graph.ids, area_map.names or area_map.graph.ids, strict=True))
        return rows.assign(name=rows["area"].map(names)).sort_values(["sensitivity", "expected"])

    def stay_put(self, cell: Cell, spots: pd.DataFrame) -> bool:
        """Whether one model's `hot_spots` are the same areas in every data set."""
        return not self._study.truth_of(cell).moves and spots["replicates"].nunique() == 1
