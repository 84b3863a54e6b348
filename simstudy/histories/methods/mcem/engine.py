"""Maximum likelihood for the mover-stayer model by Monte Carlo EM: a `HistoryEngine`."""

import numpy as np

from simstudy.core.errors import InputError
from simstudy.core.fitting import Announce
from simstudy.histories.data.histories import BinaryHistories
from simstudy.histories.methods.design import check_map
from simstudy.histories.methods.mcem.likelihood import HistoryLikelihood
from simstudy.histories.methods.posterior import HistoryPosterior
from simstudy.histories.models import TRANSITIONS, MoverStayer
from simstudy.numerics.chains import SamplerSettings

MAX_AREAS = 20_000
"""A thousand draws of all their effects are held at once."""


def check(model: MoverStayer, data: BinaryHistories) -> None:
    if model.spatial == "2CAR":
        raise InputError(
            f"{model.name}: Monte Carlo EM does not fit spatial: 2CAR. Use engine: mcmc, "
            "or spatial: independent, bivariate or none"
        )
    for key in "mover_covariates", "initial_covariates", "mover_prior":
        if getattr(model, key) != MoverStayer.model_fields[key].default:
            raise InputError(f"{model.name}: Monte Carlo EM does not take {key}. Use engine: mcmc")
    check_map(model, data.graph, MAX_AREAS)
    likelihood = HistoryLikelihood(model, data)
    for transition, steps in zip(TRANSITIONS, likelihood.steps, strict=True):
        if not len(steps.moved):
            raise InputError(f"{model.name}: no subject is at risk of {transition}")
        sizes = abs(steps.design).max(axis=0)
        design = steps.design / np.where(sizes > 0, sizes, 1)
        for count, name in enumerate(likelihood.columns, start=1):
            if np.linalg.matrix_rank(design[:, :count]) < count:
                raise InputError(
                    f"{model.name}: {name}[{transition}] has no maximum likelihood estimate, as "
                    "it is constant or follows from the other terms. Drop it, or use engine: mcmc"
                )


def seconds_per_fit(model: MoverStayer, data: BinaryHistories) -> float:
    if model.spatial == "none":
        return 0.02 + 3e-6 * data.states.size
    return 10 + 7e-4 * data.states.size  # Fewer subjects need more draws and iterations.


def bytes_per_fit(model: MoverStayer, rows: int, effects: int) -> float:
    return 2e7 + 500 * rows + 25_000 * effects * (model.spatial != "none")


def prepare(announce: Announce) -> None:
    from simstudy.histories.methods.mcem.ascent import compile_kernel

    compile_kernel(announce)


def fit(
    model: MoverStayer, data: BinaryHistories, settings: SamplerSettings, seed: int, in_full: bool
) -> HistoryPosterior:
    from simstudy.histories.methods.mcem.ascent import maximise
    from simstudy.histories.methods.mcem.summaries import summarise_fit

    return summarise_fit(maximise(HistoryLikelihood(model, data), settings, seed), in_full)
