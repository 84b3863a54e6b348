"""The shared-component model, in which outcomes have some fields in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from simstudy.core.errors import InputError, listing
from simstudy.core.fitting import Announce, BatchCost, Result
from simstudy.core.seeding import derive_seed
from simstudy.core.spec import fault
from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.methods.latent.method import LatentMethod
from simstudy.counts.methods.latent.units import units_of
from simstudy.counts.methods.mcmc.method import McmcMethod
from simstudy.counts.methods.method import Method, Settings
from simstudy.counts.methods.posterior import Posterior
from simstudy.counts.models.entries import EXCEEDANCE, Capabilities, Engine, Likelihood, Preset
from simstudy.counts.models.model import Model
from simstudy.counts.models.presets import keys_under_mcmc, pop_mapping, set_prior
from simstudy.counts.models.terms import Term

TWINS = {"shared_u": "u", "shared_v": "v"}
"""Each shared term, and the outcomes' own term of the same kind."""
ONLY_MCMC = (
    "the engine inla cannot fit {}, whose weights multiply a field. Give it the engine mcmc."
)
COST = 3
"""In fits of one outcome with all the terms. The number of outcomes is taken to be two."""
_VAGUE = {"gamma": {"shape": 0.5, "rate": 0.0005}}
_FIELDS = {"shared_u": "icar", "shared_v": "iid", "u": "icar", "v": "iid"}
_TERMS = {"intercept": {"field": "fixed"}} | {
    name: {"field": field, "prior": _VAGUE} for name, field in _FIELDS.items()
}


class SharedComponent(Preset):
    summary: ClassVar = "Knorr-Held and Best (2001), with BYM fields, for two or more outcomes"

    preset: str = "shared-component"
    model: Model = Model.read({"name": "shared-component", "terms": _TERMS})
    """That of each outcome. The keys `terms` and `priors` change it."""
    weight_sd: float = Field(default=0.41, ge=0.01, le=2)
    """The prior sd of each outcome's log weight."""

    @classmethod
    def read(cls, written: Any) -> Self:
        given = keys_under_mcmc(written, ONLY_MCMC)
        terms, priors = pop_mapping(given, "terms"), pop_mapping(given, "priors")
        model = cls.model_validate(given).model.model_dump(exclude_none=True)
        model["terms"] |= terms
        for target, prior in priors.items():
            set_prior(model, str(target), prior)
        return cls.model_validate(given | {"model": Model.model_validate(model)})

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if problem := _obstacle(self.model):
            raise fault(f"{self.name} {problem}")
        return self

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            EXCEEDANCE,
            covariates=tuple(self.model.covariates),
            outcomes=True,
            engine="mcmc",
            takes_terms=True,
        )

    @property
    def parts(self) -> dict[str, Model]:
        return {"model": self.model}

    @property
    def scoring(self) -> str:
        return (
            "the outcomes have shared_u and shared_v in common, times a weight for each outcome, "
            "and have all other terms apart; the log weights are normal with mean 0 and sd "
            f"{self.weight_sd:g}, and sum to zero; the risks, scores and criteria are those of "
            "the focus outcome"
        )

    def describe(self) -> list[str]:
        return [self.model.equation, *self.model.describe_terms(), self.scoring]

    def identity(self) -> dict[str, object]:
        """The terms' names say which are shared."""
        shared = [list(self.model.terms).index(name) for name in TWINS]
        return {"model": self.model.identity(), "shared": shared, "weight_sd": self.weight_sd}

    def with_options(self, engine: Engine | None, likelihood: Likelihood | None) -> Self:
        if engine == "inla":
            raise InputError(ONLY_MCMC.format(self.name))
        return self._with_model(self.model.with_options(None, likelihood))

    def with_terms(self, added: Mapping[str, Term]) -> Self:
        if taken := [column for column in added if column in _TERMS]:
            raise InputError(f"{self.name} has a term called {listing(taken)}. Rename the column.")
        return self._with_model(self.model.with_terms(added))

    def _with_model(self, model: Model) -> Self:
        if problem := _obstacle(model):
            raise InputError(f"{self.name} {problem}.")
        return self.model_copy(update={"model": model})

    def method(self, settings: Settings) -> Method:
        sampler = McmcMethod(self.model, settings.sampler, settings.summary, settings.depth)
        return SharedMethod(self, sampler)


def _obstacle(model: Model) -> str:
    """Continues the entry's name. Empty if the model can be each outcome's."""
    if model.likelihood != "poisson" or model.engine != "mcmc":
        return "needs the Poisson likelihood and the engine mcmc"
    for name, field in _FIELDS.items():
        term = model.terms.get(name)
        if not term or (term.field, term.over, term.times) != (field, "area", None):
            return f"needs its term '{name}' to stay a plain {field} field over the areas"
        if name in TWINS and not term.prior.gamma:
            return f"needs a gamma prior on the precision of '{name}'"
    for name, term in model.terms.items():
        if name not in _FIELDS and (not term.is_fixed or term.uses_periods):
            return f"cannot take the term '{name}': only covariates and factors can be added"
    return ""


@dataclass(frozen=True)
class SharedMethod(LatentMethod):
    entry: SharedComponent
    single: McmcMethod
    """That of one outcome with all the terms, which holds the settings."""

    @property
    def uses_periods(self) -> bool:
        return self.single.uses_periods

    def identity(self) -> Mapping[str, object]:
        return {**self.single.identity(), "model": self.entry.identity()}

    def check(self, panel: Panel) -> None:
        super().check(panel)
        name, model = self.entry.name, self.entry.model
        for column in model.covariates:
            values = np.broadcast_to(panel.covariates[column], panel.expected.shape)
            if (values != values[:, :1]).any():
                raise InputError(f"{name} fits totals, so '{column}' cannot vary over the periods")
        if terms := list(units_of(model, panel)):
            raise InputError(f"{name} needs {listing(terms)} centred and scaled to an sd near 1")

    def prepare(self, announce: Announce) -> None:
        self.single.prepare(announce)

    def seconds_per_fit(self, panel: Panel) -> float:
        return COST * self.single.seconds_per_fit(panel)

    def working_cost(self, panel: Panel) -> BatchCost:
        cost = self.single.working_cost(panel)
        return cost._replace(
            shared_bytes=COST * cost.shared_bytes, set_up_seconds=COST * cost.set_up_seconds
        )

    def posterior_bytes(self, panel: Panel, keep_draws: bool) -> tuple[float, float]:
        peak, draws = self.single.posterior_bytes(panel, keep_draws)
        return COST * peak, draws

    def fit(self, data: Sequence[Counts], seeds: Sequence[int]) -> list[Result]:
        from simstudy.counts.methods.joint.sampling import fit_replicates

        return fit_replicates(self.entry, self.single, data, seeds)

    def posterior(self, counts: Counts, seed: int, keep_draws: bool = False) -> Posterior:
        from simstudy.counts.methods.joint.sampling import fit_real_data

        seed = derive_seed(seed, self.entry.identity())
        return fit_real_data(self.entry, self.single, counts, seed, keep_draws)
