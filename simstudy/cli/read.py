"""`simstudy read`."""

from pathlib import Path
from typing import Any

import click

from simstudy.cli.common import show
from simstudy.cli.fit import FILE, reading_options


@click.command("read")
@click.argument("table", metavar="TABLE", type=FILE)
@click.option("--map", "file", metavar="FILE", required=True, help="Shapes or neighbours.")
@click.option("--out", metavar="FILE.csv", type=FILE, help="Write the tidy table to a new file.")
@reading_options
def command(table: Path, out: Path | None, **options: Any) -> None:
    """Show how a table of counts and its map are read, without fitting.

    The options are those of `simstudy fit`. Notes say what was skipped or assumed.

    The tidy table has a row for each area, period and named stratum, and no covariates.
    """
    from simstudy.counts.data.preview import Preview

    preview = Preview.read(table, **options)
    if out:
        preview.write(out)
    facts = dict(preview.facts())
    width = max(map(len, facts))
    for name, fact in facts.items():
        show(f"{name:<{width}}  {fact}")
    if out:
        show(f"\nTable: {out}")
