"""Every area's results under each model, for a reader who searches them or moves the cut-off."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from simstudy.counts.measures.rules import MIN_EXCEEDANCE
from simstudy.counts.report.fit import flag_text
from simstudy.counts.report.fit.detectable import SHOWN
from simstudy.counts.report.fit.predicted import with_predictions_marked
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.fit.suppression import HIDDEN_COLUMNS
from simstudy.counts.report.solution import shown_values
from simstudy.report.explorers import AreaExplorer, AreaResults, Course, ErrorRates

MAX_COURSE_ROWS = 150_000
"""Of periods.csv, over all models. More would make the page too large to mail."""
SHARES = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "PPV",
    "any_false_alarm": "Maps with a false flag",
}
COUNTS = {"false_flags": "False flags on a map"}


def area_explorer(fit: FitResults) -> AreaExplorer:
    timed = [m for m in fit.in_order if "periods" in fit.tables and len(fit.rows("periods", m))]
    kept = timed[: MAX_COURSE_ROWS // (len(fit.ids) * len(fit.periods))]
    caption = "Every area under the selected model. The findings keep to the fit's own rule."
    if len(kept) < len(timed):
        whose = "some models" if kept else "so large a map"
        caption += f" The areas' courses over time are left out for {whose}: periods.csv has them."
    by_model = {model: _results(fit, model, model in kept) for model in fit.in_order}
    names = list(fit.rows("areas", fit.best)["name"])
    return AreaExplorer(caption, fit.ids, names, fit.outlines, by_model)


def _results(fit: FitResults, model: str, with_course: bool) -> AreaResults:
    areas, rule = fit.rows("areas", model), fit.rules.get(model, {})
    words, cutoff = _rule(fit, model)
    has_risk, has_interval = areas[["rr_mean", "rr_lower"]].notna().any()
    rates, label = _error_rates(fit, model), fit.score_label(model)
    return AreaResults(
        observed=areas["observed"].to_numpy(float),
        expected=areas["expected"].to_numpy(float),
        score=areas["score"].to_numpy(float),
        flagged=fit.is_flagged(model),
        risk=areas["rr_mean"].to_numpy(float) if has_risk else None,
        interval=(areas["rr_lower"], areas["rr_upper"]) if has_interval else None,
        score_label=label[0].upper() + label[1:],
        rule=words,
        cutoff=cutoff,
        course=_course(fit, model) if with_course else None,
        columns=_columns(fit, model),
        error_rates=rates,
        rates_at_rule={name: rule[key] for key, name in (SHARES | COUNTS).items()} if rates else {},
    )


def _rule(fit: FitResults, model: str) -> tuple[str, float]:
    if not (rule := fit.rules.get(model)):
        least = min(MIN_EXCEEDANCE.values())
        return (f"a probability of {least} or more", least) if fit.can_flag(model) else ("", np.nan)
    if flag_text.is_unmet(rule):
        return f"{flag_text.target(rule['rule'])}, which no cut-off meets", np.nan
    if math.isnan(rule["cutoff"]):
        return f"a Bayesian false discovery rate of {rule['fdr']:g}", np.nan
    return f"a score above {rule['cutoff']:.4g}", rule["cutoff"]


def _course(fit: FitResults, model: str) -> Course:
    columns = ["rr_mean", "rr_lower", "rr_upper", "smr"]
    every = pd.MultiIndex.from_product([fit.ids, fit.periods])
    rows = fit.rows("periods", model).set_index(["area", "period"]).reindex(every)
    risk, lower, upper, smr = rows[columns].to_numpy(float).T.reshape(4, len(fit.ids), -1)
    return Course(fit.periods, risk, (lower, upper), smr)


def _columns(fit: FitResults, model: str) -> dict[str, ArrayLike]:
    areas = with_predictions_marked(fit.rows("areas", model)).set_index("area")
    columns = {heading: areas[key] for key, (heading, _) in HIDDEN_COLUMNS.items() if key in areas}
    if any(areas["class"]) and model not in fit.rules:
        columns["Class"] = areas["class"]
    if model in fit.scans:
        columns["Cluster"] = areas["cluster"].map("{:.0f}".format).where(areas["cluster"] > 0, "")
    if "study_probability" in areas:
        columns["Probability of a true flag"] = areas["study_probability"]
    if "detectable_status" in areas and areas["detectable_sensitivity"].notna().any():
        shown = shown_values(areas[SHOWN], ".2f")
        columns["Smallest detectable risk"] = pd.Series(shown, areas.index)
    if "area_ranks" in fit.tables:
        ranks = fit.rows("area_ranks", model).set_index("area")["rank_mean"]
        columns["Mean rank of the effect"] = ranks.reindex(areas.index)
    return {name: one.to_numpy() for name, one in columns.items() if one.notna().any()}


def _error_rates(fit: FitResults, model: str) -> ErrorRates | None:
    """Earlier fits have none."""
    if "error_rates" not in fit.tables or (rows := fit.rows("error_rates", model)).empty:
        return None
    rule = fit.rules[model]
    note = f"From the simulated maps of the study {rule['study']} ({rule['cell']})."
    if math.isfinite(rule["cutoff"]) and flag_text.is_target(rule):
        note += (
            " The rule's own figures are cross-validated, since those maps chose its cut-off, so "
            "they can differ a little from those beside them."
        )
    note += " The rates do not hold for a cut-off picked to take in or leave out a given area."
    return ErrorRates(
        rows["cutoff"].to_numpy(),
        {heading: rows[key].to_numpy() for key, heading in SHARES.items()},
        {heading: rows[key].to_numpy() for key, heading in COUNTS.items()},
        note=" ".join(filter(None, [note, flag_text.caveat(rule)])),
        is_whole=False,
    )
