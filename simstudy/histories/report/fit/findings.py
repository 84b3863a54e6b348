"""The opening of the report of a fit of histories: each model's findings in plain words."""

import pandas as pd

from simstudy.core.text import counted, joined
from simstudy.fitting.report.stored import with_interval
from simstudy.histories.report.fit import figures
from simstudy.histories.report.fit.answer import RAISED, as_ratios, remedy
from simstudy.histories.report.fit.results import HistoryResults
from simstudy.report.blocks import Block, Section, Table, Text

MAX_NAMED = 3


def findings(fit: HistoryResults) -> Section:
    answer, blocks = fit.answer, list[Block]()
    for model in answer.ranked:
        said = _stayers(fit, model), _areas(fit, model), _covariates(fit, model)
        blocks += [Text(text, "answer", model) for text in said if text] or [
            Text(f"{model} has no area effects or covariates to report.", "answer", model)
        ]
        blocks += _caveats(fit, model)
        blocks += figures.effects_of(fit, model)
    opening = len(blocks)
    if choice := answer.choice():
        blocks.append(Text(choice))
    for model in answer.ranked:
        details = answer.of_stayers(model), answer.of_checks(model)
        blocks += [Text(text, model=model) for text in details if text]
    blocks += [_area_table(fit, model) for model in fit.having("areas")]
    return Section("Findings", blocks, "answer", opening)


def _stayers(fit: HistoryResults, model: str) -> str:
    entry = fit.entries[model]
    if not entry.has_stayers:
        return ""
    if entry.no_stayers == 1:
        return f"{model} assumes that every subject can enter state 1."
    movers = fit.rows("parameters", model).set_index("parameter").loc["p_mover"]
    typical = " with average covariates" * any(of == "mover" for _, of in entry.share_terms)
    text = f"An estimated {1 - movers['mean']:.1%} of subjects{typical} can never enter state 1"
    if pd.notna(movers["lower"]):
        text += f" (95% interval {1 - movers['upper']:.1%} to {1 - movers['lower']:.1%})"
    return f"{text}. They are called stayers."


def _areas(fit: HistoryResults, model: str) -> str:
    if model not in fit.having("areas"):
        return ""
    total, raised = fit.rows("areas", model)["area"].nunique(), fit.answer.raised(model)
    finding = "subjects change state more readily than in a typical area"
    if raised.empty:
        return f"In none of the {total:,} areas is it {RAISED:.0%} probable that {finding}."
    where = "; ".join(
        f"{_in_words(str(transition))} in {joined(_places(rows), MAX_NAMED + 1)}"
        for transition, rows in list(raised.groupby("transition", sort=False))[:MAX_NAMED]
    )
    others = "; and for other transitions" * (raised["transition"].nunique() > MAX_NAMED)
    return (
        f"In {raised['area'].nunique():,} of {counted(total, 'area')} it is at least {RAISED:.0%} "
        f"probable that {finding}: {where}{others}."
    )


def _in_words(transition: str) -> str:
    """What is no transition, such as "being a mover", stays as it is."""
    start, arrow, end = transition.partition("->")
    return f"going from {start} to {end}" if arrow else transition


def _places(rows: pd.DataFrame) -> list[str]:
    named = zip(rows["area"], rows["name"], strict=True)
    return [f"area {area}" if name == area else name for area, name in named]


def _covariates(fit: HistoryResults, model: str) -> str:
    rows = fit.answer.ratios().query("model == @model").dropna(subset="lower")
    if rows.empty:
        return ""
    links = [
        f"higher {row['covariate']} goes with a {'higher' if row['lower'] > 0 else 'lower'} chance "
        f"of {_in_words(row['transition'])}"
        for row in rows[(rows["lower"] > 0) | (rows["upper"] < 0)].to_dict("records")
    ]
    if not links:
        return "No covariate has a clear effect: every 95% interval allows for none."
    return f"Judged by 95% intervals, {joined(links, MAX_NAMED + 1)}."


def _caveats(fit: HistoryResults, model: str) -> list[Text]:
    if why := fit.manifest["complaints"].get(model):
        advice = remedy(fit.entries.values())
        text = f"{model} has not converged: {why}. Do not rely on its results. {advice}"
        texts = [Text(text, "warning")]  # Under every model, since it bears on their comparison.
    else:
        text = f"These are the results of {model}, which has converged: "
        if model in fit.answer.by_em:
            text += "its estimates settled."
        else:
            rows = fit.rows("parameters", model)
            text += (
                f"its independent runs agree (R-hat at most {rows['rhat'].max():.3f}) and are long "
                f"enough (effective sample sizes from {rows['ess'].min():,.0f})."
            )
        texts = [Text(text, "note", model)]
    if len(fit.answer.failed_checks(model)):
        texts.append(Text(fit.answer.of_checks(model), "warning", model))
    if model in fit.having("areas") and len(fit.answer.raised(model)):
        text = "Many areas were compared, so some may stand out by chance. No cause is implied."
        texts.append(Text(text, "note", model))
    return texts


def _area_table(fit: HistoryResults, model: str) -> Table:
    areas = as_ratios(fit.rows("areas", model)).sort_values(["exceedance", "mean"], ascending=False)
    ratios = with_interval(areas["ratio"], areas["ratio_lower"], areas["ratio_upper"], "#.3g")
    rows = {
        "Area": list(areas["name"]),
        "Transition": list(areas["transition"]),
        "Events": list(areas["events"]),
        f"{fit.answer.words.ratio.capitalize()} (95% interval)": ratios,
        "P(ratio > 1)": list(areas["exceedance"]),
    }
    caption = f"Every area and transition under {fit.label(model)}, from the most surely raised."
    return Table(pd.DataFrame(rows), caption, model=model, formats={"P(ratio > 1)": "{:.3f}"})
