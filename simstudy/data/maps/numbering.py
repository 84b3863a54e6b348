"""Which areas a neighbour file's labels or numbers stand for: one rule for every format."""

import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from simstudy.core.errors import InputError, listing, notice
from simstudy.data.graph import Graph, natural_order
from simstudy.data.ids import match_ids, match_spellings, whole_number
from simstudy.data.maps.map import Map, MapOptions, check_area_count, check_pair_count
from simstudy.data.maps.weights import note_unused, weighted_graph

KEY = "the map's key 'numbered_from'"


@dataclass(frozen=True, eq=False)
class Neighbours:
    """A neighbour file in its own terms."""

    path: Path
    labels: list[str]
    pairs: np.ndarray
    """[pair, end]: positions in `labels`."""
    size: int | None = None
    """The number of areas, if the file says. Such formats list each pair in both directions."""
    pairs_only: bool = False
    """Whether the format leaves islands out."""
    positional: bool = False
    """Whether the format has no ids, so that the labels can only be numbers."""
    weights: np.ndarray | None = None
    """Each pair's, above 0, if the file has them."""

    @classmethod
    def numbered(
        cls, path: Path, size: int, first: int, pairs: np.ndarray, weights: np.ndarray | None = None
    ) -> "Neighbours":
        labels = [str(first + k) for k in range(size)]
        return cls(path, labels, pairs, size, positional=True, weights=weights)

    @cached_property
    def numbers(self) -> list[int]:
        """The labels as numbers, if they could be counting areas. Otherwise empty."""
        numbers = [k for label in self.labels if (k := _number(label)) is not None]
        if len(numbers) < len(self.labels) or not numbers:
            return []
        most = self.size or 2 * len(numbers) + 2
        return numbers if max(numbers) <= most - (0 in numbers) else []

    def starts(self, count: int) -> list[int]:
        """The numbers from which the file could be counting `count` areas."""
        if not self.numbers or self.size not in (None, count):
            return []
        low, high = min(self.numbers), max(self.numbers)
        return [start for start in (0, 1) if start <= low and high < start + count]

    def in_order(self, areas: Sequence[str], start: int) -> list[str]:
        return [areas[number - start] for number in self.numbers]


@dataclass(frozen=True)
class Reading:
    ids: list[str]
    """The area that each label stands for."""
    note: str = ""
    doubtful: bool = False
    """Whether the note is a refusal, unless shapes settle the matter."""
    by_row_order: bool = False


def read_labels(file: Neighbours, options: MapOptions) -> Reading:
    """As ids; else as the data's numbers, from 0 or 1; else as positions in the data."""
    areas = options.areas
    if options.numbered_from is None and set(file.labels) == set(areas):
        return Reading(file.labels)
    if not file.numbers or not areas:
        if areas and options.numbered_from is not None:
            raise InputError(
                f"{file.path}: 'numbered_from' is set, but these do not count areas from 0 or 1: "
                + listing(file.labels, most=3)
            )
        return _stray_among_numbers(file, areas) or Reading(file.labels)
    by_number = {k: area for area in areas if (k := _number(area)) is not None}
    top = file.size or max(len(areas), max(file.numbers) + 1)
    inside = sum(k <= top for k in by_number)
    counted = inside == len(areas) and not (0 in by_number and top in by_number)
    starts = file.starts(len(areas))
    if starts and not counted:
        if file.positional or options.numbered_from is not None:
            return _by_position(file, options, starts)
        if not _shares_ids(file, areas):
            return _by_position(file, options, starts)
        if len(by_number) == len(areas) and (doubt := _ids_or_positions(file, options, starts)):
            return doubt
    if 2 * inside > len(areas) and (counted or not file.positional or inside >= top):
        return _by_number(file, options, by_number)
    unshared = not file.pairs_only and not _shares_ids(file, areas)
    if file.positional or options.numbered_from is not None or unshared:
        return Reading(
            file.labels,
            f"numbers {file.size or len(file.labels):,} areas without naming them, but the data "
            f"has {len(areas):,}. Give the data a row for each, use those numbers as its ids, "
            "or give the shapes that the file was made from (--geometry, the map's key 'geometry')",
            doubtful=True,
        )
    return Reading(file.labels)


def _number(label: str) -> int | None:
    plain = label if label.isascii() and label.isdigit() else whole_number(label)
    return int(plain) if plain and len(plain) < 19 else None


