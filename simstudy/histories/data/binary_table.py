"""Binary histories from a table with a row for each subject and period."""

from collections.abc import Sequence

import numpy as np

from simstudy.core.errors import notice
from simstudy.data.graph import Graph
from simstudy.data.ids import whole_number
from simstudy.data.numbers import is_absent
from simstudy.data.periods import MAX_AREA_PERIODS, name_periods, order_in, stray_labels
from simstudy.data.table import Table, repeated
from simstudy.histories.data.histories import CENSORED, BinaryHistories
from simstudy.histories.data.subject_rows import SubjectRows

_STATES = {"0": 0, "1": 1, "false": 0, "true": 1}
_UNKNOWN = -2


def read_binary_histories(
    table: Table, graph: Graph, covariates: Sequence[str] = (), at_start: Sequence[str] = ()
) -> BinaryHistories:
    """The rows may come in any order. A blank state is the same as no row.

    The covariates `at_start` need values in the first period, and the others in the later ones.
    """
    rows = SubjectRows.of(table)
    periods, period = _periods(rows)
    state = _states(rows)
    area = rows.areas(graph)
    twice = repeated(rows.subject * len(periods) + period)
    rows.refuse(twice[1:], "has more than one row for a period")

    def grid(values: np.ndarray, fill: int) -> np.ndarray:
        placed = np.full((len(rows.subjects), len(periods)), fill, values.dtype)
        placed[rows.subject, period] = values
        return placed

    states = grid(state, CENSORED)
    _require_no_gaps(rows, states != CENSORED, periods, period)
    steps = np.flatnonzero((state != CENSORED) & (period > 0))
    if not len(steps):
        raise table.error("has no subject with a state in two periods, so there are no transitions")
    if not (states == 1).any():
        raise table.error("has no subject that is ever in state 1, so there is nothing to estimate")
    if dropped := int((states[:, -1] == CENSORED).sum()):
        notice(
            f"{table.path}: {dropped:,} of {len(states):,} subjects drop out before period "
            f"{periods[-1]}. Dropping out is taken to say nothing of their later states."
        )
    values = {name: grid(rows.covariate(name, steps), 0) for name in covariates}
    starts = np.flatnonzero((state != CENSORED) & (period == 0))
    values |= {name: grid(rows.covariate(name, starts), 0) for name in at_start}
    return BinaryHistories(graph, rows.subjects, area, periods, states, values)


def _periods(rows: SubjectRows) -> tuple[tuple[str, ...], np.ndarray]:
    """The periods in order, and each row's position among them."""
    labels = rows.table.labels("period")
    strays = stray_labels(set(labels))
    rows.refuse(
        np.flatnonzero([label in strays for label in labels]),
        "has a period that is not a number, as the others are",
    )
    names = name_periods(set(labels))
    distinct = set(names.values())
    if len(rows.subjects) * len(distinct) > MAX_AREA_PERIODS:
        raise rows.table.error(
            f"{len(rows.subjects):,} subjects times {len(distinct):,} periods is over the limit "
            f"of {MAX_AREA_PERIODS:,}"
        )
    order = order_in(rows.table, distinct)
    periods = order.settled(rows.table.path, "a history")
    order.report(rows.table.path)
    position = {period: k for k, period in enumerate(periods)}
    return periods, np.array([position[names[label]] for label in labels])


def _states(rows: SubjectRows) -> np.ndarray:
    texts = rows.table.text("state")
    codes = {
        text: CENSORED
        if is_absent(text) and text.lower() != "none"  # That word may well mean state 0.
        else _STATES.get(whole_number(text) or text.lower(), _UNKNOWN)
        for text in set(texts)
    }
    state = np.array([codes[text] for text in texts], np.int8)
    rows.refuse(
        np.flatnonzero(state == _UNKNOWN),
        "has a state that is neither 0 nor 1",
        "State 0 is the one that stayers never leave.",
    )
    return state


def _require_no_gaps(
    rows: SubjectRows, seen: np.ndarray, periods: Sequence[str], period: np.ndarray
) -> None:
    rows.refuse(np.flatnonzero(seen.sum(axis=1)[rows.subject] == 0), "has no state in any period")
    resumed = seen & ~np.logical_and.accumulate(seen, axis=1)
    late = np.flatnonzero(resumed[rows.subject, period])
    if len(late):
        missed = periods[seen[rows.subject[late[0]]].argmin()]
        rows.refuse(
            late,
            f"has a gap, with no state in period {missed} but one later",
            "A subject must be seen in every period from the first until it drops out.",
        )
