"""Real counts, joined to a map and given their expected counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simstudy.core.errors import listing, notice
from simstudy.counts.data.by_stratum import counts_by_stratum, dividing_columns
from simstudy.counts.data.layout import Layout, place_rows, read_covariate
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.data.standardise import (
    Standardisation,
    Standardiser,
    proportionality,
    reference_rates,
)
from simstudy.counts.data.suppression import read_cells
from simstudy.data.count_cells import CountCells
from simstudy.data.graph import Graph
from simstudy.data.table import Table

IMPLAUSIBLE_RATIO = 20
"""Total cases this far from the total expected suggest a mistake of units."""


@dataclass(frozen=True, eq=False)
class ObservedData:
    counts: Counts
    population: np.ndarray | None
    """[area, period]: the people whom each count covers, or 0 where that is unknown."""
    names: tuple[str, ...] | None
    """In the graph's order. An area without a name has its id."""
    proportionality: dict[str, np.ndarray] | None
    """Columns `area, stratum, observed, population, rate, reference_rate`, if there are strata."""
    standardiser: Standardiser | None = None
    """What made `counts` of the table's rows, if there was a table."""
    row_counts: np.ndarray | None = None
    """The cases in those rows, in the standardiser's order. Hidden ones are estimated."""
    cells: CountCells | None = None
    """The table's own counts in those rows, if any is hidden in a range."""
    by_stratum: Counts | None = None
    """For models with a term over a stratum. Only its panel has the `stratum_covariates`."""

    @property
    def stratum_covariates(self) -> list[str]:
        known = self.by_stratum.panel.covariates if self.by_stratum else {}
        return [name for name in known if name not in self.counts.panel.covariates]

    def read_by(self, covariates: Sequence[str]) -> Counts:
        """The counts that a method with these covariates is given."""
        divides = not set(covariates).isdisjoint(self.stratum_covariates)
        return self.by_stratum if self.by_stratum and divides else self.counts

    @property
    def standardisation(self) -> Standardisation:
        return self.standardiser.standardisation if self.standardiser else Standardisation.FIXED

    def rescaled(self) -> "ObservedData":
        """With fixed expected counts rescaled to the total of the cases."""
        assert self.standardiser and self.row_counts is not None
        standardiser = self.standardiser.rescaling()
        counts, rows = _in_rows(standardiser, self.row_counts, self.cells, self.counts.panel)
        counts = replace(counts, outcome=self.counts.outcome, others=self.counts.others)
        return replace(self, counts=counts, standardiser=standardiser, row_counts=rows)


