"""The default kind of truth: spots planted on a background, with a raised risk (Charland 2007,
chapters 3 and 4) or an unusual trend."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from simstudy.core.cells import DEPARTURE_SIZE, RELATIVE_RISK, Cell
from simstudy.core.errors import listing
from simstudy.core.identity import identifying
from simstudy.core.seeding import derive_seed, fingerprint
from simstudy.core.spec import Spec, fault
from simstudy.counts.data.panel import Panel
from simstudy.counts.simulate.background import Background, BackgroundField
from simstudy.counts.simulate.outcomes import Shared
from simstudy.counts.simulate.placement import Circle, Line, Placer, SpotNumbers
from simstudy.counts.simulate.trends import Departure, TimeProfiles, Trend, trend_remarks
from simstudy.counts.simulate.truth import (
    HOT_SPOT,
    UNUSUAL_AREA,
    Noun,
    Remarks,
    Risks,
    RiskSurface,
    Traits,
    TruthSpec,
    marking_keys,
)

MAX_SPOTS = 1000
"""Of those that have to be searched for. A plain list of areas may be longer."""

Area = Annotated[str, Field(min_length=1)]
Quantile = Annotated[float, Field(ge=0, le=1)]


class Spots(Spec):
    """Each spot is an anchor (given, at a quantile, or at random) and a shape grown from it."""

    areas: list[Area] | None = Field(default=None, min_length=1)
    """The anchors, by id or else by name, in which case and accents are forgiven."""
    quantiles: list[Quantile] | None = Field(default=None, min_length=1, max_length=MAX_SPOTS)
    """In place of `areas`: an anchor at each of these quantiles of the areas' expected counts, at
    most 1,000."""
    within: Quantile = 0.05
    """How far an anchor's quantile of the expected counts may be from the one asked for."""
    count: int | None = Field(default=None, ge=1, le=MAX_SPOTS)
    """In place of `areas`: this many anchors at random, at most 1,000."""
    circle: Circle | None = None
    """Grows each anchor into a cluster of its nearest areas."""
    line: Line | None = None
    """Grows each anchor into a chain of neighbours."""
    risks: list[float] | None = None
    """One relative risk for all the spots, or one each, in place of `relative_risks`."""

    @property
    def shape(self) -> Circle | Line | None:
        return self.circle or self.line

    @property
    def number(self) -> int:
        return len(self.areas or self.quantiles or ()) or self.count or int(bool(self.shape))

    @property
    def is_random(self) -> bool:
        return bool(self.number and (self.line or not self.areas))

    @property
    def placement(self) -> dict[str, object]:
        """All that bears on where these spots lie."""
        keys = set(Spots.model_fields) - {"risks"}
        return identifying(self, include=keys)

    @field_validator("risks", mode="before")
    @classmethod
    def _accept_one_risk(cls, risks: object) -> object:
        return [risks] if isinstance(risks, str | int | float) else risks

    @field_validator("areas")
    @classmethod
    def _require_distinct(cls, areas: list[str] | None) -> list[str] | None:
        seen = set()
        for position, area in enumerate(areas or ()):
            if area in seen:
                raise fault(f"{area} is listed twice", position)
            seen.add(area)
        return areas

    @model_validator(mode="after")
    def _require_coherence(self) -> Self:
        for rivals in ("areas", "quantiles", "count"), ("circle", "line"):
            if len(given := [key for key in rivals if getattr(self, key)]) > 1:
                raise fault(f"cannot be combined with '{given[0]}'", given[1])
        if "within" in self.model_fields_set and not self.quantiles:
            raise fault("goes with 'quantiles'", "within")
        if self.shape and self.number > MAX_SPOTS:
            raise fault(f"has more than the limit of {MAX_SPOTS:,} clusters", "areas")
        if self.risks is not None and not self.number:
            raise fault("needs spots: give 'areas', 'quantiles' or 'count'", "risks")
        if self.risks is not None and len(self.risks) not in (1, self.number):
            raise fault(
                f"needs one risk for all the spots or one for each of the {self.number:,}, "
                f"not {len(self.risks):,}",
                "risks",
            )
        return self


class ColdSpots(Spots):
    @model_validator(mode="after")
    def _require_low_risks(self) -> Self:
        if not self.risks:
            raise fault("is required", "risks")
        if not all(0 < risk < 1 for risk in self.risks):
            raise fault("should be above 0 and below 1", "risks")
        return self


