"""The log posterior density of a position, and its gradient."""

import math

import numpy as np

from simstudy.histories.methods.mover_stayer.kernel.likelihood import (
    loadings,
    log_likelihood,
    logistic,
    plus,
)
from simstudy.histories.methods.mover_stayer.kernel.records import (
    ALL_MOVE,
    COEFFICIENTS,
    CROSS,
    INITIAL,
    KAPPA,
    LIKELIHOOD,
    LOG_SD0,
    LOG_SD1,
    MAX_KAPPA,
    MOVER,
    KernelPrior,
    State,
    Transitions,
    Tuning,
)
from simstudy.numerics.simd.jit import inlined, routine
from simstudy.numerics.simd.lanes import Real, Rows, load, real, store, where
from simstudy.numerics.simd.maths import add_to, log

_PLACE_PER_LOG = 2 / math.log(1 - MAX_KAPPA)


@routine
def evaluate(
    data: Transitions, prior: KernelPrior, tuning: Tuning, state: State, valued: bool
) -> Real:
    """Set the gradient. The density that is returned holds only if `valued`."""
    first = len(tuning.spread)
    likelihood = log_likelihood(data, state, first, valued)
    store(state.status, LIKELIHOOD, likelihood)
    all_move, (centre, scale) = load(state.status, ALL_MOVE) > 0, tuning.candidate
    rest = _logistic_prior(state, MOVER, where(all_move, centre, 0), where(all_move, scale, 1))
    rest += _logistic_prior(state, INITIAL, real(0), real(1))
    rest += _coefficients(prior, state)
    if prior.mover_tilt[0] or prior.mover_tilt[1]:
        rest += _beta_over_uniform(prior, state)
    if data.traits.shape[1]:
        rest += _trait_coefficients(prior, state, first)
    if prior.spatial:
        rest += _covariance(prior, state) + _field(prior, state, first)
    return likelihood + rest


@inlined
def kappa_of(prior: KernelPrior, position: Rows) -> Real:
    return MAX_KAPPA * logistic(load(position, KAPPA))[0] if prior.proper else real(1)


@inlined
def neighbour_sums(prior: KernelPrior, position: Rows, first: int, area: int) -> tuple[Real, Real]:
    sum0, sum1 = real(0), real(0)
    for k in range(prior.neighbour_start[area], prior.neighbour_start[area + 1]):
        row = first + 2 * prior.neighbour[k]
        sum0 += load(position, row) * prior.link[k]
        sum1 += load(position, row + 1) * prior.link[k]
    return sum0, sum1


@inlined
def standardised(prior: KernelPrior, position: Rows, coefficient: int) -> Real:
    value = real(0)
    for k in range(coefficient, len(prior.standardise)):
        value += load(position, COEFFICIENTS + k) * prior.standardise[coefficient, k]
    return value


@routine
def _logistic_prior(state: State, row: int, centre: Real, scale: Real) -> Real:
    """The standard one is that of the logit of a uniform."""
    x = (load(state.position, row) - centre) / scale
    chance, normaliser = logistic(x)
    add_to(state.gradient, row, (1 - 2 * chance) / scale)
    return x - 2 * normaliser - log(scale)


@routine
def _beta_over_uniform(prior: KernelPrior, state: State) -> Real:
    """It does not apply to a candidate."""
    x, (of_mover, of_stayer, constant) = load(state.position, MOVER), prior.mover_tilt
    (chance, minus_log_stayer), all_move = logistic(x), load(state.status, ALL_MOVE) > 0
    add_to(state.gradient, MOVER, where(all_move, 0, (1 - chance) * of_mover - chance * of_stayer))
    return where(all_move, 0, constant - logistic(-x)[1] * of_mover - minus_log_stayer * of_stayer)


@routine
def _trait_coefficients(prior: KernelPrior, state: State, first: int) -> Real:
    total = real(0)
    for row in range(COEFFICIENTS + len(prior.standardise), first):
        slope = -load(state.position, row) * prior.trait_precision
        add_to(state.gradient, row, slope)
        total += slope * load(state.position, row)
    return 0.5 * total


@routine
def _coefficients(prior: KernelPrior, state: State) -> Real:
    squares = real(0)
    for coefficient in range(len(prior.standardise)):
        value = standardised(prior, state.position, coefficient)
        squares += value * value
        for k in range(coefficient, len(prior.standardise)):
            add_to(state.gradient, COEFFICIENTS + k, -value * prior.standardise[coefficient, k])
    return -0.5 * squares


@routine
def _covariance(prior: KernelPrior, state: State) -> Real:
    position, (power0, power1) = state.position, prior.powers
    sd0, cross, sd1 = loadings(position)
    term0, term1 = prior.scale / (sd0 * sd0), prior.scale / (sd1 * sd1)
    per_cross = cross * term0 / (sd1 * sd1)
    joint = cross * per_cross
    add_to(state.gradient, LOG_SD0, term0 + joint - power0)
    add_to(state.gradient, LOG_SD1, term1 + joint - power1)
    add_to(state.gradient, CROSS, -per_cross)
    logs = load(position, LOG_SD0) * power0 + load(position, LOG_SD1) * power1
    return -logs - 0.5 * (term0 + term1 + joint)


@routine
def _field(prior: KernelPrior, state: State, first: int) -> Real:
    position, kappa = state.position, kappa_of(prior, state.position)
    squares, products = (real(0), real(0)), real(0)
    for area in range(len(prior.weight)):
        row = first + 2 * area
        u0, u1 = load(position, row), load(position, row + 1)
        sum0, sum1 = neighbour_sums(prior, position, first, area)
        slope0 = kappa * sum0 - u0 * prior.weight[area]
        slope1 = kappa * sum1 - u1 * prior.weight[area]
        add_to(state.gradient, row, slope0)
        add_to(state.gradient, row + 1, slope1)
        squares = plus(squares, u0 * slope0 + u1 * slope1)
        products += u0 * sum0 + u1 * sum1
    if not prior.proper:
        return 0.5 * squares[0]
    place = log(1 - kappa) * _PLACE_PER_LOG - 1
    slope = 0.5 * products - _series(prior.log_determinant, 1, place) * _PLACE_PER_LOG / (1 - kappa)
    add_to(state.gradient, KAPPA, slope * kappa * (1 - kappa / MAX_KAPPA))
    of_kappa = _logistic_prior(state, KAPPA, real(0), real(1))
    return 0.5 * squares[0] + _series(prior.log_determinant, 0, place) + of_kappa


@inlined
def _series(terms: np.ndarray, which: int, x: Real) -> Real:
    """Clenshaw's recurrence."""
    last, before = real(0), real(0)
    for k in range(terms.shape[1] - 1, 0, -1):
        last, before = 2 * x * last - before + terms[which, k], last
    return x * last - before + terms[which, 0]
