"""One transition's likelihood in its fixed parameters: coefficients, and then the baseline's.

Their parameters are unconstrained. With a last axis of draws, they give results with one too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.interpolate import BSpline

from simstudy.histories.data.histories import EventHistories
from simstudy.histories.methods.multi_state.kernel.exposures import (
    TABLE_ROWS,
    spline_exposures,
    weibull_exposures,
)
from simstudy.histories.models import MultiState
from simstudy.numerics.simd.lanes import Rows, zero_rows


@dataclass(frozen=True)
class RiskSet:
    """Arrays have an entry for each stay in the transition's first state, in order of area."""

    area: np.ndarray
    start: np.ndarray
    stop: np.ndarray
    happened: np.ndarray
    covariates: np.ndarray
    """[stay, covariate]"""

    @property
    def event_times(self) -> np.ndarray:
        return self.stop[self.happened]


class RiskSets:
    """Covariates are standardised over all stays, and the latest time is 1."""

    def __init__(self, model: MultiState, data: EventHistories) -> None:
        self.areas = 1 if model.areas == "none" else data.graph.size
        area = np.zeros_like(data.area) if model.areas == "none" else data.area
        self.time_unit = float(data.stop.max())
        start, stop = data.start / self.time_unit, data.stop / self.time_unit
        self.first_entry = float(start.min())

        columns = [data.covariates[name] for name in model.covariates]
        values = np.array(columns, float).reshape(-1, len(area))
        self.centres = values.mean(axis=1)
        self.spreads = np.where(np.ptp(values, axis=1) > 0, values.std(axis=1), 1)
        covariates = (values.T - self.centres) / self.spreads

        by_area = np.argsort(area, kind="stable")
        self.sets = []
        for origin, target in data.transitions:
            rows = by_area[data.state[by_area] == origin]
            happened = data.next_state[rows] == target
            self.sets.append(
                RiskSet(area[rows], start[rows], stop[rows], happened, covariates[rows])
            )
        self.events = np.array([np.bincount(s.area, s.happened, self.areas) for s in self.sets])
        """[transition, area]"""


PIECES = 64
"""From each knot to the next. Within a piece the intensity is integrated as a quadratic."""
MAX_PIECES = 256
"""In all, since a byte holds each stay's piece."""
NODES = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1])
"""Gauss-Legendre's, so that a whole piece is integrated to sixth order."""
INTEGRAL = np.linalg.inv(np.vander(NODES, increasing=True)) / np.arange(1, 4)[:, None]
"""From the values at the nodes to the coefficients of u, u^2 and u^3 in the integral up to u."""


class Quadratic(NamedTuple):
    """A value with its first and second derivatives in the baseline's parameters."""

    value: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray


class Weibull:
    """Its parameter is the log of the shape."""

    names: tuple[str, ...] = ("shape",)

    def __init__(self, model: MultiState, stays: RiskSet) -> None:
        self.prior = model.shape_prior
        self.events = len(stays.event_times)
        self.log_times = float(np.log(stays.event_times).sum())
        self._entered = np.array([stays.stop, stays.start]) > 0
        self._logs = np.log(np.where(self._entered, [stays.stop, stays.start], 1))
        log_share = np.where(self._entered[1], self._logs[1] - self._logs[0], -np.inf)
        self.times = np.column_stack([self._logs[0], np.where(stays.stop > 0, log_share, 0)])
        """For the kernel: the log of the stop, and of the start over the stop."""

    def at_events(self, parameters: np.ndarray) -> np.ndarray:
        """The sum of the log baseline over the events."""
        return self.events * parameters[0] + np.expm1(parameters[0]) * self.log_times

    def log_prior(self, parameters: np.ndarray) -> np.ndarray:
        return self.prior[0] * parameters[0] - self.prior[1] * np.exp(parameters[0])

    def expand_events_and_prior(self, parameters: np.ndarray) -> Quadratic:
        bend = np.exp(parameters) * (self.log_times - self.prior[1])
        value = self.at_events(parameters) + self.log_prior(parameters)
        return Quadratic(value, self.events + self.prior[0] + bend, bend[None])

    def expand_exposures(self, parameters: np.ndarray, weights: np.ndarray) -> Quadratic:
        """Each stay's weighted integral and its slope, and the curvature of their sum."""
        logs = np.exp(parameters) * self._logs
        ends = np.exp(logs) * self._entered * weights * [[1], [-1]]
        bend = (ends * logs * (logs + 1)).sum()
        return Quadratic(ends.sum(axis=0), (ends * logs).sum(axis=0)[:, None], np.array([[bend]]))

    def cumulative(self, parameters: np.ndarray, times: np.ndarray) -> np.ndarray:
        """[time, draw], from the first of the times."""
        powers = times[:, None] ** np.exp(parameters[0])
        return powers - powers[0]


