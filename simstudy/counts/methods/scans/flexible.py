"""Tango and Takahashi's (2005) flexible scan, with Tango's (2008) restriction as an option."""

import heapq
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from simstudy.core.errors import InputError
from simstudy.core.fitting import Announce
from simstudy.core.spec import fault
from simstudy.counts.data.panel import Panel
from simstudy.counts.methods.scans.scan import AnyScan
from simstudy.counts.methods.scans.windows import (
    MAX_KEPT_NEAREST,
    ROUNDING,
    Nearness,
    Statistic,
    Window,
    Windows,
)
from simstudy.data.graph import Graph

MAX_AREAS = 30
"""Unlucky counts defeat the bound, and then each further area doubles the search."""
MAX_RESTRICTED_AREAS = 60
"""A set of areas must fit in the bits of an integer."""


class FlexibleScan(AnyScan):
    summary: ClassVar = "The flexibly shaped scan statistic (Tango and Takahashi 2005)"

    preset: str = "flexible-scan"
    max_areas: int = Field(default=10, ge=1, le=10**6)
    """A window lies within this many areas nearest to its centre, the centre included."""
    restricted: bool = False
    """Whether a window may hold only areas whose own counts are extreme (Tango 2008)."""
    max_mid_p: float = Field(default=0.2, gt=0, lt=0.5)
    """With `restricted`, an area's own one-sided mid-p value must be below this."""

    @model_validator(mode="after")
    def _level_needs_restriction(self) -> Self:
        if not self.restricted and self.max_mid_p != type(self).model_fields["max_mid_p"].default:
            raise fault("goes with restricted: true", "max_mid_p")
        return self

    def describe_windows(self) -> str:
        each = f", each with a mid-p value below {self.max_mid_p:g}" if self.restricted else ""
        return f"windows are connected sets among a centre's {self.max_areas} nearest areas{each}"

    def check(self, panel: Panel) -> None:
        if self._members(panel) > (MAX_RESTRICTED_AREAS if self.restricted else MAX_AREAS):
            raise InputError(
                f"{self.name} has too many windows to search with max_areas: {self.max_areas}. "
                f"Set max_areas: {MAX_AREAS} or less, or at most {MAX_RESTRICTED_AREAS} with "
                "restricted: true"
            )

    def windows(self, nearness: Nearness, shares: np.ndarray) -> Windows:
        level = self.max_mid_p if self.restricted else None
        return ConnectedSets(nearness, shares.ravel(), self.max_areas, level)

    def search_seconds(self, panel: Panel, data_sets: int) -> float:
        """Fitted to timings without clusters. How much the bound saves depends on the counts."""
        areas, members = panel.graph.size, self._members(panel)
        share = self.max_mid_p if self.restricted else 1.0
        search = 1e-8 * members + 5e-8 * 1.2 ** (members * share)
        return areas * (1e-4 + 1e-7 * areas + data_sets * share * search)

    def search_bytes(self, panel: Panel) -> float:
        areas = panel.graph.size
        return areas * (1000 + 24 * self._members(panel)) + 5 * min(areas**2, MAX_KEPT_NEAREST)

    def smaller_searches(self, panel: Panel) -> Mapping[str, Sequence[float]]:
        return {"max_areas": range(self._members(panel) - 1, 1, -1)}

    def prepare(self, announce: Announce) -> None:
        from simstudy.counts.methods.scans.flexible_kernel import raise_by_connected_sets
        from simstudy.numerics.simd.jit import is_cached

        if not is_cached(raise_by_connected_sets):
            announce("Compiling the flexible scan, once for this machine.")
            lone = Panel(Graph.from_pairs(["1"], []), ("all",), np.ones((1, 1)))
            self.windows(Nearness(lone), lone.expected).maxima(lone.expected, Statistic(1.0))

    def _members(self, panel: Panel) -> int:
        return min(self.max_areas, panel.graph.size)


class Vicinity(NamedTuple):
    """The areas from which one centre's windows are made."""

    members: np.ndarray
    """The centre first."""
    links: np.ndarray
    """Each member's neighbours among the members, as bits."""
    shares: np.ndarray

    def areas_in(self, bits: int) -> np.ndarray:
        return self.members[bits >> np.arange(len(self.members)) & 1 == 1]


