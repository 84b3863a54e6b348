"""Quantiles of Poisson and binomial counts, from the ratios of neighbouring probabilities.

Probabilities are taken relative to the mode's, so none underflows, and are added up from the
nearer tail, so none is lost beside 1. A count takes time in proportion to its standard deviation.
"""

import numpy as np

from simstudy.numerics.simd.jit import entry_point, routine

_NEGLIGIBLE = 1e-24
"""Beside the mode's probability. Uniforms are 1e-16 apart, so none reaches that far."""
_POISSON = -1
"""In place of a number of trials."""


@entry_point
def poisson_quantiles(means: np.ndarray, uniforms: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(means)):
        out[k] = _quantile(means[k], _POISSON, int(means[k]), uniforms[k])


@entry_point
def multinomial_quantiles(
    totals: np.ndarray, chances: np.ndarray, uniforms: np.ndarray, out: np.ndarray
) -> None:
    """Each column takes a binomial part, with its chance, of what those before it left."""
    for row in range(len(totals)):
        left = totals[row]
        for column in range(chances.shape[1]):
            chance, count = chances[row, column], left
            if chance < 1:
                mode = min(int((left + 1) * chance), left)
                count = _quantile(chance / (1 - chance), left, mode, uniforms[row, column])
            out[row, column] = count
            left -= count


@routine
def _quantile(rate: float, trials: int, mode: int, uniform: float) -> int:
    """The least count whose cumulative probability is above `uniform`."""
    low, at_low, total = mode, 1.0, 1.0
    while low > 0 and at_low > _NEGLIGIBLE * _rise(rate, trials, low):
        at_low /= _rise(rate, trials, low)
        low -= 1
        total += at_low
    high, at_high = mode, 1.0
    while at_high * _rise(rate, trials, high + 1) > _NEGLIGIBLE:
        high += 1
        at_high *= _rise(rate, trials, high)
        total += at_high
    if uniform < 0.5:
        tail = at_low
        while low < high and tail <= uniform * total:
            low += 1
            at_low *= _rise(rate, trials, low)
            tail += at_low
        return low
    tail = at_high
    while high > low and tail < (1 - uniform) * total:
        at_high /= _rise(rate, trials, high)
        high -= 1
        tail += at_high
    return high


@routine
def _rise(rate: float, trials: int, count: int) -> float:
    """The probability of `count` over that of one fewer. `rate` is the mean, or the odds."""
    return rate / count if trials == _POISSON else rate * (trials - count + 1) / count
