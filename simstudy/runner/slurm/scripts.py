"""The text of a submission's sbatch scripts, and the time that they ask for."""

import math
import os
import re
import shlex
import sys
from pathlib import Path

from simstudy.runner.slurm.submission import COLLECTOR, SLURM, Submission
from simstudy.study.spec import SlurmSpec

# Estimates are rough, nodes may be slow, and the first start compiles the sampler.
TIME_MARGIN = 5
SPARE_MINUTES = 30
_VARIABLES = {
    "partition": "SBATCH_PARTITION",
    "account": "SBATCH_ACCOUNT",
    "time": "SBATCH_TIMELIMIT",
    "memory": "SBATCH_MEM_PER_NODE",
}


def overruled_variables(settings: SlurmSpec) -> list[str]:
    """The environment variables that sbatch would prefer to what the user has asked for here."""
    return [variable for key, variable in _VARIABLES.items() if getattr(settings, key)]


def shell_word(text: object) -> str:
    """Quoted for bash, on one line whatever it holds."""
    if str(text).isprintable():
        return shlex.quote(str(text))
    spelt = (
        chr(byte) if 32 <= byte < 127 and byte not in b"'\\" else f"\\x{byte:02x}"
        for byte in os.fsencode(str(text))
    )
    return f"$'{''.join(spelt)}'"


def compose_scripts(
    submission: Submission, settings: SlurmSpec, task_seconds: float, collector_seconds: float
) -> dict[str, str]:
    """By label, in the order of submission. The seconds are estimates, of the longest task."""
    folder = Path(submission.record.run, SLURM, submission.folder.name)
    throttle = f"%{settings.throttle}" if settings.throttle else ""
    scripts = {}
    for label, tasks in submission.arrays.items():
        scripts[label] = _script(
            f"Does the fits of tasks {tasks[0]} to {tasks[-1]}.",
            {
                "job-name": submission.job_name(label),
                "array": f"0-{len(tasks) - 1}{throttle}",
                "output": f"logs/{label}_%a.log",
                "time": settings.time or _time_limit(task_seconds),
            },
            settings,
            folder,
            f'--task "$((SLURM_ARRAY_TASK_ID + {tasks[0]}))"',
        )
    scripts[COLLECTOR] = _script(
        "Evaluates, reports and names any gaps. Submitted with --dependency=afterany:<the arrays>.",
        {
            "job-name": submission.job_name(COLLECTOR),
            "output": f"logs/{COLLECTOR}.log",
            "time": settings.time or _time_limit(collector_seconds),
        },
        settings,
        folder,
    )
    return scripts


def _time_limit(seconds: float) -> str:
    hours, minutes = divmod(SPARE_MINUTES + math.ceil(TIME_MARGIN * seconds / 60), 60)
    return f"{hours:02}:{minutes:02}:00"


def _script(
    purpose: str, job_options: dict[str, str], settings: SlurmSpec, folder: Path, *arguments: str
) -> str:
    options = job_options | {
        "open-mode": "append",  # A requeued task keeps the log of its first try.
        "nodes": "1",
        "ntasks": "1",
        "cpus-per-task": str(settings.cores),
        "mem": settings.memory,
        "partition": settings.partition,
        "account": settings.account,
    }
    redirection = []
    if set(str(folder)) & set("%\\"):
        # Slurm reads these as part of the log's pattern, even in the folder of a relative path.
        log = job_options["output"].replace("%a", "${SLURM_ARRAY_TASK_ID}")
        options["output"] = os.devnull
        redirection = [f'exec >>{shell_word(folder)}/"{log}" 2>&1']
    command = [shell_word(sys.executable), "-m simstudy slurm-job", shell_word(folder), *arguments]
    lines = [
        "#!/usr/bin/env bash",
        f"# {purpose}",
        "# Submitted from the folder that it is in.",
        *(f"#SBATCH --{name}={_sbatch_word(value)}" for name, value in options.items() if value),
        *(f"#SBATCH {directive}" for directive in settings.directives),
        "",
        "set -e",
        *redirection,
        f"cd {shell_word(Path.cwd())}",
        *settings.setup,
        "",
        "# Not every cluster confines a job to its cores.",
        f'export LOKY_MAX_CPU_COUNT="${{SLURM_CPUS_PER_TASK:-{settings.cores}}}"',
        "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1",
        f"exec {' '.join(command)}",
    ]
    return "\n".join(lines) + "\n"


def _sbatch_word(text: str) -> str:
    """sbatch splits its lines by rules of its own, and expands nothing."""
    if re.fullmatch(r"[\w%/.,:-]+", text):
        return text
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'
