"""The kernel's entry point: sweep 16 chains, and record them."""

from typing import Any

from simstudy.counts.methods.mcmc.kernel.autoregression import update_autoregression
from simstudy.counts.methods.mcmc.kernel.collapsing import collapse
from simstudy.counts.methods.mcmc.kernel.distributions import (
    deviance,
    expose,
    poisson,
    update_parameter,
)
from simstudy.counts.methods.mcmc.kernel.hidden import censored_log_likelihoods, draw_hidden
from simstudy.counts.methods.mcmc.kernel.laplace_car import update_laplace_car
from simstudy.counts.methods.mcmc.kernel.likelihood import (
    close_pools,
    open_pools,
    refresh_risks,
    tally,
)
from simstudy.counts.methods.mcmc.kernel.line_moves import constrain, move_along_lines
from simstudy.counts.methods.mcmc.kernel.mixture import update_mixture
from simstudy.counts.methods.mcmc.kernel.own_walks import update_walks
from simstudy.counts.methods.mcmc.kernel.records import Action, Program, Schedule, State, Trace
from simstudy.counts.methods.mcmc.kernel.rescaling import (
    draw_given_field,
    rescale,
    rescale_about_guide,
)
from simstudy.counts.methods.mcmc.kernel.sharing import update_shared
from simstudy.counts.methods.mcmc.kernel.spike import update_spikes
from simstudy.numerics.simd.jit import entry_point, inlined, spliced
from simstudy.numerics.simd.lanes import Rows, load, real, store, where
from simstudy.numerics.simd.maths import add_to, clip, log

CERTAIN = 1e-4
"""A chance this near to 0 or 1 need not converge any further."""


@inlined
def read_area_risks(program: Program, state: State) -> None:
    periods = len(program.offset) // len(state.area_risks)
    for area in range(len(state.area_risks)):
        total, first = real(0), area * periods
        if state.has_trials:
            # Backwards, since stored results were rounded in that order.
            for observation in range(first + periods - 1, first - 1, -1):
                odds = load(state.risk, observation)
                total += load(state.period_weights, observation) * (odds / (1 + odds))
        else:
            for observation in range(first, first + periods):
                total += load(state.period_weights, observation) * load(state.risk, observation)
        store(state.area_risks, area, total)


@inlined
def read_monitors(program: Program, state: State, monitors: Rows, pooled: bool) -> None:
    """If `pooled`, the areas' pools are open, and have moved since their risks were read."""
    areas = len(state.area_risks)
    for area in range(areas):
        since = load(state.risk, len(program.offset) + area) if pooled else real(1)
        store(monitors, area, load(state.area_risks, area) * since)
    for row in range(program.local.first_precision):
        if row < len(program.is_fixed) and program.is_fixed[row]:
            store(monitors, areas + row, load(state.latent, program.first_sites[row]))
        else:
            store(monitors, areas + row, -0.5 * log(load(state.precision, row)))
    first = areas + program.local.first_precision
    for row in range(len(state.hyperparameters)):
        store(monitors, first + row, load(state.hyperparameters, row))
    _read_signs(program, state, monitors[first + len(state.hyperparameters) :])


@inlined
def _read_signs(program: Program, state: State, signs: Rows) -> None:
    """Each area's chance of an excess or of a mixture's wide component, or its log likelihood."""
    if len(state.chances):
        for area in range(len(signs)):
            store(signs, area, clip(load(state.chances, area), CERTAIN, 1 - CERTAIN))
        return
    if len(signs) and len(state.hidden.known) and not len(state.wide):
        censored_log_likelihoods(program, state, signs)
        return
    periods = program.local.periods
    for area in range(len(signs)):
        total = real(0)
        for observation in range(area * periods, (area + 1) * periods):
            if len(state.wide):
                total += clip(load(state.wide, observation), CERTAIN, 1 - CERTAIN) * (1 / periods)
            else:
                observed = load(state.observed, observation)
                total += poisson(observed, tally(state, observation, False).mean)
        store(signs, area, total)


@inlined
def add_to_sums(state: State, trace: Trace, batch: int, monitors: Rows, threshold: float) -> None:
    sums = trace.batch_sums[batch]
    for row in range(len(monitors)):
        departure = load(monitors, row) - load(state.origin, row)
        add_to(sums, row, departure)
        add_to(trace.squares, row, departure * departure)
    level = real(0 if len(state.shares) else 1)
    for area in range(len(state.shares)):
        level += load(state.shares, area) * load(monitors, area)
    level *= threshold
    for area in range(len(trace.exceedances)):
        add_to(trace.exceedances, area, where(load(monitors, area) > level, 1, 0))
    for area in range(len(state.chances)):
        add_to(trace.chance_sums, area, load(state.chances, area))
    for observation in range(len(state.wide)):
        add_to(trace.wide_sums, observation, load(state.wide, observation))


