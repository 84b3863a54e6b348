"""A user's program as a method. It gets each data set as files, and answers with files."""

import csv
import json
import os
import shlex
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator

from simstudy.core.errors import InputError, notice
from simstudy.core.files import write_whole
from simstudy.core.fitting import Announce, FitError, Result
from simstudy.core.isolation import ONE_THREAD, Child, child_process, ending
from simstudy.core.spec import Positive, fault
from simstudy.core.user_code import MAX_MESSAGE_CHARACTERS, Text, digests, require_unchanged
from simstudy.counts.data.panel import Panel
from simstudy.counts.methods.external.answers import AREA, PARAMETER, PARAMETERS, as_result
from simstudy.counts.methods.external.code import CodeMethod, Data, UserCode
from simstudy.counts.methods.method import Method, Settings

COUNTS, NEIGHBOURS, AREAS = "counts.csv", "neighbours.csv", "areas.csv"
OPTIONS, OPTIONS_JSON, SEED = "options.csv", "options.json", "seed.txt"
SCORES, PARAMETERS_CSV = "scores.csv", "parameters.csv"
EXCHANGED = COUNTS, NEIGHBOURS, AREAS, OPTIONS, OPTIONS_JSON, SEED, SCORES, PARAMETERS_CSV
COUNT_COLUMNS = "observed", "expected", "low", "high"
SCRIPTS = ".r", ".py", ".jl", ".sh", ".do", ".sas"
"""A word with such an ending must name a file."""
MAX_ANSWER_BYTES = 100_000_000
SEEDS = 2**31 - 1
"""R's integers hold no more."""


class UserCommand(UserCode):
    command: list[Text] = Field(min_length=1)
    """The program and its arguments, which no shell reads; files named by an absolute path are
    neither copied nor fingerprinted."""
    folder: Text = "."
    """The folder that holds the command's files, by its path from the study file."""
    seconds: Positive = Field(default=0.5, le=1e7)
    """Roughly what one fit takes, which sizes batches, shards and estimates of time."""

    @field_validator("command")
    @classmethod
    def _check_words(cls, words: list[str]) -> list[str]:
        if any("\0" in word for word in words):
            raise fault("cannot hold a null character")
        return words

    @field_validator("files")
    @classmethod
    def _check_files(cls, files: list[str]) -> list[str]:
        for k, name in enumerate(files):
            if not _is_within(name):
                raise fault(f"'{name}' must lie within the command's `folder`", k)
            if PurePath(name).as_posix().lower() in EXCHANGED:  # Some file systems ignore case.
                raise fault(f"'{name}' is a file that the command gets or writes. Rename it.", k)
        return files

    @field_validator("covariates")
    @classmethod
    def _check_covariates(cls, names: list[str]) -> list[str]:
        for k, name in enumerate(names):
            if name in (AREA, "period", *COUNT_COLUMNS):
                raise fault(f"'{name}' is already a column of {COUNTS}. Rename the covariate.", k)
        return names

    @classmethod
    def recognises(cls, keys: Mapping[str, Any]) -> bool:
        return "command" in keys

    @property
    def called(self) -> str:
        return f"the command {shlex.join(self.command)}"

    @property
    def code(self) -> str:
        return self.called

    def located(self, folder: Path) -> Self:
        return self.model_copy(update={"folder": str((folder / self.folder).absolute())})

    def paths(self, folder: Path) -> list[Path]:
        return [folder / self.folder / name for name in self._names(folder)]

    def freeze(self, folder: Path, frozen: Path, stem: str) -> dict[str, Any]:
        for name in self._names(folder):
            write_whole(frozen / "inputs" / stem / name, (folder / self.folder / name).read_bytes())
        return {"folder": f"inputs/{stem}"}

    def method(self, settings: Settings) -> Method:
        entry = self.located(settings.folder)
        return CommandMethod(entry, digests(Path(entry.folder), self._names(settings.folder)))

    def _names(self, folder: Path) -> list[str]:
        """Of the files that it lists, and of those that its words name."""
        names = list(self.files)
        for word in self.command:
            if PurePath(word).anchor or word in EXCHANGED:
                continue
            is_script = word.lower().endswith(SCRIPTS) and not {" ", "="} & set(word)
            # Unlike pathlib's, this allows for a word that is too long to be a path.
            if os.path.isfile(folder / self.folder / word) or is_script:  # noqa: PTH113
                if not _is_within(word):
                    raise InputError(f"{self.name}: '{word}' must lie within its `folder`.")
                names.append(word)
        return sorted({PurePath(name).as_posix() for name in names})


def _is_within(name: str) -> bool:
    return not PurePath(name).anchor and ".." not in PurePath(name).parts


