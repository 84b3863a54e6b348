"""Decide what a study still needs from the cluster, and send all of it or none.

Submissions to one folder take turns.
"""

import math
import os
import re
import shutil
import socket
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from simstudy.core.errors import InputError, notice
from simstudy.core.files import write_whole
from simstudy.core.manifest import RUN_MANIFEST
from simstudy.core.text import counted
from simstudy.runner.folder import RunFolder
from simstudy.runner.plan import Batch, count_fits, plan_batches, unfinished
from simstudy.runner.slurm import scheduler
from simstudy.runner.slurm.kills import find_kills
from simstudy.runner.slurm.options import chosen_clusters, note_overruled, overruled_variables
from simstudy.runner.slurm.queue import Queued, cancel_all, not_held, read_queue, submissions_of
from simstudy.runner.slurm.resources import Estimate, collecting, decide_limits, fitting
from simstudy.runner.slurm.scheduler import SlurmError
from simstudy.runner.slurm.scripts import compose_scripts
from simstudy.runner.slurm.submission import COLLECTOR, SLURM, TASK, Limits, Record, Submission
from simstudy.runner.stopping import at_most, divide
from simstudy.runner.store import Store
from simstudy.study.base import BaseStudy
from simstudy.study.spec import SlurmSpec

ABANDONED_AFTER_SECONDS = 600


@contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """Holds a marker that names this process. Making a link is atomic even on NFS."""
    folder.mkdir(parents=True, exist_ok=True)
    marker, waiting = folder / "submitting", False
    while True:
        try:
            marker.symlink_to(f"{socket.gethostname()}:{os.getpid()}")
            break
        except FileExistsError:
            if _is_abandoned(marker):
                marker.unlink(missing_ok=True)
                continue
        if not waiting:
            notice(f"Waiting for another `simstudy submit`. If there is none, remove {marker}.")
        waiting = True
        time.sleep(0.2)
    try:
        yield
    finally:
        marker.unlink(missing_ok=True)


def _is_abandoned(marker: Path) -> bool:
    try:
        if time.time() - marker.lstat().st_mtime > ABANDONED_AFTER_SECONDS:
            return True
        host, _, process = str(marker.readlink()).rpartition(":")
        if host == socket.gethostname():
            os.kill(int(process), 0)  # Only asks whether it exists.
    except ProcessLookupError:
        return True
    except (OSError, ValueError):
        pass  # Just released, or another user's.
    return False


SECONDS_WORTH_A_TASK = 600
MAX_DEFAULT_TASKS = 500


@dataclass(frozen=True)
class Proposal:
    submission: Submission
    shares: list[list[Batch]]
    scripts: dict[str, str]
    summary: str


