"""Packing the chains of several fits into the kernel's lanes, and unpacking what it records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, cycle

import numpy as np
from scipy import sparse

from simstudy.core.errors import InputError
from simstudy.core.seeding import derive_seed
from simstudy.counts.data.panel import Counts
from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.methods.mcmc.hidden import HiddenCells, no_hidden_rows, pack_hidden
from simstudy.counts.methods.mcmc.kernel.collapsing import ROWS_PER_SITE
from simstudy.counts.methods.mcmc.kernel.distributions import Distribution
from simstudy.counts.methods.mcmc.kernel.records import (
    Action,
    Guides,
    Mixing,
    Program,
    Schedule,
    State,
    Trace,
)
from simstudy.counts.methods.mcmc.kernel.sweeps import run_sweeps
from simstudy.counts.methods.mcmc.lines import scratch_rows
from simstudy.counts.methods.mcmc.mode_jumps import (
    SWEEPS_PER_JUMP,
    Landscape,
    ModeJumps,
    between_jumps,
    sunken_areas,
)
from simstudy.counts.methods.mcmc.own_moves import first_local_scales, hyperparameters, own_rows
from simstudy.counts.methods.mcmc.pace import can_be_strong, is_strong, paced
from simstudy.counts.methods.mcmc.parameters import moving_monitors, parameter_monitors
from simstudy.counts.methods.mcmc.program import build_program
from simstudy.counts.methods.mcmc.recording import ChainRecord, Recording, chains_as_one
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models.fields import Field
from simstudy.numerics.algebra import factorise
from simstudy.numerics.simd.lanes import LANES, Rows, zero_rows
from simstudy.numerics.simd.random import new_random, seed_states

PRIOR_TO_DATA = 3.0
"""The guide is the field's mode where its prior outweighs the data by this much."""


class Guide:
    """The pattern that the counts pull a field towards, about which it is rescaled.

    Any guide gives a valid move. A good one lets the sd move almost as if the field were
    integrated out.
    """

    def __init__(self, model: LatentModel, field: Field) -> None:
        self._sites, self._row = field.sites, model.fields.index(field)
        self._gather = field.design.T.tocsr()
        self._structure = field.structure.matrix
        # Transposing them anew for each fit would cost more than all the rest.
        self._constraints = [(block, block.T) for block in field.structure.constraints]
        information = self._gather.power(2) @ model.panel.expected.ravel()
        information += 1e-6 * information.mean() + 1e-30
        precision = PRIOR_TO_DATA * information.mean() / self._structure.diagonal().mean()
        posterior = precision * self._structure + sparse.diags_array(information)
        self._solve = factorise(posterior).solve

    def fill(self, guides: Guides, residuals: np.ndarray) -> None:
        """Write this field's rows, from each observation's residual about a common risk."""
        pattern = self._solve(self._gather @ residuals)
        for block, transposed in self._constraints:
            pattern -= transposed @ (block @ pattern)
        pattern /= np.abs(pattern).max() or 1
        pull = self._structure @ pattern
        guides.pattern[self._sites], guides.pull[self._sites] = pattern[:, None], pull[:, None]
        guides.roughness[self._row] = max(pull @ pattern, 1e-20)


def _end_to_end(**counts: int) -> tuple[Rows, dict[str, slice]]:
    """One array for several, so that a fit's lanes of them all are moved by one copy."""
    stops = list(accumulate(counts.values()))
    return zero_rows(stops[-1]), dict(zip(counts, map(slice, [0, *stops], stops), strict=True))


def new_state(
    model: LatentModel, program: Program, monitors: int, summary: Summary
) -> tuple[State, Rows, dict[str, slice]]:
    """With the array of all that a fit brings to it, and the rows of each part of that."""
    areas, observations = model.panel.graph.size, model.panel.expected.size
    pools = len(program.pool_observations.start) - 1
    local = own_rows(model)
    scratch = max(
        observations + ROWS_PER_SITE * max((one.structure.size for one in model.scaled), default=0),
        scratch_rows(program.lines),
        local.scratch,
    )
    own, rows = _end_to_end(
        latent=model.size,
        precision=model.precision_count + sum(map(len, model.group_rows.values())),
        hyperparameters=len(hyperparameters(model)),
        deviations=local.deviations,
        streams=4,
        origin=monitors,  # The rest change only with hidden counts.
        expected=observations,
        failures=observations if model.traits.is_logistic else 0,
        period_weights=observations,
        shares=areas if summary.relative_to == "overall" else 0,
        pattern=model.size,
        pull=model.size,
        roughness=len(model.fields),
        observed=pools,
    )
    parts = {name: own[some] for name, some in rows.items()}
    state = State(
        distribution=int(Distribution[model.description.likelihood.upper()]),
        has_trials=model.traits.has_trials,
        wide=zero_rows(local.wide),
        chances=zero_rows(local.chances),
        area_risks=zero_rows(areas),
        exposure=zero_rows(pools),
        risk=zero_rows(pools),
        lane_values=zero_rows(2),
        guides=Guides(*map(parts.pop, Guides._fields)),
        hidden=no_hidden_rows(),
        scratch=zero_rows(scratch),
        random=new_random()._replace(state=parts.pop("streams").view(np.uint32)),
        **parts,
    )
    return state, own, rows


