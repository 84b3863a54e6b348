"""Draws of the risk of groups of areas, from the joint draws of the areas' own risks."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

AREAS_AT_A_TIME = 64


def weighted_sums(
    weights: sparse.csr_array, risks: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """[group, draw], from [group, area]. `risks` gives [area, ...draws] of some rising areas."""
    by_area, used, sums = weights.T.tocsr(), np.unique(weights.indices), np.empty(0)
    for some in np.split(used, range(AREAS_AT_A_TIME, len(used), AREAS_AT_A_TIME)):
        draws, part = risks(some).reshape(len(some), -1), by_area[some]
        if not sums.size:
            sums = np.zeros((weights.shape[0], draws.shape[1]))
        groups = np.unique(part.indices)
        sums[groups] += part[:, groups].T @ draws
    return sums
