"""What every kind of study writes beside its tables: its neighbours, and room for exported data."""

import tempfile
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from simstudy.core.cells import MAP
from simstudy.data.csv_tables import crosswalk_table, csv_tables, neighbour_table
from simstudy.runner.written import WrittenFiles, header_of
from simstudy.study.base import BaseStudy

NEIGHBOURS = "neighbours.csv"


def table_paths(study: BaseStudy, folder: Path, columns: Mapping[str, list[str]]) -> list[Path]:
    """Refuses a folder in which one of the tables would replace a file of the user's."""
    written, paths = WrittenFiles(folder), [folder / f"{name}.csv" for name in columns]
    headers = [header_of(path) if path.is_file() else None for path in paths]
    if not written.has_record and headers == list(columns.values()):
        for path in paths:  # All are there with our headers, as simstudy 0.1.0 left them.
            written.adopt(path.name)
    written.require_room([path.name for path in paths], study.input_files)
    return paths


def write_study_neighbours(study: BaseStudy, folder: Path) -> None:
    """Save `neighbours.csv` and any `crosswalk.csv`, unless just those are there."""
    written, tables = WrittenFiles(folder), {"neighbours": edge_list(study)}
    for area_map in study.maps.values():
        if area_map.merged:  # Only real counts are merged, and they have one map.
            tables["crosswalk"] = crosswalk_table(area_map.merged)
    for name, rows in tables.items():
        if _is_written(folder, name, rows):
            written.start_record()
        else:
            written.require_room([f"{name}.csv"], study.input_files)
            with written.tables({name: list(rows)}) as append:
                append(name, rows)


def has_neighbours_of(study: BaseStudy, folder: Path) -> bool:
    """Whether `neighbours.csv` is there, just as it would be written."""
    return _is_written(folder, "neighbours", edge_list(study))


def _is_written(folder: Path, name: str, rows: pd.DataFrame) -> bool:
    if not (path := folder / f"{name}.csv").is_file():
        return False
    with tempfile.TemporaryDirectory() as scratch:
        with csv_tables(Path(scratch), {name: list(rows)}) as append:
            append(name, rows)
        return Path(scratch, path.name).read_bytes() == path.read_bytes()


def edge_list(study: BaseStudy) -> pd.DataFrame:
    """Each pair of neighbours once, after the column `map` if that is a factor."""
    pieces = []
    for name, area_map in study.maps.items():
        pieces.append(neighbour_table(area_map.graph))
        if name is not None:
            pieces[-1].insert(0, MAP, name)
    return pd.concat(pieces).fillna({"weight": 1})