class PlantedSpots(Spots, TruthSpec):
    """Its own spots are the hot ones. Without `risks` they take the factor `relative_risk`.

    With a `departure` they are unusual areas instead, and without `risks` keep the background's.
    """

    if_empty = "needs 'areas', 'quantiles' or 'count'"

    cold_spots: ColdSpots | None = None
    """Further spots, with `risks` below 1, which are scored as background."""
    apart: int = Field(default=1, ge=1)
    """The least number of steps between any two spots, hot or cold, where neighbours are 1
    apart."""
    redraw: bool = False
    """Whether the spots are placed afresh in every replicate, or once for all cells."""
    background: Background | None = None
    """How the risks vary outside the spots; `fitted` takes that from the study's `data`."""
    trend: Trend | None = None
    """A trend that all areas share, scaled to keep the map's expected total."""
    departure: Departure | None = None
    """How the planted areas depart from the common trend, over at least 3 periods."""
    profile: list[Annotated[float, Field(ge=1e-6, le=1e6)]] | None = Field(None, min_length=2)
    """In place of `departure`: what multiplies the planted areas' risks in each period, without
    rescaling or a departure size (Li et al. 2012)."""
    shared: Shared | None = Field(default=None, exclude=True)
    """How far any other outcomes share this truth, which changes none of the focus's data."""

    @property
    def departs(self) -> bool:
        return bool(self.departure or self.profile)

    @property
    def groups(self) -> list[Spots]:
        """The hot spots, then any cold ones."""
        return [self, self.cold_spots] if self.cold_spots else [self]

    @property
    def variation(self) -> Background | None:
        """The background, unless it is flat, as a fitted one can be."""
        return self.background if self.background and self.background.sd else None

    @property
    def traits(self) -> Traits:
        factors = (RELATIVE_RISK,) if self.number and not (self.risks or self.profile) else ()
        over_time, risks = bool(self.trend or self.departs), set(self.risks or ())
        return Traits(
            factors=(DEPARTURE_SIZE,) if self.departure else factors,
            areas=("areas", "cold_spots.areas"),
            noun=UNUSUAL_AREA if self.departs else HOT_SPOT,
            has_hot=bool(self.number),
            redrawn=self.redraw or bool(self.variation and self.variation.redraw),
            moves=self.redraw,
            over_time=over_time,
            common_trend=over_time,
            background="mean 1" if self.variation else "flat",
            risks="several" if len(risks) > 1 else "one" if risks else "the cell's",
            is_plain=identifying(self).keys() <= {"areas"},
        )

    def only_at(self, area: str) -> Self:
        """With one spot, of the same shape and risk, anchored at this area."""
        anchors = {"areas": [area], "quantiles": None, "count": None, "within": 0.05}
        alone = {"cold_spots": None, "apart": 1, "risks": self.risks and self.risks[:1]}
        return self.model_copy(update=anchors | alone | {"redraw": self.redraw and bool(self.line)})

    def on(self, baseline: Panel, seed: int) -> RiskSurface:
        return PlantedSurface(self, baseline, seed)

    def describe(self, positive: Noun) -> str:
        noun = "group" if self.departs and self.shape else self.traits.noun.one
        parts = [_spots(self, noun) if self.number else f"no {positive.many}"]
        if self.departure:
            parts.append(f"departing from the common trend by {self.departure.describe()}")
        if self.profile:
            times = ", ".join(f"{value:g}" for value in self.profile)
            parts.append(f"with risks multiplied by {times} in the successive periods")
        if self.cold_spots:
            parts.append(f"and {_spots(self.cold_spots, 'cold spot')}")
        if self.apart > 1 and sum(group.number for group in self.groups) > 1:
            parts.append(f"at least {self.apart:,} steps apart on the neighbour graph")
        if any(group.is_random for group in self.groups):
            parts.append("placed afresh in every replicate" if self.redraw else "placed once")
        if self.background:
            parts.append(self.background.describe())
        if self.shared:
            parts.append(self.shared.describe())
        if self.trend:
            parts.append(f"under a common trend with {self.trend.describe()}")
        return ", ".join(parts)

    @classmethod
    def remarks(cls, truths: Sequence[Self], factors: Collection[str]) -> Remarks:
        taken = {
            RELATIVE_RISK: "Hot spots without risks of their own take the cell's relative risk.",
            DEPARTURE_SIZE: "Departures take the cell's departure size.",
        }
        departures = [truth.departure for truth in truths if truth.departure]
        risks = ["Cold spots were scored as background."] * any(one.cold_spots for one in truths)
        if any(truth.variation and truth.variation.fitted for truth in truths):
            risks.append(
                "The sds of the fitted background were estimated from the areas' real totals. Any "
                "real hot spots inflate them, so the result errs on the cautious side."
            )
        return Remarks(
            [sentence for factor, sentence in taken.items() if factor in factors],
            risks,
            list(trend_remarks(any(truth.trend for truth in truths), departures)),
        )

    @classmethod
    def known_keys(cls) -> list[str]:
        """A misspelt key of another kind of truth ends up here, and should get its hint."""
        return [*super().known_keys(), *marking_keys()]

    @model_validator(mode="after")
    def _require_sense(self) -> Self:
        if any(risk <= 1 for risk in self.risks or ()):
            raise fault("should be above 1. Lower risks go under 'cold_spots'.", "risks")
        if self.departs and not self.number:
            key = "profile" if self.profile else "departure"
            raise fault("needs areas to depart: give 'areas', 'quantiles' or 'count'", key)
        if self.profile and self.departure:
            raise fault("cannot be combined with 'departure'", "profile")
        if self.profile and len(set(self.profile)) == 1:
            raise fault("is the same in every period. Give a constant risk as 'risks'.", "profile")
        if self.redraw and not any(group.is_random for group in self.groups):
            raise fault("has nothing to draw: use 'count', 'quantiles' or 'line'", "redraw")
        return self


