"""Find the level at which a rising chance reaches a goal, spending trials near that level.

A search is a generator. It yields how many replicates it wants in all at some levels, and is sent
their outcomes. What it asks for depends on those alone, so a replay asks for the same.

Lines are fitted against the square root of the level, in which the probit of a Poisson test's
power is nearly straight, whether the level multiplies the risk or the population.
"""

import math
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, bdtrc, ndtri

from simstudy.numerics.probit import ProbitLine

GROUP = 8
"""Replicates are asked for in multiples of this, which fills the sampler's lanes."""
STEPS_PER_DOUBLING = 32
LEAST_REPLICATES = 192
"""Near the answer. With fewer, a slope that is steep by chance would end a search too soon."""
WINDOW = 2.2
"""A line is fitted to the levels within this many spreads of the centre."""
WIDEST = 0.55
"""The most that a spread may be, in probits."""
BENDS_MATTER = 500
"""With this many replicates, a bend can shift the answer by more than its error."""
STOPPING = 1.12
"""Multiplies variances, since a search stops when its interval happens to be narrow. Without it,
95% intervals for Poisson power curves cover about 93%."""
MOST_LEVELS = 6
"""In one round."""
CLEAR = 0.0005
"""The p-value at which one level's replicates settle on which side of the goal it lies."""


@dataclass(frozen=True)
class Levels:
    """Those that may be tried: a lattice, so that machines agree and trials are used again."""

    lowest: float
    highest: float
    origin: float = 0
    """The level at which there is nothing to find. Steps are ratios of the distance from it."""
    whole: bool = False

    def snap(self, level: float) -> float:
        if self.whole:
            level = round(level)
        elif level > self.origin and self.lowest < level < self.highest:
            step = round(STEPS_PER_DOUBLING * math.log2(level - self.origin))
            level = round(self.origin + float(f"{2 ** (step / STEPS_PER_DOUBLING):.3g}"), 12)
        return float(min(max(level, self.lowest), self.highest))

    def beyond(self, level: float, ratio: float) -> float:
        """The level at about that ratio, and another one unless the range ends there."""
        distance = level - self.origin
        if ratio < 1 and distance < (self.highest - self.origin) * 1e-4:
            return self.lowest
        moved = self.origin + (distance or 0.05) * ratio
        if self.whole:
            moved = math.ceil(moved) if ratio > 1 else math.floor(moved)
        return self.snap(moved)


class Outcomes(NamedTuple):
    """By replicate. The trials of one replicate need not be independent."""

    successes: np.ndarray
    trials: np.ndarray

    @property
    def share(self) -> float:
        return float(self.successes.sum() / max(self.trials.sum(), 1))


class Ending(Enum):
    FOUND = auto()
    IMPRECISE = auto()
    """The replicates ran out with a wider interval than was wanted."""
    ABOVE = auto()
    """The goal is not reached at the highest level."""
    BELOW = auto()
    """It is met at the lowest."""
    UNDECIDED = auto()


class Root(NamedTuple):
    ending: Ending
    value: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


Asking = Generator[dict[float, int], Mapping[float, Outcomes], Root]


