"""Moves in the directions that the Hamiltonian one cannot take, or takes slowly."""

from simstudy.histories.methods.mover_stayer.kernel.density import (
    evaluate,
    kappa_of,
    neighbour_sums,
    standardised,
)
from simstudy.histories.methods.mover_stayer.kernel.hamiltonian import save, settle
from simstudy.histories.methods.mover_stayer.kernel.likelihood import loadings, logistic
from simstudy.histories.methods.mover_stayer.kernel.records import (
    ALL_MOVE,
    CHANCE_ALL_MOVE,
    COEFFICIENTS,
    CROSS,
    DENSITY,
    KAPPA,
    LOG_SD0,
    LOG_SD1,
    KernelPrior,
    State,
    Transitions,
    Tuning,
)
from simstudy.numerics.kernel.proposal import try_gamma, walk
from simstudy.numerics.simd.jit import routine
from simstudy.numerics.simd.lanes import Real, load, real, sqrt, store, where
from simstudy.numerics.simd.maths import add_to, keep, log
from simstudy.numerics.simd.random import Random, restock


@routine
def choose_whether_all_move(
    data: Transitions, prior: KernelPrior, tuning: Tuning, state: State, random: Random
) -> None:
    """A Gibbs draw between p_mover = 1 and its candidate below 1 (Carlin and Chib 1995)."""
    status = state.status
    was, here = load(status, ALL_MOVE), load(status, DENSITY)
    store(status, ALL_MOVE, 1 - was)
    there = evaluate(data, prior, tuning, state, True)
    at_one, below = where(was > 0, here, there), where(was > 0, there, here)
    chance = logistic(at_one - below + tuning.log_odds_all_move)[0]
    restock(random, 2)
    some_stay = load(random.uniform, 0) > chance
    store(status, CHANCE_ALL_MOVE, chance)
    store(status, ALL_MOVE, where(some_stay, 0, 1))
    store(status, DENSITY, where(some_stay, below, at_one))


@routine
def carry_field_with_kappa(
    data: Transitions, prior: KernelPrior, tuning: Tuning, state: State, random: Random
) -> None:
    """A non-centred move. Each area keeps its departure from what earlier neighbours predict.

    That map is triangular with a unit diagonal, so it has no Jacobian.
    """
    position, first = state.position, len(tuning.spread)
    save(state)
    step, threshold = walk(random, min(1.0, tuning.spread[KAPPA, KAPPA]))
    before = kappa_of(prior, position)
    add_to(position, KAPPA, step)
    after = kappa_of(prior, position)
    for area in range(len(prior.weight)):
        for k in range(prior.neighbour_start[area], prior.neighbour_start[area + 1]):
            if prior.neighbour[k] < area:
                for which in range(2):
                    row = first + 2 * prior.neighbour[k] + which
                    change = after * load(position, row) - before * load(state.saved, row)
                    share = prior.link[k] / prior.weight[area]
                    add_to(position, first + 2 * area + which, change * share)
    density = evaluate(data, prior, tuning, state, True)
    settle(state, density - load(state.status, DENSITY) > threshold, density)


@routine
def redraw_covariance(prior: KernelPrior, state: State, first: int, random: Random) -> None:
    """The centred move: a conjugate draw given the effects, by Bartlett's decomposition."""
    position = state.position
    sd0, cross, sd1 = loadings(position)
    uu00, uu01, uu11 = _scatter(prior, state, first)
    s00 = prior.scale + sd0 * sd0 * uu00
    s01 = sd0 * (cross * uu00 + sd1 * uu01) if prior.correlated else real(0)
    s11 = prior.scale + cross * cross * uu00 + 2 * cross * sd1 * uu01 + sd1 * sd1 * uu11
    freedom = prior.rank - (1 if prior.correlated else 0)
    restock(random, 2)
    gamma0, drawn0 = try_gamma((prior.powers[0] + freedom) / 2, random)
    restock(random, 2)
    gamma1, drawn1 = try_gamma((prior.powers[1] + freedom) / 2, random)
    new0, new1 = sqrt(0.5 * s00 / gamma0), sqrt(0.5 * (s11 - s01 * s01 / s00) / gamma1)
    drawn = drawn0 & drawn1 & (new0 > 0) & (new1 > 0)
    keep(position, LOG_SD0, drawn, log(new0))
    keep(position, LOG_SD1, drawn, log(new1))
    if prior.correlated:
        slope = s01 / s00 + load(random.normal, 1) * new1 / sqrt(s00)
        keep(position, CROSS, drawn, slope * new0)

    new0, new_cross, new1 = loadings(position)
    ratio0, ratio1 = sd0 / new0, sd1 / new1
    leak = (cross - new_cross * ratio0) / new1
    for row in range(first, len(position), 2):
        u0 = load(position, row)
        store(position, row, ratio0 * u0)
        store(position, row + 1, leak * u0 + ratio1 * load(position, row + 1))


@routine
def trade_level(prior: KernelPrior, state: State, first: int, which: int, random: Random) -> None:
    """A Gibbs draw that shifts one proper field, and the intercepts so that no logit changes."""
    position, kappa = state.position, kappa_of(prior, state.position)
    sd0, cross, sd1 = loadings(position)
    falls = (real(0), sd1) if which else (sd0, cross)
    slope, curvature = real(0), real(0)
    for area in range(len(prior.weight)):
        is_linked = prior.neighbour_start[area + 1] > prior.neighbour_start[area]
        pull = prior.weight[area] - kappa * (prior.weight[area] if is_linked else 0.0)
        slope -= pull * load(position, first + 2 * area + which)
        curvature += pull
    width = len(prior.standardise) // 2
    for logit in range(2):
        k = logit * width
        fall = falls[logit] * (prior.per_intercept[logit] * prior.standardise[k, k])
        slope += fall * standardised(prior, position, k)
        curvature += fall * fall
    restock(random, 2)
    shift = slope / curvature + load(random.normal, 0) / sqrt(curvature)
    for row in range(first + which, len(position), 2):
        add_to(position, row, shift)
    for logit in range(2):
        fall = falls[logit] * prior.per_intercept[logit]
        add_to(position, COEFFICIENTS + logit * width, -shift * fall)


@routine
def _scatter(prior: KernelPrior, state: State, first: int) -> tuple[Real, Real, Real]:
    """The three entries of u' (D - kappa C) u."""
    position, kappa = state.position, kappa_of(prior, state.position)
    uu00, uu01, uu11 = real(0), real(0), real(0)
    for area in range(len(prior.weight)):
        u0, u1 = load(position, first + 2 * area), load(position, first + 2 * area + 1)
        sum0, sum1 = neighbour_sums(prior, position, first, area)
        pull1 = u1 * prior.weight[area] - kappa * sum1
        uu00 += u0 * (u0 * prior.weight[area] - kappa * sum0)
        uu01 += u0 * pull1
        uu11 += u1 * pull1
    return uu00, uu01, uu11
