"""Reading one of a study's maps with its baseline, or with the user's real counts."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from simstudy.core.errors import InputError, listing, notice, suggestion
from simstudy.counts.data.areas import AreaOptions, on_map
from simstudy.counts.data.baseline import constant_baseline, table_baseline
from simstudy.counts.data.observed import ObservedData
from simstudy.counts.data.outcomes import of_outcome, outcomes_in, with_others
from simstudy.counts.data.panel import Panel, known_totals
from simstudy.counts.data.reading import read_observed
from simstudy.counts.data.selection import meaning, periods_of, rows_where
from simstudy.counts.data.shapes.columns import in_long_form, plain_columns, with_one_period
from simstudy.counts.data.standardise import Standardisation, Standardiser
from simstudy.counts.data.totals import without_area_totals, without_totals
from simstudy.counts.models.entries import AnyEntry, joint_models
from simstudy.counts.study.schema import DataSpec, StudySpec, truth_keys
from simstudy.data.maps.map import Map
from simstudy.data.periods import require_order
from simstudy.data.table import Table, TableOptions, read_table
from simstudy.study.document import Document, Keys
from simstudy.study.map_spec import find_input, read_study_map

SAME_TOTAL = 0.001
"""Given expected counts this close to the cases in total were probably worked out from them."""


@dataclass(frozen=True, eq=False)
class Geography:
    name: str | None
    """The level of the factor `map`, if there is one."""
    map: Map
    baseline: Panel
    standardiser: Standardiser | None = None
    """What every simulated data set goes through, if anything."""
    observed: ObservedData | None = None
    baseline_names: Mapping[str, str] = field(default_factory=dict)
    """By id, from the baseline's column `name`."""

    @property
    def names(self) -> list[str]:
        ids = self.map.graph.ids
        real = self.observed.names if self.observed else None
        return self.map.shown_names(real or [self.baseline_names.get(area, area) for area in ids])

    @property
    def source(self) -> str:
        """The key that gives the expected counts."""
        return "data" if self.observed else "baseline"

    @property
    def noun(self) -> str:
        return "the table of counts" if self.observed else "the baseline"

    @property
    def area_totals(self) -> np.ndarray:
        """The cases expected in each area, in the periods for which counts are drawn."""
        if self.observed:
            return known_totals(self.observed.counts)[1]
        return self.baseline.expected.sum(axis=1)

    @property
    def keys(self) -> tuple[str, ...]:
        return geography_keys(self.name)

    def locate(self, problem: object) -> str:
        """A message about this geography, for an error at keys that all geographies share."""
        return str(problem) if self.name is None else f"on the map {self.name}: {problem}"


def geography_keys(name: str | None) -> tuple[str, ...]:
    """Where the study file has the geography's `map` and `baseline`."""
    return () if name is None else ("maps", name)


def read_geography(document: Document, spec: StudySpec, name: str | None) -> Geography:
    given, keys = spec.geographies[name], geography_keys(name)
    find_input(document, given.map.file, *keys, "map")

    def load_map(areas: Sequence[str]) -> Map:
        return read_study_map(document, given.map, areas, *keys, "map")

    table, keep_totals = None, bool(given.baseline.keep_totals)
    if file := find_input(document, given.baseline.file, *keys, "baseline"):
        columns, order = given.baseline.columns or {}, tuple(given.baseline.period_order or ())
        options = TableOptions(period_order=order, date_order=given.baseline.date_order)
        table = read_table(file, plain_columns(columns), given.baseline.sheet, options)
        if "expected" not in table and "population" not in table:
            table = in_long_form(
                table, columns, "population" if given.baseline.rate else "expected"
            )
        table = without_totals(with_one_period(table, columns), (), keep_totals)
        table, area_map = without_area_totals(table, table, load_map, (), keep_totals)
        table, area_map = on_map(table, area_map, AreaOptions())
    else:
        area_map = load_map(())
    baseline = _read_baseline(document, spec, name, area_map, table)
    if table:
        require_order(table, baseline.periods, spec.time_readers)
    internal = None
    if total := spec.counts.total:  # Standardising would then change nothing.
        factor = total / (baseline.expected.sum() or 1)
        baseline = replace(baseline, expected=baseline.expected * factor)
    elif spec.standardise != "none":
        internal = Standardiser.of_panel(baseline).rescaling()
    baseline = replace(baseline, places=area_map.places)
    return Geography(name, area_map, baseline, internal, baseline_names=_names(table))


def _names(table: Table | None) -> dict[str, str]:
    if table is None or "name" not in table:
        return {}
    rows = zip(table.labels("area"), table.text("name"), strict=True)
    return {area: name for area, name in rows if name}


def with_data_completed(document: Document, spec: StudySpec) -> StudySpec:
    """With the keys of `data` that its files imply, checked as if they had been written."""
    assert spec.data
    for key, file in spec.data.files.items():
        find_input(document, file, "data", key=key)
    data = spec.data.completed(spec.data.file, document.path.parent)
    if data.strata and spec.counts.likelihood == "binomial":
        raise document.error("binomial counts cannot be drawn by stratum", "counts", "likelihood")
    return spec.model_copy(update={"data": data})


