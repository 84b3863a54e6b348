"""Jumps between the two ways in which a mixture model explains areas that have next to no cases.

Either their levels are low, and the sd of all levels is large. Or each of their counts is in the
wide component, which is then very wide. Those sds are shared by the whole map, so no move of one
area or one sd leads from either mode to the other. Scouting chains find out where both lie, and
a Metropolis-Hastings jump then changes everything at once. Scouting ends before the fit begins,
and bears on speed alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import logit, logsumexp

from simstudy.counts.methods.latent import hyperpriors
from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.methods.mcmc.collapsed_mixture import CollapsedMixture
from simstudy.counts.methods.mcmc.kernel.records import REACH, State, Trace
from simstudy.counts.methods.mcmc.own_moves import hyperparameters
from simstudy.counts.methods.mcmc.recording import WARM_UP
from simstudy.counts.models.fields import Field
from simstudy.numerics.regions import indicator
from simstudy.numerics.simd.lanes import LANES, zero_rows

SUNKEN = 1 / 20
"""An area whose cases, plus a half, are below this share of its due may have two modes."""
SWEEPS_PER_JUMP = 8
SCOUTED_DRAWS, SCOUTED_JUMPS = 64, 32
"""Of each scouting chain: the draws that place the modes, and then the jumps that settle it."""
FEWEST_DRAWS = 32
"""A mode that the scouts leave sooner than this needs no jump."""
BANDWIDTH, MOST_CENTRES = 0.35, 256
"""Of the kernel density that proposes the mixture's hyperparameters, in their sds."""
ALIKE, MOST_STRETCHED = 0.15, 200
"""Levels whose log sds in the two modes differ by less are not stretched."""
WIDE_SD = 5.0
"""Where the scouts of the wide mode start."""

Sweep = Callable[[int, int], None]
"""Runs all lanes for a warm-up and some sweeps, and records nothing."""


def _level_field(model: LatentModel) -> Field | None:
    plain = (f for f in model.scaled if f.term.field in ("icar", "iid") and not f.term.times)
    return next((field for field in plain if field.index == "area"), None)


def sunken_areas(model: LatentModel, observed: np.ndarray, due: np.ndarray) -> np.ndarray:
    """From each area's total count, and its expected one at the map's level."""
    can_jump = [f.term.field for f in model.not_gaussian] == ["mixture"] and _level_field(model)
    return np.flatnonzero(observed + 0.5 < SUNKEN * due) if can_jump else np.empty(0, int)


class Point(NamedTuple):
    """All but the mixture's values and components. The last axis is the chain."""

    latent: np.ndarray
    log_sd: np.ndarray
    """Of the areas' levels."""
    hyperparameters: np.ndarray


class Landscape:
    """A model's prior, and the levels of a data set's sunken areas."""

    def __init__(self, model: LatentModel, areas: np.ndarray) -> None:
        field, local = _level_field(model), model.local
        assert field and local
        self.model, self.areas, self.field, self.local = model, areas, field, local
        self.row = model.fields.index(field)
        self.stable = model.combine({f: f.design for f in model.fields if f is not local})
        size, periods = model.panel.expected.shape
        self.cells = np.arange(size * periods).reshape(size, periods)[areas]
        averages = sparse.csr_array(indicator(np.repeat(np.arange(size), periods)).T) / periods
        self.levels = averages @ self.stable.matrix
        """[area, site]"""
        self._contrasts = {
            row: model.contrasts_of(*penalty)
            for row, penalty in enumerate(model.penalties)
            if penalty[0] is not local
        }

    def lifts(self, areas: np.ndarray) -> np.ndarray:
        """[site, area]: raises each area, within the constraints, and little else."""
        structure, lifts = self.field.structure, np.zeros((self.model.size, len(areas)))
        alone = sparse.eye_array(structure.size, format="csc")[:, areas]
        lifts[self.field.sites] = shapes = structure.project(alone).toarray()
        if self.model.intercept:
            lifts[self.model.intercept.start] = -np.median(shapes, axis=0)
        return lifts

    def depth(self, latent: np.ndarray) -> np.ndarray:
        return -(self.levels @ latent)[self.areas].mean(axis=0)

    def roughness(self, latent: np.ndarray, row: int) -> np.ndarray:
        return np.square(self._contrasts[row] @ latent).sum(axis=0)

    def log_prior(self, point: Point, precisions: np.ndarray) -> np.ndarray:
        """Without the levels' sum of squares over their variance, which a jump keeps."""
        others = (row for row in self._contrasts if row != self.row)
        total = -0.5 * sum(precisions[row] * self.roughness(point.latent, row) for row in others)
        total += hyperpriors.of_log_sd(self.field.prior, point.log_sd)
        total -= self.field.structure.rank * point.log_sd
        narrow, extra, weight = (one.prior for one in hyperparameters(self.model))
        total += hyperpriors.of_log_sd(narrow, point.hyperparameters[0])
        total += hyperpriors.of_log_sd(extra, point.hyperparameters[1])
        total += hyperpriors.of_logit_share(
            weight, point.hyperparameters[2], self.model.panel.graph
        )
        inside = (abs(point.hyperparameters) < REACH).all(axis=0) & (point.log_sd > -REACH)
        return np.where(inside & (point.log_sd < np.log(hyperpriors.LARGEST_SD)), total, -np.inf)

    def start_in_both_modes(self, state: State) -> None:
        """Even lanes get wide values, and odd ones low levels."""
        cases, expected = (
            rows[self.cells, 0].sum(axis=1) for rows in (state.observed, state.expected)
        )
        ratios = np.log((cases + 0.5) / expected) - (self.levels @ state.latent[:, 0])[self.areas]
        wide, low, cells = slice(0, None, 2), slice(1, None, 2), self.cells.ravel()
        state.latent[self.local.start + cells, wide] = ratios.repeat(self.cells.shape[1])[:, None]
        state.precision[self.model.precision_count + cells, wide] = WIDE_SD**-2
        share = len(cells) / (len(state.wide) + 1)
        state.hyperparameters[1:, wide] = [[np.log(WIDE_SD)], [logit(share)]]
        state.latent[:, low] += (self.lifts(self.areas) @ ratios)[:, None]
        state.hyperparameters[1, low] = state.hyperparameters[1].min()
        state.precision[self.row] = np.resize([0.2**-2, 2.0**-2], LANES)


