"""The proper CAR and the autoregression of CARs, against their dense definitions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logit

from simstudy.counts.methods.latent.hyperpriors import share_log_determinant
from simstudy.counts.models import blends
from simstudy.counts.simulate.field_draws import coloured
from tests.counts.methods.test_fields import GRAPH

PERIODS = 4
W = np.zeros((GRAPH.size, GRAPH.size))
W[tuple(GRAPH.edges.T)] = 1
W += W.T
SIZES = np.linspace(0.2, 3, len(W))
SHARES = st.floats(0.001, 0.999)


def proper(share, _):
    return np.diag(np.maximum(W.sum(axis=1), 1)) - share * W


def cressie(share, _):
    """As Charland (2007) writes its covariance."""
    weights = W * np.sqrt(SIZES / SIZES[:, None])
    dependence = share / np.linalg.eigvals(weights).real.max()
    return np.diag(SIZES) @ (np.eye(len(W)) - dependence * weights)


def autoregressive(share, correlation):
    leroux = share * (np.diag(W.sum(axis=1)) - W) + (1 - share) * np.eye(len(W))
    innovations = np.eye(PERIODS) - correlation * np.eye(PERIODS, k=-1)
    return np.kron(leroux, innovations.T @ innovations)


CASES = [
    (blends.Blend((blends.proper_car(GRAPH),)), proper),
    (blends.Blend((blends.leroux(GRAPH), blends.autoregression(PERIODS))), autoregressive),
]
CRESSIE = blends.Blend((blends.cressie_car(GRAPH, SIZES),)), cressie


@pytest.mark.parametrize(("blend", "definition"), [*CASES, CRESSIE])
@settings(max_examples=10, derandomize=True, deadline=None)
@given(shares=st.tuples(SHARES, SHARES))
def test_a_blend_has_the_precision_and_determinant_of_its_definition(blend, definition, shares):
    exact, shares = definition(*shares), shares[: len(blend.axes)]
    weights = blend.weights(shares)
    total = sum(w * one.matrix for w, one in zip(weights, blend.structures, strict=True))
    np.testing.assert_allclose(total.toarray(), exact, rtol=1e-6, atol=1e-12)
    parts = zip(blend.axes, shares, strict=True)
    found = sum(share_log_determinant(blend, axis, logit(share)) for axis, share in parts)
    found += len(exact) * np.log(weights[0])
    assert found == pytest.approx(np.linalg.slogdet(exact)[1], abs=1e-3)


@pytest.mark.parametrize(("blend", "definition"), CASES)
@pytest.mark.parametrize("shares", [(0, 0), (0.6, 0.3), (0.5, 1), (1, 1)])
def test_draws_have_the_covariance_of_the_definition(blend, definition, shares):
    shape = blend.at(shares[: len(blend.axes)])
    root = np.array([coloured(shape, unit) for unit in np.eye(shape.contrasts.shape[0])])
    exact = np.linalg.pinv(definition(*shares), rcond=1e-10, hermitian=True)
    np.testing.assert_allclose(root.T @ root, exact, atol=1e-8)
