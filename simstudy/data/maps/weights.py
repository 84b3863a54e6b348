"""What neighbour files write besides links: weights, and marks for "no neighbour"."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from simstudy.core.errors import InputError, listing, notice
from simstudy.data.graph import Graph

ASK = "--weighted (the map's key 'weighted')"
LEAST_WEIGHT = 1e-4
"""Of the mean. A weaker link all but cuts the map, and an intrinsic CAR's variance explodes."""

_NOTHING = re.compile(r"|n/?a|<na>|nan|null|<null>|none|[-.]|-1|-9+|#[a-z/0]+[!?]?", re.IGNORECASE)
_WEIGHT = re.compile(r"([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def means_nothing(cell: str) -> bool:
    """A blank, a missing value, or a spreadsheet's error value."""
    return bool(_NOTHING.fullmatch(cell))


def weight_of(cell: str) -> float | None:
    """None if the cell is no weight. A missing one is 0, but a negative one is refused."""
    if _WEIGHT.fullmatch(cell):
        return float(cell.replace(",", "."))
    return 0.0 if means_nothing(cell) and not cell[1:].isdigit() else _WORDS.get(cell.lower())


def refuse_thousands(path: Path, cells: Collection[str]) -> None:
    """1,250 is a fraction only if other cells show a decimal comma, and 1.250 only if none do."""
    has_decimal_commas = any("," in cell and not _GROUPED.fullmatch(cell) for cell in cells)
    mark = "." if has_decimal_commas else ","
    if unsure := sorted(f"'{cell}'" for cell in cells if mark in cell and _GROUPED.fullmatch(cell)):
        raise InputError(
            f"{path}: the weights {listing(unsure, 3)} could be thousands or fractions. "
            "Write them with a decimal point, and nothing between the thousands."
        )


def note_dropped(path: Path, dropped: int) -> None:
    if dropped:
        notice(f"{path}: {dropped:,} listed pairs have a weight of 0 or none, so are not links")


def note_unused(path: Path, weights: np.ndarray | None) -> None:
    if weights is not None and (weights != 1).any():
        notice(
            f"{path}: the sizes of the weights are not used: every link counts the same. "
            f"To use them in CAR terms, give {ASK}"
        )


def no_weights(source: object) -> InputError:
    return InputError(
        f"{source}: has no weights for {ASK}. They come from a matrix, a .gwt file, a WinBUGS "
        "list, or an edge list's column 'weight' (name another with --map-column weight=NAME, "
        "the map's key 'columns')"
    )


def weighted_graph(
    path: Path, ids: Sequence[str], pairs: np.ndarray, weights: np.ndarray | None
) -> Graph:
    """A pair may be listed more than once, and both ways, but with one weight."""
    if weights is None:
        raise no_weights(path)
    between = pairs[:, 0] != pairs[:, 1]
    ends, weights = np.sort(pairs[between], axis=1), weights[between]
    if not np.isfinite(weights).all():
        raise InputError(f"{path}: a weight is too large to be held as a number")
    links, link = np.unique(ends, axis=0, return_inverse=True)
    least, most = np.full(len(links), np.inf), np.zeros(len(links))
    np.minimum.at(least, link, weights)
    np.maximum.at(most, link, weights)
    if len(unequal := np.flatnonzero(most - least > 1e-6 * most)):
        shown = (
            f"{ids[links[k, 0]]} - {ids[links[k, 1]]} ({least[k]:.7g} and {most[k]:.7g})"
            for k in unequal
        )
        raise InputError(
            f"{path}: a CAR needs one weight for a pair, the same both ways, unlike "
            f"{listing(shown, 3)}. If the rows were standardised, give the weights from before "
            f"that, since a CAR itself divides by each row's sum. If those were all 1, omit {ASK}."
        )
    return Graph.from_positions(ids, links, most)


def with_checked_weights(source: str, graph: Graph) -> Graph:
    relative = graph.with_relative_weights()
    if graph.weights is None or relative.weights is None:
        notice(f"{source}: all links have the same weight, so the map is as one without weights")
        return relative
    if len(weak := relative.edges[relative.weights < LEAST_WEIGHT]):
        shown = listing((f"{graph.ids[a]} - {graph.ids[b]}" for a, b in weak), 3)
        raise InputError(
            f"{source}: weights under {LEAST_WEIGHT:g} times the mean are too small to fit: "
            f"{shown}. Raise them, or write 0 for no link."
        )
    mean = graph.weights[0] / relative.weights[0]
    notice(
        f"{source}: CAR terms use the weights over their mean, {mean:.4g}. "
        "A larger weight ties two areas more closely, so they must not be distances"
    )
    return relative
