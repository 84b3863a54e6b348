"""A model laid over several outcomes: a copy of its fields for each, side by side.

The observations are each area's outcomes, which stand where its periods would.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.models.fields import Field


@dataclass(frozen=True, eq=False)
class OutcomePanel(Panel):
    """Its columns are outcomes, with the focus first."""

    @property
    def shares(self) -> np.ndarray:
        return self.expected[:, 0] / self.expected[:, 0].sum()


def side_by_side(counts: Counts) -> Counts:
    """Every outcome's totals. One that has no count in an area expects no cases there."""
    totals = [one.totals() for one in (counts, *counts.others.values())]
    expected = np.hstack([one.panel.expected for one in totals])
    panel = OutcomePanel(counts.panel.graph, (counts.outcome, *counts.others), expected)
    return Counts(panel, np.hstack([one.observed for one in totals]))


@dataclass(frozen=True, eq=False)
class JointModel(LatentModel):
    """An area's risk is that of the focus. A shared field's copies hold it times each weight."""

    single: LatentModel
    """The model of one outcome's totals. The focus's sites come first, and are laid out alike."""
    twins: dict[str, str]
    """For each shared term, the outcomes' own term of the same kind."""
    weight_sd: float

    @cached_property
    def random(self) -> list[Field]:
        """Without the shared fields, which no move of one outcome may touch."""
        originals = self.single.fields * len(self.panel.periods)
        pairs = zip(self.fields, originals, strict=True)
        return [copy for copy, one in pairs if not (one.is_fixed or one.name in self.twins)]

    @cached_property
    def period_weights(self) -> np.ndarray:
        areas, outcomes = self.panel.expected.shape
        return np.tile(np.eye(outcomes)[0], (areas, 1))

    def field_of(self, name: str) -> Field:
        """That of `single`."""
        return next(field for field in self.single.fields if field.name == name)

    def copies(self, name: str) -> tuple[Field, ...]:
        """Of a field of `single`, by outcome."""
        fields = self.single.fields
        return self.fields[fields.index(self.field_of(name)) :: len(fields)]


def lay_out_jointly(
    single: LatentModel, panel: Panel, twins: dict[str, str], weight_sd: float
) -> JointModel:
    """`panel` is as `side_by_side` gives it."""
    marks = np.eye(len(panel.periods))
    fields = tuple(
        replace(
            field,
            name=f"{field.name}[{outcome}]",
            term_name=f"{field.term_name}[{outcome}]",
            site_of=field.site_of.repeat(len(marks)),
            multiplier=np.kron(field.multiplier, marks[j]),
            start=field.start + j * single.size,
        )
        for j, outcome in enumerate(panel.periods)
        for field in single.fields
    )
    return JointModel(single.description, panel, fields, single, twins, weight_sd)
