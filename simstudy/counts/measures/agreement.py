"""How far two models agree on the same data sets, in their scores and in their flags."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from simstudy.counts.measures.measure import CountMeasure
from simstudy.counts.measures.results import CellResults
from simstudy.numerics.monte_carlo import jackknife_se, ratio
from simstudy.runner.measuring import ResultTable, Row, estimates, numbers, with_mcse

_FLAGGED_BY = "both", "only_a", "only_b", "neither"
AGREEMENT = ResultTable(
    "agreement",
    {"model_a": str, "model_b": str, "rule": str, "replicates": int}
    | estimates("correlation")
    | numbers(*_FLAGGED_BY)
    | estimates("kappa"),
    about=(
        "How far each pair of models agrees under each rule, in a study of unusual trends or with "
        "a detector of them."
    ),
    meanings={
        "correlation": "Pearson's, of the two scores over all areas and replicates.",
        "both": "The mean number of areas in a data set that both models flag.",
        "only_a": "The same for `model_a` alone.",
        "only_b": "The same for `model_b` alone.",
        "neither": "The same for neither model.",
        "kappa": "Cohen's, of the pooled flags: 1 if they are the same, 0 if as by chance.",
    },
)


class Agreement(CountMeasure):
    """A row for each pair of models and each rule that both have, on the replicates they share."""

    tables = (AGREEMENT,)
    title = "Agreement between models"
    drawn_by = "simstudy.counts.report.study.discrimination:agreement"

    def applies(self) -> bool:
        about_trends = self.study.spec.positive.of_trends or bool(self.study.spec.detectors)
        return about_trends and len(self.study.methods) > 1

    def rows(self, results: CellResults) -> Iterator[Row]:
        for (first, a), (second, b) in combinations(results.models.items(), 2):
            shared, in_a, in_b = np.intersect1d(a.scores.rows, b.scores.rows, return_indices=True)
            if not len(shared):
                continue
            moments = _moments(a.scores.score[in_a], b.scores.score[in_b])
            correlation = _with_error(_correlation, moments)
            for rule in (rule for rule in a.flaggings if rule in b.flaggings):
                x, y = a.flaggings[rule].flagged[in_a], b.flaggings[rule].flagged[in_b]
                counts = np.array([part.sum(axis=1) for part in (x & y, x & ~y, ~x & y, ~x & ~y)])
                yield AGREEMENT.row(
                    model_a=first,
                    model_b=second,
                    rule=rule,
                    replicates=len(shared),
                    **with_mcse(correlation=correlation, kappa=_with_error(cohens_kappa, counts)),
                    **dict(zip(_FLAGGED_BY, counts.mean(axis=1), strict=True)),
                )


def _with_error(
    statistic: Callable[[np.ndarray], np.ndarray], sums: np.ndarray
) -> tuple[float, float]:
    """A statistic of pooled sums [kind, replicate], and its jackknife standard error."""
    total = sums.sum(axis=1, keepdims=True)
    return float(statistic(total)[0]), jackknife_se(statistic(total - sums))


def _moments(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    # From one of their own values, so that constant scores have a variance of exactly 0.
    x, y = (score.astype(float) - float(score.flat[0]) for score in (a, b))
    return np.array([term.sum(axis=1) for term in (np.ones_like(x), x, y, x * x, y * y, x * y)])


def _correlation(moments: np.ndarray) -> np.ndarray:
    n, x, y, xx, yy, xy = moments
    spread = np.sqrt(np.maximum((n * xx - x**2) * (n * yy - y**2), 0))
    return ratio(n * xy - x * y, spread).clip(-1, 1)


def cohens_kappa(counts: np.ndarray) -> np.ndarray:
    """Agreement beyond chance, from how many both flag, only each one, and neither."""
    both, only_a, only_b, neither = counts.astype(float)
    by_chance = (both + only_a) * (only_a + neither) + (both + only_b) * (only_b + neither)
    return ratio(2 * (both * neither - only_a * only_b), by_chance)
