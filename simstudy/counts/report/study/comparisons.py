"""From a study's tables to the paired comparisons on which every part of its report ranks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from simstudy.core.cells import Cell
from simstudy.core.text import joined
from simstudy.counts.measures.mean_errors import MEAN_ERRORS
from simstudy.counts.measures.standings import overall_comparison, ranks_within
from simstudy.counts.study.study import Study
from simstudy.numerics.verdicts import Comparison, Gap, judge


class Statistic(NamedTuple):
    """One of the two AUCs."""

    prefix: str
    """Of its columns."""
    name: str


POOLED, WITHIN = Statistic("", "AUC"), Statistic("within_", "AUC within maps")


def ranked_by(study: Study) -> Statistic:
    return WITHIN if ranks_within(study) else POOLED


def cell_rows(study: Study, table: pd.DataFrame) -> Iterator[tuple[Cell, dict[Any, Any]]]:
    factors = list(study.cells[0])
    cells = {tuple(cell.values()): cell for cell in study.cells}
    for row in table.to_dict("records"):
        yield cells[tuple(row[name] for name in factors)], row


def null_cells(study: Study, tables: Mapping[str, pd.DataFrame]) -> set[Cell]:
    """Those with results, and in them no area to be found."""
    rows = list(cell_rows(study, tables["auc"]))
    return {cell for cell, _ in rows} - {cell for cell, row in rows if row["prevalence"]}


def auc_comparisons(
    study: Study, tables: Mapping[str, pd.DataFrame], statistic: Statistic | None = None
) -> dict[Cell, Comparison]:
    """For the cells in which some model has that AUC, which by default is the verdict's."""
    of = (statistic or ranked_by(study)).prefix
    aucs: dict[Cell, dict[str, float]] = defaultdict(dict)
    replicates: dict[Cell, dict[str, int]] = defaultdict(dict)
    gaps: dict[Cell, dict[tuple[str, str], Gap]] = defaultdict(dict)
    for cell, row in cell_rows(study, tables["auc"].dropna(subset=f"{of}auc")):
        aucs[cell][row["model"]] = row[f"{of}auc"]
        replicates[cell][row["model"]] = row["replicates"]
    for cell, row in cell_rows(study, tables["jackknife_differences"]):
        gap = Gap(row[f"{of}difference"], row[f"{of}se"], row[f"{of}replicates"])
        gaps[cell][row["model_a"], row["model_b"]] = gap
    return {cell: Comparison(aucs[cell], gaps[cell], replicates[cell]) for cell in aucs}


def over_all_cells(
    study: Study, tables: Mapping[str, pd.DataFrame], statistic: Statistic | None = None
) -> Comparison:
    """The means of `auc_comparisons`."""
    column = f"{(statistic or ranked_by(study)).prefix}se"
    rows = tables[MEAN_ERRORS.name].to_dict("records") if study.spec.common_random_numbers else []
    errors = {(row["model_a"], row["model_b"]): row[column] for row in rows}
    return overall_comparison(study, auc_comparisons(study, tables, statistic), errors)


def two_rankings(study: Study, tables: Mapping[str, pd.DataFrame], confidence: float) -> str:
    """A paragraph if the two AUCs put the models in different orders, over all cells."""
    orders, lists = [], []
    for statistic in POOLED, WITHIN:
        overall = over_all_cells(study, tables, statistic)
        if not overall.values or not (verdict := judge(overall, confidence)).leaders:
            return ""
        orders.append([verdict.best, *verdict.leads])
        lists.append(joined(f"{model} ({overall.values[model]:.3f})" for model in orders[-1]))
    if orders[0] == orders[1]:
        return ""
    return (
        f"The two AUCs rank the models differently. Pooled over maps, the order is {lists[0]}. "
        f"Within maps it is {lists[1]}. Close models can swap by Monte Carlo error alone. The "
        "pooled AUC also asks that scores be comparable from one map to the next; the other asks "
        "only how well the areas of one map are ranked. The verdict uses the "
        f"{'AUC within maps' if ranks_within(study) else 'pooled AUC'}."
    )


def own_replicates_note(cells: Iterable[Comparison]) -> str:
    """A sentence to end a caption, if a cell's models have results for different data sets."""
    uneven = any(
        cell.gap(a, b).replicates < count
        for cell in cells
        for a, count in cell.replicates.items()
        for b in cell.replicates
        if a != b
    )
    return uneven * (
        " Each AUC is over the model's own replicates, which differ here, so a higher one need "
        "not be better: the ranking compares each pair on the replicates that both have."
    )
