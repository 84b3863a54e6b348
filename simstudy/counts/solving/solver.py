"""Answer a question for each model, each cell of the other factors and perhaps each area."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.cells import MAP, RELATIVE_RISK, SCALE_FACTOR, Cell, factor_label
from simstudy.core.errors import InputError
from simstudy.core.text import counted, percent
from simstudy.counts.measures.choosing import above
from simstudy.counts.measures.rules import fdr_flags
from simstudy.counts.solving.cutoffs import Cutoffs
from simstudy.counts.solving.designs import SPOT, Designs, at_level
from simstudy.counts.solving.question import (
    COLUMNS,
    PERIODS,
    Outcome,
    Question,
    Rule,
    asked_cells,
    check_question,
    other_factors,
    read_rule,
)
from simstudy.counts.solving.reach import first_guess, possible_levels
from simstudy.counts.solving.rounds import Need, Rounds, Steps, once_stored
from simstudy.counts.study.study import Study
from simstudy.numerics.root_search import Ending, Levels, Outcomes, Root, Search
from simstudy.runner.completion import Progress, no_progress
from simstudy.runner.execute import Executor
from simstudy.runner.plan import Series
from simstudy.runner.store import Store

MOST_FAILED = 0.1
"""With a greater share of failed fits, an answer would say more of those than of the rule."""
MOST_CHOICES = 6
"""Of a target's cut-off, as the search for a scale or a number of periods moves."""
NEAR = 1.25
"""A cut-off serves for answers within this ratio of the level at which it was chosen."""
SHARED_NULL = 3
"""Over a scan's permutations, it bounds the correlation of two tests at 5% that share a null."""


class Problem(NamedTuple):
    cell: Cell
    """Of the other factors."""
    model: str
    area: str | None


def problems(study: Study, question: Question) -> list[Problem]:
    """In the order of the solution's rows. No answer depends on which others are sought."""
    return [
        Problem(cell, model, area)
        for cell in asked_cells(study, question)
        for model in study.methods
        for area in (study.map_of(cell).graph.ids if question.per_area else [None])
    ]


def solve(
    study: Study,
    question: Question,
    store: Store,
    executor: Executor,
    progress: Progress = no_progress,
    shard: tuple[int, int] | None = None,
) -> pd.DataFrame:
    """The rows of solution.csv, after doing the fits that the store lacks.

    `shard` is a number from 1 and how many there are. It gets only its own rows.
    """
    check_question(study, question)
    asked = problems(study, question)
    if shard:
        # The cells of one model and area may share their fits, so they stay together.
        pairs = dict.fromkeys((problem.model, problem.area) for problem in asked)
        own = set(list(pairs)[shard[0] - 1 :: shard[1]])
        asked = [problem for problem in asked if (problem.model, problem.area) in own]
    study = replace(study, generator=Designs.of(study))
    cutoffs = Cutoffs(study, store)
    work = [_Answer(study, question, store, cutoffs, problem).row() for problem in asked]
    rows = Rounds(study, store, executor, progress).finish(work)
    return pd.DataFrame(rows, columns=[*other_factors(study, question), *COLUMNS]).astype(COLUMNS)


class _TooManyFailed(Exception):
    pass


