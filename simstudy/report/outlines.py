"""Areas' shapes, projected and simplified for drawing."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import shapely

from simstudy.data.maps.map import Map

DETAIL = 1500
"""Shapes are kept to about this many steps across the map."""


@dataclass(frozen=True, eq=False)
class Outlines:
    rings: list[list[np.ndarray]]
    """Each area's closed rings of (x, y) from (0, 0), with y upwards and holes wound backwards."""
    width: float
    height: float
    names: tuple[str, ...]

    def columns_for(self, maps: int) -> int:
        """How many small maps to put side by side, so that together they are about square."""
        columns = int(np.clip(round(np.sqrt(1.3 * maps * self.height / self.width)), 1, 5))
        rows = -(-maps // max(columns, min(maps, 2)))
        return -(-maps // rows)

    def largest_parts(self, areas: Iterable[int]) -> list[shapely.Polygon]:
        return [max(map(shapely.Polygon, self.rings[k]), key=shapely.area) for k in areas]

    def inner_points(self, areas: Iterable[int]) -> np.ndarray:
        return shapely.get_coordinates(shapely.point_on_surface(self.largest_parts(areas)))

    def centre(self, chosen: np.ndarray) -> np.ndarray:
        """A point in the most central of the areas in this mask."""
        inside = self.inner_points(np.flatnonzero(chosen))
        return inside[np.square(inside - inside.mean(axis=0)).sum(axis=1).argmin()]

    @classmethod
    def of(cls, area_map: Map) -> "Outlines | None":
        """None if the map is only a list of neighbours."""
        names = area_map.names or area_map.graph.ids
        if area_map.lattice_shape:
            row, column = np.indices(area_map.lattice_shape).reshape(2, -1)
            return cls.of_shapes(shapely.box(column, -row, column + 1, 1 - row), names, False)
        if area_map.geometry is None:
            return None
        return cls.of_shapes(area_map.geometry, names, area_map.geographic)

    @classmethod
    def of_shapes(cls, shapes: np.ndarray, names: tuple[str, ...], geographic: bool) -> "Outlines":
        if geographic:
            shapes = shapely.transform(shapes, _equal_area)
        left, bottom, right, top = shapely.total_bounds(shapes)
        size = max(right - left, top - bottom) or 1
        points = shapely.get_dimensions(shapes) < 2
        radius = 0.25 * size / np.sqrt(len(shapes))
        shapes = shapes.copy()
        shapes[points] = shapely.buffer(shapes[points], radius, quad_segs=3)
        corner, far = np.split(shapely.total_bounds(shapes), 2)
        step = (far - corner).max() / DETAIL
        shapes = shapely.orient_polygons(shapely.simplify(shapes, step / 2))
        parts, area_of_part = shapely.get_parts(shapes, return_index=True)
        borders, part_of_ring = shapely.get_rings(parts, return_index=True)
        xy = (shapely.get_coordinates(borders) - corner) / step
        rings: list[list[np.ndarray]] = [[] for _ in shapes]
        pieces = np.split(xy, np.cumsum(shapely.get_num_coordinates(borders))[:-1])
        for area, ring in zip(area_of_part[part_of_ring], pieces, strict=True):
            rings[area].append(ring)
        width, height = (far - corner) / step
        return cls(rings, float(width), float(height), tuple(names))


def _equal_area(degrees: np.ndarray) -> np.ndarray:
    """Lambert's azimuthal projection about the map's centre; cylindrical for half the globe."""
    longitude, latitude = np.radians(degrees).T
    # A circular mean, so that a map across the date line stays in one piece.
    longitude = np.angle(np.exp(1j * longitude) / np.exp(1j * longitude).mean())
    if np.ptp(longitude) > np.pi:
        return np.column_stack([longitude * 0.75, np.sin(latitude)])
    longitude -= (longitude.min() + longitude.max()) / 2
    middle = (latitude.min() + latitude.max()) / 2
    across = np.cos(latitude) * np.cos(longitude)
    scale = np.sqrt(2 / (1 + np.sin(middle) * np.sin(latitude) + np.cos(middle) * across))
    north = np.cos(middle) * np.sin(latitude) - np.sin(middle) * across
    return np.column_stack([scale * np.cos(latitude) * np.sin(longitude), scale * north])
