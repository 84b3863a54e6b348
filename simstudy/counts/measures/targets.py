"""The cutoffs that meet a user's targets whichever cell is true, and the model and rule to use."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simstudy.core.cells import MAP, PRIOR, SCALE_FACTOR, Cell, describe_cell
from simstudy.counts.measures.areas import MAX_HOT_SPOT_ROWS, SENSITIVITY, by_hot_spot
from simstudy.counts.measures.choosing import (
    UNTRIED,
    Allowed,
    Choice,
    Performance,
    choose,
    figures,
    measure,
)
from simstudy.counts.measures.discrimination import comparison_of
from simstudy.counts.measures.mean_errors import MeanGaps
from simstudy.counts.measures.measure import CountMeasure
from simstudy.counts.measures.results import CellResults, ModelResults
from simstudy.counts.measures.settings import fixed_rule
from simstudy.counts.measures.standings import candidates, overall_comparison, ranks_within
from simstudy.counts.study.study import Study
from simstudy.numerics.monte_carlo import ratio
from simstudy.numerics.verdicts import Comparison, judge
from simstudy.runner.measuring import ResultTable, Row, estimates

KNOWN = MAP, SCALE_FACTOR, PRIOR
"""The factors whose level the user of real data knows."""


def group_of(cell: Cell) -> Cell:
    """The levels that it shares with the cells which such a user cannot tell from it."""
    return cell.only(*KNOWN)


def groups(cells: Iterable[Cell]) -> dict[Cell, list[Cell]]:
    found = defaultdict(list)
    for cell in cells:
        found[group_of(cell)].append(cell)
    return dict(found)


FIGURES = (
    *("sensitivity", "planted_sensitivity", "specificity", "ppv"),
    *("false_flags", "any_false_alarm", "flags"),
)
_RULE = {"model": str, "rule": str}
_CHOICE = {"met": bool, "cutoff": float}
_WORTH = {"replicates": int, "prevalence": float} | estimates(*FIGURES)
_MEANINGS = {
    "met": "Whether a cutoff meets the target; always true of a `fixed` rule.",
    "planted_sensitivity": (
        "The share of planted areas flagged, which differs from `sensitivity` only under "
        "`hot_above`."
    ),
    "false_flags": "The mean number of false flags in a map.",
    "any_false_alarm": "The share of maps with a false flag.",
    "flags": "The mean number of flags in a map.",
    "reason": "Why the target is not met.",
}
TARGETS = ResultTable(
    "targets",
    _RULE | {"scope": str} | _CHOICE | _WORTH | {"reason": str},
    about=(
        "What each target's cutoff achieves in each cell, cross-validated, beside the fixed "
        "cutoffs."
    ),
    meanings={
        **_MEANINGS,
        "scope": "`cell` for the cell's own cutoff, or `all` for the common or a fixed one.",
    },
)
OVERALL = ResultTable(
    "targets_overall",
    _RULE | _CHOICE | {"cells": int} | _WORTH | {"unmet_in": str, "reason": str},
    by_cell=False,
    factors=KNOWN,
    about="What each common cutoff achieves over all the cells of a group.",
    meanings={
        **_MEANINGS,
        "cells": "The number of cells with results.",
        "replicates": "Their replicates, added up.",
        "ppv": (
            "Pooled over all the cells, even those without hot spots, so it can miss its target."
        ),
        "unmet_in": "A cell that defeats the target.",
    },
)
RECOMMENDATION = ResultTable(
    "recommendation",
    _RULE | _CHOICE | {"leader": str, "contenders": str},
    by_cell=False,
    factors=KNOWN,
    about="The model and rule to use on real data, for each group of cells.",
    meanings={
        "model": "The best-ranked of the eligible models that meets a target.",
        "rule": "The first target that it meets, of `ppv`, `false_flags` and `any_false_alarm`.",
        "met": "If false, `model` is the leader and `rule` the first of any `fixed_cutoffs`.",
        "leader": (
            "The best-ranked eligible model: one that can be fitted to real data and, if any such "
            "is left, has half the most replicates and is not told a fixed background risk."
        ),
        "contenders": "The eligible models within Monte Carlo error of the leader.",
    },
)
COMMON_SENSITIVITY = ResultTable("common_area_sensitivity", SENSITIVITY.columns, csv=False)
"""For the first cells: how often each hot spot is flagged at the cutoffs common to its group."""


@dataclass
class _Common:
    """One model under one rule in all the cells of a group."""

    allowed: dict[Cell, Allowed] = field(default_factory=dict)
    choice: Choice | None = None
    pooled: Performance | None = None
    by_cell: dict[Cell, dict[str, float]] = field(default_factory=dict)

    def add(self, cell: Cell, found: ModelResults, shared: int | None) -> None:
        """`shared` is the number of replicates to pool, if cells differ in theirs."""
        if (choice := self.chosen()).met:
            performance = measure(found, choice)
            self.by_cell[cell] = figures(performance, *FIGURES)
            if shared and shared < len(found.truths.hot):
                performance = measure(found.first(shared), choice)
                held_out = {name: pair[:, :shared] for name, pair in performance.held_out.items()}
                performance = replace(performance, held_out=held_out)
            self.pooled = self.pooled + performance if self.pooled else performance

    def chosen(self) -> Choice:
        self.choice = self.choice or choose(self.allowed)
        return self.choice

    def outcome(self) -> Choice:
        """Once every cell is added. A fixed rule has no target to miss."""
        return self.chosen().unless_idle(self.pooled) if self.allowed else self.chosen()


class TargetCutoffs(CountMeasure):
    """A first look at the cells finds the common cutoffs, and a second measures them."""

    tables = TARGETS, OVERALL, RECOMMENDATION, COMMON_SENSITIVITY
    title = "Targets"
    drawn_by = "simstudy.counts.report.study.targets:targets"

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._settings = settings = study.evaluation
        self._fixed = {fixed_rule(cutoff): cutoff for cutoff in settings.fixed_cutoffs}
        self._rules = [*settings.target_rules, *self._fixed]
        self._common: dict[tuple[Cell, str, str], _Common] = defaultdict(_Common)
        self._comparisons: dict[Cell, Comparison] = {}
        self._means: dict[Cell, MeanGaps] = defaultdict(lambda: MeanGaps(ranks_within(study)))
        """By group, if the cells are coupled."""
        self._sizes: dict[Cell, dict[str, dict[str, Any]]] = defaultdict(dict)
        """The replicates and prevalence of each model with results in a cell."""
        self._shared: dict[Cell, int] = {}
        """By group, if cells stop by precision: the replicates that all have."""
        if study.counts:
            by_group = groups(study.cells).items()
            self._shared = {group: study.shared_replicates(cells) for group, cells in by_group}
        self._pooled: dict[tuple[Cell, str], list[np.ndarray]] = defaultdict(list)
        """By group and model, each cell's share of hot spots in each replicate that is pooled."""
        self._by_hot_spot: list[Row] = []
        self._hot_spot_rows = 0

    def applies(self) -> bool:
        return bool(self._settings.target_rules)

    def looks_twice(self) -> bool:
        return True

    def rows(self, results: CellResults) -> Iterator[Row]:
        cell, group = results.cell, group_of(results.cell)
        self._comparisons[cell] = comparison_of(results, ranks_within(self.study))
        if self.study.spec.common_random_numbers:
            self._means[group].add(results)
        for model in self.study.methods:
            found = results.models.get(model)
            for rule in self._settings.target_rules:
                allowed = found.allowed[rule] if found else UNTRIED
                self._common[group, model, rule].allowed[cell] = allowed
            for rule, cutoff in self._fixed.items():
                self._common[group, model, rule].choice = Choice.fixed(cutoff)
            if found:
                size = {"replicates": len(found.hot), "prevalence": found.hot.mean()}
                self._sizes[cell][model] = size
                for rule, (choice, performance) in found.targets.items():
                    fields = _fields(choice, figures(performance, *FIGURES))
                    yield TARGETS.row(model=model, rule=rule, scope="cell", **size, **fields)

    def revisit(self, results: CellResults) -> None:
        group = group_of(results.cell)
        shared = self._shared.get(group)
        for model, found in results.models.items():
            pooled = found.first(shared) if shared else found
            self._pooled[group, model].append(pooled.hot.mean(axis=1))
            for rule in self._rules:
                self._common[group, model, rule].add(results.cell, found, shared)
        if self._hot_spot_rows < MAX_HOT_SPOT_ROWS:
            self._note_hot_spots(results)

    def _note_hot_spots(self, results: CellResults) -> None:
        for model, found in results.models.items():
            flags = {
                rule: choice.held_out_flags(found.scores)
                for rule in self._rules
                if (choice := self._common[group_of(results.cell), model, rule].chosen()).met
            }
            for fields in by_hot_spot(found, flags):
                self._hot_spot_rows += len(fields["area"])
                row = COMMON_SENSITIVITY.row(**results.cell, model=model, **fields)
                self._by_hot_spot.append(row)

    def final_rows(self) -> Iterator[Row]:
        yield from self._by_hot_spot
        for group, cells in groups(self._comparisons).items():
            replicates = {}
            for model in self.study.methods:
                sizes = {c: self._sizes[c][model] for c in cells if model in self._sizes[c]}
                if sizes:
                    replicates[model] = sum(size["replicates"] for size in sizes.values())
                    yield from self._common_rows(group, model, sizes)
            yield RECOMMENDATION.row(**group, **self._recommend(group, cells, replicates))

    def _common_rows(
        self, group: Cell, model: str, sizes: dict[Cell, dict[str, Any]]
    ) -> Iterator[Row]:
        hot = np.concatenate(self._pooled[group, model])
        for rule in self._rules:
            common = self._common[group, model, rule]
            choice, named = common.outcome(), {"model": model, "rule": rule}
            for cell, size in sizes.items():
                fields = _fields(choice, common.by_cell.get(cell))
                yield TARGETS.row(**cell, **named, scope="all", **size, **fields)
            yield OVERALL.row(
                **group,
                **named,
                cells=len(sizes),
                replicates=len(hot),
                prevalence=ratio(hot.sum(), len(hot)),
                unmet_in="" if choice.met else describe_cell(choice.hardest or group),
                **_fields(choice, figures(common.pooled, *FIGURES)),
            )

    def _recommend(
        self, group: Cell, cells: list[Cell], replicates: dict[str, int]
    ) -> dict[str, Any]:
        """Without an AUC there is no leader, and the models are tried in the study's order."""
        compared = {cell: self._comparisons[cell] for cell in cells}
        overall = overall_comparison(self.study, compared, self._means[group].errors())
        ranked = candidates(
            self.study, overall.values or replicates, overall.replicates or replicates
        )
        verdict_fields = {"leader": "", "contenders": ""}
        if ranked and overall.values:
            verdict = judge(overall, self._settings.confidence, among=ranked)
            ranked = [verdict.best, *verdict.leads]
            verdict_fields = {"leader": verdict.best, "contenders": ", ".join(verdict.contenders)}
        for model in ranked:
            for rule in self._settings.target_rules:
                if (choice := self._common[group, model, rule].outcome()).met:
                    chosen = {"model": model, "rule": rule, "met": True, "cutoff": choice.cutoff}
                    return chosen | verdict_fields
        rule, cutoff = next(iter(self._fixed.items() if ranked else ()), ("", math.nan))
        model = ranked[0] if ranked else ""
        return {"model": model, "rule": rule, "met": False, "cutoff": cutoff} | verdict_fields


def _fields(choice: Choice, measured: dict[str, float] | None) -> dict[str, Any]:
    shown = measured if measured and choice.met else figures(None, *FIGURES)
    return {"met": choice.met, "cutoff": choice.cutoff, "reason": choice.reason, **shown}
