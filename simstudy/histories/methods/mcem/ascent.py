"""Monte Carlo EM: the chains that draw the areas' effects, its two steps, and when it stops."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from simstudy.core.fitting import Announce
from simstudy.data.graph import Graph
from simstudy.histories.data.histories import BinaryHistories
from simstudy.histories.methods.mcem.kernel import State, Target, advance
from simstudy.histories.methods.mcem.likelihood import P_INITIAL, P_MOVER, HistoryLikelihood
from simstudy.histories.models import MoverStayer
from simstudy.numerics.algebra import factorise
from simstudy.numerics.chains import SamplerSettings
from simstudy.numerics.simd.jit import is_cached
from simstudy.numerics.simd.lanes import LANES, zero_rows
from simstudy.numerics.simd.random import new_random, seed_states

CHAINS = LANES
ACCEPTANCE = 0.8
MAX_LEAPS = 100
WARM_UP_ROUNDS, WARM_UP_PATHS = 4, 3
VALUES_AT_ONCE = 100_000
"""Steps times draws, so that the likelihood's arrays stay in the cache."""


class Chains:
    """They carry on from one iteration of EM to the next."""

    def __init__(self, likelihood: HistoryLikelihood, seed: int) -> None:
        self._likelihood, graph = likelihood, likelihood.data.graph
        self._sites = 2 * graph.size
        self._group = (2 * graph.components[:, None] + np.arange(2)).ravel().astype(np.int64)
        self._state = State(
            fields=zero_rows(self._sites),
            proposal=zero_rows(self._sites),
            velocity=zero_rows(self._sites),
            force=zero_rows(self._sites),
            energy=zero_rows(graph.size),
            totals=zero_rows(self._group.max() + 1),
            accepted=zero_rows(1),
        )
        self._random, self._lengths = new_random(), np.random.default_rng(seed)
        self._random.state[:] = seed_states(seed, CHAINS)
        self._step, self._softest = self._sites**-0.25, _least_eigenvalue(graph)

        site = np.concatenate([2 * steps.area + k for k, steps in enumerate(likelihood.steps)])
        self._order = np.argsort(site, kind="stable")
        self._site = site[self._order]
        subject = np.concatenate([steps.subject for steps in likelihood.steps])[self._order]
        moved = np.concatenate([steps.moved for steps in likelihood.steps])
        starts = np.flatnonzero(np.diff(subject, prepend=-1) | np.diff(self._site, prepend=-1))
        self._layout = (
            graph.adjacency.indptr.astype(np.uint32),
            graph.adjacency.indices.astype(np.uint32),
            graph.weighted_adjacency.data.astype(np.float32),
            self._group,
            self._site[starts].searchsorted(np.arange(self._sites + 1)).astype(np.uint32),
            np.append(starts, len(site)).astype(np.uint32),
            likelihood.quiet[subject[starts]],
            np.bincount(site, moved, self._sites).astype(np.float32),
        )
        self.batch = max(4, VALUES_AT_ONCE // max(len(site), self._sites))
        """How many draws of a chain to work on at a time."""

    def settle(self, values: np.ndarray) -> None:
        """Aim at these parameters, tune the step, and let the chains forget the last ones."""
        likelihood = self._likelihood
        odds = np.concatenate(likelihood.odds(values, likelihood.no_fields))[self._order, 0]
        factor = likelihood.factor(values)
        weights = np.bincount(self._site, odds / (1 + odds) ** 2, self._sites).reshape(-1, 2)
        from_data = weights @ factor**2
        degrees = likelihood.data.graph.weighted_adjacency.sum(axis=1)
        mass = np.where(degrees > 0, degrees, 1)[:, None] + from_data
        slowest = (self._softest + from_data.mean(axis=0)) / mass.mean(axis=0)
        self._duration = np.pi / 2 / np.sqrt(slowest.min())
        inverse = 1 / mass.ravel()
        self._target = Target(
            *self._layout,
            odds=odds.astype(np.float32),
            factor=factor.astype(np.float32),
            stayer=float(1 - values[P_MOVER]),
            mover_from_0=float(values[P_MOVER] * (1 - values[P_INITIAL])),
            mass=mass.ravel().astype(np.float32),
            share=(inverse / np.bincount(self._group, inverse)[self._group]).astype(np.float32),
        )
        for _ in range(WARM_UP_ROUNDS):
            self._state.accepted[:] = 0
            self.draw(WARM_UP_PATHS)
            self._step *= np.exp(float(self._state.accepted.mean()) / WARM_UP_PATHS - ACCEPTANCE)

    def draw(self, count: int) -> np.ndarray:
        """[chain, field, area, draw]"""
        # Paths of one length would bring some patterns back to where they began.
        typical = min(self._duration / self._step, MAX_LEAPS)
        leaps = np.ceil(typical * self._lengths.uniform(0.5, 1.5, count)).astype(np.int64)
        draws = zero_rows(count * self._sites)
        advance(self._target, self._state, self._random, float(self._step), leaps, draws)
        return draws.reshape(count, -1, 2, CHAINS).T


def _least_eigenvalue(graph: Graph) -> float:
    """Roughly, of the intrinsic CAR's precision under its constraints, by inverse iteration."""
    links = graph.weighted_adjacency
    precision = sparse.diags_array(links.sum(axis=1) + 1e-8) - links
    solve, sizes = factorise(precision).solve, np.bincount(graph.components)
    pattern = np.random.default_rng(0).normal(size=graph.size)
    for _ in range(10):
        pattern = solve(
            pattern - (np.bincount(graph.components, pattern) / sizes)[graph.components]
        )
        pattern /= np.linalg.norm(pattern)
    return float(pattern @ precision @ pattern)


def compile_kernel(announce: Announce) -> None:
    if not is_cached(advance):
        announce("Compiling the sampler of Monte Carlo EM. This is done once.")
    pair = ("a", "b")
    graph = Graph.from_pairs(pair, [pair])
    data = BinaryHistories(graph, pair, np.arange(2), pair, np.eye(2, dtype=int))
    likelihood = HistoryLikelihood(MoverStayer(spatial="independent"), data)
    Chains(likelihood, 0).settle(np.full(len(likelihood.names), 0.5))


@dataclass(frozen=True)
class Expansion:
    """The log likelihood of the histories around some parameters, to second order."""

    score: np.ndarray
    information: np.ndarray
    metric: np.ndarray
    """About the information if nothing were missing. The step of plain EM divides by it."""
    jackknife: tuple["Expansion", ...] = ()
    """The same without each chain in turn."""

    def covariance(self, free: np.ndarray) -> np.ndarray | None:
        """With 0 for the others. None unless the information is positive definite."""
        block = np.ix_(free, free)
        scale = np.sqrt(np.outer(self.metric.diagonal(), self.metric.diagonal()))[block]
        if not (scale > 0).all() or np.linalg.eigvalsh(self.information[block] / scale)[0] < 1e-10:
            return None
        covariance = np.zeros_like(self.information)
        covariance[block] = np.linalg.inv(self.information[block] / scale) / scale
        return covariance

    def monte_carlo_errors(self, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the free estimates and of their standard errors, both in standard errors."""
        covariance = self.covariance(free)
        assert covariance is not None
        rows, variances = covariance[free], covariance.diagonal()[free]
        shifts = [rows @ part.score / np.sqrt(variances) for part in self.jackknife]
        spreads = [(rows @ part.information * rows).sum(1) / variances for part in self.jackknife]
        inflation = np.sqrt(len(self.jackknife) - 1)
        return inflation * np.std(shifts, axis=0), inflation * np.std(spreads, axis=0) / 2


def without_effects(likelihood: HistoryLikelihood, values: np.ndarray) -> Expansion:
    exact = likelihood.derivatives(values, likelihood.no_fields)
    return Expansion(exact.scores[:, 0], exact.information, exact.metric)


def expect(
    likelihood: HistoryLikelihood, chains: Chains, values: np.ndarray, draws: int
) -> Expansion:
    """From so many draws in each chain."""
    size = len(values)
    scores = np.zeros((CHAINS, size, draws))
    complete, metric = np.zeros((2, CHAINS, size, size))
    chains.settle(values)
    for first in range(0, draws, chains.batch):
        count = min(chains.batch, draws - first)
        for chain, fields in enumerate(chains.draw(count)):
            part = likelihood.derivatives(values, np.ascontiguousarray(fields, float))
            scores[chain, :, first : first + count] = part.scores
            complete[chain] += part.information * (count / draws)
            metric[chain] += part.metric * (count / draws)

    def pooled(kept: np.ndarray, jackknife: tuple[Expansion, ...] = ()) -> Expansion:
        sample = np.hstack(list(scores[kept]))
        information = complete[kept].mean(axis=0) - np.cov(sample)
        return Expansion(sample.mean(axis=1), information, metric[kept].mean(axis=0), jackknife)

    everyone = np.arange(CHAINS)
    return pooled(everyone, tuple(pooled(everyone != chain) for chain in everyone))


MAX_LOGIT_CHANGE = 2.0
MAX_LOADING_CHANGE = 0.4
"""As a share of the loading, or of 1 if that is more."""


def starting_values(likelihood: HistoryLikelihood) -> np.ndarray:
    values = np.zeros(len(likelihood.names))
    active, quiet = likelihood.active.sum(), likelihood.quiet.sum()
    values[P_MOVER] = (active + quiet / 2) / (active + quiet) if active else 0.5
    if likelihood.all_move:
        values[P_MOVER] = 1
    values[P_INITIAL] = likelihood.starts[1] / max(active + quiet * likelihood.all_move, 1)
    return values


def free_parameters(
    likelihood: HistoryLikelihood, values: np.ndarray, score: np.ndarray
) -> np.ndarray:
    """All but the probabilities that the data press against a bound."""
    free = np.ones(len(values), bool)
    free[P_MOVER] = not likelihood.all_move and (values[P_MOVER] < 1 or score[P_MOVER] < 0)
    free[P_INITIAL] = 0 < values[P_INITIAL] < 1
    return free


def newton_step(
    values: np.ndarray, expansion: Expansion, free: np.ndarray, floor: float
) -> np.ndarray:
    """No direction is taken to have less than `floor` of its information observed.

    A floor of 1 would give the EM gradient step (Lange 1995).
    """
    step = _solve(expansion, expansion.score, free, floor)
    room = 1 - values[P_MOVER]
    if step[P_MOVER] > room:
        others = free & (np.arange(len(free)) != P_MOVER)
        step = _solve(
            expansion, expansion.score - expansion.information[P_MOVER] * room, others, floor
        )
        step[P_MOVER] = room
    return step


def _solve(expansion: Expansion, score: np.ndarray, free: np.ndarray, floor: float) -> np.ndarray:
    block = np.ix_(free, free)
    metric = expansion.metric[block]
    ridge = np.diag(1e-10 * metric.diagonal() + 1e-100)
    observed, directions = eigh(expansion.information[block], metric + ridge)
    step = np.zeros(len(free))
    step[free] = directions @ (score[free] @ directions / np.maximum(abs(observed), floor))
    return step


def take(likelihood: HistoryLikelihood, values: np.ndarray, step: np.ndarray) -> np.ndarray:
    """As much of the step as a quadratic can be trusted for."""
    loadings = likelihood.loadings
    room = values[P_INITIAL] if step[P_INITIAL] < 0 else 1 - values[P_INITIAL]
    logits = np.concatenate([steps.design @ step[steps.coefficients] for steps in likelihood.steps])
    excess = max(
        1.0,
        -2 * step[P_MOVER] / values[P_MOVER],
        2 * abs(step[P_INITIAL]) / room if room else 0,
        abs(logits).max(initial=0) / MAX_LOGIT_CHANGE,
        *abs(step[loadings]) / np.maximum(abs(values[loadings]), 1) / MAX_LOADING_CHANGE,
    )
    moved = values + step / excess
    if moved[P_MOVER] > 1 - 1e-12:
        moved[P_MOVER] = 1
    return moved


MAX_ITERATIONS, MAX_EXACT_ITERATIONS = 40, 200
FIRST_DRAWS = 16
"""Per chain."""
DRAWS_PER_ESS = 10
"""All iterations together may draw this many times `min_ess` in each chain."""
LAST_STEP, LAST_EXACT_STEP = 0.25, 1e-6
"""In standard errors."""
ERROR_OF_ERRORS = 2.0
"""The standard errors may be this many times as noisy as the estimates."""
STARTING_SD = 0.7
BOUNDLESS_LOGIT = 1000.0
"""A logit with this standard error is on its way to infinity."""


@dataclass(frozen=True)
class Ascent:
    likelihood: HistoryLikelihood
    path: np.ndarray
    """[iteration, parameter], ending at the estimates."""
    expansion: Expansion
    free: np.ndarray
    nonconvergence: str
    chains: Chains | None = None
    """None if no effects were fitted."""


def maximise(likelihood: HistoryLikelihood, settings: SamplerSettings, seed: int) -> Ascent:
    start = _maximise_without_effects(likelihood)
    if not len(likelihood.loadings) or start.nonconvergence:
        return start
    path, chains = [start.path[-1].copy()], Chains(likelihood, seed)
    path[0][likelihood.loadings[:2]] = STARTING_SD
    left = min(settings.max_sweeps, round(DRAWS_PER_ESS * max(settings.min_ess, 100)))
    draws = FIRST_DRAWS
    for _ in range(MAX_ITERATIONS):
        values = path[-1]
        expansion = expect(likelihood, chains, values, draws)
        free = free_parameters(likelihood, values, expansion.score)
        step = newton_step(values, expansion, free, floor=(CHAINS * draws) ** -0.5)
        path.append(take(likelihood, values, step))
        nonconvergence, growth = _judge(likelihood, expansion, free, step, settings.min_ess**-0.5)
        left -= draws
        if not nonconvergence or left < draws:
            break
        draws = min(round(draws * growth), left)
    if nonconvergence:
        nonconvergence = f"after {len(path) - 1} iterations, {nonconvergence}"
    return Ascent(likelihood, np.array(path), expansion, free, nonconvergence, chains)


def _judge(
    likelihood: HistoryLikelihood,
    expansion: Expansion,
    free: np.ndarray,
    step: np.ndarray,
    goal: float,
) -> tuple[str, float]:
    """What keeps the iterations from stopping, and by how much to multiply the draws."""
    covariance = expansion.covariance(free)
    if covariance is None:
        return _not_definite(likelihood, expansion, free), 1.5
    names = np.array(likelihood.names)[free]
    moves = abs(step[free]) / np.sqrt(covariance.diagonal()[free])
    of_estimates, of_errors = expansion.monte_carlo_errors(free)
    noise = np.maximum(of_estimates, of_errors / ERROR_OF_ERRORS)
    growth = float(np.clip(1.5 * (noise.max() / goal) ** 2, 1, 4))
    if moves.max() > LAST_STEP:
        # More draws are wasted until the steps are lost in their noise.
        worst = f"{names[moves.argmax()]} still moves by {moves.max():.2f} standard errors"
        return worst, min(growth, 2) if moves.max() < 5 * noise.max() else 1
    if noise.max() > goal:
        k = noise.argmax()
        return (
            f"the Monte Carlo error of {names[k]} is {of_estimates[k]:.1%} of its standard error, "
            f"which is itself uncertain by {of_errors[k]:.1%}"
        ), growth
    return "", 1


def _maximise_without_effects(likelihood: HistoryLikelihood) -> Ascent:
    """Nothing needs to be drawn, so the steps are exact and can be checked to go uphill."""
    path = [starting_values(likelihood)]
    nonconvergence = f"the likelihood is still rising after {MAX_EXACT_ITERATIONS} iterations"
    for _ in range(MAX_EXACT_ITERATIONS):
        values = path[-1]
        expansion = without_effects(likelihood, values)
        free = free_parameters(likelihood, values, expansion.score)
        free[likelihood.loadings] = False
        step = newton_step(values, expansion, free, floor=1e-6)
        if abs(step @ expansion.score) < LAST_EXACT_STEP**2:
            nonconvergence = ""
            break
        moved, height = take(likelihood, values, step), likelihood.log_without_effects(values)
        while likelihood.log_without_effects(moved) < height - 1e-12 * abs(height):
            moved = values + (moved - values) / 2
        path.append(moved)
    nonconvergence = _unidentified(likelihood, values, expansion, free) or nonconvergence
    return Ascent(likelihood, np.array(path), expansion, free, nonconvergence)


def _unidentified(
    likelihood: HistoryLikelihood, values: np.ndarray, expansion: Expansion, free: np.ndarray
) -> str:
    covariance = expansion.covariance(free)
    if covariance is None:
        return _not_definite(likelihood, expansion, free)
    for steps in likelihood.steps:
        block = covariance[np.ix_(steps.coefficients, steps.coefficients)]
        if (steps.design @ block * steps.design).sum(axis=1).max() > BOUNDLESS_LOGIT**2:
            worst = abs(steps.design * values[steps.coefficients]).max(axis=0).argmax()
            return f"{likelihood.names[steps.coefficients[worst]]} has no finite estimate"
    return ""


def _not_definite(likelihood: HistoryLikelihood, expansion: Expansion, free: np.ndarray) -> str:
    scale = np.sqrt(np.maximum(expansion.metric.diagonal()[free], 1e-100))
    scaled = expansion.information[np.ix_(free, free)] / np.outer(scale, scale)
    worst = np.array(likelihood.names)[free][abs(np.linalg.eigh(scaled)[1][:, 0]).argmax()]
    return f"the information is not positive definite, chiefly along {worst}"
