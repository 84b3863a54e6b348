"""The share of areas that follow BaySTDetect's common model, under a Beta prior."""

import numpy as np
from scipy.special import log_expit

from simstudy.counts.methods.latent.hyperpriors import REACH
from simstudy.counts.models.priors import Beta

POINTS, PASSES = 32, 3
NEGLIGIBLE = 15
"""So far below the largest log density."""
DECISIVE = 60
"""A log likelihood ratio beyond which an area's pick is certain at any weight."""


def draw_logit_weights(prior: Beta, log_ratios: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """One for each draw, from [area, ...] of the area-specific model's log likelihood ratio.

    With the picks summed out the conditional has one mode, so a grid can close in on it. No
    weight depends on the one before, which a Gibbs sampler would make it do.
    """
    ratios = np.exp(log_ratios.clip(-DECISIVE, DECISIVE)).reshape(len(log_ratios), -1)
    draws = np.arange(ratios.shape[1])
    low, high = np.full(len(draws), -REACH), np.full(len(draws), REACH)
    for _ in range(PASSES):
        step = (high - low) / POINTS
        grid = low + step * (np.arange(POINTS)[:, None] + rng.random(len(draws)))
        density = np.array([np.log(ratios + np.exp(logit)).sum(axis=0) for logit in grid])
        density += prior.a * log_expit(grid) + (prior.b + len(ratios)) * log_expit(-grid)
        held = np.where(density > density.max(axis=0) - NEGLIGIBLE, grid, np.nan)
        low = np.maximum(np.nanmin(held, axis=0) - step, -REACH)
        high = np.minimum(np.nanmax(held, axis=0) + step, REACH)
    chosen = (density + rng.gumbel(size=density.shape)).argmax(axis=0)
    return grid[chosen, draws].reshape(log_ratios.shape[1:])
