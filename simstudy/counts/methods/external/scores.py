"""Read the scores that other software made from a study's exported data sets."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np

from simstudy.core.cells import factors_with
from simstudy.core.errors import listing
from simstudy.core.fitting import Result, Status
from simstudy.core.seeding import fingerprint
from simstudy.core.user_code import Text
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.external import Outside
from simstudy.counts.methods.method import PER_AREA, Method, Settings
from simstudy.counts.models.entries import Capabilities
from simstudy.data.graph import Graph
from simstudy.data.ids import match_spellings
from simstudy.data.table import Table, read_table


class ScoresFile(Outside):
    file: Text
    """A table of scores, with a row for each cell, replicate and area."""
    sheet: Text | None = None
    """The sheet of a workbook that has the table."""

    @classmethod
    def recognises(cls, keys: Mapping[str, Any]) -> bool:
        return "file" in keys

    @property
    def capabilities(self) -> Capabilities:
        return replace(super().capabilities, file=self.file, fits_real_data=False)

    def describe(self) -> list[str]:
        return ["scores made by other software from the exported data sets"]

    def method(self, settings: Settings) -> Method:
        return ScoreTable.read(self, settings)


@dataclass(frozen=True, eq=False)
class RecordedScores(Method):
    """Those of one cell. Every array has an item per row of the file, sorted by replicate."""

    replicates: np.ndarray
    areas: np.ndarray
    """Positions on the map."""
    columns: Mapping[str, np.ndarray]
    """`score`, and any of `estimate`, `lower`, `upper` and `observed`."""
    is_recorded = True

    def identity(self) -> Mapping[str, object]:
        return {"recorded": fingerprint(self.replicates, self.areas, self.columns)}

    def seconds_per_fit(self, panel: Panel) -> float:
        return 2e-4 + 2e-7 * panel.expected.size

    def fit(self, data: Sequence[Counts], seeds: Sequence[int]) -> list[Result]:
        return [self._recall(*one) for one in zip(data, seeds, strict=True)]

    def _recall(self, counts: Counts, replicate: int) -> Result:
        rows = slice(*np.searchsorted(self.replicates, [replicate, replicate + 1]))
        if rows.start == rows.stop:
            return _failed("the file of scores has no rows for this cell and replicate")
        ids = counts.panel.graph.ids
        per_area = {name: np.full(len(ids), np.nan) for name in self.columns}
        for name, values in self.columns.items():
            per_area[name][self.areas[rows]] = values[rows]
        if absent := [ids[k] for k in np.flatnonzero(np.isnan(per_area["score"]))]:
            return _failed(f"the file of scores has no score for the areas {listing(absent, 5)}")
        known, most = (np.nansum(one, axis=1) for one in (counts.known, counts.ranges()[1]))
        totals = per_area.pop("observed", known)
        if ((totals < known) | (totals > most)).any():
            return _failed(
                "'observed' in the file of scores is not this data set's total over the periods. "
                "Were the scores made before the study changed?"
            )
        return Result(Status.CONVERGED, per_area)


def _failed(message: str) -> Result:
    return Result(Status.FAILED, message=message)


@dataclass(frozen=True, eq=False)
class ScoreTable(Method):
    """A whole file of scores, which gives each cell its own rows."""

    table: Table
    factors: Sequence[str]
    """Those that have a column."""
    rows: Mapping[tuple[Hashable, ...], np.ndarray]
    """By the levels of `factors`."""
    replicates: np.ndarray
    areas: np.ndarray
    columns: Mapping[str, np.ndarray]
    has_one_map: bool

    @classmethod
    def read(cls, entry: ScoresFile, settings: Settings) -> Self:
        table = read_table(settings.folder / entry.file, sheet=entry.sheet)
        factors = {
            factor: levels
            for factor, levels in settings.factors.items()
            if factor not in factors_with(bears_on="fitting")
            and (factor in table or _needs_column(factor, settings))
        }
        levels = [_levels(table, factor, known) for factor, known in factors.items()]
        rows: dict[tuple[Hashable, ...], list[int]] = {}
        for row, *cell in zip(range(len(table)), *levels, strict=True):
            rows.setdefault(tuple(cell), []).append(row)
        replicates = table.numbers("replicate")
        table.refuse(
            np.flatnonzero(~(replicates >= 1) | (replicates % 1 > 0)),
            "'replicate' must be a whole number, counted from 1",
        )
        return cls(
            entry,
            table,
            list(factors),
            {cell: np.array(some) for cell, some in rows.items()},
            replicates,
            np.array(table.labels("area"), dtype=object),
            _columns(table, entry),
            has_one_map=len(settings.factors.get("map", ())) < 2,
        )

    def in_cell(self, cell: Mapping[str, Any], panel: Panel) -> RecordedScores:
        rows = self.rows.get(tuple(cell[factor] for factor in self.factors), np.zeros(0, int))
        rows, areas = self._on_map(rows, panel.graph)
        columns = {name: values[rows] for name, values in self.columns.items()}
        return RecordedScores(self.entry, self.replicates[rows], areas, columns)

    @property
    def uses_periods(self) -> bool:
        return "scenario" in self.factors

    def identity(self) -> Mapping[str, object]:
        return {"recorded": "by cell"}

    def check(self, panel: Panel) -> None:
        """With several maps, a row's areas can be checked only once its cell's map is known."""
        for rows in self.rows.values() if self.has_one_map else ():
            self._on_map(rows, panel.graph)

    def fit(self, data: Sequence[Counts], seeds: Sequence[int]) -> NoReturn:
        raise TypeError("scores are recorded by cell: call in_cell first")

    def _on_map(self, rows: np.ndarray, graph: Graph) -> tuple[np.ndarray, np.ndarray]:
        """A cell's rows, by replicate and then area, and each one's position on the map."""
        given = self.areas[rows]
        matches = _match(given.tolist(), graph.ids, self.table)
        self.table.refuse(
            rows[[area not in matches for area in given]] if len(rows) else (),
            "areas that are not on the map",
            f"The map's ids look like {listing(graph.ids[:3])}.",
        )
        areas = np.array([graph.position[matches[area]] for area in given], dtype=np.int64)
        order = np.lexsort((areas, self.replicates[rows]))
        rows, areas = rows[order], areas[order]
        self.table.refuse(
            rows[1:][(np.diff(areas) == 0) & (np.diff(self.replicates[rows]) == 0)],
            "rows repeat the cell, replicate and area of an earlier row",
            "Give one score for each area, and not one for each period.",
        )
        return rows, areas


def _needs_column(factor: str, settings: Settings) -> bool:
    """Scenarios that split the same totals can share their scores."""
    shared = factor == "scenario" and settings.splits_totals
    return len(settings.factors[factor]) > 1 and not shared


def _levels(table: Table, factor: str, known: Sequence[Any]) -> list[Hashable]:
    """Each row's level, as the study spells it."""
    given: Sequence[Any]
    if all(isinstance(level, str) for level in known):
        given = table.labels(factor)
        matches: Mapping[Any, Hashable] = _match(given, known, table)
    else:
        given = table.numbers(factor).tolist()
        exported = {f"{level:.10g}": level for level in known}
        matches = {x: exported[f"{x:.10g}"] for x in set(given) if f"{x:.10g}" in exported}
    table.refuse(
        (row for row, level in enumerate(given) if level not in matches),
        f"'{factor}' must be one of the study's levels ({listing(known)})",
    )
    return [matches[level] for level in given]


def _match(given: Sequence[str], known: Sequence[str], table: Table) -> dict[str, str]:
    """Exports put an apostrophe before text that a spreadsheet would take for a formula."""
    guarded = {f"'{label}": label for label in known} | {label: label for label in known}
    return {
        text: guarded[match] for text, match in match_spellings(given, guarded, table.path).items()
    }


def _columns(table: Table, entry: ScoresFile) -> dict[str, np.ndarray]:
    names = ["score", *(name for name in PER_AREA[1:] if name in table)]
    if {"lower", "upper"} & {*names} and len(names) < len(PER_AREA):
        raise table.error("an interval needs all of the columns 'estimate', 'lower' and 'upper'")
    columns = {name: table.numbers(name) for name in names + ["observed"] * ("observed" in table)}
    if "lower" in columns:
        table.refuse(
            np.flatnonzero(columns["lower"] > columns["upper"]),
            "'lower' is above 'upper'",
            "Are the two columns swapped?",
        )
    if entry.posterior:
        table.refuse(
            np.flatnonzero((columns["score"] < 0) | (columns["score"] > 1)),
            "'score' must be from 0 to 1, since it is declared a posterior probability",
        )
    return columns
