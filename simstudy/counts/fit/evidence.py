"""What a finished study found of a rule: its cutoff, its error rates, and what a score is worth."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from simstudy.core.cells import (
    SCALE_FACTOR,
    Cell,
    describe_cell,
    is_level,
    matching_cells,
    only_cell,
)
from simstudy.core.errors import InputError, listing
from simstudy.counts.data.observed import ObservedData
from simstudy.counts.fit import comparability
from simstudy.counts.fit.error_rates import FlagCounts, cutoffs_for, pooled_rates
from simstudy.counts.fit.rules import FIGURES, Evidence, FlagRule, default_rules, given_rule
from simstudy.counts.fit.spec import CountFitSpec
from simstudy.counts.measures.choosing import MAX_SAMPLED
from simstudy.counts.measures.probability import Examples, StudyProbability
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.counts.measures.targets import group_of, groups
from simstudy.counts.models.entries import AnyEntry, WithThreshold
from simstudy.counts.study.loading import require_counts
from simstudy.counts.study.realism import doubts
from simstudy.counts.study.results import cell_results
from simstudy.counts.study.study import Study
from simstudy.data.csv_tables import read_csv_table
from simstudy.runner.findings import FINDINGS, read_findings
from simstudy.runner.fits import Fits
from simstudy.runner.folder import RunFolder
from simstudy.runner.measuring import text_columns
from simstudy.runner.plan import Series
from simstudy.runner.stopping import settled
from simstudy.runner.store import Store

NEAREST = "nearest"
FDR_PREFIX = "fdr_"


def choose_rules(
    spec: CountFitSpec, entries: Sequence[AnyEntry], data: ObservedData
) -> tuple[CountFitSpec, list[AnyEntry], dict[str, FlagRule]]:
    """The options and entries, with whatever a study settles, and the rules by the model's name.

    A model that flags areas by their class has none.
    """
    given = given_rule(spec, entries)
    if spec.study is None:
        rules = {entry.name: given for entry in entries} if given else default_rules(entries)
        return spec, list(entries), rules
    finished = FinishedStudy.open(Path(spec.study), data, spec.cell)
    chosen = spec.summary.threshold if "threshold" in spec.summary.model_fields_set else None
    if finished.study.observed:  # It stands for this very analysis.
        unsaid = {"threshold", "relative_to"} - spec.summary.model_fields_set
        summary = spec.summary.model_copy(update=finished.study.spec.model_dump(include=unsaid))
        spec = spec.model_copy(update={"summary": summary})
    study, completed, rules = finished.study, [], {}
    for entry in entries:
        model = comparability.counterpart(study, entry, entry.own_threshold or chosen)
        theirs = study.methods[model].entry.own_threshold
        if theirs and isinstance(entry, WithThreshold) and not (entry.threshold or chosen):
            entry = entry.model_copy(update={"threshold": theirs})
        if not entry.capabilities.scores_trends:
            comparability.require_same_question(study, model, entry, spec.summary)
        completed.append(entry)
        rules[entry.name] = finished.rule(entry, model, given.name if given else spec.rule)
    return spec, completed, rules


class FinishedStudy:
    """A run's tables and stored fits, as they bear on one real data set."""

    def __init__(self, run: RunFolder, study: Study, data: ObservedData, cells: list[Cell]) -> None:
        """`cells` are those that the user's choice leaves open."""
        self.run, self.study, self.data = run, study, data
        self._store = Store(run.store.folder, read_only=True)
        self._examples: dict[Cell, dict[str, Examples]] = {}
        self._flag_counts: dict[tuple[Cell, str], FlagCounts] = {}
        self._cutoffs: dict[str, np.ndarray] = {}
        # A study of real data has their size at a scale factor of 1.
        self.cells = _prefer(cells, lambda cell: bool(study.observed) and cell[SCALE_FACTOR] == 1)

    @classmethod
    def open(cls, path: Path, data: ObservedData, chosen: dict[str, str]) -> Self:
        run = RunFolder.find(path)
        study = settled(require_counts(run.any_study()), Store(run.store.folder, read_only=True))
        if (run.path / FINDINGS).exists():  # `report` may have used other settings than `run`.
            used = read_findings(run, "evaluation")["evaluation"]["json"].item()
            settings = EvaluationSettings.model_validate_json(used)
            study = replace(study, spec=study.spec.model_copy(update={"evaluation": settings}))
        return cls(run, study, data, matching_cells(study.cells, chosen))

    def rule(self, entry: AnyEntry, model: str, name: str | None) -> FlagRule:
        """That of the study's `model`. Without a `name`, the one it recommends, or `nearest`."""
        cells = self._cells(entry, model)
        advice = self.advice(cells[0])
        name = name or advice.get("rule") or NEAREST
        distinct = self._distinct(cells, model)
        pooled = self._pooled(cells, model, name) if len(distinct) > 1 else None
        fits = [self._fits(cell, model) for cell in (distinct if pooled else [only_cell(distinct)])]
        row = pooled or self._in_cell(distinct[0], model, name, fits[0])
        caveats = [
            *comparability.differences(self.study, cells[0], model, entry, self.data),
            *doubts(self.study, self.data.counts),
            *comparability.shortfalls(np.concatenate([one.status for one in fits])),
        ]
        shared = self.study.shared_replicates(cells if pooled else distinct)
        evidence = Evidence(
            study=self.study.spec.name,
            cell=_describe(cells if pooled else distinct),
            replicates=sum(int(np.sum(~one.failed[:shared])) for one in fits),
            caveats=" ".join(caveats),
            true_above=self.study.evaluation.hot_above or np.nan,
            recommended=(model, name) == (advice.get("model"), advice.get("rule")),
            **{figure: row.get(figure, np.nan) for figure in FIGURES},
        )
        if reason := comparability.why_withheld(self.study, entry, self.data):
            rule = FlagRule(name, row["cutoff"], evidence=evidence.withheld(reason))
        else:
            rule = FlagRule(
                name,
                row["cutoff"],
                evidence=evidence,
                probability=self._probability(cells if pooled else distinct, model),
                by_cutoff=self._error_rates(cells if pooled else distinct, model),
            )
        if name.startswith(FDR_PREFIX):  # Its cutoff is found afresh in every data set.
            return replace(rule, fdr=float(name.removeprefix(FDR_PREFIX)))
        return rule

    def advice(self, cell: Cell) -> dict[str, Any]:
        """The cell's row of recommendation.csv, if the study has targets."""
        rows = self._rows("recommendation", group_of(cell))
        return rows.iloc[0].to_dict() if len(rows) else {}

    def _cells(self, entry: AnyEntry, model: str) -> list[Cell]:
        """The fit's own map and priors settle those factors, if the user has not."""
        study, panel = self.study, self.data.counts.panel
        cells = _prefer(self.cells, lambda cell: comparability.same_map(study, cell, panel))
        return _prefer(cells, lambda cell: comparability.same_model(study, cell, model, entry))

    def _distinct(self, cells: list[Cell], model: str) -> list[Cell]:
        """Cells that share their fits, as a spatial model's scenarios do, count once."""
        distinct: dict[str, Cell] = {}
        for cell in cells:
            distinct.setdefault(Series.of(self.study, cell, model).key, cell)
        return list(distinct.values())

    def _pooled(self, cells: list[Cell], model: str, name: str) -> dict[str, Any] | None:
        """The rule's figures over all truths and risks, if the user has left those open."""
        group = group_of(cells[0])
        rows = self._rows("targets_overall", group, model=model, rule=name)
        if set(cells) != set(groups(self.study.cells)[group]) or rows.empty:
            return None
        for cell in cells:
            self._require_current_tables(cell, model, self._fits(cell, model))
        return rows.iloc[0].to_dict()

    def _in_cell(self, cell: Cell, model: str, name: str, fits: Fits) -> dict[str, Any]:
        self._require_current_tables(cell, model, fits)
        rules = pd.concat(self._rows(table, cell, model=model) for table in ("cutoffs", "fdr"))
        if name not in (known := list(rules["rule"])):
            raise self._no_such_rule(name, known, cell, model)
        row = rules.iloc[known.index(name)].to_dict()
        areas = self.study.map_of(cell).graph.size
        hot = self._rows("area_sensitivity", cell, model=model).drop_duplicates("area")
        row["prevalence"] = hot["replicates"].sum() / (np.sum(~fits.failed) * areas)
        row["false_flags"] = (1 - row["specificity"]) * (1 - row["prevalence"]) * areas
        for table, more in ("false_alarms", {}), ("targets", {"scope": "cell"}):
            if len(alarms := self._rows(table, cell, model=model, rule=name, **more)):
                row["any_false_alarm"] = alarms["any_false_alarm"].iloc[0]
        return row

    def _no_such_rule(self, name: str, known: list[str], cell: Cell, model: str) -> InputError:
        if name == NEAREST:
            return InputError(
                f"The rule {NEAREST} needs hot spots, and the study has none at "
                f"{describe_cell(cell)}. Choose another cell, or one of {listing(known)}."
            )
        return InputError(
            f"The study has no rule '{name}' for {model} at {describe_cell(cell)}. It has "
            f"{listing(known, 40)}. To add one, change `evaluation` in the study file "
            f"and run `simstudy report {self.run.path}`."
        )

    def _read_scores(self, cells: list[Cell]) -> None:
        """Once for each cell, keeping only what is needed of them."""
        for cell in [cell for cell in cells if cell not in self._examples]:
            results = cell_results(self.study, cell, self.study.replicates_of(cell), self._store)
            self._store.refuse_stale()
            self._examples[cell] = {
                name: Examples.of(
                    found.scores.score,
                    results.truths.expected[found.scores.rows],
                    found.hot,
                    found.scores.rows,
                )
                for name, found in results.models.items()
            }
            for name, found in results.models.items():
                if name not in self._cutoffs:
                    self._cutoffs[name] = cutoffs_for(found.scores.score)
                self._flag_counts[cell, name] = FlagCounts.of(found, self._cutoffs[name])

    def _error_rates(self, cells: list[Cell], model: str) -> pd.DataFrame:
        self._read_scores(cells)
        counts = [self._flag_counts[cell, model] for cell in cells]
        return pooled_rates(self._cutoffs[model], counts, self.study.shared_replicates(cells))

    def _probability(self, cells: list[Cell], model: str) -> StudyProbability | None:
        self._read_scores(cells)
        examples = Examples.joined([self._examples[cell][model] for cell in cells])
        examples = examples.take(examples.replicate < self.study.shared_replicates(cells))
        sampled = self.study.methods[model].entry.capabilities.engine == "mcmc"
        return StudyProbability.learn(examples, MAX_SAMPLED if sampled else np.inf)

    def _fits(self, cell: Cell, model: str) -> Fits:
        planned = len(self.study.replicates_of(cell))
        fits = self._store.read(Series.of(self.study, cell, model).key, planned)
        which = f"fits of {model} at {describe_cell(cell)}"
        if len(fits.replicates) < planned:
            raise InputError(
                f"The study in {self.run.path} is unfinished: it has {len(fits.replicates):,} of "
                f"{planned:,} {which}. `simstudy run` does the rest."
            )
        if fits.failed.all():
            raise InputError(f"All the study's {which} failed, so it has no cutoff.")
        return fits

    def _require_current_tables(self, cell: Cell, model: str, fits: Fits) -> None:
        """Shards add fits, perhaps of a changed study, and leave the tables as they were."""
        tabled = self._rows("fits", cell, model=model).sort_values("replicate")["status"]
        nearest = self._rows("cutoffs", cell, model=model, rule=NEAREST)["cutoff"]
        scores = fits.scores(comparability.as_fitted(self.study, cell, model).score.column)
        are_scores = all(one == -np.inf or np.float32(one) in scores for one in nearest)
        if list(tabled) != list(fits.status) or not are_scores:
            raise self._outdated()

    def _rows(self, table: str, cell: Cell, **columns: str) -> pd.DataFrame:
        """None, if the study has no such table."""
        if (rows := self._tables.get(table)) is None:
            return pd.DataFrame()
        for column, value in columns.items():
            rows = rows[rows[column] == value]
        for factor, level in cell.items():
            if factor not in rows:
                raise self._outdated()
            spellings = [text for text in rows[factor].unique() if is_level(text, level)]
            rows = rows[rows[factor].isin(spellings)]
        return rows

    @cached_property
    def _tables(self) -> dict[str, pd.DataFrame]:
        if not self.run.tables.is_dir():
            raise self._outdated()
        names = ["cutoffs", "area_sensitivity", "fits"]
        # The earliest folders lack these.
        names += [n for n in ("fdr", "false_alarms") if (self.run.tables / f"{n}.csv").exists()]
        if (self.run.tables / "targets.csv").exists():
            names += ["targets", "targets_overall", "recommendation"]
        return {
            name: read_csv_table(
                self.run.tables / f"{name}.csv", {*self.cells[0], *text_columns(name)}
            )
            for name in names
        }

    def _outdated(self) -> InputError:
        return InputError(
            f"The tables in {self.run.path} are missing or older than its fits. "
            f"`simstudy report {self.run.path}` writes them."
        )


def _prefer(cells: list[Cell], suits: Callable[[Cell], bool]) -> list[Cell]:
    return list(filter(suits, cells)) or cells


def _describe(cells: Sequence[Cell]) -> str:
    """As one cell is described, with "or" between the levels of a factor that has several."""
    levels = {
        factor: dict.fromkeys(describe_cell(cell.only(factor), factors=False) for cell in cells)
        for factor in cells[0]
    }
    return ", ".join(f"{factor}={' or '.join(labels)}" for factor, labels in levels.items())
