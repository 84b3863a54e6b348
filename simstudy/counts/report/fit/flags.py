"""The areas that a fit flags, and what a study found of the rule that flags them."""

import pandas as pd

from simstudy.core.text import joined, joined_names, percent
from simstudy.counts.measures.rules import MIN_EXCEEDANCE
from simstudy.counts.report.fit import cluster_text, flag_text
from simstudy.counts.report.fit.predicted import (
    is_predicted,
    with_predictions_marked,
)
from simstudy.counts.report.fit.results import FitResults
from simstudy.counts.report.fit.suppression import HIDDEN_COLUMNS
from simstudy.fitting.report.stored import formatted, with_interval
from simstudy.report.blocks import Block, Drawing, Table, Text
from simstudy.report.charts import CategoryMap

MAX_UNFLAGGED = 25
MAX_NAMED = 5
UNTESTED = (
    "No study of this map says how many such flags are false, and it can be most of them. Take "
    "each as a lead to follow up, not as proof."
)
NOT_CLEARED = "That does not clear any area: an excess is easily missed where cases are few."
SEARCHED = (
    "The p-values allow for the search over the map, but a cluster's borders are uncertain and its "
    "risk is likely to be exaggerated."
)
COLOURS = {"not flagged": "#E4E4E4", "flagged": "#B30000"}


def verdict(fit: FitResults, model: str) -> str:
    entry, of_scan = fit.entries[model], ""
    if model in fit.scans:
        clusters = cluster_text.clusters_of(fit.tables, model)
        of_scan = cluster_text.scan_verdict(model, clusters, most=1)
    if not fit.can_flag(model):
        return of_scan or flag_text.no_rule(model, entry.score.label)
    flagged, label = fit.flagged(model), fit.label(model)
    if model in fit.rules:
        detects = model in fit.detectors
        sentences = [
            of_scan,
            _by_rule(fit, model, len(flagged)),
            # The areas of a cluster tie, so none of them leads.
            "" if entry.capabilities.finds_clusters else _leaders(flagged, not detects),
            flag_text.expected_false(flagged),
        ]
        return " ".join(filter(None, sentences))
    score = fit.score_in_words(model)
    if flagged.empty:
        return (
            f"{label} flags none of the {len(fit.ids):,} areas: nowhere does the "
            f"{score} reach {min(MIN_EXCEEDANCE.values())}."
        )
    counts = joined(
        f"{sum(flagged['class'] == name):,} as “{name}” ({least} or more)"
        for name, least in reversed(MIN_EXCEEDANCE.items())
    )
    return (
        f"{label} flags {len(flagged):,} of {len(fit.ids):,} areas by their "
        f"{score}: {counts}. {_leaders(flagged)}"
    )


def _by_rule(fit: FitResults, model: str, flagged: int) -> str:
    rule, label = fit.rules[model], fit.label(model)
    if not flagged or pd.isna(rule["cutoff"]):
        return flag_text.flagging(rule, label, flagged, len(fit.ids))
    return (
        f"{label} flags {flagged:,} of {len(fit.ids):,} areas, whose {fit.score_in_words(model)} "
        f"is above {rule['cutoff']:.4g}."
    )


def trust(fit: FitResults, model: str) -> str:
    """How far the model's flags, or their absence, can be relied on."""
    rule = fit.rules.get(model, {})
    if flag_text.has_figures(rule):
        return flag_text.in_brief(rule, model in fit.detectors)
    if not fit.can_flag(model):
        if model not in fit.scans:
            return ""
        p_values = fit.rows("clusters", model)["p"]
        return SEARCHED if (p_values <= cluster_text.SIGNIFICANT).any() else NOT_CLEARED
    return UNTESTED if fit.is_flagged(model).any() else NOT_CLEARED


def _leaders(flagged: pd.DataFrame, with_risks: bool = True) -> str:
    if flagged.empty:
        return ""
    first = flagged.head(MAX_NAMED)
    kinds = is_predicted(first).map({True: "predicted risk", False: "risk"})
    named = joined_names(
        name if pd.isna(risk) or not with_risks else f"{name} ({kind} {risk:.2f})"
        for name, risk, kind in zip(first["name"], first["rr_mean"], kinds, strict=True)
    )
    if len(first) == len(flagged):
        return f"{'It is' if len(first) == 1 else 'They are'} {named}."
    return f"The evidence is strongest for {named}."


def agreement(fit: FitResults) -> str:
    """On high risks. The detectors of trends are compared apart."""
    flaggers = [model for model in fit.flaggers if model not in fit.detectors]
    flagged = [set(fit.flagged(model)["area"]) for model in flaggers]
    if len(flagged) < 2 or not flagged[0]:
        return ""
    shared, first = len(set.intersection(*flagged)), flaggers[0]
    who = "The models" if len(flagged) == len(fit.entries) else joined(flaggers)
    return f"{who} all agree on {shared:,} of the {len(flagged[0]):,} flagged by {first}."


def evidence(fit: FitResults) -> list[Block]:
    """What a study found of each rule, or that none has tried it."""
    blocks: list[Block] = []
    for model in fit.in_order:
        found = flag_text.evidence(fit.rules.get(model, {}), model in fit.detectors)
        blocks += [Text(found, model=model)] if found else []
        blocks += [Text(text, "note", model) for text in [assumptions(fit, model)] if text]
    if caution := flag_text.false_flags(fit.tables["areas"], fit.rules, fit.detectors):
        blocks.append(Text(caution))
    return [*blocks, *rules_table(fit)]


