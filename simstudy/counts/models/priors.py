"""Priors. Each names its parameters, so that a variance cannot pass for a precision."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from simstudy.core.errors import suggestion
from simstudy.core.spec import Positive, Spec, fault

Role = Literal["coefficient", "spread", "share"]
Share = Annotated[float, Field(gt=0, lt=1)]

_WANTED: dict[Role, str] = {
    "coefficient": "flat or normal",
    "spread": "a prior on its precision or sd: gamma, half_normal, half_t, uniform, or pc "
    "with 'above'",
    "share": "a prior on a share: beta, or pc with 'below'",
}


class Family(Spec):
    on: ClassVar[str] = "sd"
    """What the distribution is put on."""


class Flat(Family):
    on = "coefficient"


class Normal(Family):
    on = "coefficient"
    mean: float = 0.0
    """The normal's mean."""
    sd: Positive
    """The normal's standard deviation."""


class Gamma(Family):
    on = "precision"
    shape: Positive
    """The Gamma's shape."""
    rate: Positive
    """The Gamma's rate, so that its mean is shape / rate."""


class HalfNormal(Family):
    sd: Positive
    """The standard deviation of the normal that is folded at 0."""


class HalfT(Family):
    df: Positive
    """The degrees of freedom, of which 1 gives a half-Cauchy."""
    scale: Positive
    """The scale of the t that is folded at 0."""


class Uniform(Family):
    lower: float = Field(default=0.0, ge=0)
    """The least sd."""
    upper: Positive
    """The greatest sd."""

    @model_validator(mode="after")
    def _require_order(self) -> Self:
        if self.upper < 1.01 * self.lower:
            raise fault("must be above 'lower', by 1% or more", "upper")
        return self


class PenalisedComplexity(Family):
    """Simpson et al. (2017), set by the chance that an sd is above, or a share below, a value."""

    above: Positive | None = None
    """The value that an sd is above, with `probability`."""
    below: Share | None = None
    """The value that a mixing share is below, with `probability`."""
    probability: Share
    """The prior probability of that."""
    form: Literal["r-inla"] | None = None
    """Sets a share's prior as R-INLA does, under which the probability is above the stated one."""

    @model_validator(mode="after")
    def _require_one_side(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise fault("needs 'above' for an sd, or 'below' for a mixing share")
        if self.form and self.above:
            raise fault("goes with 'below': on an sd, the prior is R-INLA's already", "form")
        return self


class Beta(Family):
    on = "share"
    a: Positive
    """The first shape, so that the mean is a / (a + b)."""
    b: Positive
    """The second shape."""


class Prior(Spec):
    """One family with its parameters, written `gamma: {shape: 0.5, rate: 0.0005}` or `flat`."""

    flat: Flat | None = None
    """The improper uniform prior on a coefficient."""
    normal: Normal | None = None
    """A normal prior on a coefficient."""
    gamma: Gamma | None = None
    """A Gamma prior on a precision, or on a spike's excess."""
    half_normal: HalfNormal | None = None
    """A half-normal prior on an sd."""
    half_t: HalfT | None = None
    """A half-t prior on an sd."""
    uniform: Uniform | None = None
    """A uniform prior on an sd."""
    pc: PenalisedComplexity | None = None
    """A penalised-complexity prior on an sd, or on the mixing share of a `bym2` field."""
    beta: Beta | None = None
    """A beta prior on a share or a correlation."""

    @model_validator(mode="before")
    @classmethod
    def _read_bare_name(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        if given not in cls.model_fields:
            raise fault(f"unknown prior '{given}'. {suggestion(given, cls.model_fields)}")
        return {given: {}}

    @model_validator(mode="after")
    def _require_one_family(self) -> Self:
        if sum(family is not None for _, family in self) != 1:
            raise fault(f"a prior is exactly one of: {', '.join(type(self).model_fields)}")
        return self

    @property
    def name(self) -> str:
        return next(name for name, family in self if family is not None)

    @property
    def family(self) -> Family:
        return getattr(self, self.name)

    @property
    def role(self) -> Role:
        if self.beta or (self.pc and self.pc.below):
            return "share"
        return "coefficient" if self.family.on == "coefficient" else "spread"

    def require(self, role: Role, subject: str, key: str) -> None:
        if self.role != role:
            raise fault(f"{subject} takes {_WANTED[role]}", key)

    def __str__(self) -> str:
        if pc := self.pc:
            event = f"sd > {pc.above:g}" if pc.above else f"share < {pc.below:g}"
            form = "in R-INLA's form, with a nominal" if pc.form else "with"
            return f"penalised complexity {form} P({event}) = {pc.probability:.3g}"
        parameters = ", ".join(f"{name} {value:g}" for name, value in self.family)
        if not parameters:
            return self.name
        target = "" if self.role == "coefficient" else f"{self.family.on} ~ "
        return f"{target}{self.name.replace('_', '-').capitalize()}({parameters})"
