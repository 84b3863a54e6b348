"""Binomial counts by age group, with zones and travel times, on a map with an island."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

AREAS, PERIODS, AGES, ZONES = 20, 6, ["a", "b", "c"], 6
POSTERIOR = Path(__file__).parents[1] / "reference" / "pymc" / "strata.csv"
EDGES = pd.DataFrame(
    [(k, k + step) for step in (1, 2) for k in range(AREAS - 1 - step)], columns=["from", "to"]
)
SPREAD = {"half_normal": {"sd": 0.5}}
MODEL = {
    "name": "peer",
    "likelihood": "binomial",
    "terms": {
        "intercept": {"field": "fixed", "prior": {"normal": {"mean": -1, "sd": 1}}},
        "spline": {
            "field": "fixed",
            "times": "spline",
            "prior": {"normal": {"mean": 0.1, "sd": 0.2}},
        },
        "age": {"field": "factor", "over": "age", "prior": {"normal": {"mean": 0, "sd": 1}}},
        "travel": {
            "field": "fixed",
            "times": "travel",
            "prior": {"normal": {"mean": 0, "sd": 0.1}},
        },
        "zone": {"field": "iid", "over": "zone", "prior": SPREAD},
        "u": {"field": "icar", "prior": SPREAD},
        "v": {"field": "iid", "prior": SPREAD},
    },
}


def table():
    """By area, period and age. It uses the generator whose stream NumPy never changes."""
    rng = np.random.RandomState(2006)
    area, period, age = np.indices((AREAS, PERIODS, len(AGES))).reshape(3, -1)
    zone, travel = area % ZONES, rng.uniform(5, 50, AREAS).round()[area]
    people = rng.randint(5, 15, len(area)) + age * area  # Later areas are older.
    effects = rng.normal(0, 0.3, AREAS)[area] + rng.normal(0, 0.4, ZONES)[zone]
    observed = rng.binomial(
        people, expit(-1.5 + 0.8 * age + 0.1 * period - 0.02 * travel + effects)
    )
    columns = {"area": area, "period": period, "age": np.array(AGES)[age], "zone": zone}
    return pd.DataFrame(columns | {"travel": travel, "population": people, "observed": observed})
