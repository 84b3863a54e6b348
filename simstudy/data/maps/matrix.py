"""A square matrix of weights, read a row at a time so that only its links are held."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from simstudy.core.errors import InputError, listing
from simstudy.data.ids import match_ids, whole_number
from simstudy.data.maps.map import MapOptions, check_area_count, check_pair_count
from simstudy.data.maps.numbering import Neighbours
from simstudy.data.maps.weights import refuse_thousands, weight_of


def stream_lines(path: Path) -> Iterator[str]:
    """The lines that are not blank, decoded as `read_text` would."""
    return (line for _, line in _numbered_lines(path))


def looks_like_matrix(rows: list[list[str]]) -> bool:
    """From the first rows, of which the very first, and each one's first cell, may be labels."""
    return (
        len(rows) > 1
        and len(rows[0]) > 1
        and abs(len(rows[0]) - len(rows[1])) <= 1
        and all(weight_of(cell) is not None for cell in set(rows[1][1:]))
        and len(rows[1]) >= len(rows) - 1
        # Unlike a short list of pairs, its first row has a 0, on the diagonal if nowhere else.
        and (len(rows[1]) > 3 or {*map(weight_of, rows[1][1:])} <= {0, 1} or "0" in rows[1][1:])
    )


def read_matrix(path: Path, options: MapOptions) -> Neighbours:
    rows = delimited_rows(path)
    top = next(rows)
    header = top[1] if _is_header(top[1]) else []
    values: list[np.ndarray] = []
    written: set[str] = set()
    labels: list[str] = []
    links: list[np.ndarray] = []
    width = count = 0
    for line, cells in rows if header else chain([top], rows):
        width = width or len(cells)
        check_area_count(width - 1, path)
        if len(cells) != width:
            raise InputError(f"{path}, line {line}: has {len(cells):,} cells, not {width:,}")
        labels.append(cells[0])
        links.append(_links(f"{path}, line {line}", cells[1:], values))
        written.update(cells[1:] if options.weighted else ())
        count += len(links[-1])
        check_pair_count(count // 2, path)
    refuse_thousands(path, written)
    size = len(labels)
    if not size or width not in (size, size + 1) or (header and len(header) not in (size, width)):
        raise InputError(f"{path}: a matrix must be square, not {size:,} rows of {width:,} cells")
    pairs = np.column_stack([np.repeat(range(size), list(map(len, links))), np.concatenate(links)])
    header = header[-size:]
    if width == size:  # The first column held no labels after all.
        ones = _links(f"{path}, first column", labels, values)
        pairs = np.vstack([pairs + np.array([0, 1]), np.column_stack([ones, np.zeros_like(ones)])])
        labels = header
    if _numbering(labels) is not None and _numbering(header) is None:
        labels = header if set(header) != set(labels) else labels
    if repeated := [area for area, times in Counter(labels).items() if times > 1]:
        raise InputError(f"{path}: more than one row is labelled {listing(repeated)}")
    pairs[:, 1] = _rows_of_columns(path, header, labels, size)[pairs[:, 1]]
    weights = np.concatenate(values)
    is_full = size > 3 and len(pairs) >= size * (size - 1)
    if is_full and (weights != 1).any() and not options.weighted:
        raise InputError(
            f"{path}: has a value for every pair, as a matrix of distances does. "
            "Pairs that are not neighbours must be 0."
        )
    if (first := _numbering(labels)) is not None and (
        not labels or set(labels) != set(options.areas)
    ):
        return Neighbours.numbered(path, size, first, pairs, weights)
    return Neighbours(path, labels, pairs, size, weights=weights)


def _rows_of_columns(path: Path, header: list[str], labels: list[str], size: int) -> np.ndarray:
    """Columns follow their own labels, so that sorting the rows changes nothing."""
    position = {area: k for k, area in enumerate(labels)}
    # R puts an X before a column name that starts with a digit.
    names = [name if name in position else name.removeprefix("X") for name in header]
    matches = match_ids(names, labels, path)
    if len(set(matches.values())) == size:
        return np.array([position[matches[name]] for name in names])
    if _numbering(header) is None:
        unknown = [name for name in names if name not in matches] or names
        raise InputError(f"{path}: the columns' labels differ from the rows': {listing(unknown)}")
    return np.arange(size)


def _numbering(labels: list[str]) -> int | None:
    """Where labels start if they are absent or merely count, as R's V1, V2 and pandas' 0, 1 do."""
    plain = [label.lstrip("VX") for label in labels]
    return next((k for k in (1, 0) if plain == [str(k + n) for n in range(len(plain))]), None)


def _is_header(cells: list[str]) -> bool:
    """Labels may be numbers too, but then they are whole and all differ."""
    weights = set(map(weight_of, set(cells[1:])))
    if not cells[0] or None in weights:
        return True
    return (
        not weights <= {0, 1}
        and len(set(cells)) == len(cells)
        and all(map(whole_number, cells[1:]))
    )


def _links(place: str, cells: list[str], values: list[np.ndarray]) -> np.ndarray:
    """The cells that are not 0. Their weights are appended to `values`."""
    weights = {cell: weight_of(cell) for cell in set(cells)}
    if others := sorted(f"'{cell}'" for cell in weights if weights[cell] is None):
        raise InputError(f"{place}: a matrix holds weights of 0 or more, not {listing(others, 3)}")
    linked = [k for k, cell in enumerate(cells) if weights[cell]]
    values.append(np.array([weights[cells[k]] for k in linked], float))
    return np.array(linked, dtype=np.int64)


def delimited_rows(path: Path, delimiter: str | None = None) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells. A space as the delimiter stands for tabs too."""
    for number, line in _numbered_lines(path):
        if line.startswith("#"):
            continue
        delimiter = delimiter or next((mark for mark in "\t;,|" if mark in line), " ")
        line = line.replace("\t", " ") if delimiter == " " else line
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        yield number, [cell.strip() for cell in cells]


def _numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    try:
        with path.open("rb") as raw:
            wide = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        with path.open(
            encoding="utf-16" if wide else "utf-8-sig", errors="surrogateescape"
        ) as file:
            for number, line in enumerate(file, 1):
                if re.search("[\udc80-\udcff]", line):
                    line = line.encode(errors="surrogateescape").decode("cp1252", "replace")
                if line.strip().strip(",;"):
                    yield number, line.strip()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: not text in a known encoding. Save it as UTF-8.") from None
