"""Studies on a real Slurm: the private one of .ci/slurm-local, whose arrays hold 3 tasks."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.counts.simulate.test_given_truths import KINDS, write_inputs
from tests.runner.test_processes import ROOT, wait_until

PRIVATE_SLURM = os.environ.get("SIMSTUDY_TEST_SLURM")
pytestmark = [
    pytest.mark.skipif(
        not PRIVATE_SLURM or os.environ.get("SLURM_CONF") != PRIVATE_SLURM,
        reason="needs a private Slurm: run the tests through .ci/slurm-local",
    ),
    pytest.mark.xdist_group("slurm"),
    pytest.mark.usefixtures("small_study", "empty_queue"),
]
SUBMIT = ["submit", "study.yaml", "--out", "out", "--no-report"]
HOLD = "--directive=--hold"
FAKE_SAMPLER = """
from pathlib import Path
from tests.runner.fakes import FakeMethod

hang_in = Path("hanging") if Path("hanging").exists() else None
FakeMethod.install(log=Path("fitted"), hang_in=hang_in)
if Path("full").exists():
    write = Path.write_bytes
    Path.write_bytes = lambda path, content: write(Path("/dev/full"), content)
"""


def slurm(*command):
    return subprocess.check_output(command, text=True).split()


def drain():
    wait_until(lambda: not slurm("squeue", "--noheader"))


def job_ids(number=1):
    return json.loads(Path(f"out/slurm/{number}/jobs.json").read_text())


def log(name, number=1):
    return Path(f"out/slurm/{number}/logs/{name}.log").read_text()


def release():
    slurm("scontrol", "release", ",".join(set(slurm("squeue", "--noheader", "--format=%F"))))


def fitted():
    return len(Path("fitted").read_text().split())


@pytest.fixture
def empty_queue():
    yield
    slurm("scancel", "--partition=main")
    drain()


@pytest.fixture
def fake_jobs(fake_sampler, tmp_path, monkeypatch):
    """The fake sampler in jobs too. The folders `hanging` and `full` make it misbehave."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(FAKE_SAMPLER)
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path / 'site'}:{ROOT}")


def test_a_submitted_study_equals_a_local_run_whatever_its_paths(cli, small_study, tables, local):
    name = 'it\'s "a" $(touch hacked) `touch hacked` 100%j'
    small_study(name=name, models=["BYM"], scenarios={"constant": {}})
    expected = local()
    out = Path(name, "new\n#SBATCH --hold \\ %a")
    cli("submit", "study.yaml", "--out", out, "--shards", 2, "--account", name)
    assert name.lower() in " ".join(slurm("squeue", "--noheader", "--format=%a")).lower()
    drain()
    assert tables(out) == expected
    assert (out / "report.html").exists()
    logs = [path.read_text() for path in (out / "slurm/1/logs").iterdir()]
    assert len(logs) == 3
    assert all("Cores: 1." in text for text in logs)
    assert not list(Path().rglob("hacked"))
    assert "No job is queued" in cli("status", out).stdout


