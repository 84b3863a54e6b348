"""Area-by-period data as the methods see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from simstudy.data.graph import Graph


@dataclass(frozen=True, eq=False)
class Panel:
    """All that is known before the counts. Arrays are [area, period], in the graph's order."""

    graph: Graph
    periods: tuple[str, ...]
    """In time order. Data without periods have one."""
    expected: np.ndarray
    """Zero where an observation carries no information."""
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Numbers, or text if categorical."""
    trials: np.ndarray | None = None
    """The population, for a binomial model. Zero where `expected` is."""
    places: np.ndarray | None = None
    """[area, coordinate], if the map has any: see `Map.places`."""
    nominal: "Panel | None" = None
    """If `expected` was worked out from simulated counts: the panel that those were drawn from.

    A cell's replicates share that object, so an engine can set itself up once for all of them.
    """
    strata: int = 1
    """If counts are kept by stratum, each period is this many columns, and repeats in `periods`."""

    @property
    def distinct_periods(self) -> tuple[str, ...]:
        return self.periods[:: self.strata]

    @property
    def shares(self) -> np.ndarray:
        """Each area's share of the expected cases."""
        return self.expected.sum(axis=1) / self.expected.sum()

    @property
    def period_shares(self) -> np.ndarray:
        """Each area's share of each period's expected cases."""
        weights = np.where(self.expected.any(axis=0), self.expected, 1.0)
        return weights / weights.sum(axis=0)

    def over_all_periods(self) -> "Panel":
        """The panel of totals that a purely spatial method sees."""
        totals = self.expected.sum(axis=1, keepdims=True)
        return Panel(self.graph, ("all",), totals, places=self.places)


@dataclass(frozen=True, eq=False)
class Hidden:
    """Suppressed counts, each known to lie in a range.

    There is an entry for each hidden cell, which is an observation or one stratum of it. There
    is at least one, and each has a positive expected count.
    """

    observation: np.ndarray
    """The cell's flat position in [area, period]."""
    share: np.ndarray
    """Its part of that observation's expected count."""
    low: np.ndarray
    high: np.ndarray
    """Inclusive, and finite."""
    filled: np.ndarray
    """Its mean within the range, at a risk of 1."""

    def summed(self, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """[area, period]: the cells' values, added up in each observation."""
        return np.bincount(self.observation, values, shape[0] * shape[1]).reshape(shape)

    def expected(self, panel: Panel) -> np.ndarray:
        """Each cell's expected count."""
        return self.share * panel.expected.ravel()[self.observation]


@dataclass(frozen=True, eq=False)
class Counts:
    """One data set. The replicates of a study's cell share one `panel` object."""

    panel: Panel
    observed: np.ndarray
    """[area, period]; NaN where the count is missing. Hidden cells count as `Hidden.filled`."""
    hidden: Hidden | None = None
    outcome: str = ""
    others: Mapping[str, "Counts"] = field(default_factory=dict)
    """If these counts are the focus among several outcomes: the others' totals, by name."""

    @property
    def known(self) -> np.ndarray:
        """`observed` without the hidden cells."""
        if self.hidden is None:
            return self.observed
        filled = self.hidden.summed(self.hidden.filled, self.observed.shape)
        return np.abs(np.round(self.observed - filled))

    @property
    def known_share(self) -> np.ndarray:
        """The part of each observation's expected count that `known` covers."""
        if self.hidden is None:
            return np.ones(self.observed.shape)
        share = 1 - self.hidden.summed(self.hidden.share, self.observed.shape)
        # Shares that make up a whole observation leave only rounding error.
        return np.where(share > 1e-12, share, 0.0)

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each observation's count can be."""
        known, hidden = self.known, self.hidden
        if hidden is None:
            return known, known
        low, high = (hidden.summed(end, known.shape) for end in (hidden.low, hidden.high))
        return known + low, known + high

    def totals(self) -> "Counts":
        """Sums over the periods that have counts, with the first period's covariates."""
        panel, seen = self.panel, ~np.isnan(self.observed)
        covariates = {
            name: np.broadcast_to(values, seen.shape)[:, :1]
            for name, values in panel.covariates.items()
        }
        expected = (panel.expected * seen).sum(axis=1, keepdims=True)
        totals = Panel(panel.graph, ("all",), expected, covariates, places=panel.places)
        if (hidden := self.hidden) is not None:
            area = hidden.observation // seen.shape[1]
            share = hidden.expected(panel) / expected[area, 0]
            hidden = replace(hidden, observation=area, share=share)
        return Counts(totals, np.nansum(self.observed, axis=1, keepdims=True), hidden)


def known_totals(counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    """Each area's observed and expected cases, over the periods that carry information."""
    known = ~np.isnan(counts.observed) & (counts.panel.expected > 0)
    observed = np.where(known, counts.observed, 0.0).sum(axis=1)
    return observed, np.where(known, counts.panel.expected, 0.0).sum(axis=1)
