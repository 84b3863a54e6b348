"""What is asked of a study, whether that study can answer it, and the columns of the answer."""

import math
from enum import StrEnum
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from simstudy.core.cells import MAP, RELATIVE_RISK, SCALE_FACTOR, SCENARIO, Cell
from simstudy.core.errors import InputError, listing
from simstudy.core.spec import Positive, Spec, fault
from simstudy.counts.measures.settings import Share, fdr_rule, fixed_rule, significance_rule
from simstudy.counts.methods.external.scores import ScoresFile
from simstudy.counts.methods.scans.scan import AnyScan
from simstudy.counts.simulate.spots import PlantedSpots
from simstudy.counts.simulate.truth import TruthSpec, truth_in
from simstudy.counts.study.study import Study
from simstudy.runner.measuring import ResultTable

PERIODS = "periods"
RECOMMENDED = "recommended"
RANGES = {RELATIVE_RISK: (1.0, 20.0), SCALE_FACTOR: (0.01, 100.0), PERIODS: (1.0, 50.0)}
MAX_LEVELS = {RELATIVE_RISK: 1e4, SCALE_FACTOR: 1e6, PERIODS: 1000}
MAX_PROBLEMS = 100_000


class Question(Spec):
    sought: Literal["relative_risk", "scale_factor", "periods"]
    """The factor whose level is to be found."""
    sensitivity: float = Field(ge=0.01, le=0.99)
    """The share of planted areas that the rule is to flag."""
    rule: str = RECOMMENDED
    """A rule as the tables name it, such as `fixed_0.8`, or the one that the study recommends."""
    per_area: bool = False
    """Whether to answer for each area, as the only hot spot or the centre of the only cluster."""
    range: tuple[Positive, Positive] | None = None
    """The levels to search: by default risks 1 to 20, scales 0.01 to 100, or 1 to 50 periods."""
    precision: Share = 0.05
    """Half the width of the interval at which a search stops, as a share of the answer."""
    max_fits: int = Field(default=20_000, ge=200, le=1_000_000)
    """The number of fits after which the search for one answer gives up."""

    @property
    def bounds(self) -> tuple[float, float]:
        return self.range or RANGES[self.sought]

    @model_validator(mode="after")
    def _require_a_range(self) -> Self:
        low, high = self.bounds
        if low >= high:
            raise fault("should go from a lower level to a higher one", "range")
        if high > MAX_LEVELS[self.sought]:
            raise fault(f"cannot go above {MAX_LEVELS[self.sought]:,.0f}", "range")
        if self.sought != SCALE_FACTOR and low < 1:
            raise fault("cannot start below 1", "range")
        if self.sought == PERIODS and (low % 1 or high % 1):
            raise fault("should be whole numbers of periods", "range")
        return self


class Outcome(StrEnum):
    """The column `status`. Only the first two go with a value."""

    SOLVED = "solved"
    IMPRECISE = "imprecise"
    OUT_OF_REACH = "out of reach"
    ALREADY_MET = "already met"
    UNDECIDED = "undecided"
    NO_CUTOFF = "no cut-off"
    FITS_FAILED = "fits failed"
    NO_SPOT = "no hot spot"


COLUMNS: dict[str, type] = {
    "model": str,
    "area": str,
    "value": float,
    "lower": float,
    "upper": float,
    "status": str,
    "rule": str,
    "cutoff": float,
    "expected": float,
    "fits": int,
    "failed": int,
    "note": str,
}
"""Of an answer, after `other_factors`."""
SOLUTION_TABLE = ResultTable(
    "solution",
    COLUMNS | {"sought": str, "sensitivity": float},
    about="The answer of `solve` for each model and combination of the other factors.",
    meanings={
        "area": "With `--per-area`, the only hot spot, or the anchor of the only cluster.",
        "value": "The level of the sought factor at which the sensitivity is reached.",
        "lower": "The lower end of its interval for simulation error, at `evaluation.confidence`.",
        "upper": "The upper end.",
        "status": (
            "`solved`; `imprecise` if `--max-fits` came first; `out of reach`, `already met` or "
            "`undecided` if the goal is above, below or not clearly within the range; `no cut-off` "
            "if none meets the target; `no hot spot`; or `fits failed`."
        ),
        "expected": "The area's count in the baseline, at the row's scale factor if it has one.",
        "fits": "The number of fits behind the answer.",
        "failed": "How many of them failed.",
        "note": "A sentence on anything but a plain answer.",
        "sought": "The factor that was solved for.",
        "sensitivity": "The share of planted areas that was to be flagged.",
    },
)


def other_factors(study: Study, question: Question) -> list[str]:
    return [factor for factor in study.spec.factors if factor != question.sought]


class Rule(NamedTuple):
    """How areas are flagged. A target has neither a `cutoff` nor an `fdr` until it is chosen."""

    name: str
    cutoff: float = math.nan
    fdr: float = math.nan

    @property
    def is_open(self) -> bool:
        return math.isnan(self.cutoff) and math.isnan(self.fdr)


