"""Moves of the sd and the two shares of a blend in space and time.

Given the field, they see only each structure's sum of squares. Where weak counts leave the field
to its prior, the sd and the correlation also move with its standardised innovations held still.
"""

import math
from typing import Any, NamedTuple

from simstudy.counts.methods.mcmc.kernel.hyperprior import table_gain
from simstudy.counts.methods.mcmc.kernel.likelihood import is_logistic, shifted, tally, with_counts
from simstudy.counts.methods.mcmc.kernel.records import Scales, State, span
from simstudy.counts.methods.mcmc.kernel.rescaling import sum_of_squares
from simstudy.numerics.kernel.proposal import Local, accepts, propose, try_gamma, walk
from simstudy.numerics.simd.jit import inlined, routine
from simstudy.numerics.simd.lanes import Mask, Real, load, real, store, where
from simstudy.numerics.simd.maths import add_to, exp, exp_and_expm1, log, log1p, multiply
from simstudy.numerics.simd.random import restock

SHARE_TRIES = 8
LOGIT_CURVATURE = 0.5
"""That of a uniform prior, which bounds the step where the counts say nothing."""


class Point(NamedTuple):
    """The log sd and the shares' logits, in the order of their tables."""

    sd: Real
    mixing: Real
    correlation: Real


@routine
def update_autoregression(scales: Scales, state: State, scale: Any, periods: int) -> None:
    here = _given_field(scales, state, scale, _read(scales, state, scale))
    for of_sd in range(2):
        here = _given_innovations(scales, state, scale, periods, here, float(of_sd))
    for k in range(scale.first_penalty, scale.stop_penalty):
        penalty = scales.penalties[k]
        store(state.precision, penalty.row, exp(_log_precision(penalty, here)))


@inlined
def _read(scales: Scales, state: State, scale: Any) -> Point:
    first = load(state.precision, scale.field)
    mixing = _logit(load(state.precision, scale.odds_rows[0]) / first)
    correlation = _logit(load(state.precision, scale.odds_rows[1]) / first)
    weight = _log_precision(
        scales.penalties[scale.first_penalty], Point(real(0), mixing, correlation)
    )
    return Point(0.5 * (weight - log(first)), mixing, correlation)


@inlined
def _logit(odds: Real) -> Real:
    """A precision is 0 only until the chain's first update, which starts from an even share."""
    return where(odds > 0, log(odds), 0)


@routine
def _log_precision(penalty: Any, at: Point) -> Real:
    (a, b), (c, d) = penalty.powers[0], penalty.powers[1]
    of_mixing = a * at.mixing - (a + b) * log1p(exp(at.mixing))
    return of_mixing + c * at.correlation - (c + d) * log1p(exp(at.correlation)) - 2 * at.sd


@routine
def _prior_gain(scales: Scales, state: State, scale: Any, here: Point, there: Point) -> Real:
    """The shares' tables include their part of the field's normalising constant."""
    tables, first = scales.densities, scale.density
    gain = table_gain(tables[first], state, here.sd, there.sd)
    gain += table_gain(tables[first + 1], state, here.mixing, there.mixing)
    return gain + table_gain(tables[first + 2], state, here.correlation, there.correlation)


@inlined
def _chosen(accepted: Mask, there: Point, here: Point) -> Point:
    return Point(
        where(accepted, there.sd, here.sd),
        where(accepted, there.mixing, here.mixing),
        where(accepted, there.correlation, here.correlation),
    )


@routine
def _energy(scales: Scales, state: State, scale: Any, at: Point) -> Real:
    """From the sums of squares in the scratch rows."""
    total = real(0)
    for slot, k in enumerate(range(scale.first_penalty, scale.stop_penalty)):
        total += exp(_log_precision(scales.penalties[k], at)) * load(state.scratch, slot)
    return total