class PlantedSurface(RiskSurface):
    """What is drawn once is the same in all cells. What is redrawn follows the caller's stream."""

    def __init__(self, spec: PlantedSpots, baseline: Panel, seed: int) -> None:
        totals, background = baseline.over_all_periods(), spec.variation
        self._spec = spec
        self._has_cases = totals.expected[:, 0] > 0
        self._placer = Placer(seed, spec, totals)
        self._field = BackgroundField(background, baseline.graph) if background else None
        self.varies = bool(spec.departure and spec.departure.is_random)
        layout, places = self._placer.fixed, baseline.places
        self.identity = layout[0] >= 0
        if not spec.traits.is_plain:
            # Coordinates shape the later replicates too. Their last digits vary between machines.
            shaped = spec.redraw and any(group.shape for group in spec.groups)
            coordinates = places.astype(np.float32) if shaped and places is not None else None
            self.identity = fingerprint(identifying(spec), layout, coordinates)
        self._level = np.ones(baseline.graph.size)
        if self._field:
            rng = np.random.default_rng(derive_seed(seed, "background", self.identity))
            self._level = self._field.draw(rng)
        self._profiles = None
        if spec.traits.over_time:
            planted = self._worst_case(1).hot
            self._profiles = TimeProfiles(
                spec.trend, spec.departure, baseline, planted, spec.profile
            )

    def take_background(self, other: "PlantedSurface") -> None:
        """Use the one that the other drew once. The caller's seed must then tell them apart."""
        self._level = other._level

    def risks(self, cell: Cell, expected: np.ndarray, rng: np.random.Generator) -> Risks:
        spec, level = self._spec, self._level
        layout = self._placer.redrawn(rng) if spec.redraw else self._placer.fixed
        if self._field and spec.background and spec.background.redraw:
            level = self._field.draw(rng)
        risks = self._planted(layout, level, cell.get(RELATIVE_RISK, 1))
        if not self._profiles:
            return risks
        size = cell.get(DEPARTURE_SIZE, 0)
        return risks._replace(profiles=self._profiles.draw(expected, risks.hot, size, rng))

    def highest(self, levels: Mapping[str, Sequence[Any]], expected: np.ndarray) -> Iterator[Risks]:
        spec, worst = self._spec, self._worst_case(max(levels.get(RELATIVE_RISK, [1])))
        if self._profiles:
            size = max(levels.get(DEPARTURE_SIZE, [0]))
            yield worst._replace(profiles=self._profiles.highest(expected, worst.hot, size))
            return
        yield worst
        if spec.redraw:  # Any area may be left out, and a scenario then weighs it otherwise.
            highest = spec.background.highest_risk if spec.background else 1
            yield Risks(np.zeros_like(worst.hot), np.full_like(worst.risk, highest))

    def _worst_case(self, relative_risk: float) -> Risks:
        """The areas that can be hot in some replicate, and a bound on every area's risk."""
        spec, layout, traits = self._spec, self._placer.fixed, self._spec.traits
        if not traits.redrawn:
            return self._planted(layout, self._level, relative_risk)
        highest = spec.background.highest_risk if spec.background else 1.0
        first = self._planted(layout, np.full_like(self._level, highest), relative_risk)
        if not spec.redraw:
            return first
        hot = self._has_cases if spec.is_random else first.hot
        planted = [relative_risk] if RELATIVE_RISK in traits.factors else spec.risks or []
        return Risks(hot, np.where(hot, max([highest, *planted]), highest))

    def _planted(self, layout: SpotNumbers, background: np.ndarray, relative_risk: float) -> Risks:
        inside, risk = layout >= 0, background.copy()
        for group, spots, members in zip(self._spec.groups, layout, inside, strict=True):
            if group is self._spec and self._spec.departs and not group.risks:
                continue
            levels = np.broadcast_to(group.risks or relative_risk, group.number)
            risk[members] = levels[spots[members]]
        return Risks(inside[0], risk, np.logical_or.reduce(inside[1:]))


def _spots(spots: Spots, noun: str) -> str:
    kind = "circular " if spots.circle else "linear " if spots.line else ""
    at = "centred " if spots.circle else "starting " if spots.line else ""
    words = [f"{spots.number:,} {kind}{noun}{'' if spots.number == 1 else 's'}"]
    if spots.shape:
        words.append(spots.shape.describe())
    if spots.areas:
        words.append(f"{at}at {listing(spots.areas)}" if at else f"({listing(spots.areas)})")
    elif spots.quantiles:
        words.append(
            f"{at}within {spots.within:g} of {_numbers('quantile', spots.quantiles)} of the "
            "expected counts"
        )
    else:
        words.append(f"{at}at random")
    if spots.risks:
        words.append(f"with {_numbers('relative risk', spots.risks)}")
    return " ".join(words)


def _numbers(noun: str, values: Iterable[float]) -> str:
    texts = [f"{value:g}" for value in values]
    return f"{noun}{'' if len(texts) == 1 else 's'} {listing(texts)}"
