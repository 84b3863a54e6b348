"""The recipe for tests/reference/pymc/sparse, which needs the `peers` extra.

Run `python -m tests.peers.make_sparse_posteriors [CASE ...]`.
"""

import sys

import arviz as az
import nutpie

from tests.peers.sparse_cases import POSTERIORS, SPARSE_CASES
from tests.peers.sparse_models import sparse_model

for name in sys.argv[1:] or SPARSE_CASES:
    peer = sparse_model(*SPARSE_CASES[name])
    wanted = "risk", "square", "score", "intercept", "sd_u", "sd_v", "weight_h"
    names = [one for one in wanted if one in peer.named_vars]
    compiled = nutpie.compile_pymc_model(peer, var_names=names)
    effort = {"chains": 4, "tune": 1000, "draws": 6000, "target_accept": 0.9}
    trace = nutpie.sample(compiled, cores=1, seed=1, progress_bar=False, **effort)
    table = az.summary(trace, var_names=names, round_to="none")
    table = table[["mean", "sd", "mcse_mean", "r_hat"]]
    POSTERIORS.mkdir(exist_ok=True)
    table.to_csv(POSTERIORS / f"{name}.csv", index_label="quantity", float_format="%.6g")
    print(name, "R-hat", table.r_hat.max(), "divergences", int(trace.sample_stats.diverging.sum()))
