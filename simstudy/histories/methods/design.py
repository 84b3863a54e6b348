"""The fixed part of the mover-stayer model's logits, and its demands on a map, for all engines."""

from typing import NamedTuple

import numpy as np

from simstudy.core.errors import InputError, suggestion
from simstudy.data.graph import Graph
from simstudy.histories.data.histories import CENSORED, BinaryHistories
from simstudy.histories.models import ACTIVE_NEIGHBOURS, NEIGHBOURS, MoverStayer


def design_of(model: MoverStayer, data: BinaryHistories) -> dict[str, np.ndarray]:
    """[subject, step] by name, where step k leads from period k to the next."""
    shape = len(data.subjects), len(data.periods) - 1
    columns = {"intercept": np.ones(shape)}
    for name in model.covariates:
        columns[name] = np.broadcast_to(_covariate(name, data), shape)
    for k, values in enumerate(model.trend_basis(len(data.periods)).T, start=1):
        columns[f"spline_{k}"] = np.broadcast_to(values, shape)
    return columns


class Traits(NamedTuple):
    """The covariates of being a mover and of the first state, in the order of `share_terms`."""

    centred: np.ndarray
    """[subject, term], and 0 for those who were never seen."""
    sds: np.ndarray


def traits_of(model: MoverStayer, data: BinaryHistories) -> Traits:
    seen = data.states[:, 0] != CENSORED
    centred = np.zeros((len(seen), len(model.share_terms)))
    for k, (name, _) in enumerate(model.share_terms):
        by_period = data.covariates[name] if name in data.covariates else _covariate(name, data)
        values = by_period[:, 0]
        for subject in np.flatnonzero(seen & ~np.isfinite(values))[:1]:
            raise InputError(
                f"subject {data.subjects[subject]} has no value of '{name}' "
                f"in period {data.periods[0]}"
            )
        if np.ptp(values[seen]) == 0:
            raise InputError(f"'{name}' is the same for all in the first period, so has no effect")
        centred[seen, k] = values[seen] - values[seen].mean()
    return Traits(centred, centred[seen].std(axis=0))


def _covariate(name: str, data: BinaryHistories) -> np.ndarray:
    if name in data.covariates:
        values = data.covariates[name][:, 1:]
        missing = ~np.isfinite(values)
        for subject, step in np.argwhere(missing & (data.states[:, 1:] != CENSORED))[:1]:
            raise InputError(
                f"subject {data.subjects[subject]} has no value of '{name}' "
                f"in period {data.periods[step + 1]}"
            )
        return np.where(missing, 0.0, values)
    if name == NEIGHBOURS:
        return data.neighbours.sum(axis=1)[:, None]
    if name == ACTIVE_NEIGHBOURS:
        return data.neighbours @ (data.states[:, :-1] == 1).astype(float)
    known = [*data.covariates, NEIGHBOURS, ACTIVE_NEIGHBOURS]
    raise InputError(f"the histories have no covariate '{name}'. {suggestion(name, known)}")


def check_map(model: MoverStayer, graph: Graph, most_areas: int) -> None:
    if model.spatial == "none":
        return
    if graph.size > most_areas:
        raise InputError(
            f"the map has {graph.size:,} areas, over the limit of {most_areas:,} for {model.name}"
        )
    if not len(graph.edges):
        raise InputError(
            f"{model.name} has spatial effects, but no area has a neighbour. Use `spatial: none`."
        )
