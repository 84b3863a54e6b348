"""Posterior predictive checks: whether a model's replicated counts resemble the observed ones."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing

from simstudy.counts.fit.residuals import TAIL
from simstudy.counts.report.fit.fit_text import autocorrelations
from simstudy.counts.report.fit.results import FitResults
from simstudy.fitting.report.figures import map_figure
from simstudy.fitting.report.plots import grid, log_axis
from simstudy.fitting.report.stored import formatted
from simstudy.report.blocks import Block, Figure, Table
from simstudy.report.style import INK, ColourScale

BINS = 20


def checks(fit: FitResults) -> list[Block]:
    if not fit.models or "l_criterion" not in fit.tables["criteria"]:  # Earlier fits have none.
        return []
    blocks: list[Block] = [*autocorrelations(fit.tables["criteria"]), _table(fit)]
    for model in fit.ranked:
        blocks += [*_map(fit, model), _plots(fit, model)]
    return blocks


def _counts(fit: FitResults, model: str) -> pd.DataFrame:
    rows = fit.rows("periods" if "periods" in fit.tables else "areas", model)
    return rows[rows["observed"].notna() & (rows["expected"] > 0)]


def _table(fit: FitResults) -> Table:
    chances = [_counts(fit, model)["predictive_p"] for model in fit.ranked]
    rows = {
        "Model": [fit.label(model) for model in fit.ranked],
        "L-criterion": formatted(fit.ranking["l_criterion"], ",.2f"),
        "Counts": [f"{len(p):,}" for p in chances],
        "Higher than predicted": [f"{(p < TAIL).mean():.1%}" for p in chances],
        "Lower than predicted": [f"{(p > 1 - TAIL).mean():.1%}" for p in chances],
    }
    caption = (
        "The L-criterion is the root mean squared difference between a count and its posterior "
        "predictive draws, averaged over the counts: lower is better. A count is higher or lower "
        f"than predicted if its predictive mid-p is within {TAIL:g} of 0 or 1. Well over "
        f"{TAIL:.1%} on a side is a sign of misfit. Fewer are usual, since the same counts were "
        "used to fit the model."
    )
    if any(p.isna().any() for p in chances):
        caption += " A hidden count has no mid-p, and is taken to be neither."
    return Table(pd.DataFrame(rows), caption)


def _map(fit: FitResults, model: str) -> list[Block]:
    every = fit.tables["areas"]["l_criterion"]
    positive = every[every > 0]
    if not fit.outlines or positive.empty:
        return []
    scale = ColourScale("L-criterion", positive.min() * 0.99, positive.max() * 1.01, log=True)
    averaged = ", averaged over the periods" if len(fit.periods) > 1 else ""
    caption = (
        f"Each area's L-criterion under {fit.label(model)}{averaged}. It is in cases, so it is "
        "larger in populous areas even where the model fits."
    )
    values = {"": fit.rows("areas", model)["l_criterion"]}
    return [map_figure(fit, f"l-criterion-{model}", caption, scale, values, model)]


def _plots(fit: FitResults, model: str) -> Figure:
    caption = (
        f"Predictive checks of {fit.label(model)}. Left: each count's L-criterion against its "
        "fitted mean. Poisson counts of known mean would scatter about the dashed line. Right: "
        "the chance that a replicate is above the count. Peaks at the ends are a sign of misfit."
    )
    draw = partial(_draw, _counts(fit, model).dropna(subset="predictive_p"), fit.colours[model])
    return Figure(f"predictive-checks-{model}", caption, draw, model)


def _draw(counts: pd.DataFrame, colour: str) -> Drawing:
    figure, [errors, chances] = grid(2, 2.2)
    fitted = counts["rr_mean"] * counts["expected"]
    shown = (fitted > 0) & (counts["l_criterion"] > 0)
    style: dict[str, Any] = {"ms": 2.5, "mew": 0, "alpha": 0.5, "rasterized": True}
    errors.plot(fitted[shown], counts["l_criterion"][shown], "o", color=colour, **style)
    errors.set(xlabel="Fitted count (log scale)", ylabel="L-criterion (log scale)")
    if shown.any():
        # A count and its replicate each have the mean as their variance.
        ends = fitted[shown].agg(["min", "max"])
        errors.plot(ends, np.sqrt(2 * ends), "--", color=INK, linewidth=0.7)
        log_axis(errors, "x")
        log_axis(errors, "y")
    chances.hist(counts["predictive_p"], BINS, range=(0, 1), color=colour)
    chances.axhline(len(counts) / BINS, linestyle="--", color=INK, linewidth=0.7)
    chances.set(xlabel="Posterior predictive mid-p", ylabel="Counts")
    return figure
