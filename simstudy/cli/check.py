"""`simstudy check`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from simstudy.cli.common import replicates_option, show, study_argument
from simstudy.core.errors import listing
from simstudy.core.text import disk_size, duration, level_label

if TYPE_CHECKING:
    from simstudy.study.base import BaseStudy

BYTES_PER_AREA = 16
"""A score, an estimate and two bounds, in single precision."""
BYTES_PER_FIT = 150
"""Its diagnostics, and its row of fits.csv."""


@click.command("check")
@study_argument
@replicates_option
def command(path: Path, replicates: int | None) -> None:
    """Validate and describe a study, and estimate time, memory and disk.

    The time is that of the fits, without the tables and the report. A study that is too large for
    this machine's memory still exits with 0, since it may be meant for another. Nothing is written.
    """
    from simstudy.core.user_code import code_in
    from simstudy.study.loading import load_any_study

    study = load_any_study(path, replicates)
    data, engines = study.kind.describe_data(study), study.kind.describe_engines(study)
    cost, obstacle = _cost(study)
    facts = [("study", study.spec.name), *data, *_design(study).items(), *engines, *cost.items()]
    show(f"{path} is valid.\n")
    width = max(len(label) for label, _ in facts)
    for label, fact in facts:
        show(f"{label:<{width}}  {fact}")
    if code := dict.fromkeys(part.code for part in code_in(study.spec)):
        show("\nThis study runs code, with your permissions. `check` has run none of it:")
        for part in code:
            show(f"  {part}")
    if obstacle:
        show(f"\nThis machine cannot run the study. {obstacle}")


def _design(study: BaseStudy) -> dict[str, str]:

    levels = {
        factor: listing(dict.fromkeys(level_label(cell[factor]) for cell in study.cells))
        for factor in study.cells[0]
    }
    replicates = study.describe_replicates()
    if goal := study.spec.precision:
        replicates += f", until a cell's Monte Carlo errors are within {goal.mcse:g}"
    return levels | {"replicates": replicates, "models": listing(study.methods)}


def _cost(study: BaseStudy) -> tuple[dict[str, str], str]:
    """The facts, and what keeps this machine from running the study."""
    from simstudy.core.machine import memory_limits, memory_size
    from simstudy.runner.execute import default_jobs, evaluation_warning, forecast, refusal
    from simstudy.runner.plan import count_fits, plan_batches

    batches, limits = plan_batches(study), memory_limits()
    fits, wanted, refused = count_fits(batches), default_jobs(batches), refusal(batches, limits)
    # What cannot run here is described as it would run on one core with memory to spare.
    jobs, seconds, peak = (
        forecast(study, batches, 1, []) if refused else forecast(study, batches, wanted, limits)
    )
    scores = sum(len(b.replicates) * study.scores_per_fit(b.series.cell) for b in batches)
    size = fits * BYTES_PER_FIT + scores * BYTES_PER_AREA
    held_back = ", and there is too little for more" if jobs < wanted and not refused else ""
    count, time, disk = f"{fits:,}", duration(seconds), disk_size(size)
    if (goal := study.spec.precision) and goal.first < goal.max:
        first = plan_batches(replace(study, counts=dict.fromkeys(study.data_cells, goal.first)))
        soonest = forecast(study, first, jobs, []).seconds
        count, time = f"{count_fits(first):,} to {count}", f"{duration(soonest)} to {time}"
        disk += " at most"
    return {
        "fits": count,
        "memory": f"roughly {memory_size(peak)} with --jobs {jobs}{held_back}",
        "time": f"roughly {time} to fit with --jobs {jobs}, once compiled",
        "disk": f"roughly {disk}",
    }, refused or evaluation_warning(study, limits)
