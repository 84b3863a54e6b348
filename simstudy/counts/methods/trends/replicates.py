"""Fitting a detector to a study's replicates."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from simstudy.core.fitting import Result, Status
from simstudy.core.seeding import derive_seed
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.latent.batches import Found, by_panel
from simstudy.counts.methods.latent.kept import parameter_summaries
from simstudy.counts.methods.latent.model import lay_out
from simstudy.counts.methods.mcmc.parameters import parameter_draws
from simstudy.counts.methods.mcmc.recording import ChainRecord, Recording
from simstudy.counts.methods.mcmc.replicates import (
    CHAINS,
    DRAWS_PER_BATCH,
    WITHOUT_CASES,
    result_of,
)
from simstudy.counts.methods.mcmc.sampler import Run, sample
from simstudy.counts.methods.mcmc.single_fit import draws_per_batch
from simstudy.counts.methods.mcmc.vector import Vector
from simstudy.counts.methods.method import never_flagged_without_counts
from simstudy.counts.methods.trends.baystdetect import (
    PAIRS_AT_A_TIME,
    SPECIFIC,
    WEIGHT,
    BayStDetect,
)
from simstudy.counts.methods.trends.common_weight import draw_logit_weights
from simstudy.counts.methods.trends.mixture import StMixture
from simstudy.counts.models.priors import Prior
from simstudy.numerics.batch_diagnostics import BatchMeans
from simstudy.numerics.chains import SamplerSettings
from simstudy.numerics.draws import Columns, summarise

LARGEST = 3
"""Rule 2 averages this many periods."""


def mixture_scores(record: ChainRecord, counted: np.ndarray) -> tuple[np.ndarray, Columns]:
    """Each count's probability of the wide component, and each area's score by both rules."""
    wide = record.average("wide_sums").mean(axis=0).reshape(counted.shape)
    ordered = np.sort(wide, axis=1)
    rule_2 = ordered[:, -LARGEST:].sum(axis=1) / counted.sum(axis=1).clip(1, LARGEST)
    return np.where(counted, wide, np.nan), {"rule_1": ordered[:, -1], "rule_2": rule_2}


class Picks(NamedTuple):
    """BaySTDetect's choice between its two models. Arrays are [area, chain, draw]."""

    chance: np.ndarray
    """Of the area-specific model."""
    specific: np.ndarray
    """The choice itself, for risks. An area without counts has no risk but the common one."""
    parameters: dict[str, np.ndarray]
    """[chain, draw]: the common model's weight, unless that is fixed."""

    def of(self, both: Iterable[np.ndarray], areas: slice = slice(None)) -> np.ndarray:
        """From the common and the area-specific model's [area, ..., chain, draw]."""
        (common, specific), chosen = both, self.specific[areas]
        chosen = np.expand_dims(chosen, tuple(range(1, common.ndim - 2)))
        draws = chosen.shape[-1]
        return np.where(chosen, specific[..., -draws:], common[..., -draws:])


def pick(
    common: ChainRecord,
    specific: ChainRecord,
    counted: np.ndarray,
    prior_weight: float | Prior,
    seed: int,
) -> Picks:
    """Pairs the last draws of two independent runs, so that nothing feeds back into either."""
    signs = slice(-len(counted), None)
    fits = [record.by_quantity("draws", signs).astype(float) for record in (common, specific)]
    draws = min(fit.shape[-1] for fit in fits)
    log_ratios, rng = fits[1][..., -draws:] - fits[0][..., -draws:], np.random.default_rng(seed)
    has_counts, parameters = counted.sum(axis=1) > 0, {}
    if isinstance(prior_weight, Prior):
        assert prior_weight.beta
        log_odds = draw_logit_weights(prior_weight.beta, log_ratios[has_counts], rng)
        parameters[WEIGHT] = expit(log_odds)
    else:
        log_odds = logit(prior_weight)
    chance = expit(log_ratios - log_odds)
    return Picks(
        chance, (rng.random(chance.shape) < chance) & has_counts[:, None, None], parameters
    )


def with_counts(counts: Counts) -> np.ndarray:
    return ~np.isnan(counts.observed) & (counts.panel.expected > 0)


def without_empty_areas(panel: Panel, counted: np.ndarray) -> Panel:
    """So that the area-specific model leaves out the areas that have no count at all."""
    return replace(panel, expected=panel.expected * counted.any(axis=1, keepdims=True))


