"""A fit's results and a replay's refits, for the terminal."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from simstudy.core.errors import listing
from simstudy.core.text import counted, plain
from simstudy.counts.measures.rules import MIN_EXCEEDANCE, NONE
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models.entries import AnyEntry, detectors_among, fitted_by, with_models
from simstudy.counts.models.model import OWN_EXCESS
from simstudy.counts.report.fit import cluster_text, flag_text
from simstudy.counts.report.fit.detectors import agreements
from simstudy.counts.report.fit.predicted import predicted_flags, with_predictions_marked
from simstudy.counts.report.fit.suppression import hidden_totals
from simstudy.counts.report.model_text import describe_hidden_counts, explain_risks, own_thresholds
from simstudy.counts.study.replay import DIFFERENT, NOT_STORED, SAME
from simstudy.report.terminal import (
    MAX_FLAGGED,
    known_formats,
    paragraph,
    print_frame,
    print_table,
    with_verdicts,
)

VERDICTS = {
    SAME: "Equal to the results stored in {run}: {models}.",
    DIFFERENT: "NOT equal to the results stored in {run}: {models}. The software or the processor "
    "may have changed, or the method draws random numbers that do not come from its seed.",
    NOT_STORED: "No result stored in {run} to compare with: {models}.",
}
MAX_CLUSTERS, MAX_NAMES = 6, 3
FORMATS = {
    "observed": ".0f",
    "cases_estimate": ".1f",
    **dict.fromkeys(["expected", "smr", "rr_mean", "rr_lower", "rr_upper"], ".2f"),
    "score": ".4g",
    "study_probability": ".2f",
}


def print_results(
    tables: Mapping[str, pd.DataFrame], entries: Sequence[AnyEntry], summary: Summary
) -> None:
    areas = tables["areas"]
    if models := with_models(entries):
        sampled = tables["criteria"].dropna(subset="dic")
        _print_fit({**tables, "criteria": sampled}, models)
    if hidden := hidden_totals(areas):
        paragraph(" ".join([hidden, *describe_hidden_counts(entries)]))
    if summary.relative_to == "overall":
        paragraph(flag_text.OVERALL)
    if exceptions := own_thresholds(entries):
        paragraph(f"Exceedances are of {flag_text.event(summary)}{exceptions}.")
    rules = {row["model"]: row for row in tables.get("flags", pd.DataFrame()).to_dict("records")}
    for entry in entries:
        rows = areas[areas["model"] == entry.name]
        clusters = cluster_text.clusters_of(tables, entry.name)
        if is_scan := cluster_text.has_scan_clusters(tables, entry):
            paragraph(cluster_text.scan_verdict(entry.name, clusters))
            _print_clusters(clusters)
        if rule := rules.get(entry.name):
            flagged = rows[rows["flagged"].eq(True)]
            detects = entry.capabilities.scores_trends
            sentences = [
                flag_text.flagging(rule, entry.name, len(flagged), len(rows)),
                flag_text.evidence(rule, detects),
                flag_text.expected_false(flagged),
                flag_text.assumptions(rule, rows, detects) if len(flagged) else "",
            ]
            paragraph(" ".join(filter(None, sentences)))
            if not is_scan:
                # A class is of a high risk, which a detector does not look for.
                _print_highest(flagged.assign(**{"class": ""}) if detects else flagged)
        elif entry.score.is_posterior:
            _print_flagged(entry, rows)
        elif not is_scan:
            paragraph(flag_text.no_rule(entry.name, entry.score.label))
            _print_highest(rows)
        if len(clusters) and not is_scan:
            paragraph(f"They form {counted(len(clusters), 'connected group')}.")
            _print_clusters(clusters)
    for note in cluster_text.notes(tables):
        paragraph(note)
    if caution := predicted_flags(areas):
        paragraph(caution)
    detectors = [entry.name for entry in detectors_among(entries)]
    if caution := flag_text.false_flags(areas, rules, detectors):
        paragraph(caution)
    for pair in agreements(areas, entries):
        paragraph(str(pair))
    if "groups" in tables:
        for table, caption in cluster_text.enquiry_tables(tables, MAX_NAMES):
            paragraph(caption)
            _print_text(table)
        paragraph(cluster_text.NOT_A_TEST)


def print_refits(fits: pd.DataFrame, run: Path) -> None:
    print("The study's own fits, redone with their seeds\n")
    formats = known_formats(fits, {"min_ess": ".0f", "max_rhat": ".3f"}) | {
        "largest_difference": ".2g"
    }
    print_frame(fits, ["model", "status", "stored"], formats)
    for stored, rows in fits.groupby("stored", sort=False):
        print(plain(VERDICTS[stored].format(run=run, models=", ".join(rows["model"]))))


def _print_fit(tables: Mapping[str, pd.DataFrame], models: Sequence[AnyEntry]) -> None:
    criteria, parameters = tables["criteria"], tables["parameters"]
    print("Model comparison (lower is better, but for p_d)\n")
    formats = dict.fromkeys(["dic", "p_d", "waic", "mean_deviance", "cpo_score", "pearson"], ".1f")
    formats |= {"l_criterion": ".2f"} if "l_criterion" in criteria else {}
    engine = ["engine"] if fitted_by("inla", models) else []
    print_frame(with_verdicts(criteria), ["model", *engine, "converged"], formats)
    print("Parameters, with 95% intervals\n")
    formats = dict.fromkeys(["mean", "sd", "lower", "upper"], ".3g")
    formats |= known_formats(parameters, {"ess": ".0f", "rhat": ".3f", "geweke": ".2f"})
    print_frame(parameters, ["model", "parameter"], formats)
    for meaning in explain_risks(models):
        print(textwrap.fill(plain(meaning), 100), end="\n\n")
    if "sensitivity" in tables:
        _print_sensitivity(tables["sensitivity"], tables["sensitivity_areas"])


def _print_sensitivity(fits: pd.DataFrame, areas: pd.DataFrame) -> None:
    print("Prior sensitivity (top and bottom: the ten highest and lowest areas)\n")
    formats = {
        "dic": ".1f",
        **dict.fromkeys(["top_squared_difference", "bottom_squared_difference"], ".4f"),
        **dict.fromkeys(["top_rank_change", "bottom_rank_change", "class_changes"], ".0f"),
    }
    print_frame(with_verdicts(fits), ["model", "prior", "converged"], formats)
    for model, rows in areas.groupby("model", sort=False):
        names = rows[rows["changed"]].drop_duplicates("area")["name"]
        print(plain(f"Areas that change class under {model}: {listing(names) or 'none'}"))
    print()


def _print_clusters(clusters: pd.DataFrame) -> None:
    if len(clusters) > MAX_CLUSTERS:
        print(f"These are the first {MAX_CLUSTERS}; clusters.csv has all {len(clusters):,}.\n")
    if len(clusters):
        _print_text(cluster_text.cluster_table(clusters.head(MAX_CLUSTERS), MAX_NAMES))


def _print_text(table: pd.DataFrame) -> None:
    print_table(list(table), table.to_numpy().tolist(), labels=2)
    print()


def _print_flagged(entry: AnyEntry, areas: pd.DataFrame) -> None:
    model, column, how = entry.name, "exceedance", ""
    if entry.score == OWN_EXCESS:
        column, how = "score", f" by their score ({entry.score.label})"
    flagged = areas[areas["class"] != NONE].sort_values([column, "rr_mean"], ascending=False)
    counts = (f"{sum(flagged['class'] == name):,} {name}" for name in reversed(MIN_EXCEEDANCE))
    print(
        plain(f"{model} flags {len(flagged):,} of {len(areas):,} areas{how}: {', '.join(counts)}")
    )
    if len(flagged) > MAX_FLAGGED:
        print(f"These are the first {MAX_FLAGGED}; areas.csv has them all.")
    print()
    if len(flagged):
        named = any(flagged["name"] != flagged["area"])
        labels = ["area", "name", "class"] if named else ["area", "class"]
        risks = dict.fromkeys(["expected", "smr", "rr_mean", "rr_lower", "rr_upper"], ".2f")
        estimate = known_formats(flagged, {"cases_estimate": ".1f"})
        formats = {"observed": ".0f", **estimate, **risks, column: ".3f"}
        print_frame(with_predictions_marked(flagged.head(MAX_FLAGGED)), labels, formats)


def _print_highest(areas: pd.DataFrame) -> None:
    if areas.empty:
        return
    if len(areas) > MAX_FLAGGED:
        print(f"These are the {MAX_FLAGGED} of highest score; areas.csv has them all.\n")
    shown = areas.sort_values(["score", "rr_mean"], ascending=False).head(MAX_FLAGGED)
    shown = with_predictions_marked(shown)
    labels = ["area", "name"] if any(shown["name"] != shown["area"]) else ["area"]
    labels += ["class"] if any(shown["class"]) else []
    known = shown.dropna(axis="columns", how="all")
    print_frame(shown, labels, {name: style for name, style in FORMATS.items() if name in known})
