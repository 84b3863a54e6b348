"""Moves of a field's sd: drawn given the field, or multiplied by one factor together with it."""

import math
from typing import Any, NamedTuple

from simstudy.counts.methods.mcmc.kernel.collapsing import (
    counts_without,
    last_threshold,
    surrogate_step,
)
from simstudy.counts.methods.mcmc.kernel.hyperprior import prior_gain, tabulated_gain
from simstudy.counts.methods.mcmc.kernel.likelihood import is_logistic, shifted, tally, with_counts
from simstudy.counts.methods.mcmc.kernel.records import Mixing, Scales, State, dot, span
from simstudy.numerics.kernel.proposal import Local, accepts, propose, try_gamma, walk
from simstudy.numerics.simd.jit import inlined, routine
from simstudy.numerics.simd.lanes import Mask, Real, load, real, store, where
from simstudy.numerics.simd.maths import exp_and_expm1, log, multiply
from simstudy.numerics.simd.random import restock


class Stretch(NamedTuple):
    """The field becomes `factor` times itself, plus `shift` times its guide."""

    factor: Real
    growth: Real
    """The factor less 1."""
    shift: Real
    precision: Real


class Plane(NamedTuple):
    """The summary of the counts along the field and its guide, from 0, and the prior there."""

    field: Local
    guide: Local
    across: Real
    """The mixed curvature."""
    overlap: Real
    roughness: Real
    """At a precision of 1, the prior's mixed curvature and that along the guide."""


@routine
def rescale(scales: Scales, state: State, scale: Any, relaxation: float) -> None:
    """The non-centred update: the field divided by its sd stays as it is."""
    reach, logistic = scales.reach, is_logistic(state)
    precision = load(state.precision, scale.field)
    here = _prior_of_log_sd(scale, precision)
    for site in range(scale.first_site, scale.stop_site):
        for k in span(reach.start, site):
            effect = reach.weight[k] * load(state.latent, site)
            here = with_counts(here, effect, tally(state, reach.column[k], logistic), logistic)
    restock(state.random, 1)
    luck = load(state.random.normal, 0), load(state.random.uniform, 0)
    step = propose(here, relaxation, luck[0])
    factor, growth = exp_and_expm1(step)
    stretch = Stretch(factor, growth, real(0), precision / (factor * factor))
    there = _prior_of_log_sd(scale, stretch.precision)
    gain, there = _try_stretch(scales, state, scale, stretch, there)
    # The Jacobian cancels the field's normalising constant.
    partner = _partner(state, scale, stretch)
    gain += prior_gain(scales, state, scale, step, stretch.precision, partner)
    _finish(scales, state, scale, stretch, accepts(here, there, step, gain, relaxation, luck))


@routine
def rescale_about_guide(scales: Scales, state: State, scale: Any, tries: int) -> None:
    """Rescale only the field's departure from its mode, which itself grows with the variance.

    This is the joint update of Knorr-Held and Rue (2002), with the mode positive along one line.
    It crosses the flat stretch between a vague prior's peak and the data's. As in `collapse`, the
    sd walks under a normal summary of the counts, and one test corrects for that.
    """
    plane = (
        _plane(scales, state, scale, True)
        if is_logistic(state)
        else _plane(scales, state, scale, False)
    )
    random, start = state.random, load(state.precision, scale.field)
    partner = load(state.precision, scale.partner)
    position, density = real(0), real(0)
    for attempt in range(tries):
        step, threshold = surrogate_step(random, scale, attempt)
        step += position
        stretch = _about_mode(plane, start, step)
        added = stretch.factor * plane.overlap + 0.5 * stretch.shift * plane.roughness
        gain = _foreseen(plane, stretch) - stretch.precision * stretch.shift * added
        gain += prior_gain(scales, state, scale, step, stretch.precision, partner)
        accepted = threshold < gain - density
        position, density = where(accepted, step, position), where(accepted, gain, density)
    stretch = _about_mode(plane, start, position)
    gain = _try_stretch(scales, state, scale, stretch, Local(real(0), real(0)))[0]
    accepted = last_threshold(random) < gain - _foreseen(plane, stretch)
    _finish(scales, state, scale, stretch, accepted)


@inlined
def _plane(scales: Scales, state: State, scale: Any, logistic: bool) -> Plane:
    field = guide = Local(real(0), real(0))
    across = overlap = real(0)
    for site in range(scale.first_site, scale.stop_site):
        slope, curvature = counts_without(scales, state, site, logistic)
        value, pattern = load(state.latent, site), load(state.guides.pattern, site)
        field = Local(field.slope + slope * value, field.curvature + curvature * value * value)
        guide = Local(
            guide.slope + slope * pattern, guide.curvature + curvature * pattern * pattern
        )
        across += curvature * value * pattern
        overlap += load(state.guides.pull, site) * value
    return Plane(field, guide, across, overlap, load(state.guides.roughness, scale.field))


@inlined
def _about_mode(plane: Plane, start: Real, step: Real) -> Stretch:
    factor, growth = exp_and_expm1(step)
    precision, (slope, curvature) = start / (factor * factor), plane.guide
    before = slope / (curvature + start * plane.roughness)
    after = slope / (curvature + precision * plane.roughness)
    return Stretch(factor, growth, after - factor * before, precision)


@inlined
def _foreseen(plane: Plane, stretch: Stretch) -> Real:
    """The gain in the summary of the counts."""
    (factor, growth, shift, _), field, guide = stretch, plane.field, plane.guide
    gain = growth * (field.slope - (1 + 0.5 * growth) * field.curvature)
    return gain + shift * (guide.slope - factor * plane.across - 0.5 * shift * guide.curvature)


