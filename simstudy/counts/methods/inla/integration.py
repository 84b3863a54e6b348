"""Finding the hyperparameters' mode, and the points at which to integrate over them."""

import itertools
from collections import deque
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.optimize import minimize
from scipy.special import ndtri, softmax

from simstudy.counts.methods.inla.laplace import FINE, Laplace, Mode
from simstudy.counts.methods.inla.marginals import DRAWS, resampled

DROP = 6.0
"""The grid grows until the log density has fallen by this much. The usual 2.5 would cut off the
long ridges that Gamma priors leave."""
LONGEST_STEP = 0.5
"""Of the grid, in log sds, where the mode is flat."""
MAX_POINTS = 3000
SMALL_MODEL, COARSER = 4000, 1.2
"""Up to this many sites and observations, three hyperparameters can afford a grid that is this much
coarser. A composite design misses the second mode that competing fields often have."""
WIDEST_SD = 1.5
DIFFERENCE = 0.02
SPHERE = 1.1
"""The composite design's radius, over the root of its number of axes."""

T = TypeVar("T")


class Integral(NamedTuple, Generic[T]):
    points: np.ndarray
    """[point, axis]"""
    weights: np.ndarray
    values: list[T]
    draws: np.ndarray
    """[draw, axis]: evenly spread over the hyperparameters' posterior."""
    nonconvergence: str = ""


def integrate(laplace: Laplace, measure: Callable[[Mode], T]) -> Integral[T]:
    """`measure` is called at each point that counts, while the system holds its factorisation."""
    hyper = laplace.hyperparameters
    if not hyper.axes:
        return Integral(
            np.empty((1, 0)),
            np.ones(1),
            [measure(laplace.refined(hyper.start))],
            np.empty((DRAWS, 0)),
        )

    def height(point: np.ndarray) -> float:
        point = np.clip(point, *hyper.bounds.T)
        return laplace.at(point, FINE).log_evidence + float(hyper.log_prior(point))

    first, options = height(hyper.start), {"eps": 1e-4, "ftol": 1e-6, "gtol": 0.01}
    centre = minimize(
        lambda x: first - height(x),
        hyper.start,
        method="L-BFGS-B",
        bounds=hyper.bounds,
        options=options,
    ).x
    curvatures, directions = np.linalg.eigh(-_hessian(height, centre))
    sds = np.maximum(curvatures, WIDEST_SD**-2) ** -0.5
    model, grid_steps = laplace.system.model, (directions * np.minimum(sds, LONGEST_STEP)).T
    if len(centre) <= 2:
        return _grid(laplace, measure, centre, grid_steps)
    if len(centre) == 3 and model.size + model.panel.expected.size <= SMALL_MODEL:
        return _grid(laplace, measure, centre, COARSER * grid_steps)
    return _composite(laplace, measure, height, centre, (directions * sds).T)


def _hessian(height: Callable[[np.ndarray], float], centre: np.ndarray) -> np.ndarray:
    steps, top = DIFFERENCE * np.eye(len(centre)), height(centre)

    def bend(step: np.ndarray) -> float:
        return (height(centre + step) + height(centre - step) - 2 * top) / DIFFERENCE**2

    hessian = np.diag([bend(step) for step in steps])
    for i, j in itertools.combinations(range(len(centre)), 2):
        hessian[i, j] = hessian[j, i] = (
            bend(steps[i] + steps[j]) - hessian[i, i] - hessian[j, j]
        ) / 2
    return hessian


