"""The areas that each rule flags, and what those flags are worth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from simstudy.counts.measures.settings import EvaluationSettings, fdr_rule, fixed_rule
from simstudy.numerics.auc import Ranking
from simstudy.numerics.monte_carlo import Estimate, pooled_ratio
from simstudy.numerics.roc import RocCurve, _errors_in_pairs, loss_curve

# Rounding must not lose a set whose mean is the level itself, even with scores in float32.
_SLACK = 1e-7


def fdr_flags(scores: np.ndarray, level: float) -> np.ndarray:
    """Along the last axis, the largest set of top scores whose mean (1 - score) is at most `level`.

    `scores` are posterior probabilities of being a true finding, so that mean is the share of
    false findings to expect. Equal scores are flagged together or not at all.
    """
    ranked = np.sort(scores, axis=-1)[..., ::-1]
    rates = (1 - ranked.astype(np.float64)).cumsum(axis=-1) / np.arange(1, ranked.shape[-1] + 1)
    allowed = rates <= level + _SLACK
    allowed[..., :-1] &= ranked[..., :-1] > ranked[..., 1:]
    least = np.where(allowed, ranked, np.inf).min(axis=-1, keepdims=True, initial=np.inf)
    return np.asarray(scores >= least)


def rule_cutoffs(curve: RocCurve, settings: EvaluationSettings) -> dict[str, float]:
    """Each rule's cutoff. Only fixed cutoffs exist without both hot spots and background."""
    costs = {}
    if curve.n_hot and curve.n_background:
        missed, false_alarms = _errors_in_pairs(curve)
        costs["nearest"] = missed**2 + false_alarms**2
        costs |= {weights.rule: loss_curve(curve, weights) for weights in settings.loss_weights}
    # Searching from the top settles ties in favour of the cutoff that flags fewest areas.
    best = {rule: float(curve.cutoffs[::-1][cost[::-1].argmin()]) for rule, cost in costs.items()}
    return best | {fixed_rule(cutoff): cutoff for cutoff in settings.fixed_cutoffs}


class Flagging(NamedTuple):
    rule: str
    cutoff: float
    """NaN if each data set has its own."""
    flagged: np.ndarray
    """[replicate, area]"""


def apply_rules(
    score: np.ndarray, ranking: Ranking, settings: EvaluationSettings, is_posterior: bool
) -> Iterator[Flagging]:
    for rule, cutoff in rule_cutoffs(ranking.curve, settings).items():
        yield Flagging(rule, cutoff, ranking.points > ranking.curve.point_at(cutoff))
    if is_posterior and are_probabilities(score):
        for level in settings.fdr_levels:
            yield Flagging(fdr_rule(level), math.nan, fdr_flags(score, level))


def are_probabilities(score: np.ndarray) -> bool:
    return bool(score.min() >= 0 and score.max() <= 1)


@dataclass(frozen=True)
class Outcomes:
    """How many areas of each replicate ended in each way."""

    found: np.ndarray
    missed: np.ndarray
    false_alarms: np.ndarray
    cleared: np.ndarray

    @classmethod
    def of(cls, flagged: np.ndarray, hot: np.ndarray) -> Self:
        """From boolean arrays [replicate, area]."""
        found, n_hot = (flagged & hot).sum(axis=1), hot.sum(axis=1)
        false_alarms = flagged.sum(axis=1) - found
        return cls(found, n_hot - found, false_alarms, hot.shape[1] - n_hot - false_alarms)

    @property
    def sensitivity(self) -> Estimate:
        return _share(self.found, self.missed)

    @property
    def specificity(self) -> Estimate:
        return _share(self.cleared, self.false_alarms)

    @property
    def ppv(self) -> Estimate:
        return _share(self.found, self.false_alarms)

    @property
    def npv(self) -> Estimate:
        return _share(self.cleared, self.missed)

    @property
    def false_discovery_rate(self) -> Estimate:
        """The mean share of a data set's flags that are false, which is 0 if it has none."""
        return _mean(self.false_alarms / np.maximum(self.found + self.false_alarms, 1))

    @property
    def false_alarm_rate(self) -> Estimate:
        return _share(self.false_alarms, self.cleared)

    @property
    def any_false_alarm(self) -> Estimate:
        return _mean(self.false_alarms > 0)


def _share(these: np.ndarray, others: np.ndarray) -> Estimate:
    return pooled_ratio(these, these + others)


def _mean(values: np.ndarray) -> Estimate:
    return pooled_ratio(values.astype(float), np.ones(len(values)))


NONE = "none"
MIN_EXCEEDANCE = {"possible": 0.65, "probable": 0.75, "hot spot": 0.85}


def classed_by(risks: dict[str, np.ndarray]) -> np.ndarray:
    """Of a posterior's columns, the probability that its classes go by."""
    return risks.get("own_excess", risks["exceedance"])


def classify(exceedance: np.ndarray) -> np.ndarray:
    """The highest class that each exceedance probability reaches."""
    reached = np.sum([exceedance >= least for least in MIN_EXCEEDANCE.values()], axis=0)
    return np.array([NONE, *MIN_EXCEEDANCE], dtype=object)[reached]
