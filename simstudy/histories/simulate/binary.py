"""Binary histories from the spatial mover-stayer model (Nathoo 2005, section 4.3)."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special
from scipy.special import expit

from simstudy.core.errors import InputError, suggestion
from simstudy.core.spec import fault
from simstudy.core.text import joined
from simstudy.data.graph import Graph
from simstudy.histories.data.histories import BinaryHistories
from simstudy.histories.models import (
    ACTIVE_NEIGHBOURS,
    NEIGHBOURS,
    SHARES,
    TRANSITIONS,
    MoverStayer,
)
from simstudy.histories.simulate.effects import FIELDS, UNCORRELATED, AreaEffects, describe_effects
from simstudy.histories.simulate.process import (
    MAX_ROWS,
    Correlation,
    HistoryTruth,
    Levels,
    Name,
    Probability,
    Process,
    SimulatedHistories,
    TransitionSpec,
    by_transition,
    either,
    numbered,
    require_known_covariates,
)


class LogitSpec(TransitionSpec):
    trend: list[float] | None = None
    """Added to the logit at each step from one period to the next: one fewer than `periods`."""

    def trend_at(self, step: int) -> float:
        return self.trend[step] if self.trend else 0.0


class BinarySpec(Process):
    MAY_VARY = (
        *("p_mover", "p_initial", "periods", "subjects_per_area"),
        *("spatial", "kappa", "correlation"),
    )
    has_stayers = True

    periods: Levels[Annotated[int, Field(ge=2, le=1000)]]
    """The number of equally spaced periods."""
    subjects_per_area: Levels[Annotated[int, Field(ge=1)]] = Field(default=[1])
    """The number of subjects in each area."""
    p_mover: Levels[Annotated[float, Field(gt=0, le=1)]]
    """The probability that a subject is a mover. Stayers are always in state 0."""
    p_initial: Levels[Probability]
    """The probability that a mover starts in state 1."""
    mover_coefficients: dict[Name, float] = Field(default={})
    """Log odds ratios of being a mover, with `p_mover` holding at the covariates' means."""
    initial_coefficients: dict[Name, float] = Field(default={})
    """Log odds ratios of starting in state 1, with `p_initial` holding at the covariates' means."""
    transitions: dict[str, LogitSpec]
    """The logits of `0->1` and `1->0`."""
    spatial: Levels[Literal["2CAR", "bivariate", "independent", "none"]] = Field(default=["2CAR"])
    """The areas' effects: a proper bivariate CAR, an intrinsic one, or two independent ones."""
    kappa: Levels[Annotated[float, Field(ge=0, lt=1)]] = Field(default=[0.9])
    """The spatial dependence of `2CAR`."""
    correlation: Levels[Correlation] = Field(default=[0.0])
    """The correlation of an area's two effects, under `2CAR` and `bivariate`."""

    @property
    def effects(self) -> AreaEffects:
        [kind], [correlation], [kappa] = self.spatial, self.correlation, self.kappa
        between = 0.0 if kind in UNCORRELATED else correlation
        variances = np.array([self.transitions[name].variance for name in TRANSITIONS])
        correlations = np.array([[1, between], [between, 1]])
        return AreaEffects(FIELDS[kind], list(TRANSITIONS), variances, correlations, kappa)

    def parameters(self) -> dict[str, float]:
        """A model's spline starts from 0, so its intercept is the logit of the first step."""
        logits = {
            name: logit.parameters(self._all_covariates)
            | {"intercept": logit.intercept + logit.trend_at(0)}
            for name, logit in sorted(self.transitions.items())
        }
        shares = {"p_mover": self.p_mover[0], "p_initial": self.p_initial[0]}
        return shares | by_transition(logits | self._share_coefficients) | self.effects.parameters()

    def true_values(self, model: MoverStayer) -> dict[str, float]:
        idle = {f"{name}[{share}]": 0.0 for name, share in model.share_terms}
        return idle | super().true_values(model) | self._spline_coefficients(model)

    def describe(self) -> str:
        trends = [
            f" At the successive steps, the logit of {name} gained {joined(logit.trend, 30)}."
            for name, logit in self.transitions.items()
            if logit.trend
        ]
        shifts = [
            f" The logit of {SHARES[share]} gained {value:g} for each unit of {name} over its mean."
            for share, coefficients in self._share_coefficients.items()
            for name, value in coefficients.items()
        ]
        return (
            f"Subjects, {either(self.subjects_per_area)} in each area, were followed for "
            f"{either(self.periods)} periods. Each was a mover with probability p_mover, and "
            "otherwise stayed in state 0. Movers started in state 1 with probability p_initial, "
            f"and changed state by a logistic model for each direction.{''.join(shifts + trends)} "
            f"{describe_effects(self.spatial)}"
        )

    def draw(self, graph: Graph, rng: np.random.Generator) -> SimulatedHistories:
        [periods], [each] = self.periods, self.subjects_per_area
        subjects = graph.size * each
        if subjects * periods > MAX_ROWS:
            raise InputError(
                f"{subjects:,} subjects in {periods:,} periods are over the limit of "
                f"{MAX_ROWS:,} states in a data set"
            )
        area = np.arange(graph.size).repeat(each)
        effects = self.effects.draw(graph, rng)
        drawn = self._draw_covariates(subjects, rng)
        covariates = drawn | {NEIGHBOURS: _sum_over_neighbours(graph, area, np.ones(subjects))}
        p_mover = _shifted(self.p_mover[0], self.mover_coefficients, covariates)
        p_initial = _shifted(self.p_initial[0], self.initial_coefficients, covariates)
        mover = rng.random(subjects) < p_mover
        states = np.zeros((subjects, periods), np.int8)
        states[:, 0] = mover & (rng.random(subjects) < p_initial)
        for step in range(periods - 1):
            now = states[:, step]
            covariates[ACTIVE_NEIGHBOURS] = _sum_over_neighbours(graph, area, now)
            logits = [
                logit.predictor(covariates) + logit.trend_at(step) + effects[area, k]
                for k, logit in enumerate(self.transitions[name] for name in TRANSITIONS)
            ]
            moves = mover & (rng.random(subjects) < expit(np.choose(now, logits)))
            states[:, step + 1] = now ^ moves
        by_period = {
            name: values[:, None].repeat(periods, axis=1) for name, values in drawn.items()
        }
        data = BinaryHistories(
            graph, numbered(subjects), area, numbered(periods), states, by_period
        )
        return SimulatedHistories(data, HistoryTruth(effects, ~mover, states.sum(axis=1) > 0))

    def _spline_coefficients(self, model: MoverStayer) -> dict[str, float]:
        """Of the trends that the spline can follow exactly, such as none or a straight line."""
        steps = self.periods[0] - 1
        basis, values = model.trend_basis(steps + 1), dict[str, float]()
        for name, logit in self.transitions.items():
            trend = np.array([logit.trend_at(step) - logit.trend_at(0) for step in range(steps)])
            fitted = np.linalg.lstsq(basis, trend)[0]
            if np.allclose(basis @ fitted, trend, atol=1e-6):
                values |= {f"spline_{k}[{name}]": float(value) for k, value in enumerate(fitted, 1)}
        return values

    @property
    def _share_coefficients(self) -> dict[str, dict[str, float]]:
        return {"mover": self.mover_coefficients, "initial": self.initial_coefficients}

    @property
    def _all_covariates(self) -> list[str]:
        return [*self.covariates, NEIGHBOURS, ACTIVE_NEIGHBOURS]

    @model_validator(mode="after")
    def _require_both_logits(self) -> Self:
        if set(self.transitions) != set(TRANSITIONS):
            raise fault(f"needs exactly {' and '.join(TRANSITIONS)}", "transitions")
        require_known_covariates(self.transitions, self._all_covariates)
        for name, logit in self.transitions.items():
            if logit.trend is not None and self.periods != [len(logit.trend) + 1]:
                raise fault(
                    "needs a value for each step from one period to the next, so its "
                    f"{len(logit.trend)} values go with 'periods: {len(logit.trend) + 1}'",
                    *("transitions", name, "trend"),
                )
        return self

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        known = [*self.covariates, NEIGHBOURS]
        for share, coefficients in self._share_coefficients.items():
            key = f"{share}_coefficients"
            for name in coefficients:
                if name not in known:
                    advice = suggestion(name, known)
                    raise fault(f"is not among the 'covariates'. {advice}", key, name)
            if coefficients and {0, 1} & set(getattr(self, f"p_{share}")):
                raise fault(f"needs 'p_{share}' above 0 and below 1", key)
        return self

    @model_validator(mode="after")
    def _refuse_idle_keys(self) -> Self:
        if "kappa" in self.model_fields_set and "2CAR" not in self.spatial:
            raise fault("goes with 'spatial: 2CAR'", "kappa")
        if any(self.correlation) and set(self.spatial) <= set(UNCORRELATED):
            raise fault("goes with 'spatial: 2CAR' or 'spatial: bivariate'", "correlation")
        return self


def _shifted(
    at_means: float, coefficients: dict[str, float], covariates: dict[str, np.ndarray]
) -> np.ndarray | float:
    """Each subject's probability."""
    shifts = [
        value * (covariates[name] - covariates[name].mean())
        for name, value in sorted(coefficients.items())
    ]
    return expit(special.logit(at_means) + sum(shifts)) if shifts else at_means


def _sum_over_neighbours(graph: Graph, area: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Over the other subjects in the same area or in one next to it."""
    totals = np.bincount(area, values, graph.size)
    return (totals + graph.adjacency @ totals)[area] - values
