"""Moves of the fields that several outcomes share, and of the outcomes' weights.

Each outcome holds its own copy of a shared field, already times its weight, so all other moves see
a linear predictor. These keep the copies in proportion. A copy's precision is the field's, over the
squared weight and the number of outcomes. The copies' priors then add up to the field's, and the
weights need no rows of their own.
"""

import math
from typing import NamedTuple

from simstudy.counts.methods.mcmc.kernel.likelihood import Totals, shifted, tally, with_counts
from simstudy.counts.methods.mcmc.kernel.line_moves import constrain
from simstudy.counts.methods.mcmc.kernel.records import Program, Sharing, State, dot, span
from simstudy.numerics.kernel.proposal import Local, accepts, propose, try_gamma
from simstudy.numerics.simd.jit import inlined, routine
from simstudy.numerics.simd.lanes import Real, Rows, load, real, store, where
from simstudy.numerics.simd.maths import add_to, exp, exp_and_expm1, log, multiply
from simstudy.numerics.simd.random import restock

LINES_PER_RESTOCK = 16
MIN_CURVATURE = 0.25
"""Bounds the step in a log sd where a vague prior and weak data are both flat."""


class Copies(NamedTuple):
    """Those of some shared fields in some outcomes: one field in all, or all fields in one."""

    fields: range
    outcomes: range


@routine
def update_shared(program: Program, state: State, relaxation: float, settling: bool) -> None:
    sharing = program.sharing
    fields, outcomes = len(sharing.table), len(sharing.weights)
    _tie(sharing, state)
    _move_fields(sharing, state, relaxation)
    constrain(program.constraints, state.latent, 0, len(program.constraints.start) - 1)
    if settling:
        return
    for k in range(fields):
        _draw_precision(sharing, state, k)
    for traded in (False, True):
        for k in range(fields):
            _stretch(sharing, state, k, k + 1, 0, outcomes, traded)
        for j in range(outcomes):
            _stretch(sharing, state, 0, fields, j, j + 1, traded)


@inlined
def _row(sharing: Sharing, k: int, outcome: int) -> int:
    return sharing.table[k].field + outcome * sharing.fields


@routine
def _tie(sharing: Sharing, state: State) -> None:
    """Read the weights and the fields' precisions, and clear the copies' rounding errors."""
    outcomes = len(sharing.weights)
    for k in range(len(sharing.table)):
        total = real(0)
        for j in range(outcomes):
            total += log(load(state.precision, _row(sharing, k, j)))
        store(sharing.precisions, k, exp(total * (1 / outcomes)) * outcomes)
    for j in range(outcomes):
        squared = load(sharing.precisions, 0) / load(state.precision, _row(sharing, 0, j))
        store(sharing.weights, j, exp(0.5 * log(squared * (1 / outcomes))))
    for k in range(len(sharing.table)):
        for j in range(outcomes):
            weight, first = load(sharing.weights, j), sharing.table[k].first_site
            precision = load(sharing.precisions, k) / (weight * weight * outcomes)
            store(state.precision, _row(sharing, k, j), precision)
            ratio = weight / load(sharing.weights, 0)
            for site in range(first, first + len(state.area_risks) * (j > 0)):
                store(state.latent, site + j * sharing.sites, ratio * load(state.latent, site))


@routine
def _move_fields(sharing: Sharing, state: State, relaxation: float) -> None:
    """Along each line in every outcome at once, as far as that outcome's weight says."""
    lines, outcomes, scratch = sharing.lines, len(sharing.weights), sharing.scratch
    for line in range(len(lines.skews)):
        turn = line % LINES_PER_RESTOCK
        if turn == 0:
            restock(state.random, LINES_PER_RESTOCK)
        prior, row = _prior_along(sharing, state, line), 0
        here = prior
        for patch in span(lines.patches.start, line):
            for j in range(outcomes):
                residual, mean = real(0), real(0)
                for k in span(lines.patch_pools.start, patch):
                    counts = tally(state, lines.patch_pools.column[k] * outcomes + j, False)
                    residual += counts.residual
                    mean += counts.mean
                store(scratch, row, residual)
                store(scratch, row + 1, mean)
                weight = lines.patches.weight[patch] * load(sharing.weights, j)
                here = with_counts(here, weight, Totals(residual, mean, real(0)), False)
                row += 2
        luck = load(state.random.normal, turn), load(state.random.uniform, turn)
        step = propose(here, relaxation, luck[0])
        if row:  # Lines that the counts cannot see are Gaussian, and their proposals are exact.
            step = _tested(sharing, state, line, prior, here, step, relaxation, luck)
        for j in range(outcomes):
            latent, own = state.latent[j * sharing.sites :], step * load(sharing.weights, j)
            for k in span(lines.shift.start, line):
                add_to(latent, lines.shift.column[k], own * lines.shift.weight[k])


