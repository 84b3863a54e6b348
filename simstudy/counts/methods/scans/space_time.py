"""The space-time scan: retrospective (Kulldorff et al. 1998) or prospective (Kulldorff 2001)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from simstudy.core.errors import InputError
from simstudy.core.fitting import Announce
from simstudy.core.spec import fault
from simstudy.counts.data.panel import Panel
from simstudy.counts.methods.scans.circular import Circles, CircleScan
from simstudy.counts.methods.scans.scan import MAX_COUNTS_AT_ONCE
from simstudy.counts.methods.scans.windows import (
    Nearness,
    Statistic,
    Window,
    Windows,
    likeliest_first,
    without_overlap,
)
from simstudy.counts.models.entries import Comparator
from simstudy.data.graph import Graph


class SpaceTimeScan(CircleScan):
    summary: ClassVar = "The space-time scan statistic (Kulldorff et al. 1998; Kulldorff 2001)"
    reads: ClassVar = replace(CircleScan.reads, periods=True)
    of_hidden: ClassVar = f"{Comparator.of_hidden}, and rounded the counts"

    preset: str = "space-time-scan"
    max_periods: int | None = Field(default=None, ge=1)
    """The most periods that a window may span; by default, half of them."""
    prospective: bool = False
    """Whether to search only the windows that reach the last period."""
    adjust_for_time: bool = False
    """Whether to condition on each period's total, so that a map-wide trend is no cluster."""

    @model_validator(mode="after")
    def _adjusts_poisson_only(self) -> Self:
        if self.adjust_for_time and self.likelihood != "poisson":
            raise fault("goes with likelihood: poisson", "adjust_for_time")
        return self

    @property
    def fixes_period_totals(self) -> bool:
        return self.adjust_for_time

    def describe_windows(self) -> str:
        span = (
            "half the periods" if self.max_periods is None else f"{self.max_periods} of the periods"
        )
        end = ", ending with the last" if self.prospective else ""
        return f"{super().describe_windows()}, over at most {span}{end}"

    def describe(self) -> list[str]:
        null = (
            "given each period's total, so a change over time in the whole map is no cluster"
            if self.adjust_for_time
            else "given the grand total, so a change over time in the whole map can be a cluster"
        )
        return [*super().describe(), null]

    def check(self, panel: Panel) -> None:
        if len(panel.periods) < 2:
            raise InputError(f"{self.name} needs at least two periods. Use scan")
        super().check(panel)

    def windows(self, nearness: Nearness, shares: np.ndarray) -> Windows:
        periods = shares.shape[1]
        intervals = [
            (start, start + length)
            for length in range(1, self._longest(periods) + 1)
            for start in range(periods - length if self.prospective else 0, periods - length + 1)
        ]
        circles = Circles(nearness, shares.sum(axis=1), self.max_share)
        return Cylinders(circles, shares, np.array(intervals, np.int64))

    def search_seconds(self, panel: Panel, data_sets: int) -> float:
        areas, periods = panel.expected.shape
        longest = self._longest(periods)
        times = longest if self.prospective else periods
        intervals = longest if self.prospective else longest * (periods - (longest - 1) / 2)
        per_circle = 2e-8 * intervals + 1e-9 * data_sets * (intervals + times)
        return areas * (2e-5 + areas * self.max_share * per_circle)

    def search_bytes(self, panel: Panel) -> float:
        periods = len(panel.periods)
        intervals = self._longest(periods) * (1 if self.prospective else periods)
        running = 16 * min(panel.expected.size * self.permutations, MAX_COUNTS_AT_ONCE)
        return super().search_bytes(panel) + running + 150 * intervals

    def smaller_searches(self, panel: Panel) -> Mapping[str, Sequence[float]]:
        longest, usual = self._longest(len(panel.periods)), (365, 90, 30, 12, 6, 3, 1)
        shorter = [periods for periods in usual if periods < longest]
        return {"max_periods": shorter, **super().smaller_searches(panel)}

    def prepare(self, announce: Announce) -> None:
        from simstudy.counts.methods.scans.space_time_kernel import raise_by_cylinders
        from simstudy.numerics.simd.jit import is_cached

        if not is_cached(raise_by_cylinders):
            announce("Compiling the space-time scan, once for this machine.")
            lone = Panel(Graph.from_pairs(["1"], []), ("all",), np.ones((1, 1)))
            self.windows(Nearness(lone), lone.expected).maxima(lone.expected, Statistic(1.0))

    def _longest(self, periods: int) -> int:
        return min(self.max_periods or max(periods // 2, 1), periods)


class Cylinders(Windows):
    def __init__(self, circles: Circles, shares: np.ndarray, intervals: np.ndarray) -> None:
        """Each interval is its first period and the one after its last."""
        from simstudy.counts.methods.scans.space_time_kernel import raise_by_cylinders

        self._around, self._raise = circles.around, raise_by_cylinders
        self._shape, self._earliest = shares.shape, int(intervals.min())
        self._intervals, self._shares = intervals - self._earliest, self._running(shares)

    def maxima(self, counts: np.ndarray, statistic: Statistic) -> np.ndarray:
        maxima, labels = np.zeros(counts.shape[1]), np.zeros(counts.shape[1], np.int64)
        self._search(counts, statistic, [(maxima, labels)] * self._shape[0])
        return maxima

    def clusters(self, counts: np.ndarray, statistic: Statistic) -> list[list[Window]]:
        """Each centre offers its best cylinder."""
        shape = self._shape[0], counts.shape[1]
        best, labels = np.zeros(shape), np.zeros(shape, np.int64)
        self._search(counts, statistic, list(zip(best, labels, strict=True)))
        return [
            without_overlap(self._window(k, ratios[k], chosen[k]) for k in likeliest_first(ratios))
            for ratios, chosen in zip(best.T, labels.T, strict=True)
        ]

    def _search(
        self, counts: np.ndarray, statistic: Statistic, raised: list[tuple[np.ndarray, np.ndarray]]
    ) -> None:
        """`raised` has the maxima and labels that each centre is to raise."""
        running = self._running(counts.reshape(*self._shape, -1))
        _, times, sets = running.shape
        scratch = np.zeros(times), np.zeros((times, sets)), np.zeros(sets)
        shared = self._intervals, self._shares, running, statistic, scratch
        for centre, (maxima, labels) in enumerate(raised):
            self._raise(*self._around(centre), *shared, maxima, labels)

    def _running(self, values: np.ndarray) -> np.ndarray:
        """Totals over the periods so far, from 0 before the earliest that any window holds."""
        used = values[:, self._earliest :]
        totals = np.zeros((len(used), used.shape[1] + 1, *used.shape[2:]))
        np.cumsum(used, axis=1, out=totals[:, 1:])
        return totals

    def _window(self, centre: int, ratio: float, label: int) -> Window:
        step, interval = divmod(int(label), len(self._intervals))
        first, end = (self._intervals[interval] + self._earliest).tolist()
        return Window(self._around(centre).members[: step + 1], ratio, (first, end - 1))
