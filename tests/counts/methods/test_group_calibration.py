"""Simulation-based calibration of terms over groups and over strata, on a map with an island."""

from dataclasses import replace

import numpy as np

from tests.counts.methods import test_calibration as shared
from tests.counts.methods.calibration import miscalibrated, panel_on, ranks, survey_on

ZONES = shared.V | {"over": "zone"}


def with_zones(panel, **others):
    zones = (np.arange(panel.graph.size)[:, None] % 5).astype(str)
    return replace(panel, covariates={"zone": zones, **others})


def test_a_random_effect_over_zones_is_calibrated():
    tested = shared.model(a=shared.INTERCEPT, z=ZONES, u=shared.U, v=shared.V)
    panel = with_zones(panel_on(shared.BROKEN, periods=2, expected=10))
    assert miscalibrated(ranks(tested, tested, panel)) == []


def test_age_effects_beside_an_overall_spline_with_a_normal_prior_are_calibrated():
    ages, periods = ["5+", "15+", "65+"], np.arange(5).repeat(3)
    panel = survey_on(shared.BROKEN, periods=len(periods), trials=5)
    panel = with_zones(panel, group=np.tile(ages, (panel.graph.size, 5)))
    panel = replace(panel, periods=tuple(map(str, periods)), strata=len(ages))
    terms = {"g": shared.FACTOR, "b": shared.slope("spline"), "z": ZONES, "u": shared.U}
    tested = shared.model(shared.BINOMIAL, a=shared.LOG_ODDS, **terms)
    assert miscalibrated(ranks(tested, tested, panel, simulations=300)) == []
