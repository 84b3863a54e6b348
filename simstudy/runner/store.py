"""Finished fits on disk: a folder per series, a Parquet file per batch of replicates.

Files are only ever added, by renaming, so any number of processes can share a store without
locks. A file's name says what it holds, `FIRST-LAST.BYTES.parquet`, so that planning needs
only a listing. If some replicates in that range are absent or failed, the name has a digest
of the contents before `.parquet`, and planning opens the file.

Each fit carries a digest of the data and truth that it saw, and each file the software that made
it. The files of simstudy 0.1.0 have neither, and get their digests in a folder beside the store.

The fits' CPU times and warnings are in another such folder, so that equal fits give equal files.
"""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.core.errors import InputError, notice
from simstudy.core.files import replacing, write_whole
from simstudy.core.manifest import installed_versions
from simstudy.core.seeding import fingerprint
from simstudy.runner.fits import UNKNOWN, Effort, Fits

_NAME = re.compile(r"([0-9]+)-([0-9]+)\.([0-9]+)(\.[0-9a-f]+)?\.parquet")
_OUTCOME = ["replicate", "status", "message"]
_PER_AREA, _DIAGNOSTIC = "area_", "fit_"
_DIGEST, _SOFTWARE = "digest", b"simstudy.versions"
_DIGESTS, _EFFORTS = "digests", "efforts"


class StaleFits(InputError):
    def __init__(self, finding: str) -> None:
        super().__init__(
            f"{finding} The tables are left as they were. Use the versions that `simstudy status` "
            "lists, or let `simstudy run` do those fits again."
        )
        self.finding = finding


class _Chunk(NamedTuple):
    path: Path
    first: int
    last: int
    complete: bool


