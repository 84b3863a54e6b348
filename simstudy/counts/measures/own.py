"""Users' functions of one data set's truth and result, averaged over the replicates."""

import copy
import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout
from numbers import Real
from types import SimpleNamespace

import numpy as np

from simstudy.core.cells import Cell, describe_cell
from simstudy.core.errors import InputError
from simstudy.core.fitting import FitError
from simstudy.counts.measures.measure import CountMeasure
from simstudy.counts.measures.results import CRITERIA, CellResults, Summaries
from simstudy.counts.measures.settings import OwnMeasure
from simstudy.numerics.performance import mean
from simstudy.runner.measuring import ResultTable, Row, estimates, with_mcse

OWN = ResultTable(
    "measures",
    {"model": str, "measure": str, "replicates": int} | estimates("mean"),
    about="The means of the user's own measures.",
    meanings={
        "measure": "Its name, followed by `.key` if the function returns a mapping.",
        "replicates": "The data sets in which it is not NaN.",
    },
)
_RISKS = "estimate", "lower", "upper"


class OwnMeasures(CountMeasure):
    tables = (OWN,)
    title = "Your measures"
    drawn_by = "simstudy.counts.report.study.accuracy:own_measures"
    needs_hot_spots = False

    def applies(self) -> bool:
        return bool(self.study.evaluation.measures)

    def rows(self, results: CellResults) -> Iterator[Row]:
        for spec in results.settings.measures:
            for model in results.models:
                values = defaultdict(list)
                for truth, result in _data_sets(results, model):
                    for name, value in self._call(spec, truth, result).items():
                        values[name].append(value)
                for name, found in values.items():
                    known = np.count_nonzero(~np.isnan(found))
                    average = with_mcse(mean=mean(np.array(found)))
                    yield OWN.row(model=model, measure=name, replicates=known, **average)

    def _call(
        self, spec: OwnMeasure, truth: SimpleNamespace, result: SimpleNamespace
    ) -> dict[str, float]:
        code, where = self.study.measure_code[spec.label], (result.model, truth.replicate)
        cell = describe_cell(Cell(truth.cell))
        try:
            with redirect_stdout(sys.stderr):  # Standard output is for results.
                answer = code.call(truth, result, **copy.deepcopy(spec.options))
            return _numbers(spec.label, answer)
        except FitError as error:
            raise InputError(
                f"The measure '{spec.label}' failed for {where[0]} on replicate {where[1]} at "
                f"{cell}: {error}. The fits are kept: mend it and run `simstudy report`."
            ) from error


def _numbers(name: str, answer: object) -> dict[str, float]:
    if not isinstance(answer, Mapping):
        return {name: _number(answer, "it returned", "a number or a mapping of numbers")}
    if not all(isinstance(key, str) for key in answer):
        raise FitError("the keys of the mapping that it returned are not all text")
    return {f"{name}.{k}": _number(v, f"its '{k}' is", "a number") for k, v in answer.items()}


def _number(value: object, subject: str, wanted: str) -> float:
    if isinstance(value, np.ndarray | np.generic) and not value.ndim:
        value = value.item()
    if not isinstance(value, Real):
        kind = "None" if value is None else f"a value of type {type(value).__name__}"
        raise FitError(f"{subject} {kind}, and not {wanted}")
    if math.isinf(value):
        raise FitError(f"{subject} an infinite number, which has no mean (NaN is left out)")
    return float(value)


def _data_sets(results: CellResults, model: str) -> Iterator[tuple[SimpleNamespace, ...]]:
    """The truth and the result of each. All is copied, since the function may change it."""
    truths, scores = results.truths, results.scores[model]
    fits = results.fits[results.fits["model"] == model].to_dict("records")
    for k, row in enumerate(scores.rows):
        truth = SimpleNamespace(
            cell=dict(results.cell),
            replicate=fits[row]["replicate"],
            ids=list(truths.areas),
            hot=truths.hot[row].copy(),
            risk=_copy(truths.risk, row),
            period_risk=_copy(truths.period_risk, row),
            expected=_copy(truths.expected, row),
            parameters={name: float(values[row]) for name, values in truths.parameters.items()},
        )
        result = SimpleNamespace(
            model=model,
            **{name: fits[row][name] for name in ("status", *CRITERIA)},
            **{name: _copy(getattr(scores, name), k) for name in ("score", *_RISKS)},
            **{f"period_{n}": _copy(v, k) for n, v in zip(_RISKS, scores.by_period, strict=True)},
            parameters={
                name: dict(zip(Summaries._fields, (float(v[k]) for v in found), strict=True))
                for name, found in scores.parameters.items()
            },
        )
        yield truth, result


def _copy(values: np.ndarray | None, row: int) -> np.ndarray | None:
    return None if values is None else values[row].astype(float)
