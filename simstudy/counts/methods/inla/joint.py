"""Joint draws of the hyperparameters and the latent vector, which marginals cannot give."""

import numpy as np
from scipy import sparse

from simstudy.counts.data.panel import Counts
from simstudy.counts.methods.inla.laplace import Conditional
from simstudy.counts.methods.inla.marginals import DRAWS, resampled
from simstudy.counts.methods.inla.replicates import Solution
from simstudy.counts.methods.latent.model import Linear
from simstudy.counts.methods.latent.summaries import chunks

REPEATS = 2
"""Times as many draws as a marginal has quantiles, since these are random."""
PAIRS_AT_A_TIME = 16


def joint_draws(
    solution: Solution,
    counts: Counts,
    skews: bool,
    sites: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """A point of the integral by its weight, then the Gaussian there about its corrected mean."""
    engine, integral = solution.engine, solution.integral
    system, chosen = engine.system, resampled(integral.weights).repeat(REPEATS)
    laplace, free = engine.approximation(counts), system.free[sites]
    places = (np.cumsum(system.free) - 1)[sites[free]]
    wanted = Linear(sparse.eye_array(system.size, format="csr")[places], np.zeros(len(places)))
    draws = np.zeros((len(sites), REPEATS * DRAWS), np.float32)
    for point, first, count in zip(
        *np.unique(chosen, return_index=True, return_counts=True), strict=True
    ):
        mean = Conditional(system, laplace.refined(integral.points[point]), skews).mean_of(wanted)
        draws[free, first : first + count] = (mean + system.departures(count, rng, places)).T
    parameters = engine.hyperparameters.natural(integral.points[chosen])
    return draws, engine.model.in_user_units(parameters)


def group_draws(
    solution: Solution, counts: Counts, weights: sparse.csr_array, seed: int
) -> np.ndarray:
    """As `joint_draws`, in mirrored pairs, each of which costs one solve. Only sums are kept."""
    engine, integral, rng = solution.engine, solution.integral, np.random.default_rng(seed)
    system = engine.system
    laplace = engine.approximation(counts)
    design, sites, parts = system.design, np.arange(system.size), []
    for point, pairs in zip(
        *np.unique(resampled(integral.weights)[::2], return_counts=True), strict=True
    ):
        laplace.refined(integral.points[point])
        mean = solution.marginals["observations"].mean_at(point)
        for some in chunks(pairs, PAIRS_AT_A_TIME):
            departures = (design @ system.departures(some.stop - some.start, rng, sites).T).T
            predictors = np.vstack([mean + departures, mean - departures])
            parts.append(weights @ engine.risks.area_risks(predictors).T)
    return np.hstack(parts)
