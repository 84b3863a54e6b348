"""The jobs of one run's folder that are still queued or running, and the work that they hold."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from simstudy.runner.plan import Batch
from simstudy.runner.slurm import scheduler
from simstudy.runner.slurm.scheduler import Job
from simstudy.runner.slurm.submission import COLLECTOR, Submission


class Queued(NamedTuple):
    """An array, with the tasks that are left of it, or a collector."""

    submission: Submission
    label: str
    jobs: list[Job]

    @property
    def id(self) -> str:
        return self.jobs[0].id

    @property
    def cluster(self) -> str:
        return self.jobs[0].cluster

    def __str__(self) -> str:
        states = Counter(
            job.state.lower() + (f" ({job.reason})" if job.state == "PENDING" else "")
            for job in self.jobs
        )
        counts = ", ".join(f"{count:,} {state}" for state, count in states.items())
        job = f"job {self.id}{on_cluster(self.cluster)}"
        return f"{job}, {self.label} of submission {self.submission.number}: {counts}"


def on_cluster(cluster: str) -> str:
    return f" on {cluster}" if cluster else ""


def submissions_of(run: Path) -> list[Submission]:
    """Without those that were copied along with a folder, whose jobs serve the original."""
    submitted = ((found, Path(found.record.run)) for found in Submission.all_in(run))
    return [found for found, origin in submitted if not origin.exists() or origin.samefile(run)]


def read_queue(submissions: Sequence[Submission]) -> list[Queued]:
    """In the order of submission. Raises `SlurmError` if Slurm cannot say."""
    by_name = {
        submission.job_name(label): Queued(submission, label, [])
        for submission in submissions
        for label in submission.labels
    }
    names = defaultdict(list)
    for name, queued in by_name.items():
        for cluster in queued.submission.record.cluster.split(","):
            names[cluster].append(name)
    for cluster, some in names.items():
        for job in scheduler.jobs_named(some, cluster):
            by_name[job.name].jobs.append(job)
    return [queued for queued in by_name.values() if queued.jobs]


def cancel_all(queue: Sequence[Queued]) -> None:
    # Last first, or the end of one job would start the next.
    scheduler.cancel(queued.jobs[0] for queued in reversed(queue))


def not_held(batches: Sequence[Batch], queue: Sequence[Queued]) -> list[Batch]:
    """The batches, without the replicates that a task in the queue is going to fit."""
    held: dict[str, set[int]] = defaultdict(set)
    for submission, label, jobs in queue:
        if label != COLLECTOR:
            tasks = submission.arrays[label]
            indices = (job.array_index for job in jobs if not job.is_ending)
            for _, share in submission.shares(tasks[k] for k in indices if k is not None):
                for key, replicates in share:
                    held[key].update(replicates)
    free = []
    for batch in batches:
        taken = held[batch.series.key]
        if taken.isdisjoint(batch.replicates):
            free.append(batch)
        elif left := [replicate for replicate in batch.replicates if replicate not in taken]:
            free.append(Batch(batch.series, left))
    return free
