"""Summing a table over the strata that were not named, without counting any case twice."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from simstudy.core.errors import InputError, listing, notice
from simstudy.core.platforms import quoted
from simstudy.core.text import counted, joined
from simstudy.counts.data.layout import repeat_problem
from simstudy.counts.data.margins import MOST, VARIED, Column, Grid, groups
from simstudy.counts.data.selection import REMARKS
from simstudy.counts.data.suppression import read_cells
from simstudy.counts.data.totals import choosing, without_stratum_totals
from simstudy.data.graph import Graph
from simstudy.data.ids import match_ids
from simstudy.data.periods import NOT_STATED
from simstudy.data.table import STANDARD_COLUMNS, Table, repeated


def sum_unnamed_strata(
    table: Table,
    graph: Graph,
    strata: Sequence[str],
    exposure: str,
    covariates: Sequence[str] = (),
    categorical: Collection[str] = (),
    keep_totals: bool = False,
) -> Table:
    """One row for each area, period and named stratum.

    `exposure` is the column that gives the expected counts: `expected` or `population`.
    """
    if exposure not in table:
        return table  # To be refused with the reason.
    areas = table.labels("area")
    matches = match_ids(areas, graph.ids, source=None)
    keys = [Column.of("area", areas, lambda area: matches.get(area, area))]
    keys += [Column.of("period", table.labels("period"))] if "period" in table else []
    named = [Column.of(table.key(name), table.labels(name)) for name in strata]
    keys += named
    group = groups(keys)
    summed = _find_strata(table, keys, strata, covariates) if len(repeated(group)) else []
    if not summed and not named:
        return table
    amounts = {"observed": table.counts("observed")}
    for name in {exposure: None, "population": None}:
        if name in table:
            amounts[name] = table.amounts(name, suppressible=True)
    for column in summed:
        _fill_unstated(column, amounts)
        others = [one for one in (*keys, *summed) if one is not column]
        within = groups(others)
        cases, *sizes = (column.grid(within, values) for values in amounts.values())
        _check_levels(table, column, summed, dict(zip(list(amounts)[1:], sizes, strict=True)))
        grid, names = Grid(cases, sizes[-1]), [one.name for one in others]
        rest = table if keep_totals else without_stratum_totals(table, column, grid, names)
        if rest is not table:
            return sum_unnamed_strata(rest, graph, strata, exposure, covariates, categorical)
    level = groups(summed) if summed else None
    amounts["observed"], cells = read_cells(table, amounts["observed"], amounts[exposure], level)
    if not summed:
        known = {table.key(name): one for name, one in amounts.items()}
        return replace(table, known=known, cells=cells)

    order = np.argsort(groups([*keys, *summed]))  # So that the file's order changes no bit.
    _report(table, summed, group)
    known = _sums(table, group, order, amounts, exposure)
    has_count = ~np.isnan(amounts["observed"])
    names = table.text("name") if "name" in table else [""] * len(table)
    fullest = order[np.lexsort(((np.array(names) == "")[order], ~has_count[order], group[order]))]
    starts = np.flatnonzero(np.diff(group[fullest], prepend=-1))
    for name in covariates:
        if table.key(name) not in known:
            values = _covariate(table, name, name in categorical, group, fullest[starts], has_count)
            known |= {} if name in categorical else {table.key(name, own=True): values}
    return replace(
        table,
        rows=[table.rows[k] for k in fullest[starts]],
        lines=[table.lines[k] for k in fullest[starts]],
        known=known,
        cells=cells and cells.moved(group, ~np.isnan(known[table.key("observed")])),
        parts=np.split(np.array(table.lines)[fullest], starts[1:]),
    )


def _find_strata(
    table: Table, keys: list[Column], strata: Sequence[str], covariates: Sequence[str]
) -> list[Column]:
    """The fewest columns that tell the rows apart, among those that divide the whole map alike."""
    taken = {table.key(name) for name in (*STANDARD_COLUMNS, *strata, *covariates)}
    group = groups(keys)
    sums = group.max() + 1
    found: dict[Column, float] = {}
    others = []
    for name in table.header:
        if not name or name in taken or name in STANDARD_COLUMNS or table.header.count(name) > 1:
            continue
        column = Column.of(name, table.labels(name, blanks=True))
        pairs = np.unique(group * len(column.levels) + column.code)
        divided = np.mean(np.bincount(pairs // len(column.levels)) > 1)
        filled = len(pairs) / (sums * len(column.levels))
        if min(divided, filled) > 0.5 and "" not in column.levels and not REMARKS.fullmatch(name):
            found[column] = filled
        elif divided:
            others.append(column)
    rows = groups([*keys, *found])
    if len(twice := repeated(rows)):
        apart = [one.name for one in others if groups([*keys, *found, one]).max() > rows.max()]
        table.refuse(
            twice,
            repeat_problem(table, [*strata, *(column.name for column in found)]),
            f"Such rows differ in {joined(apart)}, but strata are summed over only if they are "
            "never blank and most areas have most of them. Name a stratum with --stratum, or "
            "choose rows with --where."
            if apart
            else "",
        )
    summed = list(found)
    for column in sorted(found, key=lambda one: (found[one], -table.header.index(one.name))):
        rest = [one for one in summed if one is not column]
        if groups([*keys, *rest]).max() == rows.max():  # As a label beside its code.
            summed = rest
    return summed


def _fill_unstated(column: Column, amounts: dict[str, np.ndarray]) -> None:
    """Cases whose stratum is not stated belong in the sum, and their people are in other rows."""
    unstated = [k for k, level in enumerate(column.levels) if NOT_STATED.search(level)]
    for level in unstated:
        for name, values in amounts.items():
            if name != "observed" and np.isnan(values[column.code == level]).all():
                values[column.code == level] = 0


def _check_levels(
    table: Table, column: Column, summed: list[Column], sizes: dict[str, np.ndarray]
) -> None:
    if "replicate" in table:
        raise table.error(
            f"has several simulated data sets, by {joined(one.name for one in summed)}, which "
            f"cannot be added up. Choose one, {choosing({c.name: c.levels[:1] for c in summed})}."
        )
    for what, size in sizes.items():
        if same := _same_size(size):
            raise _same_people(table, column, table.key(what), [column.levels[k] for k in same])


def _same_people(table: Table, column: Column, what: str, same: list[str]) -> InputError:
    name = quoted(column.name)
    as_time = "" if "period" in table else f" If they are periods, give --column period={name}."
    return table.error(
        f"in '{column.name}', {joined(same, most=6)} have the same '{what}', so they seem to be "
        "the same people, whom a sum would count more than once. Choose one, "
        f"{choosing({column.name: same[:1]})}. If they are different people, give --stratum "
        f"{name}.{as_time}"
    )


def _same_size(size: np.ndarray) -> list[int]:
    """Levels with the same population. Two among many need more than a few rows to show it."""
    present = size > 0
    for level in range(size.shape[1]):
        shared = (present & present[:, [level]]).sum(axis=0)
        equal = (present & np.isclose(size, size[:, [level]], rtol=1e-6, atol=0)).sum(axis=0)
        same = np.flatnonzero(equal > MOST * shared)
        if len(same) > 1 and (len(same) == size.shape[1] or shared[same].min() >= VARIED):
            return same.tolist()
    return []


def _report(table: Table, summed: list[Column], group: np.ndarray) -> None:
    columns = joined(f"{one.name} ({listing(one.levels, most=4)})" for one in summed)
    as_time = "" if "period" in table else ", or --column period=COLUMN for periods"
    notice(
        f"{table.path}: summed over {columns}. The expected counts do not allow for "
        f"{'it' if len(summed) == 1 else 'them'}: give --stratum COLUMN to standardise{as_time}."
    )
    rows = np.bincount(group)
    if short := np.count_nonzero(rows < groups(summed).max() + 1):
        notice(
            f"{table.path}: some strata have no row in {short:,} of {len(rows):,} sums, and are "
            "taken to have no people there. A stratum with people but no cases needs a row with "
            "a count of 0."
        )


def _sums(
    table: Table,
    group: np.ndarray,
    order: np.ndarray,
    amounts: dict[str, np.ndarray],
    exposure: str,
) -> dict[str, np.ndarray]:
    def add(values: np.ndarray) -> np.ndarray:
        return np.bincount(group[order], values[order])

    missing, size = np.isnan(amounts["observed"]), amounts[exposure]
    table.refuse(
        np.flatnonzero(np.isnan(size) & ~missing),
        f"'{exposure}' is missing where there is a count",
        "Fill it in, or leave the count blank too.",
    )
    sums = {
        name: np.where(add(~np.isnan(values)) > 0, add(np.nan_to_num(values)), np.nan)
        for name, values in amounts.items()
    }
    if exposure != "population" and "population" in amounts:
        sums["population"][add(np.isnan(amounts["population"]) & ~missing) > 0] = np.nan
    # Leaving a stratum out would compare the rest with a rate that is not theirs.
    partial = (add(missing & (size != 0)) > 0) & ~np.isnan(sums["observed"])
    if partial.any():
        sums["observed"][partial] = np.nan
        notice(
            f"{table.path}: a stratum's count is missing in {counted(partial.sum(), 'sum')}, so "
            "the whole sum is missing there. With --stratum the other strata's counts are used."
        )
    return {table.key(name): values for name, values in sums.items()}


def _covariate(
    table: Table, name: str, text: bool, group: np.ndarray, kept: np.ndarray, has_count: np.ndarray
) -> np.ndarray:
    """Its values in the rows `kept`, which the other rows of each sum must share."""
    values = Column.of(name, table.text(name)).code if text else table.numbers(name)
    differing = group[has_count & (values != values[kept][group])]
    table.refuse(
        np.flatnonzero(np.isin(group, differing)),
        f"'{name}' must be given, and the same, in all strata of an area and period",
    )
    return values[kept]