class Mode(NamedTuple):
    """What the scouts saw of one."""

    mean: np.ndarray
    """[site, 1]"""
    spreads: np.ndarray
    """Of the areas' levels."""
    centres: np.ndarray
    """[hyperparameter, draw]"""
    widths: np.ndarray
    """[hyperparameter, 1]"""

    @classmethod
    def of(cls, landscape: Landscape, latent: np.ndarray, hypers: np.ndarray) -> Self:
        spreads = (landscape.levels @ latent).std(axis=1) + 1e-6
        centres = hypers[:, :: -(-hypers.shape[1] // MOST_CENTRES)]
        widths = BANDWIDTH * hypers.std(axis=1, keepdims=True) + 1e-6
        return cls(latent.mean(axis=1, keepdims=True), spreads, centres, widths)

    def propose(self, chains: int, rng: np.random.Generator) -> np.ndarray:
        chosen = rng.choice(self.centres, chains, axis=1)
        return rng.normal(chosen, self.widths)

    def log_proposal(self, hypers: np.ndarray) -> np.ndarray:
        scores = (hypers[:, None] - self.centres[..., None]) / self.widths[..., None]
        scale = np.log(self.widths).sum() + np.log(self.centres.shape[1])
        return logsumexp(-0.5 * np.square(scores).sum(axis=0), axis=0) - scale


class Stretch:
    """The affine map from the wide mode to the low one.

    Sites keep their departures from the mode's mean, but for those of the areas whose levels
    spread most differently in the two.
    """

    def __init__(self, landscape: Landscape, wide: Mode, low: Mode) -> None:
        ratios, self._wide, self._low = low.spreads / wide.spreads, wide.mean, low.mean
        differences = abs(np.log(ratios))
        areas = np.argsort(-differences)[: min(MOST_STRETCHED, np.sum(differences > ALIKE))]
        self._lifts = sparse.csr_array(landscape.lifts(areas))
        self._growth = landscape.levels[areas] * (ratios[areas, None] - 1)
        matrix = np.eye(len(areas)) + (self._growth @ self._lifts).toarray()
        self._inverse, self.log_jacobian = np.linalg.inv(matrix), np.linalg.slogdet(matrix)[1]

    def to_low(self, latent: np.ndarray) -> np.ndarray:
        departures = latent - self._wide
        return self._low + departures + self._lifts @ (self._growth @ departures)

    def to_wide(self, latent: np.ndarray) -> np.ndarray:
        departures = latent - self._low
        return self._wide + departures - self._lifts @ (self._inverse @ (self._growth @ departures))


@dataclass(frozen=True, eq=False)
class ModeJumps:
    landscape: Landscape
    wide: Mode
    low: Mode
    stretch: Stretch
    border: float
    """The depth that parts the modes. A jump must cross it, or it could not be undone."""
    rng: np.random.Generator

    @classmethod
    def scout(
        cls, landscape: Landscape, state: State, sweep: Sweep, rng: np.random.Generator
    ) -> Self | None:
        """None if the kernel needs no help. All lanes hold one data set, and end up settled."""
        landscape.start_in_both_modes(state)
        sweep(WARM_UP, SWEEPS_PER_JUMP)
        draws = []
        for _ in range(SCOUTED_DRAWS):
            sweep(0, 2)
            draws.append((state.latent.astype(float), state.hyperparameters.astype(float)))
        latent, hypers = (np.hstack(rows) for rows in zip(*draws, strict=True))
        depths = landscape.depth(latent)
        is_low = depths > (border := depths.mean())
        by_lane = depths.reshape(SCOUTED_DRAWS, LANES)
        apart = np.ptp(by_lane.mean(axis=0)) > 2 * np.median(by_lane.std(axis=0))
        if not apart:
            return None
        for _ in range(8):  # Two means, since some scouts may have changed modes.
            border = (depths[is_low].mean() + depths[~is_low].mean()) / 2
            is_low = depths > border
        if min(is_low.sum(), (~is_low).sum()) < FEWEST_DRAWS:
            return None
        wide, low = (Mode.of(landscape, latent[:, k], hypers[:, k]) for k in (~is_low, is_low))
        jumps = cls(landscape, wide, low, Stretch(landscape, wide, low), border, rng)
        for _ in range(SCOUTED_JUMPS):
            jumps.attempt(state, slice(None))
            sweep(0, SWEEPS_PER_JUMP)
        return jumps

    def attempt(self, state: State, lanes: slice) -> None:
        """The kernel must work out its risks afresh afterwards, as it does at each call."""
        land, local = self.landscape, slice(self.landscape.model.precision_count, None)
        latent, precisions, hypers, observed, expected = (
            rows[:, lanes].astype(float)
            for rows in (
                state.latent,
                state.precision,
                state.hyperparameters,
                state.observed[: len(state.expected)],
                state.expected,
            )
        )
        here = Point(latent, -0.5 * np.log(precisions[land.row]), hypers)
        with np.errstate(all="ignore"):  # A proposal that overflows is refused.
            there, gain = self._propose(here)
            before, after = land.stable.of(here.latent), land.stable.of(there.latent)
            values, sds = latent[land.local.sites], precisions[local] ** -0.5
            mixture = CollapsedMixture(observed, expected, before, values, sds, self.rng)
            gain += land.log_prior(there, precisions) - land.log_prior(here, precisions)
            gain += mixture.log_likelihood(after, there.hyperparameters)
            gain -= mixture.log_likelihood(before, hypers)
            accepted = np.isfinite(gain) & (-self.rng.exponential(size=len(gain)) < gain)
            if not accepted.any():
                return
            there.latent[land.local.sites], sds = mixture.draw(after, there.hyperparameters)
            precisions[land.row], precisions[local] = np.exp(-2 * there.log_sd), sds**-2
        columns = np.arange(LANES)[lanes][accepted]
        state.latent[:, columns] = there.latent[:, accepted]
        state.precision[:, columns] = precisions[:, accepted]
        state.hyperparameters[:, columns] = there.hyperparameters[:, accepted]

    def _propose(self, here: Point) -> tuple[Point, np.ndarray]:
        """With the log of the proposal's ratio and its Jacobian."""
        land, wide, low, chains = self.landscape, self.wide, self.low, len(here.log_sd)
        is_low, stretch = land.depth(here.latent) > self.border, self.stretch
        latent = np.where(is_low, stretch.to_wide(here.latent), stretch.to_low(here.latent))
        hypers = np.where(is_low, wide.propose(chains, self.rng), low.propose(chains, self.rng))
        gain = np.where(is_low, -1, 1) * stretch.log_jacobian + np.where(
            is_low,
            low.log_proposal(here.hyperparameters) - wide.log_proposal(hypers),
            wide.log_proposal(here.hyperparameters) - low.log_proposal(hypers),
        )
        growth = land.roughness(latent, land.row) / land.roughness(here.latent, land.row)
        there = Point(latent, here.log_sd + 0.5 * np.log(growth), hypers)
        return there, np.where((land.depth(latent) > self.border) == is_low, -np.inf, gain)


def between_jumps(trace: Trace, sweeps: int) -> Iterator[Trace]:
    """The parts of a trace that successive runs of `SWEEPS_PER_JUMP` sweeps fill."""
    unrecorded = {
        key: zero_rows(len(getattr(trace, key))) for key in ("latent_sums", "deviance_sum")
    }
    for start in range(0, sweeps, SWEEPS_PER_JUMP):
        stop, parts = start + SWEEPS_PER_JUMP, {}
        for key in "batch_sums", "draws", "latent_draws":
            rows = getattr(trace, key)
            parts[key] = rows[start * len(rows) // sweeps : -(-stop * len(rows) // sweeps)]
        ends_a_draw = stop % (sweeps // len(trace.draws)) == 0
        yield trace._replace(**parts, **({} if ends_a_draw else unrecorded))
