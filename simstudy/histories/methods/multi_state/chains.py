"""Sixteen chains of the whole model. Arrays are [transition, ..., chain].

A transition's fixed parameters move as a block, with the intercept following so that the expected
number of events stays the same. The proposal is autoregressive about a Student t, which starts as
the Laplace approximation and is centred for the current area effects.
"""

import numpy as np
from scipy import sparse

from simstudy.data.graph import Graph
from simstudy.histories.data.histories import EventHistories
from simstudy.histories.methods.multi_state.kernel.covariance import sweep_areas
from simstudy.histories.methods.multi_state.kernel.records import AreaGroups, Sparse, State
from simstudy.histories.methods.multi_state.transition import RiskSets, Transition
from simstudy.histories.models import MultiState
from simstudy.numerics.regions import indicator, nested_regions
from simstudy.numerics.simd.lanes import LANES, zero_rows
from simstudy.numerics.simd.random import new_random, seed_states

ROUNDS = 3
"""Of the moves of the areas, for each pass over the stays."""


class AreaMoves:
    def __init__(
        self, model: MultiState, graph: Graph, events: np.ndarray, rng: np.random.Generator
    ) -> None:
        count, areas = events.shape
        self.model, self.rng = model, rng
        self.layout = _lay_out(model, graph, events)
        by_area, square = (count, areas), (count, count)
        shapes = (count,), by_area, square, by_area, (areas,), (areas,), square
        self.state = State(*(zero_rows(*shape) for shape in shapes))
        self.random = new_random()
        self.random.state[:] = seed_states(int(rng.integers(2**63)), LANES)
        rank = areas - (graph.components.max() + 1 if model.is_intrinsic else 0)
        self._df = self.layout.variance_df + rank - np.arange(count) * model.is_correlated
        self._below = np.tri(count, k=-1)[..., None] * model.is_correlated
        if model.areas != "none":
            self._scatter(graph)

    def sweep(self, settling: bool) -> None:
        count = len(self._df)
        bartlett = self.rng.standard_normal((ROUNDS, count, count, LANES)) * self._below
        squares = self.rng.chisquare(self._df[:, None], (ROUNDS, count, LANES))
        bartlett[:, range(count), range(count)] = np.sqrt(squares)
        sweep_areas(self.layout, self.state, self.random, bartlett.astype(np.float32), settling)

    def _scatter(self, graph: Graph) -> None:
        """Chains start from effects with sds between 0.1 and 1."""
        count, areas, _ = self.state.effects.shape
        sds = 10 ** self.rng.uniform(-1, 0, (count, 1, LANES))
        effects = self.rng.normal(0, sds, (count, areas, LANES))
        if self.model.is_intrinsic:
            member = indicator(graph.components)
            for values in effects:
                values -= member @ (member.T @ values / member.sum(axis=0)[:, None])
        self.state.effects[:] = effects


def _lay_out(model: MultiState, graph: Graph, events: np.ndarray) -> AreaGroups:
    count, areas = events.shape
    if model.is_intrinsic:
        links = graph.weighted_adjacency
        structure = sparse.diags_array(links.sum(axis=1)) - links
        regions = sparse.hstack(nested_regions(graph.adjacency)).T.tocsr()
        group = graph.components
    else:
        structure = sparse.eye_array(areas, format="csr")
        regions = structure[: 0 if model.areas == "none" else areas]
        group = np.zeros(areas, int)
    group_of_region = group[regions.indices[regions.indptr[:-1]]]
    regions = regions[np.argsort(group_of_region, kind="stable")]
    borders = regions @ structure
    return AreaGroups(
        events=events.astype(float),
        structure=_by_rows(structure),
        groups=_by_rows(indicator(group).T),
        first_region=np.searchsorted(np.sort(group_of_region), np.arange(group.max() + 2)),
        regions=_by_rows(regions),
        borders=_by_rows(borders),
        stiffness=(borders * regions).sum(axis=1).astype(np.float32),
        is_intrinsic=model.is_intrinsic,
        is_correlated=model.is_correlated,
        intercept_precision=model.coefficient_sd**-2.0,
        variance_df=float(model.variance_df + (count - 1) * model.is_correlated),
        variance_scale=float(model.variance_scale),
    )


