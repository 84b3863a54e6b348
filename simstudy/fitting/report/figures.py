"""The figures that the report of any fit can have: maps of the areas, and traces."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from simstudy.fitting.report import plots
from simstudy.fitting.report.stored import StoredFit
from simstudy.report.blocks import Drawing, Figure
from simstudy.report.charts import Choropleths
from simstudy.report.style import ColourScale

MAX_TRACES = 16

NO_SHAPES = "The map has no shapes, so ranked plots stand in for maps. --geometry gives shapes."


def map_figure(
    fit: StoredFit,
    name: str,
    caption: str,
    scale: ColourScale,
    values: Mapping[str, pd.Series],
    model: str | None = None,
    outlined: np.ndarray | None = None,
) -> Drawing:
    assert fit.outlines
    arrays = {title: column.to_numpy(float) for title, column in values.items()}
    if any(np.isnan(array).any() for array in arrays.values()):
        caption += " Grey areas have no value."
    return Drawing(name, caption, Choropleths(fit.outlines, scale, arrays, outlined), model)


def trace_figure(fit: StoredFit, model: str) -> Figure:
    traces = fit.traces[fit.traces["model"] == model]
    parameters = fit.rows("parameters", model)
    slowest = parameters.nsmallest(MAX_TRACES, "ess")["parameter"]
    which = ""
    if len(parameters) > MAX_TRACES:
        traces = traces[traces["parameter"].isin(slowest)]
        which = f" These are the {MAX_TRACES} parameters of lowest ESS."
    draws = {
        str(name): rows.pivot(index="draw", columns="chain", values="value").to_numpy()
        for name, rows in traces.groupby("parameter", sort=False)
    }
    return Figure(
        f"traces-{model}",
        f"Traces of {fit.label(model)}, with a shade for each of {traces['chain'].nunique()} "
        f"chains, beside the pooled draws. Converged chains overlap and do not drift.{which}",
        partial(plots.traces, draws, fit.colours[model]),
        model,
    )
