"""`simstudy report`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click

from simstudy.cli import solve
from simstudy.cli.common import run_argument, say, show
from simstudy.cli.fit import report_fit

if TYPE_CHECKING:
    from simstudy.runner.folder import RunFolder
    from simstudy.study.base import BaseStudy


@click.command("report")
@run_argument
def command(folder: Path | None) -> None:
    """Write the tables, figures and report.html, without refitting.

    DIR defaults to the newest run under results/. Changes to `evaluation` in the study file
    take effect. For the folder of a fit, this writes its report and summary again.

    A partly finished study is reported as far as it goes. Figures of single cells cover the first
    200 cells with results, and maps as many of those as fit in 250,000 values (areas times models
    times cells).
    """
    from simstudy.counts.solving.folder import find_work
    from simstudy.fitting.folder import FitFolder
    from simstudy.runner.findings import tabulate
    from simstudy.runner.stopping import settled

    if folder and FitFolder(folder).holds_fit():
        report_fit(folder)
        return
    run, questions = find_work(folder)
    solve.report_questions(questions)
    if questions:
        show("")
    if not run:
        if questions[-1].is_answered:
            solve.summarise(questions[-1], has_page=True)
        sys.exit(0 if questions[-1].is_answered else 1)
    with run.reporting() as study:
        current = study.kind.reevaluating(settled(study, run.store), run, say)
        tabulate(run, current)
        summarise(current, run, report=True)


def summarise(study: BaseStudy, run: RunFolder, report: bool) -> NoReturn:
    """Print the results and write any report. Exit with 1 if fits have failed or are missing."""
    from simstudy.runner.tally import Tally, print_tally

    study.kind.conclude(run, study, say)
    tally = Tally.of(study, run.store)
    study.kind.print_study(run, study)
    print_tally(tally)
    show(f"Tables: {run.tables}")
    if report:
        say("Drawing the report.")
        show(f"Report: {study.kind.write_report(run, study)}")
    sys.exit(0 if tally.complete else 1)
