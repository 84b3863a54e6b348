"""PyMC with nutpie, timed as we time ourselves: CPU seconds, warm-up in, compilation out."""

import logging
import time
import warnings

from simstudy.counts.methods.latent.outcomes import side_by_side

with warnings.catch_warnings(action="ignore"):
    import arviz as az
    import nutpie

    from tests.peers.pymc_models import pymc_model
    from tests.peers.pymc_outcomes import shared_component
    from tests.peers.sparse_models import sparse_model

logging.getLogger("pymc").setLevel(logging.ERROR)


class Nutpie:
    """One model on one map, compiled once and then given each data set in turn."""

    def __init__(self, model, counts, centred=False):
        if counts.others:
            both, prior = side_by_side(counts), model.model.terms["u"].prior.gamma.model_dump()
            data = counts.panel.graph, both.observed, both.panel.expected
            peer = shared_component(*data, prior, model.weight_sd)
        elif model.spike:
            peer = sparse_model(model, counts)
        else:
            peer = pymc_model(model, counts, centred)
        with warnings.catch_warnings(action="ignore"):
            self._compiled = nutpie.compile_pymc_model(peer, freeze_model=False, var_names=["risk"])

    def fit(self, counts, seed, chains=4, **lengths):
        """The smallest ESS of the areas' risks, and the seconds of sampling.

        `lengths` may set each chain's `tune` and `draws`. All else is at nutpie's defaults.
        """
        counts = side_by_side(counts) if counts.others else counts
        compiled = self._compiled.with_data(
            observed=counts.observed.astype(float), expected=counts.panel.expected
        )
        start = time.process_time()
        trace = nutpie.sample(
            compiled,
            chains=chains,
            cores=1,
            seed=seed,
            progress_bar=False,
            save_warmup=False,
            **lengths,
        )
        seconds = time.process_time() - start
        return float(az.ess(trace, var_names=["risk"], method="mean").risk.min()), seconds
