"""Flags on areas that are not hot spots, above all in the cells that have none."""

from collections.abc import Iterator, Mapping

import pandas as pd

from simstudy.core.cells import Cell
from simstudy.core.text import counted, joined, level_label, percent
from simstudy.counts.measures.measure import sought
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.counts.report.study.comparisons import cell_rows
from simstudy.counts.report.study.context import ReportContext
from simstudy.counts.report.study.scores import rule_phrase, scales_note, score_labels
from simstudy.counts.study.study import Study
from simstudy.report.blocks import Block, Drawing
from simstudy.report.charts import SHARES, Axis

MAX_DRAWN_RULES = 4


def false_alarms(context: ReportContext) -> list[Block]:
    rows, blocks = context.tables["false_alarms"], list[Block]()
    if len(null := without_hot_spots(rows)):
        axis = Axis("Data sets with any alarm", SHARES)
        panels = {
            f"Rule {rule}": context.strip_chart(group, "any_false_alarm", axis)
            for rule, group in list(null.groupby("rule", sort=False))[:MAX_DRAWN_RULES]
        }
        caption = (
            f"Where there are no {context.sought.many}: the share of data sets in which any area "
            "is flagged, with a point for each such cell. A fixed cut-off applies to each "
            "model's own score."
        )
        blocks.append(Drawing("false_alarms", caption, panels))
    headings = {
        "model": "Model",
        "score": "Score",
        "rule": "Rule",
        "false_alarm_rate": "Per area",
        "false_alarm_rate_mcse": "Per area SE",
        "any_false_alarm": "Any in a data set",
        "any_false_alarm_mcse": "Any SE",
    }
    caption = (
        "False alarms: the share of background areas that are flagged, and the share of data sets "
        "with at least one such flag, each with its Monte Carlo standard error. Background is "
        f"every area but the {context.sought.many}"
    ) + (", whatever its true risk." if context.settings.hot_above is None else ".")
    rows = rows.assign(score=rows["model"].map(score_labels(context.study)))
    return blocks + context.cell_table(rows, headings, caption)


def without_hot_spots(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["prevalence"] == 0]


def alarms_in_words(
    study: Study, tables: Mapping[str, pd.DataFrame], settings: EvaluationSettings
) -> list[str]:
    """A paragraph on the cells without hot spots, if there are any."""
    null = {cell for cell, _ in cell_rows(study, without_hot_spots(tables["auc"]))}
    if not (cells := len(null)):
        return []
    # Any varying background raises some risks, even if none of them as far as the threshold.
    raised = any(study.truth_of(cell).background != "flat" for cell in null) or any(
        cell in null and row["background_above"] > 0 for cell, row in _true_risks(study, tables)
    )
    text = (
        f"{counted(cells, 'cell')} {'has' if cells == 1 else 'have'} "
        f"no {sought(study, settings).many}, "
        "and so no AUC"
    ) + (
        ". Flags there are counted as alarms, but they need not be wrong about an area's risk."
        if raised
        else ": every flag there is a false alarm."
    )
    rows = without_hot_spots(tables["false_alarms"])
    if rows.empty:
        return [f"{text} Counting them takes a rule in evaluation.fixed_cutoffs or fdr_levels."]
    kinds = rows["rule"].str.partition("_")[0]
    for _, of_kind in rows.groupby(kinds, sort=False):
        rule = of_kind["rule"].iloc[0]
        shares = [
            f"{_range(group['any_false_alarm'])} for {model}"
            for model, group in of_kind[of_kind["rule"] == rule].groupby("model", sort=False)
        ]
        text += (
            f" At {rule_phrase(rule)}, the share of data sets with any alarm is {joined(shares)}."
        )
        if rule in settings.fixed_rules:
            text += scales_note(study)
    if (mcse := rows["any_false_alarm_mcse"].max()) > 0:
        text += f" Monte Carlo standard errors are at most {100 * mcse:.1f} percentage points."
    return [text]


def miscounted_flags(
    study: Study, tables: Mapping[str, pd.DataFrame], settings: EvaluationSettings
) -> list[str]:
    """A paragraph, if a true flag is not simply one on a planted area above the threshold."""
    by_risk, noun = settings.hot_above is not None, sought(study, settings)
    spec, rows = study.spec, list(_true_risks(study, tables))
    level = level_label(spec.threshold)
    if spec.relative_to == "overall":
        level = f"{level} times " * (spec.threshold != 1) + "the map's overall risk"

    def where(shares: list[float]) -> str:
        cells = f"In {counted(len(shares), 'cell')}, " * (len(study.cells) > 1) or "Here "
        return cells + _range(pd.Series(shares))

    sentences = []
    if above := [row["background_above"] for _, row in rows if row["background_above"] > 0]:
        sentences.append(
            f"{where(above)} of the background areas have a true risk above {level}. Flags on "
            "them are right about that, but still count as false alarms and false discoveries."
        )
    # An unusual trend is positive for its shape, at any level.
    hot = [
        row["planted_not_above"]
        for cell, row in rows
        if by_risk or not study.truth_of(cell).noun.of_trends
    ]
    if below := [share for share in hot if share > 0]:
        sentences.append(
            f"{where(below)} of the {noun.many if by_risk else 'hot spots'} have a true risk that "
            f"is not above {level}. Flags on them still count as true."
        )
    if by_risk:
        opening = (
            f"A flag counts as true on any area {noun.meaning}. These are called "
            f"{noun.many} here, and all others are background."
        )
        return [" ".join([opening, *sentences])]
    opening = f"A flag counts as true only on the {noun.many}, whatever an area's true risk."
    return [" ".join([opening, *sentences])] if sentences else []


def _true_risks(
    study: Study, tables: Mapping[str, pd.DataFrame]
) -> Iterator[tuple[Cell, dict[str, float]]]:
    return cell_rows(study, tables["true_risks"])


def _range(shares: pd.Series) -> str:
    return " to ".join(dict.fromkeys([percent(shares.min()), percent(shares.max())]))
