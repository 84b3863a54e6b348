"""Calibration of the proper CARs and the autoregression of CARs, on a map with an island."""

import pytest

from tests.counts.methods.calibration import broken_map, miscalibrated, panel_on, ranks, survey_on
from tests.counts.methods.test_calibration import (
    BINOMIAL,
    INTERCEPT,
    LOG_ODDS,
    NARROW,
    U,
    beta,
    model,
    slope,
)

GRAPH = broken_map(9, 3, 1)
# Shares near 1 would let a field's level overflow the counts.
AR1 = {"field": "ar1_car", "prior": NARROW, "mixing": beta(2, 2)}
PROPER = {"field": "proper_car", "prior": NARROW, "mixing": beta(2, 2)}
CASES = {
    "autoregression, weak counts": (model(a=INTERCEPT, f=AR1), panel_on(GRAPH, 4, 1.5)),
    "autoregression, strong counts": (model(a=INTERCEPT, f=AR1), panel_on(GRAPH, 4, 500)),
    "autoregression among other terms": (
        model(BINOMIAL, a=LOG_ODDS, x=slope("x"), f=AR1 | {"times": "z"}, u=U, b=PROPER),
        survey_on(GRAPH, periods=3, trials=60),
    ),
    "proper": (model(a=INTERCEPT, b=PROPER), panel_on(GRAPH, 2, 30)),
    "cressie": (model(a=INTERCEPT, b=PROPER | {"field": "cressie_car"}), panel_on(GRAPH, 2, 30)),
}


@pytest.mark.parametrize("name", CASES)
def test_blends_are_calibrated(name):
    tested, panel = CASES[name]
    assert miscalibrated(ranks(tested, tested, panel, simulations=400)) == []


def test_calibration_notices_another_prior_on_the_correlation():
    truth, panel = CASES["autoregression, weak counts"]
    wrong = model(a=INTERCEPT, f=AR1 | {"correlation": beta(2, 1)})
    assert "correlation_f" in miscalibrated(ranks(truth, wrong, panel, simulations=200))
