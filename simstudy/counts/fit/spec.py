"""The options of a fit of counts."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from simstudy.core.errors import InputError
from simstudy.counts.data.reading import ReadingSpec
from simstudy.counts.fit.output import OutputSpec
from simstudy.counts.methods.inla.settings import InlaSettings
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models.entries import Engine, Likelihood
from simstudy.counts.models.sensitivity import SILVA, PriorSets
from simstudy.fitting.spec import FitSpec, Names, as_list, as_typed, pass_pair_columns_to_map
from simstudy.study.document import read_document
from simstudy.study.map_spec import Text

OWN = "own"
"""What the tables of prior sensitivity call a model's own priors."""


class CountFitSpec(FitSpec, ReadingSpec, OutputSpec):
    factors: dict[Text, Text | None] = Field(default={}, title="--factor")
    """Each categorical covariate's reference level, if one was chosen."""
    smooths: Names = Field(default=[], title="--smooth")
    random_effects: Names = Field(default=[], title="--random-effect")
    """Grouping columns, such as a zone, whose levels get independent normal effects."""
    likelihood: Likelihood | None = None
    prior_sensitivity: PriorSets | None = None
    engine: Engine | None = None
    """For every model that has a choice, in place of its own."""
    save_draws: bool = False
    study: Annotated[Text | None, BeforeValidator(as_typed)] = None
    """The folder of a finished run, whose cutoffs are used."""
    cell: dict[Text, Annotated[Text, BeforeValidator(str)]] = Field(default={})
    rule: Text | None = None
    cutoff: float | None = Field(default=None, allow_inf_nan=False)
    fdr: float | None = Field(default=None, gt=0, lt=1)
    inla: InlaSettings = InlaSettings()
    summary: Summary = Summary()

    @field_validator("factors", mode="before")
    @classmethod
    def _with_references(cls, factors: Any) -> object:
        if isinstance(factors, Mapping):
            return {column: as_typed(level) for column, level in factors.items()}
        return dict.fromkeys(names) if isinstance(names := as_list(factors), list) else factors

    @classmethod
    def _refusal(cls, flags: list[str]) -> str:
        if flags == ["--transition"]:
            return "--transition is for the multi-state model, not for models of counts."
        return super()._refusal(flags)

    @classmethod
    def _prepare(cls, given: dict[str, Any]) -> None:
        _check_flagging(given)
        pass_pair_columns_to_map(given)
        if given.get("engine") == "mcem":
            raise InputError("The engine mcem fits only the mover-stayer model.")
        if isinstance(sets := given.get("prior_sensitivity"), str | os.PathLike):
            given["prior_sensitivity"] = _prior_sets(os.fspath(sets))


def _check_flagging(given: dict[str, Any]) -> None:
    if len(rules := [key for key in ("rule", "cutoff", "fdr") if key in given]) > 1:
        raise InputError(f"Give only one of {' and '.join(rules)}: each says which areas to flag.")
    for key in ("rule", "cell"):
        if given.get(key) and "study" not in given:
            raise InputError(
                f"A {key} is one of a study's, so give the study's folder too (--study)."
            )


def _prior_sets(text: str) -> object:
    """`all`, letters between commas, or a YAML file."""
    if text.lower() == "all":
        return list(SILVA)
    letters = [letter.strip().upper() for letter in text.split(",")]
    if all(letter in SILVA for letter in letters):
        return letters
    if Path(text).suffix.lower() in (".yaml", ".yml") or Path(text).is_file():
        return read_document(Path(text)).validate(PriorSets)
    raise InputError(
        f"Prior sensitivity takes 'all', letters from A to G such as A,C,G, or a YAML file, "
        f"not '{text}'."
    )
