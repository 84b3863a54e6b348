"""`simstudy merge`."""

from pathlib import Path

import click

from simstudy.cli import report
from simstudy.cli.common import FOLDER, say


@click.command("merge")
@click.argument("folders", metavar="DIR...", type=FOLDER, nargs=-1, required=True)
@click.option(
    "--out", metavar="DIR", type=FOLDER, required=True, help="May be one of the folders merged."
)
@click.pass_context
def command(ctx: click.Context, folders: tuple[Path, ...], out: Path) -> None:
    """Gather shards from separate folders into one, and report on it.

    Only the --out folder is changed. Merging again copies only what is new.

    The folders must hold the same data sets, models and sampler settings, or nothing is merged.
    They may differ in names, `evaluation` and replicates: the first with the most replicates gives
    the study. Damaged files are named and skipped. An --out whose study has no fit in common is
    refused.
    """
    from simstudy.runner.merge import merge

    say(f"Files of fits copied into {out}: {merge(folders, out):,}.")
    ctx.invoke(report.command, folder=out)
