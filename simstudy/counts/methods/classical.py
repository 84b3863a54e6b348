"""The comparators that ignore the map: the SMR, the mid-p test and empirical Bayes."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy
from scipy.special import digamma, gammaincc, gammaincinv

from simstudy.core.fitting import Result, Status
from simstudy.counts.data.panel import Counts, Panel, known_totals
from simstudy.counts.data.suppression import informative_totals
from simstudy.counts.methods.group_risks import weighted_sums
from simstudy.counts.methods.method import Method, Settings, never_flagged_without_counts
from simstudy.counts.methods.posterior import GroupRisks, Posterior
from simstudy.counts.models.entries import (
    EXCEEDANCE,
    Capabilities,
    Comparator,
    Score,
    WithThreshold,
)
from simstudy.counts.models.model import Reference
from simstudy.numerics.draws import Columns

TAILS = {"lower": 0.025, "upper": 0.975}
MIN_SHAPE = 1e-9
DRAWS = 4096
"""Of a group's risk."""


class Classical(Comparator):
    """A formula in the areas' total observed and expected cases."""

    definition: ClassVar[str]
    of_hidden: ClassVar = (
        f"{Comparator.of_hidden}, and discounted the observed and the expected cases for the "
        "information lost"
    )
    effort: ClassVar[float] = 1
    """Its time, as a multiple of the SMR's."""

    @abstractmethod
    def formula(self, observed: np.ndarray, expected: np.ndarray, level: float) -> Columns:
        """The results by area. `level` is the relative risk above which an area is hot."""

    def results(self, counts: Counts, level: float) -> Columns:
        return self.formula(*informative_totals(counts), level)

    def group_risks(self, counts: Counts) -> GroupRisks | None:
        """None without a posterior."""
        return None

    def describe(self) -> list[str]:
        own = self.own_threshold
        return [self.definition, *([f"threshold = {own:g}"] if own else [])]

    def method(self, settings: Settings) -> "ByArea":
        summary = self.summarised(settings.summary)
        return ByArea(self, summary.threshold, summary.relative_to)


@dataclass(frozen=True)
class ByArea(Method):
    entry: Classical
    threshold: float
    relative_to: Reference

    def identity(self) -> Mapping[str, object]:
        question = {"threshold": self.threshold, "relative_to": self.relative_to}
        return self.entry.identity() | question | {"revision": 1}

    def seconds_per_fit(self, panel: Panel) -> float:
        return super().seconds_per_fit(panel) * self.entry.effort

    def fit(self, data: Sequence[Counts], seeds: Sequence[int]) -> list[Result]:
        return [self._fit(counts) for counts in data]

    def posterior(self, counts: Counts, seed: int, keep_draws: bool = False) -> Posterior:
        found = super().posterior(counts, seed, keep_draws)
        return replace(found, group_risks=self.entry.group_risks(counts))

    def _fit(self, counts: Counts) -> Result:
        observed, expected = known_totals(counts)
        has_cases, level = observed.any(), self.threshold
        if has_cases and self.relative_to == "overall":
            level *= observed.sum() / expected.sum()
        per_area = self.entry.results(counts, level)
        if has_cases:
            scores = never_flagged_without_counts(per_area["score"], counts)
            return Result(Status.CONVERGED, per_area | {"score": scores})
        return Result(Status.NO_CASES, per_area | {"score": observed})


class Smr(Classical):
    preset: str = "SMR"
    summary: ClassVar = (
        "The standardised ratio of each area alone, with an exact Poisson interval (Garwood 1936)"
    )
    definition = "score = observed / expected"
    of_hidden: ClassVar = (
        f"{Comparator.of_hidden}, and widened its interval to cover the least and the most cases "
        "that an area can have"
    )
    capabilities: ClassVar = Capabilities(
        Score("SMR", is_posterior=False), knows_background=True, rescales_to_total=True
    )

    def method(self, settings: Settings) -> ByArea:
        """The ratio has no use for a threshold."""
        return replace(super().method(settings), threshold=1.0)

    def results(self, counts: Counts, level: float) -> Columns:
        observed, expected = known_totals(counts)
        results = self.formula(observed, expected, level)
        for name, ends in zip(TAILS, counts.ranges(), strict=True) if counts.hidden else ():
            results[name] = self.formula(np.nansum(ends, axis=1), expected, level)[name]
        return results

    def formula(self, observed: np.ndarray, expected: np.ndarray, level: float) -> Columns:
        """With Garwood's exact interval. An area without information has no estimate."""
        divisor = np.where(expected > 0, expected, np.nan)
        return {
            "score": np.nan_to_num(observed / divisor) / level,
            "estimate": observed / divisor,
            "lower": np.where(observed > 0, gammaincinv(observed, TAILS["lower"]), 0) / divisor,
            "upper": gammaincinv(observed + 1, TAILS["upper"]) / divisor,
        }