@dataclass(frozen=True)
class CommandMethod(CodeMethod):
    entry: UserCommand
    files: Mapping[str, str]
    """Their digests when the study was read, by name."""

    def identity(self) -> Mapping[str, object]:
        return {**super().identity(), "command": self.entry.command, "files": self.files}

    def obstacle(self) -> str:
        program = self.entry.command[0]
        if self._is_own(program) or shutil.which(program):
            return ""
        hint = " Give each word of the command as an item of the list." * (" " in program)
        return f"{self.entry.name} needs the program '{program}', which was not found.{hint}"

    def check(self, panel: Panel) -> None:
        super().check(panel)
        if obstacle := self.obstacle():  # No error, since stored fits can be reported without it.
            notice(obstacle)

    def prepare(self, announce: Announce) -> None:
        if obstacle := self.obstacle():
            raise InputError(obstacle)

    def fit_one(self, data: Data, seed: int) -> Result:
        with (
            child_process() as child,
            TemporaryDirectory(dir=child.folder, ignore_cleanup_errors=True) as private,
        ):
            folder = Path(private, "fit")
            folder.mkdir()
            self._copy_files(folder)
            _write_data(folder, data, self.entry.options, seed)
            try:
                seconds = self._run(child, folder)
                result = as_result(_read_answer(folder), data.ids, self.entry.posterior)
            except FitError as error:
                end = _last_said(child, folder)
                told = f"{str(error).rstrip('.')}. Its standard error ended: {end}"
                raise FitError(told if end else str(error)) from None
            said = [f"Standard error: {end}"] if (end := _last_said(child, folder)) else []
            return replace(result, cpu_seconds=seconds, warnings=said)

    def _is_own(self, program: str) -> bool:
        return PurePath(program).as_posix() in self.files

    def _copy_files(self, folder: Path) -> None:
        source = Path(self.entry.folder)
        require_unchanged(source, self.files)
        for name in self.files:
            write_whole(folder / name, (source / name).read_bytes())
            (folder / name).chmod(0o700)  # It may be the program.

    def _run(self, child: Child, folder: Path) -> float:
        """The CPU time that it took."""
        program, *arguments = self.entry.command
        found = folder / program if self._is_own(program) else shutil.which(program) or program
        # Its own temporary files then go with the folder, even if it is killed.
        environment = os.environ | ONE_THREAD | {"TMPDIR": str(folder.parent)}
        words = [str(Path(found).absolute()), *arguments]
        try:
            status, seconds = child.run(words, self.entry.time_limit, cwd=folder, env=environment)
        except OSError as error:
            raise FitError(f"'{program}' could not be started: {error.strerror}") from None
        if status:
            raise FitError(f"the command {ending(status)}")
        return seconds


def _last_said(child: Child, folder: Path) -> str:
    """Without the folder's name, so that every run records the same message."""
    said = child.stderr.decode(errors="replace").replace(str(folder), ".")
    return " ".join(said.split())[-MAX_MESSAGE_CHARACTERS:]


def _write_data(folder: Path, data: Data, options: Mapping[str, Any], seed: int) -> None:
    ids = data.ids
    values = {name: getattr(data, name) for name in COUNT_COLUMNS} | data.covariates
    columns = [[_cell(value) for value in one.ravel().tolist()] for one in values.values()]
    labels = ((area, period) for area in ids for period in data.periods)
    rows = ([*label, *row] for label, *row in zip(labels, *columns, strict=True))
    _write_csv(folder / COUNTS, [AREA, "period", *values], rows)

    links = ((i, j) for i, near in enumerate(data.neighbours) for j in near.tolist())
    pairs = ([ids[i], ids[j], i + 1, j + 1] for i, j in links)
    _write_csv(folder / NEIGHBOURS, [AREA, "neighbour", "i", "j"], pairs)

    places = np.empty((len(ids), 0)) if data.coordinates is None else data.coordinates
    centres = ([area, *place] for area, place in zip(ids, places.tolist(), strict=True))
    _write_csv(folder / AREAS, [AREA, *"xyz"[: places.shape[1]]], centres)

    plain = ([key, v if isinstance(v, str) else json.dumps(v)] for key, v in options.items())
    _write_csv(folder / OPTIONS, ["name", "value"], plain)
    (folder / OPTIONS_JSON).write_text(json.dumps(options), encoding="utf-8")
    (folder / SEED).write_text(f"{seed % SEEDS}\n", encoding="utf-8", newline="\n")


def _cell(value: object) -> object:
    if not isinstance(value, float):
        return value
    return "" if np.isnan(value) else int(value) if value.is_integer() else value


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows([header, *rows])


def _read_answer(folder: Path) -> dict[str, Any]:
    """In the form in which a function would return it."""
    if not (folder / SCORES).is_file():
        raise FitError(f"the command wrote no {SCORES}")
    answer: dict[str, Any] = _read_csv(folder / SCORES, AREA)
    if (folder / PARAMETERS_CSV).is_file():
        columns = _read_csv(folder / PARAMETERS_CSV, PARAMETER)
        names = columns.pop(PARAMETER, None)
        if names is None or len(set(names)) < len(names):
            raise FitError(f"{PARAMETERS_CSV} needs a column '{PARAMETER}' of distinct names")
        answer[PARAMETERS] = {
            name: {key: values[row] for key, values in columns.items()}
            for row, name in enumerate(names)
        }
    return answer


def _read_csv(path: Path, labels: str) -> dict[str, list[Any]]:
    """Numbers by column, but text under `labels`. Row names have no heading, and are left out."""
    if path.stat().st_size > MAX_ANSWER_BYTES:
        raise FitError(f"{path.name} is larger than the limit of {MAX_ANSWER_BYTES:,} bytes")
    try:
        with path.open(encoding="utf-8-sig", newline="") as stream:
            header, *rows = list(filter(None, csv.reader(stream))) or [[]]
        if len(set(header)) < len(header) or any(len(row) != len(header) for row in rows):
            raise FitError(f"{path.name} needs one distinct heading for each column")
        return {
            name: [row[k] if name == labels else _number(row[k]) for row in rows]
            for k, name in enumerate(header)
            if name
        }
    except (ValueError, csv.Error) as error:
        reason = str(error)[:MAX_MESSAGE_CHARACTERS]
        raise FitError(f"{path.name} cannot be read: {reason}") from None


def _number(text: str) -> float:
    return np.nan if text.strip() in ("", "NA") else float(text)
