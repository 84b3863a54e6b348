"""Log densities of the log sd and of the logit share, up to a constant."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy  # It loads `interpolate` and `optimize` on first use: few models need them.
from scipy import sparse
from scipy.special import expit, exprel, log_expit

from simstudy.counts.models.blends import Axis, Blend
from simstudy.counts.models.priors import Prior
from simstudy.counts.models.structure import car_variances, scaled_car
from simstudy.data.graph import Graph
from simstudy.numerics.algebra import log_determinant

REACH = 16.0
"""Both are cut off at plus and minus this."""
LARGEST_SD = 10.0
"""Of a term's effect on the log risk. Priors are cut off here, where float32 risks overflow."""
R_INLA_REACH = 12.0
"""R-INLA's table of the prior on a logit share ends here."""


def of_log_sd(prior: Prior, log_sd: np.ndarray) -> np.ndarray:
    sd = np.exp(log_sd)
    if gamma := prior.gamma:
        return -2 * gamma.shape * log_sd - gamma.rate / sd**2
    if normal := prior.half_normal:
        return log_sd - 0.5 * (sd / normal.sd) ** 2
    if t := prior.half_t:
        return log_sd - (t.df + 1) / 2 * np.log1p((sd / t.scale) ** 2 / t.df)
    if uniform := prior.uniform:
        return np.where((uniform.lower <= sd) & (sd <= uniform.upper), log_sd, -np.inf)
    assert prior.pc and prior.pc.above
    return log_sd + np.log(prior.pc.probability) * sd / prior.pc.above


def of_logit_share(prior: Prior, logit: np.ndarray, graph: Graph) -> np.ndarray:
    if beta := prior.beta:
        return beta.a * log_expit(logit) + beta.b * log_expit(-logit)
    assert prior.pc and prior.pc.below
    log_distance = _bym2_log_distance(graph)
    stated = np.log(prior.pc.below / (1 - prior.pc.below))
    near, far = np.exp(log_distance([min(stated, REACH - 1), REACH]))
    probability, distance = prior.pc.probability, np.exp(log_distance(logit))
    log_jacobian = log_distance(logit) + np.log(log_distance(logit, 1))
    if prior.pc.form == "r-inla":
        # Its rate is that of an exponential without end. The cut is steep, and not sheer, since
        # the engines interpolate the density.
        cut = 200 * np.maximum(logit - R_INLA_REACH, 0) ** 2
        return log_jacobian + np.log1p(-probability) * distance / near - cut

    def excess(rate: float) -> float:
        """Of the probability below the stated share, for an exponential cut off at `far`."""
        return near * exprel(-rate * near) / (far * exprel(-rate * far)) - probability

    lowest = -600 / far
    rate = lowest if excess(lowest) > 0 else scipy.optimize.brentq(excess, lowest, 50 / near)
    return log_jacobian - rate * distance


@lru_cache(maxsize=2)
def _bym2_log_distance(graph: Graph) -> scipy.interpolate.BSpline:
    """From independent effects, by the logit share (Riebler et al. 2016)."""
    matrix, size = scaled_car(graph).matrix, graph.size
    sizes = np.bincount(graph.components)
    free = np.ones(size, bool)
    free[np.unique(graph.components, return_index=True)[1][sizes > 1]] = False
    # The product of the nonzero eigenvalues, by the matrix-tree theorem.
    log_product = log_determinant(matrix[free][:, free]) + np.log(sizes).sum()
    knots = np.arange(-REACH, REACH + 0.25, 0.5)
    # Below this, the divergence is lost to rounding, and the distance is as the share.
    logits = knots[knots >= -7]
    ridged = [log_determinant(matrix + np.exp(x) * sparse.eye_array(size)) for x in logits]
    log_ratio = size * log_expit(-logits) + ridged - np.sum(~free) * logits - log_product
    variances, typical = car_variances(graph)
    trace = np.sum(variances / typical)
    per_share = 0.5 * np.log(expit(logits) * (trace - size) - log_ratio) - log_expit(logits)
    slope = (per_share[1] - per_share[0]) / (expit(logits[1]) - expit(logits[0]))
    below = per_share[0] + slope * (expit(knots[knots < -7]) - expit(logits[0]))
    return scipy.interpolate.make_interp_spline(
        knots, np.concatenate([below, per_share]) + log_expit(knots), k=5
    )


def share_log_determinant(blend: Blend, axis: Axis, logit: np.ndarray) -> np.ndarray:
    """What one share adds to the log determinant of a blend whose first structure has weight 1."""
    return blend.copies(axis) * _axis_log_determinant(axis)(logit)


@lru_cache(maxsize=6)
def _axis_log_determinant(axis: Axis) -> scipy.interpolate.BSpline:
    knots, values = np.arange(-REACH, REACH + 0.25, 0.5), []
    for weights in axis.weights(expit(knots), expit(-knots)).T:
        parts = zip(weights / weights[0], axis.structures, strict=True)
        values.append(log_determinant(sum(weight * one.matrix for weight, one in parts)))
    return scipy.interpolate.make_interp_spline(knots, values, k=5)