def _grid(
    laplace: Laplace, measure: Callable[[Mode], T], centre: np.ndarray, steps: np.ndarray
) -> Integral[T]:
    """Grown from neighbour to neighbour, so that it follows a ridge or reaches a second mode."""
    log_prior, axes = laplace.hyperparameters.log_prior, len(centre)
    waiting: deque[tuple[tuple[int, ...], np.ndarray | None]] = deque([((0,) * axes, None)])
    evidence: dict[tuple[int, ...], float] = {}
    values: dict[tuple[int, ...], T] = {}
    top = -np.inf
    while waiting and len(evidence) < MAX_POINTS:
        node, start = waiting.popleft()
        point = centre + np.dot(node, steps)
        if node in evidence or (prior := float(log_prior(point))) == -np.inf:
            continue
        mode = laplace.refined(point, start)
        evidence[node] = mode.log_evidence
        top = max(top, mode.log_evidence + prior)
        if mode.log_evidence + prior > top - DROP:
            values[node] = measure(mode)
            around = np.add(node, [*np.eye(axes, dtype=int), *-np.eye(axes, dtype=int)])
            waiting += [(tuple(other), mode.latent) for other in around.tolist()]
    nodes = np.array(list(values))
    points = centre + nodes @ steps
    weights = softmax([evidence[node] for node in values] + log_prior(points))

    # Only the evidence is interpolated: the prior is known, and can fall off a cliff.
    known = np.array(list(evidence), float)
    degree = 2 if (np.ptp(known, axis=0) >= 2).all() and len(known) > 3**axes else 1
    surface = RBFInterpolator(
        known, np.subtract(list(evidence.values()), top), kernel="cubic", degree=degree
    )
    within = np.linspace(-0.5, 0.5, 2 * {1: 64, 2: 6, 3: 3}[axes] + 1)[1::2]
    fine = (known[:, None] + np.array(list(itertools.product(within, repeat=axes)))).reshape(
        -1, axes
    )
    draws = centre + fine @ steps
    draws = draws[resampled(softmax(surface(fine) + log_prior(draws)))]
    nonconvergence = f"the grid stopped at {MAX_POINTS:,} points" if waiting else ""
    return Integral(points, weights, list(values.values()), draws, nonconvergence)


def _composite(
    laplace: Laplace,
    measure: Callable[[Mode], T],
    height: Callable[[np.ndarray], float],
    centre: np.ndarray,
    steps: np.ndarray,
) -> Integral[T]:
    """A central composite design, with each half of each axis stretched to fit the posterior."""
    from scipy.stats import qmc

    hyper, axes, top = laplace.hyperparameters, len(centre), height(centre)
    drops = [[top - height(centre + 2 * side * step) for step in steps] for side in (-1, 1)]
    left, right = np.sqrt(2 / np.clip(drops, 0.25, 32))

    def place(scores: np.ndarray) -> np.ndarray:
        return np.clip(
            centre + (scores * np.where(scores < 0, left, right)) @ steps, *hyper.bounds.T
        )

    corners = np.array(list(itertools.product((-1.0, 1.0), repeat=axes)))
    if axes >= 5:  # Half of them still tell every pair of axes apart.
        corners = corners[corners.prod(axis=1) > 0]
    star = np.sqrt(axes) * np.eye(axes)
    design = SPHERE * np.vstack([np.zeros(axes), corners, star, -star])
    # With these weights a Gaussian gets its variance exactly.
    outer = np.exp(axes * SPHERE**2 / 2) / ((len(design) - 1) * (SPHERE**2 - 1))
    stretch = np.where(design == 0, (left + right) / 2, np.where(design < 0, left, right))
    volumes = stretch.prod(axis=1) * np.where(design.any(axis=1), outer, 1)
    points, evidence, values = place(design), [], []
    for point in points:
        mode = laplace.refined(point)
        evidence.append(mode.log_evidence)
        values.append(measure(mode))
    weights = softmax(evidence + hyper.log_prior(points) + np.log(volumes))

    shares = qmc.Sobol(axes, scramble=False).random(DRAWS) + 0.5 / DRAWS
    below = left / (left + right)
    halves = np.where(shares < below, shares / below, 1 + (shares - below) / (1 - below)) / 2
    return Integral(points, weights, values, place(ndtri(halves)))
