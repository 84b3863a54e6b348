"""How many replicates each cell gets, in a study that runs until it is precise enough.

A cell climbs a fixed ladder of counts. Each step is decided by its first so many replicates
alone, so whoever retraces the steps in a store finds the same count, whatever else is there.
Cells that differ only in how they are fitted climb together, and so stay paired.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import TypeVar

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from simstudy.core.cells import Cell
from simstudy.runner.plan import Batch, Series, deal, split
from simstudy.runner.store import Store
from simstudy.study.base import BaseStudy
from simstudy.study.spec import Precision

StudyT = TypeVar("StudyT", bound=BaseStudy)

RUNGS_OF_A_DECADE = 10, 12, 16, 20, 25, 32, 40, 50, 64, 80
LONGEST_STEP = 4
SHORT_OF_THE_NEED = 0.8
"""The need is an estimate, and replicates past the true one are wasted."""


def _rungs() -> Iterator[int]:
    return (rung * 10**decade for decade in count() for rung in RUNGS_OF_A_DECADE)


def next_count(goal: Precision, replicates: int, error: float) -> int:
    """Where a cell goes from so many replicates with that error. It stays if it has ended."""
    if error <= goal.mcse:
        return replicates
    growth = np.fmin(SHORT_OF_THE_NEED * np.square(error / goal.mcse), LONGEST_STEP)
    wanted = max(replicates + 1, replicates * growth)
    return min(next(rung for rung in _rungs() if rung >= wanted), goal.max)


class Climb:
    """The progress of some cells up the ladder."""

    def __init__(self, study: BaseStudy, cells: Sequence[Cell]) -> None:
        assert study.spec.precision
        self._study, self._goal = study, study.spec.precision
        self._together = defaultdict(list)
        for cell in cells:
            self._together[cell.of_data].append(cell)
        self.counts = dict.fromkeys(self._together, self._goal.first)
        """By data cell."""
        self._open = set(self.counts)

    @property
    def cells(self) -> list[Cell]:
        """Those that have not ended."""
        return [c for data, cells in self._together.items() if data in self._open for c in cells]

    def step(self, store: Store, at: Mapping[Cell, int]) -> None:
        """Judge the open cells that are still `at` these counts, if their fits are all stored."""
        for data, now in at.items():
            is_due = data in self._open and self.counts[data] == now
            if is_due and (error := self._error(data, store)) is not None:
                self.counts[data] = next_count(self._goal, now, error)
                if self.counts[data] == now:
                    self._open.remove(data)

    def _error(self, data: Cell, store: Store) -> float | None:
        study, errors = self._study, []
        assert study.kind.error_bound
        replicates = range(1, self.counts[data] + 1)
        for cell in self._together[data]:
            results = study.kind.cell_results(study, cell, replicates, store)
            if (error := study.kind.error_bound(study, results)) is None:
                return None
            errors.append(error)
        return float(np.max(errors))


def _retraced(study: BaseStudy, store: Store) -> Climb:
    climb = Climb(study, study.cells)
    for data in study.data_cells:
        judged = 0
        while climb.counts[data] > judged:
            judged = climb.counts[data]
            climb.step(store, {data: judged})
    return climb


def settled(study: StudyT, store: Store) -> StudyT:
    """The study with each cell's count: where it ended, or else the rung that it is filling."""
    if study.spec.precision is None or study.counts:
        return study
    return replace(study, counts=_retraced(study, store).counts)


def at_most(study: StudyT, store: Store) -> StudyT:
    """As `settled`, but a cell that has not ended has the most that it could need."""
    if study.spec.precision is None:
        return study
    climb = _retraced(study, store)
    unended = {cell.of_data: study.spec.replicates for cell in climb.cells}
    return replace(study, counts=climb.counts | unended)


def divide(study: BaseStudy, batches: Sequence[Batch], shards: int) -> list[list[Batch]]:
    """As `split`, but if cells stop by precision, a shard has all that decides where they do."""
    if study.spec.precision is None:
        return split(batches, shards)
    family, bundles = _families(study)[1], defaultdict(list)
    for batch in batches:
        bundles[family[batch.series.key]].append(batch)
    return deal([bundles[number] for number in sorted(bundles)], shards)


def cells_of(study: BaseStudy, batches: Sequence[Batch]) -> list[Cell]:
    """Those that belong to whoever was given these batches by `divide`."""
    of_cell, of_key = _families(study)
    given = {of_key[batch.series.key] for batch in batches}
    return [cell for cell in study.cells if of_cell[cell.of_data] in given]


def _families(study: BaseStudy) -> tuple[dict[Cell, int], dict[str, int]]:
    """A number for each data cell and each series' key, the same for all that share any fits."""
    cells = {cell: node for node, cell in enumerate(study.data_cells)}
    keys: dict[str, int] = {}
    links = [
        (
            cells[cell.of_data],
            keys.setdefault(Series.of(study, cell, model).key, len(cells) + len(keys)),
        )
        for cell in study.cells
        for model in study.methods
    ]
    size = len(cells) + len(keys)
    graph = coo_array((np.ones(len(links)), tuple(np.transpose(links))), (size, size))
    family = connected_components(graph, directed=False)[1].tolist()
    return {c: family[n] for c, n in cells.items()}, {k: family[n] for k, n in keys.items()}
