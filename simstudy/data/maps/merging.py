"""A map with some of its areas recoded or merged."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from simstudy.core.text import joined
from simstudy.data.crosswalk import Crosswalk
from simstudy.data.graph import Graph
from simstudy.data.maps.map import Map


def merged_map(found: Map, crosswalk: Crosswalk) -> Map:
    """A merged area has all its parts' neighbours, with their weights summed.

    The crosswalk spells ids as the map does.
    """
    merged = {old: crosswalk.new(new) for old, new in found.merged.items()} | dict(crosswalk.to)
    old_ids = found.graph.ids
    if not crosswalk.names and crosswalk.to.keys().isdisjoint(old_ids):
        return replace(found, merged=merged)
    parts = defaultdict(list)
    for k, area in enumerate(old_ids):
        parts[crosswalk.new(area)].append(k)
    position = {area: k for k, area in enumerate(parts)}
    moved = np.array([position[crosswalk.new(area)] for area in old_ids])
    graph = Graph.from_positions(parts, moved[found.graph.edges], found.graph.weights)
    graph = graph.with_relative_weights()
    names = None
    if found.names or crosswalk.names:
        names = tuple(
            crosswalk.names.get(area)
            or (joint_name(found.names[k] for k in parts[area]) if found.names else area)
            for area in graph.ids
        )
    unlisted = {found.graph.position[area] for area in found.unlisted}
    return replace(
        found,
        graph=graph,
        geometry=_dissolved(found, [parts[area] for area in graph.ids]),
        lattice_shape=None,
        names=names,
        unlisted=tuple(area for area in graph.ids if unlisted.issuperset(parts[area])),
        merged=merged,
    )


def joint_name(names: Iterable[str]) -> str:
    return joined(dict.fromkeys(filter(None, names)), most=4)


def _dissolved(found: Map, parts: list[list[int]]) -> np.ndarray | None:
    if found.geometry is None and found.lattice_shape is None:
        return None
    import shapely

    shapes = found.geometry
    if found.lattice_shape:
        row, column = np.indices(found.lattice_shape).reshape(2, -1)
        shapes = shapely.box(column, -row - 1, column + 1, -row)
    assert shapes is not None
    dissolved = shapes[[rows[0] for rows in parts]]
    for k, rows in enumerate(parts):
        if len(rows) > 1:
            whole = shapely.union_all(shapes[rows])
            dissolved[k] = whole.centroid if whole.geom_type == "MultiPoint" else whole
    return dissolved
