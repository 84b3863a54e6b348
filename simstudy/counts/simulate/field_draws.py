"""Draws of a model's fields at given values of their parameters, as parameters.csv names them."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial

import numpy as np
from scipy import sparse

from simstudy.counts.models.fields import Field
from simstudy.counts.models.structure import Structure
from simstudy.numerics.algebra import factorise

SHARE, SD, ANY = (0.0, 1.0), (0.0, np.inf), (-np.inf, np.inf)


def parameter_ranges(field: Field) -> dict[str, tuple[float, float]]:
    """The parameters that a field is drawn with, and the least and most that each can be."""
    if field.is_fixed:
        return {field.name: ANY}
    further = {"mixing": SHARE, "correlation": SHARE, "extra": SD, "weight": SHARE, "centre": ANY}
    ranges = {"sd": SD} | {key: ends for key, ends in further.items() if getattr(field.term, key)}
    return {f"{key}_{field.term_name}": ends for key, ends in ranges.items()}


class FieldDraws:
    """One field at its true parameters."""

    def __init__(self, field: Field, values: Mapping[str, float]) -> None:
        self._field, self._values, self._structure = field, values, field.structure
        if blend := field.blend:
            self._structure = blend.at([self._value(axis.share) for axis in blend.axes])

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """A value for each site."""
        field, shape = self._field, self._structure
        if field.is_fixed:
            return np.array([self._values[field.name]])
        noise = rng.standard_normal(shape.contrasts.shape[0])
        return field.prior_mean + coloured(shape, noise * self._sds(rng))

    def _sds(self, rng: np.random.Generator) -> np.ndarray | float:
        """Of the contrasts."""
        field, groups = self._field, self._structure.groups
        if field.known_precision:  # The level of an own walk, which has no parameter.
            return field.known_precision**-0.5
        sd = self._value("sd")
        if field.part:
            share = self._value("mixing")
            return sd * np.sqrt(share if field.part == "smooth" else 1 - share)
        if groups is None:
            return sd
        if field.term.weight:
            is_wide = rng.random(groups.max() + 1) < self._value("weight")
            return sd + self._value("extra") * is_wide[groups]
        return np.exp(rng.normal(self._value("centre"), sd, groups.max() + 1) / 2)[groups]

    def _value(self, key: str) -> float:
        return self._values[f"{key}_{self._field.term_name}"]


def coloured(shape: Structure, noise: np.ndarray) -> np.ndarray:
    """From white noise for each contrast, a field that meets the constraints.

    Its covariance is the pseudo-inverse of the structure's matrix.
    """
    return _colouring(shape)(noise)


# Kept here, since a factorisation cannot be pickled with its field.
@lru_cache(maxsize=32)
def _colouring(shape: Structure) -> Callable[[np.ndarray], np.ndarray]:
    if shape.axes:
        return partial(_along_axes, *shape.axes)
    if not shape.constraints and not (shape.matrix != sparse.eye_array(shape.size)).nnz:
        return lambda noise: noise @ shape.contrasts
    # Holding one site at 0 for each constraint makes the matrix definite. The draw then differs
    # from a constrained one only where the contrasts cannot see, which the projection removes.
    free = np.ones(shape.size, bool)
    for block in shape.constraints:
        for sites in np.split(block.indices, block.indptr[1:-1]):
            free[sites[free[sites]].min()] = False
    factors = factorise(shape.matrix[free][:, free])
    across = sparse.csr_array(shape.contrasts.T)[free]

    def colour(noise: np.ndarray) -> np.ndarray:
        held = np.zeros(shape.size)
        held[free] = factors.solve(across @ noise)
        return shape.project(held)

    return colour


def _along_axes(space: Structure, time: Structure, noise: np.ndarray) -> np.ndarray:
    """A product's covariance is that of its axes' own, so no larger matrix is factorised."""
    table = noise.reshape(space.contrasts.shape[0], -1)
    in_space = np.apply_along_axis(_colouring(space), 0, table)
    return np.apply_along_axis(_colouring(time), 1, in_space).ravel()
