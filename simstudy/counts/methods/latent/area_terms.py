"""The terms that run over the areas, or over areas and periods, as ratios of risks or of odds."""

from collections.abc import Callable

import numpy as np

from simstudy.counts.methods.latent.model import LatentModel, Linear
from simstudy.counts.methods.latent.summaries import chunks
from simstudy.counts.models.fields import Field
from simstudy.counts.models.model import Model
from simstudy.numerics.draws import Columns, located, stacked


def area_terms(model: Model) -> dict[str, list[str]]:
    """The terms in each effect on an area's level: each by itself, and then any sum, as "u+v"."""
    names = model.area_levels
    return {name: [name] for name in names} | ({"+".join(names): names} if names else {})


def area_period_terms(model: Model) -> list[str]:
    return [name for name, term in model.terms.items() if term.over_observations and not term.times]


def area_fields(model: LatentModel) -> dict[str, list[Field]]:
    """Those that add up to each of the `area_terms`."""
    return {
        name: [field for field in model.fields if field.term_name in terms]
        for name, terms in area_terms(model.description).items()
    }


def area_period_effects(model: LatentModel) -> dict[str, Linear]:
    """Per observation, by term."""
    return {
        name: model.combine({f: f.design for f in model.fields if f.term_name == name})
        for name in area_period_terms(model.description)
    }


def is_centred(model: LatentModel, field: Field) -> bool:
    """A proper field's mean cannot be told from the intercept, and would swamp its pattern."""
    return bool(field.blend and model.intercept)


def ratios(logs: np.ndarray, kind: str) -> Columns:
    """From [quantity, draw]. The exceedance is of a ratio of 1."""
    exceedance = np.count_nonzero(logs > 0, axis=1) / logs.shape[1]
    ordered = np.exp(logs)
    ordered.sort()
    means = ordered.mean(axis=1).astype(float)
    return located(ordered, kind) | {"mean": means, "exceedance": exceedance}


def area_ratios(
    model: LatentModel, sites: Callable[[slice], np.ndarray], kind: str
) -> dict[str, Columns]:
    """`sites` gives the draws [site, draw] of a few, so that they are never all copied at once."""
    effects, areas = area_fields(model), list(chunks(model.panel.graph.size))
    fields = {field for some in effects.values() for field in some}

    def draws(field: Field, some: slice) -> np.ndarray:
        return sites(slice(field.start + some.start, field.start + some.stop))

    means = {
        field: sum(draws(field, some).sum(axis=0) for some in areas) / field.structure.size
        for field in fields
        if is_centred(model, field)
    }
    parts: dict[str, list[Columns]] = {name: [] for name in effects}
    for some in areas:
        values = {f: draws(f, some) - means[f] if f in means else draws(f, some) for f in fields}
        for name, (first, *others) in effects.items():
            parts[name].append(ratios(sum((values[f] for f in others), values[first]), kind))
    return {name: stacked(found) for name, found in parts.items()}


def area_period_ratios(model: LatentModel, sites: np.ndarray, kind: str) -> dict[str, Columns]:
    """From draws [site, draw]."""
    return {
        name: stacked([ratios(one.of(sites, some), kind) for some in chunks(len(one.offset))])
        for name, one in area_period_effects(model).items()
    }
