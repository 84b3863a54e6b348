"""Simulation-based calibration of the multi-state engine, from priors drawn by other code.

`python -m tests.histories.methods.multi_state_calibration 500` runs more simulations.
"""

import sys
from collections import defaultdict
from itertools import combinations
from unittest import mock

import numpy as np
from scipy import integrate, stats
from scipy.interpolate import BSpline

from simstudy.histories.data.histories import CENSORED, EventHistories
from simstudy.histories.methods.multi_state.fitting import sample
from simstudy.histories.models import MultiState
from simstudy.numerics.chains import SamplerSettings
from tests.counts.methods.calibration import broken_map, miscalibrated

GRAPH = broken_map(5, 3, 1)
TRANSITIONS = (0, 1), (0, 2), (1, 0)
NAMES = "a->b", "a->c", "b->a"
KNOTS = 0.0, 0.4, 1.0
GRID = np.linspace(0, 1, 4001)
PRIORS = {"coefficient_sd": 0.8, "shape_prior": (8, 7), "variance_df": 4, "variance_scale": 1.5}
MODELS = {
    f"{baseline}-{areas}": MultiState(baseline=baseline, areas=areas, covariates=("x",), **PRIORS)
    for baseline, areas in [
        ("weibull", "MCAR"),
        ("spline", "CAR"),
        ("weibull", "MVN"),
        ("spline", "none"),
    ]
}


def draw_effects(model, graph, rng):
    """[area, transition], and their covariance."""
    if model.is_correlated:
        scale = model.variance_scale * np.eye(3)
        covariance = stats.invwishart.rvs(model.variance_df + 2, scale, random_state=rng)
    else:
        covariance = np.diag(model.variance_scale / rng.chisquare(model.variance_df, 3))
    effects = rng.multivariate_normal(np.zeros(3), covariance, GRAPH.size)
    if model.is_intrinsic:
        links = graph.weighted_adjacency.toarray()
        values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)
        effects = vectors / np.sqrt(np.where(values > 1e-9, values, np.inf)) @ effects
    return effects * (model.areas != "none"), covariance


def simulate(model, graph, rng, count=60):
    """One stay a subject, so that the scales on which the priors are set do not depend on luck."""
    area = rng.choice(np.delete(np.arange(GRAPH.size), 1), count)
    state, x = np.arange(count) % 2, stats.zscore(rng.normal(size=count))
    start, stop = rng.uniform(-0.5, 0.5, count).clip(min=0), rng.uniform(0.6, 1, count)
    start[0], stop[0] = 1 - 1e-9, 1
    following = np.full(count, CENSORED)
    effects, covariance = draw_effects(model, graph, rng)
    knots = np.pad([0, *model.knots_at, 1] if model.knots_at else KNOTS, 3, mode="edge")
    basis, truth = BSpline.design_matrix(GRID, knots, 3).toarray()[:, 1:], {}
    for k, (name, (origin, target)) in enumerate(zip(NAMES, TRANSITIONS, strict=True)):
        intercept, slope, *own = rng.normal(0, model.coefficient_sd, 2 + basis.shape[1])
        truth |= {f"intercept[{name}]": intercept, f"x[{name}]": slope}
        needed = rng.exponential(size=count) / np.exp(intercept + slope * x + effects[area, k])
        if model.baseline == "weibull":
            shape = truth[f"shape[{name}]"] = rng.gamma(model.shape_prior[0]) / model.shape_prior[1]
            times = (start**shape + needed) ** (1 / shape)
        else:
            truth |= {f"spline_{j + 1}[{name}]": value for j, value in enumerate(own)}
            total = integrate.cumulative_trapezoid(np.exp(basis @ own), GRID, initial=0)
            times = np.interp(np.interp(start, GRID, total) + needed, total, GRID)
        first = (state == origin) & (times < stop)
        stop[first], following[first] = times[first], target
        if model.areas != "none":
            truth[f"variance[{name}]"] = covariance[k, k]
    for j, k in combinations(range(3 * model.is_correlated), 2):
        scale = np.sqrt(covariance[j, j] * covariance[k, k])
        truth[f"correlation[{NAMES[j]},{NAMES[k]}]"] = covariance[j, k] / scale
    stays = np.arange(count), area, state, start, stop, following, {"x": x}
    subjects = tuple(map(str, range(count)))
    return EventHistories(graph, subjects, tuple("abc"), TRANSITIONS, *stays), truth, effects


def ranks(truth_model, fitted_model, simulations, graph=GRAPH):
    """Quantity -> the true value's rank, from 0 to 1, in each simulation."""
    rng, found = np.random.default_rng(2018), defaultdict(list)
    settings = SamplerSettings(min_ess=100, max_rhat=1.2)
    for seed in range(simulations):
        data, truth, effects = simulate(truth_model, graph, rng)
        # A knot at the median would make the prior depend on the data.
        with mock.patch(
            "simstudy.histories.methods.multi_state.transition.spline_knots", lambda *_: KNOTS
        ):
            run = sample(fitted_model, data, settings, seed)
        assert run.parameters.draws.keys() == truth.keys()
        pairs = {name: (truth[name], draws) for name, draws in run.parameters.draws.items()}
        if fitted_model.areas != "none":
            for area, k in np.ndindex(GRAPH.size - fitted_model.is_intrinsic, 3):
                pairs[f"effect[{area},{NAMES[k]}]"] = effects[area, k], run.effects[k, area]
        for name, (value, draws) in pairs.items():
            assert np.isfinite(draws).all()
            found[name].append(((draws < value).sum() + rng.random()) / (draws.size + 1))
    return {name: np.array(values) for name, values in found.items()}


if __name__ == "__main__":
    for case, spec in MODELS.items():
        print(case, "miscalibrated:", miscalibrated(ranks(spec, spec, int(sys.argv[1]))))
