"""How many fits of each model ended in each way, for the tables, the terminal and the report."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from simstudy.core.fitting import Status
from simstudy.core.text import counted, joined, plain
from simstudy.report.blocks import Text
from simstudy.report.terminal import print_table
from simstudy.runner.fits import MISSING, Fits
from simstudy.runner.plan import plan_series, planned_counts
from simstudy.runner.stopping import settled
from simstudy.runner.store import Store
from simstudy.study.base import BaseStudy

STATUSES = [*(status.value for status in Status), MISSING]


@dataclass
class Tally:
    """A fit that serves several scenarios counts once. So, overall, does one that models share."""

    by_model: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    causes: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Failed fits by model and message."""
    repeats: Counter[str] = field(default_factory=Counter)
    """The fits in `by_model` that an earlier model has too."""
    software: Counter[str] = field(default_factory=Counter)
    """The stored fits, by `Fits.software`."""
    cpu_seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    timed: Counter[str] = field(default_factory=Counter)
    """By model: the fits whose `cpu_seconds` were recorded."""
    warnings: Counter[tuple[str, str]] = field(default_factory=Counter)
    """Fits by model and warning."""

    @classmethod
    def of(cls, study: BaseStudy, store: Store) -> Self:
        tally, counts = cls(), planned_counts(settled(study, store))
        seen = set()
        for series in plan_series(study):
            planned = counts[series.key]
            fits = store.read(series.key, planned, outcomes_only=True)
            tally.add(series.model, replace(fits, efforts=store.efforts(series.key, planned)))
            missing = planned - len(fits.replicates)
            tally.by_model[series.model][MISSING] += missing
            if series.key in seen:
                tally.repeats += Counter(fits.status) + Counter({MISSING: missing})
            else:
                tally.software.update(fits.software[~fits.failed])
            seen.add(series.key)
        return tally

    def add(self, model: str, fits: Fits) -> None:
        self.by_model[model].update(fits.status)
        self.causes.update((model, message) for message in fits.message[fits.failed])
        efforts = fits.efforts.values()
        self.timed[model] += len(efforts)
        self.cpu_seconds[model] += sum(effort.cpu_seconds for effort in efforts)
        self.warnings.update((model, text) for effort in efforts for text in effort.warnings)

    def makers(self, earlier: Mapping[str, str]) -> list[tuple[Mapping[str, str], int]]:
        """Each set of versions with its number of fits. `earlier` made those that record none."""
        sets = self.software.most_common()
        return [(json.loads(text) if text else earlier, fits) for text, fits in sets]

    def versions(self, earlier: Mapping[str, str]) -> dict[str, str]:
        """Each package's versions in words, such as "2.4.6 and 2.5.1"."""
        found: dict[str, set[str]] = defaultdict(set)
        for versions, _ in self.makers(earlier) or [(earlier, 0)]:
            for package, version in versions.items():
                found[package].add(version)
        return {package: " and ".join(sorted(numbers)) for package, numbers in found.items()}

    @property
    def overall(self) -> Counter[str]:
        return sum(self.by_model.values(), Counter()) - self.repeats

    @property
    def complete(self) -> bool:
        """Unconverged fits have results, and running them again would give the same."""
        return not (self.overall[Status.FAILED] or self.overall[MISSING])


LONGEST_CAUSE = 200
_SENTENCES = {
    MISSING: "This study is not finished: {fits} not been run yet ({models}). The report shows "
    "what is there, and `simstudy run` does the rest.",
    Status.FAILED: "{fits} failed ({models}). Failed fits are left out, which can bias the "
    "results. The commonest cause: {cause}",
    Status.UNCONVERGED: "{fits} not converged ({models}). Unconverged fits are included; with "
    "the engine mcmc, a higher sampler.max_sweeps lets them run longer.",
    Status.NO_CASES: "{fits} no cases to fit ({models}). Such data sets are included, with every "
    "area's score and estimate set to 0.",
}


