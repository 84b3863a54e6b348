"""The report's sections on clusters and on the groups that the user named."""

from itertools import cycle

import pandas as pd

from simstudy.core.text import counted
from simstudy.counts.report.fit import cluster_text
from simstudy.counts.report.fit.areas import score_map
from simstudy.counts.report.fit.cluster_text import SIGNIFICANT, clusters_of
from simstudy.counts.report.fit.results import FitResults
from simstudy.report.blocks import Block, Drawing, Table, Text
from simstudy.report.charts import CategoryMap

MAX_LISTED = 12
MAX_NAMES = 40
SHADES = {
    "high": ["#B30000", "#F28E2B", "#F4A6C0", "#8C564B", "#EDC948", "#C51B8A"],
    "low": ["#2166AC", "#76C7C0", "#9ECAE1", "#1B7837", "#8073AC", "#A6D96A"],
}
OUTSIDE, UNNUMBERED = "#E4E4E4", "#8A8A8A"


def clusters(fit: FitResults) -> list[Block]:
    blocks: list[Block] = []
    for model in fit.in_order:
        if len(rows := clusters_of(fit.tables, model)):
            blocks += (_of_scan if model in fit.scans else _of_model)(fit, model, rows)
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
    return [
        Text(cluster_text.scan_verdict(model, rows), model=model),
        Text(cluster_text.OF_SCANS, "note", model),
        _table(rows, caption, model),
    ]


def scan_map(fit: FitResults, model: str) -> list[Block]:
    """For the first screen. Empty unless it is a scan with a cluster to show."""
    if not fit.outlines or model not in fit.scans or (rows := clusters_of(fit.tables, model)).empty:
        return []
    mapped = rows[rows["p"] <= SIGNIFICANT]
    caption = f"The clusters of {model} with a p-value of {SIGNIFICANT} or less."
    if mapped.empty:
        mapped, caption = rows[:1], f"The most likely cluster of {model}, which chance can explain."
    return [Drawing(f"clusters-{model}", caption, _map(fit, model, mapped), model)]


def scan_scores(fit: FitResults) -> list[Block]:
    """Of the scans whose first screen shows their clusters instead."""
    return [score_map(fit, model) for model in fit.scans if scan_map(fit, model)]


def _of_model(fit: FitResults, model: str, rows: pd.DataFrame) -> list[Block]:
    caption = (
        f"The areas flagged by {fit.label(model)} form {counted(len(rows), 'connected group')}."
    )
    table = _table(rows, f"{caption} Exceedance is {fit.exceedance_label(model)}.", model)
    blocks: list[Block] = [Text(cluster_text.OF_MODELS, "note", model), table]
    if not fit.outlines:
        return blocks
    return [*blocks, Drawing(f"clusters-{model}", caption, _map(fit, model, rows), model)]


def _table(rows: pd.DataFrame, caption: str, model: str) -> Table:
    return Table(cluster_text.cluster_table(rows, MAX_NAMES), caption, model=model)


def _map(fit: FitResults, model: str, mapped: pd.DataFrame) -> CategoryMap:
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
    return CategoryMap(fit.outlines, labels, dict([*keys.values(), rest]), marks, "Clusters")
