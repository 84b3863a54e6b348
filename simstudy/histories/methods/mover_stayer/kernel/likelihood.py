"""The log likelihood with the stayers summed out, and its gradient."""

from simstudy.histories.methods.mover_stayer.kernel.records import (
    ALL_MOVE,
    CROSS,
    INITIAL,
    LOG_SD0,
    LOG_SD1,
    MOVER,
    State,
    Transitions,
)
from simstudy.numerics.simd.jit import inlined, routine
from simstudy.numerics.simd.lanes import Real, Rows, absolute, load, real, store, where
from simstudy.numerics.simd.maths import add_to, clip, exp, log, log1p

Sum = tuple[Real, Real]
"""A total and its rounding error (Kahan 1965), without which float32 would not do."""


@inlined
def plus(total: Sum, term: Real) -> Sum:
    term = term - total[1]
    after = total[0] + term
    return after, (after - total[0]) - term


@inlined
def logistic(x: Real) -> tuple[Real, Real]:
    """1 / (1 + e^-x) and log(1 + e^x). The compiler drops the second where it is not used."""
    small = exp(-clip(absolute(x), 0.0, 40.0))
    return where(x > 0, 1.0, small) / (1 + small), where(x > 0, x, 0) + log(1 + small)


@inlined
def loadings(position: Rows) -> tuple[Real, Real, Real]:
    """sd0, cross and sd1: the Cholesky factor of the effects' covariance."""
    return exp(load(position, LOG_SD0)), load(position, CROSS), exp(load(position, LOG_SD1))


@routine
def log_likelihood(data: Transitions, state: State, first: int, valued: bool) -> Real:
    """Overwrites the gradient. `first` is the first area's row. The result needs `valued`."""
    position, gradient = state.position, state.gradient
    for row in range(first):
        store(gradient, row, 0)
    for pattern in range(len(data.patterns)):
        predictor, start = real(0), data.first_coefficient[pattern]
        for k in range(data.patterns.shape[1]):
            predictor += load(position, start + k) * data.patterns[pattern, k]
        store(state.predictor, pattern, predictor)
        store(state.residual, pattern, 0)

    sd0, cross, sd1 = loadings(position)
    total = real(0), real(0)
    for site in range(0, len(position) - first, 2):
        u0, u1 = load(position, first + site), load(position, first + site + 1)
        value0, slope0 = _movers(data, state, site, sd0 * u0, valued)
        value1, slope1 = _movers(data, state, site + 1, cross * u0 + sd1 * u1, valued)
        store(gradient, first + site, slope0)
        store(gradient, first + site + 1, slope1)
        total = plus(total, value0 + value1)
    value = total[0] + _mixture(data, state, first, sd0)

    for pattern in range(len(data.patterns)):
        residual, start = load(state.residual, pattern), data.first_coefficient[pattern]
        for k in range(data.patterns.shape[1]):
            add_to(gradient, start + k, residual * data.patterns[pattern, k])
    _by_chain_rule(state, first)
    return value


@inlined
def _movers(data: Transitions, state: State, site: int, effect: Real, valued: bool) -> Sum:
    """The log likelihood of one effect's strata, and its slope."""
    value, slope = real(0), real(0)
    for stratum in range(data.mover_start[site], data.mover_start[site + 1]):
        pattern, trials, events = data.pattern[stratum], data.trials[stratum], data.events[stratum]
        logit = load(state.predictor, pattern) + effect
        if valued:
            chance, normaliser = logistic(logit)
            value += logit * events - normaliser * trials
        else:
            chance = logistic(logit)[0]
        residual = events - chance * trials
        add_to(state.residual, pattern, residual)
        slope += residual
    return value, slope


