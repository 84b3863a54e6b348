"""How far results move between two ways of fitting one model to the same data sets."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simstudy.core.cells import PRIOR, Cell
from simstudy.counts.measures.discrimination import jackknife_difference
from simstudy.counts.measures.measure import CountMeasure
from simstudy.counts.measures.results import CellResults, ModelResults, Scores
from simstudy.counts.measures.rules import classify
from simstudy.counts.models.entries import engine_pairs
from simstudy.runner.measuring import ResultTable, Row, estimates, numbers, with_mcse

_COLUMNS = (
    {"model": str, "reference": str, "replicates": int}
    | numbers("auc", "difference", "se", "lower", "upper")
    | estimates("class_changes")
    | {"most_class_changes": int}
)
_MEANINGS = {
    "replicates": "The data sets in which both have results.",
    "difference": "This row's AUC minus the reference's.",
    "se": "Its paired jackknife error, from which `lower` and `upper` give an interval.",
    "class_changes": "The mean number of areas in a data set whose class, as in `fit`, differs.",
    "most_class_changes": "The largest such number in one data set.",
}
PRIORS = ResultTable(
    "prior_sensitivity",
    _COLUMNS,
    about="How each model's results under each set of priors differ from those under the first.",
    meanings={
        **_MEANINGS,
        "reference": "The first set of priors.",
    },
)
ENGINES = ResultTable(
    "engines",
    _COLUMNS
    | numbers("mean_exceedance_gap", "largest_exceedance_gap")
    | numbers("mean_estimate_gap", "largest_estimate_gap")
    | {"rule": str}
    | estimates("flags_differ"),
    about="How a model's results under `inla` differ from its own under `mcmc`.",
    meanings={
        **_MEANINGS,
        "reference": "The model under `mcmc`, where `model` is that under `inla`.",
        "mean_exceedance_gap": (
            "The mean absolute difference in exceedance, over areas and data sets."
        ),
        "mean_estimate_gap": "The same for the posterior mean risk.",
        "rule": "The first of `fixed_cutoffs`, or `nearest` if there is none.",
        "flags_differ": "The share of areas that only one engine flags under that rule.",
    },
)


class PriorShifts(CountMeasure):
    """Each model against itself under the first prior, whose scores it holds as the others pass."""

    tables = (PRIORS,)
    title = "Sensitivity to the priors"
    drawn_by = "simstudy.counts.report.study.shifts:prior_sensitivity"
    _held: Mapping[Cell, Mapping[str, Scores]] = {}

    def applies(self) -> bool:
        return PRIOR in self.study.cells[0]

    def rows(self, results: CellResults) -> Iterator[Row]:
        reference, data = self.study.cells[0][PRIOR], results.cell.without(PRIOR)
        if results.cell[PRIOR] == reference:
            self._held = {data: results.scores}
            return
        with_priors = {model.name for model in self.study.spec.term_models}
        for model, scores in self._held.get(data, {}).items():
            if model in with_priors and model in results.models:
                first = ModelResults(scores, results.truths, results.settings)
                if both := results.models[model].paired_with(first):
                    yield PRIORS.row(model=model, reference=reference, **_shift(*both))


class EngineShifts(CountMeasure):
    """Each model under INLA against itself under MCMC."""

    tables = (ENGINES,)
    title = "INLA against MCMC"
    drawn_by = "simstudy.counts.report.study.shifts:engines"

    def applies(self) -> bool:
        return bool(engine_pairs(self.study.spec.models))

    def rows(self, results: CellResults) -> Iterator[Row]:
        models = results.models
        for model, other in engine_pairs(self.study.spec.models).items():
            if {model, other} <= models.keys() and (
                both := models[model].paired_with(models[other])
            ):
                yield ENGINES.row(model=model, reference=other, **_shift(*both), **_details(*both))


def _shift(a: ModelResults, b: ModelResults) -> dict[str, Any]:
    changes = (classify(a.scores.score) != classify(b.scores.score)).sum(axis=1)
    return {
        "auc": a.ranking.auc,
        **jackknife_difference(a.ranking, b.ranking, a.settings.confidence),
        **with_mcse(class_changes=_mean_with_error(changes)),
        "most_class_changes": changes.max(),
    }


def _details(a: ModelResults, b: ModelResults) -> dict[str, Any]:
    rule = (a.settings.fixed_rules or ["nearest"])[0]  # A fixed cutoff is the same for both.
    differ = math.nan, math.nan
    if rule in a.flaggings and rule in b.flaggings:
        differences = a.flaggings[rule].flagged != b.flaggings[rule].flagged
        differ = _mean_with_error(differences.mean(axis=1))
    return {
        **_gaps("exceedance", a.scores.score, b.scores.score),
        **_gaps("estimate", a.scores.estimate, b.scores.estimate),
        "rule": rule,
        **with_mcse(flags_differ=differ),
    }


def _gaps(name: str, a: np.ndarray | None, b: np.ndarray | None) -> dict[str, float]:
    gaps = np.array(math.nan) if a is None or b is None else np.abs(a - b)
    return {f"mean_{name}_gap": gaps.mean(dtype=float), f"largest_{name}_gap": gaps.max()}


def _mean_with_error(by_replicate: np.ndarray) -> tuple[float, float]:
    count = len(by_replicate)
    mcse = by_replicate.std(ddof=1) / math.sqrt(count) if count > 1 else math.nan
    return by_replicate.mean(), mcse
