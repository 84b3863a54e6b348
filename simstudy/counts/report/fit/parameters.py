"""Covariate effects, the effects of factors and walks, and the parameters with their traces."""

import numpy as np
import pandas as pd

from simstudy.core.text import joined
from simstudy.counts.methods.trends.baystdetect import SPECIFIC
from simstudy.counts.models.terms import SPLINE, TIME
from simstudy.counts.report.fit.drawing import interval
from simstudy.counts.report.fit.results import FitResults
from simstudy.fitting.report import charts
from simstudy.fitting.report.figures import trace_figure
from simstudy.fitting.report.stored import formatted, with_interval
from simstudy.report.blocks import Block, Drawing, Table, Text
from simstudy.report.charts import Axis, Chart, Marks

GEWEKE_LIMIT = 1.96
LOCAL_PARAMETERS = {
    "ar1_car": " For an autoregression, sd_ is that of what each period adds, and correlation_ is "
    "the share of one period's field that carries into the next.",
    "mixture": " For a mixture it is the narrow component's, extra_ is what the wide one adds, and "
    "weight_ is the wide one's share.",
    "spike": " For a spike, weight_ is the share of the areas that have an excess.",
    "own_walks": " For the areas' own walks, centre_ and sd_ are the mean and sd of their log "
    "variances.",
}


def covariate_effects(fit: FitResults) -> list[Block]:
    coefficients = [
        (model, name, term.times)
        for model in fit.ranked
        for name, term in fit.models[model].all_terms.items()
        if term.field == "fixed" and term.times not in (None, TIME, SPLINE)
    ]
    if not coefficients:
        return []
    effects = pd.DataFrame(coefficients, columns=["model", "parameter", "covariate"])
    effects = effects.merge(fit.tables["parameters"]).sort_values("covariate", kind="stable")
    effects["colour"] = effects["model"].map(fit.colours)
    effects["label"], effects["panel"] = effects["model"].map(fit.label), effects["covariate"]
    specific = effects["model"].isin(fit.detectors) & effects["parameter"].str.startswith(SPECIFIC)
    effects.loc[specific, "label"] += ", area-specific"
    ratio = fit.ratio_name(effects["model"])
    logs = [effects[key] for key in ("mean", "lower", "upper")]
    with np.errstate(over="ignore"):  # A covariate in tiny units has a huge coefficient.
        mean, lower, upper = map(np.exp, logs)
    rows = {
        "Covariate": list(effects["covariate"]),
        "Model": list(effects["label"]),
        "Coefficient (95% interval)": with_interval(logs[0], logs[1], logs[2], "#.3g"),
        f"{ratio.capitalize()} per unit (95% interval)": with_interval(mean, lower, upper, "#.4g"),
    }
    return [
        Table(
            pd.DataFrame(rows),
            f"A coefficient is the log {ratio} per unit of its covariate, which is neither "
            "centred nor scaled. The areas' risks include these effects.",
        ),
        Drawing(
            "covariate-effects",
            "The coefficients' posterior means and 95% intervals.",
            charts.estimates(effects, f"Log {ratio} per unit of"),
        ),
    ]


def convergence(fit: FitResults) -> list[Block]:
    if not fit.models:
        return []
    parameters = pd.concat(fit.rows("parameters", model) for model in fit.ranked)
    means = with_interval(parameters["mean"], parameters["lower"], parameters["upper"], "#.3g")
    rows = {
        "Model": [fit.label(model) for model in parameters["model"]],
        "Parameter": list(parameters["parameter"]),
        "Mean (95% interval)": means,
    }
    blocks: list[Block] = []
    if fit.with_chains:
        rows["ESS"] = formatted(parameters["ess"], ",.0f")
        rows["R-hat"] = formatted(parameters["rhat"], ".3f")
        if "geweke" in parameters:  # Earlier fits have none.
            rows["Geweke z"] = formatted(parameters["geweke"], ".2f")
        blocks.append(Text(_worst(fit, pd.concat([parameters, fit.tables["areas"]]))))
    if fit.approximated:
        note = (
            f"For {joined(fit.approximated)}, fitted by INLA, converged means that the numerical "
            "integration was completed, not that the approximation is close. Where cases are "
            "few, compare with the engine mcmc."
        )
        blocks.append(Text(note, "note"))
    caption = "sd_ and a term's name is that term's standard deviation."
    if any(term.mixing for model in fit.models.values() for term in model.all_terms.values()):
        caption += " mixing_ and its name is its spatial share."
    caption += "".join(
        meaning
        for field, meaning in LOCAL_PARAMETERS.items()
        if any(t.field == field for model in fit.models.values() for t in model.all_terms.values())
    )
    table = Table(pd.DataFrame(rows), caption)
    return [*blocks, table, *(trace_figure(fit, m) for m in fit.ranked if m in fit.with_chains)]


def _worst(fit: FitResults, monitored: pd.DataFrame) -> str:
    whose = f" of {joined(fit.with_chains)}" if fit.approximated else ""
    return (
        f"Over all parameters and areas' risks{whose}, the lowest effective sample size (ESS) is "
        f"{monitored['ess'].min():,.0f} and the highest R-hat is {monitored['rhat'].max():.3f}."
    ) + (_geweke(monitored["geweke"].dropna()) if "geweke" in monitored else "")


def _geweke(scores: pd.Series) -> str:
    return (
        " Geweke's z, which compares the first 10% of the draws with the last 50%, is beyond "
        f"±{GEWEKE_LIMIT} for {sum(scores.abs() > GEWEKE_LIMIT):,} of these {len(scores):,} "
        "quantities. Chance alone puts about 5% there."
    )


def effects(fit: FitResults, of_covariates: bool) -> list[Block]:
    """Of the terms that run over a covariate, or else of those that run over the periods."""
    if "effects" not in fit.tables:
        return []
    return [
        _figure(fit, model, str(name), rows)
        for model in fit.ranked
        for name, rows in fit.rows("effects", model).groupby("term", sort=False)
        if fit.models[model].all_terms[str(name)].over_covariate == of_covariates
    ]


def _figure(fit: FitResults, model: str, name: str, rows: pd.DataFrame) -> Drawing:
    term, ratio = fit.models[model].all_terms[name], fit.ratio_name([model])
    against = "the reference level" if term.is_fixed else "the geometric mean over its levels"
    if term.is_categorical and not term.is_fixed:
        against = "a typical level"
    caption = (
        f"The {ratio} from the term {name} ({term.over}: {term.kind.description}) under "
        f"{fit.label(model)}, against {against}: posterior means with 95% intervals."
    )
    places, across = rows["position"].to_numpy(float), Axis(str(term.over))
    if np.isnan(places).any():
        places, across = np.arange(len(rows)), Axis(across.label, categories=tuple(rows["level"]))
    marks = Marks(
        "",
        fit.colours[model],
        places,
        rows["ratio_mean"].to_numpy(),
        "points" if term.is_categorical else "line",
        y_interval=interval(rows, "ratio_"),
    )
    up = Axis(f"{ratio.capitalize()} (log scale)", log=True, reference=1)
    return Drawing(f"effect-{name}-{model}", caption, {"": Chart(across, up, [marks])}, model)
