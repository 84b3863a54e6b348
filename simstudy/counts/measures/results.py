"""What every measure is given: a cell's truths and scores, and the work on them that they share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from simstudy.core.cells import Cell
from simstudy.counts.measures.choosing import Allowed, Choice, Performance, allowed, choose, measure
from simstudy.counts.measures.rules import Flagging, apply_rules
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.numerics.auc import Ranking, rank

CRITERIA = "dic", "waic", "log_score"


@dataclass(frozen=True)
class Truths:
    """What is true. Arrays are [replicate, area], for all the replicates asked for."""

    areas: Sequence[str]
    hot: np.ndarray
    """The areas on which a flag counts as true."""
    risk: np.ndarray
    expected: np.ndarray
    planted_apart: np.ndarray | None = None
    """The planted areas, if `hot` marks others."""
    parameters: Mapping[str, np.ndarray] = field(default_factory=dict)
    """True values by replicate, named as a fit's are."""
    period_risk: np.ndarray | None = None
    """[replicate, area, period], if there are several. NaN where no case is expected."""

    @property
    def planted(self) -> np.ndarray:
        return self.hot if self.planted_apart is None else self.planted_apart

    def above(self, level: float | np.ndarray) -> np.ndarray:
        return self.risk > level * (1 + 1e-6)  # A risk that equals it may be off by rounding.


class Summaries(NamedTuple):
    """Of one parameter's posterior, by replicate. NaN where a fit has none."""

    mean: np.ndarray
    sd: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def take(self, rows: np.ndarray) -> "Summaries":
        return Summaries(*(values[rows] for values in self))


@dataclass(frozen=True)
class Scores:
    """What one model found. Arrays are [len(rows), area]."""

    rows: np.ndarray
    """The ascending rows of `Truths` that have results."""
    score: np.ndarray
    estimate: np.ndarray | None = None
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None
    is_posterior: bool = False
    """Whether a score is the posterior probability of being a true finding."""
    has_chains: bool = False
    """Whether that probability is estimated from a sampler's draws."""
    parameters: Mapping[str, Summaries] = field(default_factory=dict)
    by_period: Sequence[np.ndarray | None] = (None, None, None)
    """The estimate and the interval's ends as [len(rows), area, period], if the fits kept them."""
    is_constant: bool = True
    """Whether the model gives an area the same risk in every period."""
    is_scan: bool = False
    """Whether a score is 1 - p of the area's cluster, in a test of the whole map."""
    cluster: np.ndarray | None = None
    """The number of each area's cluster, from 1 for the most likely, if the fits kept it."""
    null_block: np.ndarray | None = None
    """By row, a label that is the same for fits that shared a simulated null."""

    def take(self, kept: np.ndarray) -> Self:
        risks = self.estimate, self.lower, self.upper, *self.by_period
        estimate, lower, upper, *by_period = (None if v is None else v[kept] for v in risks)
        return replace(
            self,
            rows=self.rows[kept],
            score=self.score[kept],
            estimate=estimate,
            lower=lower,
            upper=upper,
            parameters={name: found.take(kept) for name, found in self.parameters.items()},
            by_period=by_period,
            cluster=None if self.cluster is None else self.cluster[kept],
            null_block=None if self.null_block is None else self.null_block[kept],
        )


@dataclass(frozen=True, eq=False)
class ModelResults:
    """One model's scores against the truth, on the replicates for which it has results."""

    scores: Scores
    truths: Truths
    settings: EvaluationSettings

    @cached_property
    def hot(self) -> np.ndarray:
        return self.truths.hot[self.scores.rows]

    @cached_property
    def ranking(self) -> Ranking:
        return rank(self.scores.score, self.hot)

    @cached_property
    def flaggings(self) -> dict[str, Flagging]:
        """By the rule's name."""
        score, is_posterior = self.scores.score, self.scores.is_posterior
        found = list(apply_rules(score, self.ranking, self.settings, is_posterior))
        for rule, (choice, _) in self.targets.items():
            if choice.met:
                found.append(Flagging(rule, choice.cutoff, choice.held_out_flags(self.scores)))
        return {flagging.rule: flagging for flagging in found}

    @cached_property
    def allowed(self) -> dict[str, Allowed]:
        """By each target's rule."""
        return allowed(self)

    @cached_property
    def targets(self) -> dict[str, tuple[Choice, Performance | None]]:
        """By each target's rule: this cell's own cutoff and, if it meets the target, its worth."""
        found = {}
        for rule, cutoffs in self.allowed.items():
            choice = choose({Cell(): cutoffs})
            performance = measure(self, choice) if choice.met else None
            choice = choice.unless_idle(performance)
            found[rule] = choice, performance if choice.met else None
        return found

    def paired_with(self, other: "ModelResults") -> "tuple[ModelResults, ModelResults] | None":
        """Both on the replicates that they share, if there are any."""
        shared = np.intersect1d(self.scores.rows, other.scores.rows, assume_unique=True)
        return (self._on(shared), other._on(shared)) if len(shared) else None

    def first(self, count: int) -> "ModelResults":
        """On those of its replicates that are among the first so many."""
        return self._on(self.scores.rows[self.scores.rows < count])

    def _on(self, rows: np.ndarray) -> "ModelResults":
        found = self.scores
        if len(rows) == len(found.rows):
            return self
        scores = found.take(np.searchsorted(found.rows, rows))
        return ModelResults(scores, self.truths, self.settings)


@dataclass(frozen=True, eq=False)
class CellResults:
    cell: Cell
    truths: Truths
    scores: Mapping[str, Scores]
    settings: EvaluationSettings
    fits: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The cell's rows of fits.csv, with all the `CRITERIA`."""

    def __post_init__(self) -> None:
        if (bound := self.settings.hot_above) is not None:
            given = self.truths
            counted = replace(given, hot=given.above(bound), planted_apart=given.planted)
            object.__setattr__(self, "truths", counted)

    @cached_property
    def models(self) -> dict[str, ModelResults]:
        """Those with any results, in the study's order. With none, `truths` may have no rows."""
        for model, found in self.scores.items():
            if not np.isfinite(found.score).all():
                raise ValueError(f"model {model} has scores that are not finite")
        return {
            model: ModelResults(found, self.truths, self.settings)
            for model, found in self.scores.items()
            if len(found.rows)
        }
