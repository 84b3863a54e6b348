"""Small inputs on which the spike and the Laplace CAR are compared with PyMC."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from simstudy.counts.data.panel import Counts
from simstudy.counts.models.model import Model
from tests.counts.methods.calibration import broken_map, panel_on

POSTERIORS = Path(__file__).parents[1] / "reference" / "pymc" / "sparse"
HALF_NORMAL = {"half_normal": {"sd": 0.5}}


def weighted(graph):
    return replace(graph, weights=np.resize([0.5, 1.0, 3.0, 2.0], len(graph.edges)))


def counts_on(graph):
    """A step across the mainland, and hot spots there, in the second component and the island."""
    panel = panel_on(graph, expected=12)
    risks = np.where(np.arange(graph.size) < 10, 1.3, 0.85)
    risks[[4, 15, 21, 23]] *= 2.2
    observed = np.random.default_rng(3).poisson(panel.expected * risks[:, None])
    return Counts(panel, observed.astype(float))


LAPLACE_TERMS = {
    "intercept": {"field": "fixed"},
    "u": {"field": "laplace_car", "prior": HALF_NORMAL},
    "v": {"field": "iid", "prior": HALF_NORMAL},
}
SPARSE_CASES = {
    "spike": (Model.read("BYM-spike"), counts_on(broken_map(20, 3, 1))),
    "laplace": (Model(name="L1", terms=LAPLACE_TERMS), counts_on(weighted(broken_map(20, 3, 1)))),
}
