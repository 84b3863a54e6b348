"""Ids in a table that are no areas of its map: codes for "unknown", recoded areas and slips."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from simstudy.core.errors import InputError, held_notices, listing, notice
from simstudy.core.platforms import quoted
from simstudy.core.text import counted, joined
from simstudy.data.ids import id_meaning, whole_number
from simstudy.data.maps.map import Map
from simstudy.data.numbers import is_absent
from simstudy.data.table import Table

_UNKNOWN_WORD = re.compile(
    r"(.*\W)?(unknown|unspecified|unassigned|unallocated|not (known|stated|specified|reported)"
    r"|no fixed abode|ignorad[oa]|desconocid[oa]|inconnue?|unbekannt|onbekend)(\W.*)?|missing|unk",
    re.IGNORECASE,
)
_UNKNOWN_CODE = re.compile(r"[A-Z]*(99|[0-9]*999)|[A-Z0-9]*(XX|ZZ)|000+|-[19]+|\?+", re.IGNORECASE)


def without_areas(table: Table, areas: Sequence[str], gone: Collection[str], why: str) -> Table:
    """`areas` are the rows' ids. A notice gives the cases that go."""
    keep = [area not in gone for area in areas]
    if not any(keep):
        raise table.error(f"has no row left without {listing(gone)}")
    cases, lost = _amounts(_rows_of(table, areas, gone)[0], "observed"), ""
    if not np.isnan(cases).all():
        lost = f", with {counted(int(np.nansum(cases)), 'case')}"
        lost += " and some missing counts" if np.isnan(cases).any() else ""
    notice(f"{table.path}: left out {listing(gone)}{lost}, {why}")
    return table.only(keep, table.periods)


def unknown_codes(table: Table, areas: Sequence[str], strays: Sequence[str]) -> list[str]:
    """Those of the `strays`, which the map lacks, that can only stand for an unknown area."""
    people = _largest(*_rows_of(table, areas, strays), "population", "expected")
    return [
        area
        for area in strays
        if _UNKNOWN_WORD.fullmatch(area)
        or (people[area] == 0 if area in people else _is_unknown_code(area))
    ]


def refuse_strays(
    table: Table, areas: Sequence[str], strays: Sequence[str], ids: Sequence[str]
) -> None:
    """`ids` are the map's."""
    wanted = set(strays)
    first_rows = {areas[k]: k for k in reversed(range(len(areas))) if areas[k] in wanted}
    if 2 * len(strays) > len(set(areas)):
        remedy = (
            "If the map's id is part of each, give --id-pattern REGEX with a group around that "
            "part. Otherwise pair the ids with --crosswalk FILE ('id_pattern' and 'crosswalk' in "
            "a study or in Python)."
        )
    else:
        remedy = (
            "Recode such an area with --crosswalk FILE, or leave it out with "
            f"{_flags('--ignore-area', strays)} ('crosswalk' and 'ignore_areas' in a study or in "
            "Python)."
        )
    table.refuse(
        sorted(first_rows.values()),
        f"areas are not on the map, whose ids look like {listing(ids[:3])}",
        remedy,
    )


