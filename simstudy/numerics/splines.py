"""The spline in time, which models of counts and the mover-stayer model share."""

from collections.abc import Sequence

import numpy as np


def spline_basis(steps: int, inner_knots: int | Sequence[float] = 1) -> np.ndarray:
    """[step, function]: cubic B-splines, but for the first.

    The inner knots are a number of evenly spaced ones, or places between 0 and 1.
    """
    from scipy.interpolate import BSpline

    if isinstance(inner_knots, Sequence):
        places = np.array([0, *inner_knots, 1])
    else:
        places = np.linspace(0, 1, inner_knots + 2)
    knots = np.pad(places, 3, mode="edge")
    return BSpline.design_matrix(np.linspace(0, 1, steps), knots, 3).toarray()[:, 1:]
