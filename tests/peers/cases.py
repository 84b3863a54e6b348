"""The fits for which an independent posterior is kept, read without the package's readers."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from pandas.api.types import is_numeric_dtype

from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.models.model import Model
from simstudy.data.graph import Graph

POSTERIORS = Path(__file__).parents[1] / "reference/pymc"
SIMULATED = POSTERIORS / "simulated"


@dataclass(frozen=True)
class Case:
    data: str
    entry: str | dict
    centred: bool = False
    target_accept: float | None = None
    """Where NUTS diverges at the recipe's own."""

    @property
    def model(self):
        return Model.read(self.entry)

    @property
    def is_simulated(self):
        return (SIMULATED / f"{self.data}.csv").exists()

    def counts(self, outside_data=None):
        folder = SIMULATED if self.is_simulated else outside_data / self.data
        file = f"{self.data}.csv" if self.is_simulated else "counts.csv"
        return read_counts(
            folder / file, self.model.covariates, self.model.likelihood == "binomial"
        )


def read_counts(path, covariate_names, with_trials=False):
    """The map is `edges.csv`, beside the counts."""
    table = pd.read_csv(path, dtype={"area": str})
    edges = pd.read_csv(path.with_name("edges.csv"), dtype=str)
    graph = Graph.from_pairs(table.area, edges.itertuples(index=False))
    if "expected" not in table:
        table["expected"] = table.population * table.observed.sum() / table.population.sum()

    def wide(name):
        return table.pivot(index="area", columns="period", values=name).loc[list(graph.ids)]

    def array(name):
        return wide(name).to_numpy(float if is_numeric_dtype(table[name]) else str)

    periods = tuple(map(str, wide("observed").columns))
    covariates = {name: array(name) for name in covariate_names}
    trials = array("population") if with_trials else None
    return Counts(Panel(graph, periods, array("expected"), covariates, trials), array("observed"))


PM10 = {"pm10": {"field": "fixed", "times": "pm10"}}
ADDITIVE = {
    "age": {"field": "factor", "over": "age"},
    "f": {"field": "rw2", "over": "distance", "prior": {"gamma": {"shape": 1, "rate": 0.0005}}},
}
LEVEL = {"normal": {"mean": 0, "sd": 1}}
"""A flat intercept beside a proper CAR has tails too long for its sd to be compared."""
PROPER = {"prior": {"half_normal": {"sd": 0.5}}, "mixing": {"beta": {"a": 2, "b": 2}}}
PROPER_CARS = {
    "intercept": {"field": "fixed", "prior": LEVEL},
    "b": {"field": "proper_car"} | PROPER,
    "s": {"field": "cressie_car", "times": "time"} | PROPER,
}
CASES = {
    "glasgow-BYM-pm10": Case("glasgow", {"preset": "BYM", "terms": PM10}),
    "glasgow-BC": Case("glasgow", "BC", centred=True),
    "ohio-KHB": Case("ohio", "KHB"),
    "ohio-BC": Case("ohio", "BC", centred=True),
    "simulated-M4": Case("trends", "M4"),
    "simulated-BYM2": Case("totals", "BYM2"),
    "simulated-Leroux": Case("totals", "Leroux", target_accept=0.995),
    "simulated-KH-IV": Case("periods", "KH-IV"),
    "simulated-AR1-CAR": Case("periods", {"preset": "AR1-CAR", "priors": {"intercept": LEVEL}}),
    "simulated-proper-CARs": Case("periods", {"name": "proper", "terms": PROPER_CARS}),
    "simulated-rw2": Case(
        "exposure", {"preset": "LN2", "likelihood": "binomial", "terms": ADDITIVE}
    ),
    "simulated-negative-binomial": Case(
        "overdispersed", {"preset": "BYM2", "likelihood": "negative_binomial"}
    ),
    "simulated-zero-inflated": Case(
        "zeros", {"preset": "BYM2", "likelihood": "zero_inflated_poisson"}
    ),
}
