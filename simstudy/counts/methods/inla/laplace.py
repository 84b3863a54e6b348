"""The Gaussian approximation to the latent vector given the hyperparameters.

The mean's correction takes in every count. So does the skewness of a few combinations, but that
of an area's own quantities takes in only the area's counts, which keeps the cost linear.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, log_expit

from simstudy.core.errors import InputError
from simstudy.counts.data.panel import Counts
from simstudy.counts.methods.inla.marginals import MIN_VARIANCE, Moments
from simstudy.counts.methods.inla.system import System
from simstudy.counts.methods.latent import hyperpriors
from simstudy.counts.methods.latent.censored import CensoredLikelihood
from simstudy.counts.methods.latent.hyperpriors import LARGEST_SD, REACH
from simstudy.counts.methods.latent.model import LatentModel, Linear
from simstudy.counts.models.priors import Prior
from simstudy.data.graph import Graph

START_SD = 0.2
PAIRED_UNIT = 2.5
"""Logits to a unit of the coordinate, where a term has two shares. Few cases leave both as wide as
their priors, and a grid as fine as the sds need would run to thousands of points."""
Function = Callable[[np.ndarray], np.ndarray]


class Coordinate(NamedTuple):
    natural: Function
    log_prior: Function
    start: float = 0.0
    bounds: tuple[float, float] = (1 - REACH, REACH - 1)


class Hyperparameters:
    def __init__(self, model: LatentModel) -> None:
        self._model = model
        self.axes: dict[str, Coordinate] = {}
        """By the parameter's name."""
        for field in model.scaled:
            size = np.sqrt(np.mean(field.multiplier**2))
            self.axes[f"sd_{field.term_name}"] = _sd_axis(field.prior, size)
            unit = PAIRED_UNIT if field.term.correlation else 1.0
            for key in "mixing", "correlation":
                if prior := getattr(field.term, key):
                    self.axes[f"{key}_{field.term_name}"] = _share_axis(
                        prior, model.panel.graph, unit
                    )
        if parameter := model.description.own_parameter:
            of_sd = _sd_axis(parameter[1], 1.0)
            self.axes[parameter[0]] = of_sd._replace(natural=lambda x: of_sd.natural(x) ** -2.0)
        self.start = np.array([axis.start for axis in self.axes.values()])
        self.bounds = np.reshape([axis.bounds for axis in self.axes.values()], (-1, 2))

    def natural(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """From [..., axis]."""
        return {
            name: axis.natural(points[..., k]) for k, (name, axis) in enumerate(self.axes.items())
        }

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        parts = [axis.log_prior(points[..., k]) for k, axis in enumerate(self.axes.values())]
        inside = (self.bounds[:, 0] <= points) & (points <= self.bounds[:, 1])
        return np.where(inside.all(axis=-1), np.sum(parts, axis=0), -np.inf)

    def of_likelihood(self, points: np.ndarray) -> np.ndarray | None:
        """The likelihood's own parameter."""
        parameter = self._model.description.own_parameter
        return self.natural(points)[parameter[0]] if parameter else None

    def precisions(self, point: np.ndarray) -> tuple[np.ndarray, float]:
        """That of each of the model's penalties, and the log of the prior's normalising factor."""
        model, values = self._model, self.natural(point)
        precisions, further, normaliser = [f.known_precision for f in model.fields], [], 0.0
        for field in model.scaled:
            precision = values[f"sd_{field.term_name}"] ** -2.0
            share = values.get(f"mixing_{field.term_name}", np.zeros(()))
            if field.part:
                precision /= share if field.part == "smooth" else 1 - share
            elif blend := field.blend:
                shares = [float(values[f"{axis.share}_{field.term_name}"]) for axis in blend.axes]
                precision, *others = precision * blend.weights(shares)
                further += others
                for axis, s in zip(blend.axes, shares, strict=True):
                    logit = np.log(s / (1 - s))
                    normaliser += hyperpriors.share_log_determinant(blend, axis, logit) / 2
            precisions[model.fields.index(field)] = float(precision)
            normaliser += field.structure.rank / 2 * np.log(precision)
        return np.array(precisions + further), float(normaliser)


def _sd_axis(prior: Prior, size: float) -> Coordinate:
    """The log sd, or its logit within a uniform prior's range. `size` is the multiplier's."""
    if limits := prior.uniform:
        width = limits.upper - limits.lower
        start = np.clip((START_SD / size - limits.lower) / width, 0.01, 0.9)
        return Coordinate(
            lambda x: limits.lower + width * expit(x),
            lambda x: log_expit(x) + log_expit(-x),
            np.log(start / (1 - start)),
        )
    bounds = 1 - REACH - np.log(size), np.log(LARGEST_SD / size)
    return Coordinate(
        np.exp, lambda x: hyperpriors.of_log_sd(prior, x), np.log(START_SD / size), bounds
    )


def _share_axis(prior: Prior, graph: Graph, unit: float) -> Coordinate:
    logits = np.linspace(-REACH, REACH, 257)
    log_prior = CubicSpline(logits / unit, hyperpriors.of_logit_share(prior, logits, graph))
    bounds = (1 - REACH) / unit, (REACH - 1) / unit
    return Coordinate(lambda x: expit(unit * x), log_prior, bounds=bounds)


MAX_NEWTON_STEPS = 100
LONGEST_STEP = 2.0
"""In any count's predictor. Far from the mode, Newton's steps overshoot an exponential."""
SAFE_STEP = 0.01
"""With hidden counts, a longer one is checked."""
FINE, COARSE = 1e-7, 1e-4
"""Tolerances in the predictors. Finite differences need the fine one."""


class Mode(NamedTuple):
    latent: np.ndarray
    predictor: np.ndarray
    third: np.ndarray
    """The log likelihood's third derivative in each observation."""
    log_evidence: float
    """Laplace's approximation to the counts' log probability, up to a constant."""
    is_mean: bool = False
    """Whether a refinement has moved it to the mean, which then needs no correction."""


class Laplace:
    """For one data set. After `at`, the system holds the factorisation at that mode."""

    def __init__(
        self,
        system: System,
        hyperparameters: Hyperparameters,
        model: LatentModel,
        counts: Counts,
    ) -> None:
        """`model` is the system's, on the data set's own panel."""
        self.system, self.hyperparameters = system, hyperparameters
        self.likelihood = CensoredLikelihood(model.traits, counts)
        self._seen = np.flatnonzero(self.likelihood.seen)
        self._has_ranges = counts.hidden is not None
        latent = np.zeros(model.size)
        if model.intercept:
            observed = counts.observed.reshape(-1, 1)[self._seen]
            level = model.likelihood.common_level(observed, self._seen)
            latent[model.intercept.start] = level - model.intercept.prior_mean
        self._latest = latent[system.free]

    def at(
        self, point: np.ndarray, tolerance: float = COARSE, start: np.ndarray | None = None
    ) -> Mode:
        system, likelihood, seen = self.system, self.likelihood, self._seen
        precisions, normaliser = self.hyperparameters.precisions(point)
        parameter = self.hyperparameters.of_likelihood(point)
        latent, offset = self._latest if start is None else start, system.model.predictor.offset
        predictor, derivatives = system.design @ latent + offset, np.zeros((3, len(offset)))

        def parts(latent: np.ndarray, predictor: np.ndarray) -> tuple[float, float]:
            squares = [np.sum((contrasts @ latent) ** 2) for contrasts in system.penalties]
            fit = likelihood.log_probability(predictor[seen, None], seen, parameter).sum()
            return fit, precisions @ squares

        def height(latent: np.ndarray) -> float:
            fit, penalty = parts(latent, system.design @ latent + offset)
            return fit - penalty / 2

        for _ in range(MAX_NEWTON_STEPS):
            derivatives[:, seen] = likelihood.derivatives(predictor[seen, None], seen, parameter)[
                ..., 0
            ]
            # Within a wide range the curvature is 0, give or take rounding.
            slope, curvature = derivatives[0], np.maximum(-derivatives[1], 0)
            system.factorise(precisions, curvature)
            aim = system.covariance_with(
                system.transposed @ (slope + curvature * (predictor - offset))
            )
            change = system.design @ aim + offset - predictor
            longest = abs(change[seen]).max()
            share = LONGEST_STEP / max(longest, LONGEST_STEP)
            if self._has_ranges and longest > SAFE_STEP:
                share = _uphill(height, latent, aim - latent, share, SAFE_STEP / longest)
            latent, predictor = latent + share * (aim - latent), predictor + share * change
            if not longest > tolerance:
                break
        if not longest <= tolerance:
            ranges = ", or ranges that leave its risk unbounded," if self._has_ranges else ""
            raise InputError(
                f"the latent field has no mode, as when a level of a factor has no cases{ranges} "
                "and a flat prior. Give the fixed terms normal priors"
            )
        self._latest = latent
        fit, penalty = parts(latent, predictor)
        evidence = fit + normaliser - (penalty + system.log_determinant) / 2
        return Mode(latent, predictor, derivatives[2], float(evidence))

    def refined(self, point: np.ndarray, start: np.ndarray | None = None) -> Mode:
        """For a point of the integral, which is worth more work than one of the search for it."""
        return self.at(point, start=start)


def _uphill(
    height: Callable[[np.ndarray], float],
    start: np.ndarray,
    step: np.ndarray,
    share: float,
    least: float,
) -> float:
    """Halve the share of a step until it climbs.

    A range's likelihood is flat between two cliffs, and whole steps can leap from one to the other.
    """
    before = height(start)
    while share > least and not height(start + share * step) >= before:
        share /= 2
    return share


class Spread(NamedTuple):
    """Of linear combinations."""

    variance: np.ndarray
    skewness: np.ndarray

    def about(self, mean: np.ndarray) -> Moments:
        return Moments(mean, np.sqrt(self.variance), self.skewness)


class Conditional:
    """Valid only while the system holds the factorisation at `mode`."""

    def __init__(self, system: System, mode: Mode, skews: bool) -> None:
        self.system, shape = system, system.model.panel.expected.shape
        self._third = mode.third.reshape(shape) * skews
        self._blocks = system.block_covariances()
        self.observations = self.within_areas(system.block_design)
        """[area, period]"""
        pull = system.transposed @ (self._third * self.observations.variance).ravel()
        self._shift = np.zeros_like(pull) if mode.is_mean else system.covariance_with(pull / 2)
        self._latent = mode.latent + self._shift
        self.predictor = (mode.predictor + system.design @ self._shift).reshape(shape)

    @cached_property
    def _with_observations(self) -> np.ndarray:
        """[area, slot, period]"""
        return self._blocks @ self.system.block_design.transpose(0, 2, 1)

    def within_areas(self, combinations: np.ndarray) -> Spread:
        """From [area, combination, slot]."""
        variance = ((combinations @ self._blocks) * combinations).sum(axis=2)
        covariances = combinations @ self._with_observations
        return _spread(
            variance, (covariances * covariances * covariances * self._third[:, None]).sum(axis=2)
        )

    def across_areas(self, combinations: np.ndarray) -> tuple[Spread, np.ndarray]:
        """From [combination, site]. Also each one's covariances [combination, area, period]."""
        solved = np.array([self.system.covariance_with(row) for row in combinations])
        covariances = (self.system.design @ solved.T).T.reshape(len(solved), *self._third.shape)
        cumulant = (covariances * covariances * covariances * self._third).sum(axis=(1, 2))
        return _spread((solved * combinations).sum(axis=1), cumulant), covariances

    def mean_of(self, linear: Linear) -> np.ndarray:
        """`linear` is over the system's own sites."""
        return linear.matrix @ self._latent + linear.offset


def _spread(variance: np.ndarray, cumulant: np.ndarray) -> Spread:
    variance = np.maximum(variance, MIN_VARIANCE)
    return Spread(variance, cumulant / variance**1.5)
