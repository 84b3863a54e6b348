"""Each model's area effects, stayers, curves and predictive checks."""

from functools import partial

import numpy as np
import pandas as pd

from simstudy.fitting.report.figures import NO_SHAPES, map_figure
from simstudy.fitting.report.stored import formatted, with_interval
from simstudy.histories.report.fit import drawing
from simstudy.histories.report.fit.answer import as_ratios
from simstudy.histories.report.fit.results import HistoryResults
from simstudy.report.blocks import Block, Drawing, Figure, Table, Text
from simstudy.report.style import ColourScale

MAX_SUBJECTS = 1000


def effects_of(fit: HistoryResults, model: str) -> list[Block]:
    """Maps on the scale that all models share, or else ranked plots."""
    if model not in fit.having("areas"):
        return []
    ratio, areas = fit.answer.words.ratio, as_ratios(fit.rows("areas", model))
    name, caption = (
        f"effects-{model}",
        f"Each area's effect on each transition under {fit.label(model)}, as an {ratio} against a "
        "typical area with the same covariates. Above 1, the transition happens more readily.",
    )
    if not fit.outlines:
        chart = partial(drawing.ranked_effects, colour=fit.colours[model], label=ratio.capitalize())
        charts = drawing.by_transition(areas, chart)
        return [Drawing(name, f"{caption} Bars are 95% intervals.", charts, model)]
    scale = ColourScale.of_risks(ratio.capitalize(), np.exp(fit.tables["areas"]["mean"].to_numpy()))
    return [map_figure(fit, name, caption, scale, _by_transition(fit, areas, "ratio"), model)]


def exceedances(fit: HistoryResults) -> list[Block]:
    if not fit.outlines:
        return [Text(NO_SHAPES, "note")] if fit.having("areas") else []
    return [
        map_figure(
            fit,
            f"exceedance-{model}",
            f"The probability that an area's effect is raised, under {fit.label(model)}.",
            ColourScale.diverging("P(ratio > 1)", 0.5, 0.5),
            _by_transition(fit, fit.rows("areas", model), "exceedance"),
            model,
        )
        for model in fit.having("areas")
    ]


def _by_transition(fit: HistoryResults, areas: pd.DataFrame, column: str) -> dict[str, pd.Series]:
    wide = areas.pivot(index="area", columns="transition", values=column)
    return {transition: fit.on_map(wide[transition]) for transition in fit.transitions}


def stayers(fit: HistoryResults) -> list[Block]:
    models = [m for m in fit.having("subjects") if fit.rows("subjects", m)["stayer"].any()]
    if not models:
        return []
    blocks: list[Block] = []
    for model in models:
        if len(likely := fit.answer.likely_stayers(model)):
            blocks.append(_likely_stayers(fit, model, likely))
        subjects, label = fit.rows("subjects", model), fit.label(model)
        never = subjects.loc[subjects["periods_in_state_1"] == 0, "stayer"].to_numpy()
        caption = (
            f"The probability of being a stayer under {label}, for the {len(never):,} subjects "
            "never seen in state 1. For all others it is 0."
        )
        draw = partial(drawing.stayers, never, fit.colours[model])
        blocks.append(Figure(f"stayers-{model}", caption, draw, model))
        if fit.outlines:
            shares = fit.on_map(subjects.groupby("area")["stayer"].mean())
            scale = ColourScale("Mean probability of being a stayer", 0, shares.max())
            caption = f"Where the stayers are under {label}: the mean over each area's subjects."
            blocks.append(
                map_figure(fit, f"stayer-map-{model}", caption, scale, {"": shares}, model)
            )
    return blocks


def _likely_stayers(fit: HistoryResults, model: str, likely: pd.DataFrame) -> Table:
    headings = {"subject": "Subject", "area": "Area", "periods": "Periods seen"}
    headings["stayer"] = "P(stayer)"
    caption = f"The subjects more likely than not to be stayers, under {fit.label(model)}."
    if len(likely) > MAX_SUBJECTS:
        caption += f" These are the first {MAX_SUBJECTS:,}; subjects.csv has them all."
    rows = likely.head(MAX_SUBJECTS)[list(headings)].rename(columns=headings)
    return Table(rows, caption, model=model, formats={"P(stayer)": "{:.3f}"})


def curves(fit: HistoryResults) -> list[Block]:
    words, plot = fit.answer.words, drawing.CURVES[fit.answer.preset]
    return [
        Drawing(
            f"curves-{model}",
            f"{words.curves} under {fit.label(model)}, with its 95% interval, where covariates and "
            f"area effects are 0. {words.beside_curves}",
            drawing.by_transition(
                fit.rows("curves", model), partial(plot, colour=fit.colours[model])
            ),
            model,
        )
        for model in fit.having("curves")
    ]


def checks(fit: HistoryResults) -> list[Block]:
    if not (models := fit.having("checks")):
        return []
    every = pd.concat(fit.rows("checks", model) for model in models)
    predicted = with_interval(every["mean"], every["lower"], every["upper"], ",.0f")
    rows = {
        "Model": list(map(fit.label, every["model"])),
        "Count": list(every["statistic"]),
        "Observed": formatted(every["observed"], ",.0f"),
        "Predicted (95% interval)": predicted,
        "Predictive p": formatted(every["predictive_p"], ".3f"),
    }
    caption = (
        "The predictive p-value is the probability of a count above the observed one, plus half "
        "that of an equal one. Near 0 or 1, the model does not reproduce the data."
    )
    figures = [
        Figure(
            f"checks-{model}",
            f"Counts in data sets drawn from {fit.label(model)}. The line is the observed count.",
            partial(
                drawing.checks,
                fit.rows("checks", model),
                fit.rows("replicated", model),
                fit.colours[model],
            ),
            model,
        )
        for model in models
    ]
    return [Table(pd.DataFrame(rows), caption), *figures]
