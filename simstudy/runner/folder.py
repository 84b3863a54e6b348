"""A run's folder: its manifest, the frozen study, the index, the stored fits and the tables."""

import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from simstudy import __version__
from simstudy.core.claims import claim
from simstudy.core.errors import InputError, listing, notice
from simstudy.core.files import scratch_path
from simstudy.core.manifest import (
    FIT_MANIFEST,
    RUN_MANIFEST,
    file_digest,
    installed_versions,
    read_manifest,
    write_manifest,
)
from simstudy.core.platforms import file_name
from simstudy.core.seeding import fingerprint
from simstudy.numerics.binomials import Binomials
from simstudy.runner.export import NEIGHBOURS, has_neighbours_of, write_study_neighbours
from simstudy.runner.index import Index
from simstudy.runner.measuring import table_columns
from simstudy.runner.plan import plan_series
from simstudy.runner.store import Store
from simstudy.runner.written import WrittenFiles, header_of
from simstudy.study.base import BaseStudy
from simstudy.study.loading import load_any_study

FORMAT = 1
RESULTS = Path("results")
_REMEDY = "Move it away and run {} again; stored fits are kept."
_FIRST_TABLES = {"auc", "auc_differences", "cutoffs", "area_sensitivity", "estimation", "fits"}
_FIRST_TABLES |= {"false_alarms", "fdr", "prior_sensitivity", "engines", "agreement"}
_FIRST_TABLES |= {"parameters", "effects", "roc", "stayer_test", "dic"}
"""Those that simstudy 0.1.0 could write."""


