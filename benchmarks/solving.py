"""Each Kentucky county's smallest detectable risk: the search's fits and time, beside a grid's.

The grid is one that a user could plan: the same risks and replicates for every county, over just
the span of the answers, and read by the search's own probit line through the levels near each
crossing. It doubles its replicates until nine in ten intervals are as narrow as the search's goal.
Its fits are then interpolated to that very width, since a doubling overshoots.
"""

import math
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.measuring import print_heading, print_row
from simstudy.core.cells import Cell
from simstudy.counts.measures.choosing import above
from simstudy.counts.solving.designs import SPOT, Designs
from simstudy.counts.solving.question import Question
from simstudy.counts.solving.rounds import Need, Rounds, Steps
from simstudy.counts.solving.solver import solve
from simstudy.counts.study.loading import load_study
from simstudy.counts.study.study import Study
from simstudy.numerics.probit import ProbitLine
from simstudy.runner.completion import no_progress
from simstudy.runner.execute import LocalWorkers
from simstudy.runner.plan import Series
from simstudy.runner.store import Store

DATA = Path(__file__).parents[1] / "studies/data/kentucky"
CUTOFF, GOAL = 0.8, 0.8
STEP = 1.1
"""Between the grid's risks."""
NEAR = 1.4
"""The grid's line is fitted within this ratio of the answer, as the search's is."""
STUDY = """
name: blind-spots
seed: 2007
replicates: 50
map: {{file: "{data}/counties.geojson", id: fips}}
baseline: {{file: "{data}/population.csv", rate: 1.3e-4}}
hot_spots: {{areas: [21129]}}
relative_risks: [2]
models: [{model}]
"""


def half_width(
    study: Study, store: Store, area: str, risks: np.ndarray, replicates: int
) -> Steps[float]:
    """Of the interval from these risks, as a share of the answer."""
    [model], span = study.methods, range(1, replicates + 1)
    cells = [Cell(study.cells[0], relative_risk=risk, **{SPOT: area}) for risk in risks.tolist()]
    planned = [Series.of(study, cell, model) for cell in cells]
    yield [Need(series, span) for series in planned]
    position = study.map.graph.position[area]
    scores = [store.read(one.key, replicates).scores("score")[:, position] for one in planned]
    found = np.array([above(score, CUTOFF).sum() for score in scores])
    line = ProbitLine.fit(np.sqrt(risks), found, np.full(len(risks), replicates))
    lower, upper = line.interval(ndtri(GOAL), 0.95)
    return (upper**2 - lower**2) / 2 / line.crossing(ndtri(GOAL)) ** 2 if lower > 0 else math.inf


def grid_fits(rounds: Rounds, study: Study, solved: pd.DataFrame, sample: int, goal: float) -> int:
    """For all the solved counties. Only the levels that the lines use need really be fitted."""
    low, high = solved["value"].min(), solved["value"].max()
    risks = (low * STEP ** np.arange(-1, math.log(high / low, STEP) + 2)).round(3)
    some = solved.sort_values("value").iloc[np.linspace(0, len(solved) - 1, sample).astype(int)]
    replicates = 32
    while True:
        work = [
            half_width(
                study,
                rounds.store,
                area,
                risks[abs(np.log(risks / value)) <= math.log(NEAR)],
                replicates,
            )
            for area, value in zip(some["area"], some["value"], strict=True)
        ]
        width = np.quantile(rounds.finish(work), 0.9, method="lower")
        if width <= goal:
            return round(len(solved) * len(risks) * replicates * (width / goal) ** 2)
        replicates *= 2


@click.command(help=__doc__)
@click.option("--model", default="BYM", show_default=True)
@click.option("--every", default=1, show_default=True, help="Take one county in so many.")
@click.option("--grid-sample", default=12, show_default=True, help="Counties that size the grid.")
@click.option("--precision", default=0.05, show_default=True)
@click.option("--jobs", default=2, show_default=True)
def main(model: str, every: int, grid_sample: int, precision: float, jobs: int) -> None:
    question = Question(
        sought="relative_risk",
        sensitivity=GOAL,
        rule=f"fixed_{CUTOFF}",
        per_area=True,
        precision=precision,
    )
    with tempfile.TemporaryDirectory() as name:
        folder, workers = Path(name), LocalWorkers(jobs)
        (folder / "study.yaml").write_text(STUDY.format(data=DATA, model=model))
        study = load_study(folder / "study.yaml")
        study.methods[model].prepare(click.echo)
        start = time.perf_counter()
        rows = solve(study, question, Store(folder / "search/fits"), workers, shard=(1, every))
        seconds, solved = time.perf_counter() - start, rows[rows["status"] == "solved"]
        print_heading("counties", "solved", "risks", "fits", "seconds")
        risks = f"{solved['value'].min():.2f} to {solved['value'].max():.2f}"
        print_row(len(rows), len(solved), risks, f"{rows['fits'].sum():,}", f"{seconds:.0f}")
        study = replace(study, generator=Designs.of(study))
        rounds = Rounds(study, Store(folder / "grid/fits"), workers, no_progress)
        grid = grid_fits(rounds, study, solved, min(grid_sample, len(solved)), precision)
    print_heading("search's fits, where solved", "grid's fits", "ratio")
    print_row(f"{solved['fits'].sum():,}", f"{grid:,}", f"{grid / solved['fits'].sum():.1f}")


if __name__ == "__main__":
    main()
