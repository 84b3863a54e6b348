"""`simstudy solve` as a user meets it: its folder, resuming, and the fit of real data."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import simstudy
from simstudy.report.blocks import Table
from tests.runner.test_processes import ROOT, wait_until

QUESTION = ["--for", "relative_risk", "--sensitivity", "0.8", "--precision", "0.3"]
SOLVE = ["solve", "study.yaml", *QUESTION, "--jobs", "1", "--no-report"]
CHEAP = {"models": ["mid-p"], "scenarios": {"constant": {}}}
HANGS_IN_ROUND_2 = """
import pathlib, signal, time
from simstudy.cli import main, progress
signal.signal(signal.SIGINT, signal.default_int_handler)
add, meters = progress._Meter.add, set()
def hang(meter, batch):
    meters.add(meter)
    if len(meters) == 2:
        pathlib.Path("hanging").touch()
        time.sleep(600)
    add(meter, batch)
progress._Meter.add = hang
main()
"""


@pytest.fixture(autouse=True)
def cheap(cli, small_study):
    small_study(**CHEAP)


def solution(folder="results/small"):
    return Path(folder, "solution.csv").read_bytes()


def words(result):
    return " ".join(result.stdout.split())


@pytest.mark.skipif(sys.platform != "linux", reason="sends signals")
def test_a_killed_solve_resumes_to_the_same_answer(cli):
    whole = cli(*SOLVE, "--out", "whole")
    command = [sys.executable, "-c", HANGS_IN_ROUND_2, *SOLVE]
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(ROOT)}) as process:
        try:
            wait_until(lambda: Path("hanging").exists() or process.poll() is not None)
        finally:
            process.kill()
    assert process.returncode == -signal.SIGKILL
    assert "Unfinished" in cli("status", status=1).stdout
    assert "To carry on: simstudy solve" in cli("report", status=1).stdout
    resumed = cli(*SOLVE)
    assert solution() == solution("whole")

    def new_fits(result):
        return int(result.stderr.splitlines()[-1].split()[0].replace(",", ""))

    assert 0 < new_fits(resumed) < new_fits(whole)
    assert "Answered" in cli("status").stdout


def test_shards_and_python_give_the_commands_answer(cli, small_study):
    small_study(**CHEAP | {"models": ["mid-p", "EB"]})
    asked = {"sensitivity": 0.8, "precision": 0.3, "jobs": 1, "report": False}
    rows = simstudy.solve("study.yaml", "relative_risk", out="python", **asked)
    for shard in "2/3", "1/3", "3/3":
        cli(*SOLVE, "--shard", shard)
    assert not Path("results/small/solution.csv").exists()
    gathered = cli(*SOLVE)
    assert "No new fits" in gathered.stderr
    assert solution() == solution("python")
    first = rows.iloc[0]
    assert f"risk is {first.value:.3g} (95% interval {first.lower:.3g} to" in words(gathered)


def test_a_run_and_two_questions_share_a_folder(cli, tables):
    run = ["run", "study.yaml", "--jobs", 1, "--no-report"]
    cli(*run, "--out", "alone")
    cli(*SOLVE)
    first = solution()
    cli(*run)
    second = cli(*SOLVE, "--range", 1, 1.1)
    assert "no answer (out of reach)" in words(second)
    assert solution(second.stderr.split("which stays in ")[1].strip().removesuffix(".")) == first
    assert solution() != first
    cli(*run)
    assert tables("results/small") == tables("alone")
    assert cli("status", "results/small").stdout.count("Answered") == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--sensitivity", 80], "--sensitivity"),
        (["--range", 3, 2], "--range"),
        (["--precision", "nan"], "--precision"),
        (["--rule", "ppv_0.8"], "no rule 'ppv_0.8'"),
    ],
)
def test_a_bad_question_leaves_nothing(cli, options, cause):
    assert cause in cli(*SOLVE, *options, status=2).stderr
    assert not Path("results").exists()


def test_a_users_file_is_not_replaced(cli):
    Path("solution.csv").write_text("mine")
    assert "did not write" in cli(*SOLVE, "--out", ".", status=2).stderr
    assert solution(".") == b"mine"


def test_a_rehearsal_leaves_nothing(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "slurm-job" in cli("submit", "study.yaml", *QUESTION, "--dry-run").stdout
    assert not Path("results").exists()


def test_real_data_get_the_risks_of_their_own_rule_and_study_in_either_order(cli, undrawn):
    pd.DataFrame({"area": range(1, 7), "observed": [60, 20, 22, 9, 41, 18]}).assign(
        expected=[20, 20, 20, 10, 40, 20]
    ).to_csv("counts.csv", index=False)
    study = (
        "{name: small, replicates: 40, map: {lattice: {rows: 2, columns: 3}}, models: [mid-p],"
        "data: {file: counts.csv}, hot_spots: {count: 1, redraw: true}, relative_risks: [2],"
        "evaluation: {targets: {false_flags: [1]}}, seed: %d}"
    )
    Path("study.yaml").write_text(study % 1)
    run = ["run", "study.yaml", "--jobs", 1, "--no-report"]

    def areas(folder="results/small"):
        return pd.read_csv(f"{folder}/fit/areas.csv")

    assert "--rule false_flags_1 --per-area" in words(cli(*run))
    assert "not shown beside it" in cli(*SOLVE, "--per-area", "--rule", "fixed_0.5").stderr
    assert "detectable_risk" not in areas()
    cli(*SOLVE, "--per-area")
    solved = pd.read_csv("results/small/solution.csv")
    assert solved["value"].notna().all()
    assert list(areas()["detectable_risk"]) == list(solved["value"])
    assert not Path("results/small/fit/changes.csv").exists()

    cli(*SOLVE, "--per-area", "--out", "other")
    assert "would need a relative risk" in words(cli(*run, "--out", "other"))
    pd.testing.assert_frame_equal(areas("other"), areas())

    cli("report", "other")
    [page] = Path("other").glob("solutions/*/report.html")
    assert "over the 6 areas with an answer" in page.read_text()
    blocks = (block for section in undrawn[-1].sections for block in section.blocks)
    shown = [one.rows for one in blocks if isinstance(one, Table)]
    [missed] = [rows for rows in shown if "Smallest detectable risk (interval)" in rows]
    assert set(missed["Area"]) == set(areas().query("~flagged")["area"].astype(str))

    Path("study.yaml").write_text(study % 2)
    assert "To learn how large" in words(cli(*run))
    assert "detectable_risk" not in areas()
