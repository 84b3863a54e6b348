"""What the two kinds of histories share in a study file, and the generator of their data sets."""

from abc import abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from simstudy.core.cells import Cell
from simstudy.core.errors import suggestion
from simstudy.core.identity import identifying
from simstudy.core.seeding import derive_seed, digest, fingerprint
from simstudy.core.spec import Positive, Spec, fault
from simstudy.data.graph import Graph
from simstudy.histories.data.histories import Histories
from simstudy.histories.simulate.effects import FIELDS, AreaEffects

MAX_ROWS = 5_000_000
"""Of one data set: subjects times periods, or stays."""
RESERVED = {"subject", "area", "period", "time", "state", "replicate", "intercept", "shape"}
RESERVED |= {"variance", "correlation", "neighbours", "neighbours_in_state_1"}
"""Names of columns and parameters, which a covariate cannot take."""


def _distinct(levels: list[Any]) -> list[Any]:
    for position, level in enumerate(levels):
        if level in levels[:position]:
            raise fault(f"{level} is listed twice", position)
    return levels


T = TypeVar("T")
Levels = Annotated[
    list[T],
    Field(min_length=1, max_length=100),
    BeforeValidator(lambda given: given if isinstance(given, list) else [given]),
    AfterValidator(_distinct),
]
"""One value, or several as a factor of the study."""
Probability = Annotated[float, Field(ge=0, le=1)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
Name = Annotated[str, Field(min_length=1)]


class NormalSpec(Spec):
    mean: float = 0
    """The covariate's mean."""
    sd: Positive = 1
    """Its standard deviation."""


class CovariateSpec(Spec):
    """Drawn once for each subject."""

    normal: NormalSpec | None = None
    """The `mean` and `sd` of a normal covariate."""
    bernoulli: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The probability that the covariate is 1 rather than 0."""

    @model_validator(mode="after")
    def _require_one_distribution(self) -> Self:
        if (self.normal is None) == (self.bernoulli is None):
            raise fault("needs exactly one of 'normal' and 'bernoulli'")
        return self

    def draw(self, subjects: int, rng: np.random.Generator) -> np.ndarray:
        if self.normal:
            return rng.normal(self.normal.mean, self.normal.sd, subjects)
        return rng.binomial(1, self.bernoulli or 0, subjects).astype(float)

    def describe(self) -> str:
        if self.normal:
            return f"normal with mean {self.normal.mean:g} and sd {self.normal.sd:g}"
        return f"1 with probability {self.bernoulli:g}, else 0"


class TransitionSpec(Spec):
    intercept: float
    """The constant in the logit or the log intensity."""
    coefficients: dict[Name, float] = Field(default={})
    """The coefficient of each covariate. Those not given are 0."""
    variance: Positive = 1
    """Of the areas' effects. Under a CAR, given the neighbours, it is divided by their number."""

    def parameters(self, covariates: Iterable[str]) -> dict[str, float]:
        return {"intercept": self.intercept} | dict.fromkeys(covariates, 0.0) | self.coefficients

    def predictor(self, covariates: Mapping[str, np.ndarray]) -> np.ndarray | float:
        terms = (value * covariates[name] for name, value in sorted(self.coefficients.items()))
        return sum(terms, self.intercept)


@dataclass(frozen=True, eq=False)
class HistoryTruth:
    effects: np.ndarray
    """[area, transition]"""
    stayer: np.ndarray | None = None
    """For each subject of binary histories."""
    ever_in_1: np.ndarray | None = None
    """For each subject, whether its history shows it to be a mover."""


@dataclass(frozen=True, eq=False)
class SimulatedHistories:
    histories: Histories
    truth: HistoryTruth

    def digest(self) -> int:
        """Of the truth and the histories. It is part of the stored format."""
        data, truth = self.histories, self.truth
        stayers = [] if truth.stayer is None else [truth.stayer]
        covariates = [data.covariates[name] for name in sorted(data.covariates)]
        return digest(data.area, *data.outcomes, *stayers, *covariates, truth.effects)


class Process(Spec):
    """How histories arise. Methods that describe or draw one cell are called on `at(cell)`."""

    MAY_VARY: ClassVar[tuple[str, ...]]
    """The keys that take `Levels`. The first is a factor even with one level."""
    has_stayers: ClassVar[bool] = False

    covariates: dict[Name, CovariateSpec] = Field(default={}, max_length=50)
    """Each covariate's distribution, by name."""

    @property
    def factors(self) -> dict[str, list[Hashable]]:
        levels = {key: getattr(self, key) for key in self.MAY_VARY}
        return {
            key: values
            for key, values in levels.items()
            if len(values) > 1 or key == self.MAY_VARY[0]
        }

    def at(self, cell: Cell) -> Self:
        """With only the cell's level of each factor."""
        return self.model_copy(update={factor: [level] for factor, level in cell.items()})

    @property
    @abstractmethod
    def effects(self) -> AreaEffects: ...

    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """The true values, under the names that the engines give them."""

    def true_values(self, model: Any) -> dict[str, float]:
        """The `parameters` that mean the same in the model, which is of this process's kind."""
        values = self.parameters()
        if FIELDS[model.area_effects] != self.effects.field:
            for name in self.effects.parameters():
                del values[name]
        return values

    @abstractmethod
    def describe(self) -> str:
        """Sentences for the report's methods, about all the cells."""

    @abstractmethod
    def draw(self, graph: Graph, rng: np.random.Generator) -> SimulatedHistories:
        """Raises `InputError` if the data set would be past the limit."""

    def _draw_covariates(self, subjects: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return {name: self.covariates[name].draw(subjects, rng) for name in sorted(self.covariates)}

    @field_validator("covariates")
    @classmethod
    def _require_free_names(cls, covariates: dict[str, CovariateSpec]) -> dict[str, CovariateSpec]:
        for name in covariates:
            if name.lower() in {*RESERVED, *cls.MAY_VARY} or name.startswith("spline_"):
                raise fault("is the name of a column or a parameter. Choose another.", name)
        return covariates


def require_known_covariates(transitions: Mapping[str, TransitionSpec], known: list[str]) -> None:
    for transition, spec in transitions.items():
        for name in spec.coefficients:
            if name not in known:
                advice = suggestion(name, known) if known else "Add it there."
                keys = "transitions", transition, "coefficients", name
                raise fault(f"is not among the 'covariates'. {advice}", *keys)


def by_transition(values: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    """From each transition's own names to names such as `intercept[0->1]`."""
    return {
        f"{name}[{transition}]": value
        for transition, named in values.items()
        for name, value in named.items()
    }


def numbered(subjects: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, subjects + 1)))


@dataclass(frozen=True, eq=False)
class HistoryGenerator:
    seed: int
    graph: Graph
    process: Process

    def identity(self, cell: Cell) -> str:
        """A fingerprint of all that determines the cell's data sets."""
        process = self.process.at(cell)
        settings = identifying(process)
        order = process.effects.transitions  # A fingerprint ignores the order of keys.
        return fingerprint("histories", self.seed, *self.graph.identity, settings, order)

    def generate(self, cell: Cell, replicate: int) -> SimulatedHistories:
        """The data set of a replicate, counted from 1, whatever was generated before it."""
        rng = np.random.default_rng(derive_seed(self.identity(cell), replicate))
        return self.process.at(cell).draw(self.graph, rng)


def either(levels: Iterable[float]) -> str:
    return " or ".join(f"{level:,g}" for level in levels)
