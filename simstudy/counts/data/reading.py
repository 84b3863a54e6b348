"""From a user's table and map to counts, in the one way that a fit and a study share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, Field

from simstudy.core.errors import held_notices, notice
from simstudy.core.spec import Positive, Spec
from simstudy.counts.data.areas import AreaOptions, map_for, merged_as_asked, merged_below, on_map
from simstudy.counts.data.merging import Roles
from simstudy.counts.data.observed import ObservedData, read_counts
from simstudy.counts.data.selection import (
    Conditions,
    Label,
    Periods,
    Where,
    rows_where,
    select,
    window_of,
)
from simstudy.counts.data.shapes import satscan
from simstudy.counts.data.shapes.populations import require_populations, without_unmapped_people
from simstudy.counts.data.shapes.reshaping import read_reshaped
from simstudy.counts.data.summing import sum_unnamed_strata
from simstudy.counts.data.suppression import CountRange, bounds_of
from simstudy.counts.data.totals import without_area_totals, without_totals
from simstudy.data.maps.map import Map
from simstudy.data.periods import require_order
from simstudy.data.records import column_key
from simstudy.data.table import LABEL_COLUMNS, Table, TableOptions
from simstudy.fitting.sources import TableSource, table_of
from simstudy.fitting.spec import Names, as_list
from simstudy.study.map_spec import Text

SIDE_TABLES = ("reference_rates", "population", "crosswalk")
"""The keys that give a file or a data frame. Those are data, and not stored with the settings."""

Labels = Annotated[
    list[Label], BeforeValidator(lambda one: [one] if isinstance(one, Real) else as_list(one))
]


class ReadingSpec(Spec):
    """How a table of counts is read. A field's `title` is its flag, if its name is not."""

    columns: dict[Text, Text] = Field(default={}, title="--column")
    """The table's own names for standard columns, as in `{observed: cases}`."""
    sheet: Text | None = None
    """The sheet of a workbook that has the table."""
    strata: Names = Field(default=[], title="--stratum")
    """The columns to standardise over, such as age group; any others are summed."""
    per_period: bool = False
    """Whether expected counts come from each period's own rates."""
    reference_rates: Any = Field(default=None, exclude=True)
    """A table of rates to use in place of the data's own."""
    periods: Periods | None = None
    """The periods to keep, as in `{from: 1984, to: 1988}` or `{last: 5}`."""
    where: Where = None
    """The values that a row may have in each of these columns."""
    zero: Labels = Field(default=[])
    """Marks in the table that mean 0."""
    missing: Labels = Field(default=[])
    """Marks in the table that mean unknown."""
    suppressed: CountRange | None = None
    """The range of counts, such as `1-9`, that is hidden behind a mark such as `*`."""
    decimal: Literal[".", ","] | None = None
    """The table's decimal mark."""
    period_order: Labels = Field(default=[])
    """The periods' labels in time order."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether the day or the month comes first in a date."""
    keep_totals: bool = False
    """Whether to keep rows that look like totals of others."""
    population: Any = Field(default=None, exclude=True)
    """A separate table of populations."""
    population_columns: dict[Text, Text] = Field(default={}, title="--population-column")
    """As `columns`, for the table of populations."""
    interpolate: bool = False
    """Whether to work out populations between the years given."""
    case_rows: bool = False
    """Whether each row is one case."""
    period_unit: Literal["year", "quarter", "month", "week"] | None = None
    """The periods into which dates are grouped."""
    absent_rows: Literal["zero", "missing"] | None = None
    """What it means that an area has no row in a period."""
    crosswalk: Any = Field(default=None, exclude=True)
    """A table that recodes or merges areas."""
    merge_below: Positive | None = None
    """An area that expects fewer cases than this is merged with a neighbour."""
    ignore_areas: Labels = Field(default=[], title="--ignore-area")
    """The ids of areas whose rows are left out."""
    id_pattern: Text | None = None
    """A regular expression for the part of each label that is the id."""
    outcome: Label | None = None
    """The focus among several outcomes: by default, the one with the fewest cases."""
    outcome_column: Text | None = None
    """The column that names each row's outcome, if that is not `outcome`."""

    @property
    def outcome_key(self) -> str:
        return column_key(self.outcome_column or "outcome")

    @property
    def side_sources(self) -> dict[str, TableSource]:
        """Those of the `SIDE_TABLES` that are given."""
        return {key: one for key in SIDE_TABLES if (one := getattr(self, key)) is not None}

    @property
    def table_options(self) -> TableOptions:
        return TableOptions(
            zero=tuple(self.zero),
            missing=tuple(self.missing),
            decimal=self.decimal,
            period_order=tuple(self.period_order),
            date_order=self.date_order,
            suppressed=bounds_of(self.suppressed) if self.suppressed else None,
        )

    def completed(self, source: TableSource, folder: Path = Path()) -> Self:
        """With what a SaTScan case file implies: the populations beside it, and their strata."""
        if not satscan.is_satscan(source, satscan.CASES):
            return self
        people, cases = self.population, Path(str(source))
        if people is None and (found := satscan.population_beside(folder / cases)):
            notice(f"{folder / cases}: the populations are those in {found}")
            people = str(cases.with_name(found.name))
        strata = self.strata
        if not strata and satscan.is_satscan(people, satscan.POPULATION):
            strata = satscan.covariates_in(folder / people)
        return self.model_copy(update={"population": people, "strata": strata})

    def table(self, source: TableSource, folder: Path = Path()) -> Table:
        """The whole table of counts, with one row for each area, period and stratum."""
        people = self.population
        is_file = people is not None and not isinstance(people, pd.DataFrame)
        return read_reshaped(self, source, folder / people if is_file else people)

    def conditions(self, table: Table) -> Conditions:
        """Those of `where` that are still to be met. Joining populations has met the others."""
        where = self.where or {}
        return where if self.population is None else {c: where[c] for c in where if c in table}

    def side_table(self, key: str, folder: Path) -> Table | None:
        if (source := self.side_sources.get(key)) is None:
            return None
        return table_of(source if isinstance(source, pd.DataFrame) else folder / source, key, {})

    def settled(self, table: Table) -> Self:
        """With a window that was given as text, such as 1984-1988, as the table reads it."""
        if not isinstance(self.periods, str):
            return self
        return self.model_copy(
            update={"periods": window_of(table, self.conditions(table), self.periods)}
        )

    def standardises(self, table: Table) -> bool:
        """Whether expected counts are worked out from the population, and not read."""
        return bool(self.strata) or self.reference_rates is not None or "expected" not in table


