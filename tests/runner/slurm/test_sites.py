"""What the private Slurm cannot show, or not quickly, against replies of Slurm's.

Each reply says where it comes from: recorded from Slurm 22.05 on one node, or else written after
Slurm's manual or the message in its source.
"""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simstudy.counts.fit.after_study import real_fit_bytes
from simstudy.runner.execute import evaluation_bytes
from simstudy.runner.slurm.kills import spelt
from simstudy.runner.slurm.resources import collecting, users_limits
from simstudy.study.loading import load_any_study
from simstudy.study.spec import SlurmSpec

pytestmark = pytest.mark.usefixtures("small_study", "fake_sampler")
SUBMIT = ["submit", "study.yaml", "--out", "out", "--no-report"]
QUESTION = ["--for", "relative_risk", "--sensitivity", 0.8, "--precision", 0.3]

# Recorded.
NO_ACCOUNTING = "Slurm accounting storage is disabled"
ARRAY_REFUSED = "sbatch: error: Batch job submission failed: Invalid job array specification"
MEMORY_REFUSED = "sbatch: error: Memory specification can not be satisfied"
CANCELLED = "slurmstepd-vm: error: *** JOB 4 ON vm CANCELLED AT 2026-12-25T01:32:27 ***"
OUT_OF_TIME = (
    "slurmstepd-vm: error: *** JOB 2 ON vm CANCELLED AT 2026-12-25T01:35:59 DUE TO TIME LIMIT ***"
)
OVER_MEMORY = (
    "slurmstepd-vm: error: StepId=1.batch exceeded memory limit (108863488 > 31457280), being "
    "killed\nslurmstepd-vm: error: Exceeded job memory limit"
)
# The message in Slurm 22.05's cgroup plug-in.
OOM_KILL = (
    "slurmstepd: error: Detected 1 oom-kill event(s) in StepId=1.batch. Some of your processes "
    "may have been killed by the cgroup out-of-memory handler."
)
# As users of later versions, and of sites with accounting, quote them.
LATER_OOM_KILL = (
    "slurmstepd: error: Detected 1 oom_kill event in StepId=1.batch. Some of the step tasks have "
    "been OOM Killed."
)
TOO_MANY_JOBS = (
    "sbatch: error: QOSMaxSubmitJobPerUserLimit\nsbatch: error: Batch job submission failed: Job "
    "violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
)


class Site:
    """Answers in the manual's formats. Of several clusters, sbatch takes the last."""

    def __init__(self):
        self.calls, self.queue, self.refusal, self.accounts = [], [], None, None

    def run(self, command, cwd, env, **_):
        program, line = command[0], " ".join(command)
        self.calls.append((line, env))
        cluster = "".join(re.findall(r"--clusters=(?:\S*,)?(\S+)", line))
        out, error = "", None
        if program == "sbatch" and not (error := self.refusal):
            name = re.search(r"--job-name=(.*)", (cwd / command[-1]).read_text())[1]
            self.queue.append((cluster, name, len(self.queue) + 1))
            out = f"{len(self.queue)};{cluster}".rstrip(";") + "\n"
        elif program == "squeue":
            jobs = [(name, job) for where, name, job in self.queue if where == cluster]
            out = "".join(f"{name}|{job}|0|PENDING|Priority\n" for name, job in jobs)
        elif program == "sacct":
            out, error = self.accounts, None if self.accounts else NO_ACCOUNTING
        return subprocess.CompletedProcess(command, int(bool(error)), out, error)

    def lines(self, program):
        return [line for line, _ in self.calls if line.startswith(program)]


@pytest.fixture(autouse=True)
def site(monkeypatch):
    site, run = Site(), subprocess.run
    programs = ("sbatch", "squeue", "scancel", "scontrol", "sacct")
    monkeypatch.setattr(
        subprocess,
        "run",
        lambda line, **rest: (site.run if line[0] in programs else run)(line, **rest),
    )
    for name in [name for name in os.environ if name.startswith(("SBATCH_", "SLURM_"))]:
        monkeypatch.delenv(name)
    return site


def folder(number):
    [found] = Path("out").glob(f"**/slurm/{number}")
    return found


def asked(number, label="array-1"):
    text = (folder(number) / f"{label}.sbatch").read_text()
    options = dict(re.findall(r"#SBATCH --(time|mem)=(.*)", text))
    return users_limits(SlurmSpec(time=options.get("time"), memory=options.get("mem")))


def end_with(site, number, remark, log="array-1_0"):
    site.queue.clear()
    (folder(number) / f"logs/{log}.log").write_text(f"Task 1 of 1\n{remark}\n")


@pytest.mark.parametrize("question", [[], QUESTION])
def test_every_job_asks_for_enough_to_compile(cli, question):
    cli(*SUBMIT[:-1], *question)
    assert 700 < asked(1)["memory"] < asked(1, "collect")["memory"] <= 2048
    assert 35 <= asked(1)["time"] < asked(1, "collect")["time"]


@pytest.mark.parametrize(
    ("remark", "resource", "question"),
    [
        (OUT_OF_TIME, "time", []),
        (OUT_OF_TIME, "time", QUESTION),
        (OVER_MEMORY, "memory", []),
        (OOM_KILL, "memory", []),
        (LATER_OOM_KILL, "memory", QUESTION),
    ],
)
def test_a_kill_is_shown_and_doubles_that_limit_for_good(cli, site, remark, resource, question):
    cli(*SUBMIT, *question)
    end_with(site, 1, remark)
    assert f"1 task of submission 1 ran out of {resource}" in cli("status", "out", status=1).stdout
    assert "each task now asks for" in cli(*SUBMIT, *question).stderr
    assert asked(2) == asked(1) | {resource: 2 * asked(1)[resource]}
    assert asked(2, "collect") == asked(1, "collect")
    end_with(site, 2, CANCELLED)
    cli(*SUBMIT, *question)
    assert asked(3) == asked(2)


