"""The arrays that the kernel reads and writes."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from simstudy.numerics.simd.jit import inlined
from simstudy.numerics.simd.lanes import Real, Rows, load, real
from simstudy.numerics.simd.random import Random


class Sparse(NamedTuple):
    """A matrix in compressed rows."""

    start: np.ndarray
    column: np.ndarray
    weight: np.ndarray


@inlined
def span(starts: np.ndarray, row: int) -> range:
    # Unsigned throughout, which spares each array access the check for a negative index.
    return range(np.uint64(starts[np.uint64(row)]), np.uint64(starts[np.uint64(row + 1)]))


@inlined
def dot(matrix: Sparse, row: int, values: Rows) -> Real:
    total = real(0)
    for k in span(matrix.start, row):
        total += matrix.weight[k] * load(values, matrix.column[k])
    return total


class Action(IntEnum):
    """What a step of the sweep does to the items from its `start` up to its `stop`.

    Those from `DRAW_PRECISION` on move hyperparameters or hidden counts.
    """

    OPEN_POOLS = 0
    CLOSE_POOLS = 1
    MOVE_ALONG_LINES = 2
    CONSTRAIN = 3
    DRAW_PRECISION = 4
    COLLAPSE = 5
    RESCALE = 6
    RESCALE_IF_CAUTIOUS = 7
    RESCALE_ABOUT_GUIDE = 8
    UPDATE_LIKELIHOOD = 9
    UPDATE_MIXTURE = 10
    UPDATE_WALKS = 11
    DRAW_HIDDEN = 12
    UPDATE_LAPLACE_CAR = 13
    UPDATE_SPIKES = 14
    UPDATE_AUTOREGRESSION = 15
    UPDATE_SHARED = 16


class Mixing(IntEnum):
    """What a prior on one sd and a mixing share divides between a precision and its partner."""

    NONE = 0
    OF_VARIANCES = 1
    OF_PRECISIONS = 2


REACH = 16.0
"""Tables of priors run from minus this to this."""
IMPOSSIBLE = -1e9
"""The log density outside a prior's support."""


STEP = np.dtype(
    [
        ("action", "u4"),
        ("start", "u4"),
        ("stop", "u4"),  # Or the tries of an sd's walk under a summary of the counts.
        ("relaxation", "f4"),
        ("every", "i4"),  # A power of 2. Settled chains take the step at one turn in so many.
    ]
)


class Lines(NamedTuple):
    """Directions in the latent space, each with what a move along it does."""

    bundles: np.ndarray
    """Where each run of lines that do not affect each other starts. Steps count in these."""
    is_plain: np.ndarray
    """Per bundle: whether each of its lines has just one pull, patch and Poisson pool."""
    companions: np.ndarray
    """[line, 2]: a site of an independent field that has the line's effect, and that field.

    The two then share one step. Either all the lines of a bundle have one, or all have -1.
    """
    skews: np.ndarray
    """Per line: the Poisson likelihood's third derivative over its second, roughly."""
    shift: Sparse
    """[line, site]"""
    pulls: Sparse
    """[line, field]: the line's quadratic form in each prior that it meets. An entry is a pull."""
    pull_sites: Sparse
    """[pull, site]: the prior's structure matrix times the line."""
    patches: Sparse
    """[line, -]: each entry is a patch of pools whose log risk changes by the same weight."""
    patch_pools: Sparse
    """[patch, pool]"""
    strays: Sparse
    """[line, pool]: a faint further effect. A bundle's rows are multiples of each other."""


PENALTY = np.dtype(
    [
        ("row", "u4"),  # Of its precision.
        ("first_contrast", "u4"),
        ("stop_contrast", "u4"),
        ("powers", "f4", (2, 2)),  # In a blend: of each share, and of 1 less it.
    ]
)
SCALE = np.dtype(
    [
        ("field", "u4"),
        ("partner", "u4"),
        ("mixing", "u4"),
        ("first_site", "u4"),
        ("stop_site", "u4"),
        ("first_penalty", "u4"),
        ("stop_penalty", "u4"),
        ("odds_rows", "u4", 2),  # Over the field's precision, these are the odds of its shares.
        ("density", "i4"),  # A row of the densities, or -1 for the Gamma prior below.
        ("curvature", "f4"),  # Of the prior on the log sd, beyond the Gamma's.
        ("start_sds", "f4", 2),
        ("rank", "f4"),
        ("shape", "f4"),
        ("rate", "f4"),
        ("least_precision", "f4"),
    ]
)


class Scales(NamedTuple):
    """The fields whose precision is unknown."""

    table: np.ndarray
    """Of `SCALE`."""
    penalties: np.ndarray
    """Of `PENALTY`: each field's structure, and then the rest of its blend."""
    densities: np.ndarray
    """Tables of the log prior of a log sd, each followed by those of its logit shares."""
    contrasts: Sparse
    """[contrast, site]"""
    reach: Sparse
    """[site, pool]: the multiplier in each pool that a site of these fields reaches."""


OWN_TERM = np.dtype(
    [
        ("field", "i4"),
        ("first_site", "i4"),
        ("scale", "i4"),  # Its row of the table of scales, or -1.
        ("first_precision", "i4"),  # Of its groups of contrasts, if they have their own.
        ("first_hyperparameter", "i4"),
        ("first_line", "i4"),
        ("stop_line", "i4"),
        ("constants", "f8", 6),
    ]
)


