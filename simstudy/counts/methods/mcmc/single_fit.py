"""Sampling one real data set, with a chain in every lane, until all that is reported converges."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from simstudy.core.errors import InputError
from simstudy.counts.data.panel import Counts
from simstudy.counts.methods.group_risks import weighted_sums
from simstudy.counts.methods.latent.area_terms import area_period_ratios, area_ratios, area_terms
from simstudy.counts.methods.latent.model import LatentModel, lay_out, with_least_data
from simstudy.counts.methods.latent.summaries import (
    Parts,
    chunks,
    effects_from,
    from_joint_draws,
    observations_of,
    slopes_from,
)
from simstudy.counts.methods.mcmc.parameters import (
    likelihood_monitor,
    likelihood_parameter,
    parameter_draws,
)
from simstudy.counts.methods.mcmc.recording import BATCHES, Recording
from simstudy.counts.methods.mcmc.sampler import Run, sample, score_monitors
from simstudy.counts.methods.mcmc.vector import Vector
from simstudy.counts.methods.posterior import Draws, Posterior, Summary
from simstudy.counts.models.model import Model
from simstudy.numerics.chains import SamplerSettings
from simstudy.numerics.draws import Columns, stacked, summarise
from simstudy.numerics.rank_diagnostics import geweke, rank_diagnostics
from simstudy.numerics.simd.lanes import LANES

SMALL_MODEL = 5000
"""Up to this many sites, memory allows twice the draws."""
MAX_EXTRA_VALUES = 500_000_000
"""Of the draws that a high `min_ess` asks for: 2 GB."""
AREAS_AT_A_TIME = 15
"""Their draws are transposed in the processor's cache, where a power of two would collide."""


