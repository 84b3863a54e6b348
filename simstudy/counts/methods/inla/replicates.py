"""Fitting a study's replicates, and reducing each to what the evaluator needs.

A mean of risks is not linear in the latent vector. Its value on the predictor's scale nearly is:
its spread is taken to first order, and its mean to second.
"""

from collections.abc import Mapping, Sequence
from copy import copy

import numpy as np
from scipy.special import expit, logit

from simstudy.core.errors import InputError
from simstudy.core.fitting import Result, Status
from simstudy.counts.data.panel import Counts, Hidden, Panel
from simstudy.counts.methods.inla.integration import Integral, integrate
from simstudy.counts.methods.inla.laplace import Conditional, Hyperparameters, Laplace, Mode, Spread
from simstudy.counts.methods.inla.marginals import MIN_VARIANCE, Marginals, Moments, points_of_draws
from simstudy.counts.methods.inla.propagation import Propagation
from simstudy.counts.methods.inla.settings import InlaSettings
from simstudy.counts.methods.inla.system import System
from simstudy.counts.methods.latent.batches import Found, by_panel
from simstudy.counts.methods.latent.censored import CensoredLikelihood
from simstudy.counts.methods.latent.kept import in_full, in_full_without_cases, parameter_summaries
from simstudy.counts.methods.latent.model import LatentModel, Linear, lay_out, with_least_data
from simstudy.counts.methods.latent.summaries import (
    Predictors,
    area_chunks,
    chunks,
    observations_of,
)
from simstudy.counts.methods.method import Depth
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models.model import Model
from simstudy.numerics.draws import Columns, stacked, summarise


