"""The compiled part of the E step.

Site 2a + k is field k in area a, and also transition k there. Velocities sum to zero within each
component of the map, so the fields do too.
"""

from typing import NamedTuple

import numpy as np

from simstudy.numerics.simd.jit import entry_point, inlined, routine
from simstudy.numerics.simd.lanes import Real, Rows, load, real, store, where
from simstudy.numerics.simd.maths import add_to, exp, keep, log
from simstudy.numerics.simd.random import STOCK, Random, restock


class Target(NamedTuple):
    """A run is one subject's steps at risk of one transition."""

    first_neighbour: np.ndarray
    neighbours: np.ndarray
    link_weights: np.ndarray
    group: np.ndarray
    """Each site's pair of component and field."""
    first_run: np.ndarray
    first_step: np.ndarray
    is_quiet: np.ndarray
    moves: np.ndarray
    """How many transitions each site has seen."""
    odds: np.ndarray
    """Of each step, without the effect."""
    factor: np.ndarray
    stayer: float
    mover_from_0: float
    mass: np.ndarray
    share: np.ndarray
    """Each site's share of its group's inverse mass."""


class State(NamedTuple):
    fields: Rows
    proposal: Rows
    velocity: Rows
    force: Rows
    energy: Rows
    """By area, since a float32 total would lose the change along a path."""
    totals: Rows
    accepted: Rows


@entry_point
def advance(
    target: Target, state: State, random: Random, step: float, leaps: np.ndarray, draws: Rows
) -> None:
    """Follow a path for each entry of `leaps`, and put the fields in `draws` [path x site]."""
    sites = len(target.mass)
    for path in range(len(leaps)):
        for site in range(sites):
            if site % STOCK == 0:
                restock(random, STOCK)
            store(
                state.velocity, site, load(random.normal, site % STOCK) * target.mass[site] ** -0.5
            )
            store(state.proposal, site, load(state.fields, site))
            store(state.force, site, 0.0)
            store(state.energy, site // 2, 0.0)
        _leap(target, state, 0.0, 0.0)
        _add_kinetic_energy(target, state, 1.0)
        _evaluate(target, state, 1.0)
        for leap in range(leaps[path]):
            _leap(target, state, step if leap else step / 2, step)
            _evaluate(target, state, -1.0 if leap == leaps[path] - 1 else 0.0)
        _leap(target, state, step / 2, 0.0)
        _add_kinetic_energy(target, state, -1.0)

        fall = real(0.0)
        for area in range(sites // 2):
            fall += load(state.energy, area)
        accepted = log(load(random.uniform, 0)) < fall
        add_to(state.accepted, 0, where(accepted, 1.0, 0.0))
        for site in range(sites):
            keep(state.fields, site, accepted, load(state.proposal, site))
            store(draws, path * sites + site, load(state.fields, site))


@routine
def _leap(target: Target, state: State, kick: float, drift: float) -> None:
    for group in range(len(state.totals)):
        store(state.totals, group, 0.0)
    for site in range(len(target.mass)):
        add_to(state.velocity, site, load(state.force, site) * (kick / target.mass[site]))
        add_to(state.totals, target.group[site], load(state.velocity, site))
    for site in range(len(target.mass)):
        add_to(state.velocity, site, load(state.totals, target.group[site]) * -target.share[site])
        add_to(state.proposal, site, load(state.velocity, site) * drift)


@routine
def _add_kinetic_energy(target: Target, state: State, sign: float) -> None:
    for site in range(len(target.mass)):
        velocity = load(state.velocity, site)
        add_to(state.energy, site // 2, velocity * velocity * (sign * target.mass[site] / 2))


@routine
def _evaluate(target: Target, state: State, sign: float) -> None:
    """Set the forces at the proposal, and add `sign` times its potential energy."""
    factor = target.factor
    for area in range(len(state.energy)):
        first, second = load(state.proposal, 2 * area), load(state.proposal, 2 * area + 1)
        pull_first, pull_second, energy = real(0.0), real(0.0), real(0.0)
        for link in range(target.first_neighbour[area], target.first_neighbour[area + 1]):
            gap_first = load(state.proposal, 2 * target.neighbours[link]) - first
            gap_second = load(state.proposal, 2 * target.neighbours[link] + 1) - second
            weight = target.link_weights[link]
            pull_first += gap_first * weight
            pull_second += gap_second * weight
            energy += (gap_first * gap_first + gap_second * gap_second) * (0.25 * weight)
        for k in range(2):
            effect = first * factor[k, 0] + second * factor[k, 1]
            slope, log_likelihood = _likelihood(target, 2 * area + k, effect, sign != 0)
            pull_first += slope * factor[k, 0]
            pull_second += slope * factor[k, 1]
            energy -= log_likelihood
        store(state.force, 2 * area, pull_first)
        store(state.force, 2 * area + 1, pull_second)
        if sign != 0:
            add_to(state.energy, area, energy * sign)


@inlined
def _likelihood(target: Target, site: int, effect: Real, with_log: bool) -> tuple[Real, Real]:
    """The slope of a site's log likelihood and, if asked for, its value."""
    ratio = exp(effect)
    slope, total = real(target.moves[site]), effect * target.moves[site]
    for run in range(target.first_run[site], target.first_run[site + 1]):
        # Without stayers the plain sum of logs serves, and cannot underflow.
        is_mixed = target.is_quiet[run] and target.stayer > 0
        expected, quiet_mover = real(0.0), real(target.mover_from_0)
        for step in range(target.first_step[run], target.first_step[run + 1]):
            stays = 1.0 / (1.0 + ratio * target.odds[step])
            expected += 1.0 - stays
            if is_mixed:
                quiet_mover = quiet_mover * stays
            elif with_log:
                total += log(stays)
        if is_mixed:
            expected = expected * quiet_mover / (quiet_mover + target.stayer)
            if with_log:
                total += log(quiet_mover + target.stayer)
        slope -= expected
    return slope, total