def _by_rows(matrix: sparse.sparray) -> Sparse:
    rows = sparse.csr_array(matrix)
    return Sparse(
        rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data.astype(np.float32)
    )


MEMORY = (0.0, 0.7, 0.0, 0.9, 0.0, 0.7, 0.0, 0.97)
"""The autocorrelation of each proposal in a sweep. Most transitions need only the first."""
WELL_FITTED = 0.65
"""The rate of acceptance above which a transition's proposal is left alone."""
VAGUE_SHAPE = 0.15
"""The sd of a log shape above which it also takes leaps. With late entry and few events, its
posterior has a long shelf towards zero, on which the block proposal would stick."""
LEAP = 3.0
TINY = 1e-30
"""Keeps the logarithm finite for a transition of which nobody is at risk."""


class Chains:
    def __init__(self, model: MultiState, data: EventHistories, seed: int) -> None:
        self.model, self.rng = model, np.random.default_rng(seed)
        self.data = RiskSets(model, data)
        self.transitions = [Transition(model, stays, self.data) for stays in self.data.sets]
        self.areas = AreaMoves(model, data.graph, self.data.events, self.rng)
        self.state = self.areas.state
        self._events = self.data.events.sum(axis=1, keepdims=True)

        parts = zip(*(transition.laplace() for transition in self.transitions), strict=True)
        intercepts, modes, covariances, means, slopes = map(np.array, parts)
        self._centres, self._roots = modes[..., None], np.linalg.cholesky(covariances)
        self._whiteners = np.linalg.inv(self._roots)
        self._df = 4 + self._events / 10
        self._steps = np.full(len(modes), 2)
        self._leaping = (covariances[:, -1, -1] > VAGUE_SHAPE**2) & (model.baseline == "weibull")
        # One Newton step takes the mode without effects to the mode given them.
        self._shares = (means / (means.sum(axis=1, keepdims=True) + TINY))[:, None]
        excess = slopes - slopes.sum(axis=2, keepdims=True) * self._shares
        self._responses = -covariances @ excess

        noise = self.rng.standard_normal((*modes.shape, LANES))
        self.fixed = (self._centres + self._roots @ noise).astype(np.float32)
        self._proposed_exposures = zero_rows(*self.data.events.shape)
        self.state.exposures[:] = self.exposures(self.fixed)
        expected = self._expected(self.state.exposures, self._multipliers())
        level = np.log((means.sum(axis=1, keepdims=True) + TINY) / expected)
        self.state.intercepts[:] = np.where(self._events > 0, level, intercepts[:, None])

    def warm_up(self) -> None:
        for _ in range(4):
            self.areas.sweep(settling=True)
        for length in 8, 16, 24:
            rates, draws = zip(*(self.sweep() for _ in range(length)), strict=True)
            self._adapt(np.mean(rates, axis=0), np.concatenate(draws, axis=2), length > 8)

    def sweep(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the first proposals' acceptance, and the draws less the effects' influence."""
        multipliers = self._multipliers()
        shift = self._responses @ multipliers / (self._shares @ multipliers + TINY)
        rates = [
            self._move(self._steps > step, MEMORY[step], self._centres + shift, multipliers)
            for step in range(self._steps.max())
        ]
        if self._leaping.any():
            proposed = self.fixed.copy()
            proposed[:, -1] += self.rng.normal(0, LEAP, proposed[:, -1].shape)
            self._decide(self._leaping, proposed, np.zeros(proposed[:, -1].shape), multipliers)
        self.areas.sweep(settling=False)
        return rates[0], self.fixed - shift

    def exposures(self, fixed: np.ndarray) -> np.ndarray:
        result = zero_rows(*self.data.events.shape)
        for transition, parameters, rows in zip(self.transitions, fixed, result, strict=True):
            transition.exposures(parameters, rows)
        return result

    def deviance(
        self, intercepts: np.ndarray, fixed: np.ndarray, effects: np.ndarray, exposures: np.ndarray
    ) -> np.ndarray:
        """Of each chain, in the user's unit of time."""
        levels = effects.astype(float) + intercepts[:, None]
        by_area = self.data.events[..., None] * levels - exposures * np.exp(levels)
        pairs = zip(self.transitions, fixed.astype(float), strict=True)
        at_events = sum(transition.at_events(values) for transition, values in pairs)
        units = self._events.sum() * np.log(self.data.time_unit)
        return -2 * (by_area.sum(axis=(0, 1)) + at_events - units)

    def _move(
        self, moving: np.ndarray, memory: float, centres: np.ndarray, multipliers: np.ndarray
    ) -> np.ndarray:
        rng, df = self.rng, self._df + self.fixed.shape[1]
        here = self._whiteners @ (self.fixed - centres)
        spread = self._df + (here * here).sum(axis=1)
        scale = np.sqrt((1 - memory**2) * spread / rng.chisquare(df, spread.shape))
        there = memory * here + scale[:, None] * rng.standard_normal(here.shape)
        proposed = (centres + self._roots @ there).astype(np.float32)
        odds = df / 2 * np.log((self._df + (there * there).sum(axis=1)) / spread)
        return self._decide(moving, proposed, odds, multipliers)

    def _decide(
        self, moving: np.ndarray, proposed: np.ndarray, odds: np.ndarray, multipliers: np.ndarray
    ) -> np.ndarray:
        """`odds` starts as the log ratio of the proposals. Returns each transition's acceptance."""
        state = self.state
        both = np.concatenate([self.fixed, proposed], axis=2, dtype=float)
        for k in np.flatnonzero(moving):
            transition = self.transitions[k]
            transition.exposures(proposed[k], self._proposed_exposures[k])
            density = transition.at_events(both[k]) + transition.log_prior(both[k])
            odds[k] += density[LANES:] - density[:LANES]
        before = self._expected(state.exposures, multipliers)
        step = np.log(before / self._expected(self._proposed_exposures, multipliers))
        pull = (state.intercepts + step / 2) / self.model.coefficient_sd**2
        odds += step * (self._events - pull)

        accepted = moving[:, None] & (odds > -self.rng.standard_exponential(odds.shape))
        np.copyto(self.fixed, proposed, where=accepted[:, None])
        np.copyto(state.exposures, self._proposed_exposures, where=accepted[:, None])
        state.intercepts[accepted] += step[accepted]
        return accepted.mean(axis=1)

    def _adapt(self, rates: np.ndarray, draws: np.ndarray, settled: bool) -> None:
        """Where few proposals are accepted, make more of them, and fit them to the draws."""
        self._steps = np.ceil(WELL_FITTED / rates.clip(min=0.01) * 1.5 - 0.5).astype(int)
        self._steps = self._steps.clip(1, len(MEMORY))
        for k in np.flatnonzero(settled & (rates < WELL_FITTED)):
            self._centres[k] = draws[k].mean(axis=1, keepdims=True)
            covariance = 0.7 * np.cov(draws[k]) + 0.3 * self._roots[k] @ self._roots[k].T
            self._roots[k] = np.linalg.cholesky(covariance)
        self._whiteners = np.linalg.inv(self._roots)

    def _multipliers(self) -> np.ndarray:
        return np.exp(self.state.effects).astype(float)

    @staticmethod
    def _expected(exposures: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        return np.einsum("kac,kac->kc", exposures, multipliers) + TINY
