"""Fits write no table or column whose meaning is not declared."""

import pandas as pd
import pytest

import simstudy
from simstudy.counts.fit.meanings import TABLES as OF_COUNTS
from simstudy.histories.fit.meanings import TABLES as OF_HISTORIES
from tests.histories.test_fit import events, panel  # noqa: F401

BRIEF = {"min_ess": 20, "max_rhat": 2, "max_sweeps": 200}
pytestmark = pytest.mark.filterwarnings("ignore:.*has NOT converged")


def undeclared(tables, declared):
    """A table that is not declared is a KeyError."""
    return [
        f"{name}.{column}"
        for name, table in tables.items()
        for column in table
        if column not in declared[name].columns
    ]


@pytest.mark.parametrize("table", [*OF_COUNTS.values(), *OF_HISTORIES.values()])
def test_each_column_has_one_meaning(table):
    assert len(set(table.columns)) == len(table.columns)


def test_a_fit_of_counts_with_every_further_output(counts, edges):
    people = counts.drop(columns="expected").assign(population=1000)
    rows = pd.concat([people.assign(age=age) for age in ("young", "old")], ignore_index=True)
    rows["observed"] = ["1-9", *map(str, rows["observed"][1:])]
    tables = simstudy.fit(
        rows,
        edges,
        ["BC", "KH-I", "space-time-scan"],
        strata="age",
        covariates="x",
        cutoff=0.9,
        groups={"pair": ["01", "02"]},
        forecast=1,
        ranks=True,
        what_if="x*=0.5",
        prior_sensitivity="A",
        **BRIEF,
    )
    assert undeclared(tables, OF_COUNTS) == []
    elsewhere = {"cutoff_flags", "outcomes", "crosswalk", "calibration", "error_rates", "changes"}
    assert OF_COUNTS.keys() - tables.keys() == elsewhere


def test_a_fit_of_detectors_and_of_several_outcomes(counts, edges):
    rows = pd.concat([counts.assign(outcome=name) for name in "ab"], ignore_index=True)
    tables = simstudy.fit(rows, edges, ["BaySTDetect", "ST-mixture", "shared-component"], **BRIEF)
    assert undeclared(tables, OF_COUNTS) == []
    assert {"cutoff_flags", "outcomes"} <= tables.keys()


def test_fits_of_histories(panel, events, edges):  # noqa: F811
    binary = simstudy.fit(panel, edges, "mover-stayer", **BRIEF)
    columns = {"subject": "id", "time": "years"}
    timed = simstudy.fit(events, edges, "multi-state", columns=columns, **BRIEF)
    assert undeclared(binary, OF_HISTORIES) == undeclared(timed, OF_HISTORIES) == []
    assert binary.keys() == OF_HISTORIES.keys()
