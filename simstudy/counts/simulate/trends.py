"""The trend that all areas share, and the shapes in which planted areas depart from it."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simstudy.core.errors import InputError, listing
from simstudy.core.spec import Spec, fault
from simstudy.counts.data.panel import Panel

Shape = Literal["step", "spike", "opposite_slope", "oscillation", "variance"]
_SHAPES_WITH_KEY = {
    "period": ("step", "spike"),
    "direction": ("step", "spike"),
    "cycle": ("oscillation",),
    "phase": ("oscillation",),
}


class Trend(Spec):
    slope: float | None = Field(default=None, ge=-1, le=1)
    """The change in the log risk from one period to the next, from -1 to 1."""
    risks: tuple[Annotated[float, Field(ge=1e-6, le=1e6)], ...] | None = None
    """In place of `slope`: one risk per period, of which only the ratios matter."""

    @model_validator(mode="after")
    def _require_one_form(self) -> Self:
        if (self.slope is None) == (self.risks is None):
            raise fault("needs exactly one of 'slope' and 'risks'")
        return self

    def log_risks(self, periods: int) -> np.ndarray:
        if self.slope is None:
            return np.log(np.array(self.risks))
        return self.slope * np.arange(periods)

    def describe(self) -> str:
        if self.slope is None:
            return f"risks in the ratio {':'.join(f'{risk:g}' for risk in self.risks or ())}"
        return f"a slope of {self.slope:g} a period in the log risk"


class Departure(Spec):
    """A `period` or `phase` that is left out is drawn for each area in each replicate."""

    shape: Shape
    """The course of the log departure over the periods."""
    period: str | None = None
    """The period of a spike, or the first after a step; by default it is random."""
    direction: Literal["up", "down", "random"] = "up"
    """Which way a step or spike goes."""
    cycle: float = Field(default=4, ge=2)
    """An oscillation's length in periods, from 2 to the number of periods."""
    phase: float | None = Field(default=None, ge=0, lt=1)
    """The share of a cycle from the first period to a peak; by default it is random."""
    keep_level: bool = True
    """Whether an area keeps the mean total of the common trend; if not, a step or spike starts from
    that trend, and other shapes have a mean logarithm of 0."""

    @model_validator(mode="after")
    def _require_keys_of_shape(self) -> Self:
        for key, shapes in _SHAPES_WITH_KEY.items():
            if key in self.model_fields_set and self.shape not in shapes:
                raise fault(f"goes with the shape {' or '.join(shapes)}", key)
        return self

    @property
    def is_random(self) -> bool:
        if self.shape in ("step", "spike"):
            return self.period is None or self.direction == "random"
        return self.shape == "variance" or (self.shape == "oscillation" and self.phase is None)

    def outline(
        self, periods: Sequence[str], is_open: np.ndarray, rising: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """[area, period], at any scale. `is_open` marks where cases are expected."""
        areas, time = len(is_open), np.arange(len(periods))
        if self.shape == "variance":
            return rng.standard_normal(is_open.shape)
        if self.shape == "opposite_slope":
            return np.tile(-time if rising else time, (areas, 1)).astype(float)
        if self.shape == "oscillation":
            phase = rng.random(areas) if self.phase is None else np.full(areas, self.phase)
            return np.cos(2 * np.pi * (time / self.cycle - phase[:, np.newaxis]))
        if self.period is not None:
            onset = np.full((areas, 1), periods.index(self.period))
        else:
            # A step needs a period before it.
            allowed = is_open & (is_open.cumsum(axis=1) > (self.shape == "step"))
            onset = (allowed + rng.random(is_open.shape)).argmax(axis=1, keepdims=True)
        signs = {"up": [1.0], "down": [-1.0], "random": [1.0, -1.0]}[self.direction]
        return rng.choice(signs, (areas, 1)) * (
            time >= onset if self.shape == "step" else time == onset
        )

    def describe(self) -> str:
        way = "up or down at random" if self.direction == "random" else self.direction
        when = "a random period" if self.period is None else f"period {self.period}"
        phase = "a random phase" if self.phase is None else f"phase {self.phase:g}"
        text = {
            "step": f"a step {way} from {when}",
            "spike": f"a spike {way} in {when}",
            "opposite_slope": "a slope in the opposite direction",
            "oscillation": f"an oscillation with a cycle of {self.cycle:g} periods and {phase}",
            "variance": "independent noise in each period",
        }[self.shape]
        return text if self.keep_level else f"{text} (free to change the overall level)"


def trend_remarks(has_trend: bool, departures: list[Departure]) -> Iterator[str]:
    """Sentences for a report's methods."""
    if has_trend:
        yield "The common trend was scaled to leave the map's expected total unchanged."
    if departures:
        yield (
            "A departure's size was the standard deviation over periods of the log of the ratio of "
            "an area's trend to the common one."
        )
    if kept := [departure for departure in departures if departure.keep_level]:
        which = "A departure" if kept == departures else "Unless stated, a departure"
        yield f"{which} left the area's mean total as it would have been under the common trend."
    if any(departure.is_random for departure in departures):
        yield "What was random in a departure was drawn for each area in each replicate."


MIN_PERIODS = 3
"""With two, every shape of departure is the same."""
MAX_LOG_RANGE = math.log(1e12)
_FLAT = 1e-9


class TimeProfiles:
    """Multipliers of the areas' risks, period by period. Making one proves that they exist."""

    def __init__(
        self,
        trend: Trend | None,
        departure: Departure | None,
        baseline: Panel,
        planted: np.ndarray,
        given: Sequence[float] | None = None,
    ) -> None:
        """`planted` marks the areas that can depart in some replicate. `given` is their profile."""
        if given and len(given) != (count := len(baseline.periods)):
            raise InputError(
                f"needs a 'profile' with one value per period: {count}, not {len(given)}"
            )
        self._given = given
        self._departure, self._periods = departure, baseline.periods
        self._is_open = baseline.expected > 0
        self._require_periods(trend)
        log_risks = trend.log_risks(len(self._periods)) if trend else np.zeros(len(self._periods))
        if np.ptp(log_risks) > MAX_LOG_RANGE:
            raise InputError("has a trend that changes the risk over 10^12 times. Lower 'slope'.")
        risks, by_period = np.exp(log_risks), baseline.expected.sum(axis=0)
        self.common = risks / np.average(risks, weights=by_period)
        """Per period. It leaves the map's expected total as it is."""
        self._slope = float(log_risks @ (np.arange(len(risks)) - (len(risks) - 1) / 2))
        if departure:
            self._require_visible(departure, baseline, planted)

    def draw(
        self, expected: np.ndarray, planted: np.ndarray, size: float, rng: np.random.Generator
    ) -> np.ndarray:
        """[area, period]. `size` is the sd over periods of the log of an area's departure."""
        profiles = np.tile(self.common, (len(planted), 1))
        if self._given:
            profiles[planted] *= self._given
        if not (departure := self._departure):
            return profiles
        outline, is_open = self._outline(departure, planted, rng), self._is_open[planted]
        if departure.shape not in ("step", "spike"):  # Those start from the common trend.
            outline -= outline.mean(axis=1, keepdims=True, where=is_open)
        sds = outline.std(axis=1, keepdims=True, where=is_open)
        ratios = np.exp(size * outline * is_open / sds)
        if departure.keep_level:
            weights = expected[planted] * self.common
            ratios /= np.average(ratios, axis=1, weights=weights, keepdims=True)
        profiles[planted] *= ratios
        return profiles

    def highest(self, expected: np.ndarray, planted: np.ndarray, size: float) -> np.ndarray:
        """[area, period]: a bound on every draw."""
        if not (self._departure and self._departure.is_random):
            fixed = self.draw(expected, planted, size, np.random.default_rng(0))
            return np.maximum(fixed, self.common)
        # No two of T values with an sd of 1 are further apart than the root of 2T.
        ratio = math.exp(size * math.sqrt(2 * len(self._periods)))
        bound = np.outer(np.where(planted, ratio, 1), self.common)
        if not self._departure.keep_level:
            return bound
        # Nor can one period hold more than the area's total.
        totals = (expected @ self.common)[:, np.newaxis]
        return np.minimum(bound, totals / np.where(expected > 0, expected, np.inf))

    def _outline(
        self, departure: Departure, planted: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return departure.outline(self._periods, self._is_open[planted], self._slope > 0, rng)

    def _require_periods(self, trend: Trend | None) -> None:
        count, departure = len(self._periods), self._departure
        there = f"the baseline has {count:,} ({listing(self._periods)})"
        if count < (least := MIN_PERIODS if departure else 2):
            what = "departure" if departure else "trend"
            raise InputError(f"has a {what}, which needs at least {least} periods: {there}")
        if trend and trend.risks is not None and len(trend.risks) != count:
            raise InputError(
                f"needs a trend with one risk per period: {there}, not {len(trend.risks)}"
            )
        if departure and departure.period not in (None, *self._periods):
            raise InputError(f"departs in {departure.period}, which is not a period: {there}")
        if departure and departure.shape == "oscillation" and departure.cycle > count:
            raise InputError(f"has a 'cycle' of {departure.cycle:g} periods, but {there}")

    def _require_visible(self, departure: Departure, baseline: Panel, planted: np.ndarray) -> None:
        """An area that is scored as unusual must differ from the rest where it has cases."""
        if departure.shape == "opposite_slope" and abs(self._slope) < _FLAT:
            raise InputError(
                "has an opposite slope, so it needs a common trend that rises or falls, such as "
                "'trend: {slope: 0.02}'"
            )
        if departure.shape == "step" and departure.period == self._periods[0]:
            raise InputError(f"cannot step in {departure.period}: no period comes before it")
        outline = self._outline(departure, planted, np.random.default_rng(0))
        flat = outline.std(axis=1, where=self._is_open[planted]) < _FLAT
        if areas := [baseline.graph.ids[k] for k in np.flatnonzero(planted)[flat]]:
            raise InputError(
                "has a departure that is the same in every period with cases expected in "
                f"{listing(areas)}. Change its timing, or name other 'areas'."
            )
