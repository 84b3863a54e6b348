"""Finding room on a map for a truth's spots, one after another."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field, model_validator

from simstudy.core.errors import InputError
from simstudy.core.seeding import derive_seed
from simstudy.core.spec import Spec, fault
from simstudy.counts.data.panel import Panel
from simstudy.data.nearness import distances_from, neighbours_of, rings_around

if TYPE_CHECKING:
    from simstudy.counts.simulate.spots import PlantedSpots, Spots


_ROUNDING = 1e-9


class NoRoomError(Exception):
    """A spot cannot go where it was tried. The message says why."""


class Circle(Spec):
    size: int | None = Field(default=None, ge=1)
    """How many areas it has, the anchor included."""
    share: float | None = Field(default=None, gt=0, lt=1)
    """In place of `size`: the circle is the smallest with this share of the expected cases."""

    @model_validator(mode="after")
    def _require_one_measure(self) -> Self:
        if (self.size is None) == (self.share is None):
            raise fault("needs exactly one of 'size' and 'share'")
        return self

    @property
    def least_areas(self) -> int:
        return self.size or 1

    def describe(self) -> str:
        if self.share:
            return f"holding at least {100 * self.share:g}% of the expected cases"
        return f"of {self.size:,} area{'' if self.size == 1 else 's'}"

    def grow(
        self, totals: Panel, anchor: int, free: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The areas nearest to the anchor. Ties go to the first in the map's order."""
        expected, distances = totals.expected[:, 0], distances_from(totals, anchor)
        distances[anchor] = -1  # Another area may have the same centre.
        reached = np.flatnonzero(np.isfinite(distances) & (expected > 0))
        nearest = reached[np.argsort(distances[reached], kind="stable")]
        size = self.least_areas
        if self.share:
            wanted = self.share * expected.sum() * (1 - _ROUNDING)
            size = int(expected[nearest].cumsum().searchsorted(wanted)) + 1
        if size > len(nearest):
            raise NoRoomError(
                f"too few areas are connected to {totals.graph.ids[anchor]} for a circle "
                + self.describe()
            )
        return nearest[:size]


