"""What follows from a blend's fit: forecasts, and studies whose data sets have their own prior."""

from dataclasses import replace

import numpy as np
import pytest

from simstudy import InputError
from simstudy.counts.data.panel import Counts
from simstudy.counts.methods.latent import forecast
from simstudy.counts.methods.latent.model import lay_out
from simstudy.counts.methods.mcmc.method import McmcMethod
from simstudy.counts.models.presets import presets
from simstudy.numerics.chains import SamplerSettings
from tests.counts.methods.calibration import broken_map, panel_on
from tests.counts.methods.test_calibration import INTERCEPT, WIDE, model
from tests.peers.definitions import car_structure

PANEL = panel_on(broken_map(9, 3, 1), periods=3)
CRESSIE = model(a=INTERCEPT, b={"field": "cressie_car", "prior": WIDE})


def test_an_autoregression_is_carried_forward_by_each_draws_own_parameters():
    rng, areas, draws, sd = np.random.default_rng(1), PANEL.graph.size, 20_000, 0.2
    shares, correlations, last = [0.23, 0.91], [0.9, 0.4], np.linspace(-1, 1, areas)
    parameters = {
        "sd_f": np.full(draws, sd),
        "mixing_f": np.resize(shares, draws),
        "correlation_f": np.resize(correlations, draws),
    }
    latent = lay_out(presets()["AR1-CAR"], PANEL)
    sites = np.r_[0, np.column_stack([-last, 0 * last, last]).ravel()].astype(np.float32)

    def joint(rows, _):
        return sites[rows, None].repeat(draws, axis=1), parameters

    found = forecast.forecast(latent, joint, PANEL, "equal-tailed", rng)
    moments = []
    for share, k in zip(shares, correlations, strict=True):
        precision = share * car_structure(PANEL.graph) + (1 - share) * np.eye(areas)
        variances = sd**2 * np.outer(
            np.diag(np.linalg.inv(precision)), np.cumsum(k ** np.r_[0:6:2])
        )
        means = np.outer(last, k ** np.r_[1:4])
        moments.append([np.exp(n * means + n**2 * variances / 2) for n in (1, 2)])
    mean, square = np.mean(moments, axis=0)
    error = np.sqrt((square - mean**2) / draws)
    assert (abs(found.observations["rr_mean"] - mean) < 4.5 * error).all()


def test_a_prior_made_of_expected_counts_takes_the_data_sets_own():
    alone = replace(PANEL, expected=PANEL.expected[::-1].copy())
    observed = np.random.default_rng(1).poisson(alone.expected).astype(float)
    method = McmcMethod(CRESSIE, SamplerSettings())
    first, second = (
        method.fit([Counts(panel, observed)], [1])[0].per_area["estimate"]
        for panel in (alone, replace(alone, nominal=PANEL))
    )
    np.testing.assert_array_equal(first, second)


def test_such_a_prior_refuses_an_area_without_expected_cases():
    empty = replace(PANEL, expected=PANEL.expected * (np.arange(13) != 4)[:, None])
    with pytest.raises(InputError, match="these have none: 4"):
        lay_out(CRESSIE, empty)
