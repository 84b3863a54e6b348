"""What the runner knows of any method on any data. Every worker imports it, so it is light."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, Protocol
from warnings import WarningMessage

import numpy as np

MOST_WARNINGS, LONGEST_WARNING = 10, 300
"""Of those that are recorded with one fit."""


class FitError(Exception):
    """Fails one fit, with a message that is recorded as it stands."""


class Status(StrEnum):
    CONVERGED = "converged"
    UNCONVERGED = "unconverged"
    NO_CASES = "no_cases"
    """Nothing to fit: every score and estimate is 0."""
    FAILED = "failed"


@dataclass(frozen=True)
class Result:
    """What a method found in one data set."""

    status: Status
    per_area: Mapping[str, np.ndarray] = field(default_factory=dict)
    """`score` (higher is hotter) and, if the method estimates risks, `estimate`, `lower` and
    `upper` (a 95% interval). Empty for a failed fit."""
    diagnostics: Mapping[str, float] = field(default_factory=dict)
    """Whichever of `min_ess`, `max_rhat`, `dic` and others the method has, and its parameters."""
    message: str = ""
    """Why the fit failed."""
    cpu_seconds: float | None = None
    """From a method that works in another process, whose time this one cannot see."""
    warnings: Sequence[str] = ()
    """Those that were raised there, each in a line."""


def warning_texts(caught: Iterable[WarningMessage]) -> list[str]:
    """Each distinct warning in a line, without the paths of the machine that raised it."""
    texts = (f"{one.category.__name__}: {' '.join(str(one.message).split())}" for one in caught)
    return list(dict.fromkeys(text[:LONGEST_WARNING] for text in texts))[:MOST_WARNINGS]


PARAMETER_SUMMARIES = ("mean", "sd", "lower", "upper")


def stored_name(summary: str, of: str) -> str:
    """Of a parameter among a result's `diagnostics`, or of a transition's effects in `per_area`."""
    return f"{summary}:{of}"


def stored_parameters(names: Iterable[str], columns: Mapping[str, np.ndarray]) -> dict[str, float]:
    """As `diagnostics` hold them. Each column has a value for each name."""
    return {
        stored_name(summary, name): float(columns[summary][k])
        for k, name in enumerate(names)
        for summary in PARAMETER_SUMMARIES
    }


def parameter_names(diagnostics: Iterable[str]) -> list[str]:
    """Of the parameters that these keys of `diagnostics` summarise."""
    prefix = stored_name("mean", "")
    return [key.removeprefix(prefix) for key in diagnostics if key.startswith(prefix)]


class BatchCost(NamedTuple):
    """The memory that fitting a batch adds to a process, and any time beyond that of its fits."""

    shared_bytes: float = 0
    """However many data sets there are."""
    bytes_per_data_set: float = 0
    """It and its result are held until the batch ends."""
    bytes_in_flight: float = 0
    """Of each fit that has begun and not ended."""
    most_in_flight: int = 1
    abreast: int = 1
    """Fewer fits take as long as so many."""
    set_up_seconds: float = 0

    def bytes(self, fits: int) -> float:
        in_flight = min(fits, self.most_in_flight) * self.bytes_in_flight
        return self.shared_bytes + fits * self.bytes_per_data_set + in_flight


class Announce(Protocol):
    def __call__(self, message: str, /) -> object: ...


class AnyMethod(Protocol):
    """The part of `Method` that does not depend on the kind of data."""

    def identity(self) -> Mapping[str, object]: ...

    def prepare(self, announce: Announce) -> None: ...

    def fit(self, data: Sequence[Any], seeds: Sequence[int]) -> list[Result]: ...


class DataSource(Protocol):
    """What passes between a study's generator and a method. Its checks raise to fail a fit."""

    def draw(self, generator: Any, cell: Any, replicate: int) -> tuple[Any, int]:
        """A data set, and the digest of it and its truth."""

    def check_data(self, data: Any) -> None: ...

    def check_result(self, per_unit: Mapping[str, np.ndarray], data: Any) -> None: ...


class Correction(NamedTuple):
    """A fault that a release had and a later one mended. The fits that it spoilt are done again.

    A change that leaves the posterior as it was, such as a faster sampler, is no correction.
    """

    name: str
    """It enters the fingerprint of the fits that it applies to, so it never changes."""
    reason: str
    """Completes "The stored fits of BYM may be wrong: ..."."""


class Task(NamedTuple):
    """A method on the data sets of one cell."""

    method: AnyMethod
    source: DataSource
    data_identity: str
    """A fingerprint of all that the method sees of them."""
    seconds_per_fit: float
    values_per_fit: int
    """The size of a data set, which bounds how many are held at once."""
    batch_cost: BatchCost
    is_recorded: bool = False
    replicates_per_seed: int = 1
    """Consecutive replicates with one seed can share work, however they are batched."""
    stream: str | None = None
    """If given, seeds derive from it and not from `data_identity`, so that cells can share them."""
