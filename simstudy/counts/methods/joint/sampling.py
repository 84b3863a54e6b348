"""Sampling a shared-component model, and reporting its focus as any model's one outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import gammaln

from simstudy.core.fitting import Result, Status
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.joint.shared_component import TWINS, SharedComponent
from simstudy.counts.methods.latent.area_terms import ratios
from simstudy.counts.methods.latent.batches import Found, by_panel
from simstudy.counts.methods.latent.kept import in_full, in_full_without_cases, parameter_summaries
from simstudy.counts.methods.latent.model import lay_out
from simstudy.counts.methods.latent.outcomes import JointModel, lay_out_jointly, side_by_side
from simstudy.counts.methods.latent.summaries import chunks
from simstudy.counts.methods.mcmc.method import McmcMethod
from simstudy.counts.methods.mcmc.parameters import parameter_draws, parameter_monitors
from simstudy.counts.methods.mcmc.recording import ChainRecord, Recording
from simstudy.counts.methods.mcmc.replicates import WITHOUT_CASES, result_from, study_recording
from simstudy.counts.methods.mcmc.sampler import Run, sample
from simstudy.counts.methods.mcmc.single_fit import (
    Sampled,
    draws_per_batch,
    posterior_of,
)
from simstudy.counts.methods.mcmc.vector import Vector
from simstudy.counts.methods.method import Depth
from simstudy.counts.methods.posterior import OutcomeResults, Posterior, Summary
from simstudy.numerics.chains import SamplerSettings
from simstudy.numerics.draws import stacked, summarise
from simstudy.numerics.rank_diagnostics import rank_diagnostics
from simstudy.numerics.simd.lanes import LANES

WARM_UP = 192
"""The shared and the specific fields take a while to divide the variation between them."""
START_SDS = 0.05, 0.4


class JointVector(Vector):
    model: JointModel

    @cached_property
    def _first_scales(self) -> list[np.ndarray]:
        """Chains start with weights of 1, and with shared fields from weak to strong."""
        model, (precision, *others) = self.model, super()._first_scales
        sds = np.geomspace(*START_SDS, self.recording.chains)[::-1]
        for copy in (copy for name in model.twins for copy in model.copies(name)):
            precision[model.fields.index(copy)] = sds**-2 / len(model.panel.periods)
        return [precision, *others]


def joint_model(entry: SharedComponent, counts: Counts) -> JointModel:
    single = lay_out(entry.model, counts.totals().panel)
    return lay_out_jointly(single, side_by_side(counts).panel, TWINS, entry.weight_sd)


def joint_parameters(model: JointModel, record: ChainRecord) -> dict[str, np.ndarray]:
    """[chain, draw]. The kernel monitors each copy's log sd: see `kernel/sharing.py`."""
    rows, outcomes = parameter_monitors(model), model.panel.periods
    monitors, draws = record.after_areas(rows.stop - rows.start).astype(float), {}
    for name in model.twins:
        logs = monitors[[model.fields.index(copy) for copy in model.copies(name)]]
        draws[f"sd_{name}"] = np.exp(logs.mean(axis=0)) / np.sqrt(len(outcomes))
    for outcome, weight in zip(outcomes, np.exp(logs - logs.mean(axis=0)), strict=True):
        draws[f"weight[{outcome}]"] = weight
    return parameter_draws(model, record) | draws


@dataclass(frozen=True, eq=False)
class JointSample(Sampled):
    """Its `model` and `fitted` are of the focus alone."""

    whole: JointModel

    @cached_property
    def traces(self) -> dict[str, np.ndarray]:
        """With each outcome's shared fraction of variance."""
        whole, record = self.whole, self.run.record
        traces = joint_parameters(whole, record)
        for j, outcome in enumerate(whole.panel.periods):
            shared, own = (self.fields_of(j, names).var(axis=0) for names in _PARTS.values())
            fraction = (shared / (shared + own)).astype(float)
            traces[f"shared_fraction[{outcome}]"] = fraction.reshape(LANES, -1)
        return traces

    @cached_property
    def sites(self) -> np.ndarray:
        return self.run.record.by_quantity("latent_draws", slice(self.fitted.size))

    def fields_of(self, outcome: int, names: Sequence[str]) -> np.ndarray:
        """[area, draw]: the sum of these terms in one outcome."""
        return np.add.reduce([self.some_sites(self.whole.copies(n)[outcome].sites) for n in names])

    def log_risks(self, outcome: int) -> np.ndarray:
        """[area, draw]"""
        size = self.fitted.size
        return self.fitted.predictor.of(
            self.some_sites(slice(outcome * size, (outcome + 1) * size))
        )


_PARTS = {"shared": list(TWINS), "specific": list(TWINS.values())}


def fit_real_data(
    entry: SharedComponent, method: McmcMethod, counts: Counts, seed: int, keep_draws: bool
) -> Posterior:
    whole, settings, summary = joint_model(entry, counts), method.settings, method.summary
    sampled = partial(JointSample, lay_out(entry.model, counts.panel), whole.single)
    kept = draws_per_batch(whole, LANES, settings)
    recording = Recording(LANES, kept, summary, True, warm_up=WARM_UP, judges_parameters=True)
    vector = JointVector(whole, recording)

    def confirm(run: Run, settings: SamplerSettings, last: bool) -> Run | None:
        return _by_ranks(sampled(run, settings, whole), last)

    [(_, run)] = sample(vector, [side_by_side(counts)], [seed], settings, confirm)
    found = sampled(run, settings, whole)
    posterior = posterior_of(found, counts, summary, keep_draws)
    return replace(posterior, outcomes=_outcomes(found, posterior, summary))


