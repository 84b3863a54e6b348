"""Refits under other priors, compared with a model's own as in Silva et al. (2006)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from simstudy.counts.fit.inputs import Inputs
from simstudy.counts.fit.spec import OWN
from simstudy.counts.fit.tables import SENSITIVITY_TABLES
from simstudy.counts.measures.rules import NONE, classed_by, classify
from simstudy.counts.methods.posterior import Posterior
from simstudy.counts.models.model import Model
from simstudy.counts.models.parameter_names import derived_names
from simstudy.fitting.folder import SUMMARY
from simstudy.numerics.draws import summarise

EXTREMES = 10
"""How many of the highest and of the lowest areas are compared."""
SPATIAL_SHARE = "spatial_share"


def compare_priors(
    inputs: Inputs, fits: Mapping[str, Mapping[str, Posterior]]
) -> dict[str, pd.DataFrame]:
    """`fits` are by the model's name, then by the priors' name, starting with `OWN`."""
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in SENSITIVITY_TABLES}
    for model in inputs.models:
        for prior, posterior in fits.get(model.name, {}).items():
            as_written = fits[model.name][OWN]
            tables = (
                _summary(posterior, as_written),
                _variances(model, posterior, inputs.spec.summary.interval),
                _areas(inputs, posterior, as_written),
            )
            for name, columns in zip(SENSITIVITY_TABLES, tables, strict=True):
                labels = {"model": model.name, "prior": prior}
                rows = {**labels, **columns, "converged": not posterior.nonconvergence}
                parts[name].append(pd.DataFrame(rows))
    return {name: pd.concat(rows, ignore_index=True) for name, rows in parts.items() if rows}


def shifts(risks: np.ndarray, as_written: np.ndarray) -> dict[str, float]:
    """Sums over the areas that are highest (top) and lowest (bottom) under the `own` priors."""
    order = np.argsort(_ranks(as_written))
    ends = {"top": order[:EXTREMES], "bottom": order[-EXTREMES:]}
    changes = {
        "squared_difference": (risks - as_written) ** 2,
        "rank_change": np.abs(_ranks(risks) - _ranks(as_written)),
    }
    return {
        f"{end}_{name}": values[areas].sum().item()
        for name, values in changes.items()
        for end, areas in ends.items()
    }


def variance_draws(model: Model, traces: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each random term's variance, and the spatial share of the areas' levels if they have one."""
    draws = {
        f"variance_{name.removeprefix('sd_')}": values**2
        for name, values in traces.items()
        if name.startswith("sd_") and _is_spread(model, name)
    }
    levels = {name: model.terms[name] for name in model.area_levels if model.terms[name].has_sd}
    shares = {
        name: traces[f"mixing_{name}"] if term.mixing else float(term.field != "iid")
        for name, term in levels.items()
    }
    if any(t.mixing for t in levels.values()) or len({t.field for t in levels.values()}) > 1:
        total = sum(draws[f"variance_{name}"] for name in levels)
        spatial = sum(draws[f"variance_{name}"] * share for name, share in shares.items())
        draws[SPATIAL_SHARE] = np.divide(spatial, total)
    return draws


def _is_spread(model: Model, parameter: str) -> bool:
    """A covariate's name may start with `sd_` too."""
    random = ((name, term) for name, term in model.terms.items() if not term.is_fixed)
    return any(parameter in derived_names(name, term) for name, term in random)


def _ranks(risks: np.ndarray) -> np.ndarray:
    """The highest is 1."""
    return (-risks).argsort(kind="stable").argsort() + 1


def _summary(posterior: Posterior, as_written: Posterior) -> dict[str, object]:
    classes = classify(classed_by(posterior.areas))
    values = {
        **{key: posterior.criteria[key] for key in ("dic", "p_d", "waic")},
        **shifts(posterior.areas["mean"], as_written.areas["mean"]),
        "flagged": np.sum(classes != NONE),
        "class_changes": np.sum(classes != classify(classed_by(as_written.areas))),
    }
    return {key: [value] for key, value in values.items()}


def _variances(model: Model, posterior: Posterior, interval: str) -> dict[str, object]:
    draws = variance_draws(model, posterior.traces)
    columns = summarise(np.array([values.ravel() for values in draws.values()]), interval)
    return {"component": list(draws), **{key: columns[key] for key in SUMMARY}}


def _areas(inputs: Inputs, posterior: Posterior, as_written: Posterior) -> dict[str, object]:
    risks = posterior.areas
    classes, written_classes = classify(classed_by(risks)), classify(classed_by(as_written.areas))
    return {
        "area": inputs.map.graph.ids,
        **{f"rr_{key}": risks[key] for key in SUMMARY},
        "exceedance": risks["exceedance"],
        "rank": _ranks(risks["mean"]),
        "class": classes,
        "own_class": written_classes,
        "changed": classes != written_classes,
        "name": inputs.names,
    } | ({"score": risks["score"]} if "score" in risks else {})