def _stray_among_numbers(file: Neighbours, areas: Sequence[str]) -> Reading | None:
    """One mistyped cell must not hide that a file counts from 0."""
    if not areas or not (firsts := {"0", "1"}.intersection(file.labels)):
        return None
    matches = match_ids(file.labels, areas, None)
    strays = [label for label in file.labels if label not in matches and _number(label) is None]
    if not 0 < 2 * len(strays) <= len(file.labels):
        return None
    # The stray may be the 0 itself, which leaves the data's last area unnamed.
    last = str(len(areas))
    if firsts <= matches.keys() and (last not in areas or last in matches.values()):
        return None
    return Reading(file.labels, f"numbers its areas, but also has {listing(strays)}", doubtful=True)


def _shares_ids(file: Neighbours, areas: Sequence[str]) -> bool:
    return bool(match_ids(file.labels, areas, None) or match_ids(areas, file.labels, None))


def _by_number(file: Neighbours, options: MapOptions, by_number: dict[int, str]) -> Reading:
    """The data's ids are numbers too, but one side may count from 0 and the other from 1."""
    first = 0 if 0 in by_number else 1
    high = max(file.numbers)
    declared = {_number(area) for area in options.islands}

    def reading(start: int, note: str = "", doubtful: bool = False) -> Reading:
        moved = [number + first - start for number in file.numbers]
        if start != first:
            note = f"counts from {start}, so its {start} is the data's area {first}"
        elif not file.positional:
            return Reading(file.labels, note, doubtful)
        return Reading([by_number.get(k, str(k)) for k in moved], note, doubtful)

    if options.numbered_from is not None:
        if options.numbered_from == 1 and first == 0 and 0 in file.numbers:
            raise InputError(f"{file.path}: 'numbered_from' is 1, but it has an area 0")
        return reading(options.numbered_from)
    settle = (
        f"If its 0 is the data's area 1, give --numbered-from 0; if its 1 is, --numbered-from 1 "
        f"({KEY})"
    )
    if first == 0:
        from_one = 0 not in file.numbers and 0 not in declared and high not in by_number
        return reading(1 if from_one and (file.size or high - 1 in by_number) else 0)
    last_is_unnamed = high + 1 in by_number and high + 1 not in declared
    if 0 in file.numbers:
        if last_is_unnamed:
            return reading(0)
        whole_map = 1 in by_number and not options.only_areas_with_data
        return reading(1, f"has an area 0, which the data lack. {settle}", doubtful=whole_map)
    if last_is_unnamed and file.pairs_only:
        return reading(1, f"never names the data's area {high + 1}. {settle}")
    return reading(1)


def _by_position(file: Neighbours, options: MapOptions, starts: list[int]) -> Reading:
    areas, start = options.areas, options.numbered_from
    if start is not None and start not in starts:
        raise InputError(
            f"{file.path}: 'numbered_from' is {start}, but its numbers run from "
            f"{min(file.numbers)} to {max(file.numbers)}, for {len(areas):,} areas"
        )
    if start is None:
        start = starts[0]
        # Unless the last position is used, the data may have a row too many, such as a total.
        if len(starts) > 1 or not (file.size or max(file.numbers) == start + len(areas) - 1):
            flags = " or ".join(f"--numbered-from {start}" for start in starts)
            return Reading(
                file.labels,
                f"names none of the data's areas: its ids look like {file.labels[0]}, and the "
                f"data's like {areas[0]}. If it numbers them in the data's order, "
                f"give {flags} ({KEY})",
                doubtful=True,
            )
    return Reading(
        file.in_order(areas, start),
        "has no ids, so its areas are taken in the order in which they first appear "
        f"in the data: {listing(areas, most=3)}",
        by_row_order=True,
    )


def _ids_or_positions(file: Neighbours, options: MapOptions, starts: list[int]) -> Reading | None:
    """Small ids with gaps, such as 1, 3, 5, share some numbers with positions by chance."""
    matches = match_ids(file.labels, options.areas, None)
    known = {*matches.values(), *match_spellings(options.islands, options.areas, None).values()}
    unnamed = [area for area in options.areas if area not in known]
    spans = max(file.numbers) == starts[0] + len(options.areas) - 1
    if not spans or not unnamed or len(matches) == len(file.labels):
        return None
    return Reading(
        file.labels,
        f"its numbers could be ids or positions: it never names {listing(unnamed)}, and the data "
        f"lack {listing(label for label in file.labels if label not in matches)}. If they are "
        f"positions in the data's order, give --numbered-from {starts[0]} ({KEY})"
        + (
            f"; if ids, --island {unnamed[0]} for each island ('islands')"
            if file.pairs_only
            else ""
        ),
        doubtful=True,
    )


