"""The charts that compare a fit's models."""

from collections.abc import Sequence

import pandas as pd

from simstudy.report.charts import Axis, Chart, Marks


def estimates(rows: pd.DataFrame, axis: str) -> dict[str, Chart]:
    """An interval for each `label`, in a chart for each `panel`. `axis` precedes the panel's name,
    since their units differ."""
    charts = {}
    for panel, fits in rows.groupby("panel", sort=False):
        marks = [
            Marks("", one["colour"], [one["mean"]], [k], "points", ([one["lower"]], [one["upper"]]))
            for k, one in enumerate(fits.to_dict("records"))
        ]
        across = Axis(f"{axis} {panel}".strip(), reference=0)
        charts[str(panel)] = Chart(across, Axis("", categories=tuple(fits["label"])), marks)
    return charts


def gaps(criteria: pd.DataFrame, colours: Sequence[str], close: float) -> dict[str, Chart]:
    """`criteria` has a row for each model. The axes reach well past `close`, so a tie looks it."""
    reach = max(5 * close, 1.1 * float(criteria.max().max()))
    across = Axis("Above the lowest", (-0.03 * reach, reach), reference=close)
    models = Axis("", categories=tuple(criteria.index))
    return {
        str(name): Chart(
            across,
            models,
            [Marks("", colours[k], [gap], [k], "points") for k, gap in enumerate(values)],
        )
        for name, values in criteria.items()
    }
