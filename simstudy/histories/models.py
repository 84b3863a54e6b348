"""The models of histories as users write them (Nathoo 2005): mover-stayer and multi-state."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    SerializeAsAny,
    field_validator,
    model_validator,
)

from simstudy.core.errors import InputError
from simstudy.core.identity import identifying
from simstudy.core.spec import Positive, Spec, fault, require_free_names
from simstudy.core.text import joined
from simstudy.numerics.splines import spline_basis

TRANSITIONS = ("0->1", "1->0")
NEIGHBOURS, ACTIVE_NEIGHBOURS = "neighbours", "neighbours_in_state_1"
"""The covariates that are worked out from the histories. The second is of the period before."""
SHARES = {"mover": "being a mover", "initial": "starting in state 1"}
"""The two probabilities beside the transitions, as in `p_mover` and `age[mover]`."""
_EFFECTS = {
    "2CAR": "area effects from a proper bivariate CAR",
    "bivariate": "area effects from a bivariate intrinsic CAR",
    "independent": "area effects from two independent intrinsic CARs",
    "none": "no area effects",
}


def _rising(knots: tuple[float, ...]) -> tuple[float, ...]:
    if (np.diff(knots) <= 0).any():
        raise fault("should rise from each knot to the next")
    return knots


Knots = Annotated[tuple[Positive, ...], Field(min_length=1), AfterValidator(_rising)]
BetaShape = Annotated[float, Field(ge=0.1, le=10_000)]


def _written(knots: Sequence[float]) -> str:
    return joined((f"{knot:g}" for knot in knots), 20)


class MoverStayer(Spec):
    has_stayers: ClassVar[bool] = True

    preset: Literal["mover-stayer"] = "mover-stayer"
    """Which model it is."""
    name: str = Field(default="mover-stayer", min_length=1)
    """Its label in the results."""
    spatial: Literal["2CAR", "bivariate", "independent", "none"] = "2CAR"
    """The proper 2CAR, a bivariate intrinsic CAR, or two independent ones."""
    covariates: tuple[str, ...] = ()
    """Columns of the data, `neighbours` or `neighbours_in_state_1`."""
    mover_covariates: tuple[str, ...] = ()
    """Columns or `neighbours`, whose values in the first period bear on being a mover."""
    initial_covariates: tuple[str, ...] = ()
    """Columns or `neighbours`, whose values in the first period bear on starting in state 1."""
    spline_knots: int | None = Field(default=None, ge=0, le=20)
    """The inner knots of a cubic B-spline in time. Without them the logits have no trend."""
    knots_at: Knots | None = Field(default=None, max_length=20)
    """In place of `spline_knots`: the periods of the inner knots, with the first period as 1."""
    no_stayers: float = Field(default=0.5, ge=0, le=1)
    """The prior probability that everyone is a mover, which is 0 with `mover_covariates`."""
    mover_prior: tuple[BetaShape, BetaShape] = (1.0, 1.0)
    """The two shapes of the Beta prior on the share of movers, where that is below 1."""
    standardised_sd: Positive = 2.5
    """The prior sd of a coefficient of being a mover or starting in 1, per sd of its covariate."""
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

    @field_validator("mover_covariates", "initial_covariates")
    @classmethod
    def _check_first_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if ACTIVE_NEIGHBOURS in names:
            raise fault(f"{ACTIVE_NEIGHBOURS} has no value in the first period")
        return require_free_names(names, "intercept|variance")

    @model_validator(mode="before")
    @classmethod
    def _assume_stayers(cls, keys: Any) -> Any:
        has_covariates = isinstance(keys, dict) and keys.get("mover_covariates")
        return {"no_stayers": 0} | keys if has_covariates else keys

    @model_validator(mode="after")
    def _refuse_clashes(self) -> Self:
        if self.knots_at and self.spline_knots is not None:
            raise fault("cannot be combined with 'spline_knots'", "knots_at")
        if self.mover_covariates and self.no_stayers:
            raise fault("must be 0 with 'mover_covariates', which need stayers", "no_stayers")
        if self.no_stayers == 1 and not self.has_uniform_movers:
            raise fault("has no use with 'no_stayers: 1'", "mover_prior")
        return self

    @property
    def has_uniform_movers(self) -> bool:
        return self.mover_prior == (1, 1)

    @property
    def share_terms(self) -> list[tuple[str, str]]:
        """Each covariate of one of the `SHARES`, with that share. Those of `mover` come first."""
        lists = self.mover_covariates, self.initial_covariates
        return [(name, share) for share, names in zip(SHARES, lists, strict=True) for name in names]

    def trend_basis(self, periods: int) -> np.ndarray:
        """[step, function] of the spline, which runs from the second period to the last."""
        if self.knots_at is None and self.spline_knots is None:
            return np.zeros((periods - 1, 0))
        count = len(self.knots_at) if self.knots_at else self.spline_knots or 0
        if periods < count + 5:
            raise InputError(
                f"the spline of {self.name} needs {count + 5} periods or more, "
                f"and the data have {periods}"
            )
        if not self.knots_at:
            return spline_basis(periods - 1, count)
        if self.knots_at[0] <= 2 or self.knots_at[-1] >= periods:
            raise InputError(
                f"{self.name}: 'knots_at' counts periods from 1, and must be above 2 and below "
                f"{periods}, where the spline ends. It has {_written(self.knots_at)}"
            )
        basis = spline_basis(periods - 1, [(knot - 2) / (periods - 2) for knot in self.knots_at])
        if np.linalg.matrix_rank(basis) < basis.shape[1]:
            raise InputError(f"{self.name}: 'knots_at' has too few periods between its knots")
        return basis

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
        return f"movers and stayers in two states (Nathoo 2005), with {_EFFECTS[self.spatial]}"

    def describe(self) -> list[str]:
        terms = ["intercept", *self.covariates]
        if self.spline_knots is not None:
            terms.append(f"cubic B-spline in time (inner knots: {self.spline_knots})")
        if self.knots_at:
            terms.append(f"cubic B-spline in time (knots at periods: {_written(self.knots_at)})")
        if self.spatial != "none":
            terms.append("area effect")
        lines = [
            "a subject is a mover with probability p_mover, and otherwise always in state 0",
            "a mover starts in state 1 with probability p_initial",
            *self._describe_shares(),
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
        below = "Beta({:g}, {:g})".format(*self.mover_prior)
        below = "Uniform(0, 1)" if self.has_uniform_movers else below
        return [
            *lines,
            f"coefficients ~ Normal(0, sd {self.coefficient_sd:.3g}); p_initial ~ Uniform(0, 1)",
            f"p_mover is 1 with probability {self.no_stayers:g}, and otherwise {below}",
        ]

    def _describe_shares(self) -> list[str]:
        return [
            f"logit of {meaning} = logit(p_{share}) + {' + '.join(names)}, each centred, with a "
            f"coefficient ~ Normal(0, sd {self.standardised_sd:g}) per sd of the covariate"
            for share, meaning in SHARES.items()
            if (names := [name for name, of in self.share_terms if of == share])
        ]

    def identity(self) -> dict[str, object]:
        return identifying(self, exclude={"name"}) | {"preset": self.preset}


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
    share_terms: ClassVar[Sequence[tuple[str, str]]] = ()
    """These five are keys or properties of `MoverStayer`, and fixed for this model."""

    preset: Literal["multi-state"] = "multi-state"
    """Which model it is."""
    name: str = Field(default="multi-state", min_length=1)
    """Its label in the results."""
    baseline: Literal["weibull", "spline"] = "weibull"
    """A Weibull intensity, or a cubic B-spline for its log with a knot at the median event time."""
    knots_at: Knots | None = Field(default=None, max_length=7)
    """The times of every transition's inner knots, in place of its median event time."""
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

    @model_validator(mode="after")
    def _require_spline(self) -> Self:
        if self.knots_at:
            if self.baseline != "spline":
                raise fault("goes with 'baseline: spline'", "knots_at")
            require_free_names(self.covariates, "spline_[0-9]+")
        return self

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
        elif self.knots_at:
            lines.append(
                f"log baseline(t) is a cubic B-spline with knots at: {_written(self.knots_at)}"
            )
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
