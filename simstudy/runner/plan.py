"""The work a study implies, cut into batches and shards, less what is already stored."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise, product
from typing import TYPE_CHECKING

from simstudy.core.seeding import derive_seeds, fingerprint

if TYPE_CHECKING:  # Workers unpickle batches, and should not pay for these imports.
    from simstudy.core.cells import Cell
    from simstudy.core.fitting import AnyMethod, BatchCost, Correction, DataSource
    from simstudy.runner.store import Store
    from simstudy.study.base import BaseStudy

# An interruption loses the batches in flight, and each batch is held in memory and is one file.
MAX_BATCH_SECONDS = 30
MAX_BATCH_REPLICATES = 1000
MAX_BATCH_COUNTS = 5_000_000
# Small studies are cut finer so that all cores have work, but not so fine as to idle the lanes.
BATCHES_WANTED = 128
EFFICIENT_REPLICATES = 50


@dataclass(frozen=True, eq=False)
class Series:
    """One model on the replicates of one kind of data set."""

    model: str
    cell: Cell
    method: AnyMethod
    source: DataSource
    data_identity: str
    method_identity: Mapping[str, object]
    seconds_per_fit: float
    values_per_fit: int
    batch_cost: BatchCost
    is_recorded: bool
    replicates_per_seed: int
    stream: str | None
    corrections: tuple[Correction, ...]
    stored_key: str | None

    @classmethod
    def of(cls, study: BaseStudy, cell: Cell, model: str) -> Series:
        task = study.task(cell, model)
        return cls(
            model,
            cell,
            method_identity=task.method.identity(),
            corrections=study.corrections(cell, model),
            stored_key=study.stored_keys.get((cell, model)),
            **task._asdict(),
        )

    @cached_property
    def key(self) -> str:
        """Where the fits are stored. Series with one key have the same results."""
        return self.stored_key or self.key_after(len(self.corrections))

    def key_after(self, corrections: int) -> str:
        """The key that fits had when only so many of the corrections were made."""
        made = [correction.name for correction in self.corrections[:corrections]]
        return fingerprint(self.data_identity, self.method_identity, *made)

    def seed(self, replicate: int) -> int:
        return self.seeds([replicate])[0]

    def seeds(self, replicates: Sequence[int]) -> list[int]:
        if self.is_recorded:
            return list(replicates)
        blocks = ((replicate - 1) // self.replicates_per_seed + 1 for replicate in replicates)
        return derive_seeds(self.stream or self.data_identity, self.method_identity, each=blocks)


@dataclass(frozen=True, eq=False)
class Batch:
    series: Series
    replicates: Sequence[int]

    @property
    def seconds(self) -> float:
        cost = self.series.batch_cost
        fits = max(len(self.replicates), cost.abreast)
        return cost.set_up_seconds + fits * self.series.seconds_per_fit

    @property
    def bytes(self) -> float:
        return self.series.batch_cost.bytes(len(self.replicates))

    def pieces(self, size: int) -> list[Batch]:
        starts = range(0, len(self.replicates), size)
        return [Batch(self.series, self.replicates[start : start + size]) for start in starts]

    @property
    def cost(self) -> int:
        """In whole microseconds, so that machines that round differently agree on a split."""
        return 1 + round(self.seconds * 1e6)


def plan_series(study: BaseStudy, cells: Sequence[Cell] | None = None) -> list[Series]:
    """Each model's series in these cells, or all. Those with the same data and priors share one."""
    distinct: dict[tuple[str, str], Series] = {}
    for model in study.methods:
        for cell in cells or study.cells:
            series = Series.of(study, cell, model)
            distinct.setdefault((model, series.key), series)
    return list(distinct.values())


def plan_batches(study: BaseStudy) -> list[Batch]:
    """All the study's fits. The cut depends on the study alone, so every shard finds the same."""
    return plan_round(plan_series(study), planned_counts(study), {})


