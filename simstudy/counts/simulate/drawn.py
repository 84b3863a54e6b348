"""A truth that is drawn from a model of terms, at given values of its parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator
from scipy.special import expit

from simstudy.core.cells import Cell
from simstudy.core.errors import InputError
from simstudy.core.seeding import derive_seed, fingerprint
from simstudy.core.spec import fault
from simstudy.counts.data.panel import Panel
from simstudy.counts.models.entries import preset_kinds
from simstudy.counts.models.fields import Field, fields_of
from simstudy.counts.models.model import Model
from simstudy.counts.models.parameter_names import require_distinct_parameters
from simstudy.counts.models.terms import KINDS, PC_SD
from simstudy.counts.simulate.covariates import DrawnCovariate
from simstudy.counts.simulate.field_draws import FieldDraws, parameter_ranges
from simstudy.counts.simulate.truth import Noun, Risks, RiskSurface, Traits, TruthSpec

RECIPE = "model 1"
"""Change this with any change to the draws."""
MAX_RISK = 1e6
RESERVED = "area", "period", "observed", "expected", "population", "replicate", "time", "spline"
SHAPING = {"field", "over", "times", "bins", "reference", "type", "level"}
"""The keys of a term that bear on a draw. Its other priors do not."""


def _read_model(written: Any) -> Model:
    """As under `models`, but with no need of a name or of priors."""
    if isinstance(written, Model):
        return written
    keys = written if isinstance(written, dict) else {"preset": written}
    if preset_kinds().get(preset := str(keys.get("preset")), Model) is not Model:
        raise fault(f"must be one model of terms, which {preset} is not")
    if isinstance(terms := keys.get("terms"), dict):
        keys = keys | {"terms": {name: _with_any_prior(term) for name, term in terms.items()}}
    return Model.read({"name": keys.get("preset", "truth")} | keys)


def _with_any_prior(term: Any) -> Any:
    kind = KINDS.get(str(term.get("field"))) if isinstance(term, dict) else None
    return {"prior": PC_SD} | term if kind and "prior" not in kind.options else term


class DrawnModel(TruthSpec):
    model: Annotated[Model, BeforeValidator(_read_model)]
    """A preset or terms, as under `models`, but needing no name or priors."""
    values: dict[str, float] = {}  # noqa: RUF012
    """The value of every parameter, named and scaled as in a fit's parameters.csv."""
    covariates: dict[str, DrawnCovariate] = {}  # noqa: RUF012
    """Normal covariates to draw, by name, which the study's models can read."""
    redraw: bool = True
    """Whether the fields are drawn afresh in every replicate."""

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        for name, term in self.model.terms.items():
            if not term.kind.is_gaussian:
                raise fault(f"a truth cannot draw '{name}', whose field is '{term.field}'", "model")
        return self

    @model_validator(mode="after")
    def _check_covariates(self) -> Self:
        terms = self.model.terms
        spatial = [name for name in self.model.area_levels if not terms[name].is_fixed]
        for name, covariate in self.covariates.items():
            if name.lower() in RESERVED:
                raise fault(f"'{name}' has a meaning of its own. Rename it.", "covariates", name)
            if covariate.follows is None:
                continue
            if covariate.follows not in spatial:
                hint = f"The model's are: {', '.join(spatial)}." if spatial else "It has none."
                problem = f"must name a term of the model that is a field over areas. {hint}"
                raise fault(problem, "covariates", name, "follows")
            if self.redraw and covariate.redraw is False:
                raise fault(
                    "a covariate that is drawn once cannot follow a field that is drawn afresh. "
                    "Give the truth 'redraw: false'.",
                    *("covariates", name, "redraw"),
                )
        return self

    @property
    def redrawn_covariates(self) -> list[str]:
        redraws = {name: covariate.redraw for name, covariate in self.covariates.items()}
        return [name for name, own in redraws.items() if (self.redraw if own is None else own)]

    @property
    def redraws_fields(self) -> bool:
        return self.redraw and not all(term.is_fixed for term in self.model.terms.values())

    @property
    def traits(self) -> Traits:
        model = self.model
        by_area = {name for name, drawn in self.covariates.items() if drawn.over == "area"}
        in_time = model.has_terms_in_time or bool(set(model.covariates) - by_area)
        return Traits(
            has_hot=False,
            redrawn=self.redraws_fields or bool(self.redrawn_covariates),
            # Under log odds, a risk also depends on the baseline's rate in each period.
            over_time=in_time or model.likelihood == "binomial",
            model=model,
            draws=tuple(self.covariates),
        )

    def describe(self, positive: Noun) -> str:
        def when(afresh: bool) -> str:
            return "afresh in every replicate" if afresh else "once"

        values = ", ".join(f"{name} = {value:g}" for name, value in self.values.items())
        terms = self.model.terms.items()
        fields = [f"{name}: {term.kind.description}" for name, term in terms if not term.is_fixed]
        text = f"{self.model.equation}, at {values}"
        if fields:
            text += f", with its fields ({'; '.join(fields)}) drawn {when(self.redraw)}"
        for name, covariate in self.covariates.items():
            text += f", and {name} drawn {when(name in self.redrawn_covariates)}, "
            text += covariate.describe()
        return text

    def on(self, baseline: Panel, seed: int) -> RiskSurface:
        return ModelSurface(self, baseline, seed)


