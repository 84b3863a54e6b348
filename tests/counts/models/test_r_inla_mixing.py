"""R-INLA's form of BYM2's prior on the mixing."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import special

from simstudy.counts.data.panel import Counts
from simstudy.counts.methods.latent.hyperpriors import of_logit_share
from simstudy.counts.methods.method import Settings
from simstudy.counts.models.model import Model
from simstudy.counts.models.priors import Prior
from tests.counts.methods.calibration import broken_map, panel_on
from tests.peers import definitions

GRAPH = broken_map(20, 3, 1)
R_INLA = {"pc": {"below": 0.5, "probability": 2 / 3, "form": "r-inla"}}
LOGITS = np.linspace(-16, 16, 6401)


def cumulative(prior):
    mass = np.exp(of_logit_share(Prior(**prior), LOGITS, GRAPH))
    return (np.cumsum(mass) - mass / 2) / mass.sum()


def test_it_is_an_exponential_distance_that_is_cut_off_after_its_rate_is_set():
    eigenvalues = definitions.spectrum(definitions.scaled_car_covariance(GRAPH))[0]
    distances = definitions.distance(special.expit(LOGITS.clip(max=12))[:, None], eigenvalues)
    exact = 1 - 3 ** -(distances / definitions.distance(0.5, eigenvalues))
    np.testing.assert_allclose(cumulative(R_INLA), exact / exact[-1], atol=1e-3)


def test_both_engines_take_it():
    panel = panel_on(GRAPH, expected=10)
    counts = Counts(panel, np.random.default_rng(1).poisson(panel.expected).astype(float))
    model, means = Model.read({"preset": "BYM2", "priors": {"b.mixing": R_INLA}}), []
    assert model.identity() != Model.read("BYM2").identity()
    for engine in "mcmc", "inla":
        found = model.under(engine).method(Settings()).posterior(counts, 1)
        means.append(found.parameters["mean"][found.parameter_names.index("mixing_b")])
    assert means[0] == pytest.approx(means[1], abs=0.04)


def test_an_sd_has_no_such_form():
    with pytest.raises(ValidationError, match="goes with 'below'"):
        Prior(pc={"above": 1, "probability": 0.01, "form": "r-inla"})
