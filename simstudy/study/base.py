"""All that planning, fitting, storing, merging and submitting need of a study of any kind."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from math import isfinite
from numbers import Real
from pathlib import Path
from typing import Any, Self, cast

from simstudy.core.cells import MAP, Cell
from simstudy.core.errors import InputError, listing
from simstudy.core.files import write_whole
from simstudy.core.fitting import AnyMethod, Correction, Task
from simstudy.core.kinds import DataKind, kind_that
from simstudy.data.graph import Graph
from simstudy.data.maps.gis import side_files
from simstudy.data.maps.map import Map
from simstudy.numerics.binomials import Binomials
from simstudy.study.document import Document, dump
from simstudy.study.map_spec import MapSpec
from simstudy.study.spec import CommonSpec

FROZEN_HEADER = b"# A self-contained copy of a study, written by simstudy.\n"


@dataclass(frozen=True, eq=False)
class BaseStudy(ABC):
    document: Document
    spec: CommonSpec
    maps: dict[str | None, Map]
    """By the level of the factor `map`, or None if that is not a factor."""
    generator: Any
    """It is sent to each worker once, and only the sources of the study's tasks call it there."""
    methods: Mapping[str, AnyMethod]
    """By name, in the file's order."""
    stored_keys: Mapping[tuple[Cell, str], str] = field(default_factory=dict, kw_only=True)
    """For a study read from a run's folder: where its index has each cell's and model's fits."""
    counts: Mapping[Cell, int] = field(default_factory=dict, kw_only=True)
    """If cells stop by precision: each data cell's replicates, once the runner has found them."""

    @abstractmethod
    def task(self, cell: Cell, name: str) -> Task:
        """The work of a method in a cell."""

    @property
    @abstractmethod
    def input_files(self) -> list[Path]:
        """The files that the study file refers to."""

    @abstractmethod
    def _copy_inputs(self, content: dict[str, Any], folder: Path) -> None:
        """Copy those files into `folder`, and make the study file's `content` name the copies."""

    def corrections(self, cell: Cell, name: str) -> tuple[Correction, ...]:
        """Those that bear on a method's fits in a cell, oldest first."""
        return ()

    def drawing(self, binomials: Binomials) -> Self:
        """The same study with that stream of binomial counts, if its data take any."""
        return self

    @property
    def kind(self) -> DataKind:
        return kind_of_study(self.document)

    @property
    def path(self) -> Path:
        return self.document.path

    @property
    def map(self) -> Map:
        """The first map. Anything about a cell should use `map_of`."""
        return next(iter(self.maps.values()))

    @property
    def most_areas(self) -> int:
        return max(area_map.graph.size for area_map in self.maps.values())

    def scores_per_fit(self, cell: Cell) -> int:
        """For estimates of the disk that fits take, and of the work of evaluating them."""
        return self.map_of(cell).graph.size

    @property
    def replicates(self) -> range:
        """The numbers of the replicates that any cell can have."""
        return range(1, self.spec.replicates + 1)

    @property
    def most_replicates(self) -> int:
        return max(self.counts.values(), default=self.spec.replicates)

    def replicates_of(self, cell: Cell) -> range:
        return range(1, self.counts[cell.of_data] + 1) if self.counts else self.replicates

    def shared_replicates(self, cells: Iterable[Cell]) -> int:
        """How many all these cells have. Pooling more would weigh a cell by its noise."""
        return min(len(self.replicates_of(cell)) for cell in cells)

    def describe_replicates(self) -> str:
        """Those of a cell, such as "200" or "100 to 640"."""
        most, goal = self.spec.replicates, self.spec.precision
        counts = list(self.counts.values()) or [goal.first if goal else most, most]
        return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))

    @cached_property
    def cells(self) -> list[Cell]:
        """Every combination of the factors. The model is not one of them."""
        factors = self.spec.factors
        return [Cell(dict(zip(factors, row, strict=True))) for row in product(*factors.values())]

    @cached_property
    def data_cells(self) -> list[Cell]:
        """Every combination of the factors that bear on the data."""
        return list(dict.fromkeys(cell.of_data for cell in self.cells))

    def cell_at(self, levels: Mapping[str, Any]) -> Cell:
        """The cell with these levels. A number need not be one that the study lists."""
        if levels.keys() != (factors := self.spec.factors).keys():
            raise InputError(f"A cell needs a level of just these factors: {listing(factors)}.")
        typed = {}
        for name, listed in factors.items():
            # Typed as in the study file, since 2 and 2.0 would have different fingerprints.
            level, level_type = levels[name], cast(type, type(listed[0]))
            is_number = level_type in (int, float) and isinstance(level, Real) and isfinite(level)
            is_typed = is_number and level_type(level) == level
            if not (level in listed or (is_typed and self.allows_level(name, level_type(level)))):
                raise InputError(f"{level!r} cannot be a level of the factor {name}.")
            typed[name] = level_type(level)
        return Cell(typed)

    def allows_level(self, factor: str, level: float) -> bool:
        """Whether a number that the study does not list is within the factor's bounds."""
        return True

    def map_of(self, cell: Cell) -> Map:
        """The map on which a cell's data lie."""
        return self.maps[cell.get(MAP)]

    def freeze(self, folder: Path) -> Path:
        """Copy the study and its inputs into `folder`, and return the copy's study file."""
        frozen = folder / "study.yaml"
        if frozen.exists() and not frozen.read_bytes().startswith(FROZEN_HEADER):
            raise InputError(f"{frozen} would be overwritten. Choose another folder.")
        content = copy.deepcopy(self.document.content)
        if self.spec.precision is None:
            content["replicates"] = str(self.spec.replicates)
        self._copy_inputs(content, folder)
        write_whole(frozen, FROZEN_HEADER + dump(content).encode())
        return frozen

    def _copy_map(self, spec: MapSpec, written: dict[str, Any], folder: Path, suffix: str) -> None:
        for key, stem, file in ("file", "map", spec.file), ("geometry", "geometry", spec.geometry):
            if file:
                written[key] = copy_input(self.path.parent / file, folder, stem + suffix)


def copy_input(source: Path, folder: Path, stem: str) -> str:
    """Copy a file with any side files, and return the copy's path from `folder`."""
    files = [source, *side_files(source)]
    # An earlier copy's side file, such as a GeoPackage's log, would be applied to this one.
    for stale in side_files(folder / f"inputs/{stem}{source.suffix}"):
        if stale.suffix not in {file.suffix for file in files}:
            stale.unlink()
    for file in files:
        write_whole(folder / f"inputs/{stem}{file.suffix}", file.read_bytes())
    return f"inputs/{stem}{source.suffix}"


def kind_of_study(document: Document) -> DataKind:
    return kind_that(lambda kind: kind.recognises_study(document))


def describe_graph(graph: Graph) -> dict[str, str]:
    """A map's lines in what `check` prints."""
    return {
        "areas": f"{graph.size:,}",
        "neighbour pairs": f"{len(graph.edges):,}" + ", weighted" * (graph.weights is not None),
        "components": f"{graph.components.max() + 1:,}",
        "islands": listing(graph.islands) or "none",
    }
