"""A fit's flags in words, for the terminal and the report alike."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from simstudy.core.text import counted, percent
from simstudy.counts.measures.settings import Target, Targets
from simstudy.counts.methods.posterior import Summary

Row = Mapping[str, Any]
"""Of flags.csv."""

OVERALL = (
    "Exceedance is relative to the map's overall risk: the mean of the areas' risks weighted by "
    "their expected counts, with its uncertainty. The risks themselves are still relative to the "
    "expected counts."
)
FALSE_HOT_SPOTS = (
    "Many flags can be false: with hot spots of risk 2 planted on a map of Kentucky, three in four "
    "of BYM's default flags were false, and one in four at --fdr 0.05, so run a study of your own "
    "map and give it to --study to learn how far to trust yours."
)
FALSE_TRENDS = (
    "Flags can be false more often than their scores suggest, so run a study of your own map and "
    "give it to --study to learn how far to trust yours."
)


def event(summary: Summary) -> str:
    """What an exceedance is the probability of."""
    if summary.relative_to == "expected":
        return f"a relative risk above {summary.threshold:g}"
    times = "" if summary.threshold == 1 else f"{summary.threshold:g} times "
    return f"a risk above {times}the map's overall risk"


def criterion(row: Row) -> str:
    """As in "BYM flags 3 areas ..."."""
    if math.isnan(row["fdr"]):
        text = f"whose score ({row['score']}) is above {row['cutoff']:.4g}"
    else:
        text = f"at a Bayesian false discovery rate of {row['fdr']:g}"
    return f"{text} (the study's rule {row['rule']})" if row.get("study") else text


def is_unmet(row: Row) -> bool:
    """Whether the rule is a target that no cutoff meets."""
    return math.isnan(row["cutoff"]) and math.isnan(row["fdr"])


def is_target(row: Row) -> bool:
    return row["rule"].rpartition("_")[0] in Targets.model_fields


def target(rule: str) -> str:
    """A target's rule in words."""
    measure, _, bound = rule.rpartition("_")
    return Target(measure, float(bound)).phrase


def flagging(row: Row, label: str, flagged: int, areas: int) -> str:
    """A sentence on what a model's rule did."""
    if is_unmet(row):
        return (
            f"{label} flags nothing: in the study {row['study']} ({row['cell']}), none of its "
            f"cut-offs meets the target of {target(row['rule'])}."
        )
    return f"{label} flags {flagged:,} of {areas:,} areas {criterion(row)}."


def expected_false(flagged: pd.DataFrame) -> str:
    """Empty unless every flagged area has a probability from a study."""
    chances = flagged.get("study_probability")
    if chances is None or chances.empty or chances.isna().any():
        return ""
    false = (1 - chances).sum()
    if len(chances) == 1:
        return f"The chance that this flag is false is {percent(false)}."
    number = "fewer than 0.1" if false < 0.1 else f"about {false:.1f}"
    return f"Expect {number} of these {len(chances):,} flags to be false."


def true_flag(row: Row, of_trends: bool = False) -> str:
    """What the study counted as one, to follow "an area"."""
    if not math.isnan(bound := row.get("true_above", math.nan)):
        return f"has a true relative risk above {bound:g}"
    return f"is a planted {'unusual area' if of_trends else 'hot spot'}"


def has_figures(row: Row) -> bool:
    """Whether a study tried the rule, and its figures are not withheld."""
    return bool(row.get("study")) and not math.isnan(row["prevalence"])


def false_flags(areas: pd.DataFrame, rules: Mapping[str, Row], detectors: Collection[str]) -> str:
    """A caution, if any model flags areas without a study's figures to go by."""
    flagged = areas["flagged"].eq(True)
    untried = {m for m in areas.loc[flagged, "model"].unique() if not has_figures(rules.get(m, {}))}
    if not untried:
        return ""
    return FALSE_TRENDS if untried <= set(detectors) else FALSE_HOT_SPOTS


def evidence(row: Row, of_trends: bool = False) -> str:
    """Empty without a study."""
    planted, kind = ("unusual trends", "unusual") if of_trends else ("hot spots", "hot spots")
    if not row.get("study") or is_unmet(row):
        return ""
    if not has_figures(row):
        return f"The sensitivity and PPV of the study {row['study']} do not apply to this fit."
    source = (
        f"In the study {row['study']} ({row['cell']}; {counted(row['replicates'], 'replicate')})"
    )
    if not row["prevalence"]:
        return (
            f"{source} there were no {planted}, and the specificity was {row['specificity']:.3f}."
        )
    if not math.isnan(bound := row.get("true_above", math.nan)):
        kind = f"above a true relative risk of {bound:g}, which is what makes a flag true"
    ppv = (
        "no PPV, having flagged nothing"
        if math.isnan(row["ppv"])
        else f"a PPV of {percent(row['ppv'])}"
    )
    return (
        f"{source} this rule had a sensitivity of {percent(row['sensitivity'])} and {ppv}, at a "
        f"prevalence of {100 * row['prevalence']:.3g}% of areas being {kind}.{_false_alarms(row)}"
    )


def in_brief(row: Row, of_trends: bool = False) -> str:
    """The `evidence`, for a reader who does not know its terms."""
    if not has_figures(row) or is_unmet(row) or math.isnan(row["ppv"]) or not row["prevalence"]:
        return evidence(row, of_trends)
    sought = "unusual areas" if of_trends else "hot spots"
    if not math.isnan(bound := row.get("true_above", math.nan)):
        sought = f"areas with a true relative risk above {bound:g}"
    return (
        f"On simulated maps, this rule found {percent(row['sensitivity'])} of the {sought}, and "
        f"{percent(row['ppv'])} of its flags were true. Such areas were "
        f"{100 * row['prevalence']:.3g}% of those maps: if they are rarer here, more flags are "
        "false."
    )


def _false_alarms(row: Row) -> str:
    if math.isnan(flags := row.get("false_flags", math.nan)):
        return ""
    text = f" It raised {flags:.2f} false flags a map on average"
    any_alarm = row["any_false_alarm"]
    return text + (
        "." if math.isnan(any_alarm) else f", and one or more on {percent(any_alarm)} of maps."
    )


def assumptions(row: Row, areas: pd.DataFrame, of_trends: bool = False) -> str:
    """What `study_probability` means, or why a model's `areas` have none."""
    if "study_probability" not in areas or not has_figures(row):
        return ""
    if areas["study_probability"].isna().all():
        return (
            "The study gives no probability for each area: it has too few areas to be found, or "
            "too few others, to learn from."
        )
    usual = row["sensitivity"] * row["prevalence"] * len(areas) + row["false_flags"]
    fewer = (
        f" That may be so here: the study's maps had {usual:.1f} flags on average."
        if 0 < row["flagged"] < usual / 2
        else ""
    )
    return (
        f"An area's probability (study_probability) is how often a simulated area with its score "
        f"and about its expected count {true_flag(row, of_trends)}. It assumes a map like those of "
        f"the study ({row['cell']}), on which {100 * row['prevalence']:.3g}% of areas are so. "
        f"Where they are rarer, it and the PPV are too high.{fewer}"
    )


def caveat(row: Row) -> str:
    if not row.get("caveats") or is_unmet(row):
        return ""
    fate = "may not hold" if has_figures(row) else "are withheld"
    return f"The study's sensitivity and PPV {fate} for {row['model']}. {row['caveats']}"


def no_rule(model: str, score: str) -> str:
    return (
        f"{model} has a score ({score}) that is not a posterior probability, so it has no "
        "classes. To flag areas, give --cutoff or --study."
    )
