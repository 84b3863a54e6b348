"""Exact draws of areas' effects, correlated over the map and between transitions."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from scipy import sparse

from simstudy.data.graph import Graph

Field = Literal["proper", "intrinsic", "exchangeable", "none"]
FIELDS: dict[str, Field] = {
    "2CAR": "proper",
    **dict.fromkeys(["bivariate", "independent", "MCAR", "CAR"], "intrinsic"),
    "MVN": "exchangeable",
    "none": "none",
}
"""How each kind of effects lies over the map. Variances mean the same only within one field."""
_IN_WORDS = {
    "2CAR": "a proper bivariate CAR",
    "bivariate": "a bivariate intrinsic CAR",
    "independent": "two independent intrinsic CARs",
    "MCAR": "a multivariate intrinsic CAR",
    "MVN": "a multivariate normal, independently in each area",
    "CAR": "a separate intrinsic CAR for each transition",
}
UNCORRELATED = ("independent", "CAR", "none")
"""The kinds in which one transition's effects say nothing of another's."""


@dataclass(frozen=True, eq=False)
class AreaEffects:
    field: Field
    transitions: list[str]
    variances: np.ndarray
    correlations: np.ndarray
    kappa: float = 0.0

    def parameters(self) -> dict[str, float]:
        if self.field == "none":
            return {}
        names = self.transitions
        values = {f"variance[{name}]": float(self.variances[k]) for k, name in enumerate(names)}
        for j, k in combinations(range(len(names)), 2):
            values[f"correlation[{names[j]},{names[k]}]"] = float(self.correlations[j, k])
        return values | ({"kappa": self.kappa} if self.field == "proper" else {})

    def draw(self, graph: Graph, rng: np.random.Generator) -> np.ndarray:
        """[area, transition]"""
        shape = graph.size, len(self.transitions)
        if self.field == "none":
            return np.zeros(shape)
        if self.field == "exchangeable":
            standard = rng.standard_normal(shape)
        elif self.field == "proper":
            standard = _proper(graph, self.kappa, shape[1], rng)
        else:
            standard = _intrinsic(graph, shape[1], rng)
        return standard @ np.linalg.cholesky(self.correlations).T * np.sqrt(self.variances)


def _proper(graph: Graph, kappa: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """Solving Q x = z, where z has covariance Q = D - kappa C, gives x the precision Q."""
    laplacian, noise = _laplacian_and_noise(graph, count, rng)
    degree = laplacian.diagonal()
    diagonal = np.where(degree > 0, (1 - kappa) * degree, 1.0)  # An island is standard normal.
    noise = kappa**0.5 * noise + np.sqrt(diagonal)[:, None] * rng.standard_normal(noise.shape)
    return _solve(kappa * laplacian + sparse.diags_array(diagonal), noise)


def _intrinsic(graph: Graph, count: int, rng: np.random.Generator) -> np.ndarray:
    """Tying one area of each component down leaves the differences as they were."""
    laplacian, noise = _laplacian_and_noise(graph, count, rng)
    _, first, sizes = np.unique(graph.components, return_index=True, return_counts=True)
    tied = np.zeros(graph.size)
    tied[first] = 1
    values = _solve(laplacian + sparse.diags_array(tied), noise)
    sums = np.column_stack([np.bincount(graph.components, column) for column in values.T])
    return values - (sums / sizes[:, None])[graph.components]


def _laplacian_and_noise(
    graph: Graph, count: int, rng: np.random.Generator
) -> tuple[sparse.csr_array, np.ndarray]:
    """D - C, and `count` columns of normal noise with that covariance."""
    links = len(graph.edges)
    signs = np.outer(np.sqrt(graph.link_weights), [1.0, -1.0]).ravel()
    entries = signs, graph.edges.ravel(), 2 * np.arange(links + 1)
    differences = sparse.csr_array(entries, (links, graph.size))
    return differences.T @ differences, differences.T @ rng.standard_normal((links, count))


def _solve(matrix: sparse.csr_array, columns: np.ndarray) -> np.ndarray:
    from scipy.sparse.linalg import splu

    return splu(sparse.csc_array(matrix)).solve(columns)


def describe_effects(kinds: Iterable[str]) -> str:
    if drawn := [_IN_WORDS[kind] for kind in kinds if kind in _IN_WORDS]:
        return f"The areas' effects were drawn exactly from {' or '.join(drawn)}."
    return "The areas had no effects."
