"""How near the estimated risks are to the true ones, over the whole period and in each period."""

from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.counts.measures.measure import CountMeasure
from simstudy.counts.measures.results import CellResults, ModelResults
from simstudy.numerics.monte_carlo import covers, interval_score, pooled_ratio
from simstudy.runner.measuring import ResultTable, Row, estimates, with_mcse

OUTSIDE = 0.05
"""The probability that a model leaves outside its intervals."""
VALUES_AT_ONCE = 30_000
MEASURED = "bias", "rmse", "coverage", "width", "interval_score"
ACCURACY = ResultTable(
    "risk_accuracy",
    {"model": str, "risks": str, "group": str, "replicates": int} | estimates(*MEASURED),
    about="How near each model's relative risks and their intervals are to the true risks.",
    meanings={
        "risks": (
            "`overall` for each area's risk over all periods, or `by_period`, for which a spatial "
            "model's one estimate serves and others need `fits_in_full`."
        ),
        "group": "`all` areas with expected cases, or the `hot_spots` among them.",
        "width": "The mean width of the 95% intervals.",
        "interval_score": (
            "The width plus 40 times the distance by which an interval misses (Gneiting and "
            "Raftery 2007); lower is better."
        ),
    },
)


class Accuracy(CountMeasure):
    tables = (ACCURACY,)
    title = "Accuracy of the risks"
    drawn_by = "simstudy.counts.report.study.accuracy:risks"
    needs_hot_spots = False

    def rows(self, results: CellResults) -> Iterator[Row]:
        truths = results.truths
        overall = np.where(truths.expected > 0, truths.risk, np.nan)[..., np.newaxis]
        for model, found in results.models.items():
            scores = found.scores
            if scores.estimate is None or np.isnan(overall).all():
                continue
            risks = scores.estimate, scores.lower, scores.upper
            flat = [None if values is None else values[..., np.newaxis] for values in risks]
            yield from _rows(model, "overall", found, overall, flat)
            if truths.period_risk is not None:
                by_period = flat if scores.is_constant else scores.by_period
                yield from _rows(model, "by_period", found, truths.period_risk, by_period)


def _rows(
    model: str,
    risks: str,
    found: ModelResults,
    true: np.ndarray,
    fitted: Sequence[np.ndarray | None],
) -> Iterator[Row]:
    """Arrays are [replicate, area, period]. Fits that kept no such risks are left out."""
    rows, estimate = found.scores.rows, fitted[0]
    kept = np.flatnonzero([] if estimate is None else ~np.isnan(estimate).all(axis=(1, 2)))
    groups = {"all": np.ones_like(found.hot)}
    if found.hot.any():
        groups["hot_spots"] = found.hot
    totals = np.zeros((len(groups), len(MEASURED) + 1, len(kept)))
    step = max(1, VALUES_AT_ONCE // true[0].size)
    for start in range(0, len(kept), step):
        part = kept[start : start + step]
        given = (np.array(np.nan) if v is None else v[part].astype(float) for v in fitted)
        marks = [group[part] for group in groups.values()]
        totals[..., start : start + step] = _totals(true[rows[part]], marks, *given)
    for group, (sizes, *sums) in zip(groups, totals, strict=True):
        measured = {
            name: pooled_ratio(total, sizes, np.sqrt if name == "rmse" else np.asarray)
            for name, total in zip(MEASURED, sums, strict=True)
        }
        yield ACCURACY.row(
            model=model, risks=risks, group=group, replicates=len(kept), **with_mcse(**measured)
        )


def _totals(true: np.ndarray, groups: Sequence[np.ndarray], *fitted: np.ndarray) -> np.ndarray:
    """[group, quantity, replicate]: the number of known risks, then the sums for `MEASURED`."""
    estimate, lower, upper = fitted
    error, known = estimate - true, ~np.isnan(true)
    score = interval_score(lower, upper, true, OUTSIDE)
    values = 1.0, error, error**2, covers(lower, upper, true), upper - lower, score
    masks = (known & group[..., np.newaxis] for group in groups)
    return np.array([[np.where(mask, v, 0).sum(axis=(1, 2)) for v in values] for mask in masks])
