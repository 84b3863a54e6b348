"""The rows of a table that a user chose: by their values, and by a window of periods."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, WrapValidator, model_serializer, model_validator

from simstudy.core.errors import listing, notice, suggestion
from simstudy.core.spec import Spec, fault
from simstudy.core.text import counted
from simstudy.data.graph import natural_order
from simstudy.data.ids import whole_number
from simstudy.data.numbers import is_absent, is_ambiguous, read_number
from simstudy.data.periods import (
    name_periods,
    order_in,
    spanning_periods,
    stray_labels,
    unknown_periods,
)
from simstudy.data.records import column_key
from simstudy.data.table import Table
from simstudy.data.workbook import cell_text
from simstudy.study.map_spec import Text

TOTAL = re.compile(
    r"(grand |sub-?)?tota(ls?|le|al)\b.*|all( (?!other)\w+){0,2}|both( \w+)?|overall|persons"
    r"|(ins)?gesamt|ensemble|tod[oa]s",
    re.IGNORECASE,
)
"""Labels of rows that may add up other rows."""
REMARKS = re.compile(r"(.*[ _.])?(name|(foot)?note|comment|remark)s?")
"""Columns that describe a row, and are no part of what tells it from others."""
_NO_AREA = re.compile(r"\W+|#.+[!?]|(grand )?totals?|all|unknown", re.IGNORECASE)


def _is_several(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _as_cell(value: object) -> object:
    """Python's numbers and dates, as a table would hold them."""
    return value if value is None or _is_several(value) else cell_text(value)


Label = Annotated[Text, BeforeValidator(_as_cell)]


class Window(Spec):
    """The periods to keep: those between two ends, which are included, or the last few."""

    first: Label | None = Field(default=None, alias="from")
    """The first period to keep."""
    to: Label | None = None
    """The last period to keep."""
    last: int | None = Field(default=None, ge=1)
    """How many of the latest periods to keep, in place of the two ends."""

    @model_validator(mode="after")
    def _require_one_form(self) -> Self:
        if bool(self.first or self.to) == bool(self.last):
            raise fault("needs 'from', 'to' or both, or else 'last' alone")
        return self

    @model_serializer
    def _as_written(self) -> dict[str, Any]:
        given = {"from": self.first, "to": self.to, "last": self.last}
        return {key: value for key, value in given.items() if value}


def _window_or_text(given: Any, _union: object) -> Window | str:
    """Other text waits for the table, since a period's own label may hold a dash or a colon."""
    if given is None or _is_several(given) or isinstance(given, Window):
        return Window.model_validate(given)
    text = cell_text(given)
    if last := re.fullmatch(r"last *:(.*)", text, re.IGNORECASE):
        return Window.model_validate({"last": last[1]})
    return text


def _as_conditions(given: Any) -> Any:
    """One value stands for a list of one, and a column has one entry however it is spelt."""
    if not isinstance(given, Mapping):
        return given
    conditions: dict[str, list[Any]] = {}
    for column, values in given.items():
        several = _is_several(values) and not isinstance(values, Mapping)
        conditions.setdefault(column_key(str(column)), []).extend(values if several else [values])
    return conditions or None


Periods = Annotated[Window | str, WrapValidator(_window_or_text)]
Conditions = dict[Text, Annotated[list[Label], Field(min_length=1)]]
Where = Annotated[Conditions | None, BeforeValidator(_as_conditions)]


def select(table: Table, where: Conditions | None, periods: Window | str | None) -> Table:
    """The rows that meet the conditions and lie in the window. Says what was kept."""
    kept, said = rows_where(table, where or {}), [describe_conditions(where)] if where else []
    if periods is not None:
        kept = _rows_within(kept, periods, f" where {said[0]}" if said else "")[0]
        said.append(f"the period is {describe_span(kept.periods)}")
    if said:
        notice(f"{table.path}: kept {len(kept):,} of {len(table):,} rows: {', and '.join(said)}")
    return kept


def window_of(table: Table, where: Conditions | None, text: str) -> Window:
    """The window that `select` took the text for."""
    return _rows_within(rows_where(table, where or {}, say=lambda _: None), text, "")[1]


def map_areas(table: Table, kept: Table) -> list[str]:
    """The whole table's, so that choosing rows cannot change a map that takes areas from it.

    What stands in for an area in the rows left out, such as NA or Total, would become an island.
    """
    chosen = set(kept.labels("area"))
    return [
        area
        for area in dict.fromkeys(table.labels("area", blanks=True))
        if area in chosen or not (is_absent(area) or _NO_AREA.fullmatch(area))
    ]


def describe_conditions(where: Conditions) -> str:
    return ", and ".join(f"{column} is {' or '.join(values)}" for column, values in where.items())


def describe_span(periods: Sequence[str]) -> str:
    return periods[0] if len(periods) == 1 else f"from {periods[0]} to {periods[-1]}"


def rows_where(table: Table, where: Conditions, say: Callable[[str], None] = notice) -> Table:
    keep, unknown = [True] * len(table), {}
    for column, values in where.items():
        if column not in table:
            hint = suggestion(column, filter(None, table.header))
            raise table.error(f"has no column '{column}' to choose rows by. {hint}")
        cells = table.labels(column, blanks=True)
        levels, wanted = set(cells) - {""}, set()
        for value in values:
            if not (found := _spellings(value, levels)):
                has = listing(sorted(levels, key=natural_order), most=30) or "only blanks"
                hint = ". Give each value by itself." if "," in value else ""
                raise table.error(f"no row has '{value}' in '{column}', which has: {has}{hint}")
            wanted |= found
        if alike := _alike(wanted, levels) - wanted:
            say(f"{table.path}: '{column}' also has {listing(sorted(alike))}, which is left out")
        keep = [so_far and cell in wanted for so_far, cell in zip(keep, cells, strict=True)]
        unknown[column] = cells.count("")
    if not any(keep):
        raise table.error(f"has no row where {describe_conditions(where)}")
    for column, rows in unknown.items():
        if rows:
            say(f"{table.path}: left out {counted(rows, 'row')} where '{column}' is blank")
    return table.only(keep) if where else table