@dataclass(frozen=True)
class Request:
    study: BaseStudy
    out: Path
    settings: SlurmSpec
    command: str

    def rehearse(self) -> Proposal:
        """What `submit` would send. It changes nothing, and does without Slurm if it must."""
        queue, limit = _queue_if_known(self.out, self.settings)
        store = _UntouchedStore(RunFolder(self.out).store.folder)
        return self._propose(self.study, "", store, queue, limit)

    def submit(self) -> tuple[Proposal, dict[str, str]]:
        """Also returns the new jobs' ids by label: none if the queue has all that is needed."""
        limit = _array_limit(self.out, self.settings)
        with taking_turns(self.out / SLURM), _restored_on_failure(self.out / RUN_MANIFEST):
            # Before the store is read, so that a task that ends meanwhile shows in one of them.
            queue = read_queue(submissions_of(self.out))
            run = RunFolder(self.out)
            with run.running(self.study):
                frozen = run.any_study()
            name = frozen.path.relative_to(run.path).as_posix()
            proposal = self._propose(frozen, name, run.store, queue, limit)
            if not proposal.shares and _will_be_collected(proposal.submission, queue):
                return proposal, {}
            return proposal, _send(proposal, self.settings, queue)

    def _propose(
        self, study: BaseStudy, frozen: str, store: Store, queue: Sequence[Queued], limit: int
    ) -> Proposal:
        settings, batches = self.settings, plan_batches(at_most(study, store))
        missing = unfinished(batches, store)
        todo = not_held(missing, queue)
        tasks = settings.shards or _default_shards(_seconds(todo) / settings.cores)
        shares = divide(study, todo, tasks)
        estimates = {COLLECTOR: collecting(study, settings.report)}
        if shares:
            longest = max(_seconds(share) / min(settings.cores, len(share)) for share in shares)
            estimates = {TASK: fitting(todo, longest, settings.cores), **estimates}
        record = Record(
            name=_job_name(study.spec.name),
            run=str(self.out.resolve()),
            study=frozen,
            tasks=len(shares),
            array_size=limit,
            report=settings.report,
            command=self.command,
            cluster=_cluster(settings, queue),
            limits=_limits(self.out, estimates, settings),
        )
        submission = Submission(Submission.next_folder(self.out), record)
        scripts = compose_scripts(submission, settings)
        planned, absent, free = map(count_fits, (batches, missing, todo))
        bound = "at most " if study.spec.precision and free else ""
        summary = (
            f"{study.spec.name}: {bound}{free:,} fits to submit, {absent - free:,} in the queue, "
            f"{planned - absent:,} already stored."
        )
        return Proposal(submission, shares, scripts, summary)


@dataclass(frozen=True)
class PartsRequest:
    """Work whose fits are not known beforehand. Each task finds its part from its own number."""

    study: BaseStudy
    out: Path
    settings: SlurmSpec
    command: str
    parts: int
    seconds: float
    """An estimate for them all, on one core."""

    def rehearse(self) -> Proposal:
        return self._propose(*_queue_if_known(self.out, self.settings))

    def submit(self) -> tuple[Proposal, dict[str, str]]:
        """Nothing is sent while any job of the folder is in the queue."""
        limit = _array_limit(self.out, self.settings)
        with taking_turns(self.out / SLURM):
            queue = read_queue(submissions_of(self.out))
            proposal = self._propose(queue, limit)
            return proposal, {} if queue else _send(proposal, self.settings, queue)

    def _propose(self, queue: Sequence[Queued], limit: int) -> Proposal:
        settings, seconds = self.settings, self.seconds / self.settings.cores
        name, tasks = (
            self.study.spec.name,
            min(self.parts, settings.shards or _default_shards(seconds)),
        )
        task = fitting(plan_batches(self.study), seconds / tasks, settings.cores)
        # The collector does whatever a task has left undone.
        estimates = {TASK: task, COLLECTOR: task.then(collecting(self.study, settings.report))}
        record = Record(
            name=_job_name(name),
            run=str(self.out.resolve()),
            study="",
            tasks=tasks,
            array_size=limit,
            report=settings.report,
            command=self.command,
            cluster=",".join(chosen_clusters(settings)),
            limits={} if queue else _limits(self.out, estimates, settings),
        )
        submission = Submission(Submission.next_folder(self.out), record)
        if queue:
            return Proposal(submission, [], {}, f"{name}: its jobs are in the queue already.")
        scripts = compose_scripts(submission, settings)
        summary = f"{name}: {counted(self.parts, 'part')} in {counted(tasks, 'task')}."
        return Proposal(submission, [], scripts, summary)


def _job_name(name: str) -> str:
    readable = re.sub(r"[^A-Za-z0-9]+", "-", name)[:20].strip("-") or "simstudy"
    return f"{readable}-{uuid.uuid4().hex[:10]}"


def _limits(out: Path, estimates: dict[str, Estimate], settings: SlurmSpec) -> Limits:
    note_overruled(settings)
    return decide_limits(estimates, settings, find_kills(submissions_of(out)))