def read_rule(study: Study, name: str) -> Rule:
    settings = study.evaluation
    if name == RECOMMENDED and not settings.target_rules and settings.fixed_rules:
        name = settings.fixed_rules[0]
    if name in settings.target_rules or (name == RECOMMENDED and settings.target_rules):
        return Rule(name)
    kind, _, text = name.rpartition("_")
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    entries = [method.entry for method in study.methods.values()]
    if kind in ("fixed", "") and math.isfinite(number):
        return Rule(fixed_rule(number), cutoff=number)
    if kind == "fdr" and 0 < number < 1:
        if others := [entry.name for entry in entries if not entry.score.is_posterior]:
            raise InputError(f"{name} needs posterior probabilities, unlike {listing(others)}.")
        return Rule(fdr_rule(number), fdr=number)
    if kind == "p" and 0 < number < 1:
        if others := [entry.name for entry in entries if not isinstance(entry, AnyScan)]:
            raise InputError(f"{name} is a rule for scans, and not for {listing(others)}.")
        just_below = np.nextafter(np.float32(1 - number), np.float32(0))
        return Rule(significance_rule(number), cutoff=float(just_below))
    problem = f"The study has no rule '{name}'."
    if name == "nearest" or kind == "loss":
        problem = f"The rule {name} trades sensitivity off anew at every level, so sets no goal."
    targets = listing(settings.target_rules) or "the study has none"
    raise InputError(
        f"{problem} Give a cut-off, as in fixed_0.8, or one of `evaluation.targets` ({targets})."
    )


def truth_spec(study: Study, cell: Cell) -> TruthSpec:
    return study.spec.truth_specs[truth_in(cell, study.generator.varied_by)]


def asked_cells(study: Study, question: Question) -> list[Cell]:
    """Each combination of the other factors whose truth has something to be found at a level."""
    cells = dict.fromkeys(
        cell.only(*other_factors(study, question))
        for cell in study.cells
        if (traits := study.truth_of(cell)).has_hot
        and (question.sought != RELATIVE_RISK or RELATIVE_RISK in traits.factors)
    )
    return list(cells)


def check_question(study: Study, question: Question) -> None:
    """Raise `InputError` if the question has no meaning in this study."""
    read_rule(study, question.rule)
    sought, cells = question.sought, asked_cells(study, question)
    if not cells:
        lacks = "hot spots that take `relative_risks`" if sought == RELATIVE_RISK else "hot spots"
        raise InputError(f"Cannot solve for {sought}: no truth of the study has {lacks}.")
    if clashes := sorted({*COLUMNS, sought} & study.spec.own_factors.keys()):
        raise InputError(f"Solving has its own use for {listing(clashes)}. Rename that factor.")
    count = len(cells) * len(study.methods) * (study.most_areas if question.per_area else 1)
    if count > MAX_PROBLEMS:
        raise InputError(f"That asks for {count:,} answers, over the limit of {MAX_PROBLEMS:,}.")
    for cell in cells:
        if reason := _obstacle(study, question, cell):
            where = " per area" * question.per_area
            raise InputError(f"Cannot solve for {sought}{where}: {reason}.")


def _obstacle(study: Study, question: Question, cell: Cell) -> str:
    truth = truth_spec(study, cell)
    for name, method in study.methods.items():
        if isinstance(method.entry, ScoresFile):
            return f"the scores of {name} are read from a file, so it cannot be fitted to new data"
    if truth.traits.gives_counts:
        return "the data sets are read from a file"
    if study.spec.counts.total and question.sought != RELATIVE_RISK:
        return "`counts.total` fixes the number of cases"
    if question.per_area and not isinstance(truth, PlantedSpots):
        return "only planted spots can be moved from area to area"
    if question.per_area and truth.traits.risks == "several":
        return "the truth's spots have several `risks`, so it is not clear which an area takes"
    return _obstacle_to_periods(study, cell) if question.sought == PERIODS else ""


def scales_with_periods(study: Study, model: str) -> bool:
    """Whether more periods are, to this model, just more expected cases."""
    is_whole = study.spec.counts.splits_totals and not study.suppressed
    return is_whole and not study.methods[model].uses_periods


def _obstacle_to_periods(study: Study, cell: Cell) -> str:
    truth, part = truth_spec(study, cell), study.generator.part(cell)
    if truth.traits.over_time:
        return "a truth's course over time is set for the baseline's periods alone"
    by_period = [name for name in study.methods if not scales_with_periods(study, name)]
    if not by_period:
        return ""
    need = f"{listing(by_period)} would need counts for each new period, and"
    geography = study.geographies[cell.get(MAP)]
    rows, real = geography.standardiser, geography.observed
    if not isinstance(truth, PlantedSpots):
        return f"{need} only planted spots carry over to those"
    if study.spec.scenarios[cell[SCENARIO]].model_dump(exclude_none=True):
        return f"{need} the scenario {cell[SCENARIO]} is set for the baseline's periods alone"
    if rows and (rows.needs_split or (study.suppressed and real and len(rows.strata) > 1)):
        return f"{need} those cannot be standardised by stratum or by period"
    for name in by_period:
        for column in study.methods[name].entry.capabilities.covariates:
            values = part.baseline.covariates[column]
            if (values != values[:, :1]).any():
                return f"{need} the covariate {column} changes over time"
    return ""
