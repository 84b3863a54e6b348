"""Event histories from the continuous-time model with Weibull baselines (Nathoo 2005, ch. 3)."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from simstudy.core.errors import InputError, listing
from simstudy.core.spec import Positive, fault
from simstudy.data.graph import Graph
from simstudy.histories.data.histories import CENSORED, EventHistories
from simstudy.histories.models import MultiState
from simstudy.histories.simulate.effects import FIELDS, UNCORRELATED, AreaEffects, describe_effects
from simstudy.histories.simulate.process import (
    MAX_ROWS,
    Correlation,
    HistoryTruth,
    Levels,
    Process,
    SimulatedHistories,
    TransitionSpec,
    by_transition,
    either,
    numbered,
    require_known_covariates,
)

MAX_STAYS = 1000
"""Of one subject."""


class IntensitySpec(TransitionSpec):
    shape: Annotated[float, Field(ge=0.05, le=20)] = 1
    """The intensity at time t is shape x t^(shape - 1) x exp(the linear predictor)."""


class EventSpec(Process):
    MAY_VARY = ("subjects", "follow_up", "areas")

    subjects: Levels[Annotated[int, Field(ge=1, le=1_000_000)]]
    """The number of subjects, each in an area chosen with equal probability."""
    follow_up: Levels[Positive]
    """From the first subject's entry to the end of the study."""
    recruitment: float = Field(default=0, ge=0)
    """Subjects enter evenly over this time, and each one's clock starts at entry."""
    dropout_rate: float = Field(default=0, ge=0)
    """The rate of exponential censoring before the end of the study."""
    transitions: dict[str, IntensitySpec] = Field(min_length=1, max_length=30)
    """Everyone starts in the state that the first of them leaves."""
    areas: Levels[Literal["MCAR", "MVN", "CAR", "none"]] = Field(default=["MCAR"])
    """The areas' effects: a multivariate intrinsic CAR, multivariate normal, or separate CARs."""
    correlations: dict[str, dict[str, Correlation]] = Field(default={})
    """Between two transitions' effects, under `MCAR` and `MVN`. Those not given are 0."""

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(end for name in self.transitions for end in name.split("->")))

    @property
    def effects(self) -> AreaEffects:
        [kind], names = self.areas, list(self.transitions)
        variances = np.array([intensity.variance for intensity in self.transitions.values()])
        correlations = np.eye(len(names)) if kind in UNCORRELATED else self._correlation_matrix()
        return AreaEffects(FIELDS[kind], names, variances, correlations)

    def parameters(self) -> dict[str, float]:
        intensities = {
            name: intensity.parameters(self.covariates) | {"shape": intensity.shape}
            for name, intensity in self.transitions.items()
        }
        return by_transition(intensities) | self.effects.parameters()

    def true_values(self, model: MultiState) -> dict[str, float]:
        values = super().true_values(model)
        if model.baseline == "weibull":
            return values
        return {name: value for name, value in values.items() if not name.startswith("intercept[")}

    def describe(self) -> str:
        entry = f", entering evenly over the first {self.recruitment:g}" * bool(self.recruitment)
        dropout = f" or on dropping out (rate {self.dropout_rate:g})" * bool(self.dropout_rate)
        return (
            f"Subjects lived in areas chosen with equal probability, and started in state "
            f"{self.states[0]}. They were followed in a study of {either(self.follow_up)} units "
            f"of time{entry}, and were censored at its end{dropout}. Each transition had a Weibull "
            f"intensity in the time since entry. {describe_effects(self.areas)}"
        )

    def draw(self, graph: Graph, rng: np.random.Generator) -> SimulatedHistories:
        [subjects], [follow_up] = self.subjects, self.follow_up
        effects = self.effects.draw(graph, rng)
        area = rng.integers(graph.size, size=subjects)
        covariates = self._draw_covariates(subjects, rng)
        end = follow_up - self.recruitment * rng.random(subjects)
        if self.dropout_rate:
            end = np.minimum(end, rng.exponential(1 / self.dropout_rate, subjects))
        predictors = effects[area]
        for k, intensity in enumerate(self.transitions.values()):
            predictors[:, k] += intensity.predictor(covariates)
        subject, state, start, stop, next_state = self._stays(predictors, end, rng)
        data = EventHistories(
            graph,
            numbered(subjects),
            self.states,
            self._ends(),
            subject=subject,
            area=area[subject],
            state=state,
            start=start,
            stop=stop,
            next_state=next_state,
            covariates={name: values[subject] for name, values in covariates.items()},
        )
        return SimulatedHistories(data, HistoryTruth(effects))

    def _stays(
        self, predictors: np.ndarray, end: np.ndarray, rng: np.random.Generator
    ) -> list[np.ndarray]:
        """Each transition out of a state draws a time, and the earliest one happens."""
        origins, targets = np.array(self._ends()).T
        shapes = np.array([intensity.shape for intensity in self.transitions.values()])
        subject, state, start = np.arange(len(end)), np.zeros(len(end), int), np.zeros(len(end))
        rounds: list[tuple[np.ndarray, ...]] = []
        rows = 0
        while len(subject):
            rows += len(subject)
            if rows > MAX_ROWS or len(rounds) == MAX_STAYS:
                raise InputError(
                    f"the intensities are so high that a data set passes the limit of "
                    f"{MAX_ROWS:,} stays, or {MAX_STAYS:,} for one subject"
                )
            waits = rng.standard_exponential((len(subject), len(shapes)))
            with np.errstate(over="ignore"):  # An infinite time is a transition that never comes.
                waits *= np.exp(-predictors[subject])
                times = (start[:, None] ** shapes + waits) ** (1 / shapes)
            times[state[:, None] != origins] = np.inf
            first = np.maximum(times.min(axis=1), np.nextafter(start, np.inf))
            next_state = np.where(first < end[subject], targets[times.argmin(axis=1)], CENSORED)
            stop = np.minimum(first, end[subject])
            rounds.append((subject, state, start, stop, next_state))
            goes_on = np.isin(next_state, origins)
            subject, state, start = subject[goes_on], next_state[goes_on], stop[goes_on]
        columns = [np.concatenate(column) for column in zip(*rounds, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        return [column[order] for column in columns]

    def _ends(self) -> tuple[tuple[int, int], ...]:
        pairs = (name.split("->") for name in self.transitions)
        return tuple((self.states.index(a), self.states.index(b)) for a, b in pairs)

    def _correlation_matrix(self) -> np.ndarray:
        names, matrix = list(self.transitions), np.eye(len(self.transitions))
        for one, others in self.correlations.items():
            for other, value in others.items():
                j, k = names.index(one), names.index(other)
                matrix[j, k] = matrix[k, j] = value
        return matrix

    @field_validator("transitions")
    @classmethod
    def _require_arrows(cls, transitions: dict[str, IntensitySpec]) -> dict[str, IntensitySpec]:
        for name in transitions:
            ends = name.split("->")
            plain = all(end and end == end.strip() and end.isprintable() for end in ends)
            if len(ends) != 2 or ends[0] == ends[1] or not plain:
                raise fault("should be two different states around '->', such as well->ill", name)
        return transitions

    @model_validator(mode="after")
    def _require_possible_histories(self) -> Self:
        require_known_covariates(self.transitions, list(self.covariates))
        if self.recruitment > min(self.follow_up):
            raise fault("cannot be longer than 'follow_up'", "recruitment")
        ends, reached = self._ends(), {0}
        for _ in ends:
            reached |= {target for origin, target in ends if origin in reached}
        for name, (origin, _) in zip(self.transitions, ends, strict=True):
            if origin not in reached:
                raise fault(
                    f"cannot happen: nothing leads to {self.states[origin]} from "
                    f"{self.states[0]}, where the first transition has everyone start",
                    *("transitions", name),
                )
        return self

    @model_validator(mode="after")
    def _require_possible_correlations(self) -> Self:
        if self.correlations and set(self.areas) <= set(UNCORRELATED):
            raise fault("go with 'areas: MCAR' or 'areas: MVN'", "correlations")
        for one, others in self.correlations.items():
            for other in others:
                keys = "correlations", one, other
                if one == other or not {one, other} <= self.transitions.keys():
                    raise fault(f"should pair two of {listing(self.transitions)}", *keys)
                if one in self.correlations.get(other, {}):
                    raise fault("is also given the other way round", *keys)
        if np.linalg.eigvalsh(self._correlation_matrix()).min() < 1e-9:
            raise fault("cannot all hold: their matrix is not positive definite", "correlations")
        return self