class LocalScales(NamedTuple):
    """A field over the observations whose sites have precisions of their own, and the priors of
    all the hyperparameters.
    """

    first_site: int
    first_precision: int
    periods: int
    densities: np.ndarray
    """Tables of each hyperparameter's log prior."""
    placing: np.ndarray
    """[hyperparameter, 2]: the value in the middle of its table, and the table's unit."""


SHARED_FIELD = np.dtype(
    [
        ("field", "i8"),
        ("first_site", "i8"),
        ("twin", "i8"),  # An outcome's own field of the same structure.
        ("twin_site", "i8"),
        ("first_contrast", "i8"),
        ("stop_contrast", "i8"),
        ("rank", "f4"),
        ("shape", "f4"),
        ("rate", "f4"),
        ("least_precision", "f4"),
    ]
)


class Sharing(NamedTuple):
    """The fields that several outcomes share. Sites, fields and lines are the first outcome's."""

    table: np.ndarray
    """Of `SHARED_FIELD`."""
    lines: Lines
    """Their pools are the areas."""
    contrasts: Sparse
    """[contrast, area]"""
    sites: int
    fields: int
    """Of one outcome, like the one above: the strides from each to the next."""
    weight_precision: float
    """Of the log weights, before they are held to a sum of zero."""
    weights: Rows
    precisions: Rows
    scratch: Rows
    """Working rows, like the two above. Nothing in them outlasts a step."""


class Program(NamedTuple):
    """One sweep of one model, whatever the counts and expected counts in each lane.

    A pool is a set of observations whose risks move together for a while, so that only their summed
    counts matter. The first pools are the observations themselves.
    """

    steps: np.ndarray
    """Of `STEP`."""
    area_steps: int
    """So many come first that open the areas' pools and move them, and leave them open."""
    design: Sparse
    """[observation, site]"""
    offset: np.ndarray
    pool_observations: Sparse
    lines: Lines
    constraints: Sparse
    """[constraint, site]: unit vectors that the latent vector is orthogonal to."""
    scales: Scales
    own_terms: np.ndarray
    """Of `OWN_TERM`: those with moves of their own. Such a step's `start` is its row."""
    local: LocalScales
    sharing: Sharing
    first_sites: np.ndarray
    is_fixed: np.ndarray
    """Per field, like the one above."""


class Guides(NamedTuple):
    """For each field of unknown precision, the pattern that the counts pull it towards."""

    pattern: Rows
    """Per site."""
    pull: Rows
    """Per site: the structure matrix times the pattern."""
    roughness: Rows
    """Per field: the prior's curvature along the pattern, at a precision of 1."""


class HiddenRows(NamedTuple):
    """The cells that any lane knows only by a range. Without such cells nothing here has rows."""

    observation: np.ndarray
    width: np.ndarray
    """The largest high less low in any lane."""
    low: Rows
    high: Rows
    share: Rows
    """Of the observation's mean. In a lane that lacks the cell, all its rows are 0."""
    drawn: Rows
    """The latest count, which is part of the observation's `observed`."""
    known: Rows
    known_share: Rows
    """Per observation, like the one above: what its hidden cells leave."""
    scratch: Rows


class State(NamedTuple):
    distribution: int
    """A `Distribution`."""
    has_trials: bool
    latent: Rows
    precision: Rows
    """Per field, then any further ones, then the likelihood's own parameter, then groups'."""
    hyperparameters: Rows
    """Of the terms with moves of their own."""
    deviations: Rows
    """Per area: of its walk's log variance, from the mean of them all."""
    wide: Rows
    """Per observation of a mixture: the chance that it is of the wide component."""
    chances: Rows
    """Per area of a spike term: the chance that it has an excess."""
    area_risks: Rows
    """Over the whole period, as of when the areas' pools were last closed."""
    origin: Rows
    """Per monitor. Sums are of departures from this, which float32 can carry."""
    observed: Rows
    exposure: Rows
    risk: Rows
    """Per pool, like the two above. Exposure times risk is a mean count, or logistic odds."""
    expected: Rows
    """Per observation: the exposure, before the likelihood's own parameter has had its say."""
    failures: Rows
    """Per observation of a logistic likelihood. Any other has no rows."""
    period_weights: Rows
    """Per observation: in its area's risk. With trials they also turn probabilities into risks."""
    shares: Rows
    """Per area: in the overall risk, which the threshold multiplies. No rows if that is 1."""
    lane_values: Rows
    """Two rows through which lanes are read one at a time."""
    guides: Guides
    hidden: HiddenRows
    scratch: Rows
    random: Random


class Schedule(NamedTuple):
    warm_up: int
    sweeps: int
    """After the warm-up."""
    rounds: int
    """Once chains have settled, one sweep in so many is whole. Others move the areas' levels."""


class Trace(NamedTuple):
    """What a run records of its monitors.

    They are the areas' risks, a value for each precision that is not local, the hyperparameters,
    and on request each area's sign of an unusual trend, or its chance of an excess.
    """

    batch_sums: Rows
    """[batch, monitor]"""
    squares: Rows
    exceedances: Rows
    """Per area."""
    chance_sums: Rows
    """Per area of a spike term."""
    wide_sums: Rows
    """Per observation of a mixture. The five above take in every sweep, and the rest the draws."""
    draws: Rows
    """[draw, monitor]"""
    latent_draws: Rows
    """[draw, site], or no rows."""
    latent_sums: Rows
    deviance_sum: Rows
    """One row. The deviance is measured from the saturated model of the known counts."""
