"""The latent vector's precision matrix on one fixed pattern, with its exact constraints.

An intrinsic field beside a flat intercept leaves that matrix singular. So one site is anchored for
each constraint, and a small dense correction both imposes the constraints and lifts the anchors.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from simstudy.counts.methods.latent.model import LatentModel
from simstudy.numerics.algebra import Cholesky


class AreaBlocks(NamedTuple):
    """The few sites that bear on each area. Short rows are filled up with their first site."""

    sites: np.ndarray
    """[area, slot]"""
    used: np.ndarray

    @classmethod
    def of(cls, design: sparse.csr_array, areas: int) -> "AreaBlocks":
        entries, size = design.tocoo(), design.shape[1]
        keys = np.unique(
            entries.row.astype(np.int64) // (design.shape[0] // areas) * size + entries.col
        )
        area, site = np.divmod(keys, size)
        starts = area.searchsorted(np.arange(areas + 1))
        slots = np.arange(np.diff(starts).max())
        used = slots < np.diff(starts)[:, None]
        return cls(site[np.minimum(starts[:-1, None] + slots * used, len(site) - 1)], used)

    def gather(self, matrix: sparse.csr_array) -> np.ndarray:
        """[area, row, slot], from a matrix with the same number of rows for each area."""
        areas, slots = self.sites.shape
        rows = np.arange(matrix.shape[0]).reshape(areas, -1, 1)
        rows, columns = np.broadcast_arrays(rows, self.sites[:, None])
        values = sparse.csr_array(matrix)[rows.ravel(), columns.ravel()]
        return values.reshape(areas, -1, slots) * self.used[:, None]


class System:
    """Of one model's fields, whatever the expected counts. It holds one factorisation at a time."""

    def __init__(self, model: LatentModel) -> None:
        self.model = model
        constraints = model.constraints
        # A site that is its own constraint, such as an island's, is simply left out.
        self.free = np.ones(model.size, bool)
        self.free[constraints[np.diff(constraints.indptr) == 1].indices] = False
        self.design = model.predictor.matrix[:, self.free]
        self.transposed = self.design.T.tocsr()
        self.size = self.design.shape[1]
        self._border, self._anchors = _border(constraints[:, self.free].toarray())
        self.blocks = AreaBlocks.of(self.design, model.panel.graph.size)
        self.block_design = self.blocks.gather(self.design)
        self.penalties = [
            model.contrasts_of(field, structure)[:, self.free]
            for field, structure in model.penalties
        ]
        self._lay_out_entries()

    def _lay_out_entries(self) -> None:
        """The upper triangle is linear in the observations' curvatures and the precisions."""
        sites, size = self.blocks.sites, self.size
        matrices = [sparse.triu(rows.T @ rows).tocoo() for rows in self.penalties]
        first, second = np.broadcast_arrays(sites[:, :, None], sites[:, None])
        wanted = [(first.ravel(), second.ravel()), (np.arange(size), np.arange(size))]
        wanted += [(matrix.row, matrix.col) for matrix in matrices]
        keys = np.unique(np.concatenate([self._key(*pair) for pair in wanted]))
        self._diagonal = keys.searchsorted(self._key(*wanted[1]))

        places = [keys.searchsorted(self._key(matrix.row, matrix.col)) for matrix in matrices]
        penalty = np.arange(len(places)).repeat(list(map(len, places)))
        entries = (
            np.concatenate([matrix.data for matrix in matrices]),
            (np.concatenate(places), penalty),
        )
        self._by_precision = sparse.csr_array(entries, (len(keys), len(places)))

        blocks = AreaBlocks.of(self.design, self.design.shape[0])
        values = blocks.gather(self.design)[:, 0]
        one, other = np.triu_indices(blocks.sites.shape[1])
        products = values[:, one] * values[:, other]
        row, pair = products.nonzero()
        place = keys.searchsorted(
            self._key(blocks.sites[row, one[pair]], blocks.sites[row, other[pair]])
        )
        self._by_curvature = sparse.csr_array(
            (products[row, pair], (place, row)), (len(keys), len(values))
        )

        identity = np.zeros(len(keys))
        identity[self._diagonal] = 1
        starts = keys.searchsorted(np.arange(size + 1) * size)
        self._factor = Cholesky(sparse.csc_array((identity, keys % size, starts), (size, size)))
        self._block_places = self._factor.places(first, second)

    def _key(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Sorts the entries of the upper triangle column by column."""
        return np.maximum(rows, columns).astype(np.int64) * self.size + np.minimum(rows, columns)

    def factorise(self, precisions: np.ndarray, curvatures: np.ndarray) -> None:
        self._precisions, self._curvatures = precisions, curvatures
        entries = self._by_precision @ precisions + self._by_curvature @ curvatures
        anchored = self._diagonal[self._anchors]
        self._stiffness = entries[anchored] + 1
        entries[anchored] += self._stiffness
        self._factor.update(entries)
        self._solved = np.reshape(
            [self._factor.solve(row) for row in self._border], self._border.shape
        )
        slack = np.concatenate([np.zeros(len(anchored)), 1 / self._stiffness])
        self._capacitance = self._border @ self._solved.T - np.diag(slack)
        self._correction = np.linalg.solve(self._capacitance, self._solved)

    def covariance_with(self, direction: np.ndarray) -> np.ndarray:
        """Of every site with this combination of them: the constrained inverse times it."""
        return self._factor.solve(direction) - (self._solved @ direction) @ self._correction

    def departures(self, count: int, rng: np.random.Generator, sites: np.ndarray) -> np.ndarray:
        """[draw, site] with the constrained covariance: that times noise with the precision."""
        sizes = [rows.shape[0] for rows in self.penalties]
        weights = np.sqrt(np.r_[self._precisions.repeat(sizes), self._curvatures.clip(min=0)])
        roots = sparse.vstack([*self.penalties, self.design], format="csr").T
        pulls = (roots @ (weights * rng.standard_normal(len(weights))) for _ in range(count))
        return np.array([self.covariance_with(pull)[sites] for pull in pulls])

    @property
    def log_determinant(self) -> float:
        """Within the constraints, up to a constant."""
        rest = np.linalg.slogdet(self._capacitance)[1] + np.log(self._stiffness).sum()
        return self._factor.log_determinant + rest

    def block_covariances(self) -> np.ndarray:
        """[area, slot, slot]"""
        sites = self.blocks.sites
        correction = self._solved.T[sites] @ self._correction.T[sites].transpose(0, 2, 1)
        return self._factor.selected_inverse()[self._block_places] - correction


def _border(constraints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Independent constraints, followed by a row that picks each anchor; and the anchors."""
    if not constraints.any():
        return constraints[:0], np.empty(0, int)
    triangle, order = linalg.qr(constraints.T, mode="r", pivoting=True)
    rank = np.count_nonzero(abs(np.diag(triangle)) > 1e-8)
    independent = constraints[order[:rank]]
    anchors = linalg.qr(independent, mode="r", pivoting=True)[1][:rank]
    picks = np.zeros_like(independent)
    picks[np.arange(rank), anchors] = 1
    return np.vstack([independent, picks]), anchors
