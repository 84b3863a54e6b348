"""Whether a cell's AUCs and paired differences are as precise as `replicates.mcse` asks."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from simstudy.counts.measures.measure import CountMeasure
from simstudy.counts.measures.results import CellResults
from simstudy.counts.measures.standings import ranks_within
from simstudy.counts.study.study import Study
from simstudy.numerics.auc import Ranking
from simstudy.numerics.monte_carlo import jackknife_se, ratio
from simstudy.runner.fits import MISSING
from simstudy.runner.measuring import ResultTable, Row, numbers
from simstudy.study.spec import ONE_BAD_REPLICATE

REPLICATES = ResultTable(
    "replicates",
    {"replicates": int} | numbers("mcse", "mcse_bound", "goal") | {"outcome": str},
    about="How each cell ended, in a study whose `replicates` give a precision.",
    meanings={
        "replicates": "How many the cell got.",
        "mcse": "The largest Monte Carlo standard error of its AUCs and paired differences.",
        "mcse_bound": "The largest upper 95% limit of those errors.",
        "goal": "The precision that was asked for.",
        "outcome": "`reached`, `short` (at `max`), `no AUC` or `unfinished`.",
    },
)
REACHED, SHORT, NO_AUC, UNFINISHED = "reached", "short", "no AUC", "unfinished"
ONE_SIDED_95 = 1.645


def upper_limit(leave_one_out: np.ndarray) -> float:
    """Of a jackknife's standard error, which is least sure when a few replicates make most of it.

    Replicates that happen to agree say nothing of a rare one that would not, so there is a floor.
    """
    count = len(leave_one_out)
    if math.isnan(se := jackknife_se(leave_one_out)):
        return math.inf
    squares = np.square(leave_one_out - leave_one_out.mean())
    spread = squares.std() / squares.mean() / math.sqrt(count) if squares.any() else 0
    return max(se * math.sqrt(1 + ONE_SIDED_95 * spread), ONE_BAD_REPLICATE / count)


def error_bound(study: Study, results: CellResults) -> float | None:
    """The highest `upper_limit` in a cell. NaN without an AUC, and None while fits are missing."""
    if (results.fits["status"] == MISSING).any():
        return None
    return max(map(upper_limit, _jackknives(study, results)), default=math.nan)


def _jackknives(study: Study, results: CellResults) -> Iterator[np.ndarray]:
    """Each AUC and each paired difference, with one replicate left out at a time."""

    def of(first: Ranking, second: Ranking | None = None) -> Iterator[np.ndarray]:
        yield first.leave_one_out - (second.leave_one_out if second else 0)
        if ranks_within(study):
            own = first.by_replicate - (second.by_replicate if second else 0)
            own = own[~np.isnan(own)]
            yield ratio(own.sum() - own, len(own) - 1)

    models = [found for found in results.models.values() if not math.isnan(found.ranking.auc)]
    for found in models:
        yield from of(found.ranking)
    for a, b in combinations(models, 2):
        if both := a.paired_with(b):
            yield from of(both[0].ranking, both[1].ranking)


class Stops(CountMeasure):
    tables = (REPLICATES,)
    title = "Replicates in each cell"
    drawn_by = "simstudy.counts.report.study.stops:stops"

    def applies(self) -> bool:
        return self.study.spec.precision is not None

    def rows(self, results: CellResults) -> Iterator[Row]:
        goal, count = self.study.spec.precision, results.fits["replicate"].nunique()
        assert goal
        bound = error_bound(self.study, results)
        if bound is not None and bound <= goal.mcse:
            outcome = REACHED
        elif bound is None or count < goal.max:
            outcome = UNFINISHED
        else:
            outcome = NO_AUC if math.isnan(bound) else SHORT
        errors = [jackknife_se(values) for values in _jackknives(self.study, results)]
        yield REPLICATES.row(
            replicates=count,
            mcse=np.max(errors) if errors else math.nan,
            mcse_bound=bound if bound is not None and math.isfinite(bound) else math.nan,
            goal=goal.mcse,
            outcome=outcome,
        )