class RiskQuantities:
    """A risk is `scale` times the inverse link of its quantity."""

    def __init__(self, model: LatentModel, summary: Summary) -> None:
        expected = model.panel.expected
        self._summary, self._logistic = summary, model.traits.has_trials
        self.observation_scale = 1 / model.likelihood.baseline.reshape(expected.shape)
        self._in_area = model.period_weights * self.observation_scale
        self._in_period = model.panel.period_shares * self.observation_scale
        self._shares = model.panel.shares
        self.area_scale, self.period_scale = self._in_area.sum(axis=1), self._in_period.sum(axis=0)

    def inverse_link(self, quantity: np.ndarray) -> np.ndarray:
        return expit(quantity) if self._logistic else np.exp(quantity)

    def area_risks(self, predictors: np.ndarray) -> np.ndarray:
        """[draw, area], from [draw, observation]."""
        means = self.inverse_link(predictors).reshape(-1, *self._in_area.shape)
        return np.einsum("dap,ap->da", means, self._in_area)

    def of_areas(
        self, given: Conditional, shares: np.ndarray | None = None
    ) -> tuple[Moments, Moments]:
        """Each area's quantity, and its excess over the threshold.

        `shares` are the areas' weights in the overall level, if not the panel's own.
        """
        gradient = self._gradient(given, self._in_area, axis=1)
        spread = given.within_areas(gradient[:, None] @ given.system.block_design)
        spread = Spread(*(values[:, 0] for values in spread))
        moments = self._moments(given, self._in_area, 1, spread)
        if self._summary.relative_to == "expected":
            return moments, self._excess(moments, self.area_scale)
        in_map = self._in_area * (self._shares if shares is None else shares)[:, None]
        direction = given.system.transposed @ self._gradient(given, in_map, None).ravel()
        spread, [covariances] = given.across_areas(direction[None])
        level = self._moments(given, in_map, None, spread), in_map.sum()
        shared = (gradient * covariances).sum(axis=1)
        return moments, self._excess(moments, self.area_scale, level, shared)

    def of_periods(self, given: Conditional) -> tuple[Moments, Moments]:
        """The map's quantity in each period, and each observation's excess over the threshold."""
        gradient = self._gradient(given, self._in_period, axis=0)
        by_period = np.eye(gradient.shape[1])[:, None] * gradient
        directions = given.system.transposed @ by_period.reshape(len(by_period), -1).T
        spread, covariances = given.across_areas(directions.T)
        overall = self._moments(given, self._in_period, 0, spread)
        observations = given.observations.about(given.predictor)
        if self._summary.relative_to == "expected":
            return overall, self._excess(observations, self.observation_scale)
        level, shared = (overall, self.period_scale), np.einsum("pap->ap", covariances)
        return overall, self._excess(observations, self.observation_scale, level, shared)

    def _link(self, mean: np.ndarray) -> np.ndarray:
        return logit(np.minimum(mean, 1)) if self._logistic else np.log(mean)

    def _slopes(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse link's two derivatives, where it has this value."""
        return (
            (mean * (1 - mean), mean * (1 - mean) * (1 - 2 * mean))
            if self._logistic
            else (mean, mean)
        )

    def _gradient(self, given: Conditional, weights: np.ndarray, axis: int | None) -> np.ndarray:
        means = self.inverse_link(given.predictor)
        shares = weights / weights.sum(axis, keepdims=True)
        pooled = (shares * means).sum(axis, keepdims=True)
        return shares * self._slopes(means)[0] / self._slopes(pooled)[0]

    def _moments(
        self, given: Conditional, weights: np.ndarray, axis: int | None, spread: Spread
    ) -> Moments:
        means = self.inverse_link(given.predictor)
        shares = weights / weights.sum(axis, keepdims=True)
        pooled = (shares * means).sum(axis)
        slope, bend = self._slopes(pooled)
        bends = (shares * self._slopes(means)[1] * given.observations.variance).sum(axis)
        return spread.about(self._link(pooled) + (bends - bend * spread.variance) / (2 * slope))

    def _excess(
        self,
        moments: Moments,
        scale: np.ndarray,
        level: tuple[Moments, np.ndarray] | None = None,
        covariance: np.ndarray | float = 0.0,
    ) -> Moments:
        """`level` is the overall quantity and its scale, if the threshold is relative to that."""
        bar = self._summary.threshold / scale
        if level is None:
            return moments._replace(mean=moments.mean - self._link(bar))
        overall, overall_scale = level
        mean = self.inverse_link(overall.mean)
        bar = np.minimum(bar * overall_scale * mean, 1 - 1e-12 if self._logistic else np.inf)
        rate = self._slopes(mean)[0] / mean * bar / self._slopes(bar)[0]
        variance = moments.sd**2 + (rate * overall.sd) ** 2 - 2 * rate * covariance
        return Moments(
            moments.mean - self._link(bar),
            np.sqrt(np.maximum(variance, MIN_VARIANCE)),
            moments.skewness,
        )


Measured = dict[str, Moments]
WIDE = 0.7
"""A predictor's posterior sd, past which the risks' sds tend to be more than 5% too small."""


class Engine:
    """What a batch's data sets share, the factorisation's order above all."""

    def __init__(self, model: LatentModel, settings: InlaSettings, summary: Summary) -> None:
        self.model, self.summary = model, summary
        self.system, self.hyperparameters = System(model), Hyperparameters(model)
        self.risks, self._skews = RiskQuantities(model, summary), settings.marginals != "gaussian"
        self._propagates = settings.marginals == "expectation-propagation"
        self._shared = self._on_free_sites(
            {f"fixed {field.name}": model.coefficient(field) for field in model.fixed}
        )
        """Quantities that any area's counts may bear on."""

    def _on_free_sites(self, linears: Mapping[str, Linear | None]) -> dict[str, Linear]:
        free = self.system.free
        return {
            name: one._replace(matrix=one.matrix[:, free]) for name, one in linears.items() if one
        }

    def on(self, panel: Panel) -> "Engine":
        """For a data set with expected counts of its own."""
        own = copy(self)
        own.model = self.model.on(panel)
        own.risks = RiskQuantities(own.model, self.summary)
        return own

    def measure(self, given: Conditional) -> Measured:
        areas, excess = self.risks.of_areas(given)
        return {
            "observations": given.observations.about(given.predictor),
            "areas": areas,
            "excess": excess,
        } | {
            name: given.across_areas(linear.matrix.toarray())[0].about(given.mean_of(linear))
            for name, linear in self._shared.items()
        }

    def approximation(self, counts: Counts) -> Laplace:
        kind = Propagation if self._propagates else Laplace
        return kind(self.system, self.hyperparameters, self.model, counts)

    def solve(self, observed: np.ndarray, hidden: Hidden | None = None) -> "Solution":
        def at(mode: Mode) -> Measured:
            return self.measure(Conditional(self.system, mode, self._skews))

        panel = self.model.panel
        counts = Counts(panel, observed.reshape(panel.expected.shape), hidden)
        laplace = self.approximation(counts)
        return Solution(self, integrate(laplace, at), laplace.likelihood)


class Solution:
    def __init__(
        self, engine: Engine, integral: Integral[Measured], likelihood: CensoredLikelihood
    ) -> None:
        self.engine, self.integral = engine, integral._replace(values=[])
        self.likelihood = likelihood
        self.marginals = {
            name: Marginals(integral.weights, [one.pop(name) for one in integral.values])
            for name in list(integral.values[0])
        }
        points = integral.points[points_of_draws(integral.weights)]
        draws = engine.hyperparameters.of_likelihood(points)
        self.likelihood_parameter = draws, None if draws is None else np.exp(np.log(draws).mean())
        """The likelihood's own parameter in each draw, and the value to plug in."""

    @property
    def warnings(self) -> list[str]:
        """In the same words for every fit, so that a study can count them."""
        if not (self.marginals["observations"].sd[self.likelihood.seen] > WIDE).any():
            return []
        return [
            "the counts say so little of some risks that inla's sds and upper limits can be too "
            "low. Check them with the engine mcmc"
        ]

    def area_risks(self, areas: slice) -> np.ndarray:
        risks = self.engine.risks
        return risks.area_scale[areas, None] * risks.inverse_link(
            self.marginals["areas"].draws(areas)
        )

    def areas(self) -> Columns:
        kind, count = self.engine.summary.interval, self.engine.model.panel.graph.size
        columns = stacked([summarise(self.area_risks(some), kind) for some in chunks(count)])
        return columns | {"exceedance": self.marginals["excess"].above(0)}

    def traces(self) -> dict[str, np.ndarray]:
        """Draws of the hyperparameters, in the user's units."""
        engine = self.engine
        return engine.model.in_user_units(engine.hyperparameters.natural(self.integral.draws))

    def parameters(self) -> dict[str, np.ndarray]:
        """Draws of the coefficients and then of the hyperparameters, in the user's units."""
        model = self.engine.model
        fixed = {f.name: self.marginals[f"fixed {f.name}"].draws()[0] for f in model.fixed}
        return model.in_user_units(fixed) | self.traces()

    def predictors(self, areas: slice) -> np.ndarray:
        return self.marginals["observations"].draws(observations_of(self.engine.model, areas))

    def predictors_of(self, counts: Counts) -> Predictors:
        """In each of their periods, even if it was their totals that were fitted."""
        repeats = counts.observed.size // self.engine.model.panel.expected.size
        return lambda areas: self.predictors(areas).repeat(repeats, axis=0)


def fit_replicates(
    model: Model,
    settings: InlaSettings,
    summary: Summary,
    data: Sequence[Counts],
    seeds: Sequence[int],
    depth: Depth = Depth.RISKS,
) -> list[Result]:
    def fit_panel(panel: Panel, data: list[Counts], _seeds: list[int]) -> Found:
        full = fitted = lay_out(model, panel)
        if depth == Depth.FULL:
            fitted, _ = with_least_data(full, Counts(panel, panel.expected))
        engine = Engine(fitted, settings, summary)
        for k, counts in enumerate(data):
            least = counts if fitted is full else counts.totals()
            try:
                solution = engine.on(least.panel).solve(least.observed, least.hidden)
                result = _result(solution)
            except InputError as error:
                yield k, Result(Status.FAILED, message=str(error))
                continue
            if depth == Depth.FULL:
                draws = solution.predictors_of(counts), solution.likelihood_parameter
                result = in_full(result, full.on(counts.panel), counts, *draws, summary.interval)
            yield k, result

    results = by_panel(model, fit_panel, data, seeds, without_cases={"dic": 0, "p_d": 0})
    return in_full_without_cases(results, data) if depth == Depth.FULL else results


def _result(solution: Solution) -> Result:
    model = solution.engine.model
    areas = solution.areas()
    parameter, plug_in = solution.likelihood_parameter
    seen = np.flatnonzero(solution.likelihood.seen)
    mean, at_centre, log_probability = 0.0, 0.0, solution.likelihood.log_probability
    for some in area_chunks(model):
        rows = observations_of(model, some)
        known = seen[slice(*seen.searchsorted([rows.start, rows.stop]))]
        predictor = solution.predictors(some)[known - rows.start]
        fit = log_probability(predictor, known, parameter)
        mean -= 2 * fit.mean(axis=1).sum()
        centre = predictor.mean(axis=1, keepdims=True)
        at_centre -= 2 * log_probability(centre, known, plug_in).sum()
    p_d = mean - at_centre
    per_area = {"score": areas["exceedance"], "estimate": areas["mean"]}
    per_area |= {end: areas[end] for end in ("lower", "upper")}
    if not all(np.isfinite(values).all() for values in per_area.values()):
        return Result(Status.FAILED, message="the risks overflowed: the posterior may be improper")
    parameters = parameter_summaries(solution.parameters(), solution.engine.summary.interval)
    status = Status.UNCONVERGED if solution.integral.nonconvergence else Status.CONVERGED
    diagnostics = {"dic": mean + p_d, "p_d": p_d} | parameters
    return Result(status, per_area, diagnostics, warnings=solution.warnings)
