"""Posterior marginals: over the integration points, a mixture of skew-normal densities."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, owens_t

DRAWS = 1024
STRIDE = 633
"""About the golden share of the draws, so that points and quantiles pair up evenly."""
MAX_SKEWNESS = 0.95
"""A skew-normal's cannot reach 1."""
MIN_VARIANCE = 1e-24
"""Stands for none, as of a factor's reference level or of an island's smooth trend."""
SKEWNESSES = np.linspace(-MAX_SKEWNESS, MAX_SKEWNESS, 39)


class Moments(NamedTuple):
    """Of some quantities, given the hyperparameters."""

    mean: np.ndarray
    sd: np.ndarray
    skewness: np.ndarray


class Marginals:
    def __init__(self, weights: np.ndarray, by_point: Sequence[Moments]) -> None:
        self._weights = weights
        stacked = np.array(by_point).reshape(len(weights), 3, -1)
        self._mean, self._sd, skewness = stacked.transpose(1, 2, 0)
        self._skewness = skewness.clip(-MAX_SKEWNESS, MAX_SKEWNESS)

    @property
    def mean(self) -> np.ndarray:
        return self._mean @ self._weights

    def mean_at(self, point: int) -> np.ndarray:
        return self._mean[:, point]

    def above(self, bar: float) -> np.ndarray:
        chances = 1 - _below((bar - self._mean) / self._sd, self._skewness)
        certain = self._sd <= np.sqrt(MIN_VARIANCE)
        return (np.where(certain, self._mean > bar, chances) @ self._weights).clip(0, 1)

    def draws(self, rows: slice = slice(None)) -> np.ndarray:
        """[quantity, draw]: an even lattice over each marginal, which is summarised like draws.

        They are not joint draws: every quantity takes the same quantile in a given one.
        """
        point = points_of_draws(self._weights)
        place = (self._skewness[rows] - SKEWNESSES[0]) / (SKEWNESSES[1] - SKEWNESSES[0])
        below = np.minimum(place.astype(int), len(SKEWNESSES) - 2)
        share, entry = (place - below)[:, point], below[:, point] * DRAWS + np.arange(DRAWS)
        scores = _quantiles().take(entry) * (1 - share) + _quantiles().take(entry + DRAWS) * share
        return self._mean[rows][:, point] + self._sd[rows][:, point] * scores


def resampled(weights: np.ndarray) -> np.ndarray:
    """As many positions as there are draws, each as often as its weight says."""
    return np.cumsum(weights).searchsorted((np.arange(DRAWS) + 0.5) / DRAWS)


def points_of_draws(weights: np.ndarray) -> np.ndarray:
    return resampled(weights)[np.arange(DRAWS) * STRIDE % DRAWS]


def _below(scores: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """The distribution function of the skew-normal with mean 0 and variance 1."""
    shift = np.cbrt(2 * skewness / (4 - np.pi))
    scale = np.sqrt(1 + shift**2)
    delta = shift / scale * np.sqrt(np.pi / 2)
    standard = (scores + shift) / scale
    return ndtr(standard) - 2 * owens_t(standard, delta / np.sqrt(1 - delta**2))


@cache
def _quantiles() -> np.ndarray:
    """[skewness, draw]"""
    scores, shares = np.linspace(-6, 6, 1201), (np.arange(DRAWS) + 0.5) / DRAWS
    return np.array([np.interp(shares, row, scores) for row in _below(scores, SKEWNESSES[:, None])])
