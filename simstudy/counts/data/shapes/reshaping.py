"""The steps from a table of any shape to one row for each area, period and stratum."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from simstudy.core.errors import InputError, listing, notice
from simstudy.core.platforms import quoted
from simstudy.counts.data.selection import Conditions, describe_conditions, rows_where
from simstudy.counts.data.shapes import satscan
from simstudy.counts.data.shapes.columns import YEAR, in_long_form, plain_columns, with_one_period
from simstudy.counts.data.shapes.frames import (
    frame_of,
    groups_of,
    option,
    splitting_columns,
    table_like,
)
from simstudy.counts.data.shapes.populations import joined_to, summed_to, without_own_totals
from simstudy.counts.data.shapes.rows import (
    added_up,
    all_periods,
    in_longer_periods,
    with_dates_grouped,
    with_zero_rows,
)
from simstudy.data.records import column_key
from simstudy.data.table import STANDARD_COLUMNS, Table, repeated
from simstudy.fitting.sources import TableSource, table_of

if TYPE_CHECKING:
    from simstudy.counts.data.reading import ReadingSpec

POPULATION = option("--population FILE", "population")


def read_reshaped(spec: "ReadingSpec", source: TableSource, people: TableSource | None) -> Table:
    """The counts in `source`, with the populations in `people` if there are any."""
    is_list = spec.case_rows or satscan.is_satscan(source, satscan.CASES)
    if people is None and (is_list or spec.interpolate or spec.population_columns):
        need = "A list of cases" if is_list else "Interpolating, or naming their columns,"
        raise InputError(f"{need} needs a table of populations. Give {POPULATION}.")
    table = _read_counts(spec, source, people)
    if is_list:
        table = with_dates_grouped(table, spec.period_unit)
    if people is not None:
        table = _with_populations(spec, table, _read_people(spec, people, table), is_list)
    elif spec.absent_rows == "zero":
        table = with_zero_rows(table, _strata(spec, table))
    if spec.period_unit and not is_list:
        asked = bool(spec.absent_rows)
        table = in_longer_periods(table, spec.period_unit, _strata(spec, table), asked)
    return table


def _read_counts(spec: "ReadingSpec", source: TableSource, people: TableSource | None) -> Table:
    if satscan.is_satscan(source, satscan.CASES):
        is_pair = satscan.is_satscan(people, satscan.POPULATION)
        covariates = len(satscan.covariates_in(Path(str(people)))) if is_pair else None
        return satscan.read_case_file(Path(str(source)), spec.table_options, covariates)
    table = table_of(source, "counts", plain_columns(spec.columns), spec.sheet, spec.table_options)
    if not spec.case_rows:
        table = in_long_form(table, spec.columns, "observed")
    one_level = [name for name, levels in (spec.where or {}).items() if len(levels) == 1]
    apart = {*map(column_key, spec.strata), *one_level}
    table = with_one_period(table, spec.columns, spec.period_unit, apart)
    if spec.period_unit and "period" not in table and "date" in table:
        table = replace(table, aliases={**table.aliases, "period": "date"})
    if "area" in table and "observed" not in table and not spec.case_rows:
        raise table.error(
            f"needs a column 'observed', and has: {listing(table.header, most=40)}. Name yours "
            f"with {option('--column observed=YOURS', 'columns')}, or if each row is one case, "
            f"give {option('--case-rows', 'case_rows')}."
        )
    if spec.case_rows and "observed" in table:
        raise table.error(f"has counts in '{table.key('observed')}', so its rows are not cases")
    return table


def _read_people(spec: "ReadingSpec", source: TableSource, cases: Table) -> Table:
    if satscan.is_satscan(source, satscan.POPULATION):
        people = satscan.read_population_file(Path(str(source)), spec.table_options)
        people = satscan.with_centuries(people, cases)
        keys = [name for name in people.header if name != "population"]
        return added_up(people, keys, "population", people.amounts("population"))
    columns, options = spec.population_columns, replace(spec.table_options, period_order=())
    people = table_of(source, "population", plain_columns(columns), options=options)
    # What the counts' columns are called, these may be called too.
    guesses = [*plain_columns(spec.columns).items()]
    if "period" in cases or not any(map(YEAR.fullmatch, cases.header)):
        guesses += [("period", name) for name in people.header if YEAR.fullmatch(name)]
    for standard, name in guesses:
        if standard not in people and column_key(name) in people.header:
            aliases = {**people.aliases, column_key(standard): column_key(name)}
            people = replace(people, aliases=aliases)
    people = with_one_period(in_long_form(people, columns, "population"), columns)
    for name in ("area", "population", *spec.strata):
        if name not in people:
            naming = option(f"--population-column {name}=YOURS", "population_columns")
            raise people.error(
                f"needs a column '{name}', and has: {listing(people.header, most=40)}"
                + f". Name yours with {naming}." * (name in STANDARD_COLUMNS)
            )
    return people


def _strata(spec: "ReadingSpec", table: Table) -> list[str]:
    for name in spec.strata:
        table.labels(name, blanks=True)  # Refuses one that the table lacks.
    return list(map(table.key, spec.strata))


def _with_populations(spec: "ReadingSpec", cases: Table, people: Table, is_list: bool) -> Table:
    if "population" in cases:
        raise cases.error(f"has a column '{cases.key('population')}', so it needs no {people.path}")
    keys = [cases.key("area"), *[cases.key("period")] * ("period" in cases)]
    cases.labels("area")
    strata = _strata(spec, cases)
    if not is_list:
        theirs = [people.key(name) for name in ("area", "period") if name in people]
        strata += splitting_columns(people, frame_of(people), [*theirs, *strata], cases.header)
    absent = spec.absent_rows or ("zero" if is_list else None)
    are_dates = is_list and (bool(spec.period_unit) or not spec.case_rows)
    periods = all_periods(cases, are_dates, absent == "zero")
    # The joined table keeps only the columns that both have, so rows are chosen by others now.
    where = {c: one for c, one in (spec.where or {}).items() if cases.key(c) not in keys + strata}
    in_cases = {c: one for c, one in where.items() if c in cases or c not in people}
    cases = _chosen(cases, in_cases)
    people = _chosen(people, {c: one for c, one in where.items() if c in people})
    if is_list or in_cases:
        if not is_list:
            _refuse_unshared_strata(cases, people, [*keys, *strata, *map(cases.key, in_cases)])
        counts = np.ones(len(cases)) if spec.case_rows else None
        cases = added_up(cases, [*keys, *strata], "observed", counts)
    else:
        _refuse_unshared_strata(cases, people, [*keys, *strata])
    interpolate = spec.interpolate or satscan.is_satscan(people.path, satscan.POPULATION)
    people = summed_to(without_own_totals(people, cases, strata), strata, spec.keep_totals)
    table = joined_to(cases, people, strata, periods, interpolate, absent)
    if "expected" in table:
        notice(f"{table.path}: 'expected' is not used; it is worked out from {people.path}")
    unused = [*map(table.key, where), table.key("expected")]
    return table_like(table, frame_of(table).drop(columns=unused, errors="ignore"))


def _chosen(table: Table, where: Conditions) -> Table:
    kept = rows_where(table, where)
    if where:
        said = describe_conditions(where)
        notice(f"{table.path}: kept {len(kept):,} of {len(table):,} rows: {said}")
    return kept


def _refuse_unshared_strata(cases: Table, people: Table, keys: list[str]) -> None:
    """Rows that share their people may be parts of a whole, or hold one another's cases."""
    frame = frame_of(cases)
    remedy = ""
    if split := splitting_columns(cases, frame, keys):
        choice = quoted(f"{split[0]}={frame[split[0]].iloc[0]}")
        remedy = (
            f"They differ in {listing(split)}, which {people.path} is not divided by. Name each "
            f"level to add up, as in {option(f'--where {choice}', 'where')}."
        )
    problem = f"the same {listing(keys)} appear more than once"
    cases.refuse(repeated(groups_of(frame, keys)), problem, remedy)