def read_observed(
    spec: ReadingSpec,
    table: Table,
    load_map: Callable[[Sequence[str]], Map],
    *,
    folder: Path = Path(),
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    binomial: bool = False,
    time_readers: Sequence[str] = (),
) -> tuple[Map, ObservedData]:
    """`table` is whole, as `spec.table` gives it.

    `load_map` is given the table's areas. The files that `spec` names are relative to `folder`.
    `time_readers` names what cannot do without the order of the periods.
    """
    reference = spec.side_table("reference_rates", folder)
    areas = AreaOptions(spec.side_table("crosswalk", folder), spec.ignore_areas, spec.id_pattern)
    kept = select(table, spec.conditions(table), spec.periods)
    if reference is not None and spec.where:
        # Men's counts take men's rates. Named strata and periods are matched row by row.
        matched = {reference.key(column) for column in (*LABEL_COLUMNS, *spec.strata)}
        shared = {c: one for c, one in spec.where.items() if c in reference and c not in matched}
        reference = rows_where(reference, shared)
    kept = without_totals(kept, spec.strata, spec.keep_totals)
    load_areas = partial(map_for, options=areas, load_map=load_map)
    kept, area_map = without_area_totals(
        table, kept, load_areas, spec.strata, spec.keep_totals, areas.changes.ids
    )
    if spec.population is not None:
        kept = without_unmapped_people(kept, area_map.graph, areas)
    kept, area_map = on_map(kept, area_map, areas, spec.strata)
    if spec.population is not None:
        require_populations(kept)
    exposure = "population" if spec.standardises(table) else "expected"
    kept = sum_unnamed_strata(
        kept, area_map.graph, spec.strata, exposure, covariates, categorical, spec.keep_totals
    )
    roles = Roles(spec.strata, covariates, categorical, exposure)
    kept, area_map = merged_as_asked(kept, area_map, areas, roles)
    counts_of = partial(
        read_counts,
        covariates=covariates,
        categorical=categorical,
        binomial=binomial,
        strata=spec.strata,
        reference=reference,
        per_period=spec.per_period,
        absent_are_missing=bool(spec.absent_rows),
    )
    if spec.merge_below:
        with held_notices():
            unmerged = counts_of(kept, area_map.graph).counts
        kept, area_map = merged_below(kept, area_map, spec.merge_below, unmerged, roles)
    data = counts_of(kept, area_map.graph)
    if spec.suppressed and data.cells is None:
        notice(
            f"{table.path}: no count that is used has a mark such as *, so the range of "
            "suppressed counts changes nothing. A blank is missing, not suppressed."
        )
    require_order(kept, data.counts.panel.periods, time_readers)
    panel = replace(data.counts.panel, places=area_map.places)
    return area_map, replace(data, counts=replace(data.counts, panel=panel))