class Store:
    def __init__(self, folder: Path, *, read_only: bool = False) -> None:
        self.folder = folder
        self.read_only = read_only
        """Whether damaged files stay where they are."""
        self.damaged: set[Path] = set()
        """The files that this object has found damaged."""
        self.stale: dict[str, set[int]] = {}
        """By key, the replicates that this object has found to be fitted only to other data."""

    def write(self, key: str, fits: Fits) -> None:
        content = _encode(fits)
        first, last = fits.replicates.min(), fits.replicates.max()
        name = f"{first}-{last}.{content.size}"
        if np.count_nonzero(~fits.failed) < last - first + 1:
            # Named by content, so that failing in the same way again adds no file.
            name += "." + fingerprint(fits.replicates, fits.failed)[:12]
        if key in self.stale:  # The fits to the other data stay, and may have this very name.
            name = f"{first}-{last}.{content.size}.{fingerprint(fits.digests.tolist())[:12]}"
            self.stale[key] -= set(fits.replicates.tolist())
        path = self.folder / key / f"{name}.parquet"
        if fits.efforts:  # First, so that no stored fit lacks its warnings.
            write_whole(self._beside(path, _EFFORTS), _encode_efforts(fits.efforts))
        with replacing(path) as scratch:
            scratch.write_bytes(content)

    def holds(self, key: str) -> bool:
        return any((self.folder / key).glob("*.parquet"))

    def copy_from(self, other: "Store") -> int:
        """Copy the sound files that this store lacks, or has only damaged, and count them."""
        copied = 0
        for key in sorted(path.name for path in other.folder.glob("*") if path.is_dir()):
            here = {chunk.path.name: chunk.path for chunk in self._chunks(key)}
            for source, *_ in other._chunks(key):
                if source.name in here and self._load(here[source.name], None):
                    continue
                if other._load(source, None):
                    with replacing(self.folder / key / source.name) as scratch:
                        shutil.copyfile(source, scratch)
                        written = source.stat().st_mtime_ns  # It ranks repeated failures.
                        os.utime(scratch, ns=(written, written))
                    if digests := other._added_digests(source):
                        self._add_digests(self.folder / key / source.name, digests)
                    if efforts := other._efforts_of(source):
                        target = self._beside(source, _EFFORTS)
                        write_whole(target, _encode_efforts(efforts))
                    copied += 1
        return copied

    def done(self, key: str, replicates: int) -> np.ndarray:
        """For each of the first `replicates` replicates, whether it needs no more work."""
        done = np.zeros(replicates, dtype=bool)
        for chunk in self._chunks(key, replicates):
            if chunk.complete:
                done[chunk.first - 1 : chunk.last] = True
            elif fits := self._load(chunk.path, _OUTCOME):
                done[fits.replicates[~fits.failed & (fits.replicates <= replicates)] - 1] = True
        done[[number - 1 for number in self.stale.get(key, ()) if number <= replicates]] = False
        return done

    def read(self, key: str, replicates: int, *, outcomes_only: bool = False) -> Fits:
        """The stored fits among the first `replicates` replicates, failed ones included."""
        columns = _OUTCOME if outcomes_only else None
        parts = [self._load(chunk.path, columns) for chunk in self._chunks(key, replicates)]
        fits = Fits.merge([part for part in parts if part])
        return fits.take(fits.replicates <= replicates)

    def read_matching(self, key: str, digests: np.ndarray, first: int = 1) -> Fits:
        """The stored fits that saw these data sets, which are the replicates from `first` on.

        Other fits are noted in `stale`. Those without a digest are taken to match, and get one.
        """
        parts, others, last = [], set(), first + len(digests) - 1
        for chunk in self._chunks(key, last):
            if chunk.last >= first and (fits := self._load(chunk.path, None)):
                fits = fits.take((fits.replicates >= first) & (fits.replicates <= last))
                wanted = digests[fits.replicates - first]
                if (fits.digests == UNKNOWN).any():
                    fits = self._with_digests(chunk.path, fits, wanted)
                matches = fits.digests == wanted
                parts.append(fits if matches.all() else fits.take(matches))
                others.update(fits.replicates[~matches & ~fits.failed].tolist())
        fits = Fits.merge([part for part in parts if len(part.replicates)])
        if others := others - set(fits.replicates.tolist()):
            self.stale[key] = others
        return fits

    def efforts(self, key: str, replicates: int) -> dict[int, Effort]:
        """Of the latest attempt at each of the first `replicates` fits, where it was recorded."""
        found: dict[int, Effort] = {}
        for chunk in reversed(list(self._chunks(key, replicates))):
            found |= self._efforts_of(chunk.path)
        return {number: effort for number, effort in found.items() if number <= replicates}

    def _efforts_of(self, path: Path) -> dict[int, Effort]:
        """No result depends on them, so a damaged record counts as none."""
        try:
            rows = json.loads(self._beside(path, _EFFORTS).read_bytes())
            return {int(k): Effort(float(time), [*map(str, texts)]) for k, time, texts in rows}
        except (FileNotFoundError, ValueError, TypeError):
            return {}

    def refuse_stale(self) -> None:
        """Raise `StaleFits` if `read_matching` has found any."""
        if number := sum(map(len, self.stale.values())):
            raise StaleFits(
                f"{number:,} of the fits in {self.folder} saw other data or another truth than "
                "this software draws for their replicates."
            )

    def _with_digests(self, path: Path, fits: Fits, presumed: np.ndarray) -> Fits:
        known, replicates = self._added_digests(path), list(map(str, fits.replicates))
        digests = dict(zip(replicates, presumed.tolist(), strict=True)) | known
        if digests != known and not self.read_only:
            with suppress(OSError):
                self._add_digests(path, digests)
        return replace(fits, digests=np.array([digests[number] for number in replicates]))

    def _added_digests(self, path: Path) -> dict[str, int]:
        try:
            return dict(json.loads(self._beside(path, _DIGESTS).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return {}

    def _add_digests(self, path: Path, digests: dict[str, int]) -> None:
        write_whole(self._beside(path, _DIGESTS), json.dumps(digests).encode())

    def _beside(self, path: Path, folder: str) -> Path:
        """Where this store keeps a record about a file of fits of that key and name."""
        return self.folder.with_name(folder) / path.parent.name / f"{path.stem}.json"

    def _chunks(self, key: str, replicates: int = sys.maxsize) -> Iterator[_Chunk]:
        """Newest first, so that a fit that failed twice shows its latest cause."""
        found = []
        for path in (self.folder / key).glob("*.parquet"):
            if (name := _NAME.fullmatch(path.name)) and int(name[1]) <= replicates:
                with suppress(FileNotFoundError):  # Another process has set it aside.
                    found.append((path.stat(), path, name))
        for stat, path, name in sorted(found, key=lambda entry: -entry[0].st_mtime_ns):
            if stat.st_size == int(name[3]):
                yield _Chunk(path, int(name[1]), int(name[2]), complete=not name[4])
            else:
                self._set_aside(path, f"it has {stat.st_size:,} bytes, not {int(name[3]):,}")

    def _load(self, path: Path, columns: list[str] | None) -> Fits | None:
        try:
            with pq.ParquetFile(path, page_checksum_verification=True) as file:
                return _decode(file.read(columns, use_threads=False))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, pa.ArrowNotImplementedError) as error:
            if getattr(error, "errno", None):  # The system's fault, not the file's.
                raise
            reason = str(error).strip().partition("\n")[0]
        # Only now, since the traceback can hold the file open, and Windows would not move it.
        self._set_aside(path, reason)
        return None

    def _set_aside(self, path: Path, reason: str) -> None:
        if path not in self.damaged:
            fate = "skipped" if self.read_only else "set aside"
            notice(
                f"{path} is damaged ({reason}). It is {fate}, and `simstudy run` redoes its fits."
            )
        self.damaged.add(path)
        if not self.read_only:
            with suppress(OSError):  # A folder that forbids it can still be reported on.
                path.replace(path.with_suffix(".damaged"))


def _encode(fits: Fits) -> pa.Buffer:
    columns = {
        "replicate": pa.array(fits.replicates),
        "status": pa.array(fits.status, pa.string()),
        "message": pa.array(fits.message, pa.string()),
        _DIGEST: pa.array(fits.digests),
    }
    for name, values in fits.diagnostics.items():
        columns[_DIAGNOSTIC + name] = pa.array(values)
    for name, values in fits.per_area.items():
        columns[_PER_AREA + name] = pa.FixedSizeListArray.from_arrays(
            values.ravel(), values.shape[1]
        )
    sink = pa.BufferOutputStream()
    table = pa.table(columns, metadata={_SOFTWARE: json.dumps(installed_versions())})
    pq.write_table(table, sink, use_dictionary=False, write_page_checksum=True)
    return sink.getvalue()


def _encode_efforts(efforts: Mapping[int, Effort]) -> bytes:
    rows = [(int(k), round(one.cpu_seconds, 6), one.warnings) for k, one in efforts.items()]
    return json.dumps(rows, separators=(",", ":")).encode()


def _decode(table: pa.Table) -> Fits:
    per_area, diagnostics = {}, {}
    for name in table.column_names:
        if name.startswith(_PER_AREA):
            values = table[name].combine_chunks().flatten().to_numpy()
            per_area[name.removeprefix(_PER_AREA)] = values.reshape(len(table), -1)
        elif name.startswith(_DIAGNOSTIC):
            diagnostics[name.removeprefix(_DIAGNOSTIC)] = table[name].to_numpy()
    replicates, status, message = (table[name].to_numpy() for name in _OUTCOME)
    digests = table[_DIGEST].to_numpy() if _DIGEST in table.column_names else UNKNOWN
    software = (table.schema.metadata or {}).get(_SOFTWARE, b"").decode()
    provenance = np.full(len(table), digests, np.int64), np.full(len(table), software, object)
    return Fits(replicates, status, message, per_area, diagnostics, *provenance)
