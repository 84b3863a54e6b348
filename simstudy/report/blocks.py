"""What a report is made of. All text here is plain: the page escapes it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

import pandas as pd

from simstudy.core.cells import Cell
from simstudy.report.bibliography import Citations, Work
from simstudy.report.charts import CategoryMap, Chart, Choropleths
from simstudy.report.explorers import AreaExplorer, CutoffExplorer

if TYPE_CHECKING:
    import matplotlib.figure


@dataclass(frozen=True)
class Text:
    text: str
    tone: Literal["plain", "answer", "warning", "note"] = "plain"
    model: str | None = None
    """As in any block: shown only while this model is selected."""
    cell: Cell | None = None
    """Shown only while a cell with these levels is selected. Factors may be left out."""


@dataclass(frozen=True, eq=False)
class Table:
    rows: pd.DataFrame
    """All of them, with headings for people. Give numbers as numbers: the CSV has every digit."""
    caption: str = ""
    cells: Sequence[Cell] | None = None
    """Each row's cell, if the selectors should choose among the rows."""
    model: str | None = None
    formats: Mapping[str, str] = field(default_factory=dict)
    """By heading, as in "{:.0%}". Other floats get three significant digits."""
    first_rows: int = 12
    """How many show until the reader asks for more."""

    @classmethod
    def by_cell(
        cls, groups: Iterable[tuple[Cell, pd.DataFrame]], headings: Mapping[str, str], caption: str
    ) -> list[Block]:
        """The columns in `headings`, of which the page shows the selected cell's rows."""
        if not (parts := list(groups)):
            return []
        shown = pd.concat([rows for _, rows in parts], ignore_index=True)[list(headings)]
        cells = [cell for cell, rows in parts for _ in range(len(rows))]
        return [cls(shown.rename(columns=headings), caption, cells)]


@dataclass(frozen=True, eq=False)
class Figure:
    name: str
    """The files' stem. It may hold users' text, which is made safe."""
    caption: str
    draw: Callable[[], matplotlib.figure.Figure]
    """Called under the report's style, perhaps in another process: use `functools.partial`."""
    model: str | None = None


@dataclass(frozen=True, eq=False)
class Drawing:
    """Charts or maps that are live on the page, and are written to files as a `Figure` is."""

    name: str
    caption: str
    content: Mapping[str, Chart] | Choropleths | CategoryMap
    """Charts are given by their titles."""
    model: str | None = None
    columns: int | None = None
    """Panels in a row of the files, if not the usual number."""


@dataclass(frozen=True, eq=False)
class CellFigure:
    """A figure for each cell. The page draws the selected one; the files have grids of them."""

    name: str
    caption: str
    by_cell: Mapping[Cell, Chart] | Mapping[Cell, Choropleths]
    model: str | None = None


@dataclass(frozen=True)
class References:
    """The works that a report's methods cite."""

    works: tuple[Work, ...]
    model: None = None

    @classmethod
    def of(cls, cite: Citations) -> list[Block]:
        return [cls(tuple(works))] if (works := cite.works) else []

    @property
    def bibtex(self) -> str:
        return "\n".join(f"{work.bibtex}\n" for work in self.works)


Block: TypeAlias = (
    Text | Table | References | Figure | Drawing | CellFigure | AreaExplorer | CutoffExplorer
)
Role: TypeAlias = Literal["answer", "evidence", "diagnostics", "methods"]


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    blocks: Sequence[Block]
    role: Role = "evidence"
    """The page orders sections by role, folds diagnostics away, and offers to copy methods."""
    first_screen: int | None = None
    """Of the first answer: how many blocks form the first screen. There, texts go on the left
    and a picture or table on the right."""

    @property
    def lead(self) -> int:
        """`first_screen`, or else the blocks before a model's second picture or table."""
        if self.first_screen is not None:
            return self.first_screen
        pictured: set[str | None] = set()
        for k, block in enumerate(self.blocks):
            if not isinstance(block, Text):
                if pictured and (block.model is None or pictured & {block.model, None}):
                    return k
                pictured.add(block.model)
        return len(self.blocks)


@dataclass(frozen=True, eq=False)
class Report:
    title: str
    subtitle: str
    sections: Sequence[Section]
    cells: Sequence[Cell] = field(default_factory=list)
    """A study's cells. Each factor with several levels gets a selector."""
    first_cell: Cell | None = None
    """The one selected when the page opens."""
    first_model: str | None = None
    """Likewise. Otherwise it is the first that a block names."""


def cell_figure(
    name: str, caption: str, by_cell: Mapping[Cell, Chart] | Mapping[Cell, Choropleths]
) -> list[Block]:
    """No figure if no cell has one."""
    return [CellFigure(name, caption, by_cell)] if by_cell else []
