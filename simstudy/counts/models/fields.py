"""What each kind of term becomes on a panel: one or more Gaussian fields.

Observations are numbered area by area, with periods running fastest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from simstudy.core.errors import InputError, listing, suggestion
from simstudy.counts.data.panel import Panel
from simstudy.counts.models import blends, structure
from simstudy.counts.models.blends import Axis, Blend
from simstudy.counts.models.priors import Prior
from simstudy.counts.models.structure import Structure
from simstudy.counts.models.terms import MAX_GROUPS, MAX_LEVELS, SPLINE, TIME, Term
from simstudy.data.graph import Graph, natural_order
from simstudy.numerics.splines import spline_basis
from simstudy.numerics.units import AS_GIVEN, Units

DEFAULT_BINS = 20


@dataclass(frozen=True, eq=False)
class Levels:
    """How a field adds to its term's effect at each level of a categorical covariate or a walk."""

    labels: list[str]
    design: sparse.csr_array
    """[level, site]"""
    positions: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Field:
    """A stretch of the latent vector, with one precision. Its values are called sites."""

    name: str
    term_name: str
    term: Term
    prior: Prior
    structure: Structure
    index: str | None
    """What the sites stand for: area, period, observation, a covariate's name, or nothing."""
    site_of: np.ndarray
    multiplier: np.ndarray
    """Per observation."""
    levels: Levels | None = None
    part: Literal["smooth", "rough"] | None = None
    """Of a term whose variance a mixing share divides between two fields."""
    blend: Blend | None = None
    """If shares divide its precision among several structures. `structure` is the first."""
    start: int = 0
    units: Units = AS_GIVEN
    """Those of its multiplier, prior and sites."""

    @property
    def sites(self) -> slice:
        return slice(self.start, self.start + self.structure.size)

    @property
    def over_observations(self) -> bool:
        """Whether it has a site for each. A covariate may bear the same name as that index."""
        return self.index == "observation" and not self.term.over_covariate

    @cached_property
    def is_fixed(self) -> bool:
        return self.prior.role == "coefficient" and self.index is None

    @property
    def is_local(self) -> bool:
        return self.term.kind.is_local and self.structure.groups is not None

    @cached_property
    def is_independent(self) -> bool:
        """Whether, given one precision, its sites are independent with that precision."""
        shape = self.structure
        differs = shape.matrix != sparse.eye_array(shape.size)
        return not (differs.nnz or shape.constraints or self.blend or self.is_local)

    @cached_property
    def design(self) -> sparse.csr_array:
        """[observation, site]"""
        observations = len(self.site_of)
        entries = self.multiplier, self.site_of, np.arange(observations + 1)
        return sparse.csr_array(entries, (observations, self.structure.size))

    @cached_property
    def columns(self) -> sparse.csc_array:
        """The design, by sites."""
        return self.design.tocsc()

    @property
    def prior_mean(self) -> float:
        """The latent vector holds the departure from this."""
        return self.prior.normal.mean if self.prior.normal else 0.0

    @property
    def known_precision(self) -> float:
        """0 if it is unknown, or the prior is flat."""
        return self.prior.normal.sd**-2 if self.prior.normal else 0.0


def fields_of(name: str, term: Term, panel: Panel, units: Units = AS_GIVEN) -> list[Field]:
    """Raises `InputError`, with a message that continues the term's name."""
    fields = []
    sites = _sites(panel, term.over) if term.over in ("area", "period") else _sites(panel, None)
    for suffix, multiplier in _multipliers(term, panel).items():
        label, shape = name + suffix, structure.independent(int(sites.max()) + 1)
        scaled = (multiplier - units.centre) / units.unit
        plain = Field(label, label, term, term.prior, shape, term.over, sites, scaled, units=units)
        fields += BUILDERS[term.field](plain, panel)
    return fields


def _icar(plain: Field, panel: Panel) -> list[Field]:
    return [replace(plain, structure=structure.intrinsic_car(_linked(panel)))]


