"""Tables with a row for each pair of neighbours."""

import re
from collections.abc import Collection, Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from simstudy.core.errors import InputError, listing, notice
from simstudy.data.ids import match_ids, match_spellings
from simstudy.data.maps.map import MapOptions
from simstudy.data.maps.matrix import delimited_rows
from simstudy.data.maps.numbering import Neighbours, one_way_codes
from simstudy.data.maps.weights import means_nothing, note_dropped, refuse_thousands, weight_of
from simstudy.data.table import Table, read_table

END_NAMES = [
    ("from", "to"),
    ("source", "target"),
    ("node1", "node2"),
    ("origin", "destination"),
    ("focal", "neighbor"),
    ("i", "j"),
]
WEIGHT_NAMES = ("weight", "weights", "w", "wij", "w_ij")
NOT_ENDS = (*WEIGHT_NAMES, "", "observed", "expected", "population", "period")
CENSUS_2010 = re.compile(r"[^\t]+,[^\t]+\t[0-9]{5}\t[^\t]+,[^\t]+\t[0-9]{5}")


def end_columns(header: Collection[str]) -> tuple[str, str] | None:
    return next(((a, b) for a, b in END_NAMES if a in header and b in header), None)


def read_edge_list(path: Path, options: MapOptions, named: tuple[str, ...] = ()) -> Neighbours:
    """`named` are the columns of the two ends, if they have been seen already."""
    chosen = {end: name for end, name in options.columns.items() if end != "weight"}
    table = read_table(path, dict(zip(("from", "to"), named, strict=False)) | chosen)
    if "from" in table and "to" in table:
        first, second = table.key("from"), table.key("to")
    else:
        first, second = _find_ends(table, options)
    if (first, second) != ("from", "to") and len(chosen) < 2:
        notice(f"{path}: pairs are read from the columns '{first}' and '{second}'")
    starts, ends = table.labels(first), table.labels(second, blanks=True)
    column = options.columns.get("weight") or _find_weights(table, (first, second), starts, ends)
    return pairs_of(path, starts, ends, options, table.text(column) if column else ())


def read_bare_pairs(path: Path, options: MapOptions) -> Neighbours:
    """Two ids a line and perhaps a weight, without a header."""
    rows, unstated = [], "" if options.weighted else "1"
    for line, cells in delimited_rows(path):
        cells = cells[:-1] if cells[-1] == "{}" else cells  # NetworkX's empty attributes.
        if len(cells) > 3:
            raise InputError(f"{path}, line {line}: needs two ids, and at most a weight besides")
        rows.append(cells + ["", unstated][len(cells) - 1 :])
    starts, ends, weights = zip(*rows, strict=True)
    notice(f"{path}: has no header, so each line is read as a pair of neighbours")
    return pairs_of(path, starts, ends, options, weights)


def read_census_2010(path: Path, options: MapOptions) -> Neighbours:
    """A county's name and code open its first line only. Every line ends with a neighbour's."""
    starts, ends, county = [], [], ""
    for line, cells in delimited_rows(path):
        if not cells[-1].isdigit():
            raise InputError(f"{path}, line {line}: should end with a county's code")
        county = cells[-3] if len(cells) > 2 else county
        starts.append(county)
        ends.append(cells[-1])
    return pairs_of(path, starts, ends, options)


def pairs_of(
    path: Path,
    starts: Sequence[str],
    ends: Sequence[str],
    options: MapOptions,
    weights: Sequence[str] = (),
) -> Neighbours:
    """A row that is no link still shows that its areas are on the map."""
    position = {label: k for k, label in enumerate(dict.fromkeys([*starts, *ends]))}
    sides = [[position[label] for label in side] for side in (starts, ends)]
    pairs = np.array(sides, dtype=np.int64).T
    marks = set(filter(means_nothing, position.keys() - options.areas))
    if "NA" in marks and "NA" in starts and all(len(label) <= 2 for label in position):
        marks.remove("NA")  # Namibia, or Naples.
    if _zero_is_a_mark(position, pairs, options):
        marks.add("0")
    real = np.array([label not in marks for label in position], dtype=bool)
    linked = real[pairs].all(axis=1)
    if marks:
        shown = listing(f"'{mark}'" if mark else "a blank" for mark in sorted(marks))
        doubted = np.intersect1d(pairs[~linked], pairs[linked])
        others = listing(np.array(list(position))[doubted])
        lost = f". These have other neighbours, so may have lost one: {others}" if others else ""
        notice(f"{path}: taken to mean no neighbour: {shown}{lost}")
    if options.weighted:
        refuse_thousands(path, set(weights))
    values = None
    if any(weights):
        between = linked & (pairs[:, 0] != pairs[:, 1])
        size = int(real.sum())
        is_complete = len(np.unique(pairs[between] @ [len(position), 1])) >= size * (size - 1)
        values = _weights(path, weights, between, is_complete, starts, ends)
        linked &= values > 0
        values = values[linked]
    renumbered = (real.cumsum() - 1)[pairs[linked]]
    labels = list(compress(position, real))
    return Neighbours(path, labels, renumbered, pairs_only=True, weights=values)


