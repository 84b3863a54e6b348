"""The models of histories as users write them (Nathoo 2005): mover-stayer and multi-state."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, PlainValidator, SerializeAsAny, field_validator

from simstudy.core.errors import InputError
from simstudy.core.identity import identifying
from simstudy.core.spec import Positive, Spec, fault, require_free_names

TRANSITIONS = ("0->1", "1->0")
NEIGHBOURS, ACTIVE_NEIGHBOURS = "neighbours", "neighbours_in_state_1"
"""The covariates that are worked out from the histories. The second is of the period before."""
_EFFECTS = {
    "2CAR": "area effects from a proper bivariate CAR",
    "bivariate": "area effects from a bivariate intrinsic CAR",
    "independent": "area effects from two independent intrinsic CARs",
    "none": "no area effects",
}


class MoverStayer(Spec):
    has_stayers: ClassVar[bool] = True

    preset: Literal["mover-stayer"] = "mover-stayer"
    name: str = Field(default="mover-stayer", min_length=1)
    spatial: Literal["2CAR", "bivariate", "independent", "none"] = "2CAR"
    """The proper 2CAR, a bivariate intrinsic CAR, or two independent ones."""
    covariates: tuple[str, ...] = ()
    """Columns of the data, `neighbours` or `neighbours_in_state_1`."""
    spline_knots: int | None = Field(default=None, ge=0, le=20)
    """The inner knots of a cubic B-spline in time. Without them the logits have no trend."""
    no_stayers: float = Field(default=0.5, ge=0, le=1)
    """The prior probability that everyone is a mover. Otherwise that share is uniform."""
    coefficient_sd: Positive = 1000**0.5
    """The sd of the normal priors on intercepts and coefficients."""
    wishart_df: float = Field(default=2.0, gt=1)
    """The degrees of freedom of the inverse-Wishart prior on correlated effects' covariance."""
    wishart_scale: Positive = 1.0
    """The covariance of correlated effects is inverse-Wishart, with this multiple of I."""
    precision_shape: Positive = 0.5
    """The shape of the Gamma prior on each precision of independent effects."""
    precision_rate: Positive = 0.5
    """The rate of that Gamma prior, whose default is the default inverse-Wishart's margin."""
    engine: Literal["mcmc", "mcem"] = "mcmc"
    """Sampling, or maximum likelihood by Monte Carlo EM, which cannot fit `2CAR`."""

    @field_validator("covariates")
    @classmethod
    def _check_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return require_free_names(names, "intercept|variance|spline_[0-9]+")

    def check_options(self, engine: str | None, transitions: Sequence[str]) -> None:
        """Refuse the options of `fit` that are for another model of histories."""
        if transitions:
            raise InputError("--transition is for multi-state. Mover-stayer has 0->1 and 1->0.")

    @property
    def default_prior_has_units(self) -> bool:
        """Whether the coefficients have a default prior in the covariates' own units."""
        return self.engine == "mcmc" and "coefficient_sd" not in self.model_fields_set

    @property
    def area_effects(self) -> str:
        return self.spatial

    @property
    def is_correlated(self) -> bool:
        return self.spatial in ("2CAR", "bivariate")

    @property
    def summary(self) -> str:
        return f"movers and stayers in two states, with {_EFFECTS[self.spatial]}"

    def describe(self) -> list[str]:
        terms = ["intercept", *self.covariates]
        if self.spline_knots is not None:
            terms.append(f"cubic B-spline in time (inner knots: {self.spline_knots})")
        if self.spatial != "none":
            terms.append("area effect")
        lines = [
            "a subject is a mover with probability p_mover, and otherwise always in state 0",
            "a mover starts in state 1 with probability p_initial",
            f"logit of 0->1, and of 1->0 = {' + '.join(terms)}",
            _EFFECTS[self.spatial],
        ]
        if self.engine == "mcem":
            return [*lines, "maximum likelihood by Monte Carlo EM"]
        if self.is_correlated:
            lines.append(
                f"covariance ~ inverse-Wishart({self.wishart_df:g}, {self.wishart_scale:g} I)"
                + ("; kappa ~ Uniform(0, 0.99)" if self.spatial == "2CAR" else "")
            )
        elif self.spatial == "independent":
            lines.append(f"precisions ~ Gamma({self.precision_shape:g}, {self.precision_rate:g})")
        return [
            *lines,
            f"coefficients ~ Normal(0, sd {self.coefficient_sd:.3g}); p_initial ~ Uniform(0, 1)",
            f"p_mover is 1 with probability {self.no_stayers:g}, and otherwise Uniform(0, 1)",
        ]

    def identity(self) -> dict[str, object]:
        return identifying(self, exclude={"name"}) | {"preset": self.preset}


