"""Parameters and counts drawn from a model's prior, for simulation-based calibration."""

import numpy as np
from scipy import special, stats

from tests.peers import definitions


class PriorDraws:
    """Arrays start with the simulation. `parameters` are named as `fit` names them."""

    def __init__(self, model, panel, simulations, rng):
        self._panel, self._count, self._rng = panel, simulations, rng
        self.parameters = {}
        predictor = np.zeros((simulations, *panel.expected.shape))
        for name, term in model.terms.items():
            for part, multiplier in definitions.multipliers(name, term, panel).items():
                predictor += self._term(part, term, multiplier) * multiplier
        if model.likelihood == "binomial":
            means = panel.trials * special.expit(predictor)
            self.observed = rng.binomial(panel.trials.astype(int), special.expit(predictor))
        else:
            means = panel.expected * np.exp(predictor)
            self.observed = rng.poisson(means * self._noise(model, means.shape))
        self.risks = means.sum(axis=2) / panel.expected.sum(axis=1)

    def _noise(self, model, shape):
        """What multiplies a Poisson mean to give the model's likelihood."""
        if model.likelihood == "negative_binomial":
            size = self.parameters["size"] = self._sd(model.size) ** -2
            return self._rng.gamma(size[:, None, None], 1 / size[:, None, None], shape)
        if model.likelihood == "zero_inflated_poisson":
            share = self.parameters["zero_share"] = self._share(model.zero_share)
            return self._rng.random(shape) >= share[:, None, None]
        return 1

    def _term(self, name, term, multiplier):
        """Its values, which broadcast to [simulation, area, period]."""
        if term.is_fixed:
            return self._coefficient(name, term.prior)[:, None, None]
        sd = self.parameters[f"sd_{name}"] = self._sd(term.prior, multiplier)
        if term.field in ("mixture", "own_walks"):
            return getattr(self, f"_{term.field}")(name, term, sd[:, None, None])
        if term.field == "interaction":
            factors = definitions.interaction_covariances(term, self._panel)
            unit = self._normal(np.kron(*factors)).reshape(-1, *self._panel.expected.shape)
            return sd[:, None, None] * unit
        if term.correlation:
            return sd[:, None, None] * self._autoregression(name, term)
        size, index = definitions.index_of(term, self._panel)
        field = sd[:, None] * self._unit_field(name, term, size)
        if term.field == "rw2":
            slope = self._coefficient(f"{name}_linear", term.linear)
            field += np.outer(slope, definitions.centred_index(size))
        return field[:, index]

    def _mixture(self, name, term, narrow):
        extra = self.parameters[f"extra_{name}"] = self._sd(term.extra)
        weight = self.parameters[f"weight_{name}"] = self._share(term.weight)
        is_wide = (
            self._rng.random((self._count, *self._panel.expected.shape)) < weight[:, None, None]
        )
        is_wide[:, 0, 1] = False  # The calibration's missing count, which the sampler keeps narrow.
        return self._rng.normal(0, narrow + is_wide * extra[:, None, None])

    def _own_walks(self, name, term, spread):
        areas, periods = self._panel.expected.shape
        centre = self._coefficient(f"centre_{name}", term.centre)[:, None, None]
        sds = np.exp(self._rng.normal(centre, spread, (self._count, areas, 1)) / 2)
        walks = self._rng.normal(0, sds, (self._count, areas, periods)).cumsum(axis=2)
        levels = self._rng.normal(term.level.normal.mean, term.level.normal.sd, sds.shape)
        return levels + walks - walks.mean(axis=2, keepdims=True)

    def _autoregression(self, name, term):
        eigenvalues, vectors = definitions.mixing_spectrum(term, self._panel)
        mixing = self.parameters[f"mixing_{name}"] = self._share(term.mixing)
        correlation = self.parameters[f"correlation_{name}"] = self._share(term.correlation)
        sds = definitions.mode_sds(term, eigenvalues, mixing[:, None])[..., None]
        new = vectors @ self._rng.normal(0, sds, (self._count, *self._panel.expected.shape))
        return new @ definitions.carried(correlation[:, None, None], len(self._panel.periods))

    def _unit_field(self, name, term, size):
        graph = self._panel.graph
        if not term.mixing:
            return self._normal(definitions.unit_covariance(term.field, size, graph))
        eigenvalues, vectors = definitions.mixing_spectrum(term, self._panel)
        mixing = self.parameters[f"mixing_{name}"] = self._share(term.mixing, eigenvalues)
        sds = definitions.mode_sds(term, eigenvalues, mixing[:, None])
        return self._rng.normal(0, sds) @ vectors.T

    def _normal(self, covariance):
        root = definitions.root(covariance)
        return self._rng.normal(size=(self._count, root.shape[1])) @ root.T

    def _coefficient(self, name, prior):
        self.parameters[name] = self._rng.normal(prior.normal.mean, prior.normal.sd, self._count)
        return self.parameters[name]

    def _sd(self, prior, multiplier=1):
        largest = definitions.LARGEST_EFFECT / np.sqrt(np.mean(np.square(multiplier)))
        shares = self._rng.random(self._count)
        if prior.gamma:
            precision = stats.gamma(prior.gamma.shape, scale=1 / prior.gamma.rate)
            return precision.isf(shares * precision.sf(largest**-2)) ** -0.5
        if prior.half_normal:
            whole = stats.norm(scale=prior.half_normal.sd)
        elif prior.half_t:
            whole = stats.t(prior.half_t.df, scale=prior.half_t.scale)
        elif prior.uniform:
            whole = stats.uniform(prior.uniform.lower, prior.uniform.upper - prior.uniform.lower)
        else:
            whole = stats.expon(scale=-prior.pc.above / np.log(prior.pc.probability))
        low, high = whole.cdf([0, largest])
        return whole.ppf(low + shares * (high - low))

    def _share(self, prior, eigenvalues=None):
        if prior.beta:
            return self._rng.beta(prior.beta.a, prior.beta.b, self._count)
        logits = np.linspace(-definitions.LOGIT_LIMIT, definitions.LOGIT_LIMIT, 4001)
        distances = definitions.distance(special.expit(logits)[:, None], eigenvalues)
        rate = definitions.distance_rate(prior.pc, eigenvalues)
        cumulative = np.expm1(-rate * (distances - distances[0]))
        shares = self._rng.random(self._count)
        return special.expit(np.interp(shares, cumulative / cumulative[-1], logits))