def _cluster(settings: SlurmSpec, queue: Sequence[Queued]) -> str:
    """New jobs join those in the queue, since a job can wait only for its own cluster's."""
    wanted = chosen_clusters(settings)
    if not queue:
        return ",".join(wanted)
    busy = queue[-1].cluster
    if wanted and busy not in wanted:
        raise InputError(
            f"This run has jobs in the queue of {busy or 'the default cluster'}, and jobs on "
            f"{' or '.join(wanted)} could not wait for them. Submit there, let them end, or "
            "`simstudy cancel` them."
        )
    return busy


def _array_limit(out: Path, settings: SlurmSpec) -> int:
    clusters = chosen_clusters(settings) or [_cluster(settings, read_queue(submissions_of(out)))]
    return min(map(scheduler.array_limit, clusters))


def _queue_if_known(out: Path, settings: SlurmSpec) -> tuple[list[Queued], int]:
    """With the most tasks that an array may have."""
    queue, limit = [], scheduler.DEFAULT_ARRAY_LIMIT
    try:
        limit = _array_limit(out, settings)
        queue = read_queue(submissions_of(out))
    except SlurmError as error:
        notice(f"Supposing an empty queue and arrays of up to {limit:,} tasks. {error}")
    return queue, limit


def _send(proposal: Proposal, settings: SlurmSpec, queue: Sequence[Queued]) -> dict[str, str]:
    submission, overruled = proposal.submission, overruled_variables(settings)
    arrays = [queued.id for queued in queue if queued.label != COLLECTOR]
    collectors = [queued for queued in queue if queued.label == COLLECTOR]
    ids: dict[str, str] = {}
    try:
        submission.write(proposal.shares)
        for label, text in proposal.scripts.items():
            write_whole(submission.script(label), text.encode())
        for label in submission.labels:
            after = [*arrays, *ids.values()]
            if label == COLLECTOR:
                after += [queued.id for queued in collectors]
            elif not settings.throttle:
                after = []  # Slurm throttles each array by itself, so throttled ones take turns.
            asked = submission.record.cluster
            ids[label], cluster = scheduler.submit(
                submission.script(label), after, overruled, asked
            )
            if cluster != asked:
                submission = submission.settled_on(cluster)
        submission.note_accepted(ids)
    except BaseException:
        _withdraw(submission)
        raise
    with suppress(SlurmError):  # They would only find that they are out of date.
        cancel_all([queued for queued in collectors if queued.jobs[0].state == "PENDING"])
    return ids


class _UntouchedStore(Store):
    def _set_aside(self, path: Path, reason: str) -> None:
        notice(f"{path} is damaged ({reason}), so its fits count as missing.")


def _seconds(batches: Sequence[Batch]) -> float:
    return sum(batch.seconds for batch in batches)


def _default_shards(seconds: float) -> int:
    return min(math.ceil(seconds / SECONDS_WORTH_A_TASK), MAX_DEFAULT_TASKS) or 1


def _will_be_collected(new: Submission, queue: Sequence[Queued]) -> bool:
    """Whether the latest collector has yet to start, and is going to do just what `new` would."""
    if not queue:
        return False
    old, label, jobs = queue[-1]
    return (
        (label, jobs[0].state) == (COLLECTOR, "PENDING")
        and old.number == new.number - 1
        and (old.record.study, old.record.report) == (new.record.study, new.record.report)
    )


def _withdraw(submission: Submission) -> None:
    try:
        # By name, since an sbatch that timed out may still have queued its job.
        cancel_all(read_queue([submission]))
    except SlurmError:
        notice("Some jobs may have been queued. `simstudy cancel` removes them.")
    else:
        shutil.rmtree(submission.folder, ignore_errors=True)


@contextmanager
def _restored_on_failure(manifest: Path) -> Iterator[None]:
    """A study that the cluster refused must not replace the folder's current one."""
    before = manifest.read_bytes() if manifest.exists() else None
    try:
        yield
    except BaseException:
        if before is not None and manifest.read_bytes() != before:
            write_whole(manifest, before)
        raise
