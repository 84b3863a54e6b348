"""Risks and mean cases under changed covariates, beside the fitted ones, draw by draw."""

from dataclasses import replace

import numpy as np

from simstudy.core.errors import InputError
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.latent.forecast import LARGEST_PREDICTOR
from simstudy.counts.methods.latent.model import LatentModel, Linear, with_least_data
from simstudy.counts.methods.latent.summaries import area_chunks, observations_of
from simstudy.counts.methods.posterior import Joint
from simstudy.counts.models.fields import design_under
from simstudy.numerics.draws import Columns, stacked, summarise


def predictor_under(model: LatentModel, counts: Counts, panel: Panel) -> Linear:
    """At this panel's covariates. Raises `InputError` at a value that a term knows nothing of."""
    fitted, designs = with_least_data(model, counts)[0], {}
    for field, own in zip(model.fields, fitted.fields, strict=True):
        try:
            # A fit to totals has units of its own, and the draws are in those.
            designs[own] = design_under(replace(field, units=own.units), model.panel, panel)
        except InputError as error:
            name = model.description.name
            raise InputError(f"term '{field.term_name}' of model {name} {error}") from None
    return fitted.combine(designs)


def what_if(
    model: LatentModel,
    counts: Counts,
    joint: Joint,
    changed: Panel,
    kind: str,
    rng: np.random.Generator,
) -> tuple[Columns, Columns]:
    """Of each area and of the whole map, over all periods. A few areas' draws are held at once."""
    sites, parameters = joint(np.arange(model.size), rng)
    own = model.description.own_parameter
    parameter, likelihood = parameters[own[0]] if own else None, model.likelihood
    predictors = [predictor_under(model, counts, panel) for panel in (model.panel, changed)]
    parts, whole, shares = [], np.zeros((2, 2, 1, sites.shape[1])), model.panel.shares
    for areas in area_chunks(model):
        rows, weights = observations_of(model, areas), model.period_weights[areas, :, None]
        shape, risks, cases = (*weights.shape[:2], -1), [], []
        for linear in predictors:
            predictor = np.minimum(linear.of(sites, rows), LARGEST_PREDICTOR)
            risks.append((weights * likelihood.risk(predictor, rows).reshape(shape)).sum(axis=1))
            means = likelihood.moments(predictor, rows, parameter)[0]
            cases.append(means.reshape(shape).sum(axis=1))
        parts.append(_summarised(np.array(risks), np.array(cases), kind))
        whole[:, :, 0] += shares[areas] @ np.array(risks), np.sum(cases, axis=1)
    return stacked(parts), _summarised(whole[0], whole[1], kind)


def _summarised(risks: np.ndarray, cases: np.ndarray, kind: str) -> Columns:
    """Each is [as fitted and then as changed, quantity, draw]."""
    columns = {}
    for name, (before, after) in ("rr", risks), ("cases", cases):
        columns[f"fitted_{name}"] = before.mean(axis=-1)
        for prefix, draws in (name, after), (f"{name}_difference", after - before):
            found = summarise(draws, kind)
            columns |= {f"{prefix}_{key}": found[key] for key in ("mean", "lower", "upper")}
    return columns | {"probability_of_fall": (risks[1] < risks[0]).mean(axis=-1)}