SPLINE_NAMES = tuple(f"spline_{k}" for k in range(1, 5))
_AREAS = {
    "MCAR": "a multivariate intrinsic CAR",
    "MVN": "independent between areas, multivariate normal across transitions",
    "CAR": "a separate intrinsic CAR for each transition",
}


class MultiState(Spec):
    summary: ClassVar[str] = "Transitions between states in continuous time (Nathoo 2005)"
    engine: ClassVar[str] = "mcmc"
    has_stayers: ClassVar[bool] = False
    no_stayers: ClassVar[float] = 1
    default_prior_has_units: ClassVar[bool] = False
    """These four are keys or properties of `MoverStayer`, and fixed for this model."""

    preset: Literal["multi-state"] = "multi-state"
    name: str = Field(default="multi-state", min_length=1)
    baseline: Literal["weibull", "spline"] = "weibull"
    """A Weibull intensity, or a cubic B-spline for its log with a knot at the median event time."""
    areas: Literal["MCAR", "MVN", "CAR", "none"] = "MCAR"
    """A multivariate intrinsic CAR, multivariate independent effects, or separate CARs."""
    covariates: tuple[str, ...] = ()
    """Each has a coefficient for every transition."""
    coefficient_sd: Positive = 10.0
    """Of the normal priors, with covariates standardised and the latest time as the unit."""
    shape_prior: tuple[Positive, Positive] = (0.1, 0.1)
    """The shape and rate of the Gamma prior on each Weibull shape."""
    variance_df: Positive = 1.0
    """The degrees of freedom of the scaled inverse chi-squared prior on each variance."""
    variance_scale: Positive = 1.0
    """Each variance of the area effects is this over a chi-squared with `variance_df`. Where they
    are correlated, that is the margin of an inverse-Wishart prior."""

    @field_validator("covariates")
    @classmethod
    def _check_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return require_free_names(names, "intercept|shape|variance|correlation|spline_[1-4]")

    def check_options(self, engine: str | None, transitions: Sequence[str]) -> None:
        if engine not in (None, self.engine):
            raise InputError(f"The engine {engine} fits only the mover-stayer model.")

    @property
    def area_effects(self) -> str:
        return self.areas

    @property
    def is_intrinsic(self) -> bool:
        return self.areas in ("MCAR", "CAR")

    @property
    def is_correlated(self) -> bool:
        return self.areas in ("MCAR", "MVN")

    def describe(self) -> list[str]:
        terms = ["intercept", *self.covariates, *["area effect"] * (self.areas != "none")]
        lines = [f"each intensity = baseline(t) * exp({' + '.join(terms)})"]
        if self.baseline == "weibull":
            shape, rate = self.shape_prior
            lines.append(f"baseline(t) = shape * t^(shape - 1), shape ~ Gamma({shape:g}, {rate:g})")
        else:
            lines.append("log baseline(t) is a cubic B-spline with a knot at the median event time")
        lines.append(
            f"intercepts and coefficients ~ Normal(0, {self.coefficient_sd:g}), with covariates "
            "standardised and the latest time as the unit"
        )
        if self.areas != "none":
            df, scale = self.variance_df, self.variance_scale
            prior = (
                f"covariance ~ inverse-Wishart(transitions {df - 1:+g}, {scale:g} I)"
                if self.is_correlated
                else f"1 / variance ~ Gamma({df / 2:g}, {scale / 2:g})"
            )
            lines.append(f"area effects: {_AREAS[self.areas]}; {prior}")
        return lines

    def identity(self) -> dict[str, object]:
        return identifying(self, exclude={"name"}) | {"preset": self.preset}


HistoryModel = MoverStayer | MultiState
HISTORY_PRESETS: dict[str, type[HistoryModel]] = {
    "mover-stayer": MoverStayer,
    "multi-state": MultiState,
}
PRESET_OF_KEY = {"binary_histories": "mover-stayer", "event_histories": "multi-state"}
"""The model that fits what each key of a study file simulates."""


def is_history_entry(written: Any) -> bool:
    """Whether an entry, as written or as validated, names one of the models of histories."""
    if isinstance(written, HistoryModel):
        return True
    preset = written.get("preset") if isinstance(written, dict) else written
    return str(preset) in HISTORY_PRESETS


def _validate(written: Any) -> HistoryModel:
    if isinstance(written, HistoryModel):
        return written
    if not is_history_entry(written):
        raise fault(
            f"histories are fitted by {' or '.join(HISTORY_PRESETS)}. "
            "Write that name, or a mapping with it as its 'preset'."
        )
    keys = written if isinstance(written, dict) else {"preset": written}
    return HISTORY_PRESETS[keys["preset"]].model_validate(keys)


HistoryEntry = Annotated[HistoryModel, PlainValidator(_validate), SerializeAsAny()]
"""The type of such an entry as a study file writes it: a preset's name, or a mapping with one."""
