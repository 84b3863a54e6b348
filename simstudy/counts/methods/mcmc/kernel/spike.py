"""Jumps of each area between the spike at 0 and a positive excess, and moves of their share.

Strong counts fix an area's whole risk. So as its excess rises, its independent effect and the
smooth field give way, each as far as its prior is looser than the counts. An area in the spike is
lent an excess from an approximation to its conditional, and whether it has one is then an exact
draw (Carlin and Chib 1995). The chance in that draw is what the score averages.
"""

import math
from typing import Any, NamedTuple

from simstudy.counts.methods.mcmc.kernel.hyperprior import local_gain
from simstudy.counts.methods.mcmc.kernel.likelihood import is_logistic, shifted, tally, with_counts
from simstudy.counts.methods.mcmc.kernel.line_moves import prior_along
from simstudy.counts.methods.mcmc.kernel.records import Lines, Program, State, span
from simstudy.numerics.kernel.proposal import Local, accepts, propose, walk
from simstudy.numerics.simd.jit import inlined, routine
from simstudy.numerics.simd.lanes import Real, load, real, sqrt, store, where
from simstudy.numerics.simd.maths import add_to, exp, keep, log, multiply
from simstudy.numerics.simd.random import restock

# The term's constants: its Gamma prior, and its companion's first site and field, or -1.
SHAPE, RATE, LOG_NORMALISER, COMPANION_SITE, COMPANION_FIELD = range(5)
# An area's scratch rows.
EVIDENCE, EXCESS, SMOOTH, ROUGH, LUCK, ROWS_PER_AREA = range(6)
LARGEST_EXCESS = 30.0
DECISIVE = 40.0
"""Log evidence beyond this counts as this, which keeps the odds within float32."""
WIDENING = 1.2
"""Of the approximate conditional, so that it covers the real one."""
SHARE_TRIES = 3


class Path(NamedTuple):
    """What changes as one area's excess rises."""

    site: int
    line: int
    """Along which the smooth field falls by 1 there, or -1. Its patches are of the other areas."""
    smooth: Real
    rough: Real
    """How far the line and the independent effect follow."""
    prior: Local
    """Of those two."""


@routine
def update_spikes(program: Program, state: State, term: Any) -> None:
    """While the smooth field stays put the areas are independent, and the share moves with all
    their jumps summed out. Then they jump again, one at a time, and that field gives way too.
    """
    areas = len(state.chances)
    for turn in range(2 if term.stop_line > term.first_line else 1):
        together = 1 if turn else areas
        for first in range(0, areas, together):
            for area in range(first, first + together):
                _weigh(program, state, term, area, term.first_line + area if turn else -1)
            if not turn:
                _move_share(program, state, int(term.first_hyperparameter))
            odds = exp(load(state.hyperparameters, term.first_hyperparameter))
            for area in range(first, first + together):
                _jump(program, state, term, area, term.first_line + area if turn else -1, odds)


@inlined
def _information(state: State, pool: int) -> Real:
    """From the counts alone, so that a path is the same from either of its ends."""
    observed = load(state.observed, pool)
    if is_logistic(state):
        return observed * load(state.failures, pool) / (observed + load(state.failures, pool))
    return observed


@inlined
def _of_line(lines: Lines, state: State, line: int) -> tuple[Local, Real]:
    """The smooth field's prior along it, and the variance that this and the other counts leave."""
    if line < 0:
        return Local(real(0), real(0)), real(0)
    prior = prior_along(lines, state, line, False)
    stiffness = prior.curvature
    for patch in span(lines.patches.start, line):
        weight = real(lines.patches.weight[patch])
        for k in span(lines.patch_pools.start, patch):
            stiffness += weight * weight * _information(state, lines.patch_pools.column[k])
    return prior, where(stiffness > 0, 1 / stiffness, real(0))


@inlined
def _of_companion(state: State, term: Any, area: int) -> tuple[Local, Real]:
    """The independent effect's prior as it falls, and its variance."""
    if term.constants[COMPANION_SITE] < 0:
        return Local(real(0), real(0)), real(0)
    precision = load(state.precision, int(term.constants[COMPANION_FIELD]))
    value = load(state.latent, int(term.constants[COMPANION_SITE]) + area)
    return Local(precision * value, precision), 1 / precision


@inlined
def _path(program: Program, state: State, term: Any, area: int, line: int) -> Path:
    site, reach, information = term.first_site + area, program.scales.reach, real(0.5)
    for k in span(reach.start, site):
        information += _information(state, reach.column[k])
    of_line, smooth_variance = _of_line(program.lines, state, line)
    of_companion, rough_variance = _of_companion(state, term, area)
    precision = 1 / (smooth_variance + rough_variance + 1 / information)
    smooth, rough = smooth_variance * precision, rough_variance * precision
    slope = smooth * of_line.slope + rough * of_companion.slope
    curvature = smooth * smooth * of_line.curvature + rough * rough * of_companion.curvature
    return Path(site, line, smooth, rough, Local(slope, curvature))


