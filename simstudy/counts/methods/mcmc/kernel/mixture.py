"""Moves of a mixture's hyperparameters and of the areas' levels, with its components summed out.

Given the field, its components and all that depends on them hardly move. So each value is
rewritten as a standard score under an approximation to its conditional in its own component. Given
those scores the components can be summed out, and the rest of the model moves almost as if the
field were too. The approximation bears on speed alone: the densities are exact.
"""

import math

from simstudy.counts.methods.mcmc.kernel.hyperprior import local_gain
from simstudy.counts.methods.mcmc.kernel.likelihood import MIN_MEAN, Totals, shifted, tally
from simstudy.counts.methods.mcmc.kernel.line_moves import prior_along
from simstudy.counts.methods.mcmc.kernel.records import (
    IMPOSSIBLE,
    Lines,
    LocalScales,
    Program,
    State,
    span,
)
from simstudy.numerics.kernel.proposal import walk
from simstudy.numerics.simd.jit import inlined, routine
from simstudy.numerics.simd.lanes import Mask, Real, Rows, absolute, load, real, sqrt, store, where
from simstudy.numerics.simd.maths import add_to, exp, exp_and_expm1, keep, log, multiply
from simstudy.numerics.simd.random import STOCK, restock

Hyperparameters = tuple[Real, Real, Real]
LOG_SD, LOG_EXTRA, LOGIT_WEIGHT = 0, 1, 2
# An observation's scratch rows. The last three are log densities, and a proposal's follow them.
MEAN, RESIDUAL, SCORE, NARROW, WIDE, MIXED, PROPOSED, ROWS_PER_OBSERVATION = 0, 1, 2, 3, 4, 5, 3, 9


@inlined
def current(state: State) -> Hyperparameters:
    rows = state.hyperparameters
    return load(rows, LOG_SD), load(rows, LOG_EXTRA), load(rows, LOGIT_WEIGHT)


@inlined
def sds(log_sd: Real, log_extra: Real) -> tuple[Real, Real]:
    return exp(log_sd), exp(log_sd) + exp(log_extra)


@inlined
def counts_at(scratch: Rows, row: int) -> Totals:
    """Without the mixture's own effect."""
    return Totals(load(scratch, row + RESIDUAL), load(scratch, row + MEAN), real(0))


@inlined
def _shrinkage(counts: Totals, sd: Real) -> Real:
    """The approximate conditional's sd over the prior's."""
    return 1 / sqrt(1 + (counts.mean + 0.5 * counts.residual) * sd * sd)


@inlined
def in_component(counts: Totals, score: Real, sd: Real) -> tuple[Real, Real]:
    """A site's value in the component of this sd, and the log density of its score there."""
    residual, mean, _ = counts
    shrinkage = _shrinkage(counts, sd)
    standard = shrinkage * (residual * sd * shrinkage + score)
    value = sd * standard
    ratio, excess = exp_and_expm1(value)
    gain = residual * value - mean * (excess - value)
    vanishes = (mean * ratio < MIN_MEAN) & (mean > MIN_MEAN)
    density = log(shrinkage) - 0.5 * standard * standard + gain
    return value, where(vanishes | (value > 80), IMPOSSIBLE, density)


@inlined
def propose_densities(scratch: Rows, row: int, narrow: Real, wide: Real, odds: Real) -> Real:
    """Returns the gain in the log of exp(narrow) + odds exp(wide)."""
    lesser, wider = exp(-absolute(wide - narrow)), wide > narrow
    mixed = where(wider, wide, narrow) + log(where(wider, odds + lesser, 1 + odds * lesser))
    store(scratch, row + PROPOSED + NARROW, narrow)
    store(scratch, row + PROPOSED + WIDE, wide)
    store(scratch, row + PROPOSED + MIXED, mixed)
    return mixed - load(scratch, row + MIXED)


@inlined
def keep_densities(scratch: Rows, row: int, accepted: Mask) -> None:
    for k in range(row + NARROW, row + MIXED + 1):
        keep(scratch, k, accepted, load(scratch, k + PROPOSED))


