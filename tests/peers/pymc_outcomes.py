"""The shared-component model in PyMC, from its definition.

`python -m tests.peers.pymc_outcomes` writes tests/reference/pymc/outcomes, given the `peers` extra.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def shared_component(graph, observed, expected, precision, weight_sd, x=None):
    """The counts are [area, outcome], and can be swapped. `risk` is that of the first outcome."""
    (areas, outcomes), links = expected.shape, graph.adjacency.toarray()
    values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)
    car = vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])

    def bym(prefix, copies):
        total = 0
        for name, basis in ("u", car), ("v", None):
            tau = pm.Gamma(
                f"tau_{prefix}{name}", precision["shape"], precision["rate"], shape=copies
            )
            sd = pm.Deterministic(f"sd_{prefix}{name}", tau**-0.5)
            rank = areas if basis is None else basis.shape[1]
            z = pm.Normal(f"z_{prefix}{name}", shape=(rank, copies))
            total += sd * (z if basis is None else pt.dot(basis, z))
        return total

    with pm.Model() as peer:
        observed, expected = pm.Data("observed", observed), pm.Data("expected", expected)
        free = pm.Normal("free", 0, weight_sd / np.sqrt(1 - 1 / outcomes), shape=outcomes)
        weight = pm.Deterministic("weight", pt.exp(free - free.mean()))
        field = bym("shared_", 1)[:, 0]
        shared, specific = pt.outer(field, weight), bym("", outcomes)
        predictor = pm.Flat("intercept", shape=outcomes) + shared + specific
        if x is not None:
            predictor += pm.Flat("x", shape=outcomes) * x[:, None]
        spreads = shared.var(axis=0), specific.var(axis=0)
        pm.Deterministic("shared_fraction", spreads[0] / (spreads[0] + spreads[1]))
        pm.Deterministic("shared", pt.exp(field))
        pm.Deterministic("specific", pt.exp(specific))
        pm.Deterministic("risk", pm.Deterministic("risks", pt.exp(predictor))[:, 0])
        pm.Potential("likelihood", pt.sum(observed * predictor - expected * pt.exp(predictor)))
    return peer


if __name__ == "__main__":
    import arviz as az
    import nutpie

    from tests.peers.outcome_cases import FOLDER, GRAPH, PRECISION, simulate

    FOLDER.mkdir(exist_ok=True)
    (table := simulate()).to_csv(FOLDER / "counts.csv", index=False)
    y, e, x = (table[c].to_numpy(float).reshape(3, -1).T for c in ("observed", "expected", "x"))
    peer = shared_component(GRAPH, y, e, PRECISION, 0.41, x[:, 0])
    names = ["risks", "shared", "specific", "intercept", "x", "weight", "shared_fraction"]
    names += ["sd_u", "sd_v", "sd_shared_u", "sd_shared_v"]
    compiled = nutpie.compile_pymc_model(peer, var_names=names)
    effort = {"chains": 4, "tune": 600, "draws": 4000, "target_accept": 0.9}
    trace = nutpie.sample(compiled, cores=1, seed=1, progress_bar=False, **effort)
    found = az.summary(trace, var_names=names, round_to="none")
    found = found[["mean", "sd", "mcse_mean", "mcse_sd", "r_hat"]]
    found.to_csv(FOLDER / "posterior.csv", index_label="quantity", float_format="%.6g")
    print("R-hat", found.r_hat.max(), "divergences", int(trace.sample_stats.diverging.sum()))