def meaning(label: str) -> str:
    """The same for 1, 01 and 1.0, and for both encodings of an accent."""
    return whole_number(label) or unicodedata.normalize("NFC", label)


def _spellings(value: str, labels: set[str]) -> set[str]:
    """The labels that mean the value, or else those that look like it."""
    meant = meaning(value)
    return {label for label in labels if meaning(label) == meant} or _alike({value}, labels)


def _alike(values: set[str], labels: set[str]) -> set[str]:
    def look(label: str) -> str | float:
        text = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
        number = read_number(text.replace(",", "."), ".")
        return text if math.isnan(number) or is_ambiguous(text) else number

    looks = set(map(look, values))
    return {label for label in labels if look(label) in looks}


def periods_of(table: Table, window: Window | str) -> tuple[dict[str, str], tuple[str, ...]]:
    """The period that each label names, and those periods in order, for a window to choose from.

    Totals and unknown periods lie in no window. Any other word may be a slip for a period in it.
    """
    labels = table.labels("period", blanks=True)
    blank = np.array([not label for label in labels])
    if blank.any():
        table.refuse(np.flatnonzero(blank & ~marked_as_totals(table)), "'period' is blank")
    distinct = set(labels) - {""}
    ends = {window.first, window.to} if isinstance(window, Window) else set()
    distinct -= set(spanning_periods(distinct, table.options.date_order)) - ends
    distinct = {label for label in distinct if not TOTAL.fullmatch(label)} or distinct
    distinct -= unknown_periods(distinct)
    strays = stray_labels(distinct)
    table.refuse(
        (k for k, label in enumerate(labels) if label in strays),
        "'period' must be a number here, as it is in other rows",
    )
    names = name_periods(distinct)
    return names, order_in(table, set(names.values())).settled(table.path, "a window")


def marked_as_totals(table: Table) -> np.ndarray:
    """The rows with "Total" in a column of notes, and a blank where all other rows have a label."""
    marked = np.zeros(len(table), bool)
    for k, name in enumerate(table.header):
        if not name or REMARKS.fullmatch(name):
            cells = [row[k] for row in table.rows]
            if words := set(filter(TOTAL.fullmatch, set(cells))):
                marked |= [cell in words for cell in cells]
    if marked.any():
        blank = np.array([[not cell for cell in row[: len(table.header)]] for row in table.rows])
        amounts = {table.key(name) for name in ("observed", "population", "expected")}
        is_amount = np.array([name in amounts for name in table.header])
        is_label = ~blank[~marked].any(axis=0) & ~is_amount
        marked &= blank[:, is_label].any(axis=1)
    return marked


def _rows_within(table: Table, given: Window | str, among: str) -> tuple[Table, Window]:
    if "period" not in table:
        raise table.error(
            f"needs a column 'period' to choose periods, and has: {listing(table.header, 40)}. "
            "Name yours with --column period=YOURS."
        )
    labels = table.labels("period", blanks=True)
    if isinstance(given, str) and given in spanning_periods(set(labels), table.options.date_order):
        window = Window.model_validate({"from": given, "to": given})
        return table.only([label == given for label in labels], (given,)), window
    names, order = periods_of(table, given)
    has = f"The periods{among} are {listing(order, most=30)}"
    has += f", up to {order[-1]}." if len(order) > 30 else "."

    def position(end: str) -> int:
        if len(found := _spellings(end, set(order))) != 1:
            raise table.error(f"has no period '{end}'. {has}")
        return order.index(found.pop())

    if isinstance(given, str):
        readings = _readings(given, set(order))
        if not readings and given.count(":") == 1:
            for one in filter(None, map(str.strip, given.split(":"))):
                position(one)
        if len(readings) != 1:
            problem = (
                "can be read in several ways" if readings else "is not a window of its periods"
            )
            raise table.error(f"'{given}' {problem}. {has} Write FROM:TO, FROM:, :TO or last:N.")
        given = readings[0]
    if given.last and given.last > len(order):
        raise table.error(f"has too few periods to keep the last {given.last:,}. {has}")
    start = position(given.first) if given.first else len(order) - (given.last or len(order))
    end = position(given.to) if given.to else len(order) - 1
    if start > end:
        raise table.error(f"the period '{given.first}' comes after '{given.to}'. {has}")
    inside = set(order[start : end + 1])
    return table.only([names.get(one) in inside for one in labels], order[start : end + 1]), given


def _readings(text: str, periods: set[str]) -> list[Window]:
    """Each way to read the text as one of the periods, or as two. A colon may lack an end."""
    pairs = [(text, text)]
    for mark in re.finditer("[-:\u2013]", text):
        pair = text[: mark.start()].strip(), text[mark.end() :].strip()
        pairs += [pair] if all(pair) or mark[0] == ":" else []
    return [
        Window.model_validate({"from": first or None, "to": to or None})
        for first, to in pairs
        if (first or to) and all(_spellings(end, periods) for end in (first, to) if end)
    ]
