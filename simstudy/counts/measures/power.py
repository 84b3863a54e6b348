"""How often each rule finds anything in a data set, and how near its finding is to the truth."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simstudy.core.cells import Cell
from simstudy.counts.measures.choosing import FOLDS, above
from simstudy.counts.measures.measure import CountMeasure
from simstudy.counts.measures.results import CellResults, ModelResults
from simstudy.counts.measures.rules import rule_cutoffs
from simstudy.counts.measures.settings import significance_rule
from simstudy.numerics.monte_carlo import Estimate, blocked_mean, jackknife_se, pooled_ratio, ratio
from simstudy.numerics.roc import RocCurve
from simstudy.runner.measuring import ResultTable, Row, estimates, with_mcse

FIGURES = "power", "touches", "sensitivity", "ppv", "population_sensitivity", "population_ppv"
POWER = ResultTable(
    "power",
    {"model": str, "rule": str, "replicates": int} | estimates(*FIGURES) | {"weighted_by": str},
    about=(
        "How often each rule finds anything in a data set, and how well it outlines the hot spots."
    ),
    meanings={
        "rule": (
            "As in cutoffs.csv and fdr.csv; a scan also has `p_0.05` for its clusters with p at "
            "most 0.05, and `p_0.05_likeliest` for the most likely of them alone."
        ),
        "power": (
            "The share of data sets in which anything is flagged, whose error allows for data sets "
            "that share a scan's null."
        ),
        "touches": "The share of data sets in which a hot spot is flagged.",
        "sensitivity": "The mean share of hot spots flagged, in the data sets with a finding.",
        "ppv": "The mean share of flags that are true, in the data sets with a finding.",
        "population_sensitivity": "As `sensitivity`, with the areas weighted.",
        "population_ppv": "As `ppv`, with the areas weighted.",
        "weighted_by": "`population`, summed over periods, or `expected` cases if there is none.",
    },
)
LIKELIEST = "_likeliest"
"""Ends the name of a rule that keeps only a scan's most likely cluster."""
MAX_ERROR = 0.5
"""No share has a larger one, but the jackknife of an unstable choice can give more."""


class Rule(NamedTuple):
    name: str
    flagged: np.ndarray | None
    """[replicate, area], if the rule was set in advance."""
    by_fold: np.ndarray | None = None
    """Or else the cutoff that was chosen without each fold."""


class Power(CountMeasure):
    tables = (POWER,)
    title = "Power"
    drawn_by = "simstudy.counts.report.study.power:power"

    def rows(self, results: CellResults) -> Iterator[Row]:
        weighted_by, weights = self._weights(results.cell)
        for model, found in results.models.items():
            judge = Judge(found, weights)
            for rule in _rules(found):
                yield POWER.row(
                    model=model,
                    rule=rule.name,
                    replicates=len(found.hot),
                    **with_mcse(**dict(zip(FIGURES, judge.figures(rule), strict=True))),
                    weighted_by=weighted_by,
                )

    def _weights(self, cell: Cell) -> tuple[str, np.ndarray]:
        baseline, real = self.study.generator.part(cell).baseline, self.study.observed
        people = real.population if real else baseline.trials
        if people is None or not people[baseline.expected > 0].all():
            return "expected", baseline.expected.sum(axis=1)
        return "population", people.sum(axis=1)


def _rules(found: ModelResults) -> Iterator[Rule]:
    scores, settings = found.scores, found.settings
    for level in settings.significance_levels if scores.is_scan else ():
        # A p-value of just the level rejects, whereas a score at a cutoff is not flagged.
        significant = scores.score >= scores.score.dtype.type(1 - level)
        yield Rule(significance_rule(level), significant)
        if scores.cluster is not None:
            first = significant & (scores.cluster == 1)
            if np.array_equal(first.any(axis=1), significant.any(axis=1)):  # No fit lacks them.
                yield Rule(significance_rule(level) + LIKELIEST, first)
    in_advance, chosen = {*settings.fixed_rules, *settings.fdr_rules}, _chosen_by_fold(found)
    chosen |= {rule: choice.by_fold for rule, (choice, _) in found.targets.items()}
    for rule, _, flagged in found.flaggings.values():
        yield Rule(rule, flagged) if rule in in_advance else Rule(rule, None, chosen.get(rule))


