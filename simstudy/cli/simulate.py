"""`simstudy simulate`."""

from pathlib import Path

import click

from simstudy.cli.common import FOLDER, replicates_option, say, show, study_argument


@click.command("simulate")
@study_argument
@click.option("--out", metavar="DIR", type=FOLDER, required=True, help="Where the tables go.")
@replicates_option
def command(path: Path, out: Path, replicates: int | None) -> None:
    """Write the simulated data sets as CSV, for other software.

    They are those that `simstudy run` would fit. These files in DIR are replaced, and all but
    edges.csv begin with the study's factors and the replicate:

    \b
    counts.csv  area, period, observed, expected, any trials as population, covariates
    truth.csv   area, hot_spot (0 or 1), risk, expected (summed over periods)
    edges.csv   from, to
    strata.csv  with data.strata: area, period, observed, population, strata, covariates

    Expected counts and populations are scaled, and missing counts are blank. A covariate whose name
    is taken gets the prefix `covariate_`. All priors share their data, so there is no column prior.

    If data sets are standardised afresh, counts.csv has each one's own expected counts, and
    truth.csv keeps those that it was drawn from and gains visible_risk. `simstudy fit --stratum`
    finds the same expected counts from one replicate of strata.csv, unless the study rescales
    reference rates.
    """
    from simstudy.study.loading import load_any_study

    study = load_any_study(path, replicates)
    say(f"{study.spec.name}: writing {len(study.data_cells) * study.spec.replicates:,} data sets.")
    for written in study.kind.export(study, out):
        show(str(written))
