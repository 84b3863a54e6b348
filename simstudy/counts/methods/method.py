"""The base of everything that scores areas, in a study's batches or on real data."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from simstudy.core.errors import InputError, notice
from simstudy.core.fitting import (
    Announce,
    BatchCost,
    Correction,
    FitError,
    Result,
    Status,
    parameter_names,
    stored_name,
)
from simstudy.core.seeding import derive_seed, fingerprint
from simstudy.counts.data.panel import Counts, Panel, known_totals
from simstudy.counts.methods.inla.settings import InlaSettings
from simstudy.counts.methods.posterior import Posterior, Summary
from simstudy.counts.models.entries import AnyEntry
from simstudy.numerics.chains import SamplerSettings

PER_AREA = ("score", "estimate", "lower", "upper")
PER_PERIOD = ("period_estimate", "period_lower", "period_upper")
"""Of a fit in full, beside those. Each is [area, period], flattened."""
CLUSTER = "cluster"
"""A scan's further result for each area: the rank of its cluster, from 1, if that is of high rates,
and otherwise 0. The first release did not store it."""
NULL_BLOCK = "null_block"
"""Among the diagnostics of scans that share a null: a label that is equal for those that do."""
SECONDS_IN_FULL, BYTES_IN_FULL = 6e-5, 60
"""What those and the criteria cost, for each observation of each fit."""
_COLUMNS = ("mean", "sd", "lower", "upper", "ess", "rhat")


class Depth(StrEnum):
    """How far a study takes the fits of its models of terms. The values enter identities."""

    RISKS = "risks"
    """The areas' risks must converge. The parameters are kept as they then stand."""
    PARAMETERS = "parameters"
    """The parameters must converge too."""
    FULL = "full"
    """As well as that, WAIC, the log score and the risks in each period are kept."""

    @property
    def identity(self) -> dict[str, object]:
        return {} if self == Depth.RISKS else {"depth": self.value}


@dataclass(frozen=True)
class Settings:
    """What a study or a fit says to all its methods."""

    sampler: SamplerSettings = field(default_factory=SamplerSettings)
    inla: InlaSettings = field(default_factory=InlaSettings)
    summary: Summary = field(default_factory=Summary)
    folder: Path = Path()
    """To which an entry's file is relative."""
    factors: Mapping[str, Sequence[Hashable]] = field(default_factory=dict)
    """The levels of a study's factors."""
    splits_totals: bool = False
    """Whether a study's scenarios share each area's total count."""
    depth: Depth = Depth.RISKS
    fixed_total: int | None = None
    """A study's `counts.total`. A cell's data sets then have the same cases and expected counts."""


