"""A model laid over a panel: one latent vector, and the matrix that maps it to the observations."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from simstudy.core.errors import InputError
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.latent.likelihood import LIKELIHOODS, Likelihood, LikelihoodTraits
from simstudy.counts.methods.latent.units import intercept_of, rescaled_prior, units_of
from simstudy.counts.models.fields import Field, centred_steps, fields_of
from simstudy.counts.models.model import Model
from simstudy.counts.models.structure import Structure
from simstudy.numerics.units import AS_GIVEN


class Linear(NamedTuple):
    """Quantities that are `matrix @ latent + offset`."""

    matrix: sparse.csr_array
    offset: np.ndarray

    def of(self, sites: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """From [site, draw]."""
        # In the draws' own type, or scipy would convert all of them at every call.
        return self.matrix[rows].astype(sites.dtype) @ sites + self.offset[rows, None]


@dataclass(frozen=True, eq=False)
class LatentModel:
    description: Model
    panel: Panel
    fields: tuple[Field, ...]

    def on(self, panel: Panel) -> "LatentModel":
        """The same fields under a data set's own expected counts and trials."""
        if panel is self.panel:
            return self
        own = replace(self, panel=panel)
        # These depend on the fields alone, and cost as much to find as a small fit.
        vars(own).update(predictor=self.predictor, intercept=self.intercept)
        return own

    @property
    def size(self) -> int:
        return self.fields[-1].sites.stop

    @cached_property
    def fixed(self) -> list[Field]:
        return [field for field in self.fields if field.is_fixed]

    @cached_property
    def random(self) -> list[Field]:
        return [field for field in self.fields if not field.is_fixed]

    @cached_property
    def scaled(self) -> list[Field]:
        """The fields that have one unknown precision."""
        unknown = (field for field in self.random if not field.known_precision)
        return [field for field in unknown if not (field.is_local or field.term.kind.is_sparse)]

    @cached_property
    def not_gaussian(self) -> list[Field]:
        return [f for f in self.random if f.is_local or not f.term.kind.is_gaussian]

    @property
    def local(self) -> Field | None:
        """The field, if any, whose sites have precisions of their own."""
        return next((field for field in self.fields if field.is_local), None)

    @cached_property
    def penalties(self) -> list[tuple[Field, Structure]]:
        """The sites and the structure that each precision multiplies."""
        further = [(f, one) for f in self.fields if f.blend for one in f.blend.structures[1:]]
        return [(field, field.structure) for field in self.fields] + further

    def penalty_rows(self, field: Field) -> list[int]:
        """A field's own, and then those of the rest of its blend."""
        return [row for row, (owner, _) in enumerate(self.penalties) if owner is field]

    @property
    def precision_count(self) -> int:
        """One for each penalty, and then one for the likelihood's parameter if it has one."""
        return len(self.penalties) + bool(self.description.own_parameter)

    @cached_property
    def group_rows(self) -> dict[Field, range]:
        """The further precisions, of fields whose groups of contrasts have their own."""
        rows, first = {}, self.precision_count
        for field in sorted(self.fields, key=lambda field: not field.is_local):
            if (groups := field.structure.groups) is not None:
                rows[field] = range(first, first := first + int(groups.max()) + 1)
        return rows

    @cached_property
    def constraints(self) -> sparse.csr_array:
        """[constraint, site]: unit vectors that the latent vector is orthogonal to."""
        blocks = [self.widened(f, rows) for f in self.fields for rows in f.structure.constraints]
        return sparse.vstack([sparse.csr_array((0, self.size)), *blocks], format="csr")

    def widened(self, field: Field, rows: sparse.sparray) -> sparse.csr_array:
        """Rows over a field's sites, as rows over the whole latent vector."""
        rows = sparse.csr_array(rows)
        entries = rows.data, rows.indices + field.start, rows.indptr
        return sparse.csr_array(entries, (rows.shape[0], self.size))

    def contrasts_of(self, field: Field, structure: Structure) -> sparse.csr_array:
        """One penalty's contrasts, over the whole latent vector."""
        if self.holds_centres(field):
            return self.coefficient(field).matrix
        return self.widened(field, structure.contrasts)

    @cached_property
    def centred(self) -> dict[Field, float]:
        """Each centred coefficient, and how many times the intercept's site includes it."""
        return {f: f.units.centre / f.units.unit for f in self.fixed if f.units.centre}

    def holds_centres(self, field: Field) -> bool:
        """If so, its site is the level at the covariates' centres, and its prior is still at 0."""
        return bool(self.centred) and field.name == intercept_of(self.description)

    def coefficient(self, field: Field) -> Linear:
        """A fixed field's coefficient, times its unit."""
        return self.uncentred({field: field.structure.contrasts})

    def uncentred(self, shares: dict[Field, sparse.sparray]) -> Linear:
        """As `combine`, with the centred covariates that are not among the shares held at 0."""
        level = next((shares[field] for field in shares if self.holds_centres(field)), None)
        if level is None:
            return self.combine(shares)
        return self.combine({f: level * -times for f, times in self.centred.items()} | shares)

    def in_user_units(self, parameters: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Parameters by name, with coefficients and sds per unit of the user's covariates."""
        units = {f.name: f.units.unit for f in self.fixed}
        units |= {f"sd_{f.term_name}": f.units.unit for f in self.scaled}
        return {name: values / units.get(name, 1) for name, values in parameters.items()}

    @cached_property
    def intercept(self) -> Field | None:
        return self.coefficient_for(np.ones(self.panel.expected.size))

    def coefficient_for(self, multiplier: np.ndarray) -> Field | None:
        """The fixed field with this multiplier, unless its prior holds it still."""
        alike = (field for field in self.fixed if np.array_equal(field.multiplier, multiplier))
        return next((field for field in alike if field.known_precision <= 100), None)

    @property
    def traits(self) -> LikelihoodTraits:
        return LIKELIHOODS[self.description.likelihood]

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.traits.distribution(self.panel)

    @cached_property
    def predictor(self) -> Linear:
        """Each observation's log risk, or its log odds."""
        return self.combine({field: field.design for field in self.fields})

    def combine(self, shares: dict[Field, sparse.sparray]) -> Linear:
        """The sum of each given matrix times its field."""
        rows = next(iter(shares.values())).shape[0]
        blocks = [shares.get(f, sparse.csr_array((rows, f.structure.size))) for f in self.fields]
        matrix = sparse.hstack(blocks, format="csr")
        matrix.eliminate_zeros()
        means = [np.full(field.structure.size, field.prior_mean) for field in self.fields]
        return Linear(matrix, matrix @ np.concatenate(means))

    @cached_property
    def varies_in_time(self) -> bool:
        return any(self.varies(field, along=1) for field in self.fields)

    def varies(self, field: Field, along: int) -> bool:
        """Whether its effect can differ between areas (0) or between periods (1)."""
        shape, per_observation = self.panel.expected.shape, (field.site_of, field.multiplier)
        return any(np.ptp(values.reshape(shape), axis=along).any() for values in per_observation)

    def trends(self, fields: Iterable[Field]) -> Linear:
        """Each area's least-squares slope over time in the sum of these fields."""
        areas, periods = self.panel.graph.size, len(self.panel.distinct_periods)
        time = centred_steps(periods).repeat(self.panel.strata)
        slope = sparse.kron(sparse.eye_array(areas), time[None] / (time @ time), format="csr")
        return self.combine({field: slope @ field.design for field in fields})

    @cached_property
    def period_weights(self) -> np.ndarray:
        """[area, period]: an area's risk averages its periods' by their expected counts."""
        expected = self.panel.expected
        weights = np.where(expected.any(axis=1, keepdims=True), expected, 1.0)
        return weights / weights.sum(axis=1, keepdims=True)

    @property
    def totals_suffice(self) -> bool:
        """Whether the areas' totals say as much as the observations do."""
        return self.traits.totals_suffice and not self.varies_in_time


def lay_out(model: Model, panel: Panel) -> LatentModel:
    """Raises `InputError` if the model does not suit the panel."""
    if model.has_terms_in_time and len(panel.distinct_periods) < 2:
        raise InputError(f"model {model.name} has terms in time, but the data have one period")
    if LIKELIHOODS[model.likelihood].has_trials and panel.trials is None:
        raise InputError(
            f"model {model.name} is {model.likelihood}, and needs a 'population' as its trials"
        )
    fields: list[Field] = []
    units = units_of(model, panel)
    for name, term in model.terms.items():
        try:
            for field in fields_of(name, term, panel, units.get(name, AS_GIVEN)):
                if field.units != AS_GIVEN:
                    field = replace(field, prior=rescaled_prior(field.prior, field.units.unit))
                fields.append(replace(field, start=fields[-1].sites.stop if fields else 0))
        except InputError as error:
            raise InputError(f"term '{name}' of model {model.name} {error}") from None
    for name, count in Counter(field.name for field in fields).items():
        if count > 1:
            raise InputError(f"two terms of model {model.name} give rise to '{name}'. Rename one.")
    latent = _with_level_at_centres(LatentModel(model, panel, tuple(fields)))
    require_identified(latent)
    return latent


def _with_level_at_centres(latent: LatentModel) -> LatentModel:
    """The prior mean of the intercept's site takes in those of the centred coefficients."""
    shift = sum(times * field.prior_mean for field, times in latent.centred.items())

    def shifted(field: Field) -> Field:
        if not (latent.holds_centres(field) and (normal := field.prior.normal)):
            return field
        moved = normal.model_copy(update={"mean": normal.mean + shift})
        return replace(field, prior=field.prior.model_copy(update={"normal": moved}))

    return replace(latent, fields=tuple(map(shifted, latent.fields)))


def with_least_data(model: LatentModel, counts: Counts) -> tuple[LatentModel, Counts]:
    """The model on the areas' totals, if those say as much as the observations do."""
    if not model.totals_suffice:
        return model, counts
    totals = counts.totals()
    return lay_out(model.description, totals.panel), totals


def require_identified(latent: LatentModel) -> None:
    """Flat priors on collinear columns would leave the posterior improper."""
    informative = latent.panel.expected.ravel() > 0
    flat = [field for field in latent.fixed if not field.known_precision]
    if not flat:
        return
    columns = np.column_stack([field.multiplier[informative] for field in flat])
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    for k, field in enumerate(flat):
        if k >= len(triangle) or abs(triangle[k, k]) <= 1e-8 * np.linalg.norm(columns[:, k]):
            hint = " (a spline needs five periods)" if field.term.times == "spline" else ""
            raise InputError(
                f"term '{field.name}' of model {latent.description.name} cannot be estimated: "
                f"its column is constant, or a combination of the fixed terms before it{hint}"
            )
