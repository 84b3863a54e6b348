"""Running Markov chains until they converge: the one loop that every sampler uses.

A sampler brings three things: how to advance its chains, how to diagnose them, and a schedule of
how far to go between diagnoses. The loop decides when a fit stops.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from simstudy.core.spec import Spec


class SamplerSettings(Spec):
    min_ess: float = Field(default=1000, ge=10, le=1e6)
    """A fit runs until its smallest effective sample size reaches this, from 10 to 1,000,000."""
    max_rhat: float = Field(default=1.01, gt=1)
    """A fit runs until its largest R-hat is within this."""
    max_sweeps: int = Field(default=200_000, ge=100, le=10**8)
    """The sweeps per chain after which a fit stops, and is marked as unconverged."""

    @property
    def effort(self) -> float:
        """Roughly how long the chains must run, beside those of the defaults."""
        return max(self.min_ess / 1000, 0.008 / (self.max_rhat - 1))

    def are_met(self, ess: np.ndarray, rhat: np.ndarray) -> bool:
        """By every quantity. Both arrays are [quantity]."""
        return bool(ess.min() >= self.min_ess and rhat.max() <= self.max_rhat)


@dataclass(frozen=True)
class Diagnosis:
    """How far a fit's chains have come. A sampler may extend it with what it has drawn."""

    ess: np.ndarray
    rhat: np.ndarray
    """Both are [quantity]."""
    converged: bool
    overflowed: bool = field(default=False, kw_only=True)
    """If so, no further sweeps can help."""

    def nonconvergence(self, names: Sequence[str], settings: SamplerSettings, *others: str) -> str:
        """Any other faults, then each unmet setting with its worst quantity; or nothing."""
        slowest, furthest, faults = int(self.ess.argmin()), int(self.rhat.argmax()), list(others)
        if not self.ess[slowest] >= settings.min_ess:
            faults.append(f"ESS is {self.ess[slowest]:.0f} for {names[slowest]}")
        if not self.rhat[furthest] <= settings.max_rhat:
            faults.append(f"R-hat is {self.rhat[furthest]:.3f} for {names[furthest]}")
        return ", and ".join(faults)


@dataclass(frozen=True)
class Traces(Diagnosis):
    """A diagnosis of named parameters, with their draws."""

    draws: dict[str, np.ndarray]
    """[chain, draw] by name."""


Fit = TypeVar("Fit")
D = TypeVar("D", bound=Diagnosis)


class _Wait(NamedTuple):
    """What fits must share to be advanced together. The least goes first."""

    started: bool
    sweeps: int
    kind: int


def run_until_converged(
    fits: Iterable[Fit],
    advance: Callable[[list[Fit], int], object],
    diagnose: Callable[[Fit, bool], D | None],
    schedule: Callable[[int, D | None], int],
    settings: SamplerSettings,
    slots: int = 1,
    kind: Callable[[Fit], int] = lambda _: 0,
) -> Iterator[tuple[int, D]]:
    """Each fit's position and final diagnosis, in the order in which they finish.

    `advance` adds so many sweeps to up to `slots` fits of one `kind`, of which all or none are new.
    `diagnose` is told whether a fit has reached `max_sweeps`, and gives None if it must go on.
    `schedule` gives the sweeps to add, from those made so far and the latest diagnosis.

    Fits that go on are packed together again, so slots stay full and none depends on its
    neighbours. New ones start only when no others can fill the slots, so few are in memory.
    """
    unstarted = enumerate(fits)
    queues: defaultdict[_Wait, list[tuple[int, Fit, int]]] = defaultdict(list)
    while True:
        full = [wait for wait, queue in queues.items() if len(queue) >= slots]
        if not full and (new := next(unstarted, None)):
            queues[_Wait(False, schedule(0, None), kind(new[1]))].append((*new, 0))
            continue
        if not (waiting := full or [wait for wait, queue in queues.items() if queue]):
            return
        wait = min(waiting)
        group, queues[wait], sweeps = queues[wait][:slots], queues[wait][slots:], wait.sweeps
        advance([fit for _, fit, _ in group], sweeps)
        for position, fit, before in group:
            done = before + sweeps
            found = diagnose(fit, last := done >= settings.max_sweeps)
            if found and (found.converged or found.overflowed or last):
                yield position, found
            else:
                queues[_Wait(True, schedule(done, found), wait.kind)].append((position, fit, done))


def run_one(
    advance: Callable[[int], object],
    diagnose: Callable[[], D],
    schedule: Callable[[int, D | None], int],
    settings: SamplerSettings,
) -> D:
    """`run_until_converged` for a sampler that holds the chains of a single fit."""
    finished: Iterator[tuple[int, D]] = run_until_converged(
        [None], lambda _, sweeps: advance(sweeps), lambda *_: diagnose(), schedule, settings
    )
    return next(finished)[1]


class Thinned:
    """Evenly spaced draws [draw, ...] from a run of any length, in bounded memory."""

    def __init__(self, capacity: float) -> None:
        self._capacity, self._spacing, self.seen = capacity, 1, 0
        self._parts: list[np.ndarray] = []

    def add(self, draws: np.ndarray) -> None:
        """Beyond the capacity, every other draw is dropped."""
        if (first := -self.seen % self._spacing) < len(draws):
            self._parts.append(draws[first :: self._spacing].copy())
        self.seen += len(draws)
        if self.seen > self._capacity * self._spacing:
            self._parts, self._spacing = [self.draws[::2].copy()], 2 * self._spacing

    @property
    def draws(self) -> np.ndarray:
        return np.concatenate(self._parts)
