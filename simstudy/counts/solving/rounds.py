"""Advance many searches together, so that each round's fits keep every core busy."""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from simstudy.runner.completion import Progress
from simstudy.runner.execute import Executor, execute, prepare
from simstudy.runner.plan import Series, cut_batches, unfinished
from simstudy.runner.store import Store
from simstudy.study.base import BaseStudy

T = TypeVar("T")


class Need(NamedTuple):
    series: Series
    replicates: range


Steps = Generator[Sequence[Need], None, T]
"""Work that yields the fits which it needs, and goes on once those are stored."""


def once_stored(needs: Sequence[Need], store: Store, read: Callable[[], T]) -> Steps[T]:
    """Twice if need be: damage inside a file, and a fit to other data, show only on reading."""
    yield needs
    store.damaged.clear()
    found = read()
    if not store.damaged and not any(store.stale.get(need.series.key) for need in needs):
        return found
    yield needs
    return read()


@dataclass(frozen=True)
class Rounds:
    study: BaseStudy
    store: Store
    executor: Executor
    progress: Progress

    def finish(self, work: Sequence[Steps[T]]) -> list[T]:
        results: dict[int, T] = {}
        while len(results) < len(work):
            needs: list[Need] = []
            for position, steps in enumerate(work):
                if position not in results:
                    try:
                        needs += next(steps)
                    except StopIteration as stop:
                        results[position] = stop.value
            self._fit(needs)
        return [results[position] for position in range(len(work))]

    def _fit(self, needs: Iterable[Need]) -> None:
        merged: dict[str, Need] = {}
        for series, replicates in needs:
            other = merged.get(series.key, Need(series, replicates)).replicates
            span = range(min(replicates.start, other.start), max(replicates.stop, other.stop))
            merged[series.key] = Need(series, span)
        batches = [batch for one, span in merged.values() for batch in cut_batches([one], span)]
        if todo := unfinished(batches, self.store):
            prepare(self.study, todo, lambda message: None)
            with self.progress(todo) as advance:
                execute(self.study, todo, self.store, self.executor, lambda b, _: advance(b))
