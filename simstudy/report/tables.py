"""A `Table` for the page: its first rows as markup, and all of them as data for tables.js."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from simstudy.report.blocks import Table
from simstudy.report.selection import Selection

MOST_ROWS_WITHOUT_SCRIPTS = 200
LONGEST_NUMBER = 32
"""In characters, with any interval or standard error. Longer texts must be free to wrap."""
_STARTS_AS_NUMBER = re.compile(r"[-+\N{MINUS SIGN}<> ]*\d")


def table_view(table: Table, selection: Selection) -> dict[str, Any]:
    columns = [
        _column(str(heading), values, table.formats.get(str(heading)))
        for heading, values in table.rows.items()
    ]
    cells = [selection.numbers[cell] for cell in table.cells or ()]
    selected = [k for k in range(len(table.rows)) if not cells or cells[k] == selection.cell]
    return {
        "columns": columns,
        "rows": selected[:MOST_ROWS_WITHOUT_SCRIPTS],
        "total": len(selected),
        "data": {"columns": columns, "cells": cells or None, "firstRows": table.first_rows},
    }


def _column(heading: str, column: pd.Series, form: str | None) -> dict[str, Any]:
    entries = [entry.item() if isinstance(entry, np.number) else entry for entry in column]
    texts = [_text(entry, form) for entry in entries]
    values = list(map(_value, entries))
    filled = list(filter(None, texts))
    numbers = sum(bool(_STARTS_AS_NUMBER.match(text)) for text in filled)
    return {
        "heading": heading,
        "texts": texts,
        "values": values if any(value is not None for value in values) else None,
        "numeric": 2 * numbers > len(filled) and max(map(len, filled)) <= LONGEST_NUMBER,
    }


def _value(entry: Any) -> float | None:
    """With the digits of the tables on disk."""
    if isinstance(entry, float) and math.isfinite(entry):
        return float(f"{entry:.10g}")
    return entry if type(entry) is int else None


def _text(entry: Any, form: str | None) -> str:
    if pd.isna(entry):
        return ""
    if form and not isinstance(entry, str):
        return form.format(entry)
    if isinstance(entry, float) and math.isfinite(entry):
        return f"{entry:,.0f}" if abs(entry) >= 99.95 or entry.is_integer() else f"{entry:#.3g}"
    return f"{entry:,}" if type(entry) is int else str(entry)
