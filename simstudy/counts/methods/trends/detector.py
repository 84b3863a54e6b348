"""What the detectors of unusual and unstable trends share: how they are written, and sampled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import ValidationError, model_validator

from simstudy.core.errors import InputError, notice, suggestion
from simstudy.core.fitting import Announce
from simstudy.core.spec import fault
from simstudy.counts.data.panel import Panel
from simstudy.counts.methods.latent.method import LatentMethod
from simstudy.counts.methods.mcmc import cost
from simstudy.counts.methods.mcmc.method import McmcMethod
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models.entries import Capabilities, Engine, Likelihood, Preset, Score
from simstudy.counts.models.model import Model
from simstudy.counts.models.presets import keys_under_mcmc, pop_mapping, set_prior
from simstudy.counts.models.priors import Prior, Share
from simstudy.counts.models.terms import SPLINE, TIME, VAGUE, Term
from simstudy.numerics.chains import SamplerSettings

ONLY_MCMC = "the engine inla cannot fit {}, which is a detector of trends. Use the engine mcmc."
CHANGES = ("covariates", "terms", "priors")
"""The keys that change every one of a detector's models."""


def separable(prior: object) -> dict[str, object]:
    """The terms of a map that keeps its pattern while all its areas follow one trend."""
    return {
        "intercept": {"field": "fixed", "prior": VAGUE},
        "u": {"field": "icar", "prior": prior},
        "w": {"field": "rw1", "prior": prior},
    }


class Detector(Preset):
    """Scores each area's course over time, where a `Model` scores its level."""

    local_fields: ClassVar[dict[str, str | None]]
    """For each key that holds a model, the kind of local term that it must have."""

    cutoff: Share
    """A fit of real data flags the areas whose score is above it."""

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        for key, part in self.parts.items():
            wanted = self.local_fields[key]
            found = next((t.field for t in part.terms.values() if t.kind.is_local), None)
            if part.likelihood != "poisson":
                raise fault(f"{self.preset} needs the Poisson likelihood", key)
            if part.spike:
                raise fault(f"{self.preset} scores trends, so it cannot have a spike", "terms")
            if found != wanted:
                need = "needs a" if wanted else "cannot have a"
                problem = f"{need} term with field '{wanted or found}'"
                raise fault(f"the {part.name} model of {self.preset} {problem}", "terms")
        return self

    @classmethod
    def read(cls, written: Any) -> Self:
        given = keys_under_mcmc(written, ONLY_MCMC)
        cls._require_known_keys(given)
        covariates = given.pop("covariates", [])
        terms, priors = pop_mapping(given, "terms"), pop_mapping(given, "priors")
        base = cls.model_validate(given)
        for key, model in base.parts.items():
            if model.engine != "mcmc":
                raise fault(ONLY_MCMC.format(given["preset"]), key, "engine")
        parts = {key: part.model_dump(exclude_none=True) for key, part in base.parts.items()}
        for name, term in terms.items():
            for part in _holding(parts, name) or parts.values():
                part["terms"][name] = term
        _add_covariates(parts, covariates)
        for target, prior in priors.items():
            _change_prior(parts, str(target), prior)
        models = {key: _validated(part, priors) for key, part in parts.items()}
        return cls.model_validate(given | models)

    @classmethod
    def _require_known_keys(cls, given: dict[str, Any]) -> None:
        usual = [name for name in cls.model_fields if name not in cls.local_fields]
        for key in given:
            cls.refuse_misplaced(key, Detector)
            if key not in cls.model_fields and key not in CHANGES:
                raise fault(f"unknown key '{key}'. {suggestion(str(key), [*usual, *CHANGES])}", key)

    def _capabilities(self, score: Score, **further: Any) -> Capabilities:
        columns = (name for part in self.parts.values() for name in part.covariates)
        return Capabilities(
            score,
            scores_trends=True,
            cutoff=self.cutoff,
            periods=True,
            covariates=tuple(dict.fromkeys(columns)),
            engine="mcmc",
            takes_terms=True,
            **further,
        )

    def describe(self) -> list[str]:
        lines = []
        for part in self.parts.values():
            lines += [f"{part.name} model: {part.equation}", *part.describe_terms()]
        return [*lines, self.scoring]

    @property
    def parts(self) -> dict[str, Model]:
        return {key: getattr(self, key) for key in self.local_fields}

    def with_options(self, engine: Engine | None, likelihood: Likelihood | None) -> Self:
        if engine == "inla":
            raise InputError(ONLY_MCMC.format(self.name))
        if likelihood not in (None, "poisson"):
            notice(f"{self.name} keeps its Poisson likelihood.")
        return self

    def with_terms(self, added: Mapping[str, Term]) -> Self:
        """A detector's coefficients have proper priors, as in Duncan et al. (2016)."""
        prior = Prior.model_validate(VAGUE)
        vague = {
            column: term.model_copy(update={"prior" if term.is_fixed else "linear": prior})
            for column, term in added.items()
        }
        return self.model_copy(update={k: part.with_terms(vague) for k, part in self.parts.items()})

    def identity(self) -> dict[str, object]:
        """What determines the draws, which a rule or a cutoff does not."""
        return {key: part.identity() for key, part in self.parts.items()}