@dataclass
class Search:
    levels: Levels
    goal: float
    precision: float
    """Half the interval's width, as a share of the answer."""
    most_replicates: int
    confidence: float = 0.95
    inflation: float = 1
    """Of variances, for any dependence between replicates."""
    seen: dict[float, Outcomes] = field(default_factory=dict)

    def run(self, guess: float) -> Asking:
        """Step out from the guess until the goal is bracketed, and then close in."""
        level, ratio = self.levels.snap(guess), 1.6
        self.seen |= yield {level: GROUP}
        upwards = self.seen[level].share < self.goal
        while True:
            step = ratio * (1.4 if abs(self.seen[level].share - self.goal) > 0.5 else 1)
            last, level = level, self.levels.beyond(level, step if upwards else 1 / step)
            if level == last:
                last = self.levels.beyond(level, 1 / 1.5 if upwards else 1.5)
                break
            self.seen |= yield {level: GROUP}
            if (self.seen[level].share < self.goal) != upwards:
                break
            ratio *= 1.1
        low, high = sorted(map(math.sqrt, (last, level)))
        centre, spread = (low + high) / 2, (high - low) / 2
        if len(self.seen) > 1 and (line := self._line(self.seen)).rises(errors=1.5):
            centre = min(max(line.crossing(float(ndtri(self.goal))), low), high)
            spread = min(spread, WIDEST / line.slope)
        return (yield from self._close_in(centre, spread))

    def _close_in(self, centre: float, spread: float) -> Asking:
        """Try levels on both sides of the centre, fit a line, and move to where that crosses."""
        probit, wanted = float(ndtri(self.goal)), 4 * GROUP
        root, bends = Root(Ending.UNDECIDED), False
        while True:
            short, enough = self._bracket()
            if short == self.levels.highest or enough == self.levels.lowest:
                return Root(Ending.BELOW if enough == self.levels.lowest else Ending.ABOVE)
            if self.levels.whole and enough - short == 1:
                return Root(Ending.FOUND, enough, enough, enough)
            bottom = math.sqrt(max(short, self.levels.lowest))
            top = math.sqrt(min(enough, self.levels.highest))
            centre = min(max(centre, bottom), top)
            spread = min(spread, (top - bottom) / 2)
            if (left := self.most_replicates - self._replicates(self.seen)) < 2 * GROUP:
                return root
            asked = self._design(centre, spread, min(wanted, left))
            self.seen |= yield asked
            near = {
                level: outcomes
                for level, outcomes in self.seen.items()
                if level in asked or abs(math.sqrt(level) - centre) <= WINDOW * spread
            }
            line, used = self._line(near, bends), self._replicates(near)
            # Or the search would stop in whichever round happened to hide the bend.
            bends = line.is_tangent and used >= BENDS_MATTER
            root, wanted = Root(Ending.UNDECIDED), max(used // 2, 4 * GROUP)
            if line.rises(errors=1.5):
                crossing = line.crossing(probit)
                # A line is not trusted beyond the levels that it was fitted to.
                if min(near) <= max(crossing, 0) ** 2 <= max(near):
                    root, shortfall = self._root(line, probit)
                    if shortfall <= 1 and used >= LEAST_REPLICATES:
                        return root._replace(ending=Ending.FOUND)
                    needed = max(used * min(shortfall, 2) ** 2, LEAST_REPLICATES)
                    wanted = int(min(max(0.7 * (needed - used), used / 12), used))
                move = crossing - centre
                # Early on, levels that close together would not show the slope.
                error = math.sqrt(line.height_variance) / line.slope
                best = min(max(self._final_spread(centre, used), 3 * error), WIDEST / line.slope)
            else:
                gap = probit - line.height
                is_clear = abs(gap) > 2 * math.sqrt(line.height_variance)
                move, best = math.copysign(2 * spread, gap) * is_clear, math.inf
            centre += min(max(move, -2 * spread), 2 * spread)
            spread = min(max(best, spread / 1.5), 1.5 * spread)

    def _final_spread(self, centre: float, used: int) -> float:
        """Wide enough to show the slope, and so narrow that curvature is lost in the error."""
        half_width = centre * self.precision / 2  # A square root has half the relative error.
        return (3.2 if used < BENDS_MATTER else 2.5) * half_width

    def _design(self, centre: float, spread: float, replicates: int) -> dict[float, int]:
        """Many replicates go to several levels, whose scatter then shows a jagged curve."""
        count = min(2 * max(1, replicates // 128), MOST_LEVELS)
        points = centre + spread * np.linspace(-1, 1, count) * (1 if count == 2 else 1.3)
        chosen = {self.levels.snap(max(point, 0) ** 2) for point in points.tolist()}
        if len(chosen) == 1:
            [level] = chosen
            chosen |= {self.levels.beyond(level, ratio) for ratio in (1 / 1.05, 1.05)}
        each = GROUP * max(1, round(replicates / len(chosen) / GROUP))
        had = {level: len(self.seen[level].trials) for level in chosen & self.seen.keys()}
        return {level: had.get(level, 0) + each for level in sorted(chosen)}

    def _line(self, near: Mapping[float, Outcomes], bends: bool = False) -> ProbitLine:
        totals = np.array([[one.successes.sum(), one.trials.sum()] for one in near.values()], float)
        totals[:, 1] = np.maximum(totals[:, 1], 1e-9)  # A truth may draw nothing to be found.
        successes, trials = totals.T / (STOPPING * self._dispersion(near))
        return ProbitLine.fit(np.sqrt(list(near)), successes, trials, bends)

    def _dispersion(self, near: Mapping[float, Outcomes]) -> float:
        """The variance of a replicate's successes, over that of independent trials."""
        most = max(one.trials.max() for one in near.values())
        binomial = sum(one.share * (1 - one.share) * one.trials.sum() for one in near.values())
        if most <= 1 or binomial < 3:  # Too few mixed outcomes to tell, so assume the worst.
            return self.inflation * max(most, 1)
        squares = sum(
            ((one.successes - one.share * one.trials) ** 2).sum() / (1 - 1 / len(one.trials))
            for one in near.values()
        )
        return float(self.inflation * max(squares / binomial, 0.1))

    def _root(self, line: ProbitLine, probit: float) -> tuple[Root, float]:
        """With its interval's width over the wanted one."""
        points = line.crossing(probit), *line.interval(probit, self.confidence)
        value, lower, upper = (max(point, 0) ** 2 for point in points)
        if math.isinf(upper):
            return Root(Ending.UNDECIDED), math.inf
        shortfall = (upper - lower) / (2 * self.precision * value)
        lower = max(lower, self.levels.origin)
        if self.levels.whole:  # The least whole level that is enough.
            value, lower, upper = (max(math.ceil(end), 1) for end in (value, lower, upper))
            shortfall *= lower != upper
        return Root(Ending.IMPRECISE, value, lower, upper), shortfall

    def _bracket(self) -> tuple[float, float]:
        """The lowest level that clearly meets the goal, after the highest below it that does not.

        They are infinite where there is none. The tests are exact, and need no line.
        """
        short, enough = [], [math.inf]
        for level, outcomes in self.seen.items():
            trials = int(outcomes.trials.sum() / self._dispersion({level: outcomes}))
            successes = round(outcomes.share * trials)
            if bdtr(successes, trials, self.goal) < CLEAR:
                short.append(level)
            elif bdtrc(successes - 1, trials, self.goal) < CLEAR:
                enough.append(level)
        return max((one for one in short if one < min(enough)), default=-math.inf), min(enough)

    @staticmethod
    def _replicates(outcomes: Mapping[float, Outcomes]) -> int:
        return sum(len(one.trials) for one in outcomes.values())
