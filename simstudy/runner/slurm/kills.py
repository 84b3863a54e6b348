"""The jobs that ran out of memory or time, as their logs or the site's accounting tell."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from simstudy.core.text import counted
from simstudy.runner.slurm import scheduler
from simstudy.runner.slurm.submission import COLLECTOR, MEMORY, TASK, TIME, Submission

TAIL_BYTES = 20_000
_STATES = {"OUT_OF_MEMORY": MEMORY, "TIMEOUT": TIME}
_REMARKS = {
    MEMORY: re.compile(
        rb"Detected [0-9]+ oom[-_]kill event|Exceeded (job|step) memory limit"
        rb"|exceeded (virtual )?memory limit \("
        # A job that sees it coming stops by itself.
        rb"|^Error: (Memory ran out|.* needs about .* of memory, more than)",
        re.M,
    ),
    TIME: re.compile(rb"CANCELLED AT \S+ DUE TO TIME LIMIT"),
}


class Kill(NamedTuple):
    """The tasks of a submission, or its collector, that ran out of one resource."""

    submission: Submission
    role: str
    resource: str
    logs: list[Path]

    @property
    def limit(self) -> int:
        """In mebibytes or minutes, or 0 if it is not known."""
        return self.submission.record.limits.get(self.role, {}).get(self.resource, 0)

    def __str__(self) -> str:
        who = counted(len(self.logs), "task") if self.role == TASK else "The collector"
        limit = f" (limit {spelt(self.resource, self.limit)})" if self.limit else ""
        return f"{who} of submission {self.submission.number} ran out of {self.resource}{limit}"


def spelt(resource: str, amount: int) -> str:
    """Mebibytes or minutes, as sbatch reads them."""
    if resource == TIME:
        return f"{amount // 60:02}:{amount % 60:02}:00"
    return f"{amount}M" if amount % 1024 else f"{amount // 1024}G"


def find_kills(submissions: Sequence[Submission]) -> list[Kill]:
    """Oldest first."""
    kills = []
    for submission in submissions:
        logs = defaultdict(list)
        for log, resource in sorted({*_in_logs(submission), *_in_accounting(submission)}):
            logs[COLLECTOR if log == submission.collector_log else TASK, resource].append(log)
        kills += [Kill(submission, *kind, some) for kind, some in logs.items()]
    return kills


def _in_logs(submission: Submission) -> Iterator[tuple[Path, str]]:
    for log in submission.collector_log.parent.glob("*.log"):
        with suppress(OSError), log.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - TAIL_BYTES))
            tail = file.read()
            yield from ((log, kind) for kind, remark in _REMARKS.items() if remark.search(tail))


def _in_accounting(submission: Submission) -> Iterator[tuple[Path, str]]:
    labels = {submission.job_name(label): label for label in submission.labels}
    with suppress(scheduler.SlurmError):  # Many sites keep no accounts.
        for job in scheduler.accounted(submission.job_ids(), submission.record.cluster):
            if job.name in labels and job.state in _STATES:
                if labels[job.name] == COLLECTOR:
                    yield submission.collector_log, _STATES[job.state]
                elif job.array_index is not None:
                    task = submission.arrays[labels[job.name]][job.array_index]
                    yield submission.log(task), _STATES[job.state]