def _vicinity(nearness: Nearness, centre: int, size: int, shares: np.ndarray) -> Vicinity:
    order, tied = nearness.around(centre)
    # The map's order settles equal distances, and not their rounding errors.
    order = order[np.lexsort((order, np.append(0, np.cumsum(~tied)), order != centre))]
    members, adjacency = order[:size].tolist(), nearness.graph.adjacency
    bits = {area: 1 << k for k, area in enumerate(members)}
    rows = (adjacency.indices[adjacency.indptr[k] : adjacency.indptr[k + 1]] for k in members)
    links = [sum(bits.get(area, 0) for area in row.tolist()) for row in rows]
    return Vicinity(np.array(members, np.int64), np.array(links, np.int64), shares[members])


class ConnectedSets(Windows):
    def __init__(
        self, nearness: Nearness, shares: np.ndarray, max_areas: int, max_mid_p: float | None
    ) -> None:
        from simstudy.counts.methods.scans import flexible_kernel

        self._shares, self._max_mid_p = shares, max_mid_p
        self._vicinities = [_vicinity(nearness, k, max_areas, shares) for k in range(len(shares))]
        self._raise = flexible_kernel.raise_by_connected_sets
        self._scratch = flexible_kernel.Scratch.for_members(min(max_areas, len(shares)))

    def maxima(self, counts: np.ndarray, statistic: Statistic) -> np.ndarray:
        may_join = self._may_join(counts, statistic)
        maxima, sets = np.zeros(counts.shape[1]), np.zeros(counts.shape[1], np.int64)
        for vicinity in self._vicinities:
            self._raise(*vicinity, counts, may_join, statistic, self._scratch, maxima, sets)
        return maxima

    def clusters(self, counts: np.ndarray, statistic: Statistic) -> list[list[Window]]:
        """Each is the best of all the windows that overlap none before it."""
        may_join = self._may_join(counts, statistic)
        return [
            self._reported(counts[:, k, None].copy(), may_join[:, k, None].copy(), statistic)
            for k in range(counts.shape[1])
        ]

    def _reported(
        self, counts: np.ndarray, may_join: np.ndarray, statistic: Statistic
    ) -> list[Window]:
        offers: list[tuple[float, int, float, int]] = []

        def offer(centre: int) -> None:
            best, bits = np.zeros(1), np.zeros(1, np.int64)
            vicinity = self._vicinities[centre]
            self._raise(*vicinity, counts, may_join, statistic, self._scratch, best, bits)
            if (ratio := best.item()) > ROUNDING:
                heapq.heappush(offers, (-round(ratio, 9), centre, ratio, bits.item()))

        for centre in np.flatnonzero(may_join).tolist():
            offer(centre)
        reported = []
        while offers:
            _, centre, ratio, bits = heapq.heappop(offers)
            if not may_join[centre, 0]:
                continue
            areas = self._vicinities[centre].areas_in(bits)
            if may_join[areas].all():
                may_join[areas] = 0
                reported.append(Window(areas, ratio))
            else:
                offer(centre)
        return reported

    def _may_join(self, counts: np.ndarray, statistic: Statistic) -> np.ndarray:
        from simstudy.counts.methods.scans.flexible_kernel import HIGH, LOW

        if self._max_mid_p is None:
            return np.full(counts.shape, HIGH | LOW, np.uint8)
        low, high = _extreme_counts(self._shares[:, None], statistic, self._max_mid_p)
        return np.uint8(HIGH) * (counts >= high) | np.uint8(LOW) * (counts <= low)


def _extreme_counts(
    shares: np.ndarray, statistic: Statistic, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each area's greatest low count and least high count with a mid-p value below the level."""
    from scipy.stats import binom, poisson

    total, trials = statistic.total, statistic.trials
    law, of = (
        (binom, (np.rint(shares * trials), total / trials))
        if trials
        else (poisson, (shares * total,))
    )
    low, high = law.ppf(level, *of), law.isf(level, *of)
    return (
        low - (law.cdf(low, *of) - law.pmf(low, *of) / 2 >= level),
        high + (law.sf(high, *of) + law.pmf(high, *of) / 2 >= level),
    )
