"""`simstudy slurm-job`, which only the scripts of `simstudy submit` call."""

import sys
from pathlib import Path

import click

from simstudy.cli.common import FOLDER, say
from simstudy.cli.report import summarise
from simstudy.cli.solve import work_on


@click.command("slurm-job", hidden=True)
@click.argument("folder", type=FOLDER)
@click.option("--task", type=click.IntRange(min=1))
def command(folder: Path, task: int | None) -> None:
    """Do one task of the submission in FOLDER, or else collect its results."""
    from joblib import cpu_count

    from simstudy.cli.progress import progress
    from simstudy.counts.solving.folder import QuestionFolder
    from simstudy.runner.completion import Completion
    from simstudy.runner.findings import tabulate
    from simstudy.runner.folder import RunFolder
    from simstudy.runner.slurm.jobs import describe_gaps, task_batches, why_superseded
    from simstudy.runner.slurm.submission import Submission
    from simstudy.runner.stopping import settled
    from simstudy.runner.tally import print_tally

    submission = Submission.read(folder)
    record = submission.record
    role = f"Task {task} of {record.tasks}" if task else "Collector"
    say(f"{role}, submission {submission.number}. Cores: {cpu_count()}.")
    if (asked := QuestionFolder(Path(record.run))).holds_question:
        work_on(asked, None, (task, record.tasks) if task else None, record.report)
        return
    run = RunFolder(Path(record.run))
    study = run.load(record.study)
    if task:
        batches = task_batches(submission, study, task)
        tally = Completion(study, run, None, say, progress).fit(batches)
        if tally.overall:
            print_tally(tally)
        sys.exit(0 if tally.complete else 1)
    if reason := why_superseded(submission, run):
        say(f"{reason} Nothing is collected here.")
        return
    try:
        with run.claimed(record.study, f"the collector of {study.spec.name}"):
            study = settled(study, run.store)
            tabulate(run, study)
            summarise(study, run, record.report)
    finally:  # It exits, and the gaps belong at the end of the log.
        sys.stdout.flush()
        for line in describe_gaps(submission, study, run):
            say(line)
