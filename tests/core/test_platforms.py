"""Windows and macOS, as far as another system can imitate them."""

import errno
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from simstudy.cli import _describe, main
from simstudy.core import isolation, machine, platforms
from simstudy.core.fitting import FitError


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(platforms, "WINDOWS", True)
    isolation._stop_child()
    yield
    isolation._stop_child()


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        (r"C:\data\study.yaml", r"C:\data\study.yaml"),
        (r"My data\study.yaml", r'"My data\study.yaml"'),
        ("age=<5", '"age=<5"'),
        ('say "no"', '"say ""no"""'),
        ("My data\\", r'"My data\\"'),
        ("", '""'),
    ],
)
def test_suggested_commands_are_quoted_for_cmd(windows, word, expected):
    assert platforms.quoted(word) == expected


def test_only_merge_has_its_patterns_expanded(windows, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "part-2", "part-1":
        Path(name).mkdir()
    marks = ["fit", "--missing", "*", "--zero", "~", "--id-pattern", "[a-z]*"]
    assert platforms.arguments(marks) == marks
    merged = platforms.arguments(["merge", "part-*", "--out", "~/all"])
    assert merged == ["merge", "part-1", "part-2", "--out", f"{Path.home()}/all"]
    monkeypatch.setattr(sys, "argv", ["simstudy", "merge", "part-*", "--out", "all"])
    monkeypatch.setattr(main.commands["merge"], "callback", lambda folders, out: folders)
    monkeypatch.setattr(main, "callback", None)
    assert main(standalone_mode=False) == (Path("part-1"), Path("part-2"))


@pytest.mark.parametrize(
    ("name", "expected"),
    [("A: why?", "A- why-"), ("Aux", "_Aux"), ("con.1", "_con.1"), ("control", "control")],
)
def test_names_become_ones_that_windows_allows(windows, name, expected):
    assert platforms.file_name(name) == expected


def test_a_fit_is_refused_whole_while_a_table_is_open(windows, fit, contents, monkeypatch):
    fit(models=["SMR"])
    before, rename = contents("out"), Path.rename

    def unless_open(source, target):
        if Path(target) == Path("out/areas.csv"):
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", unless_open)
    assert "areas.csv cannot be replaced" in fit(models=["EB"], status=2).output
    assert contents("out") == before


def test_errors_name_an_open_file_and_a_long_path(windows):
    denied = PermissionError(errno.EACCES, "Access is denied", ".scratch", None, "auc.csv")
    assert _describe(denied).startswith("auc.csv: Access is denied. If another program")
    assert "too long" in _describe(FileNotFoundError(errno.ENOENT, "Not found", "a/" * 130))
    assert _describe(FileNotFoundError(errno.ENOENT, "Not found", "/a")) == "/a: Not found"


def test_memory_is_known_without_proc(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "PROC", tmp_path)
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert "available on this machine" in [limit.source for limit in machine.memory_limits()]


def has_ended(process):
    deadline = time.monotonic() + 10
    with suppress(psutil.NoSuchProcess):
        while psutil.Process(process).status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                os.kill(process, signal.SIGTERM)
                return False
            time.sleep(0.02)
    return True


def test_without_fork_a_command_keeps_off_standard_output(windows, capfd):
    script = "import sys; print('said', sys.stdin.read()); sys.exit('failed')"
    with isolation.child_process() as child:
        status, _ = child.run([sys.executable, "-S", "-c", script], 60)
    out, err = capfd.readouterr()
    assert (status, child.stderr.strip(), out) == (1, b"failed", "")
    assert err.split() == ["said", "failed"]


def test_without_fork_a_timeout_ends_a_command_and_what_it_started(windows):
    script = (
        "import subprocess, sys\n"
        "worker = subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(60)'])\n"
        "print(worker.pid, file=sys.stderr, flush=True)\n"
        "worker.wait()"
    )
    with isolation.child_process() as child, pytest.raises(FitError, match="`timeout` of 2 s"):
        child.run([sys.executable, "-S", "-c", script], 2)
    assert has_ended(int(child.stderr))


def test_a_worker_ends_with_its_parent_though_its_parents_number_stays():
    script = (
        "import os, sys, time\n"
        "from simstudy.core import platforms, processes\n"
        "platforms.WINDOWS, parent = True, int(sys.argv[1])\n"
        "os.getppid = lambda: parent\n"
        "processes.follow(parent)\n"
        "print(flush=True)\n"
        "time.sleep(60)"
    )
    with subprocess.Popen([sys.executable, "-S", "-c", "input()"], stdin=subprocess.PIPE) as parent:
        words = [sys.executable, "-c", script, str(parent.pid)]
        with subprocess.Popen(words, stdout=subprocess.PIPE) as worker:
            worker.stdout.readline()
            assert worker.poll() is None
            parent.communicate(b"\n")
            assert has_ended(worker.pid)
