"""Carrying a posterior forward: each term in time by its own prior, and then the count's noise.

A walk's constraints fix only its level and line, so the steps to come are free of them. An
interaction that is a CAR in space sums to zero over the map in each new period too.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import expit, logit

from simstudy.core.errors import InputError
from simstudy.counts.data.panel import Panel
from simstudy.counts.methods.latent.hyperpriors import REACH
from simstudy.counts.methods.latent.model import LatentModel
from simstudy.counts.methods.latent.summaries import chunks
from simstudy.counts.methods.posterior import Forecast, Joint
from simstudy.counts.models.entries import AnyEntry
from simstudy.counts.models.fields import Field, levels_in, multiplier_ahead
from simstudy.counts.models.model import Model
from simstudy.counts.models.structure import Structure
from simstudy.counts.models.terms import SPLINE
from simstudy.numerics.draws import LEVEL, Columns, stacked, summarise

LARGEST_PREDICTOR = 40.0
LARGEST_MEAN = 1e15
"""A walk far ahead can pass what floats, and NumPy's Poisson draws, can hold."""
LOGIT_STEP = 0.1
"""Draws whose spatial shares round to the same logit use one factorisation. That changes a draw's
sds by 2.5% at most, as often up as down."""


def obstacle(entry: AnyEntry) -> str:
    """Completes "cannot forecast, since ...". Empty if it can."""
    if entry.capabilities.outcomes:
        return "it has no term in time"
    if not isinstance(entry, Model):
        return "it is a detector of unusual trends" if entry.parts else "it is a comparator"
    for name, term in entry.terms.items():
        if term.times == SPLINE:
            return f"its spline '{name}' ends at the last period"
        if term.kind.is_local:
            return f"its term '{name}' is a detector's"
    return "" if entry.has_terms_in_time else "it has no term in time"


def check_future(model: LatentModel, future: Panel) -> None:
    """Raise `InputError` if a covariate takes a value that a term knows nothing of."""
    for field in model.fields:
        try:
            _weights(model, field, future)
        except InputError as error:
            name = model.description.name
            raise InputError(f"term '{field.term_name}' of model {name} {error}") from None


def forecast(
    model: LatentModel, joint: Joint, future: Panel, kind: str, rng: np.random.Generator
) -> Forecast:
    """`model` is laid over the fitted periods. One period's draws are held at a time."""
    needed = [field.start + _sites_needed(model, field) for field in model.fields]
    sites, parameters = joint(np.concatenate(needed), rng)
    by_field = np.split(sites, np.cumsum([len(one) for one in needed[:-1]]))
    paths = []
    for field, values in zip(model.fields, by_field, strict=True):
        sd = parameters.get(f"sd_{field.term_name}", np.zeros(())) * field.units.unit
        if field.term.correlation:
            paths.append(_autoregression(field, values, sd, parameters, rng))
        else:
            paths.append(_path(field, values + field.prior_mean, sd.astype(values.dtype), rng))
    weights = [_weights(model, field, future) for field in model.fields]
    own = model.description.own_parameter
    parameter = parameters[own[0]] if own else None
    likelihood, noise = model.traits.distribution(future), NOISE[model.description.likelihood]
    (areas, count), shares = future.expected.shape, future.period_shares
    by_period, overall = [], []
    for period in range(count):
        now, parts, whole = [next(path) for path in paths], [], np.zeros((3, sites.shape[1]))
        for some in chunks(areas):
            rows = np.arange(some.start, some.stop) * count + period
            predictor = sum(one[rows] @ values for one, values in zip(weights, now, strict=True))
            predictor = np.minimum(predictor, LARGEST_PREDICTOR, dtype=float)
            risks = likelihood.risk(predictor, rows)
            means = likelihood.moments(predictor, rows, parameter)[0]
            trials = None if future.trials is None else future.trials[some, period, None]
            counts = noise(rng, np.minimum(means, LARGEST_MEAN), parameter, trials)
            parts.append(_summarised(risks, means, counts, kind))
            whole += shares[some, period] @ risks, means.sum(axis=0), counts.sum(axis=0)
        by_period.append(stacked(parts))
        overall.append(_summarised(whole[:1], whole[1:2], whole[2:], kind))
    by_area = {key: np.column_stack([one[key] for one in by_period]) for key in by_period[0]}
    return Forecast(by_area, stacked(overall))


def _sites_needed(model: LatentModel, field: Field) -> np.ndarray:
    """Of a field over the observations, only those of the last period."""
    periods, sites = len(model.panel.periods), np.arange(field.structure.size)
    return sites[periods - 1 :: periods] if field.over_observations else sites


