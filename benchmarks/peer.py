"""PyMC with nutpie, timed as we time ourselves: CPU seconds, warm-up in, compilation out."""

import logging
import time
import warnings

with warnings.catch_warnings(action="ignore"):
    import arviz as az
    import nutpie

    from tests.peers.pymc_models import pymc_model
    from tests.peers.sparse_models import sparse_model

logging.getLogger("pymc").setLevel(logging.ERROR)


class Nutpie:
    """One model on one map, compiled once and then given each data set in turn."""

    def __init__(self, model, counts, centred=False):
        peer = sparse_model(model, counts) if model.spike else pymc_model(model, counts, centred)
        with warnings.catch_warnings(action="ignore"):
            self._compiled = nutpie.compile_pymc_model(peer, freeze_model=False, var_names=["risk"])

    def fit(self, counts, seed, chains=4, **lengths):
        """The smallest ESS of the areas' risks, and the seconds of sampling.

        `lengths` may set each chain's `tune` and `draws`. All else is at nutpie's defaults.
        """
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
