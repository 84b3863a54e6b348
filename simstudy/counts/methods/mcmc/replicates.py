"""Fitting a study's replicates, and reducing each to what the evaluator needs."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from simstudy.core.fitting import Announce, Result, Status
from simstudy.core.seeding import fingerprint
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.latent.batches import Found, by_panel
from simstudy.counts.methods.latent.censored import CensoredLikelihood
from simstudy.counts.methods.latent.kept import in_full, in_full_without_cases, parameter_summaries
from simstudy.counts.methods.latent.model import LatentModel, lay_out, with_least_data
from simstudy.counts.methods.mcmc.cost import LARGE_MAP, draws_in_full
from simstudy.counts.methods.mcmc.kernel.sweeps import run_sweeps
from simstudy.counts.methods.mcmc.parameters import (
    likelihood_monitor,
    likelihood_parameter,
    parameter_draws,
)
from simstudy.counts.methods.mcmc.recording import WARM_UP, Recording
from simstudy.counts.methods.mcmc.sampler import Run, sample
from simstudy.counts.methods.mcmc.scales import FEW_SITES
from simstudy.counts.methods.mcmc.single_fit import Sampled
from simstudy.counts.methods.mcmc.vector import Vector
from simstudy.counts.methods.method import Depth
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models.model import Model
from simstudy.counts.models.presets import presets
from simstudy.data.graph import Graph
from simstudy.numerics.chains import SamplerSettings
from simstudy.numerics.kernel.autocovariance import long_run_variances, split_moments
from simstudy.numerics.simd.jit import is_cached

CHAINS = 4
DRAWS_PER_BATCH = 1
"""Gives at least 512 draws for the ends of an interval."""
ROUNDS = 4
"""A study reports whole-period risks, which depend little on the costly terms in time."""
SHORT_WARM_UP = 64
"""On a small map, the sds cross their range in a few sweeps."""
WITHOUT_CASES = {"min_ess": 0, "max_rhat": 1, "dic": 0, "p_d": 0}
MAX_IDLE_VECTORS, MAX_IDLE_OBSERVATIONS = 8, 2000

_idle_vectors: dict[tuple[str, Panel], Vector] = {}


def study_recording(panel: Panel, summary: Summary) -> Recording:
    """Short segments, so that a fit stops soon after it has converged."""
    areas = panel.graph.size
    recording = Recording(
        CHAINS,
        DRAWS_PER_BATCH,
        summary,
        rounds=ROUNDS,
        warm_up=SHORT_WARM_UP if areas <= FEW_SITES else WARM_UP,
        batches=32,
        segments=4,
    )
    if areas > LARGE_MAP:
        return replace(recording, batches=16, is_lean=True)
    return recording


def _recording(model: LatentModel, summary: Summary, depth: Depth, on_totals: bool) -> Recording:
    """Where the parameters must converge, the sweeps are paced as in a real fit."""
    if depth == Depth.FULL:
        draws = draws_in_full(model.size)
        return Recording(CHAINS, draws, summary, not on_totals, judges_parameters=True)
    recording = study_recording(model.panel, summary)
    if depth == Depth.PARAMETERS:
        return replace(recording, rounds=1, warm_up=WARM_UP, judges_parameters=True)
    return recording


def compile_kernel(announce: Announce) -> None:
    if all(map(is_cached, (run_sweeps, long_run_variances, split_moments))):
        return
    announce(
        "Compiling the sampler for this processor. This is needed once, and takes about a minute."
    )
    panel = Panel(Graph.from_pairs("ab", [("a", "b")]), ("all",), np.ones((2, 1)))
    settings = SamplerSettings(max_sweeps=128)
    fit_batch(presets()["LN2"], settings, Summary(), [Counts(panel, panel.expected)], [0])


def fit_batch(
    model: Model,
    settings: SamplerSettings,
    summary: Summary,
    data: Sequence[Counts],
    seeds: Sequence[int],
    depth: Depth = Depth.RISKS,
) -> list[Result]:
    def fit_panel(panel: Panel, data: list[Counts], seeds: list[int]) -> Found:
        with _borrowed_vector(model, panel, summary, depth) as vector:
            for k, run in sample(vector, data, seeds, settings):
                yield k, result_of(vector, data[k], run)

    def fit_in_full(panel: Panel, data: list[Counts], seeds: list[int]) -> Found:
        full = lay_out(model, panel)
        least = [counts.totals() for counts in data] if full.totals_suffice else data
        with _borrowed_vector(model, panel, summary, depth) as vector:
            for k, run in sample(vector, least, seeds, settings):
                own, result = full.on(data[k].panel), result_of(vector, least[k], run)
                sampled = Sampled(own, own if least is data else vector.model, run, settings)
                draws = sampled.predictors, sampled.own_parameter
                yield k, in_full(result, own, data[k], *draws, summary.interval)

    if depth == Depth.FULL:
        return in_full_without_cases(by_panel(model, fit_in_full, data, seeds, WITHOUT_CASES), data)
    return by_panel(model, fit_panel, data, seeds, WITHOUT_CASES)


def _new_vector(model: Model, panel: Panel, summary: Summary, depth: Depth) -> Vector:
    full = fitted = lay_out(model, panel)
    if depth == Depth.FULL:  # Only then is it given periods that it may not need.
        fitted, _ = with_least_data(full, Counts(panel, panel.expected))
    return Vector(fitted, _recording(fitted, summary, depth, on_totals=fitted is not full))


@contextmanager
def _borrowed_vector(
    model: Model, panel: Panel, summary: Summary, depth: Depth
) -> Iterator[Vector]:
    """On a small map one costs as much to build as a dozen fits, so a few are kept."""
    key = fingerprint(model.identity(), summary.model_dump(), depth.value), panel
    vector = _idle_vectors.pop(key, None) or _new_vector(model, panel, summary, depth)
    yield vector
    if panel.expected.size <= MAX_IDLE_OBSERVATIONS:
        _idle_vectors[key] = vector
    for oldest in list(_idle_vectors)[:-MAX_IDLE_VECTORS]:
        _idle_vectors.pop(oldest, None)


def result_of(vector: Vector, counts: Counts, run: Run) -> Result:
    def diagnostics() -> dict[str, float]:
        dic, p_d = _dic(vector.model.on(counts.panel), counts, run)
        parameters = parameter_summaries(parameter_draws(vector.model, run.record))
        return {"dic": dic, "p_d": p_d} | parameters

    return result_from(vector, run, diagnostics)


def result_from(vector: Vector, run: Run, further: Callable[[], dict[str, float]]) -> Result:
    """`further` gives the criteria and the parameters, unless the run has overflowed."""
    areas = vector.model.panel.graph.size
    if run.overflowed:
        return Result(Status.FAILED, message="the risks overflowed: the posterior may be improper")
    lower, upper = run.record.intervals()
    scored = "chance_sums" if vector.model.description.spike else "exceedances"
    per_area = {
        "score": run.record.average(scored).mean(axis=0),
        "estimate": run.mean[:areas],
        "lower": lower,
        "upper": upper,
    }
    judged = vector.judged_in(run.variance)
    diagnostics = {"min_ess": run.ess[judged].min(), "max_rhat": run.rhat[judged].max()} | further()
    return Result(Status.CONVERGED if run.converged else Status.UNCONVERGED, per_area, diagnostics)


def _dic(latent: LatentModel, counts: Counts, run: Run) -> tuple[float, float]:
    """DIC and p_D, with the deviance plugged in at the posterior mean of the predictor."""
    likelihood = CensoredLikelihood(latent.traits, counts)
    seen = np.flatnonzero(likelihood.seen)
    # Only where totals suffice are an observation's known cells a term beside its hidden ones.
    exact = seen if latent.traits.totals_suffice else seen[~likelihood.has_hidden[seen]]
    saturated = -2 * likelihood.distribution.saturated(likelihood.known[exact], exact).sum()
    mean = saturated + run.record.average("deviance_sum", over="draws").mean()
    mean_latent = run.record.average("latent_sums", over="draws").mean(axis=0)
    predictor = latent.predictor.matrix @ mean_latent + latent.predictor.offset
    parameter = likelihood_parameter(latent, run.mean[likelihood_monitor(latent)])
    plug_in = likelihood.log_probability(predictor[seen, None], seen, parameter)
    p_d = mean + 2 * plug_in.sum()
    return mean + p_d, p_d