def test_the_collector_has_room_to_fit_the_real_data(cli):
    Path("counts.csv").write_text("area,observed,expected\na,3,2\nb,1,2\nc,2,2\n")
    Path("edges.csv").write_text("from,to\na,b\nb,c\n")
    Path("study.yaml").write_text(
        "{name: real, seed: 1, replicates: 2, map: {file: edges.csv}, data: {file: counts.csv},"
        " models: [BYM], relative_risks: [2], hot_spots: {areas: [a]}}"
    )
    study = load_any_study(Path("study.yaml"), None)
    assert collecting(study, report=False).bytes == real_fit_bytes(study) > evaluation_bytes(study)


def test_a_users_own_limit_is_kept_after_a_kill(cli, site):
    cli(*SUBMIT, "--time", 90)
    end_with(site, 1, OUT_OF_TIME, "collect")
    assert "Raise --time" in cli(*SUBMIT, "--time", 90).stderr
    assert asked(2, "collect")["time"] == 90
    site.queue.clear()
    cli(*SUBMIT)
    assert asked(3, "collect")["time"] == 180


def test_accounting_shows_kills_but_not_those_of_a_reused_id(cli, site):
    cli(*SUBMIT, "--shards", 3)
    name = site.queue[0][1]
    site.accounts = (
        f"1_0|TIMEOUT|{name}\n1_0.batch|CANCELLED|batch\n1_1|CANCELLED by 0|{name}\n"
        f"1_2|FAILED|{name}\n1_2.batch|OUT_OF_MEMORY|batch\n2|TIMEOUT|another\n"
    )
    shown = cli("status", "out", status=1).stdout
    kills = re.findall(r"ran out of (\w+).*array-1_(\d)", shown)
    assert kills == [("time", "0"), ("memory", "2")]
    assert "collector" not in shown


def test_a_record_without_cluster_or_limits_still_serves(cli, site):
    cli(*SUBMIT)
    path = folder(1) / "submission.json"
    record = json.loads(path.read_text())
    del record["cluster"], record["limits"]
    path.write_text(json.dumps(record))
    end_with(site, 1, OOM_KILL)
    cli(*SUBMIT)
    assert asked(2)["memory"] == 2 * asked(1)["memory"]


@pytest.mark.parametrize(
    ("flags", "variable"),
    [
        (["--clusters", "a,b"], None),
        (["--clusters", "a,b", *QUESTION], None),
        (["--directive=-M a,b"], None),
        ([], "SBATCH_CLUSTERS"),
        ([], "SLURM_CLUSTERS"),
    ],
)
def test_all_commands_follow_the_cluster_of_the_first_job(cli, site, monkeypatch, flags, variable):
    with monkeypatch.context() as patch:
        if variable:
            patch.setenv(variable, "a,b")
        assert "Submitted job 2 on b: collect" in cli(*SUBMIT, *flags).stdout
    assert site.lines("sbatch") == [
        "sbatch --clusters=a,b --parsable array-1.sbatch",
        "sbatch --clusters=b --parsable --dependency=afterany:1 collect.sbatch",
    ]
    assert "job 1 on b, array-1" in cli("status", "out", status=1).stdout
    cli("cancel", "out")
    assert site.lines("scancel") == ["scancel --clusters=b --quiet 2 1"]


def test_new_jobs_join_the_cluster_of_those_in_the_queue(cli, site):
    cli(*SUBMIT, "--clusters", "a")
    more = [*SUBMIT, "--replicates", 9]
    assert "jobs in the queue of a" in cli(*more, "--clusters", "b", status=2).stderr
    assert "names of one or more" in cli(*more, "--clusters", "all", status=2).stderr
    assert "Submitted job 4 on a: collect" in cli(*more).stdout


def test_only_the_variables_that_a_directive_contradicts_give_way(cli, site, monkeypatch):
    for name in ("QOS", "RESERVATION", "GRES_FLAGS", "NO_REQUEUE", "ACCOUNT"):
        monkeypatch.setenv(f"SBATCH_{name}", "x")
    said = cli(*SUBMIT, "--directive=-qlong --reserv=r --gres=g", "--directive=--requeue").stderr
    assert set(re.findall(r"SBATCH_(\w+)=x gives way", said)) == {
        "QOS",
        "RESERVATION",
        "NO_REQUEUE",
    }
    left = {name for name in site.calls[-1][1] if name.startswith("SBATCH_")}
    assert left == {"SBATCH_GRES_FLAGS", "SBATCH_ACCOUNT"}


@pytest.mark.parametrize(
    ("refusal", "flag"),
    [(TOO_MANY_JOBS, "--shards"), (ARRAY_REFUSED, "--shards"), (MEMORY_REFUSED, "--memory")],
)
def test_a_refusal_names_the_flag_that_helps(cli, site, refusal, flag):
    site.refusal = refusal
    said = cli(*SUBMIT, status=1).stderr
    assert refusal in said
    assert flag in said


@pytest.mark.parametrize(
    ("time", "minutes"),
    [("90", 90), ("90:01", 91), ("2:03:00", 123), ("1-2", 1560), ("1-2:03", 1563)],
)
def test_times_are_read_as_the_manual_says(time, minutes):
    assert users_limits(SlurmSpec(time=time)) == {"time": minutes}


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(1, 10**6), st.integers(1, 10**6))
def test_limits_are_read_as_they_are_written(minutes, mebibytes):
    directive = f"-t{spelt('time', minutes)} --mem {spelt('memory', mebibytes)}"
    assert users_limits(SlurmSpec(directives=[directive])) == {"time": minutes, "memory": mebibytes}