def _weights(
    path: Path,
    weights: Sequence[str],
    between: np.ndarray,
    is_complete: bool,
    starts: Sequence[str],
    ends: Sequence[str],
) -> np.ndarray:
    """`between` marks the rows that join two areas."""
    value = {text: weight_of(text) for text in set(weights)}
    if wrong := sorted(f"'{text}'" for text in value if value[text] is None):
        raise InputError(f"{path}: weights must be numbers, 0 or more, not {listing(wrong, 3)}")
    values = np.array([value[text] for text in weights], float)
    dropped = np.flatnonzero(between & (values == 0)).tolist()
    absent = set(filter(means_nothing, value))
    # Only in a table of every pair is a missing weight sure to mean no link.
    if not is_complete and (
        unsure := [f"{starts[k]} -> {ends[k]}" for k in dropped if weights[k] in absent]
    ):
        raise InputError(
            f"{path}: the weight is missing for {listing(unsure)}. Write 1 for a link, 0 for none."
        )
    note_dropped(path, len(dropped))
    return values


def _zero_is_a_mark(position: dict[str, int], pairs: np.ndarray, options: MapOptions) -> bool:
    """R's spdep gives an island the one neighbour 0."""
    if "0" not in position or options.numbered_from == 0:
        return False
    if match_spellings(["0"], options.areas, None):
        return False
    marked = pairs[:, 1] == position["0"]
    others = pairs[~marked]
    if np.isin(others, [position["0"], *pairs[marked, 0]]).any() or not marked.any():
        return False
    # Counting from 0, the other pairs would have their reverses, or the numbers would stay lower.
    two_way = len(others) and not len(one_way_codes(others, len(position)))
    return bool(two_way) or len(position) > len(options.areas) > 0


def _find_ends(table: Table, options: MapOptions) -> tuple[str, str]:
    """The only two columns of the data's ids; else the usual names; else the only two columns."""
    names = [name for name in dict.fromkeys(table.header) if name not in NOT_ENDS]
    values = {name: set(table.labels(name, blanks=True)) for name in names}
    # The map may reach far beyond the data, or the data beyond the map.
    of_ids = [
        name
        for name, cells in values.items()
        if 2 * len(match_ids(cells, options.areas, None)) > min(len(cells), len(options.areas))
        and not cells <= {"0", "1"}
    ]
    if len(of_ids) == 2:
        return of_ids[0], of_ids[1]
    if usual := end_columns(table.header):
        return usual
    if len(names) == 2 and values[names[0]] & values[names[1]]:
        return names[0], names[1]
    raise table.error(
        f"needs the columns 'from' and 'to', and has: {listing(table.header, most=40)}. If it "
        "lists pairs, name theirs with --map-column from=NAME --map-column to=NAME (the map's key "
        "'columns'). If it lists points without a header, set 'distance' or 'nearest'."
    )


def _find_weights(
    table: Table, used: tuple[str, str], starts: list[str], ends: list[str]
) -> str | None:
    others = [name for name in table.header if name and name not in used]
    if named := [name for name in others if name in WEIGHT_NAMES]:
        return named[0]
    # A table of every possible pair must say in some column which of them are links.
    size = len({*starts, *ends})
    if size < 4 or len(starts) < size * (size - 1) // 2 or not others:
        return None
    distinct = {frozenset(pair) for pair in zip(starts, ends, strict=True) if pair[0] != pair[1]}
    if len(distinct) < size * (size - 1) // 2:
        return None
    flags = [name for name in others if set(map(weight_of, set(table.text(name)))) == {0, 1}]
    if len(flags) == 1:
        notice(f"{table.path}: lists every pair, so '{flags[0]}' is taken to mark the links")
        return flags[0]
    notice(
        f"{table.path}: links every area to every other. If a column is 0 for pairs that are not "
        "neighbours, name it with --map-column weight=NAME (the map's key 'columns')"
    )
    return None
