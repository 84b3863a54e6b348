"""Stored results open in every later release.

The folders under `stored/` were written by the release that their manifests name. Never write
them again: if a test here fails, users' folders fail too. A new format gets new folders,
from `make_stored.py`. Those under `be6f255/` are as that commit's command line left them, but for
the study file's path. Nothing is fitted here, so a change to an engine's numbers does not matter.
"""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import simstudy
from tests.report.test_drawing import has_content

STORED = Path(__file__).parent / "stored"
METHODS = ["BYM", "BYM-inla", "BaySTDetect", "ST-mixture", "SMR", "mid-p", "EB", "scan"]
MOVER_STAYERS = ["mover-stayer", "by-mcem"]


@pytest.fixture
def unsaved(monkeypatch):
    """Draws each figure, which reads what is stored, but saves none, which takes seconds."""

    def draw(figures, folder):
        assert all(has_content(figure.draw()) for figure in figures)
        return [folder] * len(figures)

    monkeypatch.setattr("simstudy.report.page.write_figures", draw)
    monkeypatch.setattr("simstudy.report.page._embedded", lambda png: "")


def assert_holds(tables, folder):
    """Later releases may add tables and columns, and other machines may round differently."""
    stored = [path for path in folder.glob("*.csv") if path.stem != "neighbours"]
    assert len(stored) >= 3
    for path in stored:
        found = tables[path.stem]
        expected = pd.read_csv(path, dtype=found.dtypes.to_dict())
        found, expected = (t[list(expected)].replace("", None) for t in (found, expected))
        assert not expected.empty or path.stem == "stayer_test"  # Event histories have none.
        for name in expected:
            assert list(found[name].isna()) == list(expected[name].isna())
            assert list(found[name].dropna()) == pytest.approx(list(expected[name].dropna()))


def test_a_run_of_format_1_gives_its_tables_again_without_a_fit(cli, undrawn):
    stored = STORED / "format-1" / "run"
    shutil.copytree(stored, "run")
    assert_holds(simstudy.read_results("run"), stored / "tables")
    assert "12 of 12 fits done" in cli("status", "run").stdout
    shutil.rmtree("run/tables")
    cli("report", "run")
    assert len(undrawn) == 1
    assert_holds(simstudy.read_results("run"), stored / "tables")


def test_a_fit_of_format_1_is_read_and_reported(cli):
    stored = STORED / "format-1" / "fit"
    shutil.copytree(stored, "fit")
    assert_holds(simstudy.read_results("fit"), stored)
    cli("report", "fit")
    assert "LN1" in Path("fit/report.html").read_text(encoding="utf-8")


def assert_reports(folder, models, sections):
    page = Path(folder, "report.html").read_text(encoding="utf-8")
    assert [model for model in models if model not in page] == []
    assert set(sections) <= set(re.findall(r"<h2[^>]*>(.*?)</h2>", page))


@pytest.mark.parametrize(
    ("name", "fits", "models", "sections"),
    [
        (
            "methods",
            30,
            [*METHODS, "own-function", "own-scores"],
            ["Agreement between models", "INLA against MCMC"],
        ),
        ("mover-stayer", 6, MOVER_STAYERS, ["The test for stayers", "Every parameter"]),
        ("multi-state", 3, ["multi-state"], ["Bias and coverage", "Every parameter"]),
    ],
)
def test_every_kind_of_stored_run_is_whole_and_reported(cli, unsaved, name, fits, models, sections):
    stored = STORED / "format-1" / f"run-{name}"
    shutil.copytree(stored, "run")
    assert_holds(simstudy.read_results("run"), stored / "tables")
    assert f"{fits} of {fits} fits done" in cli("status", "run").stdout
    shutil.rmtree("run/tables")
    cli("report", "run")
    tables = simstudy.read_results("run")
    assert_holds(tables, stored / "tables")
    assert set(tables["auc"]["model"]) == set(models)
    assert_reports("run", models, sections)


@pytest.mark.parametrize(
    ("name", "models", "sections"),
    [
        ("methods", METHODS, ["Unusual trends", "Area by area", "Parameters and convergence"]),
        ("mover-stayer", MOVER_STAYERS, ["Area effects", "Stayers", "Predictive checks"]),
        ("multi-state", ["multi-state"], ["Area effects", "Covariate effects"]),
    ],
)
def test_every_kind_of_stored_fit_is_whole_and_reported(cli, unsaved, name, models, sections):
    stored = STORED / "format-1" / f"fit-{name}"
    shutil.copytree(stored, "fit")
    tables = simstudy.read_results("fit")
    assert_holds(tables, stored)
    assert set(tables["criteria"]["model"]) == set(models)
    cli("report", "fit")
    assert_reports("fit", models, sections)
