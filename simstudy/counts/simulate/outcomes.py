"""Other outcomes beside a study's focus, which share some of its spots and its background.

They have random streams of their own, so the focus's data sets are the same with or without them.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from simstudy.core.seeding import derive_seed, fingerprint
from simstudy.core.spec import Spec
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.simulate.background import Background, BackgroundField

if TYPE_CHECKING:
    from simstudy.counts.simulate.generator import Simulated, Truth

FOCUS = "focus"
"""The name of a baseline's own outcome."""
RECIPE = "other outcomes 1"

Part = Annotated[float, Field(ge=0, le=1)]


class Shared(Spec):
    """How far the other outcomes share a truth, from 0 to 1. One number stands for both keys."""

    hot_spots: Part
    """The part of a hot or cold spot's log risk that the other outcomes have too."""
    background: Part
    """The correlation of each other outcome's log background risk with the focus's."""

    @model_validator(mode="before")
    @classmethod
    def _accept_one(cls, given: Any) -> Any:
        is_one = isinstance(given, str | int | float)
        return dict.fromkeys(cls.model_fields, given) if is_one else given

    def describe(self) -> str:
        return (
            f"where the other outcomes have {self.hot_spots:.0%} of any spot's log risk and a "
            f"correlation of {self.background:g} with any background"
        )


class OtherOutcomes:
    """Poisson totals. `expected` has each one's by area, at a scale factor of 1."""

    def __init__(
        self,
        focus: str,
        expected: Mapping[str, np.ndarray],
        shared: Shared,
        background: Background | None,
        baseline: Panel,
        seed: int,
    ) -> None:
        self._focus, self._expected, self._shared = focus, dict(expected), shared
        self._background, self._graph, self._seed = background, baseline.graph, seed
        self._field = BackgroundField(background, baseline.graph) if background else None
        self.identity = fingerprint(RECIPE, focus, self._expected, shared.model_dump())

    def added_to(self, focus: "Simulated", scale: float, rng: np.random.Generator) -> Counts:
        counts, truth, others = focus.counts, focus.truth, {}
        for name, unscaled in self._expected.items():
            is_fixed = self._background and not self._background.redraw
            own = np.random.default_rng(derive_seed(self._seed, RECIPE, name)) if is_fixed else rng
            expected = unscaled[:, np.newaxis] * scale
            observed = rng.poisson(expected * self.risks(truth, own)[:, np.newaxis])
            others[name] = Counts(Panel(self._graph, ("all",), expected), observed.astype(float))
        return replace(counts, outcome=self._focus, others=others)

    def risks(self, truth: "Truth", rng: np.random.Generator) -> np.ndarray:
        """A spot replaces the focus's background, so there the other outcome's is all its own."""
        planted = truth.hot if truth.cold is None else truth.hot | truth.cold
        focus, logs = np.log(truth.risk), np.zeros(len(planted))
        if self._background and self._field:
            centre, alike = -(self._background.sd**2) / 2, self._shared.background * ~planted
            own = np.log(self._field.draw(rng)) - centre
            logs = centre + alike * (focus - centre) + np.sqrt(1 - alike**2) * own
        return np.exp(logs + self._shared.hot_spots * planted * (focus - logs))
