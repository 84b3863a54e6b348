"""The schedule and the diagnosis with which the sampler of counts is run until it converges."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np

from simstudy.counts.data.panel import Counts
from simstudy.counts.methods.mcmc.recording import ChainRecord
from simstudy.counts.methods.mcmc.vector import Chains, Vector
from simstudy.numerics.chains import Diagnosis, SamplerSettings, run_until_converged

RARE = 0.05
NEGLIGIBLE = 1e-6
"""A chance with less than this share of its event's variance is as good as constant."""


@dataclass(frozen=True)
class Run(Diagnosis):
    """A fit so far. Arrays are per monitor of the kernel's `Trace`."""

    record: ChainRecord
    mean: np.ndarray
    variance: np.ndarray


Confirm = Callable[[Run, SamplerSettings, bool], Run | None]
"""A further test of a run whose risks have converged, or which is at its last check."""


def sample(
    vector: Vector,
    data: Sequence[Counts],
    seeds: Sequence[int],
    settings: SamplerSettings,
    confirm: Confirm | None = None,
) -> Iterator[tuple[int, Run]]:
    """Each data set's position and its run, in the order in which they finish."""
    first = _first_sweeps(vector, settings)

    def schedule(done: int, _: Run | None) -> int:
        return first << max(0, (done // first // vector.recording.segments).bit_length() - 1)

    fits, diagnose = (
        map(vector.start, data, seeds),
        partial(_diagnose, vector, settings, confirm),
    )
    return run_until_converged(
        fits, vector.advance, diagnose, schedule, settings, vector.slots, attrgetter("kind")
    )


def _first_sweeps(vector: Vector, settings: SamplerSettings) -> int:
    recording = vector.recording
    wanted = min(2 * settings.min_ess / recording.chains, settings.max_sweeps)
    sweeps = recording.draws
    while sweeps * recording.least_segments < wanted:
        sweeps *= 2
    return sweeps


def score_monitors(vector: Vector) -> np.ndarray:
    """Those of a spike's chances, if the model has one."""
    return vector.judged[len(vector.judged) - len(vector.state.chances) :]


def _of_events(
    mean: np.ndarray, variance: np.ndarray, ess: np.ndarray, rhat: np.ndarray, draws: int
) -> tuple[np.ndarray, np.ndarray]:
    """From the diagnostics of chances, those of their means as the probabilities of events.

    The effective sample size is then the number of independent draws of the event that would be
    as precise. A probability near 0 or 1 need only be as precise as one of `RARE`.
    """
    explained = variance / np.maximum(mean * (1 - mean), RARE * (1 - RARE))
    with np.errstate(divide="ignore", invalid="ignore"):
        ess, rhat = np.minimum(ess / explained, draws), np.sqrt(1 + (rhat**2 - 1) * explained)
    return np.where(explained > NEGLIGIBLE, ess, draws), np.where(explained > NEGLIGIBLE, rhat, 1)


def _diagnose(
    vector: Vector, settings: SamplerSettings, confirm: Confirm | None, fit: Chains, last: bool
) -> Run | None:
    """The worst monitor of the last check goes first, and the others are spared if it fails."""
    assert fit.record
    if len(fit.record.segments) < vector.recording.least_segments:
        return None
    if not last and fit.worst is not None and fit.record.is_finite():
        first = fit.worst - fit.worst % vector.slots
        few = fit.record.batch_means(slice(first, first + vector.slots))
        k = fit.worst - first
        if few.ess()[k] < settings.min_ess or few.rhat()[k] > settings.max_rhat:
            return None
    mean, variance, ess, rhat = fit.record.diagnostics()
    scores = score_monitors(vector)
    draws = fit.record.sweeps * vector.recording.chains
    ess[scores], rhat[scores] = _of_events(
        mean[scores], variance[scores], ess[scores], rhat[scores], draws
    )
    judged, overflowed = vector.judged_in(variance), not np.isfinite(mean).all()
    converged = settings.are_met(ess[judged], rhat[judged])
    margins = np.minimum(ess / settings.min_ess, (settings.max_rhat - 1) / (rhat - 1).clip(1e-9))
    fit.worst = None if converged else int(judged[margins[judged].argmin()])
    if fit.worst in scores:  # Its own batch means would judge it too harshly.
        fit.worst = None
    run = Run(ess, rhat, converged, fit.record, mean, variance, overflowed=overflowed)
    last = last or overflowed
    return confirm(run, settings, last) if confirm and (converged or last) else run