def spline_knots(stays: RiskSet, first_entry: float) -> tuple[float, float, float]:
    """The ends and the median event time, or the middle if that is not between them."""
    last = stays.stop.max() if (stays.stop > first_entry).any() else 1.0
    median = np.median(stays.event_times) if stays.happened.any() else last
    return first_entry, median if first_entry < median < last else (first_entry + last) / 2, last


class Spline:
    """The first of the basis functions is left out, for the intercept."""

    def __init__(self, model: MultiState, stays: RiskSet, data: RiskSets) -> None:
        self.precision = model.coefficient_sd**-2
        first, median, last = spline_knots(stays, data.first_entry)
        inner = np.divide(model.knots_at, data.time_unit) if model.knots_at else [median]
        knots = np.array([first, *inner, last])
        self.names = tuple(f"spline_{k}" for k in range(1, len(knots) + 2))
        basis = BSpline(np.pad(knots, 3, mode="edge"), np.eye(len(knots) + 2)[:, 1:], 3)
        at_knots = np.arange(len(knots)) * min(PIECES, MAX_PIECES // (len(knots) - 1))
        self.edges = np.interp(np.arange(at_knots[-1] + 1), at_knots, knots)
        self.widths = np.diff(self.edges)
        self.basis = basis(self.edges[:-1, None] + self.widths[:, None] * NODES)
        """[piece, node, function]"""
        self.totals = basis(stays.event_times).sum(axis=0)
        self.pieces, self.times = self._locate(np.column_stack([stays.stop, stays.start]))
        """For the kernel: the pieces of the stop and the start, and how far into them they are."""
        self._over_stays = self._integrator(stays.stop) - self._integrator(stays.start)

    def at_events(self, parameters: np.ndarray) -> np.ndarray:
        return self.totals @ parameters

    def log_prior(self, parameters: np.ndarray) -> np.ndarray:
        return -0.5 * self.precision * (parameters * parameters).sum(axis=0)

    def expand_events_and_prior(self, parameters: np.ndarray) -> Quadratic:
        value = self.at_events(parameters) + self.log_prior(parameters)
        return Quadratic(
            value,
            self.totals - self.precision * parameters,
            -self.precision * np.eye(len(parameters)),
        )

    def expand_exposures(self, parameters: np.ndarray, weights: np.ndarray) -> Quadratic:
        intensity = np.exp(self.basis @ parameters)[..., None]
        slopes = intensity * self.basis
        size = len(parameters)
        bends = (slopes[..., None] * self.basis[:, :, None]).reshape(-1, 3, size**2)
        return Quadratic(
            weights * (self._over_stays @ self._table(intensity))[:, 0],
            weights[:, None] * (self._over_stays @ self._table(slopes)),
            (weights @ self._over_stays @ self._table(bends)).reshape(size, size),
        )

    def cumulative(self, parameters: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._integrator(times) @ self._table(np.exp(self.basis @ parameters))

    def _locate(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pieces = np.searchsorted(self.edges[1:-1], times, side="right")
        return pieces, (times - self.edges[pieces]) / self.widths[pieces]

    def _table(self, at_nodes: np.ndarray) -> np.ndarray:
        """[piece and power, column]: each column's integral, as a cubic in each piece."""
        within = INTEGRAL @ at_nodes * self.widths[:, None, None]
        before = np.zeros_like(within[:, :1])
        before[1:, 0] = within[:-1].sum(axis=1).cumsum(axis=0)
        return np.concatenate([before, within], axis=1).reshape(4 * len(self.widths), -1)

    def _integrator(self, times: np.ndarray) -> sparse.csr_array:
        """Reads the integrals up to these times from a table."""
        pieces, shares = self._locate(times)
        powers, columns = np.vander(shares, 4, increasing=True), 4 * pieces[:, None] + np.arange(4)
        entries = powers.ravel(), columns.ravel(), 4 * np.arange(len(times) + 1)
        return sparse.csr_array(entries, (len(times), 4 * len(self.widths)))


Baseline = Weibull | Spline


class NormalApproximation(NamedTuple):
    """The posterior without area effects, near its mode."""

    intercept: float
    mode: np.ndarray
    covariance: np.ndarray
    means: np.ndarray
    """Each area's expected events at the mode."""
    slopes: np.ndarray
    """[parameter, area]: their derivatives."""


class Transition:
    def __init__(self, model: MultiState, stays: RiskSet, data: RiskSets) -> None:
        self.stays, self.areas = stays, data.areas
        self.precision = model.coefficient_sd**-2
        self.split = len(model.covariates)
        self.totals = stays.covariates[stays.happened].sum(axis=0)
        self.baseline: Baseline = (
            Weibull(model, stays) if model.baseline == "weibull" else Spline(model, stays, data)
        )
        self.exposures = self._bind_kernel()
        """Given [parameter, chain], fills [area, chain]."""

    def at_events(self, fixed: np.ndarray) -> np.ndarray:
        """The log intensity summed over the events, but for the intercept and the effects."""
        return self.totals @ fixed[: self.split] + self.baseline.at_events(fixed[self.split :])

    def log_prior(self, fixed: np.ndarray) -> np.ndarray:
        squares = (fixed[: self.split] ** 2).sum(axis=0)
        return self.baseline.log_prior(fixed[self.split :]) - 0.5 * self.precision * squares

    def laplace(self) -> NormalApproximation:
        stays, linear = self.stays, self.split + 1
        design = np.column_stack([np.ones(len(stays.area)), stays.covariates])
        totals = design[stays.happened].sum(axis=0)
        latest: dict[bytes, tuple[float, np.ndarray, np.ndarray, np.ndarray]] = {}

        def expand(point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
            """Minus the log posterior, its gradient and Hessian, and each stay's slopes."""
            if point.tobytes() not in latest:
                coefficients, parameters = point[:linear], point[linear:]
                means = self.baseline.expand_exposures(parameters, np.exp(design @ coefficients))
                rest = self.baseline.expand_events_and_prior(parameters)
                slopes = np.column_stack([design * means.value[:, None], means.slope])
                pull = totals - self.precision * coefficients
                value = means.value.sum() - rest.value - coefficients @ (totals + pull) / 2
                upper = design.T @ slopes + self.precision * np.eye(linear, len(point))
                lower = np.hstack([upper[:, linear:].T, means.curvature - rest.curvature])
                hessian = np.vstack([upper, lower])
                if not np.isfinite([value, hessian.sum()]).all():
                    value, hessian = np.inf, np.eye(len(point))
                gradient = slopes.sum(axis=0) - np.append(pull, rest.slope)
                latest.clear()
                latest[point.tobytes()] = value, np.nan_to_num(gradient), hessian, slopes
            return latest[point.tobytes()]

        start = np.zeros(linear + len(self.baseline.names))
        start[0] = np.log((totals[0] + 0.5) / ((stays.stop - stays.start).sum() + 1e-6))
        mode = optimize.minimize(
            lambda point: expand(point)[:2],
            start,
            jac=True,
            hess=lambda point: expand(point)[2],
            method="trust-exact",
            options={"gtol": 1e-3},
        ).x
        _, _, hessian, slopes = expand(mode)
        values, vectors = np.linalg.eigh(hessian)
        covariance = vectors / values.clip(min=min(self.precision, 0.01)) @ vectors.T
        by_area = np.zeros((len(mode), self.areas))
        np.add.at(by_area.T, stays.area, slopes)
        return NormalApproximation(mode[0], mode[1:], covariance[1:, 1:], by_area[0], by_area[1:])

    def _bind_kernel(self) -> Callable[[Rows, Rows], None]:
        baseline = self.baseline
        bounds = np.searchsorted(self.stays.area, np.arange(self.areas + 1))
        shared = bounds, _single(self.stays.covariates), _single(baseline.times)
        if isinstance(baseline, Weibull):
            return partial(weibull_exposures, *shared)
        return partial(
            spline_exposures,
            *shared,
            baseline.pieces.astype(np.uint8),
            _single(baseline.basis.reshape(-1, len(baseline.names))),
            _single(INTEGRAL * baseline.widths[:, None, None]),
            zero_rows(TABLE_ROWS * len(baseline.widths)),
        )


def _single(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, np.float32)