@inlined
def record_draw(program: Program, state: State, trace: Trace, draw: int) -> None:
    if len(state.hidden.known):
        censored_log_likelihoods(program, state, state.lane_values[:1])
        add_to(trace.deviance_sum, 0, -2 * load(state.lane_values, 0))
    else:
        add_to(trace.deviance_sum, 0, deviance(program, state))
    for site in range(len(state.latent)):
        add_to(trace.latent_sums, site, load(state.latent, site))
    if len(trace.latent_draws):
        for site in range(len(state.latent)):
            store(trace.latent_draws[draw], site, load(state.latent, site))


SWEEPS_PER_REFRESH = 16
SETTLING_SWEEPS = 40
"""Long enough for a site far from its neighbours to follow as its field's sd grows."""
SWEEPS_BEFORE_SCALES = 12
SWEEPS_PER_CAUTIOUS = 5
CAUTIOUS_RELAXATION = 0.3
"""Overrelaxed steps stick in the long lower tail that few cases give. Shorter ones do not."""


@entry_point
def run_sweeps(
    program: Program, state: State, trace: Trace, schedule: Schedule, threshold: float
) -> None:
    """Add to a zeroed trace, whose numbers of batches and draws must divide the whole sweeps."""
    warm_up, sweeps, rounds = schedule
    per_batch, per_draw = sweeps // len(trace.batch_sums), sweeps // len(trace.draws)
    for sweep in range(-warm_up, sweeps):
        age = sweep + warm_up
        if age % SWEEPS_PER_REFRESH == 0:
            refresh_risks(program, state)
        if age == 0:
            expose(program, state)
            read_area_risks(program, state)
        settling = age < min(warm_up, SETTLING_SWEEPS)
        scales_wait = age < min(warm_up, SWEEPS_BEFORE_SCALES)
        cautious = settling or sweep % SWEEPS_PER_CAUTIOUS == 0
        # Between whole sweeps the areas' pools stay open, and only their steps are taken.
        whole_sweeps, since_whole = divmod(sweep, rounds)
        first = 1 if not settling and since_whole > 0 else 0
        stay_open = not settling and since_whole < rounds - 1
        stop = program.area_steps if stay_open else len(program.steps)
        for number in range(first, stop):
            step = program.steps[number]
            turn = sweep if number < program.area_steps else whole_sweeps
            is_due = settling or turn & (step.every - 1) == 0
            if is_due and (step.action < Action.DRAW_PRECISION or not scales_wait):
                _take_step(program, state, step, cautious, settling)
        if sweep < -1:
            continue
        if not stay_open:
            read_area_risks(program, state)
        # Later sweeps overwrite the draw until its turn is over.
        monitors = trace.draws[sweep // per_draw] if sweep >= 0 else state.origin
        read_monitors(program, state, monitors, stay_open)
        if sweep >= 0:
            add_to_sums(state, trace, sweep // per_batch, monitors, threshold)
            if (sweep + 1) % per_draw == 0:
                record_draw(program, state, trace, sweep // per_draw)


@spliced
def _take_step(program: Program, state: State, step: Any, cautious: bool, settling: bool) -> None:
    action, start, stop, scales = step.action, int(step.start), int(step.stop), program.scales
    relaxation = CAUTIOUS_RELAXATION if cautious else float(step.relaxation)
    if action == Action.MOVE_ALONG_LINES:
        move_along_lines(program.lines, state, start, stop, relaxation, settling)
    elif action == Action.CONSTRAIN:
        constrain(program.constraints, state.latent, start, stop)
    elif action == Action.OPEN_POOLS:
        open_pools(program, state, start, stop)
    elif action == Action.CLOSE_POOLS:
        close_pools(program, state, start, stop)
    elif action == Action.DRAW_PRECISION:
        draw_given_field(scales, state, scales.table[start])
    elif action == Action.COLLAPSE:
        collapse(scales, state, scales.table[start], stop)
    elif action == Action.RESCALE or (action == Action.RESCALE_IF_CAUTIOUS and cautious):
        rescale(scales, state, scales.table[start], relaxation)
    elif action == Action.RESCALE_ABOUT_GUIDE:
        rescale_about_guide(scales, state, scales.table[start], stop)
    elif action == Action.UPDATE_AUTOREGRESSION:
        update_autoregression(scales, state, scales.table[start], program.local.periods)
    elif action == Action.UPDATE_LIKELIHOOD:
        update_parameter(program, state, start)
    elif action == Action.UPDATE_MIXTURE:
        term = program.own_terms[start]
        update_mixture(program, state, int(term.first_line), int(term.stop_line))
    elif action == Action.UPDATE_WALKS:
        update_walks(program.local, state)
    elif action == Action.UPDATE_LAPLACE_CAR:
        update_laplace_car(scales, state, program.own_terms[start])
    elif action == Action.UPDATE_SPIKES:
        update_spikes(program, state, program.own_terms[start])
    elif action == Action.UPDATE_SHARED:
        update_shared(program, state, relaxation, settling)
    elif action == Action.DRAW_HIDDEN:
        draw_hidden(program, state, start, relaxation < 0)
