"""A replay's folder: a replicate's data and refits, and a full fit of them for diagnostics."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from simstudy.core.cells import Cell, describe_cell
from simstudy.core.claims import claim
from simstudy.core.errors import InputError, listing
from simstudy.core.fitting import Announce
from simstudy.core.manifest import file_digest, read_manifest, write_manifest
from simstudy.counts.data.observed import ObservedData
from simstudy.counts.fit.comparability import as_fitted
from simstudy.counts.fit.fitting import safe_names
from simstudy.counts.fit.inputs import Inputs
from simstudy.counts.fit.rules import default_rules
from simstudy.counts.fit.spec import CountFitSpec
from simstudy.counts.methods.posterior import Summary
from simstudy.counts.models.entries import with_models
from simstudy.counts.simulate.generator import Simulated
from simstudy.counts.study.study import Study
from simstudy.data.csv_tables import csv_tables
from simstudy.fitting.fit import Fit
from simstudy.fitting.folder import Analysis, FitFolder
from simstudy.study.map_spec import MapSpec

FORMAT = 1
MANIFEST = "replay.json"
FILES = ("counts.csv", "truth.csv", "edges.csv", "scores.csv", "fits.csv")


@dataclass(frozen=True, eq=False)
class Replicate:
    study: Study
    cell: Cell
    number: int

    def __str__(self) -> str:
        name, cell = self.study.spec.name, describe_cell(self.cell)
        return f"replicate {self.number} of the study {name} at {cell}"

    @property
    def folder_name(self) -> str:
        # Shortened levels can be alike, so the cell's number tells them apart.
        [levels] = safe_names([describe_cell(self.cell, factors=False)]).values()
        return f"cell{self.study.cells.index(self.cell) + 1}-{levels}-replicate{self.number}"

    @cached_property
    def data(self) -> Simulated:
        return self.study.generator.generate(self.cell, self.number, True)


class ReplayFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.diagnostics = path / "diagnostics"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold off other work. The diagnostics are a fit's folder, which `report` may claim."""
        with claim(self.path, None, "a replay"), claim(self.diagnostics, None, "a replay"):
            yield

    def require_room(self, study: Study) -> None:
        """Only an earlier replay's files, unchanged, may be replaced."""
        earlier, inputs = self._files(), {path.resolve() for path in study.input_files}
        clashes = [
            path
            for path in (self.path / name for name in FILES)
            if path.resolve() in inputs
            or (
                path.exists()
                and not (path.is_file() and file_digest(path) == earlier.get(path.name))
            )
        ]
        if clashes:
            raise InputError(
                f"The replay would replace {listing(clashes)}, which an earlier replay did not "
                "write, or which you have changed or use as an input. Choose another folder."
            )

    def write(self, replicate: Replicate, tables: Mapping[str, pd.DataFrame]) -> None:
        """An earlier replay's diagnostics go too, since they may be of other data."""
        if self._files():
            FitFolder(self.diagnostics).remove()
        with csv_tables(self.path, {name: list(rows) for name, rows in tables.items()}) as append:
            for name, rows in tables.items():
                append(name, rows)
        files = {name: file_digest(self.path / name) for name in FILES}
        manifest = {"format": FORMAT, "simulated": str(replicate), "files": files}
        write_manifest(self.path / MANIFEST, manifest)

    def diagnose(
        self, replicate: Replicate, models: Sequence[str], announce: Announce
    ) -> Analysis | None:
        """Fit the sampled models as real data are fitted. None if there is nothing to sample."""
        study, counts = replicate.study, replicate.data.counts
        entries = with_models(as_fitted(study, replicate.cell, model) for model in models)
        if not entries or not (counts.observed > 0).any():
            return None
        spec = CountFitSpec(
            map=MapSpec(
                file=str(self.path / "edges.csv"), weighted=counts.panel.graph.weights is not None
            ),
            sampler=study.spec.sampler,
            inla=study.spec.inla,
            summary=Summary(threshold=study.spec.threshold, relative_to=study.spec.relative_to),
            seed=study.spec.seed,
        )
        data = ObservedData(
            replace(counts, observed=counts.observed.astype(float)), None, None, None
        )
        files = [self.path / "counts.csv", self.path / "edges.csv"]
        area_map, origin = study.map_of(replicate.cell), f"Simulated data: {replicate}."
        inputs = Inputs(spec, entries, area_map, data, files, default_rules(entries), origin)
        return Fit(study.kind, inputs).run(FitFolder(self.diagnostics), announce)

    def _files(self) -> dict[str, str]:
        if not (self.path / MANIFEST).exists():
            return {}
        manifest = read_manifest(
            self.path / MANIFEST,
            FORMAT,
            lambda found: isinstance(found.get("files"), dict),
            "Replay into another folder.",
        )
        return dict(manifest["files"])
