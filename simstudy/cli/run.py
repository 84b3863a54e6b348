"""`simstudy run`."""

import sys
from pathlib import Path

import click

from simstudy.cli.common import (
    jobs_option,
    no_report_option,
    parse_shard,
    replicates_option,
    run_out_option,
    say,
    study_argument,
)
from simstudy.cli.report import summarise


@click.command("run")
@study_argument
@run_out_option
@jobs_option
@replicates_option
@click.option(
    "--shard",
    metavar="K/N",
    callback=parse_shard,
    help="Only fit the K-th of N parts, counting from 1. `simstudy report` collects them.",
)
@no_report_option
def command(
    path: Path,
    out: Path | None,
    jobs: int | None,
    replicates: int | None,
    shard: tuple[int, int] | None,
    no_report: bool,
) -> None:
    """Simulate, fit, evaluate and report a study.

    Running it again does only what is missing.

    A shard writes no tables or report, and exits with 1 if one of its own fits failed. With
    --no-report, an earlier report is left as it was.
    """
    from simstudy.cli.progress import progress
    from simstudy.runner.completion import Completion
    from simstudy.runner.folder import RunFolder
    from simstudy.runner.tally import print_tally
    from simstudy.study.loading import load_any_study

    given = load_any_study(path, replicates)
    run = RunFolder.of(given, out)
    with run.running(given) as study:
        completion = Completion(study, run, jobs, say, progress)
        if shard:
            tally = completion.fit_shard(*shard)
            if tally.overall:
                print_tally(tally)
            say(f"When all {shard[1]} shards have ended, `simstudy report` collects their results.")
            sys.exit(0 if tally.complete else 1)
        summarise(completion.finish(), run, not no_report)
