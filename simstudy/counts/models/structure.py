"""The Gaussian structure of each kind of field, whatever it is indexed by."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from simstudy.data.graph import Graph
from simstudy.numerics.algebra import factorise
from simstudy.numerics.regions import links, nested_regions


@dataclass(frozen=True, eq=False)
class Structure:
    """A field x has log density -precision |contrasts @ x|^2 / 2 + rank log(precision) / 2."""

    contrasts: sparse.csr_array
    rank: int
    constraints: tuple[sparse.csr_array, ...] = ()
    """Blocks of orthonormal rows that x is orthogonal to. Their projections commute."""
    components: np.ndarray | None = None
    """For a field on a graph, each site's label from 0."""
    is_walk: bool = False
    axes: "tuple[Structure, Structure] | None" = None
    """The two structures whose product this is."""
    groups: np.ndarray | None = None
    """If groups of contrasts have precisions of their own, each contrast's group from 0."""

    @property
    def size(self) -> int:
        return self.contrasts.shape[1]

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return (self.contrasts.T @ self.contrasts).tocsr()

    @cached_property
    def regions(self) -> list[sparse.csc_array]:
        """[site, region], from single sites to ever larger connected regions."""
        return nested_regions(links(self.matrix))

    def project(self, columns: Any) -> Any:
        """The nearest vectors that meet the constraints."""
        for block in self.constraints:
            columns = columns - block.T @ (block @ columns)
        return columns


# A study lays many models over one map, and they share what a structure has worked out.
@lru_cache(maxsize=8)
def independent(size: int) -> Structure:
    return Structure(sparse.eye_array(size, format="csr"), size)


@lru_cache(maxsize=2)
def intrinsic_car(graph: Graph) -> Structure:
    labels = graph.components
    sizes = np.bincount(labels)
    sums = sparse.csr_array((sizes[labels] ** -0.5, (labels, np.arange(graph.size))))
    signs = np.outer(np.sqrt(graph.link_weights), [-1.0, 1.0]).ravel()
    entries = signs, graph.edges.ravel(), np.arange(0, len(signs) + 1, 2)
    differences = sparse.csr_array(entries, (len(graph.edges), graph.size))
    return Structure(differences, graph.size - len(sizes), (sums,), labels)


@lru_cache(maxsize=2)
def scaled_car(graph: Graph) -> Structure:
    """With a typical variance of 1 in each component and island (Freni-Sterrantino et al. 2018)."""
    plain, sizes = intrinsic_car(graph), np.bincount(graph.components)
    alone, typical = sizes[graph.components] == 1, car_variances(graph)[1]
    links = sparse.diags_array(np.sqrt(typical[graph.edges[:, 0]])) @ plain.contrasts
    islands = sparse.eye_array(graph.size, format="csr")[alone]
    return replace(
        plain,
        contrasts=sparse.vstack([links, islands], format="csr"),
        rank=plain.rank + int(alone.sum()),
        constraints=(plain.constraints[0][sizes > 1],),
    )


@lru_cache(maxsize=2)
def car_variances(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Each area's variance (1 on an island), and their geometric mean over its component."""
    labels, free = graph.components, np.ones(graph.size, bool)
    sizes = np.bincount(labels)[labels]
    # First with one area of each component held at 0, and from that under the sums to zero.
    free[np.unique(labels, return_index=True)[1]] = False
    factors = factorise(intrinsic_car(graph).matrix[free][:, free])
    held, row_sums = np.zeros((2, graph.size))
    held[free], row_sums[free] = factors.inverse_diagonal(), factors.solve(np.ones(free.sum()))
    variances = held - 2 * row_sums / sizes + np.bincount(labels, row_sums)[labels] / sizes**2
    variances[sizes == 1] = 1
    return variances, np.exp(np.bincount(labels, np.log(variances))[labels] / sizes)


@lru_cache(maxsize=8)
def random_walk(size: int, order: int = 1) -> Structure:
    """Orthogonal to the polynomials that its differences cannot see."""
    contrasts = sparse.eye_array(size, format="csr")
    for _ in range(order):
        contrasts = contrasts[1:] - contrasts[:-1]
    unseen = np.linalg.qr(np.vander(np.linspace(-1, 1, size), order, increasing=True))[0]
    constraints = (sparse.csr_array(unseen.T),)
    return Structure(contrasts, size - order, constraints, np.zeros(size, int), is_walk=True)


def product(space: Structure, time: Structure) -> Structure:
    """Over observations, with time running fastest (Knorr-Held 2000)."""
    areas, periods = sparse.eye_array(space.size), sparse.eye_array(time.size)
    constraints = (
        *(sparse.kron(block, periods, format="csr") for block in space.constraints),
        *(sparse.kron(areas, block, format="csr") for block in time.constraints),
    )
    contrasts = sparse.kron(space.contrasts, time.contrasts, format="csr")
    contrasts.eliminate_zeros()
    return Structure(contrasts, space.rank * time.rank, constraints, axes=(space, time))
