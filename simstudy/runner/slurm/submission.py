"""What one `simstudy submit` leaves in DIR/slurm/<number>/, for its jobs and later commands."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from itertools import groupby
from pathlib import Path
from typing import Self

from simstudy.core.errors import InputError
from simstudy.core.files import replacing
from simstudy.core.manifest import read_manifest, write_manifest
from simstudy.runner.plan import Batch

FORMAT = 1
SLURM = "slurm"
TASK, COLLECTOR = "task", "collect"
MEMORY, TIME = "memory", "time"
_RECORD, _TASKS, _JOB_IDS = "submission.json", "tasks.jsonl", "jobs.json"
_REMEDY = "Cancel its jobs with scancel, remove its folder and submit again; stored fits are kept."

Share = list[tuple[str, list[int]]]
"""One task's batches, each as its series' key and its replicates."""
Limits = dict[str, dict[str, int]]
"""For a task and for the collector: the memory in mebibytes and the time in minutes."""


@dataclass(frozen=True)
class Record:
    name: str
    """Begins the names of these jobs, and of no others."""
    run: str
    """The run's folder, as the jobs know it."""
    study: str
    """The frozen study file, from the run's folder. Empty where that holds only one."""
    tasks: int
    array_size: int
    report: bool
    command: str
    """Submits the same again."""
    cluster: str = field(default_factory=lambda: os.environ.get("SLURM_CLUSTERS", ""))
    """Empty for this machine's own, and several until Slurm has picked one.

    The jobs of a record without it went wherever Slurm's own variable sent them.
    """
    limits: Limits = field(default_factory=dict)


@dataclass(frozen=True)
class Submission:
    """Tasks count from 1, and fill the arrays in order."""

    folder: Path
    record: Record

    @classmethod
    def read(cls, folder: Path) -> Self:
        keys = {key.name for key in fields(Record)}
        needed = keys - {"cluster", "limits"}
        found = read_manifest(folder / _RECORD, FORMAT, lambda has: needed <= has.keys(), _REMEDY)
        return cls(folder, Record(**{key: found[key] for key in keys & found.keys()}))

    @classmethod
    def all_in(cls, run: Path) -> list[Self]:
        """Oldest first."""
        return [cls.read(folder) for folder in _folders(run) if (folder / _RECORD).exists()]

    @staticmethod
    def next_folder(run: Path) -> Path:
        return run / SLURM / str(1 + max((int(f.name) for f in _folders(run)), default=0))

    @property
    def number(self) -> int:
        return int(self.folder.name)

    @property
    def arrays(self) -> dict[str, range]:
        """Each array's tasks, by the label that its script, logs and job are named after."""
        tasks, size = range(1, self.record.tasks + 1), self.record.array_size
        return {f"array-{1 + k // size}": tasks[k : k + size] for k in range(0, len(tasks), size)}

    @property
    def labels(self) -> list[str]:
        return [*self.arrays, COLLECTOR]

    def job_name(self, label: str) -> str:
        return f"{self.record.name}-{label}"

    def script(self, label: str) -> Path:
        return self.folder / f"{label}.sbatch"

    def log(self, task: int) -> Path:
        array, index = divmod(task - 1, self.record.array_size)
        return self.folder / "logs" / f"array-{array + 1}_{index}.log"

    @property
    def collector_log(self) -> Path:
        return self.folder / "logs" / f"{COLLECTOR}.log"

    def job_ids(self) -> list[str]:
        try:
            return list(json.loads((self.folder / _JOB_IDS).read_bytes()).values())
        except (OSError, ValueError, AttributeError):
            return []

    def settled_on(self, cluster: str) -> Self:
        """Records the cluster that has taken the first job, and so must take the others."""
        settled = replace(self, record=replace(self.record, cluster=cluster))
        settled._write_record()
        return settled

    @property
    def was_accepted(self) -> bool:
        return (self.folder / _JOB_IDS).exists()

    def note_accepted(self, job_ids: dict[str, str]) -> None:
        write_manifest(self.folder / _JOB_IDS, job_ids)

    def write(self, shares: Iterable[Sequence[Batch]]) -> None:
        (self.folder / "logs").mkdir(parents=True)
        with replacing(self.folder / _TASKS) as scratch, scratch.open("w") as file:
            for share in shares:
                batches = [(batch.series.key, _spans(batch.replicates)) for batch in share]
                print(json.dumps(batches), file=file)
        self._write_record()

    def _write_record(self) -> None:
        write_manifest(self.folder / _RECORD, {"format": FORMAT, **asdict(self.record)})

    def shares(self, tasks: Iterable[int]) -> Iterator[tuple[int, Share]]:
        """The work that was given to each of these tasks."""
        path = self.folder / _TASKS
        lines = path.read_bytes().splitlines()
        for task in tasks:
            try:
                share = [
                    (key, [r for first, last in spans for r in range(first, last + 1)])
                    for key, spans in json.loads(lines[task - 1])
                ]
            except (IndexError, TypeError, ValueError):
                raise InputError(f"{path} is damaged at line {task}. {_REMEDY}") from None
            yield task, share


def _folders(run: Path) -> list[Path]:
    numbered = (path for path in (run / SLURM).glob("[0-9]*") if path.name.isdecimal())
    return sorted(numbered, key=lambda path: int(path.name))


def _spans(replicates: Sequence[int]) -> list[tuple[int, int]]:
    """The first and last of each stretch of consecutive numbers."""
    stretches = (list(group) for _, group in groupby(enumerate(replicates), lambda p: p[1] - p[0]))
    return [(stretch[0][1], stretch[-1][1]) for stretch in stretches]
