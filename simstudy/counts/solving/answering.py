"""Put a question to a study in a folder, and write its answer: here, in shards or on Slurm."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from simstudy.core.errors import InputError, notice
from simstudy.core.fitting import Announce
from simstudy.core.manifest import RUN_MANIFEST
from simstudy.counts.fit.after_study import current_fit
from simstudy.counts.solving.folder import QuestionFolder
from simstudy.counts.solving.question import Question, check_question
from simstudy.counts.solving.solver import problems, solve
from simstudy.counts.study.study import Study
from simstudy.runner.completion import Progress
from simstudy.runner.execute import LocalWorkers
from simstudy.runner.folder import RunFolder
from simstudy.runner.plan import plan_series
from simstudy.runner.slurm.scripts import shell_word
from simstudy.runner.slurm.submitting import PartsRequest
from simstudy.runner.stopping import settled
from simstudy.study.base import BaseStudy
from simstudy.study.spec import SlurmSpec

USUAL_FITS = 2000
"""For one answer at a precision of 5%. Generous, since only Slurm's time limits rest on it."""


def ask(study: BaseStudy, out: Path | None, asked: Mapping[str, Any]) -> QuestionFolder:
    """`asked` are the keys of a `Question`, with None for a default."""
    study, question = _checked(study, asked)
    run = RunFolder.of(study, out)
    return QuestionFolder.ask(run, study, question, _command(study, run, question))


def search(
    folder: QuestionFolder,
    jobs: int | None,
    announce: Announce,
    progress: Progress,
    shard: tuple[int, int] | None = None,
) -> pd.DataFrame:
    """Do the fits that the store lacks."""
    study, question = folder.study, folder.question
    announce(f"{study.spec.name}: solving for {question.sought}, in rounds of fits.")
    return solve(study, question, folder.run.store, LocalWorkers(jobs), progress, shard)


def publish(
    folder: QuestionFolder, solution: pd.DataFrame, announce: Announce, report: bool
) -> None:
    """Write the table, any layers and the page, and bring a run's real data up to date."""
    from simstudy.counts.report.solution import layers, write_solution_report

    folder.write(solution)
    if by_name := layers(folder):
        folder.write_layers(by_name)
    if report:
        announce("Drawing the report.")
        write_solution_report(folder)
    if folder.gives_detectable_risks and (folder.run.path / RUN_MANIFEST).exists():
        try:
            _update_real_fit(folder.run, announce, report)
        except InputError as error:
            notice(f"The run's report is not updated. {error} Then `simstudy report` does it.")


def slurm_request(
    study: BaseStudy, out: Path, asked: Mapping[str, Any], settings: SlurmSpec, rehearsal: bool
) -> PartsRequest:
    study, question = _checked(study, asked)
    if rehearsal:  # It must leave `out` as it is.
        with tempfile.TemporaryDirectory() as scratch:
            path = out / ask(study, Path(scratch), asked).path.relative_to(scratch)
    else:
        path = ask(study, out, asked).path
    sought = problems(study, question)
    parts = len({(problem.model, problem.area) for problem in sought})
    fits = min(USUAL_FITS * (0.05 / question.precision) ** 2, question.max_fits)
    seconds = len(sought) * fits * max(series.seconds_per_fit for series in plan_series(study))
    command = _command(study, RunFolder(out), question)
    return PartsRequest(study, path, settings, command, parts, seconds)


def _update_real_fit(run: RunFolder, announce: Announce, report: bool) -> None:
    with run.reporting() as stored:
        study = stored.kind.reevaluating(settled(stored, run.store), run, announce)
        if isinstance(study, Study) and (fit := current_fit(run, study)):
            before = fit.manifest().get("solved")
            study.kind.conclude(run, study, announce)
            if (after := fit.manifest().get("solved")) != before and report:
                study.kind.write_report(run, study)
            if not after:
                notice(
                    f"The real data's fit in {run.fit} has another rule, cut-off or version of "
                    "the study, so these risks are not shown beside it."
                )
            elif after != before:
                announce(f"Added the detectable risks to {run.fit / 'areas.csv'}.")


def _checked(study: BaseStudy, asked: Mapping[str, Any]) -> tuple[Study, Question]:
    if not isinstance(study, Study):
        raise InputError(f"Solving needs a study of counts, and this is one of {study.kind.noun}.")
    try:
        question = Question(**{key: value for key, value in asked.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        key = (first["loc"] or first["ctx"]["keys"])[0]
        raise InputError(f"{_flag(str(key))}: {first['msg']}") from None
    check_question(study, question)
    return study, question


def _flag(key: str) -> str:
    return "--for" if key == "sought" else f"--{key.replace('_', '-')}"


def _command(study: Study, run: RunFolder, question: Question) -> str:
    words: list[object] = ["simstudy", "solve", study.path.resolve(), "--out", run.path.resolve()]
    for key, value in question.model_dump(exclude_defaults=True).items():
        words.append(_flag(key))
        if value is not True:
            words += value if isinstance(value, tuple) else [value]
    return " ".join(map(shell_word, words))
