"""Tables of several outcomes. Each is read and standardised as if it were the only one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from simstudy.core.errors import InputError, held_notices, listing, notice
from simstudy.counts.data.observed import ObservedData
from simstudy.counts.data.reading import ReadingSpec
from simstudy.counts.data.selection import rows_where
from simstudy.counts.data.shapes.columns import plain_columns
from simstudy.data.graph import natural_order
from simstudy.data.maps.map import Map
from simstudy.fitting.sources import TableSource, table_of

MAX_OUTCOMES = 12

S = TypeVar("S", bound=ReadingSpec)
Read = Callable[[ReadingSpec], tuple[Map, ObservedData]]


def of_outcome(spec: S, outcome: str | None) -> S:
    """The options that read just this outcome's rows."""
    if not outcome:
        return spec
    where = {**(spec.where or {}), spec.outcome_key: [outcome]}
    return spec.model_copy(update={"where": where, "outcome": outcome})


def outcomes_in(spec: ReadingSpec, source: TableSource, joint: Sequence[str]) -> list[str]:
    """Those that are to be read, with the focus first. `joint` names the models of several.

    There are none unless something asks for them, and the column is then like any other.
    """
    if not (joint or spec.outcome or spec.outcome_column):
        return []
    key, columns = spec.outcome_key, plain_columns(spec.columns)
    with held_notices():  # Reading the focus gives them.
        table = table_of(source, "counts", columns, spec.sheet, spec.table_options)
        if key not in table:
            raise table.error(
                f"needs a column '{key}' for {listing(joint) or 'the outcome to be chosen'}, and "
                f"has: {listing(table.header)}. Name yours with --outcome-column COLUMN "
                "('outcome_column' in a study or in Python)."
            )
        table = rows_where(table, {c: one for c, one in (spec.where or {}).items() if c in table})
        if key in map(table.key, spec.strata):
            raise InputError(f"'{key}' cannot be both the outcome and a stratum.")
        labels = np.array(table.labels(key))
        names = sorted(set(labels.tolist()), key=natural_order)
        if spec.outcome:
            focus = rows_where(table, {key: [spec.outcome]}).labels(key)[0]
        else:
            cases = table.counts("observed") if "observed" in table else np.ones(len(table))
            focus = min(names, key=lambda name: np.nansum(cases[labels == name]))
    if joint and not 2 <= len(names) <= MAX_OUTCOMES:
        raise table.error(
            f"has {len(names):,} in '{key}' ({listing(names)}), but {listing(joint)} takes from "
            f"2 to {MAX_OUTCOMES} outcomes. --where {key}=NAME, repeated, chooses among them."
        )
    if not spec.outcome:
        notice(
            f"{table.path}: the focus is {focus}, the outcome with the fewest cases. Choose "
            "another with --outcome ('outcome' in a study or in Python)."
        )
    return [focus, *(name for name in names if joint and name != focus)]


def with_others(
    data: ObservedData, spec: ReadingSpec, outcomes: Sequence[str], read: Read
) -> ObservedData:
    """The focus's data with the totals of the other `outcomes`."""
    if len(outcomes) < 2:
        return data
    if spec.merge_below:
        raise InputError(
            "--merge-below would give each outcome a map of its own. Merge the areas for the "
            "focus alone, and give the crosswalk.csv of that fit to --crosswalk."
        )
    others = {name: read(of_outcome(spec, name))[1].counts for name in outcomes[1:]}
    for name, counts in {outcomes[0]: data.counts, **others}.items():
        if counts.hidden is not None:
            raise InputError(f"A model of several outcomes cannot take {name}'s suppressed counts.")
        if counts.panel.graph.ids != data.counts.panel.graph.ids:
            raise InputError(f"The outcomes {outcomes[0]} and {name} need rows for the same areas.")
    totals = {name: counts.totals() for name, counts in others.items()}
    return replace(data, counts=replace(data.counts, outcome=outcomes[0], others=totals))
