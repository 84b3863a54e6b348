"""The memory and time that jobs ask for: the user's, or an estimate that grows after a kill."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from simstudy.core.errors import notice
from simstudy.core.machine import PROCESS_BYTES
from simstudy.runner.execute import HEADROOM, evaluation_bytes
from simstudy.runner.plan import Batch
from simstudy.runner.slurm.kills import Kill, spelt
from simstudy.runner.slurm.options import MEMORY_OPTIONS, chosen
from simstudy.runner.slurm.submission import COLLECTOR, MEMORY, TASK, TIME, Limits
from simstudy.study.base import BaseStudy
from simstudy.study.spec import SlurmSpec

# Any job may be the first on its kind of processor, and so have to compile the sampler.
SECONDS_TO_COMPILE, BYTES_TO_COMPILE = 60, 500e6
SECONDS_TO_REPORT, BYTES_TO_REPORT = 60, 500e6
SECONDS_TO_EVALUATE_AN_AREA = 1e-5
# Estimates are rough, and nodes may be slow.
TIME_MARGIN = 5
SPARE_MINUTES = 30
MEBIBYTES_STEP = 256
GROWTH = 2
_WHO = {TASK: "each task", COLLECTOR: "the collector"}


class Estimate(NamedTuple):
    """Of a job's own work, beyond starting and compiling."""

    seconds: float
    bytes: float

    def then(self, other: "Estimate") -> "Estimate":
        return Estimate(self.seconds + other.seconds, max(self.bytes, other.bytes))


def fitting(batches: Sequence[Batch], seconds: float, cores: int) -> Estimate:
    """With the largest batch on every core."""
    largest = max((batch.bytes for batch in batches), default=0)
    return Estimate(seconds, cores * (largest + PROCESS_BYTES * (cores > 1)))


def collecting(study: BaseStudy, report: bool) -> Estimate:
    fits = len(study.cells) * len(study.methods) * study.spec.replicates
    scores = fits * max(map(study.scores_per_fit, study.cells))
    return Estimate(
        scores * SECONDS_TO_EVALUATE_AN_AREA + report * SECONDS_TO_REPORT,
        max(evaluation_bytes(study), study.kind.bytes_to_conclude(study))
        + report * BYTES_TO_REPORT,
    )


def users_limits(settings: SlurmSpec) -> dict[str, int]:
    """Only those that the user has set, in whatever way. One that has no number is 0."""
    options, limits = chosen(settings), {}
    if "time" in options:
        limits[TIME] = _minutes(options["time"])
    for option, count in zip(MEMORY_OPTIONS, (1, settings.cores, 0), strict=True):
        if option in options:
            limits[MEMORY] = count * _mebibytes(options[option])
    return limits


def decide_limits(
    estimates: Mapping[str, Estimate], settings: SlurmSpec, kills: Sequence[Kill]
) -> Limits:
    """For each role that has an estimate. It says what it makes of any kills."""
    users, limits = users_limits(settings), {}
    for role, estimate in estimates.items():
        limits[role] = _with_margins(estimate) | users
        for resource, amount in limits[role].items():
            alike = [kill for kill in kills if (kill.role, kill.resource) == (role, resource)]
            if not alike:
                continue
            kill = max(reversed(alike), key=lambda kill: kill.limit)
            if resource not in users:
                limits[role][resource] = more = max(amount, GROWTH * (kill.limit or amount))
                notice(f"{kill}, so {_WHO[role]} now asks for {spelt(resource, more)}.")
            elif 0 < amount <= kill.limit:
                notice(
                    f"{kill}, and your own limit, which is kept, is no more. Raise --{resource}."
                )
    return limits


def describe_limits(limits: Limits) -> str:
    sentences = []
    for role, amounts in limits.items():
        memory, time = (
            spelt(name, amounts[name]) if amounts[name] else f"the {name} that you set"
            for name in (MEMORY, TIME)
        )
        sentences.append(f"{_WHO[role].capitalize()} asks for {memory} and {time}.")
    return " ".join(sentences)


def _with_margins(estimate: Estimate) -> dict[str, int]:
    size = HEADROOM * (PROCESS_BYTES + BYTES_TO_COMPILE + estimate.bytes)
    seconds = TIME_MARGIN * (SECONDS_TO_COMPILE + estimate.seconds)
    return {
        MEMORY: MEBIBYTES_STEP * math.ceil(size / 2**20 / MEBIBYTES_STEP),
        TIME: SPARE_MINUTES + math.ceil(seconds / 60),
    }


def _mebibytes(text: str) -> int:
    if not (found := re.fullmatch(r"([0-9]{1,15})(?:([KMGT])B?)?", text.upper())):
        return 0
    return math.ceil(int(found[1]) * 1024 ** "KMGT".index(found[2] or "M") / 1024)


def _minutes(text: str) -> int:
    if not (found := re.fullmatch(r"(?:([0-9]{1,9})-)?([0-9]{1,9}(?::[0-9]{1,9}){0,2})", text)):
        return 0
    parts = [int(part) for part in found[2].split(":")]
    units = (3600, 60, 1) if found[1] or len(parts) == 3 else (60, 1)
    seconds = sum(part * unit for part, unit in zip(parts, units, strict=False))
    return 1440 * int(found[1] or 0) + math.ceil(seconds / 60)