@inlined
def _along(program: Program, state: State, path: Path, rise: Real) -> tuple[Real, Local]:
    """The gain in log density and its shape there, without the excess's own prior."""
    reach, lines, (slope, curvature) = program.scales.reach, program.lines, path.prior
    gain, there = (
        rise * (slope - 0.5 * rise * curvature),
        Local(slope - rise * curvature, curvature),
    )
    net = 1 - path.smooth - path.rough
    for k in span(reach.start, path.site):
        gain, there = _with_pool(state, reach.column[k], net, rise, gain, there)
    if path.line >= 0:
        for patch in span(lines.patches.start, path.line):
            weight = path.smooth * lines.patches.weight[patch]
            for k in span(lines.patch_pools.start, patch):
                pool = lines.patch_pools.column[k]
                gain, there = _with_pool(state, pool, weight, rise, gain, there)
    return gain, there


@inlined
def _with_pool(
    state: State, pool: int, weight: Real, rise: Real, gain: Real, there: Local
) -> tuple[Real, Local]:
    logistic = is_logistic(state)
    pool_gain, _, counts = shifted(tally(state, pool, logistic), weight * rise, logistic)
    return gain + pool_gain, with_counts(there, weight, counts, logistic)


@inlined
def _of_log_excess(local: Local, excess: Real, shape: Real, rate: Real) -> Local:
    """With the excess's prior."""
    return Local((local.slope - rate) * excess + shape, local.curvature * excess * excess + shape)


@inlined
def _weigh(program: Program, state: State, term: Any, area: int, line: int) -> None:
    """Fill the area's scratch rows: the evidence for an excess, and the one that it would have."""
    path = _path(program, state, term, area, line)
    shape, rate = real(term.constants[SHAPE]), real(term.constants[RATE])
    now, normal, uniform = load(state.latent, path.site), state.random.normal, state.random.uniform
    restock(state.random, 2)

    without, (slope, curvature) = _along(program, state, path, -now)
    slope -= rate
    root = sqrt(slope * slope + 4 * curvature * shape)
    mode = where(slope > 0, (root + slope) / (2 * curvature), 2 * shape / (root - slope))
    width = WIDENING / sqrt(curvature * mode * mode + shape)
    excess = where(now > 0, now, mode * exp(width * load(normal, 0)))
    gain, here = _along(program, state, path, excess - now)
    standard = log(excess / mode) / width
    evidence = gain - without + shape * log(excess) - rate * excess
    evidence += real(term.constants[LOG_NORMALISER] + 0.5 * math.log(2 * math.pi))
    evidence += log(width) + 0.5 * standard * standard
    evidence = where((evidence > -DECISIVE) & (excess < LARGEST_EXCESS), evidence, -DECISIVE)

    # An area that never leaves the slab is lent nothing, so its excess needs a step of its own.
    here, luck = _of_log_excess(here, excess, shape, rate), (load(normal, 1), load(uniform, 1))
    step = propose(here, 0.0, luck[0])
    moved = excess * exp(step)
    moved_gain, there = _along(program, state, path, moved - now)
    moved_gain += shape * step - rate * (moved - excess) - gain
    accepted = accepts(here, _of_log_excess(there, moved, shape, rate), step, moved_gain, 0.0, luck)

    scratch, row = state.scratch, area * ROWS_PER_AREA
    store(scratch, row + EVIDENCE, exp(where(evidence < DECISIVE, evidence, DECISIVE)))
    store(scratch, row + EXCESS, where(accepted & (moved < LARGEST_EXCESS), moved, excess))
    store(scratch, row + SMOOTH, path.smooth)
    store(scratch, row + ROUGH, path.rough)
    store(scratch, row + LUCK, load(uniform, 0))


@inlined
def _move_share(program: Program, state: State, which: int) -> None:
    areas = len(state.chances)
    for _ in range(SHARE_TRIES):
        step, threshold = walk(state.random, min(0.7, 8 / math.sqrt(areas)))
        logit = load(state.hyperparameters, which)
        before, after = exp(logit), exp(logit + step)
        gain = local_gain(program.local, state, which, logit + step)
        normaliser = log((1 + after) / (1 + before))
        for area in range(areas):
            evidence = load(state.scratch, area * ROWS_PER_AREA + EVIDENCE)
            gain += log((1 + after * evidence) / (1 + before * evidence)) - normaliser
        keep(state.hyperparameters, which, threshold < gain, logit + step)


@inlined
def _jump(program: Program, state: State, term: Any, area: int, line: int, odds: Real) -> None:
    scratch, row, site = state.scratch, area * ROWS_PER_AREA, term.first_site + area
    reach, lines = program.scales.reach, program.lines
    odds *= load(scratch, row + EVIDENCE)
    chance = odds / (1 + odds)
    excess = where(load(scratch, row + LUCK) > chance, 0, load(scratch, row + EXCESS))
    rise = excess - load(state.latent, site)
    smooth, rough = rise * load(scratch, row + SMOOTH), rise * load(scratch, row + ROUGH)
    store(state.chances, area, chance)
    store(state.latent, site, excess)
    ratio = exp(rise - smooth - rough)
    for k in span(reach.start, site):
        multiply(state.risk, reach.column[k], ratio)
    if term.constants[COMPANION_SITE] >= 0:
        add_to(state.latent, int(term.constants[COMPANION_SITE]) + area, -rough)
    if line >= 0:
        for k in span(lines.shift.start, line):
            add_to(state.latent, lines.shift.column[k], smooth * lines.shift.weight[k])
        for patch in span(lines.patches.start, line):
            ratio = exp(smooth * lines.patches.weight[patch])
            for k in span(lines.patch_pools.start, patch):
                multiply(state.risk, lines.patch_pools.column[k], ratio)
