"""Simulated data sets that go through the user's own standardisation, as the real counts do.

An observation's count is drawn as in any study, and then split over its strata multinomially.
Poisson counts that share a risk factor in just that way, so this is a draw by stratum.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstudy.core.cells import SCALE_FACTOR, Cell
from simstudy.core.seeding import fingerprint
from simstudy.counts.data.observed import ObservedData
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.data.standardise import Standardiser
from simstudy.counts.simulate.distribution import CountsSpec
from simstudy.counts.simulate.generator import Simulated, Truth, TruthGenerator
from simstudy.counts.simulate.scenario import Scenario
from simstudy.counts.simulate.truth import TruthSpec
from simstudy.numerics.inversion import Draws


class Split:
    """Shares totals out over their parts. `whole` is each part's total, in ascending order."""

    def __init__(self, whole: np.ndarray, shares: np.ndarray, totals: int) -> None:
        # Each total's parts, side by side. They end in its last, which takes the remainder.
        behind = whole.searchsorted(whole, "right") - np.arange(len(whole))
        self.slots = whole, behind.max() - behind
        self._shares = np.zeros((totals, behind.max()))
        self._shares[self.slots] = shares

    def draw(self, totals: np.ndarray, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        if self._shares.shape[1] == 1:
            return totals[self.slots[0]]
        return draws.multinomial(totals, self._shares, rng)[self.slots]


class _Scaled(NamedTuple):
    """What the data sets at one scale factor have in common."""

    standardiser: Standardiser
    panel: Panel


class StandardisedGenerator(TruthGenerator):
    """Nothing is drawn where the real count is missing, so its `baseline` expects nothing there."""

    def __init__(
        self,
        seed: int,
        panel: Panel,
        truth: TruthSpec,
        scenarios: Mapping[str, Scenario],
        counts: CountsSpec,
        standardiser: Standardiser,
        real: ObservedData | None,
    ) -> None:
        rows, seen = standardiser, standardiser.has_count
        trials = None if panel.trials is None else panel.trials * seen
        baseline = replace(panel, expected=panel.expected * seen, trials=trials)
        super().__init__(seed, baseline, truth, scenarios, counts)
        self._whole = replace(panel, covariates=self.baseline.covariates)
        self._standardiser = standardiser
        means = rows.exposure * rows.given_rates * rows.counted
        if real and real.row_counts is not None:
            means = rows.exposure * rows.rates(rows.pooled(real.row_counts)) * rows.counted
        totals = rows.totals(means).flat[rows.observation]
        self._row_shares = means / np.where(totals > 0, totals, 1)
        self._over_rows = Split(rows.observation, self._row_shares, seen.size)
        self._digest = fingerprint(rows.rate_shape, seen, panel.expected)
        if rows.needs_split:
            self._digest = fingerprint(
                self._digest, *self._over_rows.slots, rows.stratum, rows.exposure, means
            )
        self._by_scale: dict[float, _Scaled] = {}
        self._seen: dict[Truth, Truth] = {}

    def __getstate__(self) -> dict[str, object]:
        return super().__getstate__() | {"_by_scale": {}, "_seen": {}}

    def identity(self, cell: Cell, periods: bool) -> str:
        draws = self.identity_of_draws(cell, periods or self._standardiser.needs_split)
        return fingerprint(draws, periods, self._digest)

    def panel(self, cell: Cell, periods: bool) -> Panel:
        return self._at(cell).panel if periods else super().panel(cell, periods)

    def standardiser(self, cell: Cell) -> Standardiser:
        """With the population at the cell's scale."""
        return self._at(cell).standardiser

    def truth(self, cell: Cell, replicate: int) -> Truth:
        return self._as_seen(cell, super().truth(cell, replicate))

    def period_risks(self, cell: Cell, truth: Truth) -> np.ndarray:
        risks, (rows, whole) = super().period_risks(cell, truth), self._at(cell)
        if not rows.rate_shape:
            return risks
        if rows.needs_split:
            own = self._expected_of_means(cell, truth)
            levels = np.divide(own, whole.expected, out=np.ones(own.shape), where=own > 0)
        else:
            levels = truth.risk @ truth.expected / truth.expected.sum() or 1
        return risks / (levels * (1 - (self.counts.zero_share or 0)))

    def generate(self, cell: Cell, replicate: int, periods: bool) -> Simulated:
        rows, whole = self._at(cell)
        drawn = super().generate(cell, replicate, periods or rows.needs_split)
        observed, truth = drawn.counts.observed, self._as_seen(cell, drawn.truth)
        pooled, own = np.full((1, 1), observed.sum()), whole
        if rows.needs_split:
            pooled = rows.pooled(self.row_counts(cell, replicate, observed))
        # Without cases every rate is 0, and methods need a panel to record that there were none.
        if rows.rate_shape and pooled.any():
            own = replace(rows.panel(pooled, whole), nominal=whole)
        if periods:
            counts = Counts(own, np.where(rows.has_count, observed, np.nan))
        else:
            counts = Counts(self._of_totals(cell, own), observed.sum(axis=1, keepdims=True))
        return Simulated(counts, truth, (pooled,))

    def row_counts(self, cell: Cell, replicate: int, observed: np.ndarray) -> np.ndarray:
        """A replicate's counts [area, period], split over the standardiser's rows."""
        totals = np.fmax(observed, 0).astype(np.int64).ravel()
        rng = np.random.default_rng([self._seed("strata", cell, by_scenario=True), replicate])
        return self._over_rows.draw(totals, self.draws, rng)

    def _of_totals(self, cell: Cell, own: Panel) -> Panel:
        """The panel that a method of totals sees of a data set whose panel is `own`."""
        (rows, whole), totals = self._at(cell), self.panel(cell, periods=False)
        if own is whole and rows.has_count.all():
            return totals
        expected = (own.expected * rows.has_count).sum(axis=1, keepdims=True)
        return replace(totals, expected=expected, nominal=totals)

    def _at(self, cell: Cell) -> _Scaled:
        if (scale := cell[SCALE_FACTOR]) not in self._by_scale:
            rows, unscaled = self._standardiser, self._whole.expected
            panel, factors = (
                self._scaled(self._whole, scale, True),
                np.full(rows.shape, float(scale)),
            )
            if self.counts.likelihood == "binomial":  # Its trials are rounded.
                np.divide(panel.expected, unscaled, out=factors, where=unscaled > 0)
            exposure = rows.exposure * factors.flat[rows.observation]
            self._by_scale[scale] = _Scaled(replace(rows, exposure=exposure), panel)
        return self._by_scale[scale]

    def _as_seen(self, cell: Cell, truth: Truth) -> Truth:
        if truth not in self._seen:  # A truth that is not redrawn is one object in its cell.
            self._seen = {truth: self._with_visible_risks(cell, truth)}
        return self._seen[truth]

    def _expected_of_means(self, cell: Cell, truth: Truth) -> np.ndarray:
        """[area, period]: what standardising the true means gives."""
        rows = self.standardiser(cell)
        means = self._period_means(cell, truth).ravel()[rows.observation] * self._row_shares
        return rows.expected(rows.pooled(means))

    def _with_visible_risks(self, cell: Cell, truth: Truth) -> Truth:
        """With the risks over the expected counts that standardising the true means gives."""
        rows, whole = self._at(cell)
        if not rows.rate_shape:
            return truth
        levels = np.full(len(truth.risk), truth.risk @ truth.expected / truth.expected.sum() or 1)
        if rows.needs_split:
            # An area without any count is predicted over all its periods.
            used = rows.has_count | (truth.expected == 0)[:, np.newaxis]
            own = (self._expected_of_means(cell, truth) * used).sum(axis=1)
            np.divide(own, (whole.expected * used).sum(axis=1), out=levels, where=own > 0)
        levels *= 1 - (self.counts.zero_share or 0)
        parameters = dict(truth.parameters)
        if self.counts.likelihood != "binomial":  # The data set's own rates take up the level.
            parameters.pop("intercept", None)
        return replace(truth, standardised_risk=truth.risk / levels, parameters=parameters)