@inlined
def _prior_of_log_sd(scale: Any, precision: Real) -> Local:
    pull = scale.rate * precision
    return Local(2 * (pull - scale.shape), 2 * (pull + scale.shape) + scale.curvature)


@inlined
def _try_stretch(
    scales: Scales, state: State, scale: Any, stretch: Stretch, there: Local
) -> tuple[Real, Local]:
    """The gain in log likelihood, and `there` with the likelihood's shape along the log sd."""
    # The compiler makes a copy of the loop for each.
    if is_logistic(state):
        return _stretch_pools(scales, state, scale, stretch, there, True)
    return _stretch_pools(scales, state, scale, stretch, there, False)


@inlined
def _stretch_pools(
    scales: Scales, state: State, scale: Any, stretch: Stretch, there: Local, logistic: bool
) -> tuple[Real, Local]:
    reach, slot, gain = scales.reach, 0, real(0)
    for site in range(scale.first_site, scale.stop_site):
        value = load(state.latent, site)
        rise = stretch.growth * value + stretch.shift * load(state.guides.pattern, site)
        for k in span(reach.start, site):
            counts = tally(state, reach.column[k], logistic)
            pool_gain, ratio, counts = shifted(counts, rise * reach.weight[k], logistic)
            store(state.scratch, slot, ratio)
            gain += pool_gain
            there = with_counts(there, (value + rise) * reach.weight[k], counts, logistic)
            slot += 1
    return gain, there


@inlined
def _partner(state: State, scale: Any, stretch: Stretch) -> Real:
    """The partner's precision after the move: it follows if it is on the same sites."""
    partner = load(state.precision, scale.partner)
    if scale.mixing == Mixing.OF_PRECISIONS:
        return partner / (stretch.factor * stretch.factor)
    return partner


@inlined
def _finish(scales: Scales, state: State, scale: Any, stretch: Stretch, accepted: Mask) -> None:
    precision = where(accepted, stretch.precision, load(state.precision, scale.field))
    partner = where(accepted, _partner(state, scale, stretch), load(state.precision, scale.partner))
    store(state.precision, scale.partner, partner)
    store(state.precision, scale.field, precision)
    first, stop = scales.reach.start[scale.first_site], scales.reach.start[scale.stop_site]
    for slot, pool in enumerate(scales.reach.column[first:stop]):
        multiply(state.risk, pool, where(accepted, load(state.scratch, slot), 1))
    factor, shift = where(accepted, stretch.factor, 1), where(accepted, stretch.shift, 0)
    for site in range(scale.first_site, scale.stop_site):
        value = factor * load(state.latent, site) + shift * load(state.guides.pattern, site)
        store(state.latent, site, value)


MIXING_TRIES = 6
SUMMED_AT_A_TIME = 256


@routine
def draw_given_field(scales: Scales, state: State, scale: Any) -> None:
    squares = sum_of_squares(scales, state, scales.penalties[scale.first_penalty])
    current, partner = load(state.precision, scale.field), load(state.precision, scale.partner)
    restock(state.random, 4)
    draw, drawn = try_gamma(scale.shape + scale.rank / 2, state.random)
    if scale.density < 0:
        proposal = draw / (scale.rate + 0.5 * squares)
        accepted = drawn & (proposal > scale.least_precision)
        store(state.precision, scale.field, where(accepted, proposal, current))
        return
    # The draw that a flat prior on the log sd would give, corrected by the real prior.
    shared, rough = scale.mixing == Mixing.OF_PRECISIONS, real(0)
    if shared:
        rough = sum_of_squares(scales, state, scales.penalties[scale.first_penalty + 1])
    factor = 2 * draw / (current * squares + partner * rough)
    threshold = where(drawn, log(load(state.random.uniform, 2)), math.inf)
    _try_pair(
        scales, state, scale, current * factor, partner * factor if shared else partner, threshold
    )
    # Random walks serve where prior and field disagree, and move a blend's share.
    for attempt in range(2 * MIXING_TRIES if shared else 1):
        current, partner = load(state.precision, scale.field), load(state.precision, scale.partner)
        step, threshold = walk(state.random, 1 / math.sqrt(scale.rank))
        ratio, excess = exp_and_expm1(step)
        if attempt % 2:
            threshold += 0.5 * partner * excess * rough
            _try_pair(scales, state, scale, current, partner * ratio, threshold)
        else:
            threshold += 0.5 * (current * excess * squares - scale.rank * step)
            _try_pair(scales, state, scale, current * ratio, partner, threshold)


@routine
def _try_pair(
    scales: Scales, state: State, scale: Any, proposed: Real, partner: Real, threshold: Real
) -> None:
    """Take these precisions in the lanes where their prior gains more than `threshold`."""
    accepted = threshold < tabulated_gain(scales, state, scale, proposed, partner)
    proposed = where(accepted, proposed, load(state.precision, scale.field))
    store(
        state.precision,
        scale.partner,
        where(accepted, partner, load(state.precision, scale.partner)),
    )
    store(state.precision, scale.field, proposed)


@routine
def sum_of_squares(scales: Scales, state: State, penalty: Any) -> Real:
    # In stretches: on a large map, one running sum's rounding would rival the precision's spread.
    squares, start, stop = real(0), penalty.first_contrast, penalty.stop_contrast
    for first in range(start, stop, SUMMED_AT_A_TIME):
        part = real(0)
        for contrast in range(first, min(first + SUMMED_AT_A_TIME, stop)):
            value = dot(scales.contrasts, contrast, state.latent)
            part += value * value
        squares += part
    return squares
