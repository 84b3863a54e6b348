"""The sd of a Laplace CAR, and the precisions of its links.

A Laplace difference is normal given an exponential variance (Andrews and Mallows 1974), so the
field moves along lines like any other. Its sd moves with those variances integrated out, here and
in the rescaling just before, and they are then drawn afresh.
"""

import math
from typing import Any

from simstudy.counts.methods.mcmc.kernel.hyperprior import prior_gain
from simstudy.counts.methods.mcmc.kernel.records import Scales, State, dot
from simstudy.counts.methods.mcmc.kernel.rescaling import SUMMED_AT_A_TIME
from simstudy.numerics.kernel.proposal import try_gamma, walk
from simstudy.numerics.simd.jit import inlined, routine
from simstudy.numerics.simd.lanes import Real, absolute, load, real, sqrt, store, where
from simstudy.numerics.simd.maths import exp, exp_and_expm1, keep, log
from simstudy.numerics.simd.random import STOCK, restock

LEAST_VARIANCE = 1e-6
"""Of a link, over the square of the Laplace scale. Less is lost in float32's rounding."""


@routine
def update_laplace_car(scales: Scales, state: State, term: Any) -> None:
    """Scratch holds each link's absolute difference."""
    scale, total = scales.table[term.scale], real(0)
    penalty = scales.penalties[scale.first_penalty]
    links = int(penalty.stop_contrast) - int(penalty.first_contrast)
    for first in range(0, links, SUMMED_AT_A_TIME):
        part = real(0)
        for link in range(first, min(first + SUMMED_AT_A_TIME, links)):
            distance = absolute(dot(scales.contrasts, penalty.first_contrast + link, state.latent))
            store(state.scratch, link, distance)
            part += distance
        total += part
    # The draw that a flat prior on the log sd would give, corrected by the real prior.
    restock(state.random, 4)
    draw, drawn = try_gamma(scale.rank, state.random)
    threshold = where(drawn, log(load(state.random.uniform, 2)), math.inf)
    _try_step(scales, state, scale, log(_rate(state, scale) * total / draw), threshold)
    # A random walk serves where prior and field disagree.
    step, threshold = walk(state.random, 1 / math.sqrt(scale.rank))
    threshold += scale.rank * step + _rate(state, scale) * total * exp_and_expm1(-step)[1]
    _try_step(scales, state, scale, step, threshold)
    _draw_links(state, int(term.first_precision), links, _rate(state, scale))


@inlined
def _rate(state: State, scale: Any) -> Real:
    return sqrt(2 * load(state.precision, scale.field))


@inlined
def _try_step(scales: Scales, state: State, scale: Any, step: Real, threshold: Real) -> None:
    """Take a step in the log sd in the lanes where its prior gains more than `threshold`."""
    proposed = load(state.precision, scale.field) * exp(-2 * step)
    gain = prior_gain(scales, state, scale, step, proposed, proposed)
    keep(state.precision, scale.field, threshold < gain, proposed)


@inlined
def _draw_links(state: State, first_precision: int, links: int, rate: Real) -> None:
    """Inverse Gaussians, by Michael, Schucany and Haas (1976), in a form that holds at 0."""
    for link in range(links):
        if link % STOCK == 0:
            restock(state.random, STOCK)
        distance, normal = rate * load(state.scratch, link), load(state.random.normal, link % STOCK)
        half = 0.5 * normal * normal
        larger = distance + half + sqrt(half * (2 * distance + half))
        takes_smaller = load(state.random.uniform, link % STOCK) * (larger + distance) > larger
        variance = where(takes_smaller, distance * distance / larger, larger)
        variance = where(variance > LEAST_VARIANCE, variance, LEAST_VARIANCE)
        store(state.precision, first_precision + link, rate * rate / variance)