@routine
def standardise(local: LocalScales, state: State) -> None:
    """Fill the scratch rows."""
    scratch, (log_sd, log_extra, logit) = state.scratch, current(state)
    (narrow_sd, wide_sd), odds = sds(log_sd, log_extra), exp(logit)
    for observation in range(len(state.wide)):
        row = observation * ROWS_PER_OBSERVATION
        value = load(state.latent, local.first_site + observation)
        sd = 1 / sqrt(load(state.precision, local.first_precision + observation))
        mean = tally(state, observation, False).mean * exp(-value)
        # A move of a whole area or period can leave a wide value's mean just below the least.
        # It would then count as impossible, and be forced into the narrow component.
        least = log(1.01 * MIN_MEAN / where(mean > MIN_MEAN, mean, 1))
        value = where(value < least, least, value)
        counts = Totals(load(state.observed, observation) - mean, mean, real(0))
        spread = sd * _shrinkage(counts, sd)
        score = value / spread - counts.residual * spread
        store(scratch, row + MEAN, mean)
        store(scratch, row + RESIDUAL, counts.residual)
        store(scratch, row + SCORE, score)
        narrow, wide = in_component(counts, score, narrow_sd), in_component(counts, score, wide_sd)
        propose_densities(scratch, row, narrow[1], wide[1], odds)
        keep_densities(scratch, row, odds > 0)


@routine
def draw_components(local: LocalScales, state: State) -> None:
    """An observation without a count is kept narrow: nothing would hold a wide value back."""
    scratch, (log_sd, log_extra, logit) = state.scratch, current(state)
    narrow_sd, wide_sd = sds(log_sd, log_extra)
    for observation in range(len(state.wide)):
        if observation % STOCK == 0:
            restock(state.random, STOCK)
        row, site = observation * ROWS_PER_OBSERVATION, local.first_site + observation
        against = exp(load(scratch, row + NARROW) - load(scratch, row + WIDE) - logit)
        chance = where(load(state.exposure, observation) > 0, 1 / (1 + against), real(0))
        sd = where(load(state.random.uniform, observation % STOCK) > chance, narrow_sd, wide_sd)
        value = in_component(counts_at(scratch, row), load(scratch, row + SCORE), sd)[0]
        multiply(state.risk, observation, exp(value - load(state.latent, site)))
        store(state.latent, site, value)
        store(state.precision, local.first_precision + observation, 1 / (sd * sd))
        store(state.wide, observation, chance)


RIDGE_WIDTH = 2.5
"""Widens the steps along the ridge, whose two ends lie far apart."""


@routine
def update_mixture(program: Program, state: State, start: int, stop: int) -> None:
    """The lines from `start` up to `stop` move the areas' levels."""
    local, observations, typical_count = program.local, len(state.wide), real(0)
    for observation in range(observations):
        typical_count += load(state.observed, observation) * (1 / observations)
    standardise(local, state)
    for line in range(start, stop):
        _leap(program.lines, state, line)
    least_for_sd = 2 / math.sqrt(observations)
    for which, least in (LOG_SD, least_for_sd), (LOG_EXTRA, 0.2), (LOGIT_WEIGHT, 0.3):
        _try_one(local, state, which, least)
    for turn in range(2):
        _try_along_ridge(local, state, typical_count)
        _try_keeping_variance(local, state, turn == 0)
    draw_components(local, state)


@inlined
def _leap(lines: Lines, state: State, line: int) -> None:
    """An area with a step in its trend has two modes: either half of it can be the narrow one.

    Half the leaps mirror its level in its counts' mean, and the rest are as long as a wide value.
    """
    scratch = state.scratch
    observations = lines.patch_pools
    log_sd, log_extra, logit = current(state)
    (narrow_sd, wide_sd), odds = sds(log_sd, log_extra), exp(logit)
    restock(state.random, 2)
    step = where(
        load(state.random.uniform, 1) < 0.5,
        2 * _to_the_counts(lines, state, line),
        wide_sd * load(state.random.normal, 0),
    )
    prior = prior_along(lines, state, line, False)
    gain = step * (prior.slope - 0.5 * step * prior.curvature)
    for patch in span(lines.patches.start, line):
        for k in span(observations.start, patch):
            row = observations.column[k] * ROWS_PER_OBSERVATION
            change = step * lines.patches.weight[patch]
            score = load(scratch, row + SCORE)
            counts_gain, _, counts = shifted(counts_at(scratch, row), change, False)
            narrow = in_component(counts, score, narrow_sd)
            wide = in_component(counts, score, wide_sd)
            gain += counts_gain + propose_densities(scratch, row, narrow[1], wide[1], odds)
    accepted = log(load(state.random.uniform, 0)) < gain
    step = where(accepted, step, 0)
    for patch in span(lines.patches.start, line):
        ratio = exp(step * lines.patches.weight[patch])
        for k in span(observations.start, patch):
            observation = observations.column[k]
            row = observation * ROWS_PER_OBSERVATION
            multiply(state.risk, observation, ratio)
            multiply(scratch, row + MEAN, ratio)
            residual = load(state.observed, observation) - load(scratch, row + MEAN)
            store(scratch, row + RESIDUAL, residual)
            keep_densities(scratch, row, accepted)
    for k in span(lines.shift.start, line):
        add_to(state.latent, lines.shift.column[k], step * lines.shift.weight[k])


