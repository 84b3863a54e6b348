"""Expectation propagation (Minka 2001; Cseke and Heskes 2011), started from Laplace's Gaussian.

Laplace's method replaces each count's log likelihood by the parabola that fits at the mode. With
few cases and a wide marginal, that fits badly elsewhere. Here each parabola is moved until its
predictor has the mean and the variance that the count's true likelihood would give it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import roots_hermitenorm

from simstudy.core.errors import InputError
from simstudy.counts.methods.inla.laplace import Laplace, Mode
from simstudy.counts.methods.inla.marginals import MIN_VARIANCE

NODES, WEIGHTS = roots_hermitenorm(24)
LOG_WEIGHTS = np.log(WEIGHTS / WEIGHTS.sum())
TOLERANCE = 2e-3
"""In a predictor's mean and sd, over that sd."""
WHOLE_ROUNDS, MAX_ROUNDS = 8, 200
"""All the parabolas move at once, which can swing back and forth, so later moves are halved."""


class Tilted(NamedTuple):
    """Of each predictor's standard score, with its likelihood in place of its parabola."""

    log_total: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    cumulant: np.ndarray
    """The third."""

    @classmethod
    def of(cls, log_ratios: np.ndarray) -> "Tilted":
        """From [observation, node]: the log likelihood less the parabola."""
        heights = log_ratios + LOG_WEIGHTS
        top = heights.max(axis=1)
        total, *sums = (np.exp(heights - top[:, None]) @ np.vander(NODES, 4, increasing=True)).T
        mean, squares, cubes = np.array(sums) / total
        variance = squares - mean**2
        return cls(top + np.log(total), mean, variance, cubes - mean * (3 * variance + mean**2))


class Propagation(Laplace):
    def refined(self, point: np.ndarray, start: np.ndarray | None = None) -> Mode:
        system, likelihood, seen = self.system, self.likelihood, self._seen
        precisions, normaliser = self.hyperparameters.precisions(point)
        parameter, offset = self.hyperparameters.of_likelihood(point), system.model.predictor.offset
        mode = self.at(point, start=start)
        latent, predictor = mode.latent, mode.predictor
        slope, curvature, third = np.zeros((3, len(offset)))
        first, second, _ = likelihood.derivatives(predictor[seen, None], seen, parameter)[..., 0]
        slope[seen], curvature[seen] = first, np.maximum(-second, 0)
        for done in range(MAX_ROUNDS):
            sd = self._predictor_sds()[seen]
            steps = sd[:, None] * NODES
            parabola = steps * (slope[seen, None] - curvature[seen, None] * steps / 2)
            fit = likelihood.log_probability(predictor[seen, None] + steps, seen, parameter)
            tilted = Tilted.of(fit - parabola)
            if max(abs(tilted.mean).max(), abs(tilted.variance - 1).max() / 2) < TOLERANCE:
                break
            share = 1.0 if done < WHOLE_ROUNDS else 0.5
            slope[seen] += share * tilted.mean / (tilted.variance * sd)
            curvature[seen] += share * (1 / tilted.variance - 1) / sd**2
            curvature = np.maximum(curvature, 0)
            system.factorise(precisions, curvature)
            latent = system.covariance_with(
                system.transposed @ (slope + curvature * (predictor - offset))
            )
            change = system.design @ latent + offset - predictor
            predictor, slope = predictor + change, slope - curvature * change
        else:
            raise InputError("expectation propagation did not settle. Use the engine mcmc")
        third[seen] = tilted.cumulant / sd**3
        penalty = precisions @ [np.sum((rows @ latent) ** 2) for rows in system.penalties]
        evidence = tilted.log_total.sum() + normaliser - (penalty + system.log_determinant) / 2
        return Mode(latent, predictor, third, float(evidence), is_mean=True)

    def _predictor_sds(self) -> np.ndarray:
        design = self.system.block_design
        variances = ((design @ self.system.block_covariances()) * design).sum(axis=2)
        return np.sqrt(np.maximum(variances.ravel(), MIN_VARIANCE))
