"""A detector on one real data set, summarised in full."""

from dataclasses import replace

import numpy as np

from simstudy.core.seeding import derive_seed
from simstudy.counts.data.panel import Counts
from simstudy.counts.methods.group_risks import weighted_sums
from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.methods.latent.summaries import (
    Parts,
    Predictors,
    area_chunks,
    effects_from,
    from_joint_draws,
    observations_of,
)
from simstudy.counts.methods.mcmc.single_fit import (
    Sampled,
    named_draws,
    parameter_columns,
    posterior_of,
    sample_counts,
    summarise_chains,
)
from simstudy.counts.methods.posterior import Draws, Posterior, Summary
from simstudy.counts.methods.trends.baystdetect import SPECIFIC, BayStDetect
from simstudy.counts.methods.trends.mixture import StMixture
from simstudy.counts.methods.trends.replicates import (
    Picks,
    mixture_scores,
    pick,
    with_counts,
    without_empty_areas,
)
from simstudy.numerics.batch_diagnostics import BatchMeans
from simstudy.numerics.chains import SamplerSettings
from simstudy.numerics.draws import Columns, stacked
from simstudy.numerics.rank_diagnostics import rank_diagnostics


def mixture_posterior(
    entry: StMixture,
    counts: Counts,
    settings: SamplerSettings,
    summary: Summary,
    seed: int,
    keep_draws: bool,
) -> Posterior:
    counted = with_counts(counts)
    sampled = sample_counts(entry.model, counts, settings, summary, seed, True, True)
    posterior = posterior_of(sampled, counts, summary, keep_draws)
    return _unscored_without_counts(_with_mixture(posterior, sampled, counted, entry.rule), counted)


def paired_posterior(
    entry: BayStDetect,
    counts: Counts,
    settings: SamplerSettings,
    summary: Summary,
    seed: int,
    keep_draws: bool,
) -> Posterior:
    counted = with_counts(counts)
    informed = replace(counts, panel=without_empty_areas(counts.panel, counted))
    common, specific = (
        sample_counts(model, data, settings, summary, derive_seed(seed, name), True, True)
        for name, model, data in [
            ("common", entry.common, counts),
            ("specific", entry.specific, informed),
        ]
    )
    picks = pick(common.run.record, specific.run.record, counted, entry.prior_weight, seed)
    posterior = _picked(common, specific, picks, counts, summary, keep_draws)
    return _unscored_without_counts(posterior, counted)


def _unscored_without_counts(posterior: Posterior, counted: np.ndarray) -> Posterior:
    names = posterior.areas.keys() & {"unusual", "score", "rule_1", "rule_2"}
    known = {name: np.where(counted.any(axis=1), posterior.areas[name], np.nan) for name in names}
    return replace(posterior, areas=posterior.areas | known)


def _with_mixture(
    posterior: Posterior, sampled: Sampled, counted: np.ndarray, rule: int
) -> Posterior:
    model, areas = sampled.model, len(counted)
    wide, rules = mixture_scores(sampled.run.record, counted)
    stable = model.combine({f: f.design for f in model.fields if not f.is_local})
    common = _mean_risks(
        model, lambda some: stable.of(sampled.pooled_sites, observations_of(model, some))
    )
    unusual = {
        "unusual": rules["rule_2"],
        "score": rules[f"rule_{rule}"],
        "unusual_ess": sampled.run.ess[areas : 2 * areas],
    }
    observations = posterior.observations | {"wide": wide, "common": common}
    return replace(posterior, areas=posterior.areas | rules | unusual, observations=observations)


def _picked(
    common: Sampled,
    specific: Sampled,
    picks: Picks,
    counts: Counts,
    summary: Summary,
    keep_draws: bool,
) -> Posterior:
    areas, chains, _ = picks.chance.shape
    periods, kind, both = len(counts.panel.periods), summary.interval, (common, specific)

    def predictors(some: slice) -> np.ndarray:
        shape = some.stop - some.start, periods, chains, -1
        chosen = picks.of((one.predictors(some).reshape(shape) for one in both), areas=some)
        return chosen.reshape(shape[0] * periods, -1)

    risks = picks.of(one.risks(slice(areas)) for one in both)
    level = np.tensordot(counts.panel.shares, risks, 1) if summary.relative_to == "overall" else 1
    by_period = from_joint_draws(specific.model, counts, predictors, (None, None), summary)
    ess = BatchMeans.of_draws(np.moveaxis(picks.chance, 0, -1)).ess()
    columns = {
        **_diagnosed(risks, kind),
        "exceedance": (risks > summary.threshold * level).mean(axis=(1, 2)),
        **dict.fromkeys(("unusual", "score"), picks.chance.mean(axis=(1, 2))),
        "unusual_ess": np.where(np.ptp(picks.chance, axis=(1, 2)) > 0, ess, picks.chance[0].size),
    }
    by_area = _mean_risks(specific.model, specific.predictors)
    means = {
        "common": _mean_risks(common.model, common.predictors),
        "own": np.where(specific.model.panel.expected.any(axis=1, keepdims=True), by_area, np.nan),
    }
    traces = common.traces | {SPECIFIC + name: one for name, one in specific.traces.items()}
    traces |= picks.parameters
    parameters = [parameter_columns(one, kind) for one in both]
    parameters += [_diagnosed(draws[None], kind) for draws in picks.parameters.values()]
    nonconvergences = {"common": common.nonconvergence, "area-specific": specific.nonconvergence}
    return Posterior(
        areas=columns | by_period.areas,
        observations=by_period.observations | means,
        overall=by_period.overall,
        criteria=by_period.criteria,
        slopes=None,
        effects=effects_from(Parts.of(common.model), common.pooled_sites, kind),
        parameter_names=list(traces),
        parameters=stacked(parameters),
        nonconvergence="; ".join(
            f"in the {k} model {text}" for k, text in nonconvergences.items() if text
        ),
        traces={name: values[:, -risks.shape[-1] :] for name, values in traces.items()},
        draws=_paired_draws(common, specific, picks, risks) if keep_draws else {},
        group_risks=lambda weights, _: weighted_sums(weights, risks.__getitem__),
    )


def _diagnosed(draws: np.ndarray, kind: str) -> Columns:
    ess, rhat = rank_diagnostics(draws)
    return summarise_chains(draws, kind) | {"ess": ess, "rhat": rhat}


def _mean_risks(model: LatentModel, predictors: Predictors) -> np.ndarray:
    parts = [np.exp(predictors(some), dtype=float).mean(axis=1) for some in area_chunks(model)]
    return np.concatenate(parts).reshape(model.panel.expected.shape)


def _paired_draws(
    common: Sampled, specific: Sampled, picks: Picks, risks: np.ndarray
) -> dict[str, Draws]:
    prefixed = {SPECIFIC + name: draws for name, draws in named_draws(specific).items()}
    paired = {
        name: replace(draws, values=draws.values[:, -risks.shape[-1] :])
        for name, draws in (named_draws(common) | prefixed).items()
    }
    paired |= {name: Draws(values) for name, values in picks.parameters.items()}
    by_area = {"risk": risks, "unusual": picks.chance}
    return paired | {
        k: Draws(np.moveaxis(values, 0, -1), ("area",)) for k, values in by_area.items()
    }
