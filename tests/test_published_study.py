"""The Kentucky study against Tables 4.1 to 4.3 of Charland (2007)."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml

from simstudy.report.figure_files import remove_figures
from simstudy.runner.written import WrittenFiles

ROOT = Path(__file__).parents[1]
CELL = ["scenario", "relative_risk", "scale_factor", "model"]
SCENARIOS = ["constant", "rising", "plateau"]


def published():
    table = pd.read_csv(ROOT / "tests/reference/published_auc.csv")
    return table.replace({"model": {"TLT": "TLT-pinned"}}).set_index(CELL).auc.sort_index()


def read_auc(folder):
    return pd.read_csv(folder / "tables/auc.csv").set_index(CELL)


@pytest.mark.slow
def test_the_study_reproduces_the_published_aucs(cli, tmp_path):
    """In the first scenario, with shorter chains. The committed results cover the whole study."""
    cli("init", "kentucky")
    study = yaml.safe_load(Path("kentucky.yaml").read_text(encoding="utf-8"))
    study |= {"scenarios": {"constant": {}}, "sampler": {"min_ess": 200, "max_rhat": 1.05}}
    Path("kentucky.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
    cli("run", "kentucky.yaml", "--out", "out", "--no-report", "--jobs", "1")
    found = read_auc(tmp_path / "out")
    assert_near_published(found, ["constant"])

    fits = pd.read_csv(tmp_path / "out/tables/fits.csv")
    assert (fits.status == "converged").mean() >= 0.99
    # The committed tables come from the same data, so only the sampler's noise sets them apart.
    committed = read_auc(ROOT / "results/kentucky").loc[found.index]
    assert ((committed.auc - found.auc).abs() < 2 * committed.mcse.clip(lower=0.003)).all()


def test_the_committed_results_are_near_the_published_aucs():
    assert_near_published(read_auc(ROOT / "results/kentucky"), SCENARIOS)


def test_a_run_in_a_clone_may_replace_the_committed_results(tmp_path):
    for name in "tables", "figures":
        shutil.copytree(ROOT / "results/kentucky" / name, tmp_path / name)
    tables = [path.name for path in (tmp_path / "tables").glob("*.csv")]
    assert tables
    assert all(map(WrittenFiles(tmp_path / "tables").is_ours, tables))
    remove_figures(tmp_path / "figures")
    assert not list((tmp_path / "figures").glob("*.png"))


def assert_near_published(found, scenarios):
    wanted = published().loc[scenarios]
    differences = (found.auc.loc[wanted.index] - wanted).abs()
    assert differences.count() == 84 * len(scenarios)
    assert differences.mean() <= 0.02
    assert differences.max() <= 0.08


def test_the_docs_show_the_committed_and_the_published_aucs():
    ours, theirs = read_auc(ROOT / "results/kentucky").auc, published()
    page = (ROOT / "docs/kentucky.md").read_text(encoding="utf-8")
    for (risk, scale), row in theirs.loc[["constant"]].groupby(CELL[1:3]):
        [line] = [
            line for line in page.splitlines() if line.startswith(f"| {risk:g} | {scale:g} |")
        ]
        for cell, value in row.items():
            assert f"{ours[cell]:.2f} ({value:.2f})" in line
