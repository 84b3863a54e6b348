"""Worker processes. A fork is spared the imports, which take as long as a small study's fits."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any, TypeVar

import psutil

from simstudy.core import platforms

T = TypeVar("T")


def can_fork() -> bool:
    """Not beside another thread, which might hold a lock that a fork would wait on for ever."""
    # That of a folder's claim only touches a file.
    harmless = sum(thread.name.endswith("(_keep_fresh)") for thread in threading.enumerate())
    is_alone = threading.active_count() - harmless <= 1
    return sys.platform == "linux" and is_alone and not multiprocessing.current_process().daemon


def in_forks(tasks: Sequence[Callable[[], T]], workers: int) -> Generator[tuple[int, T]]:
    """Start the tasks in order, and give each one's position and result as it finishes.

    The workers inherit the tasks, so only results are pickled. Closing ends the workers at once,
    which the standard library's pool cannot do. If one dies, this raises `BrokenExecutor`.
    """
    context, processes = multiprocessing.get_context("fork"), {}
    waiting = iter(range(len(tasks)))
    try:
        with ctrl_c_held(), warnings.catch_warnings():
            # Python counts the idle threads of BLAS and Arrow, which both allow for forks.
            warnings.filterwarnings("ignore", ".*is multi-threaded", DeprecationWarning)
            for _, first in zip(range(workers), waiting, strict=False):
                ours, theirs = context.Pipe()
                arguments = tasks, first, theirs, os.getpid()
                process = context.Process(target=_serve, args=arguments, daemon=True)
                with theirs:
                    process.start()
                processes[ours] = process
        busy: list[Any] = list(processes)
        while busy:
            pipe: Any
            for pipe in wait(busy):
                try:
                    position, result, error = pipe.recv()
                    pipe.send(following := next(waiting, None))
                except (EOFError, OSError):
                    raise BrokenExecutor("A worker process died.") from None
                if error:
                    raise error
                if following is None:
                    busy.remove(pipe)
                yield position, result
    finally:
        for process in processes.values():
            process.kill()
        for pipe, process in processes.items():
            process.join()
            pipe.close()


def _serve(tasks: Sequence[Callable[[], Any]], first: int, pipe: Any, parent: int) -> None:
    follow(parent)
    gc.freeze()  # Or collections would walk, and so copy, all that was inherited.
    position: int | None = first
    while position is not None:
        result = failure = None
        try:
            result = tasks[position]()
        except Exception as error:
            error.add_note(f"In a worker:\n{traceback.format_exc()}")
            failure = error
        try:
            pipe.send((position, result, failure))
            position = pipe.recv()
        except (EOFError, OSError):  # The parent is gone.
            return


def follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and end with it even if it is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_when_orphaned() -> None:
        if platforms.WINDOWS:  # There an orphan keeps its parent's number.
            with suppress(psutil.NoSuchProcess):
                psutil.Process(parent).wait()
        else:
            while os.getppid() == parent:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=exit_when_orphaned, daemon=True).start()


@contextmanager
def ctrl_c_held() -> Iterator[None]:
    """While workers start, or one that is not set up yet would answer it with a traceback."""
    if os.name != "posix":
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