def _laplace_car(plain: Field, panel: Panel) -> list[Field]:
    """Its log density is -sqrt(2) sum(weight |difference|) / sd - rank log(sd)."""
    car = structure.intrinsic_car(graph := _linked(panel))
    links = sparse.csr_array(sparse.diags_array(np.sqrt(graph.link_weights)) @ car.contrasts)
    shape = replace(car, contrasts=links, groups=np.arange(len(graph.edges)))
    return [replace(plain, structure=shape)]


def _bym2(plain: Field, panel: Panel) -> list[Field]:
    smooth = structure.scaled_car(_linked(panel))
    return [
        replace(plain, name=f"{plain.name}_smooth", structure=smooth, part="smooth"),
        replace(plain, name=f"{plain.name}_rough", part="rough"),
    ]


def _leroux(plain: Field, panel: Panel) -> list[Field]:
    return [_blended(plain, blends.leroux(_linked(panel)))]


def _proper_car(plain: Field, panel: Panel) -> list[Field]:
    return [_blended(plain, blends.proper_car(_linked(panel)))]


def _cressie_car(plain: Field, panel: Panel) -> list[Field]:
    expected = panel.expected.sum(axis=1)
    if empty := [panel.graph.ids[k] for k in np.flatnonzero(expected == 0)]:
        raise InputError(f"is weighted by expected counts, and these have none: {listing(empty)}")
    return [_blended(plain, blends.cressie_car(_linked(panel), expected / expected.mean()))]


def _ar1_car(plain: Field, panel: Panel) -> list[Field]:
    plain = replace(plain, index="observation", site_of=np.arange(panel.expected.size))
    space, time = blends.leroux(_linked(panel)), blends.autoregression(len(panel.periods))
    return [_blended(plain, space, time)]


def _blended(plain: Field, *axes: Axis) -> Field:
    blend = Blend(axes)
    return replace(plain, structure=blend.structures[0], blend=blend)


def _interaction(plain: Field, panel: Panel) -> list[Field]:
    areas, periods = panel.expected.shape
    space, time = structure.independent(areas), structure.independent(periods)
    if plain.term.type in ("III", "IV"):
        space = structure.intrinsic_car(_linked(panel))
    if plain.term.type in ("II", "IV"):
        _require_few(periods, "periods")
        time = structure.random_walk(periods)
    shape = structure.product(space, time)
    return [replace(plain, structure=shape, index="observation", site_of=np.arange(shape.size))]


def _mixture(plain: Field, panel: Panel) -> list[Field]:
    observations = np.arange(panel.expected.size)
    shape = replace(structure.independent(len(observations)), groups=observations)
    return [replace(plain, structure=shape, index="observation", site_of=observations)]


def _own_walks(plain: Field, panel: Panel) -> list[Field]:
    areas, periods = panel.expected.shape
    _require_few(periods, "periods")
    # With no count to hold it, a vague level would overflow.
    plain = replace(plain, multiplier=panel.expected.any(axis=1).repeat(periods).astype(float))
    assert plain.term.level
    level = replace(
        plain,
        name=f"{plain.name}_level",
        prior=plain.term.level,
        structure=structure.independent(areas),
        index="area",
        site_of=_sites(panel, "area"),
    )
    shape = structure.product(level.structure, structure.random_walk(periods))
    shape = replace(shape, groups=np.arange(areas).repeat(periods - 1))
    return [
        level,
        replace(plain, structure=shape, index="observation", site_of=np.arange(shape.size)),
    ]


def _walk(plain: Field, panel: Panel) -> list[Field]:
    order = 2 if plain.term.field == "rw2" else 1
    sites, levels = _steps(plain, panel)
    size = len(levels.labels)
    if size <= order:
        raise InputError(f"is a walk of order {order}, which needs more than {size} steps")
    walk = replace(
        plain, structure=structure.random_walk(size, order), site_of=sites, levels=levels
    )
    if order == 1:
        return [walk]
    _require_few(size, "steps")
    # The straight line is not penalised, so it is a coefficient and the walk is orthogonal to it.
    line, prior = centred_steps(size), plain.term.linear or Prior.model_validate("flat")
    return [_coefficient(replace(walk, prior=prior), f"{plain.name}_linear", line), walk]


