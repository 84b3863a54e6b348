"""What every map format is given, what it returns, and the limits that all of them keep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from simstudy.core.errors import InputError
from simstudy.data.graph import Graph
from simstudy.data.maps.globe import centres_of

MAX_AREAS = 2_000_000
MAX_PAIRS = 20_000_000
MAX_BYTES = 2_000_000_000

Contiguity = Literal["queen", "rook"]
"""Queen neighbours share at least a point; rook neighbours share a stretch of border."""
Coordinates = Literal["latlong", "cartesian"]


@dataclass(frozen=True)
class MapOptions:
    """Each format takes what it needs from these."""

    id_field: str | None = None
    contiguity: Contiguity | None = None
    """None is the format's convention: queen for polygons, rook for a lattice."""
    areas: Sequence[str] = ()
    """The data's ids in order of first appearance, for what a map leaves unsaid."""
    snap: float | None = None
    layer: str | None = None
    symmetrise: bool = False
    links: Sequence[tuple[str, str]] = ()
    distance: float | None = None
    nearest: int | None = None
    geometry: Path | None = None
    only_areas_with_data: bool = False
    islands: Sequence[str] = ()
    """Areas that a list of pairs is known to leave out."""
    numbered_from: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """An edge list's own names for `from`, `to` and `weight`."""
    coordinates: Coordinates | None = None
    weighted: bool = False
    neighbour_order: int = 1


@dataclass(frozen=True, eq=False)
class Map:
    """The neighbour graph, and whatever else the source offers for drawing it."""

    graph: Graph
    geometry: np.ndarray | None = None
    """Shapely polygons or points in the source's coordinates, in the graph's order.

    An area whose shape is unusable has an empty one.
    """
    lattice_shape: tuple[int, int] | None = None
    """Rows and columns. The graph's order runs along each row in turn."""
    names: tuple[str, ...] | None = None
    """For display, in the graph's order."""
    geographic: bool = False
    """Whether the geometry is in degrees of longitude and latitude."""
    unlisted: tuple[str, ...] = ()
    """Islands that a list of pairs never names: on the map only because the data have them."""
    crs: str | None = None
    """The geometry's coordinate system, as `EPSG:27700` or well-known text, if the source says."""
    merged: Mapping[str, str] = field(default_factory=dict)
    """The id here of each area that was recoded or merged into another."""

    def shown_names(self, tabled: Sequence[str] | None) -> list[str]:
        """In the graph's order, as `tabled` is: the table's name, or the map's, or else the id."""
        ids = self.graph.ids
        candidates = zip(ids, tabled or ids, self.names or ids, strict=True)
        return [own if own != area else mapped or area for area, own, mapped in candidates]

    @cached_property
    def places(self) -> np.ndarray | None:
        """[area, coordinate]: centres, between which straight lines rank true distances."""
        if self.lattice_shape:
            return np.indices(self.lattice_shape, float).reshape(2, -1).T
        if self.geometry is None:
            return None
        centres = centres_of(self.geometry, self.geographic)
        if (lacking := np.isnan(centres[:, 0])).any():
            # An area without a shape lies among its neighbours or, with none, far from them all.
            known, links = centres[~lacking], self.graph.adjacency[lacking][:, ~lacking]
            counts = links.sum(axis=1)[:, None]
            steps = 2 * np.arange(1, lacking.sum() + 1)[:, None]
            far = known.max(axis=0) + steps * np.linalg.norm(np.ptp(known, axis=0))
            centres[lacking] = np.where(counts, links @ known / np.maximum(counts, 1), far)
        return centres


def check_area_count(count: int, source: object) -> None:
    _check_limit(count, MAX_AREAS, "areas", source)


def check_pair_count(count: int, source: object) -> None:
    _check_limit(count, MAX_PAIRS, "pairs of neighbours", source)


def check_byte_count(count: int, source: object) -> None:
    _check_limit(count, MAX_BYTES, "bytes", source)


def check_file(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    check_byte_count(path.stat().st_size, path)


def _check_limit(count: int, most: int, unit: str, source: object) -> None:
    if count > most:
        raise InputError(f"{source} has {count:,} {unit}, over the limit of {most:,}")