class Line(Spec):
    length: int = Field(ge=2)
    """How many neighbouring areas it runs through, from the anchor in a random direction."""

    @property
    def least_areas(self) -> int:
        return self.length

    def describe(self) -> str:
        return f"of {self.length:,} areas"

    def grow(
        self, totals: Panel, anchor: int, free: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A shortest path to a random end, so it never touches itself; as straight as can be."""
        graph = totals.graph
        start, *rings = rings_around(graph, np.array([anchor]), self.length - 1)
        layers = [start]
        for ring in rings if len(rings) == self.length - 1 else ():
            layers.append(np.intersect1d(ring[free[ring]], neighbours_of(graph, layers[-1])))
        if len(layers) < self.length or not layers[-1].size:
            raise NoRoomError(
                f"no line {self.describe()} leads from {graph.ids[anchor]} without turning back "
                "or meeting another spot"
            )
        path = [rng.choice(layers.pop())]
        while layers:
            options = np.intersect1d(layers.pop(), neighbours_of(graph, np.array(path[-1:])))
            if totals.places is None:
                path.append(rng.choice(options))
                continue
            first, last = totals.places[[anchor, path[0]]]
            ideal = first + (last - first) * len(layers) / (self.length - 1)
            path.append(options[np.linalg.norm(totals.places[options] - ideal, axis=1).argmin()])
        return np.array(path[::-1])


ANCHORS_TRIED = 10
"""For one spot, before an attempt is given up and the next starts from an empty map."""
MIN_ATTEMPTS, MAX_ATTEMPTS = 5, 200
SEARCH_EFFORT = 2_000_000
"""Attempts times anchors times areas, so that a hopeless search of a large map ends soon."""
FIXED_COST = 1000
"""Of trying an anchor on any map, in areas."""
PROOFS_FOR_REDRAWING = 3

SpotNumbers = np.ndarray
"""[group, area]: the number of the spot that an area belongs to, from 0, or else -1."""


class Placer:
    """Making one proves that the truth can be placed, or raises an `InputError` with the reason."""

    def __init__(self, seed: int, spec: PlantedSpots, totals: Panel) -> None:
        self._spec, self._totals, self._noun = spec, totals, spec.traits.noun
        self._expected = totals.expected[:, 0]
        # Without the risks and the background, so truths that differ only in those share spots.
        self._seed = derive_seed(seed, "placement", spec.placement, spec.apart)
        self._require_enough_areas()
        self.fixed = self._search()
        """The layout of a truth that is placed once."""

    def redrawn(self, rng: np.random.Generator) -> SpotNumbers:
        while True:  # This ends: `_search` saw several such attempts succeed.
            try:
                return self._attempt(rng, nearest_first=False)
            except NoRoomError:
                continue

    def _require_enough_areas(self) -> None:
        groups, there = self._spec.groups, np.count_nonzero(self._expected)
        needed = sum(g.number * (g.shape.least_areas if g.shape else 1) for g in groups)
        if needed > there:
            raise InputError(
                f"cannot be placed: the spots need {needed:,} areas, and only {there:,} have "
                "expected cases"
            )
        share = sum(g.number * (g.circle.share or 0) for g in groups if g.circle)
        if share > 1:
            raise InputError(f"cannot be placed: the circles need {share:.0%} of the cases")

    def _search(self) -> SpotNumbers:
        spec, rng = self._spec, np.random.default_rng([self._seed, 0])
        attempts, wanted = self._attempts(), PROOFS_FOR_REDRAWING if spec.redraw else 1
        found, reason = [], ""
        for attempt in range(attempts):
            try:
                found.append(self._attempt(rng, nearest_first=not (attempt or spec.redraw)))
            except NoRoomError as error:
                reason = str(error)
            if len(found) == wanted:
                return found[0]
        if found:
            raise InputError(
                f"is too tight to redraw in every replicate: only {len(found)} of {attempts} "
                f"attempts succeeded. In the last that failed, {reason}."
            )
        tried = f" in {attempts} attempts. In the last," if attempts > 1 else ":"
        raise InputError(f"cannot be placed{tried} {reason}.")

    def _attempts(self) -> int:
        groups = [group for group in self._spec.groups if group.is_random]
        spots = sum(group.number * (ANCHORS_TRIED if group.shape else 1) for group in groups)
        if not spots:
            return 1
        affordable = SEARCH_EFFORT // (spots * (len(self._expected) + FIXED_COST))
        return min(max(affordable, MIN_ATTEMPTS), MAX_ATTEMPTS)

    def _attempt(self, rng: np.random.Generator, nearest_first: bool) -> SpotNumbers:
        groups, graph = self._spec.groups, self._totals.graph
        layout = np.full((len(groups), graph.size), -1, dtype=np.int32)
        free = self._expected > 0
        # Spots that cannot move go first, so that the others keep clear of them.
        for row, group in sorted(enumerate(groups), key=lambda pair: pair[1].areas is None):
            for spot in range(group.number):
                try:
                    anchors = self._anchors(group, spot, free, rng, nearest_first)
                    members = self._grow(group, anchors, free, rng)
                except NoRoomError as error:
                    kind = "cold spot" if row else self._noun.one
                    which = f"{kind} {spot + 1:,} of {group.number:,}"
                    raise NoRoomError(f"{which} had no room: {error}") from None
                layout[row, members] = spot
                free[np.concatenate(rings_around(graph, members, self._spec.apart - 1))] = False
        if (layout[0] >= 0)[self._expected > 0].all():
            noun = self._noun
            raise NoRoomError(
                f"every area with expected cases is {noun.article} {noun.one}, which leaves no "
                "background"
            )
        return layout

    def _anchors(
        self, group: Spots, spot: int, free: np.ndarray, rng: np.random.Generator, nearest: bool
    ) -> Sequence[int]:
        """The areas from which to try a spot, in order."""
        if group.areas:
            return [self._totals.graph.position[group.areas[spot]]]
        if not group.quantiles:
            if not (options := np.flatnonzero(free)).size:
                raise NoRoomError(f"every area left {self._too_close}")
            return rng.choice(options, min(ANCHORS_TRIED, len(options)), replace=False).tolist()
        quantile, expected = group.quantiles[spot], self._expected
        levels = np.clip([quantile - group.within, quantile, quantile + group.within], 0, 1)
        low, target, high = np.quantile(expected[expected > 0], levels, method="nearest")
        options = rng.permutation(np.flatnonzero(free & (low <= expected) & (expected <= high)))
        if not options.size:
            raise NoRoomError(
                f"every area within {group.within:g} of quantile {quantile:g} ({low:.4g} to "
                f"{high:.4g} expected cases) {self._too_close}"
            )
        if nearest:
            options = options[np.argsort(abs(expected[options] - target), kind="stable")]
        return options[:ANCHORS_TRIED].tolist()

    def _grow(
        self, group: Spots, anchors: Sequence[int], free: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """The spot at the first anchor that has room for it."""
        *others, last = anchors
        for anchor in others:
            with suppress(NoRoomError):
                return self._spot_at(anchor, group, free, rng)
        return self._spot_at(last, group, free, rng)

    def _spot_at(
        self, anchor: int, group: Spots, free: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        shape, area = group.shape, self._totals.graph.ids[anchor]
        members = shape.grow(self._totals, anchor, free, rng) if shape else np.array([anchor])
        if not free[members].all():
            raise NoRoomError(f"{'the cluster at' if shape else 'area'} {area} {self._too_close}")
        return members

    @property
    def _too_close(self) -> str:
        if self._spec.apart == 1:
            return "overlaps another spot"
        return f"is fewer than {self._spec.apart:,} steps from another spot"
