"""Counts that each invert one uniform, so that one stream gives like counts at like means."""

import numpy as np

from simstudy.numerics.binomials import Binomials


class Inversion:
    """From one state of `rng`, no count falls when its mean, chance, trials or total rises."""

    def poisson(self, means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        from simstudy.numerics.kernel.count_quantiles import poisson_quantiles

        counts = np.zeros(means.size, np.int64)
        poisson_quantiles(np.array(means, float).ravel(), rng.random(means.size), counts)
        return counts.reshape(means.shape)

    def binomial(
        self, trials: np.ndarray, chances: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """For arrays of one shape."""
        return _in_turn(trials.ravel(), chances.reshape(-1, 1), rng).reshape(trials.shape)

    def multinomial(
        self, totals: np.ndarray, shares: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Each of the `totals` split in proportion to its row of `shares`."""
        left = shares[:, ::-1].cumsum(axis=1)[:, ::-1]
        chances = shares / np.where(left > 0, left, 1)
        chances[:, -1] = 1
        return _in_turn(totals, chances, rng)


Draws = Binomials | Inversion
"""How counts are made from a stream."""


def _in_turn(totals: np.ndarray, chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    from simstudy.numerics.kernel.count_quantiles import multinomial_quantiles

    counts = np.zeros(chances.shape, np.int64)
    given = np.array(totals, np.int64), np.array(chances, float, order="C")
    multinomial_quantiles(*given, rng.random(chances.shape), counts)
    return counts
