"""Each area's rank by its whole effect, taken draw by draw."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from simstudy.core.errors import InputError, listing, notice
from simstudy.counts.fit.inputs import Inputs
from simstudy.counts.fit.output import Output, derived_table
from simstudy.counts.methods.latent.area_terms import area_fields
from simstudy.counts.methods.latent.model import lay_out
from simstudy.counts.methods.latent.summaries import chunks
from simstudy.counts.methods.posterior import Joint, Posterior
from simstudy.counts.models.model import Model
from simstudy.numerics.draws import LEVEL, Columns, stacked

TABLE = "area_ranks"


def rank_summaries(effects: np.ndarray) -> Columns:
    """From [area, draw], which is overwritten. Rank 1 is the highest, and ties share their mean."""
    from scipy.stats import rankdata  # Slow to import.

    for some in chunks(effects.shape[1]):
        effects[:, some] = rankdata(-effects[:, some], axis=0)
    shares, parts = [(1 - LEVEL) / 2, (1 + LEVEL) / 2, 0.5], []
    for some in chunks(len(effects)):
        ranks = effects[some].astype(float)
        ends = np.quantile(ranks, shares, axis=1, method="inverted_cdf")
        names = "rank_mean", "rank_lower", "rank_upper", "rank_median"
        parts.append(dict(zip(names, [ranks.mean(axis=1), *ends], strict=True)))
    return stacked(parts)


def _check(inputs: Inputs) -> None:
    able = [model for model in inputs.models if model.area_levels]
    others = listing(entry.name for entry in inputs.entries if entry not in able)
    if inputs.spec.ranks and others:
        unable = f"--ranks needs a model of terms with an effect for each area, unlike {others}."
        if not able:
            raise InputError(unable)
        notice(f"{unable} The other models rank the areas.")


def _derive(
    inputs: Inputs, model: Model, joint: Joint, rng: np.random.Generator
) -> dict[str, Columns]:
    if not model.area_levels:
        return {}
    *_, fields = area_fields(lay_out(model, inputs.counts_of(model).panel)).values()
    sites = np.concatenate([np.arange(field.sites.start, field.sites.stop) for field in fields])
    whole, *others = np.split(joint(sites, rng)[0], len(fields))
    for other in others:
        whole += other
    return {TABLE: rank_summaries(whole)}


def _build(inputs: Inputs, posteriors: Mapping[str, Posterior]) -> dict[str, pd.DataFrame]:
    return {TABLE: derived_table(posteriors, TABLE, {"area": inputs.map.graph.ids})}


RANKS = Output(lambda inputs: [TABLE] if inputs.spec.ranks else [], _build, _check, _derive)
