"""The neighbour graph of a map, with its areas in one fixed order."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def natural_order(label: str) -> tuple[list[tuple[int, str]], str]:
    """Sort key under which 'area 2' precedes 'area 10'."""
    pieces = re.split(r"([0-9]+)", label)
    digits = [(len(piece.lstrip("0")), piece.lstrip("0")) for piece in pieces]
    return [digits[k] if k % 2 else (0, piece) for k, piece in enumerate(pieces)], label


@dataclass(frozen=True, eq=False)
class Graph:
    """Areas and their undirected links. Build one with `from_pairs` or `from_positions`."""

    ids: tuple[str, ...]
    """In natural order, so that no result depends on the order of a file's rows."""
    edges: np.ndarray
    """Sorted rows of positions (i, j) with i < j."""
    weights: np.ndarray | None = None
    """Each link's positive weight in a CAR. None where all weigh 1."""

    @classmethod
    def from_pairs(cls, ids: Iterable[str], pairs: Iterable[tuple[str, str]]) -> "Graph":
        """From pairs of ids, all of which are among `ids`."""
        position = {area: k for k, area in enumerate(dict.fromkeys(ids))}
        return cls.from_positions(
            position, np.array([(position[a], position[b]) for a, b in pairs])
        )

    @classmethod
    def from_positions(
        cls, ids: Iterable[str], pairs: np.ndarray, weights: np.ndarray | None = None
    ) -> "Graph":
        """From pairs of positions in the distinct `ids`. Self-links are dropped.

        Repeats are one link, with the sum of their weights.
        """
        labels = list(ids)
        order = sorted(range(len(labels)), key=lambda k: natural_order(labels[k]))
        ends = np.sort(np.argsort(order)[pairs.astype(np.int64).reshape(-1, 2)], axis=1)
        between = ends[:, 0] != ends[:, 1]
        listed = (ends[:, 0] * len(labels) + ends[:, 1])[between]
        codes = np.unique(listed)
        if weights is not None:
            weights = np.bincount(codes.searchsorted(listed), weights[between])
        edges = np.column_stack(np.divmod(codes, max(len(labels), 1)))
        return cls(tuple(labels[k] for k in order), edges, weights)

    def with_relative_weights(self) -> "Graph":
        """With a mean weight of 1, so that a CAR's priors do not depend on the weights' unit."""
        if self.weights is None:
            return self
        if len(np.unique(self.weights)) < 2:
            return Graph(self.ids, self.edges)
        mean = math.fsum(self.weights / len(self.weights))
        return Graph(self.ids, self.edges, self.weights / mean)

    @property
    def identity(self) -> tuple[object, ...]:
        """Its parts of a fingerprint."""
        return (self.ids, self.edges) + (() if self.weights is None else (self.weights,))

    def is_same(self, other: "Graph") -> bool:
        """But for the rounding of weights that were written to a file."""
        return (
            self.ids == other.ids
            and np.array_equal(self.edges, other.edges)
            and np.allclose(self.link_weights, other.link_weights, rtol=1e-6, atol=0)
        )

    @property
    def size(self) -> int:
        return len(self.ids)

    @cached_property
    def position(self) -> dict[str, int]:
        return {area: k for k, area in enumerate(self.ids)}

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """Ones for neighbours, whatever their weights."""
        return self._symmetric(np.ones(len(self.edges)))

    @property
    def link_weights(self) -> np.ndarray:
        return np.ones(len(self.edges)) if self.weights is None else self.weights

    @cached_property
    def weighted_adjacency(self) -> sparse.csr_array:
        """The W of a CAR, with its entries in the order of `adjacency`."""
        return self.adjacency if self.weights is None else self._symmetric(self.weights)

    def _symmetric(self, values: np.ndarray) -> sparse.csr_array:
        upper = sparse.coo_array((values, self.edges.T), (self.size, self.size))
        return (upper + upper.T).tocsr()

    @cached_property
    def components(self) -> np.ndarray:
        """Each area's connected component, numbered from 0. An island is a component of one."""
        return connected_components(self.adjacency, directed=False)[1]

    @property
    def islands(self) -> list[str]:
        return [self.ids[k] for k in np.flatnonzero(np.diff(self.adjacency.indptr) == 0)]
