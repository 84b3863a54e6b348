"""A folder for each question that has been put to a study, under DIR/solutions/.

The questions share the store and the frozen studies of DIR with any run there, and nothing else.
"""

import filecmp
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import ValidationError

from simstudy.core.cells import RELATIVE_RISK, factors_with
from simstudy.core.errors import InputError, held_notices, notice
from simstudy.core.files import replacing
from simstudy.core.manifest import RUN_MANIFEST, installed_versions, read_manifest, write_manifest
from simstudy.core.seeding import fingerprint
from simstudy.counts.solving.question import COLUMNS, Question
from simstudy.counts.study.loading import require_counts
from simstudy.counts.study.study import Study
from simstudy.data.csv_tables import read_csv_table
from simstudy.data.maps.gis import side_files
from simstudy.data.maps.writing import write_geopackage
from simstudy.fitting.folder import LAYERS
from simstudy.runner.folder import RESULTS, RunFolder
from simstudy.runner.plan import Series
from simstudy.runner.written import WrittenFiles

FORMAT = 1
SOLUTIONS, SOLUTION, MANIFEST = "solutions", "solution", "question.json"
TABLE = f"{SOLUTION}.csv"
_REMEDY = "Move it away and solve again; stored fits are kept."


@dataclass(frozen=True)
class QuestionFolder:
    path: Path

    @classmethod
    def ask(cls, run: RunFolder, study: Study, question: Question, command: str) -> Self:
        """The same question of the same study gets the same folder. `command` asks it again."""
        WrittenFiles(run.path).require_room([TABLE], study.input_files)
        frozen, asked = run.keep(study), question.model_dump(mode="json")
        words = re.sub(r"[^\w.-]", "_", f"{question.sought}-{question.rule}")[:60]
        folder = cls(run.path / SOLUTIONS / f"{words}-{fingerprint(frozen, asked)[:8]}")
        manifest = {
            "format": FORMAT,
            "versions": installed_versions(),
            "study": frozen,
            "question": asked,
            "basis": basis(study),
            "command": command,
        }
        if folder.is_answered and folder._basis_if_readable() != manifest["basis"]:
            folder.table_file.replace(folder.path / "solution-superseded.csv")  # By a correction.
        write_manifest(folder.path / MANIFEST, manifest)
        return cls(folder.path)

    @classmethod
    def all_in(cls, run: Path) -> list[Self]:
        """In the order in which they were last asked."""
        found = []
        for manifest in sorted(run.glob(f"{SOLUTIONS}/*/{MANIFEST}"), key=_written):
            try:
                if (folder := cls(manifest.parent)).question:
                    found.append(folder)
            except InputError as error:
                notice(str(error))
        return found

    @property
    def run(self) -> RunFolder:
        """It need not hold a run."""
        return RunFolder(self.path.parent.parent)

    @cached_property
    def manifest(self) -> dict[str, Any]:
        keys = {"study", "question", "basis", "command", "versions"}
        return read_manifest(self.path / MANIFEST, FORMAT, lambda one: keys <= one.keys(), _REMEDY)

    @cached_property
    def question(self) -> Question:
        try:
            return Question.model_validate(self.manifest["question"])
        except ValidationError:
            raise InputError(f"{self.path / MANIFEST} is damaged. {_REMEDY}") from None

    @cached_property
    def study(self) -> Study:
        """As it stood when the question was asked."""
        with held_notices():  # They were given when the study was first read.
            return require_counts(self.run.load(self.manifest["study"]))

    @property
    def holds_question(self) -> bool:
        return (self.path / MANIFEST).is_file()

    @property
    def table_file(self) -> Path:
        return self.path / TABLE

    @property
    def is_answered(self) -> bool:
        return self.table_file.is_file()

    @property
    def is_complete(self) -> bool:
        return not self.solution()["failed"].any()

    @property
    def gives_detectable_risks(self) -> bool:
        return self.is_answered and self.question.per_area and self.question.sought == RELATIVE_RISK

    def solution(self) -> pd.DataFrame:
        if not WrittenFiles(self.path).is_ours(TABLE):
            raise InputError(
                f"{self.table_file} is missing or has been changed. To write it again: "
                f"{self.manifest['command']}"
            )
        texts = [name for name, kind in COLUMNS.items() if kind is str]
        return read_csv_table(self.table_file, [*texts, *factors_with(is_text=True)])

    def write(self, solution: pd.DataFrame) -> None:
        """Here for good, and as DIR's solution.csv until another question is answered."""
        question = self.question
        solution = solution.assign(sought=question.sought, sensitivity=question.sensitivity)
        before = self._shown_in_dir()
        for folder in self.path, self.run.path:
            with WrittenFiles(folder).tables({SOLUTION: list(solution)}) as append:
                append(SOLUTION, solution)
        if before and before != self:
            notice(f"{self.run.path / TABLE} had an earlier answer, which stays in {before.path}.")

    def _shown_in_dir(self) -> Self | None:
        if not (shown := self.run.path / TABLE).is_file():
            return None
        answered = (one for one in reversed(self.all_in(self.run.path)) if one.is_answered)
        return next((one for one in answered if filecmp.cmp(shown, one.table_file, False)), None)

    def write_layers(self, layers: dict[str, pd.DataFrame]) -> None:
        """Each has a row for each area of the study's only map."""
        path, written = self.path / LAYERS, WrittenFiles(self.path)
        if path.exists() and (side_files(path) or not written.is_ours(LAYERS)):
            notice(f"{path} has been changed, and is left as it is.")
            return
        with replacing(path) as scratch:
            write_geopackage(scratch, self.study.map, layers)
            written.adopt(LAYERS, scratch)

    def _basis_if_readable(self) -> object:
        with suppress(InputError, FileNotFoundError):
            return self.manifest["basis"]
        return None


def basis(study: Study) -> dict[str, str]:
    """By model, a fingerprint of its data sets, its fitting and its evaluation."""
    evaluation = study.evaluation.model_dump(mode="json", include={"hot_above", "confidence"})
    return {
        model: fingerprint([Series.of(study, cell, model).key for cell in study.cells], evaluation)
        for model in study.methods
    }


def find_work(path: Path | None) -> tuple[RunFolder | None, list[QuestionFolder]]:
    """A folder's run and questions: at least one. By default the last used under `results/`."""
    path = path or _newest_folder()
    questions = QuestionFolder.all_in(path) if path else []
    has_no_run = path and questions and not (path / RUN_MANIFEST).exists()
    return None if has_no_run else RunFolder.find(path), questions


def _newest_folder() -> Path | None:
    started = {path.parent: _written(path) for path in RESULTS.glob(f"*/{RUN_MANIFEST}")}
    for path in RESULTS.glob(f"*/{SOLUTIONS}/*/{MANIFEST}"):
        started[path.parents[2]] = max(_written(path), started.get(path.parents[2], 0))
    return max(started, key=started.__getitem__, default=None)


def _written(path: Path) -> int:
    return path.stat().st_mtime_ns
