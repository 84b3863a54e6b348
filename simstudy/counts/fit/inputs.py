"""Everything that a fit reads, checked before any sampling starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.core.errors import InputError, listing, notice
from simstudy.counts.data.future import Future, future_of
from simstudy.counts.data.observed import ObservedData
from simstudy.counts.data.outcomes import of_outcome, outcomes_in, with_others
from simstudy.counts.data.panel import Counts
from simstudy.counts.data.reading import read_observed
from simstudy.counts.fit.evidence import choose_rules
from simstudy.counts.fit.models import choose_models, covariates_of
from simstudy.counts.fit.rules import FlagRule
from simstudy.counts.fit.spec import CountFitSpec
from simstudy.counts.fit.strata import check_strata
from simstudy.counts.methods.latent.units import notice_informative_defaults
from simstudy.counts.methods.method import Method, Settings
from simstudy.counts.models.entries import (
    AnyEntry,
    detectors_among,
    fitted_by,
    joint_models,
    term_models,
    with_models,
)
from simstudy.counts.models.model import Model
from simstudy.data.area_names import find_areas
from simstudy.data.maps.map import Map
from simstudy.fitting.sources import TableSource, input_files, map_of, table_of


@dataclass(frozen=True, eq=False)
class Inputs:
    spec: CountFitSpec
    entries: list[AnyEntry]
    map: Map
    data: ObservedData
    files: list[Path]
    """The data's files, which no result may replace."""
    rules: Mapping[str, FlagRule] = field(default_factory=dict)
    """By the entry's name. An entry without one flags areas by their class."""
    origin: str = ""
    """A sentence that labels data which are not real."""

    @property
    def models(self) -> list[Model]:
        return term_models(self.entries)

    @property
    def sampled(self) -> list[AnyEntry]:
        return with_models(self.entries)

    def counts_of(self, entry: AnyEntry) -> Counts:
        return self.data.read_by(entry.capabilities.covariates)

    @property
    def names(self) -> Sequence[str]:
        return self.map.shown_names(self.data.names)

    @cached_property
    def groups(self) -> dict[str, np.ndarray]:
        """The positions of the areas of each group that the user named."""
        graph, groups = self.map.graph, {}
        for name, given in (self.spec.groups or {}).items():
            try:
                areas = find_areas(given, graph.ids, self.names, f"the group {name}")
            except InputError as error:
                raise InputError(f"In the group {name}, {error}") from None
            groups[name] = np.sort([graph.position[area] for area in areas])
        return groups

    @cached_property
    def future(self) -> Future:
        """The periods that are to be forecast."""
        spec, source = self.spec, self.spec.forecast_population
        assert spec.forecast
        table = None
        if source is not None:
            table = table_of(source, "forecast_population", {}, options=spec.table_options)
        categorical = covariates_of(self.entries)[1]
        return future_of(self.data, self.map, spec, spec.forecast, table, categorical)


def read_inputs(
    spec: CountFitSpec, counts: TableSource, given: Sequence[AnyEntry], edges: pd.DataFrame | None
) -> Inputs:
    entries = choose_models(given, spec)
    _check_options(entries, spec)
    covariates, categorical = covariates_of(entries)
    if spec.save_draws and any("risk" in entry.all_terms for entry in entries):
        raise InputError(
            "In saved draws 'risk' is the relative risk, so no covariate or term can have that "
            "name. Rename it."
        )
    spec = spec.completed(counts)
    outcomes = outcomes_in(spec, counts, joint_models(entries))
    spec = of_outcome(spec, next(iter(outcomes), None))
    table = spec.table(counts)
    read = partial(
        read_observed,
        load_map=partial(map_of, spec.map, edges),
        covariates=covariates,
        categorical=categorical,
        binomial=any(entry.capabilities.trials for entry in entries),
        time_readers=[entry.name for entry in entries if entry.reads_time],
    )
    area_map, data = read(spec, table)
    data = with_others(data, spec, outcomes, lambda other: read(other, other.table(counts)))
    spec = spec.settled(table)
    check_strata(entries, data, spec)
    for entry in entries:
        method, own = method_of(entry, spec), data.read_by(entry.capabilities.covariates)
        method.check(method.as_read(own).panel)
        notice_informative_defaults(entry, own.panel)
    from_population = spec.standardises(table)
    detectors = [entry.name for entry in detectors_among(with_models(entries))]
    if detectors and from_population and not spec.per_period:
        notice(
            f"The expected counts use the same rates in all periods. For {listing(detectors)}, "
            "Duncan et al. (2016) use each period's own rate: --per-period does that."
        )
    sources = [counts, *spec.side_sources.values(), *spec.output_sources.values()]
    paths = input_files(sources, spec.map, edges)
    spec, entries, rules = choose_rules(spec, entries, data)
    return Inputs(spec, entries, area_map, data, paths, rules)


def method_of(entry: AnyEntry, spec: CountFitSpec) -> Method:
    return entry.method(Settings(spec.sampler, spec.inla, spec.summary))


def _check_options(entries: Sequence[AnyEntry], spec: CountFitSpec) -> None:
    """Refuse or point out the options that the entries' engines cannot honour."""
    approximated = fitted_by("inla", entries)
    if approximated and spec.save_draws:
        raise InputError(
            f"There are no draws to save for {listing(approximated)}: the engine inla "
            "approximates each marginal and does not sample. Use the engine mcmc to save draws."
        )
    if approximated and (given := sorted(spec.sampler.model_fields_set)):
        options = listing(f"--{key.replace('_', '-')}" for key in given)
        notice(
            f"The engine inla does not sample, so {listing(approximated)} will ignore {options}."
        )
    if not approximated and spec.inla.model_fields_set:
        notice("--marginals is ignored, since no model uses the engine inla.")
