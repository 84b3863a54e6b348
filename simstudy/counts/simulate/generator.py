"""From any truth's risks to a study's data sets: scale factors, scenarios, likelihoods, streams."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from simstudy.core.cells import MAP, SCALE_FACTOR, SCENARIO, TRUTH, Cell, factors_with
from simstudy.core.errors import InputError
from simstudy.core.seeding import derive_seed, digest, fingerprint
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.simulate.distribution import CountsSpec
from simstudy.counts.simulate.outcomes import OtherOutcomes
from simstudy.counts.simulate.scenario import Scenario, Splitter
from simstudy.counts.simulate.truth import Risks, TruthName, TruthSpec, truth_in
from simstudy.numerics.binomials import Binomials
from simstudy.numerics.inversion import Draws, Inversion

RECIPE = "hot spots 1"
"""Change this with any change to the draws, so that stored fits are not mixed with new ones."""
COUPLED_RECIPE = "common random numbers 1"
"""The same for the draws of coupled data sets."""


@dataclass(frozen=True, eq=False)
class Truth:
    """What methods are scored against. Arrays are per area, in the graph's order."""

    hot: np.ndarray
    """The areas to be found: hot spots, or those with an unusual trend."""
    risk: np.ndarray
    """The relative risk over the whole period."""
    expected: np.ndarray
    """Scaled, and summed over periods."""
    cold: np.ndarray | None = None
    """Planted with a low risk. These areas are scored as background."""
    profiles: np.ndarray | None = None
    """[area, period]: what multiplies each area's level, if the truth changes over time."""
    standardised_risk: np.ndarray | None = None
    """If expected counts follow the cases: over those that the true means would give."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """True values, named as in a fit's parameters.csv."""
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    """[area, period]: the columns drawn with it."""

    @property
    def visible_risk(self) -> np.ndarray:
        """The risk that a model can see, against which its estimates are judged."""
        return self.risk if self.standardised_risk is None else self.standardised_risk


@dataclass(frozen=True, eq=False)
class Simulated:
    counts: Counts
    truth: Truth
    pooled: tuple[np.ndarray, ...] = ()
    """If it went through a standardiser: the cases behind each of its own rates."""

    @property
    def truth_columns(self) -> dict[str, np.ndarray]:
        """By area, as `simulate` and `replay` write them."""
        truth = self.truth
        columns = {
            "hot_spot": truth.hot.astype(int),
            "risk": truth.risk,
            "expected": truth.expected,
        }
        own = truth.standardised_risk
        return columns if own is None else columns | {"visible_risk": own}

    def digest(self, periods: bool) -> int:
        """Of the truth and the counts, by period or as totals. It is part of the stored format."""
        observed, truth = np.fmax(self.counts.ranges()[1], 0).astype(np.int64), self.truth
        seen = observed if periods else observed.sum(axis=1)
        planted = truth.hot, truth.risk.astype(float), truth.expected.astype(float)
        return digest(seen, *planted, *(cases.astype(np.int64) for cases in self.pooled))

    def with_covariates(self) -> Self:
        """With the columns that its truth drew in its panel, which is then its own."""
        if not self.truth.covariates:
            return self
        panel = self.counts.panel
        panel = replace(panel, covariates={**panel.covariates, **self.truth.covariates})
        return replace(self, counts=replace(self.counts, panel=panel))


class _Plan(NamedTuple):
    """What the replicates of a cell have in common, if they have the same true risks."""

    truth: Truth
    draw: Callable[[int, bool], np.ndarray]
    """The counts of a replicate, by period or as one column of totals."""


