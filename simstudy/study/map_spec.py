"""The `map` of a study or a fit: its keys, its files, and loading it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from simstudy.core.errors import InputError
from simstudy.core.spec import Positive, Spec, fault
from simstudy.data.maps.gis import side_files
from simstudy.data.maps.map import Contiguity, Coordinates, Map, MapOptions
from simstudy.data.maps.orders import MAX_ORDER
from simstudy.data.maps.reading import Lattice, read_map
from simstudy.study.document import Document

Count = Annotated[int, Field(ge=1)]
Text = Annotated[str, Field(min_length=1)]


class LatticeSpec(Spec):
    rows: Count
    """The number of rows of areas."""
    columns: Count
    """The number of areas in each row."""


class MapSpec(Spec):
    file: Text | None = None
    """A file of polygons, points or neighbours."""
    id: Text | None = None
    """The field of the ids, in `file` or `geometry`. By default, the one that matches the data."""
    lattice: LatticeSpec | None = None
    """In place of `file`: `rows` and `columns` of areas, numbered from 1 along each row in turn."""
    contiguity: Contiguity | None = None
    """`queen` (the default) needs a shared point, and `rook` (a lattice's) a shared border."""
    snap: Positive | None = None
    """Borders this close count as shared, in the map's own units."""
    layer: Text | None = None
    """The layer of a GeoPackage, a TopoJSON file or a zip of several shapefiles."""
    symmetrise: bool = False
    """Link both ways the neighbours that are listed one way only."""
    links: list[tuple[Text, Text]] = Field(default=[])
    """Pairs of ids to link as well, such as an island and its ferry port."""
    distance: Positive | None = None
    """Link points at most this far apart, in kilometres for longitude and latitude."""
    nearest: Count | None = None
    """Link each point to this many nearest points."""
    geometry: Text | None = None
    """A file with a shape to draw for every area, beside a file of neighbours."""
    only_areas_with_data: bool = False
    """Drop the areas that have no row in the data."""
    columns: dict[Text, Text] = Field(default={}, title="--map-column")
    """An edge list's own names for `from`, `to` and `weight`, as in `{from: origin}`."""
    numbered_from: int | None = Field(default=None, ge=0, le=1)
    """0 or 1: a neighbour file's number for the data's first area."""
    islands: list[Text] = Field(default=[], title="--island")
    """Areas that an edge list rightly never names."""
    coordinates: Coordinates | None = None
    """What SaTScan's coordinates file holds: `latlong` or `cartesian`."""
    weighted: bool = False
    """Use a neighbour file's weights, divided by their mean, in every CAR."""
    neighbour_order: int = Field(default=1, ge=1, le=MAX_ORDER)
    """Areas up to this many links apart are neighbours."""

    @model_validator(mode="after")
    def _require_one_source(self) -> Self:
        if (self.file is None) == (self.lattice is None):
            raise fault("needs exactly one of 'file' and 'lattice'")
        for key in ("id", "layer", "snap", "distance", "nearest", "geometry", "weighted"):
            if self.lattice and getattr(self, key):
                raise fault("does not apply to a lattice, whose areas are numbered from 1", key)
        return self

    @model_validator(mode="after")
    def _require_one_rule(self) -> Self:
        rules = [key for key in ("distance", "nearest", "contiguity", "snap") if getattr(self, key)]
        if len(rules) > 1 and (self.distance or self.nearest):
            raise fault(f"cannot be combined with '{rules[0]}'", rules[1])
        if self.weighted and self.neighbour_order > 1:
            raise fault(
                "cannot be combined with 'weighted', since the further pairs have no weights. "
                "List them in the file.",
                "neighbour_order",
            )
        return self

    @field_validator("columns")
    @classmethod
    def _require_known_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        for name in columns:
            if name not in ("from", "to", "weight"):
                raise fault("is not a column of an edge list: those are from, to and weight", name)
        return columns

    @field_validator("links", mode="before")
    @classmethod
    def _require_pairs(cls, links: object) -> object:
        for position, link in enumerate(links if isinstance(links, list) else ()):
            if not isinstance(link, list | tuple) or len(link) != 2:
                raise fault("should be a list of pairs, such as [[a, b], [a, c]]", position)
        return links


def load_map(spec: MapSpec, folder: Path, data_areas: Sequence[str]) -> Map:
    """Paths are relative to `folder`. `data_areas` are in order of first appearance."""
    options = MapOptions(
        id_field=spec.id,
        contiguity=spec.contiguity,
        areas=list(dict.fromkeys(data_areas)),
        snap=spec.snap,
        layer=spec.layer,
        symmetrise=spec.symmetrise,
        links=spec.links,
        distance=spec.distance,
        nearest=spec.nearest,
        geometry=folder / spec.geometry if spec.geometry else None,
        only_areas_with_data=spec.only_areas_with_data,
        columns=spec.columns,
        numbered_from=spec.numbered_from,
        islands=spec.islands,
        coordinates=spec.coordinates,
        weighted=spec.weighted,
        neighbour_order=spec.neighbour_order,
    )
    if spec.lattice:
        return read_map(Lattice(spec.lattice.rows, spec.lattice.columns), options)
    return read_map(folder / str(spec.file), options)


def map_files(spec: MapSpec, folder: Path) -> list[Path]:
    """Every file that `load_map` reads, with a shapefile's side files."""
    named = [folder / name for name in (spec.file, spec.geometry) if name]
    return [file for path in named for file in (path, *side_files(path))]


def read_study_map(document: Document, spec: MapSpec, areas: Sequence[str], *keys: str) -> Map:
    """A lattice has no file to blame, so its errors are laid at `keys` in the study file."""
    try:
        return load_map(spec, document.path.parent, areas)
    except InputError as error:
        if spec.lattice is None:
            raise
        raise document.error(str(error), *keys, "lattice") from None


def find_input(document: Document, name: str | None, *keys: str, key: str = "file") -> Path | None:
    if name is None:
        return None
    if not (file := document.path.parent / name).is_file():
        raise document.error(
            f"there is no file {file} (paths are relative to the study file)", *keys, key
        )
    return file