@inlined
def _prior_along(sharing: Sharing, state: State, line: int) -> Local:
    lines, slope, curvature = sharing.lines, real(0), real(0)
    for j in range(len(sharing.weights)):
        latent, weight = state.latent[j * sharing.sites :], load(sharing.weights, j)
        for pull in span(lines.pulls.start, line):
            pulling = weight * load(state.precision, lines.pulls.column[pull] + j * sharing.fields)
            slope -= pulling * dot(lines.pull_sites, pull, latent)
            curvature += pulling * weight * lines.pulls.weight[pull]
    return Local(slope, curvature)


@inlined
def _tested(
    sharing: Sharing,
    state: State,
    line: int,
    prior: Local,
    here: Local,
    step: Real,
    relaxation: float,
    luck: tuple[Real, Real],
) -> Real:
    """The step, or 0 where it is refused. The risks follow it."""
    lines, outcomes, scratch, row = sharing.lines, len(sharing.weights), sharing.scratch, 0
    gain = step * (prior.slope - 0.5 * step * prior.curvature)
    there = Local(prior.slope - step * prior.curvature, prior.curvature)
    for patch in span(lines.patches.start, line):
        for j in range(outcomes):
            weight = lines.patches.weight[patch] * load(sharing.weights, j)
            counts = Totals(load(scratch, row), load(scratch, row + 1), real(0))
            patch_gain, ratio, counts = shifted(counts, weight * step, False)
            store(scratch, row, ratio)
            gain += patch_gain
            there = with_counts(there, weight, counts, False)
            row += 2
    accepted, row = accepts(here, there, step, gain, relaxation, luck), 0
    for patch in span(lines.patches.start, line):
        for j in range(outcomes):
            ratio = where(accepted, load(scratch, row), 1)
            for k in span(lines.patch_pools.start, patch):
                multiply(state.risk, lines.patch_pools.column[k] * outcomes + j, ratio)
            row += 2
    return where(accepted, step, 0)


@routine
def _product(sharing: Sharing, k: int, first: Rows, second: Rows) -> Real:
    """Of two fields' sites, through the structure of this shared one."""
    total = real(0)
    for row in range(sharing.table[k].first_contrast, sharing.table[k].stop_contrast):
        total += dot(sharing.contrasts, row, first) * dot(sharing.contrasts, row, second)
    return total


@routine
def _draw_precision(sharing: Sharing, state: State, k: int) -> None:
    field, weight = sharing.table[k], load(sharing.weights, 0)
    sites = state.latent[field.first_site :]
    squares = _product(sharing, k, sites, sites) / (weight * weight)
    restock(state.random, 2)
    draw, drawn = try_gamma(field.shape + field.rank / 2, state.random)
    proposal = draw / (field.rate + 0.5 * squares)
    accepted = drawn & (proposal > field.least_precision)
    ratio = where(accepted, proposal / load(sharing.precisions, k), 1)
    multiply(sharing.precisions, k, ratio)
    for j in range(len(sharing.weights)):
        multiply(state.precision, _row(sharing, k, j), ratio)


