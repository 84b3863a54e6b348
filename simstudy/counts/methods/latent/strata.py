"""From a binomial fit by stratum back to areas and periods, by summing each draw's successes."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from simstudy.counts.data.panel import Counts
from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.methods.latent.pointwise import TAIL_DRAWS
from simstudy.counts.methods.latent.summaries import area_chunks, observations_of
from simstudy.counts.methods.posterior import Posterior, Summary
from simstudy.numerics.draws import stacked, summarise


def over_strata(
    posterior: Posterior,
    model: LatentModel,
    pooled: Counts,
    summary: Summary,
    rng: np.random.Generator,
) -> Posterior:
    """`model` is laid over the strata. The criteria of fit stay those of the strata's counts."""
    assert posterior.joint and model.panel.trials is not None
    sites, expected = posterior.joint(np.arange(model.size), rng)[0], pooled.panel.expected
    trials = model.panel.trials.reshape(*expected.shape, -1, 1)

    def chances(areas: slice) -> np.ndarray:
        """[area, period, stratum, draw]"""
        predictor = model.predictor.of(sites, observations_of(model, areas))
        return expit(predictor, dtype=float).reshape(*trials[areas].shape[:3], -1)

    cases = sum((trials[some] * chances(some)).sum(axis=(0, 2)) for some in area_chunks(model))
    overall = cases / expected.sum(axis=0)[:, None]
    threshold = summary.threshold * (overall if summary.relative_to == "overall" else 1)
    parts, few = [], slice(None, None, max(1, sites.shape[1] // (2 * TAIL_DRAWS)))
    for some in area_chunks(model):
        chance, observed = chances(some), pooled.observed[some, :, None]
        means = (trials[some] * chance).sum(axis=2)
        variances = (trials[some] * chance * (1 - chance)).sum(axis=2)
        replicates = rng.binomial(np.round(trials[some]).astype(np.int64), chance[..., few])
        checks = {
            "l_criterion": np.sqrt(((observed - means) ** 2 + variances).mean(axis=-1)),
            "predictive_p": (1 + np.sign(replicates.sum(axis=2) - observed).mean(axis=-1)) / 2,
            "cpo": np.full(means.shape[:2], np.nan),  # It is of one stratum's count.
        }
        risks = summarise(means / expected[some, :, None], summary.interval, threshold)
        parts.append(risks | checks)
    observations = stacked(parts)
    errors = np.ma.masked_invalid(observations["l_criterion"])
    return replace(
        posterior,
        areas=posterior.areas | {"l_criterion": errors.mean(axis=1).filled(np.nan)},
        observations=observations,
        overall=summarise(overall, summary.interval) if expected.shape[1] > 1 else None,
        overall_odds=None,
        criteria=posterior.criteria | {"l_criterion": float(errors.mean())},
    )
