"""The tables and plots behind the findings: covariates, correlations, DIC and traces."""

from functools import partial

import pandas as pd

from simstudy.fitting.report import charts
from simstudy.fitting.report.dic import CLOSE
from simstudy.fitting.report.figures import trace_figure
from simstudy.fitting.report.stored import formatted, with_interval
from simstudy.histories.report.fit import drawing
from simstudy.histories.report.fit.results import HistoryResults
from simstudy.report.blocks import Block, Drawing, Figure, Table
from simstudy.report.charts import Axis


def covariate_effects(fit: HistoryResults) -> list[Block]:
    effects, ratio = fit.answer.ratios(), fit.answer.words.ratio
    if effects.empty:
        return []
    effects = effects.sort_values(["covariate", "transition"], kind="stable")
    rows = {
        "Covariate": list(effects["covariate"]),
        "Transition": list(effects["transition"]),
        "Model": list(map(fit.label, effects["model"])),
        "Coefficient (95% interval)": _intervals(effects),
        f"{ratio.capitalize()} per unit (95% interval)": _ratios(effects, "#.4g"),
    }
    caption = (
        f"A coefficient is the log {ratio} per unit of its covariate, which is neither centred "
        f"nor scaled.{fit.answer.words.about_ratios}"
    )
    blocks: list[Block] = [Table(pd.DataFrame(rows), caption)]
    for model in fit.answer.ranked:
        if len(own := effects[effects["model"] == model]):
            own = own.assign(
                label=own["transition"], panel=own["covariate"], colour=fit.colours[model]
            )
            panels = charts.estimates(own, f"Log {ratio} per unit of")
            caption = f"The coefficients of {fit.label(model)}, with 95% intervals."
            blocks.append(Drawing(f"covariate-effects-{model}", caption, panels, model))
    return blocks


def correlations(fit: HistoryResults) -> list[Block]:
    blocks: list[Block] = []
    for model in fit.having("areas"):
        parameters = fit.rows("parameters", model)
        rows = parameters[parameters["parameter"].str.startswith("correlation[")]
        if len(rows):
            pairs = rows["parameter"].str.removeprefix("correlation[").str.removesuffix("]")
            caption = (
                f"The correlations between the area effects of two transitions under "
                f"{fit.label(model)}, with 95% intervals. Above 0, an area that is high in one "
                "tends to be high in the other."
            )
            axis, names = (
                Axis("Correlation", (-1.02, 1.02), reference=0),
                pairs.str.replace(",", " with "),
            )
            chart = drawing.intervals(rows, names, axis, fit.colours[model])
            blocks.append(Drawing(f"correlations-{model}", caption, {"": chart}, model))
    return blocks


def comparison(fit: HistoryResults) -> list[Block]:
    ranking = fit.answer.ranking
    columns = {
        "dic": ("DIC", ",.1f"),
        "p_d": ("pD", ",.1f"),
        "mean_deviance": ("Mean deviance", ",.1f"),
        "p_no_stayers": ("P(no stayers)", ".3f"),
    }
    if "p_no_stayers" in ranking:
        tests = ranking.index.isin(fit.testing)
        ranking = ranking.assign(p_no_stayers=ranking["p_no_stayers"].where(tests))
    known = ranking.dropna(axis="columns", how="all")
    numbers = {
        heading: formatted(known[key], style)
        for key, (heading, style) in columns.items()
        if key in known
    }
    if not numbers:
        return []
    verdicts = ["yes" if converged else "no" for converged in ranking["converged"]]
    rows = pd.DataFrame({"Model": fit.answer.ranked, **numbers, "Converged": verdicts})
    caption = "A lower DIC is better. pD is the effective number of parameters."
    blocks: list[Block] = [Table(rows, caption)]
    if len(dic := ranking["dic"].dropna()) > 1:
        gaps = (dic - dic.min()).rename(index=fit.label).to_frame("DIC")
        panels = charts.gaps(gaps, [fit.colours[model] for model in dic.index], CLOSE)
        caption = f"Each model's DIC above the lowest. Gaps up to {CLOSE} (the line) mean little."
        blocks.append(Drawing("model-comparison", caption, panels))
    return blocks


def convergence(fit: HistoryResults) -> list[Block]:
    answer = fit.answer
    parameters = pd.concat(fit.rows("parameters", model) for model in answer.ranked)
    rows = {
        "Model": list(map(fit.label, parameters["model"])),
        "Parameter": list(parameters["parameter"]),
        "Estimate (95% interval)": _intervals(parameters),
    }
    if parameters["ess"].notna().any():
        rows["ESS"] = formatted(parameters["ess"], ",.0f")
        rows["R-hat"] = formatted(parameters["rhat"], ".3f")
    caption = "Any variance or correlation is of the area effects." + answer.words.about_parameters
    traced = set(fit.traces["model"])
    figures = [
        _iterations(fit, model) if model in answer.by_em else trace_figure(fit, model)
        for model in answer.ranked
        if model in traced
    ]
    return [Table(pd.DataFrame(rows), caption), *figures]


def _iterations(fit: HistoryResults, model: str) -> Figure:
    traces = fit.traces[fit.traces["model"] == model].groupby("parameter", sort=False)
    paths = {str(name): rows["value"].to_numpy() for name, rows in traces}
    caption = f"The estimates of {fit.label(model)} at each iteration. They should level off."
    draw = partial(drawing.iterations, paths, fit.colours[model])
    return Figure(f"traces-{model}", caption, draw, model)


def _intervals(rows: pd.DataFrame) -> list[str]:
    return with_interval(rows["mean"], rows["lower"], rows["upper"], "#.3g")


def _ratios(rows: pd.DataFrame, style: str) -> list[str]:
    return with_interval(rows["ratio"], rows["ratio_lower"], rows["ratio_upper"], style)
