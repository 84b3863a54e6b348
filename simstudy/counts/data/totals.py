"""Leaving out the rows that add up other rows, and those of no known period or stratum."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from simstudy.core.errors import InputError, held_notices, listing, notice
from simstudy.core.platforms import quoted
from simstudy.core.text import counted, joined
from simstudy.counts.data.margins import (
    DOUBTFUL,
    SURE,
    Column,
    Grid,
    evidence,
    groups,
    totals_among,
)
from simstudy.counts.data.selection import TOTAL, map_areas, marked_as_totals, meaning
from simstudy.data.graph import Graph, natural_order
from simstudy.data.ids import match_ids
from simstudy.data.maps.map import Map
from simstudy.data.numbers import MARKS, is_ambiguous, marks_shown, read_number
from simstudy.data.periods import NOT_STATED, spanning_periods, stray_labels, unknown_periods
from simstudy.data.table import Table

ROWS_CHECKED = 30_000
SUSPECTS_CHECKED = 500

_KEEP = "--keep-totals ('keep_totals' in a study or in Python)"
_UNLINKED = 6
"""The bits of evidence in an area's having no neighbour."""


@dataclass(frozen=True, eq=False)
class _Sample:
    """Some of a table's rows. Their numbers are not checked, since some will be left out."""

    table: Table
    rows: np.ndarray

    @classmethod
    def of(cls, table: Table, by: str) -> Self:
        """All the rows of some levels of the column `by`."""
        if len(table) <= ROWS_CHECKED or by not in table:
            return cls(table, np.arange(len(table)))
        cells = table.labels(by, blanks=True)
        chosen = set(sorted(set(cells))[:: len(table) // ROWS_CHECKED + 1])
        return cls(table, np.flatnonzero(_among(cells, chosen)))

    def cells(self, key: str) -> list[str]:
        at, rows = self.table.header.index(key), self.table.rows
        return [rows[k][at] for k in self.rows.tolist()]

    def column(self, name: str) -> Column:
        return Column.of(self.table.key(name), self.cells(self.table.key(name)))

    def numbers(self, name: str) -> np.ndarray:
        table, key = self.table, self.table.key(name)
        if key in table.known:
            return table.known[key][self.rows]
        cells = self.cells(key) if name in table else [""] * len(self.rows)
        texts = set(cells)
        mark = table.options.decimal or max(marks_shown(texts), default=table.usual_mark or ",")
        value = {text: read_number(text, mark) for text in texts}
        if name != "expected" and not marks_shown(texts):  # 41.200 people are whole.
            value |= {t: max(read_number(t, m) for m in MARKS) for t in filter(is_ambiguous, texts)}
        values = np.array([value[cell] for cell in cells])
        return np.where(values >= 0, values, np.nan)

    @cached_property
    def amounts(self) -> tuple[np.ndarray, np.ndarray]:
        size = "population" if "population" in self.table else "expected"
        return self.numbers("observed"), self.numbers(size)

    def grid(self, column: Column, keys: Sequence[str]) -> Grid:
        """The column's levels, in groups by those of the other `keys` that the table has."""
        others = [key for key in keys if key in self.table and self.table.key(key) != column.name]
        group = np.broadcast_to(groups(map(self.column, others)), self.rows.shape)
        return Grid(*(column.grid(group, values) for values in self.amounts))


def without_totals(table: Table, strata: Sequence[str], keep_totals: bool) -> Table:
    """Without totals of periods and of the named strata, or rows in which those are not known."""
    keys = ["area", "period", *strata]
    if not keep_totals and (marked := marked_as_totals(table)).any() and not marked.all():
        for name in (name for name in keys if name in table):
            blank = _among(table.labels(name, blanks=True), {""})
            _check_ranges(table, marked & blank, ~marked, name, keys)
        notice(f"{table.path}: left out {counted(marked.sum(), 'row')} marked as totals")
        table = table.only((~marked).tolist(), table.periods)
    if "area" not in table:
        return table  # To be refused with the reason.
    whole = table  # A total may count the cases that are about to be left out.
    if "period" in table:
        periods = set(table.labels("period", blanks=True))
        unknown = unknown_periods(periods - {""})
        table = _without(table, "period", unknown, "the period is not known", with_cases=True)
        if not keep_totals and len(periods - unknown) > 1:
            totals = _period_totals(table, periods - unknown, keys)
            table = _without_sums(table, "period", totals, keys, whole)
    for name in (name for name in strata if name in table):
        table = _without_unstated(table, name)
        if not keep_totals:
            sample = _Sample.of(table, "area")
            column = sample.column(name)
            table = without_stratum_totals(table, column, sample.grid(column, keys), keys, whole)
    return table


def without_stratum_totals(
    table: Table, column: Column, grid: Grid, keys: Sequence[str], whole: Table | None = None
) -> Table:
    levels, weights = column.levels, grid.weights()
    named = [k for k, level in enumerate(levels) if TOTAL.fullmatch(level)]
    found = totals_among(grid, [*named, *(k for k, level in enumerate(levels) if not level)])
    if len(levels) > 1 and (largest := int(weights.argmax())) in named:
        found.setdefault(largest, DOUBTFUL)
    totals = _settled(table, column.name, levels, {levels[k]: found[k] for k in found})
    return _without_sums(table, column.name, totals, keys, whole or table)


def without_area_totals(
    table: Table,
    kept: Table,
    load_map: Callable[[Sequence[str]], Map],
    strata: Sequence[str],
    keep_totals: bool,
    recoded: Collection[str] = (),
) -> tuple[Table, Map]:
    """`kept` without the rows of regions, and the map of `table`, on which they are no islands.

    An area that has neighbours on the map is never a total, and nor is one that is `recoded`.
    """
    areas = map_areas(table, kept)
    if keep_totals:
        return kept, load_map(areas)
    area_map, real = None, set(map(meaning, recoded))
    others = [area for area in areas if meaning(area) not in real] if real else areas
    with held_notices() as held:
        try:
            area_map = load_map(areas)
        except InputError:  # A map that counts its areas may fail for a total among them.
            if not _area_totals(kept, others, None, strata):
                raise
    graph = area_map.graph if area_map else None
    totals = _area_totals(kept, others, graph, strata)
    if len(kept) < len(table) and (rest := set(others) - set(kept.labels("area"))):
        totals |= _area_totals(table, sorted(rest), graph, strata, must_settle=False)
    kept = _without_sums(kept, "area", totals, ["period", *strata], kept)
    if totals or area_map is None:
        return kept, load_map([area for area in areas if meaning(area) not in totals])
    for message in held:
        notice(message)
    return kept, area_map


def choosing(where: Mapping[str, Sequence[str]]) -> str:
    flags = (f"--where {quoted(f'{name}={one}')}" for name in where for one in where[name])
    return f"with {' '.join(flags)} ('where' in a study or in Python)"


def _period_totals(table: Table, labels: set[str], keys: Sequence[str]) -> set[str]:
    sample = _Sample.of(table, "area")
    column = sample.column("period")
    grid, levels = sample.grid(column, keys), column.levels
    position = {level: k for k, level in enumerate(levels)}
    named = set(filter(TOTAL.fullmatch, labels))
    named = set() if named == labels else named
    found = dict.fromkeys(map(meaning, named), float(SURE))
    spanning = spanning_periods(labels - named - {""}, table.options.date_order)
    for label, within in spanning.items():
        parts = [position.get(meaning(one)) for one in within if one not in spanning]
        total, known = position.get(meaning(label)), [k for k in parts if k is not None]
        bits = 0 if total is None else evidence(grid, total, known, hinted=True, averaged=True)
        found[meaning(label)] = max(bits, DOUBTFUL)
    rest = [k for k, level in enumerate(levels) if level not in found]
    odd = {"", *stray_labels(labels)}
    hinted = [place for place, k in enumerate(rest) if levels[k] in odd]
    by_sums = totals_among(Grid(grid.cases[:, rest], grid.size[:, rest]), hinted, are_periods=True)
    found |= {levels[rest[place]]: bits for place, bits in by_sums.items()}
    return _settled(table, table.key("period"), levels, found)


def _area_totals(
    table: Table,
    areas: Sequence[str],
    graph: Graph | None,
    strata: Sequence[str],
    must_settle: bool = True,
) -> set[str]:
    """Those of the `areas` that add up others. Only islands and areas off the map can."""
    on_map = match_ids(areas, graph.ids, source=None) if graph else {}
    islands = set(graph.islands) if graph else set()
    off_map = {meaning(area) for area in areas if area not in on_map}
    suspects = off_map | {meaning(area) for area in on_map if on_map[area] in islands}
    if not suspects:
        return set()
    sample = _Sample.of(table, "period")
    column = sample.column("area")
    grid, levels = sample.grid(column, ["period", *strata]), column.levels
    weights, regions = grid.weights(), _Regions(sample, column)
    is_part = np.ones(len(levels), bool)
    unplaced = np.array([level in off_map for level in levels])
    is_matched = 2 * unplaced.sum() <= len(levels)  # Else the ids are written in another way.
    found: dict[str, float] = {}
    for k in [k for k in np.argsort(weights) if levels[k] in suspects][-SUSPECTS_CHECKED:]:
        is_part[k] = False
        is_named, is_absent = bool(TOTAL.fullmatch(levels[k])), bool(is_matched and unplaced[k])
        bits = float(SURE) if is_named and is_absent else 0
        regional = regions.parts_of(k, is_part, weights) if is_matched else ()
        for parts in (is_part, is_part & ~unplaced, *regional):
            if bits < SURE and 0.5 < weights[k] / (weights[parts].sum() or np.inf) < 3:
                is_whole = parts.sum() >= (is_part & ~unplaced).sum()
                hinted = is_named or (is_absent and is_whole)
                one = evidence(grid, k, np.flatnonzero(parts).tolist(), hinted)
                # Few areas are as large as many others together.
                bits = max(bits, one and one + _UNLINKED + is_whole * np.log2(parts.sum() or 1))
        if bits >= SURE or (bits >= DOUBTFUL and must_settle and not is_absent):
            found[levels[k]] = bits
        else:
            is_part[k] = True
    left = is_part & [level in suspects for level in levels]
    if is_matched and left.sum() > 1:
        for rest in (left & unplaced, left, *regions.of_another_type(left, is_part & ~left)):
            if rest.sum() > 1 and _cover_the_map(grid, rest, is_part & ~rest & ~unplaced):
                found |= dict.fromkeys(compress(levels, rest), SURE)
                break
    return _settled(table, table.key("area"), levels, found)


@dataclass(frozen=True, eq=False)
class _Regions:
    """The ways in which a table shows which areas make up a larger one."""

    sample: _Sample
    areas: Column

    @cached_property
    def first_rows(self) -> np.ndarray:
        return np.unique(self.areas.code, return_index=True)[1]

    @cached_property
    def cells(self) -> np.ndarray:
        """[area, column], as codes that are equal where the texts are."""
        table = self.sample.table
        rows = [table.rows[k][: len(table.header)] for k in self.sample.rows[self.first_rows]]
        return Column.of("", [cell for row in rows for cell in row]).code.reshape(len(rows), -1)

    @cached_property
    def ids(self) -> np.ndarray:
        cells = self.sample.cells(self.areas.name)
        return np.array([cells[k] for k in self.first_rows])

    def of_another_type(self, suspects: np.ndarray, linked: np.ndarray) -> Iterator[np.ndarray]:
        """Those suspects that a column such as "Area Type" sets apart from all `linked` areas."""
        for column in self.cells.T:
            yield suspects & ~np.isin(column, column[linked])

    def parts_of(self, area: int, is_part: np.ndarray, weights: np.ndarray) -> Iterator[np.ndarray]:
        """Those whose ids start with its own, that name it or its region, or lie next to it."""
        yield is_part & np.char.startswith(self.ids, re.sub(r"(?<=..)0+$", "", self.ids[area]))
        for shared in np.isin(self.cells, self.cells[area]).T:
            yield is_part & shared
        in_file = np.argsort(self.first_rows)
        at = int(np.flatnonzero(in_file == area)[0])
        for side in in_file[at + 1 :], in_file[:at][::-1]:
            if len(run := side[is_part[side]]):
                last = np.argmin(abs(np.cumsum(weights[run]) - weights[area]))
                yield np.isin(np.arange(len(is_part)), run[: last + 1])


def _cover_the_map(grid: Grid, regions: np.ndarray, areas: np.ndarray) -> bool:
    """Whether the regions together add up the areas: once, or once for each level of regions."""
    weights = grid.weights()
    times = round(weights[regions].sum() / (weights[areas].sum() or np.inf))
    pooled = Grid(
        *(np.column_stack([v[:, regions].sum(axis=1), times * v[:, areas]]) for v in grid)
    )
    return evidence(pooled, 0, range(1, areas.sum() + 1)) + _UNLINKED >= SURE


def _settled(table: Table, name: str, levels: list[str], found: Mapping[str, float]) -> set[str]:
    """The levels found to be totals, if none of them is in doubt."""
    if doubtful := sorted((level for level in found if found[level] < SURE), key=natural_order):
        others = [level for level in levels if level and level not in found]
        remedy = (
            f"Keep the others, {choosing({name: others})}"
            if len(others) <= 24 and name != table.key("area")
            else "If so, remove those rows"
        )
        raise table.error(
            f"in '{name}', {joined(one or 'a blank' for one in doubtful)} may be a total of other "
            "rows, whose cases would be counted twice, but the numbers leave it in doubt. "
            f"{remedy}. If it is no total, give {_KEEP}."
        )
    return set(found)


def _without_unstated(table: Table, name: str) -> Table:
    """Strata such as "Not stated", if they have counts but no people to give them a rate."""
    cells = table.labels(name, blanks=True)
    for label in sorted(filter(NOT_STATED.search, set(cells))) if "population" in table else ():
        rows = np.flatnonzero(_among(table.labels(name, blanks=True), {label}))
        cases, people = _Sample(table, rows).amounts
        if not (people > 0).any() and ((cases > 0) | np.isnan(people)).any():
            table = _without(table, name, {label}, "it has no population", with_cases=True)
    return table


def _check_ranges(
    table: Table, totals: np.ndarray, parts: np.ndarray, name: str, keys: Sequence[str]
) -> None:
    """Refuse suppressed counts whose ranges cannot add up to the rows of `totals` over `name`."""
    if not totals.any() or "observed" not in table or (ranges := table.ranges()) is None:
        return
    rows = _Sample(table, np.arange(len(table)))
    others = [key for key in keys if key in table and table.key(key) != table.key(name)]
    group = np.broadcast_to(groups(map(rows.column, others)), totals.shape)
    cases, size = rows.amounts
    low, high = np.where(np.isnan(ranges), cases, ranges)

    def sums(values: np.ndarray, unknown: float = 0) -> list[np.ndarray]:
        values = np.where(np.isnan(values), unknown, values)
        return [np.bincount(group, np.where(marked, values, 0)) for marked in (totals, parts)]

    (least, added_least), (most, added_most) = sums(low), sums(high, np.inf)
    (people, added_people), known = sums(size), sums(cases)[1]
    is_hidden, has_total = sum(sums(ranges[1])) > 0, np.bincount(group, totals) > 0
    # A region's row adds up only some of the others. The people show which rows add up all.
    is_whole = has_total & (people > 0) & np.isclose(people, added_people, rtol=1e-3)
    labels = set(compress(table.labels(name, blanks=True), totals))
    if all(map(TOTAL.fullmatch, labels)) and (name == "period" or not people.any()):
        is_whole = has_total & (np.bincount(group, parts) > 0)
    too_few = least > added_most
    if (too_few & is_whole & ~is_hidden).any():  # Totals here hold cases that are in no row.
        too_few[:] = False
    faulty = np.flatnonzero(
        is_whole & is_hidden & (too_few | (known <= most) & (most < added_least))
    )
    if len(faulty):
        first = faulty[0]
        bound = (
            f"most {added_most[first]:,.0f}"
            if too_few[first]
            else f"least {added_least[first]:,.0f}"
        )
        table.refuse(
            np.flatnonzero(totals & (group == first)),
            f"the ranges of suppressed counts contradict {counted(len(faulty), 'total')} over "
            f"'{table.key(name)}'. The rows have at {bound} cases, where their total is",
            "Check the range (--suppressed, or the key 'suppressed'). If the totals cover other "
            "cases than the rows do, remove them.",
        )


def _without_sums(
    table: Table, name: str, levels: Collection[str], keys: Sequence[str], whole: Table
) -> Table:
    """`whole` has all the rows that the totals may add up, and `keys` tell them apart."""
    if levels and "observed" in whole and whole.ranges() is not None:
        column = Column.of(name, whole.labels(name, blanks=True))
        found = [k for k, level in enumerate(column.levels) if level in levels]
        for level in found:
            _check_ranges(whole, column.code == level, ~np.isin(column.code, found), name, keys)
    return _without(
        table, name, levels, "that is a total of other rows", f" To keep totals, give {_KEEP}."
    )


def _without(
    table: Table,
    name: str,
    levels: Collection[str],
    reason: str,
    remedy: str = "",
    with_cases: bool = False,
) -> Table:
    if not levels:
        return table
    cells, meant = table.labels(name, blanks=True), set(map(meaning, levels))
    labels = {cell for cell in set(cells) if meaning(cell) in meant}
    out = _among(cells, labels)
    if not out.any() or out.all():
        return table
    rows = counted(out.sum(), "row")
    if with_cases and "observed" in table:
        cases = np.nansum(_Sample(table, np.flatnonzero(out)).numbers("observed"))
        rows += f" with {counted(int(cases), 'case')}"
    shown = listing((label or "blank" for label in sorted(labels, key=natural_order)), most=6)
    notice(
        f"{table.path}: left out {rows} where '{table.key(name)}' is {shown}, "
        f"since {reason}.{remedy}"
    )
    gone = meant if table.key(name) == table.key("period") else ()
    return table.only((~out).tolist(), tuple(p for p in table.periods if meaning(p) not in gone))


def _among(cells: Sequence[str], labels: Collection[str]) -> np.ndarray:
    return np.fromiter(map(labels.__contains__, cells), bool, len(cells))
