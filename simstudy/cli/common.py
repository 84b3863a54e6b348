"""Arguments and output that several commands share."""

import re
import sys
from collections.abc import Callable
from pathlib import Path

import click

from simstudy.core.text import plain

FOLDER = click.Path(file_okay=False, path_type=Path)


def pairs(form: str, example: str, lower: bool = False) -> Callable[..., dict[str, str]]:
    """A callback that reads a repeated KEY=VALUE option."""

    def parse(_ctx: click.Context, _: object, given: tuple[str, ...]) -> dict[str, str]:
        values: dict[str, str] = {}
        for pair in given:
            key, _, value = (part.strip() for part in pair.partition("="))
            if not key or not value:
                raise click.BadParameter(f"{pair!r} is not {form}, such as {example}.")
            if values.setdefault(key.lower() if lower else key, value) != value:
                raise click.BadParameter(f"{key!r} is given twice.")
        return values

    return parse


def parse_shard(_ctx: click.Context, _: object, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise click.BadParameter(f"{text!r} is not K/N with K from 1 to N, such as 2/8.")
    return int(match[1]), int(match[2])


cell_option = click.option(
    "--cell",
    metavar="FACTOR=LEVEL",
    multiple=True,
    callback=pairs("FACTOR=LEVEL", "relative_risk=2"),
    help="Choose the study's cell. Repeatable. A factor with one level needs none.",
)
study_argument = click.argument("path", metavar="STUDY.yaml", type=click.Path(path_type=Path))
run_argument = click.argument("folder", metavar="[DIR]", type=FOLDER, required=False)
replicates_option = click.option(
    "--replicates",
    metavar="N",
    type=click.IntRange(min=1),
    help="Replicates per cell, in place of the study file's.",
)
run_out_option = click.option(
    "--out", metavar="DIR", type=FOLDER, help="Default: results/<the study's name>."
)
jobs_option = click.option(
    "--jobs",
    metavar="N",
    type=click.IntRange(min=1),
    help="Processes that fit. Default: up to one for each core that this process may use.",
)
no_report_option = click.option("--no-report", is_flag=True, help="Stop at the tables.")


def say(message: str) -> None:
    """Progress and warnings, on standard error."""
    print(plain(message), file=sys.stderr, flush=True)


def show(message: str) -> None:
    """Results, on standard output."""
    print(plain(message))