@inlined
def _given_field(scales: Scales, state: State, scale: Any, here: Point) -> Point:
    for slot, k in enumerate(range(scale.first_penalty, scale.stop_penalty)):
        store(state.scratch, slot, sum_of_squares(scales, state, scales.penalties[k]))
    energy, width = _energy(scales, state, scale, here), 1 / math.sqrt(scale.rank)
    for attempt in range(2 * SHARE_TRIES):
        step, threshold = walk(state.random, width)
        there = Point(here.sd, here.mixing + step, here.correlation)
        if attempt % 2:
            there = Point(here.sd, here.mixing, here.correlation + step)
        # The sd follows so as to keep the energy, along the ridge that the field leaves.
        rise = 0.5 * log(_energy(scales, state, scale, there) / energy)
        there = Point(here.sd + rise, there.mixing, there.correlation)
        gain = _prior_gain(scales, state, scale, here, there) - scale.rank * rise
        here = _chosen(threshold < gain, there, here)
    # The draw that a flat prior on the log sd would give, corrected by the real prior.
    restock(state.random, 4)
    draw, drawn = try_gamma(scale.rank / 2, state.random)
    there = Point(here.sd + 0.5 * log(0.5 * energy / draw), here.mixing, here.correlation)
    threshold = where(drawn, log(load(state.random.uniform, 2)), math.inf)
    return _chosen(threshold < _prior_gain(scales, state, scale, here, there), there, here)


@routine
def _given_innovations(
    scales: Scales, state: State, scale: Any, periods: int, here: Point, of_sd: float
) -> Point:
    """Move the log sd if `of_sd` is 1, and the correlation's logit if it is 0."""
    before = _follow(scales, state, scale, periods, here, real(0), of_sd)[1]
    restock(state.random, 1)
    luck = load(state.random.normal, 0), load(state.random.uniform, 0)
    step = propose(before, 0.0, luck[0])
    gain, after = _follow(scales, state, scale, periods, here, step, of_sd)
    there = Point(here.sd + of_sd * step, here.mixing, here.correlation + (1 - of_sd) * step)
    # The Jacobian cancels the field's normalising constant, which is free of the correlation.
    gain += _prior_gain(scales, state, scale, here, there)
    accepted, sites = accepts(before, after, step, gain, 0.0, luck), _sites(scale)
    for slot, site in enumerate(range(scale.first_site, scale.stop_site)):
        add_to(state.latent, site, where(accepted, load(state.scratch, slot), 0))
        for k in span(scales.reach.start, site):
            ratio = where(accepted, load(state.scratch, sites + slot), 1)
            multiply(state.risk, scales.reach.column[k], ratio)
    return _chosen(accepted, there, here)


@inlined
def _sites(scale: Any) -> int:
    return int(scale.stop_site) - int(scale.first_site)


@routine
def _follow(
    scales: Scales, state: State, scale: Any, periods: int, here: Point, step: Real, of_sd: float
) -> tuple[Real, Local]:
    """The gain in log likelihood after a step, and the shape of the posterior there.

    The scratch rows take each site's change, and then each one's risk ratio.
    """
    reach, logistic, sites = scales.reach, is_logistic(state), _sites(scale)
    growth = exp_and_expm1(of_sd * step)[1]
    old = 1 / (1 + exp(-here.correlation))
    new = 1 / (1 + exp(-(here.correlation + (1 - of_sd) * step)))
    pace, gain = (1 - of_sd) * new * (1 - new), real(0)
    local = Local(real(0), real(of_sd * scale.curvature + (1 - of_sd) * LOGIT_CURVATURE))
    for first in range(0, sites, periods):
        value = change = tangent = real(0)
        for slot in range(first, first + periods):
            site, previous = int(scale.first_site) + slot, value
            value = load(state.latent, site)
            tangent = new * tangent + pace * (previous + change)
            change = new * change + (new - old) * previous + growth * (value - old * previous)
            store(state.scratch, slot, change)
            for k in span(reach.start, site):  # Its one observation, unless its multiplier is 0.
                counts = tally(state, reach.column[k], logistic)
                pool_gain, ratio, counts = shifted(counts, change * reach.weight[k], logistic)
                store(state.scratch, sites + slot, ratio)
                gain += pool_gain
                effect = (tangent + of_sd * (value + change)) * reach.weight[k]
                local = with_counts(local, effect, counts, logistic)
    return gain, local
