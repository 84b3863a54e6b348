"""What the kernels read and write.

A position holds the parameters, and then a pair (u0, u1) for each area. The pairs have the spatial
prior with unit covariance, and the areas' effects are (sd0 u0, cross u0 + sd1 u1).
"""

from typing import NamedTuple

import numpy as np

from simstudy.numerics.simd.lanes import Rows

MOVER, INITIAL, LOG_SD0, LOG_SD1, CROSS, KAPPA, COEFFICIENTS = range(7)
"""Rows of a position. The two probabilities and kappa are logits of their ranges. The coefficients
of the two transitions are followed by those of the traits."""
DENSITY, LIKELIHOOD, ALL_MOVE, CHANCE_ALL_MOVE, STEP, STATUS_ROWS = range(6)
"""Rows of a status. Where ALL_MOVE is 1, so is p_mover, and the row MOVER is only a candidate.
It lies between 0 and 1 only during a crossing, when the stayers fade in or out."""
MAX_KAPPA = 0.99


class Transitions(NamedTuple):
    """The histories as strata of alike steps. Those with equal covariates share a pattern."""

    patterns: np.ndarray
    """[pattern, coefficient]"""
    first_coefficient: np.ndarray
    """[pattern]: the row of a position at which the coefficients of its logit start."""
    pattern: np.ndarray
    trials: np.ndarray
    events: np.ndarray
    mover_start: np.ndarray
    """[2 area + transition]: the first stratum of the subjects who were ever in state 1."""
    quiet_start: np.ndarray
    """[group]: the first stratum of a group of alike subjects who never were."""
    quiet_area: np.ndarray
    quiet_count: np.ndarray
    quiet_seen: np.ndarray
    """0 for subjects who were not seen even in the first period, and otherwise 1."""
    movers: float
    started_in_1: float
    traits: np.ndarray
    """[group, trait]: the standardised covariates of being a mover, and then of the first state.
    After the quiet groups come groups of the other subjects."""
    mover_traits: int
    known_count: np.ndarray
    known_in_1: np.ndarray
    """[group after the quiet ones]: how many started in state 1."""


class KernelPrior(NamedTuple):
    neighbour_start: np.ndarray
    neighbour: np.ndarray
    link: np.ndarray
    """The weight of each entry of `neighbour`."""
    weight: np.ndarray
    """[area]: the sum of its links' weights, or 1 for an island."""
    component: np.ndarray
    rank: float
    proper: bool
    correlated: bool
    spatial: bool
    log_determinant: np.ndarray
    """[2, term]: Chebyshev series of log |D - kappa C| and its slope, in log(1 - kappa)."""
    powers: tuple[float, float]
    scale: float
    """The log prior of the covariance is -powers . log sds - scale trace(precision) / 2."""
    standardise: np.ndarray
    """Turns a position's coefficients into the model's, in units of their prior sd."""
    per_intercept: tuple[float, float]
    """How far each logit's first coefficient moves to add 1 to the logit."""
    trait_precision: float
    mover_tilt: tuple[float, float, float]
    """The log of the Beta prior over the uniform, as multiples of log p, log(1 - p) and 1."""


class Tuning(NamedTuple):
    spread: np.ndarray
    """[parameter, parameter]: a root of the inverse mass matrix."""
    mobility: np.ndarray
    """[2 area + transition]: the inverse mass."""
    share: np.ndarray
    """The same, over its total in the area's component."""
    leaps: int
    crossing_leaps: int
    crossing_spacing: int
    """In sweeps."""
    learning_rate: float
    """Of the step size. It is 0 after the warm-up."""
    log_odds_all_move: float
    candidate: tuple[float, float]
    """The centre and scale of the logistic distribution of MOVER where ALL_MOVE is 1."""


class State(NamedTuple):
    position: Rows
    gradient: Rows
    status: Rows
    stayer: Rows
    """[group]: the probability of being a stayer, where the density was last evaluated."""
    velocity: Rows
    saved: Rows
    predictor: Rows
    residual: Rows
    """[pattern], as is `predictor`."""
    scratch: Rows


class Trace(NamedTuple):
    """Of one run of sweeps. The first three have their rows for one sweep after another."""

    parameters: Rows
    gradients: Rows
    statuses: Rows
    effects: Rows
    """The same, for evenly spaced sweeps."""
    stayer_sum: Rows
    squared_gradient_sum: Rows
