"""One replicate of one cell again: its data, its fits, and whether they are the stored ones."""

import traceback
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.core.cells import Cell
from simstudy.core.fitting import Announce
from simstudy.counts.data.suppression import as_published
from simstudy.counts.methods.method import CLUSTER, PER_AREA
from simstudy.counts.simulate.generator import Simulated
from simstudy.counts.study.study import Study
from simstudy.data.csv_tables import neighbour_table
from simstudy.runner.fits import Fits
from simstudy.runner.plan import Batch, Series
from simstudy.runner.store import Store
from simstudy.runner.worker import Fitter

SAME, DIFFERENT, NOT_STORED = "same", "different", "not stored"
DIAGNOSTICS = ("min_ess", "max_rhat")


@dataclass(frozen=True, eq=False)
class Refit:
    model: str
    column: str
    """Which of the fit's results is this model's score."""
    seed: int
    fit: Fits
    """Of the one replicate."""
    stored: str
    """How the stored fit compares: `SAME`, `DIFFERENT` or `NOT_STORED`."""
    largest_difference: float
    """Between an area's score and the stored one."""
    traceback: str
    """Empty unless the method raised."""

    @property
    def failed(self) -> bool:
        return bool(self.fit.failed[0])


def refit(
    study: Study, cell: Cell, replicate: int, model: str, store: Store, announce: Announce
) -> Refit:
    """Fit as a run does, with its seed. Nothing is stored."""
    from threadpoolctl import threadpool_limits

    series = Series.of(study, cell, model)
    series.method.prepare(announce)
    with threadpool_limits(1):  # As in a run: the number of threads can change rounding.
        fit = Fitter(study.generator).fit(Batch(series, [replicate]))
        trace = _traceback(study, series, replicate) if fit.failed[0] else ""
    stored = store.read(series.key, replicate)
    stored = stored.take(stored.replicates == replicate)
    column = study.methods[model].entry.score.column
    return Refit(model, column, series.seed(replicate), fit, *_compare(fit, stored, column), trace)


def _traceback(study: Study, series: Series, replicate: int) -> str:
    """A run keeps only the message, so the method is called once more, unguarded."""
    data, _ = series.source.draw(study.generator, series.cell, replicate)
    try:
        series.method.fit([data], [series.seed(replicate)])
    except Exception:
        return traceback.format_exc()
    return ""


def _compare(fit: Fits, stored: Fits, column: str) -> tuple[str, float]:
    if not len(stored.replicates):
        return NOT_STORED, np.nan
    if fit.failed[0] or stored.failed[0]:
        return SAME if fit.failed[0] == stored.failed[0] else DIFFERENT, np.nan
    same = fit.status[0] == stored.status[0] and all(
        name in stored.per_area and np.array_equal(values, stored.per_area[name], equal_nan=True)
        for name, values in fit.per_area.items()
        if name != CLUSTER
    )
    gap = np.abs(fit.scores(column) - stored.scores(column)).max()
    return SAME if same else DIFFERENT, float(gap)


def replay_tables(data: Simulated, refits: list[Refit]) -> dict[str, pd.DataFrame]:
    """`counts` and `edges` are as `simstudy fit` reads them."""
    graph = data.counts.panel.graph
    return {
        "counts": _counts(data),
        "truth": pd.DataFrame({"area": graph.ids, **data.truth_columns}),
        "edges": neighbour_table(graph),
        "scores": pd.concat(_scores(one, graph.ids) for one in refits),
        "fits": pd.DataFrame(map(_outcome, refits)),
    }


def _counts(data: Simulated) -> pd.DataFrame:
    panel = data.counts.panel
    columns = {"observed": data.counts.observed, "expected": panel.expected}
    if panel.trials is not None:
        columns["population"] = panel.trials
    for name, values in panel.covariates.items():
        while name.lower() in ("area", "period", *map(str.lower, columns)):
            name = f"covariate_{name}"
        columns[name] = np.broadcast_to(values, panel.expected.shape)
    index = pd.MultiIndex.from_product([panel.graph.ids, panel.periods], names=["area", "period"])
    rows = pd.DataFrame({name: v.ravel() for name, v in columns.items()}, index).reset_index()
    if data.counts.hidden:
        return rows.assign(observed=as_published(data.counts))
    return rows.astype({"observed": "Int64"})


def _scores(one: Refit, areas: tuple[str, ...]) -> pd.DataFrame:
    blank = np.full((1, len(areas)), np.nan, np.float32)
    values = {name: one.fit.per_area.get(name, blank)[0] for name in PER_AREA}
    if not one.failed:
        values["score"] = one.fit.scores(one.column)[0]
    return pd.DataFrame({"model": one.model, "area": areas, **values})


def _outcome(one: Refit) -> dict[str, object]:
    return {
        "model": one.model,
        "status": one.fit.status[0],
        **{name: one.fit.diagnostics.get(name, [np.nan])[0] for name in DIAGNOSTICS},
        "stored": one.stored,
        "largest_difference": one.largest_difference,
        "message": one.fit.message[0],
    }
