"""Slurm's own commands: all that simstudy asks of the cluster."""

import os
import re
import subprocess
from collections.abc import Collection, Iterable
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

DEFAULT_ARRAY_LIMIT = 1001
# A user's standing preferences would hide jobs from squeue and scancel, or overrule a script.
# Their choice of cluster is read once, on submitting, and from then on given as an option.
_IGNORED_VARIABLES = re.compile(
    r"(SQUEUE|SCANCEL)_.*|SBATCH_(ARRAY_INX|JOB_NAME|OUTPUT|ERROR|OPEN_MODE|WAIT)"
    r"|(SBATCH|SLURM)_CLUSTERS"
)
_REMEDIES = {
    "MaxSubmitJob|job submit limit|job array specification|temporarily unable to accept": (
        "If the site limits the number of jobs or the size of an array, ask for fewer tasks with "
        "--shards. Every task counts as a job, whatever --throttle is, and so does the collector."
    ),
    "Memory specification|MaxMemory|Memory required by task": (
        "Set the memory with --memory. Where jobs get whole nodes, --memory 0 asks for all of it."
    ),
    "time limit is invalid|MaxWall": "Set a shorter --time, and more --shards to keep within it.",
}


class SlurmError(OSError):
    """A command of Slurm's is absent, failed or refused."""


class Job(NamedTuple):
    """A job, or one task of an array."""

    name: str
    id: str
    """The same for all the tasks of an array."""
    array_index: int | None
    state: str
    reason: str
    cluster: str

    @property
    def is_ending(self) -> bool:
        return self.state == "COMPLETING"


def array_limit(cluster: str) -> int:
    """How many tasks, numbered from 0, one array may have at this site."""
    config = _call("scontrol", "show", "config", cluster=cluster)
    found = re.findall(r"(?:^MaxArraySize\s*=\s*|\bmax_array_tasks=)([0-9]+)", config, re.M | re.I)
    limit = min(map(int, found), default=DEFAULT_ARRAY_LIMIT)
    if limit == 0:
        raise SlurmError("This cluster allows no job arrays. Use `simstudy run --shard K/N`.")
    return limit


def jobs_named(names: Collection[str], cluster: str) -> list[Job]:
    """By name, because Slurm forgets the ids of finished jobs and later gives them to others."""
    if not names:
        return []
    options = ["--all", "--array", "--noheader", "--format=%j|%F|%K|%T|%r"]
    jobs = []
    for line in _call("squeue", *options, f"--name={','.join(names)}", cluster=cluster).split("\n"):
        if line.partition("|")[0] in names:
            name, job_id, index, state, reason = line.split("|", 4)
            jobs.append(Job(name, job_id, _index(index), state, reason, cluster))
    return jobs


def accounted(ids: Collection[str], cluster: str) -> list[Job]:
    """Once for each job and once for each of its steps, since only a step may show a kill."""
    if not ids:
        return []
    options = ["--noheader", "--parsable2", "--format=JobID,State,JobName"]
    answer = _call("sacct", *options, f"--jobs={','.join(ids)}", cluster=cluster)
    rows = re.findall(r"^([0-9]+)(?:_([0-9]+))?(\.\w+)?\|(\w+)[^|\n]*\|(.*)$", answer, re.M)
    names = {(job_id, index): name for job_id, index, step, _, name in rows if not step}
    return [
        Job(names.get((job_id, index), ""), job_id, _index(index), state, "", cluster)
        for job_id, index, _, state, _ in rows
    ]


def submit(
    script: Path, after: Iterable[str], overruled: Collection[str], cluster: str
) -> tuple[str, str]:
    """Queue a script, to start once the jobs `after` have ended. Returns its id and cluster."""
    ids = ":".join(dict.fromkeys(after))
    options = ["--parsable", *([f"--dependency=afterany:{ids}"] if ids else [])]
    try:
        answer = _call(
            "sbatch", *options, script.name, cluster=cluster, folder=script.parent, unset=overruled
        )
    except SlurmError as error:
        remedies = (remedy for signs, remedy in _REMEDIES.items() if re.search(signs, str(error)))
        raise SlurmError("\n".join([str(error), *remedies])) from None
    # Some sites print a banner first.
    if found := re.findall(r"^([0-9]+)(?:;(.*))?$", answer, re.M):
        job_id, taker = found[-1]
        return job_id, taker.strip() or cluster
    raise SlurmError(f"sbatch gave no job id. It said: {answer.strip()}")


def cancel(jobs: Iterable[Job]) -> None:
    for cluster, some in groupby(jobs, lambda job: job.cluster):
        _call("scancel", "--quiet", *dict.fromkeys(job.id for job in some), cluster=cluster)


def _index(text: str) -> int | None:
    return int(text) if text.isdigit() else None


def _call(
    program: str,
    *arguments: str,
    cluster: str,
    folder: Path | None = None,
    unset: Collection[str] = (),
) -> str:
    environment = {
        name: value
        for name, value in os.environ.items()
        if name not in unset and not _IGNORED_VARIABLES.fullmatch(name)
    }
    try:
        ended = subprocess.run(
            [program, *([f"--clusters={cluster}"] if cluster else []), *arguments],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
        )
    except FileNotFoundError:
        raise SlurmError(f"Slurm's `{program}` is not on this machine's PATH.") from None
    if ended.returncode:
        raise SlurmError(f"{program} failed:\n{(ended.stderr or ended.stdout).strip()}")
    return ended.stdout
