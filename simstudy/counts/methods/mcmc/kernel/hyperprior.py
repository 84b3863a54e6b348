"""The prior of a precision. Tables are read lane by lane, in float64."""

import math
from typing import Any

import numpy as np

from simstudy.counts.methods.mcmc.kernel.records import (
    IMPOSSIBLE,
    REACH,
    LocalScales,
    Mixing,
    Scales,
    State,
)
from simstudy.numerics.simd.jit import inlined, routine
from simstudy.numerics.simd.lanes import LANES, Real, load, store, where


@inlined
def prior_gain(
    scales: Scales, state: State, scale: Any, step: Real, proposed: Real, partner: Real
) -> Real:
    """In the log prior of the log sd, on a step from the state's to the given precisions."""
    if scale.density >= 0:
        return tabulated_gain(scales, state, scale, proposed, partner)
    gain = -2 * scale.shape * step - scale.rate * (proposed - load(state.precision, scale.field))
    return where(proposed > scale.least_precision, gain, IMPOSSIBLE)


@routine
def tabulated_gain(scales: Scales, state: State, scale: Any, proposed: Real, partner: Real) -> Real:
    """In the log prior of the log precisions, on going from the state's to the given ones."""
    buffer = state.lane_values
    store(buffer, 0, proposed)
    store(buffer, 1, partner)
    for lane in range(LANES):
        now = state.precision[scale.field, lane], state.precision[scale.partner, lane]
        after = _log_prior(scales.densities, scale, buffer[0, lane], buffer[1, lane])
        buffer[0, lane] = after - _log_prior(scales.densities, scale, now[0], now[1])
    return load(buffer, 0)


@routine
def local_gain(local: LocalScales, state: State, which: int, proposal: Real) -> Real:
    """In the log prior of a hyperparameter of local precisions."""
    buffer, density = state.lane_values, local.densities[which]
    middle, unit = local.placing[which, 0], local.placing[which, 1]
    store(buffer, 0, proposal)
    for lane in range(LANES):
        before = _look_up(density, (state.hyperparameters[which, lane] - middle) / unit)
        buffer[0, lane] = _look_up(density, (buffer[0, lane] - middle) / unit) - before
    return load(buffer, 0)


@routine
def table_gain(density: np.ndarray, state: State, before: Real, after: Real) -> Real:
    buffer = state.lane_values
    store(buffer, 0, before)
    store(buffer, 1, after)
    for lane in range(LANES):
        buffer[0, lane] = _look_up(density, buffer[1, lane]) - _look_up(density, buffer[0, lane])
    return load(buffer, 0)


@inlined
def _log_prior(densities: np.ndarray, scale: Any, precision: float, partner: float) -> float:
    precision, partner = float(precision), float(partner)
    if scale.mixing == Mixing.NONE:
        return _look_up(densities[scale.density], -0.5 * math.log(precision))
    joint = precision + partner
    if scale.mixing == Mixing.OF_VARIANCES:
        joint = precision * partner / joint
    of_sd = _look_up(densities[scale.density], -0.5 * math.log(joint))
    return of_sd + _look_up(densities[scale.density + 1], math.log(partner / precision))


@inlined
def _look_up(density: np.ndarray, x: float) -> float:
    place = (x + REACH) / (2 * REACH) * (len(density) - 1)
    if not 0 <= place < len(density) - 1:
        return IMPOSSIBLE
    below = int(place)
    return density[below] + (place - below) * (density[below + 1] - density[below])
