"""The evidence for a study's answer: how its models compare, and what each cut-off would do."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.core.cells import Cell
from simstudy.core.text import percent
from simstudy.counts.report.study.comparisons import (
    POOLED,
    WITHIN,
    cell_rows,
    own_replicates_note,
    two_rankings,
)
from simstudy.counts.report.study.context import ReportContext
from simstudy.counts.report.study.false_alarms import alarms_in_words
from simstudy.counts.report.study.own_data import map_noun
from simstudy.counts.report.study.ranking import standing
from simstudy.counts.report.study.recommendation import BALANCED
from simstudy.counts.report.study.scores import rule_phrase, scales_note, usable_cutoff
from simstudy.numerics.monte_carlo import ratio
from simstudy.numerics.roc import RocCurve
from simstudy.numerics.verdicts import judge
from simstudy.report.blocks import Block, Table, Text
from simstudy.report.explorers import CutoffExplorer, ErrorRates

Row = Mapping[Any, Any]


def models_compared(context: ReportContext) -> list[Block]:
    if not context.comparisons:
        return []
    differently = two_rankings(context.study, context.tables, context.settings.confidence)
    texts = [Text(context.ranking.evidence), Text(differently, "note")]
    return [*(text for text in texts if text.text), _models_by_cell(context)]


def _models_by_cell(context: ReportContext) -> Table:
    study, cells = context.study, context.comparisons
    found = f"{context.sought.many.capitalize()} found"
    aucs = {(cell, row["model"]): row for cell, row in cell_rows(study, context.tables["auc"])}
    rows, row_cells, uneven = [], [], own_replicates_note(cells.values())
    for cell, comparison in cells.items():
        verdict = judge(comparison, context.settings.confidence)
        for model in verdict.best, *verdict.leads:
            row: dict[str, object] = {"Model": model}
            row |= {name: aucs[cell, model][f"{of}auc"] for of, name in (POOLED, WITHIN)}
            if uneven:
                row["Replicates"] = comparison.replicates[model]
            if len(study.methods) > 1:
                row["Behind by"] = standing(verdict, model)
            flagging = context.recommendation.flaggings.get(cell, {}).get(model)
            row["Cut-off"] = usable_cutoff(flagging.cutoff) if flagging else "not met"
            row[found], row["Flags true"] = (
                (flagging.sensitivity, flagging.ppv) if flagging else (math.nan, math.nan)
            )
            rows.append(row)
            row_cells.append(cell)
    caption = "The models in the selected cell" if len(study.cells) > 1 else "The models"
    caption += (
        f", ranked by the {'pooled ' * (context.statistic == POOLED)}{context.statistic.name}. "
        "Each has its own cut-off, by the rule that gave the recommended one."
    )
    if len(study.methods) > 1:
        caption += (
            f" ± is the {context.confidence} margin of Monte Carlo error, from a jackknife over "
            "replicates, allowing for the first being picked from all the models."
        )
        caption += " Each cell is judged on its own." * (len(cells) > 1) + uneven
    formats = dict.fromkeys([POOLED.name, WITHIN.name], "{:.3f}")
    formats |= dict.fromkeys([found, "Flags true"], "{:.1%}")
    return Table(pd.DataFrame(rows), caption + scales_note(study), row_cells, formats=formats)


def choosing_a_cutoff(context: ReportContext) -> list[Block]:
    if not context.comparisons:
        return []
    alarms = alarms_in_words(context.study, context.tables, context.settings)
    return [*_explorer(context), *map(Text, [*_rules_in_words(context), *alarms])]


def _rules_in_words(context: ReportContext) -> list[str]:
    """The recommended rule over all cells, and the rules set in advance."""
    model, settings, many = context.ranking.model, context.settings, context.sought.many
    if not model or settings.target_rules:
        return []
    rows = context.tables["rules"].dropna(subset="sensitivity")
    rows, sentences = rows[rows["model"] == model], []
    if several := len(balanced := rows[rows["rule"] == BALANCED]) > 1:
        sentences.append(
            f"A cell's own balancing cut-off is {_spread(balanced['cutoff'], usable_cutoff)}, "
            f"and {_yield(balanced, many)}."
        )
    # The fixed cut-offs are meant for posterior probabilities: 0.8 is no advice for an SMR.
    if context.study.methods[model].entry.score.is_posterior:
        for rule in settings.fixed_rules[:1] + settings.fdr_rules[:1]:
            if len(of_rule := rows[rows["rule"] == rule]):
                text = f"{rule_phrase(rule).replace('a', 'A', 1)} {_yield(of_rule, many)}"
                if rule in settings.fdr_rules and of_rule["ppv"].notna().any():
                    text += f"; the rate achieved is {_spread(of_rule['fdr'], '{:.3f}'.format)}"
                sentences.append(f"{text}.")
    which = ", as medians over the cells with ranges in brackets" * several
    return [" ".join([f"These figures are for {model}{which}.", *sentences])] * bool(sentences)


def _yield(rows: pd.DataFrame, positive: str) -> str:
    if rows["ppv"].isna().all():
        return "flags nothing"
    return (
        f"finds {_spread(rows['sensitivity'], percent)} of the {positive}, and "
        f"{_spread(rows['ppv'], percent)} of its flags are true"
    )


def _spread(values: pd.Series, show: Callable[[float], str]) -> str:
    low, high = show(values.min()), show(values.max())
    return low if low == high else f"{show(values.median())} ({low} to {high})"


def _explorer(context: ReportContext) -> list[Block]:
    study, tables, advised = context.study, context.tables, context.recommendation
    maps = {(c, row["model"]): row["replicates"] for c, row in cell_rows(study, tables["auc"])}
    common = tables["targets"].query("scope == 'all'") if context.settings.target_rules else None
    rules = {
        (cell, row["model"], row["rule"]): row
        for cell, row in cell_rows(study, tables["rules"] if common is None else common)
    }
    by_cell: dict[Cell, dict[str, ErrorRates]] = {}
    for cell, curves in context.curves.items():
        for model, curve in curves.items():
            if not (curve.n_hot and curve.n_background):
                continue
            marked = {}
            if own := advised.flaggings.get(cell, {}).get(model):
                name = "Recommended" if own is advised.chosen.get(cell) else f"Rule {own.rule}"
                marked[name] = rules[cell, model, own.rule]
            if study.methods[model].entry.score.is_posterior:
                for rule in context.settings.fixed_rules:
                    if not own or rule != own.rule:
                        marked[f"Fixed at {rule.partition('_')[2]}"] = rules[cell, model, rule]
            rates = _error_rates(context, curve, maps[cell, model], marked)
            by_cell.setdefault(cell, {})[model] = rates
    caption = (
        f"An area is flagged when its score is above the cut-off. A lower one finds more "
        f"{context.sought.many}, and raises more false flags.{scales_note(study)}"
    )
    return [CutoffExplorer(caption, by_cell)] if by_cell else []


def _error_rates(
    context: ReportContext, curve: RocCurve, maps: int, marked: Mapping[str, Row]
) -> ErrorRates:
    """The stored curve is thinned, so the marked rules' own figures are put into it."""
    true, false = curve.true_positives, curve.false_positives
    points = {
        cutoff: figures
        for cutoff, *figures in zip(
            curve.cutoffs.tolist(),
            curve.sensitivity,
            ratio(true, true + false),
            false / maps,
            strict=True,
        )
    }
    for row in reversed(list(marked.values())):
        false_flags = row.get("false_flags")
        if false_flags is None:
            false_flags = (1 - row["specificity"]) * curve.n_background / maps
        points[row["cutoff"]] = [row["sensitivity"], row["ppv"], false_flags]
    cutoffs = sorted(points)
    found, ppv, false_flags = np.array([points[cutoff] for cutoff in cutoffs]).T
    note = f"From {maps:,} {map_noun(context.study)}{'s' * (maps > 1)}."
    if context.settings.target_rules:
        note += " At a target's cut-off the figures are cross-validated."
    return ErrorRates(
        cutoffs,
        {f"{context.sought.many.capitalize()} found": found, "Flags true": ppv},
        {"False flags on a map": false_flags},
        {name: row["cutoff"] for name, row in marked.items()},
        note,
        is_whole=False,
    )
