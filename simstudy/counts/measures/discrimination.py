"""How well scores tell hot spots from background: AUCs, their differences, and the curves."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np

from simstudy.counts.measures.measure import MAX_DETAILED_CELLS, CountMeasure, sought
from simstudy.counts.measures.results import CellResults
from simstudy.counts.study.study import Study
from simstudy.numerics.auc import Ranking, delong_se, hanley_mcneil_se
from simstudy.numerics.monte_carlo import (
    Estimate,
    interval,
    jackknife_se,
    normal_margin,
    pooled_ratio,
    ratio,
    student_margin,
)
from simstudy.numerics.roc import RocCurve, thinned
from simstudy.numerics.verdicts import Comparison, Gap
from simstudy.runner.measuring import ResultTable, Row, estimates, numbers, with_mcse

MAX_GROUPS = 200
"""Leaving out one replicate at a time takes quadratic time, so more are left out in groups."""
_MAX_COUNTS = 500_000
"""Held at once."""


def average_precision(ranking: Ranking, hot: np.ndarray) -> Estimate:
    """The mean over hot spots of the PPV among all areas that score at least as high."""
    if not hot.any():
        return Estimate()
    # Only the hot spots' scores are steps of the curve. Each area goes in the bin of the highest
    # step that flags it, counted from the top; the last bin is for areas that none flags.
    is_step = np.bincount(ranking.points[hot], minlength=len(ranking.curve.cutoffs)) > 0
    width = int(is_step.sum()) + 1
    bins = (width - 1 - is_step.cumsum())[ranking.points]
    all_hot = np.bincount(bins[hot], minlength=width)
    all_areas = np.bincount(bins.ravel(), minlength=width)

    groups = min(len(hot), MAX_GROUPS)
    group = np.arange(len(hot)) * groups // len(hot)
    at_once, left_out = math.ceil(_MAX_COUNTS / width), []
    for first in range(0, groups, at_once):
        size = min(at_once, groups - first)
        rows = slice(*group.searchsorted([first, first + size]))
        keys = (group[rows, np.newaxis] - first) * width + bins[rows]
        group_hot, group_areas = (
            np.bincount(counted, minlength=size * width).reshape(size, width)
            for counted in (keys[hot[rows]], keys.ravel())
        )
        left_out.append(_area(all_hot - group_hot, all_areas - group_areas))
    return Estimate(float(_area(all_hot, all_areas)), jackknife_se(np.concatenate(left_out)))


def precision_at(curve: RocCurve, recalls: np.ndarray) -> np.ndarray:
    """The PPV at the highest cutoff that finds each share, above 0, of the hot spots."""
    points = (-curve.sensitivity).searchsorted(-recalls, side="right") - 1
    found = curve.true_positives[points]
    return ratio(found, found + curve.false_positives[points])


def _area(hot: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """From the counts in each bin, along the last axis."""
    precision = hot.cumsum(axis=-1) / np.maximum(areas.cumsum(axis=-1), 1)
    return ratio((hot * precision).sum(axis=-1), hot.sum(axis=-1))


RECALLS = np.arange(1, 51) / 50
DIFFERENCE = {"replicates": int} | numbers("difference", "se", "lower", "upper")
WITHIN = numbers("within_difference", "within_se", "within_lower", "within_upper")
PAIR = {"model_a": str, "model_b": str}

AUC = ResultTable(
    "auc",
    {"model": str, "replicates": int}
    | numbers("auc", "se", "lower", "upper", "mcse", "jackknife_lower", "jackknife_upper")
    | estimates("pr_auc")
    | numbers("prevalence")
    | estimates("within_auc"),
    about="How well each model's scores tell hot spots from background.",
    meanings={
        "se": "The standard error of Hanley and McNeil (1982), which takes areas as independent.",
        "lower": "The lower end of the normal interval from `se`.",
        "upper": "Its upper end.",
        "mcse": "The jackknife standard error of `auc`.",
        "jackknife_lower": "The lower end of Student's interval from `mcse`.",
        "jackknife_upper": "Its upper end.",
        "pr_auc": (
            "The average precision, as in scikit-learn, whose jackknife leaves replicates out in "
            "at most 200 groups."
        ),
        "within_auc": "The mean of each replicate's own AUC, where it has both kinds of area.",
    },
)
DIFFERENCES = ResultTable(
    "auc_differences",
    PAIR | {"method": str} | DIFFERENCE | WITHIN,
    findings=False,
    about="The difference in AUC of each pair of models, on the replicates that both have.",
    meanings={
        "method": "Of the standard error: `jackknife`, `hanley_mcneil` (1983) or `delong` (1988).",
        "difference": "The AUC of `model_a` minus that of `model_b`.",
        "se": "Its standard error, from which `lower` and `upper` give an interval.",
        "within_difference": "The same difference for `within_auc`.",
        "within_se": (
            "Its standard error, from the replicates' paired differences under every `method`."
        ),
    },
)
JACKKNIFE = ResultTable(
    "jackknife_differences", PAIR | DIFFERENCE | WITHIN | {"within_replicates": int}, csv=False
)
ROC = ResultTable(
    "roc", {"model": str, "cutoff": float, "true_positives": int, "false_positives": int}, csv=False
)
PRECISION = ResultTable("precision", {"model": str} | numbers("recall", "precision"), csv=False)


class Auc(CountMeasure):
    tables = (AUC,)
    title = "AUC across the grid"
    drawn_by = "simstudy.counts.report.study.auc_grid:auc_grid"

    def rows(self, results: CellResults) -> Iterator[Row]:
        confidence = results.settings.confidence
        for model, found in results.models.items():
            ranking, replicates = found.ranking, len(found.hot)
            auc, se = ranking.auc, ranking.hanley_mcneil_se
            mcse = jackknife_se(ranking.leave_one_out)
            lower, upper = interval(auc, normal_margin(se, confidence), 0.0, 1.0)
            low, high = interval(auc, student_margin(mcse, confidence, replicates), 0.0, 1.0)
            yield AUC.row(
                model=model,
                replicates=replicates,
                auc=auc,
                se=se,
                lower=lower,
                upper=upper,
                mcse=mcse,
                jackknife_lower=low,
                jackknife_upper=high,
                **with_mcse(pr_auc=average_precision(ranking, found.hot)),
                prevalence=found.hot.mean(),
                **with_mcse(within_auc=within_maps(ranking.by_replicate)),
            )


class Discrimination(CountMeasure):
    """Paired differences of AUC and, for the first cells, thinned curves."""

    tables = DIFFERENCES, JACKKNIFE, ROC, PRECISION
    drawn_by = "simstudy.counts.report.study.discrimination:discrimination"
    _cells = 0

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.title = f"Telling {sought(study, study.evaluation).many} apart"

    def rows(self, results: CellResults) -> Iterator[Row]:
        confidence = results.settings.confidence
        for first, second in combinations(results.models, 2):
            if both := results.models[first].paired_with(results.models[second]):
                a, b = (found.ranking for found in both)
                gap = within_gap(a, b)
                pair = {"model_a": first, "model_b": second} | _within_fields(gap, confidence)
                for method, error in ("hanley_mcneil", hanley_mcneil_se), ("delong", delong_se):
                    se = error(a, b)
                    fields = _difference(a, b, se, normal_margin(se, confidence))
                    yield DIFFERENCES.row(**pair, method=method, **fields)
                fields = jackknife_difference(a, b, confidence)
                yield DIFFERENCES.row(**pair, method="jackknife", **fields)
                yield JACKKNIFE.row(**pair, **fields, within_replicates=gap.replicates)
        self._cells += bool(results.models)
        if self._cells <= MAX_DETAILED_CELLS:
            yield from _curves(results)


def jackknife_difference(a: Ranking, b: Ranking, confidence: float) -> dict[str, Any]:
    """The fields of `DIFFERENCE` for a's AUC minus b's, on the same replicates."""
    _, se, replicates = _pooled_gap(a, b)
    return _difference(a, b, se, student_margin(se, confidence, replicates))


def within_maps(by_replicate: np.ndarray) -> Estimate:
    """The mean over the replicates that have both kinds of area."""
    known = by_replicate[~np.isnan(by_replicate)]
    return pooled_ratio(known, np.ones(len(known)))


def auc_of(ranking: Ranking, within: bool) -> float:
    return within_maps(ranking.by_replicate).value if within else ranking.auc


def within_gap(a: Ranking, b: Ranking) -> Gap:
    gaps = a.by_replicate - b.by_replicate
    return Gap(*within_maps(gaps), int(np.isfinite(gaps).sum()))


def _within_fields(gap: Gap, confidence: float) -> dict[str, Any]:
    ends = interval(gap.difference, student_margin(gap.se, confidence, gap.replicates), -1.0, 1.0)
    return dict(zip(WITHIN, (gap.difference, gap.se, *ends), strict=True))


def comparison_of(results: CellResults, within: bool) -> Comparison:
    """Of the models that have an AUC, within maps or pooled, as the tables would give it."""
    values, gaps, models = {}, {}, results.models
    for model, found in models.items():
        if not math.isnan(auc := auc_of(found.ranking, within)):
            values[model] = auc
    for first, second in combinations(values, 2):
        if both := models[first].paired_with(models[second]):
            a, b = (found.ranking for found in both)
            gaps[first, second] = within_gap(a, b) if within else _pooled_gap(a, b)
    return Comparison(values, gaps, {model: len(models[model].hot) for model in values})


def _pooled_gap(a: Ranking, b: Ranking) -> Gap:
    return Gap(a.auc - b.auc, jackknife_se(a.leave_one_out - b.leave_one_out), len(a.leave_one_out))


def _difference(a: Ranking, b: Ranking, se: float, margin: float) -> dict[str, Any]:
    gap, count = a.auc - b.auc, len(a.leave_one_out)
    lower, upper = interval(gap, margin, -1.0, 1.0)
    return {"replicates": count, "difference": gap, "se": se, "lower": lower, "upper": upper}


def _curves(results: CellResults) -> Iterator[Row]:
    for model, found in results.models.items():
        whole = found.ranking.curve
        curve = thinned(whole)
        yield ROC.row(
            model=model,
            cutoff=curve.cutoffs,
            true_positives=curve.true_positives,
            false_positives=curve.false_positives,
        )
        if whole.n_hot:
            yield PRECISION.row(model=model, recall=RECALLS, precision=precision_at(whole, RECALLS))