def shortfalls(tally: Tally) -> list[Text]:
    """A warning for each kind of trouble, or else a note that there was none."""
    overall = tally.overall
    total = counted(overall.total(), "fit")
    cause = max(tally.causes, key=lambda key: tally.causes[key], default=("", ""))[1]
    if len(cause) > LONGEST_CAUSE:
        cause = cause[:LONGEST_CAUSE] + "…"
    warnings = []
    for status, sentence in _SENTENCES.items():
        if number := overall[status]:
            fits = f"{number:,} of {total} {'has' if number == 1 else 'have'}"
            models = joined(
                f"{by_status[status]:,} of {name}"
                for name, by_status in tally.by_model.items()
                if by_status[status]
            )
            text = sentence.format(fits=fits, models=models, cause=cause or "not recorded")
            warnings.append(Text(text, "warning"))
    return warnings or [Text(f"Of {total}, none is unconverged, failed or missing.", "note")]


MAX_CAUSES = 5
ADVICE = {
    Status.UNCONVERGED: "Unconverged fits are evaluated with the rest; fits.csv lists them. "
    "With the engine mcmc, raising `sampler: max_sweeps` lets them run longer.",
    Status.NO_CASES: "A data set with no cases gives every area a score of 0.",
    Status.FAILED: "Failed fits are left out of the tables. `simstudy run` tries them again.",
    MISSING: "Missing fits are left out of the tables. `simstudy run` does them.",
}
UNEVEN = (
    "Do not rank models by AUCs that rest on different data sets: leaving out the hard ones "
    "flatters a model. Where the report ranks models, it uses the data sets that they share."
)


def print_tally(tally: Tally) -> None:
    overall = tally.overall
    rows = [
        [model, *(f"{counts[status]:,}" for status in STATUSES)]
        for model, counts in tally.by_model.items()
    ]
    print_table(["model", *STATUSES], rows, labels=1)
    planned = overall.total()
    done = planned - overall[Status.FAILED] - overall[MISSING]
    by_status = ", ".join(f"{overall[status]:,} {status}" for status in STATUSES)
    print(f"\n{done:,} of {planned:,} fits done: {by_status}")
    if tally.repeats:
        print("A fit that several models share is listed under each, and counted once.")
    for status, advice in ADVICE.items():
        if overall[status]:
            print(advice)
    if len(tally.by_model) > 1 and done and (overall[Status.FAILED] or overall[MISSING]):
        print(UNEVEN)
    for (model, cause), count in tally.causes.most_common(MAX_CAUSES):
        print(plain(f"  {model}, {count:,} failed: {' '.join(cause.split())[:300]}"))
    if len(tally.causes) > MAX_CAUSES:
        print(f"  ... and {len(tally.causes) - MAX_CAUSES:,} more causes in fits.csv")
    for (model, text), count in tally.warnings.most_common(MAX_CAUSES):
        print(plain(f"  {model}, {count:,} warned: {text}"))
    if len(tally.warnings) > MAX_CAUSES:
        others = counted(len(tally.warnings) - MAX_CAUSES, "more warning")
        print(f"  ... and {others}, which simstudy.read_fits gives")


def cpu_times(tally: Tally) -> str:
    """A sentence, or nothing if no time was recorded."""
    each = [
        f"{model} {_duration(tally.cpu_seconds[model] / fits)}"
        for model, fits in tally.timed.items()
        if fits
    ]
    return f"Mean CPU time of a fit: {', '.join(each)}" if each else ""


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"


DIAGNOSTICS = ["min_ess", "max_rhat", "dic"]


def fit_rows(
    model: str, fits: Fits, replicates: range, numbers: Sequence[str] = DIAGNOSTICS
) -> pd.DataFrame:
    """A row for each replicate, stored or not."""
    rows = fits.replicates - replicates.start
    wanted = (rows >= 0) & (rows < len(replicates))

    def column(stored: np.ndarray | None, otherwise: object, dtype: type) -> np.ndarray:
        values: np.ndarray = np.full(len(replicates), otherwise, dtype)
        if stored is not None:
            values[rows[wanted]] = stored[wanted]
        return values

    columns = {
        "replicate": np.array(replicates, np.int64),
        "status": column(fits.status, MISSING, object),
        "message": column(fits.message, "", object),
        **{name: column(fits.diagnostics.get(name), np.nan, float) for name in numbers},
    }
    return pd.DataFrame(columns | {"model": column(None, model, object)}, copy=False)
