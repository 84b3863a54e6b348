"""Means, bias, RMSE and coverage over replicates, with Monte Carlo errors and intervals.

Throughout the package, a quantity that the data leave undefined is NaN and raises no warning.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> np.ndarray:
    """Elementwise quotients, NaN where there is nothing to divide by."""
    return np.divide(numerator, np.where(np.equal(denominator, 0), np.nan, denominator))


def jackknife_se(leave_one_out: np.ndarray) -> float:
    """The standard error of a statistic, from its values with each replicate left out in turn."""
    replicates = len(leave_one_out)
    return math.sqrt((replicates - 1) * leave_one_out.var()) if replicates > 1 else math.nan


def jackknife_deviations(leave_one_out: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each replicate's part in that error, placed at its row. Their squares sum to its square."""
    count, deviations = len(rows), np.zeros(rows.max() + 1)
    scale = math.sqrt((count - 1) / count) if count > 1 else math.nan
    deviations[rows] = scale * (leave_one_out - leave_one_out.mean())
    return deviations


def padded_sum(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Of vectors, of which the shorter end in zeros."""
    total = np.zeros(max(map(len, arrays)))
    for values in arrays:
        total[: len(values)] += values
    return total


def joint_se(deviations: Sequence[np.ndarray]) -> float:
    """Of a sum of statistics, however they are correlated within a replicate."""
    return math.sqrt(np.square(padded_sum(deviations)).sum())


def normal_margin(se: float, confidence: float) -> float:
    """Half the width of a normal interval."""
    return float(ndtri((1 + confidence) / 2)) * se


def student_margin(se: float, confidence: float, replicates: int) -> float:
    """Half the width of an interval whose standard error was itself estimated from replicates."""
    if replicates < 2:
        return math.nan
    return float(stdtrit(replicates - 1, (1 + confidence) / 2)) * se


def interval(centre: float, margin: float, lowest: float, highest: float) -> tuple[float, float]:
    """`centre` plus and minus `margin`, cut to the values that the quantity can take."""
    if math.isnan(centre + margin):
        return math.nan, math.nan
    return max(centre - margin, lowest), min(centre + margin, highest)


class Estimate(NamedTuple):
    value: float = math.nan
    mcse: float = math.nan


def blocked_mean(values: np.ndarray, blocks: np.ndarray | None = None) -> Estimate:
    """The mean of a value for each replicate, where those with one label are not independent.

    A replicate labelled NaN is a block of its own. The error is a jackknife over blocks, but at
    least that of independent replicates: what a block shares can only add to it, and from few
    blocks the jackknife is often far too small.
    """
    values = np.asarray(values, float)
    independent = pooled_ratio(values, np.ones(len(values)))
    if blocks is None:
        return independent
    block = np.unique(blocks, return_inverse=True, equal_nan=False)[1]
    blocked = pooled_ratio(np.bincount(block, values), np.bincount(block))
    return independent._replace(mcse=float(np.fmax(independent.mcse, blocked.mcse)))


def pooled_mean(
    values: np.ndarray,
    group: np.ndarray,
    then: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> Estimate:
    """A function of the mean of `values` [replicate, area] where `group` is true."""
    return pooled_ratio(np.where(group, values, 0.0).sum(axis=1), group.sum(axis=1), then)


def pooled_ratio(
    sums: np.ndarray, sizes: np.ndarray, then: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> Estimate:
    """A function of the total of the replicates' `sums` over the total of their `sizes`.

    Areas of one replicate share a fit, so the error is a jackknife over replicates.
    """
    total, size = sums.sum(), sizes.sum()
    leave_one_out = ratio(total - sums, size - sizes)
    return Estimate(float(then(ratio(total, size))), jackknife_se(then(leave_one_out)))


def bias(estimate: np.ndarray, risk: np.ndarray, group: np.ndarray) -> Estimate:
    return pooled_mean(np.subtract(estimate, risk, dtype=np.float64), group)


def rmse(estimate: np.ndarray, risk: np.ndarray, group: np.ndarray) -> Estimate:
    return pooled_mean(np.subtract(estimate, risk, dtype=np.float64) ** 2, group, then=np.sqrt)


def coverage(lower: np.ndarray, upper: np.ndarray, risk: np.ndarray, group: np.ndarray) -> Estimate:
    return pooled_mean(covers(lower, upper, risk), group)


def covers(lower: np.ndarray, upper: np.ndarray, true: np.ndarray) -> np.ndarray:
    """1 or 0. Without the interval or the true value it is unknown, and not a miss."""
    unknown = np.isnan(lower) | np.isnan(upper) | np.isnan(true)
    return np.where(unknown, np.nan, (lower <= true) & (true <= upper))


def interval_score(
    lower: np.ndarray, upper: np.ndarray, true: np.ndarray, outside: float
) -> np.ndarray:
    """Of a central interval that leaves a probability `outside` (Gneiting and Raftery 2007)."""
    miss = np.maximum(np.maximum(lower - true, true - upper), 0)
    return upper - lower + 2 / outside * miss
