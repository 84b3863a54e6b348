"""What a measure is, and how measures turn a study's stored fits into tables, a cell at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, Generic, TypeVar

import pandas as pd

from simstudy.core.cells import Cell
from simstudy.core.errors import InputError, listing
from simstudy.core.kinds import KINDS
from simstudy.report.blocks import Block
from simstudy.runner.store import Store
from simstudy.study.base import BaseStudy

MAX_BUFFERED_ROWS = 10_000
StudyT = TypeVar("StudyT", bound=BaseStudy)
ResultsT = TypeVar("ResultsT")
COMMON_MEANINGS = {
    "replicate": "The data set's number, from 1.",
    "replicates": (
        "The number of data sets with a result, which leaves out failed and missing fits."
    ),
    "rule": "How areas are flagged, such as `nearest`, `fixed_0.8`, `fdr_0.05` or `ppv_0.8`.",
    "cutoff": "Scores above it are flagged, so -inf flags all.",
    "prevalence": "The share of areas, or subjects, that are to be found.",
    "auc": "The chance that one to be found outscores one that is not; a tie counts one half.",
    "sensitivity": "The share of those to be found that are flagged.",
    "specificity": "The share of the others that are not flagged.",
    "ppv": "The share of flags that are true, pooled over data sets.",
    "bias": "The mean of the estimate minus the true value.",
    "rmse": "The root mean square of the estimate minus the true value.",
    "coverage": "The share of 95% intervals that hold the true value.",
    "status": "`converged`, `unconverged`, `no_cases`, `failed` or `missing`.",
    "min_ess": "The fit's smallest effective sample size, if it has chains.",
    "max_rhat": "The fit's largest R-hat, if it has chains.",
    "message": "Why the fit failed.",
    "*_mcse": (
        "The Monte Carlo standard error of the column so named, by a jackknife over replicates "
        "unless the table says otherwise."
    ),
}
"""Of columns in any table that gives them none of its own. A blank value is undefined."""


@dataclass(frozen=True, eq=False)
class ResultTable:
    name: str
    columns: Mapping[str, type]
    """Each one's type: str, int, float or bool."""
    csv: bool = True
    """Whether it is one of the files in tables/."""
    findings: bool = True
    """Whether the report gets it. It is then held in memory, so must not grow with replicates."""
    by_cell: bool = True
    """Whether the study's factors come before the columns."""
    factors: Sequence[str] = ()
    """For a table that is not by cell: those that come first, if the study has them."""
    about: str = ""
    """A sentence for the reference: what the table shows."""
    meanings: Mapping[str, str] = field(default_factory=dict)
    """Of the columns that neither their names nor `COMMON_MEANINGS` explain."""

    def row(self, **fields: Any) -> "Row":
        """A value for every column. Lists or arrays make several rows, which share the rest."""
        return self, fields


Row = tuple[ResultTable, Mapping[str, Any]]


def numbers(*names: str) -> dict[str, type]:
    """Columns of floats."""
    return dict.fromkeys(names, float)


def estimates(*names: str) -> dict[str, type]:
    """Columns of floats, each followed by that of its Monte Carlo standard error."""
    return numbers(*(name + suffix for name in names for suffix in ("", "_mcse")))


def with_mcse(**pairs: tuple[float, float]) -> dict[str, float]:
    """The fields of such columns, from pairs of a value and its error."""
    values = (value for pair in pairs.values() for value in pair)
    return dict(zip(estimates(*pairs), values, strict=True))


class Measure(Generic[StudyT, ResultsT]):
    """Some of a study's tables, and the section of the report that shows them.

    One object sees all the cells in order, so it can keep what `final_rows` will need.
    """

    tables: Sequence[ResultTable] = ()
    title = ""
    """Of its section."""
    drawn_by = ""
    """The function that makes the section, as "module:name": tables need not import what draws."""
    needs_hot_spots = True
    """If not, its section comes first in the report of a study that has nothing to find."""

    def __init__(self, study: StudyT) -> None:
        self.study = study

    def applies(self) -> bool:
        """Whether the study gets these tables."""
        return True

    def rows(self, results: ResultsT) -> Iterable[Row]:
        """Those of one cell, without its factors."""
        return ()

    def looks_twice(self) -> bool:
        """Whether it must `revisit` the cells, for which their fits are read again."""
        return False

    def revisit(self, results: ResultsT) -> None:
        """Given each cell again once `rows` has seen them all, and before `final_rows`."""

    def final_rows(self) -> Iterable[Row]:
        """Those that need all the cells. They include any factors of their table."""
        return ()

    def section(self, context: Any) -> list[Block]:
        """Its part of the report, or nothing."""
        return resolve_name(self.drawn_by)(context) if self.drawn_by else []


