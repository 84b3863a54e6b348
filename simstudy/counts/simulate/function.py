"""The truth `generator`: the user's Python function, which gives each replicate's risks."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from simstudy.core.cells import SCALE_FACTOR, Cell
from simstudy.core.errors import InputError, listing
from simstudy.core.fitting import FitError
from simstudy.core.user_code import FunctionSpec, PythonCode, Text
from simstudy.counts.data.panel import Panel
from simstudy.counts.simulate.truth import Noun, Risks, RiskSurface, Traits, TruthSpec

_KEYS = "risk", "hot_spot", "parameters", "covariates"


class GeneratedTruth(TruthSpec):
    """What a study must know before the function has run is declared beside it."""

    generator: FunctionSpec
    """The function that draws each replicate's risks from `map`, `cell` and `rng`."""
    has_hot_spots: bool = True
    """Whether the function marks any areas as hot spots."""
    covariates: tuple[Text, ...] = ()
    """The names of the covariates that the function returns."""
    _factors: tuple[str, ...] = ()
    _folder: Path = Path()

    @property
    def traits(self) -> Traits:
        return Traits(
            factors=(*self._factors, SCALE_FACTOR),
            has_hot=self.has_hot_spots,
            redrawn=True,
            moves=True,
            over_time=True,
            draws=self.covariates,
            code="generator",
        )

    def completed(self, folder: Path, factors: Collection[str]) -> Self:
        placed = self.model_copy()
        placed._folder, placed._factors = folder, tuple(factors)
        return placed

    def describe(self, positive: Noun) -> str:
        return f"the risks and any hot spots that the function {self.generator.function} draws"

    def on(self, baseline: Panel, seed: int) -> RiskSurface:
        code = PythonCode.read(self.generator, self._folder)
        if fault := code.evident_fault():
            raise InputError(f"{self.generator.code} cannot run: {fault}")
        return _Called(self, code, baseline)


@dataclass(frozen=True, eq=False)
class GeneratorMap:
    """What the function is told of the map. It has copies of its own."""

    ids: list[str]
    edges: np.ndarray
    periods: list[str]
    expected: np.ndarray
    coordinates: np.ndarray | None


class _Called(RiskSurface):
    def __init__(self, spec: GeneratedTruth, code: PythonCode, baseline: Panel) -> None:
        self._spec, self._code, self._baseline = spec, code, baseline
        # The last digits of coordinates vary between machines.
        places = None if baseline.places is None else baseline.places.astype(np.float32)
        self.identity = "generator", code.identity(), spec.generator.options, places
        # Stand-ins with which the models can be checked.
        rng, shape = np.random.default_rng(0), baseline.expected.shape
        self.covariates = {name: rng.standard_normal(shape) for name in sorted(spec.covariates)}

    def highest(
        self, levels: Mapping[str, Sequence[Hashable]], expected: np.ndarray
    ) -> Iterator[Risks]:
        """Checking a study runs no code, so its limits are met only as risks are drawn."""
        yield Risks(np.zeros(len(expected), bool), np.ones(len(expected)))

    def risks(self, cell: Cell, expected: np.ndarray, rng: np.random.Generator) -> Risks:
        panel, generator = self._baseline, self._spec.generator
        ids, edges = [*panel.graph.ids], panel.graph.edges.copy()
        places = None if panel.places is None else panel.places.copy()
        given = GeneratorMap(ids, edges, [*panel.periods], expected.copy(), places)
        try:
            self._code.load()
            answer = self._code.call(given, dict(cell), rng, **generator.model_dump()["options"])
            return self._as_risks(answer if isinstance(answer, Mapping) else {"risk": answer})
        except (FitError, TypeError, ValueError) as error:
            raise InputError(f"The truth's generator, {generator.code}, failed: {error}") from None

    def _as_risks(self, answer: Mapping[str, Any]) -> Risks:
        if "risk" not in answer or answer.keys() - _KEYS:
            raise ValueError(f"it must return 'risk', and no keys but {listing(_KEYS)}")
        areas, periods = shape = self._baseline.expected.shape
        risk = self._array("risk", answer["risk"], shape)
        hot = self._array("hot_spot", answer.get("hot_spot", np.zeros(areas)))
        if (risk < 0).any():
            raise ValueError("a risk is negative")
        if not np.isin(hot, (0, 1)).all() or hot.all():
            raise ValueError("'hot_spot' must be true or false, and false in some area")
        if hot.any() and not self._spec.has_hot_spots:
            raise ValueError("it returned hot spots, but the truth has 'has_hot_spots: false'")
        columns = dict(answer.get("covariates", {}))
        if columns.keys() != set(self._spec.covariates):
            raise ValueError("it must return just the covariates that the truth lists")
        by_area = risk.size == areas
        return Risks(
            hot > 0,
            risk.ravel() if by_area else np.ones(areas),
            profiles=None if by_area else risk,
            parameters={str(k): float(v) for k, v in dict(answer.get("parameters", {})).items()},
            covariates={
                name: self._array(name, values, shape).reshape(areas, -1) * np.ones(periods)
                for name, values in columns.items()
            },
        )

    def _array(self, name: str, given: Any, *other_shapes: tuple[int, ...]) -> np.ndarray:
        ids = [*self._baseline.graph.ids]
        if isinstance(given, pd.Series | pd.DataFrame) and {*map(str, given.index)} == {*ids}:
            given = given.rename(index=str).loc[ids]
        values, shapes = np.array(given, float), [(len(ids),), *other_shapes]
        if values.shape not in shapes:
            wanted = " or ".join(map(str, shapes))
            raise ValueError(f"'{name}' has the shape {values.shape}, and should have {wanted}")
        if not np.isfinite(values).all():
            raise ValueError(f"'{name}' is not finite everywhere")
        return values
