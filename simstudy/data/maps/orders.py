"""Neighbours of higher order: the neighbours of neighbours, and so on."""

import numpy as np
from scipy import sparse

from simstudy.core.errors import InputError
from simstudy.data.graph import Graph

MAX_ORDER = 10
MAX_WIDENED_PAIRS = 2_000_000
PATHS_AT_ONCE = 2_000_000
"""Rows are widened in blocks, so that too many pairs are refused before memory fills."""


def within_steps(graph: Graph, order: int, source: str) -> Graph:
    """Links the areas that are at most `order` links apart."""
    step = reach = sparse.csr_array(graph.adjacency + sparse.eye_array(graph.size), dtype=bool)
    for _ in range(order - 1):
        paths = (reach @ np.diff(step.indptr).astype(float)).cumsum()
        starts = np.flatnonzero(np.diff(paths // PATHS_AT_ONCE, prepend=-1))
        blocks, ends = [], 0
        for start, stop in zip(starts, [*starts[1:], graph.size], strict=True):
            blocks.append(reach[start:stop] @ step)
            ends += blocks[-1].nnz - (stop - start)
            if ends > 2 * MAX_WIDENED_PAIRS:
                raise InputError(
                    f"{source}: neighbours up to order {order} are over the limit of "
                    f"{MAX_WIDENED_PAIRS:,} pairs. Lower 'neighbour_order'."
                )
        reach = sparse.vstack(blocks, format="csr")
    edges = np.column_stack(sparse.triu(reach, k=1).coords).astype(np.int64)
    return Graph(graph.ids, edges[np.lexsort(edges.T[::-1])])