def _weights(model: LatentModel, field: Field, future: Panel) -> sparse.csr_array:
    """[future observation, value], for the values that the field's `_path` has in a period."""
    periods, term = len(model.panel.periods), field.term
    multiplier = multiplier_ahead(field, periods, future)
    area, ahead = np.indices(future.expected.shape).reshape(2, -1)
    if term.over_covariate:
        assert field.levels
        design = field.levels.design[levels_in(field, model.panel, future)]
    elif term.over == "area" or field.over_observations:
        design = sparse.eye_array(future.graph.size, format="csr")[area]
    elif field.levels and field.index is None:  # A second-order walk's straight line.
        design = sparse.csr_array((periods + 1) / 2 + ahead[:, None])
    else:
        design = sparse.csr_array(np.ones((len(area), 1)))
    # In the draws' own type, or scipy would convert all of them at every product.
    return sparse.csr_array(sparse.diags_array(multiplier) @ design, dtype=np.float32)


def _path(
    field: Field, values: np.ndarray, sd: np.ndarray, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """[value, draw] in each period to come, from the draws of its `_sites_needed`."""
    draws = values.shape[1]
    if field.over_observations:
        assert field.structure.axes
        space, time = field.structure.axes
        innovation = _innovations(space)
        while True:
            values = values * time.is_walk + sd * innovation(draws, rng)
            yield values
    if field.index == "period":
        order = field.structure.size - field.structure.rank
        while True:
            last, before = values[-1], values[-2]
            new = [0, last, 2 * last - before][order] + sd * rng.standard_normal(draws)
            values = np.array([last, new])
            yield new[None]
    while True:
        yield values


def _autoregression(
    field: Field,
    values: np.ndarray,
    sd: np.ndarray,
    parameters: Mapping[str, np.ndarray],
    rng: np.random.Generator,
) -> Iterator[np.ndarray]:
    """As `_path`, with each draw's own spatial share and correlation."""
    assert field.blend
    share, correlation = (parameters[f"{a.share}_{field.term_name}"] for a in field.blend.axes)
    rounded = np.round(logit(share).clip(-REACH, REACH) / LOGIT_STEP) * LOGIT_STEP
    while True:
        new = np.empty_like(values)
        for value in np.unique(rounded):
            space, alike = field.blend.axes[0].at(expit(value)), np.flatnonzero(rounded == value)
            solve = splu(sparse.csc_array(space.matrix)).solve
            for some in chunks(len(alike)):
                noise = rng.standard_normal((space.contrasts.shape[0], len(alike[some])))
                new[:, alike[some]] = solve(space.contrasts.T @ noise)
        values = (correlation * values + sd * new).astype(values.dtype)
        yield values


def _innovations(space: Structure) -> Callable[[int, np.random.Generator], np.ndarray]:
    """Draws [site, draw] of an independent field or an intrinsic CAR, with a precision of 1."""
    if space.components is None:
        return lambda draws, rng: rng.standard_normal((space.size, draws), np.float32)
    # Holding one site of each component changes only its level, which the constraints remove.
    held = np.zeros(space.size)
    held[np.unique(space.components, return_index=True)[1]] = 1
    solve = splu(sparse.csc_array(space.matrix + sparse.diags_array(held))).solve

    def draw(draws: int, rng: np.random.Generator) -> np.ndarray:
        shapes = ((space.contrasts.shape[0], one.stop - one.start) for one in chunks(draws))
        pulls = (space.contrasts.T @ rng.standard_normal(shape) for shape in shapes)
        return np.hstack([space.project(solve(pull)) for pull in pulls], dtype=np.float32)

    return draw


def _negative_binomial(rng: np.random.Generator, mean: np.ndarray, size: Any, _: Any) -> np.ndarray:
    return rng.poisson(np.minimum(rng.gamma(size, mean / size), LARGEST_MEAN))


def _zero_inflated(rng: np.random.Generator, mean: np.ndarray, share: Any, _: Any) -> np.ndarray:
    counts = rng.poisson(np.minimum(mean / (1 - share), LARGEST_MEAN))
    return counts * (rng.random(mean.shape) >= share)


def _binomial(rng: np.random.Generator, mean: np.ndarray, _: Any, trials: Any) -> np.ndarray:
    return rng.binomial(trials.astype(np.int64), np.minimum(mean / np.maximum(trials, 1), 1))


NOISE: dict[str, Callable[[np.random.Generator, np.ndarray, Any, Any], np.ndarray]] = {
    "poisson": lambda rng, mean, *_: rng.poisson(mean),
    "binomial": _binomial,
    "negative_binomial": _negative_binomial,
    "zero_inflated_poisson": _zero_inflated,
}
"""By likelihood: counts with these means, given its own parameter and the trials."""


def _summarised(risks: np.ndarray, means: np.ndarray, counts: np.ndarray, kind: str) -> Columns:
    """The counts' interval is equal-tailed, and its ends are counts that it includes."""
    shares = [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2]
    lower, median, upper = np.quantile(counts, shares, axis=1, method="inverted_cdf")
    of_risks = summarise(risks, kind)
    return {
        **{f"rr_{key}": of_risks[key] for key in ("mean", "lower", "upper")},
        "count_mean": means.mean(axis=1),
        "count_lower": lower.astype(np.int64),
        "count_upper": upper.astype(np.int64),
        "rr_median": of_risks["median"],
        "count_median": median.astype(np.int64),
    }