def planned_counts(study: BaseStudy, cells: Sequence[Cell] | None = None) -> Mapping[str, int]:
    """By a series' key: the most replicates that any of these cells, or of all, has of it."""
    if not study.counts:
        return defaultdict(lambda: study.spec.replicates)
    counts: dict[str, int] = defaultdict(int)
    for cell, model in product(cells or study.cells, study.methods):
        key = Series.of(study, cell, model).key
        counts[key] = max(counts[key], len(study.replicates_of(cell)))
    return counts


def plan_round(
    planned: Sequence[Series], counts: Mapping[str, int], earlier: Mapping[str, int]
) -> list[Batch]:
    """The fits that take each series from its `earlier` count, if any, to the one in `counts`."""
    alike = defaultdict(list)
    for series in planned:
        alike[range(earlier.get(series.key, 0) + 1, counts[series.key] + 1)].append(series)
    return [batch for span, some in alike.items() if span for batch in cut_batches(some, span)]


def cut_batches(planned: Sequence[Series], replicates: range) -> list[Batch]:
    """The fits of these series to these replicates, each once."""
    distinct = {series.key: series for series in planned}.values()
    seconds_wanted = len(replicates) * sum(s.seconds_per_fit for s in distinct) / BATCHES_WANTED
    batches = []
    for series in distinct:
        # Cut between the groups that fill the lanes, since a part of one takes as long.
        abreast = series.batch_cost.abreast
        groups = math.ceil(len(replicates) / abreast)
        count = math.ceil(groups / max(1, _batch_size(series, seconds_wanted) // abreast))
        bounds = [groups * k // count * abreast for k in range(count + 1)]
        batches += [Batch(series, replicates[start:stop]) for start, stop in pairwise(bounds)]
    return batches


def _batch_size(series: Series, seconds_wanted: float) -> int:
    seconds = max(series.seconds_per_fit, 1e-9)
    size = min(
        max(seconds_wanted / seconds, 2 * EFFICIENT_REPLICATES - 1),  # Splitting can halve it.
        MAX_BATCH_SECONDS / seconds,
        MAX_BATCH_REPLICATES,
        MAX_BATCH_COUNTS / series.values_per_fit,
    )
    return max(1, int(size))


def split(batches: Sequence[Batch], shards: int) -> list[list[Batch]]:
    """Shards of about equal cost: each batch in turn, dearest first, joins the lightest.

    There are no empty ones, so with few batches there are fewer than `shards`.
    """
    ordered = sorted(batches, key=lambda batch: (batch.series.key, batch.replicates[0]))
    return deal([[batch] for batch in ordered], shards)


def deal(bundles: Sequence[list[Batch]], shards: int) -> list[list[Batch]]:
    """As `split`, for bundles of batches that stay together."""
    shares: list[list[Batch]] = [[] for _ in range(min(shards, len(bundles)))]
    costs = [sum(batch.cost for batch in bundle) for bundle in bundles]
    loads = [(0, k) for k in range(len(shares))]
    for cost, bundle in sorted(zip(costs, bundles, strict=True), key=lambda pair: -pair[0]):
        load, k = loads[0]
        shares[k] += bundle
        heapq.heapreplace(loads, (load + cost, k))
    return shares


def unfinished(batches: Sequence[Batch], store: Store) -> list[Batch]:
    """The batches, without the replicates that are stored and did not fail."""
    remaining = []
    for key, group in groupby(sorted(batches, key=_key), key=_key):
        same_series = list(group)
        done = store.done(key, max(batch.replicates[-1] for batch in same_series))
        for batch in same_series:
            left = [replicate for replicate in batch.replicates if not done[replicate - 1]]
            if len(left) == len(batch.replicates):
                remaining.append(batch)
            elif left:
                remaining.append(Batch(batch.series, left))
    return remaining


def _key(batch: Batch) -> str:
    return batch.series.key


def count_fits(batches: Sequence[Batch]) -> int:
    return sum(len(batch.replicates) for batch in batches)
