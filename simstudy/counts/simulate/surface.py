"""The truth `surface`: a table of true risks by area, or by area and period."""

from collections.abc import Collection
from pathlib import Path
from typing import Self

import numpy as np

from simstudy.core.cells import Cell
from simstudy.core.errors import listing
from simstudy.counts.data.panel import Panel
from simstudy.counts.simulate.tables import TableSpec, positions
from simstudy.counts.simulate.truth import Noun, Risks, RiskSurface, Traits, TruthSpec
from simstudy.data.table import Table

_MARKS = {"1": True, "1.0": True, "true": True, "yes": True}
_MARKS |= {"0": False, "0.0": False, "false": False, "no": False, "": False}


class GivenSurface(TruthSpec):
    if_empty = "has no hot spots, since no row of its file has 1 under 'hot_spot'"

    surface: TableSpec
    """A table of `area`, `risk` and optionally `period` and `hot_spot`, with a risk wherever cases
    are expected."""
    _has_hot: bool = True
    _by_period: bool = False

    @property
    def traits(self) -> Traits:
        return Traits(files=("surface",), has_hot=self._has_hot, over_time=self._by_period)

    def completed(self, folder: Path, factors: Collection[str]) -> Self:
        table, read = self.surface.read(folder), self.model_copy()
        read._has_hot, read._by_period = bool(_hot_rows(table).any()), "period" in table
        return read

    def describe(self, positive: Noun) -> str:
        by = "area and period" if self._by_period else "area"
        marked = "hot spots marked there" if self._has_hot else f"no {positive.many}"
        return f"risks by {by} from a file, with {marked}"

    def on(self, baseline: Panel, seed: int) -> RiskSurface:
        table, ids = self.surface.read(), np.array(baseline.graph.ids)
        is_open: np.ndarray = baseline.expected > 0
        if "period" not in table:
            is_open = baseline.over_all_periods().expected > 0
        (area, period), risks = positions(table, baseline), np.full(is_open.shape, np.nan)
        risks[area, period] = table.amounts("risk")
        if gaps := ids[(np.isnan(risks) & is_open).any(axis=1)].tolist():
            raise table.error(f"lacks a risk where cases are expected, in {listing(gaps)}")
        hot = np.isin(np.arange(len(ids)), area[_hot_rows(table)])
        if empty := ids[hot & ~is_open.any(axis=1)].tolist():
            raise table.error(f"has hot spots in which no case is expected: {listing(empty)}")
        if hot.all():
            raise table.error("marks every area as a hot spot. One must remain as background.")
        return _Fixed(hot, np.nan_to_num(risks, nan=1), "period" in table)


class _Fixed(RiskSurface):
    def __init__(self, hot: np.ndarray, risks: np.ndarray, by_period: bool) -> None:
        self._hot, self._risks, self._by_period = hot, risks, by_period
        self.identity = "surface", hot, risks

    def risks(self, cell: Cell, expected: np.ndarray, rng: np.random.Generator) -> Risks:
        if self._by_period:
            return Risks(self._hot, np.ones(len(self._hot)), profiles=self._risks)
        return Risks(self._hot, self._risks[:, 0])


def _hot_rows(table: Table) -> np.ndarray:
    if "hot_spot" not in table:
        return np.zeros(len(table), bool)
    marks = [_MARKS.get(text.lower()) for text in table.text("hot_spot")]
    table.refuse((k for k, mark in enumerate(marks) if mark is None), "'hot_spot' must be 0 or 1")
    return np.array(marks, bool)
