"""Standard populations, bundled or from a file, as weights for the data's own strata."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from pathlib import Path
from typing import TypeVar

import numpy as np

from simstudy.core.errors import InputError, listing, notice
from simstudy.core.text import joined
from simstudy.counts.data.layout import Stratum, read_strata
from simstudy.counts.data.selection import rows_where
from simstudy.counts.fit.rates.ages import OPEN, Band, read_bands, read_label
from simstudy.counts.fit.spec import CountFitSpec
from simstudy.data.ids import whole_number
from simstudy.data.records import column_key
from simstudy.data.table import Table, read_table


def _banded(starts: Sequence[int], people: Sequence[float]) -> dict[Band, float]:
    return dict(zip((Band(*ends) for ends in pairwise([*starts, OPEN])), people, strict=True))


# fmt: off
BUNDLED = {
    # US Bureau of the Census (1996), report P25-1130, in the 20 bands of the SEER programme.
    "us2000": _banded([0, 1, *range(5, 95, 5)], [
        3_794_901, 15_191_619, 19_919_840, 20_056_779, 19_819_518, 18_257_225, 17_722_067,
        19_511_370, 22_179_956, 22_479_229, 19_805_793, 17_224_359, 13_307_234, 10_654_272,
        9_409_940, 8_725_574, 7_414_559, 4_900_234, 2_678_567, 1_580_606,
    ]),
    # Eurostat (2013), Revision of the European Standard Population.
    "esp2013": _banded([0, 1, *range(5, 100, 5)], [
        1000, 4000, 5500, 5500, 5500, 6000, 6000, 6500, 7000, 7000, 7000, 7000, 6500, 6000, 5500,
        5000, 4000, 2500, 1500, 800, 200,
    ]),
    # Ahmad et al. (2001), for the WHO. As published, these percentages add up to 100.035.
    "who2000": _banded(range(0, 105, 5), [
        8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37, 4.55, 3.72, 2.96, 2.21,
        1.52, 0.91, 0.44, 0.15, 0.04, 0.005,
    ]),
}
# fmt: on
_AGE_NAME = re.compile(r"(?<![a-z])(age(?!n)|âge|alter|edad|idade|leeftijd)")
_TOTAL = re.compile(r"total|all|all ages", re.IGNORECASE)

Labels = Mapping[str, Sequence[str]]
"""By column, a label for each stratum or row."""
Grouping = tuple[Sequence[Stratum], Mapping[Stratum, float], str]
"""Each stratum's group, the standard's people by group, and its name."""
Key = TypeVar("Key")


@dataclass(frozen=True, eq=False)
class Standard:
    name: str
    """With its ages, if only some are used."""
    group: np.ndarray
    """Each stratum's. -1 if it has no people."""
    weights: np.ndarray
    """By group. They add up to 1."""


def standard_for(spec: CountFitSpec, strata: Sequence[Stratum], peopled: np.ndarray) -> Standard:
    """The spec's standard, over the `strata` that are `peopled`."""
    name, used = str(spec.standard_population), list(compress(strata, peopled))
    if not spec.strata:
        raise InputError(
            "Direct standardisation needs the counts by age. Name their column of ages with "
            f"--stratum {spec.age or 'COLUMN'} ('strata' in a study or in Python)."
        )
    labels = dict(zip(spec.strata, zip(*used, strict=True), strict=True))
    keys, people, name = (_bundled if name in BUNDLED else _from_file)(name, spec, labels)
    position = {key: k for k, key in enumerate(dict.fromkeys(keys))}
    weights, group = np.array([people[key] for key in position]), np.full(len(strata), -1)
    if not weights.any():
        raise InputError(f"The standard population {name} has no people in the counts' strata.")
    group[peopled] = [position[key] for key in keys]
    return Standard(name, group, weights / weights.sum())


def _bundled(name: str, spec: CountFitSpec, labels: Labels) -> Grouping:
    age, standard = _age_column(spec, labels), BUNDLED[name]
    bands = read_bands(set(labels[age]), f"The column '{age}'")
    groups, name = _regrouped(bands, standard, name, age)
    people: dict[Stratum, float] = {
        (str(group),): sum(n for band, n in standard.items() if group.holds(band))
        for group in groups.values()
    }
    return [(str(groups[label]),) for label in labels[age]], people, name