def test_a_submitted_study_of_histories_equals_a_local_run(cli, tables, local):
    transitions = {"well->ill": {"intercept": -1}, "ill->dead": {"intercept": -1}}
    study = {
        "name": "histories",
        "seed": 1,
        "replicates": 4,
        "map": {"lattice": {"rows": 3, "columns": 3}},
        "event_histories": {"subjects": [150, 200], "follow_up": 3, "transitions": transitions},
        "models": ["multi-state"],
        "sampler": {"min_ess": 100, "max_rhat": 1.1},
    }
    Path("study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    expected = local()
    cli(*SUBMIT, "--shards", 2)
    drain()
    assert "8 of 8 fits done" in log("collect")
    assert all("4 fits to do" in log(f"array-1_{task}") for task in (0, 1))
    assert tables("out") == expected


def test_a_submitted_function_is_frozen_and_equals_a_local_run(cli, small_study, tables, local):
    source = Path("mine.py")
    source.write_text("def fit(data, sd): return data.rng.normal(data.observed, sd)")
    inputs, mine = write_inputs(), {"name": "mine", "file": "mine.py", "options": {"sd": 9}}
    plain = {"relative_risks": [2], "scenarios": {"constant": {}}, "hot_spots": None}
    small_study(replicates=4, models=[mine], truths=KINDS, factors={"sd": [0.1, 0.3]}, **plain)
    expected = local()
    cli(*SUBMIT, HOLD, "--shards", 2)
    for path in source, *inputs:
        path.unlink()
    release()
    drain()
    assert "28 of 28 fits done" in log("collect")
    assert all("fits to do" in log(f"array-1_{task}") for task in (0, 1))
    assert tables("out") == expected


def test_more_shards_than_an_array_holds_keep_to_the_throttle(cli, fake_jobs, tables, local):
    cli(*SUBMIT, "--shards", 4, "--throttle", 1)
    assert list(job_ids()) == ["array-1", "array-2", "collect"]
    running = set()

    def ended():
        states = slurm("squeue", "--noheader", "--array", "--format=%T")
        running.add(states.count("RUNNING"))
        return not states

    wait_until(ended)
    assert max(running) == 1
    assert fitted() == 48
    assert tables("out") == local()


@pytest.mark.parametrize("how", ["cancelled", "killed", "requeued"])
def test_a_task_stopped_half_way_loses_only_its_work_in_flight(cli, fake_jobs, tables, local, how):
    hanging = Path("hanging")
    hanging.mkdir()
    cli(*SUBMIT)
    wait_until(lambda: list(hanging.iterdir()))
    [process] = hanging.iterdir()
    shutil.rmtree(hanging)
    status = cli("status", "out", status=1).stdout
    assert "36 of 48 fits done" in status
    assert "array-1 of submission 1: 1 running" in status
    task = job_ids()["array-1"] + "_0"
    if how == "requeued":
        slurm("scontrol", "requeue", task)
        drain()
        assert "12 fits to do, 36 already stored" in log("array-1_0")
    else:
        slurm("scancel", task) if how == "cancelled" else os.kill(int(process.name), signal.SIGKILL)
        drain()
        assert "JobState=FAILED" in slurm("scontrol", "show", "job", job_ids()["collect"])
        gaps = log("collect")
        assert "LN2 at relative_risk 1.5, scale_factor 1.0, scenario rising: 6 of 6" in gaps
        assert "slurm/1/logs/array-1_0.log" in gaps
        assert "12 fits to submit" in cli(*shlex.split(gaps.splitlines()[-1])[1:]).stderr
        drain()
    assert fitted() == 48
    assert tables("out") == local()


def test_a_full_disk_and_a_truncated_file_are_named_and_redone(cli, fake_jobs, tables, local):
    Path("full").mkdir()
    cli(*SUBMIT)
    drain()
    assert "the disk is full" in log("array-1_0")
    Path("full").rmdir()
    cli(*SUBMIT, HOLD)
    slurm("scontrol", "release", job_ids(2)["array-1"])
    wait_until(lambda: len(slurm("squeue", "--noheader", "--format=%i")) == 1)
    os.truncate(next(Path("out").glob("fits/*/*.parquet")), 100)
    release()
    drain()
    assert "is damaged" in log("collect", 2)
    assert "6 fits to submit" in cli(*SUBMIT).stderr
    drain()
    assert tables("out") == local()


def test_submissions_are_frozen_and_share_the_work(cli, fake_jobs, small_study, tables, local):
    cli(*SUBMIT, HOLD)
    assert "Nothing more to submit" in cli(*SUBMIT).stdout
    small_study(replicates=9)
    expected = local()
    assert "24 fits to submit, 48 in the queue" in cli(*SUBMIT).stderr
    small_study(seed=6)
    manifest = Path("out/run.json").read_bytes()
    release()
    drain()
    assert fitted() == 72
    assert Path("out/run.json").read_bytes() == manifest
    assert "Submission 2 is newer" in cli("slurm-job", "out/slurm/1").stderr
    assert tables("out") == expected

    small_study(replicates=9)
    cli(*SUBMIT, HOLD)
    assert list(job_ids(3)) == ["collect"]
    cli("run", "study.yaml", "--out", "out", "--replicates", 2, "--no-report")
    assert "Another version" in cli("slurm-job", "out/slurm/3").stderr


def test_two_processes_on_one_task_corrupt_nothing(cli, fake_jobs, tables, local):
    cli(*SUBMIT, HOLD)
    release()
    script = ["bash", "out/slurm/1/array-1.sbatch"]
    subprocess.run(script, env=os.environ | {"SLURM_ARRAY_TASK_ID": "0"}, check=True)
    drain()
    assert tables("out") == local()


def test_simultaneous_submits_send_the_work_once(cli):
    command = [sys.executable, "-m", "simstudy", *SUBMIT, HOLD]
    processes = [subprocess.Popen(command) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    assert sorted(slurm("squeue", "--noheader", "--format=%F")) == sorted(job_ids().values())


def test_cancel_stops_only_the_jobs_of_its_folder(cli, monkeypatch):
    cli("submit", "study.yaml", HOLD)
    cli(*SUBMIT, HOLD)
    shutil.copytree("out", "copy")
    assert "No job" in cli("cancel", "copy").stdout
    with monkeypatch.context() as patch:
        patch.setenv("SQUEUE_STATES", "RUNNING")
        assert cli("cancel").stdout.count("Cancelled") == 2
    assert sorted(slurm("squeue", "--noheader", "--format=%F")) == sorted(job_ids().values())


def test_a_refusal_is_shown_and_changes_nothing(cli):
    cli(*SUBMIT, HOLD)
    manifest = Path("out/run.json").read_bytes()
    refused = cli(*SUBMIT, "--replicates", 9, "--partition", "nowhere", status=1)
    assert "invalid partition" in refused.stderr.lower()
    assert Path("out/run.json").read_bytes() == manifest
    assert [path.name for path in Path("out/slurm").iterdir()] == ["1"]
    assert len(slurm("squeue", "--noheader", "--format=%F")) == 2


def asked_of_slurm(number, label, columns):
    job = job_ids(number)[label]
    return slurm("squeue", "--noheader", f"--jobs={job}", f"--format={columns}")


def test_a_task_short_of_memory_is_named_and_then_gets_the_estimate(cli, fake_jobs):
    cli(*SUBMIT, "--memory", "100M")
    slurm("scancel", job_ids()["collect"])
    drain()
    assert "1 task of submission 1 ran out of memory" in cli("status", "out", status=1).stdout
    said = cli(*SUBMIT, HOLD).stderr
    memory, time = asked_of_slurm(2, "array-1", "%m %l")
    assert f"(limit 100M), so each task now asks for {memory}." in said
    assert f"Each task asks for {memory} and 00:{time}." in said


def test_directives_win_over_variables_and_variables_over_estimates(cli, monkeypatch):
    monkeypatch.setenv("SBATCH_PARTITION", "nowhere")
    monkeypatch.setenv("SBATCH_MEM_PER_NODE", "3G")
    monkeypatch.setenv("SBATCH_TIMELIMIT", "7")
    said = cli(*SUBMIT, HOLD, "--directive=-p main --mem-per-cpu 700").stderr
    assert "SBATCH_PARTITION=nowhere gives way" in said
    assert asked_of_slurm(1, "collect", "%P %m %l") == ["main", "700M", "7:00"]


def test_slurm_is_asked_for_the_cluster_that_a_variable_names(cli, monkeypatch):
    monkeypatch.setenv("SBATCH_CLUSTERS", "far")
    assert "'far' can't be reached" in cli(*SUBMIT, status=1).stderr


def fail_in_place_of(command, monkeypatch, pattern="*"):
    mock = Path("bin", command).resolve()
    mock.parent.mkdir()
    mock.write_text(
        f'#!/bin/sh\ncase "$*" in {pattern}) echo "out of order" >&2; exit 1;; esac\n'
        f'exec {shutil.which(command)} "$@"\n'
    )
    mock.chmod(0o755)
    monkeypatch.setenv("PATH", str(mock.parent), prepend=":")


def test_a_refused_collector_takes_its_arrays_with_it(cli, monkeypatch):
    fail_in_place_of("sbatch", monkeypatch, "*collect*")
    assert "out of order" in cli(*SUBMIT, HOLD, "--shards", 8, status=1).stderr
    assert not slurm("squeue", "--noheader")
    assert not list(Path("out/slurm").iterdir())


def test_a_failing_squeue_is_not_taken_for_an_empty_queue(cli, monkeypatch):
    cli(*SUBMIT, HOLD)
    with monkeypatch.context() as patch:
        fail_in_place_of("squeue", patch)
        assert "out of order" in cli(*SUBMIT, status=1).stderr
        assert "out of order" in cli("cancel", "out", status=1).stderr
        assert "queue is unknown" in cli("status", "out", status=1).stderr
    assert len(slurm("squeue", "--noheader", "--format=%F")) == 2


def test_a_submitted_question_gets_the_local_answer(cli, small_study):
    small_study(models=["mid-p", "EB"], scenarios={"constant": {}})
    question = ["--for", "relative_risk", "--sensitivity", 0.8, "--precision", 0.3]
    cli("solve", "study.yaml", *question, "--out", "here", "--no-report", "--jobs", 1)
    cli(*SUBMIT, *question, HOLD)
    assert "Cancelled" in cli("cancel", "out").stdout
    drain()
    assert "tasks 1-2" in cli(*SUBMIT, *question, "--shards", 5, HOLD).stdout
    assert "Nothing more to submit" in cli(*SUBMIT, *question).stdout
    assert "pending" in cli("status", "out", status=1).stdout
    release()
    drain()
    assert Path("out/solution.csv").read_bytes() == Path("here/solution.csv").read_bytes()
    [collected] = Path("out").glob("solutions/*/slurm/2/logs/collect.log")
    assert "No new fits" in collected.read_text()
