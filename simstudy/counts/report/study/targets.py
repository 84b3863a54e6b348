"""A user's targets in words and tables: which can be met, at what cut-off, and what to use."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.core.cells import Cell, factor_label
from simstudy.core.text import counted, joined, level_label, percent
from simstudy.counts.measures.choosing import FOLDS, MAPS_PER_FIND, MIN_FLAGS
from simstudy.counts.measures.measure import MAX_DETAILED_CELLS, sought
from simstudy.counts.measures.settings import EvaluationSettings
from simstudy.counts.measures.targets import groups
from simstudy.counts.report.study.comparisons import cell_rows
from simstudy.counts.report.study.scores import (
    flagged_areas,
    rule_phrase,
    scales_note,
    usable_cutoff,
)
from simstudy.counts.study.study import Study
from simstudy.report.blocks import Block, Table, Text

if TYPE_CHECKING:
    from simstudy.counts.report.study.context import ReportContext

MAX_ADVISED = 4
"""So many groups of cells get a paragraph."""
MAX_ROWS = 300
Tables = Mapping[str, pd.DataFrame]


def recommendations(study: Study, tables: Tables) -> dict[Cell, dict[Any, Any]]:
    """By group. Empty for a study without targets."""
    if "recommendation" not in tables:
        return {}
    return dict(zip(groups(study.cells), tables["recommendation"].to_dict("records"), strict=True))


def advice(study: Study, tables: Tables, settings: EvaluationSettings) -> list[str]:
    """recommendation.csv in words, a paragraph for each group."""
    rows, paragraphs = recommendations(study, tables), []
    for group, row in list(rows.items())[:MAX_ADVISED]:
        about = study, tables, settings, group, row
        paragraphs.append(" ".join([*_advice(*about), *_unmet(*about)]))
    if len(rows) > MAX_ADVISED:
        paragraphs.append(f"recommendation.csv has the advice for all {len(rows):,} settings.")
    return paragraphs


def advice_by_group(study: Study, tables: Tables, settings: EvaluationSettings) -> list[Text]:
    """The same for the page, which shows the selected group's."""
    texts = []
    for group, row in list(recommendations(study, tables).items())[:MAX_DETAILED_CELLS]:
        about = study, tables, settings, group, row
        texts.append(Text(" ".join(_advice(*about)), "answer", cell=group))
        if unmet := " ".join(_unmet(*about)):
            texts.append(Text(unmet, "warning", cell=group))
    return texts


def _varying(study: Study) -> list[str]:
    """The factors in which the groups differ."""
    levels = list(groups(study.cells))
    return [name for name in levels[0] if len({group[name] for group in levels}) > 1]


def _advice(
    study: Study, tables: Tables, settings: EvaluationSettings, group: Cell, row: Mapping[Any, Any]
) -> Iterator[str]:
    model, rule, many = row["model"], row["rule"], sought(study, settings).many
    if varying := _varying(study):
        yield f"For {joined(f'{factor_label(k)} {level_label(group[k])}' for k in varying)}:"
    if not model:
        yield "Nothing can be recommended: no model that can be fitted to real data has results."
        return
    overall = _where(tables["targets_overall"], **group, model=model).set_index("rule")
    cells = _where(tables["targets"], **group, model=model, rule=rule, scope="all")
    which = flagged_areas(study, model, row["cutoff"])
    if row["met"]:
        target = settings.target_rules[rule]
        binding = cells[cells["prevalence"] > 0] if target.measure == "ppv" else cells
        where = f" in each of the {len(binding):,} cells" * (len(binding) > 1)
        if len(binding) < len(cells):
            where = f"{where or ' in the cell'} with {many}"
        yield f"Use {model}, and flag {which} (rule {rule})."
        yield f"That cut-off is the lowest that gives {target.phrase}{where}."
        if row["leader"] not in ("", model):
            yield f"{row['leader']} ranks higher, but meets no target."
    else:
        yield "No target can be met by a model that could be recommended."
        if rule:
            yield f"As a fall-back, use {model} and flag {which} (rule {rule})."
    if rule:
        opening = "On maps that did not choose it, it" if row["met"] else "That"
        yield f"{opening} {_worth(overall.loc[rule], cells, many)}"


def _unmet(
    study: Study, tables: Tables, settings: EvaluationSettings, group: Cell, row: Mapping[Any, Any]
) -> Iterator[str]:
    if not (model := row["model"]):
        return
    overall = _where(tables["targets_overall"], **group, model=model).set_index("rule")
    for name, target in settings.target_rules.items():
        if not (tried := overall.loc[name])["met"]:
            where = f" at {tried['unmet_in']}" * (len(groups(study.cells)[group]) > 1)
            yield (f"{model} cannot meet the target of {target.phrase}{where}: {tried['reason']}.")