def new_trace(state: State, recording: Recording) -> tuple[Trace, Rows, dict[str, slice]]:
    """With the array of all its running sums, and the rows of each."""
    monitors, sites = len(state.origin), len(state.latent)
    sums, rows = _end_to_end(
        squares=monitors,
        exceedances=len(state.area_risks),
        chance_sums=len(state.chances),
        wide_sums=len(state.wide),
        latent_sums=sites,
        deviance_sum=1,
    )
    trace = Trace(
        batch_sums=zero_rows(recording.batches, monitors),
        draws=zero_rows(recording.draws, monitors),
        latent_draws=zero_rows(recording.draws * recording.keeps_latent, sites),
        **{name: sums[some] for name, some in rows.items()},
    )
    return trace, sums, rows


@dataclass(eq=False)
class Chains:
    """One fit in progress."""

    lanes: np.ndarray
    """[row, chain]: its own part of the kernel's state."""
    strong: bool
    """Whether its counts are."""
    hidden: HiddenCells | None
    record: ChainRecord | None = None
    worst: int | None = None
    """The monitor that was furthest from converging when all were last judged."""
    jumps: ModeJumps | None = None

    @property
    def kind(self) -> int:
        """Fits that are advanced together must agree in this."""
        return self.strong + 2 * bool(self.hidden) + 4 * bool(self.jumps)


