"""The scans' likelihood ratios, for many data sets at once."""

import math

import numpy as np

from simstudy.counts.methods.scans.windows import ROUNDING, Statistic
from simstudy.numerics.simd.jit import entry_point, inlined

BLOCK = 64
"""Data sets screened together. Few windows raise the maximum of any of them."""


@entry_point
def raise_by_circles(
    members: np.ndarray,
    shares: np.ndarray,
    counts: np.ndarray,
    statistic: Statistic,
    inside: np.ndarray,
    maxima: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Raise each data set's largest log likelihood ratio by the circles around one centre.

    `members` and `shares` are an `Around`, and `counts` is [area, data set]. Where a maximum
    rises, `sizes` gets the circle's number of areas. `inside` is scratch space.
    """
    for k in range(len(maxima)):
        inside[k] = 0.0
    for step in range(len(members)):
        area = members[step]
        for k in range(len(maxima)):
            inside[k] += counts[area, k]
        raise_by_window(inside, shares[step], statistic, maxima, sizes, step + 1)


@inlined
def raise_by_window(
    inside: np.ndarray,
    share: float,
    statistic: Statistic,
    maxima: np.ndarray,
    labels: np.ndarray,
    label: int,
) -> None:
    """Raise `maxima` by a window with these cases in each data set, and label those that rise."""
    if not 0 < share < 1 - ROUNDING:
        return
    is_usual = statistic.trials == 0 and not statistic.low
    for start in range(0, len(maxima), BLOCK):
        # Unsigned, or the test for negative indices would keep the count from being vectorised.
        block = range(np.uint64(start), np.uint64(min(start + BLOCK, len(maxima))))
        candidates = 0
        if is_usual:
            for k in block:
                candidates += _high_poisson_might_exceed(maxima[k], inside[k], share, statistic)
        else:
            for k in block:
                candidates += might_exceed(maxima[k], inside[k], share, statistic)
        if candidates == 0:
            continue
        for k in block:
            if (
                _high_poisson_might_exceed(maxima[k], inside[k], share, statistic)
                if is_usual
                else might_exceed(maxima[k], inside[k], share, statistic)
            ):
                ratio = log_ratio(inside[k], share, statistic)
                if ratio > maxima[k]:
                    maxima[k], labels[k] = ratio, label


@inlined
def log_ratio(cases: float, share: float, statistic: Statistic) -> float:
    """Of a window with a share between 0 and 1. It is 0 if the window does not qualify."""
    if not _qualifies(cases, share, statistic):
        return 0.0
    ratio = _divergence(cases, share, statistic.total)
    if statistic.trials > 0:  # The binomial ratio is that of the cases plus that of the others.
        others = np.rint(share * statistic.trials) - cases
        ratio += _divergence(others, share, statistic.trials - statistic.total)
    return ratio


@inlined
def might_exceed(ratio: float, cases: float, share: float, statistic: Statistic) -> bool:
    """Whether `log_ratio` could be above `ratio`, without a logarithm."""
    excess, least = cases - statistic.total * share, _least_variance(cases, share, statistic.total)
    bound, limit = excess * excess, 2 * least * ratio
    if statistic.trials > 0:
        others = np.rint(share * statistic.trials) - cases
        of_others = _least_variance(others, share, statistic.trials - statistic.total)
        bound, limit = bound * (least + of_others), limit * of_others
    return _qualifies(cases, share, statistic) & (bound >= limit)


@inlined
def _high_poisson_might_exceed(
    ratio: float, cases: float, share: float, statistic: Statistic
) -> bool:
    """All that the usual scan needs of `might_exceed`. Most of its time is spent here."""
    excess, least = cases - statistic.total * share, _least_variance(cases, share, statistic.total)
    return (excess > 0) & (excess * excess > 2 * least * ratio)


@inlined
def _qualifies(cases: float, share: float, statistic: Statistic) -> bool:
    mean = statistic.total * share
    is_high = statistic.high & (cases > mean) & (cases > statistic.min_cases - 1)
    return is_high | (statistic.low & (cases < mean))


@inlined
def _divergence(count: float, share: float, total: float) -> float:
    mean, outside = total * share, total - count
    ratio = count * math.log(count / mean) if count > 0 else 0.0
    return ratio + outside * math.log(outside / (total - mean)) if outside > 0 else ratio


@inlined
def _least_variance(count: float, share: float, total: float) -> float:
    """`_divergence` is at most the squared excess over twice this.

    It is the integral of (count - m) / variance(m) from the mean to the count, and the binomial
    variance is least at one end.
    """
    return min(total * share * (1 - share), count * (1 - count * (1 / total)))
