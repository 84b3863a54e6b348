"""`simstudy solve`."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from simstudy.cli.common import (
    jobs_option,
    no_report_option,
    parse_shard,
    run_out_option,
    say,
    show,
    study_argument,
)
from simstudy.core.errors import InputError, notice

if TYPE_CHECKING:
    from simstudy.counts.solving.folder import QuestionFolder

QUESTION = "sought", "sensitivity", "rule", "per_area", "range", "precision", "max_fits"


def question_options(required: bool) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Those named in `QUESTION`, which `submit` takes too."""
    options = [
        click.option(
            "--for",
            "sought",
            type=click.Choice(["relative_risk", "scale_factor", "periods"]),
            required=required,
            help="What to solve for.",
        ),
        click.option(
            "--sensitivity",
            metavar="P",
            type=float,
            required=required,
            help="The share of hot spots that the rule should flag, such as 0.8.",
        ),
        click.option(
            "--rule",
            metavar="RULE",
            help="Such as fixed_0.8, or a target such as ppv_0.8. Default: the recommended one.",
        ),
        click.option("--per-area", is_flag=True, help="Solve for each area as the hot spot."),
        click.option("--range", metavar="LOW HIGH", type=(float, float), help="Where to search."),
        click.option(
            "--precision",
            metavar="SHARE",
            type=float,
            help="The interval's wanted half-width, as a share of the answer. Default: 0.05.",
        ),
        click.option("--max-fits", metavar="N", type=int, help="For one answer. Default: 20,000."),
    ]

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


@click.command("solve")
@study_argument
@question_options(required=True)
@run_out_option
@jobs_option
@click.option(
    "--shard",
    metavar="K/N",
    callback=parse_shard,
    help="Only fit the K-th of N parts. The same command without --shard gathers them.",
)
@no_report_option
def command(
    path: Path,
    out: Path | None,
    jobs: int | None,
    shard: tuple[int, int] | None,
    no_report: bool,
    **asked: Any,
) -> None:
    """Find the risk, or the amount of data, at which a rule reaches a sensitivity.

    Running it again does only what is missing.
    """
    from simstudy.counts.solving.answering import ask
    from simstudy.study.loading import load_any_study

    work_on(ask(load_any_study(path), out, asked), jobs, shard, not no_report)


def work_on(
    folder: QuestionFolder, jobs: int | None, shard: tuple[int, int] | None, report: bool
) -> None:
    from simstudy.cli.progress import RoundsProgress
    from simstudy.counts.solving.answering import publish, search

    progress = RoundsProgress()
    if shard:
        search(folder, jobs, say, progress, shard)
        say(str(progress))
        say(f"When all {shard[1]} shards have ended, gather them: {folder.manifest['command']}")
        return
    solution = search(folder, jobs, say, progress)
    say(str(progress))
    publish(folder, solution, say, report)
    summarise(folder, report)
    sys.exit(0 if folder.is_complete else 1)


def summarise(folder: QuestionFolder, has_page: bool) -> None:
    from simstudy.counts.report.solution import print_solution
    from simstudy.fitting.folder import LAYERS
    from simstudy.report.page import PAGE

    print_solution(folder)
    show(f"Table: {folder.table_file}")
    if (folder.path / LAYERS).exists():
        show(f"Layer: {folder.path / LAYERS}")
    if has_page:
        show(f"Report: {folder.path / PAGE}")


def show_question(folder: QuestionFolder) -> None:
    from simstudy.counts.report.solution import heading

    state = "Answered" if folder.is_answered else "Unfinished"
    show(f"\n{state}: {heading(folder.question)}\n  {folder.path}")
    if not folder.is_answered:
        show(f"  To carry on: {folder.manifest['command']}")


def report_questions(folders: list[QuestionFolder]) -> None:
    """Draw the last question's page again, and any that is missing."""
    from simstudy.counts.report.solution import write_solution_report
    from simstudy.report.page import PAGE

    for folder in folders:
        if folder.is_answered and (folder is folders[-1] or not (folder.path / PAGE).exists()):
            try:
                write_solution_report(folder)
            except InputError as error:  # It must not stand in the way of a run's report.
                notice(str(error))
        show_question(folder)