def check_unlisted(table: Table, areas: Sequence[str], area_map: Map) -> None:
    """An id that a list of pairs never names is an island, unless it looks like something else."""
    present = set(areas) if area_map.unlisted else set()
    if not (unlisted := [area for area in area_map.unlisted if area in present]):
        return
    part, owners = _rows_of(table, areas, unlisted)
    people = _largest(part, owners, "population", "expected")
    cases = _largest(part, owners, "observed")
    numbers = set(map(whole_number, area_map.graph.ids))
    doubts = {}
    if "period" in table:
        column = table.header.index(table.key("period"))
        every = len({row[column] for row in table.rows})
        if any(len(own) < every for own in _periods(part, owners).values()):
            doubts = _recoded(_periods(table, areas), unlisted)
    for area in unlisted:
        in_sequence = area.isdecimal() and not numbers.isdisjoint(
            str(int(area) + k) for k in (-1, 1)
        )
        if _UNKNOWN_WORD.fullmatch(area) or (_is_unknown_code(area) and not in_sequence):
            doubts[area] = "looks like a code for an unknown area"
        elif cases.get(area) and people.get(area) == 0:
            doubts[area] = "has cases but no people"
    if doubts:
        raise table.error(
            "the list of neighbours lacks areas that do not seem to be islands: "
            f"{listing((f'{area} {why}' for area, why in doubts.items()), most=6)}. Recode such "
            "an area with --crosswalk FILE, leave it out with "
            f"{_flags('--ignore-area', doubts)}, or keep it as an island with "
            f"{_flags('--island', doubts)} ('crosswalk', 'ignore_areas' and the map's 'islands' "
            "in a study or in Python)."
        )
    if rowless := [area for area in area_map.graph.ids if area not in present]:
        notice(
            f"{table.path}: has rows for {listing(unlisted)}, which the list of neighbours lacks, "
            f"and none for {listing(rowless)}. If an area was recoded, give --crosswalk FILE."
        )


def _periods(table: Table, areas: Sequence[str]) -> dict[str, frozenset[str]]:
    """Those in which each area has a count or, in a baseline, a value."""
    column = next((one for one in ("observed", "expected", "population") if one in table), "area")
    labels, values, periods = table.labels("period"), table.text(column), defaultdict(set)
    meant = {label: id_meaning(label) for label in set(labels)}
    absent = set(filter(is_absent, set(values)))
    for area, label, value in zip(areas, labels, values, strict=True):
        if value not in absent:
            periods[area].add(meant[label])
    return {area: frozenset(own) for area, own in periods.items()}


def _recoded(has: dict[str, frozenset[str]], unlisted: Sequence[str]) -> dict[str, str]:
    """Why, for each unlisted area that has just the periods that a listed one lacks."""
    every, lacking = frozenset[str]().union(*has.values()), defaultdict(list)
    for area in sorted(has.keys() - set(unlisted)):
        lacking[every - has[area]].append(area)
    return {
        area: f"has just the periods that are absent for {joined(lacking[has[area]], most=3)}"
        for area in unlisted
        if has.get(area) in lacking
    }


def _is_unknown_code(area: str) -> bool:
    return bool(_UNKNOWN_CODE.fullmatch(area)) or is_absent(area)


def _rows_of(table: Table, areas: Sequence[str], among: Iterable[str]) -> tuple[Table, list[str]]:
    """The rows of some areas, and their ids. The other rows still show how numbers are written."""
    wanted = set(among)
    rows = [k for k, area in enumerate(areas) if area in wanted]
    part = replace(
        table,
        rows=[table.rows[k] for k in rows],
        lines=[table.lines[k] for k in rows],
        known={name: values[rows] for name, values in table.known.items()},
        left_out=table.rows,
    )
    return part, [areas[k] for k in rows]


def _largest(table: Table, areas: Sequence[str], *columns: str) -> dict[str, float]:
    """Each area's largest value in these columns, if it has any."""
    largest: dict[str, float] = {}
    for column in columns:
        for area, value in zip(areas, _amounts(table, column), strict=True):
            if not np.isnan(value):
                largest[area] = max(value, largest.get(area, 0))
    return largest


def _amounts(table: Table, column: str) -> np.ndarray:
    """NaN if there is no such column or it cannot be read, which is for a later step to say."""
    with held_notices(), suppress(InputError):
        return table.amounts(column, suppressible=True)
    return np.full(len(table), np.nan)


def _flags(flag: str, areas: Iterable[str]) -> str:
    words = [f"{flag}{'=' if area[:1] == '-' else ' '}{quoted(area)}" for area in areas]
    return " ".join(words[:6]) + (" and so on" if len(words) > 6 else "")