class Vector:
    """The kernel's working memory for one model. Each fit brings its own expected counts."""

    def __init__(self, model: LatentModel, recording: Recording) -> None:
        if model.description.spike:  # Its score must converge too.
            recording = replace(recording, reads_signs=True)
        self.model, self.recording = model, recording
        self.program = program = build_program(model)
        # A field over the observations has too much say in an area's risk to be left waiting.
        can_wait = program.area_steps and not any(f.over_observations for f in model.fields)
        self.rounds = recording.rounds if can_wait else 1
        self._can_be_strong = recording.rounds > 1 and can_be_strong(model)
        self._paced = [paced(model, program, strong, self.rounds > 1) for strong in (False, True)]
        self.slots = LANES // recording.chains
        areas = model.panel.graph.size
        first_sign = parameter_monitors(model).stop
        monitors = first_sign + areas * recording.reads_signs
        parameters = moving_monitors(model) if recording.judges_parameters else slice(0)
        self.judged = np.r_[:areas, parameters, first_sign:monitors]
        """The monitors that decide when a fit stops."""
        self.state, self._own, self._rows = new_state(model, program, monitors, recording.summary)
        self.trace, self._sums, self._sum_rows = new_trace(self.state, recording)
        steps = program.steps[program.steps["action"] == Action.RESCALE_ABOUT_GUIDE]
        guided = program.scales.table["field"][np.unique(steps["start"])]
        self._guides = [Guide(model, model.fields[row]) for row in guided]

    def judged_in(self, variance: np.ndarray) -> np.ndarray:
        """With signs, not the constants: those of an area without counts, or beyond doubt."""
        still = (variance[self.judged] == 0) & self.recording.reads_signs
        return self.judged if still.all() else self.judged[~still]

    def start(self, counts: Counts, seed: int) -> Chains:
        model, chains = self.model.on(counts.panel), self.recording.chains
        seen = ~np.isnan(counts.observed.reshape(-1, 1))
        hidden = HiddenCells.of(model, counts, chains)
        observed = np.where(
            seen, hidden.completed() if hidden else counts.observed.reshape(-1, 1), 0.0
        )
        expected = model.likelihood.expected * seen
        level = (observed.sum() + 0.5) / (expected.sum() + 0.5)
        lanes = np.zeros((len(self._own), chains), np.float32)
        own = {name: lanes[some] for name, some in self._rows.items()}
        guides = Guides(*(own[name] for name in Guides._fields))
        for guide in self._guides:
            guide.fill(guides, (observed - level * expected)[:, 0])
        weights = model.period_weights.reshape(-1, 1)
        if len(own["shares"]):
            own["shares"][:] = model.panel.shares[:, None]
        own["failures"][:] = 1
        if model.traits.has_trials:
            weights = weights * (1 / model.likelihood.baseline)
            trials = np.asarray(model.panel.trials).reshape(-1, 1)
            seen &= (trials > 0) & (expected > 0)
            expected, failures = 1.0 * seen, np.where(seen, trials - observed, 1)
            if (failures < 0).any() or observed[~seen].any():
                raise InputError("there are more cases than trials in some cells")
            level = (observed.sum() + 0.5) / (failures[seen].sum() + 0.5)
            own["failures"][:] = failures
        if model.intercept:
            own["latent"][model.intercept.start] = np.log(level) - model.intercept.prior_mean
        own["observed"][: len(observed)], own["expected"][:] = observed, expected
        own["period_weights"][:] = weights
        own["precision"][:], own["hyperparameters"][:], own["deviations"][:] = self._first_scales
        own["streams"].view(np.uint32)[:] = seed_states(seed, chains)
        totals = [
            rows.reshape(len(self.state.area_risks), -1).sum(axis=1)
            for rows in (observed, level * expected)
        ]
        fit = Chains(lanes, self._can_be_strong and is_strong(*totals), hidden)
        if len(sunken := sunken_areas(model, *totals)):
            self._scout(fit, Landscape(model, sunken), derive_seed(seed, "scouts"))
        return fit

    def _scout(self, fit: Chains, landscape: Landscape, seed: int) -> None:
        """Find the fit's jumps, and start its chains where the first scouts end."""
        self._own[:] = np.tile(fit.lanes, self.slots)
        self.state.random.state[:] = seed_states(seed, LANES)
        first = {key: getattr(self.trace, key)[:1] for key in ("batch_sums", "draws")}
        trace = self.trace._replace(**first, latent_draws=self.trace.latent_draws[:0])

        def sweep(warm_up: int, sweeps: int) -> None:
            run_sweeps(self.program, self.state, trace, Schedule(warm_up, sweeps, 1), 1.0)

        fit.jumps = ModeJumps.scout(landscape, self.state, sweep, np.random.default_rng(seed))
        for rows in map(self._rows.get, ("latent", "precision", "hyperparameters")):
            fit.lanes[rows] = self._own[rows, : self.recording.chains]

    @cached_property
    def _first_scales(self) -> list[np.ndarray]:
        """The precisions, hyperparameters and deviations."""
        hypers, deviations, local = first_local_scales(self.model, self.recording.chains)
        precision = np.zeros((len(self.state.precision), self.recording.chains))
        precision[: len(self.model.fields)] = [[f.known_precision] for f in self.model.fields]
        for k, scale in enumerate(self.program.scales.table):
            # Alternate fields start from opposite ends, since they compete for the same variation.
            low, high = scale["start_sds"]
            sds = np.geomspace(low, high, self.recording.chains)[:: (-1) ** k]
            share = {Mixing.OF_VARIANCES: 2, Mixing.OF_PRECISIONS: 0.5}.get(scale["mixing"], 1)
            precision[[scale["field"], scale["partner"]]] = share / sds**2
        for field, rows in self.model.group_rows.items():
            precision[rows] = local if field.is_local else precision[self.model.fields.index(field)]
        return [precision, hypers, deviations]

    def advance(self, fits: Sequence[Chains], sweeps: int) -> None:
        """Add a segment to each of up to `slots` fits, of one kind, and all or none new."""
        chains, trace = self.recording.chains, self.trace
        lanes = [slice(slot * chains, (slot + 1) * chains) for slot in range(self.slots)]
        for fit, columns in zip(cycle(fits), lanes):
            chains_as_one(self._own[:, columns])[:] = chains_as_one(fit.lanes)
        trace.batch_sums.fill(0)
        self._sums.fill(0)
        rounds = min(self.rounds, sweeps // len(trace.draws))  # A draw needs a whole sweep.
        schedule = Schedule(0 if fits[0].record else self.recording.warm_up, sweeps, rounds)
        carried = slice(self._rows["origin"].stop)
        if censored := [fit.hidden for fit in fits if fit.hidden]:
            hidden, rows = pack_hidden(censored)
            self._run(fits, lanes, self.state._replace(hidden=hidden), schedule)
            for cells, own, columns in zip(censored, rows, lanes, strict=False):
                cells.counts[:] = hidden.drawn[own, columns]
            carried = slice(None)
        else:
            self._run(fits, lanes, self.state, schedule)
        recorded = trace.batch_sums, self._sums, trace.draws, trace.latent_draws
        for fit, columns in zip(fits, lanes, strict=False):
            chains_as_one(fit.lanes[carried])[:] = chains_as_one(self._own[carried, columns])
            if not fit.record:
                origin = self.state.origin[:, columns]
                fit.record = ChainRecord(self.recording, origin, self._sum_rows)
            fit.record.add(sweeps, *(rows[..., columns] for rows in recorded))

    def _run(
        self, fits: Sequence[Chains], lanes: list[slice], state: State, schedule: Schedule
    ) -> None:
        program, threshold = self._paced[fits[0].strong], float(self.recording.summary.threshold)
        if not fits[0].jumps:
            run_sweeps(program, state, self.trace, schedule, threshold)
            return
        warm_up = schedule.warm_up
        for part in between_jumps(self.trace, schedule.sweeps):
            run_sweeps(program, state, part, Schedule(warm_up, SWEEPS_PER_JUMP, 1), threshold)
            warm_up = 0
            for fit, columns in zip(fits, lanes, strict=False):
                assert fit.jumps
                fit.jumps.attempt(state, columns)
