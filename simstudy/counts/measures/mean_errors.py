"""The Monte Carlo errors of means over coupled cells, with the replicate as the unit."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from simstudy.core.cells import Cell
from simstudy.counts.measures.discrimination import PAIR, comparison_of
from simstudy.counts.measures.measure import CountMeasure
from simstudy.counts.measures.results import CellResults, ModelResults
from simstudy.counts.measures.standings import Pair, comparable
from simstudy.counts.study.study import Study
from simstudy.numerics.monte_carlo import jackknife_deviations, joint_se, padded_sum, ratio
from simstudy.numerics.verdicts import Comparison
from simstudy.runner.measuring import ResultTable, Row, numbers

MEAN_ERRORS = ResultTable(
    "mean_errors", PAIR | numbers("se", "within_se"), csv=False, by_cell=False
)


class MeanGaps:
    """Gathers cells for the errors of the models' mean differences in one of the two AUCs."""

    def __init__(self, within: bool) -> None:
        self._within = within
        self._cells: dict[Cell, Comparison] = {}
        # By the models that a cell has, which decide whether it counts once all cells are seen.
        self._deviations: dict[tuple[Pair, frozenset[str]], np.ndarray] = {}

    def add(self, results: CellResults) -> None:
        self._cells[results.cell] = cell = comparison_of(results, self._within)
        for pair, gap in cell.gaps.items():
            both = results.models[pair[0]].paired_with(results.models[pair[1]])
            if both and not math.isnan(gap.difference):
                key, own = (pair, frozenset(cell.values)), self._of_cell(*both)
                self._deviations[key] = padded_sum([self._deviations.get(key, own[:0]), own])

    def errors(self) -> dict[Pair, float]:
        """Over the cells that `overall_comparison` takes."""
        cells, parts = comparable(self._cells).values(), defaultdict(list)
        counted = {frozenset(cell.values) for cell in cells}
        for (pair, models), deviations in self._deviations.items():
            if models in counted:
                parts[pair].append(deviations)
        return {
            pair: joint_se(each) / sum(not math.isnan(c.gap(*pair).difference) for c in cells)
            for pair, each in parts.items()
        }

    def _of_cell(self, a: ModelResults, b: ModelResults) -> np.ndarray:
        rows = a.scores.rows
        if not self._within:
            return jackknife_deviations(a.ranking.leave_one_out - b.ranking.leave_one_out, rows)
        gaps = a.ranking.by_replicate - b.ranking.by_replicate
        gaps, rows = gaps[np.isfinite(gaps)], rows[np.isfinite(gaps)]
        return jackknife_deviations(ratio(gaps.sum() - gaps, len(gaps) - 1), rows)


class MeanErrors(CountMeasure):
    """Those over the whole design, since the report's tables do not have the replicates."""

    tables = (MEAN_ERRORS,)

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._means = {"se": MeanGaps(within=False), "within_se": MeanGaps(within=True)}

    def applies(self) -> bool:
        return self.study.spec.common_random_numbers

    def rows(self, results: CellResults) -> tuple[()]:
        for means in self._means.values():
            means.add(results)
        return ()

    def final_rows(self) -> Iterator[Row]:
        errors = {column: means.errors() for column, means in self._means.items()}
        for a, b in combinations(self.study.methods, 2):
            fields = {column: found.get((a, b), math.nan) for column, found in errors.items()}
            yield MEAN_ERRORS.row(model_a=a, model_b=b, **fields)
