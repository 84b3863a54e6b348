"""The mover-stayer model by MCMC, as a `HistoryEngine`. numba is imported only to work."""

import numpy as np

from simstudy.core.errors import InputError
from simstudy.core.fitting import Announce
from simstudy.data.graph import Graph
from simstudy.histories.data.histories import CENSORED, BinaryHistories
from simstudy.histories.methods.design import check_map, design_of, traits_of
from simstudy.histories.methods.posterior import HistoryPosterior
from simstudy.histories.models import MoverStayer
from simstudy.numerics.chains import SamplerSettings

MAX_STEPS = 500_000
"""Subjects times steps. Beyond it float32 holds the log density too coarsely."""
MAX_AREAS = 50_000


def check(model: MoverStayer, data: BinaryHistories) -> None:
    if not (data.states[:, 1:] != CENSORED).any():
        raise InputError(f"{model.name} needs a subject who is seen in two periods or more")
    if (steps := data.states[:, 1:].size) > MAX_STEPS:
        raise InputError(
            f"the histories have {steps:,} steps from one period to the next, "
            f"over the limit of {MAX_STEPS:,} for {model.name}"
        )
    check_map(model, data.graph, MAX_AREAS)
    design_of(model, data)
    traits_of(model, data)


def seconds_per_fit(model: MoverStayer, data: BinaryHistories) -> float:
    varies = (
        bool(model.covariates or model.share_terms or model.knots_at)
        or model.spline_knots is not None
    )
    strata = len(data.subjects) * (len(data.periods) - 1 if varies else 2)
    return 0.1 + strata * (2e-4 if model.spatial == "none" else 2e-3)


def bytes_per_fit(model: MoverStayer, rows: int, effects: int) -> float:
    """Up to 128 draws of each effect in each lane, and the copies that summarise them."""
    return 5e6 + 500 * rows + 40_000 * effects


def prepare(announce: Announce) -> None:
    from simstudy.histories.methods.mover_stayer.chains import EFFECT_SPACING, Chains
    from simstudy.histories.methods.mover_stayer.kernel.sweeps import run_sweeps
    from simstudy.histories.methods.mover_stayer.layout import lay_out
    from simstudy.numerics.simd.jit import is_cached

    if not is_cached(run_sweeps):
        announce("Compiling the mover-stayer sampler for this processor. This is needed once.")
        graph, states = Graph.from_pairs("a", []), np.array([[0, 1]])
        data = BinaryHistories(graph, ("a",), np.zeros(1, int), ("1", "2"), states)
        Chains(lay_out(MoverStayer(spatial="none"), data), 0).advance(EFFECT_SPACING)


def fit(
    model: MoverStayer, data: BinaryHistories, settings: SamplerSettings, seed: int, in_full: bool
) -> HistoryPosterior:
    from simstudy.histories.methods.mover_stayer.layout import lay_out
    from simstudy.histories.methods.mover_stayer.summaries import fit_one

    return fit_one(lay_out(model, data), settings, seed, in_full)
