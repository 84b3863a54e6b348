"""Run batches on this machine's cores and within its memory, storing each as it finishes."""

import math
import os
import pickle
import warnings
from bisect import bisect_left
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from multiprocessing import resource_tracker
from typing import Any, NamedTuple, Protocol

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from simstudy.core.errors import InputError, notice
from simstudy.core.fitting import Announce
from simstudy.core.machine import (
    PROCESS_BYTES,
    Limit,
    available_cores,
    explaining_memory_errors,
    memory_limits,
    process_bytes,
    shortfall,
)
from simstudy.core.processes import can_fork, ctrl_c_held, in_forks
from simstudy.core.registry import has_plugins
from simstudy.core.user_code import has_run_user_code
from simstudy.runner.fits import Fits
from simstudy.runner.plan import Batch
from simstudy.runner.store import Store
from simstudy.runner.worker import Fitter, fit_in_worker, start_worker
from simstudy.study.base import BaseStudy

SECONDS_WORTH_A_WORKER = 2
SECONDS_WORTH_A_FORK = 0.4
SECONDS_TO_START = 2
"""To import the package and load a kernel: this process, and then workers unless they are forks."""
HEADROOM = 1.25
"""On estimates of memory, where there is a choice. A refusal goes by the estimate itself."""
BYTES_TO_EVALUATE_A_SCORE = 80
SMALLER_STUDY = "use a smaller map or a simpler model"


def default_jobs(batches: Sequence[Batch]) -> int:
    """One for each core that this process was given, or fewer for very little work."""
    seconds = sum(batch.seconds for batch in batches)
    share = SECONDS_WORTH_A_FORK if _forks() else SECONDS_WORTH_A_WORKER
    return max(1, min(available_cores(), len(batches), math.ceil(seconds / share)))


def _forks() -> bool:
    """Not after users' code has run here: it may have loaded a library that a fork would break."""
    return can_fork() and not has_plugins() and not has_run_user_code()


def refusal(batches: Sequence[Batch], limits: Sequence[Limit]) -> str:
    """Why these batches cannot be fitted even one fit at a time, or else nothing."""
    if not batches:
        return ""
    series = max((batch.series for batch in batches), key=lambda one: one.batch_cost.bytes(1))
    work = f"A single fit of {series.model}"
    return shortfall(limits, series.batch_cost.bytes(1), work, SMALLER_STUDY)


def evaluation_bytes(study: BaseStudy) -> float:
    """Tables are made from all the fits of one cell at a time."""
    scores = max(map(study.scores_per_fit, study.data_cells))
    return BYTES_TO_EVALUATE_A_SCORE * scores * study.spec.replicates * len(study.methods)


def evaluation_warning(study: BaseStudy, limits: Sequence[Limit]) -> str:
    """No reason to refuse, since fits are stored and another machine may evaluate them."""
    otherwise = "run `simstudy report` on a machine with more once the fits are stored"
    return shortfall(limits, evaluation_bytes(study), "Making the tables", otherwise)