def measures_of(study: BaseStudy) -> list[Measure]:
    """Those that apply, fresh for one pass over the cells."""
    measures = (measure(study) for measure in study.kind.measures().values())
    return [measure for measure in measures if measure.applies()]


def table_columns(study: BaseStudy) -> dict[ResultTable, dict[str, Any]]:
    """The study's tables, with the types of their columns and of any factors before them."""
    factors = {name: pd.Series(levels).dtype for name, levels in study.spec.factors.items()}
    found: dict[ResultTable, dict[str, Any]] = {}
    for table in (table for measure in measures_of(study) for table in measure.tables):
        if any(table.name == other.name for other in found):
            raise InputError(f"Two measures have a table called '{table.name}'.")
        first = {k: type_ for k, type_ in factors.items() if table.by_cell or k in table.factors}
        if clashes := sorted(first.keys() & table.columns):
            raise InputError(f"The table '{table.name}' has a factor's name: {listing(clashes)}.")
        found[table] = {**first, **table.columns}
    return found


def text_columns(name: str) -> set[str]:
    """Those of a stored table of any kind of study. One that no measure declares gets them all."""
    measures = [measure for kind in KINDS.values() for measure in kind.measures().values()]
    tables = [table for measure in measures for table in measure.tables if table.csv]
    tables = [table for table in tables if table.name == name] or tables
    texts = {column for table in tables for column, type_ in table.columns.items() if type_ is str}
    return texts.union(*(kind.text_factors() for kind in KINDS.values()))


def measure_cells(
    study: BaseStudy, cells: Sequence[Cell], replicates: range | None, store: Store
) -> Iterator[tuple[ResultTable, pd.DataFrame]]:
    """Every table in one or more pieces, from the stored fits of these cells and replicates.

    Without `replicates`, each cell has its own.
    """
    measures = measures_of(study)
    buffers = {table: RowBuffer(table.name, types) for table, types in table_columns(study).items()}

    def read(cell: Cell) -> Any:
        return study.kind.cell_results(study, cell, replicates or study.replicates_of(cell), store)

    def rows() -> Iterator[Row]:
        for cell in cells:
            results = read(cell)
            for measure in measures:
                for table, fields in measure.rows(results):
                    yield table, {**cell, **fields} if table.by_cell else fields
            del results  # Or two cells' fits would be held at once.
        store.refuse_stale()
        if again := [measure for measure in measures if measure.looks_twice()]:
            for cell in cells:
                results = read(cell)
                for measure in again:
                    measure.revisit(results)
                del results
        for measure in measures:
            yield from measure.final_rows()

    for table, fields in rows():
        if buffers[table].add(fields) > MAX_BUFFERED_ROWS:
            yield table, buffers[table].take()
    yield from ((table, buffer.take()) for table, buffer in buffers.items())


class RowBuffer:
    """A table's rows on their way to a frame. Making one for each cell would take far longer."""

    def __init__(self, name: str, types: Mapping[str, Any]) -> None:
        self._name, self._types = name, types
        self._columns: dict[str, list[Any]] = {column: [] for column in types}

    def add(self, fields: Mapping[str, Any]) -> int:
        """Returns the number of rows now held."""
        if wrong := sorted(fields.keys() ^ self._columns.keys()):
            raise InputError(f"A row and the table '{self._name}' differ in: {listing(wrong)}.")
        lists = {
            name: value if isinstance(value, list) else value.tolist()
            for name, value in fields.items()
            if isinstance(value, list) or getattr(value, "ndim", 0) > 0
        }
        size, *others = {len(values) for values in lists.values()} or {1}
        if others:
            raise InputError(f"Rows of the table '{self._name}' have columns of unequal length.")
        for name, column in self._columns.items():
            column += lists[name] if name in lists else [fields[name]] * size
        return len(column)

    def take(self) -> pd.DataFrame:
        """The rows so far, which it then forgets."""
        columns, self._columns = self._columns, {column: [] for column in self._types}
        return pd.DataFrame({k: pd.Series(columns[k], dtype=t) for k, t in self._types.items()})
