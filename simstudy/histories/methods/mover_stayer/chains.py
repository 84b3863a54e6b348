"""Sixteen chains on one data set: where they start, and how they are tuned."""

import math

import numpy as np
from scipy.special import logit

from simstudy.histories.methods.mover_stayer.kernel import records as rows
from simstudy.histories.methods.mover_stayer.kernel.records import State, Trace, Tuning
from simstudy.histories.methods.mover_stayer.kernel.sweeps import run_sweeps
from simstudy.histories.methods.mover_stayer.layout import TYPICAL_VARIANCE, KernelInputs
from simstudy.numerics.simd.lanes import LANES, zero_rows
from simstudy.numerics.simd.random import new_random, seed_states

EFFECT_SPACING = 4
"""The effects are recorded once in this many sweeps."""
WARM_UP = ((16, 1.0), (16, 0.6), (32, 0.4), (64, 0.2), (32, 0.1))
"""The sweeps and the step size's learning rate in each stage."""
PATH_LENGTH = 3.0
"""Of an average Hamiltonian move, in conditional standard deviations."""
MAX_LEAPS = 64
CROSSING_LENGTH, CROSSING_SPACING = 3, 8
"""In ordinary paths, and in sweeps. This gave the most crossings per second."""


class Chains:
    def __init__(self, layout: KernelInputs, seed: int) -> None:
        self.layout, data, prior = layout, layout.transitions, layout.prior
        self._first = rows.COEFFICIENTS + len(layout.to_coefficients) + data.traits.shape[1]
        self._sites = 2 * len(prior.weight)
        self._free = np.ones(self._first, bool)
        self._free[[rows.LOG_SD0, rows.LOG_SD1]] = prior.spatial
        self._free[[rows.CROSS, rows.KAPPA]] = prior.correlated, prior.proper
        self._random = new_random()
        self._random.state[:] = seed_states(seed, LANES)
        size, patterns = self._first + self._sites, len(data.patterns)
        self._state = State(
            position=zero_rows(size),
            gradient=zero_rows(size),
            status=zero_rows(rows.STATUS_ROWS),
            stayer=zero_rows(len(data.quiet_area)),
            velocity=zero_rows(size),
            saved=zero_rows(size),
            predictor=zero_rows(patterns),
            residual=zero_rows(patterns),
            scratch=zero_rows(max(self._sites, layout.design.shape[1])),
        )
        self._scatter(np.random.default_rng([seed, 1]))
        self._tuning = self._first_tuning()

    def advance(self, sweeps: int) -> Trace:
        """By a multiple of EFFECT_SPACING. What is recorded by sweep is [sweep, row, chain]."""
        layout = self.layout
        record = Trace(
            parameters=zero_rows(sweeps, self._first),
            gradients=zero_rows(sweeps, self._first),
            statuses=zero_rows(sweeps, rows.STATUS_ROWS),
            effects=zero_rows(sweeps // EFFECT_SPACING, self._sites),
            stayer_sum=zero_rows(len(self._state.stayer)),
            squared_gradient_sum=zero_rows(self._sites),
        )
        flat = Trace(*(values.reshape(-1, LANES) for values in record))
        run_sweeps(layout.transitions, layout.prior, self._tuning, self._state, self._random, flat)
        return record

    def warm_up(self) -> None:
        """All but the last stage hold p_mover below 1, to learn its candidates."""
        step, no_stayers = self._state.status[rows.STEP], self.layout.model.no_stayers
        for stage, (sweeps, rate) in enumerate(WARM_UP, start=1):
            self._tuning = self._tuning._replace(learning_rate=rate)
            record = self.advance(sweeps)
            if 1 < stage < len(WARM_UP):
                self._learn_masses(record)
            if stage == len(WARM_UP) - 1 and 0 < no_stayers < 1:
                movers = record.parameters[:, rows.MOVER].astype(float)
                self._tuning = self._tuning._replace(
                    candidate=(float(movers.mean()), float(0.6 * movers.std())),
                    log_odds_all_move=float(logit(no_stayers)),
                )
            mean_step = 2 / 3 * float(np.median(step))
            leaps = min(math.ceil(PATH_LENGTH / mean_step), MAX_LEAPS)
            self._tuning = self._tuning._replace(
                leaps=leaps, crossing_leaps=CROSSING_LENGTH * leaps
            )
        step[:] = np.median(step)
        self._tuning = self._tuning._replace(learning_rate=0.0)

    def _scatter(self, rng: np.random.Generator) -> None:
        """Start the chains apart, around the crude rates."""
        data, prior, position = self.layout.transitions, self.layout.prior, self._state.position
        position[:] = rng.standard_normal(position.shape)
        position[: self._first][~self._free] = 0
        position[: rows.KAPPA] *= 0.5
        position[self._first :] /= np.sqrt(prior.weight).repeat(2)[:, None]
        position[rows.MOVER] += logit((data.movers + 1) / (len(self.layout.area) + 2)) + 1
        position[rows.INITIAL] += logit((data.started_in_1 + 1) / (data.movers + 2))
        for which, first in enumerate(rows.COEFFICIENTS + np.arange(2) * len(self.layout.columns)):
            of_logit = data.first_coefficient[data.pattern] == first
            rate = (data.events[of_logit].sum() + 1.0) / (data.trials[of_logit].sum() + 2.0)
            position[first] += logit(rate) * prior.per_intercept[which]
        self._state.status[rows.STEP] = 0.2
        self._state.status[rows.ALL_MOVE] = self.layout.model.no_stayers == 1

    def _first_tuning(self) -> Tuning:
        data, subjects = self.layout.transitions, len(self.layout.area)
        masses = np.ones(self._first)
        masses[: rows.COEFFICIENTS] += 0.1 * subjects
        masses[self._first - data.traits.shape[1] :] += 0.1 * subjects
        trials = np.diff(np.append(0, data.trials.cumsum())[data.mover_start])
        of_sites = self.layout.prior.weight.repeat(2) + TYPICAL_VARIANCE * trials
        spread = np.diag(self._free / np.sqrt(masses)).astype(np.float32)
        return Tuning(
            spread,
            *self._mobility(of_sites),
            leaps=10,
            crossing_leaps=0,
            crossing_spacing=CROSSING_SPACING,
            learning_rate=0.0,
            log_odds_all_move=-math.inf,
            candidate=(0.0, 1.0),
        )

    def _learn_masses(self, record: Trace) -> None:
        """The gradient's mean square estimates the mean curvature of the log posterior."""
        slopes = np.hstack(list(record.gradients[:, self._free])).astype(float)
        curvature = slopes @ slopes.T / slopes.shape[1]
        curvature += np.diag(len(slopes) / slopes.shape[1] * curvature.diagonal() + 1e-8)
        spread = np.zeros_like(self._tuning.spread)
        spread[np.ix_(self._free, self._free)] = np.linalg.inv(np.linalg.cholesky(curvature)).T
        of_sites = record.squared_gradient_sum.mean(axis=1) / len(record.gradients)
        mobility, share = self._mobility(np.maximum(of_sites, self.layout.prior.weight.repeat(2)))
        self._tuning = self._tuning._replace(spread=spread, mobility=mobility, share=share)

    def _mobility(self, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mobility = 1 / masses.astype(float)
        group = (2 * self.layout.prior.component[:, None] + np.arange(2)).ravel()
        share = mobility / np.bincount(group, mobility)[group]
        return mobility.astype(np.float32), share.astype(np.float32)