def _where(rows: pd.DataFrame, /, **values: object) -> pd.DataFrame:
    return rows[(rows[list(values)] == pd.Series(values)).all(axis=1)]


def _worth(pooled: Any, cells: pd.DataFrame, many: str) -> str:
    if not pooled["flags"]:
        return "flags nothing."

    def figure(name: str, show: Any = percent) -> str:
        low, high = show(cells[name].min()), show(cells[name].max())
        return show(pooled[name]) + f" ({low} to {high})" * (low != high)

    text = (
        f"raises a mean of {figure('false_flags', '{:.2f}'.format)} false flags a map, with at "
        f"least one in {figure('any_false_alarm')} of maps."
    )
    if pooled["prevalence"]:
        text = (
            f"finds {figure('sensitivity')} of the {many}, and {figure('ppv')} of its flags are "
            f"true. It {text}"
        )
    if "(" in text:
        text += " These figures pool the cells, with their range in brackets."
    if pooled["prevalence"] and not cells["prevalence"].all():
        text += f" They include the cells without {many}, where every flag is false."
    return text


def overall_table(study: Study, tables: Tables, errors: bool) -> pd.DataFrame:
    """targets_overall.csv as text, with or without the Monte Carlo errors."""
    rows = tables["targets_overall"]
    levels = {factor_label(k).capitalize(): rows[k].map(level_label) for k in _varying(study)}
    return pd.DataFrame(levels | _shown(rows, errors))


def _shown(rows: pd.DataFrame, errors: bool) -> dict[str, Any]:
    columns: dict[str, Any] = {"Model": rows["model"], "Rule": rows["rule"]}
    columns["Cut-off"] = rows["cutoff"].map(usable_cutoff).where(rows["met"], "not met")
    headings = {"sensitivity": "Sensitivity"}
    planted = rows["planted_sensitivity"]
    if planted.notna().any() and not rows["sensitivity"].equals(planted):
        headings["planted_sensitivity"] = "Planted found"
    headings |= {"ppv": "PPV", "flags": "Flags a map", "false_flags": "False flags"}
    for name, heading in (headings | {"any_false_alarm": "Any false"}).items():
        columns[heading] = [
            "-" if math.isnan(value) else f"{value:.3f}" + f" ({mcse:.3f})" * (errors and mcse >= 0)
            for value, mcse in zip(rows[name], rows[f"{name}_mcse"], strict=True)
        ]
    return columns


def targets(context: ReportContext) -> list[Block]:
    study, tables, settings = context.study, context.tables, context.settings
    if (overall := tables["targets_overall"]).empty:
        return []
    several = len(groups(study.cells)) < len(study.cells)
    wanted = "; ".join(f"{t.phrase} ({rule})" for rule, t in settings.target_rules.items())
    text = f"Each model was given the lowest cut-off that meets each target: {wanted}."
    if several:
        text += (
            " With real data the truth is unknown, so one cut-off must meet the target in every "
            "cell that could be the true one."
        )
        text += (
            f" Cells without {context.sought.many} do not bind a PPV, though their flags count in "
            "the pooled one."
        ) * bool((tables["targets"]["prevalence"] == 0).any())
    text += (
        f" The figures come from {FOLDS}-fold cross-validation: each map is flagged at a cut-off "
        "that was chosen without it, so they can fall a little short of a target. A PPV needs "
        f"{MIN_FLAGS} flags behind it, and a cut-off that makes under one true flag in "
        f"{MAPS_PER_FIND} maps does not count as meeting a target."
    )
    shown = overall_table(study, tables, errors=True)
    if not overall["met"].all():
        where = ("at " + overall["unmet_in"] + ": ") if several else ""
        shown["Why not"] = (where + overall["reason"]).where(~overall["met"], "")
    caption = (
        f"The cut-offs{' common to the cells, with figures pooled over them' * several}. Any false "
        "is the share of maps with a false flag, and Monte Carlo standard errors are in brackets."
    )
    if settings.fixed_rules:
        caption += f" For comparison there is {joined(map(rule_phrase, settings.fixed_rules))}."
    if len(shown) > MAX_ROWS:
        caption += f" targets_overall.csv has all {counted(len(shown), 'row')}."
    blocks: list[Block] = [Text(text), Table(shown.head(MAX_ROWS), caption + scales_note(study))]
    rows = pd.concat(
        [tables["targets"].head(0), *(r for _, r in context.by_cell(tables["targets"]))]
    )
    if several and len(rows):
        columns = _shown(rows, errors=True)
        columns["Chosen for"] = rows["scope"].map({"cell": "this cell", "all": "all cells"})
        caption = (
            "The selected cell: at the cut-off that would do if it were known to be the truth, "
            "and at the common one."
        )
        cells = [cell for cell, _ in cell_rows(study, rows)]
        blocks.append(Table(pd.DataFrame(columns).reset_index(drop=True), caption, cells))
    return blocks
