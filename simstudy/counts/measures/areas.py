"""Results area by area: each hot spot's sensitivity, mean scores, and the errors of the risks."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from simstudy.counts.measures.measure import MAX_DETAILED_CELLS, CountMeasure
from simstudy.counts.measures.results import CellResults, ModelResults
from simstudy.numerics.monte_carlo import Estimate, bias, coverage, rmse
from simstudy.runner.measuring import ResultTable, Row, estimates, numbers, with_mcse

MAX_MAPPED_VALUES = 250_000
"""Areas times models, over all cells. The first cell is kept whatever its size."""
MAX_HOT_SPOT_ROWS = 250_000
SPREAD = 0.8

SENSITIVITY = ResultTable(
    "area_sensitivity",
    {"model": str, "rule": str, "area": str, "replicates": int}
    | numbers("expected", "sensitivity"),
    findings=False,
    about="How often each hot spot is flagged under each rule of cutoffs.csv.",
    meanings={
        "replicates": "The data sets with a result in which the area is a hot spot.",
        "expected": "Its expected count over all periods, after scaling.",
        "sensitivity": "The share of those data sets in which it is flagged.",
    },
)
FIRST_SENSITIVITY = ResultTable("first_area_sensitivity", SENSITIVITY.columns, csv=False)
"""The same for the first cells."""
MEANS = ResultTable(
    "area_means",
    {"model": str, "of": str, "hot": int} | numbers("mean", "lower", "upper"),
    csv=False,
)
"""For the first cells, in the map's order: each area's mean `score` or `risk`, the central
`SPREAD` of its values, and whether it is a hot spot in every replicate."""
ESTIMATION = ResultTable(
    "estimation",
    {"model": str, "group": str} | estimates("bias", "rmse", "coverage"),
    about="The errors of each model's relative risks, where the true ones are known.",
    meanings={
        "group": "`hot_spots` or `background`.",
    },
)


class Areas(CountMeasure):
    tables = SENSITIVITY, FIRST_SENSITIVITY, MEANS
    title = "Areas"
    drawn_by = "simstudy.counts.report.study.areas:areas"
    _cells = _hot_spot_rows = _mapped_values = 0

    def rows(self, results: CellResults) -> Iterator[Row]:
        self._cells += bool(results.models)
        is_detailed = self._cells <= MAX_DETAILED_CELLS
        has_room = is_detailed and self._hot_spot_rows < MAX_HOT_SPOT_ROWS
        for row in _sensitivities(results):
            yield row
            if has_room:
                self._hot_spot_rows += len(row[1]["area"])
                yield FIRST_SENSITIVITY.row(**row[1])
        self._mapped_values += len(results.truths.areas) * len(results.models)
        if is_detailed and (self._mapped_values <= MAX_MAPPED_VALUES or self._cells == 1):
            yield from _means(results)


class Estimation(CountMeasure):
    tables = (ESTIMATION,)
    title = "Bias and coverage"
    drawn_by = "simstudy.counts.report.study.areas:estimation"

    def rows(self, results: CellResults) -> Iterator[Row]:
        for model, found in results.models.items():
            scores, risk = found.scores, results.truths.risk[found.scores.rows]
            # A comparator has no estimate for an area whose real count is missing.
            counted = (
                results.truths.expected[found.scores.rows] > 0 if self.study.observed else True
            )
            for name, group in (
                ("hot_spots", found.hot & counted),
                ("background", ~found.hot & counted),
            ):
                if scores.estimate is None or not group.any() or np.isnan(risk).all():
                    continue
                covered = Estimate()
                if scores.lower is not None and scores.upper is not None:
                    covered = coverage(scores.lower, scores.upper, risk, group)
                errors = with_mcse(
                    bias=bias(scores.estimate, risk, group),
                    rmse=rmse(scores.estimate, risk, group),
                    coverage=covered,
                )
                yield ESTIMATION.row(model=model, group=name, **errors)


def _sensitivities(results: CellResults) -> Iterator[Row]:
    for model, found in results.models.items():
        flags = {
            rule: flagged
            for rule, _, flagged in found.flaggings.values()
            if rule not in results.settings.fdr_rules
        }
        for fields in by_hot_spot(found, flags):
            yield SENSITIVITY.row(model=model, **fields)


def by_hot_spot(found: ModelResults, flags: Mapping[str, np.ndarray]) -> Iterator[dict[str, Any]]:
    """The fields of `SENSITIVITY` but the model, for each rule's flags."""
    ever_hot = np.flatnonzero(found.hot.any(axis=0))
    hot = found.hot[:, ever_hot]
    areas = [found.truths.areas[area] for area in ever_hot.tolist()]
    times_hot = hot.sum(axis=0)
    by_replicate = found.truths.expected[np.ix_(found.scores.rows, ever_hot)]
    expected = by_replicate.mean(axis=0, where=hot, dtype=float)
    for rule, flagged in flags.items():
        yield {
            "rule": rule,
            "area": areas,
            "replicates": times_hot,
            "expected": expected,
            "sensitivity": (hot & flagged[:, ever_hot]).sum(axis=0) / times_hot,
        }


def _means(results: CellResults) -> Iterator[Row]:
    hot = results.truths.hot.all(axis=0)
    for model, found in results.models.items():
        for name, values in ("score", found.scores.score), ("risk", found.scores.estimate):
            if values is not None:
                ranked = np.sort(values, axis=0)  # Quicker than letting `quantile` partition them.
                lower, upper = np.quantile(ranked, [(1 - SPREAD) / 2, (1 + SPREAD) / 2], axis=0)
                mean = values.mean(axis=0, dtype=float)
                yield MEANS.row(model=model, of=name, hot=hot, mean=mean, lower=lower, upper=upper)
