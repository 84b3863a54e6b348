"""Any simstudy model description as a PyMC model, sharing no code with the sampler.

Priors on sds are not cut off, so the data must rule out an sd of 10.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.sparse.csgraph import connected_components

from tests.peers import definitions


def pymc_model(model, counts, centred=False, own=None):
    """`risk` is each area's whole-period risk. `observed` and `expected` can be swapped.

    `own` gives another log likelihood, from the predictor.
    """
    panel = counts.panel
    with pm.Model() as peer:
        observed = pm.Data("observed", counts.observed)
        expected = pm.Data("expected", panel.expected)
        predictor = pt.zeros(panel.expected.shape)
        for name, term in model.terms.items():
            for part, multiplier in definitions.multipliers(name, term, panel).items():
                predictor += _term(part, term, panel, centred) * multiplier
        if model.likelihood == "binomial":
            mean = panel.trials * pt.sigmoid(predictor)
        else:
            mean = expected * pt.exp(predictor)
        if own:
            log_likelihood = own(predictor)
        elif model.likelihood == "binomial":
            log_likelihood = observed * predictor - panel.trials * pt.softplus(predictor)
        elif model.likelihood == "poisson":
            log_likelihood = observed * predictor - mean
        else:
            log_likelihood = pm.logp(count_distribution(model, mean), observed)
        pm.Deterministic("risk", mean.sum(axis=1) / expected.sum(axis=1))
        pm.Potential("likelihood", pt.sum(log_likelihood))
    return peer


def parameter_names(peer, model, panel):
    """The variables that `fit` reports as parameters."""
    names = []
    for name, term in model.terms.items():
        for part in definitions.multipliers(name, term, panel):
            names += [part] if term.is_fixed else [f"sd_{part}", f"mixing_{part}", f"{part}_linear"]
            names.append(f"correlation_{part}")
    return [name for name in [*names, "size", "zero_share"] if name in peer.named_vars]


def count_distribution(model, mean):
    if model.likelihood == "negative_binomial":
        size = pm.Deterministic("size", _sd("noise", model.size) ** -2)
        return pm.NegativeBinomial.dist(mu=mean, alpha=size)
    share = pm.Beta("zero_share", model.zero_share.beta.a, model.zero_share.beta.b)
    return pm.ZeroInflatedPoisson.dist(psi=1 - share, mu=mean)


def _coefficient(name, prior):
    return pm.Normal(name, prior.normal.mean, prior.normal.sd) if prior.normal else pm.Flat(name)


def _sd(name, prior):
    if prior.pc:
        return pm.Exponential(f"sd_{name}", -np.log(prior.pc.probability) / prior.pc.above)
    if prior.half_normal:
        return pm.HalfNormal(f"sd_{name}", prior.half_normal.sd)
    if prior.half_t:
        return pm.HalfStudentT(f"sd_{name}", nu=prior.half_t.df, sigma=prior.half_t.scale)
    if prior.uniform:
        return pm.Uniform(f"sd_{name}", prior.uniform.lower, prior.uniform.upper)
    precision = pm.Gamma(f"precision_{name}", alpha=prior.gamma.shape, beta=prior.gamma.rate)
    return pm.Deterministic(f"sd_{name}", precision**-0.5)


def _mixing(name, prior, eigenvalues):
    if prior.beta:
        return pm.Beta(f"mixing_{name}", prior.beta.a, prior.beta.b)
    logit = pm.Uniform(f"logit_{name}", -definitions.LOGIT_LIMIT, definitions.LOGIT_LIMIT)
    mixing = pm.Deterministic(f"mixing_{name}", pt.sigmoid(logit))
    distance = definitions.distance(mixing, eigenvalues, pt)
    excess = eigenvalues - 1
    slope = pt.sum(mixing * excess**2 / (1 + mixing * excess)) / (2 * distance)
    rate = definitions.distance_rate(prior.pc, eigenvalues)
    pm.Potential(f"mixing_{name}_prior", pt.log(slope * mixing * (1 - mixing)) - rate * distance)
    return mixing


def _term(name, term, panel, centred):
    """The term's values, which broadcast to [area, period]."""
    if term.is_fixed:
        return _coefficient(name, term.prior)
    sd = _sd(name, term.prior)
    if term.field == "interaction":
        space, time = map(definitions.root, definitions.interaction_covariances(term, panel))
        return sd * (space @ pm.Normal(name, shape=(space.shape[1], time.shape[1])) @ time.T)
    if term.correlation:
        eigenvalues, vectors = definitions.mixing_spectrum(term, panel)
        sds = definitions.mode_sds(term, eigenvalues, _mixing(name, term.mixing, eigenvalues))
        innovations = pt.dot(vectors, sds[:, None] * pm.Normal(name, shape=panel.expected.shape))
        prior = term.correlation.beta
        correlation = pm.Beta(f"correlation_{name}", prior.a, prior.b)
        return sd * pt.dot(innovations, definitions.carried(correlation, len(panel.periods)))
    size, index = definitions.index_of(term, panel)
    if term.mixing:
        # One normal an area, along the eigenvectors: half the unknowns of the usual BYM2 code.
        eigenvalues, vectors = definitions.mixing_spectrum(term, panel)
        sds = definitions.mode_sds(term, eigenvalues, _mixing(name, term.mixing, eigenvalues))
        field = sd * pt.dot(vectors, sds * pm.Normal(name, shape=size))
    elif term.field == "rw2":
        root = definitions.root(definitions.unit_covariance("rw2", size, panel.graph))
        line = _coefficient(f"{name}_linear", term.linear) * definitions.centred_index(size)
        field = line + sd * pt.dot(root, pm.Normal(name, shape=size - 2))
    elif centred:
        field = _markov_field(name, term, size, panel.graph, sd)
    else:
        field = sd * _markov_field(name, term, size, panel.graph, 1)
    if term.over_covariate:
        return field[index]
    return field[:, None] if term.over == "area" else field[None, :]


def _markov_field(name, term, size, graph, sd):
    if term.field == "iid":
        return pm.Normal(name, 0, sd, shape=size)
    if term.field == "icar":
        return intrinsic(name, graph.edges, connected_components(graph.adjacency)[1], sd)
    steps = np.column_stack([np.arange(size - 1), np.arange(1, size)])
    return intrinsic(name, steps, np.zeros(size, int), sd)


def intrinsic(name, pairs, labels, sd):
    """The pairwise-difference density, on the values that sum to zero in each component."""
    field = pt.zeros(len(labels))
    for label in np.flatnonzero(np.bincount(labels) > 1):
        members = np.flatnonzero(labels == label)
        free = pm.Flat(f"{name}_{label}", shape=len(members) - 1)
        values = pm.distributions.transforms.ZeroSumTransform([-1]).backward(free)
        field = values if len(members) == len(labels) else field[members].set(values)
    rank = len(labels) - labels.max() - 1
    squares = pt.sum((field[pairs[:, 0]] - field[pairs[:, 1]]) ** 2)
    pm.Potential(f"{name}_prior", -0.5 * squares / sd**2 - rank * pt.log(sd))
    return field