def read_counts(
    table: Table,
    graph: Graph,
    *,
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    binomial: bool = False,
    strata: Sequence[str] = (),
    reference: Table | None = None,
    per_period: bool = False,
    absent_are_missing: bool = False,
) -> ObservedData:
    """Use the table's `expected`, unless it has none or strata or reference rates are given.

    The `categorical` covariates are read as text. `binomial` makes the population the trials.
    """
    observed = table.counts("observed")
    standardise = bool(strata) or reference is not None or "expected" not in table
    _check_request(table, standardise, reference, per_period)
    layout = place_rows(table, graph, strata)
    column = "population" if standardise else "expected"
    exposure = table.amounts(column, suppressible=True)
    observed, cells = read_cells(table, observed, exposure)  # A hidden count is at its least.
    counted = ~np.isnan(observed)
    if not observed[counted].any():
        cases = "no count that must be above 0" if cells else "no cases at all"
        raise table.error(f"has {cases}, so there are no risks to estimate")
    _check_exposure(table, column, exposure, observed)
    population, given = exposure if standardise else None, None
    if reference is not None:
        given = reference_rates(layout, reference, strata)
    elif not standardise:
        given = np.ones(len(table))
        if "population" in table:
            population = table.amounts("population", suppressible=True)
    standardiser = Standardiser.of_rows(layout, counted, exposure, given, per_period)
    row_counts, in_file_order = observed[layout.order], np.argsort(layout.order)
    cells = cells.moved(in_file_order, standardiser.counted) if cells else None
    cells = cells if cells and cells.is_hidden.any() else None
    bare = Panel(graph, layout.periods, np.zeros(layout.shape))
    counts, row_counts = _in_rows(standardiser, row_counts, cells, bare)
    rates = standardiser.rates(standardiser.pooled(row_counts))[in_file_order]
    dividing = dividing_columns(table, layout, strata, covariates)
    if dividing and not binomial:
        raise table.error(
            f"{listing(dividing)} must be the same in all strata of an area and period, since the "
            "expected counts already adjust for the strata. Only a binomial model can have a term "
            "over a stratum."
        )
    if binomial:
        _check_trials(table, population, observed, exposure * rates, bool(strata and not dividing))
    elif population is not None:
        _warn_of_more_cases_than_people(table, observed, population)

    covered = standardiser.covered[in_file_order]
    people = None if population is None else layout.totals(population * covered)
    shared = [name for name in covariates if name not in dividing]
    columns = {n: read_covariate(table, layout, n, counted, n in categorical) for n in shared}
    trials = people * (counts.panel.expected > 0) if binomial and people is not None else None
    counts = replace(counts, panel=replace(counts.panel, covariates=columns, trials=trials))
    table.refuse(
        np.flatnonzero((observed > 0) & (counts.panel.expected.flat[layout.observation] == 0)),
        "there are cases where every reference rate is 0",
    )
    _report_gaps(table, layout, standardiser.has_count, covered)
    known = None
    if cells:
        known = np.bincount(cells.row, cells.low * ~cells.is_hidden, len(table))[in_file_order]
        _warn_of_unused_ranges(table, cells, counts)
    if not absent_are_missing and observed[counted].all():
        _warn_of_absent_zeros(table, layout)
    _warn_of_units(table, counts)
    by_stratum = None
    if dividing:
        rows = observed, np.nan_to_num(exposure) * covered, rates
        by_stratum = counts_by_stratum(table, layout, counts, dividing, categorical, *rows)
    return ObservedData(
        counts,
        people,
        _read_names(table, layout) if "name" in table else None,
        proportionality(layout, row_counts[in_file_order], exposure, rates, known)
        if strata
        else None,
        standardiser,
        row_counts,
        cells,
        by_stratum,
    )


def _in_rows(
    standardiser: Standardiser, row_counts: np.ndarray, cells: CountCells | None, like: Panel
) -> tuple[Counts, np.ndarray]:
    """The data set, and the cases in the standardiser's rows."""
    if cells:
        return standardiser.censored(cells, like)
    return standardiser.counts(row_counts, like), row_counts


def _warn_of_unused_ranges(table: Table, cells: CountCells, counts: Counts) -> None:
    if unused := cells.is_hidden.sum() - (len(counts.hidden.low) if counts.hidden else 0):
        notice(
            f"{table.path}: took {unused:,} of the suppressed counts at the low end of their "
            "range, where no case is expected. The data's own rate is 0 in a stratum or period "
            "whose counts may all be 0."
        )


def _check_request(
    table: Table, standardise: bool, reference: Table | None, per_period: bool
) -> None:
    if standardise and "population" not in table:
        needed = (
            "'population' to standardise" if "expected" in table else "'expected' or 'population'"
        )
        raise table.error(
            f"needs a column {needed}, and has: {listing(table.header)}. "
            "If populations have a file of their own, give --population FILE ('population' in a "
            "study or in Python)."
        )
    if standardise and "expected" in table:
        notice(f"{table.path}: 'expected' is not used; it is worked out from 'population'")
    if per_period and not standardise:
        notice(f"{table.path}: gives 'expected', so no rates are worked out for each period")
    if per_period and reference is not None and "period" not in reference:
        raise reference.error("needs a column 'period' to give each period its own rates")


def _check_exposure(table: Table, column: str, values: np.ndarray, observed: np.ndarray) -> None:
    """`expected` or `population`, which every count needs."""
    table.refuse(
        np.flatnonzero(np.isnan(values) & ~np.isnan(observed)),
        f"'{column}' is missing where there is a count",
        "Fill it in, or leave the count blank too.",
    )
    table.refuse(
        np.flatnonzero((values == 0) & (observed > 0)),
        f"there are cases where '{column}' is 0, which no risk can explain",
        f"Correct '{column}', merge each such row with a neighbouring one, "
        "or leave its count blank to treat it as missing.",
    )