def _by_category(plain: Field, panel: Panel, most: int) -> tuple[Field, list[str]]:
    """With a site for each level of the term's column."""
    values = _covariate(panel, str(plain.term.over)).astype(str).tolist()
    labels = sorted(set(values), key=natural_order)
    _require_few(len(labels), "levels", most)
    if len(labels) < 2:
        raise InputError(f"needs two levels or more, and '{plain.term.over}' is always {labels[0]}")
    position = {label: k for k, label in enumerate(labels)}
    sites, shape = np.array([position[one] for one in values]), structure.independent(len(labels))
    return replace(plain, structure=shape, site_of=sites, levels=_levels(labels)), labels


def _iid(plain: Field, panel: Panel) -> list[Field]:
    return [_by_category(plain, panel, MAX_GROUPS)[0] if plain.term.over_covariate else plain]


def _categorical(plain: Field, panel: Panel) -> list[Field]:
    whole, labels = _by_category(plain, panel, MAX_LEVELS)
    reference = plain.term.reference or labels[0]
    if reference not in labels:
        raise InputError(f"has no level '{reference}'. {suggestion(reference, labels)}")
    return [
        _coefficient(whole, f"{plain.name}[{label}]", indicator)
        for label, indicator in zip(labels, np.eye(len(labels)), strict=True)
        if label != reference
    ]


BUILDERS: dict[str, Callable[[Field, Panel], list[Field]]] = {
    "fixed": lambda plain, _: [plain],
    "iid": _iid,
    "factor": _categorical,
    "icar": _icar,
    "laplace_car": _laplace_car,
    "spike": lambda plain, _: [plain],
    "rw1": _walk,
    "rw2": _walk,
    "bym2": _bym2,
    "leroux": _leroux,
    "proper_car": _proper_car,
    "cressie_car": _cressie_car,
    "ar1_car": _ar1_car,
    "interaction": _interaction,
    "mixture": _mixture,
    "own_walks": _own_walks,
}
"""Each is given the term as an independent field, and returns what it really is."""


def centred_steps(count: int) -> np.ndarray:
    return np.arange(count) - (count - 1) / 2


def multiplier_ahead(field: Field, fitted: int, future: Panel) -> np.ndarray:
    """What its term is multiplied by in each observation that follows the `fitted` periods."""
    if field.term.times == TIME:
        return (fitted + 1) / 2 + _sites(future, "period")
    [values] = _multipliers(field.term, future).values()
    return (values - field.units.centre) / field.units.unit


def design_under(field: Field, fitted: Panel, changed: Panel) -> sparse.csr_array:
    """The field's design where the covariates have other values, but the same levels and bins."""
    term = field.term
    if not term.covariates:
        return field.design
    if not field.levels:
        shape = sparse.eye_array(field.structure.size, format="csr")[field.site_of]
    elif term.over_covariate:
        shape = field.levels.design[levels_in(field, fitted, changed, "predict")]
    else:
        shape = field.levels.design[_sites(fitted, "period")]
    by_suffix = _multipliers(term, changed).items()
    values = next(one for suffix, one in by_suffix if field.term_name.endswith(suffix))
    scaled = (values - field.units.centre) / field.units.unit
    return sparse.csr_array(sparse.diags_array(scaled) @ shape)