def _chosen_by_fold(found: ModelResults) -> dict[str, np.ndarray]:
    """The cutoffs of the rules that read the ROC curve, if each can be chosen without any fold."""
    curve, points, hot = found.ranking.curve, found.ranking.points, found.hot
    folds, size, chosen = found.scores.rows % FOLDS, len(curve.cutoffs), []
    if not (curve.n_hot and curve.n_background):
        return {}
    all_hot, all_areas = (np.bincount(p, minlength=size) for p in (points[hot], points.ravel()))
    for out in (folds == fold for fold in range(FOLDS)):
        hots = all_hot - np.bincount(points[out][hot[out]], minlength=size)
        areas = all_areas - np.bincount(points[out].ravel(), minlength=size)
        at = np.append(0, np.flatnonzero(areas))
        true, flags = (counts.sum() - counts[at].cumsum() for counts in (hots, areas))
        # Only a cutoff just under a hot spot's score, or at an end, can be the best.
        kept = np.append(true[:-1] > true[1:], True)
        kept[0] = True
        trained = RocCurve(curve.cutoffs[at[kept]], true[kept], (flags - true)[kept])
        chosen.append(rule_cutoffs(trained, found.settings))
    rules = set.intersection(*map(set, chosen))
    return {rule: np.array([one[rule] for one in chosen]) for rule in rules}


class Judge:
    """Holds one model's findings against the true cluster."""

    def __init__(self, found: ModelResults, weights: np.ndarray) -> None:
        self._scores, self._hot, self._weights = found.scores, found.hot, weights
        self._true_areas, self._true_weight = found.hot.sum(axis=1), found.hot @ weights

    def figures(self, rule: Rule) -> list[Estimate]:
        """In the order of `FIGURES`."""
        if rule.flagged is not None:
            return self._estimates(self._terms(*np.nonzero(rule.flagged)))
        if rule.by_fold is None:
            return [Estimate()] * len(FIGURES)
        folds, by_fold = self._scores.rows % FOLDS, rule.by_fold
        rows, areas = np.nonzero(above(self._scores.score, by_fold.min()))
        scores = self._scores.score[rows, areas]

        def at(cutoffs: np.ndarray) -> np.ndarray:
            flagged = above(scores, cutoffs)
            return self._terms(rows[flagged], areas[flagged])

        terms = {cutoff: at(cutoff) for cutoff in np.unique(by_fold)}
        held_out, trained = np.empty((len(FIGURES), 2, len(folds))), []
        for fold in np.unique(folds):
            own = terms[by_fold[fold]]
            held_out[..., folds == fold] = own[..., folds == fold]
            trained.append(ratio(*own[..., folds != fold].sum(axis=-1).T))
        # As for targets: the larger of the errors at given cutoffs and of choosing them anew.
        anew = map(jackknife_se, np.transpose(trained))
        return [
            Estimate(value, min(other, MAX_ERROR) if other > mcse else mcse)
            for (value, mcse), other in zip(self._estimates(held_out), anew, strict=True)
        ]

    def _terms(self, rows: np.ndarray, areas: np.ndarray) -> np.ndarray:
        """[figure, 2, replicate]: what each data set adds to a numerator and to a denominator."""
        is_true, weights, size = self._hot[rows, areas], self._weights[areas], len(self._hot)
        flags, true, weight, true_weight = (
            np.bincount(rows, values, size)
            for values in (None, is_true, weights, weights * is_true)
        )
        has_cluster = self._true_areas > 0
        judged = has_cluster & (flags > 0)
        shares = (
            ratio(true, self._true_areas),
            ratio(true, flags),
            ratio(true_weight, self._true_weight),
            ratio(true_weight, weight),
        )
        pairs = [(flags > 0, np.ones(size)), (true > 0, has_cluster)]
        pairs += [(np.nan_to_num(share) * judged, judged) for share in shares]
        return np.array(pairs, float)

    def _estimates(self, terms: np.ndarray) -> list[Estimate]:
        return [_estimate(sums, sizes, self._scores.null_block) for sums, sizes in terms]


def _estimate(sums: np.ndarray, sizes: np.ndarray, blocks: np.ndarray | None) -> Estimate:
    value, mcse = pooled_ratio(sums, sizes)
    if blocks is None or np.isnan(mcse):
        return Estimate(value, mcse)
    # To first order, a ratio's error is that of the mean of these.
    shared = blocked_mean((sums - value * sizes) / sizes.mean(), blocks).mcse
    return Estimate(value, max(mcse, shared))
