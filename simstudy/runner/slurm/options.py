"""What the user has asked of sbatch: by a setting, a directive or an environment variable."""

import os
import re
import shlex
from collections.abc import Collection, Iterator
from itertools import pairwise

from simstudy.core.errors import InputError, notice
from simstudy.study.spec import SlurmSpec

MEMORY_OPTIONS = ("mem", "mem-per-cpu", "mem-per-gpu")
_RIVALS = (MEMORY_OPTIONS, ("requeue", "no-requeue"))
# Any other SBATCH_SOME_NAME stands for --some-name.
_IRREGULAR_VARIABLES = {
    "SBATCH_BURST_BUFFER": "bb",
    "SBATCH_CPU_FREQ_REQ": "cpu-freq",
    "SBATCH_MEM_PER_NODE": "mem",
    "SBATCH_REQ_SWITCH": "switches",
    "SBATCH_TIMELIMIT": "time",
    "SLURM_CLUSTERS": "clusters",
    "SLURM_HINT": "hint",
}
_UNREAD_VARIABLES = ("SBATCH_MEM", "SBATCH_TIME")
_ALIASES = {
    "-A": "account",
    "-C": "constraint",
    "-G": "gpus",
    "-M": "clusters",
    "-O": "overcommit",
    "-S": "core-spec",
    "-i": "input",
    "-k": "no-kill",
    "-m": "distribution",
    "-p": "partition",
    "-q": "qos",
    "-t": "time",
    "--cluster": "clusters",
}
# Known even without a variable: those read here, and those that begin another's name.
_WHOLE_NAMES = {*MEMORY_OPTIONS, "time", "clusters", "container", "gpus", "gres"}


def chosen(settings: SlurmSpec) -> dict[str, str]:
    """The values that sbatch will go by, by the long names of its options."""
    overruled = overruled_variables(settings)
    standing = {
        option: os.environ[variable]
        for variable, option in _variables().items()
        if variable not in overruled and os.environ[variable]
    }
    return standing | _written(settings)


def overruled_variables(settings: SlurmSpec) -> list[str]:
    """Those that sbatch would prefer to a setting or a directive, so must not see."""
    written = set(_written(settings))
    written.update(*(rivals for rivals in _RIVALS if written.intersection(rivals)))
    return [variable for variable, option in _variables().items() if option in written]


def note_overruled(settings: SlurmSpec) -> None:
    for variable in overruled_variables(settings):
        notice(f"{variable}={os.environ[variable]} gives way to your own setting or directive.")


def chosen_clusters(settings: SlurmSpec) -> list[str]:
    """Those that the jobs may go to. None means this machine's own."""
    text = settings.clusters or chosen(settings).get("clusters", "")
    names = [name for name in text.split(",") if name]
    if "all" in names or not all(re.fullmatch(r"\w[\w.-]*", name) for name in names):
        raise InputError(
            f"Give --clusters the names of one or more clusters, in place of {text!r}."
        )
    return names


def _variables() -> dict[str, str]:
    """The option that each variable now set stands for. SBATCH_ comes after SLURM_."""
    return {
        name: _IRREGULAR_VARIABLES.get(name, name.removeprefix("SBATCH_").lower().replace("_", "-"))
        for name in sorted(os.environ, reverse=True)
        if name in _IRREGULAR_VARIABLES
        or (name.startswith("SBATCH_") and name not in _UNREAD_VARIABLES)
    }


def _written(settings: SlurmSpec) -> dict[str, str]:
    keys = {
        "clusters": settings.clusters,
        "partition": settings.partition,
        "account": settings.account,
        "time": settings.time,
        "mem": settings.memory,
    }
    written = {option: value for option, value in keys.items() if value}
    known = _WHOLE_NAMES.union(_variables().values())
    for directive in settings.directives:
        written.update(_options_in(directive, known))
    return written


def _options_in(directive: str, known: Collection[str]) -> Iterator[tuple[str, str]]:
    for word, following in pairwise([*shlex.split(directive), ""]):
        if word.startswith("--"):
            flag, _, value = word.partition("=")
        elif word[:2] in _ALIASES:
            flag, value = word[:2], word[2:]
        else:
            continue
        name = _ALIASES.get(flag, flag[2:])
        # sbatch accepts any beginning that only one option has.
        longer = [option for option in known if option.startswith(name)]
        yield longer[0] if len(longer) == 1 else name, value or following
