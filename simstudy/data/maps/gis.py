"""Shapefiles and GeoPackages, through GDAL.

GDAL picks its driver by content, treats some paths as addresses, and has drivers that follow
references. So it sees only a private copy under a fixed name, whose signature has been checked.
"""

import re
import shutil
import sqlite3
import warnings
import zipfile
import zlib
from contextlib import closing
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import numpy as np

from simstudy.core.errors import InputError
from simstudy.data.maps.features import Features, as_text, choose_layer
from simstudy.data.maps.map import MapOptions, check_area_count, check_byte_count, check_file

SIDE_SUFFIXES = (".shx", ".dbf", ".prj", ".cpg")
SHAPEFILE_SIGNATURE = b"\x00\x00\x27\x0a"
GEOPACKAGE_SIGNATURE = re.compile(rb"SQLite format 3\x00.{52}GP(KG|1[01])", re.DOTALL)
PROJECTED = re.compile(r"PROJ(CS|CRS)|LOCAL_CS|ENGCRS", re.IGNORECASE)
LAYERS = """
    SELECT table_name, definition FROM gpkg_geometry_columns
    LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)
"""


def side_files(path: Path) -> list[Path]:
    """The files that belong with a shapefile, or the log of a GeoPackage's latest changes."""
    if path.suffix.lower() == ".gpkg":
        log = path.with_name(path.name + "-wal")
        return [log] if log.is_file() and log.stat().st_size else []
    if path.suffix.lower() != ".shp":
        return []
    spellings = ([path.with_suffix(s), path.with_suffix(s.upper())] for s in SIDE_SUFFIXES)
    return [file for pair in spellings if (file := next(filter(Path.is_file, pair), None))]


def read_shapefile(path: Path, options: MapOptions) -> Features:
    with TemporaryDirectory() as folder:
        for file in [path, *side_files(path)]:
            _copy(file, Path(folder, "map" + file.suffix.lower()))
        return _read_copied_shapefile(path, Path(folder, "map.shp"))


def read_zipped_shapefile(path: Path, options: MapOptions) -> Features:
    with TemporaryDirectory() as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                members = _members(path, archive, options.layer)
                check_byte_count(sum(m.file_size for m in members.values()), f"{path}, unzipped,")
                for suffix, member in members.items():
                    with (
                        archive.open(member) as part,
                        Path(folder, "map" + suffix).open("wb") as to,
                    ):
                        shutil.copyfileobj(part, to)
        except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError) as error:
            raise InputError(f"{path}: cannot be unzipped: {error}") from None
        return _read_copied_shapefile(path, Path(folder, "map.shp"))


def read_geopackage(path: Path, options: MapOptions) -> Features:
    with TemporaryDirectory() as folder:
        copy = Path(folder, "map.gpkg")
        for file in [path, *side_files(path)]:  # SQLite applies the log as it opens the copy.
            _copy(file, copy.with_suffix(file.suffix.lower()))
        if not GEOPACKAGE_SIGNATURE.match(_start(copy)):
            raise InputError(f"{path}: not a GeoPackage")
        try:
            with closing(sqlite3.connect(copy)) as database:
                systems = dict(database.execute(LAYERS))
        except sqlite3.Error as error:
            raise InputError(f"{path}: not a GeoPackage of features: {error}") from None
        layer = choose_layer(path, systems, options.layer)
        return _read_layer(path, copy, layer, str(systems[layer]))


def _members(path: Path, archive: zipfile.ZipFile, layer: str | None) -> dict[str, zipfile.ZipInfo]:
    """One shapefile's parts, by suffix."""
    files = {PurePosixPath(member.filename): member for member in archive.infolist()}
    # macOS adds a hidden twin of every file.
    shapefiles = [f for f in files if f.suffix.lower() == ".shp" and not f.name.startswith("._")]
    if not shapefiles:
        raise InputError(f"{path}: holds no shapefile (.shp)")
    layers = {file.stem: file for file in shapefiles}
    if len(layers) < len(shapefiles):
        layers = {str(file.with_suffix("")): file for file in shapefiles}
    chosen = layers[choose_layer(path, layers, layer)]
    return {
        file.suffix.lower(): member
        for file, member in files.items()
        if (file.parent, file.stem) == (chosen.parent, chosen.stem)
        and file.suffix.lower() in (".shp", *SIDE_SUFFIXES)
    }


def _copy(source: Path, target: Path) -> None:
    check_file(source)
    try:
        shutil.copyfile(source, target)
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(100)


def _read_copied_shapefile(path: Path, copy: Path) -> Features:
    if not _start(copy).startswith(SHAPEFILE_SIGNATURE):
        raise InputError(f"{path}: not a shapefile")
    for suffix in (".shx", ".dbf"):
        if not copy.with_suffix(suffix).exists():
            raise InputError(f"{path}: the shapefile's {suffix} file must be beside it")
    if not copy.with_suffix(".cpg").exists() and _is_utf8(copy.with_suffix(".dbf")):
        copy.with_suffix(".cpg").write_text("UTF-8")
    projection = copy.with_suffix(".prj")
    system = _start(projection).decode("utf-8-sig", "replace") if projection.exists() else ""
    return _read_layer(path, copy, None, system)


def _is_utf8(table: Path) -> bool:
    """Accented text in another encoding is almost never valid UTF-8."""
    content = table.read_bytes()
    records = content[int.from_bytes(content[8:10], "little") :]
    try:
        return not records.decode().isascii()
    except UnicodeDecodeError:
        return False


def is_projected(code: int) -> bool | None:
    """Of an EPSG code, or None if GDAL does not know it. GDAL tells only by writing a file."""
    import pyogrio
    from pyogrio.errors import CRSError

    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path, nothing = Path(folder, "map.shp"), np.array([], dtype=object)
        try:
            pyogrio.raw.write(path, nothing, [], [], crs=f"EPSG:{code}", geometry_type="Point")
            return bool(PROJECTED.search(path.with_suffix(".prj").read_text("utf-8", "replace")))
        except (CRSError, FileNotFoundError):
            return None


def _read_layer(path: Path, copy: Path, layer: str | None, system: str) -> Features:
    """`system` is the coordinate system as well-known text, if there is one."""
    import pyogrio
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        # GDAL warns of the rings that are repaired later, naming the private copy.
        with warnings.catch_warnings(action="ignore"):
            check_area_count(pyogrio.read_info(copy, layer=layer)["features"], path)
            about, numbers, shapes, columns = pyogrio.raw.read(
                copy, layer=layer, force_2d=True, return_fids=True, datetime_as_string=True
            )
            key = pyogrio.read_info(copy, layer=layer)["fid_column"]
    except (DataSourceError, DataLayerError, UnicodeError) as error:
        reason = str(error).replace(str(copy), path.name)
        raise InputError(f"{path}: cannot be read: {reason}") from None
    if shapes is None or not len(shapes):
        raise InputError(f"{path}: has no features")
    # A GeoPackage's primary key may be the ids, and GDAL does not list it as a field.
    values = dict(zip(about["fields"], columns, strict=True)) | ({key: numbers} if key else {})
    fields = {name: list(map(as_text, column.tolist())) for name, column in values.items()}
    geometry = shapely.from_wkb(shapes, on_invalid="fix")
    return Features(
        path, fields, geometry, False if PROJECTED.search(system) else None, about["crs"]
    )
