"""What all scans share: their options, the Monte Carlo test, scores, and refusals.

A kind of scan is a subclass of `AnyScan` that gives its `Windows` and their cost. It imports numba
only when there is something to fit.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from simstudy.core.errors import InputError
from simstudy.core.fitting import Announce, BatchCost, Result, Status
from simstudy.core.identity import identifying
from simstudy.core.seeding import derive_seed
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.data.suppression import whole_counts
from simstudy.counts.methods.method import (
    CLUSTER,
    NULL_BLOCK,
    Method,
    Settings,
    never_flagged_without_counts,
)
from simstudy.counts.methods.posterior import Cluster, Posterior
from simstudy.counts.methods.scans.windows import ROUNDING, Nearness, Statistic, Window, Windows
from simstudy.counts.models.entries import Capabilities, Comparator, Score
from simstudy.numerics.monte_carlo import ratio

MAX_PERMUTATIONS = 99_999
MAX_HOURS = 24
"""For the test of one data set, which cannot be shared among processes or resumed."""
MAX_TRIALS = 10**9 - 1
"""Of the whole map, for NumPy's hypergeometric draws."""
ONLY_LOW = (
    "a study scores methods on high risks, which a scan for low rates never flags. "
    "Set 'direction' to high or both"
)
MAX_COUNTS_AT_ONCE = 8_000_000
PERMUTATIONS_PER_SHARER, MOST_SHARERS = 20, 250
"""Two data sets that share a null give false alarms with a correlation of about 1 / permutations.
So sharing adds about 1 / 20 to the variance of their rate, however few the permutations."""
SECONDS_PER_DRAWN_COUNT = 1e-7
OBSERVED_AS_PERMUTATIONS = 15
"""What the search of the data costs: it wants each centre's best window, and not only the map's."""


class AnyScan(Comparator):
    reads: ClassVar = Capabilities(
        Score("1 - p of the cluster", is_posterior=False),
        places=True,
        without_places="the scan's windows differ",
        conditions_on_total=True,
    )
    """Its capabilities with Poisson counts."""
    of_hidden: ClassVar = f"{Comparator.of_hidden}, and rounded the areas' totals"

    permutations: int = Field(default=999, ge=1, le=MAX_PERMUTATIONS)
    """How many data sets are drawn without clusters, for the p-values."""
    min_cases: int = Field(default=1, ge=1, le=10**9)
    """The fewest cases that a cluster of high rates may have."""
    direction: Literal["high", "low", "both"] = "high"
    """Which rates to look for; the areas of a cluster of low rates score 0."""
    likelihood: Literal["poisson", "binomial"] = "poisson"
    """With `binomial`, cases are compared with the population, and not with expected counts."""

    @abstractmethod
    def windows(self, nearness: Nearness, shares: np.ndarray) -> Windows:
        """`shares` is [area, period] and sums to 1. A purely spatial scan gets one period."""

    @abstractmethod
    def describe_windows(self) -> str:
        """A clause on which windows are searched."""

    @abstractmethod
    def search_seconds(self, panel: Panel, data_sets: int) -> float:
        """Roughly, for the `maxima` of so many. It must be quick even where the search is not."""

    @abstractmethod
    def search_bytes(self, panel: Panel) -> float:
        """What its windows hold, beyond the counts."""

    @abstractmethod
    def smaller_searches(self, panel: Panel) -> Mapping[str, Sequence[float]]:
        """By key, the values to suggest if the search is too long, from the largest down."""

    @abstractmethod
    def prepare(self, announce: Announce) -> None:
        """Compile its kernels."""

    def check(self, panel: Panel) -> None:
        """Raise `InputError` if its windows do not suit data of this shape."""

    @property
    def fixes_period_totals(self) -> bool:
        """Whether its null is conditional on each period's cases, which must be Poisson."""
        return False

    @property
    def capabilities(self) -> Capabilities:
        return replace(
            self.reads,
            likelihood=self.likelihood,
            trials=self.likelihood == "binomial",
            not_in_studies=ONLY_LOW if self.direction == "low" else "",
        )

    def identity(self) -> dict[str, object]:
        return identifying(self, exclude={"name"})

    def describe(self) -> list[str]:
        lines = [
            "score = 1 - p of the reported cluster that holds the area, or else 0",
            f"{self.describe_windows()}; {self.permutations:,} permutations",
        ]
        if self.direction != "high":
            sought = "low rates only" if self.direction == "low" else "high and low rates"
            lines.append(f"looks for {sought}; a cluster of low rates scores 0 and is not flagged")
        if self.min_cases > 1 and self.direction != "low":
            lines.append(f"a cluster of high rates has at least {self.min_cases:,} cases")
        if self.likelihood == "binomial":
            lines.append("binomial counts: the population takes the place of the expected cases")
        return lines

    def method(self, settings: Settings) -> Method:
        return ScanMethod(self, settings.fixed_total is not None)

    def weights(self, panel: Panel) -> np.ndarray:
        """[area, period]: what cases are in proportion to where there is no cluster."""
        if self.likelihood == "poisson":
            return panel.expected
        assert panel.trials is not None  # Its capabilities ask for them.
        return np.rint(panel.trials)

    def test_seconds(self, panel: Panel) -> float:
        """Roughly, for one data set with its own null."""
        drawing = SECONDS_PER_DRAWN_COUNT * self.cells(panel) * self.permutations
        return drawing + self.search_seconds(panel, self.permutations + OBSERVED_AS_PERMUTATIONS)

    def cells(self, panel: Panel) -> int:
        return panel.expected.size if self.reads.periods else panel.graph.size


