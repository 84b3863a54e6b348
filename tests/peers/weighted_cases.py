"""Counts on a map with weights and an island. Run as a module, it makes their posterior.

That needs the `peers` extra.
"""

import numpy as np

from simstudy.counts.data.panel import Counts
from simstudy.counts.models.model import Model
from tests.counts.methods.calibration import broken_map, panel_on
from tests.peers.cases import POSTERIORS
from tests.peers.mover_stayer_cases import field_root, with_weights

POSTERIOR = POSTERIORS / "weighted-BYM2.csv"
GRAPH = with_weights(broken_map(16, 5, 1))
MODEL = Model.read("BYM2")


def peer_counts():
    rng, panel, root = np.random.default_rng(2005), panel_on(GRAPH, expected=15), field_root(GRAPH)
    risks = np.exp(0.5 * root @ rng.standard_normal((root.shape[1], 1)))
    return Counts(panel, rng.poisson(panel.expected * risks).astype(float))


if __name__ == "__main__":
    import arviz as az
    import nutpie

    from tests.peers.pymc_models import parameter_names, pymc_model

    counts = peer_counts()
    peer = pymc_model(MODEL, counts)
    names = ["risk", *parameter_names(peer, MODEL, counts.panel)]
    options = {"chains": 4, "cores": 1, "seed": 1, "progress_bar": False, "target_accept": 0.95}
    trace = nutpie.sample(nutpie.compile_pymc_model(peer, var_names=names), draws=2500, **options)
    table = az.summary(trace, names, round_to="none")[
        ["mean", "sd", "mcse_mean", "mcse_sd", "r_hat"]
    ]
    table.to_csv(POSTERIOR, index_label="quantity", float_format="%.6g")
    print("R-hat", table.r_hat.max(), "divergences", int(trace.sample_stats.diverging.sum()))
