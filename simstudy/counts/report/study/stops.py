"""Where each cell stopped, in a study that runs until it is precise enough."""

import pandas as pd

from simstudy.core.cells import Cell, describe_cell, factor_label
from simstudy.core.text import counted, joined, level_label
from simstudy.counts.measures.precision import NO_AUC, REACHED, SHORT, UNFINISHED
from simstudy.counts.report.study.context import ReportContext
from simstudy.counts.study.study import Study
from simstudy.report.blocks import Block, Table, Text

MAX_NAMED = 5
MAX_ROWS = 200


def stops_in_words(study: Study, rows: pd.DataFrame) -> str:
    """From the table `replicates`, which has a row for each cell in order."""
    cells: dict[str, list[Cell]] = {key: [] for key in (REACHED, SHORT, NO_AUC, UNFINISHED)}
    for cell, outcome in zip(study.cells, rows["outcome"], strict=True):
        cells[outcome].append(cell)
    most = counted(study.spec.replicates, "replicate")
    sentences = [
        f"Replicates in a cell: {study.describe_replicates()}. The goal, a Monte Carlo error of at "
        f"most {rows['goal'].iloc[0]:g} in every AUC and paired difference, was reached in "
        f"{len(cells[REACHED]):,} of {counted(len(rows), 'cell')}."
    ]
    if short := cells[SHORT]:
        named = joined((f"({describe_cell(cell)})" for cell in short), MAX_NAMED)
        sentences.append(
            f"{counted(len(short), 'cell')} hit the maximum of {most} before it was sure to be "
            f"met: {named}. A higher replicates.max continues from there."
        )
    if cells[NO_AUC]:
        sentences.append(f"{counted(len(cells[NO_AUC]), 'cell')} had no AUC, and so got {most}.")
    if cells[UNFINISHED]:
        sentences.append(f"`simstudy run` continues {counted(len(cells[UNFINISHED]), 'cell')}.")
    return " ".join(sentences)


def stops(context: ReportContext) -> list[Block]:
    study, rows = context.study, context.tables["replicates"]
    levels = {
        factor_label(factor).capitalize(): [level_label(cell[factor]) for cell in study.cells]
        for factor in context.factors
    }
    headings = {"replicates": "Replicates", "mcse": "Largest error", "mcse_bound": "Upper limit"}
    headings["outcome"] = "Goal"
    shown = pd.DataFrame(levels).join(rows[list(headings)].rename(columns=headings))
    caption = (
        "A cell stops when the upper limits of its Monte Carlo errors are within the goal. Means "
        "over cells weigh them equally, and figures pooled over cells use the replicates that all "
        "of them have."
    )
    if len(shown) > MAX_ROWS:
        caption += f" These are the first {MAX_ROWS} cells; replicates.csv has all."
    text = stops_in_words(study, rows)
    said = Text(text, "warning") if (rows["outcome"] == SHORT).any() else Text(text)
    return [said, Table(shown.head(MAX_ROWS), caption)]