@dataclass(frozen=True)
class DetectorMethod(LatentMethod):
    """Samples each of a detector's models. No score depends on the threshold in `summary`."""

    settings: SamplerSettings
    summary: Summary

    @property
    def _samplers(self) -> list[McmcMethod]:
        return [McmcMethod(part, self.settings) for part in self.entry.parts.values()]

    def identity(self) -> Mapping[str, object]:
        """Without the rule and the cut-off, which need no fit of their own."""
        weight = self.entry.identity().get("prior_weight")
        return {"detector": [one.identity() for one in self._samplers], "prior_weight": weight}

    def prepare(self, announce: Announce) -> None:
        self._samplers[0].prepare(announce)

    def seconds_per_fit(self, panel: Panel) -> float:
        return sum(sampler.seconds_per_fit(panel) for sampler in self._samplers)

    def slowdown_if_hidden(self) -> float:
        return min(sampler.slowdown_if_hidden() for sampler in self._samplers)

    def posterior_bytes(self, panel: Panel, keep_draws: bool) -> tuple[float, float]:
        parts = self.entry.parts.values()
        each = [cost.single_fit_bytes(part, panel, self.settings, True, True) for part in parts]
        peak, draws = np.sum(each, axis=0)
        return peak, draws


def _holding(parts: dict[str, Any], term: str) -> list[dict[str, Any]]:
    return [part for part in parts.values() if term in part["terms"]]


def _add_covariates(parts: dict[str, Any], columns: Any) -> None:
    if not isinstance(columns, list | tuple):
        raise fault("is a list of the names of columns", "covariates")
    for position, column in enumerate(columns):
        if not isinstance(column, str) or not column.strip():
            raise fault("is not the name of a column", "covariates", position)
        if column in columns[:position]:
            raise fault(f"'{column}' is given twice", "covariates", position)
        if column in (TIME, SPLINE) or _holding(parts, column):
            problem = f"'{column}' has its own meaning in this model. Rename the column."
            raise fault(problem, "covariates", position)
        for part in parts.values():
            part["terms"][column] = {"field": "fixed", "times": column, "prior": VAGUE}


def _change_prior(parts: dict[str, Any], target: str, prior: Any) -> None:
    """In every model that has the term."""
    holders = _holding(parts, target) or _holding(parts, target.rpartition(".")[0])
    if not holders:
        known = dict.fromkeys(str(name) for part in parts.values() for name in part["terms"])
        raise fault(f"no term is called '{target}'. {suggestion(target, known)}", "priors", target)
    for part in holders:
        set_prior(part, target, prior)


def _validated(part: dict[str, Any], priors: dict[str, Any]) -> Model:
    """An error in a prior points at `priors`, if that is where the user wrote it."""
    try:
        return Model.model_validate(part)
    except ValidationError as error:
        first = error.errors()[0]
        keys = (*first["loc"], *first.get("ctx", {}).get("keys", ()))
        if len(keys) > 2:
            target = str(keys[1]) if keys[2] == "prior" else f"{keys[1]}.{keys[2]}"
            if target in priors:
                raise fault(
                    first["msg"].removeprefix("Input "), "priors", target, *keys[3:]
                ) from None
        raise
