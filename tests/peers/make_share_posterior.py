"""The recipe for `share_cases.POSTERIOR`: `python -m tests.peers.make_share_posterior`.

It needs the `peers` extra. The model is written out with dense matrices.
"""

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from scipy.interpolate import BSpline

from tests.peers.make_mover_stayer_posteriors import loading
from tests.peers.share_cases import MODEL, POSTERIOR, peer_data


def unit_fields(graph):
    links = np.zeros((graph.size, graph.size))
    links[*graph.edges.T] = links[*graph.edges.T[::-1]] = graph.weights
    sds = (links.sum(axis=1) + ~links.any(axis=1))[:, None] ** -0.5
    values, vectors = np.linalg.eigh(sds * links * sds.T)
    scales = (1 - pm.Uniform("kappa", 0, 0.99) * values[:, None]) ** -0.5
    return pt.dot(sds * vectors, scales * pm.Normal("z", shape=(graph.size, 2)))


def share_logit(share, prior, names, data):
    logit = pm.math.logit(pm.Beta(f"p_{share}", *prior))
    for name in names:
        x = data.covariates[name][:, 0]
        slope = pm.Normal(f"{name}[{share}]", 0, MODEL.standardised_sd / np.nanstd(x))
        logit += slope * np.nan_to_num(x - np.nanmean(x))
    return logit


def peer_model(data):
    y, periods = data.states, len(data.periods)
    knots = [2] * 4 + [*MODEL.knots_at] + [periods] * 4
    spline = BSpline.design_matrix(np.arange(2.0, periods + 1), knots, 3).toarray().T[1:]
    x = np.stack(np.broadcast_arrays(1, np.nan_to_num(data.covariates["x"][:, 1:]), *spline), -1)
    quiet = (y != 1).all(axis=1)
    with pm.Model() as peer:
        coefficients = pm.Normal("coefficient", 0, MODEL.coefficient_sd, shape=(2, x.shape[-1]))
        effects = pm.Deterministic("effect", unit_fields(data.graph) @ loading(MODEL).T)
        mover = share_logit("mover", MODEL.mover_prior, MODEL.mover_covariates, data)
        initial = share_logit("initial", (1, 1), MODEL.initial_covariates, data)
        chain = (y[:, 0] == 1) * initial - (y[:, 0] >= 0) * pt.softplus(initial)
        for k in 0, 1:
            logit = (x * coefficients[k]).sum(axis=-1) + effects[data.area, k][:, None]
            terms = (y[:, 1:] == 1 - k) * logit - pt.softplus(logit)
            chain += (((y[:, :-1] == k) & (y[:, 1:] >= 0)) * terms).sum(axis=1)
        odds = mover + chain
        total = (quiet * pt.softplus(odds) + ~quiet * odds - pt.softplus(mover)).sum()
        pm.Potential("histories", total)
        pm.Deterministic("stayer", pt.sigmoid(-odds[np.flatnonzero(quiet)]))
        pm.Deterministic("mean_deviance", -2 * total)
    return peer


if __name__ == "__main__":
    compiled = nutpie.compile_pymc_model(peer_model(peer_data()))
    options = {"chains": 4, "cores": 1, "seed": 1, "progress_bar": False}
    fit = nutpie.sample(compiled, draws=2000, tune=400, target_accept=0.9, **options)
    hidden = {"z", "diagonal", "corner"}
    names = [name for name in fit.posterior if name not in hidden and name[-1] != "_"]
    table = az.summary(fit, names, round_to="none")[["mean", "sd", "mcse_mean", "mcse_sd", "r_hat"]]
    table.index = table.index.str.replace(" ", "")
    table.to_csv(POSTERIOR, index_label="quantity", float_format="%.6g")
    print("R-hat", table.r_hat.max(), "divergences", int(fit.sample_stats.diverging.sum()))
