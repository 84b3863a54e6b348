"""`simstudy fit`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from simstudy.cli.common import FOLDER, cell_option, no_report_option, pairs, say, show

if TYPE_CHECKING:
    from simstudy.fitting.folder import Tables

FILE = click.Path(dir_okay=False, path_type=Path)
POSITIVE = click.FloatRange(min=0, min_open=True)


def _parse_factors(_ctx: click.Context, _: object, given: tuple[str, ...]) -> dict[str, str | None]:
    factors: dict[str, str | None] = {}
    for entry in given:
        column, equals, reference = (part.strip() for part in entry.partition("="))
        if not column or (equals and not reference):
            raise click.BadParameter(f"{entry!r} is not COLUMN or COLUMN=REFERENCE.")
        if factors.setdefault(column, reference or None) != (reference or None):
            raise click.BadParameter(f"{column!r} is given twice.")
    return factors


def _parse_where(_ctx: click.Context, _: object, given: tuple[str, ...]) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for entry in given:
        column, _, value = (part.strip() for part in entry.partition("="))
        if not column or not value:
            raise click.BadParameter(f"{entry!r} is not COLUMN=VALUE, such as sex=female.")
        where.setdefault(column, []).append(value)
    return where


def _parse_groups(
    _ctx: click.Context, _: object, given: tuple[str, ...]
) -> dict[str, list[str]] | None:
    groups: dict[str, list[str]] = {}
    for entry in given:
        name, _, listed = (part.strip() for part in entry.partition("="))
        areas = [area.strip() for area in listed.split(";" if ";" in listed else ",")]
        if not name or not any(areas):
            raise click.BadParameter(f"{entry!r} is not NAME=AREA,AREA, such as east=Ashe,Surry.")
        groups.setdefault(name, []).extend(filter(None, areas))
    return groups or None


_READING_OPTIONS = (
    click.option(
        "--column",
        "columns",
        metavar="STANDARD=YOURS",
        multiple=True,
        callback=pairs("STANDARD=YOURS", "observed=cases", lower=True),
        help="Read a column under your name for it, as in observed=cases. Repeatable.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook that has the table."),
    click.option(
        "--periods",
        metavar="FROM:TO|last:N",
        help="Keep these periods. Either end may be left out.",
    ),
    click.option(
        "--where",
        metavar="COLUMN=VALUE",
        multiple=True,
        callback=_parse_where,
        help="Keep the rows with this value. Repeatable: one column's values are alternatives.",
    ),
    click.option(
        "--stratum",
        "strata",
        metavar="COLUMN",
        multiple=True,
        help="Standardise over this column, such as age group. Repeatable. Others are summed.",
    ),
    click.option(
        "--reference-rates", metavar="FILE", type=FILE, help="In place of the data's own."
    ),
    click.option(
        "--per-period", is_flag=True, help="Expected counts from each period's own rates."
    ),
    click.option("--zero", metavar="MARK", multiple=True, help="This mark means 0. Repeatable."),
    click.option(
        "--missing", metavar="MARK", multiple=True, help="This mark means unknown. Repeatable."
    ),
    click.option(
        "--suppressed", metavar="LOW-HIGH", help="The counts hidden behind a mark such as *."
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="The table's decimal mark."),
    click.option(
        "--period-order",
        metavar="LABEL",
        multiple=True,
        help="The periods in time order. Repeatable, or one list with commas.",
    ),
    click.option(
        "--date-order", type=click.Choice(["dmy", "mdy"]), help="Whether day or month comes first."
    ),
    click.option("--outcome", metavar="NAME", help="The focus outcome. By default, the rarest."),
    click.option("--outcome-column", metavar="COLUMN", help="If that is not called outcome."),
    click.option("--keep-totals", is_flag=True, help="Keep rows that look like totals of others."),
    click.option("--population", metavar="FILE", type=FILE, help="Populations in their own file."),
    click.option(
        "--population-column",
        "population_columns",
        metavar="STANDARD=YOURS",
        multiple=True,
        callback=pairs("STANDARD=YOURS", "population=persons", lower=True),
        help="As --column, for the file of populations. Repeatable.",
    ),
    click.option(
        "--interpolate", is_flag=True, help="Work out populations between the years given."
    ),
    click.option("--case-rows", is_flag=True, help="Each row is one case."),
    click.option(
        "--period-unit",
        type=click.Choice(["year", "quarter", "month", "week"]),
        help="Group dates into these periods.",
    ),
    click.option(
        "--absent-rows",
        type=click.Choice(["zero", "missing"]),
        help="What it means that an area has no row in a period.",
    ),
    click.option("--crosswalk", metavar="FILE", type=FILE, help="Recode or merge areas."),
    click.option(
        "--merge-below",
        metavar="EXPECTED",
        type=POSITIVE,
        help="Merge areas that expect fewer cases with a neighbour.",
    ),
    click.option(
        "--ignore-area",
        "ignore_areas",
        metavar="ID",
        multiple=True,
        help="Leave out this area's rows. Repeatable.",
    ),
    click.option("--id-pattern", metavar="REGEX", help="The part of each label that is the id."),
    click.option(
        "--map-column",
        "map_columns",
        metavar="STANDARD=YOURS",
        multiple=True,
        callback=pairs("STANDARD=YOURS", "from=origin", lower=True),
        help="As --column, for a table of neighbours. Repeatable.",
    ),
    click.option(
        "--numbered-from",
        metavar="0|1",
        type=click.IntRange(0, 1),
        help="The neighbour file's number for the data's first area.",
    ),
    click.option(
        "--island",
        "islands",
        metavar="ID",
        multiple=True,
        help="An area that has no neighbours. Repeatable.",
    ),
    click.option(
        "--coordinates",
        type=click.Choice(["latlong", "cartesian"]),
        help="What SaTScan's coordinates file holds.",
    ),
    click.option("--id", metavar="FIELD", help="The map's field that holds the areas' ids."),
    click.option(
        "--contiguity",
        type=click.Choice(["queen", "rook"]),
        help="Whether a shared corner makes neighbours (queen, the default), or only an edge.",
    ),
    click.option(
        "--snap", metavar="D", type=POSITIVE, help="Borders this close count as touching."
    ),
    click.option("--layer", metavar="NAME", help="The layer of a map file that has several."),
    click.option("--symmetrise", is_flag=True, help="Make one-way neighbour pairs mutual."),
    click.option(
        "--link", "links", metavar="A B", nargs=2, multiple=True, help="Add a pair. Repeatable."
    ),
    click.option(
        "--distance", metavar="D", type=POSITIVE, help="Points this close are neighbours."
    ),
    click.option(
        "--nearest",
        metavar="K",
        type=click.IntRange(min=1),
        help="Link each point to its K nearest.",
    ),
    click.option("--weighted", is_flag=True, help="Use the neighbour file's weights in CARs."),
    click.option(
        "--neighbour-order",
        metavar="K",
        type=click.IntRange(min=1),
        help="Areas up to K links apart are neighbours.",
    ),
    click.option("--geometry", metavar="FILE", help="Shapes to draw, beside a file of neighbours."),
    click.option(
        "--only-areas-with-data", is_flag=True, help="Drop mapped areas that have no row."
    ),
)


def reading_options(function: Callable[..., None]) -> Callable[..., None]:
    """How a table and its map are read, for every command that takes real counts."""
    for option in reversed(_READING_OPTIONS):
        function = option(function)
    return function


@click.command("fit")
@click.argument("table", metavar="TABLE.csv", type=FILE)
@click.option("--map", "file", metavar="FILE", required=True, help="Shapes or neighbours.")
@click.option(
    "--model",
    "models",
    metavar="M",
    multiple=True,
    required=True,
    help="A preset, detector or comparator, or a YAML file with one model. Repeatable.",
)
@click.option("--out", metavar="DIR", type=FOLDER, required=True, help="Where the results go.")
@click.option(
    "--covariate",
    "covariates",
    metavar="COLUMN",
    multiple=True,
    help="Add a coefficient to every model. Repeatable.",
)
@click.option(
    "--factor",
    "factors",
    metavar="COLUMN[=REFERENCE]",
    multiple=True,
    callback=_parse_factors,
    help="Add a coefficient for each level but the reference. Repeatable.",
)
@click.option(
    "--smooth",
    "smooths",
    metavar="COLUMN",
    multiple=True,
    help="Add a smooth effect: a second-order random walk. Repeatable.",
)
@click.option(
    "--random-effect",
    "random_effects",
    metavar="COLUMN",
    multiple=True,
    help="Add an independent normal effect for each group, such as a zone. Repeatable.",
)
@click.option(
    "--transition",
    "transitions",
    metavar="'A->B'",
    multiple=True,
    help="One that multi-state allows. Repeatable. Default: those seen.",
)
@click.option(
    "--likelihood",
    type=click.Choice(["poisson", "binomial", "negative_binomial", "zero_inflated_poisson"]),
    help="For every model, in place of its own.",
)
@click.option(
    "--prior-sensitivity",
    metavar="all|A,C,G|FILE",
    help="Refit under other priors: A to G of Silva et al. (2006), or your own in a YAML file.",
)
@reading_options
@click.option(
    "--standard-population",
    metavar="us2000|esp2013|who2000|FILE",
    help="Add rates that are directly standardised to this population.",
)
@click.option("--age", metavar="COLUMN", help="Which stratum is age, if that cannot be told.")
@click.option(
    "--reliable-cases",
    metavar="N",
    type=click.IntRange(min=0),
    help="A crude or direct rate needs this many cases to be reliable. Default: 20.",
)
@click.option(
    "--reliable-width",
    metavar="X",
    type=POSITIVE,
    help="A reliable smoothed rate's interval is at most X times the rate wide. Default: 1.",
)
@click.option(
    "--forecast", metavar="N", type=click.IntRange(min=1), help="Forecast the next N periods."
)
@click.option(
    "--forecast-population",
    metavar="FILE",
    type=FILE,
    help="Those periods' populations or expected counts, and covariates.",
)
@click.option(
    "--what-if",
    metavar="CHANGE",
    multiple=True,
    callback=lambda _ctx, _, given: given or None,
    help="Predict under a changed covariate, as in 'travel*=0.8': = += -= *= <= >=. Repeatable.",
)
@click.option("--ranks", is_flag=True, default=None, help="Rank the areas by their effects.")
@click.option(
    "--group",
    "groups",
    metavar="NAME=AREA,AREA",
    multiple=True,
    callback=_parse_groups,
    help="Report on these areas together, by id or name. Use ; if names have commas. Repeatable.",
)
@click.option(
    "--interval",
    type=click.Choice(["equal-tailed", "hpd"]),
    help="The kind of 95% interval. Default: equal-tailed.",
)
@click.option("--threshold", metavar="RISK", type=POSITIVE, help="For exceedance. Default: 1.")
@click.option(
    "--relative-to",
    type=click.Choice(["expected", "overall"]),
    help="Exceedance over the expected counts (the default), or over the map's overall risk.",
)
@click.option("--cutoff", metavar="X", type=float, help="Flag the areas whose score is above X.")
@click.option("--fdr", metavar="LEVEL", type=float, help="Flag at this false discovery rate.")
@click.option("--study", metavar="DIR", help="Flag by the cutoffs that this finished run found.")
@click.option(
    "--rule", metavar="NAME", help="The study's rule for a cutoff. Default: its advice, or nearest."
)
@cell_option
@click.option(
    "--engine",
    type=click.Choice(["mcmc", "inla", "mcem"]),
    help="For every model, in place of its own. Default: mcmc.",
)
@click.option(
    "--marginals",
    type=click.Choice(["simplified-laplace", "gaussian", "expectation-propagation"]),
    help="For the engine inla. Default: simplified-laplace.",
)
@click.option("--min-ess", metavar="N", type=float, help="Effective draws to reach. Default: 1000.")
@click.option("--max-rhat", metavar="R", type=float, help="R-hat to get under. Default: 1.01.")
@click.option("--max-sweeps", metavar="N", type=int, help="Cap for each chain. Default: 200000.")
@click.option(
    "--seed", metavar="N", type=click.IntRange(min=0), help="Of every random stream. Default: 1."
)
@click.option("--save-draws", is_flag=True, help="Write DIR/draws/<model>.nc, for ArviZ.")
@no_report_option
def command(
    table: Path, models: tuple[str, ...], out: Path, no_report: bool, **options: Any
) -> None:
    """Fit models to real counts, or to subjects' histories.

    A table of counts has the columns area and observed, then expected or population, and optionally
    period. For a binomial model, observed is the successes and population the trials.

    For the model mover-stayer it has subject, area, period and state. For multi-state it has
    subject, area, time and state.
    """
    from simstudy.fitting.fit import Fit
    from simstudy.fitting.folder import FitFolder
    from simstudy.report.page import remove_report

    fit, folder = Fit.read(table, models, **options), FitFolder(out)
    with folder.claimed_for_fit():
        analysis = fit.run(folder, say)
        remove_report(out)
        summarise_fit(analysis.tables, analysis.nonconvergences, out, report=not no_report)


def report_fit(folder: Path) -> None:
    """Print a stored fit's results, and write its report again."""
    from simstudy.fitting.folder import FitFolder

    fit = FitFolder(folder)
    with fit.claimed_for_report():
        fit.check()
        summarise_fit(fit.tables(), fit.manifest()["complaints"], folder, report=True)


def summarise_fit(
    tables: Tables, nonconvergences: Mapping[str, str], folder: Path, report: bool = False
) -> None:
    """Print the results and write any report. Warnings come last, so they do not scroll away."""
    from simstudy.fitting.folder import FitFolder

    fit = FitFolder(folder)
    fit.kind.print_fit(fit, tables)
    show(f"Tables: {folder}")
    if report:
        show(f"Report: {fit.write_report()}")
    sys.stdout.flush()
    for warning in fit.kind.caveats(tables):
        say(f"\nWARNING: {warning}")
    for model, nonconvergence in nonconvergences.items():
        say(f"\nWARNING: {model} has NOT converged: {nonconvergence}")
    if nonconvergences:
        say(f"Do not rely on such results. {fit.kind.remedy(fit.entries())}")
