"""How many replicates a study needs and, if it runs until precise, where each cell stopped."""

import math
from collections.abc import Mapping

import pandas as pd

from simstudy.core.cells import Cell, describe_cell, factor_label
from simstudy.core.text import counted, joined, level_label
from simstudy.counts.measures.precision import NO_AUC, REACHED, SHORT, UNFINISHED
from simstudy.counts.report.study.context import ReportContext
from simstudy.counts.study.study import Study
from simstudy.report.blocks import Block, Table, Text

MAX_NAMED = 5
MAX_ROWS = 200
TARGETS = (0.02, 0.01, 0.005)
FEW_REPLICATES = 20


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


def replicates_needed(study: Study, tables: Mapping[str, pd.DataFrame]) -> list[Block]:
    """A cell needs as many as its noisiest model does."""
    known = tables["auc"].dropna(subset="mcse").reset_index(drop=True)
    if len(tables["auc"]) and tables["auc"]["auc"].isna().all():
        return []
    if known.empty:
        return [Text("Monte Carlo error cannot be estimated without two replicates.", "note")]
    factors = list(study.cells[0])
    known["variance"] = known["mcse"] ** 2 * known["replicates"]
    by_cell = known.groupby(factors, dropna=False)["variance"].max()
    worst = known.loc[known["variance"].idxmax()]
    if not worst["variance"]:
        text = "The AUC did not vary between replicates, so the number needed cannot be estimated."
        return [Text(text, "note")]

    variances = {"Replicates": by_cell.max()}
    where = ""
    if len(by_cell) > 1:
        variances = {
            "Replicates, median cell": by_cell.median(),
            "Replicates, worst cell": by_cell.max(),
        }
        levels = (f"{factor_label(name)} {level_label(worst[name])}" for name in factors)
        where = f" at {joined(levels)}"
    rows = {"Monte Carlo error of the AUC": [f"{target:g}" for target in TARGETS]} | {
        heading: [max(2, math.ceil(variance / target**2)) for target in TARGETS]
        for heading, variance in variances.items()
    }
    text = (
        f"The AUC varies most for {worst['model']}{where}: its Monte Carlo standard error is "
        f"{worst['mcse']:.2g} after {counted(int(worst['replicates']), 'replicate')}. "
        "Halving an error takes four times the replicates."
    )
    if known["replicates"].min() < FEW_REPLICATES:
        text += f" Estimates from fewer than {FEW_REPLICATES} replicates, as here, are rough."
    caption = "Replicates needed for every model of a cell to reach a given standard error."
    return [Text(text), Table(pd.DataFrame(rows), caption)]
