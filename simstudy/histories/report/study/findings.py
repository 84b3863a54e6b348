"""The opening of the report of a study of histories: plain words for each cell and model."""

from collections.abc import Iterator

import pandas as pd

from simstudy.core.cells import Cell
from simstudy.core.text import counted, joined, percent
from simstudy.histories.report.study.context import HistoryContext, cell_label
from simstudy.histories.tables import HIDDEN_STAYERS, RAISED_AREAS
from simstudy.report.blocks import Block, Table, Text

FEW_REPLICATES = 20
MAX_NAMED = 4


def in_plain_words(context: HistoryContext) -> list[Block]:
    names = "parameters", "auc", "stayer_test"
    tables = {name: dict(context.by_cell(context.tables[name])) for name in names}
    blocks: list[Block] = []
    summaries: list[tuple[Cell, pd.DataFrame]] = []
    for cell in context.study.cells:
        rows = []
        for model in context.study.methods:
            found = {
                name: by_cell[cell][by_cell[cell]["model"] == model]
                if cell in by_cell
                else context.tables[name].head(0)
                for name, by_cell in tables.items()
            }
            where = f" at {cell_label(cell)}" * (len(context.study.cells) > 1)
            said = list(_sentences(f"{model}{where}", **found))
            said = said or [f"There are no results for {model}{where}."]
            blocks += [Text(text, "answer", model, cell) for text in said]
            rows.append({"Model": model, **_summary(**found)})
        summaries.append((cell, pd.DataFrame(rows)))
    return [*blocks, *_table(summaries), *_caveat(context)]


def _sentences(
    who: str, parameters: pd.DataFrame, auc: pd.DataFrame, stayer_test: pd.DataFrame
) -> Iterator[str]:
    if len(coverage := parameters["coverage"].dropna()):
        yield (
            f"The 95% intervals of {who} held the true values {percent(coverage.mean())} of the "
            "time."
        )
    auc = auc.dropna(subset="auc")
    if len(areas := auc[auc["target"] == RAISED_AREAS]):
        shares = (
            f"{percent(share)} of the time for {transition}"
            for share, transition in zip(areas["auc"], areas["transition"], strict=True)
        )
        yield (
            "Given one area where a change of state is raised and one where it is not, the model "
            f"picked the right one {joined(shares, MAX_NAMED)}. Guessing gives 50%."
        )
    if len(stayer_test):
        text = (
            "It was right about whether any subjects are stayers, who can never enter state 1, in "
            f"{percent(stayer_test['right'].iloc[0])} of data sets."
        )
        if len(hidden := auc.loc[auc["target"] == HIDDEN_STAYERS, "auc"]):
            text += (
                " Given a stayer and a mover who were both never seen in state 1, it picked the "
                f"stayer {percent(hidden.iloc[0])} of the time."
            )
        yield text


def _summary(
    parameters: pd.DataFrame, auc: pd.DataFrame, stayer_test: pd.DataFrame
) -> dict[str, float]:
    return {
        "Coverage": parameters["coverage"].mean(),
        "Right area picked": auc.loc[auc["target"] == RAISED_AREAS, "auc"].mean(),
        "Test for stayers right": stayer_test["right"].mean(),
    }


def _table(summaries: list[tuple[Cell, pd.DataFrame]]) -> list[Block]:
    rows = pd.concat([part for _, part in summaries], ignore_index=True)
    rows = rows.dropna(axis="columns", how="all")
    if rows.shape[1] == 1:
        return []
    caption = "How each model did, on average over the parameters or transitions."
    cells = [cell for cell, part in summaries for _ in range(len(part))]
    return [Table(rows, caption, cells, formats=dict.fromkeys(rows.columns[1:], "{:.0%}"))]


def _caveat(context: HistoryContext) -> list[Block]:
    replicates = context.study.spec.replicates
    text = "These results hold for the simulated truth, and real data may behave otherwise."
    if replicates >= FEW_REPLICATES:
        return [Text(text, "note")]
    rough = f"With only {counted(replicates, 'data set')} in a cell, the figures are rough."
    return [Text(f"{rough} {text}", "warning")]
