"""The cutoff that meets a target in one cell or several, and its worth on other maps.

Replicates go to the folds in turn, alike in every cell, so cells that share their data sets hold
them out together.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simstudy.core.cells import Cell
from simstudy.counts.measures.rules import are_probabilities
from simstudy.counts.measures.settings import Target
from simstudy.numerics.monte_carlo import Estimate, jackknife_se, pooled_ratio, ratio
from simstudy.runner.measuring import with_mcse

if TYPE_CHECKING:
    from simstudy.counts.measures.results import ModelResults, Scores

FOLDS = 10
MIN_FLAGS = 30
"""A PPV from fewer, over all of a cell's replicates, is noise."""
MAPS_PER_FIND = 10
"""A cutoff that takes more maps than this to make one true flag finds next to nothing."""
MAX_SAMPLED = 0.999
"""Above this, a probability from a study's short chains does not carry over to a real fit's."""
_SLACK = 1e-9
"""0.29 x 100 must allow 29."""

FEW_REPLICATES = "too few replicates have results"
NOTHING_TO_FIND = "no flag can be true"
FEW_FLAGS = f"no cut-off keeps that PPV with {MIN_FLAGS} flags or more behind it"
FEW_LEFT = f"the cut-off that another cell needs leaves fewer than {MIN_FLAGS} flags there"
UNRESOLVED = f"the cut-off would be above {MAX_SAMPLED}, beyond the resolution of the draws"
IDLE = "only a cut-off that finds next to nothing meets it"


class Allowed(NamedTuple):
    """The cutoffs that meet a target in one cell."""

    lowest: float
    by_fold: np.ndarray
    """The lowest without each fold."""
    ceiling: float = math.inf
    """From here up, too few flags are left for a PPV."""
    binds: bool = True
    """A cell without hot spots says nothing about a PPV."""
    is_sampled: bool = False
    """Whether the scores are probabilities estimated from draws."""


def allowed(found: ModelResults) -> dict[str, Allowed]:
    """By each target's rule. Nothing can be cross-validated on a single fold."""
    targets, folds = found.settings.target_rules, found.scores.rows % FOLDS
    if not targets or len(np.unique(folds)) < 2:
        return dict.fromkeys(targets, UNTRIED)
    curve, points, hot = found.ranking.curve, found.ranking.points, found.hot
    worst = np.where(hot, 0, points).max(axis=1)

    def flagged(among: np.ndarray) -> np.ndarray:
        return len(among) - np.bincount(among, minlength=len(curve.cutoffs)).cumsum()

    def lowest_without(out: np.ndarray) -> list[float]:
        true = curve.true_positives - flagged(points[out][hot[out]])
        false = curve.false_positives - flagged(points[out][~hot[out]])
        fewest = MIN_FLAGS * np.mean(~out)
        at = [_lowest(target, true, false, worst[~out], fewest) for target in targets.values()]
        return curve.cutoffs[at].tolist()

    # No replicate is in the last fold, so it leaves out none.
    *by_fold, lowest = (lowest_without(folds == fold) for fold in range(FOLDS + 1))
    ceiling = float(
        curve.cutoffs[np.sum(curve.true_positives + curve.false_positives >= MIN_FLAGS)]
    )
    result, is_sampled = {}, found.scores.has_chains and are_probabilities(found.scores.score)
    for k, (rule, target) in enumerate(targets.items()):
        result[rule] = Allowed(lowest[k], np.array(by_fold)[:, k], is_sampled=is_sampled)
        if target.measure == "ppv":
            result[rule] = result[rule]._replace(ceiling=ceiling, binds=curve.n_hot > 0)
    return result


UNTRIED = Allowed(math.nan, np.full(FOLDS, math.nan))
"""For a cell with too few results."""


def _lowest(
    target: Target, true: np.ndarray, false: np.ndarray, worst: np.ndarray, fewest: float
) -> int:
    """The first point of the curve from which the target holds.

    `true` and `false` count the flags at each point, and `worst` has the point from which each map
    has no false one. A PPV is not judged on fewer than `fewest` flags.
    """
    if target.measure == "ppv":
        flags = true + false
        short = (flags >= fewest - _SLACK) & (true < target.bound * flags - _SLACK)
        return int(np.flatnonzero(short).max(initial=-1)) + 1
    most = np.floor(target.bound * len(worst) + _SLACK)
    if target.measure == "false_flags":
        return int(np.sum(false > most))
    return int(np.sort(np.append(worst, 0))[-1 - int(most)])


@dataclass(frozen=True, eq=False)
class Choice:
    """A cutoff, or the reason why there is none."""

    cutoff: float = math.nan
    by_fold: np.ndarray = field(default_factory=lambda: UNTRIED.by_fold)
    """As chosen without each fold."""
    hardest: Cell | None = None
    """The cell that sets the cutoff, or defeats the target."""
    reason: str = ""

    @classmethod
    def fixed(cls, cutoff: float) -> Choice:
        return cls(cutoff, np.full(FOLDS, cutoff))

    @property
    def met(self) -> bool:
        return not self.reason

    def unless_idle(self, performance: Performance | None) -> Choice:
        """Any limit on false flags can be kept by flagging nothing, which does not count."""
        if performance is None or not performance.is_idle:
            return self
        return Choice(hardest=self.hardest, reason=IDLE)

    def held_out_flags(self, scores: Scores) -> np.ndarray:
        """Each replicate's, at the cutoff that was chosen without it."""
        return above(scores.score, self.by_fold[scores.rows % FOLDS, np.newaxis])