class _Scanned(NamedTuple):
    """A data set as a scan reads it. The arrays are [area, period], as for `AnyScan.windows`."""

    counts: Counts
    observed: np.ndarray
    weights: np.ndarray
    seed: int

    @property
    def null(self) -> tuple[object, ...]:
        """All that its null distribution depends on."""
        panel = self.counts.panel
        areas = id(panel.graph), id(panel.places)
        return self.seed, self.observed.sum(), self.weights.tobytes(), areas

    def cells_of(self, window: Window) -> tuple[np.ndarray, slice]:
        first, last = window.periods or (0, 0)
        return window.areas, slice(first, last + 1)

    def is_high(self, window: Window) -> bool:
        inside = self.cells_of(window)
        share = self.weights[inside].sum() / self.weights.sum()
        return bool(self.observed[inside].sum() > share * self.observed.sum())

    def cluster(self, window: Window, p: float) -> Cluster:
        inside, total = self.cells_of(window), self.observed.sum()
        cases = float(self.observed[inside].sum())
        expected = float(total * self.weights[inside].sum() / self.weights.sum())
        elsewhere = float(ratio(total - cases, total - expected))
        risk = cases / expected / elsewhere if elsewhere else np.inf
        areas, llr = np.sort(window.areas), float(window.log_ratio)
        return Cluster(areas, cases, expected, risk, llr, p, self.is_high(window), window.periods)


class _Tested(NamedTuple):
    data: _Scanned
    windows: list[Window]
    beaten: np.ndarray
    """For each window, how many permutations had no ratio as large."""


