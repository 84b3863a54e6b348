"""Simulated binary histories for checking the mover-stayer sampler. They share no code with it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.special import expit

from simstudy.data.graph import Graph
from simstudy.histories.data.histories import CENSORED, BinaryHistories
from simstudy.histories.models import MoverStayer

FOLDER = Path(__file__).parents[1] / "reference" / "mover_stayer"
SPATIAL = ("2CAR", "bivariate", "independent", "none")
WAYS = ("0->1", "1->0")


def lattice(rows, columns):
    grid = np.arange(rows * columns).reshape(rows, columns)
    pairs = [np.column_stack([g[:-1].ravel(), g[1:].ravel()]) for g in (grid, grid.T)]
    return Graph.from_positions(map(str, grid.ravel()), np.vstack(pairs))


def with_weights(graph):
    """Unequal enough to matter, and some areas' add up to less than 1."""
    weights = np.random.default_rng(4).lognormal(0, 1.2, len(graph.edges))
    return replace(graph, weights=weights / weights.mean())


def field_root(graph, kappa=None):
    """Times standard normals, it gives a CAR field: an intrinsic one unless there is a kappa."""
    links = graph.weighted_adjacency.toarray()
    if kappa is not None:
        precision = np.diag(links.sum(axis=1) + ~links.any(axis=1)) - kappa * links
        return np.linalg.inv(np.linalg.cholesky(precision)).T
    values, vectors = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)
    return vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9])


def draw_effects(graph, covariance, kappa, rng):
    root = field_root(graph, kappa)
    return root @ rng.standard_normal((root.shape[1], 2)) @ np.linalg.cholesky(covariance).T


def blank(graph, periods, per_area=1, dropout=0.0, rng=None):
    """Histories that stay at 0. With `rng` they have dropouts and a covariate `x`."""
    area = np.arange(graph.size).repeat(per_area)
    states, covariates = np.zeros((len(area), periods), np.int8), {}
    if rng:
        states[(rng.random(states.shape) < dropout).cumsum(axis=1) > 0] = CENSORED
        covariates["x"] = np.where(states == CENSORED, np.nan, rng.normal(0.5, 1, states.shape))
    subjects, labels = tuple(map(str, range(len(area)))), tuple(map(str, range(periods)))
    return BinaryHistories(graph, subjects, area, labels, states, covariates)


def simulate(frame, truth, effects, rng):
    """The histories, and who is a stayer. Coefficients that `truth` lacks are 0."""
    count, periods = frame.states.shape
    mover = rng.random(count) < truth["p_mover"]
    states, chance = frame.states.copy(), truth["p_initial"]
    for t in range(periods):
        if t:
            active = states[:, t - 1] == 1
            columns = {name: values[:, t] for name, values in frame.covariates.items()}
            columns |= {"intercept": 1, "neighbours_in_state_1": frame.neighbours @ (1.0 * active)}
            up, down = (
                effects[frame.area, k]
                + sum(truth.get(f"{name}[{way}]", 0) * x for name, x in columns.items())
                for k, way in enumerate(WAYS)
            )
            chance = expit(np.where(active, -down, up))
        states[mover & (rng.random(count) < chance) & (states[:, t] != CENSORED), t] = 1
    return replace(frame, states=states), ~mover


def thesis_design(p_mover, seed, graph=None, **further):
    """Section 4.3 of Nathoo (2005)."""
    rng, graph = np.random.default_rng(seed), graph or lattice(20, 20)
    effects = draw_effects(graph, [[1, -0.75], [-0.75, 1]], 0.9, rng)
    truth = {"p_mover": p_mover, "p_initial": 0.15, "intercept[0->1]": -0.1, "intercept[1->0]": 0.1}
    return simulate(blank(graph, 7), truth | further, effects, rng)[0]


def peer_case(spatial):
    """Two subjects in each area of a lattice, a strip and an island, with dropouts."""
    rng = np.random.default_rng(2005)
    edges = np.vstack([lattice(5, 5).edges, 25 + lattice(1, 4).edges])
    graph = Graph.from_positions(map(str, range(30)), edges)
    truth = {"p_mover": 0.9, "p_initial": 0.3, "intercept[0->1]": -0.8, "x[0->1]": 0.5}
    effects = draw_effects(graph, [[1, -0.5], [-0.5, 1]], 0.8, rng)
    data, _ = simulate(blank(graph, 6, 2, 0.04, rng), truth, effects, rng)
    model = MoverStayer(
        spatial=spatial,
        covariates=("x", "neighbours_in_state_1"),
        spline_knots=0,
        coefficient_sd=3,
        wishart_df=4,
        wishart_scale=2,
        precision_shape=2,
        precision_rate=1,
    )
    return model, data
