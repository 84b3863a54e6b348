"""The power benchmark of Kulldorff, Tango and Park (2003), beside other ways to do its scans.

Nine clusters on 245 counties, with 600 cases and 999 permutations. Ours is the whole command, from
start-up to tables. The others are timed on a sample, without start-up, and scaled to as many data
sets. The data are in the folder that SIMSTUDY_TEST_DATA names.
"""

import os
import tempfile
from pathlib import Path

import click
import numpy as np
import pandas as pd
import yaml
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from benchmarks.measuring import print_heading, print_row, run_command, timed

CASES, PERMUTATIONS, SHARERS = 600, 999, 50


def write_study(folder, data, **keys):
    people = pd.read_csv(data / "counts.csv", index_col="area")["population"]
    (CASES * people / people.sum()).rename("expected").to_csv(folder / "expected.csv")
    study = {
        "name": "northeast",
        "seed": 1,
        "replicates": 1,
        "map": {"file": str(data / "points.csv"), "nearest": 4},
        "baseline": {"file": "expected.csv"},
        "scale_factors": [1],
        "models": ["scan"],
        "evaluation": {"fixed_cutoffs": [0.95]},
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study | keys, sort_keys=False))
    return folder / "study.yaml"


def run_seconds(study, replicates, *flags, checkout=None):
    out = tempfile.mkdtemp(dir=study.parent)
    where = {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout)}} if checkout else {}
    options = "--replicates", replicates, "--jobs", 1, "--out", out
    return run_command("run", study, *options, *flags, **where).cpu_seconds


def numpy_maxima(counts, places, shares):
    """The largest log likelihood ratio of each row of `counts`."""
    maxima = np.zeros(len(counts))
    for order in np.argsort(cdist(places, places), axis=1):
        means = CASES * shares[order].cumsum()
        means = means[means <= CASES / 2]
        inside = counts[:, order[: len(means)]].cumsum(axis=1)
        outside = CASES - inside
        ratios = xlogy(inside, inside / means) + xlogy(outside, outside / (CASES - means))
        maxima = np.maximum(maxima, np.where(inside > means, ratios, 0).max(axis=1))
    return maxima


def numpy_seconds(data):
    """For one data set, with a null shared as ours is. It finds no secondary clusters."""
    people = pd.read_csv(data / "counts.csv", index_col="area")["population"]
    places = pd.read_csv(data / "points.csv", index_col="area").loc[people.index].to_numpy(float)
    shares = (people / people.sum()).to_numpy()
    counts = np.random.default_rng(1).multinomial(CASES, shares, PERMUTATIONS + SHARERS)
    return timed(numpy_maxima, counts, places, shares)[1] / SHARERS


@click.command(help=__doc__)
@click.option("--replicates", default=1000, show_default=True, help="Of each cluster.")
@click.option(
    "--beside",
    type=click.Path(exists=True, file_okay=False, resolve_path=True),
    help="A checkout of the first release, in which each data set has its own null.",
)
@click.option("--sample", default=200, show_default=True, help="Data sets for that checkout.")
def main(replicates, beside, sample):
    if not os.environ.get("SIMSTUDY_TEST_DATA"):
        raise click.ClickException("SIMSTUDY_TEST_DATA is not set.")
    data = Path(os.environ["SIMSTUDY_TEST_DATA"], "northeast").resolve()
    truths = {
        row.cluster: {"areas": row.areas.split(), "risks": row.relative_risk}
        for row in pd.read_csv(data / "clusters.csv").itertuples()
    }
    data_sets = len(truths) * replicates
    with tempfile.TemporaryDirectory() as name:
        study = write_study(Path(name), data, truths=truths, counts={"total": CASES})
        run_seconds(study, 1, "--no-report")  # Compiles.
        ours = run_seconds(study, replicates, "--no-report")
        seconds = {
            "simstudy run --no-report": ours,
            "NumPy, sharing nulls alike, likeliest cluster only": data_sets * numpy_seconds(data),
        }
        if beside:
            spots = {"areas": truths["mixed04"]["areas"]}
            risks = [truths["mixed04"]["risks"]]
            study = write_study(Path(name), data, hot_spots=spots, relative_risks=risks)
            _, few, more = (  # The first compiles. A shard makes fits and no tables.
                run_seconds(study, size, "--shard", "1/1", checkout=beside)
                for size in (1, 1, 1 + sample)
            )
            seconds["the other checkout's fits"] = data_sets * (more - few) / sample
    print_heading(f"{data_sets:,} data sets", "CPU seconds", "ms each", "times ours")
    for way, taken in seconds.items():
        print_row(way, f"{taken:.1f}", f"{1000 * taken / data_sets:.1f}", f"{taken / ours:.1f}")


if __name__ == "__main__":
    main()