class ModelSurface(RiskSurface):
    """What is drawn once is the same in all cells. What is redrawn follows the caller's stream."""

    def __init__(self, spec: DrawnModel, baseline: Panel, seed: int) -> None:
        model, shape = spec.model, baseline.expected.shape
        require_distinct_parameters(model)
        if model.has_terms_in_time and shape[1] < 2:
            raise InputError("its model has terms in time, but there is only one period")
        self._spec, self._baseline, self._over_time = spec, baseline, spec.traits.over_time
        self._rates = _rates(baseline) if model.likelihood == "binomial" else None
        # A field's structure does not depend on a covariate's values, so any will do here.
        stand_in = np.arange(baseline.expected.size, dtype=float).reshape(shape)
        stand_ins = dict.fromkeys(spec.covariates, stand_in)
        fields = {name: self._lay_out(name, stand_ins) for name in model.terms}
        _check_values(spec.values, [field for term in fields.values() for field in term])
        self._draws = {
            name: [FieldDraws(field, spec.values) for field in term]
            for name, term in fields.items()
        }

        def once(*what: str) -> np.random.Generator:
            return np.random.default_rng(derive_seed(seed, RECIPE, *what))

        self._sites = {name: self._draw_term(name, once("term", name)) for name in fields}
        self.covariates = {
            name: self._draw_covariate(name, self._sites, once("covariate", name))
            for name in spec.covariates
        }
        self._fields = {name: self._lay_out(name, self.covariates) for name in fields}
        given = {
            name: values.tolist() if values.dtype.kind != "f" else values
            for name, values in baseline.covariates.items()
            if name in model.covariates and name not in spec.covariates
        }
        self.identity = fingerprint(
            RECIPE,
            [(name, term.model_dump(include=SHAPING)) for name, term in model.terms.items()],
            [
                (name, drawn.model_dump(exclude={"redraw"}))
                for name, drawn in spec.covariates.items()
            ],
            *(spec.values, spec.redraws_fields, spec.redrawn_covariates, given, self._rates),
        )

    def risks(self, cell: Cell, expected: np.ndarray, rng: np.random.Generator) -> Risks:
        spec, sites = self._spec, self._sites
        if spec.redraw:
            sites = {name: self._draw_term(name, rng) for name in sites}
        fresh = {name: self._draw_covariate(name, sites, rng) for name in spec.redrawn_covariates}
        predictor = np.zeros(expected.size)
        for name, fields in self._fields.items():
            if fresh.keys() & spec.model.terms[name].covariates:
                fields = self._lay_out(name, {**self.covariates, **fresh})
            for field, values in zip(fields, sites[name], strict=True):
                predictor += field.multiplier * values[field.site_of]
        by_period = self._linked(predictor.reshape(expected.shape))
        areas = len(by_period)
        risk, profiles = (np.ones(areas), by_period) if self._over_time else (by_period[:, 0], None)
        return Risks(np.zeros(areas, bool), risk, None, profiles, spec.values, fresh)

    def _linked(self, predictor: np.ndarray) -> np.ndarray:
        if self._rates is not None:
            return expit(predictor) / self._rates
        if not (largest := np.abs(predictor).max()) <= np.log(MAX_RISK):
            raise InputError(
                f"the truth's model drew a log risk {largest:.3g} from 0, and risks must be within "
                f"a factor of {MAX_RISK:,.0f} of 1. Its 'values' are on the log scale, per unit "
                "of any covariate."
            )
        return np.exp(predictor)

    def _lay_out(self, name: str, drawn: Mapping[str, np.ndarray]) -> list[Field]:
        panel = replace(self._baseline, covariates={**self._baseline.covariates, **drawn})
        try:
            return fields_of(name, self._spec.model.terms[name], panel)
        except InputError as error:
            raise InputError(f"term '{name}' of the truth's model {error}") from None

    def _draw_term(self, name: str, rng: np.random.Generator) -> list[np.ndarray]:
        return [field.draw(rng) for field in self._draws[name]]

    def _draw_covariate(
        self, name: str, sites: Mapping[str, list[np.ndarray]], rng: np.random.Generator
    ) -> np.ndarray:
        covariate = self._spec.covariates[name]
        followed = np.sum(sites[covariate.follows], axis=0) if covariate.follows else None
        return covariate.draw(self._baseline.expected.shape, followed, rng)


def _rates(baseline: Panel) -> np.ndarray:
    """[area, period]: the probability of a case at a risk of 1."""
    if (trials := baseline.trials) is None:
        raise InputError("its model is binomial, so the baseline must give a 'population'")
    overall = np.full(trials.shape, baseline.expected.sum() / trials.sum())
    return np.divide(baseline.expected, trials, out=overall, where=trials > 0)


def _check_values(values: Mapping[str, float], fields: list[Field]) -> None:
    ranges = {name: ends for field in fields for name, ends in parameter_ranges(field).items()}
    names = f"The model's parameters are: {', '.join(ranges)}."
    if unknown := [name for name in values if name not in ranges]:
        own = {"size", "zero_share"}.intersection(unknown)
        hint = f" Give '{min(own)}' under 'counts'." if own else ""
        raise InputError(f"'values' has {', '.join(unknown)}, which its model lacks. {names}{hint}")
    if missing := [name for name in ranges if name not in values]:
        raise InputError(f"'values' lacks {', '.join(missing)}. {names}")
    for name, (least, most) in ranges.items():
        if not least <= values[name] <= most:
            allowed = f"from {least:g} to {most:g}" if most < np.inf else f"{least:g} or more"
            raise InputError(f"'values.{name}' must be {allowed}, not {values[name]:g}")
