"""The keys that a study file has whatever it simulates."""

import math
import re
import shlex
from abc import abstractmethod
from collections.abc import Hashable, Iterable
from typing import Annotated, Any, Self
from unicodedata import category

from pydantic import AfterValidator, Field, field_validator, model_validator

from simstudy.core.spec import Spec, fault
from simstudy.numerics.chains import SamplerSettings
from simstudy.study.map_spec import Count, Text

# Jobs are found, ordered and logged by these options of sbatch.
_RESERVED_SHORT = {"-a", "-D", "-d", "-e", "-J", "-o", "-W"}
_RESERVED_LONG = "--array --chdir --dependency --error --job-name --output"
_RESERVED_LONG += " --test-only --wait --wrap"


def _one_line(text: str) -> str:
    if not text.replace("\t", " ").isprintable():
        raise fault("should be one line, without control characters")
    return text


def _time(text: str) -> str:
    if not re.fullmatch(r"([0-9]+-)?[0-9]+(:[0-9]+){0,2}", text):
        raise fault(f"should be minutes, HH:MM:SS or DAYS-HH:MM:SS, not {text!r}")
    return text


def _memory(text: str) -> str:
    if not re.fullmatch(r"[0-9]+([KMGT]B?)?", text, re.IGNORECASE):
        raise fault(f"should be a whole number and a unit, such as 500M or 4G, not {text!r}")
    return text


def _directive(text: str) -> str:
    if not text.startswith("-"):
        raise fault(f"should be an option of sbatch, such as --qos=long, not {text!r}")
    try:
        words = shlex.split(text)
    except ValueError:
        raise fault(f"has an unfinished quotation: {text}") from None
    for option in (word.partition("=")[0] for word in words):
        # sbatch accepts any beginning of a long option.
        abbreviates = len(option) > 2 and any(o.startswith(option) for o in _RESERVED_LONG.split())
        if abbreviates or option[:2] in _RESERVED_SHORT:
            raise fault(f"cannot give {option}, since simstudy could not keep track of its jobs")
    return text


Line = Annotated[Text, AfterValidator(_one_line)]


class SlurmSpec(Spec):
    shards: Count | None = None
    """The number of tasks: by default one per 10 estimated minutes, up to 500."""
    clusters: Line | None = None
    """The cluster to submit to, or several with commas, of which Slurm picks one for all jobs."""
    partition: Line | None = None
    """The partition to submit to, if not the cluster's default."""
    account: Line | None = None
    """The account to charge, if not the cluster's default."""
    time: Annotated[str, AfterValidator(_time)] | None = None
    """Each job's limit, in Slurm's format: by default 5 times the estimate, plus 30 minutes."""
    memory: Annotated[str, AfterValidator(_memory)] | None = None
    """Each job's memory, such as `4G`: by default the estimate, with a margin."""
    cores: Count = 1
    """Each job's cores."""
    throttle: Count | None = None
    """The most tasks that run at once."""
    setup: tuple[Line, ...] = ()
    """Lines of bash that each job runs first; one that fails ends the job."""
    directives: tuple[Annotated[Line, AfterValidator(_directive)], ...] = ()
    """Further `#SBATCH` options."""
    report: bool = True
    """Whether the report is made, as well as the tables."""


ONE_BAD_REPLICATE = 0.5
"""Over the number of replicates, it is how far one at chance would move an AUC of 1."""
FEWEST_REPLICATES, USUAL_FIRST = 20, 50


class Precision(Spec):
    mcse: float = Field(ge=1e-6, lt=0.5)
    """The Monte Carlo standard error wanted of every AUC and paired difference in a cell."""
    max: int = Field(ge=FEWEST_REPLICATES)
    """The most replicates that a cell gets."""
    min: int | None = Field(None, ge=FEWEST_REPLICATES)
    """The fewest replicates that a cell gets, by default 50."""

    @property
    def first(self) -> int:
        """The replicates of the first round. No error from fewer could meet the goal."""
        return min(max(self.min or USUAL_FIRST, math.ceil(ONE_BAD_REPLICATE / self.mcse)), self.max)

    @model_validator(mode="after")
    def _require_order(self) -> Self:
        if self.min and self.min > self.max:
            raise fault(f"is above max, which is {self.max:,}", "min")
        return self


MAX_NAME_BYTES = 200
_JOINERS = "\u200c\u200d"


class CommonSpec(Spec):
    name: Text
    """The name of the results' folder, without a slash, or a dot or space at either end."""
    seed: int = Field(ge=0)
    """A whole number from 0, from which every random stream derives."""
    precision: Precision | None = Field(None, alias="replicates", exclude=True)
    """What `replicates` says if it is a mapping: each cell runs until it is this precise."""
    replicates: Count
    """The data sets in each cell, or with `precision` the most."""
    sampler: SamplerSettings = SamplerSettings()
    """When a fit by MCMC stops."""
    slurm: SlurmSpec = SlurmSpec()
    """What `simstudy submit` asks of a cluster, which bears on no fit."""

    @property
    @abstractmethod
    def factors(self) -> dict[str, list[Hashable]]:
        """Each factor's levels."""

    @field_validator("precision", mode="before")
    @classmethod
    def _only_a_mapping(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else None

    @field_validator("replicates", mode="before")
    @classmethod
    def _the_most(cls, given: Any) -> Any:
        return given.get("max") if isinstance(given, dict) else given

    @field_validator("name")
    @classmethod
    def _require_folder_name(cls, name: str) -> str:
        # Unusual spaces, and the joiners inside emoji and Persian words, do no harm.
        odd = [c for c in name if not c.isprintable() and category(c) != "Zs" and c not in _JOINERS]
        if odd:
            raise fault(
                "names the results' folder, so it cannot hold the invisible or control character "
                f"U+{ord(odd[0]):04X}"
            )
        if set(name) & set("/\\") or name != name.strip().strip("."):
            raise fault(
                "names the results' folder, so it cannot hold a slash, "
                "nor start or end with a dot or a space"
            )
        if len(name.encode()) > MAX_NAME_BYTES:
            raise fault(f"is longer than the limit of {MAX_NAME_BYTES} bytes")
        return name

    @field_validator("models", check_fields=False)  # Each kind has its own type of entry.
    @classmethod
    def _require_distinct_names(cls, models: list[Any]) -> list[Any]:
        refuse_repeats((model.name for model in models), ". Give each model its own 'name'.")
        return models


def refuse_repeats(values: Iterable[Hashable], remedy: str = "") -> None:
    seen = set()
    for position, value in enumerate(values):
        if value in seen:
            raise fault(f"{value} is listed twice{remedy}", position)
        seen.add(value)


MAX_FITS = 100_000_000