@routine
def _mixture(data: Transitions, state: State, first: int, sd0: Real) -> Real:
    """The first states, who is a mover, and the subjects who were never in state 1."""
    position, presence = state.position, 1 - load(state.status, ALL_MOVE)
    p_mover, log_mover, log_stayer = _moving(load(position, MOVER), presence)
    p_initial, minus_log_0 = logistic(load(position, INITIAL))
    known = (log_mover - minus_log_0) * data.movers + load(position, INITIAL) * data.started_in_1
    mover_slope = (1 - p_mover) * data.movers
    initial_slope = data.started_in_1 - p_initial * data.movers
    has_traits = data.traits.shape[1] > 0
    if has_traits:
        known, mover_slope, initial_slope = _known_movers(data, state, first)
    total = known, real(0)
    for group in range(len(data.quiet_area)):
        if has_traits:
            p_mover, log_mover, log_stayer, p_initial, minus_log_0, _ = _shares(
                data, state, first, group
            )
        site, count = first + 2 * data.quiet_area[group], data.quiet_count[group]
        start, stop = data.quiet_start[group], data.quiet_start[group + 1]
        effect = sd0 * load(position, site)
        log_quiet_mover = log_mover - minus_log_0 * data.quiet_seen[group]
        for stratum in range(start, stop):
            chance, normaliser = logistic(load(state.predictor, data.pattern[stratum]) + effect)
            store(state.scratch, stratum - start, chance * data.trials[stratum])
            log_quiet_mover -= normaliser * data.trials[stratum]
        stayer, excess = logistic(log_stayer - log_quiet_mover)
        store(state.stayer, group, stayer)
        total = plus(total, (log_quiet_mover + excess) * count)
        movers, slope = (1 - stayer) * count, real(0)
        for stratum in range(start, stop):
            residual = -movers * load(state.scratch, stratum - start)
            add_to(state.residual, data.pattern[stratum], residual)
            slope += residual
        add_to(state.gradient, site, slope)
        mover_slope += movers - p_mover * count
        initial_slope -= movers * p_initial * data.quiet_seen[group]
        if has_traits:
            of_initial = -movers * p_initial * data.quiet_seen[group]
            _add_trait_slopes(data, state, first, group, movers - p_mover * count, of_initial)
    store(state.gradient, MOVER, presence * mover_slope)
    store(state.gradient, INITIAL, initial_slope)
    return total[0]


@inlined
def _moving(logit: Real, presence: Real) -> tuple[Real, Real, Real]:
    """The chance of being a mover, and the logs of it and its complement as the stayers fade."""
    p_mover, minus_log_stayer = logistic(logit)
    log_stayer = where(presence > 0, 2 * log(presence) - minus_log_stayer, -1e30)
    return p_mover, log1p(-presence * presence * logistic(-logit)[0]), log_stayer


@routine
def _shares(
    data: Transitions, state: State, first: int, group: int
) -> tuple[Real, Real, Real, Real, Real, Real]:
    """A group's `_moving`, then the `logistic` of its starting in state 1, and that logit."""
    position, presence = state.position, 1 - load(state.status, ALL_MOVE)
    of_mover, of_initial = load(position, MOVER), load(position, INITIAL)
    for k in range(data.traits.shape[1]):
        term = load(position, first - data.traits.shape[1] + k) * data.traits[group, k]
        if k < data.mover_traits:
            of_mover += term
        else:
            of_initial += term
    p_mover, log_mover, log_stayer = _moving(of_mover, presence)
    # A trait can make a mover so unlikely that one less the chance of a stayer rounds to 0.
    log_mover = where(presence < 1, log_mover, -logistic(-of_mover)[1])
    p_initial, minus_log_0 = logistic(of_initial)
    return p_mover, log_mover, log_stayer, p_initial, minus_log_0, of_initial


@routine
def _known_movers(data: Transitions, state: State, first: int) -> tuple[Real, Real, Real]:
    """That they move and where they start: the log chance, and its slopes in the two logits."""
    total, mover_slope, initial_slope = (real(0), real(0)), real(0), real(0)
    for k in range(len(data.known_count)):
        group, count, in_1 = len(data.quiet_area) + k, data.known_count[k], data.known_in_1[k]
        p_mover, log_mover, _, p_initial, minus_log_0, logit = _shares(data, state, first, group)
        total = plus(total, (log_mover - minus_log_0) * count + logit * in_1)
        of_mover, of_initial = (1 - p_mover) * count, in_1 - p_initial * count
        _add_trait_slopes(data, state, first, group, of_mover, of_initial)
        mover_slope += of_mover
        initial_slope += of_initial
    return total[0], mover_slope, initial_slope


@routine
def _add_trait_slopes(
    data: Transitions, state: State, first: int, group: int, of_mover: Real, of_initial: Real
) -> None:
    for k in range(data.traits.shape[1]):
        slope = of_mover if k < data.mover_traits else of_initial
        add_to(state.gradient, first - data.traits.shape[1] + k, slope * data.traits[group, k])


@routine
def _by_chain_rule(state: State, first: int) -> None:
    """Turn the slopes in the effects into those in the pairs and their loadings."""
    position, gradient = state.position, state.gradient
    sd0, cross, sd1 = loadings(position)
    of_sd0, of_cross, of_sd1 = real(0), real(0), real(0)
    for row in range(first, len(position), 2):
        slope0, slope1 = load(gradient, row), load(gradient, row + 1)
        of_sd0 += slope0 * load(position, row)
        of_cross += slope1 * load(position, row)
        of_sd1 += slope1 * load(position, row + 1)
        store(gradient, row, sd0 * slope0 + cross * slope1)
        store(gradient, row + 1, sd1 * slope1)
    store(gradient, LOG_SD0, sd0 * of_sd0)
    store(gradient, CROSS, of_cross)
    store(gradient, LOG_SD1, sd1 * of_sd1)
