"""The options of a fit of histories, and all that it reads, checked before sampling starts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import BeforeValidator, Field

from simstudy.core.errors import InputError, listing, notice
from simstudy.data.graph import Graph
from simstudy.data.maps.map import Map
from simstudy.data.records import column_key
from simstudy.data.table import Table, TableOptions
from simstudy.data.workbook import cell_text
from simstudy.fitting.sources import TableSource, input_files, map_of, table_of
from simstudy.fitting.spec import FitSpec, Names, as_list
from simstudy.histories.data.binary_table import read_binary_histories
from simstudy.histories.data.event_table import read_event_histories
from simstudy.histories.data.histories import Histories
from simstudy.histories.data.subject_rows import area_labels, shared_columns, with_columns
from simstudy.histories.methods.method import engine_of
from simstudy.histories.methods.units import notice_informative_defaults
from simstudy.histories.models import ACTIVE_NEIGHBOURS, NEIGHBOURS, HistoryEntry, HistoryModel
from simstudy.study.document import validated

_OUTCOMES = ("state", "to", "stop")


def _as_labels(periods: Any) -> list[str]:
    return [cell_text(period) for period in as_list(periods)]


class HistoryFitSpec(FitSpec):
    transitions: Names = Field(default=[], title="--transition")
    """Those that a multi-state model allows, each as FROM->TO."""
    engine: Literal["mcmc", "mcem"] | None = None
    """For every model that has a choice, in place of its own."""
    period_order: Annotated[Names, BeforeValidator(_as_labels)] = Field(default=[])
    date_order: Literal["dmy", "mdy"] | None = None

    @classmethod
    def _remove_foreign(cls, given: dict[str, Any]) -> list[str]:
        return super()._remove_foreign(given) + ["--engine inla"] * (given.get("engine") == "inla")

    @classmethod
    def _refusal(cls, flags: list[str]) -> str:
        hint = " Give a factor as columns of 0 and 1, with --covariate." * ("--factor" in flags)
        return f"Only for models of counts, not of histories: {listing(flags)}.{hint}"


def adapt_models(models: Sequence[HistoryModel], spec: HistoryFitSpec) -> list[HistoryModel]:
    """With the engine and the covariates that the options give every model."""
    if len({model.preset for model in models}) > 1:
        raise InputError(
            "The mover-stayer and multi-state models read different tables. Fit them separately."
        )
    models[0].check_options(spec.engine, spec.transitions)
    return [_adapted(model, spec) for model in models]


def _adapted(model: HistoryModel, spec: HistoryFitSpec) -> HistoryModel:
    covariates: dict[str, str] = {}
    for name in (*model.covariates, *spec.covariates, *(name for name, _ in model.share_terms)):
        if column_key(name) in (column_key(spec.columns.get(key, key)) for key in _OUTCOMES):
            raise InputError(f"'{name}' is part of the outcome, so it cannot be a covariate.")
    for name in (*model.covariates, *spec.covariates):
        covariates.setdefault(column_key(name), name)
    keys = model.model_dump(exclude_unset=True) | {"preset": model.preset, "name": model.name}
    keys["covariates"] = list(covariates.values())
    if spec.engine not in (None, model.engine):
        keys["engine"] = spec.engine
    if keys.get("engine") == "mcem" and "spatial" not in keys:
        keys["spatial"] = "independent"
        notice(
            f"Monte Carlo EM does not fit the default 2CAR, so {model.name} has independent CARs."
        )
    return validated("models", keys, HistoryEntry)


@dataclass(frozen=True, eq=False)
class HistoryInputs:
    spec: HistoryFitSpec
    entries: list[HistoryModel]
    map: Map
    data: Histories
    files: list[Path]
    """The data's files, which no result may replace."""


def _covariates(models: Sequence[HistoryModel]) -> list[str]:
    return list(dict.fromkeys(name for model in models for name in model.covariates))


def _read_binary(
    table: Table, graph: Graph, models: Sequence[HistoryModel], _: object
) -> Histories:
    derived = [name for name in (NEIGHBOURS, ACTIVE_NEIGHBOURS) if name not in table]
    covariates = [name for name in _covariates(models) if name not in derived]
    at_start = [name for model in models for name, _ in model.share_terms if name not in derived]
    return read_binary_histories(table, graph, covariates, at_start)


def _read_events(
    table: Table, graph: Graph, models: Sequence[HistoryModel], transitions: Sequence[str]
) -> Histories:
    return read_event_histories(table, graph, _covariates(models), transitions)


_READERS: dict[str, Callable[..., Histories]] = {
    "mover-stayer": _read_binary,
    "multi-state": _read_events,
}
"""By a model's `preset`."""


def read_inputs(
    spec: HistoryFitSpec,
    source: TableSource,
    chosen: Sequence[HistoryModel],
    edges: pd.DataFrame | None,
) -> HistoryInputs:
    models = adapt_models(chosen, spec)
    options = TableOptions(period_order=tuple(spec.period_order), date_order=spec.date_order)
    table = table_of(source, "histories", shared_columns(spec.columns), spec.sheet, options)
    table = with_columns(table, spec.columns)
    area_map = map_of(spec.map, edges, list(dict.fromkeys(area_labels(table))))
    data = _READERS[models[0].preset](table, area_map.graph, models, spec.transitions)
    for model in models:
        engine_of(model).check(model, data)
    for model in models:
        notice_informative_defaults(model, data)
    return HistoryInputs(spec, models, area_map, data, input_files([source], spec.map, edges))