@dataclass(frozen=True, eq=False)
class Sampled:
    """Its run's ESS and R-hat are those of the areas, of any signs, and then of `traces`."""

    model: LatentModel
    fitted: LatentModel
    """The same model, on totals if those say all that there is to say about the observations."""
    run: Run
    settings: SamplerSettings

    @cached_property
    def traces(self) -> dict[str, np.ndarray]:
        return parameter_draws(self.fitted, self.run.record)

    @cached_property
    def sites(self) -> np.ndarray:
        """[site, chain, draw], with no draws unless they were kept."""
        return self.run.record.by_quantity("latent_draws")

    @property
    def pooled_sites(self) -> np.ndarray:
        return self.sites.reshape(len(self.sites), -1)

    def some_sites(self, sites: slice | np.ndarray) -> np.ndarray:
        """[site, draw]"""
        draws = self.run.record.by_quantity("latent_draws", sites)
        return draws.reshape(len(draws), -1)

    def joint(
        self, sites: np.ndarray, _: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        return self.some_sites(sites), {name: one.ravel() for name, one in self.traces.items()}

    def risks(self, areas: slice) -> np.ndarray:
        """[area, chain, draw]"""
        monitors = np.arange(*areas.indices(len(self.run.mean)))
        return np.concatenate(list(_draws_of(self.run, monitors)))

    def group_risks(self, weights: sparse.csr_array, _seed: int) -> np.ndarray:
        return weighted_sums(weights, lambda some: np.concatenate(list(_draws_of(self.run, some))))

    def predictors(self, areas: slice) -> np.ndarray:
        """[observation, draw]"""
        if self.fitted is self.model:
            return self.model.predictor.of(self.pooled_sites, observations_of(self.model, areas))
        risks = self.risks(areas).reshape(areas.stop - areas.start, -1)
        periods, logs = len(self.model.panel.periods), np.log(risks, out=risks)
        return logs.repeat(periods, axis=0) if periods > 1 else logs

    @property
    def own_parameter(self) -> list[Any]:
        """The likelihood's in each draw, and the value to plug in."""
        row = likelihood_monitor(self.fitted)
        monitored = self.run.record.by_quantity("draws", slice(row, row + 1)).ravel().astype(float)
        return [likelihood_parameter(self.model, one) for one in (monitored, monitored.mean())]

    @property
    def nonconvergence(self) -> str:
        """Why it has not converged, naming the worst quantity. Empty if it has."""
        run, ids = self.run, self.model.panel.graph.ids
        names = [f"the {what} of area {area}" for what in ("risk", "score") for area in ids]
        names[len(run.ess) - len(self.traces) :] = self.traces
        return run.nonconvergence(names, self.settings)


def _draws_of(run: Run, monitors: np.ndarray) -> Iterator[np.ndarray]:
    """[monitor, chain, draw], for a few of these rising monitors at a time."""
    for some in chunks(len(monitors), AREAS_AT_A_TIME):
        first, last = monitors[some][[0, -1]]
        unbroken = last - first == some.stop - some.start - 1  # A slice spares a slow copy.
        yield run.record.by_quantity(
            "draws", slice(first, last + 1) if unbroken else monitors[some]
        )


def sample_counts(
    model: Model,
    counts: Counts,
    settings: SamplerSettings,
    summary: Summary,
    seed: int,
    keeps_latent: bool = False,
    reads_signs: bool = False,
) -> Sampled:
    full = lay_out(model, counts.panel)
    latent, data = with_least_data(full, counts)
    keeps_latent = keeps_latent or latent is full or any(field.levels for field in full.fields)
    kept = draws_per_batch(latent, LANES, settings)
    vector = Vector(latent, Recording(LANES, kept, summary, keeps_latent, reads_signs))
    [(_, run)] = sample(vector, [data], [seed], settings, partial(_by_ranks, vector))
    return Sampled(full, latent, run, settings)


def draws_per_batch(latent: LatentModel, chains: int, settings: SamplerSettings) -> int:
    """Enough that the kept draws, of which there are two segments or more, can show `min_ess`."""
    least = per_batch = 2 if latent.size <= SMALL_MODEL else 1
    while BATCHES * per_batch < min(settings.min_ess / chains, settings.max_sweeps / 2):
        per_batch *= 2
    values = 4 * BATCHES * per_batch * chains * (latent.size + latent.panel.graph.size)
    if per_batch > least and values > MAX_EXTRA_VALUES:
        raise InputError(
            f"a min_ess of {settings.min_ess:,.0f} would keep {values:,} values of this model's "
            f"draws, over the limit of {MAX_EXTRA_VALUES:,}. Ask for less."
        )
    return per_batch


def _by_ranks(vector: Vector, run: Run, settings: SamplerSettings, last: bool) -> Run | None:
    """Judge risks and parameters alike, by the draws that are kept and reported."""
    record = run.record

    def diagnose(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ess, rhat = rank_diagnostics(draws)
        constant = vector.recording.reads_signs and np.ptp(draws, axis=(1, 2)) == 0
        return np.where(constant, draws[0].size, ess), np.where(constant, 1, rhat)

    scores = score_monitors(vector)  # They average every sweep, and are judged already.
    judged = np.setdiff1d(vector.judged, scores)
    parameters = rank_diagnostics(np.array(list(parameter_draws(vector.model, record).values())))
    # Ranking every area is costly on a large map, so the likeliest to fail go first.
    slowest = record.by_quantity("draws", judged[np.argsort(run.ess[judged])[:16]])
    if not (last or (settings.are_met(*parameters) and settings.are_met(*diagnose(slowest)))):
        return None
    parts, of_scores = map(diagnose, _draws_of(run, judged)), (run.ess[scores], run.rhat[scores])
    ess, rhat = map(np.concatenate, zip(*parts, of_scores, parameters, strict=True))
    converged = settings.are_met(ess, rhat)
    return replace(run, ess=ess, rhat=rhat, converged=converged) if converged or last else None


def fit_posterior(
    model: Model,
    counts: Counts,
    settings: SamplerSettings,
    summary: Summary,
    seed: int,
    keep_draws: bool = False,
) -> Posterior:
    keeps_latent = keep_draws or bool(area_terms(model) or model.covariates)
    sampled = sample_counts(model, counts, settings, summary, seed, keeps_latent)
    return posterior_of(sampled, counts, summary, keep_draws)


def posterior_of(sampled: Sampled, counts: Counts, summary: Summary, keep_draws: bool) -> Posterior:
    model, parts, run, kind = sampled.model, Parts.of(sampled.fitted), sampled.run, summary.interval
    areas = counts.panel.graph.size
    # A model on totals seldom reads all its sites at once, and copying them takes time and memory.
    sites = sampled.pooled_sites if sampled.fitted is model or parts.effects else np.empty(0)
    periods = from_joint_draws(model, counts, sampled.predictors, sampled.own_parameter, summary)
    from_every_sweep = {
        "mean": run.mean[:areas],
        "sd": np.sqrt(run.variance[:areas]),
        "exceedance": run.record.average("exceedances").mean(axis=0),
        "ess": run.ess[:areas],
        "rhat": run.rhat[:areas],
    }
    if model.description.spike:
        chances = run.record.average("chance_sums").mean(axis=0)
        from_every_sweep |= {"score": chances, "own_excess": chances}
    if len(sampled.fitted.panel.periods) == 1:  # Sorting the same draws again would be slow.
        risks = {name: periods.observations[name][:, 0] for name in ("median", "lower", "upper")}
        risks["geweke"] = np.concatenate(
            [geweke(some) for some in _draws_of(run, np.arange(areas))]
        )
    else:
        risks = stacked([summarise_chains(sampled.risks(some), kind) for some in chunks(areas)])
    return Posterior(
        areas=risks | from_every_sweep | periods.areas,
        observations=periods.observations,
        overall=periods.overall,
        criteria=periods.criteria,
        slopes=slopes_from(parts.slopes, sites, kind),
        own_slopes=slopes_from(parts.own_slopes, sites, kind),
        overall_odds=summarise(np.exp(parts.odds.of(sites)), kind) if parts.odds else None,
        effects=effects_from(parts, sites, kind),
        area_effects=area_ratios(sampled.fitted, sampled.some_sites, kind),
        area_period_effects=area_period_ratios(sampled.fitted, sites, kind),
        parameter_names=list(sampled.traces),
        parameters=parameter_columns(sampled, kind),
        nonconvergence=sampled.nonconvergence,
        traces=sampled.traces,
        draws=named_draws(sampled) if keep_draws else {},
        joint=sampled.joint,
        group_risks=sampled.group_risks,
    )


def summarise_chains(draws: np.ndarray, kind: str) -> Columns:
    """From [quantity, chain, draw]."""
    return summarise(draws.reshape(len(draws), -1), kind) | {"geweke": geweke(draws)}


def parameter_columns(sampled: Sampled, kind: str) -> Columns:
    count, run = len(sampled.traces), sampled.run
    columns = summarise_chains(np.array(list(sampled.traces.values())), kind)
    return columns | {"ess": run.ess[-count:], "rhat": run.rhat[-count:]}


def named_draws(sampled: Sampled) -> dict[str, Draws]:
    model = sampled.fitted
    draws = {name: Draws(values) for name, values in sampled.traces.items()}
    for field in model.random:
        values = np.moveaxis(sampled.sites[field.sites], 0, -1)
        if field.units.unit != 1:
            values = values.astype(float) / field.units.unit
        index = f"level_{field.term_name}" if field.term.over_covariate else str(field.index)
        dimensions: tuple[str, ...] = (index,)
        if field.over_observations:
            values = values.reshape(*values.shape[:2], *model.panel.expected.shape)
            dimensions = "area", "period"
        draws[field.name] = Draws(values, dimensions)
    risks = sampled.risks(slice(model.panel.graph.size))
    return draws | {"risk": Draws(np.moveaxis(risks, 0, -1), ("area",))}
