"""Do the fits that are not stored yet and evaluate them, for a whole run or for any one cell."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from simstudy.core.cells import Cell
from simstudy.core.errors import InputError, notice
from simstudy.core.fitting import Announce
from simstudy.core.text import counted
from simstudy.runner.execute import Executor, LocalWorkers, execute, prepare
from simstudy.runner.findings import tabulate
from simstudy.runner.fits import Fits
from simstudy.runner.folder import RunFolder
from simstudy.runner.measuring import measure_cells
from simstudy.runner.plan import (
    Batch,
    count_fits,
    cut_batches,
    plan_batches,
    plan_round,
    plan_series,
    planned_counts,
    unfinished,
)
from simstudy.runner.stopping import Climb, cells_of, divide
from simstudy.runner.store import StaleFits, Store
from simstudy.runner.tally import Tally
from simstudy.study.base import BaseStudy

T = TypeVar("T")
Progress = Callable[[Sequence[Batch]], AbstractContextManager[Callable[[Batch], None]]]
"""Given the batches to do, it yields a function to call with each finished one."""


def no_progress(_: Sequence[Batch]) -> AbstractContextManager[Callable[[Batch], None]]:
    return nullcontext(lambda batch: None)


@dataclass(frozen=True)
class Completion:
    study: BaseStudy
    run: RunFolder
    jobs: int | None
    announce: Announce
    progress: Progress = no_progress

    def finish(self) -> BaseStudy:
        """Complete the whole study, write its tables, and return it `settled`."""
        study, run, tally = self.study, self.run, Tally()
        if study.spec.precision:
            study = self._climb(study.cells, tally)
            tabulate(run, study)
        else:
            fit = partial(self._fit, plan_batches(study), tally, LocalWorkers(self.jobs))
            _fit_then_read(run.store, fit, lambda: tabulate(run, study))
        return study

    def fit_shard(self, number: int, shards: int) -> Tally:
        """Counting from 1."""
        shares = divide(self.study, plan_batches(self.study), shards)
        return self.fit(shares[number - 1] if number <= len(shares) else [])

    def fit(self, batches: list[Batch]) -> Tally:
        """Do whichever of the fits are not stored yet, and count how those ended.

        If cells stop by precision, those that the batches belong to are taken to their ends.
        """
        tally = Tally()
        if self.study.spec.precision and batches:
            self._climb(cells_of(self.study, batches), tally)
        else:
            self._fit(batches, tally, LocalWorkers(self.jobs))
        return tally

    def _climb(self, cells: Sequence[Cell], tally: Tally) -> BaseStudy:
        """Each round asks only for what no earlier one did, so a failing fit is tried once."""
        climb, store, workers = Climb(self.study, cells), self.run.store, LocalWorkers(self.jobs)
        asked: dict[str, int] = {}

        def step(at: Mapping[Cell, int]) -> None:
            climb.step(store, at)
            store.refuse_stale()

        while left := climb.cells:
            study = replace(self.study, counts=dict(climb.counts))
            counts = planned_counts(study, left)
            batches = plan_round(plan_series(study, left), counts, asked)
            most = max(len(study.replicates_of(cell)) for cell in left)
            self.announce(f"Taking {counted(len(left), 'cell')} to at most {most:,} replicates.")
            fit = partial(self._fit, batches, tally, workers)
            _fit_then_read(store, fit, partial(step, study.counts))
            if (climb.cells, climb.counts) == (left, study.counts):
                break  # Fits are still missing, as the tables will say.
            asked |= {key: max(count, asked.get(key, 0)) for key, count in counts.items()}
        return replace(self.study, counts=climb.counts)

    def _fit(self, batches: list[Batch], tally: Tally, executor: Executor) -> None:
        study, store = self.study, self.run.store
        todo = unfinished(batches, store)
        fits = count_fits(todo)
        stored = count_fits(batches) - fits
        self.announce(f"{study.spec.name}: {fits:,} fits to do, {stored:,} already stored.")
        if todo:
            prepare(study, todo, self.announce)
            with self.progress(todo) as advance:

                def on_stored(batch: Batch, fits: Fits) -> None:
                    tally.add(batch.series.model, fits)
                    advance(batch)

                execute(study, todo, store, executor, on_stored)


def evaluate(
    study: BaseStudy, cell: Mapping[str, Any], replicates: range, store: Store, executor: Executor
) -> dict[str, pd.DataFrame]:
    """A cell's tables on these replicates, after doing the fits that the store lacks.

    A factor whose levels are numbers may take one that the study does not list. Replicates count
    from 1 and may go past the study's. A table that compares cells, as of priors, is empty.
    """
    if not replicates or replicates.start < 1 or replicates.step != 1:
        raise InputError(f"Replicates must be consecutive and count from 1, unlike {replicates}.")
    cells = [study.cell_at(cell)]
    batches = cut_batches(plan_series(study, cells), replicates)

    def fit() -> None:
        if todo := unfinished(batches, store):
            prepare(study, todo, lambda message: None)
            execute(study, todo, store, executor, lambda batch, fits: None)

    def read() -> dict[str, pd.DataFrame]:
        pieces = defaultdict(list)
        for table, rows in measure_cells(study, cells, replicates, store):
            if table.csv:
                pieces[table.name].append(rows)
        return {name: pd.concat(rows, ignore_index=True) for name, rows in pieces.items()}

    return _fit_then_read(store, fit, read)


def _fit_then_read(store: Store, fit: Callable[[], object], read: Callable[[], T]) -> T:
    """Twice if need be: damage inside a file, and a fit to other data, show only on reading."""
    fit()
    store.damaged.clear()
    try:
        found = read()
        if not store.damaged:
            return found
    except StaleFits as stale:
        notice(f"{stale.finding} They are done again, and the old ones are kept.")
    fit()
    return read()