def _check_trials(
    table: Table,
    trials: np.ndarray | None,
    observed: np.ndarray,
    expected: np.ndarray,
    stratified: bool,
) -> None:
    if trials is None:
        raise table.error(
            "needs a column 'population', the trials of a binomial model, and has: "
            f"{listing(table.header)}"
        )
    table.refuse(
        np.flatnonzero(~(trials > 0) & (expected > 0)),
        "'population', the trials of a binomial model, is missing or 0 where cases are expected",
    )
    table.refuse(
        np.flatnonzero(observed > trials),
        "a binomial model cannot have more successes ('observed') than trials ('population')",
        "Correct these rows or the range of suppressed counts, or use a Poisson likelihood.",
    )
    if stratified:
        notice(
            f"{table.path}: a binomial model pools the strata's successes and trials. Its relative "
            "risks are over the standardised expected counts, but its smoothing and its odds "
            "ratios are not adjusted for the strata. In a fit, --factor with a stratum's column "
            "adjusts them."
        )


def _report_gaps(table: Table, layout: Layout, has_count: np.ndarray, covered: np.ndarray) -> None:
    if areas := layout.areas_with(~has_count):
        notice(
            f"{table.path}: counts are missing for {listing(areas)}. "
            "These areas stay on the map, and their risks are predicted."
        )
    if areas := layout.areas_with(layout.totals(~covered) > 0):
        notice(
            f"{table.path}: counts are missing in some strata of {listing(areas)}. "
            "Those strata are left out of both the observed and the expected counts there."
        )
    rows = layout.totals(np.ones(len(table)))
    if areas := layout.areas_with((rows > 0) & (rows < len(layout.strata))):
        notice(
            f"{table.path}: some strata have no row for {listing(areas)}, and are taken to have "
            "no people there. A stratum with people but no cases needs a row with a count of 0."
        )


def _warn_of_more_cases_than_people(
    table: Table, observed: np.ndarray, population: np.ndarray
) -> None:
    if len(rows := np.flatnonzero(observed > population)):
        areas = table.labels("area")
        notice(
            f"{table.path}: has more cases than people in {len(rows):,} of {len(table):,} rows, "
            f"in {listing(dict.fromkeys(areas[k] for k in rows))}. Unless a person can count "
            "twice, check the columns, their units and the decimal mark (--decimal)."
        )


def _warn_of_absent_zeros(table: Table, layout: Layout) -> None:
    """Tabulating cases leaves out what has none, so such a table has gaps and never a 0."""
    places = layout.graph.size * len(layout.periods) * len(layout.strata)
    if len(table) < places:
        notice(
            f"{table.path}: has no count of 0, and {places - len(table):,} of {places:,} rows are "
            "absent. If they were left out for having no cases, the risks will be wrong: give "
            "--absent-rows zero ('absent_rows' in a study or in Python), with --population FILE "
            "if an area or stratum has no row at all. If not, give --absent-rows missing."
        )


def _warn_of_units(table: Table, counts: Counts) -> None:
    cases = np.nansum(counts.observed)
    expected = counts.panel.expected[~np.isnan(counts.observed)].sum()
    if not 1 / IMPLAUSIBLE_RATIO < cases / expected < IMPLAUSIBLE_RATIO:
        notice(
            f"{table.path}: has {cases:,.0f} cases where {expected:,.6g} are expected. "
            "Check the units: rates are per person and period, not per 100,000."
        )


def _read_names(table: Table, layout: Layout) -> tuple[str, ...]:
    """A renamed area has its latest name."""
    names = np.array(table.text("name"), dtype=object)[layout.order]
    latest = dict(zip(layout.area[layout.order][names != ""], names[names != ""], strict=True))
    return tuple(latest.get(k, area) for k, area in enumerate(layout.graph.ids))