@dataclass
class _Answer:
    study: Study
    question: Question
    store: Store
    cutoffs: Cutoffs
    problem: Problem
    _fits: dict[float, tuple[int, int]] = field(default_factory=dict)
    """By level: how many were read, and how many of those failed."""
    _failure: str = ""

    @property
    def _cell(self) -> Cell:
        return Cell(self.problem.cell, **{SPOT: self.problem.area})

    def row(self) -> Steps[dict[str, Any]]:
        cell, model, area = self.problem
        rule = read_rule(self.study, self.question.rule)
        row: dict[str, Any] = dict.fromkeys(COLUMNS, math.nan)
        row |= {**cell, "model": model, "area": area or ""}
        row |= {"rule": rule.name, "expected": self._expected(), "note": ""}
        if reason := self._why_no_spot(row["expected"]):
            row |= {"status": Outcome.NO_SPOT, "note": reason}
        else:
            try:
                row |= yield from self._solved(rule)
            except _TooManyFailed:
                row["status"] = Outcome.FITS_FAILED
        fits, failed = self._effort()
        if failed:
            fate = "" if row["status"] == Outcome.FITS_FAILED else " and count as misses"
            note = f"{failed:,} of {counted(fits, 'fit')} failed{fate}: {self._failure}"
            row["note"] = f"{row['note']} {note}".strip()
        return row | {"status": row["status"].value, "fits": fits, "failed": failed}

    def _effort(self) -> tuple[int, int]:
        counts = self._fits.values()
        return sum(fits for fits, _ in counts), sum(failed for _, failed in counts)

    def _expected(self) -> float:
        cell, _, area = self.problem
        if area is None:
            return math.nan
        geography = self.study.geographies[cell.get(MAP)]
        total = geography.area_totals[geography.map.graph.position[area]]
        return float(total * cell.get(SCALE_FACTOR, 1))

    def _why_no_spot(self, expected: float) -> str:
        if expected == 0:
            return "No cases are expected here."
        try:
            self.study.generator.part(self._cell)
        except InputError as error:
            return f"The spot {error}"
        return ""

    def _solved(self, rule: Rule) -> Steps[dict[str, Any]]:
        study, question, (cell, model, _) = self.study, self.question, self.problem
        levels = possible_levels(study, question, self._cell, model)
        if rule.is_open:
            if not (name := (yield from self.cutoffs.rule(rule.name, cell))):
                return _unmet(rule, "The study cannot recommend a rule.")
            rule = read_rule(study, name)
        if rule.is_open and question.sought != RELATIVE_RISK:
            return (yield from self._with_moving_cutoff(rule, levels))
        if rule.is_open:
            choice = yield from self.cutoffs.of_study(cell, model, rule.name)
            if not choice.met:
                return _unmet(rule, f"The target is not met: {choice.reason}.")
            rule = rule._replace(cutoff=choice.cutoff)
        guess = first_guess(study, question, self._cell, rule.cutoff)
        return self._fields(rule, levels, (yield from self._search(rule, levels, guess)))

    def _with_moving_cutoff(self, rule: Rule, levels: Levels) -> Steps[dict[str, Any]]:
        """A target's cut-off depends on the amount of data, so it is chosen near the answer."""
        question, (cell, model, _) = self.question, self.problem
        level = first_guess(self.study, question, self._cell, math.nan)
        tried: dict[float, dict[str, Any]] = {}
        while (at := _rung(levels, level)) not in tried and len(tried) < MOST_CHOICES:
            choice = yield from self.cutoffs.at(cell, model, rule.name, question.sought, at)
            where = self._describe(at)
            if not choice.met:
                last = tried[at] = _unmet(
                    rule, f"The target is not met at {where}: {choice.reason}."
                )
                # More data may meet it, unless an answer has led down to here.
                if any(one["status"] != Outcome.NO_CUTOFF for one in tried.values()):
                    break
                level = 4 * at
                continue
            chosen = rule._replace(cutoff=choice.cutoff)
            root = yield from self._search(chosen, levels, at)
            last = tried[at] = self._fields(chosen, levels, root)
            last["note"] = f"{last['note']} The cut-off was chosen at {where}.".strip()
            ends = {Ending.ABOVE: levels.highest, Ending.BELOW: levels.lowest}
            level = ends.get(root.ending, at if math.isnan(root.value) else root.value)
            if at / NEAR <= level <= at * NEAR:
                break
        return last

    def _search(self, rule: Rule, levels: Levels, guess: float) -> Steps[Root]:
        question, method = self.question, self.study.methods[self.problem.model]
        sharers = method.replicates_per_seed - 1
        search = Search(
            levels,
            question.sensitivity,
            question.precision,
            question.max_fits,
            self.study.evaluation.confidence,
            inflation=1 + SHARED_NULL * sharers / getattr(method.entry, "permutations", math.inf),
        )
        asking = search.run(guess)
        asked = next(asking)
        while True:
            outcomes = yield from self._outcomes(rule, asked, search.seen)
            try:
                asked = asking.send(outcomes)
            except StopIteration as stop:
                self._require_few_failures(least=0)
                root: Root = stop.value
                return root
            self._require_few_failures(least=32)

    def _require_few_failures(self, least: int) -> None:
        fits, failed = self._effort()
        if failed > MOST_FAILED * fits + least:
            raise _TooManyFailed

    def _outcomes(
        self, rule: Rule, asked: dict[float, int], seen: dict[float, Outcomes]
    ) -> Steps[dict[float, Outcomes]]:
        study, model, needs = self.study, self.problem.model, {}
        for level, count in asked.items():
            cell = at_level(study, self.question.sought, self._cell, model, level)
            done = len(seen[level].trials) if level in seen else 0
            needs[level] = Need(Series.of(study, cell, model), range(done + 1, count + 1))
        found = yield from once_stored(
            list(needs.values()),
            self.store,
            lambda: {level: self._read(rule, need) for level, need in needs.items()},
        )
        outcomes = {}
        for level, (new, failed) in found.items():
            before = self._fits.get(level, (0, 0))
            if level in seen:
                new = Outcomes(*map(np.append, seen[level], new))
            if asked[level] > before[0]:  # Under another cut-off, some fits are read again.
                unread = failed[before[0] - asked[level] :]
                self._fits[level] = asked[level], before[1] + int(unread.sum())
            outcomes[level] = new
        return outcomes

    def _read(self, rule: Rule, need: Need) -> tuple[Outcomes, np.ndarray]:
        """With which fits failed. Those flag nothing: to leave them out could flatter a model."""
        series, replicates = need
        generator, method = self.study.generator, self.study.methods[series.model]
        drawn = (generator.generate(series.cell, k, method.uses_periods) for k in replicates)
        digests, planted = zip(
            *((one.digest(method.uses_periods), one.truth.hot) for one in drawn), strict=True
        )
        sought = np.array(planted)
        if self.problem.area is not None:
            sought &= np.array(self.study.map_of(series.cell).graph.ids) == self.problem.area
        fits = self.store.read_matching(series.key, np.array(digests), replicates.start)
        flags, failed = np.zeros_like(sought), np.ones(len(replicates), bool)
        if fits.failed.any():
            self._failure = str(fits.message[fits.failed][0])
        if not fits.failed.all():
            usable = fits.take(~fits.failed)
            rows, score = (
                usable.replicates - replicates.start,
                usable.scores(method.entry.score.column),
            )
            has_cutoff = math.isnan(rule.fdr)
            flags[rows] = above(score, rule.cutoff) if has_cutoff else fdr_flags(score, rule.fdr)
            failed[rows] = False
        return Outcomes((flags & sought).sum(axis=1), sought.sum(axis=1)), failed

    def _fields(self, rule: Rule, levels: Levels, root: Root) -> dict[str, Any]:
        goal, (low, high) = percent(self.question.sensitivity), self.question.bounds
        top = self._describe(levels.highest)
        top += ", the most that can be simulated" * (levels.highest < high)
        bottom = self._describe(levels.lowest)
        bottom += ", the fewest that the model takes" * (levels.lowest > low)
        if self.question.sought == RELATIVE_RISK and levels.lowest == 1:
            bottom += ", by false alarms alone"
        spent = counted(self._effort()[0], "fit")
        status, note = {
            Ending.FOUND: (Outcome.SOLVED, ""),
            Ending.IMPRECISE: (
                Outcome.IMPRECISE,
                f"After {spent}, the interval is wider or less sure than was asked.",
            ),
            Ending.ABOVE: (Outcome.OUT_OF_REACH, f"The sensitivity is below {goal} at {top}."),
            Ending.BELOW: (Outcome.ALREADY_MET, f"The sensitivity is above {goal} at {bottom}."),
            Ending.UNDECIDED: (
                Outcome.UNDECIDED,
                f"After {spent}, the sensitivity does not clearly cross {goal} in the range.",
            ),
        }[root.ending]
        answer = {"value": root.value, "lower": root.lower, "upper": root.upper}
        return answer | {"status": status, "rule": rule.name, "cutoff": rule.cutoff, "note": note}

    def _describe(self, level: float) -> str:
        if self.question.sought == PERIODS:
            return counted(int(level), "period")
        return f"a {factor_label(self.question.sought)} of {level:g}"


def _unmet(rule: Rule, note: str) -> dict[str, Any]:
    return {"status": Outcome.NO_CUTOFF, "rule": rule.name, "note": note}


def _rung(levels: Levels, level: float) -> float:
    """Few enough that the areas of a map share their cut-offs."""
    rung = float(f"{2 ** (round(2 * math.log2(level)) / 2):.2g}")
    return min(max(float(round(rung)) if levels.whole else rung, levels.lowest), levels.highest)
