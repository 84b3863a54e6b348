"""Cells that run until they are precise enough stop in one place, however the work is done."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import simstudy
from simstudy.core.errors import InputError
from simstudy.counts.measures.precision import upper_limit
from simstudy.runner.slurm import scheduler
from simstudy.runner.stopping import next_count
from simstudy.study.spec import Precision

GOAL = {"mcse": 0.025, "min": 20, "max": 120}
DESIGN = {
    "models": ["mid-p", "SMR"],
    "relative_risks": [1.2, 1.6, 20],
    "scale_factors": [1],
    "evaluation": {"targets": {"false_flags": 1}},
}


def tables(folder):
    return {path.name: path.read_text() for path in Path(folder, "tables").glob("*.csv")}


@given(st.integers(20, 5000), st.floats(0, 1) | st.sampled_from([np.nan, np.inf]))
def test_a_cell_climbs_until_it_is_precise_or_at_the_most(count, error):
    after = next_count(Precision(mcse=0.01, max=5000), count, error)
    assert count <= after <= min(5000, 6 * count)
    assert (after == count) == (error <= 0.01 or count == 5000)


def test_replicates_that_agree_by_luck_do_not_give_an_error_of_zero():
    assert upper_limit(np.ones(50)) == 0.01
    assert upper_limit(np.array([0.9, np.nan])) == np.inf


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"mcse": 0.01}, "replicates.max: is required"),
        ({"mcse": 0, "max": 100}, "replicates.mcse: should be greater"),
        ({"mcse": 0.01, "max": 100, "min": 200}, "replicates.min: is above max"),
        ({"mcs": 0.01, "max": 100}, "unknown key 'mcs'"),
    ],
)
def test_bad_goals_are_refused(small_study, written, message):
    with pytest.raises(InputError, match=message):
        simstudy.load_study(small_study(replicates=written))


def test_shards_surplus_and_gaps_do_not_move_the_stops(cli, small_study):
    path = small_study(replicates=GOAL, **DESIGN)
    found = simstudy.run(path, out="whole", jobs=1, report=False)
    stops = found["replicates"]
    assert stops["replicates"].nunique() > 1
    assert (stops.query("outcome == 'reached'")["mcse"] <= GOAL["mcse"]).all()
    assert set(stops.query("outcome != 'reached'")["replicates"]) <= {GOAL["max"]}
    assert len(simstudy.read_fits("whole", rows="fits")) == 2 * stops["replicates"].sum()
    assert set(found["targets_overall"]["replicates"]) == {len(stops) * stops["replicates"].min()}

    cli("run", "study.yaml", "--out", "one", "--shard", "1/2", "--jobs", "1")
    cli("run", "study.yaml", "--out", "two", "--shard", "2/2", "--jobs", "1")
    cli("merge", "one", "two", "--out", "merged")
    cli("report", "merged")
    assert tables("merged") == tables("whole")
    assert "Replicates in a cell: " in Path("merged/report.html").read_text()

    plain = simstudy.load_study(path, replicates=GOAL["max"])
    assert "replicates" not in simstudy.run(plain, out="surplus", jobs=1, report=False)
    shutil.rmtree(min(Path("surplus/fits").iterdir()))
    damaged = min(max(Path("surplus/fits").iterdir()).iterdir())
    damaged.write_bytes(bytes(damaged.stat().st_size))
    simstudy.run(path, out="surplus", jobs=1, report=False)
    assert tables("surplus") == tables("whole")


def test_a_cell_has_the_results_of_a_plain_study_of_its_size(cli, small_study):
    found = simstudy.run(small_study(replicates=GOAL, **DESIGN), jobs=1, report=False)
    fewest = int(found["replicates"]["replicates"].min())
    plain = simstudy.run(small_study(replicates=fewest, **DESIGN), jobs=1, report=False)
    rows = found["auc"].query("replicates == @fewest")
    pd.testing.assert_frame_equal(rows, plain["auc"].loc[rows.index], check_dtype=False)


def test_one_submission_reaches_the_end(cli, small_study, fake_sampler, monkeypatch):
    monkeypatch.setattr(scheduler, "array_limit", lambda cluster: 1000)
    monkeypatch.setattr(scheduler, "jobs_named", lambda names, cluster: [])
    monkeypatch.setattr(scheduler, "accounted", lambda ids, cluster: [])
    monkeypatch.setattr(scheduler, "submit", lambda *arguments: ("1", ""))
    path = small_study(replicates=GOAL, models=["BYM", "TRW"])
    cli("submit", path, "--out", "cluster", "--shards", "2", "--no-report")
    cli("slurm-job", "cluster/slurm/1", "--task", "1")
    assert "Later rounds" in cli("status", "cluster", status=1).output
    cli("slurm-job", "cluster/slurm/1", "--task", "2")
    cli("slurm-job", "cluster/slurm/1")
    assert "0 fits to submit" in cli("submit", path, "--out", "cluster", "--dry-run").output
    found = simstudy.run(path, out="here", jobs=1, report=False)
    assert found["replicates"]["replicates"].max() > GOAL["min"]
    assert tables("cluster") == tables("here")


def test_failing_fits_do_not_hold_a_cell_back_and_priors_stop_together(
    cli, small_study, fake_sampler
):
    fake_sampler(fault="raise")
    design = {"models": ["BYM"], "prior_sensitivity": ["A", "B"], "common_random_numbers": True}
    with pytest.warns(RuntimeWarning, match="failed"):
        found = simstudy.run(small_study(replicates=GOAL, **design), jobs=1, report=False)
    stops = found["replicates"]
    assert set(stops["outcome"]) <= {"reached", "short"}
    assert (stops.groupby("relative_risk")["replicates"].nunique() == 1).all()
    assert len(found["fits"]) == stops["replicates"].sum()


def test_a_study_without_an_auc_of_hot_spots_needs_a_number(small_study, tmp_path):
    null = {"hot_spots": None, "truths": {"none": {}}}
    with pytest.raises(InputError, match="no cell has an AUC"):
        simstudy.load_study(small_study(replicates=GOAL, **null))
    histories = yaml.safe_load((Path(__file__).parents[2] / "studies/multi-state.yaml").read_text())
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(histories | {"replicates": GOAL}))
    with pytest.raises(InputError, match="replicates: should be a number in a study of"):
        simstudy.load_study(tmp_path / "study.yaml")
