"""A fit's folder: the tables, and all that a report needs without the inputs or a refit.

The manifest lists each file with its digest. That tells an earlier fit's files, which a new fit
replaces, from the user's, which it never touches. It also tells when a file has been damaged.
"""

import io
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from types import GenericAlias
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pydantic import ValidationError

from simstudy.core.claims import claim
from simstudy.core.errors import InputError, listing, notice
from simstudy.core.files import scratch_path
from simstudy.core.kinds import DataKind, kind_that
from simstudy.core.manifest import (
    FIT_MANIFEST,
    RUN_MANIFEST,
    file_digest,
    installed_versions,
    read_manifest,
    write_manifest,
)
from simstudy.core.platforms import require_closed
from simstudy.data.csv_tables import csv_tables, parse_csv_table
from simstudy.data.graph import natural_order
from simstudy.data.maps.gis import side_files
from simstudy.data.maps.map import Map
from simstudy.data.maps.writing import write_geopackage, write_geoparquet
from simstudy.data.text import unguarded
from simstudy.fitting.as_written import RowOrder, as_written, has_digest, with_plain_lines
from simstudy.fitting.layers import PerArea, layers_of
from simstudy.fitting.spec import FitSpec
from simstudy.study.document import validated

FORMAT = 1
TRACES = "traces.parquet"
TRACE_COLUMNS = ["model", "parameter", "chain", "draw", "value"]
SUMMARY = ("mean", "sd", "lower", "upper")
"""The columns in which a table summarises a posterior."""
GEOMETRY = "geometry.parquet"
LAYERS = "areas.gpkg"
_REMEDY = "Restore it from a copy, or fit into another folder."

Tables = dict[str, pd.DataFrame]
Traces = Mapping[str, Mapping[str, np.ndarray]]
"""[chain, draw] by model and parameter."""


@dataclass(frozen=True, eq=False)
class Plan:
    """What is known of a fit's folder before the fit starts, whatever its kind of data."""

    spec: FitSpec
    map: Map
    sources: Sequence[Path]
    tables: Sequence[str]
    description: Mapping[str, object]
    """The manifest's keys for the models and the data."""
    per_area: PerArea
    draws: Mapping[str, str] = field(default_factory=dict)
    """Files, by the model's name."""

    @property
    def files(self) -> list[str]:
        geometry = [] if self.map.geometry is None else [GEOMETRY, LAYERS]
        return [*(f"{name}.csv" for name in self.tables), TRACES, *geometry, *self.draws.values()]


@dataclass(frozen=True, eq=False)
class Analysis:
    tables: Tables
    nonconvergences: dict[str, str]
    """Why, for each model or refit that has not converged."""
    traces: Traces
    write_draws: Callable[[Path, str], None] | None = None
    """Given the file and the model's name."""


class FitFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def holds_fit(self) -> bool:
        return (self.path / FIT_MANIFEST).exists()

    def claimed_for_fit(self) -> AbstractContextManager[None]:
        """To be held from before the fit until its report is written."""
        return claim(self.path, None, "another fit")

    def claimed_for_report(self, wait: bool = False) -> AbstractContextManager[None]:
        return claim(self.path, "report of a fit", "a report of its fit", wait)

    def require_room(self, plan: Plan) -> None:
        """Raise `InputError` unless the results can be written without loss."""
        if (self.path / RUN_MANIFEST).exists():
            raise InputError(f"{self.path} holds the run of a study. Choose another folder.")
        earlier = self._files()
        sources = {path.resolve() for path in plan.sources}
        clashes = []
        for name in dict.fromkeys([*plan.files, *earlier]):
            path = self.path / name
            if path.resolve() in sources:
                raise InputError(f"{path} is an input of this fit. Choose another folder.")
            if logs := side_files(path):  # SQLite would apply the log to the new file.
                raise InputError(
                    f"{path} is being edited, as in QGIS: {logs[0].name} holds changes to it. "
                    "Close that program, or choose another folder."
                )
            if path.exists() and not _is_unchanged(path, earlier.get(name, "")):
                clashes.append(path)
            clashes += [parent for parent in path.parents if parent.is_file()]
        if clashes:
            raise InputError(
                f"The results would replace {listing(dict.fromkeys(clashes))}, which an earlier "
                "fit did not write or which you have changed. Choose another folder."
            )
        require_closed(self.path / name for name in earlier)

    def write(self, plan: Plan, analysis: Analysis) -> None:
        """Replace any earlier fit. Wherever this is cut short, two fits' files never mix."""
        scratch = scratch_path(self.path)
        scratch.mkdir(parents=True)
        try:
            _write_files(scratch, plan, analysis)
            for model, name in plan.draws.items():
                assert analysis.write_draws
                (scratch / name).parent.mkdir(exist_ok=True)
                analysis.write_draws(scratch / name, model)
            written = sorted(filter(Path.is_file, scratch.rglob("*")))
            files = {path.relative_to(scratch).as_posix(): file_digest(path) for path in written}
            manifest = _describe(plan, analysis) | {"files": files}
            self.require_room(plan)  # Again, since a fit can take long.
            for name in self._files():
                (self.path / name).unlink(missing_ok=True)
            write_manifest(self.path / FIT_MANIFEST, manifest)
            for name in files:
                (self.path / name).parent.mkdir(exist_ok=True)
                (scratch / name).replace(self.path / name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def remove(self) -> None:
        """Remove the fit, but none of its files that the user has changed."""
        for name, digest in self._files().items():
            if _is_unchanged(path := self.path / name, digest):
                path.unlink()
        (self.path / FIT_MANIFEST).unlink(missing_ok=True)

    @property
    def kind(self) -> DataKind:
        manifest = self.manifest()
        return kind_that(lambda kind: kind.recognises_fit(manifest))

    def write_report(self) -> Path:
        """Write the page and its figures beside the tables, and return the page's path."""
        from simstudy.report.page import write_report

        return write_report(self.kind.fit_report(self.path), self.path)

    def spec(self) -> Any:
        """The options, as the kind's subclass of `FitSpec`."""
        try:
            return self.kind.fit_spec().from_stored(self.manifest()["settings"])
        except ValidationError:
            raise self._damaged_manifest() from None

    def entries(self) -> list[Any]:
        """In the order that the user gave."""
        schema = GenericAlias(list, self.kind.entry_type())
        try:
            return validated(FIT_MANIFEST, self.manifest()["models"], schema)
        except InputError as error:
            raise self._damaged_manifest() from error

    def table(self, name: str) -> pd.DataFrame:
        text_columns = self.manifest()["tables"][name]["text_columns"]
        return parse_csv_table(self._content(f"{name}.csv"), text_columns)

    def tables(self) -> Tables:
        tables = {name: self.table(name) for name in self.manifest()["tables"]}
        return self.kind.upgrade_tables(tables)

    def traces(self) -> pd.DataFrame:
        return self._parquet(TRACES)

    def shapes(self) -> pd.Series | None:
        """By area, in the graph's order. None if the map was only a list of neighbours."""
        if GEOMETRY not in self._files():
            return None
        rows = self._parquet(GEOMETRY)
        return pd.Series(shapely.from_wkb(rows["geometry"]), index=rows["area"])

    def manifest(self) -> dict[str, Any]:
        return read_manifest(self.path / FIT_MANIFEST, FORMAT, _is_whole, _REMEDY)

    def check(self) -> None:
        """Raise `InputError` if a file that a report reads is damaged, before anything is said."""
        self.spec()
        draws = self.manifest().get("draws", {}).values()
        for name, digest in self._files().items():
            if name == LAYERS:  # It is there to be styled and edited.
                continue
            if name not in draws:
                self._content(name)
            elif not _is_unchanged(self.path / name, digest):
                notice(f"{self._fault(name)} The report does not need it.")

    def _content(self, name: str) -> bytes:
        """As the fit wrote it."""
        path, digest = self.path / name, self._files()[name]
        if path.is_file():
            content = path.read_bytes()
            if has_digest(content, digest):
                return content
            order = self._order_of_areas() if name == "areas.csv" else None
            if path.suffix == ".csv" and (recovered := as_written(content, digest, order)):
                return recovered
        raise InputError(self._fault(name))

    def _fault(self, name: str) -> str:
        if not (path := self.path / name).exists():
            return f"{path} is missing. Restore it from a copy, or fit again."
        return (
            f"{path} is damaged, or was changed after the fit wrote it. "
            "Restore it from a copy, or move it away and fit again."
        )

    def _order_of_areas(self) -> RowOrder:
        """That table is the one that users sort."""
        models = [entry.name for entry in self.entries()]
        within_area = self.kind.order_within_area(self)
        return lambda row: (
            models.index(unguarded(row["model"])),
            natural_order(unguarded(row["area"])),
            within_area(row),
        )

    def _damaged_manifest(self) -> InputError:
        return InputError(f"{self.path / FIT_MANIFEST} is damaged. {_REMEDY}")

    def _parquet(self, name: str) -> pd.DataFrame:
        return pd.read_parquet(io.BytesIO(self._content(name)))

    def _files(self) -> dict[str, str]:
        return self.manifest()["files"] if self.holds_fit() else {}


def _is_unchanged(path: Path, digest: str) -> bool:
    if not path.is_file() or side_files(path):
        return False
    if file_digest(path) == digest:
        return True
    return path.suffix == ".csv" and has_digest(with_plain_lines(path.read_bytes()), digest)


def _write_files(folder: Path, plan: Plan, analysis: Analysis) -> None:
    tables = analysis.tables
    with csv_tables(folder, {name: list(rows) for name, rows in tables.items()}) as append:
        for name, rows in tables.items():
            append(name, rows)
    _trace_rows(analysis.traces).to_parquet(folder / TRACES, index=False)
    if plan.map.geometry is not None:
        write_geoparquet(folder / GEOMETRY, plan.map)
        layers = layers_of(tables, plan.per_area, plan.map.graph.ids)
        write_geopackage(folder / LAYERS, plan.map, layers)


def _trace_rows(traces: Traces) -> pd.DataFrame:
    parts = []
    for model, by_parameter in traces.items():
        for parameter, values in by_parameter.items():
            chain, draw = np.indices(values.shape, np.int32).reshape(2, -1)
            labels = {"model": model, "parameter": parameter, "chain": chain, "draw": draw}
            parts.append(pd.DataFrame(labels | {"value": values.ravel()}))
    return pd.concat(parts) if parts else pd.DataFrame(columns=TRACE_COLUMNS)


def _describe(plan: Plan, analysis: Analysis) -> dict[str, object]:
    return {
        "format": FORMAT,
        "versions": installed_versions(),
        "inputs": [str(path) for path in plan.sources],
        "settings": plan.spec.model_dump(mode="json", exclude_none=True),
        "geographic": plan.map.geographic,
        **plan.description,
        "complaints": analysis.nonconvergences,
        "draws": dict(plan.draws),
        "tables": {
            name: {"text_columns": list(rows.select_dtypes(exclude=["number", "bool"]))}
            for name, rows in analysis.tables.items()
        },
    }


def _is_whole(manifest: dict[str, Any]) -> bool:
    mappings = "files", "tables", "complaints", "settings"
    if not all(isinstance(manifest.get(key), dict) for key in mappings):
        return False
    tables = manifest["tables"]
    if "models" not in manifest or "areas" not in tables:
        return False
    if not all(isinstance(one, dict) and "text_columns" in one for one in tables.values()):
        return False
    if not {TRACES, *(f"{name}.csv" for name in tables)} <= manifest["files"].keys():
        return False
    return not any(Path(name).anchor or ".." in Path(name).parts for name in manifest["files"])
