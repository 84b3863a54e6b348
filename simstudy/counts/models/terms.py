"""The kinds of term, and what each can be given."""

from dataclasses import dataclass, field
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from simstudy.core.errors import suggestion
from simstudy.core.spec import Spec, fault
from simstudy.counts.models.priors import Prior

TIME = "time"
"""The multiplier that is the period's index, centred."""
SPLINE = "spline"
"""A cubic B-spline in time with one inner knot and no intercept: four multipliers."""
COVARIATE = "a covariate"
FURTHER_PRIORS = ("mixing", "correlation", "linear", "extra", "weight", "centre", "level")
MAX_LEVELS = 100
"""Of a factor, or of a walk over a covariate."""
MAX_GROUPS = 2000
"""Of a random effect over a column."""


@dataclass(frozen=True)
class Kind:
    description: str
    over: tuple[str, ...] = ()
    """What it can be indexed by. The first is the default, unless that is a covariate."""
    options: dict[str, Any] = field(default_factory=dict)
    """The further keys that it takes, with their defaults."""
    constraint: str = ""
    """A sentence for a report's methods."""
    is_fixed: bool = False
    has_categories: bool = False
    """Whether a covariate that it runs over is read as text."""
    is_local: bool = False
    """Whether its sites in space and time have precisions of their own."""
    over_observations: bool = False
    """Whether it has a site for each area and period. A local term always does."""
    is_gaussian: bool = True
    """Given its parameters, among which a local term's precisions count."""
    is_sparse: bool = False
    """Whether most of its sites are exactly 0. Its prior is then that of the others."""


PC_SD = {"pc": {"above": 1, "probability": 0.01}}
VAGUE = {"normal": {"mean": 0, "sd": 1000**0.5}}
UNIFORM_SHARE = {"beta": {"a": 1, "b": 1}}
KINDS = {
    "fixed": Kind("coefficient", options={"prior": "flat"}, is_fixed=True),
    "factor": Kind(
        "coefficient for each level",
        (COVARIATE,),
        {"prior": "flat", "reference": None},
        is_fixed=True,
        has_categories=True,
    ),
    "iid": Kind("independent normal", ("area", "period", COVARIATE), has_categories=True),
    "icar": Kind(
        "intrinsic CAR",
        ("area",),
        constraint="An intrinsic conditional autoregression (CAR; Besag, York and Mollié 1991) "
        "sums to zero within each connected part of the map, and is zero in an area without "
        "neighbours.",
    ),
    "laplace_car": Kind(
        "Laplace CAR",
        ("area",),
        constraint="A Laplace CAR (Besag, York and Mollié 1991) penalises the absolute differences "
        "between neighbours. It sums to zero within each connected part of the map, and is zero "
        "in an area without neighbours.",
        is_gaussian=False,
    ),
    "spike": Kind(
        "positive excess in a share of the areas, and 0 in the rest",
        ("area",),
        {"prior": {"gamma": {"shape": 4, "rate": 5}}, "weight": {"beta": {"a": 1, "b": 19}}},
        "A model with a spike-and-slab term (Mitchell and Beauchamp 1988) scores an area by the "
        "posterior probability that it has a local excess, beyond the other terms.",
        is_gaussian=False,
        is_sparse=True,
    ),
    "rw1": Kind(
        "first-order random walk",
        ("period", COVARIATE),
        {"bins": None},
        "A random walk sums to zero.",
    ),
    "rw2": Kind(
        "second-order random walk",
        ("period", COVARIATE),
        {"bins": None, "linear": "flat"},
        "A random walk sums to zero.",
    ),
    "bym2": Kind(
        "BYM2 field",
        ("area",),
        {"prior": PC_SD, "mixing": {"pc": {"below": 0.5, "probability": 2 / 3}}},
        "The spatial part of a BYM2 field is scaled, and sums to zero, within each connected part "
        "of the map, and is standard normal in an area without neighbours.",
    ),
    "leroux": Kind("Leroux CAR", ("area",), {"mixing": UNIFORM_SHARE}),
    "proper_car": Kind(
        "proper CAR",
        ("area",),
        {"mixing": UNIFORM_SHARE},
        "In a proper CAR (Cressie 1993), an area's conditional mean is the mixing share times its "
        "neighbours' mean. An area without neighbours is independent, with the term's sd.",
    ),
    "cressie_car": Kind(
        "proper CAR weighted by expected counts",
        ("area",),
        {"mixing": UNIFORM_SHARE},
        "In the proper CAR of Cressie and Chan (1989), an area's conditional variance is the "
        "term's, times the mean expected count over its own. The mixing share is the dependence "
        "over its upper limit. An area without neighbours is independent.",
    ),
    "ar1_car": Kind(
        "first-order autoregression of Leroux CARs",
        options={"mixing": UNIFORM_SHARE, "correlation": UNIFORM_SHARE},
        constraint="In an autoregression of CARs (Rushworth, Lee and Mitchell 2014), each period's "
        "field is the correlation times the one before, plus a new Leroux CAR. It is not centred.",
        over_observations=True,
    ),
    "interaction": Kind(
        "space-time interaction",
        options={"type": None},
        constraint="An interaction sums to zero over time if it is a walk in time, and over each "
        "connected part of the map if it is a CAR in space.",
        over_observations=True,
    ),
    "mixture": Kind(
        "mixture of a narrow and a wide normal",
        options={
            "prior": {"half_normal": {"sd": 0.1}},
            "extra": {"half_normal": {"sd": 10}},
            "weight": {"beta": {"a": 1, "b": 1}},
        },
        is_local=True,
    ),
    "own_walks": Kind(
        "level and first-order random walk in each area, with normal log variances",
        options={"prior": {"half_normal": {"sd": 2.5}}, "centre": VAGUE, "level": VAGUE},
        constraint="Each area's own random walk sums to zero.",
        is_local=True,
    ),
}


