"""The section on how often anything is found, and how near the finding is to the true cluster."""

import math

from simstudy.counts.measures.power import FIGURES
from simstudy.counts.measures.settings import significance_rule
from simstudy.counts.report.study.context import ReportContext
from simstudy.report.blocks import Block, Drawing, Text
from simstudy.report.charts import SHARES, Axis

WEIGHTS = {"population": "population", "expected": "expected cases"}


def power(context: ReportContext) -> list[Block]:
    rows = context.tables["power"].copy()
    if rows.empty:
        return []
    many, weights = context.sought.many, " or ".join(rows["weighted_by"].map(WEIGHTS).unique())
    text = (
        "Power is the share of data sets in which anything is flagged, rightly or not. Where no "
        "risk differs from the rest it is the false-alarm rate, so compare the power of two "
        "methods only if their false-alarm rates are alike. Rules whose cut-off is chosen from "
        "the study's own results are cross-validated."
    )
    blocks: list[Block] = [Text(text)]
    levels = context.settings.significance_levels
    if levels and len(tests := rows[rows["rule"] == (rule := significance_rule(levels[0]))]):
        axis = Axis("Data sets with a significant cluster", SHARES)
        panels = {f"Rule {rule}": context.strip_chart(tests, "power", axis)}
        caption = f"How often a scan finds a cluster with p ≤ {levels[0]:g}, a point for each cell."
        blocks.append(Drawing("power", caption, panels))
    for name in FIGURES:
        rows[name] = list(map(_with_error, rows[name], rows[f"{name}_mcse"]))
    labels = "Power", "Touches", "Sensitivity", "PPV", "Weighted sensitivity", "Weighted PPV"
    headings = {"model": "Model", "rule": "Rule", **dict(zip(FIGURES, labels, strict=True))}
    caption = (
        f"Power, and the share of data sets in which the finding touches the {many}. Sensitivity "
        "and PPV are means over the data sets with a finding, by areas and weighted by "
        f"{weights}. Monte Carlo standard errors are in brackets."
    )
    return blocks + context.cell_table(rows, headings, caption)


def _with_error(value: float, mcse: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:.3f}" + ("" if math.isnan(mcse) else f" ({mcse:.3f})")