def assumptions(fit: FitResults, model: str) -> str:
    """What the probabilities from a study mean, if the model has any."""
    rule = fit.rules.get(model)
    return (
        flag_text.assumptions(rule, fit.rows("areas", model), model in fit.detectors)
        if rule
        else ""
    )


def calibration_tables(fit: FitResults) -> list[Block]:
    if "calibration" not in fit.tables:
        return []
    by_model = fit.tables["calibration"].groupby("model", sort=False)
    return [_calibration_table(str(model), rows) for model, rows in by_model]


def _calibration_table(model: str, rows: pd.DataFrame) -> Table:
    columns = {
        "Probability given": [
            f"{a:.0%} to {b:.0%}" for a, b in rows[["lower", "upper"]].to_numpy()
        ],
        "Simulated areas": formatted(rows["areas"], ","),
        "Mean probability given": formatted(rows["predicted"], ".1%"),
        "Share that were true": formatted(rows["observed"], ".1%"),
    }
    caption = (
        f"A check of the study's probabilities for {model}, on replicates from which they were not "
        "learnt. The last two columns should be close."
    )
    return Table(pd.DataFrame(columns), caption, model=model)


def rules_table(fit: FitResults) -> list[Block]:
    if not fit.rules:
        return []
    rules = fit.tables["flags"]
    columns = {
        "Model": [fit.label(model) for model in rules["model"]],
        "Score": list(rules["score"]),
        "Rule": list(rules["rule"]),
        "Cutoff": formatted(rules["cutoff"], ".4g"),
        "Areas flagged": formatted(rules["flagged"], ","),
    }
    caption = "Each model's rule. An area is flagged when its score is above the cutoff."
    if rules["fdr"].notna().any():
        del columns["Cutoff"]
        caption = (
            "Each model's rule. It flags the most areas whose mean probability of being a false "
            "finding, by the model's own account, is within the rate."
        )
    if any(map(flag_text.has_figures, fit.rules.values())):
        headings = {"sensitivity": "Sensitivity", "specificity": "Specificity", "ppv": "PPV"}
        headings |= {"prevalence": "Prevalence"}
        columns |= {heading: formatted(rules[key], ".3f") for key, heading in headings.items()}
        caption += (
            " Sensitivity, specificity and PPV are what the study found in simulated data. The "
            "PPV holds only at that prevalence: at a lower one, it would be lower too."
        )
    if "study" in rules and rules["cell"].nunique() > 1:
        columns["Study's cell"] = list(rules["cell"])
    return [Table(pd.DataFrame(columns), caption)]


def areas_table(fit: FitResults, model: str) -> list[Block]:
    """All the flagged areas, or for want of a rule those of highest score."""
    can_flag, is_scan = fit.can_flag(model), fit.entries[model].capabilities.finds_clusters
    areas, caption = fit.flagged(model), f"The areas flagged by {fit.label(model)}."
    if not can_flag and is_scan:
        areas = fit.most_elevated(model).query("score > 0")
        caption = f"The areas in the high-risk clusters of {model}. A score is 1 minus the p-value."
    elif not can_flag:
        areas = fit.most_elevated(model).head(MAX_UNFLAGGED)
        caption = f"The {len(areas)} areas scored highest by {fit.label(model)}."
    if areas.empty:
        return []
    shown = with_predictions_marked(areas)
    classed = any(shown["class"]) and model not in fit.detectors
    numbers = {"cluster": ("Cluster", ".0f")} if model in fit.scans else {}
    numbers |= {"observed": ("Observed", ",.0f"), **HIDDEN_COLUMNS}
    numbers |= {"expected": ("Expected", ",.1f"), "smr": ("SMR", ".2f")}
    columns = {
        "Area": list(shown["area"]),
        **({"Name": list(shown["name"])} if any(shown["name"] != shown["area"]) else {}),
        **({"Class": list(shown["class"])} if classed else {}),
        **{heading: list(shown[key]) for key, (heading, _) in numbers.items() if key in shown},
    }
    styles = {fit.score_label(model): ".3f", **dict(numbers.values())}
    if shown["rr_lower"].notna().all():
        risks = with_interval(shown["rr_mean"], shown["rr_lower"], shown["rr_upper"], ".2f")
        columns["Relative risk (95% interval)"] = risks
    columns.setdefault(fit.score_label(model), list(shown["score"]))
    if "study_probability" in shown and shown["study_probability"].notna().all():
        columns["Probability of a true flag"] = list(map(percent, shown["study_probability"]))
    if can_flag and len(peers := fit.peers(model)) > 1:
        every = pd.concat(fit.rows("areas", peer) for peer in peers)
        votes = every.loc[every["flagged"].eq(True), "area"].value_counts()
        columns["Models flagging"] = [f"{votes[a]} of {len(peers)}" for a in shown["area"]]
    formats = {heading: f"{{:{style}}}" for heading, style in styles.items()}
    return [Table(pd.DataFrame(columns), caption, model=model, formats=formats)]


def maps(fit: FitResults) -> list[Block]:
    """Without a rule, the maps of classes show the flags. Detectors have their own section."""
    models = [
        model
        for model, rule in fit.rules.items()
        if model not in fit.detectors and not flag_text.is_unmet(rule)
    ]
    return [flag_map(fit, model) for model in models] if fit.outlines else []


def flag_map(fit: FitResults, model: str, always_shown: bool = False) -> Drawing:
    assert fit.outlines
    labels = ["flagged" if flag else "not flagged" for flag in fit.is_flagged(model)]
    caption = f"{fit.label(model)} flags the areas {flag_text.criterion(fit.rules[model])}."
    shown = CategoryMap(fit.outlines, labels, COLOURS, title="Flagged areas")
    return Drawing(f"flagged-{model}", caption, shown, None if always_shown else model)