class TruthGenerator:
    """The data sets of one truth on one map. With `periods` false they are totals over periods."""

    def __init__(
        self,
        seed: int,
        baseline: Panel,
        truth: TruthSpec,
        scenarios: Mapping[str, Scenario],
        counts: CountsSpec | None = None,
    ) -> None:
        graph = baseline.graph
        self.seed = seed
        self.scenarios = dict(scenarios)
        self.counts = counts or CountsSpec()
        self.binomials = Binomials.NUMPY_2_4
        self.is_coupled = False
        self.others: OtherOutcomes | None = None
        self.traits, self.surface = truth.traits, truth.on(baseline, seed)
        covariates = {**baseline.covariates, **self.surface.covariates}
        self.baseline = replace(baseline, covariates=covariates)
        self._factors = {*factors_with(bears_on="data"), *self.traits.factors} - {SCENARIO}
        geography = *graph.identity, baseline.expected.sum(axis=1)
        self._totals_digest = fingerprint(RECIPE, seed, *geography, self.surface.identity)
        if self.counts.total:
            self._totals_digest = fingerprint(self._totals_digest, self.counts.total)
        self._contents = {MAP: fingerprint(*geography), TRUTH: fingerprint(self.surface.identity)}
        self._periods_digest = fingerprint(baseline.periods, baseline.expected)
        population = baseline.trials if self.counts.likelihood == "binomial" else None
        self._counts_digest = fingerprint(self.counts.model_dump(exclude_none=True), population)
        self._panels: dict[tuple[float, bool], Panel] = {}
        # Work comes a cell at a time, so one plan is enough and memory stays flat.
        self._latest: dict[Cell, _Plan] = {}
        self._seeds: dict[tuple[str, Cell], int] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_panels": {}, "_latest": {}, "_seeds": {}}

    def share_panels(self, other: "TruthGenerator") -> None:
        """With one of the same baseline, so that an engine sets itself up once for both."""
        self._panels = other._panels

    def drawing(self, binomials: Binomials) -> Self:
        other = copy.copy(self)
        other.binomials = binomials
        return other

    def coupled(self) -> Self:
        """With one stream for all levels of the risks and scale factors, which counts invert."""
        other = copy.copy(self)  # Which starts with empty caches.
        other.is_coupled = True
        other._totals_digest = fingerprint(self._totals_digest, COUPLED_RECIPE)
        return other

    @property
    def draws(self) -> Draws:
        return Inversion() if self.is_coupled else self.binomials

    def identity_of_stream(self, cell: Cell) -> str | None:
        """What coupled cells share, from which the seeds of their fits derive."""
        if not self.is_coupled:
            return None
        return fingerprint(COUPLED_RECIPE, self.seed, self._levels_of_totals(cell.only(MAP, TRUTH)))

    def identity(self, cell: Cell, periods: bool) -> str:
        return self.identity_of_draws(cell, periods)

    def identity_of_draws(self, cell: Cell, periods: bool) -> str:
        totals = [self._totals_digest, self._levels_of_totals(cell)]
        if self.traits.over_time:  # A trend weighs each area's periods, and so bears on its total.
            totals.append(self._periods_digest)
        over_time = [self._periods_digest, self._definition(cell)]
        if self.counts.splits_totals:
            return fingerprint(*totals, *(over_time if periods else []))
        return fingerprint(*totals, *over_time, self._counts_digest, periods)

    def panel(self, cell: Cell, periods: bool) -> Panel:
        return self._drawn_from(cell, periods)

    def truth(self, cell: Cell, replicate: int) -> Truth:
        return self._plan(cell, replicate).truth

    def generate(self, cell: Cell, replicate: int, periods: bool) -> Simulated:
        plan = self._plan(cell, replicate)
        observed = plan.draw(replicate, periods).astype(float)
        return Simulated(Counts(self._drawn_from(cell, periods), observed), plan.truth)

    def period_risks(self, cell: Cell, truth: Truth) -> np.ndarray:
        """[area, period]: the risk that a model can see. NaN where no case is expected."""
        expected = self._drawn_from(cell, periods=True).expected
        means = self._period_means(cell, truth) / self._level(truth)
        return means / np.where(expected > 0, expected, np.nan)

    def highest(self, cell: Cell, levels: Mapping[str, Sequence[Hashable]]) -> list[Risks]:
        """Bounds on the risks at the cell's scale factor, over a study's `levels` of the others."""
        used = {factor: levels[factor] for factor in self.traits.factors}
        bounds = self.surface.highest(used, self._drawn_from(cell, periods=True).expected)
        return [self._checked(risks) for risks in bounds]

    def highest_means(self, cell: Cell, levels: Mapping[str, Sequence[Hashable]]) -> np.ndarray:
        """[area, period]: the same bound on the mean counts, in the cell's scenario."""
        truths = (self._truth(cell, risks) for risks in self.highest(cell, levels))
        return np.max([self._period_means(cell, truth) for truth in truths], axis=0)

    def _period_means(self, cell: Cell, truth: Truth) -> np.ndarray:
        """[area, period]: each area's mean total, shared out as the scenario says."""
        panel = _following(self._drawn_from(cell, periods=True), truth)
        shares = self.scenarios[cell[SCENARIO]].shares(panel, truth.hot)
        return (truth.risk * truth.expected)[:, np.newaxis] * shares

    def _drawn_from(self, cell: Cell, periods: bool) -> Panel:
        scale = cell[SCALE_FACTOR]
        if (scale, periods) not in self._panels:
            self._panels[scale, periods] = self._scaled(self.baseline, scale, periods)
        return self._panels[scale, periods]

    def _scaled(self, baseline: Panel, scale: float, periods: bool) -> Panel:
        is_binomial = self.counts.likelihood == "binomial"
        if is_binomial and not periods:
            return self._scaled(baseline, scale, periods=True).over_all_periods()
        unscaled = baseline if periods else baseline.over_all_periods()
        expected, population = unscaled.expected * scale, unscaled.trials
        if population is None:
            return replace(unscaled, expected=expected)
        # At least one, so that the same observations carry information at every scale.
        trials = np.where(expected > 0, np.maximum(np.rint(population * scale), 1), 0)
        if is_binomial:
            expected = trials * unscaled.expected / np.where(population > 0, population, 1)
        return replace(unscaled, expected=expected, trials=trials)

    def _plan(self, cell: Cell, replicate: int) -> _Plan:
        varies = self.traits.redrawn or self.traits.moves or self.surface.varies
        if varies or cell not in self._latest:
            # Unless coupled, each set of totals has a stream: the report takes them as independent.
            seed = self._seed("truth", cell)
            # A plan that is kept must not depend on the replicate that came first.
            rng = np.random.default_rng([seed, replicate if varies else 0])
            expected = self._drawn_from(cell, periods=True).expected
            risks = self.surface.risks(cell.only(*self.traits.factors), expected, rng)
            make = self._splitting_totals if self.counts.splits_totals else self._summing_periods
            make = self._recalling if self.traits.gives_counts else make
            truth = self._given_total(self._truth(cell, self._checked(risks)))
            self._latest = {cell: make(cell, truth)}
        return self._latest[cell]

    def _level(self, truth: Truth) -> float:
        """What a fixed total divides every risk by."""
        return truth.risk @ truth.expected / truth.expected.sum() if self.counts.total else 1

    def _given_total(self, truth: Truth) -> Truth:
        """A fixed total hides the map's level from every model, and with it any intercept."""
        if not self.counts.total:
            return truth
        if (level := self._level(truth)) == 0:
            raise InputError("a truth's risks are all 0, so no area can take 'counts.total'")
        parameters = {name: v for name, v in truth.parameters.items() if name != "intercept"}
        return replace(truth, standardised_risk=truth.risk / level, parameters=parameters)

    def _checked(self, risks: Risks) -> Risks:
        """NumPy would broadcast a wrong shape, and index by marks that are numbers."""
        shape, profiles = self.baseline.expected.shape, risks.profiles
        if risks.hot.dtype != bool or not risks.hot.shape == risks.risk.shape == shape[:1]:
            raise InputError("a truth must give each area one risk, and one mark of True or False")
        if self.traits.gives_counts or self.traits.code:  # Those check their own values.
            return risks
        if getattr(profiles, "shape", None) != (shape if self.traits.over_time else None):
            raise InputError("a truth's profiles go with 'over_time', and are by area and period")
        for values in risks.risk, *([] if profiles is None else [profiles]):
            if not np.all((values >= 0) & np.isfinite(values)):
                raise InputError("a true risk is negative or not finite")
        return risks

    def _truth(self, cell: Cell, risks: Risks) -> Truth:
        """With the risks over the whole period that follow from any profiles."""
        risk, profiles = risks.risk, risks.profiles
        if profiles is not None:
            if self.traits.code and risks.hot.any() and self._has_weights:
                raise InputError("A generator's risks by period cannot go with 'hot_spot_weights'.")
            expected = self._drawn_from(cell, periods=True).expected
            weights = np.where(expected.any(axis=1, keepdims=True), expected, expected.sum(axis=0))
            risk = risk * np.average(profiles, axis=1, weights=weights)
        return Truth(
            risks.hot,
            risk,
            self._drawn_from(cell, periods=False).expected[:, 0],
            risks.cold,
            profiles,
            parameters={
                **risks.parameters,
                **(self.counts.parameters if self.traits.model else {}),
            },
            covariates=dict(risks.covariates),
        )

    @property
    def _has_weights(self) -> bool:
        return any(scenario.hot_spot_weights for scenario in self.scenarios.values())

    def _recalling(self, cell: Cell, truth: Truth) -> _Plan:
        def draw(replicate: int, periods: bool) -> np.ndarray:
            counts = self.surface.counts
            assert counts is not None
            if replicate > len(counts):
                raise InputError(f"The file of data sets has no replicate {replicate:,}.")
            observed = counts[replicate - 1]
            return observed if periods else observed.sum(axis=1, keepdims=True)

        return _Plan(truth, draw)

    def _splitting_totals(self, cell: Cell, truth: Truth) -> _Plan:
        means = truth.visible_risk * truth.expected
        baseline = _following(self.baseline, truth)
        splitter = Splitter(self.scenarios[cell[SCENARIO]], baseline, truth.hot, self.draws)
        totals_seed = self._seed("totals", cell)
        split_seed = self._seed("split", cell, by_scenario=True)

        def draw(replicate: int, periods: bool) -> np.ndarray:
            rng = np.random.default_rng([totals_seed, replicate])
            totals = self.counts.draw(means, None, rng, self.draws, truth.hot)
            if not periods:
                return totals[:, np.newaxis]
            return splitter.split(totals, means, np.random.default_rng([split_seed, replicate]))

        return _Plan(truth, draw)

    def _summing_periods(self, cell: Cell, truth: Truth) -> _Plan:
        """Each scenario has its own stream, as its own identity tells the report."""
        means, trials = self._period_means(cell, truth), self._drawn_from(cell, periods=True).trials
        seed = self._seed("periods", cell, by_scenario=True)

        def draw(replicate: int, periods: bool) -> np.ndarray:
            rng = np.random.default_rng([seed, replicate])
            observed = self.counts.draw(means, trials, rng, self.draws)
            return observed if periods else observed.sum(axis=1, keepdims=True)

        return _Plan(truth, draw)

    def seed_of_others(self, cell: Cell) -> int:
        """One for all degrees of sharing, which pairs the comparisons between them."""
        return self._seed("other outcomes", cell)

    def _seed(self, stream: str, cell: Cell, by_scenario: bool = False) -> int:
        """Kept, since deriving one takes longer than drawing a small map's counts."""
        if (stream, cell) not in self._seeds:
            totals = self.identity_of_stream(cell) or self._levels_of_totals(cell)
            levels = [totals, *[self._definition(cell)] * by_scenario]
            self._seeds[stream, cell] = derive_seed(self.seed, stream, *levels)
        return self._seeds[stream, cell]

    def _definition(self, cell: Cell) -> dict[str, object]:
        """The scenario without its name, so that renaming it changes no data."""
        return self.scenarios[cell[SCENARIO]].model_dump(exclude_none=True)

    def _levels_of_totals(self, cell: Cell) -> dict[str, object]:
        """One Poisson total serves every scenario, which pairs the comparisons between them.

        Maps and truths count by their contents, so that renaming them changes no data. A study's
        own factors count only through the truth that they give.
        """
        levels = cell.only(*self._factors)
        return {factor: self._contents.get(factor, level) for factor, level in levels.items()}