def _by_ranks(sampled: JointSample, last: bool) -> Run | None:
    """As a fit of one outcome is judged, but with the weights and the shared fractions."""
    settings, areas = sampled.settings, chunks(sampled.whole.panel.graph.size)
    parameters = rank_diagnostics(np.array(list(sampled.traces.values())))
    if not (last or settings.are_met(*parameters)):
        return None
    parts = (rank_diagnostics(sampled.risks(some)) for some in areas)
    ess, rhat = map(np.concatenate, zip(*parts, parameters, strict=True))
    converged = settings.are_met(ess, rhat)
    run = replace(sampled.run, ess=ess, rhat=rhat, converged=converged)
    return run if converged or last else None


def _outcomes(sampled: JointSample, posterior: Posterior, summary: Summary) -> OutcomeResults:
    """The focus's risks are those of `posterior`, which rest on every sweep."""
    panel, kind = sampled.whole.panel, summary.interval
    areas, risks, specific = list(chunks(panel.graph.size)), {}, {}
    for j, outcome in enumerate(panel.periods):
        own = sampled.fields_of(j, _PARTS["specific"])
        specific[outcome] = stacked([ratios(own[some], kind) for some in areas])
        if not j:
            risks[outcome] = posterior.areas
            continue
        draws = np.exp(sampled.log_risks(j))
        threshold: float | np.ndarray = summary.threshold
        if summary.relative_to == "overall":
            threshold = threshold * np.average(draws, axis=0, weights=panel.expected[:, j])
        ess, rhat = rank_diagnostics(draws.reshape(len(draws), LANES, -1))
        columns = stacked([summarise(draws[some], kind, threshold) for some in areas])
        risks[outcome] = columns | {"ess": ess, "rhat": rhat}
    weight = sampled.traces[f"weight[{panel.periods[0]}]"].ravel()
    field = sampled.fields_of(0, _PARTS["shared"]) / weight
    return OutcomeResults(risks, stacked([ratios(field[some], kind) for some in areas]), specific)


def fit_replicates(
    entry: SharedComponent, method: McmcMethod, data: Sequence[Counts], seeds: Sequence[int]
) -> list[Result]:
    settings, summary, depth = method.settings, method.summary, method.depth

    def fit_panel(panel: Panel, data: list[Counts], seeds: list[int]) -> Found:
        usable = [k for k, counts in enumerate(data) if not _without_cases(counts)]
        for k in sorted({*range(len(data))} - {*usable}):
            problem = f"the outcome {_without_cases(data[k])} has no cases"
            yield k, Result(Status.FAILED, message=problem)
        whole = joint_model(entry, replace(data[0], panel=panel, observed=panel.expected))
        recording = replace(
            study_recording(panel, summary),
            warm_up=WARM_UP,
            judges_parameters=depth != Depth.RISKS,
            is_lean=False,  # The focus's DIC needs the draws of its risks.
        )
        vector, full = JointVector(whole, recording), lay_out(entry.model, panel)
        joined = [side_by_side(data[k]) for k in usable]
        for place, run in sample(vector, joined, [seeds[k] for k in usable], settings):
            counts = data[usable[place]]
            result = result_from(vector, run, partial(_diagnostics, whole, counts, run))
            if depth == Depth.FULL:
                own = JointSample(full.on(counts.panel), whole.single, run, settings, whole)
                draws = own.predictors, own.own_parameter
                result = in_full(result, own.model, counts, *draws, summary.interval)
            yield usable[place], result

    results = by_panel(entry, fit_panel, data, seeds, WITHOUT_CASES)
    return in_full_without_cases(results, data) if depth == Depth.FULL else results


def _without_cases(counts: Counts) -> str:
    """The first other outcome whose flat intercept would have no posterior."""
    return next((name for name, one in counts.others.items() if not one.observed.any()), "")


def _diagnostics(model: JointModel, counts: Counts, run: Run) -> dict[str, float]:
    return _dic(counts, run) | parameter_summaries(joint_parameters(model, run.record))


def _dic(counts: Counts, run: Run) -> dict[str, float]:
    """Of the focus's counts alone, so that it compares with that of a model of one outcome."""
    areas, periods = counts.observed.shape
    risks = run.record.by_quantity("draws", slice(areas)).reshape(areas, -1).astype(float)
    logs = np.log(risks).mean(axis=1)
    p_d = 2 * counts.totals().panel.expected[:, 0] @ (risks.mean(axis=1) - np.exp(logs))
    seen = np.flatnonzero(~np.isnan(counts.observed) & (counts.panel.expected > 0))
    means = (counts.panel.expected.ravel() * np.exp(logs).repeat(periods))[seen]
    cases = counts.observed.ravel()[seen]
    plug_in = np.sum(cases * np.log(means) - means - gammaln(cases + 1))
    return {"dic": 2 * (p_d - plug_in), "p_d": p_d}
