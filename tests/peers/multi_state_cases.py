"""Small simulated histories, with relapses and late entry, and the models fitted to them."""

from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.histories.data.histories import CENSORED, EventHistories
from simstudy.histories.models import MultiState
from tests.counts.methods.calibration import broken_map
from tests.peers.mover_stayer_cases import with_weights

FOLDER = Path(__file__).parents[1] / "reference" / "multi_state"
GRAPH = broken_map(6, 4, 1)
STATES = "well", "ill", "dead"
TRANSITIONS = (0, 1), (1, 0), (1, 2)
COVARIATES = "age", "treated"
MODELS = {
    f"{baseline}-{areas}": MultiState(baseline=baseline, areas=areas, covariates=COVARIATES, **keys)
    for baseline, areas, keys in [
        ("weibull", "MCAR", {}),
        ("spline", "MVN", {"variance_df": 3, "variance_scale": 0.5}),
        ("weibull", "CAR", {"coefficient_sd": 1, "shape_prior": (20, 10)}),
    ]
}
WEIGHTED_GRAPH = with_weights(GRAPH)
WEIGHTED_MODELS = {
    "weighted-knots": MultiState(
        baseline="spline",
        knots_at=(100, 400),
        covariates=COVARIATES,
        coefficient_sd=2,
        variance_df=3,
    )
}


def simulate_stays(subjects, rng):
    """Times are in days. Area 2 has no subjects."""
    shapes, intercepts = np.array([0.7, 1.0, 1.4]), np.array([-5.8, -6.2, -11.5])
    slopes = np.array([[0.02, -0.5], [0.0, 0.4], [0.03, -0.3]])
    effects = rng.normal(0, 0.4, (GRAPH.size, 3))
    stays = []
    for subject in range(subjects):
        area = rng.choice(np.delete(np.arange(GRAPH.size), 2))
        covariates = round(rng.normal(65, 10)), int(rng.random() < 0.4)
        rates = np.exp(intercepts + slopes @ covariates + effects[area])
        state, start, end = 0, rng.uniform(0, 200) * (rng.random() < 0.3), rng.uniform(300, 1000)
        while state in (0, 1):
            times = (start**shapes + rng.exponential(size=3) / rates) ** (1 / shapes)
            ways = [(t, to) for t, (at, to) in zip(times, TRANSITIONS, strict=True) if at == state]
            stop, following = min([*ways, (end, CENSORED)])
            stays.append((subject, area, state, start, stop, following, *covariates))
            state, start = following, stop
    columns = "subject", "area", "state", "start", "stop", "next_state", *COVARIATES
    return pd.DataFrame(stays, columns=columns)


def histories_of(stays):
    subjects = tuple(map(str, range(stays.subject.max() + 1)))
    arrays = {name: stays[name].to_numpy() for name in stays}
    covariates = {name: arrays.pop(name).astype(float) for name in COVARIATES}
    return EventHistories(GRAPH, subjects, STATES, TRANSITIONS, **arrays, covariates=covariates)


def stored_stays():
    return pd.read_csv(FOLDER / "simulated_stays.csv")
