"""Posterior marginals: over the integration points, a mixture of skew-normal densities."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, owens_t, roots_hermitenorm

DRAWS = 1024
STRIDE = 633
"""About the golden share of the draws, so that points and quantiles pair up evenly."""
MAX_SKEWNESS = 0.95
"""A skew-normal's cannot reach 1."""
MIN_VARIANCE = 1e-24
"""Stands for none, as of a factor's reference level or of an island's smooth trend."""
SKEWNESSES = np.linspace(-MAX_SKEWNESS, MAX_SKEWNESS, 39)
NODES, NODE_WEIGHTS = roots_hermitenorm(9)
NODE_WEIGHTS /= NODE_WEIGHTS.sum()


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

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt((self._sd**2 + (self._mean - self.mean[:, None]) ** 2) @ self._weights)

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
        below, share = _tabulated(self._skewness[rows])
        share, entry = share[:, point], below[:, point] * DRAWS + np.arange(DRAWS)
        scores = _quantiles().take(entry) * (1 - share) + _quantiles().take(entry + DRAWS) * share
        return self._mean[rows][:, point] + self._sd[rows][:, point] * scores

    def sd_of(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """By quadrature at every point.

        Where counts are sparse, much of a variance comes from unlikely points with wide marginals.
        The lattice gives those only a draw or two, at quantiles that are a matter of luck.
        """
        table, centre = _quantiles_at_nodes(), function(self.mean)[:, None]
        first, second = np.zeros((2, len(centre)))
        for point, weight in enumerate(self._weights):
            below, share = _tabulated(self._skewness[:, point])
            scores = table[below] + share[:, None] * (table[below + 1] - table[below])
            values = self._mean[:, point, None] + self._sd[:, point, None] * scores
            departures = function(values) - centre
            first += weight * departures @ NODE_WEIGHTS
            second += weight * departures**2 @ NODE_WEIGHTS
        return np.sqrt(np.maximum(second - first**2, 0))


def resampled(weights: np.ndarray) -> np.ndarray:
    """As many positions as there are draws, each as often as its weight says."""
    return np.cumsum(weights).searchsorted((np.arange(DRAWS) + 0.5) / DRAWS)


def points_of_draws(weights: np.ndarray) -> np.ndarray:
    return resampled(weights)[np.arange(DRAWS) * STRIDE % DRAWS]


def _tabulated(skewness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place of the one below it in `SKEWNESSES`, and its share of the way to the next."""
    place = (skewness - SKEWNESSES[0]) / (SKEWNESSES[1] - SKEWNESSES[0])
    below = np.minimum(place.astype(int), len(SKEWNESSES) - 2)
    return below, place - below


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
    return _quantiles_at((np.arange(DRAWS) + 0.5) / DRAWS)


@cache
def _quantiles_at_nodes() -> np.ndarray:
    """[skewness, node]"""
    return _quantiles_at(ndtr(NODES))


def _quantiles_at(shares: np.ndarray) -> np.ndarray:
    scores = np.linspace(-6, 6, 1201)
    return np.array([np.interp(shares, row, scores) for row in _below(scores, SKEWNESSES[:, None])])
