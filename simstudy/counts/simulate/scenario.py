"""How an area's total is split over the periods (Charland 2007, chapter 4)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from simstudy.core.spec import Spec
from simstudy.core.text import level_label
from simstudy.counts.data.panel import Panel
from simstudy.numerics.inversion import Draws


class Scenario(Spec):
    hot_spot_weights: tuple[Annotated[float, Field(ge=0, le=1e100)], ...] | None = None
    """The hot spots' relative weights, one per period, in place of their expected counts; they
    cannot go with a trend or departure."""
    outlier_period: str | None = None
    """The period that takes all of a Poisson total's departure from its mean, in every area."""

    def weights(self, baseline: Panel, hot: np.ndarray) -> np.ndarray:
        """[area, period]. No case may fall where none is expected: no model could fit it."""
        weights = baseline.expected.copy()
        if self.hot_spot_weights is not None:
            weights[hot] = np.where(weights[hot] > 0, self.hot_spot_weights, 0)
        return weights

    def shares(self, baseline: Panel, hot: np.ndarray) -> np.ndarray:
        """Each period's share of an area's mean."""
        return _shares(self.weights(baseline, hot))

    def describe(self, hot_spots: str) -> str:
        parts = []
        if self.hot_spot_weights is not None:
            weights = ":".join(map(level_label, self.hot_spot_weights))
            parts.append(f"{hot_spots}' cases in the ratio {weights}")
        if self.outlier_period is not None:
            parts.append(
                f"each total's departure from its rounded mean put in period {self.outlier_period}"
                " (any shortfall below zero was taken at random from the other periods)"
            )
        return ", with ".join(parts) or "no change"


class Splitter:
    """A scenario worked out for one baseline, ready to split many sets of totals."""

    def __init__(self, scenario: Scenario, baseline: Panel, hot: np.ndarray, draws: Draws) -> None:
        self._draws = draws
        weights = scenario.weights(baseline, hot)
        self._outlier = None
        if scenario.outlier_period is not None:
            self._outlier = baseline.periods.index(scenario.outlier_period)
            self._outlier_share = _shares(weights)[:, self._outlier]
            self._outlier_is_open = baseline.expected[:, self._outlier] > 0
            weights[:, self._outlier] = 0
        self._shares = _shares(weights)

    def split(self, totals: np.ndarray, means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Counts [area, period] that sum to `totals`, whose true means are `means`."""
        if self._outlier is None:
            return self._draws.multinomial(totals, self._shares, rng)
        # The rule splits the rounded mean, adds the total's excess to the outlier period, and
        # covers any shortfall by dropping other periods' cases at random. The cases that remain
        # are still multinomial over those periods, so they can be drawn last and in one step.
        rounded = np.rint(means).astype(np.int64)
        outlying = self._draws.binomial(rounded, self._outlier_share, rng) + totals - rounded
        outlying = np.maximum(outlying, 0) * self._outlier_is_open
        counts = self._draws.multinomial(totals - outlying, self._shares, rng)
        counts[:, self._outlier] += outlying
        return counts


def _shares(weights: np.ndarray) -> np.ndarray:
    sums = weights.sum(axis=1, keepdims=True)
    return weights / np.where(sums > 0, sums, 1)
