"""`simstudy status`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from simstudy.cli.common import run_argument, show
from simstudy.cli.solve import show_question
from simstudy.core.errors import InputError, notice

if TYPE_CHECKING:
    from simstudy.counts.solving.folder import QuestionFolder


@click.command("status")
@run_argument
def command(folder: Path | None) -> None:
    """Count the fits done, failed, unconverged and missing, and show any Slurm jobs.

    DIR defaults to the newest run under results/. Exits with 1 while any have failed or are
    missing.
    """
    from simstudy.counts.solving.folder import find_work
    from simstudy.runner.stopping import settled
    from simstudy.runner.tally import Tally, cpu_times, print_tally

    run, questions = find_work(folder)
    if not run:
        show(f"{questions[-1].run.path} holds no run, only questions.")
        _show_questions(questions)
        sys.exit(0 if questions[-1].is_answered else 1)
    study = settled(run.any_study(), run.store)
    tally = Tally.of(study, run.store)
    show(f"{study.spec.name} in {run.path}\n")
    print_tally(tally)
    if study.spec.precision:
        later = "" if tally.complete else " Later rounds may add more."
        show(f"Replicates in a cell: {study.describe_replicates()}.{later}")
    if times := cpu_times(tally):
        show(times)
    for versions, fits in tally.makers(run.earlier_versions()):
        software = ", ".join(f"{name} {version}" for name, version in versions.items())
        show(f"{fits:,} made by {software}")
    _show_jobs(run.path, tally.complete)
    _show_questions(questions)
    sys.exit(0 if tally.complete else 1)


def _show_questions(questions: list[QuestionFolder]) -> None:
    for question in questions:
        show_question(question)
        _show_jobs(question.path, question.is_answered)


def _show_jobs(run: Path, is_complete: bool) -> None:
    from simstudy.runner.slurm.kills import find_kills
    from simstudy.runner.slurm.queue import read_queue, submissions_of
    from simstudy.runner.slurm.scheduler import SlurmError

    submissions = []
    try:
        if submissions := submissions_of(run):
            queue = read_queue(submissions)
            show("\nIn Slurm's queue:" if queue else "\nNo job is queued or running.")
            for queued in queue:
                show(f"  {queued}")
    except (InputError, SlurmError) as error:
        notice(f"The state of the queue is unknown. {error}")
    kills = find_kills(submissions[-1:] if is_complete else submissions)
    for kill in kills:
        show(f"{kill}. See {kill.logs[0]}")
    for resource in dict.fromkeys(kill.resource for kill in kills):
        show(
            f"`simstudy submit` now asks for more {resource}. "
            f"If you set the limit yourself, raise it with --{resource}."
        )
    if submissions:
        show(f"Latest logs: {submissions[-1].folder / 'logs'}")
