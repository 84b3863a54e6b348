"""The truth `datasets`: counts that someone else simulated, whose true risks are not known."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from simstudy.core.cells import Cell
from simstudy.core.errors import InputError, listing
from simstudy.core.seeding import fingerprint
from simstudy.core.user_code import Text
from simstudy.counts.data.panel import Panel
from simstudy.counts.simulate.tables import TableSpec, positions
from simstudy.counts.simulate.truth import Noun, Risks, RiskSurface, Traits, TruthSpec

MAX_COUNTS = 50_000_000


class DataSetsFile(TableSpec):
    absent_rows: Literal["refuse", "zero"] = "refuse"
    """Whether a row that is left out is refused, or read as a count of 0."""


class GivenDataSets(TruthSpec):
    if_empty = "needs 'areas', the data sets' true hot spots"

    datasets: DataSetsFile
    """A table of `replicate`, `area`, `observed` and perhaps `period`, which is read in place of
    drawing counts, and so takes no scale factors, scenarios or `hot_above`."""
    areas: tuple[Text, ...] = ()
    """The true hot spots."""

    @property
    def traits(self) -> Traits:
        return Traits(
            files=("datasets",), areas=("areas",), has_hot=bool(self.areas), gives_counts=True
        )

    def describe(self, positive: Noun) -> str:
        hot = f"hot spots at {listing(self.areas)}" if self.areas else f"no {positive.many}"
        return f"its counts read from a file and not drawn, with unknown risks and {hot}"

    def on(self, baseline: Panel, seed: int) -> RiskSurface:
        hot = np.isin(baseline.graph.ids, self.areas)
        if hot.all():
            raise InputError("has every area as a hot spot. One must remain as background.")
        return _Recorded(hot, self._counts(baseline))

    def _counts(self, baseline: Panel) -> np.ndarray:
        table, is_open = self.datasets.read(), baseline.expected > 0
        if "period" not in table and len(baseline.periods) > 1:
            raise table.error("needs a column 'period', since the baseline has several")
        numbers, observed = table.numbers("replicate"), table.counts("observed")
        count = len(np.unique(numbers))
        table.refuse(
            np.flatnonzero(~np.isin(numbers, np.arange(1, count + 1))),
            "'replicate' must count from 1, without gaps",
        )
        if count * is_open.size > MAX_COUNTS:
            raise table.error(f"has more than the limit of {MAX_COUNTS:,} counts")
        area, period = positions(table, baseline, ["replicate"])
        table.refuse(np.flatnonzero(np.isnan(observed)), "'observed' is missing")
        table.refuse(
            np.flatnonzero((observed > 0) & ~is_open[area, period]),
            "there are cases where the baseline expects none",
        )
        counts = np.full((count, *is_open.shape), -1, np.int64)
        counts[numbers.astype(int) - 1, area, period] = observed
        if self.datasets.absent_rows == "refuse" and (absent := (counts < 0) & is_open).any():
            replicate, first, _ = np.argwhere(absent)[0]
            raise table.error(
                f"lacks a row for area {baseline.graph.ids[first]} in replicate {replicate + 1}. "
                "If a row that is left out means no cases, add 'absent_rows: zero'."
            )
        return counts.clip(0)


class _Recorded(RiskSurface):
    def __init__(self, hot: np.ndarray, counts: np.ndarray) -> None:
        self._hot, self.counts = hot, counts
        self.identity = fingerprint("datasets", hot, counts)

    def risks(self, cell: Cell, expected: np.ndarray, rng: np.random.Generator) -> Risks:
        return Risks(self._hot, np.full(len(self._hot), np.nan))

    def highest(
        self, levels: Mapping[str, Sequence[Hashable]], expected: np.ndarray
    ) -> Iterator[Risks]:
        """Nothing is drawn, so no risk can pass a limit."""
        yield Risks(self._hot, np.zeros(len(self._hot)))