def _from_file(file: str, spec: CountFitSpec, labels: Labels) -> Grouping:
    """Over those of the strata that the file has too."""
    table, name = _read_standard(file, spec), Path(file).name
    amount = "population" if "population" in table else "weight"
    columns = {column: table.key(column) for column in labels if column in table}
    rest = {
        k: table.labels(k, True) for k in table.header if k and k not in {amount, *columns.values()}
    }
    candidates = _like_ages(rest)
    age = _age_column(spec, labels) if spec.age or candidates or _like_ages(labels) else None
    if age and age not in columns and len(candidates) == 1:
        columns[age] = candidates[0]
    if not columns:
        raise table.error(
            f"needs a column for one of the strata {listing(labels)}, and has: "
            f"{listing(table.header)}"
        )
    ages = table.labels(columns[age]) if age in columns else [""] * len(table)
    table = table.only([not _TOTAL.fullmatch(label) for label in ages])
    amounts = table.amounts(amount)
    table.refuse(np.flatnonzero(np.isnan(amounts)), f"'{amount}' is missing")
    rows = read_strata(table, list(columns.values()))
    others = [column for column in rest if column not in columns.values()]
    whole = zip(rows, *(table.labels(column, True) for column in others), strict=True)
    if twice := [" / ".join(row[0]) for row, times in Counter(whole).items() if times > 1]:
        raise table.error(f"has more than one row for {listing(twice)}")
    if len(set(rows)) < len(rows):
        notice(f"{table.path}: the standard population is summed over {joined(others)}")
    ours = {column: list(labels[column]) for column in columns}
    theirs = {column: [row[k] for row in rows] for k, column in enumerate(columns)}
    # Codes that both tables share need not be read as ages.
    if age and age in columns and (_are_bands(ours[age]) or set(ours[age]) != set(theirs[age])):
        bands = read_bands(set(theirs[age]), f"{table.path}: '{columns[age]}'")
        standard = _summed([bands[label] for label in theirs[age]], amounts)
        own = read_bands(set(ours[age]), f"The column '{age}'")
        groups, name = _regrouped(own, dict(sorted(standard.items())), name, age)
        within = {k: str(one) for k in bands for one in groups.values() if one.holds(bands[k])}
        ours[age] = [str(groups[label]) for label in ours[age]]
        theirs[age] = [within.get(label, "") for label in theirs[age]]
    keys, people = _keys(ours), _summed(_keys(theirs), amounts)
    if absent := dict.fromkeys(" / ".join(key) for key in keys if key not in people):
        raise table.error(f"has no row for {' / '.join(columns)}: {listing(absent)}")
    if unused := [" / ".join(key) for key in people if all(key) and key not in set(keys)]:
        notice(f"{table.path}: the counts have no {listing(unused)}, so the rates leave those out")
    if age not in columns:
        name += f", by {joined(columns)}"
    return keys, people, name


def _read_standard(file: str, spec: CountFitSpec) -> Table:
    if not Path(file).is_file():
        raise InputError(
            f"The standard population '{file}' is neither a file nor one of {listing(BUNDLED)}."
        )
    table = read_table(Path(file))
    if "population" not in table and "weight" not in table:
        raise table.error(
            f"needs a column 'population' or 'weight', and has: {listing(table.header)}"
        )
    # Men's counts take men's standard. Named strata are matched row by row.
    named = set(map(column_key, spec.strata))
    where = {
        c: one for c, one in (spec.where or {}).items() if c in table and column_key(c) not in named
    }
    return rows_where(table, where)


def _keys(labels: Labels) -> list[Stratum]:
    rows = zip(*labels.values(), strict=True)
    return [tuple(whole_number(label) or label for label in row) for row in rows]


def _summed(keys: Sequence[Key], amounts: np.ndarray) -> dict[Key, float]:
    sums = dict.fromkeys(keys, 0.0)
    for key, amount in zip(keys, amounts, strict=True):
        sums[key] += amount
    return sums


def _age_column(spec: CountFitSpec, labels: Labels) -> str:
    if spec.age is not None:
        found = [name for name in labels if column_key(name) == column_key(spec.age)]
        if not found:
            raise InputError(
                f"--age names '{spec.age}', which is not among the strata: {listing(labels)}. "
                "Give it with --stratum too."
            )
        return found[0]
    found = _like_ages(labels)
    if len(found) != 1:
        raise InputError(
            f"Cannot tell which of the strata is age: {listing(found or labels)}. Name it with "
            "--age ('age' in a study or in Python), and with --stratum if it is not among these."
        )
    return found[0]


def _like_ages(labels: Labels) -> list[str]:
    """By their names, or else by their labels."""
    if named := [name for name in labels if _AGE_NAME.search(name.lower())]:
        return named
    return [name for name, column in labels.items() if _are_bands(column)]


def _are_bands(labels: Sequence[str]) -> bool:
    """Numbers alone may be any codes."""
    readings = [*map(read_label, set(labels))]
    return all(readings) and any(one and one.form != "single" for one in readings)


def _regrouped(
    bands: Mapping[str, Band], standard: Mapping[Band, float], name: str, column: str
) -> tuple[dict[str, Band], str]:
    """The band in which each label is standardised, and the standard's name with any limits.

    That is the label's own, or the standard's if that is made of several of the data's.
    """
    theirs, ours = ({age for band in one for age in band} for one in (standard, bands.values()))
    groups = {}
    for label, band in bands.items():
        wider = [one for one in standard if one.holds(band) and ours.issuperset(one)]
        if wider or theirs.issuperset(band):
            groups[label] = wider[0] if wider else band
    if misfits := [f"{k} (ages {band})" for k, band in bands.items() if k not in groups]:
        raise InputError(
            f"The standard population {name} cannot be regrouped to these bands of '{column}': "
            f"{listing(misfits)}. Its own are {listing(standard, most=25)}. Join or relabel "
            "yours, or give a file with a standard population in your bands."
        )
    if pooled := dict.fromkeys(one for label, one in groups.items() if one != bands[label]):
        notice(f"For direct rates, '{column}' is pooled into {name}'s bands {listing(pooled)}.")
    span = Band(min(ours), max(ours))
    if span == (min(theirs), max(theirs)):
        return groups, name
    share = sum(n for band, n in standard.items() if span.holds(band)) / sum(standard.values())
    notice(
        f"The counts cover only the ages {span}, which are {share:.1%} of {name}. The standardised "
        "rates are for those ages alone, and cannot be compared with rates for all ages."
    )
    return groups, f"{name}, ages {span}"
