"""Poisson models over areas with a spike or a Laplace CAR in PyMC, from their definitions."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import null_space

from tests.peers.pymc_models import _sd, _term


def sparse_model(model, counts):
    """NUTS cannot jump, so a spike's indicators are summed out.

    `score`, `risk` and `square`, the risk's square, are then means given all the rest.
    """
    panel = counts.panel
    with pm.Model() as peer:
        observed = pm.Data("observed", counts.observed).sum(axis=1)
        expected = pm.Data("expected", panel.expected).sum(axis=1)
        level = pt.zeros((panel.graph.size, 1))
        for name, term in model.terms.items():
            if term.field == "laplace_car":
                level += _sd(name, term.prior) * _unit_laplace_car(name, panel.graph)[:, None]
            elif term.field != "spike":
                level += _term(name, term, panel, False)
        level = level[:, 0]
        log_likelihood, chance, excess = observed * level - expected * pt.exp(level), 0, 0
        if model.spike:
            term = model.terms[model.spike]
            share = pm.Beta(f"weight_{model.spike}", term.weight.beta.a, term.weight.beta.b)
            slab = term.prior.gamma
            excess = pm.Gamma("excess", alpha=slab.shape, beta=slab.rate, shape=panel.graph.size)
            hot = pt.log(share) + observed * (level + excess) - expected * pt.exp(level + excess)
            log_likelihood = pt.logaddexp(pt.log1p(-share) + log_likelihood, hot)
            chance = pm.Deterministic("score", pt.exp(hot - log_likelihood))
        for name, power in ("risk", 1), ("square", 2):
            pm.Deterministic(name, pt.exp(power * level) * (1 + chance * pt.expm1(power * excess)))
        pm.Potential("likelihood", log_likelihood.sum())
    return peer


def _unit_laplace_car(name, graph):
    """With an sd of 1, on the values that sum to zero in each component."""
    basis = null_space(np.equal.outer(np.unique(graph.components), graph.components) * 1.0)
    field = pt.dot(basis, pm.Flat(name, shape=basis.shape[1]))
    distances = pt.abs(field[graph.edges[:, 0]] - field[graph.edges[:, 1]])
    pm.Potential(f"{name}_prior", -np.sqrt(2) * pt.sum(graph.link_weights * distances))
    return field
