"""The neighbour files of GeoDa, R-INLA and WinBUGS."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from simstudy.core.errors import InputError, listing, notice
from simstudy.data.ids import match_ids
from simstudy.data.maps.edge_list import pairs_of
from simstudy.data.maps.map import MapOptions, check_area_count
from simstudy.data.maps.numbering import Neighbours, one_way_codes
from simstudy.data.maps.weights import ASK, means_nothing, note_dropped, weight_of
from simstudy.data.text import read_text

Word = tuple[int, str]
"""With the number of its line."""


def read_gal(path: Path, options: MapOptions) -> Neighbours:
    lines = _lines(read_text(path))
    size = _geoda_size(path, lines)
    words = ((line, word) for line, row in lines for word in row)
    return Neighbours(path, *_records(path, size, words), size)


def read_gwt(path: Path, options: MapOptions) -> Neighbours:
    lines = _lines(read_text(path))
    size = _geoda_size(path, lines)
    starts, ends, values = [], [], []
    for line, row in lines:
        if len(row) != 3:
            raise InputError(f"{path}, line {line}: needs two ids and a weight or distance")
        starts.append(row[0])
        ends.append(row[1])
        values.append(row[2])
    weights = values if options.weighted or _are_weights(path, starts, ends, values) else []
    return replace(pairs_of(path, starts, ends, options, weights), size=size)


def _are_weights(path: Path, starts: list[str], ends: list[str], values: list[str]) -> bool:
    """A weight of 0 is no link, but a distance of 0 is one. Weights are 1, or add up to it."""
    number = {text: weight_of(text) for text in set(values)}
    if None in number.values():
        return False
    sums: dict[str, float] = defaultdict(float)
    for start, text in zip(starts, values, strict=True):
        sums[start] += number[text] or 0
    standardised = {round(total, 2) for total in sums.values()} - {0} == {1}
    if standardised or set(number.values()) - {0} == {1}:
        return True
    if any(a != b and not number[text] for a, b, text in zip(starts, ends, values, strict=True)):
        notice(f"{path}: its values are taken as distances, so pairs with 0 are links too")
    notice(f"{path}: its values are not used. If they are weights, and not distances, give {ASK}")
    return False


def read_inla(path: Path, options: MapOptions) -> Neighbours:
    lines = _lines(re.sub(r"#[^\r\n]*", "", read_text(path)))
    words = ((line, word) for line, row in lines for word in row)
    size = _area_count(path, next(words, (1, "")))
    labels, pairs = _records(path, size, words)
    first = 0 if "0" in labels else 1
    numbers = {str(first + k): k for k in range(size)}
    if not (strays := [label for label in labels if label not in numbers]):
        order = np.array([numbers[label] for label in labels])
        return Neighbours.numbered(path, size, first, order[pairs])
    if path.suffix.lower() == ".graph":  # Under another suffix it may be a GAL file.
        raise InputError(
            f"{path}: areas must be numbered {first} to {first + size - 1}, not {listing(strays)}"
        )
    return Neighbours(path, labels, pairs, size)


def read_winbugs(path: Path, options: MapOptions) -> Neighbours:
    text = re.sub(r"#[^\r\n]*", "", read_text(path))
    counts, others = _vector(path, text, "num"), _vector(path, text, "adj")
    size = len(counts)
    check_area_count(size, path)
    if len(others) - sum(counts) == others.count(0) == counts.count(0):
        others = [k for k in others if k]  # R's spdep gives an island the one neighbour 0.
    if not size or sum(counts) != len(others):
        raise InputError(
            f"{path}: 'num' adds up to {sum(counts):,}, but 'adj' has {len(others):,} entries"
        )
    starts, ends = np.repeat(np.arange(size), counts), np.array(others, dtype=np.int64)
    readings = {
        first: np.column_stack([starts, ends - first])
        for first in (1, 0)
        if all(first <= k < first + size for k in set(others))
    }
    if not readings:
        outside = sorted({k for k in others if not 1 <= k <= size})
        raise InputError(f"{path}: 'adj' must hold numbers 1 to {size}, not {listing(outside)}")
    # From the wrong start, pairs would not be listed both ways.
    first = min(readings, key=lambda first: len(one_way_codes(readings[first], size)) > 0)
    pairs = readings[first]
    written = _words(text, "weights")
    weights = [weight_of(word.removesuffix("L")) for word in written[0]] if written else []
    is_usable = len(weights) == len(pairs) and None not in weights
    if options.weighted and written and (not is_usable or any(map(means_nothing, written[0]))):
        raise InputError(f"{path}: 'weights' needs a number, 0 or more, for each entry of 'adj'")
    if not is_usable:
        return Neighbours.numbered(path, size, first, pairs)
    note_dropped(path, weights.count(0))
    values = np.array(weights, float)
    return Neighbours.numbered(path, size, first, pairs[values > 0], values[values > 0])


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.splitlines(), 1):
        # GeoDa puts names with spaces in quotes.
        row = [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^\s\x1a]+)', line)]
        if row:
            yield number, row


def _count(path: Path, word: Word, meaning: str) -> int:
    line, text = word
    if not re.fullmatch(r"[0-9]{1,18}", text):
        raise InputError(f"{path}, line {line}: expected {meaning}, not '{text[:40]}'")
    return int(text)


def _area_count(path: Path, word: Word) -> int:
    size = _count(path, word, "the number of areas")
    if not size:
        raise InputError(f"{path}, line {word[0]}: says that there are no areas")
    check_area_count(size, path)
    return size


def _geoda_size(path: Path, lines: Iterator[tuple[int, list[str]]]) -> int:
    """The header is `n`, or `0 n layer key`."""
    line, row = next(lines, (1, [""]))
    return _area_count(path, (line, row[1] if len(row) > 1 else row[0]))


def _records(path: Path, size: int, words: Iterator[Word]) -> tuple[list[str], np.ndarray]:
    """The labels and pairs of positions in records of `area count neighbour...`."""
    position: dict[str, int] = {}
    starts: list[int] = []
    ends: list[Word] = []
    for line, area in words:
        if area in position:
            raise InputError(
                f"{path}, line {line}: area {area} has a second record, "
                "or a number of neighbours above it is wrong"
            )
        count = _count(path, next(words, (line, "")), f"area {area}'s number of neighbours")
        neighbours = list(islice(words, count))
        if len(neighbours) < count:
            raise InputError(f"{path}, line {line}: ends before area {area}'s {count} neighbours")
        starts += [len(position)] * count
        ends += neighbours
        position[area] = len(position)
    if len(position) != size:
        raise InputError(f"{path}: the header says {size:,} areas, but there are {len(position):,}")
    matches = match_ids((area for _, area in ends), position, path)
    lacking = [(line, area) for line, area in ends if area not in matches]
    marks = {area for _, area in lacking if area == "0" or means_nothing(area)}
    if unknown := [f"{area} (line {line})" for line, area in lacking if area not in marks]:
        raise InputError(f"{path}: neighbours have no record of their own: {listing(unknown)}")
    if marks:
        notice(f"{path}: taken to mean no neighbour: {listing(sorted(marks))}")
    others = [position[matches[area]] if area in matches else -1 for _, area in ends]
    pairs = np.array([starts, others], dtype=np.int64).T
    return list(position), pairs[pairs[:, 1] >= 0]


def _words(text: str, key: str) -> list[list[str]]:
    found = re.findall(rf"""(?<![\w.]){key}["'`]?\s*(?:=|<-)\s*c\s*\(([^)]*)\)""", text)
    return [re.findall(r"[^\s,]+", vector) for vector in found]


def _vector(path: Path, text: str, key: str) -> list[int]:
    if len(found := _words(text, key)) != 1:
        raise InputError(f"{path}: a WinBUGS list needs '{key} = c(...)' exactly once")
    numbers = []
    for word in found[0]:
        # R writes 3L for an integer, and R2WinBUGS 3.00000E+00.
        plain = re.fullmatch(r"([0-9]{1,18}(\.[0-9]{0,18})?([eE]\+?0?[0-9])?)L?", word)
        if not plain or not float(plain[1]).is_integer():
            raise InputError(f"{path}: '{key}' must hold whole numbers, not '{word[:40]}'")
        numbers.append(int(float(plain[1])))
    return numbers