@dataclass(frozen=True, eq=False)
class Generator:
    """Hands each cell to the generator of its map and truth. It is pickled for the workers."""

    parts: Mapping[tuple[str | None, TruthName], TruthGenerator]
    """By the level of `map`, or None if that is not a factor, and the truth."""
    varied_by: Mapping[str | None, Sequence[str]] = field(default_factory=dict)
    """The study's own factors that each truth names."""

    def identity(self, cell: Cell, periods: bool) -> str:
        """A fingerprint of all that determines the cell's counts, expected counts and graph.

        Covariates and trials are added by `Study.data_identity`, for the methods that read them.
        """
        return self.part(cell).identity(cell, periods)

    def panel(self, cell: Cell, periods: bool) -> Panel:
        """What the cell's counts are drawn from. A method reads the panel of its own data set."""
        return self.part(cell).panel(cell, periods)

    def generate(self, cell: Cell, replicate: int, periods: bool) -> Simulated:
        """The data set of a replicate, counted from 1, whatever was generated before it."""
        part = self.part(cell)
        simulated = part.generate(cell, replicate, periods)
        if part.others:
            rng = np.random.default_rng([part.seed_of_others(cell), replicate])
            counts = part.others.added_to(simulated, cell[SCALE_FACTOR], rng)
            simulated = replace(simulated, counts=counts)
        return simulated.with_covariates() if periods else simulated

    def truth(self, cell: Cell, replicate: int) -> Truth:
        """That of a replicate, without drawing its counts."""
        return self.part(cell).truth(cell, replicate)

    def period_risks(self, cell: Cell, truth: Truth) -> np.ndarray:
        """[area, period]: the visible risks of a truth of the cell, in the cell's scenario."""
        return self.part(cell).period_risks(cell, truth)

    def drawing(self, binomials: Binomials) -> "Generator":
        """The same, with that stream of binomial counts."""
        return replace(self, parts={key: one.drawing(binomials) for key, one in self.parts.items()})

    def part(self, cell: Cell) -> TruthGenerator:
        return self.parts[cell.get(MAP), truth_in(cell, self.varied_by)]


def _following(panel: Panel, truth: Truth) -> Panel:
    """With expected counts that follow each area's course over time."""
    if truth.profiles is None:
        return panel
    return replace(panel, expected=panel.expected * truth.profiles, trials=None)
