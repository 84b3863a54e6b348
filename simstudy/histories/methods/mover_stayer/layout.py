"""A model and its histories, as the arrays that the kernels read."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg, sparse
from scipy.sparse.linalg import splu
from scipy.special import betaln

from simstudy.data.graph import Graph
from simstudy.histories.data.histories import CENSORED, BinaryHistories
from simstudy.histories.methods.design import Traits, design_of, traits_of
from simstudy.histories.methods.mover_stayer.kernel.records import (
    COEFFICIENTS,
    MAX_KAPPA,
    KernelPrior,
    Transitions,
)
from simstudy.histories.models import MoverStayer

TYPICAL_VARIANCE = 0.2
"""Of a binary outcome. It sets the first guess at how much the data say."""
_ONE_ISLAND = Graph(("",), np.zeros((0, 2), int))
"""Its intrinsic effect is 0, so it serves as the map of a model without effects."""


@dataclass(frozen=True, eq=False)
class KernelInputs:
    model: MoverStayer
    data: BinaryHistories
    columns: list[str]
    design: np.ndarray
    """[subject, step, column], and 0 where the step was not seen."""
    traits: Traits
    area: np.ndarray
    """[subject]: whose effects it has."""
    to_coefficients: np.ndarray
    """From a position's coefficients, which are uncorrelated in the design, to the model's."""
    quiet_group: np.ndarray
    """[subject], and -1 for those who were ever in state 1."""
    transitions: Transitions
    prior: KernelPrior


def lay_out(model: MoverStayer, data: BinaryHistories) -> KernelInputs:
    columns = design_of(model, data)
    origin = np.where(data.states[:, 1:] == CENSORED, CENSORED, data.states[:, :-1])
    design = np.where(origin[..., None] == CENSORED, 0, np.stack(list(columns.values()), axis=-1))
    spatial = model.spatial != "none"
    graph, area = (data.graph, data.area) if spatial else (_ONE_ISLAND, np.zeros_like(data.area))

    pattern, patterns, roots = np.full(origin.shape, -1), list[np.ndarray](), []
    for state in 0, 1:
        rows = design[origin == state]
        roots.append(_whitening(rows, model.coefficient_sd))
        distinct, which = np.unique(rows, axis=0, return_inverse=True)
        pattern[origin == state] = which + sum(map(len, patterns))
        patterns.append(distinct @ roots[-1])
    traits = traits_of(model, data)
    transitions, group = _transitions(
        data.states, area, graph.size, pattern, patterns, traits, len(model.mover_covariates)
    )
    whitening = linalg.block_diag(*roots)
    prior = _prior(model, graph, whitening)
    return KernelInputs(
        model, data, list(columns), design, traits, area, whitening, group, transitions, prior
    )


def _whitening(rows: np.ndarray, prior_sd: float) -> np.ndarray:
    """Upper triangular, so that the first coefficient moves the intercept alone."""
    stacked = np.vstack([rows * TYPICAL_VARIANCE**0.5, np.eye(rows.shape[1]) / prior_sd])
    root = linalg.qr(stacked, mode="economic")[1]
    return linalg.solve_triangular(root * np.sign(root.diagonal())[:, None], np.eye(len(root)))


def _transitions(
    states: np.ndarray,
    area: np.ndarray,
    areas: int,
    pattern: np.ndarray,
    patterns: list[np.ndarray],
    traits: Traits,
    mover_traits: int,
) -> tuple[Transitions, np.ndarray]:
    moved = (states == 1).any(axis=1)
    profiles, profile = np.unique(traits.centred / traits.sds, axis=0, return_inverse=True)
    known, known_group = np.unique(profile[moved], return_inverse=True)
    marks = np.column_stack([area, states[:, 0] != CENSORED, profile, np.sort(pattern)])[~moved]
    alike, which, counts = np.unique(marks, axis=0, return_inverse=True, return_counts=True)
    group = np.full(len(states), -1)
    group[~moved] = which

    # A stratum's owner is an effect or, after those, a quiet group, which is listed only once.
    owner = np.vstack(
        [
            (2 * area[:, None] + states[:, :-1])[moved],
            np.broadcast_to(2 * areas + np.arange(len(alike))[:, None], alike[:, 3:].shape),
        ]
    )
    listed = np.vstack([pattern[moved], alike[:, 3:]])
    changed = np.vstack([np.diff(states[moved]) != 0, np.zeros_like(alike[:, 3:])])
    seen, sizes = listed >= 0, [len(rows) for rows in patterns]
    stride = sum(sizes) + 1
    codes, stratum = np.unique(
        owner[seen].astype(np.int64) * stride + listed[seen], return_inverse=True
    )
    starts = np.searchsorted(codes // stride, np.arange(2 * areas + len(alike) + 1))
    return Transitions(
        patterns=_reals(np.vstack(patterns)),
        first_coefficient=_whole(COEFFICIENTS + np.repeat([0, patterns[0].shape[1]], sizes)),
        pattern=_whole(codes % stride),
        trials=_reals(np.bincount(stratum)),
        events=_reals(np.bincount(stratum, changed[seen])),
        mover_start=_whole(starts[: 2 * areas + 1]),
        quiet_start=_whole(starts[2 * areas :]),
        quiet_area=_whole(alike[:, 0]),
        quiet_count=_reals(counts),
        quiet_seen=_reals(alike[:, 1]),
        movers=float(moved.sum()),
        started_in_1=float((states[:, 0] == 1).sum()),
        traits=_reals(profiles[np.append(alike[:, 2], known)]),
        mover_traits=mover_traits,
        known_count=_reals(np.bincount(known_group)),
        known_in_1=_reals(np.bincount(known_group, states[moved, 0] == 1)),
    ), group


def _prior(model: MoverStayer, graph: Graph, whitening: np.ndarray) -> KernelPrior:
    proper, width = model.spatial == "2CAR", len(whitening) // 2
    if model.is_correlated:
        powers, scale = (model.wishart_df, model.wishart_df + 1), model.wishart_scale
    else:
        powers, scale = (2 * model.precision_shape,) * 2, 2 * model.precision_rate
    a, b = map(float, model.mover_prior)
    return KernelPrior(
        neighbour_start=_whole(graph.adjacency.indptr),
        neighbour=_whole(graph.adjacency.indices),
        link=_reals(graph.weighted_adjacency.data),
        weight=_reals(_weights(graph)),
        component=_whole(graph.components),
        rank=float(graph.size - (0 if proper else graph.components.max() + 1)),
        proper=proper,
        correlated=model.is_correlated,
        spatial=model.spatial != "none",
        log_determinant=_reals(log_determinant_series(graph) if proper else np.zeros((2, 1))),
        powers=(float(powers[0]), float(powers[1])),
        scale=float(scale),
        standardise=_reals(whitening / model.coefficient_sd),
        per_intercept=(float(1 / whitening[0, 0]), float(1 / whitening[width, width])),
        trait_precision=model.standardised_sd**-2.0,
        mover_tilt=(a - 1, b - 1, -float(betaln(a, b))),
    )


@lru_cache(maxsize=4)
def log_determinant_series(graph: Graph) -> np.ndarray:
    """Of log |D - kappa C| / |D| and its slope, as log(1 - kappa) goes over its range.

    It is smooth on that scale: 21 sparse factorisations give it to the accuracy of float32.
    """
    weights = _weights(graph)

    def exact(place: float) -> float:
        kappa = 1 - (1 - MAX_KAPPA) ** ((place + 1) / 2)
        precision = sparse.csc_array(sparse.diags_array(weights) - kappa * graph.weighted_adjacency)
        factors = splu(precision, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        return float(np.log(abs(factors.U.diagonal())).sum() - np.log(weights).sum())

    series = chebyshev.chebinterpolate(np.vectorize(exact, otypes=[float]), 20)
    return np.array([series, np.append(chebyshev.chebder(series), 0)])


def _weights(graph: Graph) -> np.ndarray:
    sums = graph.weighted_adjacency.sum(axis=1)
    return np.where(sums > 0, sums, 1.0)


def _reals(values: np.ndarray) -> np.ndarray:
    return np.array(values, np.float32, order="C")


def _whole(values: np.ndarray) -> np.ndarray:
    """Unsigned, which spares the kernels a test for negative indices."""
    return np.array(values, np.uint32)