class Term(Spec):
    """A Gaussian field over an index, optionally multiplied by time or a covariate."""

    field: str
    """The kind of term, such as `fixed`, `iid` or `icar`."""
    over: str | None = None
    """What it is indexed by, if its kind has a choice: `area`, `period` or a column."""
    times: str | None = None
    """What multiplies it: a covariate, `time` or `spline`."""
    prior: Prior
    """The prior of a coefficient, of a random term's sd or precision, or of a spike's excess."""
    mixing: Prior | None = None
    """The prior of the spatial share."""
    correlation: Prior | None = None
    """The prior of the share of a period's field that an autoregression carries into the next."""
    linear: Prior | None = None
    """The prior of the straight line that a second-order walk does not penalise, per step."""
    extra: Prior | None = None
    """The prior of what a mixture's wide component adds to the narrow one's sd."""
    weight: Prior | None = None
    """The prior of a mixture's wide share, or of the share of areas with a spike's excess."""
    centre: Prior | None = None
    """The prior of the mean of own walks' log variances, whose sd takes `prior`."""
    level: Prior | None = None
    """The prior of the level of each own walk."""
    bins: int | None = Field(default=None, ge=2, le=MAX_LEVELS)
    """How many bins of equal width a walk over a covariate has; by default, 20."""
    reference: str | None = Field(default=None, coerce_numbers_to_str=True)
    """A factor's reference level; by default, the first in order."""
    type: Literal["I", "II", "III", "IV"] | None = None
    """An interaction's: independent, a walk in each area, a CAR in each period, or both."""

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, given: object) -> object:
        if not isinstance(given, dict) or "field" not in given:
            return given
        if not isinstance(given["field"], str) or given["field"] not in KINDS:
            hint = suggestion(str(given["field"]), KINDS)
            raise fault(f"unknown field '{given['field']}'. {hint}", "field")
        kind = KINDS[given["field"]]
        over = next((index for index in kind.over[:1] if index != COVARIATE), None)
        return {"over": over} | kind.options | given

    @model_validator(mode="after")
    def _check_parts_agree(self) -> Self:
        kind, subject = self.kind, f"a term with field '{self.field}'"
        if kind.over and self.over is None:
            raise fault(f"{subject} needs 'over', naming {' or '.join(kind.over)}")
        if self.over and (COVARIATE if self.over_covariate else self.over) not in kind.over:
            raise fault(f"{subject} cannot run over '{self.over}'", "over")
        for key in *FURTHER_PRIORS, "bins", "reference", "type":
            if getattr(self, key) is not None and key not in kind.options:
                raise fault(f"does not apply to {subject}", key)
        if self.bins and not self.over_covariate:
            raise fault("applies only to a walk over a covariate", "bins")
        if "type" in kind.options and not self.type:
            raise fault(f"{subject} needs a 'type': I, II, III or IV")
        gamma = self.prior.gamma
        if kind.is_sparse and not (gamma and gamma.shape >= 1 and gamma.rate >= gamma.shape / 3):
            wanted = "a gamma prior with a shape of at least 1 and a mean of at most 3"
            raise fault(f"the excess in log risk takes {wanted}", "prior")
        self.prior.require("coefficient" if kind.is_fixed else "spread", subject, "prior")
        if "mixing" in kind.options:
            if not self.mixing or (self.mixing.pc and self.field != "bym2"):
                raise fault(f"the mixing share of {subject} takes a beta prior", "mixing")
            self.mixing.require("share", "a mixing share", "mixing")
        if "correlation" in kind.options and not (self.correlation and self.correlation.beta):
            raise fault("takes a beta prior", "correlation")
        if self.linear:
            self.linear.require("coefficient", "a walk's straight line", "linear")
        if kind.is_local or kind.is_sparse:
            self._check_local(subject)
        return self

    def _check_local(self, subject: str) -> None:
        if self.times:
            raise fault(f"does not apply to {subject}", "times")
        for key, family in ("weight", "beta"), ("centre", "normal"), ("level", "normal"):
            if key in self.kind.options and not getattr(getattr(self, key), family, None):
                raise fault(f"takes a {family} prior", key)
        if "extra" in self.kind.options:
            if not self.extra:
                raise fault("is required", "extra")
            self.extra.require("spread", "the wide component", "extra")

    @property
    def kind(self) -> Kind:
        return KINDS[self.field]

    @property
    def is_fixed(self) -> bool:
        return self.kind.is_fixed

    @property
    def has_sd(self) -> bool:
        return not (self.is_fixed or self.kind.is_sparse)

    @property
    def over_covariate(self) -> bool:
        return self.over not in (None, "area", "period")

    @property
    def is_categorical(self) -> bool:
        """Whether it runs over the levels of a column, as a factor or a random effect does."""
        return self.over_covariate and self.kind.has_categories

    @property
    def covariates(self) -> list[str]:
        """The columns of the data that it reads."""
        over = self.over if self.over_covariate else None
        return [name for name in (over, self.times) if name and name not in (TIME, SPLINE)]

    @property
    def uses_periods(self) -> bool:
        return self.over == "period" or self.times in (TIME, SPLINE) or self.over_observations

    @property
    def over_observations(self) -> bool:
        return self.kind.over_observations or self.kind.is_local

    def symbol(self, name: str) -> str:
        """The term as it stands in the model's equation."""
        indices = {"area": "[i]", "period": "[t]", None: "[i,t]" if self.over_observations else ""}
        multipliers = {None: "", TIME: " * t", SPLINE: " * B(t)"}
        index = indices.get(self.over, f"[x({self.over})]")
        return name + index + multipliers.get(self.times, f" * x({self.times})")

    def describe(self) -> str:
        parts = [self.kind.description + (f" of type {self.type}" if self.type else ""), self.prior]
        if self.kind.is_sparse:
            parts[1] = str(self.prior).replace("precision", "excess")
        for key in FURTHER_PRIORS:
            if prior := getattr(self, key):
                parts.append(f"{'straight line' if key == 'linear' else key} {prior}")
        return ", ".join(map(str, parts))
