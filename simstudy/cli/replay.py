"""`simstudy replay`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from simstudy.cli.common import FOLDER, cell_option, no_report_option, say, show
from simstudy.cli.fit import summarise_fit
from simstudy.core.errors import InputError, suggestion

if TYPE_CHECKING:
    from simstudy.counts.study.study import Study
    from simstudy.runner.folder import RunFolder


@click.command("replay")
@click.argument(
    "source", metavar="[DIR|STUDY.yaml]", type=click.Path(path_type=Path), required=False
)
@cell_option
@click.option(
    "--replicate", "number", metavar="N", type=click.IntRange(min=1), required=True, help="From 1."
)
@click.option("--model", "models", metavar="M", multiple=True, help="Repeatable. Default: all.")
@click.option("--out", metavar="DIR", type=FOLDER, help="Default: under the run's replays/.")
@no_report_option
def command(
    source: Path | None,
    cell: dict[str, str],
    number: int,
    models: tuple[str, ...],
    out: Path | None,
    no_report: bool,
) -> None:
    """Redo one replicate of one cell, with its data and full diagnostics.

    The study is that of a run's folder, by default the newest under results/, or a study file.

    Use it to see why a fit failed or did not converge. Stored fits are never changed. It exits with
    1 if a fit fails or is not exactly the stored one. A study file needs no run, and is compared
    with any fits in results/<name>. It replaces no files but an earlier replay's.

    \b
    counts.csv, edges.csv  the simulated data, as `simstudy fit` reads them
    truth.csv              area, hot_spot, risk, expected, any visible_risk
    scores.csv             the study's own fit, with its own seed
    fits.csv               its status, and whether it is the same as the stored fit
    diagnostics/           a full fit's tables and report, with R-hat, ESS and traces

    A study keeps no draws, so the diagnostics come from a second fit, with the same settings but
    other chains. It differs from scores.csv by Monte Carlo error. The engine inla has no R-hat, ESS
    or traces.
    """
    from simstudy.core.cells import matching_cells, only_cell
    from simstudy.counts.fit.replay import ReplayFolder, Replicate
    from simstudy.counts.report.fit.terminal import print_refits
    from simstudy.counts.study.replay import DIFFERENT, refit, replay_tables
    from simstudy.report.page import remove_report
    from simstudy.runner.store import Store

    study, run = _find(source)
    replicate = Replicate(study, only_cell(matching_cells(study.cells, cell)), number)
    _check_request(study, number, models)
    folder = ReplayFolder(out or run.path / "replays" / replicate.folder_name)
    with folder.claimed():
        folder.require_room(study)
        say(f"Replaying {replicate}.")
        store = Store(run.store.folder, read_only=True)
        names = dict.fromkeys(models or study.methods)
        refits = [refit(study, replicate.cell, number, name, store, say) for name in names]
        tables = replay_tables(replicate.data, refits)
        folder.write(replicate, tables)
        remove_report(folder.diagnostics)
        print_refits(tables["fits"], run.path)
        show(f"Simulated data, truth and scores: {folder.path}\n")
        if analysis := folder.diagnose(replicate, [r.model for r in refits if not r.failed], say):
            show("Diagnostics, from a fuller fit of the same data\n")
            summarise_fit(
                analysis.tables, analysis.nonconvergences, folder.diagnostics, not no_report
            )
    sys.stdout.flush()
    for one in refits:
        if one.failed:
            say(f"\n{one.model} failed: {one.fit.message[0]}\n{one.traceback}".rstrip())
    sys.exit(int(any(one.failed or one.stored == DIFFERENT for one in refits)))


def _find(source: Path | None) -> tuple[Study, RunFolder]:
    """A study file's fits are looked for where `run` puts them by default."""
    from simstudy.counts.study.loading import load_study, require_counts
    from simstudy.runner.folder import RunFolder

    if source is None or source.is_dir():
        run = RunFolder.find(source)
        return require_counts(run.any_study()), run
    study = load_study(source)
    return study, RunFolder.of(study)


def _check_request(study: Study, number: int, models: tuple[str, ...]) -> None:
    if number > study.spec.replicates:
        raise InputError(f"There is no replicate {number}: the study has {study.spec.replicates}.")
    for model in models:
        if model not in study.methods:
            raise InputError(
                f"The study has no model '{model}'. {suggestion(model, study.methods)}"
            )