@inlined
def _to_the_counts(lines: Lines, state: State, line: int) -> Real:
    """The step along the line that fits the log counts best, by weighted least squares."""
    products, squares = real(0), real(1e-30)
    for patch in span(lines.patches.start, line):
        weight = lines.patches.weight[patch]
        for k in span(lines.patch_pools.start, patch):
            observation = lines.patch_pools.column[k]
            exposure = load(state.exposure, observation)
            mean = load(state.scratch, observation * ROWS_PER_OBSERVATION + MEAN)
            products += exposure * weight * log((load(state.observed, observation) + 0.5) / mean)
            squares += exposure * (weight * weight)
    return products / squares


@inlined
def _try_one(local: LocalScales, state: State, which: int, least: float) -> None:
    (log_sd, log_extra, logit), (step, threshold) = current(state), walk(state.random, least)
    proposal = (
        log_sd + step * int(which == LOG_SD),
        log_extra + step * int(which == LOG_EXTRA),
        logit + step * int(which == LOGIT_WEIGHT),
    )
    _try(local, state, proposal, threshold, which)


@inlined
def _try_along_ridge(local: LocalScales, state: State, typical_count: Real) -> None:
    (log_sd, before, logit), (step, threshold) = current(state), walk(state.random, 0.3)
    after, observations = before + RIDGE_WIDTH * step, len(state.wide)
    room = _room(log_sd, after, typical_count, observations)
    rise = room - _room(log_sd, before, typical_count, observations)
    _try(local, state, (log_sd, after, logit + rise), threshold, LOG_EXTRA)


@inlined
def _try_keeping_variance(local: LocalScales, state: State, of_weight: bool) -> None:
    """Counts that all vary a little too much fix the variance, and little else."""
    (log_sd, log_extra, logit), (step, threshold) = current(state), walk(state.random, 0.7)
    new_extra, new_logit = log_extra + step * int(not of_weight), logit + step * int(of_weight)
    shift = 0.5 * log(_variance(log_sd, log_extra, logit) / _variance(log_sd, new_extra, new_logit))
    _try(local, state, (log_sd + shift, new_extra + shift, new_logit), threshold, LOG_SD)


@inlined
def _variance(log_sd: Real, log_extra: Real, logit: Real) -> Real:
    narrow, wide = sds(log_sd, log_extra)
    return (narrow * narrow + exp(logit) * wide * wide) / (1 + exp(logit))


@inlined
def _room(log_sd: Real, log_extra: Real, typical_count: Real, observations: int) -> Real:
    """Roughly the log of the largest weight that counts with no wide observation would allow.

    The posterior is then a curved ridge along this, from many sites that are hardly wider to a
    rare one that is far wider.
    """
    narrow, wide = sds(log_sd, log_extra)
    excess = typical_count * (wide - narrow) * (wide + narrow) + 1e-6
    return -log(1 + 1 / (1 / observations + 1 / (math.sqrt(observations) * excess * (1 + excess))))


@routine
def _try(
    local: LocalScales, state: State, proposal: Hyperparameters, threshold: Real, first: int
) -> None:
    """Take the hyperparameters where they gain `threshold`. Those before `first` are unchanged."""
    scratch, (log_sd, log_extra, logit) = state.scratch, proposal
    (narrow_sd, wide_sd), odds, gain = sds(log_sd, log_extra), exp(logit), real(0)
    for which in range(len(proposal)):
        gain += local_gain(local, state, which, proposal[which])
    normaliser = log((1 + odds) / (1 + exp(current(state)[LOGIT_WEIGHT])))
    rows = range(0, len(state.wide) * ROWS_PER_OBSERVATION, ROWS_PER_OBSERVATION)
    for row in rows:
        counts, score = counts_at(scratch, row), load(scratch, row + SCORE)
        narrow, wide = load(scratch, row + NARROW), load(scratch, row + WIDE)
        if first == LOG_SD:
            narrow = in_component(counts, score, narrow_sd)[1]
        if first <= LOG_EXTRA:
            wide = in_component(counts, score, wide_sd)[1]
        gain += propose_densities(scratch, row, narrow, wide, odds) - normaliser
    accepted = threshold < gain
    for which in range(len(proposal)):
        keep(state.hyperparameters, which, accepted, proposal[which])
    for row in rows:
        keep_densities(scratch, row, accepted)
