"""What a submission's jobs need to know: a task's batches, and the collector's gaps."""

from collections import defaultdict

from simstudy.core.errors import InputError, listing
from simstudy.runner.folder import RunFolder
from simstudy.runner.plan import (
    Batch,
    Series,
    plan_batches,
    plan_series,
    planned_counts,
    unfinished,
)
from simstudy.runner.slurm.submission import Submission
from simstudy.study.base import BaseStudy

MAX_LINES = 100


def task_batches(submission: Submission, study: BaseStudy, task: int) -> list[Batch]:
    series = {series.key: series for series in plan_series(study)}
    [(_, share)] = submission.shares([task])
    if any(key not in series for key, _ in share):
        raise InputError(
            f"simstudy or {study.path} has changed since the study was submitted. Submit it again."
        )
    return [Batch(series[key], replicates) for key, replicates in share]


def why_superseded(submission: Submission, run: RunFolder) -> str | None:
    """Why this submission's tables would overwrite newer ones, if they would."""
    for other in reversed(Submission.all_in(run.path)):
        if other.number > submission.number and other.was_accepted:
            return f"Submission {other.number} is newer, and its collector writes the results."
    if run.manifest()["study"] != submission.record.study:
        return f"Another version of the study has since been run in {run.path}."
    return None


def describe_gaps(submission: Submission, study: BaseStudy, run: RunFolder) -> list[str]:
    """Lines that name the fits without a result, whose work they were, and the remedy."""
    gaps: dict[str, set[int]] = defaultdict(set)
    for batch in unfinished(plan_batches(study), run.store):
        gaps[batch.series.key].update(batch.replicates)
    if not gaps:
        return []
    counts = planned_counts(study)
    cells = [
        f"{model} at {listing(f'{factor} {level}' for factor, level in cell.items())}: "
        f"{len(gaps[key]):,} of {counts[key]:,} replicates"
        for cell in study.cells
        for model in study.methods
        if (key := Series.of(study, cell, model).key) in gaps
    ]
    lines = ["These fits are missing or failed:", *_indented(cells)]
    if tasks := _last_holders(gaps, run):
        lines += ["They were given to:", *_indented(tasks)]
    return [*lines, "To fill the gaps:", f"  {submission.record.command}"]


def _last_holders(gaps: dict[str, set[int]], run: RunFolder) -> list[str]:
    untraced = {key: set(replicates) for key, replicates in gaps.items()}
    holders = []
    for submission in reversed(Submission.all_in(run.path)):
        for task, share in submission.shares(range(1, submission.record.tasks + 1)):
            lacking = [
                (key, untraced[key].intersection(all_)) for key, all_ in share if key in gaps
            ]
            if any(replicates for _, replicates in lacking):
                log = submission.log(task)
                where = f"log {log}" if log.exists() else "which never started"
                holders.append(f"task {task} of submission {submission.number}, {where}")
            for key, replicates in lacking:
                untraced[key] -= replicates
    return holders


def _indented(lines: list[str]) -> list[str]:
    rest = [f"and {len(lines) - MAX_LINES:,} more"] if len(lines) > MAX_LINES else []
    return [f"  {line}" for line in [*lines[:MAX_LINES], *rest]]
