"""A model is a likelihood and a sum of terms."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from simstudy.core.errors import notice
from simstudy.core.spec import fault
from simstudy.counts.models.entries import (
    EXCEEDANCE,
    Capabilities,
    Engine,
    Likelihood,
    Score,
    WithThreshold,
)
from simstudy.counts.models.parameter_names import require_distinct_parameters
from simstudy.counts.models.priors import Prior
from simstudy.counts.models.terms import Term
from simstudy.data.records import column_key

if TYPE_CHECKING:
    from simstudy.counts.methods.method import Method, Settings

Reference = Literal["expected", "overall"]
"""What a risk is relative to: the expected counts as given, or the map's own overall level."""


LIKELIHOOD_PRIORS: dict[str, tuple[str, object]] = {
    "negative_binomial": ("size", {"pc": {"above": 1, "probability": 0.05}}),
    "zero_inflated_poisson": ("zero_share", {"beta": {"a": 1, "b": 1}}),
}
"""The parameter that a likelihood has of its own, and its default prior."""
OWN_EXCESS = Score("probability of a local excess", is_posterior=True)
TIGHT_SD = 0.05
"""An intercept's prior this narrow holds the overall risk within about 10%."""


class Model(WithThreshold):
    name: str = Field(min_length=1)
    """Its label in the results."""
    summary: str = ""
    """A line that describes it."""
    likelihood: Likelihood = "poisson"
    """The distribution of a count."""
    terms: dict[str, Term] = Field(min_length=1)
    """By name, the parts whose sum is the log relative risk, or a binomial model's logit."""
    size: Prior | None = None
    """The prior of a negative binomial's size, as a precision; by default P(sd > 1) = 0.05.

    The size is the precision of the noise that multiplies the mean.
    """
    zero_share: Prior | None = None
    """The beta prior of a zero-inflated model's share of extra zeros; by default, uniform."""
    engine: Engine = "mcmc"
    """Whether it is fitted by sampling or by the Laplace approximation."""

    @model_validator(mode="before")
    @classmethod
    def _fill_default_prior(cls, given: object) -> object:
        if isinstance(given, dict) and str(given.get("likelihood")) in LIKELIHOOD_PRIORS:
            return dict([LIKELIHOOD_PRIORS[given["likelihood"]]]) | given
        return given

    @model_validator(mode="after")
    def _check_likelihood_priors(self) -> Self:
        for likelihood, (key, _) in LIKELIHOOD_PRIORS.items():
            if (getattr(self, key) is None) == (self.likelihood == likelihood):
                raise fault(f"goes with the likelihood {likelihood}", key)
        if self.size:
            self.size.require("spread", "a negative binomial's size", "size")
        if self.zero_share and not self.zero_share.beta:
            raise fault("takes a beta prior", "zero_share")
        local = [name for name, term in self.terms.items() if term.kind.is_local]
        if len(local) > 1 or (local and self.likelihood != "poisson"):
            raise fault("needs the Poisson likelihood, and no other such term", "terms", local[-1])
        return self

    @model_validator(mode="after")
    def _check_laplace_car(self) -> Self:
        """The kernel reads a likelihood's parameter from the last precision, which is a link's."""
        for name, term in self.terms.items():
            if term.field == "laplace_car" and self.own_parameter:
                raise fault("needs the Poisson or the binomial likelihood", "terms", name)
        return self

    @model_validator(mode="after")
    def _check_spike(self) -> Self:
        for name, term in self.terms.items():
            if term.kind.is_sparse and name != self.spike:
                raise fault("is a second spike, and a model has one score", "terms", name)
        if self.spike and len(self.terms) == 1:
            raise fault("needs another term, for the background", "terms", self.spike)
        if self.spike and self.threshold:
            raise fault("has no bearing on the score of a model with a spike", "threshold")
        return self

    # The presets and the engines are built on this class, so they are imported late.

    @classmethod
    def presets(cls) -> list[str]:
        from simstudy.counts.models.presets import presets

        return list(presets())

    @classmethod
    def recognises(cls, keys: Mapping[str, Any]) -> bool:
        """An entry of no other kind is read as a model, which says what is wrong with it."""
        return True

    @classmethod
    def read(cls, written: Any) -> Self:
        from simstudy.counts.models.presets import expand

        return cls.model_validate(expand(written))

    def method(self, settings: "Settings") -> "Method":
        from simstudy.counts.methods.inla.method import InlaMethod
        from simstudy.counts.methods.mcmc.method import McmcMethod

        return {
            "mcmc": McmcMethod(
                self, settings.sampler, self.summarised(settings.summary), settings.depth
            ),
            "inla": InlaMethod(
                self, settings.inla, self.summarised(settings.summary), settings.depth
            ),
        }[self.engine]

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            OWN_EXCESS if self.spike else EXCEEDANCE,
            periods=self.needs_periods,
            covariates=tuple(self.covariates),
            trials=self.likelihood == "binomial",
            engine=self.engine,
            likelihood=self.likelihood,
            takes_terms=True,
            takes_priors=True,
            knows_background=self._holds_overall_risk(),
        )

    def _holds_overall_risk(self) -> bool:
        """Whether the overall risk is held at 1, by a tight prior or for want of an intercept."""
        if self.likelihood == "binomial":
            return False  # Its intercept is the log odds, which no risk of 1 pins at 0.
        for term in self.terms.values():
            if term.times is None and term.field == "iid" and term.over == "period":
                return False  # Unconstrained, so it can take up the level.
            if term.times is None and term.field == "fixed":
                prior = term.prior.normal
                if prior is None or max(prior.sd, abs(prior.mean)) > TIGHT_SD:
                    return False
        return True

    @property
    def parts(self) -> dict[str, "Model"]:
        return {"model": self}

    @property
    def own_parameter(self) -> tuple[str, Prior] | None:
        """The name and prior of the likelihood's own parameter."""
        key = LIKELIHOOD_PRIORS.get(self.likelihood, (None,))[0]
        return (key, getattr(self, key)) if key else None

    @property
    def spike(self) -> str | None:
        """The name of its sparse term, whose chance of an excess is then its score."""
        return next((name for name, term in self.terms.items() if term.kind.is_sparse), None)

    @property
    def area_levels(self) -> list[str]:
        """The terms that give each area a level of its own."""
        return [name for name, term in self.terms.items() if term.over == "area" and not term.times]

    @property
    def needs_periods(self) -> bool:
        """Only Poisson counts can be summed, and only if no covariate varies among them."""
        return self.has_terms_in_time or bool(self.covariates) or self.likelihood != "poisson"

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms.values() for name in term.covariates))

    @property
    def equation(self) -> str:
        link = "logit probability" if self.likelihood == "binomial" else "log risk"
        return f"{link} = " + " + ".join(term.symbol(name) for name, term in self.terms.items())

    def under(self, engine: Engine) -> Self:
        return self.model_copy(update={"engine": engine})

    def with_default_engine(self, engine: Engine) -> Self:
        return self if "engine" in self.model_fields_set else self.under(engine)

    def with_options(self, engine: Engine | None, likelihood: Likelihood | None) -> Self:
        model = self.under(engine or self.engine)
        if likelihood in (None, self.likelihood):
            return model
        kept = {"name": self.name, "terms": self.terms, "engine": model.engine}
        return self.model_validate(kept | {"likelihood": likelihood, "threshold": self.threshold})

    def with_terms(self, added: Mapping[str, Term]) -> Self:
        model = self
        for column, term in added.items():
            model = model._with_term(column, term)
        require_distinct_parameters(model)
        return model

    def _with_term(self, column: str, added: Term) -> Self:
        # The case of a table's header does not matter, so neither does it here.
        if column_key(column) in map(column_key, self.covariates):
            return self
        # The covariate's row of parameters.csv bears its column's name, so a term gives way.
        spare = column
        while spare in self.terms:
            spare = f"model_{spare}"
        if spare != column:
            notice(f"The term '{column}' of {self.name} is called '{spare}' beside that covariate.")
        terms = {spare if name == column else name: term for name, term in self.terms.items()}
        return self.model_copy(update={"terms": terms | {column: added}})

    def describe(self) -> list[str]:
        return [self.equation, f"likelihood: {self.likelihood}", *self.describe_terms()]

    def describe_terms(self) -> list[str]:
        lines = [f"{name}: {term.describe()}" for name, term in self.terms.items()]
        return lines + (["{}: {}".format(*self.own_parameter)] if self.own_parameter else [])

    def identity(self) -> dict[str, object]:
        """What determines the posterior. Unused keys are left out, so new ones disturb nothing."""
        described = self.model_dump(exclude_none=True, exclude={"name", "summary", "threshold"})
        return described | {"terms": list(described["terms"].values())}
