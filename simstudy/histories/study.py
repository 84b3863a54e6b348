"""A study of histories: its keys, and reading it with a trial of each model in each cell."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from simstudy.core.cells import Cell
from simstudy.core.errors import InputError, listing
from simstudy.core.fitting import Correction, Task
from simstudy.core.kinds import Facts
from simstudy.core.spec import fault
from simstudy.histories.methods.method import HistoryMethod, HistorySource
from simstudy.histories.methods.units import notice_informative_defaults
from simstudy.histories.models import PRESET_OF_KEY, HistoryEntry
from simstudy.histories.simulate.binary import BinarySpec
from simstudy.histories.simulate.events import EventSpec
from simstudy.histories.simulate.process import HistoryGenerator, Process
from simstudy.study.base import BaseStudy, describe_graph
from simstudy.study.document import Document
from simstudy.study.map_spec import MapSpec, find_input, map_files, read_study_map
from simstudy.study.spec import MAX_FITS, CommonSpec

MAX_CELLS = 200


class HistoryStudySpec(CommonSpec):
    map: MapSpec
    """The areas and their neighbours."""
    binary_histories: BinarySpec | None = None
    """How two states in discrete periods are simulated, for the model `mover-stayer`."""
    event_histories: EventSpec | None = None
    """In place of that: how events in continuous time are simulated, for `multi-state`."""
    models: list[HistoryEntry] = Field(min_length=1)
    """The models to fit, with distinct names."""

    @property
    def key(self) -> str:
        return "binary_histories" if self.binary_histories else "event_histories"

    @property
    def process(self) -> Process:
        return getattr(self, self.key)

    @property
    def factors(self) -> dict[str, list[Hashable]]:
        return self.process.factors

    def oversize(self) -> str | None:
        """The limit that the grid is past, if any."""
        cells = math.prod(map(len, self.factors.values()))
        if cells > MAX_CELLS:
            return f"the study has {cells:,} combinations of factors, over the limit of {MAX_CELLS}"
        if (fits := cells * len(self.models) * self.replicates) > MAX_FITS:
            return f"the study has {fits:,} fits, over the limit of {MAX_FITS:,}"
        return None

    @model_validator(mode="after")
    def _require_one_kind(self) -> Self:
        if (self.binary_histories is None) == (self.event_histories is None):
            raise fault("needs exactly one of 'binary_histories' and 'event_histories'")
        for position, model in enumerate(self.models):
            if model.preset != PRESET_OF_KEY[self.key]:
                problem = (
                    f"{self.key} are fitted by {PRESET_OF_KEY[self.key]}, not by {model.preset}"
                )
                raise fault(problem, "models", position)
        return self


class Sample(NamedTuple):
    """What is kept of a cell's first data set."""

    subjects: int
    rows: int
    """Subjects times periods, or stays."""
    events: dict[str, int]
    """By transition."""
    seconds_per_fit: dict[str, float]
    """By the model's name."""
    corrections: dict[str, tuple[Correction, ...]]


@dataclass(frozen=True, eq=False)
class HistoryStudy(BaseStudy):
    spec: HistoryStudySpec
    generator: HistoryGenerator
    methods: Mapping[str, HistoryMethod]
    samples: dict[Cell, Sample]

    def task(self, cell: Cell, name: str) -> Task:
        sample, identity = self.samples[cell], self.generator.identity(cell)
        method, seconds = self.methods[name], sample.seconds_per_fit[name]
        cost = method.batch_cost(sample.rows, self.most_areas * len(sample.events))
        return Task(method, HistorySource(), identity, seconds, sample.rows, cost)

    def corrections(self, cell: Cell, name: str) -> tuple[Correction, ...]:
        return self.samples[cell].corrections[name]

    @property
    def transitions(self) -> list[str]:
        return list(self.samples[self.cells[0]].events)

    def scores_per_fit(self, cell: Cell) -> int:
        stayers = self.samples[cell].subjects if self.spec.process.has_stayers else 0
        return self.most_areas * len(self.transitions) + stayers

    def describe_data(self) -> Facts:
        yield from describe_graph(self.map.graph).items()
        sample = self.samples[self.cells[0]]
        events = listing(f"{count:,} of {name}" for name, count in sample.events.items())
        yield "first data set", f"{sample.subjects:,} subjects, with {events}"

    @property
    def input_files(self) -> list[Path]:
        return map_files(self.spec.map, self.path.parent)

    def _copy_inputs(self, content: dict[str, Any], folder: Path) -> None:
        self._copy_map(self.spec.map, content["map"], folder, "")


def build_history_study(document: Document, spec: HistoryStudySpec) -> HistoryStudy:
    if problem := spec.oversize():
        raise document.error(problem)
    find_input(document, spec.map.file, "map")
    area_map = read_study_map(document, spec.map, (), "map")
    generator = HistoryGenerator(spec.seed, area_map.graph, spec.process)
    methods = {model.name: HistoryMethod(model, spec.sampler) for model in spec.models}
    study = HistoryStudy(document, spec, {None: area_map}, generator, methods, {})
    study.samples.update({cell: _sample(study, cell) for cell in study.cells})
    return study


def _sample(study: HistoryStudy, cell: Cell) -> Sample:
    try:
        data = study.generator.generate(cell, 1).histories
    except InputError as error:
        raise study.document.error(str(error), study.spec.key) from None
    for position, method in enumerate(study.methods.values()):
        try:
            method.check(data)
            if cell == study.cells[0]:
                notice_informative_defaults(method.model, data)
        except InputError as error:
            problem = f"in the first simulated data set, {error}"
            raise study.document.error(problem, "models", position) from None
    seconds = {name: method.seconds_per_fit(data) for name, method in study.methods.items()}
    totals = data.count_events().events.sum(axis=0).tolist()
    events = dict(zip(data.transition_names, totals, strict=True))
    mended = {name: one.corrections(data) for name, one in study.methods.items()}
    return Sample(len(data.subjects), data.rows, events, seconds, mended)
