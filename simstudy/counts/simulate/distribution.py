"""The distribution that a study's counts are drawn from."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from simstudy.core.errors import InputError
from simstudy.core.spec import Spec, fault
from simstudy.counts.data.suppression import CountRange
from simstudy.counts.models.entries import Likelihood
from simstudy.counts.models.model import LIKELIHOOD_PRIORS
from simstudy.numerics.binomials import Binomials
from simstudy.numerics.inversion import Draws, Inversion

MAX_PROBABILITY = 1 + 1e-9
"""Rounding can take a probability of exactly 1 just above it."""


class CountsSpec(Spec):
    likelihood: Likelihood = "poisson"
    """The distribution that counts are drawn from, whichever the models assume."""
    size: float | None = Field(default=None, ge=0.001)
    """A negative binomial's variance is mean + mean^2 / size, where size is at least 0.001."""
    zero_share: float | None = Field(default=None, gt=0, lt=1)
    """The chance that a Poisson count is replaced by 0."""
    suppress: CountRange | None = None
    """Counts in this range, such as `1-9`, are hidden once they are drawn."""
    total: int | None = Field(default=None, ge=1, le=10**9)
    """Every data set has this many cases, and expected counts that sum to it; it cannot go with
    `data`, `suppress`, another likelihood or a scale factor other than 1."""

    @model_validator(mode="after")
    def _require_plain_counts_for_total(self) -> Self:
        if self.total and self.likelihood != "poisson":
            raise fault(f"is for Poisson counts, and cannot go with {self.likelihood}", "total")
        if self.total and self.suppress:
            raise fault("cannot go with 'suppress': hidden counts leave it unknown", "total")
        return self

    @model_validator(mode="after")
    def _require_likelihoods_parameter(self) -> Self:
        for likelihood, (key, _) in LIKELIHOOD_PRIORS.items():
            if self.likelihood == likelihood and getattr(self, key) is None:
                raise fault(f"is required with the likelihood {likelihood}", key)
            if self.likelihood != likelihood and getattr(self, key) is not None:
                raise fault(f"goes with the likelihood {likelihood}", key)
        return self

    @property
    def splits_totals(self) -> bool:
        """Only Poisson counts factor into a total and a split that is independent of it."""
        return self.likelihood == "poisson"

    @property
    def parameters(self) -> dict[str, float]:
        """The likelihood's own, if it has one."""
        return self.model_dump(include={"size", "zero_share"}, exclude_none=True)

    def describe(self) -> str:
        name = self.likelihood.replace("zero_", "zero-").replace("_", " ").replace("pois", "Pois")
        if self.total:
            return f"multinomial with a total of {self.total:,}"
        if self.size:
            return f"{name} with size {self.size:g}"
        return f"{name} with zero share {self.zero_share:g}" if self.zero_share else name

    def draw(
        self,
        means: np.ndarray,
        trials: np.ndarray | None,
        rng: np.random.Generator,
        draws: Draws = Binomials.NUMPY_2_4,
        hot: np.ndarray | bool = False,
    ) -> np.ndarray:
        """Independent, but for a `total`. With zero inflation, `means` are the Poisson part's."""
        if self.total and isinstance(draws, Inversion):
            # The hot spots' part is drawn first, so that none of them loses a case as it grows.
            groups = np.array([np.where(hot, means, 0), np.where(hot, 0, means)])
            [parts] = draws.multinomial(np.array([self.total]), groups.sum(axis=1)[np.newaxis], rng)
            return draws.multinomial(parts, groups, rng).sum(axis=0)
        if self.total:
            # Only those areas, since the last takes whatever rounding leaves over.
            counts, is_open = np.zeros(means.shape, np.int64), means > 0
            shares = means[is_open][np.newaxis] / means.sum()
            counts[is_open] = draws.multinomial(np.array([self.total]), shares, rng)[0]
            return counts
        if self.likelihood == "binomial":
            assert trials is not None  # Checked with the study.
            probability = means / np.maximum(trials, 1)
            if probability.max() > MAX_PROBABILITY:
                raise InputError("a truth drew a risk that takes the probability of a case above 1")
            return draws.binomial(trials.astype(np.int64), np.minimum(probability, 1), rng)
        if self.size:
            means = means * rng.gamma(self.size, 1 / self.size, means.shape)
        elif self.zero_share:
            means = means * (rng.random(means.shape) >= self.zero_share)
        elif self.likelihood != "poisson":
            raise NotImplementedError(f"no {self.likelihood} counts can be drawn")
        return draws.poisson(means, rng) if isinstance(draws, Inversion) else rng.poisson(means)
