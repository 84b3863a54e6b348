"""The likeliest connected set of areas around a centre, by branch and bound.

Sets of the centre's nearest areas are the bits of an integer, and bit 0 is the centre.
"""

from typing import NamedTuple

import numpy as np

from simstudy.counts.methods.scans.kernel import log_ratio, might_exceed
from simstudy.counts.methods.scans.windows import ROUNDING, Statistic
from simstudy.numerics.simd.jit import entry_point, inlined, routine

HIGH, LOW = 1, 2
"""Flags for the kinds of cluster that an area may join."""


class Scratch(NamedTuple):
    cases: np.ndarray
    """[member]"""
    order: np.ndarray
    """Members, from the most extreme rate to the least."""
    rates: np.ndarray
    """In that order, and negated in a search for low rates."""
    stack: np.ndarray
    """[depth, 2]: the members that a branch has taken, and those that it has not ruled out."""

    @classmethod
    def for_members(cls, members: int) -> "Scratch":
        stack = np.zeros((members + 1, 2), np.int64)
        return cls(np.zeros(members), np.zeros(members, np.int64), np.zeros(members), stack)


@entry_point
def raise_by_connected_sets(
    members: np.ndarray,
    links: np.ndarray,
    shares: np.ndarray,
    counts: np.ndarray,
    may_join: np.ndarray,
    statistic: Statistic,
    scratch: Scratch,
    maxima: np.ndarray,
    sets: np.ndarray,
) -> None:
    """Raise each data set's largest log likelihood ratio by the sets around one centre.

    The first three are a `Vicinity`. `counts` and the flags `may_join` are [area, data set].
    Where a maximum rises, `sets` gets the set.
    """
    for kind in (HIGH, LOW):
        if not (statistic.high if kind == HIGH else statistic.low):
            continue
        one_sided = Statistic(statistic.total, statistic.trials, 0.0, kind == HIGH, kind == LOW)
        fewest = statistic.min_cases if kind == HIGH else 0.0
        for k in range(len(maxima)):
            if not may_join[members[0], k] & kind:
                continue
            allowed = 0
            for j in range(len(members)):
                scratch.cases[j] = counts[members[j], k]
                if may_join[members[j], k] & kind:
                    allowed |= 1 << j
            ratio, found = _search(links, shares, allowed, one_sided, fewest, scratch, maxima[k])
            if found:
                maxima[k], sets[k] = ratio, found


@routine
def _search(
    links: np.ndarray,
    shares: np.ndarray,
    allowed: int,
    statistic: Statistic,
    fewest: float,
    scratch: Scratch,
    best: float,
) -> tuple[float, int]:
    """The largest ratio above `best` and its set, or else `best` and the empty set."""
    allowed = _reached(1, allowed, links)
    size = _rank(allowed, shares, 1.0 if statistic.high else -1.0, scratch)
    stack, depth, found = scratch.stack, 1, 0
    stack[0, 0], stack[0, 1] = 1, allowed
    while depth:
        depth -= 1
        taken, allowed = stack[depth, 0], stack[depth, 1]
        cases, share, border = 0.0, 0.0, 0
        for j in range(len(links)):
            if taken >> j & 1:
                cases, share, border = (
                    cases + scratch.cases[j],
                    share + shares[j],
                    border | links[j],
                )
        if cases >= fewest and _exceeds(best, cases, share, statistic):
            best, found = log_ratio(cases, share, statistic), taken
        # Connected or not, no addition beats the best of those that take the most extreme rates
        # first, as the ratio is convex in the cases and the share.
        left, is_promising = allowed & ~taken, False
        for rank in range(size):
            j = scratch.order[rank]
            if left >> j & 1:
                more = cases + scratch.cases[j]
                if more >= fewest and (
                    _exceeds(best, more, share + shares[j], statistic)
                    or (cases < fewest and _exceeds(best, cases, share, statistic))
                ):
                    is_promising = True
                    break
                cases, share = more, share + shares[j]
        if not is_promising:
            continue
        for rank in range(size):
            step = 1 << scratch.order[rank]
            if step & border & left:
                stack[depth, 0], stack[depth, 1] = taken, _reached(taken, allowed & ~step, links)
                stack[depth + 1, 0], stack[depth + 1, 1] = taken | step, allowed
                depth += 2
                break
    return best, found


@inlined
def _exceeds(ratio: float, cases: float, share: float, statistic: Statistic) -> bool:
    """By more than the order of a sum could explain."""
    return (
        0 < share < 1 - ROUNDING
        and might_exceed(ratio, cases, share, statistic)
        and log_ratio(cases, share, statistic) > ratio * (1 + 1e-12)
    )


@inlined
def _reached(start: int, allowed: int, links: np.ndarray) -> int:
    reached, before = start, 0
    while reached != before and reached != allowed:
        before = reached
        for j in range(len(links)):
            reached |= links[j] & allowed & -(reached >> j & 1)
    return reached


@inlined
def _rank(allowed: int, shares: np.ndarray, sign: float, scratch: Scratch) -> int:
    """Fill `order` and `rates` with the allowed members, and return their number."""
    order, rates, size = scratch.order, scratch.rates, 0
    for j in range(len(shares)):
        if allowed >> j & 1:
            rate, place = sign * scratch.cases[j] / shares[j] if shares[j] > 0 else -np.inf, size
            while place and rates[place - 1] < rate:
                order[place], rates[place] = order[place - 1], rates[place - 1]
                place -= 1
            order[place], rates[place] = j, rate
            size += 1
    return size