def read_data(document: Document, spec: StudySpec) -> Geography:
    """The geography of a study that has `data`, as `with_data_completed` gives it."""
    given, map_spec, folder = spec.data, spec.map, document.path.parent
    assert given and map_spec
    find_input(document, map_spec.file, "map")
    source = folder / given.file
    outcomes = outcomes_in(given, source, joint_models(spec.models))
    given = of_outcome(given, next(iter(outcomes), None))
    table = given.table(source, folder)
    covariates, categorical = _covariates(document, spec, table)
    fits_trials = any(entry.capabilities.trials for entry in spec.models)
    read = partial(
        read_observed,
        load_map=lambda areas: read_study_map(document, map_spec, areas, "map"),
        folder=folder,
        covariates=covariates,
        categorical=sorted(categorical),
        binomial=fits_trials or spec.counts.likelihood == "binomial",
        time_readers=spec.time_readers,
    )
    area_map, data = read(given, table)
    data = with_others(data, given, outcomes, lambda one: read(one, one.table(source, folder)))
    if data.by_stratum:
        raise document.error(
            f"a study cannot simulate a term over the stratum '{data.stratum_covariates[0]}', "
            "since it draws no binomial counts by stratum. `simstudy fit` can fit that model.",
            "models",
        )
    if given.periods:
        _notice_later_periods(given, table, data.counts.panel.periods[-1])
    data = _standardised(document, spec, data, table)
    return Geography(None, area_map, data.counts.panel, data.standardiser, data)


def _notice_later_periods(given: DataSpec, table: Table, last: str) -> None:
    """A window with a fixed end would silently pass over next year's rows."""
    order = periods_of(rows_where(table, given.conditions(table), say=lambda _: None), last)[1]
    meant = [*map(meaning, order)]
    if meaning(last) in meant and (later := order[meant.index(meaning(last)) + 1 :]):
        notice(
            f"{table.path}: has later periods than 'data.periods' keeps: {listing(later)}. "
            "To follow the table as it grows, leave out 'to', or give 'last'."
        )


def _standardised(
    document: Document, spec: StudySpec, data: ObservedData, table: Table
) -> ObservedData:
    """The real counts under the key `standardise`."""
    assert spec.data
    is_fixed = data.standardisation is Standardisation.FIXED
    if "standardise" not in spec.model_fields_set:
        cases, expected = map(np.sum, known_totals(data.counts))
        if not spec.data.standardises(table) and abs(cases / expected - 1) <= SAME_TOTAL:
            notice(
                f"{table.path}: the expected counts add up to the cases, as if they came from "
                "the data's own rate. If they did, add 'standardise: internal' to the study, so "
                "that those of the simulated data sets do too. If not, add 'standardise: none'."
            )
    elif spec.standardise == "internal" and is_fixed:
        data = data.rescaled()
    elif spec.standardise == "none" and not is_fixed:
        raise document.error(
            f"cannot be 'none', since the expected counts {data.standardisation.value}. To fix "
            "them, give 'data.reference_rates', or a column 'expected' and no strata.",
            "standardise",
        )
    return data


def _read_baseline(
    document: Document, spec: StudySpec, name: str | None, area_map: Map, table: Table | None
) -> Panel:
    given, keys = spec.geographies[name].baseline, (*geography_keys(name), "baseline")
    covariates, categorical = _covariates(document, spec, table)
    if table is None:
        periods = given.periods or 1
        expected = (
            given.population * given.rate * periods
            if given.population and given.rate
            else given.expected
        )
        assert expected is not None  # The schema asks for one or the other.
        try:
            return constant_baseline(area_map.graph, expected, periods, given.population)
        except InputError as error:
            raise document.error(str(error), *keys, "periods") from None
    rate = given.rate
    if rate is None and "population" in table and "expected" not in table:
        if not spec.counts.total:
            problem = f"is required, since {table.path} gives 'population'"
            raise document.error(problem, *keys, "rate")
        rate = 1  # The total sets it.
    if given.rate is not None and "expected" in table and "population" not in table:
        raise document.error(
            f"goes with 'population', but {table.path} gives 'expected'", *keys, "rate"
        )
    return table_baseline(area_map.graph, table, rate, covariates, categorical)


def _covariates(
    document: Document, spec: StudySpec, table: Table | None
) -> tuple[list[str], set[str]]:
    """The columns that models and truths read, and those of them that are read as text."""
    truths = {name: truth.traits for name, truth in spec.truth_specs.items()}
    draws = [set(truth.draws) for truth in truths.values()]
    by_all, by_any = set.intersection(*draws), set.union(*draws)
    readers: list[tuple[AnyEntry, Keys, Collection[str]]] = [
        (entry, ("models", position), by_all) for position, entry in enumerate(spec.models)
    ]
    for level, truth in truths.items():
        if truth.model:
            readers.append((truth.model, (*truth_keys(level), "model"), truth.draws))
    is_text: dict[str, bool] = {}
    for entry, above, drawn in readers:
        for name, text, keys in _columns_read(entry):
            if text and name in by_any:
                problem = f"'{name}' is drawn as a number, so it cannot be a factor"
            elif name in drawn:
                continue
            elif name in by_any and (table is None or name not in table):
                problem = (
                    f"reads '{name}', which only some truths draw. Put it under the 'covariates' "
                    "of every truth, or give the baseline such a column."
                )
            elif table is None:
                problem = f"reads the column '{name}', so the baseline must be a file"
            elif name not in table:
                problem = f"{table.path} has no column '{name}'. {suggestion(name, table.header)}"
            elif is_text.setdefault(name, text) != text:
                problem = f"'{name}' is both a factor and a number. Use a copy of the column."
            else:
                continue
            raise document.error(problem, *above, *keys)
    return list(is_text), {name for name, text in is_text.items() if text}


def _columns_read(entry: AnyEntry) -> list[tuple[str, bool, tuple[str, ...]]]:
    """Each one's name, whether it is read as text, and the keys that ask for it."""
    if not entry.parts:
        return [(name, False, ("covariates",)) for name in entry.capabilities.covariates]
    return [
        (name, term.is_categorical and name == term.over, ("terms", key))
        for key, term in entry.all_terms.items()
        for name in term.covariates
    ]