def fit_mixtures(
    entry: StMixture, settings: SamplerSettings, data: Sequence[Counts], seeds: Sequence[int]
) -> list[Result]:
    return by_panel(entry, partial(_mixtures, entry, settings), data, seeds, WITHOUT_CASES)


def fit_pairs(
    entry: BayStDetect, settings: SamplerSettings, data: Sequence[Counts], seeds: Sequence[int]
) -> list[Result]:
    return by_panel(
        entry, partial(_pairs, entry, settings), data, seeds, {"min_ess": 0, "max_rhat": 1}
    )


def _mixtures(
    entry: StMixture,
    settings: SamplerSettings,
    panel: Panel,
    data: list[Counts],
    seeds: list[int],
) -> Found:
    recording = Recording(CHAINS, DRAWS_PER_BATCH, reads_signs=True)
    vector = Vector(lay_out(entry.model, panel), recording)
    for k, run in sample(vector, data, seeds, settings):
        result = result_of(vector, data[k], run)
        rules = mixture_scores(run.record, with_counts(data[k]))[1]
        scores = {"score": rules["rule_2"], "rule_1": rules["rule_1"]}
        yield k, replace(result, per_area={**result.per_area, **scores})


def _pairs(
    entry: BayStDetect,
    settings: SamplerSettings,
    panel: Panel,
    data: list[Counts],
    seeds: list[int],
) -> Found:
    vectors = {}
    informed = without_empty_areas(panel, with_counts(data[0]))  # They all lack the same areas.
    for name, model, on in ("common", entry.common, panel), ("specific", entry.specific, informed):
        latent = lay_out(model, on)
        kept = draws_per_batch(latent, CHAINS, settings)
        vectors[name] = Vector(latent, Recording(CHAINS, kept, reads_signs=True))
    for first in range(0, len(data), PAIRS_AT_A_TIME):
        some, runs = slice(first, first + PAIRS_AT_A_TIME), []
        for name, vector in vectors.items():
            model_seeds = [derive_seed(seed, name) for seed in seeds[some]]
            confirm = partial(_by_kept_draws, vector)
            runs.append(dict(sample(vector, data[some], model_seeds, settings, confirm)))
        for k, common in runs[0].items():
            specific = runs[1][k]
            result = _combine(entry, common, specific, data[first + k], seeds[first + k])
            own = parameter_draws(vectors["specific"].model, specific.record)
            parameters = parameter_summaries(
                parameter_draws(vectors["common"].model, common.record)
            )
            parameters |= parameter_summaries({SPECIFIC + name: own[name] for name in own})
            yield first + k, replace(result, diagnostics={**result.diagnostics, **parameters})


def _by_kept_draws(vector: Vector, run: Run, settings: SamplerSettings, last: bool) -> Run | None:
    """Only these are paired, so only they count. The run's ESS and R-hat are then of the judged."""
    draws = run.record.joined("draws")
    diagnostics = BatchMeans.of_draws(draws[..., vector.judged_in(np.ptp(draws, axis=(0, 1)))])
    ess, rhat = diagnostics.ess(), diagnostics.rhat()
    converged = run.converged and settings.are_met(ess, rhat)
    return replace(run, ess=ess, rhat=rhat, converged=converged) if converged or last else None


def _combine(entry: BayStDetect, common: Run, specific: Run, counts: Counts, seed: int) -> Result:
    if not np.isfinite(common.mean).all() or not np.isfinite(specific.mean).all():
        return Result(Status.FAILED, message="the risks overflowed")
    counted = with_counts(counts)
    picks = pick(common.record, specific.record, counted, entry.prior_weight, seed)
    areas = len(counted)
    risks = picks.of(run.record.by_quantity("draws", slice(areas)) for run in (common, specific))
    columns = summarise(risks.reshape(areas, -1), "equal-tailed")
    scores = never_flagged_without_counts(picks.chance.mean(axis=(1, 2)), counts)
    per_area = {"score": scores, "estimate": columns["mean"]}
    diagnostics = {
        "min_ess": min(common.ess.min(), specific.ess.min()),
        "max_rhat": max(common.rhat.max(), specific.rhat.max()),
        **parameter_summaries(picks.parameters),
    }
    status = Status.CONVERGED if common.converged and specific.converged else Status.UNCONVERGED
    return Result(status, per_area | {end: columns[end] for end in ("lower", "upper")}, diagnostics)