@routine
def _stretch(
    sharing: Sharing, state: State, first: int, stop: int, outcome: int, end: int, traded: bool
) -> None:
    """Multiply some copies and their sds by one factor, whose Jacobian cancels their priors.

    The counts judge that, unless it is `traded`: each outcome's own fields then undo it, which
    mixes where the counts are strong.
    """
    copies = Copies(range(first, stop), range(outcome, end))
    pull = _pull_of_twins(sharing, state, copies) if traded else Local(real(0), real(0))
    here = _prior_of_scales(sharing, copies, real(0))[1]
    here = Local(here.slope + pull.slope, here.curvature + pull.curvature)
    if not traded:
        here = _with_copies(sharing, state, copies, here)
    restock(state.random, 1)
    luck = load(state.random.normal, 0), load(state.random.uniform, 0)
    step = propose(here, 0.0, luck[0])
    factor, growth = exp_and_expm1(step)
    gain, there = _prior_of_scales(sharing, copies, step)
    gain += growth * (pull.slope - 0.5 * growth * pull.curvature)
    there = Local(
        there.slope + factor * (pull.slope - growth * pull.curvature),
        there.curvature + factor * factor * pull.curvature,
    )
    areas, outcomes = len(state.area_risks), len(sharing.weights)
    for j in copies.outcomes:
        for area in range(0 if traded else areas):
            pool = area * outcomes + j
            effect = load(sharing.scratch, pool)
            pool_gain, ratio, counts = shifted(tally(state, pool, False), growth * effect, False)
            store(sharing.scratch, pool, ratio)
            gain += pool_gain
            there = with_counts(there, factor * effect, counts, False)
    accepted = accepts(here, there, step, gain, 0.0, luck)
    for j in copies.outcomes:
        for area in range(0 if traded else areas):
            pool = area * outcomes + j
            multiply(state.risk, pool, where(accepted, load(sharing.scratch, pool), 1))
    _multiply(sharing, state, copies, where(accepted, step, 0), traded)


@inlined
def _pull_of_twins(sharing: Sharing, state: State, copies: Copies) -> Local:
    """The priors of the outcomes' own fields, along the copies that are taken from them."""
    slope, curvature = real(0), real(0)
    for k in copies.fields:
        field = sharing.table[k]
        for j in copies.outcomes:
            copy = state.latent[field.first_site + j * sharing.sites :]
            twin = state.latent[field.twin_site + j * sharing.sites :]
            precision = load(state.precision, field.twin + j * sharing.fields)
            slope += precision * _product(sharing, k, copy, twin)
            curvature += precision * _product(sharing, k, copy, copy)
    return Local(slope, curvature)


@inlined
def _with_copies(sharing: Sharing, state: State, copies: Copies, local: Local) -> Local:
    """Add the counts along the copies' sum, which is left in each observation's scratch row."""
    for j in copies.outcomes:
        for area in range(len(state.area_risks)):
            effect, pool = real(0), area * len(sharing.weights) + j
            for k in copies.fields:
                effect += load(state.latent, sharing.table[k].first_site + j * sharing.sites + area)
            store(sharing.scratch, pool, effect)
            local = with_counts(local, effect, tally(state, pool, False), False)
    return local


@inlined
def _prior_of_scales(sharing: Sharing, copies: Copies, step: Real) -> tuple[Real, Local]:
    """The gain in the prior of the log sds and log weights after a step, and its shape there.

    The log weights sum to zero, so the sds take a share of the step.
    """
    share, logs = len(copies.outcomes) / len(sharing.weights), real(0)
    for j in copies.outcomes:
        logs += log(load(sharing.weights, j))
    logs *= real(sharing.weight_precision if share < 1 else 0.0)
    curvature = real(sharing.weight_precision * len(copies.outcomes) * (1 - share))
    gain, slope = -step * (logs + 0.5 * step * curvature), -logs - step * curvature
    ratio, excess = exp_and_expm1(step * (-2 * share))
    for k in copies.fields:
        field, precision = sharing.table[k], load(sharing.precisions, k)
        gain -= step * (2 * share * field.shape) + field.rate * precision * excess
        gain = where(precision * ratio > field.least_precision, gain, -math.inf)
        pull = field.rate * precision * ratio
        slope += (pull - field.shape) * (2 * share)
        curvature += (pull + field.shape) * (2 * share * share)
    return gain, Local(slope, curvature + MIN_CURVATURE)


@inlined
def _multiply(sharing: Sharing, state: State, copies: Copies, step: Real, traded: bool) -> None:
    factor, growth = exp_and_expm1(step)
    spread = exp(step * (-len(copies.outcomes) / len(sharing.weights)))
    for j in range(len(sharing.weights)):
        multiply(sharing.weights, j, spread)
    for j in copies.outcomes:
        multiply(sharing.weights, j, factor)
    for k in copies.fields:
        field = sharing.table[k]
        multiply(sharing.precisions, k, spread * spread)
        for j in copies.outcomes:
            multiply(state.precision, _row(sharing, k, j), 1 / (factor * factor))
            latent = state.latent[j * sharing.sites :]
            for area in range(len(state.area_risks)):
                rise = growth * load(latent, field.first_site + area)
                add_to(latent, field.first_site + area, rise)
                if traded:
                    add_to(latent, field.twin_site + area, -rise)
