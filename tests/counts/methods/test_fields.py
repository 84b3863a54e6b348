import re
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, special
from scipy.sparse.csgraph import laplacian

from simstudy import InputError
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.latent import hyperpriors
from simstudy.counts.methods.mcmc.method import McmcMethod
from simstudy.counts.methods.mcmc.single_fit import fit_posterior
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models import blends, fields, terms
from simstudy.counts.models.model import Model
from simstudy.counts.models.priors import Prior
from simstudy.counts.models.structure import car_variances
from simstudy.data.graph import Graph
from simstudy.numerics.chains import SamplerSettings

RNG = np.random.default_rng(4)
GRAPH = Graph.from_positions(map(str, range(80)), RNG.integers(0, 80, (110, 2)))
EXPECTED = RNG.uniform(2, 9, (80, 3))
COVARIATES = {"x": RNG.normal(size=(80, 1)), "zone": RNG.choice(["near", "far", "mid"], (80, 1))}
PANEL = Panel(GRAPH, tuple("123"), EXPECTED, COVARIATES, np.round(EXPECTED * 9))
COUNTS = Counts(
    PANEL, RNG.binomial(PANEL.trials.astype(int), 0.1) * (RNG.random((80, 3)) > 0.1) * 1.0
)
SD = {"half_normal": {"sd": 1}}


def model(likelihood="poisson", **own):
    return Model(name="m", likelihood=likelihood, terms={"a": {"field": "fixed"}, **own})


def test_sparse_variances_and_determinants_equal_dense_ones():
    dense = laplacian(GRAPH.adjacency.toarray())
    linked = dense.diagonal() > 0
    assert not linked.all()
    np.testing.assert_allclose(
        car_variances(GRAPH)[0][linked], linalg.pinvh(dense).diagonal()[linked]
    )
    logits, eigenvalues = np.linspace(-9, 9, 50), linalg.eigvalsh(dense).clip(min=0)
    exact = np.log1p(np.outer(np.exp(logits), eigenvalues)).sum(axis=1)
    axis = blends.leroux(GRAPH)
    found = hyperpriors.share_log_determinant(blends.Blend((axis,)), axis, logits)
    np.testing.assert_allclose(found, exact, atol=1e-3)


@pytest.mark.parametrize(("below", "probability"), [(0.5, 2 / 3), (0.5, 0.1), (0.1, 0.9)])
def test_a_penalised_complexity_share_has_its_stated_probability(below, probability):
    prior, logit = (
        Prior(pc={"below": below, "probability": probability}),
        np.linspace(-16, 16, 99_999),
    )
    density = np.exp(hyperpriors.of_logit_share(prior, logit, GRAPH))
    share = density[logit < np.log(below / (1 - below))].sum() / density.sum()
    assert share == pytest.approx(probability, abs=1e-3)


@pytest.mark.parametrize(
    "likelihood", ["poisson", "binomial", "negative_binomial", "zero_inflated_poisson"]
)
def test_the_kernels_deviance_is_that_of_the_written_density(likelihood):
    fitted = model(likelihood, v={"field": "iid", "prior": SD})
    results = McmcMethod(fitted, SamplerSettings()).fit([COUNTS] * 16, range(16))
    streamed = [result.diagnostics["dic"] for result in results]
    written = fit_posterior(fitted, COUNTS, SamplerSettings(), Summary(), 1).criteria["dic"]
    # The longer fit errs by no more than one of the sixteen.
    assert np.mean(streamed) == pytest.approx(written, abs=4.5 * np.std(streamed))


def test_effects_are_ratios_to_the_reference_level():
    zone = {"field": "factor", "over": "zone", "reference": "mid"}
    walk = {"field": "rw2", "over": "x", "bins": 6, "prior": SD}
    found = fit_posterior(model(zone=zone, f=walk), COUNTS, SamplerSettings(), Summary(), 1)
    effect = found.effects["zone"]
    assert effect.levels == ["far", "mid", "near"]
    wanted = [
        np.exp(found.traces["zone[far]"]).mean(),
        1,
        np.exp(found.traces["zone[near]"]).mean(),
    ]
    np.testing.assert_allclose(effect.ratios["mean"], wanted, rtol=1e-5)
    assert len(found.effects["f"].positions) == 6


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ({"field": "factor", "over": "zone", "reference": "neer"}, "Did you mean 'near'"),
        ({"field": "rw2", "over": "zone", "prior": SD}, "holds text"),
        ({"field": "rw2", "over": "x", "bins": 2, "prior": SD}, "more than 2 steps"),
        ({"field": "fixed", "times": "spline"}, "five periods"),
    ],
)
def test_a_term_that_does_not_suit_the_data_is_refused(term, message):
    with pytest.raises(InputError, match=message):
        McmcMethod(model(t=term), SamplerSettings()).check(PANEL)


@pytest.fixture
def term_from_the_docs(monkeypatch):
    page = Path(__file__).parents[3].joinpath("docs/adding-a-term.md").read_text(encoding="utf-8")
    monkeypatch.setitem(terms.KINDS, "ar1", None)
    monkeypatch.setitem(fields.BUILDERS, "ar1", None)
    for module, code in zip(
        [terms, fields], re.findall(r"```python\n(.*?)```", page, re.S), strict=True
    ):
        exec(code, dict(vars(module)))


def test_the_docs_example_of_a_new_term_samples_its_prior(term_from_the_docs):
    fixed_sd = {"gamma": {"shape": 1e4, "rate": 1e2}}
    prior_only = Model(name="m", terms={"w": {"field": "ar1", "prior": fixed_sd}})
    no_data = Counts(Panel(GRAPH, PANEL.periods, EXPECTED * 1e-9), np.zeros_like(EXPECTED))
    found = fit_posterior(prior_only, no_data, SamplerSettings(min_ess=5000), Summary(), 1, True)
    draws = found.draws["w"].values.reshape(-1, 3)
    exact = 0.01 / 0.36 * linalg.toeplitz([1, 0.8, 0.64])
    np.testing.assert_allclose(np.cov(draws.T), exact, atol=4.5 * exact[0, 0] * np.sqrt(2 / 2500))


@pytest.mark.parametrize("with_walk", [False, True])
def test_a_new_term_without_constraints_is_not_taken_as_independent(term_from_the_docs, with_walk):
    """Against importance sampling from the prior."""
    rng, count, observed = np.random.default_rng(0), 1_000_000, np.array([[9.0, 1, 10]])
    sd = abs(rng.normal(size=count))
    unit = rng.multivariate_normal(np.zeros(3), linalg.toeplitz([1, 0.8, 0.64]) / 0.36, count)
    log_risk, described = sd[:, None] * unit, {"w": {"field": "ar1", "prior": SD}}
    if with_walk:
        walk = (abs(rng.normal(size=(count, 1))) * rng.normal(size=(count, 3))).cumsum(axis=1)
        log_risk += walk - walk.mean(axis=1, keepdims=True)
        described["r"] = {"field": "rw1", "prior": SD}
    log_weights = (observed * log_risk - 4 * np.exp(log_risk)).sum(axis=1)
    weights = special.softmax(log_weights)

    panel = Panel(Graph.from_pairs("a", []), PANEL.periods, np.full((1, 3), 4.0))
    fitted, settings = Model(name="m", terms=described), SamplerSettings(min_ess=10_000)
    found = fit_posterior(fitted, Counts(panel, observed), settings, Summary(), 1).traces["sd_w"]
    error = found.std() * np.sqrt(1 / settings.min_ess + weights @ weights)
    assert found.mean() == pytest.approx(weights @ sd, abs=4.5 * error)