class RunFolder:
    """Get one from `find`, or name a folder to run a study in with `running`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.tables = path / "tables"
        self.fit = path / "fit"
        """Of the real data, if the study has any."""
        self.store = Store(path / "fits")

    @classmethod
    def of(cls, study: BaseStudy, path: Path | None = None) -> Self:
        return cls(path or RESULTS / file_name(study.spec.name))

    @classmethod
    def find(cls, path: Path | None = None) -> Self:
        """The run in `path`, or else the one under `results/` that was started last."""
        if path is None:
            manifests = list(RESULTS.glob(f"*/{RUN_MANIFEST}"))
            if not manifests:
                raise InputError(
                    f"There is no run under {RESULTS}/. Name its folder, or start one with "
                    "`simstudy run STUDY.yaml`."
                )
            path = max(manifests, key=lambda manifest: manifest.stat().st_mtime_ns).parent
        elif not (path / RUN_MANIFEST).is_file():
            raise InputError(f"{path} is not the folder of a run: it has no {RUN_MANIFEST}.")
        return cls(path)

    @contextmanager
    def running(self, study: BaseStudy) -> Iterator[BaseStudy]:
        """Make `study` the folder's current one, keep what is stored, and hold off other work.

        Yields the study as it must be run here, drawing the data that the stored fits saw.
        """
        self._refuse_other_results()
        scratch = scratch_path(self.path)
        created = not self.path.exists()
        try:
            frozen = _freeze(study, scratch)
            with self.claimed(frozen.as_posix(), f"a run of {study.spec.name}"):
                yield self._begin(study, scratch, frozen)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if created:
                with suppress(OSError):
                    self.path.rmdir()

    def keep(self, study: BaseStudy) -> str:
        """Freeze a study here without making it the current one. `load` takes the name."""
        self._refuse_other_results()
        scratch = scratch_path(self.path)
        try:
            frozen = _freeze(study, scratch)
            _move_frozen(scratch, self.path / frozen.parent)
            return frozen.as_posix()
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    @contextmanager
    def reporting(self) -> Iterator[BaseStudy]:
        """Yields the current study, and holds off any other while its results are written."""
        frozen = self.manifest()["study"]
        with self.claimed(frozen, "a report"):
            if self.manifest()["study"] != frozen:
                raise InputError(f"Another study has just been run in {self.path}. Try again.")
            self.upgrade()
            yield self.any_study()

    def claimed(self, frozen: str, label: str) -> AbstractContextManager[None]:
        """Shards, identical runs and reports of one frozen study may share the folder."""
        return claim(self.path, frozen, label)

    def any_study(self) -> BaseStudy:
        """The study as it stood when it was last run, with its fits where the index has them."""
        study = self.load(self.manifest()["study"])
        index = self._index(study)
        if changed := index.changed_settings(study):
            notice(
                f"A default has changed since the study was run: {listing(changed, 3)}. "
                "The results are those of the stored fits."
            )
        for correction, models in index.outstanding(study).items():
            notice(
                f"The stored fits of {listing(models)} may be wrong: {correction.reason}. "
                "`simstudy run` does them again."
            )
        return replace(study, stored_keys=index.keys)

    def load(self, frozen: str) -> BaseStudy:
        """One of the folder's frozen studies, as this version would fit it."""
        return load_any_study(self.path / frozen).drawing(self.binomials())

    def source(self) -> Path | None:
        """The user's own study file, if it still exists."""
        paths = (self.path / name for name in self.manifest()["sources"])
        return next((path.resolve() for path in paths if path.is_file()), None)

    def versions(self) -> dict[str, str]:
        """The software of the latest run. Early folders recorded only simstudy's version."""
        manifest = self.manifest()
        return manifest.get("versions") or {"simstudy": manifest.get("version", "(unknown)")}

    def earlier_versions(self) -> dict[str, str]:
        """The software behind the files of fits that do not record their own."""
        return self.manifest().get("earlier_versions") or self.versions()

    def binomials(self) -> Binomials:
        if not (self.path / RUN_MANIFEST).exists():
            return Binomials.NUMPY_2_4
        if (named := self.manifest().get("binomials")) in list(Binomials):
            return Binomials(named)
        return Binomials.of_numpy(self.versions().get("numpy", "2.0.0"))

    def manifest(self, holding: str = "the study") -> dict[str, Any]:
        return read_manifest(
            self.path / RUN_MANIFEST,
            FORMAT,
            lambda found: {"study", "sources"} <= found.keys(),
            _REMEDY.format(holding),
        )

    def upgrade(self) -> None:
        """Give a folder of simstudy 0.1.0 its index, and a record of the files that it wrote."""
        if not os.access(self.path, os.W_OK):
            return
        manifest = self.manifest()
        tables, top = WrittenFiles(self.tables), WrittenFiles(self.path)
        if "index" not in manifest or not tables.has_record:  # A copy may lack hidden files.
            ours = self._table_names(manifest)
            for path in self.tables.glob("*.csv"):
                if path.stem in ours and _looks_like_results(header_of(path)):
                    tables.adopt(path.name)
        if "index" in manifest and top.has_record:
            return
        added = {"binomials": self.binomials(), "earlier_versions": self.earlier_versions()}
        with suppress(InputError):  # A damaged frozen study must not stop a new run.
            study = self.load(manifest["study"])
            if has_neighbours_of(study, self.path):
                top.adopt(NEIGHBOURS)
            added["index"] = self._write(self._index(study))
        if "index" not in manifest:
            started = (self.path / RUN_MANIFEST).stat().st_mtime_ns  # It tells the newest run.
            write_manifest(self.path / RUN_MANIFEST, manifest | added)
            os.utime(self.path / RUN_MANIFEST, ns=(started, started))

    def _table_names(self, manifest: dict[str, Any]) -> set[str]:
        """Those that the folder's last run could have written."""
        names = set(_FIRST_TABLES)
        if "index" in manifest and any(self.tables.glob("*.csv")):
            with suppress(InputError):  # A damaged frozen study must not stop a new run.
                names |= {table.name for table in table_columns(self.load(manifest["study"]))}
        return names

    def _refuse_other_results(self) -> None:
        if (self.path / FIT_MANIFEST).exists():
            raise InputError(f"{self.path} holds a fit to real data. Choose another folder.")
        if (self.path / RUN_MANIFEST).exists():
            self.manifest()  # Refuses a folder that this version might spoil.

    def _begin(self, study: BaseStudy, copy: Path, frozen: Path) -> BaseStudy:
        """The manifest comes last, so that it never names what is not there."""
        self._refuse_other_results()  # Again, now that nobody else can add any.
        earlier: dict[str, Any] = {}
        if (self.path / RUN_MANIFEST).exists():
            self.upgrade()
            earlier = self.manifest()
        study = study.drawing(self.binomials())
        tables = [f"{table.name}.csv" for table in table_columns(study) if table.csv]
        WrittenFiles(self.tables).require_room(tables, study.input_files)
        write_study_neighbours(study, self.path)
        _move_frozen(copy, self.path / frozen.parent)
        self._explain_refits(study)
        manifest = {
            "format": FORMAT,
            "version": __version__,
            "versions": installed_versions(),
            **{key: earlier[key] for key in earlier.keys() & {"earlier_versions"}},
            "binomials": self.binomials(),
            "study": frozen.as_posix(),
            "index": self._write(Index.of(study)),
            "sources": source_paths(study.path.resolve(), self.path),
        }
        write_manifest(self.path / RUN_MANIFEST, manifest)
        return study

    def _explain_refits(self, study: BaseStudy) -> None:
        models: dict[str, dict[str, None]] = {}
        for series in plan_series(study):
            if series.corrections and not self.store.holds(series.key):
                for made, correction in enumerate(series.corrections):
                    if any(self.store.holds(series.key_after(k)) for k in range(made + 1)):
                        models.setdefault(correction.reason, {})[series.model] = None
        for reason, names in models.items():
            notice(f"{listing(names)} will be fitted again: {reason}. The old fits are kept.")

    def _index(self, study: BaseStudy) -> Index:
        if name := self.manifest().get("index"):
            if not (self.path / name).is_file():
                raise InputError(f"{self.path / name} is missing. `simstudy run` writes it again.")
            return Index.read(self.path / name, _REMEDY.format("the study"))
        return Index.of(study, corrected=False)

    def _write(self, index: Index) -> str:
        return index.write(self.path / "index").relative_to(self.path).as_posix()


def source_paths(source: Path, folder: Path) -> list[str]:
    """The first survives moving the whole project, the second moving only the run's folder."""
    start = folder.resolve()
    relative = os.path.relpath(source, start) if source.drive == start.drive else str(source)
    return [Path(relative).as_posix(), str(source)]


def _looks_like_results(header: list[str]) -> bool:
    measured = {"replicate", "replicates", "rule", "group", "method", "target", "reference"}
    return not {"model", "model_a"}.isdisjoint(header) and not measured.isdisjoint(header)


def _freeze(study: BaseStudy, scratch: Path) -> Path:
    """Returns the path that the copy's study file is to have in a run's folder."""
    scratch.mkdir(parents=True)
    name = study.freeze(scratch).resolve().relative_to(scratch.resolve())
    return Path("frozen", _digest(scratch), name)


def _move_frozen(copy: Path, target: Path) -> None:
    """A frozen study is named by its contents and never changes, so shards can share it."""
    target.parent.mkdir(exist_ok=True)
    if target.exists() and _digest(target) != target.name:
        target.rename(scratch_path(target.parent).with_suffix(".damaged"))
    try:
        copy.rename(target)
    except OSError:
        if not target.is_dir():  # Otherwise the same copy is there already.
            raise


def _digest(folder: Path) -> str:
    files = filter(Path.is_file, folder.rglob("*"))
    return fingerprint({f.relative_to(folder).as_posix(): file_digest(f) for f in files})[:16]
