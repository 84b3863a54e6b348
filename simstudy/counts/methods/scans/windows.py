"""What every kind of scan searches: windows, each judged by one likelihood ratio."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simstudy.counts.data.panel import Panel
from simstudy.data.nearness import distances_from

MAX_KEPT_NEAREST = 2_000_000
ROUNDING = 1e-9
"""Distances, shares and ratios this close, relative to their size, are equal."""


class Statistic(NamedTuple):
    """With a window's cases and its share of the map, all that its likelihood ratio depends on."""

    total: float
    """The map's cases."""
    trials: float = 0.0
    """The map's trials, or 0 for Poisson counts."""
    min_cases: float = 1.0
    high: bool = True
    low: bool = False


class Window(NamedTuple):
    areas: np.ndarray
    log_ratio: float
    periods: tuple[int, int] | None = None
    """The first and the last, for a scan that reads periods."""


class Windows(ABC):
    """Those of one map, with one share of the cases expected in each of its cells.

    A cell is an area or, for a scan that reads periods, a flat position in [area, period].
    `counts` is [cell, data set], of floats, and each data set has the statistic's total.
    """

    @abstractmethod
    def maxima(self, counts: np.ndarray, statistic: Statistic) -> np.ndarray:
        """Each data set's largest log likelihood ratio, or 0 if no window qualifies."""

    @abstractmethod
    def clusters(self, counts: np.ndarray, statistic: Statistic) -> list[list[Window]]:
        """The windows to report of each data set, likeliest first. No two share an area."""


def likeliest_first(log_ratios: np.ndarray) -> list[int]:
    """The positions of those above 0. The map's order settles ties, and not the order of a sum."""
    order = np.argsort(-log_ratios.round(9), kind="stable")
    return order[log_ratios[order] > ROUNDING].tolist()


def without_overlap(windows: Iterable[Window]) -> list[Window]:
    """Each in turn, unless it shares an area with one that was kept."""
    kept, taken = [], set[int]()
    for window in windows:
        if taken.isdisjoint(
            window.areas.data
        ):  # A memoryview is read only up to the first overlap.
            taken.update(window.areas.data)
            kept.append(window)
    return kept


class Nearness:
    """The order in which windows take in the areas, which no expected count changes."""

    def __init__(self, panel: Panel) -> None:
        self._panel, self.graph = panel, panel.graph
        self._kept: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def is_of(self, panel: Panel) -> bool:
        return panel.graph is self.graph and panel.places is self._panel.places

    def around(self, centre: int) -> tuple[np.ndarray, np.ndarray]:
        """The areas within reach, nearest first, and whether the next is just as near as each."""
        if centre in self._kept:
            return self._kept[centre]
        distances = distances_from(self._panel, centre)
        order = np.argsort(distances, kind="stable")[: np.isfinite(distances).sum()]
        radii = distances[order]
        found = order.astype(np.int32), np.diff(radii) <= ROUNDING * radii[1:]
        if (len(self._kept) + 1) * len(distances) <= MAX_KEPT_NEAREST:
            self._kept[centre] = found
        return found
