"""A fit's further outputs, such as rates: the options that ask for them, and their shape."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from simstudy.core.spec import Positive, Spec
from simstudy.fitting.sources import TableSource
from simstudy.fitting.spec import Names, as_list, as_typed
from simstudy.study.map_spec import Text

if TYPE_CHECKING:
    from simstudy.counts.fit.inputs import Inputs
    from simstudy.counts.methods.posterior import Joint, Posterior
    from simstudy.counts.models.model import Model
    from simstudy.numerics.draws import Columns

STANDARDS = ("us2000", "esp2013", "who2000")
"""The bundled standard populations."""


def _as_areas(areas: object) -> object:
    """Ids may be numbers, and one area stands for a list of one."""
    listed = as_list(str(areas) if isinstance(areas, Integral) else areas)
    if not isinstance(listed, list):
        return listed
    return [str(area) if isinstance(area, Integral) else area for area in listed]


Areas = Annotated[list[Text], Field(min_length=1), BeforeValidator(_as_areas)]


class OutputSpec(Spec):
    """The options that a fit and a study's `data` share, and that no simulation depends on."""

    standard_population: Annotated[Text | None, BeforeValidator(as_typed)] = None
    """For directly standardised rates: `us2000`, `esp2013`, `who2000` or a file."""
    age: Text | None = None
    """Which of the strata is age."""
    reliable_cases: int = Field(default=20, ge=0)
    """A crude or direct rate from fewer cases is unreliable."""
    reliable_width: Positive = 1
    """A smoothed rate is unreliable if its interval is wider than this many times the rate."""
    forecast: int | None = Field(default=None, ge=1)
    """How many periods ahead."""
    forecast_population: Any = Field(default=None, exclude=True)
    """A file or a data frame."""
    groups: dict[Text, Areas] | None = Field(default=None, title="--group")
    """For a cluster enquiry: the ids or names of each group's areas, by the group's name."""
    ranks: bool | None = None
    """Whether to rank the areas by their whole effects, draw by draw."""
    what_if: Names | None = None
    """Changes to covariates, such as `travel*=0.8`, under which risks and cases are predicted."""

    @property
    def output_sources(self) -> dict[str, TableSource]:
        """The tables that these options name, by key."""
        sources = {"forecast_population": self.forecast_population}
        if self.standard_population not in STANDARDS:
            sources["standard_population"] = self.standard_population
        return {key: one for key, one in sources.items() if one is not None}

    def output_paths(self, folder: Path) -> dict[str, str]:
        """Those of a study's `data`, whose files are relative to its folder."""
        return {key: str(folder / str(file)) for key, file in self.output_sources.items()}


@dataclass(frozen=True)
class Output:
    """One line of `OUTPUTS` in `tables.py`."""

    names: Callable[["Inputs"], Sequence[str]]
    """The tables that it will write for this fit. Without any, it is not built."""
    build: Callable[["Inputs", Mapping[str, "Posterior"]], dict[str, pd.DataFrame]]
    """Given the posteriors by the model's name."""
    check: Callable[["Inputs"], object] = lambda _: None
    """Raises `InputError`, and gives any notices, before any model is fitted."""
    derive: (
        Callable[["Inputs", "Model", "Joint", np.random.Generator], dict[str, "Columns"]] | None
    ) = None
    """By table, what it needs of one model's joint draws, which are let go after each fit."""


def derived_table(
    posteriors: Mapping[str, "Posterior"], name: str, labels: Mapping[str, object]
) -> pd.DataFrame:
    """What an output derived for this table, from each model that gave it."""
    parts = [
        pd.DataFrame(
            {"model": model, **labels, **one.derived[name], "converged": not one.nonconvergence}
        )
        for model, one in posteriors.items()
        if name in one.derived
    ]
    return pd.concat(parts, ignore_index=True)
