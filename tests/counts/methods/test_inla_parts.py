"""The parts of the nested Laplace engine, against dense formulas and scipy."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg, sparse, stats

from simstudy.counts.methods.inla.integration import integrate
from simstudy.counts.methods.inla.laplace import Hyperparameters
from simstudy.counts.methods.inla.marginals import DRAWS, Marginals, Moments
from simstudy.counts.methods.inla.system import System
from simstudy.counts.methods.latent.likelihood import LIKELIHOODS
from simstudy.counts.methods.latent.model import lay_out
from simstudy.numerics.algebra import factorise
from tests.counts.methods.inla_cases import WALK, model_of, simulated

MODELS = {
    "icar": "ICAR",
    "bym2": "BYM2",
    "leroux": "Leroux",
    "rw2": {"preset": "BYM", "terms": WALK},
    "interaction": "KH-IV",
}


def dense_prior(model, precisions):
    rows = [model.widened(field, one.contrasts).toarray() for field, one in model.penalties]
    return sum(precision * one.T @ one for precision, one in zip(precisions, rows, strict=True))


@pytest.mark.parametrize("name", MODELS)
def test_the_constrained_system_is_the_dense_one(name):
    model, rng = lay_out(model_of(MODELS[name]), simulated(11, 4).panel), np.random.default_rng(0)
    system, hyper, design = System(model), Hyperparameters(model), model.predictor.matrix.toarray()
    basis, free, constants = linalg.null_space(model.constraints.toarray()), system.free, []
    for _ in range(3):
        precisions, normaliser = hyper.precisions(rng.normal(size=len(hyper.axes)))
        curvatures = rng.gamma(2, size=len(design)) * (rng.random(len(design)) > 0.2)
        system.factorise(precisions, curvatures)
        prior = dense_prior(model, precisions)
        within = basis.T @ (prior + design.T * curvatures @ design) @ basis
        covariance = (basis @ np.linalg.solve(within, basis.T))[free][:, free]

        solved = [system.covariance_with(row) for row in np.eye(system.size)]
        np.testing.assert_allclose(solved, covariance, atol=1e-8)
        sites = system.blocks.sites
        blocks = covariance[sites[:, :, None], sites[:, None]]
        np.testing.assert_allclose(system.block_covariances(), blocks, atol=1e-8)
        eigenvalues = np.linalg.eigvalsh(basis.T @ prior @ basis)
        of_prior = np.log(eigenvalues[eigenvalues > 1e-9]).sum() / 2
        constants.append(
            [system.log_determinant - np.linalg.slogdet(within)[1], normaliser - of_prior]
        )
    np.testing.assert_allclose(
        np.ptp(constants, axis=0), 0, atol=1e-3 if name == "leroux" else 1e-7
    )


def test_the_selected_inverse_is_the_dense_one_on_the_pattern():
    root = sparse.random_array((40, 40), density=0.05, rng=np.random.default_rng(0))
    matrix = (root.T @ root + sparse.eye_array(40)).tocoo()
    factor, dense = factorise(matrix), matrix.toarray()
    found = factor.selected_inverse()[factor.places(matrix.row, matrix.col)]
    np.testing.assert_allclose(found, np.linalg.inv(dense)[matrix.row, matrix.col], atol=1e-12)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


@pytest.mark.parametrize("name", ["poisson", "binomial", "negative_binomial"])
def test_derivatives_are_those_of_the_log_probability(name):
    counts, step = simulated(), 1e-4
    likelihood, observed = (
        LIKELIHOODS[name].distribution(counts.panel),
        counts.observed.reshape(-1, 1),
    )
    predictor = np.random.default_rng(0).normal(size=observed.shape) + step * np.arange(-1, 2)
    arguments = observed, predictor, slice(None), 3.0
    orders = np.array([likelihood.log_probability(*arguments), *likelihood.derivatives(*arguments)])
    slopes = (orders[:-1, :, 2] - orders[:-1, :, 0]) / (2 * step)
    np.testing.assert_allclose(orders[1:, :, 1], slopes, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("shape", [-6, -1, 0, 0.5, 3])
def test_a_marginal_is_the_skew_normal_with_its_moments(shape):
    exact = stats.skewnorm(shape, 1, 2)
    marginal = Marginals(np.ones(1), [Moments(exact.mean(), exact.std(), exact.stats("s"))])
    for bar in -2, 0.5, 3:
        assert marginal.above(bar) == pytest.approx(exact.sf(bar), abs=1e-9)
    shares = (np.arange(DRAWS) + 0.5) / DRAWS
    np.testing.assert_allclose(exact.cdf(marginal.draws()[0]), shares, atol=2e-4)


def test_a_mixture_s_draws_follow_its_distribution_function():
    marginal = Marginals(np.array([0.3, 0.7]), [Moments(-1, 0.5, 0.4), Moments(1, 2, -0.6)])
    for bar in np.linspace(-4, 4, 9):
        assert (marginal.draws() > bar).mean() == pytest.approx(marginal.above(bar)[0], abs=0.005)


@pytest.mark.parametrize("axes", range(1, 7))
def test_the_grid_and_the_composite_design_integrate_a_gaussian(axes):
    rng = np.random.default_rng(axes)
    root, mean = rng.normal(0, 0.15, (axes, axes + 3)), rng.normal(size=axes)
    covariance = root @ root.T
    density = stats.multivariate_normal(mean, covariance)
    hyperparameters = SimpleNamespace(
        axes=range(axes),
        start=np.zeros(axes),
        bounds=np.tile([-20.0, 20.0], (axes, 1)),
        log_prior=lambda points: np.zeros(points.shape[:-1]),
    )
    laplace = SimpleNamespace(
        hyperparameters=hyperparameters,
        system=SimpleNamespace(model=lay_out(model_of("BYM"), simulated().panel)),
        at=lambda x, *_, **__: SimpleNamespace(log_evidence=density.logpdf(x), latent=None),
    )
    laplace.refined = laplace.at
    integral = integrate(laplace, lambda mode: None)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    # The grid loses its far tails, and the draws are a finite lattice.
    for points, weights, slack in [
        (integral.points, integral.weights, 0.1 if axes <= 3 else 1e-3),
        (integral.draws, np.full(DRAWS, 1 / DRAWS), 0.07),
    ]:
        scores = (points - mean) @ whiten.T
        np.testing.assert_allclose(weights @ scores, 0, atol=0.03)
        np.testing.assert_allclose(scores.T * weights @ scores, np.eye(axes), atol=slack)
