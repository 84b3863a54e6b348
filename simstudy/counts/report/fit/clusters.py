"""The report's sections on clusters and on the groups that the user named."""

from functools import partial
from itertools import cycle

import pandas as pd

from simstudy.core.text import counted
from simstudy.counts.report.fit import cluster_text
from simstudy.counts.report.fit.cluster_text import SIGNIFICANT, clusters_of
from simstudy.counts.report.fit.results import FitResults
from simstudy.report.blocks import Block, Figure, Table, Text
from simstudy.report.drawing.maps import category_map

MAX_LISTED = 12
MAX_NAMES = 40
SHADES = {
    "high": ["#B30000", "#F28E2B", "#F4A6C0", "#8C564B", "#EDC948", "#C51B8A"],
    "low": ["#2166AC", "#76C7C0", "#9ECAE1", "#1B7837", "#8073AC", "#A6D96A"],
}
OUTSIDE, UNNUMBERED = "#E4E4E4", "#8A8A8A"


def clusters(fit: FitResults) -> list[Block]:
    found = {model: clusters_of(fit.tables, model) for model in [*fit.ranked, *fit.comparators]}
    blocks: list[Block] = []
    for of_scans, note in (True, cluster_text.OF_SCANS), (False, cluster_text.OF_MODELS):
        parts = [
            block
            for model, rows in found.items()
            if len(rows) and fit.entries[model].capabilities.finds_clusters == of_scans
            for block in (_of_scan if of_scans else _of_model)(fit, model, rows)
        ]
        blocks += [Text(note, "note"), *parts] if parts else []
    return blocks


def enquiry(fit: FitResults) -> list[Block]:
    if "groups" not in fit.tables:
        return []
    tables = cluster_text.enquiry_tables(fit.tables, MAX_NAMES)
    return [Text(cluster_text.NOT_A_TEST, "warning"), *(Table(*one) for one in tables)]


def _of_scan(fit: FitResults, model: str, rows: pd.DataFrame) -> list[Block]:
    caption = f"The clusters of {model}, the most likely first. LLR is the log likelihood ratio."
    if "hidden_cells" in fit.tables["areas"]:
        caption += " The cases include estimates of the suppressed counts."
    table = _table(rows, caption)
    if not fit.outlines:
        return [table]
    mapped = rows[rows["p"] <= SIGNIFICANT]
    caption = f"The clusters of {model} with a p-value of {SIGNIFICANT} or less."
    if mapped.empty:
        mapped, caption = rows[:1], f"The most likely cluster of {model}, which chance can explain."
    return [table, Figure(f"clusters-{model}", caption, _map(fit, model, mapped))]


def _of_model(fit: FitResults, model: str, rows: pd.DataFrame) -> list[Block]:
    caption = (
        f"The areas flagged by {fit.label(model)} form {counted(len(rows), 'connected group')}."
    )
    table = _table(rows, f"{caption} Exceedance is {fit.exceedance_label(model)}.")
    if not fit.outlines:
        return [table]
    return [table, Figure(f"clusters-{model}", caption, _map(fit, model, rows), model)]


def _table(rows: pd.DataFrame, caption: str) -> Table:
    if len(rows) > MAX_LISTED:
        caption += f" These are the first {MAX_LISTED} of {len(rows):,}: clusters.csv has them all."
    return Table(cluster_text.cluster_table(rows.head(MAX_LISTED), MAX_NAMES), caption)


def _map(fit: FitResults, model: str, mapped: pd.DataFrame) -> partial:
    assert fit.outlines
    shades = {direction: cycle(colours) for direction, colours in SHADES.items()}
    keys = {
        row["cluster"]: (cluster_text.legend_entry(row), next(shades[row["direction"]]))
        for _, row in mapped.head(MAX_LISTED).iterrows()
    }
    keys |= dict.fromkeys(mapped["cluster"][MAX_LISTED:], ("further clusters", UNNUMBERED))
    numbers, rest = fit.rows("areas", model)["cluster"].to_numpy(), ("other areas", OUTSIDE)
    labels = [keys.get(number, rest)[0] for number in numbers]
    marks = {str(number): numbers == number for number in list(keys)[:MAX_LISTED]}
    return partial(category_map, fit.outlines, labels, dict([*keys.values(), rest]), marks)
