"""The text of a submission's sbatch scripts."""

import os
import re
import shlex
import sys
from pathlib import Path

from simstudy.runner.slurm.kills import spelt
from simstudy.runner.slurm.resources import users_limits
from simstudy.runner.slurm.submission import COLLECTOR, MEMORY, SLURM, TASK, TIME, Submission
from simstudy.study.spec import SlurmSpec


def shell_word(text: object) -> str:
    """Quoted for bash, on one line whatever it holds."""
    if str(text).isprintable():
        return shlex.quote(str(text))
    spelt = (
        chr(byte) if 32 <= byte < 127 and byte not in b"'\\" else f"\\x{byte:02x}"
        for byte in os.fsencode(str(text))
    )
    return f"$'{''.join(spelt)}'"


def compose_scripts(submission: Submission, settings: SlurmSpec) -> dict[str, str]:
    """By label, in the order of submission."""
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
                **_requests(submission, TASK, settings),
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
            **_requests(submission, COLLECTOR, settings),
        },
        settings,
        folder,
    )
    return scripts


def _requests(submission: Submission, role: str, settings: SlurmSpec) -> dict[str, str]:
    """A limit that the user set by a directive or a variable gets no line."""
    users, limits = users_limits(settings), submission.record.limits[role]
    ours = {name: spelt(name, amount) for name, amount in limits.items() if name not in users}
    return {
        "time": settings.time or ours.get(TIME, ""),
        "mem": settings.memory or ours.get(MEMORY, ""),
        "clusters": submission.record.cluster,
    }


def _script(
    purpose: str, job_options: dict[str, str], settings: SlurmSpec, folder: Path, *arguments: str
) -> str:
    options = job_options | {
        "open-mode": "append",  # A requeued task keeps the log of its first try.
        "nodes": "1",
        "ntasks": "1",
        "cpus-per-task": str(settings.cores),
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
