"""Three outcomes on a map with two components and an island, and the model fitted to them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.counts.data.panel import Counts, Panel
from tests.counts.methods.calibration import broken_map

FOLDER = Path(__file__).parents[1] / "reference/pymc/outcomes"
GRAPH = broken_map(17, 4, 1)
PRECISION = {"shape": 2, "rate": 0.1}
"""Of all four fields. Under the preset's own prior NUTS diverges on so small a map."""
ENTRY = {
    "preset": "shared-component",
    "terms": {"x": {"field": "fixed", "times": "x"}},
    "priors": {name: {"gamma": PRECISION} for name in ("shared_u", "shared_v", "u", "v")},
}


def simulate():
    rng, size = np.random.default_rng(2001), GRAPH.size
    shared, x = np.sin(np.arange(size) / 3) / 2, rng.normal(size=size).round(2)
    parts = []
    for outcome, cases, weight in ("a", 3, 1.3), ("b", 15, 0.7), ("c", 60, 1):
        expected = (cases * rng.lognormal(0, 0.5, size)).round(2)
        risk = np.exp(weight * shared + 0.1 * x + rng.normal(0, 0.15, size))
        columns = {"observed": rng.poisson(expected * risk), "expected": expected, "x": x}
        parts.append(pd.DataFrame({"area": GRAPH.ids, "outcome": outcome, **columns}))
    return pd.concat(parts)


def counts():
    found = {}
    for outcome, rows in pd.read_csv(FOLDER / "counts.csv").groupby("outcome"):
        expected, x, observed = (rows[[c]].to_numpy(float) for c in ("expected", "x", "observed"))
        found[outcome] = Counts(Panel(GRAPH, ("all",), expected, {"x": x}), observed)
    return replace(found.pop("a"), outcome="a", others=found)