def within_memory(
    batches: Sequence[Batch], jobs: int, limits: Sequence[Limit]
) -> tuple[list[Batch], int]:
    """The same fits in pieces that can be held, and how many workers can hold one each.

    Workers go before lanes do: a worker with one fit takes as long as with its lanes full.
    """

    def piece_size(batch: Batch) -> int:
        cost, fits = batch.series.batch_cost, len(batch.replicates)

        def overflows(count: int) -> bool:
            return not all(limit.holds(HEADROOM * cost.bytes(count), jobs) for limit in limits)

        most = bisect_left(range(1, fits + 1), True, key=overflows)
        return fits if most == fits else max(1, most // cost.abreast * cost.abreast or most)

    costs = ((batch.series.batch_cost, len(batch.replicates)) for batch in batches)
    least = max((cost.bytes(min(fits, cost.abreast)) for cost, fits in costs), default=0)
    jobs = min(jobs, len(batches))
    shared = [limit for limit in limits if limit.is_shared]
    while jobs > 1 and not all(limit.holds(HEADROOM * least, jobs) for limit in shared):
        jobs -= 1
    return [piece for batch in batches for piece in batch.pieces(piece_size(batch))], jobs


class Forecast(NamedTuple):
    jobs: int
    seconds: float
    """Until the last fit is stored."""
    bytes: float
    """Of all the processes together, at the peak of the fits or of the tables."""


def forecast(
    study: BaseStudy, batches: Sequence[Batch], jobs: int, limits: Sequence[Limit]
) -> Forecast:
    pieces, workers = within_memory(batches, jobs, limits)
    seconds = [piece.seconds for piece in pieces]
    fitting = sum(sorted(piece.bytes for piece in pieces)[-workers:])
    fitting += workers * PROCESS_BYTES * (workers > 1)
    starts = 1 if workers == 1 or _forks() else 2
    return Forecast(
        workers,
        SECONDS_TO_START * starts + max(sum(seconds) / workers, *seconds),
        process_bytes() + max(fitting, evaluation_bytes(study)),
    )


def _require_memory(batches: Sequence[Batch]) -> list[Limit]:
    limits = memory_limits()
    if reason := refusal(batches, limits):
        raise InputError(reason)
    return limits


def prepare(study: BaseStudy, batches: Sequence[Batch], announce: Announce) -> None:
    """Refuse what memory cannot hold, and compile once what every worker would otherwise."""
    if warning := evaluation_warning(study, _require_memory(batches)):
        notice(warning)
    for model in dict.fromkeys(batch.series.model for batch in batches):
        study.methods[model].prepare(announce)


class Executor(Protocol):
    """Where fits are done. One may serve any number of calls, and gives the same fits as any."""

    def fit(self, generator: Any, batches: Sequence[Batch]) -> Generator[tuple[Batch, Fits]]:
        """Each batch, or piece of one, with its fits as it finishes. Closing cancels the rest."""


class InProcess:
    """The executor that fits in this process."""

    def fit(self, generator: Any, batches: Sequence[Batch]) -> Generator[tuple[Batch, Fits]]:
        # As in a worker: the number of threads can change how sums are rounded.
        with threadpool_limits(1):
            for batch in _queue(batches, 1)[0]:
                yield batch, Fitter(generator).fit(batch)


class LocalWorkers:
    """The executor that fits in up to `jobs` processes, by default as many as the work is worth.

    Where it is safe they are forks, made for each call. Otherwise they start when first needed
    and serve later calls too, until joblib ends them for idleness.
    """

    def __init__(self, jobs: int | None = None) -> None:
        self._jobs, self._started = jobs, 0
        self._generator, self._pickled = None, b""
        self._is_warm: dict[str, bool] = {}
        """By each model that forks have fitted: whether this process has fitted it too."""

    def fit(self, generator: Any, batches: Sequence[Batch]) -> Generator[tuple[Batch, Fits]]:
        queue, workers = _queue(batches, self._jobs or default_jobs(batches))
        if workers > 1 and _forks():
            first, queue = self._warming(queue)
            yield from InProcess().fit(generator, first) if first else ()
        if workers < 2:
            yield from InProcess().fit(generator, queue)
        elif _forks():
            tasks = [partial(Fitter(generator).fit, batch) for batch in queue]
            with threadpool_limits(1), closing(in_forks(tasks, workers)) as results:
                yield from ((queue[position], fits) for position, fits in results)
        else:
            yield from self._in_new_processes(generator, queue, workers)

    def _warming(self, queue: Sequence[Batch]) -> tuple[list[Batch], list[Batch]]:
        """The batches to fit here, and the rest.

        Each new fork would spend a second on loading a kernel. So when a model comes back, as in a
        search, its cheapest batch is fitted here, and later forks inherit the kernel.
        """
        cheapest = {batch.series.model: batch for batch in queue}
        first = [
            batch
            for model, batch in cheapest.items()
            if self._is_warm.get(model) is False and batch.seconds < SECONDS_WORTH_A_WORKER
        ]
        self._is_warm = dict.fromkeys(cheapest, False) | self._is_warm
        self._is_warm |= {batch.series.model: True for batch in first}
        return first, [batch for batch in queue if batch not in first]

    def _in_new_processes(
        self, generator: Any, queue: Sequence[Batch], workers: int
    ) -> Iterator[tuple[Batch, Fits]]:
        # joblib keeps its processes while these bytes stay the same, and a generator's caches grow.
        if generator is not self._generator:
            self._generator, self._started = generator, 0
            self._pickled = pickle.dumps(Fitter(generator))
        self._started = max(self._started, workers)
        setup = {"initializer": start_worker, "initargs": (self._pickled, os.getpid())}
        with parallel_config("loky", inner_max_num_threads=1, **setup):
            parallel = Parallel(
                self._started,
                return_as="generator_unordered",
                batch_size=1,
                max_nbytes=None,
                # Spare processes stay idle, since memory was reckoned without them.
                pre_dispatch=workers if workers < self._started else 2 * workers,
            )
        with parallel:
            if os.name == "posix":
                resource_tracker.ensure_running()  # Starting it later would lift the hold.
            with ctrl_c_held():
                results = parallel(delayed(fit_in_worker)(batch) for batch in queue)
            yield from results


def execute(
    study: BaseStudy,
    batches: Sequence[Batch],
    store: Store,
    executor: Executor,
    on_stored: Callable[[Batch, Fits], object],
) -> None:
    """Fit the batches, and store each as it finishes."""
    results = executor.fit(study.generator, batches)
    advice = f"{SMALLER_STUDY}. Finished fits are kept"
    with explaining_memory_errors(advice), warnings.catch_warnings(), closing(results):
        # Stopping early cancels batches on purpose.
        warnings.filterwarnings("ignore", ".*adjusting the input task iterator", UserWarning)
        for batch, fits in results:
            store.write(batch.series.key, fits)
            on_stored(batch, fits)


def _queue(batches: Sequence[Batch], jobs: int) -> tuple[list[Batch], int]:
    """Pieces that memory can hold, and the number of workers to fit them."""
    limits = _require_memory(batches)
    pieces, workers = within_memory(batches, jobs, limits)
    if workers < (wanted := min(jobs, len(batches))):
        tightest = next(limit for limit in limits if limit.is_shared)
        notice(f"Using {workers} of {wanted} jobs, to stay within {tightest}.")
    # Dearest first, so that no core is left with a long batch at the end.
    return sorted(pieces, key=lambda batch: -batch.seconds), workers
