"""`simstudy cancel`."""

from pathlib import Path

import click

from simstudy.cli.common import run_argument, show


@click.command("cancel")
@run_argument
def command(folder: Path | None) -> None:
    """Cancel a run's Slurm jobs. Finished fits are kept.

    DIR defaults to the newest run under results/.
    """
    from simstudy.counts.solving.folder import find_work
    from simstudy.runner.slurm.queue import cancel_all, read_queue, submissions_of

    run, questions = find_work(folder)
    run = run or questions[0].run
    places = [run.path, *(question.path for question in questions)]
    queue = read_queue([one for place in places for one in submissions_of(place)])
    cancel_all(queue)
    for queued in queue:
        show(f"Cancelled {queued}")
    if not queue:
        show(f"No job of {run.path} is queued or running.")
