"""Markov chain Monte Carlo for the continuous-time multi-state model: a `HistoryEngine`."""

import numpy as np

from simstudy.core.errors import InputError, listing, suggestion
from simstudy.core.fitting import Announce
from simstudy.histories.data.histories import EventHistories
from simstudy.histories.methods.posterior import HistoryPosterior
from simstudy.histories.models import MultiState
from simstudy.numerics.chains import SamplerSettings


def check(model: MultiState, data: EventHistories) -> None:
    check_likelihood(model, data)
    if unseen := unseen_transitions(data):
        raise InputError(
            f"no subject makes the transition {listing(unseen)}, so its intensity cannot be "
            "estimated. Leave it out of the allowed transitions."
        )
    for name in model.covariates:
        if np.ptp(np.asarray(data.covariates[name], float)) == 0:
            raise InputError(f"the covariate '{name}' never varies, so it has no effect to find")


def check_likelihood(model: MultiState, data: EventHistories) -> None:
    """What even one replicate of a study must meet. The priors make up for the rest of `check`."""
    if not data.transitions or not (data.stop > data.start).any():
        raise InputError("the histories have no time at risk of a transition")
    in_order = (data.start >= 0) & (data.stop >= data.start) & np.isfinite(data.stop)
    _refuse(data, ~in_order, "has a time that is negative, missing or out of order")
    for name in model.covariates:
        if name not in data.covariates:
            hint = suggestion(name, data.covariates) if data.covariates else ""
            raise InputError(f"the histories have no covariate '{name}'. {hint}".strip())
        _refuse(data, ~np.isfinite(data.covariates[name]), f"has no finite value of '{name}'")
    if model.baseline == "weibull":
        at_origin = (data.stop == 0) & (data.next_state >= 0)
        _refuse(data, at_origin, "changes state at time 0, which a Weibull baseline rules out")
    if model.knots_at:
        _check_knots(model.name, model.knots_at, data)
    if model.is_intrinsic and not len(data.graph.edges):
        raise InputError(f"{model.areas} effects need a map in which some areas are neighbours")


def _check_knots(model: str, knots: tuple[float, ...], data: EventHistories) -> None:
    first = data.start.min()
    for name, (origin, _) in zip(data.transition_names, data.transitions, strict=True):
        last = data.stop[data.state == origin].max(initial=first)
        if outside := [f"{knot:g}" for knot in knots if not first < knot < last]:
            raise InputError(
                f"{model}: 'knots_at' must lie between {first:g} and {last:g}, the last time at "
                f"risk of {name}, unlike {listing(outside)}"
            )


def unseen_transitions(data: EventHistories) -> list[str]:
    return [
        name
        for name, (origin, target) in zip(data.transition_names, data.transitions, strict=True)
        if not ((data.state == origin) & (data.next_state == target)).any()
    ]


def _refuse(data: EventHistories, stays: np.ndarray, fault: str) -> None:
    if stays.any():
        raise InputError(f"subject '{data.subjects[data.subject[stays.argmax()]]}' {fault}")


def seconds_per_fit(model: MultiState, data: EventHistories) -> float:
    at_risk = sum(int((data.state == origin).sum()) for origin, _ in data.transitions)
    effects = data.graph.size * len(data.transitions) * (model.areas != "none")
    return 0.2 + at_risk * (6e-6 if model.baseline == "weibull" else 9e-6) + 3e-4 * effects


def bytes_per_fit(model: MultiState, rows: int, effects: int) -> float:
    """Up to 256 draws of each effect in each lane, and the copies that summarise them."""
    return 5e6 + rows * (200 if model.baseline == "weibull" else 450) + 30_000 * effects


def prepare(announce: Announce) -> None:
    from simstudy.histories.methods.multi_state.fitting import compile_kernels

    compile_kernels(announce)


def fit(
    model: MultiState, data: EventHistories, settings: SamplerSettings, seed: int, in_full: bool
) -> HistoryPosterior:
    from simstudy.histories.methods.multi_state.fitting import fit_one

    return fit_one(model, data, settings, seed, in_full)