@dataclass(frozen=True)
class ScanMethod(Method):
    entry: AnyScan
    fixed_total: bool = False

    @property
    def replicates_per_seed(self) -> int:
        """Data sets with one seed, total and baseline have one null, which is drawn only once."""
        sharers = (self.entry.permutations + 1) // PERMUTATIONS_PER_SHARER
        return min(max(sharers, 1), MOST_SHARERS) if self.fixed_total else 1

    def identity(self) -> Mapping[str, object]:
        sharing = {NULL_BLOCK: self.replicates_per_seed} if self.replicates_per_seed > 1 else {}
        return self.entry.identity() | {"revision": 1} | sharing

    def check(self, panel: Panel) -> None:
        scan = self.entry
        if scan.likelihood == "binomial":
            if panel.trials is None:
                raise InputError(f"{scan.name} is binomial, and needs a population")
            if scan.weights(panel).sum() > MAX_TRIALS:
                raise InputError(
                    f"{scan.name} is binomial, and takes at most {MAX_TRIALS:,} trials in all. "
                    "Use likelihood: poisson"
                )
        scan.check(panel)
        _require_feasible(scan, panel)

    def seconds_per_fit(self, panel: Panel) -> float:
        alone, sharers = self.entry.test_seconds(panel), self.replicates_per_seed
        own = OBSERVED_AS_PERMUTATIONS / (OBSERVED_AS_PERMUTATIONS + self.entry.permutations)
        return alone * (own + (1 - own) / sharers)

    def working_cost(self, panel: Panel) -> BatchCost:
        scan, cells = self.entry, self.entry.cells(panel)
        counts = min(cells * scan.permutations, MAX_COUNTS_AT_ONCE)
        shared = scan.search_bytes(panel) + 16 * counts
        return BatchCost(shared, 40 * cells, abreast=self.replicates_per_seed)

    def prepare(self, announce: Announce) -> None:
        self.entry.prepare(announce)

    def fit(self, data: Sequence[Counts], seeds: Sequence[int]) -> list[Result]:
        return [self._result(tested) for tested in self._test(data, seeds)]

    def posterior(self, counts: Counts, seed: int, keep_draws: bool = False) -> Posterior:
        [tested] = self._test([counts], [derive_seed(seed, self.identity())])
        draws = self.entry.permutations + 1
        clusters = [
            tested.data.cluster(window, (draws - int(beaten)) / draws)
            for window, beaten in zip(tested.windows, tested.beaten, strict=True)
        ]
        return replace(self.as_posterior(self._result(tested), counts), clusters=clusters)

    def _read(self, counts: Counts, seed: int) -> _Scanned:
        scan = self.entry
        known = ~np.isnan(counts.observed) & (counts.panel.expected > 0)
        observed = np.where(known, counts.observed, 0.0)
        weights = np.where(known, scan.weights(counts.panel), 0.0)
        if not scan.reads.periods:
            observed, weights = (one.sum(axis=1, keepdims=True) for one in (observed, weights))
        if counts.hidden:
            observed = whole_counts(observed)
        if scan.likelihood == "binomial":  # Rounding may have left more cases than trials.
            observed = np.minimum(observed, weights)
        if scan.fixes_period_totals:
            weights = np.nan_to_num(ratio(weights, weights.sum(axis=0))) * observed.sum(axis=0)
        return _Scanned(counts, observed, weights, seed)

    def _test(self, data: Sequence[Counts], seeds: Sequence[int]) -> Iterator[_Tested]:
        scan, nearness, windows, shares = self.entry, None, None, np.zeros(0)
        for _, group in groupby(map(self._read, data, seeds), key=lambda one: one.null):
            first, *_ = sharers = list(group)
            if not first.observed.any():
                yield from (_Tested(one, [], np.zeros(0)) for one in sharers)
                continue
            if not (nearness and nearness.is_of(first.counts.panel)):
                nearness, windows = _nearness(first.counts.panel), None
            before, shares = shares, first.weights / first.weights.sum()
            if not (windows and np.array_equal(shares, before)):
                windows = scan.windows(nearness, shares)
            statistic = Statistic(
                total=float(first.observed.sum()),
                trials=float(first.weights.sum()) if scan.likelihood == "binomial" else 0.0,
                min_cases=float(scan.min_cases),
                high=scan.direction != "low",
                low=scan.direction != "high",
            )
            null = _null_maxima(windows, first, statistic, scan)
            observed = np.column_stack([one.observed.ravel() for one in sharers])
            for one, found in zip(sharers, windows.clusters(observed, statistic), strict=True):
                ratios = np.array([window.log_ratio for window in found])
                yield _Tested(one, found, np.searchsorted(null, ratios * (1 - ROUNDING)))

    def _result(self, tested: _Tested) -> Result:
        scan, data = self.entry, tested.data
        scores, ranks = np.zeros((2, len(data.observed)))
        for k, window in enumerate(tested.windows):
            if scan.direction == "high" or data.is_high(window):
                scores[window.areas] = tested.beaten[k] / (scan.permutations + 1)
                ranks[window.areas] = k + 1
        per_area = {
            name: never_flagged_without_counts(values, data.counts)
            for name, values in {"score": scores, CLUSTER: ranks}.items()
        }
        # As many of the seed's bits as a float holds.
        block = {NULL_BLOCK: float(data.seed % 2**53)} if self.replicates_per_seed > 1 else {}
        return Result(Status.CONVERGED if data.observed.any() else Status.NO_CASES, per_area, block)


