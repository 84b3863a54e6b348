"""How well each model estimates the parameters to which the truth gives a value."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from simstudy.core.cells import MAP, TRUTH
from simstudy.counts.measures.measure import CountMeasure
from simstudy.counts.measures.results import CellResults, Summaries
from simstudy.counts.study.study import Study
from simstudy.numerics.monte_carlo import Estimate, covers, ratio
from simstudy.numerics.performance import performance
from simstudy.runner.measuring import ResultTable, Row, estimates, numbers, with_mcse

MAX_ZIPS = 12
"""For each parameter: so many pairs of a cell and a model keep their intervals."""
MAX_ZIPPED = 200
_NEVER_NEGATIVE = re.compile(r"(sd|mixing|extra|weight)_.+|size|zero_share")

PARAMETERS = ResultTable(
    "parameters",
    {"model": str, "parameter": str, "true_value": float}
    | estimates("bias", "empirical_se", "model_se", "rmse", "coverage", "power")
    | {"replicates": int},
    about=(
        "How well each model's posterior means estimate the truth's parameters, with the Monte "
        "Carlo errors of Morris, White and Crowther (2019, Table 6)."
    ),
    meanings={
        "true_value": "Its mean, if it differs between replicates.",
        "empirical_se": "The standard deviation of the errors.",
        "model_se": "The root of the mean posterior variance.",
        "power": "The share of intervals that exclude 0; blank for what cannot be negative.",
    },
)
ZIPS = ResultTable(
    "zips",
    {"model": str, "parameter": str} | numbers("centile", "lower", "upper", "covers"),
    csv=False,
)
"""Intervals less the true value, at evenly spaced ranks of their standardised errors."""
UNESTIMATED = ResultTable("unestimated", {"parameter": str}, csv=False)
"""Those with a true value that no fit in the cell has."""


class Parameters(CountMeasure):
    tables = PARAMETERS, ZIPS, UNESTIMATED
    title = "Parameters"
    drawn_by = "simstudy.counts.report.study.parameters:parameters"
    needs_hot_spots = False

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._zips = Counter[str]()

    def applies(self) -> bool:
        cells = self.study.first_cells(MAP, TRUTH)
        return any(self.study.generator.truth(cell, 1).parameters for cell in cells)

    def rows(self, results: CellResults) -> Iterator[Row]:
        for name, values in results.truths.parameters.items():
            having = {m: r.scores for m, r in results.models.items() if name in r.scores.parameters}
            if results.models and not having:
                yield UNESTIMATED.row(parameter=name)
            for model, scores in having.items():
                true, found = values[scores.rows], scores.parameters[name]
                used = np.flatnonzero(~np.isnan(true - found.mean))
                if len(used):
                    yield from self._measure(model, name, true[used], found.take(used))

    def _measure(self, model: str, name: str, true: np.ndarray, found: Summaries) -> Iterator[Row]:
        measured = performance(true, *found)
        if not self._can_be_negative(model, name):
            measured["power"] = Estimate()
        yield PARAMETERS.row(
            model=model,
            parameter=name,
            true_value=true.mean() if np.ptp(true) else true[0],
            replicates=len(true),
            **with_mcse(**measured),
        )
        if self._zips[name] < MAX_ZIPS and not np.isnan(measured["coverage"].value):
            self._zips[name] += 1
            yield ZIPS.row(model=model, parameter=name, **_zip(true, found))

    def _can_be_negative(self, model: str, name: str) -> bool:
        """Otherwise every interval excludes 0. A covariate may be called `size` or `weight_kg`."""
        entry = self.study.methods[model].entry
        effects = {*getattr(entry, "terms", ()), *entry.capabilities.covariates}
        return name.partition("[")[0] in effects or not _NEVER_NEGATIVE.fullmatch(name)


def _zip(true: np.ndarray, found: Summaries) -> dict[str, np.ndarray]:
    error, lower, upper = found.mean - true, found.lower - true, found.upper - true
    # Over the arm of the interval that faces the truth, so that misses rank last if it is skewed.
    distance = ratio(np.abs(error), np.abs(error - np.where(error > 0, lower, upper)))
    distance[error == 0] = 0
    order = np.argsort(distance, kind="stable")
    order = order[~np.isnan(lower + upper)[order]]
    ranks = np.linspace(0, len(order) - 1, min(len(order), MAX_ZIPPED)).round().astype(int)
    shown = order[ranks]
    return {
        "centile": 100 * (ranks + 0.5) / len(order),
        "lower": lower[shown],
        "upper": upper[shown],
        "covers": covers(found.lower, found.upper, true)[shown],
    }
