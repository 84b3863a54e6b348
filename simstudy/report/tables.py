"""A `Table` as the page shows it."""

import math
from typing import Any

import pandas as pd

from simstudy.report.blocks import Table
from simstudy.report.selection import Selection


def table_view(table: Table, selection: Selection) -> dict[str, Any]:
    rows = table.rows
    forms = [table.formats.get(heading) for heading in rows.columns]
    texts = [list(map(_cell_text, row, forms)) for row in rows.itertuples(index=False)]
    numeric = [
        2 * sum(map(_looks_numeric, column)) > len(column) for column in zip(*texts, strict=True)
    ]
    return {
        "headings": list(rows.columns),
        "rows": texts,
        "numeric": numeric or [False] * rows.shape[1],
        "cells": [selection.numbers[cell] for cell in table.cells or ()],
    }


def _looks_numeric(text: str) -> bool:
    return text.lstrip("+-\N{MINUS SIGN}<> ")[:1] in "0123456789"


def _cell_text(value: Any, form: str | None) -> str:
    if pd.isna(value):
        return ""
    if form and not isinstance(value, str):
        return form.format(value)
    if isinstance(value, float) and math.isfinite(value):
        return f"{value:,.0f}" if abs(value) >= 100 or value.is_integer() else f"{value:#.3g}"
    return f"{value:,}" if type(value) is int else str(value)