@lru_cache(maxsize=1)
def _nearness(panel: Panel) -> Nearness:
    """Kept for the next batch, since sorting the areas costs as much as many a shared test."""
    return Nearness(panel)


def _null_maxima(
    windows: Windows, data: _Scanned, statistic: Statistic, scan: AnyScan
) -> np.ndarray:
    """Ascending: the largest log likelihood ratio of each data set drawn without clusters."""
    rng, weights = np.random.default_rng(data.seed), data.weights.ravel()
    total, step = round(statistic.total), max(1, MAX_COUNTS_AT_ONCE // len(weights))
    maxima = []
    for start in range(0, scan.permutations, step):
        size = min(step, scan.permutations - start)
        if statistic.trials:
            drawn = rng.multivariate_hypergeometric(weights.astype(np.int64), total, size)
        elif scan.fixes_period_totals:
            totals = data.observed.sum(axis=0)
            shares = np.nan_to_num(ratio(data.weights, data.weights.sum(axis=0)))
            drawn = rng.multinomial(np.rint(totals).astype(np.int64), shares.T, (size, len(totals)))
            drawn = drawn.transpose(0, 2, 1).reshape(size, -1)
        else:
            drawn = rng.multinomial(total, weights / weights.sum(), size)
        drawn = np.ascontiguousarray(drawn.T, float)
        maxima.append(windows.maxima(drawn, statistic._replace(total=float(total))))
    return np.sort(np.concatenate(maxima))


def _require_feasible(scan: AnyScan, panel: Panel) -> None:
    def hours(**changes: float) -> float:
        return scan.model_copy(update=changes).test_seconds(panel) / 3600

    if hours() <= MAX_HOURS:
        return
    ways = {**scan.smaller_searches(panel), "permutations": (9999, 999, 99)}
    changes = []
    for key, values in ways.items():
        if enough := next((one for one in values if hours(**{key: one}) <= MAX_HOURS), None):
            changes.append({key: enough})
    least = {key: values[-1] for key, values in ways.items() if values}
    if not changes and hours(**least) <= MAX_HOURS:
        changes.append(least)
    remedies = [
        " with ".join(f"{key}: {value:g}" for key, value in change.items())
        + f" (about {_duration(hours(**change))})"
        for change in changes
    ]
    size = f"{panel.graph.size:,} areas"
    size += f" and {len(panel.periods):,} periods" if scan.reads.periods else ""
    remedy = f"Set {' or '.join(remedies)}" if remedies else "Scan a smaller or coarser map"
    raise InputError(
        f"{scan.name} would take about {_duration(hours())} for one data set of {size}, and the "
        f"limit is {MAX_HOURS} hours. {remedy}"
    )


def _duration(hours: float) -> str:
    units = {"years": hours / 24 / 365, "days": hours / 24, "hours": hours, "minutes": hours * 60}
    return next((f"{n:,.0f} {unit}" for unit, n in units.items() if n >= 2), "a minute")