def choose(cells: Mapping[Cell, Allowed]) -> Choice:
    """The lowest cutoff that meets a target in every cell."""
    for cell, cutoffs in cells.items():
        if math.isnan(cutoffs.lowest):
            return Choice(hardest=cell, reason=FEW_REPLICATES)
    if not (binding := {cell: cutoffs for cell, cutoffs in cells.items() if cutoffs.binds}):
        return Choice(hardest=next(iter(cells)), reason=NOTHING_TO_FIND)
    hardest = max(binding, key=lambda cell: binding[cell].lowest)
    cutoff = binding[hardest].lowest
    for cell, cutoffs in binding.items():
        if cutoffs.lowest >= cutoffs.ceiling:
            return Choice(hardest=cell, reason=FEW_FLAGS)
    for cell, cutoffs in binding.items():
        if cutoff >= cutoffs.ceiling:
            return Choice(hardest=cell, reason=FEW_LEFT)
    if binding[hardest].is_sampled and np.float32(cutoff) > np.float32(MAX_SAMPLED):
        return Choice(hardest=hardest, reason=UNRESOLVED)
    return Choice(cutoff, np.max([each.by_fold for each in binding.values()], axis=0), hardest)


@dataclass(frozen=True, eq=False)
class Performance:
    """The numerator and denominator of each measure, which add up over cells.

    Cells are summed within a replicate, so the errors hold whichever of them share data sets.
    """

    held_out: Mapping[str, np.ndarray]
    """[2, replicate], each at the cutoff chosen without it. A replicate without results has 0."""
    trained: Mapping[str, np.ndarray]
    """[2, fold]: over all other folds, at the cutoff that they chose. Empty if all chose alike."""
    flags: int
    found: int
    maps_to_search: int
    """These three are at the cutoff chosen on all replicates. Cells without hot spots have none
    to search."""

    def __add__(self, other: Performance) -> Performance:
        return Performance(
            {name: terms + other.held_out[name] for name, terms in self.held_out.items()},
            {name: terms + other.trained[name] for name, terms in self.trained.items()},
            self.flags + other.flags,
            self.found + other.found,
            self.maps_to_search + other.maps_to_search,
        )

    @property
    def is_idle(self) -> bool:
        return not self.flags or self.found * MAPS_PER_FIND < self.maps_to_search

    def estimate(self, name: str) -> Estimate:
        """The error is the larger of two jackknives: at given cutoffs, and choosing them anew.

        The first alone leaves out the cutoff's uncertainty. The second alone is near 0 for the
        very measure that the cutoff is tuned to, whose true value is no better known for that.
        """
        rows = np.flatnonzero(self.held_out["flags"][1])
        value, mcse = pooled_ratio(*self.held_out[name][:, rows])
        if self.trained:
            anew = jackknife_se(ratio(*self.trained[name][:, np.unique(rows % FOLDS)]))
            mcse = anew if anew > mcse else mcse
        return Estimate(value, mcse)


def figures(performance: Performance | None, *names: str) -> dict[str, float]:
    """The fields of these measures and their errors, which are blank without a cutoff."""
    return with_mcse(**{k: performance.estimate(k) if performance else Estimate() for k in names})


def measure(found: ModelResults, choice: Choice) -> Performance:
    """What a choice is worth in one cell, cross-validated."""
    rows, score, hot = found.scores.rows, found.scores.score, found.hot
    planted = found.truths.planted[rows]
    n_hot, n_planted, maps = hot.sum(axis=1), planted.sum(axis=1), np.ones(len(rows))
    n_background = hot.shape[1] - n_hot
    # Few areas are flagged in any fold, and only those need be counted in each.
    ever = np.nonzero(above(score, choice.by_fold.min()))
    scores, is_hot, is_planted = score[ever], hot[ever], planted[ever]

    def terms(cutoffs: np.ndarray) -> dict[str, np.ndarray]:
        flagged = above(scores, cutoffs)
        flags, true, spots = (
            np.bincount(ever[0][flagged & among], minlength=len(rows))
            for among in (True, is_hot, is_planted)
        )
        false = flags - true
        ratios = {
            "sensitivity": (true, n_hot),
            "planted_sensitivity": (spots, n_planted),
            "specificity": (n_background - false, n_background),
            "ppv": (true, flags),
            "npv": (n_background - false, hot.shape[1] - flags),
            "fdr": (false / np.maximum(flags, 1), maps),
            "false_flags": (false, maps),
            "any_false_alarm": (false > 0, maps),
            "flags": (flags, maps),
        }
        return {name: np.array(pair, float) for name, pair in ratios.items()}

    folds, held_out, trained = rows % FOLDS, {}, {}
    for name, pair in terms(choice.by_fold[folds[ever[0]]]).items():
        held_out[name] = np.zeros((2, len(found.truths.hot)))
        held_out[name][:, rows] = pair
    if len(np.unique(choice.by_fold)) > 1:
        trained = {name: np.zeros((2, FOLDS)) for name in held_out}
        for fold, cutoff in enumerate(choice.by_fold):
            for name, pair in terms(cutoff).items():
                trained[name][:, fold] = pair[:, folds != fold].sum(axis=1)
    flagged = above(score, choice.cutoff)
    to_search = len(rows) if hot.any() else 0
    return Performance(held_out, trained, int(flagged.sum()), int((flagged & hot).sum()), to_search)


def above(score: np.ndarray, cutoff: float | np.ndarray) -> np.ndarray:
    """In the scores' own precision: 0.8 stored as float32 must not count as above 0.8."""
    with np.errstate(over="ignore"):
        return score > np.asarray(cutoff).astype(np.promote_types(score.dtype, np.float32))
