"""The data sets that a search needs: at any level, with any area as the hot spot."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from simstudy.core.cells import MAP, SCALE_FACTOR, Cell
from simstudy.core.seeding import derive_seed
from simstudy.counts.data.panel import Panel
from simstudy.counts.data.standardise import Standardiser
from simstudy.counts.simulate.generator import Generator, TruthGenerator
from simstudy.counts.simulate.spots import PlantedSpots, PlantedSurface
from simstudy.counts.simulate.truth import TruthName, TruthSpec, truth_in
from simstudy.counts.solving.question import PERIODS, scales_with_periods
from simstudy.counts.study.geography import Geography
from simstudy.counts.study.loading import generator_of, resolved_truths
from simstudy.counts.study.schema import StudySpec
from simstudy.counts.study.study import Study, suppressed_range

SPOT, LENGTH = "spot at", "number of periods"
"""Further keys of a cell. With a `SPOT` of None, the truth's own spots stay where they are."""
KEPT_OBSERVATIONS = 2_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Designs(Generator):
    """A study's generator, which also takes cells that have a `SPOT` or a `LENGTH`."""

    spec: StudySpec
    geographies: dict[str | None, Geography]
    truths: dict[tuple[str | None, TruthName], TruthSpec]
    _made: dict[tuple[object, ...], TruthGenerator] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study) -> Self:
        return cls(
            study.generator.parts,
            study.generator.varied_by,
            # A line's errors take its levels to be independent.
            spec=study.spec.model_copy(update={"common_random_numbers": False}),
            geographies=study.geographies,
            truths=resolved_truths(study),
        )

    def part(self, cell: Cell) -> TruthGenerator:
        source = cell.get(MAP), truth_in(cell, self.varied_by)
        if SPOT not in cell and LENGTH not in cell:
            return self.parts[source]
        if (key := (*source, cell.get(SPOT), cell.get(LENGTH))) not in self._made:
            made = self._make(source, cell.get(SPOT), cell.get(LENGTH))
            if len(self._made) * made.baseline.expected.size > KEPT_OBSERVATIONS:
                self._made.clear()
            self._made[key] = made
        return self._made[key]

    def _make(
        self, source: tuple[str | None, TruthName], area: str | None, periods: int | None
    ) -> TruthGenerator:
        spec, truth, own = self.spec, self.truths[source], self.parts[source]
        geography = self.geographies[source[0]]
        hidden = suppressed_range(spec, geography.observed)
        geography = _over(geography, periods) if periods else geography
        if area is not None:
            assert isinstance(truth, PlantedSpots)
            truth = truth.only_at(area)
            # A stream for each area, or all their errors would lean the same way.
            is_fixed = truth.variation and not truth.variation.redraw
            seed = derive_seed(spec.seed, SPOT, area, own.surface.identity if is_fixed else None)
            spec = spec.model_copy(update={"seed": seed})
        made = generator_of(spec, geography, truth, hidden).drawing(own.binomials)
        if isinstance(made.surface, PlantedSurface) and isinstance(own.surface, PlantedSurface):
            made.surface.take_background(own.surface)
            if not periods:
                made.share_panels(own)
        return made


def at_level(study: Study, sought: str, cell: Cell, model: str, level: float) -> Cell:
    """The cell whose data sets the model is to see at this level of the sought factor."""
    if sought != PERIODS:
        return Cell(cell, **{sought: level})
    if not scales_with_periods(study, model):
        return Cell(cell, **{LENGTH: int(level)})
    periods = len(study.geographies[cell.get(MAP)].baseline.periods)
    return Cell(cell, **{SCALE_FACTOR: cell[SCALE_FACTOR] * (level / periods)})


def _over(geography: Geography, periods: int) -> Geography:
    """With that many periods, each like the baseline's average one."""
    panel, rows = geography.baseline, geography.standardiser
    seen = rows.has_count if rows else True

    def repeated(values: np.ndarray) -> np.ndarray:
        return np.repeat(values[:, :1], periods, axis=1)

    def averaged(values: np.ndarray) -> np.ndarray:
        return repeated((values * seen).mean(axis=1, keepdims=True))

    baseline = Panel(
        panel.graph,
        tuple(str(period + 1) for period in range(periods)),
        averaged(panel.expected),
        {name: repeated(values) for name, values in panel.covariates.items()},
        None if panel.trials is None else np.ceil(averaged(panel.trials)),
        panel.places,
    )
    if rows:
        counted = baseline.expected.ravel() > 0
        own = replace(Standardiser.of_panel(baseline), counted=counted)
        rows = own.rescaling() if rows.rate_shape else own
    return Geography(geography.name, geography.map, baseline, rows)
