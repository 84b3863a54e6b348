"""Risks that vary outside the planted spots: independently, smoothly, or both."""

import math
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from simstudy.core.errors import InputError
from simstudy.core.spec import Spec, fault
from simstudy.data.graph import Graph

MAX_SDS = 4
"""Log risks are cut off here, so that a study's largest risk is known before it runs."""
MAX_WEIGHTS = 200_000_000


class Background(Spec):
    """`noise` and `smooth` are the standard deviations of two parts of the log risk."""

    noise: float = Field(default=0, ge=0, le=1)
    """The sd, at most 1, of the part of the log risk that is independent between areas."""
    smooth: float = Field(default=0, ge=0, le=1)
    """The sd, at most 1, of the part of the log risk that is averaged over neighbours."""
    reach: int = Field(default=3, ge=1, le=30)
    """How many times, at most 30, the smooth part is averaged; areas over twice as many steps apart
    are independent."""
    redraw: bool = True
    """Whether each replicate has its own background, or all data sets have the same."""
    # A frozen study has the sds written out beside this.
    fitted: bool | None = None
    """Whether the sds are estimated from the study's `data`, which needs Poisson or binomial
    counts."""

    @model_validator(mode="before")
    @classmethod
    def _accept_fitted(cls, given: Any) -> Any:
        if isinstance(given, str) and given != "fitted":
            raise fault(f"should be 'fitted', or have 'noise' or 'smooth', not '{given}'")
        return {"fitted": True} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _require_variation(self) -> Self:
        if self.fitted:
            if len(given := self.model_fields_set & {"noise", "smooth"}) == 1:
                raise fault("cannot be given, since the sds are fitted", *given)
            return self
        if not self.sd:
            raise fault("needs 'noise' or 'smooth' above 0")
        if "reach" in self.model_fields_set and not self.smooth:
            raise fault("goes with 'smooth'", "reach")
        return self

    @property
    def awaits_fit(self) -> bool:
        return bool(self.fitted) and "noise" not in self.model_fields_set

    @property
    def sd(self) -> float:
        return math.hypot(self.noise, self.smooth)

    @property
    def highest_risk(self) -> float:
        return math.exp(MAX_SDS * self.sd - self.sd**2 / 2)

    def describe(self) -> str:
        if not self.sd:
            return "on a flat background, as both sds fitted to the real counts are 0"
        parts = [f"independent noise of sd {self.noise:g}"] if self.noise else []
        if self.smooth:
            parts.append(f"a smooth field of sd {self.smooth:g} and reach {self.reach}")
        source = " fitted to the real counts" if self.fitted else ""
        return (
            f"on a log-normal background of mean 1{source} "
            f"({' plus '.join(parts)} on the log scale, "
            f"drawn {'afresh in every replicate' if self.redraw else 'once'})"
        )


class BackgroundField:
    """A background worked out for one graph, ready to be drawn many times."""

    def __init__(self, spec: Background, graph: Graph) -> None:
        self._spec, self._size = spec, graph.size
        if spec.smooth:
            self._average = _averaging(graph)
            self._sds = _sds(_repeated(self._average, spec.reach))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Log-normal risks of mean 1."""
        spec = self._spec
        noise, smooth = rng.standard_normal((2, self._size))
        log_risk = spec.noise * noise
        if spec.smooth:
            for _ in range(spec.reach):
                smooth = self._average @ smooth
            log_risk += spec.smooth * smooth / self._sds
        return np.exp(log_risk.clip(-MAX_SDS * spec.sd, MAX_SDS * spec.sd) - spec.sd**2 / 2)


def smoothing_weights(graph: Graph, reach: int) -> sparse.csr_array:
    """[area, area]: from white noise to the smooth field, with an sd of 1 in every area."""
    weights = _repeated(_averaging(graph), reach)
    return sparse.csr_array(sparse.diags_array(1 / _sds(weights)) @ weights)


def _averaging(graph: Graph) -> sparse.csr_array:
    closed = graph.adjacency + sparse.eye_array(graph.size)
    return sparse.csr_array(closed / closed.sum(axis=1)[:, np.newaxis])


def _repeated(average: sparse.csr_array, rounds: int) -> sparse.csr_array:
    weights = average
    for _ in range(rounds - 1):
        if np.diff(weights.indptr)[average.indices].sum() > MAX_WEIGHTS:
            raise InputError(f"needs over {MAX_WEIGHTS:,} weights on this map. Lower 'reach'.")
        weights = average @ weights
    return weights


def _sds(weights: sparse.csr_array) -> np.ndarray:
    """Of averaged white noise. Undivided by these, edges and islands would vary the most."""
    return np.sqrt(weights.power(2).sum(axis=1))
