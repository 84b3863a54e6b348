"""Simulated data sets whose small counts are hidden, and then read as a real table's would be."""

from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.core.cells import Cell
from simstudy.core.seeding import fingerprint
from simstudy.counts.data.panel import Counts
from simstudy.counts.data.suppression import shares_of_rows
from simstudy.counts.simulate.generator import Simulated, TruthGenerator
from simstudy.counts.simulate.standardised import Split, StandardisedGenerator
from simstudy.data.count_cells import CountCells


class SuppressingGenerator(StandardisedGenerator):
    """It draws the counts that the study would have without hiding any.

    `cells` are the real table's, if it has hidden counts. Otherwise each row is one.
    """

    def __init__(self, *design: Any, bounds: tuple[int, int], cells: CountCells | None) -> None:
        super().__init__(*design)
        rows = self._standardiser
        if cells is None:
            row = np.flatnonzero(rows.counted)
            none = np.zeros(len(row))
            cells = CountCells(row, rows.exposure[row], np.zeros_like(row), none, none)
        self._bounds, self._cells = bounds, cells
        shares = shares_of_rows(cells, rows.stratum)
        self._over_cells = Split(cells.row, shares, len(rows.counted))
        of_rows = rows.observation, rows.stratum, rows.exposure, self._row_shares
        of_cells = cells.row, cells.stratum, cells.size, shares.astype("f4")
        self._digest = fingerprint(self._digest, bounds, *of_rows, *of_cells)

    def identity(self, cell: Cell, periods: bool) -> str:
        """What is hidden depends on the split over periods, even for a method of totals."""
        return fingerprint(self.identity_of_draws(cell, periods=True), periods, self._digest)

    def generate(self, cell: Cell, replicate: int, periods: bool) -> Simulated:
        rows, whole = self._at(cell)
        counts = rows.censored(self.cells(cell, replicate), whole)[0]
        is_own = rows.rate_shape and np.nansum(counts.observed)
        panel = replace(counts.panel, nominal=whole) if is_own else whole
        if periods:
            counts = replace(counts, panel=panel)
        else:
            totals = replace(counts, panel=panel).totals()
            counts = Counts(self._of_totals(cell, panel), totals.observed, totals.hidden)
        return Simulated(counts, self.truth(cell, replicate))

    def cells(self, cell: Cell, replicate: int) -> CountCells:
        """A replicate's counts, as its table would show them."""
        drawn = TruthGenerator.generate(self, cell, replicate, periods=True).counts.observed
        rng = np.random.default_rng([self._seed("cells", cell, by_scenario=True), replicate])
        counts = self._over_cells.draw(self.row_counts(cell, replicate, drawn), self.draws, rng)
        low, high = self._bounds
        is_hidden = (low <= counts) & (counts <= high)
        ends = (np.where(is_hidden, end, counts).astype(float) for end in self._bounds)
        return replace(self._cells, low=next(ends), high=next(ends))
