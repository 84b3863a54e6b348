"""The likelihood of a model with a mixture, with each observation's value and component taken out.

Each observation keeps one auxiliary number, given which both can be summed out exactly and drawn
again. Arrays are [observation, chain], after any axis for the narrow and the wide component.
"""

import numpy as np
from scipy.special import expit, log_expit, log_ndtr, ndtri_exp

from simstudy.counts.methods.mcmc.kernel.likelihood import MIN_MEAN


def _sds(hyperparameters: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    narrow, extra = np.exp(hyperparameters[:2])
    return np.broadcast_to(np.array([narrow, narrow + extra])[:, None], (2, *shape))


def _conditional(
    cases: np.ndarray, log_mean: np.ndarray, sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Roughly the centre and sd of a value given its count. Errors bear on speed alone."""
    prior = sd**-2
    guess = cases * (np.log(cases) - log_mean) / (cases + prior)
    mean = np.exp(log_mean + guess)
    return guess + (cases - mean - prior * guess) / (mean + prior), (mean + prior) ** -0.5


class CollapsedMixture:
    """A count with cases keeps its value's standard score, as in the kernel.

    No normal fits the value behind a count of 0. That keeps the time of the first event of a
    Poisson process, which leaves its value a normal that is cut off (Damien et al. 1999).
    """

    def __init__(
        self,
        observed: np.ndarray,
        expected: np.ndarray,
        log_risk: np.ndarray,
        values: np.ndarray,
        sds: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        """`log_risk` is without the mixture's `values`, whose components have these `sds`."""
        self._rng, self._shape = rng, observed.shape
        self._some, self._none = observed > 0, (observed == 0) & (expected > 0)
        self._log_expected = np.log(np.where(expected > 0, expected, 1))
        self._cases, log_mean = observed[self._some], self._log_expected + log_risk
        centre, spread = _conditional(self._cases, log_mean[self._some], sds[self._some])
        self._scores = (values[self._some] - centre) / spread
        means = np.exp((log_mean + values)[self._none])
        self._ceilings = np.log(means + rng.exponential(size=len(means)))

    def log_likelihood(self, log_risk: np.ndarray, hyperparameters: np.ndarray) -> np.ndarray:
        """By chain, up to a constant."""
        return np.logaddexp(*self._components(log_risk, hyperparameters)[0]).sum(axis=0)

    def draw(
        self, log_risk: np.ndarray, hyperparameters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, and their components' sds."""
        (narrow, wide), of_cases, (below, inside) = self._components(log_risk, hyperparameters)
        sds = _sds(hyperparameters, self._shape)
        values = sds * self._rng.normal(size=self._shape)
        values[:, self._some] = of_cases
        share = np.logaddexp(below, inside - self._rng.exponential(size=len(self._ceilings)))
        values[:, self._none] = sds[:, self._none] * ndtri_exp(share)
        is_wide = self._rng.random(self._shape) < expit(wide - narrow)
        return np.where(is_wide, values[1], values[0]), np.where(is_wide, sds[1], sds[0])

    def _components(
        self, log_risk: np.ndarray, hyperparameters: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """Log densities; the values of counts with cases; zeros' log mass below and in range."""
        some, none, sds = self._some, self._none, _sds(hyperparameters, self._shape)
        log_mean = self._log_expected + log_risk
        densities = np.zeros(sds.shape)

        sd, without = sds[:, some], log_mean[some]
        centre, spread = _conditional(self._cases, without, sd)
        values = centre + spread * self._scores
        poisson = self._cases * (without + values) - np.exp(without + values)
        densities[:, some] = np.log(spread / sd) - 0.5 * (values / sd) ** 2 + poisson

        ends = np.log(MIN_MEAN), self._ceilings
        below, top = (log_ndtr((end - log_mean[none]) / sds[:, none]) for end in ends)
        densities[:, none] = inside = top + np.log(-np.expm1(below - top))

        weights = log_expit(np.outer([-1, 1], hyperparameters[2]))[:, None]
        kept_narrow = np.array([0, -np.inf])[:, None, None]
        return densities + np.where(some | none, weights, kept_narrow), values, (below, inside)
