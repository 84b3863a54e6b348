"""Kulldorff's (1997) circular scan, conditional on the number of cases."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from simstudy.core.errors import InputError
from simstudy.core.fitting import Announce
from simstudy.counts.data.panel import Panel
from simstudy.counts.methods.scans.scan import AnyScan
from simstudy.counts.methods.scans.windows import (
    MAX_KEPT_NEAREST,
    ROUNDING,
    Nearness,
    Statistic,
    Window,
    Windows,
    likeliest_first,
)

MAX_KEPT_MEMBERS = 8_000_000
"""Circles beyond this are found again when needed: time is spent, and not memory."""


class CircleScan(AnyScan):
    """A scan whose windows cover circles."""

    max_share: float = Field(default=0.5, gt=0, le=0.5)
    """The largest share of the expected cases that a circle may hold."""

    def describe_windows(self) -> str:
        return f"circles hold at most {100 * self.max_share:g}% of the expected cases"

    def check(self, panel: Panel) -> None:
        least = self._least_share(panel)
        if least > self.max_share * (1 + ROUNDING):
            raise InputError(
                f"the scan has no circle: max_share is {self.max_share:g}, and the smallest area "
                f"has {least:.3g} of the expected cases"
            )

    def search_bytes(self, panel: Panel) -> float:
        areas = panel.graph.size
        members = min(areas**2 * self.max_share, MAX_KEPT_MEMBERS)
        return 5 * min(areas**2, MAX_KEPT_NEAREST) + 12 * members + 500 * areas

    def smaller_searches(self, panel: Panel) -> Mapping[str, Sequence[float]]:
        least, usual = self._least_share(panel), (0.25, 0.1, 0.05, 0.02, 0.01, 0.001)
        return {"max_share": [share for share in usual if least <= share < self.max_share]}

    def _least_share(self, panel: Panel) -> float:
        weights = self.weights(panel).sum(axis=1)
        return float(weights[weights > 0].min() / weights.sum())


class Scan(CircleScan):
    summary: ClassVar = "The circular scan statistic (Kulldorff 1997), with Monte Carlo p-values"
    reads: ClassVar = replace(AnyScan.reads, without_places="the scan's circles differ")

    preset: str = "scan"

    def windows(self, nearness: Nearness, shares: np.ndarray) -> Windows:
        return CircularWindows(Circles(nearness, shares.ravel(), self.max_share))

    def search_seconds(self, panel: Panel, data_sets: int) -> float:
        areas = panel.graph.size
        return areas * (1e-5 + 1e-9 * data_sets * areas * self.max_share)

    def prepare(self, announce: Announce) -> None:
        from simstudy.counts.methods.scans.kernel import raise_by_circles
        from simstudy.numerics.simd.jit import is_cached

        if not is_cached(raise_by_circles):
            announce("Compiling the scan, once for this machine.")
            none, sizes = np.zeros(0), np.zeros(0, np.int64)
            members, counts = np.zeros(0, np.int32), np.zeros((0, 0))
            raise_by_circles(members, none, counts, Statistic(0.0), none, none, sizes)


class Around(NamedTuple):
    """The circles around one centre."""

    members: np.ndarray
    """Nearest first."""
    shares: np.ndarray
    """Of the expected cases, up to each member. 0 if the next member is just as near."""


class Circles:
    """Those of one map, with one share of the cases expected in each area."""

    def __init__(self, nearness: Nearness, shares: np.ndarray, max_share: float) -> None:
        self._nearness, self._shares, self._max_share = nearness, shares, max_share
        self._kept: dict[int, Around] = {}
        self._room = MAX_KEPT_MEMBERS

    def around(self, centre: int) -> Around:
        if centre in self._kept:
            return self._kept[centre]
        order, tied = self._nearness.around(centre)
        shares = np.cumsum(self._shares[order])
        size = np.searchsorted(shares, self._max_share * (1 + ROUNDING), side="right")
        shares[:-1][tied] = 0
        circles = Around(order[:size].copy(), shares[:size].copy())
        if size <= self._room:
            self._kept[centre] = circles
            self._room -= int(size)
        return circles


class CircularWindows(Windows):
    def __init__(self, circles: Circles) -> None:
        from simstudy.counts.methods.scans.kernel import raise_by_circles

        self._around, self._raise = circles.around, raise_by_circles

    def maxima(self, counts: np.ndarray, statistic: Statistic) -> np.ndarray:
        areas, sets = counts.shape
        inside, maxima, sizes = np.zeros(sets), np.zeros(sets), np.zeros(sets, np.int64)
        for centre in range(areas):
            self._raise(*self._around(centre), counts, statistic, inside, maxima, sizes)
        return maxima

    def clusters(self, counts: np.ndarray, statistic: Statistic) -> list[list[Window]]:
        """Each centre offers its best circle."""
        areas, sets = counts.shape
        inside, best, sizes = (
            np.zeros(sets),
            np.zeros(counts.shape),
            np.zeros_like(counts, np.int64),
        )
        for k in range(areas):
            self._raise(*self._around(k), counts, statistic, inside, best[k], sizes[k])
        return [self._reported(best[:, k], sizes[:, k].tolist()) for k in range(sets)]

    def _reported(self, ratios: np.ndarray, sizes: list[int]) -> list[Window]:
        """As `without_overlap`, but making no window of the many circles that are left out."""
        reported, taken = [], set[int]()
        for centre in likeliest_first(ratios):
            if centre not in taken:
                members = self._around(centre).members[: sizes[centre]]
                if taken.isdisjoint(members.data):
                    taken.update(members.data)
                    reported.append(Window(members, ratios[centre]))
        return reported