def levels_in(field: Field, fitted: Panel, future: Panel, verb: str = "forecast") -> np.ndarray:
    """Each new observation's level of a categorical covariate, or bin of a walk over one."""
    assert field.levels
    name = str(field.term.over)
    if field.term.is_categorical:
        position = {label: k for k, label in enumerate(field.levels.labels)}
        labels = _covariate(future, name).astype(str).tolist()
        if unknown := sorted(set(labels) - position.keys()):
            raise InputError(f"cannot {verb} for a new level of '{name}': {listing(unknown)}")
        return np.array([position[label] for label in labels])
    edges, values = _edges(field.term, fitted), _numbers(future, name)
    if len(beyond := values[(values < edges[0]) | (values > edges[-1])]):
        raise InputError(
            f"cannot {verb} where '{name}' is {beyond[0]:g}: its walk runs only from "
            f"{edges[0]:g} to {edges[-1]:g}"
        )
    return np.digitize(values, edges[1:-1])


def _coefficient(field: Field, name: str, shape: np.ndarray) -> Field:
    """One coefficient, times a fixed shape over the field's levels."""
    assert field.levels
    return replace(
        field,
        name=name,
        structure=structure.independent(1),
        index=None,
        site_of=np.zeros_like(field.site_of),
        multiplier=field.multiplier * shape[field.site_of],
        levels=replace(field.levels, design=sparse.csr_array(shape[:, None])),
    )


def _sites(panel: Panel, index: str | None) -> np.ndarray:
    area, column = np.indices(panel.expected.shape).reshape(2, -1)
    return {"area": area, "period": column // panel.strata, None: np.zeros_like(area)}[index]


def _levels(labels: list[str], positions: np.ndarray | None = None) -> Levels:
    return Levels(labels, sparse.eye_array(len(labels), format="csr"), positions)


def _steps(plain: Field, panel: Panel) -> tuple[np.ndarray, Levels]:
    """Each observation's step of a walk: its period, or its bin of equal width."""
    if not plain.term.over_covariate:
        return plain.site_of, _levels(list(panel.distinct_periods))
    values, edges = _numbers(panel, str(plain.term.over)), _edges(plain.term, panel)
    if not np.ptp(values):
        raise InputError(f"runs over '{plain.term.over}', which is the same everywhere")
    bins = len(edges) - 1
    # Far from 0, as timestamps are, six digits do not tell the edges apart.
    digits = next((n for n in range(6, 17) if len({f"{e:.{n}g}" for e in edges}) > bins), 17)
    labels = [f"{edges[k]:.{digits}g} to {edges[k + 1]:.{digits}g}" for k in range(bins)]
    return np.digitize(values, edges[1:-1]), _levels(labels, (edges[:-1] + edges[1:]) / 2)


def _edges(term: Term, panel: Panel) -> np.ndarray:
    values = _numbers(panel, str(term.over))
    return np.linspace(values.min(), values.max(), (term.bins or DEFAULT_BINS) + 1)


def _multipliers(term: Term, panel: Panel) -> dict[str, np.ndarray]:
    """Per observation, by the suffix that each adds to the term's name."""
    period, periods = _sites(panel, "period"), len(panel.distinct_periods)
    if term.times == SPLINE:
        return {f"_{k}": one[period] for k, one in enumerate(spline_basis(periods).T, start=1)}
    if term.times == TIME:
        return {"": centred_steps(periods)[period]}
    return {"": np.ones(len(period)) if term.times is None else _numbers(panel, term.times)}


def _covariate(panel: Panel, name: str) -> np.ndarray:
    if name not in panel.covariates:
        hint = suggestion(name, [TIME, *panel.covariates])
        raise InputError(f"uses '{name}', which the data lack. {hint}")
    return np.broadcast_to(panel.covariates[name], panel.expected.shape).ravel()


def _numbers(panel: Panel, name: str) -> np.ndarray:
    values = _covariate(panel, name)
    try:
        return values.astype(float)
    except ValueError:
        raise InputError(f"needs numbers in '{name}', which holds text") from None


def _linked(panel: Panel) -> Graph:
    if not len(panel.graph.edges):
        raise InputError("is spatial, but no two areas of the map are neighbours")
    return panel.graph


def _require_few(count: int, what: str, most: int = MAX_LEVELS) -> None:
    if count > most:
        raise InputError(f"has {count:,} {what}, over the limit of {most:,}")
