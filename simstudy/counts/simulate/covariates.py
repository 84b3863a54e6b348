"""Covariates that a truth draws, on their own or confounded with one of its spatial fields."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simstudy.core.errors import InputError
from simstudy.core.spec import Spec, fault

DECIMALS = 6
"""A column enters fingerprints, and machines differ in the last digits of a field."""


class DrawnCovariate(Spec):
    over: Literal["area", "period", "observation"] = "area"
    """Whether it has a value for each area, each period, or each area in each period."""
    mean: float = Field(default=0, ge=-1e100, le=1e100)
    """The mean of its normal distribution."""
    sd: float = Field(default=1, gt=0, le=1e100)
    """The standard deviation of its normal distribution."""
    follows: str | None = None
    """The term of the truth's model that it is correlated with."""
    correlation: float | None = Field(default=None, ge=-1, le=1)
    """Its correlation with `follows`, which with its mean and sd is then exact in every data
    set."""
    redraw: bool | None = None
    """Whether it is drawn afresh in every replicate; by default, as the truth's fields are."""

    @model_validator(mode="after")
    def _require_whole_correlation(self) -> Self:
        if (self.follows is None) != (self.correlation is None):
            raise fault("needs both 'correlation' and the term that it 'follows', or neither")
        if self.follows and self.over == "period":
            raise fault("cannot follow a spatial field, being the same in all areas", "over")
        return self

    def describe(self) -> str:
        text = f"by {self.over} with mean {self.mean:g} and sd {self.sd:g}"
        if self.follows:
            text += f" and a correlation of {self.correlation:g} with {self.follows}"
        return text

    def draw(
        self, shape: tuple[int, ...], followed: np.ndarray | None, rng: np.random.Generator
    ) -> np.ndarray:
        """[area, period]. Its sample correlation with `followed`, which is by area, is exact."""
        size = 1 if self.over == "period" else shape[0], 1 if self.over == "area" else shape[1]
        values = rng.standard_normal(size)
        if followed is not None and self.correlation is not None:
            if values.size < 3 or not np.ptp(followed):
                raise InputError(
                    f"no covariate can be correlated with '{self.follows}' unless that varies, "
                    "over three areas or more"
                )
            along = _standardised(np.broadcast_to(followed[:, np.newaxis], size))
            across = _standardised(values - along * np.mean(along * values))
            values = self.correlation * along + np.sqrt(1 - self.correlation**2) * across
        return np.broadcast_to(self.mean + self.sd * values.round(DECIMALS), shape).copy()


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std()
