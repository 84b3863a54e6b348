"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from simstudy.cli.common import say
from simstudy.core.text import duration
from simstudy.runner.plan import Batch, count_fits

SECONDS_BETWEEN_LINES = 10


class _Meter:
    """Measures progress by estimated cost, since one model's fits can take ten times another's."""

    def __init__(self, batches: Sequence[Batch], prefix: str = "") -> None:
        self.prefix = prefix
        self.fits, self.cost = count_fits(batches), sum(batch.cost for batch in batches)
        self.fits_done = self.cost_done = 0
        self.started = time.monotonic()

    def add(self, batch: Batch) -> None:
        self.fits_done += len(batch.replicates)
        self.cost_done += batch.cost

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def __str__(self) -> str:
        text = f"{self.prefix}{self.fits_done:,} of {self.fits:,} fits"
        if 0 < self.cost_done < self.cost:
            text += f", about {duration(self.elapsed * (self.cost / self.cost_done - 1))} left"
        return text


@contextmanager
def progress(batches: Sequence[Batch]) -> Iterator[Callable[[Batch], None]]:
    """A function to call with each finished batch."""
    meter = _Meter(batches)
    with _showing(meter) as advance:
        yield advance
    say(f"{meter.fits:,} fits took {duration(meter.elapsed)}.")


class RoundsProgress:
    """As `progress`, for work that learns only after each round of fits whether there are more."""

    def __init__(self) -> None:
        self._rounds = self._fits = 0
        self._started, self._next_line = time.monotonic(), 0.0

    @contextmanager
    def __call__(self, batches: Sequence[Batch]) -> Iterator[Callable[[Batch], None]]:
        self._rounds += 1
        with _showing(meter := _Meter(batches, f"Round {self._rounds}: ")) as advance:
            yield advance
        self._fits += meter.fits
        if (elapsed := time.monotonic() - self._started) >= self._next_line:
            say(f"After round {self._rounds}: {self}")
            self._next_line = 1.1 * elapsed + SECONDS_BETWEEN_LINES

    def __str__(self) -> str:
        if not self._fits:
            return "No new fits were needed."
        return f"{self._fits:,} new fits in {duration(time.monotonic() - self._started)}."


@contextmanager
def _showing(meter: _Meter) -> Iterator[Callable[[Batch], None]]:
    console = Console(stderr=True)
    animated = sys.stderr.isatty() and console.is_interactive
    columns = BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
    # Without a thread to refresh it, which would keep the workers from being forks.
    bar = Progress(*columns, console=console, transient=True, auto_refresh=False)
    task = bar.add_task(str(meter), total=meter.cost)
    next_line: float = SECONDS_BETWEEN_LINES

    def advance(batch: Batch) -> None:
        nonlocal next_line
        meter.add(batch)
        if animated:
            bar.update(task, completed=meter.cost_done, description=str(meter), refresh=True)
        elif meter.elapsed >= next_line:
            say(str(meter))
            # Ever rarer, so that a run of days leaves a short log.
            next_line = 1.1 * meter.elapsed + SECONDS_BETWEEN_LINES

    with bar if animated else nullcontext():
        yield advance
