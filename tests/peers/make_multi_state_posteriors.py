"""The recipe for the multi-state fixtures: `python -m tests.peers.make_multi_state_posteriors`.

It needs the `peers` extra, and takes the names of the models to refit. It shares no code with the
engine: effects are drawn in the Laplacian's eigenvectors, and each stay has its own quadrature.
"""

import sys
from itertools import combinations, pairwise

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.interpolate import BSpline

from tests.peers import multi_state_cases as cases

NAMES = [f"{cases.STATES[a]}->{cases.STATES[b]}" for a, b in cases.TRANSITIONS]


def area_effects(spec, graph, report):
    """[area, transition], with the precision in Bartlett's form."""
    count, basis = len(NAMES), np.eye(cases.GRAPH.size)
    if spec.areas != "MVN":
        links = graph.weighted_adjacency.toarray()
        values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)
        basis = vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])
    df = spec.variance_df + (np.arange(count)[::-1] if spec.areas != "CAR" else np.zeros(count))
    diagonal = pt.sqrt(pm.ChiSquared("squares", df))
    root = pt.diag(1 / diagonal)
    if spec.areas != "CAR":
        below = pt.zeros((count, count))[np.tril_indices(count, -1)].set(pm.Normal("low", shape=3))
        nilpotent = below / diagonal[:, None]
        root = (np.eye(count) - nilpotent + nilpotent @ nilpotent) @ root  # The factor's inverse.
    root *= np.sqrt(spec.variance_scale)
    covariance = root.T @ root
    for k, name in enumerate(NAMES):
        report[f"variance[{name}]"] = covariance[k, k]
    for j, k in combinations(range(count * (spec.areas != "CAR")), 2):
        scale = pt.sqrt(covariance[j, j] * covariance[k, k])
        report[f"correlation[{NAMES[j]},{NAMES[k]}]"] = covariance[j, k] / scale
    return basis @ pm.Normal("white", shape=(basis.shape[1], count)) @ root


def weibull(spec, name, start, stop, happened, report):
    shape = report[f"shape[{name}]"] = pm.Gamma(f"shape {name}", *spec.shape_prior)
    entered = (start > 0) * np.where(start > 0, start, 1) ** shape
    return pt.log(shape) + (shape - 1) * np.log(stop[happened]), stop**shape - entered, shape


def spline(spec, name, start, stop, happened, report):
    inner = [knot / cases.stored_stays().stop.max() for knot in spec.knots_at or ()]
    inner = inner or [np.median(stop[happened])]
    own = pm.Normal(f"spline {name}", 0, spec.coefficient_sd, shape=len(inner) + 3)
    report |= {f"spline_{k + 1}[{name}]": own[k] for k in range(len(inner) + 3)}
    knots = [0] * 4 + inner + [stop.max()] * 4

    def log_baseline(times):
        return BSpline.design_matrix(times, knots, 3).toarray()[:, 1:] @ own

    nodes, weights = np.polynomial.legendre.leggauss(8)
    integral = 0
    for low, high in pairwise([start, *(np.clip(knot, start, stop) for knot in inner), stop]):
        times = low[:, None] + np.outer(high - low, (nodes + 1) / 2)
        values = pt.exp(log_baseline(times.ravel())).reshape(times.shape)
        integral += values @ weights * (high - low) / 2
    return log_baseline(stop[happened]), integral, 1


def build(spec, graph, stays):
    """Returns the model, and the names of the entries of its `report`."""
    unit, covariates = stays.stop.max(), stays[list(cases.COVARIATES)].to_numpy(float)
    centres, spreads = covariates.mean(axis=0), covariates.std(axis=0)
    report, log_likelihood = {}, 0
    with pm.Model() as model:
        effects = area_effects(spec, graph, report)
        for k, (name, (origin, target)) in enumerate(zip(NAMES, cases.TRANSITIONS, strict=True)):
            rows = stays[stays.state == origin]
            happened = np.flatnonzero(rows.next_state == target)
            times = rows.start.to_numpy() / unit, rows.stop.to_numpy() / unit
            baseline = weibull if spec.baseline == "weibull" else spline
            at_events, integrals, power = baseline(spec, name, *times, happened, report)
            standard = pm.Normal(f"fixed {name}", 0, spec.coefficient_sd, shape=3)
            slopes = standard[1:] / spreads
            level = standard[0] - slopes @ centres
            predictor = level + covariates[rows.index] @ slopes + effects[rows.area.to_numpy(), k]
            log_likelihood += (at_events + predictor[happened] - np.log(unit)).sum()
            log_likelihood -= (integrals * pt.exp(predictor)).sum()
            report[f"intercept[{name}]"] = level - power * np.log(unit)
            report |= {f"{c}[{name}]": slopes[j] for j, c in enumerate(cases.COVARIATES)}
        pm.Potential("likelihood", log_likelihood)
        report["deviance"] = -2 * log_likelihood
        pm.Deterministic("report", pt.concatenate([pt.stack([*report.values()]), effects.ravel()]))
    return model, [*report, *(f"effect[{a},{name}]" for a in cases.GRAPH.ids for name in NAMES)]


if __name__ == "__main__":
    if not cases.FOLDER.exists():
        cases.FOLDER.mkdir()
        stays = cases.simulate_stays(120, np.random.default_rng(2005))
        stays.to_csv(cases.FOLDER / "simulated_stays.csv", index=False, float_format="%.3f")
    models = cases.MODELS | cases.WEIGHTED_MODELS
    for case in sys.argv[1:] or models:
        graph = cases.GRAPH if case in cases.MODELS else cases.WEIGHTED_GRAPH
        model, quantities = build(models[case], graph, cases.stored_stays())
        compiled = nutpie.compile_pymc_model(model)
        options = {"tune": 600, "draws": 2500, "chains": 4, "cores": 1, "target_accept": 0.9}
        fit = nutpie.sample(compiled, seed=1, progress_bar=False, **options)
        table = az.summary(fit, var_names=["report"], round_to="none")
        table = table[["mean", "sd", "mcse_mean", "mcse_sd", "r_hat"]]
        table.index = pd.Index(quantities, name="quantity")
        table.to_csv(cases.FOLDER / f"{case}.csv", float_format="%.7g")
        print(
            case, "R-hat", table.r_hat.max(), "divergences", int(fit.sample_stats.diverging.sum())
        )
