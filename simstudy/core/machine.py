"""The cores and the memory that this process was given, and whether some work fits into them."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil
from joblib import cpu_count

from simstudy.core.errors import InputError

PROC, CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
PROCESS_BYTES = 310e6
"""Of a process that has loaded the libraries and a kernel."""
LIBRARIES = {"numba": (125e6, 230e6), "pandas": (55e6, 190e6)}
"""What each adds to a process, numba with a kernel: resident, and as address space."""


class Limit(NamedTuple):
    free: float
    """The bytes that are left for work, once this process has loaded an engine."""
    used: float
    """By this process at that point, as this limit counts them."""
    source: str
    """Continues 'the 2 GB'."""
    remedy: str
    is_shared: bool = True
    """Between the workers. If not, each has as much for itself."""

    def holds(self, size: float, workers: int = 1) -> bool:
        """Whether so many can each do work of this size. One works in this process."""
        if workers == 1 or not self.is_shared:
            return size <= self.free
        return workers * (PROCESS_BYTES + size) <= self.free

    def __str__(self) -> str:
        return f"the {memory_size(self.free + self.used)} {self.source}"


def memory_limits() -> list[Limit]:
    """All that this system tells of, the tightest first."""
    resident, used = _status_bytes("VmRSS"), process_bytes()
    limits = []
    if (free := _available(resident)) is not None:
        remedy = "Close other programs or use a larger machine"
        limits.append(Limit(free + resident - used, used, "available on this machine", remedy))
    for free in _left_in_cgroups():
        source = "left under the limit of this container or job (its cgroup)"
        limits.append(Limit(free + resident - used, used, source, "Raise that limit"))
    if grant := _slurm_grant():
        remedy = "Ask for more (--memory of simstudy submit, or --mem of sbatch)"
        limits.append(Limit(grant - used, used, "that Slurm granted", remedy))
    if most := _address_space():
        mapped = _status_bytes("VmSize") + sum(addresses for _, addresses in _yet_to_load())
        source = "of address space that ulimit -v allows"
        limits.append(Limit(most - mapped, mapped, source, "Raise that limit", is_shared=False))
    return sorted(limits)


def process_bytes() -> float:
    """What this process holds before any fit, once it has loaded an engine."""
    resident = _status_bytes("VmRSS")
    return resident + sum(size for size, _ in _yet_to_load()) if resident else PROCESS_BYTES


def _yet_to_load() -> list[tuple[float, float]]:
    return [sizes for name, sizes in LIBRARIES.items() if name not in sys.modules]


def shortfall(limits: Sequence[Limit], size: float, work: str, otherwise: str) -> str:
    """The need, the limit and the remedy, if this process cannot hold work of this size."""
    for limit in limits:
        if not limit.holds(size):
            return (
                f"{work} needs about {memory_size(limit.used + size)} of memory, more than "
                f"{limit}. {limit.remedy}, or {otherwise}."
            )
    return ""


@contextmanager
def explaining_memory_errors(otherwise: str) -> Iterator[None]:
    """For when an estimate was too low, or another program took the memory."""
    try:
        yield
    except MemoryError:
        advice = "Use a larger machine"
        if limits := memory_limits():
            advice = f"The tightest limit is {limits[0]}. {limits[0].remedy}"
        raise InputError(f"Memory ran out. {advice}, or {otherwise}.") from None


def memory_size(size: float) -> str:
    if size >= 1e9:
        return f"{size / 1e9:,.{1 if size < 1e10 else 0}f} GB"
    return f"{max(size, 0) / 1e6:.0f} MB"


def _available(resident: float) -> float | None:
    """Without swap: a sweep reads all of its state. Outside Linux, the total is taken."""
    if (kilobytes := _entry(PROC / "meminfo", "MemAvailable")) is not None:
        return 1024 * kilobytes
    with suppress(OSError):
        return psutil.virtual_memory().total - resident
    return None


def _left_in_cgroups() -> Iterator[float]:
    """In this process's group and those above it, of either version. Cached files give way."""
    groups = re.findall(
        r"^\d+:((?:\w+,)*memory(?:,\w+)*|):(/.*)$", _text(PROC / "self/cgroup"), re.M
    )
    for controllers, path in groups:
        root, most, used, prefix = (
            (CGROUPS / controllers, "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
            if controllers
            else (CGROUPS, "memory.max", "memory.current", "")
        )
        our_group = PurePosixPath(path.lstrip("/"))
        for folder in (root / group for group in (our_group, *our_group.parents)):
            if limit := _count(_text(folder / most)):
                kinds = f"{prefix}active_file", f"{prefix}inactive_file"
                cached = sum(_entry(folder / "memory.stat", kind) or 0 for kind in kinds)
                yield limit - max(0, _count(_text(folder / used)) - cached)


def _slurm_grant() -> int:
    """Not every cluster enforces it by a cgroup. 0 means the whole node."""
    per_node, per_core, of_task, of_node = (
        _count(os.environ.get(f"SLURM_{name}", ""))
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_PER_TASK", "CPUS_ON_NODE")
    )
    return 2**20 * (per_node or per_core * (of_task or of_node or 1))


def _address_space() -> int:
    if sys.platform != "linux":  # Elsewhere it is absent, or not enforced.
        return 0
    import resource

    return max(0, resource.getrlimit(resource.RLIMIT_AS)[0])


def _status_bytes(name: str) -> int:
    return 1024 * (_entry(PROC / "self/status", name) or 0)


def _entry(path: Path, name: str) -> int | None:
    found = re.search(rf"^{name}:?\s+([0-9]+)", _text(path), re.M)
    return int(found[1]) if found else None


def _count(text: str) -> int:
    """0 for anything else, such as `max`."""
    return int(text) if re.fullmatch(r"[0-9]{1,20}", text.strip()) else 0


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


# Of Slurm, PBS, Grid Engine and LSF, which at many sites grant cores without binding jobs to them.
GRANTS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC")


def available_cores() -> int:
    """The fewest that affinity, a container's quota and a scheduler's grant allow."""
    grants = (os.environ.get(name, "").strip() for name in GRANTS)
    return min([cpu_count(), *(int(n) for n in grants if re.fullmatch(r"[1-9][0-9]{0,8}", n))])