class MidP(Classical, WithThreshold):
    preset: str = "mid-p"
    summary: ClassVar = "An exact one-sided Poisson test of each area alone (Lancaster 1961)"
    definition = "score = P(X < observed) + P(X = observed) / 2, X ~ Poisson(threshold * expected)"
    capabilities: ClassVar = Capabilities(
        Score("1 - mid-p", is_posterior=False), knows_background=True, rescales_to_total=True
    )

    def formula(self, observed: np.ndarray, expected: np.ndarray, level: float) -> Columns:
        """The gamma function gives Poisson tails, and joins them up between whole counts."""
        below = np.where(observed > 0, gammaincc(observed, level * expected), 0)
        return {"score": (below + gammaincc(observed + 1, level * expected)) / 2}


class EmpiricalBayes(Classical, WithThreshold):
    preset: str = "EB"
    summary: ClassVar = (
        "Poisson-gamma empirical Bayes (Clayton and Kaldor 1987), by maximum likelihood"
    )
    definition = "score = P(risk > threshold), risk ~ Gamma(shape + observed, rate + expected)"
    capabilities: ClassVar = Capabilities(EXCEEDANCE, rescales_to_total=True)
    effort = 5

    def formula(self, observed: np.ndarray, expected: np.ndarray, level: float) -> Columns:
        if not observed.any():
            return {name: np.zeros_like(expected) for name in ("score", "estimate", *TAILS)}
        shape, rate = gamma_posterior(observed, expected)
        limits = {name: gammaincinv(shape, tail) / rate for name, tail in TAILS.items()}
        return {"score": gammaincc(shape, rate * level), "estimate": shape / rate, **limits}

    def group_risks(self, counts: Counts) -> GroupRisks | None:
        observed, expected = informative_totals(counts)
        if not observed.any():
            return None
        shape, rate = gamma_posterior(observed, expected)

        def draws(areas: np.ndarray, seed: int) -> np.ndarray:
            # An area has its own stream, so that no group changes the results of another.
            streams = ((k, np.random.default_rng([seed, k])) for k in areas)
            return np.array([rng.gamma(shape[k], 1 / rate[k], DRAWS) for k, rng in streams])

        return lambda weights, seed: weighted_sums(weights, lambda areas: draws(areas, seed))


def gamma_posterior(observed: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each area's shape and rate."""
    prior_shape, mean = gamma_prior(observed[expected > 0], expected[expected > 0])
    return prior_shape + observed, prior_shape / mean + expected


def gamma_prior(observed: np.ndarray, expected: np.ndarray) -> tuple[float, float]:
    """The shape and mean of the risks that maximise the negative binomial likelihood.

    Without overdispersion the shape would be infinite and every probability 0 or 1. So it is at
    most the number of cases, at which the prior is as sure of a risk as the pooled map is.
    """
    highest = 2 * (observed / expected).max()

    def best_mean(shape: float) -> float:
        return scipy.optimize.brentq(
            lambda mean: ((observed - mean * expected) / (shape + mean * expected)).sum(),
            0,
            highest,
        )

    def slope(log_shape: float) -> float:
        shape = np.exp(log_shape)
        means = best_mean(shape) * expected
        return (digamma(observed + shape) - digamma(shape) - np.log1p(means / shape)).sum()

    shape = observed.sum()
    if slope(np.log(shape)) < 0:
        shape = np.exp(scipy.optimize.brentq(slope, np.log(MIN_SHAPE), np.log(shape), xtol=1e-9))
    return shape, best_mean(shape)
