"""What users' functions and commands share: their keys, their data, and how a fit fails."""

import json
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from simstudy.core.errors import InputError
from simstudy.core.fitting import FitError, Result, Status
from simstudy.core.spec import Positive
from simstudy.core.user_code import Options, RunsCode, Text
from simstudy.counts.data.panel import Counts, Panel, known_totals
from simstudy.counts.data.suppression import whole_counts
from simstudy.counts.methods.external import Outside
from simstudy.counts.methods.method import Method, Settings
from simstudy.counts.models.entries import Capabilities

USUAL_TIMEOUT = 3600


class UserCode(Outside, RunsCode):
    options: Options = Field(default_factory=dict)
    """Keyword arguments, in which numbers, `true`, `false` and `null` become Python's even in
    quotes, while `007` stays text."""
    periods: bool = False
    """Whether the code gets the counts by period, in place of the areas' totals."""
    covariates: list[Text] = Field(default_factory=list)
    """The numeric columns that the code gets; one that varies over time needs `periods`."""
    seconds: Positive = Field(default=0.05, le=1e7)
    """Roughly what one fit takes, which sizes batches, shards and estimates of time."""
    # A timeout decides no result, so it is in no fingerprint.
    timeout: Positive | None = None
    """The seconds after which a fit fails: by default 3600, or 100 times `seconds` if that is
    more."""

    @property
    def time_limit(self) -> float:
        return self.timeout or max(USUAL_TIMEOUT, 100 * self.seconds)

    @property
    def capabilities(self) -> Capabilities:
        columns = tuple(self.covariates)
        return replace(super().capabilities, periods=self.periods, covariates=columns, places=True)

    @property
    @abstractmethod
    def called(self) -> str:
        """What is run, without the paths that differ in a frozen copy."""

    def describe(self) -> list[str]:
        given = "counts by period" if self.periods else "totals over the periods"
        lines = [f"{self.called}, given {given}"]
        if self.covariates:
            lines.append(f"covariates: {', '.join(self.covariates)}")
        return lines + [f"{key} = {value}" for key, value in self.options.items()]

    def identity(self) -> dict[str, object]:
        """By its files' contents, so it must have been `located`, as a method's entry is."""
        return {**self.method(Settings()).identity(), "covariates": self.covariates}


@dataclass(eq=False)
class Data:
    """Every array is a copy, which the function may change. Areas are in the order of `ids`."""

    observed: np.ndarray
    """[area] or, by period, [area, period]. So are `expected` and the `covariates`."""
    expected: np.ndarray
    neighbours: list[np.ndarray]
    """The positions of each area's neighbours."""
    ids: list[str]
    periods: list[str]
    coordinates: np.ndarray | None
    covariates: dict[str, np.ndarray]
    rng: np.random.Generator
    low: np.ndarray
    high: np.ndarray
    """The least and the most that `observed` can be. They differ only if counts are hidden."""


def plain_data(counts: Counts, by_period: bool, covariates: Sequence[str], seed: int) -> Data:
    panel, links = counts.panel, counts.panel.graph.adjacency
    observed, expected = (counts.observed, panel.expected) if by_period else known_totals(counts)
    low = high = observed
    if counts.hidden:
        observed = whole_counts(observed)
        low, high = (end if by_period else np.nansum(end, axis=1) for end in counts.ranges())
    columns = {name: panel.covariates[name] for name in covariates}
    return Data(
        observed.astype(float),
        expected.astype(float),
        np.split(links.indices.astype(np.int64), links.indptr[1:-1]),
        list(panel.graph.ids),
        list(panel.periods) if by_period else ["all"],
        None if panel.places is None else panel.places.copy(),
        {name: (v if by_period else v[:, 0]).copy() for name, v in columns.items()},
        np.random.default_rng(seed),
        low.astype(float),
        high.astype(float),
    )


@dataclass(frozen=True)
class CodeMethod(Method):
    entry: UserCode

    @abstractmethod
    def fit_one(self, data: Data, seed: int) -> Result:
        """Or raise `FitError`."""

    def identity(self) -> Mapping[str, object]:
        options = json.dumps(self.entry.options, sort_keys=True)  # Tells 2 from 2.0.
        return self.entry.model_dump(include={"periods", "posterior"}) | {"options": options}

    def check(self, panel: Panel) -> None:
        for name in self.entry.covariates:
            if name not in panel.covariates:
                raise InputError(f"the covariate '{name}' was not read from the baseline")
            values = panel.covariates[name]
            if not self.entry.periods and (values != values[:, :1])[panel.expected > 0].any():
                raise InputError(f"'{name}' varies over time, so it needs `periods: true`")

    def seconds_per_fit(self, panel: Panel) -> float:
        return self.entry.seconds

    def fit(self, data: Sequence[Counts], seeds: Sequence[int]) -> list[Result]:
        entry, results = self.entry, []
        for counts, seed in zip(data, seeds, strict=True):
            given = plain_data(counts, entry.periods, entry.covariates, seed)
            try:
                results.append(self.fit_one(given, seed))
            except FitError as error:
                # `replay` wants the traceback. But a batch that raises is all fitted again.
                if len(data) == 1:
                    raise
                results.append(Result(Status.FAILED, message=str(error)))
        return results
