"""Which tests are slow, and fixtures for any test."""

import os
import sys
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

from simstudy.counts.data.panel import Counts, Panel
from simstudy.counts.study.loading import load_study

ROOT = Path(__file__).parents[1]
SMALL_STUDY = {
    "name": "small",
    "seed": 5,
    "replicates": 6,
    "map": {"lattice": {"rows": 3, "columns": 3}},
    "baseline": {"expected": 12, "periods": 3},
    "hot_spots": {"areas": [1, 5]},
    "relative_risks": [1.5, 3],
    "scale_factors": [1],
    "scenarios": {"constant": {}, "rising": {"hot_spot_weights": [1, 2, 5]}},
    "models": ["BYM", "LN2", "TRW"],
}

SLOW = (
    # Long statistical validations.
    "counts/methods/*",
    "histories/methods/*",
    "*::test_*with_pymc*",
    # Many whole studies and fits.
    "counts/fit/*",
    "counts/report/*",
    "counts/solving/*",
    "counts/study/*",
    "histories/test_fit.py::*",
    "histories/test_study.py::*",
    "runner/test_processes.py::*",
    "runner/test_stopping.py::*",
    # Other programs.
    "report/browser/*",
    "runner/slurm/test_cluster.py::*",
)
"""Patterns of the test ids that `-m "not slow"` leaves out, as it does tests of outside data."""

QUICK = (
    "counts/fit/test_fit.py::*",
    "counts/methods/test_censored.py::*",
    "counts/methods/test_comparators.py::*",
    "counts/methods/test_contract.py::*",
    "counts/methods/test_inla_parts.py::*",
    "counts/methods/test_method.py::*",
    "counts/methods/test_recording.py::*",
    "counts/methods/test_reference_posteriors.py::*",
    "counts/methods/test_scans.py::*",
    "counts/report/test_study_report.py::*",
    "counts/study/test_loading.py::*",
)
"""Exceptions, so that the quick tests reach every dependency and compare the sampler with PyMC."""


@pytest.hookimpl(tryfirst=True)  # Before `-m` selects.
def pytest_collection_modifyitems(items):
    for item in items:
        matches = partial(fnmatch, item.nodeid.removeprefix("tests/"))
        listed = any(map(matches, SLOW)) and not any(map(matches, QUICK))
        if listed or "test_data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def test_data():
    """The folder of other people's public data sets, which are not part of the repository."""
    folder = os.environ.get("SIMSTUDY_TEST_DATA")
    if not folder:
        pytest.skip("SIMSTUDY_TEST_DATA does not name the folder of outside data sets")
    return Path(folder)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs `simstudy ARGUMENTS` in an empty folder, and checks its exit status."""
    from simstudy.cli import main

    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture
def small_study(tmp_path):
    """Writes study.yaml, with any keys changed. As it stands it has 48 fits in 8 series."""

    def write(**changes):
        path = tmp_path / "study.yaml"
        path.write_text(yaml.safe_dump(SMALL_STUDY | changes, sort_keys=False), encoding="utf-8")
        return path

    write()
    return write


@pytest.fixture
def fake_sampler(monkeypatch):
    """Puts a `FakeMethod` in the sampler's place. Call it to set that method's options."""
    from tests.runner.fakes import FakeMethod

    install = partial(FakeMethod.install, monkeypatch.setattr)
    install()
    return install


@pytest.fixture
def plug_in(monkeypatch):
    """Loads a file of tests/plugins as a user's would be, and forgets it after the test."""
    from simstudy.core import registry

    added, add = [], registry.Registry.add

    def noting(self, name, item):
        add(self, name, item)
        if sys._getframe(1).f_globals["__name__"].startswith("simstudy_plugin_"):
            added.append((self, name))

    def load(*names):
        files = [str(Path(__file__).parent / "plugins" / f"{name}.py") for name in names]
        monkeypatch.setenv(registry.VARIABLE, os.pathsep.join(files))
        registry.load_plugins()

    monkeypatch.setattr(registry, "_imported", set())
    monkeypatch.setattr(registry.Registry, "add", noting)
    yield load
    for holder, name in added:
        del holder._items[name]


@pytest.fixture
def undrawn(monkeypatch):
    """Collects studies' reports in a list instead of drawing them, which takes seconds."""
    reports = []

    def collect(report, folder):
        reports.append(report)
        return folder / "report.html"

    monkeypatch.setattr("simstudy.counts.report.study.assembly.write_report", collect)
    return reports


@pytest.fixture
def tables():
    """Reads a run's tables, byte for byte."""

    def read(folder):
        found = {path.name: path.read_bytes() for path in Path(folder, "tables").glob("*.csv")}
        assert len(found) >= 6
        return found

    return read


@pytest.fixture
def local(cli, tables):
    """Runs study.yaml in one process, and gives the tables that any other way must match."""

    def run():
        cli("run", "study.yaml", "--out", "local", "--jobs", 1, "--no-report")
        return tables("local")

    return run


AREAS = ["01", "02", "03", "04", "05", "06", "NA", "=1+1"]


@pytest.fixture
def counts():
    rows = [
        (area, 2001 + t, (60 if k == 0 else 16) + (3 * k + 5 * t) % 7, 20.0, k % 3 / 2)
        for k, area in enumerate(AREAS)
        for t in range(3)
    ]
    return pd.DataFrame(rows, columns=["area", "period", "observed", "expected", "x"])


@pytest.fixture
def edges():
    return pd.DataFrame({"from": AREAS, "to": AREAS[1:] + AREAS[:1]})


@pytest.fixture
def fit(cli, counts, edges):
    """Runs `simstudy fit` on counts.csv and edges.csv, which tests may overwrite."""
    counts.to_csv("counts.csv", index=False)
    edges.to_csv("edges.csv", index=False)

    def invoke(*options, models=("LN2",), out="out", table="counts.csv", status=0):
        chosen = [word for model in models for word in ("--model", model)]
        common = ["--map", "edges.csv", "--min-ess", 200, "--max-rhat", 1.05, "--out", out]
        return cli("fit", table, "--no-report", *common, *chosen, *options, status=status)

    return invoke


@pytest.fixture
def contents():
    def read(folder):
        files = filter(Path.is_file, Path(folder).rglob("*"))
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}

    return read


@pytest.fixture(scope="session")
def kentucky_counts():
    """(reference panel, model) -> the counts as that model sees them."""
    graph = load_study(ROOT / "studies/kentucky.yaml").map.graph

    def read(name, model):
        table = pd.read_csv(ROOT / f"tests/reference/kentucky_{name}.csv", dtype={"area": str})
        wide = table.pivot(index="area", columns="period").loc[list(graph.ids)]
        observed, periods = wide.observed.to_numpy(float), tuple(map(str, wide.observed.columns))
        panel = Panel(graph, periods, wide.expected.to_numpy())
        if model.has_terms_in_time:
            return Counts(panel, observed)
        return Counts(panel.over_all_periods(), observed.sum(axis=1, keepdims=True))

    return read
