"""The likelihood ratios of circles over intervals of periods, for many data sets at once."""

import numpy as np

from simstudy.counts.methods.scans.kernel import raise_by_window
from simstudy.counts.methods.scans.windows import Statistic
from simstudy.numerics.simd.jit import entry_point


@entry_point
def raise_by_cylinders(
    members: np.ndarray,
    circle_shares: np.ndarray,
    intervals: np.ndarray,
    shares: np.ndarray,
    counts: np.ndarray,
    statistic: Statistic,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    maxima: np.ndarray,
    labels: np.ndarray,
) -> None:
    """Raise each data set's largest log likelihood ratio by the cylinders around one centre.

    The first two are an `Around`. `shares` [area, time] and `counts` [area, time, data set] are
    running totals, and each of the `intervals` is the two times between which it lies. Where a
    maximum rises, `labels` gets a flat position in [last member, interval].
    """
    share_by, cases_by, inside = scratch
    for time in range(len(share_by)):
        share_by[time] = 0.0
        for k in range(len(maxima)):
            cases_by[time, k] = 0.0
    for step in range(len(members)):
        area = members[step]
        for time in range(len(share_by)):
            share_by[time] += shares[area, time]
            for k in range(len(maxima)):
                cases_by[time, k] += counts[area, time, k]
        if circle_shares[step] == 0:
            continue
        for interval in range(len(intervals)):
            start, end = intervals[interval, 0], intervals[interval, 1]
            for k in range(len(maxima)):
                inside[k] = cases_by[end, k] - cases_by[start, k]
            share, label = share_by[end] - share_by[start], step * len(intervals) + interval
            raise_by_window(inside, share, statistic, maxima, labels, label)
