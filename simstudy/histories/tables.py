"""The tables of a study of histories, from the stored fits of one cell at a time."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.core.cells import Cell
from simstudy.core.fitting import parameter_names, stored_name
from simstudy.histories.measures import (
    ACCURACY,
    QUANTILES,
    accuracy,
    dic_rows,
    discrimination,
    parameter_row,
    stayer_test_row,
)
from simstudy.histories.methods.method import ESTIMATES, EXCEEDANCE, STAYER
from simstudy.histories.models import HistoryModel
from simstudy.histories.study import HistoryStudy
from simstudy.numerics.roc import thinned
from simstudy.runner.fits import Fits
from simstudy.runner.measuring import Measure, ResultTable, Row, estimates, numbers
from simstudy.runner.plan import Series
from simstudy.runner.store import Store
from simstudy.runner.tally import fit_rows

STAYERS, HIDDEN_STAYERS, RAISED_AREAS = "stayers", "stayers_among_never_in_1", "raised_areas"
FIT_NUMBERS = ["min_ess", "max_rhat", "dic", "p_d", "p_no_stayers"]
_REPLICATES, _TARGET = {"replicates": int}, {"target": str, "transition": str}
_COLUMNS: dict[str, Mapping[str, type]] = {
    "parameters": {"parameter": str} | _REPLICATES | numbers("true", *ESTIMATES, *ACCURACY),
    "effects": {"transition": str} | _REPLICATES | numbers(*ACCURACY),
    "auc": _TARGET | _REPLICATES | numbers("prevalence", "auc", "mcse", "lower", "upper"),
    "roc": _TARGET | numbers("cutoff", "sensitivity", "specificity"),
    "stayer_test": _REPLICATES | estimates("right", "mean") | numbers(*QUANTILES),
    "dic": _REPLICATES | numbers("dic", "p_d") | estimates("excess", "wins"),
    "fits": {"replicate": int, "status": str} | numbers(*FIT_NUMBERS) | {"message": str},
    "convergence": numbers("min_ess", "max_rhat"),
}
_ABOUT = {
    "parameters": "How well each model estimates each parameter.",
    "effects": "How well each model estimates the areas' effects on each transition.",
    "auc": "How well each model finds stayers, and areas with an effect above 0.",
    "roc": "Points on the ROC curves of auc.csv.",
    "stayer_test": "How well the posterior probability of no stayers tells whether there are any.",
    "dic": "The models' DICs, on the data sets in which they all have one.",
    "fits": "How each planned fit ended.",
}
_TARGETS = "`stayers`, `stayers_among_never_in_1`, or `raised_areas` with an effect above 0."
_MEANINGS = {
    "parameters": {
        "true": "Blank if the parameter means something else in the model than in the truth.",
        "mean": "The mean over data sets of the estimate.",
        "lower": "The mean lower end of its 95% interval.",
        "upper": "The mean upper end.",
    },
    "auc": {
        "target": _TARGETS,
        "mcse": "The jackknife standard error of `auc`.",
        "lower": "The lower end of its 95% interval.",
        "upper": "The upper end.",
    },
    "roc": {
        "target": _TARGETS,
    },
    "stayer_test": {
        "right": "The share of data sets in which it is on the right side of one half.",
        "mean": "Its mean over data sets, which its quantiles from `min` to `max` follow.",
    },
    "dic": {
        "dic": "The mean DIC.",
        "p_d": "The mean effective number of parameters.",
        "excess": "The mean amount by which the DIC exceeds the data set's lowest.",
        "wins": "The share of data sets in which it is the lowest; ties are split.",
    },
    "fits": {
        "p_d": "The effective number of parameters.",
        "p_no_stayers": "The posterior probability that `p_mover` is 1.",
    },
}
_TABLES = {
    name: ResultTable(
        name,
        {"model": str, **columns},
        csv=name != "convergence",
        findings=name != "fits",
        about=_ABOUT.get(name, ""),
        meanings=_MEANINGS.get(name, {}),
    )
    for name, columns in _COLUMNS.items()
}

_Rows = Iterator[tuple[str, Mapping[str, Any]]]
"""Each with the name of its table."""


class _Truths(NamedTuple):
    """Each array has a row per replicate. The last two hold None for event histories."""

    effects: np.ndarray
    stayer: np.ndarray
    ever_in_1: np.ndarray


class CellResults(NamedTuple):
    cell: Cell
    replicates: range
    fits: dict[str, Fits]
    truths: _Truths


def cell_results(study: HistoryStudy, cell: Cell, replicates: range, store: Store) -> CellResults:
    keys = {model: Series.of(study, cell, model).key for model in study.methods}
    drawn = replicates if any(map(store.holds, keys.values())) else range(0)
    truths, digests = _regenerate(study, cell, drawn)
    fits = {name: store.read_matching(key, digests, replicates.start) for name, key in keys.items()}
    return CellResults(cell, replicates, fits, truths)


class HistoryMeasure(Measure[HistoryStudy, CellResults]):
    tables = tuple(_TABLES.values())

    def rows(self, results: CellResults) -> Iterator[Row]:
        for name, fields in (*_of_outcomes(results), *_of_estimates(self.study, results)):
            yield _TABLES[name].row(**fields)


MEASURES = {"histories": HistoryMeasure}


def _of_outcomes(results: CellResults) -> _Rows:
    by_model = {m: fit_rows(m, f, results.replicates, FIT_NUMBERS) for m, f in results.fits.items()}
    for row in dic_rows(pd.concat(by_model.values())):
        yield "dic", row
    for model, rows in by_model.items():
        yield "fits", {name: rows[name] for name in rows.columns}
        worst = {"min_ess": rows["min_ess"].min(), "max_rhat": rows["max_rhat"].max()}
        yield "convergence", {"model": model, **worst}


def _of_estimates(study: HistoryStudy, results: CellResults) -> _Rows:
    process, first = study.spec.process.at(results.cell), results.replicates.start
    for name, stored in results.fits.items():
        if stored.failed.all():
            continue
        fits, model = stored.take(~stored.failed), study.methods[name].model
        values = process.true_values(model)
        matched = _Truths(*(truth[fits.replicates - first] for truth in results.truths))
        rows = [*_parameters(fits, values), *_areas(fits, matched, study.transitions)]
        if model.has_stayers:
            rows += _stayers(fits, matched, model, values["p_mover"])
        yield from ((table, {"model": name, **row}) for table, row in rows)


def _parameters(fits: Fits, true: Mapping[str, float]) -> _Rows:
    for name in parameter_names(fits.diagnostics):
        mean, lower, upper = (fits.diagnostics[stored_name(one, name)] for one in ESTIMATES)
        row = parameter_row(mean, lower, upper, true.get(name, np.nan))
        yield "parameters", {"parameter": name, **row}


def _areas(fits: Fits, truths: _Truths, transitions: list[str]) -> _Rows:
    for k, name in enumerate(transitions):
        true = truths.effects[..., k]
        if stored_name("mean", name) in fits.per_area:
            mean, lower, upper = (fits.per_area[stored_name(one, name)] for one in ESTIMATES)
            yield "effects", {"transition": name, **accuracy(mean, lower, upper, true)}
        if (score := fits.per_area.get(stored_name(EXCEEDANCE, name))) is not None:
            yield from _roc(RAISED_AREAS, name, score, true > 0)


def _stayers(fits: Fits, truths: _Truths, model: HistoryModel, p_mover: float) -> _Rows:
    if STAYER in fits.per_area and model.no_stayers < 1:
        yield from _roc(STAYERS, "", fits.per_area[STAYER], truths.stayer)
        yield from _roc(HIDDEN_STAYERS, "", fits.per_area[STAYER], truths.stayer, truths.ever_in_1)
    found = fits.diagnostics.get("p_no_stayers", np.empty(0))
    if 0 < model.no_stayers < 1 and np.isfinite(found).any():
        yield "stayer_test", stayer_test_row(found[np.isfinite(found)], p_mover)


def _roc(
    target: str,
    transition: str,
    score: np.ndarray,
    positive: np.ndarray,
    obvious: np.ndarray | None = None,
) -> _Rows:
    if not positive.any():
        return
    row, whole = discrimination(score, positive, obvious)
    labels, curve = {"target": target, "transition": transition}, thinned(whole)
    yield "auc", {**labels, **row}
    points = zip(curve.cutoffs, curve.sensitivity, curve.specificity, strict=True)
    for cutoff, found, spared in points:
        yield "roc", {**labels, "cutoff": cutoff, "sensitivity": found, "specificity": spared}


def _regenerate(study: HistoryStudy, cell: Cell, replicates: range) -> tuple[_Truths, np.ndarray]:
    """The truths of these replicates, and their digests."""
    rows, digests = [], []
    for replicate in replicates:
        simulated = study.generator.generate(cell, replicate)
        digests.append(simulated.digest())
        truth = simulated.truth
        rows.append((truth.effects, truth.stayer, truth.ever_in_1))
    return _Truths(*(np.array([row[k] for row in rows]) for k in range(3))), np.array(digests)
