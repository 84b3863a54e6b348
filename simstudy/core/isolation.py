"""Calls in a child process, so that users' code can crash or hang at the cost of one fit.

Each process has one child, which serves call after call and is replaced only once it is lost.
"""

import atexit
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, TypeVar

import psutil

from simstudy.core import platforms
from simstudy.core.fitting import FitError
from simstudy.core.streams import unread_output_dropped

T = TypeVar("T")
KEPT_BYTES = 4000
"""Of the end of a call's standard error."""
SECONDS_TO_EXIT = 2
"""For a child that is no longer needed to flush its files."""
ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}
"""As in any worker: the number of threads can change how sums are rounded."""


def ending(status: int) -> str:
    """How a process ended, to follow its name."""
    if status >= 0:
        return f"exited with status {status}"
    names = {one.value: one.name for one in signal.Signals}
    return f"was ended by the signal {names.get(-status, -status)}"


class Child:
    """What it prints goes to our standard error, since standard output is for results."""

    def __init__(self) -> None:
        self.folder = tempfile.mkdtemp(prefix="simstudy-")
        """Private, and removed when the child ends, however this process does."""
        self.stderr = b""
        """The end of what the last call wrote there."""
        self.is_stopped = False
        self._calls, theirs = Pipe()
        self._printed, printing = os.pipe()
        script, passed = Path(__file__).with_name("child.py"), (theirs.fileno(), printing)
        guard: Any = subprocess.Popen(
            [sys.executable, "-P", "-u", script, *map(str, passed), self.folder, *sys.path],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            pass_fds=passed,
            env=os.environ | ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for this process, which then stops the child.
        )
        theirs.close()
        os.close(printing)
        self._guard, self._outputs = guard, [self._printed, guard.stderr.fileno()]

    @property
    def is_alive(self) -> bool:
        return not self.is_stopped and self._guard.poll() is None

    def call(self, work: Callable[[], T], timeout: float, what: str) -> T:
        """Raises what `work` does, or `FitError` about `what` if it crashes or is out of time."""
        self.stderr = b""
        try:
            self._calls.send((Path.cwd(), work))
            self._receive(float("inf"))
            result, failure = self._receive(timeout)
        except TimeoutError:
            self.stop()
            raise _out_of_time(what, timeout) from None
        except (EOFError, ConnectionError):
            raise FitError(f"{what}'s process {self.stop(SECONDS_TO_EXIT)}") from None
        except BaseException:
            self.stop()
            raise
        if failure:
            raise failure
        return result

    def run(self, words: Sequence[str], timeout: float, **options: Any) -> tuple[int, float]:
        """A program's exit status and CPU time. The options are those of `subprocess.Popen`."""
        return self.call(partial(_timed_call, words, **options), timeout, "the command")

    def stop(self, patience: float = 0) -> str:
        """End it and all that it started, and say how it ended."""
        if self.is_stopped:
            return ""
        self.is_stopped = True
        if patience:
            self._calls.close()
            wait([self._guard.stdout], patience)
        with suppress(BrokenPipeError):
            self._guard.stdin.write(b"!")
        status = self._guard.stdout.read()
        self._guard.wait()
        self._relay()
        self.let_go()
        return ending(int(status)) if status else "was lost"

    def let_go(self) -> None:
        """Close this process's ends of the pipes."""
        self.is_stopped = True
        for end in self._calls, self._guard.stdin, self._guard.stdout, self._guard.stderr:
            end.close()
        os.close(self._printed)

    def _receive(self, timeout: float) -> Any:
        deadline = time.monotonic() + timeout
        while True:
            left = min(max(deadline - time.monotonic(), 0), 3600)
            ready = wait([self._calls, self._guard.stdout, *self._outputs], left)
            self._relay()
            if self._calls in ready:
                return self._calls.recv()
            if self._guard.stdout in ready:
                raise EOFError
            if not left:
                raise TimeoutError

    def _relay(self) -> None:
        """One pipeful of each output, so that endless printing cannot put off a timeout."""
        output: Any
        for output in wait(self._outputs, 0):
            if not (written := os.read(output, 1 << 20)):
                self._outputs.remove(output)
            if output != self._printed:
                self.stderr = (self.stderr + written)[-KEPT_BYTES:]
            _pass_on(written)


def _pass_on(written: bytes) -> None:
    with unread_output_dropped():
        sys.stderr.write(written.decode(errors="replace"))


def _out_of_time(what: str, timeout: float) -> FitError:
    return FitError(f"{what} was stopped at its `timeout` of {timeout:g} s")


def _timed_call(words: Sequence[str], **options: Any) -> tuple[int, float]:
    """The exit status, and the CPU time of the program and of those that it waited for."""
    before, status, after = os.times(), subprocess.call(words, **options), os.times()
    user = after.children_user - before.children_user
    return status, user + after.children_system - before.children_system


class _Unisolated(Child):
    """Where there is no fork, as on Windows, functions are called in this process."""

    is_alive = False

    def __init__(self) -> None:
        self.folder, self.stderr, self.is_stopped = tempfile.gettempdir(), b"", True

    def call(self, work: Callable[[], T], timeout: float, what: str) -> T:
        return work()

    def run(self, words: Sequence[str], timeout: float, **options: Any) -> tuple[int, float]:
        """Windows does not tell of a child's CPU time, so this gives the time that passed."""
        started = time.monotonic()
        with tempfile.TemporaryFile() as printed, tempfile.TemporaryFile() as errors:
            program = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=printed, stderr=errors, **options
            )
            try:
                return program.wait(timeout), time.monotonic() - started
            except subprocess.TimeoutExpired:
                raise _out_of_time("the command", timeout) from None
            finally:
                _end_with_descendants(program)
                for output in printed, errors:
                    output.seek(0)
                    while written := output.read(1 << 20):
                        _pass_on(written)
                errors.seek(max(errors.tell() - KEPT_BYTES, 0))
                self.stderr = errors.read()


def _end_with_descendants(program: subprocess.Popen[bytes]) -> None:
    """Rscript, for one, leaves the work to a process of its own."""
    if program.poll() is None:
        with suppress(psutil.Error):
            for descendant in psutil.Process(program.pid).children(recursive=True):
                with suppress(psutil.Error):
                    descendant.kill()
        program.kill()
        program.wait()


_children: list[Child] = []
"""This process's own, if it has one."""
_turn = threading.Lock()


@contextmanager
def child_process() -> Iterator[Child]:
    """For this thread alone until the block ends. It serves no call after one that lost it."""
    with _turn:
        if not (_children and _children[0].is_alive):
            _stop_child()
            _children.append(_Unisolated() if platforms.WINDOWS else Child())
        yield _children[0]


@atexit.register
def _stop_child() -> None:
    while _children:
        _children.pop().stop(SECONDS_TO_EXIT)


def _forget_child() -> None:
    """In a fork, which must not share its parent's."""
    while _children:
        if not (child := _children.pop()).is_stopped:
            child.let_go()


if os.name == "posix":
    os.register_at_fork(after_in_child=_forget_child)
