"""Precisions that are sums of fixed structures, with weights that unknown shares decide."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh, spsolve

from simstudy.counts.models import structure
from simstudy.counts.models.structure import Structure
from simstudy.data.graph import Graph


@dataclass(frozen=True, eq=False)
class Axis:
    """The structures that one share s weighs, each by s^a (1 - s)^b."""

    share: str
    """The term's key for its prior, with which its parameter's name starts."""
    structures: tuple[Structure, ...]
    """The first has full rank. The second's weight is the first's times the odds of the share.
    The last is all that is left at a share of 1."""
    powers: tuple[tuple[int, int], ...] = ((0, 1), (1, 0))
    """Each one's a and b."""

    @property
    def size(self) -> int:
        return self.structures[0].size

    def weights(self, share: Any, rest: Any) -> np.ndarray:
        """`rest` is 1 less the share, which the caller may know more exactly."""
        return np.array([share**a * rest**b for a, b in self.powers])

    def at(self, share: float) -> Structure:
        if share == 1:
            return self.structures[-1]
        roots = np.sqrt(self.weights(share, 1 - share))
        parts = [root * one.contrasts for root, one in zip(roots, self.structures, strict=True)]
        return Structure(sparse.vstack(parts, format="csr"), self.size)


@dataclass(frozen=True, eq=False)
class Blend:
    """The product of an axis in space and any axis in time, which runs fastest."""

    axes: tuple[Axis, ...]

    @cached_property
    def structures(self) -> list[Structure]:
        combinations = product(*(axis.structures for axis in self.axes))
        return [reduce(structure.product, factors) for factors in combinations]

    def weights(self, shares: Sequence[float]) -> np.ndarray:
        """Of the structures, from a share for each axis."""
        each = (axis.weights(s, 1 - s) for axis, s in zip(self.axes, shares, strict=True))
        return reduce(np.kron, each)

    def at(self, shares: Sequence[float]) -> Structure:
        each = (axis.at(share) for axis, share in zip(self.axes, shares, strict=True))
        return reduce(structure.product, each)

    def stride(self, axis: Axis) -> int:
        """The structure whose weight is the first's times the odds of this axis's share."""
        return int(np.prod([len(one.structures) for one in self.axes[self.axes.index(axis) + 1 :]]))

    def copies(self, axis: Axis) -> int:
        """How many times the axis's log determinant enters the whole one."""
        return int(np.prod([one.size for one in self.axes if one is not axis]))


@lru_cache(maxsize=2)
def leroux(graph: Graph) -> Axis:
    return Axis("mixing", (structure.independent(graph.size), structure.intrinsic_car(graph)))


@lru_cache(maxsize=2)
def proper_car(graph: Graph) -> Axis:
    """D - s W = (1 - s) D + s (D - W). An island has a precision of 1, whatever the share."""
    car, sizes = structure.intrinsic_car(graph), np.bincount(graph.components)
    alone = sizes[graph.components] == 1
    degrees = sparse.diags_array(np.sqrt(car.matrix.diagonal() + alone), format="csr")
    smooth = replace(
        car,
        contrasts=sparse.vstack([car.contrasts, degrees[alone]], format="csr"),
        rank=car.rank + int(alone.sum()),
        constraints=(car.constraints[0][sizes > 1],),
    )
    return Axis("mixing", (Structure(degrees, graph.size), smooth))


def cressie_car(graph: Graph, sizes: np.ndarray) -> Axis:
    """S (I - s W / its largest eigenvalue) S, where S has the roots of the sizes."""
    roots = sparse.diags_array(np.sqrt(sizes), format="csr")
    parts = roots, sparse.csr_array(_root_at_limit(graph) @ roots)
    return Axis("mixing", tuple(Structure(part, graph.size) for part in parts))


@lru_cache(maxsize=2)
def _root_at_limit(graph: Graph) -> sparse.csr_array:
    """Contrasts whose matrix is I - W / limit, for a limit just above W's largest eigenvalue.

    With (limit I - W) p = 1, p is positive, and the form is a weighted CAR in x / p plus a ridge.
    """
    car, ones = structure.intrinsic_car(graph), np.ones(graph.size)
    links = sparse.diags_array(car.matrix.diagonal()) - car.matrix
    limit = eigsh(links, 1, which="LA", v0=ones)[0][0] * (1 + 1e-7)
    p = spsolve(sparse.csc_array(sparse.diags_array(limit * ones) - links), ones)
    pairs = sparse.diags_array(np.sqrt(p[graph.edges].prod(axis=1))) @ car.contrasts
    rows = sparse.vstack([pairs, sparse.diags_array(np.sqrt(p))], format="csr")
    return rows @ sparse.diags_array(1 / (p * np.sqrt(limit)))


@lru_cache(maxsize=2)
def autoregression(periods: int) -> Axis:
    """The squares of x[0] and of each x[t] - s x[t - 1], regrouped so that no weight is negative.

    They sum to (1 - s)^2 |x|^2 + s (1 - s) x[-1]^2 + s (x[0]^2 + the squared steps).
    """
    each = structure.independent(periods)
    steps = sparse.csr_array(each.contrasts - sparse.eye_array(periods, k=-1))
    parts = each, Structure(each.contrasts[[periods - 1]], 1), Structure(steps, periods)
    return Axis("correlation", parts, ((0, 2), (1, 1), (1, 0)))