@dataclass(frozen=True, eq=False)
class Method(ABC):
    """What fits an entry. It is small and picklable, and imports its engine only to work."""

    entry: AnyEntry
    is_recorded: ClassVar[bool] = False
    """Whether its results exist already. Its seeds are then the replicates' numbers."""

    @abstractmethod
    def identity(self) -> Mapping[str, object]:
        """Everything that determines the results, and nothing that does not, such as a name.

        It is part of the stored format and seeds the fits, so it never changes, and nor does the
        `revision` that some hold. A wrong result is refitted through a `Correction`.
        """

    @abstractmethod
    def fit(self, data: Sequence[Counts], seeds: Sequence[int]) -> list[Result]:
        """One result per data set, which depends on that data set and its seed alone.

        The data sets have one map and one set of periods, but need not share a panel.
        """

    @property
    def uses_periods(self) -> bool:
        """False if totals over periods are enough, so that one fit serves every scenario."""
        return self.entry.capabilities.by_period

    @property
    def replicates_per_seed(self) -> int:
        """How many consecutive replicates get one seed. If not 1, it belongs in the identity."""
        return 1

    def data_identity(self, counts_identity: str, panel: Panel) -> str:
        """With all else that it reads, so that a changed column redoes only its readers."""
        identity, reads = counts_identity, self.entry.capabilities
        if reads.places and panel.places is not None:
            # Single precision, so that machines that round a centroid differently agree.
            identity = fingerprint(identity, panel.places.astype("f4"))
        if not reads.covariates and not reads.trials:
            return identity
        columns = {name: panel.covariates[name] for name in reads.covariates}
        covariates = {
            name: values if values.dtype.kind == "f" else values.tolist()
            for name, values in columns.items()
        }
        return fingerprint(identity, covariates, panel.trials if reads.trials else None)

    def in_cell(self, cell: Mapping[str, Any], panel: Panel) -> "Method":
        """The method of one cell of a study."""
        return self

    def corrections(self, panel: Panel) -> tuple[Correction, ...]:
        """The faults of earlier releases that spoilt its fits to such data."""
        return ()

    def check(self, panel: Panel) -> None:  # noqa: B027
        """Raise `InputError` if the method does not suit data of this shape."""

    def obstacle(self) -> str:
        """Why this machine cannot run it, if that is so."""
        return ""

    def prepare(self, announce: Announce) -> None:  # noqa: B027
        """Compile what workers will need, calling `announce` first if that will take a while."""

    def seconds_per_fit(self, panel: Panel) -> float:
        """A rough cost on one core, for estimates and for balancing work."""
        return 2e-4 + 3e-6 * panel.graph.size

    def slowdown_if_hidden(self) -> float:
        """What multiplies `seconds_per_fit` in a study that hides small counts."""
        return 1.0

    def working_cost(self, panel: Panel) -> BatchCost:
        """Beyond its data and its results. It must be quick, and the same on every machine."""
        return BatchCost()

    def batch_cost(self, panel: Panel) -> BatchCost:
        """With the map, the counts and the results, which every method needs."""
        working, areas, observations = (
            self.working_cost(panel),
            panel.graph.size,
            panel.expected.size,
        )
        return working._replace(
            shared_bytes=working.shared_bytes + 300 * areas + 50 * observations,
            bytes_per_data_set=80 * areas + 16 * observations + working.bytes_per_data_set,
        )

    def as_read(self, counts: Counts) -> Counts:
        """Real data as `check` and `posterior` are given them."""
        return counts if self.uses_periods else counts.totals()

    def posterior_bytes(self, panel: Panel, keep_draws: bool) -> tuple[float, float]:
        """The peak of `posterior`, and the size of the draws that it could keep."""
        return self.batch_cost(panel if self.uses_periods else panel.over_all_periods()).bytes(1), 0

    def posterior(self, counts: Counts, seed: int, keep_draws: bool = False) -> Posterior:
        """Of real data. `seed` is the user's, from which each method derives one for itself.

        This default has NaN for whatever `fit` does not give, and for areas without a count.
        """
        try:
            [result] = self.fit([counts], [derive_seed(seed, self.identity())])
            for warning in result.warnings:
                notice(f"{self.entry.name}: {warning}")
            if result.status == Status.FAILED:
                raise FitError(result.message)
            check_scores(result.per_area, counts.panel.graph.size, FitError)
        except FitError as error:
            raise InputError(f"{self.entry.name} cannot be fitted to these data: {error}") from None
        return self.as_posterior(result, counts)

    def as_posterior(self, result: Result, counts: Counts) -> Posterior:
        informed, score = known_totals(counts)[1] > 0, self.entry.score
        given = {key: np.where(informed, values, np.nan) for key, values in result.per_area.items()}
        blank = np.full(len(informed), np.nan)
        areas = dict.fromkeys(_COLUMNS, blank) | given
        areas["score"], areas["mean"] = given[score.column], given.get("estimate", blank)
        areas["exceedance"] = areas["score"] if score.is_posterior else blank
        unconverged = result.status == Status.UNCONVERGED
        reported = result.diagnostics
        names = parameter_names(reported)
        return Posterior(
            areas=areas,
            observations={},
            slopes=None,
            overall=None,
            parameter_names=names,
            parameters={
                key: np.array([reported.get(stored_name(key, name), np.nan) for name in names])
                for key in _COLUMNS
            },
            criteria={},
            nonconvergence=(result.message or "the method says so") if unconverged else "",
        )


def never_flagged_without_counts(scores: np.ndarray, counts: Counts) -> np.ndarray:
    """With 0 for the areas that a fit of real data leaves unscored, and so never flags.

    Where a fixed baseline expects no cases, an area keeps its score, as in stored studies.
    """
    as_in_real_data = np.isnan(counts.observed).any(axis=1) | (counts.panel.nominal is not None)
    return np.where(as_in_real_data & (known_totals(counts)[1] == 0), 0.0, scores)


def check_scores(per_area: Mapping[str, np.ndarray], areas: int, error: type[Exception]) -> None:
    for name, values in per_area.items():
        if (shape := np.shape(values)) != (areas,):
            raise error(f"'{name}' has shape {shape}, but there are {areas} areas")
    if "score" not in per_area or not np.isfinite(per_area["score"]).all():
        raise error("the method did not give every area a finite score")


@dataclass(frozen=True)
class CountSource:
    periods: bool
    reads_trials: bool

    def draw(self, generator: Any, cell: Any, replicate: int) -> tuple[Counts, int]:
        simulated = generator.generate(cell, replicate, self.periods)
        return simulated.counts, simulated.digest(self.periods)

    def check_data(self, data: Counts) -> None:
        """Only binomial draws are sure to pass, though a study is refused if many would not."""
        trials = data.panel.trials
        if self.reads_trials and trials is not None and (data.ranges()[0] > trials).any():
            raise ValueError("a simulated count is above its number of trials")

    def check_result(self, per_unit: Mapping[str, np.ndarray], data: Counts) -> None:
        of_areas = {name: values for name, values in per_unit.items() if name not in PER_PERIOD}
        check_scores(of_areas, data.panel.graph.size, ValueError)
        for name in per_unit.keys() - of_areas.keys():
            if per_unit[name].shape != (data.observed.size,):
                raise ValueError(f"'{name}' must have a value for each area in each period")
