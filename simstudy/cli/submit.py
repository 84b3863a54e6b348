"""`simstudy submit`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from simstudy.cli.common import (
    no_report_option,
    replicates_option,
    run_out_option,
    say,
    show,
    study_argument,
)
from simstudy.cli.solve import QUESTION, question_options
from simstudy.core.errors import InputError

if TYPE_CHECKING:
    from simstudy.study.spec import SlurmSpec

COUNT = click.IntRange(min=1)


@click.command("submit")
@study_argument
@run_out_option
@click.option("--shards", metavar="N", type=COUNT, help="Tasks. Default: from the estimated cost.")
@click.option("--dry-run", is_flag=True, help="Print the scripts, and submit nothing.")
@replicates_option
@click.option(
    "--clusters", metavar="NAME", help="Where to submit. Default: this machine's cluster."
)
@click.option("--partition", metavar="NAME", help="Default: the cluster's.")
@click.option("--account", metavar="NAME", help="Default: the cluster's.")
@click.option("--time", metavar="HH:MM:SS", help="For each job. Default: from the estimated cost.")
@click.option("--memory", metavar="SIZE", help="For each job, such as 4G. Default: the estimate.")
@click.option("--cores", metavar="N", type=COUNT, help="For each job. Default: 1.")
@click.option("--throttle", metavar="N", type=COUNT, help="The most tasks that may run at once.")
@click.option(
    "--setup", metavar="LINE", multiple=True, help="Shell code that each job runs. Repeatable."
)
@click.option(
    "--directive",
    "directives",
    metavar="TEXT",
    multiple=True,
    help="Another option of sbatch, such as --qos=long. Repeatable.",
)
@no_report_option
@question_options(required=False)
def command(
    path: Path,
    out: Path | None,
    dry_run: bool,
    replicates: int | None,
    no_report: bool,
    **options: Any,
) -> None:
    """Run a study on Slurm, from the fits to the report.

    Submitting again sends only what is missing and not in the queue. Options take the place of
    those under `slurm` in the study file. With --for, it does the work of `simstudy solve`.
    """
    from simstudy.runner.folder import RESULTS
    from simstudy.runner.slurm.queue import on_cluster
    from simstudy.runner.slurm.resources import describe_limits
    from simstudy.runner.slurm.scripts import shell_word
    from simstudy.runner.slurm.submission import Submission
    from simstudy.runner.slurm.submitting import PartsRequest, Request
    from simstudy.study.loading import load_any_study

    study = load_any_study(path, replicates)
    out = out or RESULTS / study.spec.name
    asked = {key: options.pop(key) for key in QUESTION}
    given = {key: value for key, value in options.items() if value not in (None, ())}
    settings = _overrule(study.spec.slurm, given | ({"report": False} if no_report else {}))
    again = ["simstudy", "submit", path.resolve(), "--out", out.resolve()]
    again += _as_flags(given | {"replicates": replicates}) + ["--no-report"] * no_report
    request: Request | PartsRequest = Request(
        study, out, settings, " ".join(map(shell_word, again))
    )
    if any(value is not None and value is not False for value in asked.values()):
        from simstudy.counts.solving.answering import slurm_request

        request = slurm_request(study, out, asked, settings, rehearsal=dry_run)
    if dry_run:
        proposal = request.rehearse()
        say(proposal.summary)
        for label, text in proposal.scripts.items():
            say(f"\n==> {shell_word(proposal.submission.script(label))} <==")
            click.echo(text)
        return
    proposal, job_ids = request.submit()
    say(proposal.summary)
    submission = proposal.submission
    if job_ids:
        submission = Submission.read(
            submission.folder
        )  # It now names the cluster that Slurm chose.
        say(describe_limits(submission.record.limits))
    for label, job_id in job_ids.items():
        tasks = submission.arrays.get(label)
        show(
            f"Submitted job {job_id}{on_cluster(submission.record.cluster)}: {label}"
            + (f", tasks {tasks[0]}-{tasks[-1]}" if tasks else "")
        )
    show(f"Scripts and logs: {submission.folder}" if job_ids else "Nothing more to submit.")
    show(f"Follow it with: simstudy status {shell_word(out)}")


def _flag(key: str) -> str:
    return "--directive" if key == "directives" else f"--{key}"


def _as_flags(options: dict[str, Any]) -> list[str]:
    return [
        f"{_flag(key)}={value}"
        for key, values in options.items()
        for value in (values if isinstance(values, tuple) else [values])
        if value is not None
    ]


def _overrule(settings: SlurmSpec, given: dict[str, Any]) -> SlurmSpec:
    from pydantic import ValidationError

    try:
        return settings.model_validate(settings.model_dump() | given)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"] if first["input"] else "needs a value"
        raise InputError(f"{_flag(str(first['loc'][0]))}: {message}") from None