def map_of_neighbours(file: Neighbours, reading: Reading, options: MapOptions) -> Map:
    path = file.path
    if reading.doubtful:
        raise InputError(f"{path}: {reading.note}")
    if reading.note:
        notice(f"{path}: {reading.note}")
    ids, pairs = reading.ids, file.pairs
    unlisted: list[str] = []
    if file.pairs_only:
        ids, pairs, unlisted = _with_the_datas_areas(file, ids, options.areas)
    if options.weighted:
        graph = weighted_graph(path, ids, pairs, file.weights)
    else:
        note_unused(path, file.weights)
        graph = Graph.from_positions(ids, pairs)
    check_pair_count(len(graph.edges), path)
    if file.size is None:
        # One direction is enough here, but a few such pairs among two-way ones may be slips.
        plain = options.symmetrise or len(pairs) == len(graph.edges)
        lone = [] if plain else _one_way_pairs(ids, pairs)
        if 0 < len(lone) < len(graph.edges) / 2:
            notice(f"{path}: one-way pairs were linked both ways: {listing(lone)}")
    elif lone := _one_way_pairs(ids, pairs):
        shown = listing(sorted(lone, key=natural_order))
        if not options.symmetrise:
            raise InputError(
                f"{path}: neighbours are listed one way only: {shown}. "
                "Correct the file, or set 'symmetrise' to link them both ways."
            )
        notice(f"{path}: one-way pairs were linked both ways: {shown}")
    return Map(graph, unlisted=tuple(unlisted))


def _with_the_datas_areas(
    file: Neighbours, named: list[str], areas: Sequence[str]
) -> tuple[list[str], np.ndarray, list[str]]:
    """All the ids, as the data spell them; the pairs among them; and the ids added."""
    path = file.path
    matches = match_ids(named, areas, path)
    if areas and named and not matches:
        raise InputError(
            f"{path}: names none of the data's areas: its ids look like {named[0]}, "
            f"and the data's like {areas[0]}"
            + (". Positions need a row in the data for each area." if file.numbers else "")
        )
    if len(matches) < len(named):
        matches |= _slips(path, [area for area in named if area not in matches], areas)
    spelt = [matches.get(area, area) for area in named]
    position = {area: k for k, area in enumerate(dict.fromkeys(spelt))}
    unlisted = [area for area in areas if area not in position]
    ids = [*position, *unlisted]
    check_area_count(len(ids), path)
    if file.size and len(ids) > file.size:
        raise InputError(
            f"{path}: the header says {file.size:,} areas, but there are {len(ids):,}"
            + (f" with these from the data: {listing(unlisted)}" if unlisted else "")
        )
    if file.size and len(ids) < file.size:
        notice(
            f"{path}: {file.size - len(ids):,} of its areas have no link and no data to name them"
        )
    return ids, np.array([position[area] for area in spelt], np.int64)[file.pairs], unlisted


def _slips(path: Path, unmatched: list[str], areas: Sequence[str]) -> dict[str, str]:
    """A name is typed once for each link, and one "LUNA" or "Luna." must not add an area."""
    spellings: dict[str, list[str]] = defaultdict(list)
    for area in [*areas, *unmatched]:
        plain = " ".join(unicodedata.normalize("NFKC", area).casefold().split()).rstrip(".,")
        if len(plain) > 2:  # Shorter codes may well differ in case alone.
            spellings[plain].append(area)
    known = set(areas)
    slips = {
        area: first
        for first, *others in spellings.values()
        if known.isdisjoint(others)
        for area in others
    }
    if slips:
        shown = listing(f"{area!r} as {slips[area]!r}" for area in slips)
        notice(f"{path}: taken as two spellings of one area: {shown}")
    return slips


def one_way_codes(pairs: np.ndarray, size: int) -> np.ndarray:
    starts, ends = pairs.astype(np.int64).reshape(-1, 2).T
    return np.setdiff1d(starts * size + ends, ends * size + starts)


def _one_way_pairs(ids: Sequence[str], pairs: np.ndarray) -> list[str]:
    lone = one_way_codes(pairs, len(ids)).tolist()
    return [f"{ids[code // len(ids)]} -> {ids[code % len(ids)]}" for code in lone]
