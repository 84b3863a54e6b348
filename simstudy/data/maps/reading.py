"""Reading a map in any format, or making a lattice, and the changes that options make to it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simstudy.core.errors import InputError, listing, notice
from simstudy.data.graph import Graph
from simstudy.data.ids import match_ids
from simstudy.data.maps.agreement import checked_by_shapes, question_distant_neighbours
from simstudy.data.maps.features import AreaShapes, areas_of
from simstudy.data.maps.formats import read_features, read_file
from simstudy.data.maps.linking import graph_of_shapes
from simstudy.data.maps.map import Map, MapOptions, check_area_count
from simstudy.data.maps.numbering import Neighbours, map_of_neighbours, read_labels
from simstudy.data.maps.orders import within_steps
from simstudy.data.maps.weights import no_weights, with_checked_weights


def add_links(found: Map, links: Sequence[tuple[str, str]], source: str) -> Map:
    graph, named = found.graph, dict.fromkeys(area for link in links for area in link)
    matches = match_ids(named, graph.ids, "'links'")
    if unknown := [area for area in named if area not in matches]:
        raise InputError(f"{source}: 'links' names areas that the map lacks: {listing(unknown)}")
    if loops := [a for a, b in links if matches[a] == matches[b]]:
        raise InputError(f"{source}: 'links' joins an area to itself: {listing(loops)}")
    added = np.array([[graph.position[matches[area]] for area in link] for link in links])
    linked = Graph.from_positions(graph.ids, np.vstack([graph.edges, added]))
    if graph.weights is not None and len(graph.weights):
        own = graph.weighted_adjacency[*linked.edges.T]
        linked = replace(linked, weights=np.where(own > 0, own, graph.weights.mean()))
    return replace(found, graph=linked)


def keep_areas(found: Map, areas: Sequence[str], source: str) -> Map:
    graph = found.graph
    wanted = set(match_ids(areas, graph.ids, source).values())
    if not wanted:
        raise InputError(f"{source}: 'only_areas_with_data' leaves none of {listing(graph.ids)}")
    if len(wanted) == graph.size:
        return found
    dropped = [area for area in graph.ids if area not in wanted]
    notice(f"{source}: areas without data are left out: {listing(dropped)}")
    kept = np.array([area in wanted for area in graph.ids])
    rows = np.flatnonzero(kept)
    inside = kept[graph.edges].all(axis=1)
    edges = np.searchsorted(rows, graph.edges[inside])
    weights = None if graph.weights is None else graph.weights[inside]
    return replace(
        found,
        graph=Graph(tuple(graph.ids[k] for k in rows), edges, weights),
        geometry=None if found.geometry is None else found.geometry[rows],
        lattice_shape=None,
        names=tuple(found.names[k] for k in rows) if found.names else None,
    )


def attach_geometry(found: Map, drawn: AreaShapes, path: Path) -> Map:
    """Draw the map with the shapes from `path`. Its neighbours stay as they are."""
    graph = found.graph
    matches = match_ids(graph.ids, drawn.ids, path)
    if missing := [area for area in graph.ids if area not in matches]:
        raise InputError(
            f"{path}: has no shape for the areas {listing(missing)}. "
            f"Its own ids look like {listing(drawn.ids[:3])}"
        )
    used = set(matches.values())
    if unused := [area for area in drawn.ids if area not in used]:
        notice(f"{path}: shapes that are not on the map are not drawn: {listing(unused)}")
    position = {area: k for k, area in enumerate(drawn.ids)}
    rows = [position[matches[area]] for area in graph.ids]
    names = tuple(drawn.names[k] for k in rows) if drawn.names else None
    shapes = drawn.shapes[rows]
    return replace(found, geometry=shapes, names=names, geographic=drawn.geographic, crs=drawn.crs)


class Lattice(NamedTuple):
    rows: int
    columns: int


def lay_out_lattice(lattice: Lattice, options: MapOptions) -> Map:
    size = lattice.rows * lattice.columns
    check_area_count(size, f"a lattice of {lattice.rows:,} by {lattice.columns:,}")
    grid = np.arange(size).reshape(lattice)
    links = [(grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:])]
    if options.contiguity == "queen":
        links += [(grid[:-1, :-1], grid[1:, 1:]), (grid[:-1, 1:], grid[1:, :-1])]
    edges = np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in links])
    # The ids are in natural order already, and sorting millions of them would take seconds.
    ids = tuple(str(k + 1) for k in range(size))
    return Map(Graph(ids, edges[np.lexsort(edges.T[::-1])]), lattice_shape=lattice)


def read_map(source: Path | Lattice, options: MapOptions | None = None) -> Map:
    """Read a file in any format, or lay out a lattice, and make the changes asked for."""
    options = options or MapOptions()
    options = replace(options, areas=list(dict.fromkeys(options.areas)))
    if isinstance(source, Lattice):
        name, found, drawn = "the lattice", lay_out_lattice(source, options), None
    else:
        name, (found, drawn) = str(source), _read_files(source, options)
    if options.links:
        found = add_links(found, options.links, name)
    if options.islands:
        _check_islands(name, found.graph, options.islands)
    if found.unlisted:
        vouched = [*options.islands, *(area for link in options.links for area in link)]
        known = set(match_ids(vouched, found.graph.ids, None).values())
        found = replace(found, unlisted=tuple(a for a in found.unlisted if a not in known))
    if options.only_areas_with_data:
        found = keep_areas(found, options.areas, name)
    if options.weighted:
        found = replace(found, graph=with_checked_weights(name, found.graph))
    if options.neighbour_order > 1:
        found = replace(found, graph=within_steps(found.graph, options.neighbour_order, name))
    if options.geometry and drawn:
        found = attach_geometry(found, drawn, options.geometry)
    if found.lattice_shape is None:
        _name_detached_areas(name, found.graph)
    return found


def _read_files(path: Path, options: MapOptions) -> tuple[Map, AreaShapes | None]:
    """The map, and the shapes given beside it."""
    content = read_file(path, options)
    if isinstance(content, Neighbours):
        reading = read_labels(content, options)
        named = [] if reading.doubtful else reading.ids
        if drawn := _shapes_beside(named, options):
            reading = checked_by_shapes(content, reading, drawn, options)
        return map_of_neighbours(content, reading, options), drawn
    if options.weighted:
        raise no_weights(path)
    areas = areas_of(content, options)
    graph = graph_of_shapes(path, areas, options)
    found = Map(graph, areas.shapes, names=areas.names, geographic=areas.geographic, crs=areas.crs)
    if drawn := _shapes_beside(areas.ids, options):
        question_distant_neighbours(Neighbours(path, areas.ids, graph.edges), drawn, options)
    return found, drawn


def _shapes_beside(named: list[str], options: MapOptions) -> AreaShapes | None:
    if options.geometry is None:
        return None
    known = set(match_ids(options.areas, named, None).values())
    others = [] if options.only_areas_with_data else [area for area in named if area not in known]
    features = read_features(options.geometry, options)
    return areas_of(features, replace(options, areas=[*options.areas, *others]))


def _check_islands(source: str, graph: Graph, declared: Sequence[str]) -> None:
    matches, islands = match_ids(declared, graph.ids, None), set(graph.islands)
    if others := [area for area in declared if matches.get(area) not in islands]:
        notice(f"{source}: given as islands, but linked or not on the map: {listing(others)}")


def _name_detached_areas(source: str, graph: Graph) -> None:
    if graph.islands:
        notice(
            f"{source}: islands (no neighbours, so an intrinsic CAR term is 0 there): "
            f"{listing(graph.islands)}"
        )
    _, firsts, sizes = np.unique(graph.components, return_index=True, return_counts=True)
    parts = [
        f"{size:,} areas including {graph.ids[first]}"
        for first, size in zip(firsts, sizes, strict=True)
        if size > 1
    ]
    if len(parts) > 1:
        notice(
            f"{source}: {len(parts):,} separate components "
            f"(an intrinsic CAR term sums to zero in each): {listing(parts)}"
        )
